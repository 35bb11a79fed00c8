"""The page of `compare --report`, and its figures."""

import base64
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import rsa_complete as rc
from rsa_complete.cli import main
from rsa_complete.cli.comparison import Settings, compare_rdms
from rsa_complete.cli.figures import draw_comparison
from rsa_complete.cli.layout import find_layout
from rsa_complete.evaluation import hide_pairs, simulate_rdm, simulate_study

WHOLE = simulate_study(6, 16).drop_attrs()
STUDY = hide_pairs(WHOLE, 0.4)
MOVIE = hide_pairs(simulate_study(5, 16, n_sessions=3), 0.3).rename(session="time")
MODELS = {"shape": simulate_rdm(16, 4), "other": simulate_rdm(16, 3, random_state=5)}


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.addresses, self.texts = set(), [], []
        self.feed(Path(path).read_text(encoding="utf-8"))
        self.text = " ".join(self.texts)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, text):
        self.texts.append(text)

    def figure_texts(self):
        figures = [base64.b64decode(address.partition(",")[2]) for address in self.addresses]
        return {text for svg in figures for text in ElementTree.fromstring(svg).itertext()}


@pytest.fixture
def report(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def make(data, *flags, models=MODELS):
        rc.write(data, "data.nc", overwrite=True)
        for name, model in models.items():
            rc.write(model, f"{name}.nc", overwrite=True)
        files = [f"{name}.nc" for name in models]
        words = ["compare", "data.nc", "--models", *files, "--gaps", "quick", *flags]
        assert main([*words, "--report", "report.html", "--overwrite"]) == 0
        return Page("report.html")

    return make


def test_it_holds_the_whole_analysis_and_needs_no_network(report):
    page = report(STUDY, "--seed", "7")
    result = rc.inference.eval_fixed(MODELS, STUDY, method="corr", gaps="quick", random_state=7)
    assert rc.inference.methods_text(result) in page.texts
    means = result.get_means()
    for number in (*means, *result.get_sem(), means[0] - means[1]):
        assert f"{number:.3f}" in page.texts
    for words in ("Read 6 matrices of 16", "288 of 720 pairs", "There were none.", "--seed 7"):
        assert words in page.text
    assert len(page.addresses) == 2
    assert all(address.startswith("data:image/") for address in page.addresses)
    assert "http" not in Path("report.html").read_text(encoding="utf-8").replace("http-equiv", "")


def test_its_command_line_suits_cmd_too(report):
    page = report(STUDY, models={"my shape": MODELS["shape"]})
    assert '--models "my shape.nc" --gaps' in page.text and "cmd.exe" not in page.text
    page = report(STUDY, models={"$shape": MODELS["shape"]})
    assert "'$shape.nc'" in page.text.partition("cmd.exe")[0]
    assert '"$shape.nc"' in page.text.partition("cmd.exe")[2]


def test_the_same_analysis_gives_the_same_file(report):
    report(STUDY)
    first = Path("report.html").read_bytes()
    report(STUDY)
    assert Path("report.html").read_bytes() == first


def test_it_repeats_every_warning(report, capsys):
    lacking = STUDY.where(STUDY.subject != "s2")
    page = report(lacking, "--method", "cosine")
    printed = capsys.readouterr().err.splitlines()
    assert len(printed) == 2
    for line in printed:
        assert line.removeprefix("rsa-complete: warning: ") in page.texts
    assert "Another 1 RDM was empty or constant" in page.text


def test_labels_stay_text(report, capsys):
    names = ["<b>x</b>", "$a$ & b", "猫", *"defghijklmnop"]
    labels = {"condition_a": names, "condition_b": names}
    data = STUDY.assign_coords(labels).assign_coords(subject=["<script>", *"bcdef"])
    data = data.where(data.subject != "<script>")  # so that a warning names it
    page = report(data, models={"a&amp;$b$": MODELS["shape"].assign_coords(labels)})
    assert not page.tags & {"script", "b"}
    assert "a&amp;$b$" in page.texts and "'<script>'" in page.text
    assert {*names[:3], "<script>", "a&amp;$b$"} <= page.figure_texts()
    assert "Glyph" not in capsys.readouterr().err


def test_a_movie_and_a_permutation_test(report):
    page = report(MOVIE)
    assert "with 15 representational" in page.text and "each of 3 points of 'time'" in page.text
    assert "counted as one unit" not in page.text and "The tests at each time" in page.texts
    page = report(MOVIE, "--test", "permutations", "--correction", "max")
    assert "maximum statistic" in page.text and "cannot test one model" in page.text


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (STUDY, ["72 of the 120", "In 6 RDMs, the gaps look random", "no more than by chance"]),
        (hide_pairs(WHOLE, 0.5, "subset"), ["whole conditions are missing"]),
        (WHOLE.where(STUDY[0].drop_vars("subject").notnull()), ["All subjects", "48 pairs are in"]),
        (WHOLE.where(STUDY.notnull().values[[0, 1] * 3]), ["a few lists"]),
    ],
)
def test_the_pattern_of_the_gaps(data, words):
    text = rc.inference.describe(data).lines["Gaps"]
    assert all(own in text for own in words), text
    assert rc.inference.describe(WHOLE).lines["Gaps"] == "None."


def _drawn(data):
    settings = Settings("subjects", "corr", "quick", None, None, None, 0, 1)
    comparison = compare_rdms(find_layout(data), MODELS, settings, with_each=False)
    return comparison.fits, draw_comparison(comparison).axes[0]


def test_the_bars_show_the_table():
    fits, ax = _drawn(STUDY)
    bars, errors = ax.containers
    np.testing.assert_allclose([bar.get_width() for bar in bars], fits["fit"])
    lengths = [np.ptp(segment[:, 0]) for segment in errors[2][0].get_segments()]
    np.testing.assert_allclose(lengths, 2 * fits["sem"])
    assert [label.get_text() for label in ax.get_yticklabels()] == list(MODELS)


def test_the_lines_show_the_table():
    fits, ax = _drawn(MOVIE.assign_coords(time=[0.3, 0.1, 0.2]))
    expected = pd.DataFrame(fits).query("model == 'other'").sort_values("time")
    np.testing.assert_allclose(ax.lines[1].get_xydata(), expected[["time", "fit"]])

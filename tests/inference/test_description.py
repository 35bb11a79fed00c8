"""`describe` says what the tests then do, and so do the commands."""

import warnings

import numpy as np
import pytest

import rsa_complete as rc
from rsa_complete import inference
from rsa_complete.cli import main
from rsa_complete.evaluation import hide_pairs, simulate_rdm, simulate_study

SESSIONS = hide_pairs(simulate_study(5, 12, n_sessions=2), 0.5)
SHAPE = simulate_rdm(12, 4)


def test_an_ordinary_study():
    models = {"named": SHAPE, "bare": SHAPE.values, "own": simulate_study(5, 12)}
    found = inference.describe(SESSIONS, models)
    assert (found.n_rdms, found.n_conditions, found.n_subjects) == (10, 12, 5)
    assert (found.sessions, found.apart, found.unclear) == ({"session": 2}, {}, {})
    assert (found.share_missing, found.origin, found.warnings) == (0.5, None, [])
    assert found.lines["Model named"] == "Matched by label."
    assert "position: its rows are taken for 'c01', 'c02'" in found.lines["Model bare"]
    assert "paired with the data" in found.lines["Model own"]
    assert "5 subjects, with 4 degrees" in found.lines["Tests"]
    assert "in common" not in found.lines["Tests"]
    assert str(found).startswith("RDMs: 10.\nSubjects: 5")


@pytest.mark.parametrize("convert", [lambda d: d, rc.to_rdms, lambda d: d.chunk(subject=2)])
def test_a_movie_is_described_at_one_point(convert):
    movie = SESSIONS.rename(session="time_ms")
    movie = movie.where(movie["time_ms"] == 2)  # the first point is empty
    found = inference.describe(convert(movie), SHAPE)
    assert (found.n_subjects, found.apart, found.share_missing) == (5, {"time_ms": 2}, 0.5)
    assert not found.warnings


def test_the_options_settle_what_is_not_understood():
    data = SESSIONS.rename(subject="x", session="y").transpose("condition_a", ...)
    assert inference.describe(data).n_subjects is None
    dims = ("condition_a", "condition_b")
    assert inference.describe(data, subject="x", session="y", dims=dims).sessions == {"y": 2}
    assert inference.describe(data, by="y").n_subjects == 5
    with pytest.raises(ValueError, match="by='z' is no dim or label"):
        inference.describe(data, by="z")
    order = data["condition_a"].values[::-1]
    turned = inference.describe(data, SHAPE, conditions=order, descriptor="condition_a")
    assert turned.lines["Conditions"].startswith("12 ('c12', 'c11'")


@pytest.mark.parametrize(
    "data",
    [
        SESSIONS.rename(session="task"),
        rc.complete(SESSIONS),
        SESSIONS.where(SESSIONS["subject"] != "s2"),
        SESSIONS.rename(subject="x"),
        30 - SESSIONS,
    ],
)
def test_it_lists_the_warnings_of_a_test(data):
    listed = inference.describe(data, SHAPE).warnings
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always", rc.CompletionWarning)
        inference.eval_fixed(SHAPE, data, method="corr", gaps="ignore")
    assert listed and listed == [str(w.message) for w in seen if "rsa_c" in str(w.category)]


def test_shared_gaps_have_consequences():
    shared = simulate_study(5, 12).where(SESSIONS[0, 0].drop_vars("subject").notnull())
    found = inference.describe(shared)
    assert "All subjects lack the same" in found.lines["Gaps"]
    assert "error in common" in found.lines["Tests"]


def test_data_without_a_fit():
    assert inference.describe(np.full((3, 10), np.nan)).lines["Tests"] == "No RDM has a fit."
    assert "permutation_test" in inference.describe(SHAPE).lines["Tests"]


def test_check_and_the_report_show_the_same(tmp_path, capsys):
    rc.write(SESSIONS, data := tmp_path / "study.nc")
    rc.write(SHAPE.drop_attrs(), model := tmp_path / "shape.csv")
    assert main(["check", str(data), "--methods", "geometric"]) == 0
    assert str(inference.describe(SESSIONS)) in capsys.readouterr().out
    report = tmp_path / "report.html"
    words = ["compare", data, "--models", model, "--gaps", "ignore", "--report", report]
    assert main([*map(str, words)]) == 0
    page = report.read_text("utf-8").replace("&#x27;", "'")
    for heading, text in inference.describe(SESSIONS, {"shape": SHAPE}).lines.items():
        assert f"{heading}: {text}" in page

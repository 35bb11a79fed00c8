"""Screening in `check` and the report, `compare --weights`, and `compare --contrast`."""

import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rsa_complete as rc
from rsa_complete.cli import main
from rsa_complete.evaluation import hide_pairs, simulate_rdm, simulate_study, simulate_triplets

N = 12
WHOLE = simulate_study(12, N).drop_attrs()
SWAPPED = [1, 0, *range(2, N)]
WHOLE.values[6:] = WHOLE.values[6:, SWAPPED][:, :, SWAPPED]
STUDY = hide_pairs(WHOLE, 0.3)
GROUPS = ["control"] * 6 + ["patient"] * 6
AGES = [23, 41, 35, 60, 29, 52, 33, 47, 21, 58, 39, 44]
LABELLED = STUDY.assign_coords(group=("subject", GROUPS), age=("subject", AGES))
MODELS = {"shape": simulate_rdm(N, 4).drop_attrs()}
TRIPLETS = "--items a b c --choice odd --subject subject"
COLUMNS = {"items": ["a", "b", "c"], "choice": "odd", "subject": "subject"}
CHECK = "check --methods geometric --overwrite"

pytestmark = pytest.mark.filterwarnings("ignore:The fits of")


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    rc.write(MODELS["shape"], "shape.csv")

    def command(line, data=STUDY, status=0):
        if isinstance(data, pd.DataFrame):
            data.to_csv("trials.csv", index=False)
        else:
            rc.write(data, "data.nc", overwrite=True)
        assert main(shlex.split(line)) == status
        return capsys.readouterr()

    return command


def with_one_reversed(study):
    study = study.copy()
    study[2] = (study.max() - study[2]).where(study[2] != 0, 0)
    return study


def triplets():
    trials = simulate_triplets(WHOLE, 120)
    return trials.assign(group=np.array(GROUPS)[pd.factorize(trials.subject)[0]])


def rows(test, path="out.csv"):
    return pd.read_csv(path).query("test == @test")


def assert_structure(expected):
    (row,) = rows("structure").itertuples()
    assert row.contrast == expected.contrast.item()
    numbers = expected[["effect_size", "effect_size_se", "p_value"]].to_array()
    np.testing.assert_allclose([row.estimate, row.sem, row.p], numbers)


def assert_fits(expected):
    (row,) = rows("fit").itertuples()
    one = expected.squeeze("model")
    numbers = one[["difference", "sem", "ci_lower", "ci_upper", "p_value"]].to_array()
    np.testing.assert_allclose([row.estimate, row.sem, row.ci_lower, row.ci_upper, row.p], numbers)
    np.testing.assert_allclose([row.second, row.first], one.fit)


def test_check_shows_everybody_of_a_small_group(run):
    data = with_one_reversed(STUDY)
    printed = run(f"{CHECK} data.nc --screening out.csv", data)
    expected, group = rc.inference.screen(data), rc.inference.reliability(data)
    table = pd.read_csv("out.csv", keep_default_na=False)
    np.testing.assert_allclose(table.agreement, expected.agreement)
    assert table.flag.tolist() == expected.flag.values.tolist()
    assert "Screened 12 subjects, and flagged 1: reversed (1)" in printed.out and not printed.err
    lines = [line.split() for line in printed.out.splitlines()]
    third = expected.isel(subject=2)
    numbers = [str(third.n_pairs.item()), f"{third.agreement:.2f}", f"{third.agreement_se:.2f}"]
    assert [third.subject.item(), "reversed", *numbers] in lines
    assert sum(line[0] in STUDY.subject for line in lines if line) == 12
    assert f"reliability of {group.group:.2f} (95% interval {group.group_lower:.2f}" in printed.out


def test_of_many_people_only_the_flagged_are_shown(run):
    data = with_one_reversed(simulate_study(25, N).drop_attrs())
    out = run(f"{CHECK} data.nc", data).out
    assert [name for name in data.subject.values if f"  {name} " in out] == [data.subject[2]]
    assert "--screening FILE" in out


def test_check_screens_the_trials_themselves(run):
    trials = triplets()
    trials.loc[trials.subject == 4, "odd"] = trials.a
    catch = trials.groupby("subject").head(3).assign(b=lambda t: t.a, odd=lambda t: t.c)
    catch.loc[catch.subject == 7, "odd"] = catch.a
    printed = run(f"{CHECK} trials.csv {TRIPLETS} --screening out.csv", pd.concat([trials, catch]))
    table = pd.read_csv("out.csv").set_index("subject")
    assert (table.n_trials == 120).all() and (table.n_catch == 3).all()
    assert (table.flag[4], table.flag[7]) == ("fixed position", "failed catch")
    assert "catch trials" in printed.out and not printed.err


@pytest.mark.parametrize(
    "data",
    [
        STUDY[0].drop_vars("subject"),
        STUDY[:2],
        WHOLE[:, :4, :4],
        simulate_study(4, N, n_sessions=3).rename(session="time").drop_attrs(),
        WHOLE.rename(subject="session"),
        rc.complete(STUDY),
    ],
    ids=["one", "two", "tiny", "movie", "sessions", "filled"],
)
def test_where_screening_makes_no_sense_nothing_is_said(run, data):
    printed = run(f"{CHECK} data.nc", data)
    assert "Screened" not in printed.out and "reliability" not in printed.out and not printed.err
    if "time" not in data.dims:
        assert "cannot be screened" in run(f"{CHECK} data.nc --screening out.csv", data, 1).err


def test_a_movie_is_screened_on_request(run):
    movie = simulate_study(4, N, n_sessions=3).rename(session="time").drop_attrs()
    run(f"{CHECK} data.nc --screening out.csv", movie)
    table = pd.read_csv("out.csv").set_index(["time", "subject"]).agreement
    expected = rc.inference.screen(movie).agreement.transpose("time", "subject")
    np.testing.assert_allclose(table, expected.values.ravel())


def test_the_report_screens_and_its_advice_names_the_command(run):
    names = [f"<b>{number}" for number in range(12)]
    data = with_one_reversed(WHOLE).assign_coords(subject=names)
    said = run("compare data.nc --models shape.csv --report report.html", data).err
    assert "Look at them with rsa-complete check." in said
    page = Path("report.html").read_text(encoding="utf-8")
    assert '&lt;b&gt;2</td><td class="name">reversed' in page and "<b>" not in page


def test_weights_of_choices_leave_each_fit_as_it_is(run):
    trials = triplets()
    trials = trials[(trials.subject > 2) | (trials.groupby("subject").cumcount() < 2)]
    line = f"compare trials.csv {TRIPLETS} --models shape.csv --method choices --overwrite"
    said = run(f"{line} --each plain.csv", trials).err
    assert '--weights "precision"' in said and "inference." not in said
    assert not run(f"{line} --weights equal", trials).err
    printed = run(f"{line} --weights precision -o out.csv --each each.csv", trials)
    assert "weighted by precision" in printed.out and not printed.err
    expected = rc.inference.eval_choices(MODELS, trials, **COLUMNS, weights="precision")
    np.testing.assert_allclose(pd.read_csv("out.csv").fit, expected.get_means())
    pd.testing.assert_frame_equal(pd.read_csv("each.csv"), pd.read_csv("plain.csv"))


@pytest.mark.filterwarnings("ignore:Some RDMs have only a handful")  # which is of the ceiling
def test_weights_of_rdms_leave_each_fit_as_it_is(run):
    data = WHOLE.copy()
    data[:2] = hide_pairs(WHOLE[:2], 0.8)
    line = "compare data.nc --models shape.csv --gaps quick --weights precision"
    run(f"{line} -o out.csv --each each.csv", data)
    how = {"method": "corr", "gaps": "quick"}
    expected = rc.inference.eval_fixed(MODELS, data, weights="precision", **how)
    each = rc.inference.compare(data, MODELS, **how).values.ravel()
    np.testing.assert_allclose(pd.read_csv("out.csv").fit, expected.get_means())
    np.testing.assert_allclose(pd.read_csv("each.csv").fit, each)
    assert not np.isclose(each.mean(), expected.get_means())


def test_a_contrast_with_a_table_of_participants(run):
    people = pd.DataFrame({"participant_id": STUDY.subject, "group": GROUPS, "age": AGES})
    people[::-1].to_csv("people.tsv", sep="\t", index=False)
    printed = run(
        "compare data.nc --contrast group --participants people.tsv --covariates age --seed 3 "
        "--models shape.csv --gaps quick --n-permutations 199 -o out.csv --by-condition each.csv "
        "--plot out.png --report report.html"
    )
    how = {"covariates": "age", "random_state": 3}
    expected = rc.inference.contrast(LABELLED, "group", n_permutations=199, **how)
    assert_structure(expected)
    assert_fits(rc.inference.contrast(LABELLED, "group", models=MODELS, gaps="quick", **how))
    (noise,) = rows("noise").itertuples()
    np.testing.assert_allclose([noise.second, noise.first], expected.agreement)
    assert np.isclose(noise.p, expected.p_noise)
    np.testing.assert_allclose(pd.read_csv("each.csv").p, expected.condition_p)

    assert "between subjects: control (6), patient (6); held constant: 'age'" in printed.out
    assert f"{expected.effect_size:.3f}   {expected.effect_size_se:.3f}" in printed.out
    assert "We tested whether the structure" in " ".join(printed.out.split())
    page = Path("report.html").read_text(encoding="utf-8")
    assert f"<td>{expected.effect_size:.3f}</td>" in page and "Screened 12 subjects" in page
    assert Path("out.png").stat().st_size


@pytest.mark.parametrize("name", ["group", "age"])
def test_a_table_of_two_columns_has_a_header(run, name):
    LABELLED[name].to_series().to_csv("people.csv")
    run(f"compare data.nc --contrast {name} --participants people.csv -o out.csv")
    assert_structure(rc.inference.contrast(LABELLED, name))


@pytest.mark.parametrize("name", ["sub-{number}_group-{group}", "{group}{number}"])
def test_the_groups_stand_in_the_names_of_the_files(run, name):
    Path("files").mkdir()
    for number, (rdm, group) in enumerate(zip(STUDY, GROUPS, strict=True), 10):
        rdm.to_pandas().to_csv(f"files/{name.format(number=number, group=group)}.csv")
    assert not run("compare files --contrast group -o out.csv").err
    assert_structure(rc.inference.contrast(LABELLED, "group"))


def test_tasks_in_the_names_of_the_files_are_paired(run):
    Path("files").mkdir()
    for number, rdm in enumerate(STUDY):
        rdm.to_pandas().to_csv(f"files/sub-{number % 6}_task-{'ab'[number // 6]}.csv")
    printed = run("compare files --contrast task --models shape.csv --gaps ignore -o out.csv")
    assert "within 6 subjects: a, b" in printed.out and "They were pooled" not in printed.err
    assert_structure(rc.inference.contrast(rc.read("files"), "task"))


@pytest.mark.parametrize("flags", ["", "--session kind"])
def test_a_column_of_triplets_is_scored_on_the_choices(run, flags):
    trials = triplets().rename(columns={"group": "kind"})
    if flags:
        trials["subject"] = (trials.subject - 1) % 6
    line = f"compare trials.csv {TRIPLETS} {flags} --contrast kind --models shape.csv -o out.csv"
    assert "Difference in choices predicted" in run(line, trials).out
    assert_structure(rc.inference.contrast(trials, "kind", **COLUMNS))
    assert_fits(rc.inference.contrast(trials, "kind", models=MODELS, **COLUMNS))
    assert "grow with the number" in run(f"{line} --method corr --overwrite", trials).err


def test_similarities_in_a_table_are_turned_round(run):
    table = LABELLED.to_dataframe("value").reset_index().dropna().query("condition_a < condition_b")
    line = "compare trials.csv --items condition_a condition_b --value value --subject subject"
    line += " --contrast group --models shape.csv --gaps quick -o out.csv --overwrite"
    table["value"] = 50 - table.value
    assert "--similarity-max" in run(line, table).err
    run(f"{line} --similarity-max 50", table)
    assert_fits(rc.inference.contrast(LABELLED, "group", models=MODELS, gaps="quick"))


def test_codes_are_groups_or_a_number(run):
    data = WHOLE.assign_coords(dose=("subject", [0] * 3 + [1] * 4 + [2] * 5))
    line = "compare data.nc --contrast dose --models shape.csv -o out.csv --overwrite"
    assert '--effect-as "number"' in run(f"{line} --plot out.png", data).err
    expected = rc.inference.contrast(data, "dose", effect_as="groups", models=MODELS)
    table = rows("fit")
    np.testing.assert_allclose(table.p, expected.p_pairwise[:, 0])
    np.testing.assert_allclose(table["first"] - table.second, expected.difference[:, 0])
    assert (table.n_first.tolist(), table.n_second.tolist()) == ([4, 5, 5], [3, 3, 4])
    assert rows("structure").dropna(subset="p").contrast.tolist() == ["all"]
    run(f"{line} --effect-as number", data)
    assert_structure(rc.inference.contrast(data, "dose", effect_as="number"))


def test_a_movie_is_contrasted_at_each_point(run):
    movie = simulate_study(12, N, n_sessions=3).rename(session="time").drop_attrs()
    movie.coords["group"] = "subject", ["<i>"] * 6 + ["$\\no$"] * 6
    printed = run("compare data.nc --contrast group -o out.csv --report report.html", movie)
    expected = rc.inference.contrast(movie, "group")
    np.testing.assert_allclose(rows("structure")[["time", "p"]].T, [movie.time, expected.p_value])
    assert "not corrected across time" in printed.out
    assert "<i>" not in Path("report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("flags", "advice"),
    [
        ("--models shape.csv --covariates age", "Add --contrast"),
        ("--models shape.csv --weights precision --test both", "--weights applies to"),
        ("--contrast group --each each.csv", "no use for --each"),
        ("--contrast group --method cosine", "corr or spearman"),
        ("--contrast group --models shape.csv --method choices", "needs triplets"),
        ("--contrast colour", "as --participants."),
        ("--contrast group --participants none.tsv", "There is no file none.tsv"),
        ("--contrast group --participants shape.csv", "has no column 'group'"),
        ("--contrast group --participants shape.csv -o shape.csv --overwrite", "is the input"),
    ],
)
def test_what_cannot_be_meant_is_refused(run, flags, advice):
    assert advice in run(f"compare data.nc {flags}", LABELLED, status=1).err


def test_compare_needs_models_or_a_contrast(run, capsys):
    with pytest.raises(SystemExit, match="2"):
        run("compare data.nc")
    assert "--models or --contrast is required" in capsys.readouterr().err

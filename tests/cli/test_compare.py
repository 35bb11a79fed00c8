"""`rsa-complete compare`: its numbers are those of `inference`, however the files are laid out."""

import shlex

import numpy as np
import pandas as pd
import pytest
import scipy.io
from scipy import stats

import rsa_complete as rc
from rsa_complete.cli import main
from rsa_complete.evaluation import hide_pairs, simulate_rdm, simulate_study, simulate_triplets

N = 12
WHOLE = simulate_study(6, N, noise=2).drop_attrs()
STUDY = hide_pairs(WHOLE, 0.4)
SESSIONS = hide_pairs(simulate_study(5, N, n_sessions=3, noise=2).drop_attrs(), 0.3)
MOVIE = SESSIONS.rename(session="time").assign_coords(time=[-0.1, -0.05, 0.2])
KINDS = np.arange(N) < 5
SHAPE = simulate_rdm(N, 4).drop_attrs()
MODELS = {"shape": SHAPE, "animacy": SHAPE.copy(data=1.0 * (KINDS[:, None] != KINDS))}
QUICK = {"method": "corr", "gaps": "quick"}


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "subjects").mkdir()
    for rdm in STUDY:
        rdm.to_pandas().to_csv(f"subjects/{rdm.subject.item()}.csv")
    for name, model in MODELS.items():
        model.to_pandas().to_csv(f"{name}.csv")

    def command(line, status=0, models="shape.csv animacy.csv"):
        words = f"compare {line} --models {models} --overwrite"
        assert main(shlex.split(words)) == status
        return capsys.readouterr()

    return command


def assert_holds(table, result):
    assert list(table.model) == [model.name for model in result.models]
    lower, upper = np.nanmean(np.reshape(result.noise_ceiling, (2, -1)), axis=1)
    expected = {
        "fit": result.get_means(),
        "sem": result.get_sem(),
        "p_zero": result.test_zero(),
        "p_ceiling": result.test_noise(),
        "ceiling_lower": lower,
        "ceiling_upper": upper,
    }
    for name, values in expected.items():
        np.testing.assert_allclose(table[name], values, atol=1e-9, err_msg=name)


def test_chances_weight_the_pairs_and_the_output_says_so(run):
    chances = SHAPE.copy(data=np.where(KINDS[:, None] == KINDS, 0.62, 0.58))
    chances.to_pandas().to_csv("chances.csv")
    printed = run("subjects -o fits.csv --gaps quick --chances chances.csv --report report.html")
    result = rc.inference.eval_fixed(MODELS, STUDY, chances=chances, **QUICK)
    assert_holds(pd.read_csv("fits.csv"), result)
    assert "weighted by their chances" in printed.out
    assert "weighted" not in run("subjects --gaps quick").out


def test_a_folder_and_two_models(run):
    printed = run("subjects -o fits.csv --each each.csv --pairwise pairs.csv --plot fits.png")
    result = rc.inference.eval_fixed(MODELS, STUDY, method="corr")
    assert_holds(pd.read_csv("fits.csv"), result)
    assert not printed.err  # not even about the zeros of the category model
    assert "tested across 6 subjects" in printed.out
    assert f"{result.get_means()[0]:.3f}   {result.get_sem()[0]:.3f}" in printed.out

    each = pd.read_csv("each.csv").set_index(["subject", "model"]).fit
    expected = rc.inference.compare(STUDY, MODELS, "corr").to_series()
    np.testing.assert_allclose(each[expected.index], expected, atol=1e-9)
    (pair,) = pd.read_csv("pairs.csv").itertuples()
    assert (pair.model_a, pair.model_b) == ("shape", "animacy")
    assert pair.difference == pytest.approx(-np.diff(result.get_means()).item())
    assert pair.p == pytest.approx(result.test_pairwise()[0, 1])


def test_complete_data_give_the_textbook_t_test(run):
    rc.write(WHOLE, "whole.nc")
    run("whole.nc -o fits.csv")
    upper = np.triu_indices(N, 1)
    fits = [stats.pearsonr(rdm[upper], SHAPE.values[upper])[0] for rdm in WHOLE.values]
    found = pd.read_csv("fits.csv").iloc[0]
    assert (found.fit, found["sem"]) == pytest.approx((np.mean(fits), stats.sem(fits)))
    assert found.p_zero == pytest.approx(stats.ttest_1samp(fits, 0, alternative="greater").pvalue)


@pytest.mark.parametrize(
    ("test", "function"),
    [("conditions", "eval_bootstrap_pattern"), ("both", "eval_dual_bootstrap")],
)
def test_the_bootstraps(run, test, function):
    flags = "--method spearman --gaps ignore --n-samples 60 --seed 3"
    run(f"subjects --test {test} {flags} -o fits.csv --each each.csv")
    options = {"method": "spearman", "gaps": "ignore"}
    result = getattr(rc.inference, function)(MODELS, STUDY, N=60, random_state=3, **options)
    assert_holds(pd.read_csv("fits.csv"), result)
    expected = rc.inference.compare(STUDY, MODELS, **options)
    np.testing.assert_allclose(pd.read_csv("each.csv").fit, expected.values.ravel())


def test_permutations(run):
    run("subjects --test permutations --gaps quick --n-samples 199 -o fits.csv")
    table = pd.read_csv("fits.csv")
    tested = rc.inference.permutation_test(STUDY, MODELS, n_permutations=199, **QUICK)
    np.testing.assert_allclose(table[["fit", "p_zero"]].T, tested.to_dataarray())
    ceiling = rc.inference.noise_ceiling(STUDY, "corr")
    np.testing.assert_allclose(table.loc[0, ["ceiling_lower", "ceiling_upper"]].tolist(), ceiling)
    assert table[["sem", "p_ceiling"]].isna().all(axis=None)


def test_one_rdm_is_tested_by_permutations_and_the_user_is_told(run):
    printed = run("subjects/s1.csv --gaps quick -o fits.csv")
    assert "only one RDM" in printed.err and "no noise ceiling" in printed.out
    expected = rc.inference.permutation_test(STUDY[0], MODELS, **QUICK).p_value
    np.testing.assert_allclose(pd.read_csv("fits.csv").p_zero, expected)
    assert "--test conditions" in run("subjects/s1.csv --test subjects", status=1).err


def _save_movie(kind):
    """The flags that read it, and the name and the points of its time dim."""
    if kind == "named dims":
        rc.write(MOVIE, "movie.nc")
        return "movie.nc", "time", MOVIE.time.values
    if kind == "rsatoolbox":
        rc.to_rdms(MOVIE).save("movie.hdf5")
        return "movie.hdf5", "time", MOVIE.time.values
    if kind == "MATLAB":
        scipy.io.savemat("movie.mat", {"rdm": MOVIE.values.transpose(2, 3, 1, 0)})
        return "movie.mat --along dim_0", "dim_0", [1, 2, 3]
    table = MOVIE.to_series().rename("d").dropna().reset_index()
    table.query("condition_a < condition_b").to_csv("long.csv", index=False)
    flags = "--items condition_a condition_b --value d --subject subject --session time"
    return f"long.csv {flags}", "time", MOVIE.time.values


@pytest.mark.parametrize("kind", ["named dims", "rsatoolbox", "MATLAB", "table"])
def test_a_movie_gives_time_courses(run, kind):
    flags, time, points = _save_movie(kind)
    printed = run(f"{flags} --gaps quick -o fits.csv --each each.csv --plot fits.svg")
    assert f"not corrected across {time}" in printed.out and not printed.err
    table, each = pd.read_csv("fits.csv"), pd.read_csv("each.csv")
    np.testing.assert_allclose(table[time], np.repeat(points, 2))
    for place, (_, own) in enumerate(table.groupby(time)):
        assert_holds(own, rc.inference.eval_fixed(MODELS, MOVIE[:, place], **QUICK))
    fits = rc.inference.compare(MOVIE, MODELS, over="subject", **QUICK)
    np.testing.assert_allclose(each.fit, fits.transpose("time", ...).values.ravel(), atol=1e-9)
    assert f"{fits.mean('subject').sel(model='shape').max():.3f}" in printed.out


@pytest.mark.parametrize("kind", ["named dims", "rsatoolbox"])
def test_a_movie_is_corrected_across_time(run, kind):
    run(f"{_save_movie(kind)[0]} --gaps quick --test permutations --correction max -o fits.csv")
    tested = rc.inference.permutation_test(MOVIE, MODELS, over="subject", correction="max", **QUICK)
    np.testing.assert_allclose(pd.read_csv("fits.csv").p_zero, tested.p_value.values.ravel())


def test_a_model_that_changes_with_time_is_matched_by_its_labels(run):
    rc.write(MOVIE, "movie.nc")
    changing = WHOLE[:3].rename(subject="time").assign_coords(time=MOVIE.time.values[::-1])
    rc.write(changing, "net.nc")
    run("movie.nc --gaps quick -o fits.csv", models="net.nc")
    fits = rc.inference.compare(MOVIE, {"net": changing}, over="subject", **QUICK)
    np.testing.assert_allclose(pd.read_csv("fits.csv").fit, fits.mean("subject").values.ravel())
    rc.write(changing[:2], "short.nc")
    assert "lacks -0.1" in run("movie.nc", status=1, models="short.nc").err


def test_an_empty_time_point_is_reported(run):
    rc.write(MOVIE.where(MOVIE.time > -0.1, 0).transpose(*MOVIE.dims), "movie.nc")
    printed = run("movie.nc --gaps quick --missing NaN -o fits.csv")
    assert "At time -0.1" in printed.err and len(pd.read_csv("fits.csv")) == 4
    printed = run("movie.nc --gaps quick --missing NaN --test permutations")
    assert "(subject='s1', time=-0.1;" in printed.err


def test_sessions_are_pooled_only_if_that_is_clear(run):
    expected = rc.inference.eval_fixed(MODELS, SESSIONS, **QUICK)
    rc.write(SESSIONS, "named.nc")
    assert "subject (5), session (3)" in run("named.nc --gaps quick -o fits.csv").out
    assert_holds(pd.read_csv("fits.csv"), expected)

    scipy.io.savemat("bare.mat", {"rdm": SESSIONS.values.transpose(2, 3, 1, 0)})
    error = run("bare.mat", status=1).err
    assert "dim_0 (3) and dim_1 (5)" in error and "--along" in error and "--over" in error
    run("bare.mat --over dim_1 dim_0 --gaps quick -o fits.csv")
    assert_holds(pd.read_csv("fits.csv"), expected)


def test_triplets_are_counted_or_scored(run):
    trials = simulate_triplets(WHOLE, 80)
    trials.to_csv("trials.csv", index=False)
    flags = "trials.csv --items a b c --choice odd --subject subject -o fits.csv"
    assert "--method choices" in run(f"{flags} --gaps quick").out
    counted = rc.from_triplets(trials, [*"abc"], "odd", subject="subject")
    assert_holds(pd.read_csv("fits.csv"), rc.inference.eval_fixed(MODELS, counted, **QUICK))

    run(f"{flags} --method choices --each each.csv")
    result = rc.inference.eval_choices(MODELS, trials, [*"abc"], "odd", subject="subject")
    assert_holds(pd.read_csv("fits.csv"), result)
    each = pd.read_csv("each.csv").query("model == 'shape'")
    assert list(each.subject) == list(counted.subject.values)
    np.testing.assert_allclose(each.fit, result.evaluations[0, 0])

    np.savetxt("bare.csv", SHAPE.values, delimiter=",")
    assert "has no labels" in run(f"{flags} --gaps quick", models="bare.csv").err


def test_rankings_are_scored(run):
    trials = simulate_triplets(WHOLE, 40)
    trials.to_csv("trials.csv", index=False)
    run("trials.csv --anchor a --ranked b c --subject subject --method choices -o fits.csv")
    columns = {"anchor": "a", "items": ["b", "c"], "choice": ["b", "c"], "subject": "subject"}
    assert_holds(pd.read_csv("fits.csv"), rc.inference.eval_choices(MODELS, trials, **columns))


def test_models_are_matched_by_label_and_turned_round(run):
    order = np.random.default_rng(0).permutation(N)
    (10 - SHAPE[order, order]).to_pandas().to_csv("alike.csv")
    printed = run("subjects --gaps quick -o fits.csv", models="shape.csv alike.csv")
    assert "taken as similarities with a top of 10" in printed.out
    shape, alike = pd.read_csv("fits.csv").fit
    assert alike == pytest.approx(shape)

    np.save("bare.npy", STUDY.values)
    assert "different orders" in run("bare.npy", status=1, models="shape.csv alike.csv").err


def test_the_advice_for_a_model_whose_triangles_disagree_can_be_followed(run):
    skew = 0.1 * np.sign(np.subtract.outer(np.arange(N), np.arange(N)))
    (SHAPE + skew).to_pandas().to_csv("skewed.csv")
    assert "Pass --symmetrize" in run("subjects", status=1, models="skewed.csv").err
    run("subjects --gaps quick --symmetrize -o fits.csv", models="shape.csv skewed.csv")
    shape, averaged = pd.read_csv("fits.csv").fit
    assert averaged == pytest.approx(shape)


def test_warnings_of_numbers_that_mislead(run):
    assert "means nothing" in run("subjects --method cosine --gaps quick").err
    flipped = 20 - hide_pairs(simulate_study(6, N).drop_attrs(), 0.3)
    flipped.values[:, range(N), range(N)] = 0
    rc.write(flipped, "ratings.nc")
    assert "--similarity-max" in run("ratings.nc --gaps quick", models="shape.csv").err
    assert not run("ratings.nc --gaps quick --similarity-max 20", models="shape.csv").err

    one_mask = hide_pairs(SHAPE, 0.6).notnull()
    rc.write(WHOLE.where(one_mask), "mask.nc")
    assert not run("mask.nc").err
    assert "share an error" in run("mask.nc --each each.csv").err


def test_tables_for_matlab_and_spreadsheets(run):
    SHAPE.to_pandas().to_csv("=1+1.csv")
    run("subjects --gaps quick -o fits.mat --each each.csv", models="=1+1.csv animacy.csv")
    saved = scipy.io.loadmat("fits.mat", squeeze_me=True)
    assert list(saved["model"]) == ["=1+1", "animacy"]
    expected = rc.inference.eval_fixed(MODELS, STUDY, **QUICK).get_means()
    np.testing.assert_allclose(saved["fit"], expected)
    assert pd.read_csv("each.csv").model[0] == "'=1+1"


@pytest.mark.parametrize(
    ("line", "models", "words"),
    [
        ("subjects -o shape.csv", "shape.csv", "never changed"),
        ("subjects --each subjects/s1.csv", "shape.csv", "never changed"),
        ("subjects -o a.csv --each a.csv", "shape.csv", "same name"),
        ("subjects -o a.nc", "shape.csv", "Use .csv"),
        ("subjects --report a.pdf", "shape.csv", "a.html"),
        ("subjects --plot a.csv", "shape.csv", "Use .png"),
        ("subjects", "subjects/s1.csv", "also be read as data"),
        ("subjects", "absent.csv", "no file absent.csv"),
        ("subjects --method choices", "shape.csv", "needs triplets"),
        ("subjects --n-samples 10", "shape.csv", "applies to the bootstraps"),
        ("subjects --correction max --test permutations", "shape.csv", "applies to a movie"),
        ("subjects --pairwise a.csv --test permutations", "shape.csv", "cannot test one model"),
        ("subjects --along time", "shape.csv", "differ in 'subject'"),
    ],
)
def test_mistakes_get_one_line_and_write_nothing(run, tmp_path, line, models, words):
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.*")}
    error = run(line, status=1, models=models).err
    assert words in error and error.count("\n") == 1
    assert before == {path: path.read_bytes() for path in tmp_path.rglob("*.*")}


def test_fill_names_compare(run, capsys):
    assert main(["fill", "subjects", "-o", "filled.nc"]) == 0
    (line,) = [own for own in capsys.readouterr().out.splitlines() if "pictures" in own]
    assert "rsa-complete compare" in line

"""Only subjects are tested as subjects. Anything else is asked about."""

import numpy as np
import pytest
import xarray as xr
from helpers import as_rdms, squares, study
from scipy.io import savemat
from scipy.ndimage import gaussian_filter1d
from scipy.stats import ttest_1samp

import rsa_complete as rc
from rsa_complete import inference
from rsa_complete.cli import main

RNG = np.random.default_rng(0)
OWN = study(4, 10, noise=1.5)[0]
VALUES = OWN[:, None] + 0.2 * RNG.random((4, 3, 45))  # subjects, and three of something
MODEL = OWN.mean(axis=0)
MEAN_FITS = rc.compare_observed(VALUES.reshape(12, 45), MODEL, "corr").reshape(4, 3).mean(axis=1)
RIGHT_P = ttest_1samp(MEAN_FITS, 0, alternative="greater").pvalue
FILES = [f"sub-0{s}_ses-{e}" for s in range(4) for e in range(3)]


def evaluate(data, **options):
    return inference.eval_fixed(MODEL, data, method="corr", gaps="ignore", **options)


def stacked(values, *dims, **coords):
    return xr.DataArray(values, coords, (*dims, "pair"))


def asked(match):
    return pytest.warns(rc.UnclearRolesWarning, match=match)


def assert_right(result):
    assert result.dof == 3
    assert result.test_zero()[0] == pytest.approx(RIGHT_P, rel=1e-6)


@pytest.mark.parametrize("dim", ["timepoint", "time_ms", "Frequency", "regions"])
def test_a_course_is_never_taken_for_subjects(dim):
    with pytest.raises(ValueError, match=f"differ in '{dim}' .*subject='{dim}'"):
        evaluate(stacked(VALUES[0], dim))
    assert evaluate(stacked(VALUES[0], dim), subject=dim).dof == 2


@pytest.mark.parametrize("dim", ["rdm", "dim_1", "task", "timepoint"])
@pytest.mark.parametrize("convert", [lambda data: data, rc.to_rdms], ids=["dims", "descriptors"])
def test_a_second_axis_must_say_that_it_holds_sessions(dim, convert):
    data = convert(stacked(VALUES, "subject", dim))
    with asked(f"differ in '{dim}' \\(3\\).*session='{dim}'"):
        evaluate(data)
    assert_right(evaluate(data, session=dim))


def test_of_two_labels_for_people_the_usual_one_counts_unless_the_other_is_named():
    data = stacked(VALUES.swapaxes(0, 1), "rater", "subject")
    with asked("differ in 'rater'"):
        assert_right(evaluate(data))
    assert evaluate(data, subject="rater", session="subject").dof == 2
    flat = rc.to_rdms(data)
    with asked("differ in 'subject'"):
        assert evaluate(flat, subject="rater").dof == 2


def test_sessions_at_fractions_of_a_second_are_times():
    with asked("could be time points"):
        evaluate(stacked(VALUES, "subject", "session", session=[-0.1, 0, 0.1]))


def test_facts_about_the_subjects_raise_no_doubt():
    facts = {"task": list("aabb"), "time": [9, 10, 9, 14], "list": ["p1", "p2"] * 2}
    coords = {name: ("subject", values) for name, values in facts.items()}
    assert_right(evaluate(stacked(VALUES, "subject", "run", **coords)))
    assert (
        evaluate(as_rdms(OWN, group=list("aabb"), list=facts["list"], n_voxels=range(4))).dof == 3
    )


@pytest.mark.parametrize(
    "label", [{"task": list("abc")}, {"roi": list("abc")}, {"name": ["V1", "LOC", "IT"]}]
)
def test_a_label_can_speak_against_the_only_axis(label):
    with asked("tested as if they were subjects"):
        evaluate(as_rdms(VALUES[0], **label))
    assert evaluate(as_rdms(VALUES[0], **label), subject="index").dof == 2


def test_so_can_a_label_of_the_whole_stack():
    rdms = as_rdms(VALUES[0], index=[0, 1, 2])
    rdms.descriptors = {"subj": 7}
    for data in (rdms, stacked(VALUES[0], "rdm", subject="s7")):
        with asked("differ in 'rdm'"):
            evaluate(data)


def test_one_persons_sessions():
    for data in (stacked(VALUES[0], "run"), stacked(VALUES[0], "subject", subject=FILES[:3])):
        with asked("sessions of one person"):
            evaluate(data)
        with asked("sessions of one person"):
            inference.eval_bootstrap_rdm(MODEL, data, N=5)
        assert inference.eval_bootstrap_pattern(MODEL, data, N=5).dof == 9  # its proper test
    text = inference.methods_text(evaluate(stacked(VALUES[0], "run"), subject="run"))
    assert "across values of 'run'" in text and "subjects" not in text


@pytest.mark.parametrize("share_missing", [0, 0.4])
def test_a_bare_movie_shows_in_its_values(share_missing):
    frames = MODEL + gaussian_filter1d(RNG.normal(size=(40, 45)), 1.5, axis=0)
    frames[:, RNG.random(45) < share_missing] = np.nan
    assert "resembles its neighbours" in inference.describe(frames).warnings[0]
    assert inference.describe(as_rdms(frames, subject=["ann"] * 40)).unclear == {"rdm": 40}
    assert not inference.describe(frames, subject="rdm").unclear
    assert not inference.describe(RNG.permutation(frames)).unclear


@pytest.mark.parametrize("seed", range(5))
def test_subjects_in_groups_or_sorted_by_their_noise_are_no_movie(seed):
    rng = np.random.default_rng(seed)
    groups = np.repeat(rng.normal(size=(3, 45)), 30, axis=0) + 0.2 * rng.normal(size=(90, 45))
    by_noise = MODEL + np.geomspace(0.01, 10, 90)[:, None] * rng.normal(size=(90, 45))
    for data in (groups, by_noise):
        assert inference.describe(data).n_subjects == 90


def test_subjects_whose_lists_overlap_in_turn_are_no_movie():
    """Neighbours share only the pairs on which everyone agrees, which is no sign of a movie."""
    rng = np.random.default_rng(0)
    data = rng.normal(size=(30, 190))
    data[:, :60] = rng.normal(size=60) + 0.1 * data[:, :60]
    data[0::2, 60:125] = data[1::2, 125:] = np.nan
    chain = np.full((30, 190), np.nan)  # or each has half the pairs of the one before
    for row in range(30):
        chain[row, 6 * row : 6 * row + 12] = data[0, :60].repeat(4)[6 * row : 6 * row + 12]
    assert inference.describe(chain).n_subjects == 30
    assert inference.describe(data).n_subjects == 30


def test_sessions_in_names_count_once_in_every_container(tmp_path):
    flat = VALUES.reshape(12, 45)
    for name, square in zip(FILES, squares(flat), strict=True):
        np.save(tmp_path / f"{name}.npy", square)
    folder = rc.read(tmp_path)
    assert folder["subject"].values.tolist() == FILES
    assert folder["session"].values.tolist() == [0, 1, 2] * 4
    for data in (folder, rc.to_rdms(folder), as_rdms(flat, name=FILES), as_rdms(flat, subj=FILES)):
        assert_right(evaluate(data))
    assert_right(evaluate(folder, subject="subject"))
    assert evaluate(folder, subject=["participant", "session"]).dof == 11
    assert inference.eval_bootstrap_rdm(MODEL, folder, N=5, rdm_descriptor="subject").dof == 3

    own = stacked(OWN, "subject", subject=[f"sub-0{s}" for s in range(4)])
    assert inference.compare(folder, own, "corr").shape == (12, 1)  # each person's own model


def as_folder(folder, names):
    for name, square in zip(names, squares(VALUES.reshape(12, 45)), strict=False):
        np.save(folder / f"{name}.npy", square)
    return rc.read(folder)


@pytest.mark.parametrize(
    ("names", "cause"), [(["V1", "FFA", "PPA"], "'roi'"), (["run1", "run2"], "one person")]
)
def test_the_files_of_a_folder_need_not_be_people(tmp_path, names, cause):
    with asked(cause):
        result = evaluate(as_folder(tmp_path, names))
    assert "subjects" not in inference.methods_text(result)


def test_files_with_two_unknown_parts(tmp_path):
    folder = as_folder(tmp_path, [f"{who}_{n}" for who in "abcd" for n in range(3)])
    with asked("'part_1' .* 'part_2'"):
        evaluate(folder)
    assert_right(evaluate(folder, subject="part_1", session="part_2"))


def test_people_who_are_numbered_within_groups(tmp_path):
    folder = as_folder(tmp_path, [f"sub{n}_{lab}" for n in range(4) for lab in "xyz"])
    with asked(r"session='part'.*subject=\['part', 'participant'\]"):
        evaluate(folder)
    assert_right(evaluate(folder, session="part"))
    for subject in ("subject", ["part", "participant"]):
        assert evaluate(folder, subject=subject).dof == 11


@pytest.mark.parametrize("form", ["S{}_0{}", "P{1}_{0}x", "{}.{}"])
def test_what_the_user_calls_subjects_is_not_split_on_a_guess(form):
    people = [form.format(site, person) for site in range(3) for person in range(4)]
    assert evaluate(stacked(VALUES.reshape(12, 45), "subject", subject=people)).dof == 11


def test_a_label_that_recurs_may_be_the_subjects():
    data = as_rdms(VALUES.reshape(12, 45), mouse=np.repeat(range(4), 3))
    with asked("nothing says whose.*subject=.*'mouse'"):
        evaluate(data)
    assert_right(evaluate(data, subject="mouse"))


def test_maps_and_ceilings_of_groups_follow_the_same_rule():
    flat = VALUES.reshape(12, 45)
    regions = as_rdms(flat, name=[f"sub-{s}_V{r}" for s in range(4) for r in (1, 2, 3)])
    with asked("by='roi'"):
        rc.embed(regions, over="subject")
    assert rc.embed(regions, by="roi").shape == (3, 10, 2)
    unnamed = as_rdms(flat, session=[1, 2, 3] * 4)
    with asked("nothing says whose"):
        rc.embed(unnamed, by=(), return_std=True)
    with asked("nothing says whose"):
        rc.embed(stacked(VALUES, "animal", "dose"), over=["animal", "dose"], return_std=True)
    with asked("nothing says whose"):
        inference.noise_ceiling(unnamed)
    assert inference.permutation_test(unnamed, MODEL).p_value < 0.01  # it needs no subjects


def test_the_regions_of_a_long_table():
    first, second = np.triu_indices(10, 1)
    table = stacked(VALUES, "who", "roi").to_dataframe("d").reset_index()
    table = table.assign(a=first[table["pair"]], b=second[table["pair"]], time=range(len(table)))
    with pytest.warns(rc.CompletionWarning, match="3 levels of the column 'roi', which were aver"):
        rc.from_pairs(table, ["a", "b"], "d", subject="who")
    apart = rc.from_pairs(table, ["a", "b"], "d", subject="who", session="roi")
    with asked("regions"):
        assert "differed in 'session' were pooled" in inference.methods_text(evaluate(apart))
    assert_right(evaluate(apart, session="session"))


def test_the_regions_of_matlabs_structs(tmp_path, capsys):
    rdms = np.zeros((3, 4), [("RDM", object), ("name", object)])
    for (roi, person), _ in np.ndenumerate(rdms):
        rdms[roi, person] = squares(VALUES[person])[roi], f"area{roi} | {'ABCD'[person]}Z"
    savemat(tmp_path / "rdms.mat", {"RDMs": rdms})
    data = rc.read(tmp_path / "rdms.mat")
    with asked(r"differ in 'roi' \(3\)"):
        assert_right(evaluate(data))
    with asked("by='roi'"):
        inference.noise_ceiling(data, "corr")
    assert inference.noise_ceiling(data, "corr", by="roi").shape == (3, 2)

    np.save(tmp_path / "model.npy", MODEL)
    words = ["compare", str(tmp_path / "rdms.mat"), "--models", str(tmp_path / "model.npy")]
    assert main(words) == 0
    said = capsys.readouterr()
    assert "Kept apart: roi (3)" in said.out and "across 4 subjects" in said.out and not said.err
    assert main([*words, "--over", "subject", "roi"]) == 0
    said = capsys.readouterr()
    assert f"{MEAN_FITS.mean():.3f}" in said.out and "Kept apart" not in said.out and not said.err


def test_the_command_asks_once_and_in_its_own_words(tmp_path, capsys):
    rc.write(as_rdms(VALUES[0], task=list("abc")), tmp_path / "tasks.nc")
    np.save(tmp_path / "model.npy", MODEL)
    words = ["compare", str(tmp_path / "tasks.nc"), "--models", str(tmp_path / "model.npy")]
    assert main(words) == 0
    said = capsys.readouterr()
    assert "across 3 RDMs" in said.out
    assert said.err.count("warning") == 1 and "--along task" in said.err
    assert main([*words, "--over", "task"]) == 0
    said = capsys.readouterr()
    assert "across 3 values of 'task'" in said.out and not said.err


def test_choices_of_files_with_sessions_count_people():
    trials = rc.evaluation.simulate_triplets(stacked(VALUES.reshape(12, 45), "subject"), 30)
    trials["file"] = np.array(FILES)[trials["subject"].factorize()[0]]
    assert inference.eval_choices(MODEL, trials, [*"abc"], "odd", subject="file").n_rdm == 4


def test_the_functions_that_fit_and_plan_take_the_roles():
    from rsatoolbox.model import ModelWeighted

    data, model = (
        as_rdms(VALUES.reshape(12, 45), who=np.repeat(range(4), 3), task=[0, 1, 2] * 4),
        ModelWeighted("w", OWN[:2]),
    )
    sets = inference.sets_k_fold(data, k_rdm=2, k_pattern=1, random=False)
    plan = {"n_subjects": 8, "n_pairs": 30, "gaps": "ignore"}
    for call in (
        lambda **roles: inference.fit(model, data, **roles),
        lambda **roles: inference.crossval(model, data, *sets, **roles),
        lambda **roles: inference.power(MODEL, data, **plan, **roles),
    ):
        with asked("'task'"):
            call()
        assert call(subject="who", session="task") is not None

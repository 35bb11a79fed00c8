"""Onsets and peaks."""

import numpy as np
import pytest
import xarray as xr
from movie_studies import as_movie, bump, geometry, smooth_noise

import rsa_complete as rc
from rsa_complete import inference

TIME = 10.0 * np.arange(60)
HALF_WIDTH = 60 * np.sqrt(2 * np.log(2))  # of a bump whose SD is 60


def fits(seed=0, noise=0.05, n_subjects=15, courses=None):
    courses = np.transpose(courses or [bump(60, 25.3, 6), bump(60, 33, 6)])
    values = courses + noise * smooth_noise(
        np.random.default_rng(seed), (n_subjects, *courses.shape)
    )
    coords = {
        "subject": range(n_subjects),
        "time": TIME,
        "model": ["early", "late"][: courses.shape[1]],
    }
    return xr.DataArray(values, coords)


def test_known_latencies_between_the_points():
    found = inference.latency(fits(noise=1e-6))
    np.testing.assert_allclose(found["peak"], [253, 330], atol=0.1)
    np.testing.assert_allclose(found["onset"], np.array([253, 330]) - HALF_WIDTH, atol=0.2)
    assert found["comparison"].item() == "early - late"
    for end in ("", "_lower", "_upper"):
        assert found[f"peak_difference{end}"].item() == pytest.approx(-77, abs=0.2)
    low = inference.latency(fits(noise=1e-6), fraction=np.exp(-2))
    np.testing.assert_allclose(low["onset"], [133, 210], atol=0.5)


def test_the_intervals_hold_about_as_often_as_they_should():
    truths = {"peak": 253, "onset": 253 - HALF_WIDTH, "onset_difference": -77}
    holds = []
    for seed in range(200):
        found = inference.latency(fits(seed, 0.3), level=0.8, n_samples=200, random_state=seed)
        found = found.isel(model=0, comparison=0)
        holds.append(
            [found[f"{k}_lower"] <= own <= found[f"{k}_upper"] for k, own in truths.items()]
        )
    np.testing.assert_allclose(np.mean(holds, axis=0), 0.8, atol=0.075)


def test_an_early_blip_is_an_onset_only_if_it_is_clear():
    everybody = fits(noise=1e-6, courses=[bump(60, 33, 6) + 0.7 * bump(60, 5, 1)])
    assert 40 < inference.latency(everybody)["onset"].item() < 50
    one = fits(noise=1e-6, courses=[bump(60, 33, 6)])
    one[0, :, 0] += 15 * 0.7 * bump(60, 5, 1)
    assert inference.latency(one)["onset"].item() == pytest.approx(330 - HALF_WIDTH, abs=3)


def test_a_course_does_not_depend_on_the_others():
    sharp = fits(noise=0.3, courses=[bump(60, 12, 1.5), bump(60, 35, 12)])
    together, alone = inference.latency(sharp), inference.latency(sharp.sel(model=["early"]))
    assert together["onset_lower"][0] == alone["onset_lower"][0]
    assert together["smoothing"][0] < together["smoothing"][1]


def test_the_interval_of_a_peak_reaches_a_rival_that_is_not_clearly_lower():
    heights = 1 + 0.1 * np.array([1.0, -1] * 8)  # their mean has a standard error of 0.026
    for lead, reaches in ((0.05, True), (0.2, False)):
        others = bump(60, 15, 2) + bump(60, 30, 2)
        values = np.outer(heights + lead, bump(60, 45, 2)) + others
        found = inference.latency(
            xr.DataArray(values, {"subject": range(16), "time": TIME}), level=0.9
        )
        assert found["peak"].item() == pytest.approx(450)
        assert (found["peak_lower"].item() < 151) == reaches


def test_any_layout_of_the_fits_gives_the_same():
    given = fits()
    right = inference.latency(given)
    turned = given.transpose("model", "time", "subject").isel(time=slice(None, None, -1))
    flat = given.stack(rdm=("subject", "time")).reset_index("rdm")
    sessions = xr.concat([given + 0.2, given - 0.2], "session")
    for own in (turned, flat, sessions, given.chunk(time=9)):
        xr.testing.assert_allclose(inference.latency(own), right)
    renamed = given.rename(subject="mouse", time="ms")
    xr.testing.assert_allclose(inference.latency(renamed, along="ms", subject="mouse"), right)
    regions = xr.concat([given, given.roll(time=2)], xr.DataArray(["V1", "IT"], dims="roi"))
    np.testing.assert_allclose(inference.latency(regions)["peak"].sel(roi="IT"), right["peak"] + 20)


@pytest.mark.parametrize(
    ("course", "words"),
    [
        (np.zeros(60), "nowhere clearly above zero"),
        (np.linspace(-1, 9, 60), "highest at an end"),
        (3 + bump(60, 30, 6), "high from the start"),
    ],
)
def test_latencies_that_mean_nothing_are_told_of(course, words):
    with pytest.warns(rc.CompletionWarning, match=f"'late' is {words}"):
        inference.latency(fits(courses=[bump(60, 30, 6), course]))


def test_fits_that_will_not_do():
    with pytest.raises(ValueError, match="holds the subjects"):
        inference.latency(fits().mean("subject"))
    with pytest.raises(ValueError, match="has 2 subjects"):
        inference.latency(fits(n_subjects=2))
    with pytest.raises(TypeError, match="result of compare"):
        inference.latency(fits().to_dataset(name="fit"))
    regions = xr.concat([fits()] * 2, xr.DataArray(["V1", "IT"], dims="roi"))
    with pytest.raises(ValueError, match="also differ in 'roi'"):
        inference.latency(regions.stack(rdm=("roi", "subject")).reset_index("rdm"))


def test_the_methods_go_back_to_the_rdms():
    rng = np.random.default_rng(0)
    model = geometry(rng)
    movie = as_movie(10 + np.outer(bump(30, 15, 4), model) + smooth_noise(rng, (8, 30, 66)))
    for own in (inference.compare(movie, model, "corr"), inference.regress(movie, model)["weight"]):
        text = inference.methods_text(inference.latency(own.sel(time=slice(20, 280)), level=0.9))
        assert "of 12 conditions" in text and "between 20 and 280" in text
        assert "90% intervals" in text and "2,000 bootstrap samples of 8 subjects" in text


def test_a_later_dip_is_no_onset():
    course = np.interp(np.arange(60), [10, 20, 50, 59], [0, 0.9, 1, 0.5]) - 0.7 * bump(60, 35, 1)
    found = inference.latency(fits(noise=1e-6, courses=[course]))
    assert found["onset"].item() == pytest.approx(100 + 100 * 0.5 / 0.9, abs=0.2)


def test_white_noise_does_not_delay_the_onset_of_a_weak_effect():
    course = np.interp(np.arange(60), [15, 25, 40, 59], [0, 0.95, 1, 0.7])[:, None] * [0.1, 0.4]
    differences = []
    for seed in range(40):
        noise = np.random.default_rng(seed).normal(0, 0.07, (15, 60, 2))
        found = inference.latency(fits().copy(data=course + noise), n_samples=2)
        differences.append(found["onset_difference"].item())
    assert abs(np.mean(differences)) < 9 and found["smoothing"][0] > 0
    assert "after smoothing" in inference.methods_text(found)


def test_rival_peaks_leave_their_difference_open():
    twins = bump(60, 20, 2) + bump(60, 40, 2)
    # Both models have the very same noise, so every sample gives them the same peak.
    one = fits(courses=[twins])
    found = inference.latency(xr.concat([one, one.assign_coords(model=["late"])], "model"))
    assert found["peak_difference"] == 0
    assert found["peak_difference_lower"] < -190 and found["peak_difference_upper"] > 190


def test_the_interval_of_an_onset_reaches_an_early_component_that_is_in_doubt():
    for height, reaches in ((0.52, True), (0.2, False)):
        courses = [bump(60, 40, 6) + height * bump(60, 10, 2)]
        found = inference.latency(fits(noise=0.15, courses=courses))
        assert found["onset"].item() > 300
        assert (found["onset_lower"].item() < 100) == reaches


def test_a_skewed_peak_is_not_moved_toward_its_slower_side():
    course = np.where(np.arange(60) < 20, bump(60, 20, 2), bump(60, 20, 10))
    given = fits(noise=0.3, courses=[course])
    found = inference.latency(given - given.mean("subject") + course[:, None])
    assert found["smoothing"] > 0 and found["peak"].item() == pytest.approx(200, abs=5)


def test_the_interval_of_an_onset_reaches_a_component_that_smoothing_flattens():
    course = bump(60, 40, 8) + 0.52 * (TIME == 100)
    noise = np.random.default_rng(0).normal(0, 0.3, (15, 60, 1))
    given = fits(courses=[course]).copy(data=course[:, None] + noise - noise.mean(axis=0))
    found = inference.latency(given)
    assert found["smoothing"] > 0 and found["onset"] > 290
    assert 90 < found["onset_lower"].item() < 100


def test_people_are_resampled_and_not_their_files():
    rng = np.random.default_rng(0)
    model = geometry(rng)
    movie = as_movie(10 + np.outer(bump(30, 15, 4), model) + smooth_noise(rng, (12, 30, 66)))
    people, sessions = np.divmod(np.arange(12), 2)
    by_file = inference.compare(movie, model, "corr")
    right = inference.latency(by_file.assign_coords(subject=people))
    assert right["peak_lower"] != inference.latency(by_file)["peak_lower"]

    def named(form):
        return movie.assign_coords(subject=list(map(form.format, people + 1, sessions + 1)))

    numbered_anew = {"subject": people % 3, "group": ("subject", people // 3)}
    for data, roles in [
        (named("sub-{}_ses-{}"), {}),
        (named("sub-{}_task-{}"), {"session": "task"}),
        (movie.assign_coords(mouse=("subject", people)), {"subject": "mouse"}),
        (movie.assign_coords(numbered_anew), {"subject": ["group", "subject"]}),
    ]:
        found = inference.latency(inference.compare(data, model, "corr", **roles))
        xr.testing.assert_allclose(found, right)
    with pytest.raises(ValueError, match="also differ in 'task'"):
        inference.latency(inference.compare(named("sub-{}_task-{}"), model, "corr"))


@pytest.mark.parametrize("n_longer", [1, 2])
def test_times_that_few_subjects_have_are_left_out(n_longer):
    given = fits(courses=[bump(60, 20, 5)])
    given[:, 50:] += 2
    given[n_longer:, 50:] = np.nan
    with pytest.warns(rc.CompletionWarning, match="10 time points between 500 and 590"):
        found = inference.latency(given)
    xr.testing.assert_allclose(found, inference.latency(given[:, :50]))

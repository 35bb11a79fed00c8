"""``gaps="quick"``: the linear predictor for movies and searchlights."""

import dask
import numpy as np
import pytest
import xarray as xr
from helpers import NAN, study
from scipy.spatial.distance import pdist

import rsa_complete as rc
from rsa_complete import inference
from rsa_complete.core import threads
from rsa_complete.core.pairs import pair_ends
from rsa_complete.evaluation import hide_pairs
from rsa_complete.inference.gaps import quick

N = 14
TRUTH, PARTIAL = study(8, N, 0.5, noise=0.4)
MODELS = [study(1, N, noise=0)[0][0], pdist(np.arange(N)[:, None] % 3, "hamming")]
FRAMES = TRUTH + 0.3 * np.random.default_rng(0).normal(size=(6, *TRUTH.shape))
MOVIE = xr.DataArray(np.where(np.isnan(PARTIAL), NAN, FRAMES), dims=("time", "subject", "pair"))


def test_the_closed_form_is_a_regression_without_each_pair():
    values, known = TRUTH[0], ~np.isnan(PARTIAL[0])
    first, second = pair_ends(N)
    design = np.column_stack([np.eye(N)[first] + np.eye(N)[second], np.ones(len(known))])
    penalty = np.diag([quick.PENALTY] * N + [0])
    fits = []
    for left_out in np.flatnonzero(known):
        used = known & (np.arange(len(known)) != left_out)
        normal = design[used].T @ design[used] + penalty
        fits.append(design @ np.linalg.solve(normal, design[used].T @ values[used]))
    found = quick.Smoother.of(known).held_out(values[None])[0]
    np.testing.assert_allclose(found[known], np.array(fits)[:, known].diagonal())
    np.testing.assert_allclose(found[~known], np.mean(fits, axis=0)[~known])


@pytest.mark.parametrize("method", ["corr", "cosine", "spearman"])
def test_it_is_unbiased_and_more_precise_than_the_observed_pairs(method):
    masks = [hide_pairs(TRUTH, 0.5, random_state=seed) for seed in range(50)]
    right = inference.compare(TRUTH, MODELS, method).values
    errors = {
        gaps: np.array([inference.compare(own, MODELS, method, gaps=gaps) - right for own in masks])
        for gaps in ("quick", "ignore")
    }
    np.testing.assert_allclose(errors["quick"].mean(axis=(0, 1)), 0, atol=0.015)
    assert errors["quick"].std() < 0.9 * errors["ignore"].std()


def test_an_effect_of_the_others_does_not_leak_into_a_subject():
    rng = np.random.default_rng(0)
    mixed = np.vstack([TRUTH[1:], rng.random(TRUTH.shape[1])])
    right = inference.compare(mixed, MODELS[0], "corr").values[-1, 0]
    masks = [hide_pairs(mixed, 0.5, random_state=seed) for seed in range(150)]
    fits = [inference.compare(own, MODELS[0], "corr", gaps="quick")[-1, 0] for own in masks]
    assert np.mean(fits) == pytest.approx(right, abs=0.03)


@pytest.mark.parametrize("masks_change", [False, True])
@pytest.mark.parametrize("method", ["corr", "cosine", "spearman", "corr_cov"])
def test_each_time_point_gets_what_it_would_alone(method, masks_change):
    movie = MOVIE.copy()
    movie[1, 0] = 1 + 0 * movie[1, 0]  # a flat RDM must not hold up the others
    if masks_change:
        movie[3] = hide_pairs(FRAMES[3], 0.4, random_state=5)
    with pytest.warns(rc.EmptyRDMWarning) if method != "cosine" else np.errstate():
        together = inference.compare(movie, MODELS, method, over="subject", gaps="quick")
        apart = [inference.compare(frame, MODELS, method, gaps="quick") for frame in movie]
    np.testing.assert_allclose(together, apart, atol=1e-9)


CALLS = {
    "compare": lambda data: inference.compare(data, MODELS, "corr", over="subject", gaps="quick"),
    "regress": lambda data: inference.regress(data, MODELS, over="subject", gaps="quick"),
    "permutation_test": lambda data: inference.permutation_test(
        data, MODELS, over="subject", gaps="quick", n_permutations=19
    ),
}


@pytest.mark.parametrize("name", CALLS)
def test_dask_input_stays_lazy_and_gives_the_same(name):
    def refuse(*_, **__):
        raise AssertionError("computed too early")

    with dask.config.set(scheduler=refuse):
        lazy = CALLS[name](MOVIE.chunk(time=2, subject=3))
    xr.testing.assert_allclose(lazy.compute(), CALLS[name](MOVIE))


def test_no_seed_plays_a_part():
    first, other = (
        inference.compare(PARTIAL, MODELS, gaps="quick", random_state=s) for s in (1, 2)
    )
    xr.testing.assert_identical(first, other)


def test_features_are_refused_since_it_would_not_use_them():
    with pytest.raises(ValueError, match="features"):
        inference.compare(PARTIAL, MODELS, gaps="quick", features=MODELS[0])


@pytest.mark.parametrize(
    ("gaps", "long_wait", "is_named"),
    [("predict", 0, True), ("predict", 1e9, False), ("quick", 0, False)],
)
def test_a_long_prediction_names_the_quick_route(gaps, long_wait, is_named, monkeypatch, capsys):
    monkeypatch.setattr(threads, "PATIENCE", 0)
    monkeypatch.setattr(threads, "LONG_WAIT", long_wait)
    inference.compare(MOVIE[:2], MODELS, over="subject", gaps=gaps, progress=True)
    assert ('gaps="quick"' in capsys.readouterr().err) == is_named

"""In a large study, the learners are tried first. Here every study counts as a large one."""

import numpy as np
import pytest
import xarray as xr
from scipy.spatial.distance import pdist

from rsa_complete import inference
from rsa_complete.inference.gaps import effort

N = 24
FIRST, SECOND = np.triu_indices(N, 1)
MODEL = pdist(np.random.default_rng(0).normal(size=(N, 3)))


@pytest.fixture(autouse=True)
def large(monkeypatch):
    monkeypatch.setattr(effort, "SMALL_STUDY", 200)


def own_maps(rng, n_rdms):
    """Everyone arranged the items in a plane of their own, which only an embedding finds."""
    return np.array([pdist(points) for points in rng.normal(size=(n_rdms, N, 2))])


def effects_of_conditions(rng, n_rdms):
    """Some patterns are noisier than others, which is all that the linear predictor knows."""
    effects = rng.normal(size=(n_rdms, N))
    return 10 + effects[:, FIRST] + effects[:, SECOND] + rng.normal(size=(n_rdms, len(FIRST)))


def hidden(values, rng, share=0.5):
    return np.where(rng.random(values.shape) < share, np.nan, values)


def learners_of(fits):
    return fits.encoding["provenance"].learners


def as_movie(values):
    return xr.DataArray(values.reshape(6, -1, len(FIRST)), dims=("subject", "time", "pair"))


@pytest.mark.parametrize(
    ("errors", "cost", "chosen"),
    [
        ((0.88, 1.0, 1.0), 8, "all"),  # three doublings cost 11%
        ((0.92, 1.0, 1.0), 8, "group"),
        ((0.92, 1.0, 0.5), 8, "group"),  # which is already cheap
        ((0.5, 0.85, 1.0), 1e6, "all"),
        ((0.8, 0.85, 1.0), 80, "group"),
        ((0.85, 0.92, 1.0), 80, "linear"),
    ],
)
def test_a_set_must_earn_its_cost(errors, cost, chosen):
    costs = {"all": cost, "group": cost / 10, "linear": 0}
    assert effort.choose_learners(dict(zip(costs, errors, strict=True)), costs) == chosen


@pytest.mark.filterwarnings("ignore::rsa_complete.SharedGapsWarning")
@pytest.mark.parametrize("is_shared", [False, True])
def test_learners_that_help_are_kept(monkeypatch, is_shared):
    rng = np.random.default_rng(1)
    data = hidden(own_maps(rng, 8), rng)
    if is_shared:  # the subjects then do not predict each other
        data[:, rng.random(len(FIRST)) < 0.3] = np.nan
    tried = inference.compare(data, MODEL, "corr")
    assert learners_of(tried) == "all"
    monkeypatch.setattr(effort, "SMALL_STUDY", np.inf)
    xr.testing.assert_equal(tried, inference.compare(data, MODEL, "corr"))


def test_learners_that_add_nothing_are_dropped_and_the_text_says_so():
    rng = np.random.default_rng(2)
    data = hidden(effects_of_conditions(rng, 12), rng)
    result = inference.eval_fixed(MODEL, data, method="corr")
    quick = inference.eval_fixed(MODEL, data, method="corr", gaps="quick")
    np.testing.assert_array_equal(result.evaluations, quick.evaluations)
    assert "by a linear predictor" in inference.methods_text(result)
    assert "blend" not in inference.methods_text(result)


def test_a_shared_geometry_needs_only_the_group_and_its_fits_are_unbiased(monkeypatch):
    monkeypatch.setattr(effort, "SMALL_STUDY", 2000)
    rng = np.random.default_rng(3)
    whole = 5 + MODEL + 0.3 * rng.normal(size=(30, len(FIRST)))
    data = hidden(whole, rng, 0.88)
    rival = MODEL + pdist(rng.normal(size=(N, 3)))
    fits = inference.compare(data, rival, "corr")
    assert learners_of(fits) == "group"

    true = inference.compare(whole, rival, "corr")
    errors = (fits - true).values
    assert abs(errors.mean()) < 3 * errors.std() / np.sqrt(30)
    quick = (inference.compare(data, rival, "corr", gaps="quick") - true).values
    assert np.mean(errors**2) < 0.8 * np.mean(quick**2)


def test_features_are_never_dropped():
    rng = np.random.default_rng(2)
    data = hidden(effects_of_conditions(rng, 4), rng)
    fits = inference.compare(data, MODEL, "corr", features=rng.normal(size=(N, 2)))
    assert learners_of(fits) == "all"


@pytest.mark.parametrize("chunks", [{"time": 1}, {"subject": 4, "time": 3}])
def test_the_choice_holds_for_every_chunk(chunks):
    """The first time point, taken alone, would keep all the learners."""
    pytest.importorskip("dask")
    rng = np.random.default_rng(4)
    movie = as_movie(effects_of_conditions(rng, 6 * 8))
    movie[:, 0] = 10 + 0.3 * own_maps(rng, 6)
    movie = movie.copy(data=hidden(movie.values, rng))

    def fits(data):
        return inference.compare(data, MODEL, "corr", dims="pair", over="subject")

    in_memory, lazy = fits(movie), fits(movie.chunk(chunks))
    assert learners_of(fits(movie[:, :1])) == "all"
    assert learners_of(in_memory) != "all"
    assert "or by a linear predictor" in inference.methods_text(lazy)
    xr.testing.assert_allclose(lazy.compute(), in_memory, rtol=1e-12)


@pytest.mark.filterwarnings("ignore::rsa_complete.SharedGapsWarning")
def test_a_study_without_anything_to_try_keeps_all_the_learners():
    rng = np.random.default_rng(5)
    data = own_maps(rng, 6)
    data[:, rng.random(len(FIRST)) < 0.4] = np.nan  # one mask for all, so nothing is predicted
    fits = inference.compare(data, MODEL, "corr")
    assert learners_of(fits) == "all"
    assert np.isfinite(fits).all()

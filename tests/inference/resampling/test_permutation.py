"""Permutation tests, against p-values that can be counted."""

from itertools import permutations

import numpy as np
import pytest
import xarray as xr
from helpers import NAN, squares, upper
from scipy.spatial.distance import pdist

import rsa_complete as rc
from rsa_complete.inference import permutation_test

RNG = np.random.default_rng(3)
MODEL = pdist(RNG.normal(size=(5, 2)))
EVERY_ORDER = np.array([upper(squares(MODEL)[np.ix_(o, o)]) for o in permutations(range(5))])
MOVIE = 5 + np.array([[1], [0.3], [0], [-1]]) * MODEL + RNG.normal(size=(3, 4, 10))
MOVIE[RNG.random(MOVIE.shape) < 0.1] = NAN
DATA = xr.DataArray(MOVIE, dims=("subject", "time", "pair"))


@pytest.mark.parametrize("correction", [None, "max"])
@pytest.mark.parametrize("alternative", ["greater", "less", "two-sided"])
@pytest.mark.parametrize("method", ["corr", "cosine"])
def test_p_values_are_those_of_all_120_orders(method, alternative, correction):
    fits = rc.compare_observed(MOVIE.reshape(12, 10), EVERY_ORDER, method)
    fits = fits.reshape(3, 4, 120).mean(axis=0)
    scores = {"greater": fits, "less": -fits, "two-sided": abs(fits.T - fits.mean(axis=1)).T}
    own = scores[alternative][:, :1]
    null = scores[alternative].max(axis=0) if correction else scores[alternative]
    options = {"alternative": alternative, "correction": correction, "gaps": "ignore"}
    found = permutation_test(DATA, MODEL, method, n_permutations=5000, over="subject", **options)
    np.testing.assert_allclose(found.p_value[:, 0], (null >= own).mean(axis=1), atol=0.025)
    np.testing.assert_allclose(found.fit[:, 0], fits[:, 0])
    assert found.attrs == {
        "method": method,
        "alternative": alternative,
        "correction": str(correction),
        "n_permutations": 5000,
    }


@pytest.mark.parametrize("n_permutations", [9, 99])
def test_the_smallest_p_value_follows_from_the_number_of_permutations(n_permutations):
    model = pdist(np.random.default_rng(0).normal(size=(12, 2)))
    models = {"same": model, "opposite": -model}
    greater = permutation_test(model, models, n_permutations=n_permutations).p_value
    assert greater.values.tolist() == [1 / (n_permutations + 1), 1]


def test_a_shuffle_that_gives_the_model_back_counts_against_it():
    halves = pdist(np.arange(4)[:, None] // 2)  # a third of all orders leave it as it is
    p = permutation_test(halves * np.pi + 0.1, halves, n_permutations=3000).p_value.item()
    assert p == pytest.approx(1 / 3, abs=0.03)


def test_an_empty_time_point_has_no_p_value_and_spoils_no_other():
    options = {"over": "subject", "correction": "max", "gaps": "ignore"}
    with pytest.warns(rc.EmptyRDMWarning):
        found = permutation_test(DATA.where(DATA.time != 3), MODEL, **options).p_value
    assert np.isnan(found[3]).all()
    np.testing.assert_allclose(found[:3], permutation_test(DATA[:, :3], MODEL, **options).p_value)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"alternative": "larger"}, "Unknown alternative 'larger'"),
        ({"correction": "holm"}, "Unknown correction 'holm'"),
        ({"n_permutations": 0}, "n_permutations must be"),
        ({"n_permutations": 10**9}, "n_permutations=1,000,000,000 is more than can be held"),
        ({"gaps": "fill"}, "Unknown value for gaps: 'fill'"),
        ({"gaps": "ignore", "features": MODEL}, "features cannot be used"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        permutation_test(MOVIE[0], MODEL, **options)

"""``features=``, in each of its forms and in each function that takes it."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import NAN, as_dataarray, as_rdms, assert_same, names, rmse, squares, upper
from scipy.spatial.distance import pdist

import rsa_complete as rc
from rsa_complete.evaluation import hide_pairs

RNG = np.random.default_rng(0)
POINTS = RNG.normal(size=(20, 4))
TRUTH = pdist(POINTS) + 0.2 * RNG.normal(size=(3, 190))
PARTIAL = hide_pairs(np.abs(TRUTH), 0.75)
ONE = as_rdms(PARTIAL[:1])
TABLE = pd.DataFrame(POINTS, names(20))


def fill(data, features):
    return rc.to_rdms(rc.complete(data, "auto", features=features)).dissimilarities


@pytest.mark.parametrize(
    "features",
    [
        POINTS,
        POINTS @ RNG.normal(size=(4, 3000)),
        pdist(POINTS),
        as_rdms(pdist(POINTS)[None]),
        [POINTS[:, :2], POINTS[:, 2:], "kind"],
    ],
    ids=["array", "wide", "vector", "RDMs", "list"],
)
def test_useful_features_help(features):
    helped, alone = (rmse(fill(ONE, own), TRUTH[:1], PARTIAL[:1]) for own in (features, None))
    assert helped < 0.7 * alone


def test_useless_features_do_little_harm():
    noise = np.random.default_rng(1).normal(size=(20, 10))
    helped, alone = (rmse(fill(PARTIAL, own), TRUTH, PARTIAL) for own in (noise, None))
    assert helped < 1.1 * alone


def test_labelled_features_are_matched_by_label():
    extra = pd.concat([TABLE, TABLE[:2].rename(lambda name: f"other {name}")])
    shuffled = extra.sample(frac=1, random_state=0)
    for features in (shuffled, xr.DataArray(shuffled, dims=("item", "unit")).T):
        assert_same(fill(ONE, features), fill(ONE, POINTS))


def test_categories_by_value_or_by_name():
    kinds = np.arange(20) % 2
    truth = 1 + pdist(kinds[:, None]) + 0.1 * np.random.default_rng(1).normal(size=(1, 190))
    partial = np.where(upper(np.add.outer(*[np.arange(20) == 0] * 2)), NAN, truth)
    for data, features in [
        (as_rdms(partial), "kind"),
        (as_dataarray(partial), "kind"),
        (partial, [("animal", "tool")[kind] for kind in kinds]),
    ]:
        assert rmse(fill(data, features), truth, partial) < 0.2  # for a condition with no pair


@pytest.mark.parametrize(
    ("features", "message"),
    [
        (TABLE[1:], "lacks 'c0'"),
        (TABLE.where(TABLE.ne(POINTS[3, 1])), "NaN or None for 'c3'"),
        (POINTS.T, "4 rows of 20"),
        ("colour", "no pattern descriptor"),
        (np.ones(20), "constant"),
        (squares(PARTIAL[0]), "has NaN"),
    ],
)
def test_bad_features(features, message):
    with pytest.raises(ValueError, match=message):
        fill(ONE, features)


def test_a_method_that_cannot_use_them_says_so():
    with pytest.raises(ValueError, match="'geometric' cannot use features"):
        rc.complete(PARTIAL, features=POINTS)
    with pytest.raises(ValueError, match="'mean' cannot use features"):
        rc.complete_group(PARTIAL, method="mean", features=POINTS)


@pytest.mark.parametrize(
    "call",
    [
        rc.complete_group,
        rc.group_rdm,
        rc.denoise,
        lambda data, **options: rc.estimate_group(data, **options).completed,
    ],
)
def test_the_other_functions_gain_too(call):
    helped, alone = (rmse(call(PARTIAL, features=own), TRUTH, PARTIAL) for own in (POINTS, None))
    assert helped < 0.9 * alone


def test_error_bars_and_cross_validation():
    result = rc.estimate(PARTIAL, features=POINTS)
    low, high = result.interval(0.9)
    assert 0.83 < np.mean(((low < TRUTH) & (high > TRUTH))[result.imputed]) < 0.98
    assert "must not be tested on the filled values" in result.methods_text()
    scores = rc.cross_validate(PARTIAL[0], features=POINTS).rmse
    assert scores.sel(method_name="auto") < 0.6 * scores.sel(method_name="geometric")

"""Squared, plain or signed: by every name that rsatoolbox gives a measure."""

import numpy as np
import pytest
from helpers import as_rdms, assert_same, study
from rsatoolbox import rdm
from rsatoolbox.data import Dataset, TemporalDataset
from rsatoolbox.util.searchlight import get_searchlight_RDMs
from scipy.spatial.distance import pdist

import rsa_complete as rc
from rsa_complete.evaluation import hide_pairs

TRUTH, PARTIAL = study(2, 10)
PATTERNS = np.random.default_rng(0).normal(size=(8, 6, 2))
TRIALS = {"stim": np.arange(8)}


def mislabelled(kind):
    if kind == "movie":
        data = TemporalDataset(PATTERNS, None, TRIALS, None, {"time": np.array([0, 0.1])})
        return rdm.calc_rdm_movie([data, data], descriptor="stim")
    if kind == "unbalanced":
        runs = {"stim": np.tile(np.arange(8), 2), "run": np.repeat([0, 1], 8)}
        data = Dataset(np.vstack([PATTERNS[..., 0]] * 2), None, runs)
        return rdm.calc_rdm_unbalanced(data, descriptor="stim", cv_descriptor="run")
    neighbours = [[0, 1, 2], [3, 4, 5]]
    return get_searchlight_RDMs(
        PATTERNS[..., 0], np.arange(2), neighbours, np.arange(8), "euclidean"
    )


@pytest.mark.parametrize("convert", [lambda rdms: rdms, rc.to_xarray])
@pytest.mark.parametrize("kind", ["movie", "unbalanced", "searchlight"])
def test_mislabelled_squares_are_known_by_their_traces(kind, convert):
    partial = hide_pairs(mislabelled(kind), 0.3)
    assert partial.dissimilarity_measure == "euclidean"
    found = rc.to_rdms(rc.complete(convert(partial))).dissimilarities
    assert_same(found, rc.complete(partial.dissimilarities, squared=True))


@pytest.mark.parametrize("name", ["euclidean", "minkowski"])
def test_squares_without_a_trace_are_told_of(name):
    distances = pdist(np.random.default_rng(0).normal(size=(20, 2)))
    with pytest.warns(rc.CompletionWarning, match="does not say whether these values are squared"):
        rc.complete(as_rdms(hide_pairs(distances[None] ** 2, 0.3), name))
    rc.complete(as_rdms(hide_pairs(distances[None], 0.3), name))


@pytest.mark.parametrize("name", ["sqeuclidean", "Squared_Euclidean", "poisson"])
def test_other_names_for_squares(name):
    assert_same(
        rc.complete(as_rdms(PARTIAL, name)).dissimilarities, rc.complete(PARTIAL, squared=True)
    )


@pytest.mark.parametrize(
    "name", ["euclidean", "mahalanobis", "transformed crossnobis", "minmax transformed euclidean"]
)
def test_a_name_that_cannot_tell_is_warned_of_once(name):
    rdms = as_rdms(PARTIAL**2, name)
    with pytest.warns(rc.CompletionWarning, match="squared=") as caught:
        found = rc.complete([rdms, rdms])
    assert len(caught) == 1
    assert_same(found[0].dissimilarities, rc.complete(rdms, squared=False).dissimilarities)


@pytest.mark.parametrize("name", ["euclidean", "sqrt ofeuclidean", "geodesic transformed poisson"])
def test_plain_distances_pass_in_silence(name):
    assert_same(rc.complete(as_rdms(PARTIAL, name)).dissimilarities, rc.complete(PARTIAL))


def test_signed_values_are_warned_of_and_auto_keeps_their_zero():
    noise = hide_pairs(np.random.default_rng(0).normal(size=(20, 66)), 0.3)
    with pytest.warns(rc.SignedMeasureWarning, match="against zero"):
        too_high = rc.complete(as_rdms(noise, "crossnobis")).dissimilarities
    centred = rc.complete(as_rdms(noise, "crossnobis"), "auto").dissimilarities
    assert too_high[np.isnan(noise)].mean() > 0.15 > abs(centred[np.isnan(noise)].mean())

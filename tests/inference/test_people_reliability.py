"""`reliability` and `between_subjects`, against known values and against replications."""

import numpy as np
import pytest
import xarray as xr
from helpers import as_rdms
from hypothesis import given, settings
from hypothesis import strategies as st
from people_studies import (
    TRIPLETS,
    geometry,
    labelled,
    moved,
    rdms_of,
    thinned,
    triplets_of,
    two_groups,
)
from scipy.spatial.distance import pdist, squareform
from scipy.stats import t, zscore

import rsa_complete as rc
from rsa_complete.inference import between_subjects, reliability

POINTS = geometry(20, np.random.default_rng(0))


def people(n_people, share_kept=1.0, seed=0):
    rng = np.random.default_rng(seed)
    return thinned(rdms_of(POINTS, n_people, rng, noise=1), share_kept, rng)


def mean_correlation(values):
    return 1 - pdist(values, "correlation").mean()


def test_complete_data_give_spearman_and_brown():
    values = people(9)
    found = reliability(labelled(values), target=0.95, level=0.9, dims="pair")
    r = mean_correlation(values)
    assert found["subject"] == pytest.approx(r)
    assert found["group"] == pytest.approx(9 * r / (1 + 8 * r))
    assert found["n_needed"] == np.ceil(0.95 * (1 - r) / (0.05 * r))

    without_one = [mean_correlation(np.delete(values, n, 0)) for n in range(9)]
    margin = t.ppf(0.95, 8) * np.sqrt(8 * np.var(without_one)) / (1 - r**2)
    assert found["subject_upper"] == pytest.approx(np.tanh(np.arctanh(r) + margin))


def replication(n_people, seed):
    means = []
    for own in (2 * seed + 100, 2 * seed + 101):
        scores = np.ma.masked_invalid(zscore(people(n_people, 0.15, own), 1, nan_policy="omit"))
        means.append(scores.mean(axis=0))
    return np.ma.corrcoef(*means)[0, 1]


def test_a_sparse_study_replicates_as_it_says():
    each = [reliability(labelled(people(20, 0.15, seed)), dims="pair") for seed in range(30)]
    said = xr.concat(each, "study").mean()
    assert said["group"] == pytest.approx(
        np.mean([replication(20, n) for n in range(30)]), abs=0.03
    )
    reached = np.mean([replication(int(said["n_needed"]), n) for n in range(10)])
    assert reached == pytest.approx(0.9, abs=0.02)


def test_one_mask_needs_as_many_people_as_complete_data_would():
    values = people(9)
    values[:, ::2] = np.nan
    found = reliability(labelled(values), dims="pair")
    r = mean_correlation(values[:, 1::2])
    assert found["n_needed"] == np.ceil(0.9 * (1 - r) / (0.1 * r))
    assert found["share_covered"] == 0.5


@pytest.mark.parametrize("function", [reliability, between_subjects])
def test_sessions_are_no_further_people(function):
    values = people(6)
    once = function(labelled(values), dims="pair")
    rdms = as_rdms(np.repeat(values, 2, axis=0), who=np.repeat(np.arange(6), 2), take=[0, 1] * 6)
    names = rdms.pattern_descriptors["conds"]
    twice = function(rdms, subject="who", session="take", descriptor="conds", conditions=names)
    xr.testing.assert_allclose(twice, once)


@pytest.mark.parametrize("function", [reliability, between_subjects])
def test_further_dims_and_labels_are_kept_apart(function):
    values = np.stack([people(8, 0.6, seed) for seed in range(2)], axis=1)
    data = labelled(values, "time", site=list("aaaabbbb"))
    lazy = function(data.chunk(time=1), over="subject", dims="pair", n_jobs=2, progress=False)
    alone = function(data.isel(time=1), dims="pair")
    xr.testing.assert_allclose(lazy.isel(time=1), alone)
    apart = function(data.isel(time=1), by="site", dims="pair").sel(site="b")
    own = function(data.isel(time=1, subject=slice(4, None)), dims="pair")
    name = next(iter(own.data_vars))
    np.testing.assert_allclose(apart[name].values[(slice(4, None),) * own[name].ndim], own[name])


def test_a_label_may_be_called_group_too():
    found = reliability(labelled(people(8), group=list("aaaabbbb")), by="group", dims="pair")
    r = mean_correlation(people(8)[4:])
    assert found["subject"].sel(group_label="b") == pytest.approx(r)


def test_people_without_a_label_do_not_become_a_group_silently():
    data = labelled(people(9), site=[1.0, 2.0, np.nan] * 3)
    with pytest.warns(rc.CompletionWarning, match="3 RDMs have no 'site'"):
        reliability(data, by="site", dims="pair")


def test_people_without_a_common_pair_have_no_reliability():
    values = people(2)
    values[0, ::2] = values[1, 1::2] = np.nan
    with pytest.warns(rc.CompletionWarning, match="overlap"):
        assert reliability(labelled(values), dims="pair")["group"].isnull()


def test_people_who_disagree_reach_no_target():
    values = people(2)
    values[1] = 20 - values[1]
    with pytest.warns(rc.CompletionWarning, match="for its interval"):
        found = reliability(labelled(values), dims="pair")
    assert found["subject"] < 0 and found["group"] == 0 and found["n_needed"] == np.inf


def test_the_same_triplets_for_everyone_are_told_of():
    table = triplets_of(people(8), np.random.default_rng(0), 100, lists=np.zeros(8))
    with pytest.warns(rc.CompletionWarning, match="those very trials"):
        reliability(table, **TRIPLETS)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 1000))
def test_neither_scales_nor_orders_matter(seed):
    rng = np.random.default_rng(seed)
    values = people(7, 0.5, seed)
    changed = rng.uniform(0, 9, (7, 1)) + rng.uniform(0.1, 9, (7, 1)) * rng.permutation(values)
    found, again = (reliability(labelled(own), dims="pair") for own in (values, changed))
    xr.testing.assert_allclose(found, again)


def test_complete_people_get_their_plain_correlations():
    values = people(7)
    found = between_subjects(labelled(values), dims="pair")
    expected = squareform(pdist(values, "correlation"))
    np.testing.assert_allclose(found["dissimilarity"], expected, atol=1e-12)
    np.testing.assert_allclose(found["se"], 0, atol=1e-7)


def test_sparse_people_are_nearer_the_truth_than_their_shared_pairs_and_form_their_groups():
    rng = np.random.default_rng(0)
    values, group, _ = two_groups(rng, 24, (15, 15), lambda points: moved(points) * [1, 2, 1, 0.3])
    partial = thinned(values, 0.18, rng)
    found = between_subjects(labelled(partial, group=group), dims="pair")
    known = 1 * np.isfinite(partial)
    np.testing.assert_array_equal(found["n_shared"], known @ known.T)

    true, ours = pdist(values, "correlation"), squareform(found["dissimilarity"].values)
    plain = squareform(1 - rc.compare_observed(partial, partial, "corr"), checks=False)
    assert np.std(ours - true) < 0.4 * np.nanstd(plain - true)
    # Two clear groups are drawn toward each other, so the errors exceed the stated ones somewhat.
    assert 1 < np.sqrt(np.mean((ours - true) ** 2)) / found["se"].values[0, 1:].mean() < 1.8

    model = pdist((group == "a")[:, None], "hamming")
    assert rc.inference.permutation_test(found, model)["p_value"] < 0.01
    assert rc.embed(found["dissimilarity"]).shape == (30, 2)

"""Non-negative dimensions: what they recover, and what they say of noise."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import as_dataarray, as_rdms, names, squares, upper
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import pdist

import rsa_complete as rc
from rsa_complete.evaluation import hide_pairs
from rsa_complete.learners.dimensions import factors
from rsa_complete.learners.dimensions.weights import fit_weights, product_variances
from rsa_complete.pipeline import held_out

N = 30
N_PAIRS = N * (N - 1) // 2


def sparse_loadings(n=N, sizes=(1.5, 1.2, 1.0), seed=0):
    """Each condition has one dimension, and some have a second."""
    rng = np.random.default_rng(seed)
    has = (np.arange(n)[:, None] % len(sizes) == np.arange(len(sizes))) | (
        rng.random((n, len(sizes))) < 0.1
    )
    return has * rng.uniform(0.5, 1.2, has.shape) * sizes


def rdm_of(loadings, weights=1.0, noise=0.0, seed=0):
    similarities = upper((loadings * weights) @ loadings.T)
    return 10 - similarities + noise * np.random.default_rng(seed).normal(size=similarities.shape)


def recovery(found, true):
    r = np.corrcoef(np.transpose(np.asarray(found)), true.T)[: -true.shape[1], -true.shape[1] :]
    return r[linear_sum_assignment(-r)]


TRUE = sparse_loadings()
NOISY = rdm_of(TRUE, noise=0.2)
WEIGHTS = np.random.default_rng(1).uniform(0.3, 1.7, (6, 3))
GROUP = np.array([rdm_of(TRUE, own, 0.1, seed) for seed, own in enumerate(WEIGHTS)])


def test_exact_data_give_the_loadings_themselves_in_their_order():
    found = rc.dimensions(rdm_of(TRUE), 3)
    np.testing.assert_allclose(found, TRUE, atol=0.02)
    assert found.dims == ("condition", "dimension")
    variances = np.var([upper(np.outer(own, own)) for own in TRUE.T], axis=1)
    np.testing.assert_allclose(found.explained, variances / variances.sum(), atol=0.01)


@pytest.mark.parametrize("sizes", [(1.3, 1), (1.3, 1.2, 1.1, 1, 1)])
def test_held_out_pairs_find_the_number(sizes):
    true = sparse_loadings(40, sizes, seed=2)
    found = rc.dimensions(hide_pairs(rdm_of(true, noise=0.2), 0.3))
    assert found.shape == true.shape
    assert recovery(found, true).min() > 0.9
    assert found.min() == 0


def test_a_dimension_of_noise_is_unstable_and_a_real_one_is_not():
    found = [rc.dimensions(rdm_of(TRUE, noise=0.2, seed=seed), 5) for seed in range(3)]
    stability = np.array([own.stability for own in found])
    assert stability[:, :3].min() > 0.75
    assert stability[:, 3:].mean() < 0.35
    assert found[0].halves == "pairs"


@pytest.mark.parametrize("shape", [(N_PAIRS,), (8, N_PAIRS)])
def test_pure_noise_explains_nothing_and_does_not_replicate(shape):
    noise = np.random.default_rng(3).normal(5, 1, shape)
    found = rc.dimensions(hide_pairs(noise, 0.3), 4)
    assert found.explained.sum() < 0.03  # within the sample, they explain a third
    assert found.stability.mean() < 0.3


def test_explained_is_the_share_that_is_not_noise():
    noisy = rdm_of(TRUE, noise=0.5)
    share = np.var(rdm_of(TRUE)) / np.var(noisy)
    assert share - 0.12 < rc.dimensions(noisy, 3).explained.sum() < share


def test_noisy_patterns_replicate_across_pairs_but_not_across_subjects():
    """Each subject has a geometry, but they share none."""
    rng = np.random.default_rng(4)
    own = np.array([pdist(points) for points in rng.normal(size=(6, N, 3))])
    assert rc.dimensions(own[0], 3).stability.mean() > 0.8
    assert rc.dimensions(own, 3).stability.mean() < 0.4

    # Nor may a subject's sessions confirm each other.
    twice = np.repeat(own, 2, axis=0) + 0.05 * rng.normal(size=(12, N_PAIRS))
    found = rc.dimensions(as_rdms(twice, subject=np.arange(12) // 2, session=[1, 2] * 6), 3)
    assert found.stability.mean() < 0.4
    assert rc.dimensions(np.repeat(own, 2, axis=0), 3).stability.mean() < 0.4


def test_the_subjects_scales_do_not_matter_for_the_stability():
    unlike = GROUP * np.array([10, 1, 1, 0.5, 1, 2])[:, None] + np.arange(6)[:, None]
    np.testing.assert_allclose(rc.dimensions(unlike, 3).stability, 1, atol=0.05)
    halves = 3 * rdm_of(TRUE, noise=0.2, seed=1), rdm_of(TRUE, noise=0.2, seed=2) + 5
    np.testing.assert_allclose(rc.dimensions(NOISY, 3, halves=halves).stability, 1, atol=0.05)


def test_many_small_categories_are_found():
    true = np.repeat(np.eye(10), 3, axis=0)
    found = rc.dimensions(np.array([rdm_of(true, noise=0.4, seed=seed) for seed in range(4)]))
    assert recovery(found.loadings, true).mean() > 0.8
    assert found.sizes["dimension"] >= 10


@pytest.mark.parametrize("best", [1, 2, 11, 13, 23, 40])
def test_the_search_finds_any_number(best):
    assert held_out.choose_number(lambda k: min(k, best) / best, most=40) == best
    assert held_out.choose_number(lambda k: 0.5 * (k >= best), most=60) == best


def test_the_weights_of_all_subjects_have_one_unit():
    """Each is found without its subject, and so on another mean."""
    gains = np.array([15, 1, 1, 1, 2, 2, 2])
    group = gains[:, None] * np.array([rdm_of(TRUE, noise=0.05, seed=seed) for seed in range(7)])
    weights = rc.dimensions(group, 3).weights.values
    np.testing.assert_allclose(weights / weights[1], np.tile(gains, (3, 1)).T, rtol=0.05)


def test_noisier_subjects_get_no_larger_weights():
    rng = np.random.default_rng(6)
    noise = np.repeat([0.3, 1.5], 10)[:, None] * rng.normal(size=(20, N_PAIRS))
    weights = rc.dimensions(hide_pairs(rdm_of(TRUE) + noise, 0.8), 6).weights.values
    assert np.nanmean(weights[10:]) == pytest.approx(np.nanmean(weights[:10]), abs=0.15)


def test_subjects_who_got_the_same_trials_are_not_split():
    one = rc.evaluation.simulate_triplets(squares(NOISY), 1500)
    trials = pd.concat([one.sample(frac=0.9, random_state=s).assign(subject=s) for s in range(4)])
    counted = rc.from_triplets(trials, ("a", "b", "c"), "odd", subject="subject")
    assert rc.dimensions(counted, 2).halves == "pairs"


def test_a_group_shares_the_dimensions_and_each_subject_has_weights():
    group = as_dataarray(hide_pairs(GROUP, 0.4))
    found = group.rdm.dimensions(3)
    assert found.halves == "subjects"
    assert list(found.condition.values) == list(names(N))
    xr.testing.assert_equal(found.subject.variable, group.subject.variable)
    order = np.corrcoef(found.loadings.T, TRUE.T)[:3, 3:].argmax(axis=1)
    expected = (WEIGHTS / WEIGHTS.mean(axis=0))[:, order]
    np.testing.assert_allclose(found.weights, expected, rtol=0.15, atol=0.05)
    few = rc.dimensions(GROUP[:4], 3).weights.values  # too few to leave one out
    np.testing.assert_allclose(few / few.mean(axis=0), WEIGHTS[:4] / WEIGHTS[:4].mean(0), atol=0.08)


def test_a_weight_is_unknown_if_the_subject_saw_nothing_of_its_dimension():
    whole = rdm_of(TRUE, [2, 3, 4])
    np.testing.assert_allclose(fit_weights(TRUE, whole), [2, 3, 4])
    lacks_first = np.where(upper(np.outer(TRUE[:, 0], TRUE[:, 0])) > 0, np.nan, whole)
    np.testing.assert_allclose(fit_weights(TRUE, lacks_first), [np.nan, 3, 4], rtol=1e-6)
    assert np.isnan(fit_weights(TRUE, whole * np.nan)).all()


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.integers(3, 12), st.integers(0, 99))
def test_the_variance_of_a_dimension_is_that_of_its_products(n, seed):
    loadings = np.random.default_rng(seed).random((n, 2))
    expected = [np.var(upper(np.outer(own, own))) for own in loadings.T]
    np.testing.assert_allclose(product_variances(loadings), expected, atol=1e-12)


@pytest.mark.parametrize(
    ("labels", "options", "halves"),
    [
        ({"subject": [1] * 6, "session": range(6)}, {}, "sessions"),
        ({"subject": [1] * 6, "time": range(6)}, {"by": ()}, "pairs"),
        ({"subject": [1, 2] * 3, "time": [0, 0, 1, 1, 2, 2]}, {"by": ()}, "subjects"),
    ],
)
def test_the_largest_independent_parts_are_split(labels, options, halves):
    found = rc.dimensions(as_rdms(GROUP, **{k: list(v) for k, v in labels.items()}), 2, **options)
    assert found.halves == halves


def test_an_estimate_has_a_stability_only_from_given_halves():
    filled = rc.complete(as_dataarray(hide_pairs(NOISY, 0.5)[None])[0], "auto")
    unknown = rc.dimensions(filled, 4)
    assert unknown.halves == "none" and unknown.stability.isnull().all()

    first, second = (as_dataarray(rdm_of(TRUE, noise=0.3, seed=s)[None])[0] for s in (1, 2))
    backwards = second.isel(a=slice(None, None, -1), b=slice(None, None, -1))
    found = rc.dimensions(filled, 4, halves=(first, backwards))
    np.testing.assert_array_equal(found, unknown)
    assert found.stability[:3].min() > 0.85 > 0.5 > found.stability[3]


def test_features_give_loadings_to_unseen_conditions_but_no_stability():
    matrix = squares(hide_pairs(NOISY, 0.3))
    matrix[:3, 3:] = matrix[3:, :3] = np.nan
    matrix[:3, :3] = np.where(np.eye(3), 0, np.nan)
    found = rc.dimensions(matrix, 3, features=TRUE)
    np.testing.assert_array_equal(found[:3] > 0.6, TRUE[:3] > 0.6)

    # So few pairs cannot show the dimensions twice. Through the features, the halves would agree.
    assert rc.dimensions(hide_pairs(NOISY, 0.88), 3, features=TRUE).stability.mean() < 0.5


def test_the_unit_only_scales_the_loadings():
    partial = hide_pairs(NOISY, 0.3)
    found, scaled = rc.dimensions(partial, 3), rc.dimensions(400 * partial, 3)
    np.testing.assert_allclose(scaled / 20, found, atol=0.01)


def test_squared_values_are_factorised_as_they_stand():
    found = rc.dimensions(hide_pairs(rdm_of(TRUE), 0.2), 3, squared=True)
    np.testing.assert_allclose(found, TRUE, atol=0.15)


def test_plenty_of_pairs_need_no_fill(monkeypatch):
    monkeypatch.setattr(held_out, "MANY_PARTNERS", 5)
    assert recovery(rc.dimensions(hide_pairs(NOISY, 0.3), 3), TRUE).min() > 0.95
    points = np.random.default_rng(0).normal(size=(N, 3))
    assert rc.embed(hide_pairs(pdist(points), 0.2), None).sizes["axis"] == 3


def test_groups_may_differ_in_their_number_of_dimensions():
    fewer = [rdm_of(TRUE[:, :2], noise=0.1, seed=seed) for seed in range(3)]
    both = as_rdms(np.vstack([GROUP[:3], fewer]), age=["old"] * 3 + ["young"] * 3)
    found = rc.dimensions(both, by="age")
    assert list(found.loadings.notnull().all("condition").sum("dimension")) == [3, 2]
    assert list(found.weights.notnull().sum("dimension")) == [3, 3, 3, 2, 2, 2]
    assert list(found.age.values) == ["old", "young"]


def test_a_dataset_and_dask_and_a_file(tmp_path):
    single = as_dataarray(NOISY[None])[0].drop_vars("subject")
    found = rc.dimensions(xr.Dataset({"x": single, "y": 4 * single}).chunk(), 3)
    assert found.dims == ("variable", "condition", "dimension")
    np.testing.assert_allclose(found.sel(variable="y"), 2 * rc.dimensions(NOISY, 3), atol=0.01)

    of_group = rc.dimensions(as_dataarray(GROUP), 2)
    of_group.to_netcdf(tmp_path / "found.nc")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "found.nc"), of_group)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (NOISY, {"n_dims": 0}, "at least 1"),
        (NOISY, {"n_dims": N}, "too many for 30"),
        (np.ones(N_PAIRS), {}, "one value"),
        (np.arange(1.0, 7), {}, "at least 7"),
        (GROUP, {"halves": (NOISY, NOISY)}, "single RDM"),
        (NOISY, {"halves": (NOISY, NOISY)}, "the same"),
        (NOISY, {"halves": NOISY}, "tuple of two"),
        (NOISY, {"halves": (GROUP, NOISY)}, "one RDM"),
    ],
)
def test_bad_input_is_refused(data, options, message):
    with pytest.raises(ValueError, match=message):
        rc.dimensions(data, **options)


@pytest.mark.parametrize("n_axes", [1, 2, 4])
def test_embed_chooses_its_axes(n_axes):
    rng = np.random.default_rng(n_axes)
    distances = pdist(rng.normal(size=(N, n_axes)))
    group = hide_pairs(distances + 0.15 * rng.normal(size=(2, N_PAIRS)), 0.3)
    assert rc.embed(np.abs(group), None).sizes["axis"] == n_axes
    assert rc.embed(np.abs(group), None, over="subject").shape == (N, n_axes)


def test_the_prior_sets_more_loadings_to_zero(monkeypatch):
    noisy = rdm_of(TRUE, noise=0.5)
    sparse = rc.dimensions(noisy, 3).values
    monkeypatch.setattr(factors, "SPARSITY", 0.0)
    plain = rc.dimensions(noisy, 3).values
    assert np.mean(sparse == 0) > np.mean(plain == 0)

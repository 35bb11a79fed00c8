import numpy as np
import pytest
import xarray as xr
from helpers import NAN, as_dataarray, as_rdms, assert_same, study
from rsatoolbox.rdm import compare

import rsa_complete as rc

TRUTH, PARTIAL = (part.round(1) for part in study())  # with ties
METHODS = ["cosine", "corr", "spearman", "kendall", "tau-a", "rho-a"]


@pytest.mark.parametrize("method", METHODS)
def test_it_is_the_toolboxs_comparison_on_the_shared_pairs(method):
    a, b = as_rdms(TRUTH), as_rdms(TRUTH[:2])
    assert_same(rc.compare_observed(a, b, method), compare(a, b, method))
    found = rc.compare_observed(PARTIAL, PARTIAL[:2], method)
    for i, j in np.ndindex(3, 2):
        shared = ~np.isnan(PARTIAL[i] + PARTIAL[j])
        assert found[i, j] == pytest.approx(compare(*PARTIAL[[i, j]][:, shared], method).item())


@pytest.mark.parametrize("method", METHODS)
def test_a_hopeless_rdm_is_nan_and_the_rest_is_done(method):
    stack = np.vstack([PARTIAL[0], NAN * TRUTH[0], [1, 2, *[NAN] * 34], 0 * PARTIAL[0]])
    assert np.isnan(rc.compare_observed(stack, TRUTH[0], method))[:, 0].tolist() == [0, 1, 1, 1]


def test_labels_are_kept_and_matched():
    data, backwards = as_dataarray(PARTIAL), as_dataarray(TRUTH)[:, ::-1, ::-1]
    found = rc.compare_observed(data, backwards, "pearson")
    assert found.dims == ("subject", "subject_2") and found["subject_2"].values[2] == "s2"
    assert_same(found.values, rc.compare_observed(PARTIAL, TRUTH, "corr"))


def test_a_constant_rdm_moves_no_other_score():
    stack = np.vstack([TRUTH[0], 0 * TRUTH[0], TRUTH[1:]])
    found = rc.compare_observed(stack, TRUTH[0], "corr")[:, 0]
    assert np.isnan(found[1])
    np.testing.assert_allclose(np.delete(found, 1), np.corrcoef(TRUTH)[0])


@pytest.mark.parametrize("method", METHODS)
def test_many_rdms_give_what_each_gives_alone(method):
    stack = np.tile(PARTIAL, (700, 1))
    expected = np.tile(rc.compare_observed(PARTIAL, TRUTH, method), (700, 1))
    np.testing.assert_allclose(rc.compare_observed(stack, TRUTH, method), expected)
    np.testing.assert_allclose(rc.compare_observed(TRUTH, stack, method), expected.T)


def test_an_unknown_method_is_refused():
    with pytest.raises(ValueError, match="'corr_cov'"):
        rc.compare_observed(PARTIAL, PARTIAL, "corr_cov")


def test_descriptor_and_dims_say_how_the_sides_are_read():
    data, backwards = as_rdms(TRUTH), as_rdms(TRUTH)
    backwards.reorder(np.arange(9)[::-1])
    for side in (data, backwards):
        side.pattern_descriptors["place"] = np.arange(9) + 10
    by_name, by_place = (
        np.diag(rc.compare_observed(data, backwards, "corr", descriptor=name))
        for name in ("conds", "place")
    )
    assert by_name == pytest.approx(1) and (by_place < 0.7).all()
    vectors = study(36, 9)[0]  # as many RDMs as pairs
    found = rc.compare_observed(vectors.T, TRUTH[0], dims=0)
    np.testing.assert_allclose(found[:, 0], compare(vectors, TRUTH[:1])[:, 0])


def test_three_shared_pairs_are_enough_and_two_are_not():
    three, two = (np.where(np.arange(36) < count, TRUTH[0], NAN) for count in (3, 2))
    for method in METHODS:
        assert rc.compare_observed(three, TRUTH[0], method).item() == pytest.approx(1)
        assert np.isnan(rc.compare_observed(two, TRUTH[0], method).item())


@pytest.mark.parametrize("method", ["corr", "spearman", "kendall"])
def test_a_model_that_is_constant_on_the_shared_pairs_has_no_fit(method):
    model = np.where(np.isnan(PARTIAL[0]), 0.7, 0.1)
    assert np.isnan(rc.compare_observed(PARTIAL[0], model, method).item())
    assert np.isnan(rc.compare_observed(model, PARTIAL[0], method).item())


@pytest.mark.parametrize(("unit", "offset"), [(1e-200, 0), (1e200, 0), (1, 1e6), (-1, 0)])
def test_a_correlation_survives_any_unit_and_offset(unit, offset):
    found = rc.compare_observed(unit * PARTIAL + offset, TRUTH, "corr")
    np.testing.assert_allclose(found, np.sign(unit) * rc.compare_observed(PARTIAL, TRUTH, "corr"))


@pytest.mark.filterwarnings("ignore::rsa_complete.SharedGapsWarning")
@pytest.mark.parametrize("share_missing", [0, 0.4])
@pytest.mark.parametrize("method", ["cosine", "corr", "spearman", "rho-a", "tau-a", "kendall"])
def test_it_gives_the_fits_of_compare_with_the_gaps_ignored(method, share_missing):
    data = rc.evaluation.hide_pairs(rc.evaluation.simulate_study(4, 12), share_missing)
    shuffled = rc.evaluation.simulate_rdm(12, n_dims=4).isel(condition_a=slice(None, None, -1))
    models = {"shuffled": shuffled, "with gaps": rc.evaluation.hide_pairs(shuffled, 0.3)}
    expected = rc.inference.compare(data, models, method, gaps="ignore")
    xr.testing.assert_allclose(rc.compare_observed(data, models, method), expected, rtol=1e-10)

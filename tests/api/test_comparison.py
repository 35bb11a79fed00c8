import numpy as np
import pytest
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

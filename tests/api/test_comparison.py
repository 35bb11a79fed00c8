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


def test_different_conditions_are_refused():
    data = as_dataarray(PARTIAL)
    with pytest.raises(ValueError, match="9 and 8 conditions"):
        rc.compare_observed(data, data[:, 1:, 1:])
    with pytest.raises(ValueError, match="Only one of the RDMs has"):
        rc.compare_observed(data[:, :8, :8], data[:, 1:, 1:])
    with pytest.raises(ValueError, match="'corr_cov'"):
        rc.compare_observed(data, data, "corr_cov")

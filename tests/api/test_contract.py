"""What every method promises, in every container."""

from functools import cache, partial

import numpy as np
import pytest
from helpers import CONTAINERS, NAN, assert_same, call_without_changing, squares, study, upper

import rsa_complete as rc
from rsa_complete.methods import GROUP_METHODS, METHODS

TRUTH, PARTIAL = study()
KNOWN = ~np.isnan(PARTIAL)


def own_function(vector):
    return rc.complete(vector, unreachable="ignore")


SINGLE = {name: partial(rc.complete, method=name) for name in METHODS}
SINGLE["function"] = partial(rc.complete, method=own_function)
EVERY = SINGLE | {f"group {n}": partial(rc.complete_group, method=n) for n in GROUP_METHODS}

single = pytest.mark.parametrize("method", SINGLE)
every = pytest.mark.parametrize("method", EVERY)


@cache
def plain(method):
    return EVERY[method](PARTIAL)


@pytest.mark.parametrize(
    ("method", "container"),
    [(m, c) for m in EVERY for c in CONTAINERS if m in SINGLE or c != "frames"],
)
def test_the_container_changes_nothing_and_keeps_everything(method, container):
    assert_same(call_without_changing(EVERY[method], container, PARTIAL), plain(method))


@every
def test_gaps_are_filled_and_observed_values_kept(method):
    assert_same(plain(method)[KNOWN], PARTIAL[KNOWN])
    assert (plain(method) >= 0).all()
    assert np.corrcoef(plain(method)[~KNOWN], TRUTH[~KNOWN])[0, 1] > 0.3


@every
def test_the_diagonal_is_ignored_and_zero(method):
    matrices = squares(PARTIAL)
    matrices[:, range(9), range(9)] = [[NAN], [0.01], [-3]]
    assert_same(EVERY[method](matrices), squares(plain(method)))


@single
def test_a_batch_equals_its_rdms_one_by_one(method):
    assert_same(np.array([SINGLE[method](vector) for vector in PARTIAL]), plain(method))


@every
@pytest.mark.parametrize("n_jobs", [1, 3])
def test_threads_change_nothing(method, n_jobs):
    assert_same(EVERY[method](PARTIAL, n_jobs=n_jobs), plain(method))


@every
@pytest.mark.parametrize("unit", [1000, 1e-200, 1e200])
def test_a_new_unit_changes_only_the_unit(method, unit):
    np.testing.assert_allclose(EVERY[method](PARTIAL * unit) / unit, plain(method), rtol=1e-6)


@every
def test_float32_stays_and_complete_data_is_copied(method):
    small = PARTIAL.astype(np.float32)
    assert_same(EVERY[method](small)[KNOWN], small[KNOWN])
    whole = EVERY[method](TRUTH)
    assert_same(whole, TRUTH)
    assert not np.shares_memory(whole, TRUTH)


@every
def test_zero_is_a_value(method):
    with_zero = PARTIAL.copy()
    with_zero[KNOWN & (PARTIAL < 1)] = 0
    assert (with_zero == 0).any()
    assert_same(EVERY[method](with_zero)[KNOWN], with_zero[KNOWN])
    assert_same(EVERY[method](0 * PARTIAL), 0 * TRUTH)


@every
def test_bounds_hold_the_fills(method):
    ratings = np.clip(PARTIAL, 1.5, 2)
    filled = EVERY[method](ratings, bounds=(1.5, 2))
    assert filled.min() >= 1.5 and filled.max() <= 2


@every
def test_squared_values_are_completed_as_roots(method):
    found = EVERY[method](PARTIAL**2, squared=True)
    assert_same(found[KNOWN], PARTIAL[KNOWN] ** 2)
    np.testing.assert_allclose(found, plain(method) ** 2, rtol=1e-6)


@every
def test_unreachable_pairs_stay_empty_with_one_warning(method):
    matrices = squares(TRUTH)
    matrices[:, :4, 4:] = matrices[:, 4:, :4] = NAN
    matrices[:, 8, :8] = matrices[:, :8, 8] = NAN
    matrices[1] = NAN
    expected = np.isnan(given := upper(matrices))
    given[0, 0] = NAN
    with pytest.warns(rc.UnreachableWarning) as caught:
        filled = EVERY[method](given)
    assert len(caught) == 1
    assert_same(np.isnan(filled), expected)


@every
@pytest.mark.parametrize("shape", [(0, 6), (0, 4, 4), (2, 1, 1), (2, 0, 0), (2, 1), (3, 2, 2)])
def test_empty_and_tiny_stacks(method, shape):
    assert_same(EVERY[method](np.zeros(shape)), np.zeros(shape))


@every
def test_three_conditions_and_constant_rdms(method):
    assert np.isfinite(EVERY[method](np.array([[3, 4, NAN], [3, NAN, 5]]))).all()
    filled = EVERY[method](np.where(KNOWN, 2.0, NAN))
    assert np.isfinite(filled).all()
    if "auto" in method or "mean" in method:
        np.testing.assert_allclose(filled, 2)


@pytest.mark.filterwarnings("ignore::rsa_complete.LowAccuracyWarning")
@every
def test_estimate_completes_alike(method):
    function = rc.estimate if method in SINGLE else rc.estimate_group
    result = function(PARTIAL, **EVERY[method].keywords)
    assert_same(result.completed, plain(method))
    assert_same(result.imputed, ~KNOWN)
    assert (result.std[KNOWN] == 0).all() and (result.std[~KNOWN] > 0).all()

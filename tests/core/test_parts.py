import numpy as np
import pytest

from rsa_complete.core import parts

VALUES = np.random.default_rng(0).normal(size=(2, 7, 11))


@pytest.fixture(autouse=True, params=[1, 50, 10_000])
def part_size(request, monkeypatch):
    monkeypatch.setattr(parts, "VALUES_PER_PART", request.param)


@pytest.mark.parametrize("other", [2.0, np.arange(11.0), np.arange(7.0)[:, None], VALUES[0]])
def test_a_function_of_each_rdm_gives_what_it_gives_at_once(other):
    def function(values, factor):
        return values * factor, (values * factor).sum(axis=-1, keepdims=True) > 0

    for found, right in zip(
        parts.map_rdms(function, VALUES, other), function(VALUES, other), strict=True
    ):
        np.testing.assert_array_equal(found, right, strict=True)


@pytest.mark.parametrize("other", [2.0, np.arange(11.0), np.arange(7.0)[:, None], VALUES[0]])
def test_a_sum_over_pairs_is_the_whole_sum(other):
    found = parts.sum_over_pairs(lambda a, b: (a * b).sum(axis=-1), VALUES, other)
    np.testing.assert_allclose(found, (VALUES * other).sum(axis=-1))


@pytest.mark.parametrize("rows", [[1, 2, 3], [3], [1, 3], [2, 1], [0, 2, 1, 3], [1, 1], []])
def test_a_slice_takes_the_same_rows(rows):
    rows = np.array(rows, dtype=int)
    taken = VALUES[0][parts.as_slice(rows)]
    np.testing.assert_array_equal(taken, VALUES[0][rows])
    assert np.shares_memory(taken, VALUES) == (rows.tolist() in ([1, 2, 3], [3]))

import numpy as np
import pytest
from helpers import NAN, assert_same, study

import rsa_complete as rc


def test_graph_takes_the_shortest_path_and_zero_is_an_edge():
    assert rc.complete([0, NAN, NAN, 2, 9, 3], "graph").tolist() == [0, 2, 5, 2, 9, 3]


def test_mds_needs_the_right_number_of_dimensions():
    truth, partial = study(1, 20)
    np.testing.assert_allclose(rc.complete(partial, "mds", n_components=3), truth, atol=1e-3)
    assert np.abs(rc.complete(partial, "mds") - truth).max() > 0.1


def test_a_users_function_cannot_touch_observed_values():
    def vandal(vector):
        vector[:] = 7
        return vector

    partial = study()[1]
    assert_same(rc.complete(partial, vandal), np.nan_to_num(partial, nan=7))


@pytest.mark.parametrize(
    ("function", "message"),
    [(lambda v: v[1:], "condensed vector of 3"), (lambda v: np.full(3, np.inf), "infinity")],
)
def test_a_users_function_is_checked(function, message):
    with pytest.raises(ValueError, match=message):
        rc.complete([1, 2, NAN], function)


def test_what_a_users_function_skips_is_reported():
    with pytest.warns(rc.UnreachableWarning, match="the method left them empty"):
        rc.complete([1, 2, NAN], np.copy)

"""A Result as tables."""

import numpy as np

from rsa_complete.inference.corrections.p_values import holm


def test_holm_against_a_worked_example():
    adjusted = holm(np.array([0.04, 0.01, 0.03, 0.6]))
    np.testing.assert_allclose(adjusted, [0.09, 0.04, 0.09, 0.6])
    np.testing.assert_allclose(holm(np.array([0.7, 0.9])), 1)

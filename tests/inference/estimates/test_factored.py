"""The inner products of a group's RDMs, which are never built as a matrix."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from rsa_complete.inference.estimates.ceilings.factored import Products, sums_of_weights
from rsa_complete.inference.estimates.ceilings.gram import estimate_gram, unit_scores
from rsa_complete.inference.measures.table import MEASURES
from rsa_complete.inference.measures.weights import EVEN

SUBJECTS = np.array([2, 0, 1, 2, 0, 3, 2, 4, 4])
ARE_APART = SUBJECTS[:, None] != SUBJECTS
KINDS = np.array([ARE_APART, ~ARE_APART & ~np.eye(9, dtype=bool)])


def two_sums(matrices, weights):
    return np.sum(KINDS[:, None] * matrices * weights[:, None], axis=-1)


@pytest.mark.parametrize("n_matrices", [1, 3])
def test_the_sums_are_those_of_the_matrix(n_matrices):
    rng = np.random.default_rng(0)
    a, b, c = rng.normal(size=(3, n_matrices, 9, 5))
    weights = rng.random((3, 9))
    matrices = a @ b.swapaxes(1, 2) + c @ c.swapaxes(1, 2)
    products = Products(SUBJECTS, (a, b), (c, c))
    np.testing.assert_allclose(products.diagonal, matrices.diagonal(axis1=1, axis2=2))
    np.testing.assert_allclose(products.sums(weights), two_sums(matrices, weights))
    np.testing.assert_allclose(sums_of_weights(weights, SUBJECTS), two_sums(1, weights))


@pytest.mark.parametrize("method", ["corr", "cosine", "corr_cov", "cosine_cov"])
def test_with_gaps_they_are_right_on_average(method):
    """Sessions are more alike than subjects, and some RDMs have twice the pairs of others."""
    rng = np.random.default_rng(1)
    maps = np.array([pdist(points) for points in rng.normal(size=(6, 24, 3))])
    whole = maps[5] + maps[SUBJECTS] + 0.5 * rng.normal(size=(9, 276))
    measure = MEASURES[method]
    product = measure.inner_product(np.ones((1, 276), dtype=bool))
    means, scores = unit_scores(whole[None], measure, EVEN)
    exact = product.products(means + scores, means + scores)
    weights = rng.random((1, 9))

    def estimate():
        is_gap = rng.random(whole.shape) < np.linspace(0.2, 0.6, 9)[:, None]
        gram = estimate_gram(means, np.where(is_gap, np.nan, scores), product, SUBJECTS, EVEN)
        return np.sum(weights * [*gram.sums(weights), gram.squares], axis=-1)

    right = np.sum(weights * [*two_sums(exact, weights), exact.diagonal(axis1=1, axis2=2)], axis=-1)
    np.testing.assert_allclose(np.mean([estimate() for _ in range(60)], axis=0), right, rtol=0.03)


def test_an_rdm_with_many_pairs_keeps_its_own_agreement():
    """Its many products must not count as several times its departure from the others."""
    rng = np.random.default_rng(2)
    shared = rng.normal(size=1770)
    rows = shared + 0.5 * rng.normal(size=(40, 1770))
    rows[0] = rng.normal(size=1770)
    rows[1:][rng.random((39, 1770)) < 0.9] = np.nan
    measure, subjects = MEASURES["corr"], np.arange(40)
    product = measure.inner_product(np.ones((1, 1770), dtype=bool))
    gram = estimate_gram(*unit_scores(rows[None], measure, EVEN), product, subjects, EVEN)
    between = gram.agreement(subjects, np.ones((1, 40)), 1.0).between[0] / 1770
    assert between[0] == pytest.approx(0, abs=0.1)
    assert between[1:].mean() == pytest.approx(0.78, abs=0.05)

"""The inner products of a group's RDMs, which are never built as a matrix."""

import warnings

import numpy as np
import pytest
from helpers import as_rdms
from scipy.spatial.distance import pdist

import rsa_complete as rc
from rsa_complete.inference.estimates.ceilings.factored import Products, sums_of_weights
from rsa_complete.inference.estimates.ceilings.gram import (
    _concentration,
    _Design,
    estimate_gram,
    unit_scores,
)
from rsa_complete.inference.measures.table import MEASURES
from rsa_complete.inference.measures.weights import EVEN
from rsa_complete.inference.study.cautions import of_bounds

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


def mean_products(rows, method, weights):
    """Each RDM's weighted sum of products with the others, relative to the mean square."""
    measure = MEASURES[method]
    product = measure.inner_product(np.ones((1, rows.shape[1]), dtype=bool))
    scores = unit_scores(rows[None], measure, EVEN)
    gram = estimate_gram(*scores, product, np.arange(len(rows)), EVEN)
    return gram.sums(weights)[0] / gram.squares.mean()


@pytest.mark.parametrize("n_subjects", [16, 80])
def test_those_who_share_a_list_do_not_speak_for_the_others(n_subjects):
    """One list went to people who agree in full. The others' products with them are unknown."""
    rng = np.random.default_rng(3)
    lists = np.arange(n_subjects) % 8
    rows = rng.normal(size=4005) + (lists > 0)[:, None] * rng.normal(size=(n_subjects, 4005))
    rows[rng.permutation(4005) % 8 != lists[:, None]] = np.nan
    only_mate = 1.0 * (np.arange(n_subjects) == 8)[None]
    assert mean_products(rows, "corr", only_mate)[0, 0] == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(("n", "tolerance"), [(20, 0.05), (40, 0.03)])
def test_noisy_subjects_with_fewer_pairs_are_not_drawn_to_the_others(n, tolerance):
    rng = np.random.default_rng(4)
    noise = np.repeat([0.5, 2.0], 8)[:, None]
    whole = pdist(rng.normal(size=(n, 4))) + noise * rng.normal(size=(16, n * (n - 1) // 2))
    models = {"any": whole[0]}

    def lower_bound(rows):
        return rc.inference.eval_fixed(models, rows, method="corr_cov", gaps="quick").noise_ceiling[
            0
        ]

    masks = rng.random((12, *whole.shape)) < np.repeat([1, 0.2], 8)[:, None]
    found = [lower_bound(np.where(known, whole, np.nan)) for known in masks]
    assert np.mean(found) == pytest.approx(lower_bound(whole), abs=tolerance)


def test_drop_outs_hardly_move_a_whitened_ceiling_and_are_told_of():
    rng = np.random.default_rng(5)
    whole = pdist(rng.normal(size=(30, 4))) + rng.normal(size=(12, 435))
    right = rc.inference.noise_ceiling(whole, "corr_cov").values
    errors = []
    for _ in range(20):
        partial = whole.copy()
        for row in partial[:2]:
            row[rng.permutation(435)[6:]] = np.nan
        with pytest.warns(rc.CompletionWarning, match="handful of pairs"):
            errors.append(rc.inference.noise_ceiling(partial, "corr_cov").values - right)
    assert np.sqrt(np.mean(np.square(errors))) < 0.04


def test_a_pair_that_two_drop_outs_share_does_not_outweigh_the_rest():
    rng = np.random.default_rng(6)
    rows = rng.normal(size=1770) + rng.normal(size=(8, 1770))
    rows[0, 30:] = rows[1, :29] = rows[1, 59:] = np.nan
    rows[:2, 29] = 4, -4
    only_second = 1.0 * (np.arange(8) == 1)[None]
    assert abs(mean_products(rows, "corr", only_second)[0, 0]) < 1


def test_impossible_bounds_are_told_of():
    assert not of_bounds(np.array([0.5, -0.1, np.nan]), np.array([0.6, 0.3, np.nan]))
    assert of_bounds(np.array([1.0]), np.array([0.3]))
    assert of_bounds(np.array([-1.0]), np.array([-1.0]))

    rng = np.random.default_rng(7)
    rows = rng.normal(size=435) + rng.standard_t(2, size=(12, 435))
    with warnings.catch_warnings(record=True, action="always") as caught:
        partials = [
            rc.evaluation.hide_pairs(rows, 0.96, "scattered", random_state=s) for s in range(60)
        ]
        bounds = np.array([rc.inference.noise_ceiling(own, "corr") for own in partials])
    n_told = sum("no complete data" in str(own.message) for own in caught)
    assert n_told == sum(bool(of_bounds(*own)) for own in bounds) > 0


def test_the_concentration_is_one_for_random_pairs_and_counts_the_lists():
    rng = np.random.default_rng(8)
    subjects = np.arange(200)

    def concentration(known):
        known = 1.0 * known[None]
        ones = np.ones((1, 200))
        design = _Design(Products(subjects, (known, known)), ones, subjects)
        return _concentration(design, ones, order=rng.random((1, 200))).item()

    # Two of these subjects share half a pair on average, so any overlap is already above that.
    assert concentration(rng.random((200, 1250)) < 0.02) == pytest.approx(1, abs=0.1)
    assert concentration(np.arange(1250) % 5 == subjects[:, None] % 5) == pytest.approx(5, abs=0.2)


def test_a_short_retest_does_not_make_a_whitened_ceiling_noisy():
    rng = np.random.default_rng(9)
    people = pdist(rng.normal(size=(30, 4))) + rng.normal(size=(12, 435))
    whole = np.repeat(people, 2, axis=0) + 0.5 * rng.normal(size=(24, 435))

    def lower_bound(rows):
        rdms = as_rdms(rows + 10, subject=np.arange(24) // 2, session=[1, 2] * 12)
        return rc.inference.noise_ceiling(rdms, "corr_cov").values.ravel()[0]

    errors = []
    for _ in range(20):
        partial = whole.copy()
        partial[1::2, rng.permutation(435)[44:]] = np.nan
        errors.append(lower_bound(partial) - lower_bound(whole))
    assert np.sqrt(np.mean(np.square(errors))) < 0.022

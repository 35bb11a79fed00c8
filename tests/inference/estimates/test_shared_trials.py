"""The error that the same trials give the mean fits."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from rsatoolbox.rdm import compare
from scipy.spatial.distance import pdist, squareform

import rsa_complete as rc
from rsa_complete.adapters import unpack_one
from rsa_complete.inference.estimates.shared_trials import error_of_shared_trials
from rsa_complete.inference.measures.models import Models
from rsa_complete.inference.measures.table import MEASURES

N, P = 14, 91
RNG = np.random.default_rng(0)
TRUTH = pdist(RNG.normal(size=(N, 3)))
ROWS = TRUTH + RNG.normal(0, 0.7, (6, P))
CATEGORIES = 1.0 * (pdist(np.arange(N)[:, None] // 5) > 0)
VECTORS = np.array([TRUTH, pdist(RNG.normal(size=(N, 3))), CATEGORIES])
EVERY = np.ones(P, dtype=bool)


def as_models(vectors, n_rdms):
    names = list("abc"[: len(vectors)])
    return Models(names, vectors[None], EVERY[None], np.zeros(n_rdms, int), [0] * len(names))


def error(rows=ROWS, vectors=VECTORS, method="corr", share=0.1, domain=EVERY):
    models = as_models(vectors, len(rows))
    return error_of_shared_trials(rows, models, MEASURES[method], share, domain)


@pytest.mark.parametrize("method", ["corr", "cosine", "corr_cov", "cosine_cov"])
def test_it_follows_the_gradient_of_rsatoolbox(method):
    step = 1e-6
    slopes = []
    for row in ROWS:
        moved = compare(row + step * row.std() * np.eye(P), VECTORS, method)
        slopes.append((moved - compare(row[None], VECTORS, method)) / step)
    mean_slope = np.mean(slopes, axis=0)
    expected = 0.1 * mean_slope.T @ mean_slope
    np.testing.assert_allclose(error(method=method), expected, rtol=1e-3, atol=1e-8)


@pytest.mark.parametrize("method", ["spearman", "rho-a", "tau-a", "tau-b"])
def test_rank_measures_vary_as_predicted(method):
    rng = np.random.default_rng(1)
    fits, variances = [], []
    for _ in range(200):
        rows = TRUTH + rng.normal(0, 0.6, P) + rng.normal(0, 0.6, (4, P))
        fits.append(compare(rows, VECTORS, method))
        variances.append(error(rows, method=method, share=0.36 / rows.var()).diagonal())
    of_mean = np.var(np.mean(fits, axis=1), axis=0)
    of_subjects = np.var(fits, axis=1, ddof=1).mean(axis=0) / 4
    np.testing.assert_allclose(
        np.sqrt((np.mean(variances, 0) + of_subjects) / of_mean), 1, atol=0.15
    )


@pytest.mark.parametrize("n_options", [2, 6])
def test_the_variance_is_that_which_new_lists_give(n_options):
    rng = np.random.default_rng(2)
    n_subjects, n_trials = 20, 8 * P // n_options
    distances = squareform(2 * TRUTH)
    means, own, shared = [], [], []
    for _ in range(120):
        items = np.tile(rng.random((n_trials, N)).argsort()[:, : n_options + 1], (n_subjects, 1))
        felt = distances[items[:, :1], items[:, 1:]] - rng.gumbel(size=items[:, 1:].shape)
        items[:, 1:] = np.take_along_axis(items[:, 1:], felt.argsort(), axis=1)
        table = pd.DataFrame(items).assign(who=np.repeat(range(n_subjects), n_trials))
        unranked = range(3, n_options + 1)
        stack = unpack_one(rc.from_rankings(table, 0, [1, 2], unranked=unranked, subject="who"))
        if not np.isnan(stack.values).any():
            fits = compare(stack.values, VECTORS, "corr")
            means.append(fits.mean(axis=0))
            own.append(fits.var(axis=0, ddof=1) / n_subjects)
            shared.append(error(stack.values, share=stack.shared_noise).diagonal())
    real = np.std(means, axis=0)
    assert np.all(np.sqrt(np.mean(own, axis=0)) < 0.7 * real)
    # One factor stands for how a trial's pairs err together, and it is cautious for some models.
    predicted = np.sqrt(np.mean(np.add(own, shared), axis=0))
    assert 0.85 < np.min(predicted / real) < 1.15 and np.max(predicted / real) < 1.6


def test_gaps_leave_only_the_part_of_all_pairs():
    # The model is unrelated on every run of four pairs, so its gradient is its z-score.
    row, model = np.resize([1.0, 1, 2, 2], P), np.resize([1.0, 2], P)
    is_kept = np.arange(P) < 40
    with_gaps = np.where(is_kept, [row, model], np.nan)
    assert error(with_gaps[:1], model[None]).item() == pytest.approx(0.1 / P)
    assert error(row[None], with_gaps[1:]).item() == pytest.approx(0.1 / P)
    assert error(row[None], model[None], domain=is_kept).item() == pytest.approx(0.1 / 40)


def test_paired_models_that_disagree_cancel():
    variants = np.array([VECTORS[:1], 9 - VECTORS[:1]])
    paired = replace(as_models(VECTORS[:1], 2), variants=variants, variant_of=np.arange(2))
    paired = replace(paired, allowed=np.array([EVERY, EVERY]))
    found = error_of_shared_trials(ROWS[[0, 0]], paired, MEASURES["corr"], 0.1, EVERY)
    assert found.item() == pytest.approx(0, abs=1e-20)


@pytest.mark.parametrize("method", ["corr", "corr_cov", "tau-b"])
def test_what_has_no_fit_adds_nothing(method):
    rows = np.vstack([ROWS, np.ones(P), np.full(P, np.nan)])
    vectors = np.array([TRUTH, np.ones(P)])
    expected = np.diag([error(method=method)[0, 0], 0])
    np.testing.assert_allclose(error(rows, vectors, method), expected)


def test_it_is_zero_without_shared_noise_or_a_gradient():
    assert not error(share=0).any() and not error(method="bures").any()

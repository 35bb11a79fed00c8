"""The learners' shortcuts for few known pairs, against the plain formulas."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from rsa_complete.learners.group import alignment, model
from rsa_complete.learners.single import kernel_ridge

RNG = np.random.default_rng(0)
SHARED = pdist(RNG.normal(size=(20, 3)))


@pytest.mark.parametrize("rank", [8, 20])
def test_the_dual_form_is_the_same_regression(monkeypatch, rank):
    rng = np.random.default_rng(1)
    vector = np.where(rng.random(190) < 0.25, SHARED + rng.normal(size=190), np.nan)
    basis = kernel_ridge.leading_basis(kernel_ridge.profile_kernel(SHARED), rank)
    dual = kernel_ridge.smooth_residual(vector, SHARED, basis, 0.1)
    monkeypatch.setattr(kernel_ridge, "MOST_FOR_DUAL", 0)
    primal = kernel_ridge.smooth_residual(vector, SHARED, basis, 0.1)
    assert np.abs(primal - SHARED).max() > 0.5
    assert 0 < np.abs(dual - primal).max() < 0.01


@pytest.mark.parametrize("member", [0, 5, 9])
def test_a_member_is_predicted_from_its_twin_and_never_from_itself(monkeypatch, member):
    monkeypatch.setattr(model, "DONOR_BLOCK", 5)
    rng = np.random.default_rng(2)
    deviations = rng.normal(size=(10, 190))
    twin = 3 if member < 5 else 7
    truth = SHARED + deviations[twin] - deviations[5 * (member // 5) :][:5].mean(axis=0)
    vector = np.where(rng.random(190) < 0.5, truth, np.nan)
    group = model.GroupModel(SHARED, ())
    predicted = group.from_donors(member, vector, SHARED, deviations)
    assert np.mean((predicted - truth) ** 2) < 0.15 * np.mean((SHARED - truth) ** 2)

    # Neither its own deviation counts, nor what all the donors have in common.
    deviations[member] = 100
    deviations += rng.normal(size=190)
    np.testing.assert_allclose(group.from_donors(member, vector, SHARED, deviations), predicted)


def test_a_sparse_group_is_aligned_as_a_dense_one_is(monkeypatch):
    rng = np.random.default_rng(3)
    rows = rng.normal(size=(300, 1)) + rng.uniform(1, 2, (300, 1)) * SHARED
    rows = np.where(rng.random(rows.shape) < 0.07, rows + rng.normal(size=rows.shape), np.nan)
    assert not isinstance(alignment._describe(rows[None])[1].compressed().powers, np.ndarray)
    sparse = alignment.align(rows)
    monkeypatch.setattr(alignment, "SPARSE_SHARE", 0)
    np.testing.assert_allclose(sparse, alignment.align(rows), atol=1e-9)

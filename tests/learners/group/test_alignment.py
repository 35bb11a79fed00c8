"""Bringing the members of a group to one offset and scale."""

import numpy as np

from rsa_complete.learners.group import alignment


def test_members_who_agree_closely_settle_on_their_scales(monkeypatch):
    rng = np.random.default_rng(0)
    scales = rng.uniform(0.5, 2, (10, 20, 1))
    groups = scales * (3 + rng.normal(size=120) + 0.1 * rng.normal(size=(10, 20, 120)))
    groups[rng.random(groups.shape) < 0.2] = np.nan
    found = alignment.align_groups(groups)
    ratios = found.scale / scales[..., 0]
    np.testing.assert_allclose(ratios / ratios.mean(axis=1, keepdims=True), 1, atol=0.05)

    monkeypatch.setattr(alignment, "MAX_ROUNDS", 30)  # by which they have stopped moving
    np.testing.assert_array_equal(alignment.align_groups(groups), found)

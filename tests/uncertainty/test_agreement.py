"""Draws for a group are made to agree as much as its members do."""

import numpy as np
import pytest
from helpers import NAN, upper

from rsa_complete.uncertainty import agreement
from rsa_complete.uncertainty.agreement import _mismatch, match_agreement


def drawn_agreement(own_sd, share_missing=0.6, n_members=8):
    """The members' true correlation, and that of their draws on the gaps.

    Every fill is zero, so unadjusted draws there would not agree at all.
    """
    rng = np.random.default_rng(0)
    truth = np.sqrt(1 - own_sd**2) * rng.normal(size=3000) + own_sd * rng.normal(
        size=(n_members, 3000)
    )
    observed = np.where(rng.random(truth.shape) < share_missing, NAN, truth)
    scores = rng.normal(size=(n_members, 5, 3000))

    def to_values(scores):
        return np.where(np.isnan(observed[:, None]), scores, observed[:, None])

    return scores, match_agreement(scores, observed, to_values, rng), observed


def test_members_who_agree_get_draws_that_share_their_errors():
    scores, adjusted, _ = drawn_agreement(own_sd=0.5)
    assert upper(np.corrcoef(adjusted[:, 0])).mean() > 0.5
    assert np.corrcoef(scores.ravel(), adjusted.ravel())[0, 1] > 0.2


def test_members_who_do_not_agree_keep_their_own_errors():
    _, adjusted, _ = drawn_agreement(own_sd=1.0)
    assert abs(upper(np.corrcoef(adjusted[:, 0])).mean()) < 0.03
    assert adjusted.std() == pytest.approx(1, abs=0.03)


def test_the_draws_disagree_as_much_as_the_observed_values():
    """Here the fills are right about what is shared, and the scores are twice too large."""
    rng = np.random.default_rng(0)
    shared = rng.normal(size=3000)
    truth = shared + 0.5 * rng.normal(size=(12, 3000))
    observed = np.where(rng.random(truth.shape) < 0.5, NAN, truth)

    def to_values(scores):
        return np.where(np.isnan(observed[:, None]), shared + scores, observed[:, None])

    scores = match_agreement(rng.normal(size=(12, 4, 3000)), observed, to_values, rng)
    drawn = upper(np.corrcoef(to_values(scores)[:, 0])).mean()
    assert drawn == pytest.approx(upper(np.corrcoef(truth)).mean(), abs=0.015)


@pytest.mark.parametrize("share_missing", [0, 0.995])
def test_without_gaps_or_without_overlap_there_is_nothing_to_match(share_missing):
    scores, adjusted, _ = drawn_agreement(0.5, share_missing)
    np.testing.assert_array_equal(adjusted, scores)


def test_the_mismatch_compares_correlations_and_not_spreads():
    rng = np.random.default_rng(0)
    values = rng.normal(size=20_000) + rng.normal(size=(4, 1, 20_000))
    observed = np.tile(np.arange(20_000) < 10_000, (4, 1))
    assert _mismatch(np.where(observed[:, None], values, values / 2), observed) == pytest.approx(
        0, abs=0.03
    )


def test_a_mismatch_from_few_shared_pairs_is_mostly_left(monkeypatch):
    """Fifty degrees of freedom err by as much as a typical mismatch, so half of it counts."""
    found = iter(agreement.OWN_SHARES - 0.6)
    monkeypatch.setattr(agreement, "_mismatch", lambda *_: next(found))
    rng = np.random.default_rng(0)
    observed = np.where(np.arange(4000) < 50, rng.normal(size=(2, 4000)), NAN)
    scores = rng.normal(size=(2, 5, 4000))
    adjusted = match_agreement(scores, observed, lambda own: own, rng)
    assert np.mean(adjusted * scores) == pytest.approx(0.8, abs=0.02)

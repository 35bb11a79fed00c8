"""How well held-out choices were predicted, and whether guessing could do as well."""

from __future__ import annotations

from math import comb

import numpy as np
import scipy

from ....core.arrays import Counts, Indices, Mask, Values
from ....core.pairs import number_rows
from ..fits import Accuracy
from .questions import Choices


def share_right(choices: Choices, trials: Mask, utilities: Values) -> Values:
    """For each of the flagged trials, how well the utilities of its options predict it.

    Three pairs are one choice. With an anchor, a ranked option is compared with each later one.
    """
    if not choices.is_anchored:
        return 1.0 * (utilities[:, 0] > utilities[:, 1:].max(axis=1))
    is_offered = choices.items[trials, 1:] >= 0
    n_ranked = choices.n_ranked[trials]
    n_right = np.zeros(len(utilities))
    n_compared = np.zeros(len(utilities))
    for rank in range(n_ranked.max(initial=0)):
        is_compared = is_offered[:, rank + 1 :] & (rank < n_ranked[:, None])
        is_right = utilities[:, rank, None] > utilities[:, rank + 1 :]
        n_right += (is_compared & is_right).sum(axis=1)
        n_compared += is_compared.sum(axis=1)
    return n_right / n_compared


def _p_value_of_repeats(choices: Choices, copies: Counts, questions: Indices) -> float:
    """The median, over all possible triplets, of a chi-square test of its answers against guessing.

    A handful of items give too few questions to test predictions on. If most were asked again and
    again with the same answers, nothing needs predicting.
    """
    n_possible = comb(choices.n_items, 3)
    if choices.is_anchored:  # each of three items can be the anchor
        n_possible *= 3
    n_asked = np.bincount(questions, copies)
    if not choices.are_triplets or 2 * len(n_asked) <= n_possible:
        return 1.0

    # Pearson's statistic for k equally likely answers is k sum(count^2) / n - n.
    n_options = choices.options_per_triplet
    answers = number_rows(*choices.items.T)
    n_same_answer = np.bincount(answers, copies)[answers]
    squared_counts = np.bincount(questions, copies * n_same_answer)
    statistic = n_options * squared_counts / n_asked - n_asked
    p_values = scipy.special.chdtrc(n_options - 1, np.maximum(statistic, 0))
    return float(np.sort(p_values)[n_possible // 2])


def _p_value_of_scores(scores: Values, n_answers: int, chance: float) -> float:
    """A one-sided binomial test of the questions' mean scores against chance.

    A mean of several answers varies less than one answer, and is worth more than one in that test
    (Korn & Graubard, 1998). It cannot be worth more than all the answers.
    """
    accuracy = scores.mean()
    if accuracy == 0:
        return 1.0
    worth = 1.0
    if len(scores) > 5 and scores.var() > 0:
        worth = accuracy * (1 - accuracy) / scores.var()
    n_effective = min(worth * len(scores), n_answers)
    n_right = accuracy * n_effective
    return float(scipy.special.betainc(n_right, n_effective - n_right + 1, chance))


def held_out_accuracy(
    choices: Choices, copies: Counts, questions: Indices, hits: Values
) -> Accuracy:
    """``hits`` is `share_right` for every trial, and -1 for those that were never held out.

    Each question has one vote, however often it was asked.
    """
    tested = hits >= 0
    n_asked = np.bincount(questions[tested], copies[tested])
    n_right = np.bincount(questions[tested], (copies * hits)[tested])
    scores = n_right[n_asked > 0] / n_asked[n_asked > 0]

    chance = 1 / choices.options_per_triplet
    answers_per_trial = np.sum(choices.items[:, 2:] >= 0, axis=1)
    n_answers = np.sum((copies * answers_per_trial)[tested])
    p_value = min(
        _p_value_of_scores(scores, n_answers, chance),
        _p_value_of_repeats(choices, copies, questions),
    )
    return Accuracy(float(scores.mean()), chance, int(n_asked.sum()), p_value)

"""How well held-out choices were predicted, and whether guessing could do as well."""

from __future__ import annotations

from math import comb

import numpy as np
import scipy

from ...core.pairs import Array, number_rows
from ..trial_fits import Accuracy
from .questions import Choices


def share_right(choices: Choices, trials: Array, utilities: Array) -> Array:
    """For each of the flagged trials, how well the utilities of its options predict it.

    Three pairs are one choice. With an anchor, a ranked option is compared with each later one.
    """
    if choices.task != "anchored":
        return utilities[:, 0] > utilities[:, 1:].max(axis=1)
    offered, n_ranked = choices.items[trials, 1:] >= 0, choices.n_ranked[trials]
    n_right, n_compared = np.zeros((2, len(utilities)))
    for rank in range(n_ranked.max(initial=0)):
        compared = offered[:, rank + 1 :] & (rank < n_ranked[:, None])
        is_right = utilities[:, rank, None] > utilities[:, rank + 1 :]
        n_right += (compared & is_right).sum(axis=1)
        n_compared += compared.sum(axis=1)
    return n_right / n_compared


def _p_value_of_repeats(choices: Choices, copies: Array, questions: Array) -> float:
    """The median, over all possible triplets, of a chi-square test of its answers against guessing.

    A handful of items give too few questions to test predictions on. If most were asked again and
    again with the same answers, nothing needs predicting.
    """
    n_options = 2 if choices.task == "anchored" else 3
    n_possible = 3 * comb(choices.n_items, 3) // (1 if choices.task == "anchored" else 3)
    n_asked = np.bincount(questions, copies)
    if choices.items.shape[1] > 3 or 2 * len(n_asked) <= n_possible:
        return 1.0
    answers = number_rows(*choices.items.T)
    same_answer = np.bincount(answers, copies)[answers]
    statistic = n_options * np.bincount(questions, copies * same_answer) / n_asked - n_asked
    p_values = scipy.special.chdtrc(n_options - 1, np.maximum(statistic, 0))
    return float(np.sort(p_values)[n_possible // 2])


def held_out_accuracy(choices: Choices, copies: Array, questions: Array, hits: Array) -> Accuracy:
    """``hits`` is `share_right` for every trial, and -1 for those that were never held out.

    Each question has one vote, however often it was asked.
    """
    tested = hits >= 0
    n_asked = np.bincount(questions[tested], copies[tested])
    n_right = np.bincount(questions[tested], (copies * hits)[tested])
    scores = n_right[n_asked > 0] / n_asked[n_asked > 0]
    accuracy, n_trials = scores.mean(), int(n_asked.sum())
    chance = 1 / 2 if choices.task == "anchored" else 1 / 3

    # A mean of several answers varies less than one answer, and is worth more than one in a
    # binomial test (Korn & Graubard, 1998). It cannot be worth more than all of them.
    n_answers = np.sum((copies * (choices.items[:, 2:] >= 0).sum(axis=1))[tested])
    worth = accuracy * (1 - accuracy) / scores.var() if len(scores) > 5 and scores.var() else 1
    n_effective = min(worth * len(scores), n_answers)
    right = accuracy * n_effective
    p_value = scipy.special.betainc(right, n_effective - right + 1, chance) if right else 1
    p_value = min(p_value, _p_value_of_repeats(choices, copies, questions))
    return Accuracy(float(accuracy), chance, n_trials, float(p_value))

"""How well RDMs predict triplet choices: the models, and the two noise ceilings."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..core.pairs import Array, number_rows, pair_position
from ..trials.frames import ChoiceTrials

TIE = 1e-10  # distances that differ by less than this share differ only by rounding
PRIOR_TRIALS = 2.0  # at chance, added to each pair's counts, so that one trial cannot decide it


class Questions(NamedTuple):
    """Triplet trials, as choices among pairs."""

    options: Array  # (n_trials, n_options): places in a condensed RDM, the chosen pair first
    number: Array  # (n_trials,): the same for all trials that asked the same, counted from zero
    subject: Array  # (n_trials,): counted from zero
    weight: Array  # (n_trials,): each trial's share of the mean over the RDMs

    @property
    def chance(self) -> float:
        """The share of the choices that guessing gets right."""
        return 1 / self.options.shape[1]


def offered_pairs(found: ChoiceTrials) -> Array:
    """``(n_trials, n_options)``: the pairs that could be chosen, as places in a condensed RDM.

    Those are all three pairs of a triplet, or else the two pairs that hold its anchor.
    """
    items, n = found.trials.items, len(found.trials.conditions)
    ends = [(0, 1), (0, 2)] if found.task == "anchored" else [(0, 1), (0, 2), (1, 2)]
    return np.column_stack([pair_position(items[:, a], items[:, b], n) for a, b in ends])


def share_predicted(distances: Array) -> Array:
    """For ``(..., n_options)``: one if the first is the shortest, or its part of a tie."""
    shortest = distances.min(axis=-1, keepdims=True)
    is_shortest = distances - shortest <= TIE * np.abs(shortest)
    return is_shortest[..., 0] / is_shortest.sum(axis=-1)


def predicted_by_others(questions: Questions) -> Array:
    """``(n_trials,)``: how well the RDM counted from all other subjects predicts each choice."""
    n_trials, n_options = questions.options.shape
    pair = number_rows(questions.options.ravel())
    own_pair = number_rows(pair, np.repeat(questions.subject, n_options))
    is_chosen = np.tile(np.arange(n_options) == 0, n_trials)

    def of_others(counts: Array | None) -> Array:
        """For each option, everybody's total for its pair, less the subject's own."""
        return np.bincount(pair, counts)[pair] - np.bincount(own_pair, counts)[own_pair]

    n_chosen = of_others(is_chosen) + PRIOR_TRIALS * questions.chance
    n_shown = of_others(None) + PRIOR_TRIALS
    share_chosen = (n_chosen / n_shown).reshape(n_trials, n_options)
    return share_predicted(-share_chosen)  # the pair that was chosen most counts as the shortest


def predicted_by_majority(questions: Questions) -> Array:
    """``(n_trials,)``: whether each answer was its question's most common. No RDM does better."""
    answer = number_rows(questions.number, questions.options[:, 0])
    votes = np.bincount(answer, questions.weight)
    question_of = np.empty(len(votes), dtype=int)
    question_of[answer] = questions.number
    most_votes = np.zeros(questions.number.max() + 1)
    np.maximum.at(most_votes, question_of, votes)
    is_winner = votes >= (1 - TIE) * most_votes[question_of]
    n_winners = np.bincount(question_of, is_winner)  # answers that tie share the credit
    credit = is_winner / n_winners[question_of]
    return credit[answer]

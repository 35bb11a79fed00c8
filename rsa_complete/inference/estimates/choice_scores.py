"""How well RDMs predict triplet choices: the models, and the two noise ceilings."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, Indices, Mask, Values
from ...core.pairs import number_rows, pair_position
from ...trials.frames import ChoiceTrials

# Distances that differ by less than this share differ only by rounding. Chosen.
TIE = 1e-10
# Each pair's counts start with this many trials at chance, so that one cannot decide. Chosen.
PRIOR_TRIALS = 2.0


class Questions(NamedTuple):
    """Triplet trials, as choices among pairs."""

    options: Indices  # (n_trials, n_options): places in a condensed RDM, the chosen pair first
    number: Indices  # (n_trials,): the same for all trials that asked the same, counted from zero
    subject: Indices  # (n_trials,): counted from zero
    weight: Values  # (n_trials,): each trial's share of the mean over the RDMs

    @property
    def chance(self) -> float:
        """The share of the choices that guessing gets right."""
        return 1 / self.options.shape[1]


def offered_pairs(found: ChoiceTrials) -> Indices:
    """The pairs ``(n_trials, n_options)`` that could be chosen, as places in a condensed RDM.

    Those are all three pairs of a triplet, or else the two pairs that hold its anchor.
    """
    items = found.trials.items
    n_conditions = len(found.trials.conditions)
    ends = [(0, 1), (0, 2)]
    if found.task != "anchored":
        ends.append((1, 2))
    pairs = [pair_position(items[:, a], items[:, b], n_conditions) for a, b in ends]
    return np.column_stack(pairs)


def share_predicted(distances: Values) -> Values:
    """For ``(..., n_options)``: one if the first is the shortest, or its part of a tie."""
    shortest = distances.min(axis=-1, keepdims=True)
    is_shortest = distances - shortest <= TIE * np.abs(shortest)
    return is_shortest[..., 0] / is_shortest.sum(axis=-1)


def predicted_by_others(questions: Questions) -> Values:
    """``(n_trials,)``: how well the RDM counted from all other subjects predicts each choice."""
    n_trials, n_options = questions.options.shape
    pair = number_rows(questions.options.ravel())
    own_pair = number_rows(pair, np.repeat(questions.subject, n_options))
    is_chosen = np.tile(np.arange(n_options) == 0, n_trials)

    def of_others(counts: Mask | None) -> Array:
        """For each option, everybody's total for its pair, less the subject's own."""
        return np.bincount(pair, counts)[pair] - np.bincount(own_pair, counts)[own_pair]

    n_chosen = of_others(is_chosen) + PRIOR_TRIALS * questions.chance
    n_shown = of_others(None) + PRIOR_TRIALS
    share_chosen = (n_chosen / n_shown).reshape(n_trials, n_options)
    return share_predicted(-share_chosen)  # the pair that was chosen most counts as the shortest


def predicted_by_majority(questions: Questions) -> Values:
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

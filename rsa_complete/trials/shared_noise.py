"""The error that the counted RDMs of different subjects share, if they got the same trials.

A pair's value is a weighted mean over the questions in which it appeared, and some questions favour
it more than others. Subjects who got the same questions therefore err alike, with the covariance

    (overlap - 1 / Q) * the variance of the questions' effects.

Q is the number of questions in which a pair can appear. The overlap of the subjects s and t is
sum_q w_sq w_tq, for the weights w that the questions have in their means. It is 1 / K if both got
the same K questions, and 1 / Q if each got random ones or both got them all.

The k pairs of one trial err together, so a model's fit errs more than independent pairs would make
it. As for a cluster sample (Kish, 1965), the covariance is multiplied by 1 + (k - 1) WITHIN_TRIAL.
"""

from __future__ import annotations

from math import prod
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array, Counts, Indices, Values
from ..core.pairs import count_pairs, number_rows
from .frames import ChoiceTrials
from .questions import (
    NO_PAIR,
    chance_of_same_question,
    count_comparisons,
    number_questions,
    offered_pairs,
)

# Trials count as shared if they coincide more often than random ones by this many SDs. Chosen.
BEYOND_CHANCE = 5.0
# A shared variance below this share of the variance of the group's mean is ignored. Chosen.
IMMATERIAL = 0.1
# The cautious guess at the questions' effects weighs as much as two pairs that were each in two
# questions. It decides only where hardly any pair was in more than one. Chosen.
WEIGHT_OF_GUESS = 0.5
# How alike two pairs of one trial move a model's fit. Tuned on simulated triplets and rankings.
WITHIN_TRIAL = 0.2


class _Groups(NamedTuple):
    """Some way to group entries, such as by their question. Both are ``(n_entries,)``."""

    group: Indices
    own: Indices  # the same number for one subject's entries in one group

    def sum_of_others(self, values: Values) -> Array:
        """For each entry, the sum over the entries that other subjects have in its group."""
        of_all = np.bincount(self.group, values)[self.group]
        return of_all - np.bincount(self.own, values)[self.own]


class _Entries(NamedTuple):
    """What the trials add to the counts: one entry for each pair of each trial."""

    rdm: Indices
    by_pair: _Groups
    by_question: _Groups  # by pair and question
    n_lost: Counts
    n_compared: Counts


def _coincide_beyond_chance(by_question: _Groups, subject: Indices, chance: float) -> bool:
    """Whether different subjects got the same question more often than random trials explain."""
    n_trials = len(subject)
    n_couples = (n_trials**2 - np.sum(np.bincount(subject) ** 2)) / 2
    n_same = by_question.sum_of_others(np.ones(n_trials)).sum() / 2
    expected = n_couples * chance  # for random trials, this is about the variance too
    return bool(n_same > expected + BEYOND_CHANCE * np.sqrt(expected))


def _list_entries(
    found: ChoiceTrials, pairs: Indices, subject: Indices, by_question: _Groups
) -> _Entries:
    """The entries of trials that offered these ``(n_trials, n_options)`` pairs."""
    is_offered = pairs != NO_PAIR
    if found.task == "anchored":
        n_lost, n_compared = count_comparisons(is_offered, found.n_ranked)
    else:  # one pair of three is chosen
        n_lost = np.broadcast_to([0, 1, 1], pairs.shape)
        n_compared = np.ones_like(pairs)

    # Among the sorted pairs of a question, a pair has the same place whatever the answer was.
    place = pairs.argsort(axis=1).argsort(axis=1)[is_offered]
    trial = np.nonzero(is_offered)[0]
    pair = pairs[is_offered]
    width = pairs.shape[1]
    n_pairs = count_pairs(len(found.trials.conditions))
    return _Entries(
        found.trials.owners[trial],
        _Groups(pair, subject[trial] * n_pairs + pair),
        _Groups(by_question.group[trial] * width + place, by_question.own[trial] * width + place),
        n_lost[is_offered],
        n_compared[is_offered],
    )


def _variance_of_rdms(rdm: Indices, values: Values, weight: Values) -> float:
    """The mean variance across pairs, from each entry's RDM, its pair's value and its weight."""
    has_trials = np.bincount(rdm) > 0
    rdm = (np.cumsum(has_trials) - 1)[rdm]
    n_observed = np.bincount(rdm, weight)  # the weights of a pair sum to one
    means = np.bincount(rdm, weight * values) / n_observed
    squares = np.bincount(rdm, weight * (values - means[rdm]) ** 2)
    return float(np.mean(squares / n_observed))


def _share_of_variance(entries: _Entries, n_pairs: int, chance_overlap: float) -> float:
    """The covariance at the top of this file, over the RDMs' variance across pairs."""
    pair = entries.by_pair.group
    cell = entries.rdm * n_pairs + pair
    n_in_cell = np.bincount(cell, entries.n_compared)[cell]
    weight = entries.n_compared / n_in_cell
    outcome = entries.n_lost / entries.n_compared
    value = np.bincount(cell, entries.n_lost)[cell] / n_in_cell
    variance = _variance_of_rdms(entries.rdm, value, weight)

    def products(values: Values, groups: _Groups) -> Array:
        """For each pair, the sum of the products of two different subjects' entries in a group."""
        return np.bincount(pair, values * groups.sum_of_others(values))

    all_weight = products(weight, entries.by_pair)
    same_weight = products(weight, entries.by_question)
    overlap = same_weight.sum() / all_weight.sum()
    if overlap <= chance_overlap or variance == 0:
        return 0.0

    # Within a pair, two subjects agree more on one question than on two, by that variance.
    pair_mean = np.bincount(pair, weight * outcome)[pair] / np.bincount(pair, weight)[pair]
    residual = weight * (outcome - pair_mean)
    all_products = products(residual, entries.by_pair)
    same_products = products(residual, entries.by_question)

    # The pooled slope of the products on whether the question was the same.
    is_shared = all_weight > 0.5  # the weights count couples of RDMs
    share_same = same_weight[is_shared] / all_weight[is_shared]
    surplus = np.sum(same_products[is_shared] - share_same * all_products[is_shared])
    information = np.sum(same_weight[is_shared] * (1 - share_same))

    # A pair's only question cannot be told from the pair, so the guess blames it for both.
    deviation = weight * (outcome - np.average(outcome, weights=weight))
    guess = products(deviation, entries.by_question).sum() / same_weight.sum()
    guess_weight = WEIGHT_OF_GUESS * all_weight[is_shared].mean()
    of_questions = (surplus + guess_weight * guess) / (information + guess_weight)
    return float((overlap - chance_overlap) * of_questions / variance)


def find_shared_noise(found: ChoiceTrials) -> float:
    """The share of a counted RDM's variance that is an error which the subjects have in common.

    It follows the top of this file. It is zero without subjects, for random trials, and where it
    is too small to affect a test.
    """
    trials = found.trials
    n_subjects = len(trials.levels.get("subject", ()))
    if n_subjects < 2:
        return 0.0
    n_sessions = prod(trials.shape) // n_subjects
    subject = trials.owners // n_sessions

    pairs = offered_pairs(found)
    question = number_questions(pairs)
    by_question = _Groups(question, number_rows(question, subject))
    n_shown = int(np.count_nonzero(np.bincount(trials.items[trials.items >= 0])))
    chance = chance_of_same_question(pairs, found.task == "anchored", n_shown)
    if not _coincide_beyond_chance(by_question, subject, chance):
        return 0.0

    entries = _list_entries(found, pairs, subject, by_question)
    pairs_per_trial = len(entries.rdm) / len(pairs)
    share_with_pair = pairs_per_trial / count_pairs(n_shown)  # of the possible questions
    n_pairs = count_pairs(len(trials.conditions))
    share = _share_of_variance(entries, n_pairs, chance / share_with_pair)
    share *= 1 + WITHIN_TRIAL * (pairs_per_trial - 1)
    return share if share * n_subjects >= IMMATERIAL else 0.0

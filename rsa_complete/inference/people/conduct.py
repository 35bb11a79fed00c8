"""What a table of trials shows of each person: catch trials, repeats and favourite answers."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import scipy

from ...core.arrays import Array, Indices, Mask, Values
from ...core.pairs import number_rows, pair_position
from ...trials.conduct import Conduct
from ...trials.frames import ChoiceTrials
from ...trials.questions import NO_PAIR, number_questions, offered_pairs
from ...trials.ratings import RatedTrials
from ..measures.sums import ratio
from .agreement import retest_of_values

# Careful people fail this share of the catch trials. Someone is flagged whose failures would then
# be this unlikely, which two out of two or three are. Both chosen.
LAPSES, CATCH_LEVEL = 0.1, 0.05
POSITION_LEVEL = 0.001  # the same for a favourite position. Chosen, as everybody is tested.


class Record(NamedTuple):
    """The variables ``(n_subjects,)`` that a table adds to the screening, and two flags."""

    variables: dict[str, Values]
    fails_catch_trials: Mask | bool = False
    has_fixed_position: Mask | bool = False


def _count(subjects: Indices, n_subjects: int, weights: Array | None = None) -> Values:
    """Sums by subject. Trials of other RDMs than those in hand have the subject -1."""
    return np.bincount(subjects + 1, weights, n_subjects + 1)[1:].astype(float)


def _passed_ratings(catch_ratings: Values, ratings: Values) -> Values:
    """One where an item with itself was rated nearer to the usual such rating than to the rest.

    So the data decide which end of the scale means "the same".
    """
    if not (len(catch_ratings) and len(ratings)):
        return np.full(len(catch_ratings), np.nan)
    same, different = np.median(catch_ratings), ratings.mean()
    return 1.0 * (np.abs(catch_ratings - same) <= np.abs(catch_ratings - different))


def _catch_trials(subjects: Indices, passed: Values, n_subjects: int) -> Record:
    """The record of the catch trials alone."""
    n_catch, n_passed = _count(subjects, n_subjects), _count(subjects, n_subjects, passed)
    chance = scipy.special.bdtr(np.nan_to_num(n_passed), n_catch.astype(int), 1 - LAPSES)
    variables = {"n_catch": n_catch, "catch_passed": ratio(n_passed, n_catch, np.nan)}
    return Record(variables, fails_catch_trials=chance < CATCH_LEVEL)


def _answer_counts(subjects: Indices, answers: Array, n_subjects: int) -> scipy.sparse.csr_array:
    """``(n_subjects, n_distinct_answers)``: how often each person gave each."""
    codes = np.unique(answers, return_inverse=True)[1]
    shape = n_subjects, codes.max(initial=0) + 1
    return scipy.sparse.coo_array((np.ones(len(codes)), (subjects, codes)), shape).tocsr()


def _share_of_favourite(counts: scipy.sparse.csr_array) -> Values:
    """The share ``(n_subjects,)`` of each person's most common answer."""
    return ratio(np.ravel(counts.max(axis=1).toarray()), np.ravel(counts.sum(axis=1)), np.nan)


def _has_fixed_position(counts: Values) -> Mask:
    """Who chose one column at least halfway from the others' rate to always, and beyond chance.

    The others are the measure, since a table may be stored with the chosen item in one column.
    """
    n_trials = counts.sum(axis=1, keepdims=True)
    shares = ratio(counts, n_trials)
    usual = np.maximum(np.median(shares[n_trials[:, 0] > 0], axis=0), 1 / counts.shape[1])
    chance = scipy.special.bdtrc(counts - 1, n_trials.astype(int), usual)
    return np.any((shares > (1 + usual) / 2) & (chance < POSITION_LEVEL), axis=1)


def _retest_of_choices(found: ChoiceTrials, mine: Mask, subjects: Indices, n: int) -> Values:
    """How often a repeated question got the same first answer, from 0 at chance to 1."""
    offered = offered_pairs(found)[mine]
    question = number_rows(subjects, number_questions(offered))
    answer = number_rows(question, offered[:, 0])
    n_partners = np.bincount(question)[question] - 1
    n_same = np.bincount(answer)[answer] - 1
    by_chance = n_partners / np.count_nonzero(offered != NO_PAIR, axis=1)
    beyond_chance = _count(subjects, n, n_same - by_chance)
    return ratio(beyond_chance, _count(subjects, n, n_partners - by_chance), np.nan)


def _standardised(values: Values, rdms: Indices, cells: Indices) -> Values:
    """Z-scores among each RDM's repeated trials, since a person's sessions may differ in scale."""
    is_repeated = 1.0 * (np.bincount(cells)[cells] > 1)
    counts = np.bincount(rdms, is_repeated)
    deviations = values - ratio(np.bincount(rdms, is_repeated * values), counts)[rdms]
    variances = ratio(np.bincount(rdms, is_repeated * deviations**2), counts)
    return ratio(deviations, np.sqrt(variances)[rdms])


def _of_ratings(found: RatedTrials, subject_of: Indices, n_subjects: int) -> Record:
    """The record of people who rated pairs."""
    trials, conduct = found.trials, found.conduct
    mine = subject_of[trials.owners] >= 0
    subjects, values = subject_of[trials.owners[mine]], found.values[mine]
    passed = _passed_ratings(conduct.catch_answers, found.values)
    record = _catch_trials(subject_of[conduct.catch_owners], passed, n_subjects)

    pairs = pair_position(trials.items[mine, 0], trials.items[mine, 1], len(trials.conditions))
    on_one_scale = _standardised(values, trials.owners[mine], number_rows(subjects, pairs))
    record.variables.update(
        n_trials=_count(subjects, n_subjects),
        retest=retest_of_values(subjects, pairs, on_one_scale, n_subjects),
        same_answer=_share_of_favourite(_answer_counts(subjects, values, n_subjects)),
    )
    return record


def _of_choices(found: ChoiceTrials, subject_of: Indices, n_subjects: int) -> Record:
    """The record of people who chose among triplets or ranked options."""
    conduct = found.conduct or Conduct(np.empty(0, int), np.empty(0))
    mine = subject_of[found.trials.owners] >= 0
    subjects = subject_of[found.trials.owners[mine]]
    record = _catch_trials(subject_of[conduct.catch_owners], conduct.catch_answers, n_subjects)
    record.variables.update(
        n_trials=_count(subjects, n_subjects),
        retest=_retest_of_choices(found, mine, subjects, n_subjects),
    )
    if conduct.positions is None:
        return record
    counts = _answer_counts(subjects, conduct.positions[mine], n_subjects)
    record.variables["same_answer"] = _share_of_favourite(counts)
    return record._replace(has_fixed_position=_has_fixed_position(counts.toarray()))


def find_record(found: Any, subject_of: Indices, n_subjects: int) -> Record:
    """From the trials of any task. ``subject_of`` numbers each RDM's subject, or is -1."""
    if not np.any(subject_of[found.trials.owners] >= 0):
        return Record({"n_trials": np.zeros(n_subjects)})
    if isinstance(found, RatedTrials):
        return _of_ratings(found, subject_of, n_subjects)
    if isinstance(found, ChoiceTrials):
        return _of_choices(found, subject_of, n_subjects)
    return Record({"n_trials": _count(subject_of[found.trial_owners], n_subjects)})

"""What a pilot's triplets or rankings say about the power of `eval_choices`.

A subject's score on n random trials has the variance ``between + c / n``, where c is the variance
of the scores of single trials within a subject. Some of c comes from the trial's items, some from
its pairs, and some from the triplet as a whole. A plan gets rid of those parts.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.arrays import Counts, Indices, Values
from ...core.pairs import count_conditions, number_rows, pair_ends
from ...trials.questions import NO_PAIR
from ..estimates.choices import between_subjects, error_of_shared_questions
from ..measures.sums import mean_by_subject, ratio, sum_by_subject
from ..study.choices import ScoredChoices
from .dealing import as_seen, unevenness
from .pilot import Pilot, per_subject


class TrialVariance(NamedTuple):
    """c, and its parts that are alike for all subjects. Each is ``(k,)``."""

    total: Values
    of_items: Values
    of_pairs: Values
    of_triplets: Values  # all but that of the items, so with that of the pairs


def _count_items(scored: ScoredChoices) -> int:
    """How many conditions the pilot has."""
    return count_conditions(scored.models.variants.shape[2])


def _items(scored: ScoredChoices) -> Indices:
    """``(n_trials, j)``: the distinct ends of each trial's pairs, with `NO_PAIR` among them."""
    pairs = scored.questions.options
    ends = [
        np.where(pairs == NO_PAIR, NO_PAIR, end[pairs]) for end in pair_ends(_count_items(scored))
    ]
    in_order = np.sort(np.hstack(ends), axis=1)
    return np.where(np.diff(in_order, prepend=NO_PAIR, axis=1) > 0, in_order, NO_PAIR)


def _parts(scored: ScoredChoices, deviations: Values, total: Values) -> TrialVariance:
    """Each comes from the covariance of two subjects' trials that have such a thing in common."""
    questions, items = scored.questions, _items(scored)

    def covariance(keys: Indices) -> Values:
        products = between_subjects(keys, questions.subject, deviations).diagonal()
        n_couples = between_subjects(keys, questions.subject, np.ones((len(keys), 1)))[0]
        return np.maximum(ratio(products, n_couples), 0)

    n_items, n_shown = _count_items(scored), np.count_nonzero(items != NO_PAIR) / len(items)
    of_item = covariance(items)
    # The items' parts sum to zero, so those of a trial's other items take a little away.
    of_items = n_shown * of_item * (n_items - 1) / max(n_items - n_shown, 1)
    of_pairs = questions.options.shape[1] * (covariance(questions.options) - 2 * of_item)
    of_triplets = covariance(questions.number[:, None]) - of_items
    return TrialVariance(total, of_items, np.maximum(of_pairs, 0), np.maximum(of_triplets, 0))


def _beyond_random_trials(scored: ScoredChoices, owners: Indices, parts: TrialVariance) -> Values:
    """``(n_rdms, k)``: what repeats add to an RDM's variance, less what balance takes away."""
    n_trials, n_items, items = np.bincount(owners)[:, None], _count_items(scored), _items(scored)
    asked = number_rows(owners, scored.questions.number)
    n_copies = sum_by_subject(np.bincount(asked)[asked, None] - 1.0, owners)
    of_repeats = n_copies / n_trials**2 - scored.by_chance * (1 - 1 / n_trials)

    cells = (n_items * owners[:, None] + items)[items != NO_PAIR]
    shown = np.bincount(cells, minlength=len(n_trials) * n_items).reshape(-1, n_items)
    mean = shown.mean(axis=1, keepdims=True)
    uneven = ratio(shown.var(axis=1, keepdims=True), mean * (1 - mean / n_trials), 1.0)
    return of_repeats * parts.of_triplets + (uneven - 1) * parts.of_items / n_trials


def summarise_choices(scored: ScoredChoices, contrasts: Values) -> tuple[Pilot, TrialVariance]:
    """The effects that the rows of ``contrasts`` make of the models, and their c."""
    n_models = contrasts.shape[1]
    rdms, owners = np.unique(scored.owners, return_inverse=True)
    subjects, n_trials = scored.subjects[rdms], scored.n_trials[rdms, None]
    if np.all(n_trials < 2):
        raise ValueError("The pilot needs several trials of each subject. Check subject=.")
    effects = mean_by_subject(scored.fits[rdms, :n_models], subjects) @ contrasts.T

    by_trial = scored.by_trial[:, :n_models] @ contrasts.T
    deviations = by_trial - mean_by_subject(by_trial, owners)[owners]
    squares = sum_by_subject(deviations**2, owners)
    within = ratio(squares, n_trials - 1, squares.sum(axis=0) / np.sum(n_trials - 1))
    parts = _parts(scored, deviations, per_subject(subjects, within))
    of_rdms = within / n_trials + _beyond_random_trials(scored, owners, parts)

    # Trials that all subjects had add nothing to their scatter, but make their mean less sure.
    shared = error_of_shared_questions(scored.questions, deviations, scored.by_chance)
    of_shared_trials = shared.covariance.diagonal()
    of_own_trials = np.maximum(per_subject(subjects, of_rdms) - of_shared_trials, 0)

    # A planned subject has as many sessions, over which the parts average out as the whole does.
    share = per_subject(subjects, np.ones((len(rdms), 1)))
    parts = TrialVariance(parts.total, *(share * own for own in parts[1:]))
    return Pilot.of(effects, of_own_trials, of_shared_trials), parts


def variances_if_planned(
    scored: ScoredChoices, parts: TrialVariance, n_subjects: Counts, n_trials: Counts
) -> tuple[Values, Values]:
    """As `variances_if_dealt`, for the triplets of `plan_triplets`."""
    counts, of_an_item = n_trials[:, None], 3 / _count_items(scored)
    # A subject sees all items equally often, and no triplet twice.
    of_items = (1 - unevenness(counts * of_an_item, of_an_item)) * parts.of_items
    of_triplets = (counts - 1) * scored.by_chance * parts.of_triplets
    sampling = np.maximum(parts.total - of_items - of_triplets, 0) / counts

    # The study shows all pairs equally often.
    of_a_pair = scored.questions.options.shape[1] / scored.models.variants.shape[2]
    cancels = 1 - unevenness(n_subjects[:, None, None] * counts * of_a_pair, of_a_pair)
    of_mean = np.maximum(sampling - cancels * parts.of_pairs / counts, 0)
    return as_seen(sampling, of_mean, n_subjects), of_mean

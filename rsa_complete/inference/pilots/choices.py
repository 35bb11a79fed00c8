"""What a pilot's triplets or rankings say about the power of `eval_choices`.

A subject's score on n trials has the variance ``between + c / n``, where c is the variance of the
scores of single trials within a subject.
"""

from __future__ import annotations

import numpy as np

from ...core.arrays import Counts, Indices, Values
from ...core.pairs import count_conditions, number_rows, pair_ends
from ..estimates.choices import between_subjects, error_of_shared_questions
from ..measures.sums import mean_by_subject, ratio, sum_by_subject
from ..study.choices import ScoredChoices
from .dealing import as_seen, unevenness
from .pilot import Pilot, per_subject


def _deviations(scored: ScoredChoices, contrasts: Values) -> Values:
    """``(n_trials, k)``: each trial's effects, less those of its RDM."""
    by_trial = scored.by_trial[:, : contrasts.shape[1]] @ contrasts.T
    return by_trial - mean_by_subject(by_trial, scored.owners)[scored.owners]


def _in_common(scored: ScoredChoices, keys: Indices, deviations: Values) -> Values:
    """``(k,)``: the covariance of two subjects' trials with one of their ``keys`` alike."""
    subject = scored.questions.subject
    n_couples = between_subjects(keys, subject, np.ones((len(keys), 1)))[0]
    return np.maximum(ratio(between_subjects(keys, subject, deviations).diagonal(), n_couples), 0)


def summarise_choices(scored: ScoredChoices, contrasts: Values) -> tuple[Pilot, Values]:
    """The effects that the rows of ``contrasts`` make of the models, and their c ``(k,)``."""
    n_models = contrasts.shape[1]
    rdms, owners = np.unique(scored.owners, return_inverse=True)
    subjects, n_trials = scored.subjects[rdms], scored.n_trials[rdms, None]
    effects = mean_by_subject(scored.fits[rdms, :n_models], subjects) @ contrasts.T

    deviations = _deviations(scored, contrasts)
    squares = sum_by_subject(deviations**2, owners)
    if np.all(n_trials < 2):
        raise ValueError("The pilot needs several trials of each subject. Check subject=.")
    pooled = squares.sum(axis=0) / np.sum(n_trials - 1)
    within = ratio(squares, n_trials - 1, pooled)

    # That holds for triplets that may recur by chance. The pilot may have repeated more, or none.
    asked = number_rows(owners, scored.questions.number)
    n_copies = sum_by_subject(1.0 * np.bincount(asked)[asked, None] - 1, owners)
    beyond_chance = n_copies / n_trials**2 - scored.by_chance * (1 - 1 / n_trials)
    of_question = _in_common(scored, scored.questions.number[:, None], deviations)
    of_rdms = within / n_trials + beyond_chance * of_question

    # Trials that all subjects had add nothing to their scatter, but make their mean less sure.
    shared = error_of_shared_questions(scored.questions, deviations, scored.by_chance)
    of_shared_trials = shared.covariance.diagonal()
    of_own_trials = per_subject(subjects, of_rdms) - of_shared_trials
    pilot = Pilot.of(effects, np.maximum(of_own_trials, 0), of_shared_trials)
    return pilot, per_subject(subjects, within)


def variances_if_planned(
    scored: ScoredChoices, contrasts: Values, sampling: Values, n_subjects: Counts, n_trials: Counts
) -> tuple[Values, Values]:
    """As `variances_if_dealt`, for the triplets of `plan_triplets`.

    A trial's score has a part for each of its items, and one for each pair (Hoeffding, 1948). A
    subject who sees all items equally often has no error from the first. The second cancels in a
    study that shows all pairs equally often.
    """
    pairs = scored.questions.options
    n_pairs = scored.models.variants.shape[2]
    n_items = count_conditions(n_pairs)
    # A trial's items are the distinct ends of its pairs.
    ends = np.sort(np.hstack([end[pairs] for end in pair_ends(n_items)]), axis=1)
    items = ends[np.diff(ends, prepend=-1, axis=1) > 0].reshape(len(ends), -1)
    deviations = _deviations(scored, contrasts)

    of_item, of_pair, of_question = (
        _in_common(scored, keys, deviations)
        for keys in (items, pairs, scored.questions.number[:, None])
    )
    of_items = 3 * of_item * (n_items - 1) / max(n_items - 3, 1)  # the items' parts sum to zero
    of_pairs = pairs.shape[1] * np.maximum(of_pair - 2 * of_item, 0)

    counts = n_trials[:, None]
    sampling = sampling - (1 - unevenness(3 * counts / n_items, 3 / n_items)) * of_items / counts
    # No triplet comes twice, which matters where they are few.
    sampling -= scored.by_chance * (1 - 1 / counts) * np.maximum(of_question - of_items, 0)
    sampling = np.maximum(sampling, 0)

    chance = pairs.shape[1] / n_pairs
    cancels = 1 - unevenness(n_subjects[:, None, None] * counts * chance, chance)
    of_mean = np.maximum(sampling - cancels * of_pairs / counts, 0)
    return as_seen(sampling, of_mean, n_subjects), of_mean

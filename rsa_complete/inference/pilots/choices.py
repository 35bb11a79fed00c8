"""What a pilot's triplets or rankings say about the power of `eval_choices`.

A subject's score on n trials has the variance ``between + c / n``, where c is the variance of the
scores of single trials within a subject.
"""

from __future__ import annotations

import numpy as np

from ...core.arrays import Values
from ..estimates.choices import error_of_shared_questions
from ..measures.sums import mean_by_subject, ratio, sum_by_subject
from ..study.choices import ScoredChoices
from .pilot import Pilot, per_subject


def summarise_choices(scored: ScoredChoices, contrasts: Values) -> tuple[Pilot, Values]:
    """The effects that the rows of ``contrasts`` make of the models, and their c ``(k,)``."""
    n_models = contrasts.shape[1]
    rdms, owners = np.unique(scored.owners, return_inverse=True)
    subjects, n_trials = scored.subjects[rdms], scored.n_trials[rdms, None]
    effects = mean_by_subject(scored.fits[rdms, :n_models], subjects) @ contrasts.T

    by_trial = scored.by_trial[:, :n_models] @ contrasts.T
    deviations = by_trial - mean_by_subject(by_trial, owners)[owners]
    squares = sum_by_subject(deviations**2, owners)
    if np.all(n_trials < 2):
        raise ValueError("The pilot needs several trials of each subject. Check subject=.")
    pooled = squares.sum(axis=0) / np.sum(n_trials - 1)
    within = ratio(squares, n_trials - 1, pooled)

    # Trials that all subjects had add nothing to their scatter, but make their mean less sure.
    shared = error_of_shared_questions(scored.questions, by_trial, scored.by_chance)
    of_shared_trials = shared.covariance.diagonal()
    of_own_trials = per_subject(subjects, within / n_trials) - of_shared_trials
    pilot = Pilot.of(effects, np.maximum(of_own_trials, 0), of_shared_trials)
    return pilot, per_subject(subjects, within)

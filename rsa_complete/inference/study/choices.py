"""Triplets or rankings with their models: what every statistic of choices starts from."""

from __future__ import annotations

from dataclasses import replace
from math import prod
from typing import NamedTuple

import numpy as np

from ...adapters import unpack_one
from ...core.arrays import Counts, Indices, Mask, Values
from ...core.inputs import ModelsLike
from ...core.pairs import count_pairs, number_rows
from ...core.stack import Axis, Labels
from ...errors import SharedGapsWarning, plural, warn
from ...learners.trials.fits import Task
from ...pipeline.subjects import find_subjects, with_parsed_names
from ...trials.frames import ChoiceTrials, Trials
from ...trials.questions import NO_PAIR, chance_of_same_question, number_questions, offered_pairs
from ..estimates.choices import (
    Questions,
    predicted_by_majority,
    predicted_by_others,
    share_predicted,
    split_into_choices,
)
from ..measures.models import Models
from ..measures.sums import ratio
from ..measures.table import PEARSON
from .matching import match_models
from .request import warn_of_constant_models


class ScoredChoices(NamedTuple):
    """How well each model predicts each trial. Two more columns hold the ceiling's bounds."""

    models: Models
    questions: Questions  # of the trials that all models can predict
    owners: Indices  # (n_trials,): the RDM of each
    n_trials: Counts  # (n_rdms,)
    subjects: Indices  # (n_rdms,)
    by_trial: Values  # (n_trials, n_models + 2)
    fits: Values  # (n_rdms, n_models + 2): their means less chance, or NaN without trials
    by_chance: float  # that two random trials ask the same


def labels_of_trials(trials: Trials) -> Labels:
    """The labels that `from_triplets` would give, without making an RDM for every subject."""
    empty = np.zeros(count_pairs(len(trials.conditions)))
    one = trials._replace(levels={}).as_array(empty)
    axes = [Axis(dim, range(len(own)), {dim: own}) for dim, own in trials.levels.items()]
    return with_parsed_names(replace(unpack_one(one).labels, axes=tuple(axes)))


def _trials_to_use(found: ChoiceTrials, options: Indices, models: Models) -> Mask:
    """The trials whose pairs all models have."""
    is_lacking = np.logical_or.reduce(np.isnan(models.variants), axis=1)  # (n_variants, n_pairs)
    variant = models.variant_of[found.trials.owners, None]
    used: Mask = ~np.any(is_lacking[variant, options] & (options != NO_PAIR), axis=1)
    if not used.any():
        raise ValueError("Every trial has a pair that a model lacks. Fill the models' gaps first.")
    if not used.all():
        warn(
            f"Left out {(~used).sum():,} of {plural(len(used), 'trial')}, in which a model lacks "
            "a pair. The result holds for the other trials.",
            SharedGapsWarning,
        )
    return used


def _score_models(options: Indices, rdms: Indices, models: Models, task: Task) -> list[Values]:
    """For each model, how well it predicts single choices, which belong to these ``rdms``."""
    variant = models.variant_of[rdms, None]
    sign = -1 if task == "farthest" else 1
    by_model = models.variants.swapaxes(0, 1)
    return [share_predicted(sign * distances[variant, options]) for distances in by_model]


def _number_subjects(has_trials: Mask, labels: Labels) -> Indices:
    """The subject of each RDM, numbered from zero. One without trials adds to nobody's mean."""
    subjects = np.zeros(len(has_trials), dtype=int)
    if (owners := find_subjects(labels)) is not None:
        subjects[has_trials] = number_rows(labels.per_row(owners)[has_trials])
    if subjects.max() < 1:
        raise ValueError(
            "The tests run across subjects, but there is only one. Check that subject= names the "
            "column of the people."
        )
    return subjects


def score_choices(
    found: ChoiceTrials, labels: Labels, given: ModelsLike, descriptor: str | None
) -> ScoredChoices:
    """Match the models to the trials, which have these ``labels``, and score them."""
    models = match_models(given, labels, descriptor).flat(labels)
    warn_of_constant_models(models, PEARSON)
    options = offered_pairs(found)
    used = _trials_to_use(found, options, models)
    options = options[used]
    owners = found.trials.owners[used]

    n_rdms = prod(found.trials.shape)
    n_trials = np.bincount(owners, minlength=n_rdms)
    has_trials = n_trials > 0
    subjects = _number_subjects(has_trials, labels)
    questions = Questions(
        options,
        number=number_questions(options),
        subject=subjects[owners],
        weight=1 / (n_trials[owners] * has_trials.sum()),
    )

    is_anchored = found.task == "anchored"
    choices, trial = split_into_choices(questions, found.n_ranked[used], is_anchored)
    by_choice = _score_models(choices.options, owners[trial], models, found.task)
    by_choice += [predicted_by_others(choices), predicted_by_majority(choices)]
    by_trial = [np.bincount(trial, column) / np.bincount(trial) for column in by_choice]
    totals = np.column_stack([np.bincount(owners, column, n_rdms) for column in by_trial])
    fits = ratio(totals, n_trials[:, None], np.nan) - choices.chance

    by_chance = chance_of_same_question(options, is_anchored, len(labels.conditions))
    scores = np.column_stack(by_trial)
    return ScoredChoices(models, questions, owners, n_trials, subjects, scores, fits, by_chance)

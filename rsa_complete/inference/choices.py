"""Models tested on triplets and rankings themselves, with no RDM in between."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import replace
from math import prod
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..adapters import unpack_one
from ..adapters.labels.cells import Missing
from ..api.loading import load_trials, reading_from
from ..core.arrays import Indices, Mask, Values
from ..core.inputs import ModelsLike
from ..core.pairs import count_pairs, number_rows
from ..core.stack import Axis, Labels
from ..errors import SharedGapsWarning, plural, warn
from ..io.settings import Reading
from ..learners.trials.fits import Task
from ..pipeline.roles import find_roles
from ..pipeline.subjects import find_subjects, with_parsed_names
from ..trials.frames import ChoiceTrials, Trials
from ..trials.options import Asked, ChoiceCoding, Conditions, Invalid, flat_columns
from ..trials.questions import NO_PAIR, chance_of_same_question, number_questions, offered_pairs
from ..trials.tasks import RANKINGS, TRIPLETS
from .estimates.choices import (
    Questions,
    error_of_shared_pairs,
    error_of_shared_questions,
    predicted_by_majority,
    predicted_by_others,
    share_predicted,
    split_into_choices,
)
from .estimates.variances import across_subjects, degrees_of_freedom, is_material
from .measures.models import Models
from .measures.sums import mean_of_defined, ratio
from .measures.table import CHOICE_ACCURACY, PEARSON
from .study.doubts import ask_about_roles
from .study.evaluation import Evaluation
from .study.matching import match_models
from .study.provenance import Provenance
from .study.request import warn_of_constant_models
from .toolbox.handover import to_result

if TYPE_CHECKING:
    from rsatoolbox.inference import Result


def _labels(trials: Trials) -> Labels:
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


def evaluate_choices(
    found: ChoiceTrials, given: ModelsLike, descriptor: str | None = None
) -> Result:
    """The Result of `eval_choices`, from trials that have been read.

    An RDM's fit is the share of its choices that the model predicts, less chance. The covariance
    of the mean fits is that across subjects, plus the error of the trials that they share.
    """
    labels = _labels(found.trials)
    models = match_models(given, labels, descriptor).flat(labels)
    warn_of_constant_models(models, PEARSON)
    ask_about_roles(find_roles(labels), labels)
    n_models = len(models.names)
    options = offered_pairs(found)
    used = _trials_to_use(found, options, models)
    options = options[used]
    owners = found.trials.owners[used]

    n_rdms = prod(found.trials.shape)
    n_trials = np.bincount(owners, minlength=n_rdms)
    has_trials = n_trials > 0
    subjects = _number_subjects(has_trials, labels)
    n_subjects = int(subjects.max()) + 1
    questions = Questions(
        options,
        number=number_questions(options),
        subject=subjects[owners],
        weight=1 / (n_trials[owners] * has_trials.sum()),
    )

    is_anchored = found.task == "anchored"
    choices, trial = split_into_choices(questions, found.n_ranked[used], is_anchored)

    # The columns are the models, and then the lower and the upper ceiling.
    by_choice = _score_models(choices.options, owners[trial], models, found.task)
    by_choice += [predicted_by_others(choices), predicted_by_majority(choices)]
    by_trial = [np.bincount(trial, column) / np.bincount(trial) for column in by_choice]
    totals = np.column_stack([np.bincount(owners, column, n_rdms) for column in by_trial])
    fits = ratio(totals, n_trials[:, None], np.nan) - choices.chance

    covariance = across_subjects(fits, subjects)
    own = covariance[:n_models, :n_models]
    ceiling_error = np.sqrt(covariance.diagonal()[n_models:])
    scores = np.column_stack(by_trial[:n_models])
    by_chance = chance_of_same_question(options, is_anchored, len(labels.conditions))
    shared = error_of_shared_questions(questions, scores, by_chance)
    of_pairs = error_of_shared_pairs(questions, scores, by_chance, models.variants.shape[2])
    if is_material(of_pairs, own + shared.covariance):
        shared = shared._replace(covariance=shared.covariance + of_pairs)

    # The lower bound uses another RDM for each subject, so in a tiny study it can pass the upper.
    lower, upper = mean_of_defined(fits[:, n_models:], 0)
    evaluation = Evaluation(
        "fixed",
        fits[None, :, :n_models],
        ceiling=np.array([lower, max(lower, upper)]),
        covariance=own + shared.covariance,
        dof=degrees_of_freedom(own, n_subjects - 1, shared),
        sizes={"n_rdm": n_subjects},
        ceiling_error=ceiling_error,
        subjects=subjects,
        has_shared_error=is_material(shared.covariance, own),
    )
    provenance = Provenance(
        "eval_choices",
        CHOICE_ACCURACY,
        settings={},
        models=models.names,
        n_conditions=len(labels.conditions),
        n_rdms=int(has_trials.sum()),
        n_subjects=n_subjects,
        n_trials=int(used.sum()),
        are_rankings=found.are_rankings,
        model_origins=models.origins,
    )
    return to_result(evaluation, models.as_fixed({"conds": found.trials.conditions}), provenance)


def _as_ranking(reading: Reading) -> Reading:
    """The options of `eval_choices` for a ranking, as `from_rankings` has them."""
    if reading.asked is not None:
        raise ValueError("asked= applies to triplets, but these columns describe a ranking.")
    if reading.anchor is None:
        raise ValueError("choice is a list of columns, which is a ranking. Name its anchor= too.")
    if not pd.api.types.is_list_like(reading.items):
        raise ValueError(f"items must be a list of the options' columns, not {reading.items!r}.")
    named = flat_columns([reading.anchor, reading.choice])
    unranked = [column for column in reading.items if column not in named]
    return replace(reading, items=None, choice=None, ranked=reading.choice, unranked=unranked)


def eval_choices(
    models: ModelsLike,
    table: Any,
    items: Sequence[Hashable],
    choice: Hashable | list[Hashable],
    *,
    subject: Hashable,
    session: Hashable | None = None,
    choice_as: ChoiceCoding | None = None,
    anchor: Hashable | None = None,
    asked: Asked | None = None,
    conditions: Conditions | str | PathLike[str] = None,
    invalid: Invalid = "raise",
    missing: Missing = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    variable: str | None = None,
    labels: bool | None = None,
    descriptor: str | None = None,
) -> Result:
    """Score models by the share of each subject's choices that they predict, less chance.

    In a triplet, a model predicts that its closest pair is kept together. A ranking puts each
    ranked option before each later or unranked one, and scores the share of those comparisons that
    the model gets right. Every trial counts alike, and a tie splits the credit evenly.

    Unlike a fit to a counted RDM, this score does not grow with the number of trials, so groups
    with different numbers can be compared. Where subjects answered the same trials, the error
    that they share is added to the variances.

    Parameters
    ----------
    models : rsatoolbox Model, RDMs, any other container, or a list or dict of those
        As for `compare`. Trials with a pair that a model lacks are left out, with a warning.
    table, items, choice, choice_as, anchor, asked, conditions, invalid
        As for `rsa_complete.from_triplets`. For rankings, ``items`` are the columns of the
        options, and ``choice`` is a list of the ranked columns, the closest to ``anchor`` first.
    subject : str
        The column of the people, across whom the tests generalise.
    session : str, optional
        Each session then gets its own score, but the subject stays the unit of the tests.
    missing, decimal, delimiter, encoding, variable, labels
        As for `rsa_complete.read`.
    descriptor : str, optional
        The labels of the models' conditions that the items are matched to.

    Returns
    -------
    rsatoolbox.inference.Result
        With ``evaluations`` of shape ``(1, n_models, n_subjects * n_sessions)``, in the sorted
        order of the subjects. The lower ceiling predicts each subject from the RDM that is counted
        from the others. The upper one gives every triplet, or every comparison that a ranking
        implies, its most common answer.

    Examples
    --------
    >>> import rsa_complete as rc
    >>> trials = rc.evaluation.simulate_triplets(rc.evaluation.simulate_study(8, 16), 100)
    >>> models = {"shared": rc.evaluation.simulate_rdm(16, 4)}
    >>> result = rc.inference.eval_choices(
    ...     models, trials, ("a", "b", "c"), "odd", subject="subject"
    ... )
    >>> bool(result.test_zero()[0] < 0.05)
    True

    Both people put the options in the model's order, so they score one less chance.

    >>> line = [1, 3, 7, 2, 6, 4]  # the distances between 0, 1, 3 and 7
    >>> rankings = {"who": ["x", "y"], "to": [0, 3], "a": [1, 2], "b": [2, 1], "c": [3, 0]}
    >>> result = rc.inference.eval_choices(
    ...     np.array(line), rankings, ["a", "b", "c"], ["a", "b"], anchor="to", subject="who"
    ... )
    >>> result.get_means()
    array([0.5])
    """
    if subject is None:
        raise ValueError("The tests run across subjects. Name their column with subject=.")
    reading = reading_from(locals(), as_rdms=False)
    n_options = len(set(flat_columns(items)) - {anchor})
    if isinstance(choice, list) or (anchor is not None and n_options > 2):
        found = load_trials(RANKINGS, table, _as_ranking(reading))
    else:
        found = load_trials(TRIPLETS, table, reading)
    return evaluate_choices(found, models, descriptor)

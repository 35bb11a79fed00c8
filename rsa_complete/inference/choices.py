"""Models tested on triplets and rankings themselves, with no RDM in between."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import replace
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..adapters.labels.cells import Missing
from ..api.loading import load_trials, reading_from
from ..core.arrays import Values
from ..core.inputs import ModelsLike
from ..core.stack import Labels
from ..io.settings import Reading
from ..pipeline.roles import find_roles
from ..trials.frames import ChoiceTrials
from ..trials.options import Asked, ChoiceCoding, Conditions, Invalid, flat_columns
from ..trials.tasks import RANKINGS, TRIPLETS
from .estimates.choices import (
    error_of_shared_pairs,
    error_of_shared_questions,
)
from .estimates.precision import weighted_covariance
from .estimates.variances import across_subjects, degrees_of_freedom, is_material
from .measures.sums import mean_of_defined, ratio
from .measures.table import CHOICE_ACCURACY
from .study.choices import ScoredChoices, labels_of_trials, score_choices
from .study.doubts import ask_about_roles
from .study.evaluation import Evaluation
from .study.provenance import Provenance
from .study.weighting import Weighting, find_shares, with_shares
from .toolbox.handover import to_result

if TYPE_CHECKING:
    from rsatoolbox.inference import Result


def _shares(scored: ScoredChoices, labels: Labels, weights: Weighting | None) -> Values | None:
    """Each RDM's share ``(n_rdms,)`` of the mean, or None if all count alike."""
    n_models = len(scored.models.names)
    rdms = np.flatnonzero(scored.n_trials)
    n_trials = 1.0 * scored.n_trials[rdms]
    of_one_trial = scored.by_trial[:, :n_models].var(axis=0).mean()
    fits, errors = scored.fits[rdms, :n_models], of_one_trial / n_trials
    found = find_shares(weights, fits, errors, n_trials, "trial", lambda n: labels.rdm(rdms[n]))
    return None if found is None else np.bincount(rdms, found, len(scored.fits)).astype(float)


def evaluate_choices(
    found: ChoiceTrials,
    given: ModelsLike,
    descriptor: str | None = None,
    weights: Weighting | None = None,
) -> Result:
    """The Result of `eval_choices`, from trials that have been read.

    An RDM's fit is the share of its choices that the model predicts, less chance. The covariance
    of the mean fits is that across subjects, plus the error of the trials that they share.
    """
    labels = labels_of_trials(found.trials)
    ask_about_roles(find_roles(labels), labels)
    scored = score_choices(found, labels, given, descriptor)
    models, questions, fits, subjects = (
        scored.models,
        scored.questions,
        scored.fits,
        scored.subjects,
    )
    n_models = len(models.names)
    n_subjects = int(subjects.max()) + 1

    shares = _shares(scored, labels, weights)
    if shares is None:
        covariance, own_dof = across_subjects(fits, subjects), n_subjects - 1
    else:
        covariance, own_dof = weighted_covariance(fits, shares, subjects)
        of_trials = ratio(shares, scored.n_trials)[scored.owners]
        questions = questions._replace(weight=of_trials)
    own = covariance[:n_models, :n_models]
    ceiling_error = np.sqrt(covariance.diagonal()[n_models:])

    scores, by_chance = scored.by_trial[:, :n_models], scored.by_chance
    shared = error_of_shared_questions(questions, scores, by_chance)
    of_pairs = error_of_shared_pairs(questions, scores, by_chance, models.variants.shape[2])
    if is_material(of_pairs, own + shared.covariance):
        shared = shared._replace(covariance=shared.covariance + of_pairs)

    # The lower bound uses another RDM for each subject, so in a tiny study it can pass the upper.
    lower, upper = mean_of_defined(fits[:, n_models:], 0, 1 if shares is None else shares[:, None])
    evaluation = Evaluation(
        "fixed",
        fits[None, :, :n_models],
        ceiling=np.array([lower, max(lower, upper)]),
        covariance=own + shared.covariance,
        dof=int(degrees_of_freedom(own, own_dof, shared)),
        sizes={"n_rdm": n_subjects},
        ceiling_error=ceiling_error,
        subjects=subjects,
        has_shared_error=is_material(shared.covariance, own),
    )
    provenance = Provenance(
        "eval_choices",
        CHOICE_ACCURACY,
        settings={} if weights is None else {"weights": weights},
        models=models.names,
        n_conditions=len(labels.conditions),
        n_rdms=int(np.count_nonzero(scored.n_trials)),
        n_subjects=n_subjects,
        n_trials=len(scores),
        are_rankings=found.are_rankings,
        model_origins=models.origins,
    )
    fixed = models.as_fixed({"conds": found.trials.conditions})
    return to_result(with_shares(evaluation, shares), fixed, provenance)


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
    weights: Weighting | None = None,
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
    weights : {"equal", "precision"}, optional
        As for `eval_fixed`. A score is the more precise, the more trials it rests on.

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
    return evaluate_choices(found, models, descriptor, weights)

"""Checking the user's data and models, and making a `Study` of them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np

from ...adapters.containers.rdms import is_model
from ...adapters.labels.keys import as_keys
from ...core.arrays import Indices, Mask, Values
from ...core.inputs import ModelsLike, OneModel, RDMsLike
from ...core.stack import Labels, Stack
from ...errors import show_some, warn
from ...pipeline import batch
from ..gaps.masks import find_coverage
from ..measures.models import Models
from ..measures.sums import as_subjects
from ..measures.table import Measure, find_measure
from .cautions import PATTERNED, tell, tell_of_unusable
from .matching import match_models
from .request import (
    NO_SAMPLES,
    Request,
    check_comparison,
    check_gap_policy,
    refuse_unused_features,
    subject_codes,
    take_data,
)
from .study import Study, has_no_gaps

SESSION_NAMES = ("session", "sessions", "ses", "sess", "run", "runs")


def _refuse_movies(labels: Labels) -> None:
    """Time points, voxels and the like are no sample of subjects."""
    way_out = "Select one, or use inference.compare, which keeps them apart."
    for axis in labels.axes:
        singular = str(axis.name).lower().removesuffix("s")
        if singular in NO_SAMPLES and len(axis.positions) > 1:
            raise ValueError(
                f"The RDMs along {axis.name!r} would be tested as if they were subjects. {way_out}"
            )
        # rsatoolbox lets a movie's RDMs pass, so a script may rely on that.
        times = set(as_keys(axis.labels.get("time", ())))
        if len(times) > 1:
            warn(
                "These RDMs differ in 'time', but were tested as if they were subjects or "
                f"sessions. {way_out}"
            )


def _warn_of_unnamed_subjects(labels: Labels) -> None:
    """Several dims, or a session that recurs, show that some RDMs come from one person."""
    dims = [axis.name for axis in labels.axes if len(axis.positions) > 1]
    repeated = dims[1:]
    for axis in labels.axes:
        for name, column in axis.labels.items():
            if str(name).lower() not in SESSION_NAMES:
                continue
            n_sessions = len(set(as_keys(column)))
            if 1 < n_sessions < len(column):
                repeated.append(name)
    if repeated:
        warn(
            f"These RDMs also differ in {show_some(repeated)}, but nothing says whose each is, so "
            "each was tested as a subject of its own. If some share a subject, name the dim or "
            "the rdm descriptor of the subjects 'subject'."
        )


def _usable_rdms(rows: Values, labels: Labels, measure: Measure) -> Mask:
    """Which RDMs can have a fit. The user is told of the others."""
    usable = measure.is_usable(rows)
    if not usable.any():
        raise ValueError("Every RDM is empty or constant, so no model can be evaluated.")
    left_out = np.flatnonzero(~usable)
    examples = [labels.rdm(row) for row in left_out[:3]]
    tell_of_unusable(examples, len(left_out))
    return usable


def _check_method(measure: Measure, gaps: str, rows: Values, models: Models) -> None:
    """Refuse a method that has no route for these data. rsatoolbox has more for complete ones."""
    if not measure.takes_gaps and models.are_paired:
        raise ValueError(
            f"The method {measure.name!r} cannot take a model that is paired with the data. "
            "Use 'corr' or 'cosine', or pass that model's RDMs as a list to test each on all the data."
        )
    if not measure.takes_gaps and has_no_gaps(rows, models):
        check_gap_policy(gaps)
    else:
        check_comparison(measure.name, gaps)


def _number_subjects(stack: Stack, usable: Mask, rdm_descriptor: str) -> Indices:
    """The subject of each usable RDM, numbered from zero."""
    codes = subject_codes(stack)
    if codes is not None:
        codes = stack.labels.per_row(codes)[usable]
    elif rdm_descriptor == "index":
        _warn_of_unnamed_subjects(stack.labels)
    return as_subjects(codes, int(usable.sum()))


def open_study(
    models: ModelsLike,
    data: RDMsLike,
    theta: Sequence[Any] | None,
    method: str,
    asked: Request,
    rdm_descriptor: str = "index",
) -> Study:
    """Check the input of any function that returns a Result."""
    measure = find_measure(method)
    stack = take_data(data, asked)
    _refuse_movies(stack.labels)
    if isinstance(models, tuple | Iterator):
        models = list(models)
    matched = match_models(_fixed_at(models, theta), stack.labels, asked.descriptor)
    matched = matched.flat(stack.labels)

    rows = batch.as_rows(np.asarray(stack.values, dtype=np.float64))
    rows = matched.restrict(rows)
    usable = _usable_rdms(rows, stack.labels, measure)
    rows = rows[usable]
    matched = matched.take(usable)

    _check_method(measure, asked.gaps, rows, matched)
    refuse_unused_features(asked.features, measure, asked.gaps)
    options = replace(asked.to_options(), features=stack.features)

    subjects = _number_subjects(stack, usable, rdm_descriptor)
    domain, is_patterned = find_coverage(~np.isnan(rows), subjects, matched.any_allowed())
    if is_patterned and matched.allowed.all():  # else the user has been told
        tell([PATTERNED])
    return Study(
        stack=stack,
        usable=usable,
        rows=rows,
        subjects=subjects,
        domain=domain,
        given=models,
        models=matched,
        descriptor=asked.descriptor,
        measure=measure,
        gaps=asked.gaps,
        options=options,
    )


def _fix_model(model: OneModel, theta: Any) -> OneModel:
    """A Model fixed at these parameters, or at its default ones. An RDM stays as it is."""
    from rsatoolbox.model import ModelFixed

    if not is_model(model):
        return model
    predicted = model.predict_rdm() if theta is None else model.predict_rdm(theta)
    return ModelFixed(model.name, deepcopy(predicted))


def _fixed_at(models: ModelsLike, theta: Sequence[Any] | None) -> ModelsLike:
    """The models, with each rsatoolbox Model fixed at its entry of ``theta``."""
    if is_model(models):
        models = [models]
    if not isinstance(models, list) or not any(map(is_model, models)):
        if theta is not None:
            raise ValueError("theta applies to rsatoolbox Models only. Leave it out.")
        return models

    if theta is None:
        theta = [None] * len(models)
    if len(theta) != len(models):
        raise ValueError(
            f"theta has {len(theta)} entries for {len(models)} models. Give one for each."
        )
    return list(map(_fix_model, models, theta))

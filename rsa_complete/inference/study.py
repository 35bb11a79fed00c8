"""One group of RDMs and its models, as the functions that return a Result need them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..adapters.containers.models import is_model
from ..adapters.labels.keys import as_keys
from ..core.arrays import Indices, Mask, Values
from ..core.blas import single_threaded_blas
from ..core.comparisons import RANKED, is_usable
from ..core.inputs import Model, ModelsLike, OneModel, RDMsLike
from ..core.options import Options
from ..core.stack import Labels, Stack
from ..core.threads import progress_bar
from ..errors import show_some, warn
from ..pipeline import batch
from .cautions import NO_CEILING, PATTERNED, tell, tell_of_unusable
from .ceilings import Ceiling
from .designs import read_design
from .inputs import (
    NO_SAMPLES,
    WHOLE_RDM_METHODS,
    Request,
    check_comparison,
    check_gap_policy,
    is_corrected,
    refuse_unused_features,
    subject_codes,
    take_data,
)
from .masks import find_coverage
from .models import Models, match_models
from .pseudovalues import PseudoValues, as_observed, make_pseudo_values
from .ranks import as_ranks
from .sums import as_subjects
from .whitened_ceilings import open_ceiling

if TYPE_CHECKING:
    from rsatoolbox.inference import Result


SESSION_NAMES = ("session", "sessions", "ses", "sess", "run", "runs")


@dataclass(frozen=True)
class Study:
    """``rows`` are the RDMs that can be evaluated; ``usable`` marks them among all."""

    stack: Stack
    usable: Mask
    rows: Values
    subjects: Indices  # (n_rows,): numbered from zero
    domain: Mask  # (n_pairs,): the pairs that the result is to hold for
    given: ModelsLike  # the models as the user passed them
    models: Models
    descriptor: str | None
    method: str
    gaps: str
    options: Options

    @property
    def n_conditions(self) -> int:
        """How many conditions the data have."""
        return len(self.stack.labels.conditions)

    @property
    def is_complete(self) -> bool:
        """Whether rsatoolbox can do the work itself."""
        return _is_complete(self.rows, self.models)

    @property
    def n_subjects(self) -> int:
        """How many subjects the usable RDMs come from."""
        return int(self.subjects.max()) + 1

    @property
    def has_sessions(self) -> bool:
        """Whether some subject has several RDMs."""
        return self.n_subjects < len(self.subjects)

    @property
    def has_uneven_sessions(self) -> bool:
        """Whether some subjects have more RDMs than others."""
        return bool(np.ptp(np.bincount(self.subjects)) > 0)

    @property
    def toolbox_models(self) -> list[Model]:
        """The user's Models, or else a fixed one for each model RDM."""
        given: Any = self.given
        if not isinstance(given, list):
            given = [given]
        if all(map(is_model, given)):
            return list(given)
        return self.models.as_fixed({})

    def rdm_column(self, name: str) -> Indices:
        """A number for each usable RDM, equal where this rdm descriptor or coordinate is.

        The default, "index", gives way to the subjects where the labels say whose an RDM is.
        """
        if name == "index" and self.has_sessions:
            return self.subjects
        labels = self.stack.labels
        known_names = []
        for number, axis in enumerate(labels.axes):
            if name in axis.labels or name == axis.name:
                along_axis = _numbered(axis.labels.get(name, axis.positions))
                entry_of_rdm = np.indices(labels.shape)[number].ravel()
                return _numbered(along_axis[entry_of_rdm][self.usable])
            known_names += list(dict.fromkeys([axis.name, *axis.labels]))
        if name != "index":
            raise ValueError(
                f"Unknown rdm_descriptor {name!r}. There are: {show_some(known_names, 10)}."
            )
        return np.arange(len(self.rows))

    def pattern_column(self, name: str) -> Indices:
        """A number for each condition, equal where this pattern descriptor is."""
        known = self.stack.labels.descriptors
        if name not in known and name != "index":
            raise ValueError(
                f"Unknown pattern_descriptor {name!r}. There are: {show_some(known, 10) or 'none'}."
            )
        return _numbered(known.get(name, range(self.n_conditions)))

    @property
    def shares(self) -> Values:
        """``(n_rows,)``: the weights with which each subject counts once."""
        return 1 / np.bincount(self.subjects)[self.subjects]

    @property
    def target(self) -> Mask:
        """``(n_pairs,)``: the pairs that the fits are to stand for; none if gaps are ignored."""
        return self.domain & is_corrected(self.method, self.gaps)

    @cached_property
    def pseudo_values(self) -> PseudoValues:
        """The RDMs with their gaps predicted, which is done once for all that follows."""
        refuse_constant_models(self.models, self.method)
        values = self.rows
        if self.method in RANKED:
            values = as_ranks(values)
        pseudo = as_observed(values, self.method, self.target)

        # A constant RDM has a cosine, but it neither gets nor gives help in predicting.
        varied = np.flatnonzero(is_usable(values, "corr"))
        if not is_corrected(self.method, self.gaps) or len(varied) == 0:
            return pseudo
        values = values[varied]
        design = read_design(~np.isnan(values), self.subjects[varied], self.domain)
        with progress_bar(self.options.progress, "predicting"), single_threaded_blas():
            predicted = make_pseudo_values(
                values, self.method, self.gaps, design, self.domain, self.options
            )
        pseudo.put(varied, predicted)
        return pseudo

    def ceiling(self, units: Indices) -> Ceiling:
        """The noise ceiling, for which the RDMs of each of the ``units`` are left out at once."""
        return open_ceiling(self.rows[None], self.method, units, self.target)

    def result(
        self,
        evaluations: Values,
        kind: str,
        ceiling: Values | None,
        variances: Values | None,
        dof: int,
        **counts: int,
    ) -> Result:
        """An rsatoolbox Result; ``counts`` are the sample sizes that correct its variances.

        ``ceiling`` is None if the user asked for none.
        """
        from rsatoolbox.inference import Result

        if ceiling is None:
            ceiling = np.full(2, np.nan)
        elif np.isnan(ceiling[0]).all() and len(self.rows) > 1:
            tell([NO_CEILING])
        found = Result(
            self.toolbox_models, evaluations, self.method, kind, ceiling, variances, dof, **counts
        )
        found.n_rdm = counts.get("n_rdm", len(self.rows))
        found.n_pattern = counts.get("n_pattern", self.n_conditions)
        return found


def _is_complete(rows: Values, models: Models) -> bool:
    """Whether there is no gap, and all RDMs have the same models."""
    return not (np.isnan(rows).any() or np.isnan(models.variants).any() or models.are_paired)


def _numbered(column: Any) -> Indices:
    """A number from zero for each distinct value."""
    return pd.factorize(pd.Series(as_keys(column), dtype=object))[0]


def refuse_constant_models(models: Models, method: str) -> None:
    """Such a model has no fit, and would spoil the tests of the others."""
    usable = is_usable(models.variants, method).any(axis=0)
    if not usable.all():
        name = models.names[int(np.argmin(usable))]
        raise ValueError(
            f"The model {name!r} is constant or empty, so it has no fit. Leave it out."
        )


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


def _usable_rdms(rows: Values, labels: Labels, method: str) -> Mask:
    """Which RDMs can have a fit. The user is told of the others."""
    usable = is_usable(rows, method)
    if not usable.any():
        raise ValueError("Every RDM is empty or constant, so no model can be evaluated.")
    left_out = np.flatnonzero(~usable)
    examples = [labels.rdm(row) for row in left_out[:3]]
    tell_of_unusable(examples, len(left_out))
    return usable


def _check_method(method: str, gaps: str, rows: Values, models: Models) -> None:
    """Refuse a method that has no route for these data. rsatoolbox has more for complete ones."""
    if method in WHOLE_RDM_METHODS and models.are_paired:
        raise ValueError(
            f"The method {method!r} cannot take a model that is paired with the data. Use 'corr' "
            "or 'cosine', or pass that model's RDMs as a list to test each on all the data."
        )
    if method in WHOLE_RDM_METHODS and _is_complete(rows, models):
        check_gap_policy(gaps)
    else:
        check_comparison(method, gaps)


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
    stack = take_data(data, asked)
    _refuse_movies(stack.labels)
    if isinstance(models, tuple | Iterator):
        models = list(models)
    matched = match_models(_fixed_at(models, theta), stack.labels, asked.descriptor)
    matched = matched.flat(stack.labels)

    rows = batch.as_rows(np.asarray(stack.values, dtype=np.float64))
    rows = matched.restrict(rows)
    usable = _usable_rdms(rows, stack.labels, method)
    rows = rows[usable]
    matched = matched.take(usable)

    _check_method(method, asked.gaps, rows, matched)
    refuse_unused_features(asked.features, method, asked.gaps)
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
        method=method.replace("pearson", "corr"),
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

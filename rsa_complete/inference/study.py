"""One group of RDMs and its models, as the functions that return a Result need them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..adapters.keys import as_keys
from ..adapters.models import is_model
from ..core.blas import single_threaded_blas
from ..core.comparisons import RANKED, is_usable
from ..core.options import Options
from ..core.pairs import Array
from ..core.stack import Labels, Stack
from ..core.threads import progress_bar
from ..errors import show_some, warn
from ..pipeline import batch
from ..pipeline.grouping import find_subjects
from .cautions import NO_CEILING, PATTERNED, tell, tell_of_unusable
from .ceilings import Ceiling
from .designs import read_design
from .inputs import (
    NO_SAMPLES,
    WHOLE_RDM_METHODS,
    Request,
    check_comparison,
    is_corrected,
    refuse_unused_features,
    take_data,
)
from .masks import find_coverage
from .models import Models, match_models
from .ranks import as_ranks
from .standins import StandIns, as_observed, stand_in
from .sums import as_subjects
from .whitened_ceilings import open_ceiling

if TYPE_CHECKING:
    from rsatoolbox.inference import Result


SESSION_NAMES = ("session", "sessions", "ses", "sess", "run", "runs")


@dataclass(frozen=True)
class Study:
    """``rows`` are the RDMs that can be evaluated; ``usable`` marks them among all."""

    stack: Stack
    usable: Array
    rows: Array
    subjects: Array  # (n_rows,): numbered from zero
    domain: Array  # (n_pairs,): the pairs that the result is to hold for
    given: Any  # the models as the user passed them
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
    def has_sessions(self) -> bool:
        """Whether some subject has several RDMs."""
        return bool(self.subjects.max() + 1 < len(self.subjects))

    @property
    def has_uneven_sessions(self) -> bool:
        """Whether some subjects have more RDMs than others."""
        return bool(np.ptp(np.bincount(self.subjects)) > 0)

    @property
    def toolbox_models(self) -> list[Any]:
        """The user's Models, or else a fixed one for each model RDM."""
        given = self.given if isinstance(self.given, list) else [self.given]
        return list(given) if all(map(is_model, given)) else self.models.as_fixed({})

    def rdm_column(self, name: str) -> Array:
        """A number for each usable RDM, equal where this rdm descriptor or coordinate is.

        The default, "index", gives way to the subjects where the labels say whose an RDM is.
        """
        if name == "index" and self.has_sessions:
            return self.subjects
        labels = self.stack.labels
        for number, axis in enumerate(labels.axes):
            if name in axis.labels or name == axis.name:
                codes = _numbered(axis.labels.get(name, axis.positions))
                return _numbered(codes[np.indices(labels.shape)[number].ravel()][self.usable])
        if name != "index":
            known = [n for axis in labels.axes for n in dict.fromkeys([axis.name, *axis.labels])]
            raise ValueError(f"Unknown rdm_descriptor {name!r}. There are: {show_some(known, 10)}.")
        return np.arange(len(self.rows))

    def pattern_column(self, name: str) -> Array:
        """A number for each condition, equal where this pattern descriptor is."""
        known = self.stack.labels.descriptors
        if name not in known and name != "index":
            raise ValueError(
                f"Unknown pattern_descriptor {name!r}. There are: {show_some(known, 10) or 'none'}."
            )
        return _numbered(known.get(name, range(self.n_conditions)))

    @property
    def shares(self) -> Array:
        """``(n_rows,)``: the weights with which each subject counts once."""
        return 1 / np.bincount(self.subjects)[self.subjects]

    @property
    def target(self) -> Array:
        """``(n_pairs,)``: the pairs that the fits are to stand for; none if gaps are ignored."""
        return self.domain & is_corrected(self.method, self.gaps)

    def stand_ins(self) -> StandIns:
        """Predict the gaps, once for all that follows."""
        return self._stand_ins

    @cached_property
    def _stand_ins(self) -> StandIns:
        """What `stand_ins` returns."""
        refuse_constant_models(self.models, self.method)
        values = as_ranks(self.rows) if self.method in RANKED else self.rows
        every = as_observed(values, self.method, self.target)
        varied = np.flatnonzero(is_usable(values, "corr"))  # the others neither get nor give help
        if not (is_corrected(self.method, self.gaps) and len(varied)):
            return every
        design = read_design(~np.isnan(values[varied]), self.subjects[varied], self.domain)
        with progress_bar(self.options.progress, "predicting"), single_threaded_blas():
            how = self.method, self.gaps, design, self.domain, self.options
            every.put(varied, stand_in(values[varied], *how))
        return every

    def ceiling(self, units: Array) -> Ceiling:
        """The noise ceiling, for which the RDMs of each of the ``units`` are left out at once."""
        return open_ceiling(self.rows[None], self.method, units, self.target)

    def result(
        self,
        evaluations: Array,
        kind: str,
        ceiling: Array | None,
        variances: Array | None,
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


def _is_complete(rows: Array, models: Models) -> bool:
    """Whether there is no gap, and all RDMs have the same models."""
    return not (np.isnan(rows).any() or np.isnan(models.variants).any() or models.are_paired)


def _numbered(column: Any) -> Array:
    """A number from zero for each distinct value."""
    return pd.factorize(pd.Series(as_keys(column), dtype=object))[0]


def refuse_constant_models(models: Models, method: str) -> None:
    """Such a model has no fit, and would spoil the tests of the others."""
    if not (usable := is_usable(models.variants, method).any(axis=0)).all():
        name = models.names[int(np.argmin(usable))]
        raise ValueError(
            f"The model {name!r} is constant or empty, so it has no fit. Leave it out."
        )


def _refuse_movies(labels: Labels) -> None:
    """Time points, voxels and the like are no sample of subjects."""
    way_out = "Select one, or use inference.compare, which keeps them apart."
    for axis in labels.axes:
        if str(axis.name).lower().removesuffix("s") in NO_SAMPLES and len(axis.positions) > 1:
            raise ValueError(
                f"The RDMs along {axis.name!r} would be tested as if they were subjects. {way_out}"
            )
        if len(set(as_keys(axis.labels.get("time", ())))) > 1:  # rsatoolbox lets these pass
            warn(
                "These RDMs differ in 'time', but were tested as if they were subjects or "
                f"sessions. {way_out}"
            )


def _warn_of_unnamed_subjects(labels: Labels) -> None:
    """Several dims, or a session that recurs, show that some RDMs come from one person."""
    repeated = [axis.name for axis in labels.axes if len(axis.positions) > 1][1:]
    for axis in labels.axes:
        for name, column in axis.labels.items():
            if str(name).lower() in SESSION_NAMES and 1 < len(set(as_keys(column))) < len(column):
                repeated.append(name)
    if repeated:
        warn(
            f"These RDMs also differ in {show_some(repeated)}, but nothing says whose each is, so "
            "each was tested as a subject of its own. If some share a subject, name the dim or "
            "the rdm descriptor of the subjects 'subject'."
        )


def open_study(
    models: Any,
    data: Any,
    theta: Sequence[Any] | None,
    method: str,
    asked: Request,
    rdm_descriptor: str = "index",
) -> Study:
    """Check the input of any function that returns a Result."""
    stack, gaps, descriptor = take_data(data, asked), asked.gaps, asked.descriptor
    _refuse_movies(stack.labels)
    models = list(models) if isinstance(models, tuple | Iterator) else models
    matched = match_models(_with_defaults(models, theta), stack.labels, descriptor)
    matched = matched.flat(stack.labels)
    rows = matched.restrict(batch.as_rows(np.asarray(stack.values, dtype=np.float64)))

    usable = is_usable(rows, method)
    if not usable.any():
        raise ValueError("Every RDM is empty or constant, so no model can be evaluated.")
    left_out = np.flatnonzero(~usable)
    tell_of_unusable([stack.labels.rdm(row) for row in left_out[:3]], len(left_out))
    rows, matched = rows[usable], matched.take(usable)

    is_for_toolbox = _is_complete(rows, matched) and method in WHOLE_RDM_METHODS
    if matched.are_paired and method in WHOLE_RDM_METHODS:
        raise ValueError(
            f"The method {method!r} cannot take a model that is paired with the data. Use 'corr' "
            "or 'cosine', or pass that model's RDMs as a list to test each on all the data."
        )
    check_comparison("corr" if is_for_toolbox else method, gaps)
    refuse_unused_features(asked.features, method, gaps)
    options = replace(asked.to_options(), features=stack.features)
    method = method.replace("pearson", "corr")

    codes = find_subjects(stack, range(len(stack.labels.axes)))
    if codes is not None:
        codes = stack.labels.per_row(codes)[usable]
    elif rdm_descriptor == "index":
        _warn_of_unnamed_subjects(stack.labels)
    subjects = as_subjects(codes, len(rows))
    domain, is_patterned = find_coverage(~np.isnan(rows), subjects, matched.any_allowed())
    if is_patterned and matched.allowed.all():  # else the user has been told
        tell([PATTERNED])
    return Study(
        stack, usable, rows, subjects, domain, models, matched, descriptor, method, gaps, options
    )


def _with_defaults(models: Any, theta: Sequence[Any] | None) -> Any:
    """Each Model fixed at its parameters; without any, rsatoolbox takes its default ones."""
    listed = [models] if is_model(models) else models
    if not (isinstance(listed, list) and any(map(is_model, listed))):
        if theta is not None:
            raise ValueError("theta applies to rsatoolbox Models only. Leave it out.")
        return models
    from rsatoolbox.model import ModelFixed

    theta = [None] * len(listed) if theta is None else theta
    if len(theta) != len(listed):
        raise ValueError(
            f"theta has {len(theta)} entries for {len(listed)} models. Give one for each."
        )

    def fixed(model: Any, parameters: Any) -> Any:
        predicted = model.predict_rdm() if parameters is None else model.predict_rdm(parameters)
        return ModelFixed(model.name, deepcopy(predicted))

    return [fixed(m, t) if is_model(m) else m for m, t in zip(listed, theta, strict=True)]

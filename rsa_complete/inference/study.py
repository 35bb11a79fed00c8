"""One group of RDMs and its models, as the functions that return a Result need them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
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
from .inputs import (
    WHOLE_RDM_METHODS,
    Models,
    Request,
    check_comparison,
    is_corrected,
    match_models,
    refuse_unused_features,
    take_data,
    tell_of_designs,
    tell_of_unusable,
)
from .standins import StandIns, as_ranks, observed_alone, stand_in

if TYPE_CHECKING:
    from rsatoolbox.inference import Result


NO_SAMPLES = ("time", "voxel", "roi", "layer")


@dataclass(frozen=True)
class Study:
    """``rows`` are the RDMs that can be evaluated; ``usable`` marks them among all."""

    stack: Stack
    usable: Array
    rows: Array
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
        return not (np.isnan(self.rows).any() or np.isnan(self.models.rows).any())

    @property
    def toolbox_models(self) -> list[Any]:
        """The user's Models, or else a fixed one for each model RDM."""
        given = self.given if isinstance(self.given, list) else [self.given]
        return list(given) if all(map(is_model, given)) else self.fixed_models({})

    def rdm_column(self, name: str) -> Array:
        """A number for each usable RDM, equal where this rdm descriptor or coordinate is."""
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

    def fixed_models(self, descriptors: dict[str, Any]) -> list[Any]:
        """A ModelFixed for each model RDM, on the conditions of the data."""
        from rsatoolbox.model import ModelFixed
        from rsatoolbox.rdm import RDMs

        return [
            ModelFixed(name, RDMs(row[None].copy(), pattern_descriptors=deepcopy(descriptors)))
            for name, row in zip(*self.models, strict=True)
        ]

    def stand_ins(self) -> StandIns:
        """Predict the gaps, once for all that follows."""
        refuse_constant_models(self.models, self.method)
        values = as_ranks(self.rows) if self.method in RANKED else self.rows
        if not is_corrected(self.method, self.gaps):
            return observed_alone(values)
        with progress_bar(self.options.progress, "predicting"), single_threaded_blas():
            standins, note = stand_in(values, self.options)
        tell_of_designs([note])
        return standins

    def result(
        self,
        evaluations: Array,
        kind: str,
        ceiling: Array,
        variances: Array | None,
        dof: int,
        **counts: int,
    ) -> Result:
        """An rsatoolbox Result; ``counts`` are the sample sizes that correct its variances."""
        from rsatoolbox.inference import Result

        if np.isnan(ceiling[0]).all() and len(self.rows) > 1:
            warn(
                "No two RDMs share four pairs, so there is no noise ceiling. Let their pairs "
                "overlap."
            )
        found = Result(
            self.toolbox_models, evaluations, self.method, kind, ceiling, variances, dof, **counts
        )
        found.n_rdm, found.n_pattern = len(self.rows), self.n_conditions
        return found


def _numbered(column: Any) -> Array:
    """A number from zero for each distinct value."""
    return pd.factorize(pd.Series(as_keys(column), dtype=object))[0]


def refuse_constant_models(models: Models, method: str) -> None:
    """Such a model has no fit, and would spoil the tests of the others."""
    if not (usable := is_usable(models.rows, method)).all():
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
                f"These RDMs differ in 'time', but were tested as if they were subjects. {way_out}"
            )


def open_study(
    models: Any,
    data: Any,
    theta: Sequence[Any] | None,
    method: str,
    asked: Request,
) -> Study:
    """Check the input of any function that returns a Result."""
    stack, gaps, descriptor = take_data(data, asked), asked.gaps, asked.descriptor
    _refuse_movies(stack.labels)
    rows = batch.as_rows(np.asarray(stack.values, dtype=np.float64))
    usable = is_usable(rows, "cosine" if method.startswith("cosine") else "corr")
    if not usable.any():
        raise ValueError("Every RDM is empty or constant, so no model can be evaluated.")
    left_out = np.flatnonzero(~usable)
    tell_of_unusable([stack.labels.rdm(row) for row in left_out[:3]], len(left_out))
    models = list(models) if isinstance(models, tuple | Iterator) else models
    matched = match_models(_with_defaults(models, theta), stack.labels, descriptor)
    has_gaps = np.isnan(rows[usable]).any() or np.isnan(matched.rows).any()
    check_comparison(method if has_gaps or method not in WHOLE_RDM_METHODS else "corr", gaps)
    refuse_unused_features(asked.features, method, gaps)
    options = replace(asked.to_options(), features=stack.features)
    method = method.replace("pearson", "corr")
    return Study(stack, usable, rows[usable], models, matched, descriptor, method, gaps, options)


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

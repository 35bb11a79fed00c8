"""One group of RDMs and its models, as the functions that return a Result need them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ...adapters.containers.rdms import is_model
from ...adapters.labels.keys import as_keys
from ...core.arrays import Indices, Mask, Values
from ...core.blas import single_threaded_blas
from ...core.inputs import Model, ModelsLike
from ...core.options import Options
from ...core.stack import Stack
from ...core.threads import progress_bar
from ...errors import show_some
from ..estimates.ceilings.bounds import Ceiling
from ..estimates.ceilings.whitened import open_ceiling
from ..gaps.designs import read_design
from ..gaps.predict import make_pseudo_values
from ..gaps.pseudovalues import PseudoValues, as_observed
from ..measures.models import Models
from ..measures.table import PEARSON, Measure
from .cautions import NO_CEILING, tell

if TYPE_CHECKING:
    from rsatoolbox.inference import Result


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
    measure: Measure
    gaps: str
    options: Options

    @property
    def n_conditions(self) -> int:
        """How many conditions the data have."""
        return len(self.stack.labels.conditions)

    @property
    def is_complete(self) -> bool:
        """Whether rsatoolbox can do the work itself."""
        return has_no_gaps(self.rows, self.models)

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
        return self.domain & self.measure.corrects(self.gaps)

    @cached_property
    def pseudo_values(self) -> PseudoValues:
        """The RDMs with their gaps predicted, which is done once for all that follows."""
        refuse_constant_models(self.models, self.measure)
        values = self.measure.scores(self.rows)
        pseudo = as_observed(values, self.measure, self.target)

        # A constant RDM has a cosine, but it neither gets nor gives help in predicting.
        varied = np.flatnonzero(PEARSON.is_usable(values))
        if not self.measure.corrects(self.gaps) or len(varied) == 0:
            return pseudo
        values = values[varied]
        design = read_design(~np.isnan(values), self.subjects[varied], self.domain)
        with progress_bar(self.options.progress, "predicting"), single_threaded_blas():
            predicted = make_pseudo_values(
                values, self.measure, self.gaps, design, self.domain, self.options
            )
        pseudo.put(varied, predicted)
        return pseudo

    def ceiling(self, units: Indices) -> Ceiling:
        """The noise ceiling, for which the RDMs of each of the ``units`` are left out at once."""
        return open_ceiling(self.rows[None], self.measure, units, self.target)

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
            self.toolbox_models,
            evaluations,
            self.measure.name,
            kind,
            ceiling,
            variances,
            dof,
            **counts,
        )
        found.n_rdm = counts.get("n_rdm", len(self.rows))
        found.n_pattern = counts.get("n_pattern", self.n_conditions)
        return found


def has_no_gaps(rows: Values, models: Models) -> bool:
    """Whether there is no gap, and all RDMs have the same models."""
    has_gaps = np.isnan(rows).any() or np.isnan(models.variants).any()
    return not has_gaps and not models.are_paired


def _numbered(column: Any) -> Indices:
    """A number from zero for each distinct value."""
    return pd.factorize(pd.Series(as_keys(column), dtype=object))[0]


def refuse_constant_models(models: Models, measure: Measure) -> None:
    """Such a model has no fit, and would spoil the tests of the others."""
    usable = measure.is_usable(models.variants).any(axis=0)
    if not usable.all():
        name = models.names[int(np.argmin(usable))]
        raise ValueError(
            f"The model {name!r} is constant or empty, so it has no fit. Leave it out."
        )

"""Handing complete data to rsatoolbox itself, with the models in the data's order."""

from __future__ import annotations

import io
from collections.abc import Callable
from contextlib import ExitStack, redirect_stderr
from copy import deepcopy
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from ...adapters.containers.rdms import is_model
from ...core.arrays import Values
from ...core.inputs import Model
from ..flexible.fitters import seeded
from ..resampling.units import Units, condition_units, rdm_units
from ..study.cautions import NO_CEILING, tell
from ..study.study import Study

if TYPE_CHECKING:
    from rsatoolbox.inference import Result

UNITS = "units"  # the descriptor by which RDMs, and conditions, are resampled

# For some pattern descriptors, it gives the models that have them, and each one's fitter.
Prepare: TypeAlias = Callable[[dict[str, Any]], tuple[list[Any], list[Any]]]


def run_in_toolbox(
    name: str, study: Study, prepare: Prepare | None = None, **arguments: Any
) -> Result:
    """Call rsatoolbox's function of this name. ``prepare`` is for those that fit models."""
    from rsatoolbox import inference
    from rsatoolbox.rdm import RDMs

    # rsatoolbox gets our numbering of the units, in place of the user's descriptors.
    by_rdm = rdm_units(study, arguments.get("rdm_descriptor", "index"))
    pattern_units = condition_units(study, arguments.get("pattern_descriptor", "index"))
    if "rdm_descriptor" in arguments:
        arguments["rdm_descriptor"] = "index"
    if "pattern_descriptor" in arguments:
        arguments["pattern_descriptor"] = UNITS
    by_pattern = {UNITS: pattern_units}
    data = RDMs(
        study.rows.copy(),
        rdm_descriptors={"index": by_rdm},
        pattern_descriptors=deepcopy(by_pattern),
    )

    if prepare is None:
        models = study.models.as_fixed(by_pattern)
    else:
        models, arguments["fitter"] = prepare(by_pattern)

    with ExitStack() as context:
        context.enter_context(seeded(study.options.seed))
        if study.options.progress is False:  # rsatoolbox always shows a bar
            context.enter_context(redirect_stderr(io.StringIO()))
        result = getattr(inference, name)(models, data, method=study.measure.name, **arguments)
    result.models = toolbox_models(study)
    return result


def toolbox_models(study: Study) -> list[Model]:
    """The user's Models, or else a fixed one for each model RDM."""
    given: Any = study.given
    if not isinstance(given, list):
        given = [given]
    if all(map(is_model, given)):
        return list(given)
    return study.models.as_fixed({})


def as_result(
    study: Study,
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
    elif np.isnan(ceiling[0]).all() and len(study.rows) > 1:
        tell([NO_CEILING])
    found = Result(
        toolbox_models(study),
        evaluations,
        study.measure.name,
        kind,
        ceiling,
        variances,
        dof,
        **counts,
    )
    found.n_rdm = counts.get("n_rdm", len(study.rows))
    found.n_pattern = counts.get("n_pattern", study.n_conditions)
    return found


def is_for_toolbox(study: Study) -> bool:
    """Whether rsatoolbox does the work.

    It takes complete data, but would weight the subjects by their numbers of sessions.
    """
    if not study.is_complete:
        return False
    return not study.has_uneven_sessions or not study.measure.takes_gaps


def from_toolbox(
    study: Study, name: str, units: Units, prepare: Prepare | None = None, **arguments: Any
) -> Result:
    """rsatoolbox's Result, with variances and degrees of freedom for the units that it drew."""
    theirs = run_in_toolbox(name, study, prepare, **arguments)
    their_sizes = {"n_rdm": len(study.rows), "n_pattern": study.n_conditions}
    if units.sizes.items() <= their_sizes.items():
        return theirs
    result = as_result(
        study,
        theirs.evaluations,
        theirs.cv_method,
        theirs.noise_ceiling,
        theirs.variances,
        units.dof,
        **units.sizes,
    )
    result.fitter = theirs.fitter
    return result

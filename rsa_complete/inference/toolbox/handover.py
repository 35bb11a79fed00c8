"""Handing complete data to rsatoolbox itself, with the models in the data's order."""

from __future__ import annotations

import io
from collections.abc import Callable
from contextlib import ExitStack, redirect_stderr
from copy import deepcopy
from typing import TYPE_CHECKING, Any, TypeAlias

from ..flexible.fitters import seeded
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
    rdm_units = study.rdm_column(arguments.get("rdm_descriptor", "index"))
    pattern_units = study.pattern_column(arguments.get("pattern_descriptor", "index"))
    if "rdm_descriptor" in arguments:
        arguments["rdm_descriptor"] = "index"
    if "pattern_descriptor" in arguments:
        arguments["pattern_descriptor"] = UNITS
    by_pattern = {UNITS: pattern_units}
    data = RDMs(
        study.rows.copy(),
        rdm_descriptors={"index": rdm_units},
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
    result.models = study.toolbox_models
    return result

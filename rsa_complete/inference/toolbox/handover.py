"""Handing complete data to rsatoolbox itself, with the models in the data's order."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ...adapters.containers.rdms import is_model
from ...core.arrays import Values
from ...core.inputs import Model
from ..study.cautions import NO_CEILING, tell
from ..study.study import Study

if TYPE_CHECKING:
    from rsatoolbox.inference import Result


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

"""Whether the RDMs of a test count alike or by their precision, and what the user is told."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Literal, TypeAlias, get_args

import numpy as np

from ...core.arrays import Values
from ...core.options import check_choice
from ...errors import plural, warn
from ..estimates.precision import (
    FEW,
    as_weighted,
    cost_of_equal_weights,
    precision_shares,
    total_variances,
)

if TYPE_CHECKING:
    from .evaluation import Evaluation

Weighting: TypeAlias = Literal["equal", "precision"]


def find_shares(
    weights: Weighting | None,
    fits: Values,
    errors: Values,
    amounts: Values,
    unit: str,
    name_of: Callable[[int], str],
) -> Values | None:
    """Each RDM's share ``(n_rdms,)`` of the mean, or None if all count alike.

    ``fits`` ``(n_rdms, n_models)`` have the sampling variances ``errors``, and rest on ``amounts``
    of some ``unit``, such as "trial". Unless the user has chosen, they hear of those with few.
    """
    check_choice("value for weights:", weights, (None, *get_args(Weighting)))
    if weights == "equal":
        return None
    variances = total_variances(fits, errors)
    if weights == "precision":
        return precision_shares(variances)

    cost = cost_of_equal_weights(variances, amounts)
    if cost is not None:
        usual = int(np.median(amounts))
        few = np.flatnonzero(amounts < FEW * usual).tolist()
        named = "; ".join(f"{name_of(rdm)}: {int(amounts[rdm]):,}" for rdm in few[:3])
        warn(
            f"{plural(len(few), 'RDM rests', 'RDMs rest')} on very few {unit}s ({named}), where "
            f"the median is {usual:,}. Counting them fully makes the standard errors about "
            f'{cost:.1f} times as large. Pass weights="precision", or leave them out after a look '
            'at inference.screen. weights="equal" keeps this result without the warning.'
        )
    return None


def with_shares(evaluation: Evaluation, shares: Values | None) -> Evaluation:
    """The evaluation, with fits whose plain mean is the weighted one."""
    if shares is None:
        return evaluation
    fits = evaluation.fits[0]
    return replace(evaluation, fits=as_weighted(fits, shares)[None], unweighted_fits=fits)

"""What else could have given a significant difference: the task, or its scale."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...core.arrays import Values
from ...core.pairs import components, degrees, to_square
from ..measures.sums import mean_by_subject, ratio
from .departures import CLEARLY
from .fit_differences import ALPHA, estimate_contrasts
from .layouts import Layout
from .scores import Scores

OTHER_PILES = (
    "These RDMs are sorts, and the levels made different numbers of piles (they kept {means} "
    "sets of items apart, on average). "
    "That alone can give a small p_value. If the levels' numbers overlap, give each person's "
    "number of piles in covariates=, to test whether they differ in more than that."
)
SLIGHT = 0.03  # an effect size. Chosen: unequal noise in triplets gave up to 0.01.
SLIGHT_DIFFERENCE = (
    "The difference in structure is slight, and the levels also differ in their noise or in their "
    "use of the scale. In choices, in arrangements, and at a ceiling, that alone changes an RDM's "
    "shape by so much. Claim no difference in structure from this test then, and contrast models."
)


def _differ(values: Values, layout: Layout, alpha: float) -> bool:
    """Whether the levels differ in any of the ``(n_subjects, n_cells, k)``."""
    return bool(estimate_contrasts(values, layout, layout.contrast_weights).p_values.min() <= alpha)


def differ_in_scale(scores: Scores, layout: Layout) -> bool:
    """Whether the levels' values clearly differ in their skewness or their kurtosis."""
    moments = [ratio(np.sum(scores.values**power, axis=2), scores.n_pairs) for power in (3, 4)]
    return _differ(np.stack(moments, axis=2), layout, CLEARLY)


def _count_piles(row: Values) -> float:
    """How many sets of items an RDM ``(n_pairs,)`` keeps apart, or NaN if it is not from sorts.

    In a sort, and in a mean of sorts, items that were never apart are equally far from any other.
    """
    values = row - np.nanmin(row)
    is_shown = degrees(~np.isnan(row)) > 0
    pile = components(values == 0)
    by_pile = pd.DataFrame(to_square(values)).groupby(pile)
    n_piles = len(np.unique(pile[is_shown]))
    is_sort = not (by_pile.max() > by_pile.min()).any(axis=None)
    has_ties = n_piles < is_shown.sum() - 1  # any RDM has one closest pair
    return n_piles if is_sort and has_ties else np.nan


def of_piles(rows: Values, layout: Layout) -> list[str]:
    """What to say if the used RDMs ``(n_rdms, n_pairs)`` are sorts of unequal fineness.

    Someone who makes few piles merges whole categories that others keep apart. No curve of a
    person's scale undoes that, so it counts as another structure, though all may perceive one.
    """
    counts = np.zeros(len(rows))
    for rdm, row in enumerate(rows):
        counts[rdm] = _count_piles(row)
        if np.isnan(counts[rdm]):
            return []
    by_cell = mean_by_subject(counts[:, None], layout.cells).reshape(-1, layout.n_cells, 1)
    means = np.tensordot(layout.level_weights, by_cell[..., 0], axes=2)
    are_held_constant = np.allclose(means, means[0])
    if are_held_constant or not _differ(by_cell, layout, ALPHA):
        return []
    return [OTHER_PILES.format(means=" and ".join(f"{mean:.1f}" for mean in means))]


def of_slight_difference(variables: Mapping[str, Any]) -> list[str]:
    """What to say if the difference is no more than unequal noise or scales could leave."""
    size = np.max(variables["effect_size"])

    # The bend of a scale adds to the effect size, but is taken out of the RDMs' difference.
    squares = variables["difference"] ** 2
    mean_squares = ratio(np.nansum(squares, axis=1), np.isfinite(squares).sum(axis=1), np.inf)
    size_without_bend = mean_squares.max() / 2  # one less a correlation, as the effect size is

    is_slight = np.fmin(size, size_without_bend) < SLIGHT
    is_mostly_bend = size_without_bend < size / 2
    differ_in_noise = variables["p_noise"] <= ALPHA
    return [SLIGHT_DIFFERENCE] if is_slight and (is_mostly_bend or differ_in_noise) else []

"""What else could have given a significant difference in structure: the task, or its scale."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...core.arrays import Values
from ...core.pairs import components, degrees, pair_ends
from ..measures.sums import mean_by_subject, ratio
from .fit_differences import ALPHA, estimate_contrasts
from .layouts import Layout

OTHER_PILES = (
    "These RDMs are sorts, and the levels made different numbers of piles ({means} on average). "
    "That alone can give a small p_value. If the levels' numbers overlap, give each person's "
    "number of piles in covariates=, to test whether they differ in more than that."
)
SLIGHT = 0.03  # an effect size. Chosen: unequal noise in triplets gave up to 0.01.
SLIGHT_DIFFERENCE = (
    "The difference in structure is slight, and the levels also differ in their noise or in their "
    "use of the scale. In choices, in arrangements, and at a ceiling, that alone changes an RDM's "
    "shape by so much. Claim no difference in structure from this test then, and contrast models."
)


def _count_piles(row: Values) -> float:
    """The number of piles behind an RDM ``(n_pairs,)``, or NaN if it is no single sort."""
    is_known = ~np.isnan(row)
    is_together = row == np.nanmin(row)
    is_apart = row == np.nanmax(row)
    if np.any(is_known & ~is_together & ~is_apart):
        return np.nan
    pile = components(is_together)
    first, second = pair_ends(len(pile))
    if np.any(is_apart & (pile[first] == pile[second])):
        return np.nan
    return len(np.unique(pile[degrees(is_known) > 0]))


def of_piles(rows: Values, layout: Layout) -> list[str]:
    """What to say if the used RDMs ``(n_rdms, n_pairs)`` are sorts of unequal fineness.

    Someone who makes few piles merges whole categories that others keep apart. No curve of a
    person's scale undoes that, so it counts as another structure, though all may perceive one.
    """
    if np.isnan(_count_piles(rows[0])):
        return []
    counts = np.array([_count_piles(row) for row in rows])
    if np.isnan(counts).any():
        return []
    by_cell = mean_by_subject(counts[:, None], layout.cells).reshape(-1, layout.n_cells, 1)
    if estimate_contrasts(by_cell, layout, layout.contrast_weights).p_values.min() > ALPHA:
        return []
    means = np.tensordot(layout.level_weights, by_cell[..., 0], axes=2)
    return [OTHER_PILES.format(means=" and ".join(f"{mean:.1f}" for mean in means))]


def of_slight_difference(variables: Mapping[str, Any]) -> list[str]:
    """What to say if the difference is no more than unequal noise or scales could leave."""
    size = np.max(variables["effect_size"])

    # The bend of a scale adds to the effect size, but is taken out of the RDMs' difference.
    squares = variables["difference"] ** 2
    mean_squares = ratio(np.nansum(squares, axis=1), np.isfinite(squares).sum(axis=1), np.inf)
    size_without_bend = mean_squares.max() / 2  # one less a correlation, as the effect size is

    is_slight = np.fmin(size, size_without_bend) < SLIGHT
    differ_in_scale = size_without_bend < size / 2
    differ_in_noise = variables["p_noise"] <= ALPHA
    return [SLIGHT_DIFFERENCE] if is_slight and (differ_in_scale or differ_in_noise) else []

"""What else could have given a significant difference: the task, or its scale."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...core.arrays import Mask, Values
from ...core.pairs import components, degrees, to_square
from ...errors import show_some
from ..measures.sums import mean_of_defined, ratio
from ..measures.table import MEASURES
from ..study.study import Study
from .departures import CLEARLY
from .effects import Effect
from .fit_differences import ALPHA, levels_differ
from .layouts import Layout
from .model_contrasts import contrast_rdm_fits
from .scores import Scores

OTHER_PILES = (
    "These RDMs are sorts, and the levels made different numbers of piles (they kept {means} "
    "sets of items apart, on average). That alone can give a small p_value. If the levels' "
    "numbers overlap, give each person's number of piles in covariates=, to test whether they "
    "differ in more than that."
)
SLIGHT = 0.03  # an effect size. Chosen: unequal noise in triplets gave up to 0.01.
SLIGHT_DIFFERENCE = (
    "The difference in structure is slight, and the levels also differ in their noise or in their "
    "use of the scale. In choices, in arrangements, and at a ceiling, that alone changes an RDM's "
    "shape by so much. Claim no difference in structure from this test then, and contrast models."
)
OTHER_SCALES = (
    "The fits of {names} differ, but the levels also use the scale differently, as at a ceiling. "
    "On ranks, the fits differ by no more than noise and ties explain. Claim no difference in "
    'structure, and report the contrast with method="spearman".'
)


def _count_piles(row: Values) -> float:
    """How many sets of items an RDM ``(n_pairs,)`` keeps apart, or NaN if it is not from sorts.

    In a sort, and in a mean of sorts, items that were never apart are equally far from any other.
    """
    values = row - np.nanmin(row)
    is_shown = degrees(~np.isnan(row)) > 0
    pile = components(values == 0)
    n_piles = len(np.unique(pile[is_shown]))

    # Within a pile, the rows of the square RDM must be equal wherever they are known.
    by_pile = pd.DataFrame(to_square(values)).groupby(pile)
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
    by_cell = layout.by_cell(counts[:, None])
    means = np.tensordot(layout.level_weights, by_cell[..., 0], axes=2)
    are_held_constant = np.allclose(means, means[0])  # as they are if the piles are a covariate
    if are_held_constant or not levels_differ(by_cell, layout, ALPHA).item():
        return []
    return [OTHER_PILES.format(means=" and ".join(f"{mean:.1f}" for mean in means))]


def of_slight_difference(variables: Mapping[str, Any]) -> list[str]:
    """What to say if the difference is no more than unequal noise or scales could leave."""
    size = np.max(variables["effect_size"])

    # The bend of a scale adds to the effect size, but is taken out of the RDMs' difference.
    # For z-scores, half the mean squared difference is 1 - r, which is the effect size's unit.
    size_without_bend = mean_of_defined(variables["difference"] ** 2, axis=1).max() / 2

    is_slight = np.fmin(size, size_without_bend) < SLIGHT
    is_mostly_bend = size_without_bend < size / 2
    differ_in_noise = variables["p_noise"] <= ALPHA
    return [SLIGHT_DIFFERENCE] if is_slight and (is_mostly_bend or differ_in_noise) else []


def _differ_in_scale(scores: Scores, layout: Layout) -> bool:
    """Whether the levels' values clearly differ in their skewness or their kurtosis."""
    moments = [ratio(np.sum(scores.values**power, axis=2), scores.n_pairs) for power in (3, 4)]
    return bool(levels_differ(np.stack(moments, axis=2), layout, CLEARLY).any())


def _differ_beyond_noise(found: dict[str, Values]) -> Mask:
    """``(n_models,)``: whether a fit differs, and unequal noise does not explain that."""
    is_significant = found["p_pairwise"] <= ALPHA  # (n_contrasts, n_models)
    return np.asarray(np.any(is_significant & (found["could_be_noise"] == 0), axis=0))


def of_scales(group: Study, effect: Effect, layout: Layout, found: dict[str, Values]) -> list[str]:
    """What to say if fits differ only because one level bends the scale, which ranks undo."""
    differ = _differ_beyond_noise(found)
    if group.measure.ranked or not differ.any():
        return []
    scores = Scores.of(group.rows[layout.members], layout.cells, layout.n_cells)
    if not _differ_in_scale(scores, layout):
        return []

    on_ranks, _, _ = contrast_rdm_fits(replace(group, measure=MEASURES["spearman"]), effect, layout)
    if on_ranks:  # it is empty if too few people have a fit on ranks
        differ &= ~_differ_beyond_noise(on_ranks)
    names = [name for name, is_lost in zip(group.models.names, differ, strict=True) if is_lost]
    return [OTHER_SCALES.format(names=show_some(names))] if names else []

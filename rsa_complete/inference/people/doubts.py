"""What else could have given a significant difference: the task, or its scale."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...core.arrays import Values
from ...core.pairs import components, degrees, to_square
from ...errors import show_some
from ..measures.ranks import as_ranks
from ..measures.sums import mean_of_defined, ratio
from ..measures.table import PEARSON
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
    "The fits of {names} differ, but the levels also use the scale differently, as at a floor or a "
    "ceiling, or by making more piles. On ranks, with as many ties at the ends for everybody, a "
    "difference is lost. Claim no difference in structure from it."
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


def _ties_at_ends(rows: Values) -> Values:
    """``(n_rdms, 2)``: the shares of each RDM's values that repeat its lowest and its highest."""
    ends = np.fmin.reduce(rows, axis=1), np.fmax.reduce(rows, axis=1)
    n_repeats = np.column_stack([np.sum(rows == end[:, None], axis=1) - 1 for end in ends])
    return ratio(n_repeats, np.sum(~np.isnan(rows), axis=1, keepdims=True))


def _skewness_and_kurtosis(rows: Values, layout: Layout) -> Values:
    """``(n_subjects, n_cells, 2)``, from the used RDMs ``(n_rdms, n_pairs)``."""
    scores = Scores.of(rows, layout.cells, layout.n_cells)
    moments = [ratio(np.sum(scores.values**power, axis=2), scores.n_pairs) for power in (3, 4)]
    return np.stack(moments, axis=2)


def _on_one_scale(group: Study, at_floor: float, at_ceiling: float) -> Study:
    """The group with each RDM's percentiles, of which these shares are tied at the two ends.

    Ranks undo a bend, but not the ties of a floor or a ceiling. So everybody is given those.
    """
    percentiles = as_ranks(group.rows) + 0.5
    return replace(group, rows=percentiles.clip(at_floor, 1 - at_ceiling), measure=PEARSON)


def _differences_beyond_noise(found: dict[str, Values]) -> Values:
    """``(n_contrasts, n_models)``: the signs of the differences that noise does not explain."""
    holds = (found["p_pairwise"] <= ALPHA) & (found["could_be_noise"] == 0)
    return np.where(holds, np.sign(found["difference"]), 0)


def of_scales(group: Study, effect: Effect, layout: Layout, found: dict[str, Values]) -> list[str]:
    """What to say if fits differ only because one level bends the scale, or reaches its end."""
    signs = _differences_beyond_noise(found)
    if not signs.any():
        return []
    rows = group.rows[layout.members]
    ties = layout.by_cell(_ties_at_ends(rows))
    habits = [ties] if group.measure.ranked else [ties, _skewness_and_kurtosis(rows, layout)]
    if not any(levels_differ(habit, layout, CLEARLY).any() for habit in habits):
        return []

    ties_of_levels = np.tensordot(layout.level_weights, ties, axes=2)
    alike = _on_one_scale(group, *ties_of_levels.max(axis=0))
    on_one_scale, _, _ = contrast_rdm_fits(alike, effect, layout)
    is_lost = signs != 0
    if on_one_scale:  # it is empty if the ties leave too few people a fit
        is_lost &= signs != _differences_beyond_noise(on_one_scale)
    # With several levels, a model is doubted if any of its differences is lost.
    names = [group.models.names[model] for model in np.flatnonzero(is_lost.any(axis=0))]
    return [OTHER_SCALES.format(names=show_some(names))] if names else []

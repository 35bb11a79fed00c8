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
from ..measures.table import PEARSON, Measure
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
AT_AN_END = 0.15  # of an RDM's range. Chosen, since a slider is seldom put at its very end.
OTHER_SCALES = (
    "The fits of {names} differ, but the levels also use the scale differently, as at a floor or a "
    "ceiling. On ranks, with as many ties at the ends for everybody, a difference is lost. Claim "
    "no difference in structure from it."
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


def _piles_of_each(rows: Values) -> Values | None:
    """`_count_piles` for ``(n_rdms, n_pairs)``, or None as soon as one is not from sorts."""
    counts = np.zeros(len(rows))
    for rdm, row in enumerate(rows):
        counts[rdm] = _count_piles(row)
        if np.isnan(counts[rdm]):
            return None
    return counts


def of_piles(rows: Values, layout: Layout) -> list[str]:
    """What to say if the used RDMs ``(n_rdms, n_pairs)`` are sorts of unequal fineness.

    Someone who makes few piles merges whole categories that others keep apart. No curve of a
    person's scale undoes that, so it counts as another structure, though all may perceive one.
    """
    counts = _piles_of_each(rows)
    return [] if counts is None else _of_pile_counts(counts, layout)


def _of_pile_counts(counts: Values, layout: Layout) -> list[str]:
    """`of_piles`, from the number of piles ``(n_rdms,)`` of each sort."""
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


def _are_binary(rows: Values) -> bool:
    """Whether each RDM only says "together" or "apart", as a single sort does."""
    return all(len(np.unique(row[~np.isnan(row)])) <= 2 for row in rows)


def _shares_at_ends(rows: Values) -> Values:
    """``(n_rdms, 2)``: the share of each RDM's values at its floor, and at its ceiling."""
    lowest, highest = (end.reduce(rows, axis=1, keepdims=True) for end in (np.fmin, np.fmax))
    margin = AT_AN_END * (highest - lowest)
    is_at_end = np.stack([rows <= lowest + margin, rows >= highest - margin], axis=2)
    # Any RDM has one lowest and one highest value, so only the further ones count.
    n_at_ends = is_at_end.sum(axis=1) - 1
    n_pairs = np.sum(~np.isnan(rows), axis=1, keepdims=True)
    return ratio(n_at_ends, n_pairs)


def _differ_in_scale(rows: Values, at_ends: Values, layout: Layout, measure: Measure) -> bool:
    """Whether the levels clearly use the scale differently, in a way that changes this measure.

    ``at_ends`` ``(n_subjects, n_cells, 2)`` has each person's `_shares_at_ends`.
    """
    habits = [at_ends]
    if not measure.ranked:
        scores = Scores.of(rows, layout.cells, layout.n_cells)
        for power in (3, 4):  # skewness and kurtosis
            habits.append(ratio(np.sum(scores.values**power, axis=2), scores.n_pairs)[..., None])
    if not measure.centred:  # a cosine changes with the offset
        root_mean_square = np.sqrt(mean_of_defined(rows**2, axis=1))
        offset = ratio(mean_of_defined(rows, axis=1), root_mean_square)
        habits.append(layout.by_cell(offset[:, None]))
    return bool(levels_differ(np.concatenate(habits, axis=2), layout, CLEARLY).any())


def _on_one_scale(group: Study, at_floor: float, at_ceiling: float) -> Study:
    """The group with each RDM's percentiles, of which these shares are tied at the two ends.

    Ranks undo a bend, but not the ties of a floor or a ceiling, so everybody is given those. Other
    ties are broken at random. All the RDMs then have the same values, each in its own order.
    """
    jitter = 1e-9 * np.random.default_rng(group.options.seed).random(group.rows.shape)
    ranks = as_ranks(group.rows)  # far enough apart for the jitter to reorder only their ties
    percentiles = as_ranks(ranks + jitter) + 0.5  # from 0 to 1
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
    n_piles = _piles_of_each(rows)
    if n_piles is not None:
        notes = _of_pile_counts(n_piles, layout)
        if notes or _are_binary(rows):  # a single sort has no scale but its number of piles
            return notes
    at_ends = layout.by_cell(_shares_at_ends(rows))
    if not _differ_in_scale(rows, at_ends, layout, group.measure):
        return []

    # Everybody gets the floor and the ceiling of the level that has the most values there.
    at_ends_by_level = np.tensordot(layout.level_weights, at_ends, axes=2)
    at_floor, at_ceiling = at_ends_by_level.max(axis=0)
    alike = _on_one_scale(group, at_floor, at_ceiling)
    on_one_scale, _, _ = contrast_rdm_fits(alike, effect, layout)
    is_lost = signs != 0
    if on_one_scale:  # it is empty if the ties leave too few people a fit
        is_lost &= signs != _differences_beyond_noise(on_one_scale)
    # With several levels, a model is doubted if any of its differences is lost.
    names = [group.models.names[model] for model in np.flatnonzero(is_lost.any(axis=0))]
    return [OTHER_SCALES.format(names=show_some(names))] if names else []

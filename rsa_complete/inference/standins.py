"""Stand-ins for partial RDMs, whose sums over pairs are those of the complete RDMs on average.

This is the difference estimator of survey sampling, cross-fitted (also called prediction-powered
inference): a prediction, plus its errors on held-out pairs, scaled up to the pairs that those
stand for. It is unbiased however poor the prediction. A stand-in is not an RDM, and is never
shown, ranked or squared; the squares have a stand-in of their own.
"""

from __future__ import annotations

from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from ..core.comparisons import Ranker, is_usable, standardise
from ..core.options import Options
from ..core.pairs import Array
from ..core.threads import portion
from ..learners.crossfit import CROSS_FOLDS, assign_folds, predict_folds, predict_from_others
from ..learners.scaling import GRID
from ..pipeline import batch
from ..pipeline.batch import Job
from .designs import Design, read_design

GapPolicy: TypeAlias = Literal["predict", "ignore"]

LEAST_VARIANCE = 0.2  # of the observed pairs'; a stand-in below it is too noisy to use


class StandIns(NamedTuple):
    """For ``(n_rdms, n_pairs)`` values, in units of ``(value - centre) / scale``."""

    support: Array  # 1 for the pairs that an RDM is evaluated on, else 0
    first: Array  # stands for the values, and is 0 off the support
    second: Array  # stands for their squares
    centre: Array  # (n_rdms, 1)
    scale: Array  # (n_rdms, 1)
    corrected: Array  # (n_rdms,): False where these are just the observed pairs

    def take(self, rows: Any) -> StandIns:
        """Those of some of the RDMs."""
        return StandIns(*(part[rows] for part in self))

    def uncentred(self) -> StandIns:
        """In units in which zero is zero, as the cosine needs."""
        size = np.hypot(self.centre, self.scale)
        shift, stretch = self.centre / size, self.scale / size
        first = shift * self.support + stretch * self.first
        second = (
            shift**2 * self.support + 2 * shift * stretch * self.first + stretch**2 * self.second
        )
        return self._replace(first=first, second=second, centre=0 * size, scale=size)


def as_ranks(rows: Array) -> Array:
    """Each row's ranks among its own values, as shares around zero, with its gaps kept."""
    known = ~np.isnan(rows)
    ranks = Ranker(rows).centred(known) / np.maximum(known.sum(axis=1, keepdims=True), 1)
    return np.where(known, ranks, np.nan)


def observed_alone(rows: Array) -> StandIns:
    """The observed pairs, standing for nothing else."""
    top = np.fmax.reduce(np.abs(rows), axis=1, keepdims=True, initial=0)
    first, support = standardise(rows, centred=True)
    count = np.maximum(support.sum(axis=1, keepdims=True), 1)
    spread = np.sqrt(np.einsum("ij,ij->i", first, first)[:, None] / count)
    spread[spread == 0] = 1
    first /= spread
    centre = np.nansum(rows / count, axis=1, keepdims=True)
    scale = np.where(top > 0, top, 1) * spread
    return StandIns(support, first, first * first, centre, scale, np.zeros(len(rows), dtype=bool))


def _toward_others(predicted: Array, values: Array, held: Array) -> Array:
    """Move each RDM's own predictions toward the mean of the others that have the pair.

    Where pairs are dealt out evenly, a gap has one more such RDM than an observed pair. A plain
    mean with one weight for all is alike for both on average, which a pooled fit is not.
    """
    known, own = ~np.isnan(values), np.nan_to_num(values)
    others = (own.sum(axis=0) - own) / (known.sum(axis=0) - known)
    step, error = others - predicted, own - predicted
    weight = step[held] @ error[held] / max(step[held] @ step[held], 1e-12)
    return predicted + np.clip(weight, 0, 1) * step


def _within_regions(values: Array, design: Design, options: Options) -> Array:
    """``(2, n_rdms, n_pairs)``: the stand-ins of values and squares, averaged over the folds."""
    known = ~np.isnan(values)
    folds = assign_folds(known, np.random.default_rng([options.seed, 3]))
    powers = np.nan_to_num(np.array([values, values**2]))
    total = np.zeros_like(powers)
    # The chains would blow a last-digit difference up, so every unit gets the same input.
    rounded = np.round(values / GRID) * GRID
    for fold, predicted in enumerate(predict_folds(rounded, folds, design.pooled, options)):
        held = folds == fold
        if design.dealt:
            predicted = _toward_others(predicted, values, held)
        rest = design.regions & (held | ~known)
        weight = rest.sum(axis=1, keepdims=True) / np.maximum(held.sum(axis=1, keepdims=True), 1)
        guesses = np.array([predicted, predicted**2])
        total += np.where(rest, guesses + held * weight * (powers - guesses), powers)
    return total / CROSS_FOLDS


def _beyond_regions(powers: Array, values: Array, design: Design, options: Options) -> Array:
    """The same correction once more, from the conditions that an RDM has to all of them."""
    predicted = predict_from_others(np.round(values / GRID) * GRID, options)
    guesses = np.array([predicted, predicted**2])
    weight = design.regions / design.regions.mean(axis=1, keepdims=True)
    return guesses + weight * (powers - guesses)


def stand_in(rows: Array, options: Options) -> tuple[StandIns, str]:
    """The stand-ins of a group ``(n_rdms, n_pairs)``, and why there are none, if there are none."""
    plain = observed_alone(rows)
    varied = np.flatnonzero(is_usable(rows, "corr"))  # the others neither get nor give anything
    known = plain.support[varied] > 0
    if not len(varied):
        return plain, ""
    design = read_design(known)
    values = np.where(known, plain.first[varied], np.nan)
    powers = np.array([plain.first[varied], plain.second[varied]])
    has_gaps = (design.regions & ~known).any(axis=1)
    if has_gaps.any():
        with portion(0.8):
            powers[:, has_gaps] = _within_regions(values, design, options)[:, has_gaps]
    if design.extended.any():
        with portion(0.2):
            extended = _beyond_regions(powers, values, design, options)
        powers[:, design.extended] = extended[:, design.extended]
    support = design.regions | design.extended[:, None]
    mean, square = powers.sum(axis=2) / support.sum(axis=1)
    kept = (has_gaps | design.extended) & (square - mean**2 > LEAST_VARIANCE)
    chosen = varied[kept]
    plain.support[chosen], plain.corrected[chosen] = support[kept], True
    plain.first[chosen], plain.second[chosen] = powers[:, kept]
    return plain, design.note


def stand_in_block(rows: Array, shape: tuple[int, ...], job: Job) -> tuple[StandIns, list[str]]:
    """`stand_in` for each group of a block's rows, which are stacked in ``shape``."""
    every = observed_alone(rows)

    def run(members: Array, options: Options) -> str:
        found, note = stand_in(rows[members], options)
        for part, own in zip(every, found, strict=True):
            part[members] = own
        return note

    notes = batch.map_units(run, shape, job) if len(rows) else []
    return every, list(dict.fromkeys(filter(None, notes)))

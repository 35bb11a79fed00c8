"""Stand-ins for partial RDMs, whose sums over pairs are those of the complete RDMs on average.

This is the difference estimator of survey sampling, cross-fitted (also called prediction-powered
inference): a prediction, plus its errors on held-out pairs, scaled up to the pairs that those
stand for. It is unbiased however poor the prediction. A stand-in is not an RDM, and is never
shown, ranked or squared; the squares have a stand-in of their own.
"""

from __future__ import annotations

from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from ..core.comparisons import WHITENED, is_centred, standardise
from ..core.options import Options
from ..core.pairs import Array
from ..core.threads import advise_if_slow, portion
from ..learners.crossfit import assign_folds, predict_folds, predict_from_others
from ..learners.scaling import GRID
from . import quick
from .designs import Design
from .jackknife import debias_stand_ins
from .sums import ratio

GapPolicy: TypeAlias = Literal["predict", "quick", "ignore"]

LEAST_VARIANCE = 0.2  # of the observed pairs'; a stand-in below it is too noisy to use
QUICK_ROUTE = 'gaps="quick" takes seconds'


class StandIns(NamedTuple):
    """For ``(n_rdms, n_pairs)`` values, in units of ``(value - centre) / scale``."""

    support: Array  # 1 for the pairs that an RDM is evaluated on, else 0
    first: Array  # unbiased estimates of the values, pair by pair; 0 off the support
    second: Array  # the same of their squares
    debiased: Array  # takes the place of `first` in a ratio, such as a correlation
    centre: Array  # (n_rdms, 1); zero for the cosine
    scale: Array  # (n_rdms, 1)
    corrected: Array  # (n_rdms,): False where these are just the observed pairs
    extended: Array  # (n_rdms,): True where the others predicted conditions that it never saw
    domain: Array  # the pairs that the fits are to stand for; none if the gaps are ignored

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
        return self._replace(
            first=first, second=second, debiased=first, centre=0 * size, scale=size
        )

    def put(self, rows: Array, found: StandIns) -> None:
        """Replace those of some of the RDMs, in place."""
        for part, own in zip(self, found, strict=True):
            part[rows] = own


def observed_alone(rows: Array, centred: bool = True) -> StandIns:
    """The observed pairs, standing for nothing else."""
    top = np.fmax.reduce(np.abs(rows), axis=1, keepdims=True, initial=0)
    first, support = standardise(rows, centred)
    count = np.maximum(support.sum(axis=1, keepdims=True), 1)
    spread = np.sqrt(np.einsum("ij,ij->i", first, first)[:, None] / count)
    spread[spread == 0] = 1
    first /= spread
    centre = centred * np.nansum(rows / count, axis=1, keepdims=True)
    scale = np.where(top > 0, top, 1) * spread
    nobody, nowhere = np.zeros(len(rows), dtype=bool), np.zeros(rows.shape, dtype=bool)
    return StandIns(support, first, first * first, first, centre, scale, nobody, nobody, nowhere)


def difference_estimate(values: Array, predicted: Array, held_out: Array, region: Array) -> Array:
    """``(2, n_rdms, n_pairs)``: the stand-ins of the values and of their squares, from one fold.

    ``predicted`` comes from the known values that are not ``held_out``.
    """
    powers = np.nan_to_num(np.array([values, values**2]))
    guesses = np.array([predicted, predicted**2])
    # The fold is a random sample of the pairs that the predictor did not see.
    unseen = region & (held_out | np.isnan(values))
    n_unseen = unseen.sum(axis=1, keepdims=True)
    n_held_out = held_out.sum(axis=1, keepdims=True)
    pairs_per_error = n_unseen / np.maximum(n_held_out, 1)
    errors = np.where(held_out, powers - guesses, 0)
    return np.where(unseen, guesses + pairs_per_error * errors, powers)


def _mean_of_others(values: Array) -> Array:
    """For each entry of ``(n_rdms, n_pairs)``, the mean of the other RDMs that have the pair."""
    known, own = ~np.isnan(values), np.nan_to_num(values)
    return ratio(own.sum(axis=0) - own, known.sum(axis=0) - known)


def _toward_others(predicted: Array, others: Array, values: Array, held_out: Array) -> Array:
    """Move each RDM's own predictions toward the mean of the others that have the pair.

    Where pairs are dealt out evenly, a gap has one more such RDM than an observed pair. A plain
    mean with one weight for all is alike for both on average, which a pooled fit is not.
    """
    step = others - predicted
    error = values[held_out] - predicted[held_out]
    weight = ratio(step[held_out] @ error, step[held_out] @ step[held_out])
    return predicted + np.clip(weight, 0, 1) * step


def _within_regions(
    values: Array, units: tuple[Array, Array], design: Design, options: Options
) -> Array:
    """``(2, n_rdms, n_pairs)``: the difference estimates, averaged over the folds."""
    folds = assign_folds(~np.isnan(values), design.pooled, options)
    others = _mean_of_others(values) if design.dealt else None
    total = np.zeros((2, *values.shape))
    for fold, predicted in enumerate(predict_folds(values, folds, units, design.pooled, options)):
        held_out = folds == fold
        if others is not None:
            predicted = _toward_others(predicted, others, values, held_out)
        # Folds of few pairs differ in size, and each pair's error should count alike.
        share = held_out.sum(axis=1, keepdims=True) / np.sum(folds >= 0, axis=1, keepdims=True)
        total += share * difference_estimate(values, predicted, held_out, design.regions)
    return total


def _beyond_regions(powers: Array, predicted: Array, regions: Array, domain: Array) -> Array:
    """The difference estimator for the conditions that an RDM never saw."""
    guesses = np.array([predicted, predicted**2]) * domain
    pairs_per_error = domain.sum() / regions.sum(axis=-1, keepdims=True)
    return guesses + regions * pairs_per_error * (powers - guesses)


def _assemble(plain: StandIns, powers: Array, regions: Array, extended: Array) -> StandIns:
    """The stand-ins ``powers`` ``(2, n_rdms, n_pairs)``, marked where they can be used."""
    has_gaps = (regions & (plain.support == 0)).any(axis=1)
    support = np.where(extended[:, None], plain.domain, regions)
    mean, square = powers.sum(axis=2) / support.sum(axis=1)
    corrected = (has_gaps | extended) & (square - mean**2 > LEAST_VARIANCE)
    first, second = powers
    units = plain.centre, plain.scale
    return StandIns(1.0 * support, first, second, first, *units, corrected, extended, plain.domain)


def _predict(plain: StandIns, design: Design, options: Options) -> StandIns:
    """The stand-ins of RDMs that all vary, from those of their observed pairs."""
    advise_if_slow(QUICK_ROUTE)
    known = plain.support > 0
    values = np.where(known, plain.first, np.nan)
    powers = np.array([plain.first, plain.second])
    has_gaps = (design.regions & ~known).any(axis=1)
    if has_gaps.any():
        with portion(0.8):
            estimates = _within_regions(values, (plain.centre, plain.scale), design, options)
        powers[:, has_gaps] = estimates[:, has_gaps]
    if design.extended.any():
        with portion(0.2):
            predicted = predict_from_others(np.round(values / GRID) * GRID, options)
        extended = _beyond_regions(powers, predicted, design.regions, plain.domain[0])
        powers[:, design.extended] = extended[:, design.extended]
    return _assemble(plain, powers, design.regions, design.extended)


def _predict_quickly(plain: StandIns, design: Design) -> StandIns:
    """The same by the linear predictor. Each RDM of the design has k rows, which follow on."""
    n_rdms, n_pairs = design.regions.shape
    scores = plain.first.reshape(n_rdms, -1, n_pairs)
    n_groups = scores.shape[1]
    known = plain.support[::n_groups] > 0
    powers = quick.within_regions(scores, known, design)
    if design.extended.any():
        predicted = quick.from_others(scores, known, design)
        extended = _beyond_regions(powers, predicted, design.regions[:, None], plain.domain[0])
        powers[:, design.extended] = extended[:, design.extended]
    by_row = (np.repeat(own, n_groups, axis=0) for own in (design.regions, design.extended))
    return _assemble(plain, powers.reshape(2, -1, n_pairs), *by_row)


def stand_in(
    rows: Array, method: str, gaps: str, design: Design, domain: Array, options: Options
) -> StandIns:
    """The stand-ins of a group ``(n_rdms, n_pairs)`` that all vary, for the pairs of ``domain``.

    With "quick", each RDM of the design may have k rows that follow on, one from each of k groups.
    """
    centred = is_centred(method)
    if method in WHITENED:
        # The errors for an unseen condition go together, which a whitened length cannot allow for.
        design = design._replace(extended=np.zeros_like(design.extended))
    plain = observed_alone(rows)._replace(domain=np.tile(domain, (len(rows), 1)))
    found = _predict_quickly(plain, design) if gaps == "quick" else _predict(plain, design, options)
    chosen = np.flatnonzero(found.corrected)
    is_everyone = len(chosen) == len(rows)
    found = found if is_everyone else found.take(chosen)
    if not centred:
        found = found.uncentred()
    if method not in WHITENED:
        values = (rows[chosen] - found.centre) / found.scale
        powers = np.array([found.first, found.second])
        found = found._replace(debiased=debias_stand_ins(powers, values, found.support, centred))
    if is_everyone:
        return found
    every = as_observed(rows, method, plain.domain)
    every.put(chosen, found)
    return every


def as_observed(rows: Array, method: str, domain: Array) -> StandIns:
    """The observed pairs as a sample of ``domain``, in arrays that `StandIns.put` may change."""
    plain = observed_alone(rows, is_centred(method))
    domain = np.broadcast_to(domain, rows.shape).copy()
    return plain._replace(
        debiased=plain.first.copy(), extended=plain.extended.copy(), domain=domain
    )

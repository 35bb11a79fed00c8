"""Pseudo-values of partial RDMs. On average, their sums over pairs are those of the complete RDMs.

This is the difference estimator of survey sampling, cross-fitted, which is also called
prediction-powered inference. For one fold, a pair that the predictor did not see gets

    pseudo-value = prediction + (unseen pairs / held-out pairs) * error,

where the error is zero unless the pair was held out. Any other pair keeps its observed value. This
is unbiased however poor the prediction. Where pairs had uneven chances, each error stands for as
many gaps as its weight says, which is augmented inverse probability weighting.

Single pseudo-values are very noisy, so they are never shown, ranked or squared. The squares of an
RDM have pseudo-values of their own. An array called ``moments`` stacks the two.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.arrays import Indices, Mask, Values
from ...core.comparisons import standardise
from ...core.pairs import identical_rows
from ...core.parts import map_rdms, slices
from ..measures.sums import mean_of_defined, ratio
from ..measures.table import Measure


class PseudoValues(NamedTuple):
    """Unbiased estimates for some RDMs, in units of ``(value - centre) / scale``.

    The arrays are ``(n_rdms, n_pairs)``, unless their comment gives another shape.
    """

    support: (
        Values  # the weight of each pair that an RDM is evaluated on, mostly 1; 0 for the others
    )
    values: Values  # estimates of the values, pair by pair, times the support
    squares: Values  # estimates of their squares
    debiased: Values  # takes the place of `values` in a ratio, such as a correlation
    centre: Values  # (n_rdms, 1); zero for the cosine
    scale: Values  # (n_rdms, 1)
    share_predicted: Values  # (n_rdms,): of the support; 0 where these are just the observed pairs
    error_variance: Values  # (n_rdms,): the variance of the prediction's errors; 0 without one
    domain: Mask  # the pairs that the fits are to stand for; none if the gaps are ignored
    weights: Values  # of the observed pairs; (n_rdms, 1) ones if all were drawn evenly

    @classmethod
    def empty(cls, n_rdms: int, n_pairs: int, is_weighted: bool) -> PseudoValues:
        """Room for `put` to fill."""
        support, values, squares, debiased = np.empty((4, n_rdms, n_pairs))
        centre, scale = np.empty((2, n_rdms, 1))
        share_predicted, error_variance = np.empty((2, n_rdms))
        domain = np.empty((n_rdms, n_pairs), dtype=bool)
        weights = np.empty((n_rdms, n_pairs if is_weighted else 1))
        by_pair = support, values, squares, debiased
        return cls(*by_pair, centre, scale, share_predicted, error_variance, domain, weights)

    @property
    def weighted(self) -> Mask:
        """``(n_rdms,)``: which RDMs had pairs with uneven chances."""
        return np.any(self.weights != 1, axis=-1)

    def unweighted(self) -> PseudoValues:
        """The same without the weights of the support, for what is no plain sum over pairs."""
        if not self.weighted.any():
            return self
        return self._replace(
            support=1.0 * (self.support > 0),
            values=ratio(self.values, self.support),
            squares=ratio(self.squares, self.support),
            debiased=ratio(self.debiased, self.support),
        )

    def by_support(self, *others: Mask) -> list[Indices]:
        """The RDMs in sets that have the same support, and the same ``others``."""
        support = self.support if self.weighted.any() else self.support > 0
        return identical_rows(np.column_stack([support, *others]))

    @property
    def corrected(self) -> Mask:
        """``(n_rdms,)``: which RDMs had gaps predicted."""
        return self.share_predicted > 0

    def take(self, rows: Indices | Mask | slice | int | None) -> PseudoValues:
        """Those of some of the RDMs."""
        return PseudoValues._make(part[rows] for part in self)

    @property
    def first(self) -> PseudoValues:
        """Those of a single RDM, or of the first in a stack whose RDMs have one design."""
        return self.take(0) if self.values.ndim > 1 else self

    def less(self, known: Values) -> PseudoValues:
        """Those of the RDMs less something ``(n_rdms, n_pairs)`` that is known on every pair."""
        part = (known - self.centre) / self.scale
        # (x - a)^2 = x^2 - 2 a x + a^2
        squares = self.squares - 2 * part * self.values + self.support * part**2
        values = self.values - self.support * part
        return self._replace(
            values=values, squares=squares, debiased=values, centre=0 * self.centre
        )

    def put(self, rows: Indices | slice, replacement: PseudoValues) -> None:
        """Replace those of some of the RDMs, in place."""
        for part, new_part in zip(self, replacement, strict=True):
            part[rows] = new_part

    def uncentred(self) -> PseudoValues:
        """The same in units in which zero is zero, as the cosine needs."""
        size = np.hypot(self.centre, self.scale)
        shift = self.centre / size
        stretch = self.scale / size
        values = shift * self.support + stretch * self.values

        # (a + b x)^2 = a^2 + 2 a b x + b^2 x^2
        squares = shift**2 * self.support
        squares += 2 * shift * stretch * self.values
        squares += stretch**2 * self.squares
        return self._replace(
            values=values,
            squares=squares,
            debiased=values,
            centre=0 * size,
            scale=size,
            error_variance=stretch[:, 0] ** 2 * self.error_variance,
        )


def observed_alone(
    rows: Values, centred: bool = True, weights: Values | None = None
) -> PseudoValues:
    """The observed pairs of ``(n_rdms, n_pairs)`` as z-scores, standing for nothing else."""
    scores, support = standardise(rows, centred)
    weights = np.ones((len(rows), 1)) if weights is None else weights.copy()
    is_weighted = np.any(weights != 1)
    weighted = scores
    if is_weighted:
        support *= weights
        scores -= centred * (support > 0) * mean_of_defined(scores, 1, support)[:, None]
        scores = np.nan_to_num(scores)
        weighted = scores * support
    n_known = np.maximum(support.sum(axis=1, keepdims=True), 1)
    sum_of_squares = np.einsum("ij,ij->i", weighted, scores)[:, None]
    spread = np.sqrt(sum_of_squares / n_known)
    spread[spread == 0] = 1
    scores /= spread
    weighted = scores * support if is_weighted else scores

    # `standardise` has divided each row by its largest value.
    largest = np.fmax.reduce(np.abs(rows), axis=1, keepdims=True, initial=0)
    scale = np.where(largest > 0, largest, 1) * spread
    centre = centred * np.nansum(rows * (support / n_known), axis=1, keepdims=True)
    return PseudoValues(
        support=support,
        values=weighted,
        squares=weighted * scores,
        debiased=weighted,
        centre=centre,
        scale=scale,
        share_predicted=np.zeros(len(rows)),
        error_variance=np.zeros(len(rows)),
        domain=np.zeros(rows.shape, dtype=bool),
        weights=weights,
    )


class ZScores(NamedTuple):
    """All that a predictor needs of `observed_alone`."""

    scores: Values  # (n_rdms, n_pairs), with zeros for the gaps
    known: Mask
    centre: Values  # (n_rdms, 1)
    scale: Values

    @classmethod
    def of(cls, rows: Values, weights: Values | None = None) -> ZScores:
        """From ``(n_rdms, n_pairs)``. The mean and the SD follow any ``weights``."""

        def of_part(rows: Values, weights: Values | None) -> ZScores:
            observed = observed_alone(rows, weights=weights).unweighted()
            return cls(observed.values, observed.support > 0, observed.centre, observed.scale)

        return cls._make(map_rdms(of_part, rows, weights))

    def take(self, rows: slice) -> ZScores:
        """Those of some of the RDMs."""
        return ZScores._make(part[rows] for part in self)

    @property
    def with_gaps(self) -> Values:
        """The scores with NaN for the gaps."""
        return np.where(self.known, self.scores, np.nan)

    @property
    def units(self) -> tuple[Values, Values]:
        """The centres and the scales."""
        return self.centre, self.scale


def as_observed(
    rows: Values, measure: Measure, domain: Mask, weights: Values | None = None
) -> PseudoValues:
    """The observed pairs as a sample of ``domain``, in arrays that ``put`` may change."""
    n_rdms, n_pairs = rows.shape
    pseudo = PseudoValues.empty(n_rdms, n_pairs, is_weighted=weights is not None)
    for part in slices(rows):
        own_weights = None if weights is None else weights[part]
        observed = observed_alone(rows[part], measure.centred, own_weights)
        pseudo.put(part, observed._replace(domain=domain))
    return pseudo


def difference_estimate(
    values: Values, predicted: Values, held_out: Mask, region: Mask, gaps_per_pair: Values
) -> Values:
    """The moments ``(2, n_rdms, n_pairs)`` from one fold, by the formula at the top of this file.

    All arguments are ``(n_rdms, n_pairs)``. ``predicted`` comes from the known values that are not
    ``held_out``. Together, the known pairs stand for the gaps, each for ``gaps_per_pair``.
    """
    known = ~np.isnan(values)
    observed_moments = np.where(known, [values, values**2], 0)
    predicted_moments = np.array([predicted, predicted**2])

    # The fold is a random sample of the known pairs, and stands for all their gaps.
    unseen = region & (held_out | ~known)
    n_known = known.sum(axis=1, keepdims=True)
    n_held_out = held_out.sum(axis=1, keepdims=True)
    pairs_per_error = 1 + gaps_per_pair * n_known / np.maximum(n_held_out, 1)

    errors = np.where(held_out, observed_moments - predicted_moments, 0)
    corrected = predicted_moments + pairs_per_error * errors
    return np.where(unseen, corrected, observed_moments)

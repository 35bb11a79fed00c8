"""Whether models fit better at one level of an effect, and whether noise alone could do that.

Each person's fit is regressed on the design. The variances are sandwich estimates (HC2), so this is
Welch's t test for two groups and the paired t test within people.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
import scipy

from ...core.arrays import Indices, Mask, Values
from ..estimates.variances import satterthwaite
from ..measures.sums import mean_by_subject, ratio
from .layouts import Layout

ALPHA = 0.05  # of the intervals, and of what counts as a difference to be explained. Chosen.
# It gets the weights ``(n_subjects, n_cells, 2)`` of a contrast's two sides, which each sum to 1.
# It gives the variance ``(n_models,)`` that shared errors add to their difference, and its dof.
SharedVariance: TypeAlias = Callable[[Values], tuple[Values, float]]


class Estimate(NamedTuple):
    """Differences ``(n_contrasts, n_models)``, with their variances and degrees of freedom."""

    difference: Values
    variance: Values
    dof: Values

    def plus(self, variance: Values, dof: Values) -> Estimate:
        """With an error from another source."""
        total_dof = satterthwaite(self.variance, self.dof, variance, dof)
        return Estimate(self.difference, self.variance + variance, total_dof)

    @property
    def p_values(self) -> Values:
        """Two-sided, and with Bonferroni's factor for the number of contrasts."""
        is_none = np.abs(self.difference) < 1e-12
        t = ratio(np.abs(self.difference), np.sqrt(self.variance), np.where(is_none, 0, np.inf))
        p_values = 2 * scipy.special.stdtr(self.dof, -t * ~is_none) * len(t)
        return np.where(np.isnan(self.difference), np.nan, np.minimum(p_values, 1))


def _residuals(fits: Values, layout: Layout) -> tuple[Values, Values]:
    """What the design leaves of the fits, and each person's leverage ``(n_subjects,)``."""
    if layout.is_within:  # each person's own contrast is then one value of a one-sample test
        return fits - fits.mean(axis=0), np.full(len(fits), 1 / len(fits))
    design = layout.design[:, 0]
    inverse = np.linalg.pinv(design)
    fitted = design @ (inverse @ fits[:, 0])
    leverage = np.sum(design * inverse.T, axis=1)
    return fits - fitted[:, None], leverage


def _welch_dof(variances: Values, weights: Values, inflation: Values, alike: Indices) -> Values:
    """The degrees of freedom ``(n_models,)`` of one contrast.

    ``variances`` ``(n_subjects, n_models)`` are what each person adds to its variance. One person's
    is a poor estimate, so people who are ``alike`` get their mean, at their own ``weights``.
    """
    squared_weights = np.sum(weights**2, axis=1, keepdims=True)
    of_kinds = mean_by_subject(ratio(variances, squared_weights), alike)
    expected = squared_weights * of_kinds[alike]
    return ratio(expected.sum(axis=0) ** 2, np.sum(expected**2 * inflation, axis=0), 1.0)


def estimate_contrasts(fits: Values, layout: Layout, weights: Values) -> Estimate:
    """The contrasts of ``(n_subjects, n_cells, n_models)``, with `Layout.contrast_weights`."""
    difference = np.tensordot(weights, fits, axes=2)
    residuals, leverage = _residuals(fits, layout)
    # A person pulls the fit toward themselves, which makes their residual too small (HC2).
    inflation = ratio(1.0, np.round(1 - leverage, 9))[:, None]
    # Someone whom the design fits exactly has no residual, and gets the others' mean variance.
    is_exact = inflation == 0
    typical = np.sum(residuals[:, 0] ** 2 * inflation, axis=0) / np.sum(~is_exact)

    variance, dof = [], []
    for own_weights in weights:
        of_people = np.sum(own_weights[..., None] * residuals, axis=1) ** 2 * inflation
        of_people += is_exact * own_weights[:, :1] ** 2 * typical
        variance.append(of_people.sum(axis=0))
        dof.append(_welch_dof(of_people, own_weights, inflation, layout.alike))
    return Estimate(difference, np.array(variance), np.array(dof))


def levels_differ(values: Values, layout: Layout, alpha: float) -> Mask:
    """``(k,)``: whether any two levels differ in each of the ``(n_subjects, n_cells, k)``."""
    found = estimate_contrasts(values, layout, layout.contrast_weights)
    return np.asarray(found.p_values.min(axis=0) <= alpha)


def _shared(layout: Layout, shared_variance: SharedVariance) -> tuple[Values, Values]:
    """The variance ``(n_contrasts, n_models)`` from shared errors, and its degrees of freedom."""
    variances, dofs = [], []
    for weights, sides in zip(layout.contrast_weights, layout.sides, strict=True):
        size = np.abs(weights).sum() / 2
        variance, dof = shared_variance(sides)
        variances.append(size**2 * np.maximum(variance, 0))
        dofs.append([dof])
    return np.array(variances), np.array(dofs)


def contrast_fits(
    fits: Values, of_consensus: Values, layout: Layout, shared_variance: SharedVariance
) -> dict[str, Values]:
    """The variables of `contrast` with models.

    Noise lowers a person's fit with every RDM by the same factor. So if the levels differ in noise
    alone, the ``fits`` ``(n_subjects, n_cells, n_models)`` stay in proportion to each person's fit
    with the others' consensus, ``(n_subjects, n_cells, 1)``.
    """
    shared, weights = _shared(layout, shared_variance), layout.contrast_weights
    found = estimate_contrasts(fits, layout, weights).plus(*shared)
    sem = np.sqrt(found.variance)
    margin = scipy.special.stdtrit(found.dof, 1 - ALPHA / 2) * sem

    proportion = ratio(fits.mean(axis=(0, 1)), of_consensus.mean(), np.nan)
    adjusted_fits = fits - proportion * of_consensus
    # That proportion is estimated from the same fits, which changes how much each error counts.
    consensus_difference = np.tensordot(weights, of_consensus, axes=2)
    adjusted_weights = weights - ratio(consensus_difference, of_consensus.sum())[:, None]
    beyond_noise = estimate_contrasts(adjusted_fits, layout, adjusted_weights).plus(*shared)

    remains = (beyond_noise.p_values <= ALPHA) & (beyond_noise.difference * found.difference > 0)
    # A difference that was barely significant is lost by any adjustment, so noise must give much.
    explained = found.difference - beyond_noise.difference
    explains_much = explained * found.difference > found.difference**2 / 3
    return {
        "fit": np.tensordot(layout.level_weights, fits, axes=2),
        "difference": found.difference,
        "sem": sem,
        "shared_variance": shared[0],
        "ci_lower": found.difference - margin,
        "ci_upper": found.difference + margin,
        "p_value": found.p_values.min(axis=0),
        "p_pairwise": found.p_values,
        "p_beyond_noise": beyond_noise.p_values,
        "could_be_noise": 1.0 * ((found.p_values <= ALPHA) & explains_much & ~remains),
    }

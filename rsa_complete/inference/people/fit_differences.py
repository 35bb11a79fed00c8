"""Whether models fit better at one level of an effect, and whether noise alone could do that.

Each person's fit is regressed on the design. The variances are sandwich estimates (HC2), so this is
Welch's t test for two groups and the paired t test within people.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
import scipy

from ...core.arrays import Values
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
        """With an error from another source, and Satterthwaite's (1946) degrees of freedom."""
        total = self.variance + variance
        spread = self.variance**2 / self.dof + variance**2 / dof
        return Estimate(self.difference, total, ratio(total**2, spread, self.dof))

    @property
    def p_values(self) -> Values:
        """Two-sided, and with Bonferroni's factor for the number of contrasts."""
        is_none = np.abs(self.difference) < 1e-12
        t = ratio(np.abs(self.difference), np.sqrt(self.variance), np.where(is_none, 0, np.inf))
        p_values = 2 * scipy.special.stdtr(self.dof, -t * ~is_none) * len(t)
        return np.where(np.isnan(self.difference), np.nan, np.minimum(p_values, 1))


def _estimate(fits: Values, layout: Layout, weights: Values) -> Estimate:
    """The contrasts of ``(n_subjects, n_cells, n_models)``, with `Layout.contrast_weights`."""
    design = layout.design.reshape(layout.n_subjects * layout.n_cells, -1)
    inverse = np.linalg.pinv(design)
    flat = fits.reshape(len(design), -1)
    errors = (flat - design @ (inverse @ flat)).reshape(fits.shape)
    leverage = np.sum(design * inverse.T, axis=1).reshape(fits.shape[:2]).mean(axis=1)
    if layout.is_within:  # each person's own contrast is then one value of a one-sample test
        errors, leverage = fits - fits.mean(axis=0), np.full(len(fits), 1 / len(fits))
    inflation = ratio(1.0, np.round(1 - leverage, 9))[:, None]

    squares = np.einsum("ksc,scm->ksm", weights, errors) ** 2 * inflation

    # For the degrees of freedom, people who are alike get their mean variance.
    sizes = np.sum(weights**2, axis=2)[..., None]
    dof = []
    for own_squares, own_sizes in zip(squares, sizes, strict=True):
        typical = mean_by_subject(ratio(own_squares, own_sizes), layout.alike)[layout.alike]
        terms = own_sizes * typical
        dof.append(ratio(terms.sum(axis=0) ** 2, np.sum(terms**2 * inflation, axis=0), 1.0))
    return Estimate(np.tensordot(weights, fits, axes=2), squares.sum(axis=1), np.array(dof))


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
    found = _estimate(fits, layout, weights).plus(*shared)
    sem = np.sqrt(found.variance)
    margin = scipy.special.stdtrit(found.dof, 1 - ALPHA / 2) * sem

    proportion = ratio(fits.mean(axis=(0, 1)), of_consensus.mean(), np.nan)
    # That proportion is estimated from the same fits, which changes how much each error counts.
    through_it = ratio(np.tensordot(weights, of_consensus, axes=2), of_consensus.sum())
    beyond_noise = _estimate(
        fits - proportion * of_consensus, layout, weights - through_it[:, None]
    )
    beyond_noise = beyond_noise.plus(*shared)
    remains = (beyond_noise.p_values <= ALPHA) & (beyond_noise.difference * found.difference > 0)
    # A difference that was barely significant is lost by any adjustment, so noise must give much.
    explained = found.difference - beyond_noise.difference
    explains_much = explained * found.difference > found.difference**2 / 3
    return {
        "fit": np.tensordot(layout.level_weights, fits, axes=2),
        "difference": found.difference,
        "sem": sem,
        "ci_lower": found.difference - margin,
        "ci_upper": found.difference + margin,
        "p_value": found.p_values.min(axis=0),
        "p_pairwise": found.p_values,
        "p_beyond_noise": beyond_noise.p_values,
        "could_be_noise": 1.0 * ((found.p_values <= ALPHA) & explains_much & ~remains),
    }

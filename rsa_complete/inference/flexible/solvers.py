"""rsatoolbox's fitters of its own three models, from sums and for many folds at once.

The prediction is theta times the model's parts. So for a cosine or a correlation, whitened or not,
the best theta follows from ``gram`` ``(n_folds, k, k)``, the parts' inner products with each other,
and ``with_data`` ``(n_folds, k)``, those with the pooled data.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import numpy as np
import scipy

from ...core.arrays import Values
from ...core.inputs import Model
from ..measures.sums import diagonals, ratio
from ..measures.table import Measure
from .fitters import Fitter, follows_a_gradient, unwrap

Solver: TypeAlias = Callable[[Values, Values], Values]  # it gives the weights (n_folds, k)

# An eigenvalue of the parts' correlations below this is only rounding error. Chosen.
NEGLIGIBLE = 1e-10


def _standardised(gram: Values, with_data: Values) -> tuple[Values, Values, Values]:
    """The sums for parts of length one, and those lengths. A constant part has a length of zero."""
    lengths = np.sqrt(diagonals(gram))
    correlations = ratio(gram, lengths[:, :, None] * lengths[:, None])
    return correlations, ratio(with_data, lengths), lengths


def _unit(weights: Values) -> Values:
    """rsatoolbox scales theta to a length of one."""
    return ratio(weights, np.linalg.norm(weights, axis=1, keepdims=True))


def least_squares(gram: Values, with_data: Values) -> Values:
    """The best weights of any sign, G^-1 b. A part that is constant in a fold gets none."""
    correlations, targets, lengths = _standardised(gram, with_data)
    inverse = np.linalg.pinv(correlations, NEGLIGIBLE, hermitian=True)
    weights = np.einsum("fjk,fk->fj", inverse, targets)
    return _unit(ratio(weights, lengths))


def non_negative(gram: Values, with_data: Values) -> Values:
    """The best weights of zero or more.

    With G = L L', the loss is |L' w - L^-1 b|^2 plus a constant, which is what ``nnls`` takes.
    """
    correlations, targets, lengths = _standardised(gram, with_data)
    ridge = NEGLIGIBLE * np.eye(gram.shape[1])
    roots = np.linalg.cholesky(correlations + ridge)
    whitened = np.linalg.solve(roots, targets[..., None])[..., 0]
    weights = np.empty_like(targets)
    for fold, root in enumerate(roots):
        weights[fold], _ = scipy.optimize.nnls(root.T, whitened[fold])
    return _unit(ratio(weights, lengths))


def best_part(gram: Values, with_data: Values) -> Values:
    """A weight of one for the part that fits best."""
    _, fits, _ = _standardised(gram, with_data)
    return np.eye(gram.shape[1])[fits.argmax(axis=1)]


def between_neighbours(gram: Values, with_data: Values) -> Values:
    """The best weights that sum to one, on two parts that follow each other."""
    n_folds, n_parts = with_data.shape
    single = best_part(gram, with_data)
    candidates = [single]
    for first in range(n_parts - 1):
        two = slice(first, first + 2)
        free = least_squares(gram[:, two, two], with_data[:, two])
        weights = np.zeros((n_folds, n_parts))
        weights[:, two] = ratio(free, free.sum(axis=1, keepdims=True))
        # Otherwise the best mix of these two lies at one end, which `single` covers.
        is_between = np.all(free > 0, axis=1, keepdims=True)
        candidates.append(np.where(is_between, weights, single))

    each = np.array(candidates)
    squares = np.einsum("cfj,fjk,cfk->cf", each, gram, each)
    products = np.einsum("cfk,fk->cf", each, with_data)
    fits = ratio(products, np.sqrt(np.maximum(squares, 0)), -np.inf)
    return each[fits.argmax(axis=0), np.arange(n_folds)]


def _with_ridge(solver: Solver, weight: float, gram: Values, with_data: Values) -> Values:
    """A solver with rsatoolbox's ``ridge_weight``."""
    return solver(gram + weight * np.eye(gram.shape[1]), with_data)


def find_solver(model: Model, fitter: Fitter, measure: Measure) -> Solver | None:
    """What gives this fitter's theta from sums; None if the fitter itself must be called."""
    from rsatoolbox import model as models
    from rsatoolbox.model import fitter as fitters

    function, options = unwrap(fitter)
    known: list[tuple[type, object, Solver]] = [
        (models.ModelWeighted, fitters.fit_optimize, least_squares),
        (models.ModelWeighted, fitters.fit_regress, least_squares),
        (models.ModelWeighted, fitters.fit_optimize_positive, non_negative),
        (models.ModelWeighted, fitters.fit_regress_nn, non_negative),
        (models.ModelSelect, fitters.fit_select, best_part),
        (models.ModelInterpolate, fitters.fit_interpolate, between_neighbours),
    ]
    # A subclass may predict in its own way, so only the very class counts.
    matches = [solver for kind, own, solver in known if type(model) is kind and function is own]
    if not matches:
        return None

    if not measure.takes_gaps:
        return None
    # For ranks, a regression on the data's ranks stands in for a search that has no gradient.
    if measure.ranked and not follows_a_gradient(fitter):
        return None

    if not options:
        return matches[0]
    is_regression = function in (fitters.fit_regress, fitters.fit_regress_nn)
    if set(options) == {"ridge_weight"} and is_regression and measure.is_plain:
        return partial(_with_ridge, matches[0], options["ridge_weight"])
    return None

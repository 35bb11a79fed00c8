"""rsatoolbox's fitters of its own three models, from sums and for many folds at once.

The prediction is theta times the model's parts. So for a cosine or a correlation, whitened or not,
the best theta follows from ``gram`` ``(n_folds, k, k)``, the parts' inner products with each other,
and ``with_data`` ``(n_folds, k)``, those with the pooled data.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import scipy

from ...core.comparisons import WHITENED
from ...core.pairs import Array
from ..ceilings import ON_VALUES
from ..sums import ratio
from .fitters import follows_a_gradient

Solver: TypeAlias = Callable[[Array, Array], Array]  # it gives the weights (n_folds, k)

NEGLIGIBLE = 1e-10  # an eigenvalue of the parts' correlations that is only rounding error


def _standardised(gram: Array, with_data: Array) -> tuple[Array, Array, Array]:
    """The sums for parts of length one, and those lengths; zero for a part that is constant."""
    squares = np.einsum("fkk->fk", gram)
    varies = squares > NEGLIGIBLE**2 * squares.max(axis=1, keepdims=True)
    lengths = np.sqrt(np.where(varies, squares, 0))
    correlations = ratio(gram, lengths[:, :, None] * lengths[:, None])
    return correlations, ratio(with_data, lengths), lengths


def _unit(weights: Array) -> Array:
    """rsatoolbox scales theta to a length of one."""
    return ratio(weights, np.linalg.norm(weights, axis=1, keepdims=True))


def least_squares(gram: Array, with_data: Array) -> Array:
    """Any weights. A part that is constant in a fold gets none."""
    correlations, targets, lengths = _standardised(gram, with_data)
    inverse = np.linalg.pinv(correlations, NEGLIGIBLE, hermitian=True)
    return _unit(ratio(np.einsum("fjk,fk->fj", inverse, targets), lengths))


def non_negative(gram: Array, with_data: Array) -> Array:
    """Weights of zero or more."""
    correlations, targets, lengths = _standardised(gram, with_data)
    ridge = NEGLIGIBLE * np.eye(gram.shape[1])
    roots = np.linalg.cholesky(correlations + ridge)
    whitened = np.linalg.solve(roots, targets[..., None])[..., 0]
    found = [scipy.optimize.nnls(root.T, own)[0] for root, own in zip(roots, whitened, strict=True)]
    return _unit(ratio(np.array(found), lengths))


def best_part(gram: Array, with_data: Array) -> Array:
    """A weight of one for the part that fits best."""
    _, fits, lengths = _standardised(gram, with_data)
    return np.eye(gram.shape[1])[np.argmax(np.where(lengths > 0, fits, -np.inf), axis=1)]


def between_neighbours(gram: Array, with_data: Array) -> Array:
    """Weights that sum to one, on two parts that follow each other."""
    n_folds, n_parts = with_data.shape
    candidates = [best_part(gram, with_data)]
    for first in range(n_parts - 1):
        two = slice(first, first + 2)
        free = least_squares(gram[:, two, two], with_data[:, two])
        is_between = np.all(free > 0, axis=1, keepdims=True)
        weights = np.zeros((n_folds, n_parts))
        weights[:, two] = ratio(free, free.sum(axis=1, keepdims=True))
        candidates.append(np.where(is_between, weights, candidates[0]))
    each = np.array(candidates)
    lengths = np.sqrt(np.maximum(np.einsum("cfj,fjk,cfk->cf", each, gram, each), 0))
    fits = ratio(np.einsum("cfk,fk->cf", each, with_data), lengths, -np.inf)
    return each[fits.argmax(axis=0), np.arange(n_folds)]


def _with_ridge(solver: Solver, weight: float, gram: Array, with_data: Array) -> Array:
    """A solver with rsatoolbox's ``ridge_weight``."""
    return solver(gram + weight * np.eye(gram.shape[1]), with_data)


def find_solver(model: Any, fitter: Any, method: str, is_complete: bool) -> Solver | None:
    """What gives this fitter's theta from sums; None if the fitter itself must be called."""
    from rsatoolbox import model as models
    from rsatoolbox.model import fitter as fitters

    options = fitter.kwargs if type(fitter) is fitters.Fitter else {}
    function = fitter.fit_fun if type(fitter) is fitters.Fitter else fitter
    known: list[tuple[Any, Any, Solver]] = [
        (models.ModelWeighted, fitters.fit_optimize, least_squares),
        (models.ModelWeighted, fitters.fit_regress, least_squares),
        (models.ModelWeighted, fitters.fit_optimize_positive, non_negative),
        (models.ModelWeighted, fitters.fit_regress_nn, non_negative),
        (models.ModelSelect, fitters.fit_select, best_part),
        (models.ModelInterpolate, fitters.fit_interpolate, between_neighbours),
    ]
    # A subclass may predict in its own way.
    matches = [solver for kind, own, solver in known if type(model) is kind and function is own]
    if not matches:
        return None
    # Only the plain measures are solved exactly, and complete data must give rsatoolbox's numbers.
    if is_complete and method not in ON_VALUES:
        return None
    # For ranks, a regression on the data's ranks stands in for a search that has no gradient.
    if method not in (*ON_VALUES, *WHITENED) and not follows_a_gradient(fitter):
        return None
    if not options:
        return matches[0]
    is_regression = function in (fitters.fit_regress, fitters.fit_regress_nn)
    if set(options) == {"ridge_weight"} and is_regression and method in ON_VALUES:
        return partial(_with_ridge, matches[0], options["ridge_weight"])
    return None

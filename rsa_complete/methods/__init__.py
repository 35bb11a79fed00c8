"""The methods: float64 condensed vectors in and out, with no notion of labels.

A method is a module with ``fill(vector, options)``, which returns the full vector, or with
``fill_rows(rows)``, which fills a whole stack in place. Modules load on first use, because
importing Numba is slow.
"""

from __future__ import annotations

from collections.abc import Callable
from importlib import import_module
from types import ModuleType
from typing import NamedTuple

import numpy as np

from ..blas import single_threaded_blas
from ..options import MethodLike, Options, check_choice
from ..pairs import Array
from ..threads import portion
from .folds import Fit, pair_folds, validate


class Method(NamedTuple):
    module: str
    description: str  # completes "Missing values were filled ..."
    compiled: bool = False  # has fill_rows rather than fill
    blended: bool = False  # has fit too, which validates as it goes


METHODS = {
    "geometric": Method(
        "geometric", "with the geometric rule of Moerel and Grootswagers (2025)", compiled=True
    ),
    "auto": Method(
        "auto",
        "with a blend of Bayesian multidimensional scaling and kernel ridge regression, weighted "
        "by accuracy on held-out pairs and informed by the listed order of the conditions",
        blended=True,
    ),
    "graph": Method("graph", "with the shortest path through the observed dissimilarities"),
    "mds": Method("mds", "by metric multidimensional scaling of the observed pairs"),
}
GROUP_METHODS = {
    "auto": "with a blend of Bayesian multidimensional scaling, kernel ridge regression and "
    "regression on the other members of the group, weighted by accuracy on held-out pairs and "
    "informed by the listed order of the conditions",
    "mean": "with the mean of the other members of the group, after matching scale and offset",
}


def check_method(method: MethodLike) -> None:
    if not callable(method):
        more = ", or a function from a condensed vector to a condensed vector"
        check_choice("method", method, METHODS, more)


def is_compiled(method: MethodLike) -> bool:
    return isinstance(method, str) and METHODS[method].compiled


def load(method: str) -> ModuleType:
    return import_module(f".{METHODS[method].module}", __name__)


def load_group() -> ModuleType:
    return import_module(".group", __name__)


def _call_users(function: Callable[[Array], Array], vector: Array) -> Array:
    result = np.asarray(function(vector.copy()))
    if result.shape != vector.shape or result.dtype.kind not in "iuf":
        raise ValueError(
            f"The method function must return a condensed vector of {len(vector)} real numbers, "
            f"but it returned shape {result.shape} and type {result.dtype}."
        )
    if np.isinf(result).any():
        raise ValueError("The method function returned infinity. Return NaN for a pair it skips.")
    return result


def fill_rows(rows: Array, options: Options) -> None:
    """Complete each row of a C-ordered float64 ``(n_rdms, n_pairs)`` array in place."""
    method = options.method
    if isinstance(method, str) and is_compiled(method):
        load(method).fill_rows(rows)
        return
    with single_threaded_blas():
        for vector in rows:
            missing = np.isnan(vector)
            if missing.all() or not missing.any():
                continue
            with portion(1 / len(rows)):
                if isinstance(method, str):
                    vector[missing] = load(method).fill(vector, options)[missing]
                else:
                    vector[missing] = _call_users(method, vector)[missing]


def filler(options: Options) -> Callable[[Array], Array]:
    """`fill_rows` as a function that returns a filled copy."""

    def fill(rows: Array) -> Array:
        filled = rows.copy()
        fill_rows(filled, options)
        return filled

    return fill


def fit_one(rows: Array, options: Options) -> Fit:
    """Complete ``(1, n_pairs)`` as `fill_rows` does, and predict held-out pairs too."""
    known, method = ~np.isnan(rows), options.method
    if known.all() or not known.any():
        return validate(rows, np.copy, [])
    if isinstance(method, str) and METHODS[method].blended:
        return load(method).fit(rows[0], options)
    folds = pair_folds(known, np.random.default_rng(options.seed), connected=True)
    return validate(rows, filler(options), folds)


def learner_names(method: MethodLike, grouped: bool) -> tuple[str, ...]:
    if not (isinstance(method, str) and method in METHODS and METHODS[method].blended):
        return ()
    return tuple((load_group() if grouped else load(method)).DEFAULT_WEIGHTS)

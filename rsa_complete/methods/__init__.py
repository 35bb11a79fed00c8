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

from ..options import MethodLike, Options, check_choice
from ..pairs import Array
from ..threads import portion, single_threaded_blas


class Method(NamedTuple):
    module: str
    description: str  # completes "Missing values were filled ..."
    compiled: bool = False  # has fill_rows rather than fill


METHODS = {
    "geometric": Method(
        "geometric", "with the geometric rule of Moerel and Grootswagers (2025)", compiled=True
    ),
    "auto": Method(
        "auto",
        "with a blend of Bayesian multidimensional scaling and kernel ridge regression, weighted "
        "by accuracy on held-out pairs",
    ),
    "graph": Method("graph", "with the shortest path through the observed dissimilarities"),
    "mds": Method("mds", "by metric multidimensional scaling of the observed pairs"),
}
GROUP_METHODS = {
    "auto": "with a blend of Bayesian multidimensional scaling, kernel ridge regression and "
    "regression on the other members of the group, weighted by accuracy on held-out pairs",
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

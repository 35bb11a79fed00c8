"""The methods: float64 condensed vectors in and out, with no notion of labels.

A method is a module with ``fill(vector, options)``, which returns the full vector, or with
``fill_rows(rows)``, which fills a whole stack in place. A group method has ``fit_group`` and
``shared_rdm``, and may have ``fill_groups`` for many small groups at once. Modules load on first
use, because importing Numba is slow.
"""

from __future__ import annotations

from collections.abc import Callable
from importlib import import_module
from types import ModuleType
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array, Indices, Values
from ..core.blas import single_threaded_blas
from ..core.options import GroupMethod, MethodLike, Options, check_choice
from ..core.threads import map_threads, portion
from ..learners.blending.folds import SMALL, Fit, join_fits, pair_folds, validate, validate_each


class Method(NamedTuple):
    """One row of the table. The module has the method's name."""

    description: str  # completes "Missing values were filled ..."
    compiled: bool = False  # has fill_rows rather than fill
    blended: bool = False  # has fit too, which validates as it goes


METHODS = {
    "geometric": Method("with the geometric rule of Moerel and Grootswagers (2025)", compiled=True),
    "auto": Method(
        "with a blend of Bayesian multidimensional scaling and kernel ridge regression, weighted "
        "by accuracy on held-out pairs",
        blended=True,
    ),
    "graph": Method("with the shortest path through the observed dissimilarities"),
    "mds": Method("by metric multidimensional scaling of the observed pairs"),
}
GROUP_METHODS = {
    "auto": "with a blend of Bayesian multidimensional scaling, kernel ridge regression and "
    "regression on the other members of the group, weighted by accuracy on held-out pairs",
    "mean": "with the mean of the other members of the group, after matching scale and offset",
}


def check_method(method: MethodLike) -> None:
    """Refuse anything but a method's name or a function."""
    if not callable(method):
        more = ", or a function from a condensed vector to a condensed vector"
        check_choice("method", method, METHODS, more)


def check_features(method: MethodLike | GroupMethod, features: object) -> None:
    """Refuse features that the method would leave unused."""
    if features is not None and not (method in METHODS and METHODS[str(method)].blended):
        name = getattr(method, "__name__", method)
        raise ValueError(
            f"The method {name!r} cannot use features. Pass method='auto', or leave features= out."
        )


def is_compiled(method: MethodLike | GroupMethod) -> bool:
    """Whether the method fills a whole stack in one compiled call."""
    return isinstance(method, str) and METHODS[method].compiled


def load(method: str) -> ModuleType:
    """A method's module."""
    return import_module(f".{method}", __name__)


def _call_users(function: Callable[[Array], Array], vector: Values) -> Values:
    """Run a user's function on a copy, and check what it returns."""
    result = np.asarray(function(vector.copy()))
    if result.shape != vector.shape or result.dtype.kind not in "iuf":
        raise ValueError(
            f"The method function must return a condensed vector of {len(vector)} real numbers, "
            f"but it returned shape {result.shape} and type {result.dtype}."
        )
    if np.isinf(result).any():
        raise ValueError("The method function returned infinity. Return NaN for a pair it skips.")
    return result


def fill_rows(rows: Values, options: Options) -> None:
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

    def fill(rows: Values) -> Values:
        filled = rows.copy()
        fill_rows(filled, options)
        return filled

    return fill


def _fit_one(rows: Values, options: Options) -> Fit:
    """`fit_each` for ``(1, n_pairs)``, one fold at a time."""
    known, method = ~np.isnan(rows), options.method
    if known.all() or not known.any():
        return validate(rows, np.copy, [])
    if isinstance(method, str) and METHODS[method].blended:
        return load(method).fit(rows[0], options)
    folds = pair_folds(known, np.random.default_rng(options.seed), connected=True)
    return validate(rows, filler(options), folds)


def fit_each(rows: Values, options: Options) -> Fit:
    """Complete ``(n_rdms, n_pairs)`` as `fill_rows` does, and predict held-out pairs too."""
    if is_compiled(options.method) and rows.shape[1] <= SMALL:
        return validate_each(rows, filler(options), options.seed)
    return join_fits(map_threads(lambda row: _fit_one(row[None], options), list(rows), 1))


def fit_members(
    rows: Values, options: Options, subjects: Indices | None, *, validated: bool
) -> Fit:
    """Complete a group ``(n_members, n_pairs)``; ``subjects`` says whose each member is."""
    subjects = np.arange(len(rows)) if subjects is None else subjects
    return load(options.method_name).fit_group(rows, options, subjects, validated=validated)


def learner_names(options: Options, grouped: bool) -> tuple[str, ...]:
    """The learners whose weights a blended method reports."""
    method = options.method
    if not (isinstance(method, str) and method in METHODS and METHODS[method].blended):
        return ()
    return load(method).learner_names(grouped, bool(options.features))

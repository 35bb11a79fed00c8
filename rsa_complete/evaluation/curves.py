"""Accuracy against the share of missing pairs, for RDMs whose truth is known."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from ..adapters import unpack_one
from ..core.options import Dims, MethodLike, Options, RandomState, as_seed, check_count
from ..core.pairs import check_room, correlation, root_mean_square
from ..core.threads import map_threads, progress_bar
from ..methods import check_method, filler
from ..pipeline.batch import as_rows
from ..pipeline.domain import Domain
from .hiding import Pattern, choose_hidden

Methods: TypeAlias = MethodLike | Sequence[MethodLike] | Mapping[str, MethodLike]

# Not "method": xarray takes .sel(method="auto") for an option of its own, and selects nothing.
METHOD = "method_name"


def options_by_name(methods: Methods, shared: Options) -> dict[str, Options]:
    """The shared options with each of the methods, under its name."""
    if isinstance(methods, str) or callable(methods):
        methods = [methods]
    listed = list(methods.values() if isinstance(methods, Mapping) else methods)
    for method in listed:
        check_method(method)
    each = [replace(shared, method=method) for method in listed]
    names = list(methods) if isinstance(methods, Mapping) else [o.method_name for o in each]
    if not names or len(set(names)) < len(names):
        raise ValueError(
            f"methods needs one or more different names, not {names}. A dict can name them."
        )
    return dict(zip(names, each, strict=True))


def accuracy_curve(
    data: Any,
    methods: Methods = "geometric",
    *,
    shares: Sequence[float] = (0.1, 0.25, 0.5, 0.8),
    repeats: int = 10,
    pattern: Pattern = "random",
    dims: Dims = None,
    squared: bool | None = None,
    random_state: RandomState = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Hide pairs, fill them with each method, and score the fills against the truth.

    Parameters
    ----------
    data : one stack, ``(..., n, n)`` or ``(..., n_pairs)``
        The truth. Repeats take its RDMs in turn.
    methods : method, sequence of methods, or dict from names to methods
        As for `complete`. All get the same masks.
    shares : sequence of float
        The shares of pairs to hide.
    repeats : int
        Masks for each share.
    pattern : str
        As for `hide_pairs`.
    dims, squared, random_state, n_jobs, progress
        As for `complete`.

    Returns
    -------
    Dataset, dims (method_name, share, repeat)
        ``r_hidden`` and ``rmse`` (in the data's units) are taken on the hidden pairs, and
        ``r_full`` on all pairs. They are NaN where a method left a hidden pair empty.

    Examples
    --------
    >>> from rsa_complete.evaluation import accuracy_curve, simulate_rdm
    >>> curve = accuracy_curve(simulate_rdm(32), ["geometric", "mds"], shares=[0.5], repeats=3)
    >>> float(curve.r_hidden.sel(method_name="mds").mean().round(2))
    1.0
    """
    check_count("repeats", repeats)
    shared = Options("geometric", squared, seed=as_seed(random_state), n_jobs=n_jobs)
    each = options_by_name(methods, shared)
    stack = unpack_one(data, dims)
    domain = Domain.of(stack, shared)
    truths = domain.merge(as_rows(np.asarray(stack.values)))
    if not truths.size:
        raise ValueError("There are no pairs to hide. Pass an RDM of three or more conditions.")
    shape = (3, len(each), len(shares), repeats)
    check_room("repeats", repeats, shape)
    scores = np.empty(shape)
    n_threads = min(options.n_threads for options in each.values())

    def score(cell: tuple[int, int]) -> None:
        level, repeat = cell
        truth = truths[repeat % len(truths)]
        rng = np.random.default_rng([shared.seed, round(shares[level] * 1e6) % 2**32, repeat])
        hidden, known = choose_hidden(truth, shares[level], pattern, rng), ~np.isnan(truth)
        partial = domain.to_distances(np.where(hidden, np.nan, truth)[None])
        for index, options in enumerate(each.values()):
            filled = domain.from_distances(filler(replace(options, n_jobs=1))(partial))[0]
            scores[:, index, level, repeat] = (
                correlation(filled[hidden], truth[hidden]),
                correlation(filled[known], truth[known]),
                root_mean_square((filled - truth)[hidden]),
            )

    with progress_bar(progress, "accuracy"):
        map_threads(score, list(product(range(len(shares)), range(repeats))), n_threads)
    coords = {METHOD: list(each), "share": list(shares), "repeat": np.arange(repeats)}
    variables = zip(("r_hidden", "r_full", "rmse"), scores, strict=True)
    return xr.Dataset(
        {name: (tuple(coords), v) for name, v in variables}, coords, {"pattern": pattern}
    )

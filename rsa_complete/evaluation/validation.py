"""How well each method would do on data that really has gaps."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ..adapters import unpack_one
from ..adapters.containers.features import with_features
from ..core.arrays import Array
from ..core.options import Bounds, Dims, Options, RandomState, as_seed
from ..core.pairs import correlation, root_mean_square
from ..learners.blending.folds import hold_out, pair_folds
from ..methods import check_features, filler
from ..pipeline import batch
from ..pipeline.batch import Job, Outcome
from ..pipeline.gaps import Gaps
from ..pipeline.measures import warn_of_scale
from .curves import METHOD, Methods, options_by_name

VALIDATION_SCORES = ("r", "rmse", "n_held_out")


def _validate(values: Array, job: Job) -> Outcome:
    """For each RDM: its held-out predictions, then its observed values, then the scores."""
    rows, domain = batch.as_rows(values), job.domain
    n_pairs = rows.shape[1]
    results = np.empty((len(rows), 2 * n_pairs + len(VALIDATION_SCORES)))

    def validate(row: Array, options: Options) -> None:
        observed = domain.merge(rows[row])
        # Not the folds that "auto" uses inside: it is run anew, blend and all, without each one.
        folds = pair_folds(
            ~np.isnan(observed), np.random.default_rng([options.seed, 2]), connected=True
        )
        held = hold_out(domain.to_distances(observed), filler(options), folds)
        predicted = np.full(observed.shape[1], np.nan)
        predicted[held.pair] = domain.from_distances(held.predicted)
        scored = ~np.isnan(predicted)
        guess, truth = predicted[scored], observed[0, scored]
        scores = correlation(guess, truth), root_mean_square(guess - truth), scored.sum()
        results[row] = np.concatenate([domain.spread(predicted), rows[row[0]], scores])

    batch.map_units(validate, values.shape[:-1], job)
    return Outcome(results.reshape(*values.shape[:-1], results.shape[1]), Gaps(0, 0, []))


def _chunking(values: Any, job: Job) -> dict[str, Any]:
    """The Dask chunks of what `_validate` returns."""
    return {
        "chunks": (*values.chunks[:-1], 2 * values.shape[-1] + len(VALIDATION_SCORES)),
        "dtype": float,
    }


def cross_validate(
    data: Any,
    methods: Methods = ("geometric", "auto"),
    *,
    features: Any = None,
    dims: Dims = None,
    squared: bool | None = None,
    symmetrize: bool = False,
    bounds: Bounds = None,
    random_state: RandomState = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """The accuracy to expect of each method for each RDM, from held-out observed pairs.

    A tenth of the observed pairs is held out at a time, until 1,200 or all have been. Each
    method is run from scratch without them, so "auto" never sees them. With less to go on, the
    figures are slightly low; if the gaps are unlike the observed pairs, they can be far too high.

    Parameters
    ----------
    data : one stack, ``(..., n, n)`` or ``(..., n_pairs)``
        RDMs with gaps. Dask input stays lazy.
    methods : method, sequence of methods, or dict from names to methods
        As for `complete`. All are scored on the same pairs.
    features : optional
        As for `complete`. The methods that can use them do; at least one must.
    dims, squared, symmetrize, bounds, random_state, n_jobs, progress
        As for `complete`.

    Returns
    -------
    Dataset
        ``r``, ``rmse`` (in the data's units) and ``n_held_out``, with dims (method_name, ...).
        ``predicted`` (method_name, ..., pair) is NaN for pairs that were not held out, and
        ``observed`` (..., pair) is the input.

    Examples
    --------
    >>> import rsa_complete as rc
    >>> partial = rc.evaluation.hide_pairs(rc.evaluation.simulate_study(2, 20), 0.3)
    >>> rc.cross_validate(partial, methods=["geometric", "graph"]).r.dims
    ('method_name', 'subject')
    """
    seed = as_seed(random_state)
    shared = Options("geometric", squared, bounds, "ignore", 2, seed, n_jobs, progress)
    each = options_by_name(methods, shared)
    listed = [options.method for options in each.values()]
    check_features("auto" if "auto" in listed else listed[0], features)
    (stack,) = with_features([unpack_one(data, dims, symmetrize)], features)
    warn_of_scale([stack], replace(shared, method="auto"))
    others = [axis.name for axis in stack.labels.axes]
    if taken := {METHOD, "pair", "predicted", "observed", *VALIDATION_SCORES} & {
        *others,
        *stack.labels.coords(),
    }:
        raise ValueError(f"The result needs the name {taken.pop()!r}. Rename it in the input.")
    found = np.stack(
        [batch.run(_validate, [stack], o, chunking=_chunking)[0] for o in each.values()]
    )
    n_pairs = stack.values.shape[-1]
    variables = {
        name: ((METHOD, *others), found[..., 2 * n_pairs + i])
        for i, name in enumerate(VALIDATION_SCORES)
    }
    variables["predicted"] = (METHOD, *others, "pair"), found[..., :n_pairs]
    variables["observed"] = (*others, "pair"), found[0, ..., n_pairs : 2 * n_pairs]
    result = xr.Dataset(variables, {METHOD: list(each), **stack.labels.coords()})
    return result.assign(n_held_out=result["n_held_out"].astype(int))

"""Completion with error bars."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Unpack, overload

from ..adapters import unpack
from ..adapters.containers.features import with_features
from ..core.arrays import Array
from ..core.options import (
    Bounds,
    Dims,
    GroupMethod,
    MethodLike,
    Names,
    Options,
    RandomState,
    Unreachable,
    as_seed,
)
from ..core.stack import Bundle, Grouping
from ..methods import check_features, check_method
from ..pipeline import batch
from ..pipeline.measures import warn_of_scale
from ..uncertainty.completion import Completion
from ..uncertainty.records import make_records, record_chunking, report_records
from .groups import unpack_groups
from .signatures import Container, GroupOptions, Item, Numbers, SingleOptions


def _estimate(
    bundle: Bundle, dims: Dims, options: Options, groupings: list[Grouping] | None
) -> Completion[Any]:
    """Complete and calibrate each stack."""
    stacks = bundle.stacks
    warn_of_scale(stacks, options)
    records = batch.run(make_records, stacks, options, groupings, record_chunking, report_records)
    # A copy holds the labels: RDMs.reorder and sort_by change the user's object in place.
    template = bundle.rebuild([stack.values for stack in stacks])
    copies = zip(unpack(template, dims).stacks, stacks, strict=True)
    jobs = batch.make_jobs([replace(c, features=s.features) for c, s in copies], options, groupings)
    return Completion(template, dims, records, jobs)


@overload
def estimate(
    data: Array, method: MethodLike = ..., **options: Unpack[SingleOptions]
) -> Completion[Array]: ...
@overload
def estimate(
    data: Numbers, method: MethodLike = ..., **options: Unpack[SingleOptions]
) -> Completion[Array]: ...
@overload
def estimate(
    data: Container, method: MethodLike = ..., **options: Unpack[SingleOptions]
) -> Completion[Container]: ...
def estimate(
    data: Any,
    method: MethodLike = "auto",
    *,
    features: Any = None,
    dims: Dims = None,
    squared: bool | None = None,
    symmetrize: bool = False,
    bounds: Bounds = None,
    unreachable: Unreachable = "warn",
    n_components: int = 2,
    random_state: RandomState = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Completion[Any]:
    """Complete each RDM on its own, with error bars calibrated on held-out pairs.

    The calibration assumes that the missing pairs resemble the observed ones. A
    `LowAccuracyWarning` says when held-out pairs are predicted no better than by chance.

    Parameters
    ----------
    data : any input of `complete`, ``(..., n, n)`` or ``(..., n_pairs)``
    method, features, dims, squared, symmetrize, bounds, unreachable, n_components
        As for `complete`, but the default method is "auto".
    random_state, n_jobs, progress
        As for `complete`. The seed also picks the held-out pairs.

    Returns
    -------
    Completion

    Examples
    --------
    >>> import rsa_complete as rc
    >>> partial = rc.evaluation.hide_pairs(rc.evaluation.simulate_rdm(20, noise=0.1), 0.5)
    >>> rc.estimate(partial).summary()[["observed", "filled", "unreachable"]].to_numpy()
    array([[95, 95,  0]])
    """
    check_method(method)
    check_features(method, features)
    seed = as_seed(random_state)
    options = Options(method, squared, bounds, unreachable, n_components, seed, n_jobs, progress)
    bundle = unpack(data, dims, symmetrize)
    bundle = replace(bundle, stacks=with_features(bundle.stacks, features))
    return _estimate(bundle, dims, options, None)


@overload
def estimate_group(data: Array | Numbers, **options: Unpack[GroupOptions]) -> Completion[Array]: ...
@overload
def estimate_group(
    data: list[Item] | tuple[Item, ...], **options: Unpack[GroupOptions]
) -> Completion[Item]: ...
@overload
def estimate_group(data: Container, **options: Unpack[GroupOptions]) -> Completion[Container]: ...
def estimate_group(
    data: Any,
    *,
    over: Names = None,
    by: Names = None,
    method: GroupMethod = "auto",
    descriptor: str | None = None,
    conditions: Sequence[Any] | None = None,
    features: Any = None,
    dims: Dims = None,
    squared: bool | None = None,
    symmetrize: bool = False,
    bounds: Bounds = None,
    unreachable: Unreachable = "warn",
    random_state: RandomState = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Completion[Any]:
    """Complete a group as a whole, with error bars calibrated on held-out pairs and conditions.

    Its draws restore the disagreement between members that `complete_group` smooths away. For
    model fits, tests and noise ceilings, `rsa_complete.inference` is quicker and more exact.

    Parameters
    ----------
    data : any input of `complete_group`, such as ``(n_members, n_pairs)``
    over, by, method, descriptor, conditions
        As for `complete_group`.
    features, dims, squared, symmetrize, bounds, unreachable, random_state, n_jobs, progress
        As for `complete`.

    Returns
    -------
    Completion

    Examples
    --------
    >>> import rsa_complete as rc
    >>> partial = rc.evaluation.hide_pairs(rc.evaluation.simulate_study(4, 12), 0.4)
    >>> rc.estimate_group(partial, method="mean").std.dims
    ('subject', 'condition_a', 'condition_b')
    """
    options = Options(
        method, squared, bounds, unreachable, 2, as_seed(random_state), n_jobs, progress
    )
    bundle, groupings = unpack_groups(
        data, method, over, by, descriptor, conditions, features, dims, symmetrize
    )
    return _estimate(bundle, dims, options, groupings)

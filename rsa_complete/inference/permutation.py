"""Testing a model by shuffling its conditions, with the gaps left where they are."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from math import prod
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
import scipy
import xarray as xr

from ..adapters.models import MODEL
from ..core.comparisons import Measure
from ..core.options import Dims, Names, RandomState, check_choice, check_count
from ..core.pairs import Array, count_conditions, degrees, take_conditions, to_square
from ..core.stack import is_lazy
from ..core.threads import checkpoint, map_threads
from ..pipeline import batch
from .blocks import Analysis, prepare
from .fits import fit_models
from .groups import Block
from .inputs import Request, check_samples
from .provenance import as_encoding
from .standins import GapPolicy
from .sums import mean_of_defined, ratio

Alternative: TypeAlias = Literal["greater", "less", "two-sided"]

VALUES_PER_BATCH = 1 << 22  # of shuffled models, or of their fits
TIE = 1e-12  # a shuffle that gives the model back must count as equal to it
FEWEST_ORDERS = 1000  # that shuffling within runs must leave, to give small p-values


def _exchangeable(allowed: Array) -> list[Array]:
    """The sets of conditions within which a model is shuffled, given its allowed pairs.

    Conditions that have the same partners, as those of one run do, can change places without
    moving a pair out of the allowed ones. Where few have, all that have any pair are shuffled.
    The data lack the other pairs, so a shuffle is then fitted on fewer, and the test is cautious.
    """
    square = to_square(allowed)
    sets: dict[bytes, list[int]] = {}
    for condition, partners in enumerate(square):
        sets.setdefault(partners.tobytes(), []).append(condition)
    twins = [own for own in sets.values() if len(own) > 1]
    alone = [own[0] for own in sets.values() if len(own) == 1]
    sets = {}
    for condition in alone:  # the same again, for twins whose own pair is allowed
        square[condition, condition] = True
        sets.setdefault(square[condition].tobytes(), []).append(condition)
    twins += sets.values()

    has_pairs = degrees(allowed) > 0
    found = [np.array(own) for own in twins if has_pairs[own[0]] and len(own) > 1]
    log_n_orders = sum(scipy.special.gammaln(len(own) + 1) for own in found)
    moves_most = sum(map(len, found)) >= 0.9 * has_pairs.sum()
    if moves_most and log_n_orders >= np.log(FEWEST_ORDERS):
        return found
    return [np.flatnonzero(has_pairs)]


def _draw_orders(allowed: Array, n_permutations: int, seed: int) -> Array:
    """``(1 + n_permutations, n_conditions)``: first the conditions as they stand.

    They come from the seed alone, so that every block and every group gets the same shuffles.
    """
    rng = np.random.default_rng([seed, 4])
    conditions = np.arange(count_conditions(len(allowed)), dtype=np.int32)
    orders = np.tile(conditions, (1 + n_permutations, 1))
    for members in _exchangeable(allowed):
        orders[1:, members] = rng.permuted(orders[1:, members], axis=1)
    return orders


def _mean_fits(block: Block, *, method: str, n_permutations: int) -> tuple[Array, list[str]]:
    """``(n_groups, n_models * (1 + n_permutations))``: for each model, first its own fit."""
    rows, models, job = block.rows, block.models, block.job
    assert job.grouping is not None and models is not None
    n_models = len(models.names)
    orders = _draw_orders(np.logical_or.reduce(models.allowed), n_permutations, job.options.seed)
    groups = batch.member_rows(block.shape, job.grouping)
    sizes = [len(members) for members in groups]
    membership = scipy.sparse.csr_array(
        (np.ones(sum(sizes)), np.concatenate(groups), np.cumsum([0, *sizes])),
        (len(groups), len(rows)),
    )
    step = max(1, VALUES_PER_BATCH // (n_models * max(rows.shape)))

    def fit(start: int) -> Array:
        own_orders = orders[start : start + step]
        fits = np.empty((len(rows), n_models * len(own_orders)))
        for own, variant in models.by_variant():
            checkpoint()
            shuffled = np.stack([take_conditions(variant, order) for order in own_orders], axis=1)
            standins = None if block.standins is None else block.standins.take(own)
            fits[own] = fit_models(rows[own], standins, batch.as_rows(shuffled), method)
        counts = membership @ (1.0 * ~np.isnan(fits))
        means = ratio(membership @ np.nan_to_num(fits), counts, np.nan)
        return means.reshape(len(groups), n_models, -1)

    parts = map_threads(fit, range(0, len(orders), step), job.options.n_threads)
    return np.concatenate(parts, axis=2).reshape(len(groups), -1), []


def _values_per_order(analysis: Analysis) -> int:
    """How many numbers are held at once for each permutation: its order, and its mean fits."""
    labels, grouping = analysis.stack.labels, analysis.grouping
    assert grouping is not None
    n_groups = len(grouping.sets)
    if not is_lazy(analysis.stack.values):
        n_groups *= prod(n for axis, n in enumerate(labels.shape) if axis not in grouping.axes)
    return len(labels.conditions) + n_groups * len(analysis.model_names)


def _p_values(own: Any, shuffled: Any) -> Any:
    """The share of all orders, the model's own among them, that fit at least as well."""
    as_good = (shuffled >= own[..., None] - TIE).sum(axis=-1)
    defined = (shuffled == shuffled).sum(axis=-1)
    return np.where(own == own, as_good / np.maximum(defined, 1), np.nan)


def permutation_test(
    data: Any,
    model: Any,
    method: Measure = "corr",
    *,
    n_permutations: int = 999,
    alternative: Alternative = "greater",
    correction: Literal["max"] | None = None,
    gaps: GapPolicy = "predict",
    over: Names = None,
    by: Names = None,
    descriptor: str | None = None,
    conditions: Sequence[Any] | None = None,
    features: Any = None,
    dims: Dims = None,
    random_state: RandomState = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Test whether a model fits one RDM, or a group on average, better than when shuffled.

    The model's conditions are permuted, in the same way for every RDM. The test asks whether
    these RDMs relate to the model; `eval_fixed` asks whether new subjects would. Pairs that a
    model excludes by design, such as those within a run, stay out of every shuffle.

    Parameters
    ----------
    data : ``(..., n, n)`` or ``(..., n_pairs)``
        As for `compare`. The fits of the RDMs that ``over`` and ``by`` pool are averaged.
    model : one or more models, as for `compare`
    method : str
        As for `compare`.
    n_permutations : int
        The smallest p-value is ``1 / (n_permutations + 1)``.
    alternative : {"greater", "less", "two-sided"}
        "two-sided" measures from the mean fit of all the orders.
    correction : {None, "max"}
        "max" holds each fit against the largest one across the dims that are left, such as time.
        That controls the chance of any false positive among them, for each model.
    gaps, over, by, descriptor, conditions, features, dims, random_state, n_jobs, progress
        As for `compare`.

    Returns
    -------
    Dataset, dims ``(..., "model")``
        ``fit`` and ``p_value``, without the pooled dims.

    Examples
    --------
    >>> import rsa_complete as rc
    >>> partial = rc.evaluation.hide_pairs(rc.evaluation.simulate_rdm(16, noise=1), 0.5)
    >>> rc.inference.permutation_test(partial, rc.evaluation.simulate_rdm(16)).p_value.values
    array([0.001])
    """
    check_count("n_permutations", n_permutations)
    check_choice("alternative", alternative, get_args(Alternative))
    check_choice("correction", correction, (None, "max"))
    asked = Request(gaps, descriptor, conditions, features, dims, random_state, n_jobs, progress)
    analysis = prepare(data, model, method, over, by, asked, pooled=True)
    names = analysis.model_names
    check_samples("n_permutations", n_permutations, 1, _values_per_order(analysis))
    statistic = partial(_mean_fits, method=analysis.method, n_permutations=n_permutations)
    fits = analysis.for_each_group(statistic, len(names) * (n_permutations + 1))
    fits = fits.reshape(*fits.shape[:-1], len(names), n_permutations + 1)
    scores = -fits if alternative == "less" else fits
    if alternative == "two-sided":
        scores = abs(fits - mean_of_defined(fits, -1)[..., None])
    null = scores
    if correction == "max":
        null = np.where(scores == scores, scores, -np.inf).max(axis=tuple(range(fits.ndim - 2)))
    found = {"fit": fits[..., 0], "p_value": _p_values(scores[..., 0], null)}
    arrays = {name: analysis.label_groups(values, MODEL, names) for name, values in found.items()}
    attrs = {"method": analysis.method, "alternative": alternative, "correction": str(correction)}
    along = {str(dim): size for dim, size in arrays["fit"].sizes.items() if dim != MODEL}
    test = {"n_permutations": n_permutations, "alternative": alternative, "correction": correction}
    tested = xr.Dataset(arrays, attrs=attrs | {"n_permutations": n_permutations})
    tested.encoding = as_encoding(analysis, "permutation_test", along, gaps=gaps, **test)
    return tested

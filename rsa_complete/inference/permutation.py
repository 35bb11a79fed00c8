"""Testing a model by shuffling its conditions, with the gaps left where they are."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from functools import partial
from math import prod
from typing import Literal, TypeAlias, get_args

import xarray as xr

from ..adapters.containers.models import MODEL
from ..core.comparisons import MeasureName
from ..core.inputs import FeaturesLike, ModelsLike, RDMsLike
from ..core.options import Dims, GapPolicy, Names, RandomState, check_choice, check_count
from ..core.stack import is_lazy
from .resampling.permutations import permutation_p_values, shuffled_fits
from .study.blocks import Blocks, open_blocks
from .study.provenance import as_encoding
from .study.request import Request, check_samples

Alternative: TypeAlias = Literal["greater", "less", "two-sided"]


def _values_per_order(blocks: Blocks) -> int:
    """How many numbers are held at once for each permutation: its order, and its mean fits."""
    labels, grouping = blocks.stack.labels, blocks.analysis.grouping
    assert grouping is not None
    n_groups = len(grouping.sets)
    if not is_lazy(blocks.stack.values):
        n_groups *= prod(grouping.separate(labels.shape))
    return len(labels.conditions) + n_groups * len(blocks.analysis.models.names)


def permutation_test(
    data: RDMsLike,
    model: ModelsLike,
    method: MeasureName = "corr",
    *,
    n_permutations: int = 999,
    alternative: Alternative = "greater",
    correction: Literal["max"] | None = None,
    gaps: GapPolicy = "predict",
    chances: RDMsLike | None = None,
    over: Names = None,
    by: Names = None,
    subject: Names = None,
    session: Names = None,
    descriptor: str | None = None,
    conditions: Sequence[Hashable] | None = None,
    features: FeaturesLike = None,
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
    gaps, chances, over, by, subject, session, descriptor, conditions, features
        As for `compare`.
    dims, random_state, n_jobs, progress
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
    asked = Request.from_arguments(locals())
    blocks = open_blocks(data, model, method, over, by, asked, pooled=True)
    names = blocks.analysis.models.names
    check_samples("n_permutations", n_permutations, _values_per_order(blocks))
    statistic = partial(shuffled_fits, n_permutations=n_permutations)
    fits = blocks.for_each_group(statistic, len(names) * (n_permutations + 1))
    fits = fits.reshape(*fits.shape[:-1], len(names), n_permutations + 1)
    arrays = {
        "fit": blocks.label_groups(fits[..., 0], MODEL, names),
        "p_value": blocks.label_groups(
            permutation_p_values(fits, alternative, correction), MODEL, names
        ),
    }

    attrs = {
        "method": blocks.analysis.measure.name,
        "alternative": alternative,
        "correction": str(correction),
    }
    along = {str(dim): size for dim, size in arrays["fit"].sizes.items() if dim != MODEL}
    test = {"n_permutations": n_permutations, "alternative": alternative, "correction": correction}
    tested = xr.Dataset(arrays, attrs=attrs | {"n_permutations": n_permutations})
    tested.encoding = as_encoding(blocks, "permutation_test", along, **test)
    return tested

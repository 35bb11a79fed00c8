"""Tests of models across subjects, at every time point, voxel or region."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from functools import partial
from typing import Any, Literal, get_args

import numpy as np
import xarray as xr

from ..adapters.containers.models import MODEL
from ..core.arrays import Indices, Values
from ..core.comparisons import MeasureName
from ..core.inputs import FeaturesLike, ModelsLike, RDMsLike
from ..core.options import Dims, GapPolicy, Names, RandomState, check_choice
from .corrections.p_values import false_discovery_rates, holm
from .people.opening import subjects_unless_given
from .study.along import as_variables, estimate_groups
from .study.blocks import blocks_of
from .study.doubts import check_subjects
from .study.labelling import COMPARISON, Variables
from .study.matching import fixed_at
from .study.provenance import as_encoding
from .study.request import Request, open_data
from .study.study import Study
from .study.weighting import Weighting

VARIABLES: Variables = {
    **dict.fromkeys(("fit", "sem", "p_zero", "p_ceiling"), (MODEL,)),
    **dict.fromkeys(("ceiling_lower", "ceiling_upper"), ()),
    **dict.fromkeys(("difference", "difference_sem", "p", "p_holm"), (COMPARISON,)),
    **dict.fromkeys(("dof", "n_subjects"), ()),
}


def _of_block(study: Study, *, weights: Weighting | None) -> tuple[dict[str, Values], list[str]]:
    """The variables of one block, and any warnings."""
    found, notes = estimate_groups(study, weights)
    return as_variables(found), notes


def _combine(parts: list[dict[str, Values]], order: Indices, *, correction: str | None) -> Values:
    """The `VARIABLES` of all the groups, side by side."""
    found = {name: np.concatenate([part[name] for part in parts])[order] for name in parts[0]}
    if correction == "fdr":
        found |= {name: false_discovery_rates(found[name]) for name in ("p_zero", "p_ceiling", "p")}
    found["p_holm"] = holm(found["p"])
    return np.hstack([found[name] for name in VARIABLES])


def eval_along(
    models: ModelsLike,
    data: RDMsLike,
    *,
    method: MeasureName = "corr",
    theta: Sequence[Any] | None = None,
    correction: Literal["fdr"] | None = None,
    weights: Weighting | None = None,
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
    """`eval_fixed` at every time point, voxel or region.

    The standard errors include any error that the subjects share, from a mask in common or from
    the gaps of a model. So the tests hold for new subjects, and for all pairs of these conditions.

    Parameters
    ----------
    models : as for `compare`
    data : ``(..., n, n)`` or ``(..., n_pairs)``
        As for `compare`. The subjects and their sessions are pooled, and other dims are kept. For
        rsatoolbox's movies, pass ``by="time"``. Dask input stays lazy.
    method : str
        As for `compare`. The default is "corr", since a cosine is seldom near zero by chance.
    theta, weights
        As for `eval_fixed`.
    correction : {None, "fdr"}
        By default each point is tested on its own. "fdr" adjusts each test's p-values across the
        points. For clusters, use `permutation_test`.
    gaps, chances, over, by, subject, session, descriptor, conditions, features
        As for `compare`. ``gaps="quick"`` suits movies and searchlights.
    dims, random_state, n_jobs, progress
        As for `compare`.

    Returns
    -------
    Dataset
        With dims ``(..., "model")``: the mean ``fit``, its ``sem``, the one-sided ``p_zero``, and
        the two-sided ``p_ceiling`` against the lower bound. With dims ``(...)``: ``ceiling_lower``,
        ``ceiling_upper``, the ``dof`` of the t tests, and ``n_subjects``. With dims
        ``(..., "comparison")``: the ``difference`` of ``model_a`` less ``model_b``, its
        ``difference_sem``, the two-sided ``p``, and ``p_holm``, which is corrected across the
        comparisons at one point. A point with fewer than two subjects has no tests.

    Examples
    --------
    >>> import rsa_complete as rc
    >>> movie = rc.evaluation.simulate_study(8, 16, n_sessions=3).rename(session="time")
    >>> sparse = rc.evaluation.hide_pairs(rc.evaluation.simulate_rdm(16, n_dims=4), 0.5)
    >>> found = rc.inference.eval_along({"behaviour": sparse}, movie)
    >>> found["sem"].dims, bool(found["p_zero"].max() < 0.001)
    (('time', 'model'), True)
    """
    if correction in ("max", "cluster", "tfce"):
        raise ValueError(
            f"correction={correction!r} needs permutations. Use permutation_test with "
            "permute='signs', or correction='fdr' here."
        )
    check_choice("correction", correction, (None, "fdr"))
    check_choice("value for weights:", weights, (None, *get_args(Weighting)))
    asked = Request.from_arguments(locals())
    stack = open_data(data, asked, over)
    over = subjects_unless_given(stack, over, by)
    blocks = blocks_of(stack, fixed_at(models, theta), method, over, by, asked, pooled=True)
    check_subjects(blocks.analysis, "The tests are across", "Use permutation_test for one RDM.")

    steps = partial(_of_block, weights=weights), partial(_combine, correction=correction)
    packed = blocks.across_groups(*steps, blocks.width_of(VARIABLES))
    found = blocks.with_models(packed, VARIABLES)
    found["n_subjects"] = found["n_subjects"].astype(int)
    found.attrs = {"method": blocks.analysis.measure.name, "correction": str(correction)}
    along = {str(dim): size for dim, size in blocks.points.sizes.items()}
    settings = {"weights": weights, "correction": correction}
    found.encoding = as_encoding(blocks, "eval_along", along, {}, **settings)
    return found

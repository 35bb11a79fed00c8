"""Testing models by shuffles, with the gaps left where they are, and across time or voxels."""

from __future__ import annotations

import re
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any, get_args

import numpy as np
import xarray as xr

from ..adapters.containers.models import MODEL
from ..core.comparisons import MeasureName
from ..core.inputs import FeaturesLike, ModelsLike, RDMsLike
from ..core.options import Dims, GapPolicy, Names, RandomState, check_choice, check_count
from .corrections.p_values import CLUSTER_ALPHA, Alternative, Correction, PointTest
from .people.opening import subjects_unless_given
from .resampling.maps import MapTest, Permuted
from .study.blocks import Blocks, blocks_of
from .study.covariates import check_covariates
from .study.doubts import check_subjects
from .study.matching import match_models
from .study.provenance import as_encoding
from .study.request import Request, check_samples, open_data


def _with_covariates(blocks: Blocks, covariates: ModelsLike) -> Blocks:
    """With the covariates as further models."""
    analysis = blocks.analysis
    held = match_models(covariates, blocks.stack.labels, analysis.descriptor, in_parts=True)
    names = [re.sub(r"^model(?= \d+$)", "covariate", name) for name in held.names]
    models = analysis.models.followed_by(replace(held, names=names))
    check_covariates(models, len(analysis.models.names), analysis.measure)
    return replace(blocks, analysis=replace(analysis, models=models))


def permutation_test(
    data: RDMsLike,
    model: ModelsLike,
    method: MeasureName = "corr",
    *,
    permute: Permuted = "conditions",
    n_permutations: int = 999,
    alternative: Alternative = "greater",
    correction: Correction | None = None,
    cluster_alpha: float = CLUSTER_ALPHA,
    adjacency: Any = None,
    covariates: ModelsLike | None = None,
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
    """Test whether a model fits one RDM, or a group on average, better than by chance.

    Along a movie or a searchlight, every point gets the same shuffles, and the p-values can be
    corrected across the points. They are never corrected across the models.

    Parameters
    ----------
    data : ``(..., n, n)`` or ``(..., n_pairs)``
        As for `compare`. The fits of the RDMs that ``over`` and ``by`` pool are averaged. By
        default those are the subjects and their sessions.
    model : one or more models, as for `compare`
    method : str
        As for `compare`.
    permute : {"conditions", "signs"}
        "conditions" shuffles the model's conditions, in the same way for every RDM. It asks whether
        the RDMs of these subjects relate to the model. Pairs that a model excludes by design, such
        as those within a run, stay out of every shuffle. "signs" flips the sign of each subject's
        fit. It asks whether new subjects would fit the model, on these conditions. It allows for an
        error that the subjects share through their gaps or trials, or through a model's gaps.
    n_permutations : int
        The smallest p-value is ``1 / (n_permutations + 1)``.
    alternative : {"greater", "less", "two-sided"}
        For shuffled conditions, "two-sided" measures from the mean fit of all the orders.
    correction : {None, "max", "cluster", "tfce", "fdr"}
        Across the dims that are left, such as time. "max" holds each point against the highest of
        each shuffle, which controls the chance of any false point. "cluster" does that with the
        sums over neighbouring points, and "tfce" with all thresholds at once. Those two find more,
        but do not show where an effect begins or ends. "fdr" controls the expected share of false
        points among the significant ones.
    cluster_alpha : float
        A point joins a cluster if its z or t value has a p-value below this.
    adjacency : sparse matrix, optional
        ``(n_points, n_points)``, nonzero for neighbours, as in MNE. It is for one dim, such as
        voxels or channels, or for all that are left, flattened in their order. Without it, points
        are neighbours if they follow each other along a dim such as time or x.
    covariates : models, optional
        Model RDMs to hold constant, as in a partial Mantel test. The fit is then a partial
        correlation, so ``method`` is "corr" or "spearman". Ranks hold a strong covariate only
        partly constant, and you are warned if that biases a fit.
    gaps, chances, over, by, subject, session, descriptor, conditions, features
        As for `compare`.
    dims, random_state, n_jobs, progress
        As for `compare`.

    Returns
    -------
    Dataset, dims ``(..., "model")``
        ``fit`` and ``p_value``, without the pooled dims. A correction adds ``p_uncorrected``.
        "cluster" and "tfce" add the ``statistic``, which is t for signs, and otherwise the fit as a
        z-score among its shuffles. Where a point lacks subjects or has a shared error, t is the
        value that has its p-value at the largest group's dof. ``cluster`` numbers each
        model's clusters from 1, the largest mass first, and is 0 elsewhere. The points of a cluster
        share its p-value.

    Examples
    --------
    >>> import rsa_complete as rc
    >>> partial = rc.evaluation.hide_pairs(rc.evaluation.simulate_rdm(16, noise=1), 0.5)
    >>> rc.inference.permutation_test(partial, rc.evaluation.simulate_rdm(16)).p_value.values
    array([0.001])

    >>> movie = rc.evaluation.simulate_study(8, 16, n_sessions=3).rename(session="time")
    >>> shape = rc.evaluation.simulate_rdm(16, n_dims=4)
    >>> tested = rc.inference.permutation_test(movie.drop_vars("time"), shape, correction="cluster")
    >>> tested["cluster"].values.ravel(), float(tested["p_value"].max())
    (array([1, 1, 1]), 0.001)
    """
    check_count("n_permutations", n_permutations)
    check_choice("value for permute:", permute, get_args(Permuted))
    asked = Request.from_arguments(locals())
    stack = open_data(data, asked, over)
    over = subjects_unless_given(stack, over, by)
    blocks = blocks_of(stack, model, method, over, by, asked, pooled=True)
    points, names = blocks.points, blocks.analysis.models.names
    test = PointTest(alternative, correction, cluster_alpha).on(points, adjacency)
    check_samples("n_permutations", n_permutations, len(stack.labels.conditions) + len(names))
    if permute == "signs":
        check_subjects(blocks.analysis, "Signs are flipped for", "Leave permute= out.")

    held = blocks if covariates is None else _with_covariates(blocks, covariates)
    of_map = MapTest(test, permute, n_permutations, len(names), blocks.analysis.options.n_threads)
    width = len(of_map.variables) * len(names)
    packed = held.across_groups(of_map.of_block, of_map.combine, width)
    tested = blocks.with_models(packed, dict.fromkeys(of_map.variables, (MODEL,)))
    if "cluster" in tested:
        tested["cluster"] = tested["cluster"].astype(int)

    tested.attrs = {
        "method": blocks.analysis.measure.name,
        "alternative": alternative,
        "correction": str(correction),
        "n_permutations": n_permutations,
    }
    settings = {"n_permutations": n_permutations, "alternative": alternative, **test.settings}
    settings["permute"] = None if permute == "conditions" else permute
    of_test = test.facts | {"covariates": held.analysis.models.names[len(names) :]}
    of_covariates = held.analysis.models.variants[:, len(names) :]
    of_test["covariates_have_gaps"] = bool(np.isnan(of_covariates).any())
    along = {str(dim): size for dim, size in points.sizes.items()}
    tested.encoding = as_encoding(blocks, "permutation_test", along, of_test, **settings)
    return tested

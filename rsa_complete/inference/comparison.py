"""Model fits and noise ceilings along the extra dims of the data."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from functools import partial

import numpy as np
import xarray as xr

from ..adapters.containers.models import MODEL
from ..core.arrays import Indices, Mask, Values
from ..core.comparisons import MeasureName
from ..core.inputs import FeaturesLike, ModelsLike, RDMsLike
from ..core.options import Dims, GapPolicy, Names, RandomState
from ..core.pairs import identical_rows
from ..core.threads import map_threads
from ..pipeline import batch
from ..pipeline.subjects import subject_axis
from .estimates.ceilings.agreement import ENOUGH_PRODUCTS
from .estimates.ceilings.whitened import open_ceiling
from .measures.weights import EVEN, Weights
from .study.blocks import open_blocks
from .study.cautions import cautions_for, cautions_for_pooled, of_bounds
from .study.notes import thin_ceiling
from .study.provenance import as_encoding
from .study.request import NO_MODELS, Request
from .study.study import Study


def _fits(study: Study, *, axis: int | None) -> tuple[Values, list[str]]:
    """The fits ``(n_rdms, n_models)``, and the warnings that go with them."""
    return study.fits, cautions_for(study, axis, study.fits)


def compare(
    data: RDMsLike,
    models: ModelsLike,
    method: MeasureName = "cosine",
    *,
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
) -> xr.DataArray:
    """How well each model fits each RDM, estimated as if no pair were missing.

    Gaps are predicted, and the prediction is corrected by its errors on held-out pairs. The fits
    are then unbiased and, unlike those of filled RDMs, fit to be tested across subjects. That
    holds as long as the gaps do not depend on the values. If the subjects share their gaps, or a
    model has gaps, all fits have an error in common: a warning says so, and `eval_fixed` allows
    for it.

    Parameters
    ----------
    data : RDMs, DataArray, ndarray, DataFrame, or a list of those
        ``(..., n, n)`` or ``(..., n_pairs)``, with NaN for missing. The items of a list may have
        different conditions. Dask input stays lazy.
    models : rsatoolbox Model, RDMs, any other container, or a list or dict of those
        Matched to the data by label. A dict's keys name them. A model that has a dim of the data,
        such as "subject", is paired with the data along it. If a model's gaps form a pattern,
        every model is fitted on the pairs that all have.
    method : str
        As in rsatoolbox: "cosine", "corr", the whitened "cosine_cov" and "corr_cov", "spearman",
        "rho-a", and "kendall", "tau-b" and "tau-a", which use the observed pairs alone.
    gaps : {"predict", "quick", "ignore"}
        "predict" is the most precise; in a large study, it drops the learners that add little on
        held-out pairs. "quick" always uses a linear predictor, and needs the least time. "ignore"
        gives the plain fit on the observed pairs, which is valid if those were drawn evenly; a
        whitened fit is then rsatoolbox's, and not the complete data's.
    chances : RDM, optional
        ``(n, n)`` or ``(n_pairs,)``: each pair's chance of being asked, up to a factor. It is
        matched as a model is, so it may have the dim "subject". A table of `plan_pairs` that has
        chances will do too. By default they are estimated, and pairs get weights only if they were
        not drawn evenly.
    over, by, descriptor, conditions
        As for `rsa_complete.complete_group`: which RDMs predict each other, and which labels
        identify a condition. ``over=()`` predicts each RDM from itself.
    subject : str or sequence of str, optional
        The dim, coordinate or rdm descriptor that says whose each RDM is, or several that do so
        together. By default it is found by its name, or in names such as "sub-01_ses-2".
        `describe` shows what was found.
    session : str or sequence of str, optional
        Those that tell the sessions of a subject apart, if their names do not show that.
    features : optional
        As for `rsa_complete.complete`. They may be the very models that are compared.
    dims, random_state, n_jobs, progress
        As for `rsa_complete.complete`.

    Returns
    -------
    DataArray, dims ``(..., "model")``
        NaN for an RDM that is empty or constant.

    Examples
    --------
    >>> import rsa_complete as rc
    >>> partial = rc.evaluation.hide_pairs(rc.evaluation.simulate_study(4, 16), 0.5)
    >>> models = {"shared": rc.evaluation.simulate_rdm(16, 4)}
    >>> fits = rc.inference.compare(partial, models, "corr")
    >>> fits.dims, bool(fits.mean() > 0.7)
    (('subject', 'model'), True)
    """
    asked = Request.from_arguments(locals())
    blocks = open_blocks(data, models, method, over, by, asked)
    names = blocks.analysis.models.names
    fits = blocks.for_each_rdm(partial(_fits, axis=subject_axis(blocks.stack.labels)), len(names))
    labelled = blocks.label_rdms(fits, MODEL, names).rename(blocks.analysis.measure.name)
    labelled.encoding = as_encoding(blocks, "compare", {})
    return labelled


def _ceilings(study: Study) -> tuple[Values, list[str]]:
    """Each group's bounds ``(n_groups, 2)``, and the warnings that go with them."""
    n_pairs = study.rows.shape[1]
    batches = batch.group_batches((*study.shape, n_pairs), study.grouping)
    n_groups = sum(len(numbers) for numbers, _ in batches)
    bounds = np.full((n_groups, 2), np.nan)
    n_products = np.zeros(n_groups)

    def estimate(numbers: Indices, groups: Indices, domains: Mask, uneven: Weights) -> None:
        rows = study.rows[groups].astype(np.float64, copy=False)
        subjects = study.subjects_of(groups[0])
        ceiling = open_ceiling(rows, study.measure, study.gaps, subjects, domains, uneven)
        bounds[numbers] = ceiling.estimate().T
        n_products[numbers] = ceiling.n_products

    def run_batch(part: tuple[Indices, Indices]) -> None:
        numbers, groups = part
        if groups.shape[1] < 2:  # one RDM alone has no ceiling
            return
        domains = np.ones((len(groups), n_pairs), dtype=bool)
        is_even = np.ones(len(groups), dtype=bool)
        for alike, varied, group in study.by_design(groups):
            domains[alike] = group.domain
            if group.weights is not EVEN:
                is_even[alike] = False
                estimate(numbers[alike], groups[alike][:, varied], domains[alike], group.weights)

        # The other groups are taken together if they have the same subjects in the same order.
        numbers, groups, domains = numbers[is_even], groups[is_even], domains[is_even]
        owners = 0 * groups if study.owners is None else study.owners[groups]
        for alike in identical_rows(owners):
            estimate(numbers[alike], groups[alike], domains[alike], EVEN)

    map_threads(run_batch, batches, study.options.n_threads)
    has_ceiling = ~np.isnan(bounds[:, 0])
    bounds[~has_ceiling] = np.nan
    is_thin = n_products < min(ENOUGH_PRODUCTS, n_pairs / 2)
    notes = cautions_for_pooled(study, with_ceiling=True) + of_bounds(*bounds.T)
    if np.any(is_thin & has_ceiling):
        notes.append(thin_ceiling())
    return bounds, notes


def noise_ceiling(
    data: RDMsLike,
    method: MeasureName = "cosine",
    *,
    gaps: GapPolicy = "predict",
    chances: RDMsLike | None = None,
    over: Names = None,
    by: Names = None,
    subject: Names = None,
    session: Names = None,
    descriptor: str | None = None,
    dims: Dims = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> xr.DataArray:
    """The range in which the true model's mean fit should lie, given the subjects' agreement.

    The lower bound is each RDM's fit with the mean of the others, and the upper bound includes
    the RDM in that mean. Both come from the pairs that the RDMs share, so nothing is filled.
    If the pooled RDMs hold several sessions of a subject, those are left out together. On complete
    data the bounds are rsatoolbox's. With gaps, those for methods on ranks are approximate.

    Parameters
    ----------
    data : ``(..., n, n)`` or ``(..., n_pairs)``
    gaps : {"predict", "quick", "ignore"}
        How the fits that go with this ceiling treat the gaps. Nothing is predicted here, but with
        "ignore" no pair is weighted, and a whitened fit is another quantity with another ceiling.
    method, chances, over, by, subject, session, descriptor, dims, n_jobs, progress
        As for `compare`.

    Returns
    -------
    DataArray, dims ``(..., "bound")``
        Without the pooled dims. NaN for a group whose subjects have hardly a pair in common.

    Examples
    --------
    >>> import rsa_complete as rc
    >>> study = rc.evaluation.simulate_study(6, 16, n_sessions=2)
    >>> partial = rc.evaluation.hide_pairs(study, 0.5)
    >>> ceiling = rc.inference.noise_ceiling(partial, "corr", over="subject")
    >>> ceiling.dims, ceiling["bound"].values.tolist()
    (('session', 'bound'), ['lower', 'upper'])
    """
    asked = Request.from_arguments(locals())
    blocks = open_blocks(data, NO_MODELS, method, over, by, asked, pooled=True)
    bounds = blocks.label_groups(blocks.for_each_group(_ceilings, 2), "bound", ["lower", "upper"])
    return bounds.rename(blocks.analysis.measure.name)

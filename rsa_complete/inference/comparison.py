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
from ..core.threads import map_threads
from ..pipeline import batch
from .estimates.ceilings.whitened import open_ceiling
from .estimates.fits import fit_variants
from .measures.table import PEARSON, Measure
from .study.blocks import NO_MODELS, prepare
from .study.cautions import THIN_CEILING
from .study.groups import Block, Designs, cautions_for, subject_axis
from .study.provenance import as_encoding
from .study.request import Request, check_comparison

# The ceiling gets a warning unless two subjects have the same pair this many times. Derived: with
# fewer, their agreement errs by more than 1 / sqrt(25) = 0.2.
ENOUGH_PRODUCTS = 25


def _fits(block: Block, *, measure: Measure, axis: int | None) -> tuple[Values, list[str]]:
    """The fits ``(n_rdms, n_models)`` of a block, and the warnings that go with them."""

    def fit(part: slice) -> Values:
        assert block.models is not None
        models = block.models.take(part)
        return fit_variants(block.rows[part], block.pseudo_of(part), models, measure)

    parts = map_threads(fit, batch.row_slices(block.rows), block.job.options.n_threads)
    fits = np.concatenate(parts)
    return fits, cautions_for(block, axis, fits, measure)


def compare(
    data: RDMsLike,
    models: ModelsLike,
    method: MeasureName = "cosine",
    *,
    gaps: GapPolicy = "predict",
    over: Names = None,
    by: Names = None,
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
        All three are valid. "predict" is the most precise. "quick" uses a linear predictor, and
        suits movies and searchlights. "ignore" uses the observed pairs alone; a whitened fit is
        then rsatoolbox's on those pairs, which is not the complete data's.
    over, by, descriptor, conditions
        As for `rsa_complete.complete_group`: which RDMs predict each other, and which labels
        identify a condition. ``over=()`` predicts each RDM from itself.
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
    asked = Request(gaps, descriptor, conditions, features, dims, random_state, n_jobs, progress)
    analysis = prepare(data, models, method, over, by, asked)
    statistic = partial(_fits, measure=analysis.measure, axis=subject_axis(analysis.stack.labels))
    fits = analysis.for_each_rdm(statistic, len(analysis.model_names))
    labelled = analysis.label_rdms(fits, MODEL, analysis.model_names).rename(analysis.measure.name)
    labelled.encoding = as_encoding(analysis, "compare", {}, gaps=gaps)
    return labelled


def _ceilings(block: Block, *, measure: Measure, gaps: str) -> tuple[Values, list[str]]:
    """The bounds ``(n_groups, 2)`` of a block. Groups with the same subjects are taken together."""
    n_pairs = block.rows.shape[1]
    batches = batch.group_batches((*block.shape, n_pairs), block.job.grouping)
    n_groups = sum(len(numbers) for numbers, _ in batches)
    bounds = np.full((n_groups, 2), np.nan)
    n_products = np.zeros(n_groups)
    designs = Designs(block)

    def domain_of(members: Indices) -> Mask:
        members = members[PEARSON.is_usable(block.rows[members])]
        if len(members) == 0:
            return np.ones(n_pairs, dtype=bool)
        _, domain = designs.of(members)
        return domain

    def estimate(numbers: Indices, members: Indices) -> None:
        groups = block.rows[members].astype(np.float64, copy=False)
        domains = np.zeros((len(groups), n_pairs), dtype=bool)
        if measure.whitened and gaps != "ignore":
            domains[:] = [domain_of(own) for own in members]
        ceiling = open_ceiling(groups, measure, block.subjects_of(members[0]), domains)
        bounds[numbers] = ceiling.estimate().T
        n_products[numbers] = ceiling.n_products

    def run_batch(part: tuple[Indices, Indices]) -> None:
        numbers, members = part
        if members.shape[1] > 1:  # one RDM alone has no ceiling
            for alike in block.with_same_subjects(members):
                estimate(numbers[alike], members[alike])

    map_threads(run_batch, batches, block.job.options.n_threads)
    has_ceiling = ~np.isnan(bounds[:, 0])
    bounds[~has_ceiling] = np.nan
    is_thin = n_products < min(ENOUGH_PRODUCTS, n_pairs / 2)
    if np.any(is_thin & has_ceiling):
        return bounds, [THIN_CEILING]
    return bounds, []


def noise_ceiling(
    data: RDMsLike,
    method: MeasureName = "cosine",
    *,
    gaps: GapPolicy = "predict",
    over: Names = None,
    by: Names = None,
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
        "ignore" a whitened fit is another quantity, and so has another ceiling.
    method, over, by, descriptor, dims, n_jobs, progress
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
    check_comparison(method, gaps)
    asked = Request("ignore", descriptor, None, None, dims, 0, n_jobs, progress)
    analysis = prepare(data, NO_MODELS, method, over, by, asked, pooled=True)
    bounds = analysis.for_each_group(partial(_ceilings, measure=analysis.measure, gaps=gaps), 2)
    return analysis.label_groups(bounds, "bound", ["lower", "upper"]).rename(analysis.measure.name)

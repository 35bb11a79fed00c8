"""Multiple regression of each RDM on several models."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from functools import partial

import numpy as np
import xarray as xr

from ..adapters.containers.models import MODEL
from ..core.arrays import LazyValues, Values
from ..core.comparisons import standardise
from ..core.inputs import FeaturesLike, ModelsLike, RDMsLike
from ..core.options import Dims, GapPolicy, Names, RandomState
from ..errors import show_some, warn, warning_once
from ..pipeline.subjects import subject_axis
from .estimates.least_squares import BY_MODEL, BY_RDM, COLLINEAR, regress_rows
from .measures.table import PEARSON
from .people.opening import subjects_unless_given
from .study.blocks import Blocks, blocks_of
from .study.cautions import cautions_for
from .study.doubts import check_subjects
from .study.notes import UNTESTED_WEIGHTS, shared_error
from .study.provenance import as_encoding
from .study.rank_bias import of_rank_bias
from .study.regression_tests import OF_GROUP, regression_tests
from .study.request import Request, open_data
from .study.study import Study

# A variance inflation factor above this gets a warning. Chosen: it is the usual rule of thumb.
MOST_INFLATION = 10


def _regress(study: Study, *, axis: int | None, test: bool) -> tuple[Values, list[str]]:
    """Each RDM's row of `regress_rows` and of any `regression_tests`, and any warnings."""
    solutions = study.map_rows(partial(regress_rows, ranks=study.measure.ranked))
    notes = cautions_for(study, axis, None)
    if not test:
        return solutions, [UNTESTED_WEIGHTS if own == shared_error() else own for own in notes]
    by_model = np.split(solutions[:, : -len(BY_RDM)], len(BY_MODEL), axis=1)
    by_name = dict(zip(BY_MODEL, by_model, strict=True))
    tests = regression_tests(study, by_name["weight"], by_name["partial_correlation"])
    predictors = range(len(study.models.names))
    for tested in predictors:
        notes += of_rank_bias(study, tested, [own for own in predictors if own != tested])
    return np.hstack([solutions, tests]), [own for own in notes if own != shared_error()]


def _of_groups(blocks: Blocks, tests: LazyValues, of_rdms: xr.Dataset) -> xr.Dataset:
    """The RDMs' variables with their groups'. Each RDM has a copy of those in ``tests``."""
    grouping = blocks.analysis.grouping
    assert grouping is not None
    pooled = np.moveaxis(tests, grouping.axes, range(-1 - len(grouping.axes), -1))
    shape = grouping.separate(tests.shape[:-1])
    firsts = [members[0] for members in grouping.sets]
    packed = pooled.reshape(*shape, -1, tests.shape[-1])[..., firsts, :]
    of_groups = blocks.with_models(packed, dict.fromkeys(OF_GROUP, (MODEL,)))
    # A label that forms the sets, such as "time", is now their dim, and the RDMs keep a copy.
    renamed = {name: f"rdm_{name}" for name in grouping.by if name in of_rdms.coords}
    return of_rdms.rename(renamed).merge(of_groups, compat="equals", join="exact")


def _are_independent(predictors: Values) -> bool:
    """Whether no row of ``(k, n_pairs)`` is constant, or a weighted sum of the others."""
    values, _ = standardise(predictors, centred=True)
    lengths = np.linalg.norm(values, axis=1, keepdims=True)
    if not lengths.all():
        return False
    return np.linalg.matrix_rank(values / lengths, COLLINEAR**0.5) == len(predictors)


def _check_predictors(names: list[str], rows: Values) -> None:
    """Refuse predictors whose weights no data could tell apart, and warn of close ones."""
    for name, row in zip(names, rows, strict=True):
        if not PEARSON.is_usable(row):
            raise ValueError(
                f"The predictor {name!r} is constant or empty. Leave it out; an intercept is "
                "always included."
            )

    # Only the pairs that all predictors have are used, so one's gaps can spoil another.
    counted = rows[:, ~np.isnan(rows).any(axis=0)]
    with_gaps = [name for name, row in zip(names, rows, strict=True) if np.isnan(row).any()]
    where = ""
    if with_gaps:
        where = f", on the {counted.shape[1]:,} pairs that the gaps of {show_some(with_gaps)} leave"
    for count, name in enumerate(names, 1):
        if not _are_independent(counted[:count]):
            raise ValueError(
                f"The predictor {name!r} is constant, or a weighted sum of those before it{where}. "
                "Leave one of these out; an intercept is always included."
            )

    # Each variance inflation factor is 1 / (1 - R^2), for that predictor on all the others.
    correlations = np.atleast_2d(np.corrcoef(counted))
    inflation = np.linalg.inv(correlations).diagonal()
    inflated = [names[k] for k in np.flatnonzero(inflation > MOST_INFLATION)]
    if inflated:
        warn(
            f"The predictors {show_some(inflated)} are nearly collinear: the others explain up to "
            f"{1 - 1 / inflation.max():.1%} of one. Their weights are then unstable, and may be "
            "large and of opposite signs. Leave one out, or report r_squared and unique_r_squared."
        )


def regress(
    data: RDMsLike,
    predictors: ModelsLike,
    *,
    ranks: bool = False,
    test: bool = False,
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
    """Regress each RDM on several models at once, to control each for the others.

    Parameters
    ----------
    data : ``(..., n, n)`` or ``(..., n_pairs)``
        As for `compare`.
    predictors : models, as for `compare`
        An intercept is added. Pairs on which any of them is NaN are left out. A ``ModelWeighted``
        stands for its RDMs. Nearly collinear predictors get a warning.
    ranks : bool
        Rank the data and the predictors on each RDM's pairs, for partial Spearman correlations.
    test : bool
        Also test each predictor across the subjects, as `eval_along` does. Unlike a t test of your
        own, this allows for an error that they share through their gaps or a predictor's.
    gaps, chances, over, by, subject, session, descriptor, conditions, features
        As for `compare`.
    dims, random_state, n_jobs, progress
        As for `compare`.

    Returns
    -------
    Dataset
        With dims ``(..., "model")``: ``weight``, in the units of the data and the predictor;
        ``standardized_weight``; ``partial_correlation``; and ``unique_r_squared``, the share of the
        variance that is lost without this predictor. With dims ``(...)``: ``intercept``;
        ``r_squared``, the share that is explained; and ``shared_r_squared``, the part of that
        which is unique to none. With gaps, a share near zero may be estimated a little below it.
        NaN where an RDM's pairs cannot tell the predictors apart.

        With ``test``, the group has further variables, without the pooled dims. ``fit`` is the mean
        partial correlation. It has a ``sem``, the one-sided ``p_zero``, ``p_two_sided`` and their
        ``dof``. ``mean_weight`` has the standard error ``weight_sem``.

    Examples
    --------
    >>> import numpy as np
    >>> import rsa_complete as rc
    >>> shape, colour = np.random.default_rng(0).random((2, 45))
    >>> partial = rc.evaluation.hide_pairs(1 + 2 * shape, 0.4)
    >>> found = rc.inference.regress(partial, {"shape": shape, "colour": colour}, gaps="ignore")
    >>> abs(found.weight.round(6)).values
    array([2., 0.])
    """
    asked = Request.from_arguments(locals())
    method = "spearman" if ranks else "corr"
    stack = open_data(data, asked, over)
    over = subjects_unless_given(stack, over, by) if test else over
    blocks = blocks_of(stack, predictors, method, over, by, asked, pooled=test, in_parts=True)
    analysis = blocks.analysis
    if test:
        check_subjects(analysis, "The tests are across", "Leave test= out.")
    names = analysis.models.names
    with warning_once():
        for variant in analysis.models.variants:
            _check_predictors(names, analysis.measure.scores(variant))

    k = len(names)
    statistic = partial(_regress, axis=subject_axis(stack.labels), test=test)
    n_own = len(BY_MODEL) * k + len(BY_RDM)
    found = blocks.for_each_rdm(statistic, n_own + test * len(OF_GROUP) * k)
    solutions = found[..., :n_own]

    arrays = {}
    for number, name in enumerate(BY_MODEL):
        columns = solutions[..., number * k : (number + 1) * k]
        arrays[name] = blocks.label_rdms(columns, MODEL, names)
    by_rdm = blocks.label_rdms(solutions[..., -len(BY_RDM) :], MODEL, BY_RDM)
    for name in BY_RDM:
        arrays[name] = by_rdm.sel({MODEL: name}, drop=True)
    regressed = xr.Dataset(arrays)
    if test:
        regressed = _of_groups(blocks, found[..., n_own:], regressed)
    regressed.encoding = as_encoding(blocks, "regress", {}, ranks=ranks, test=test or None)
    for name in BY_MODEL:  # so that `latency` can say where they came from
        regressed[name].encoding = dict(regressed.encoding)
    return regressed

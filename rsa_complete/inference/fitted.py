"""Fitting rsatoolbox's flexible models, and cross-validating them, on RDMs with gaps."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..adapters.containers.rdms import is_model
from ..core.inputs import FeaturesLike, Model, ModelsLike, RDMsLike
from ..core.options import Dims, GapPolicy, RandomState
from .flexible.fitters import Fitters
from .flexible.models import open_flexible_study
from .flexible.training import Fitting
from .measures.sums import mean_of_defined
from .resampling.units import condition_units
from .resampling.validation import Validation
from .study.provenance import with_provenance
from .study.request import Request
from .toolbox.handover import as_result
from .toolbox.sets import Sets, as_folds, check_sets

if TYPE_CHECKING:
    from rsatoolbox.inference import Result


def fit(
    model: Model,
    data: RDMsLike,
    method: str = "cosine",
    fitter: Fitters = None,
    *,
    gaps: GapPolicy = "predict",
    descriptor: str | None = None,
    conditions: Sequence[Hashable] | None = None,
    features: FeaturesLike = None,
    dims: Dims = None,
    random_state: RandomState = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Any:
    """The parameters with which a flexible model fits a group best, as if no pair were missing.

    On complete data this is ``model.fit(data, method)``, with the conditions matched by label.
    Do not test the fitted model on the same data: `bootstrap_crossval` does that fairly.

    Parameters
    ----------
    model : rsatoolbox Model
        A ``ModelWeighted``, ``ModelSelect`` or ``ModelInterpolate``, or a subclass of your own.
    data : ``(n_rdms, n, n)`` or ``(n_rdms, n_pairs)``
        As for `eval_fixed`.
    method : str
        As for `compare`.
    fitter : callable, optional
        As in rsatoolbox, such as ``fit_regress_nn``; by default the model's own. With gaps, it is
        given one RDM, which stands for the mean of the group. It gets a copy of the model whose
        ``predict``, ``predict_rdm``, ``rdm`` and ``rdm_obj`` have the conditions of the data.
    gaps, descriptor, conditions, features, dims, random_state, n_jobs, progress
        As for `compare`.

    Returns
    -------
    ndarray, shape (n_param,)
        Theta, for ``model.predict_rdm`` or `eval_fixed`. For a ``ModelSelect``, one integer.

    Examples
    --------
    >>> import numpy as np
    >>> import rsa_complete as rc
    >>> from rsatoolbox.model import ModelWeighted
    >>> rng = np.random.default_rng(0)
    >>> parts = rng.random((2, 190))
    >>> whole = 2 * parts[0] + parts[1] + 0.2 * rng.normal(size=(8, 190))
    >>> partial = rc.to_rdms(rc.evaluation.hide_pairs(whole, 0.4))
    >>> model = ModelWeighted("both", parts)
    >>> theta = rc.inference.fit(model, partial, "corr", gaps="quick")
    >>> float(round(theta[0] / theta[1]))
    2.0
    """
    if not is_model(model):
        raise TypeError(
            f"fit takes one rsatoolbox Model first, not a {type(model).__name__}. To weigh several "
            "RDMs, make a ModelWeighted of them, or use regress."
        )
    asked = Request(gaps, descriptor, conditions, features, dims, random_state, n_jobs, progress)
    study, flexible = open_flexible_study(model, data, method, fitter, asked)
    if not flexible:
        return np.zeros(0)
    return Fitting(study, flexible).thetas()[0]


def crossval(
    models: ModelsLike,
    rdms: RDMsLike,
    train_set: Sets,
    test_set: Sets,
    ceil_set: Sets | None = None,
    method: str = "cosine",
    fitter: Fitters = None,
    pattern_descriptor: str = "index",
    calc_noise_ceil: bool = True,
    *,
    gaps: GapPolicy = "predict",
    descriptor: str | None = None,
    conditions: Sequence[Hashable] | None = None,
    features: FeaturesLike = None,
    dims: Dims = None,
    random_state: RandomState = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Result:
    """Fit each flexible model on the training sets, and evaluate every model on the test sets.

    This gives no variances, and so no tests; `bootstrap_crossval` does. On complete data it is
    ``rsatoolbox.inference.crossval``, with the conditions matched by label.

    Parameters
    ----------
    models : rsatoolbox Model, RDMs, any other container, or a list or dict of those
        As for `compare`. Fixed and flexible models may be mixed.
    rdms : RDMs, ``(n_rdms, n_pairs)``
        The data, with NaN for missing.
    train_set, test_set, ceil_set : list
        From rsatoolbox's ``sets_k_fold`` or its kin, called on ``rdms`` with their gaps.
    method, fitter
        As for `fit`. ``fitter`` may also be a list with one for each model.
    pattern_descriptor : str
        The one with which the sets were made.
    calc_noise_ceil : bool
        Whether to compute the noise ceiling.
    gaps, descriptor, conditions, features, dims, random_state, n_jobs, progress
        As for `compare`.

    Returns
    -------
    rsatoolbox.inference.Result
        With ``evaluations`` of shape ``(1, n_models, n_folds)``. Its ``noise_ceiling`` has the
        shape ``(2,)`` with a ``ceil_set``, and ``(2, n_folds)`` without.

    Examples
    --------
    >>> import numpy as np
    >>> import rsa_complete as rc
    >>> from rsatoolbox.model import ModelWeighted
    >>> rng = np.random.default_rng(0)
    >>> parts = rng.random((2, 190))
    >>> whole = 2 * parts[0] + parts[1] + 0.2 * rng.normal(size=(8, 190))
    >>> partial = rc.to_rdms(rc.evaluation.hide_pairs(whole, 0.4))
    >>> model = ModelWeighted("both", parts)
    >>> from rsatoolbox.inference import sets_k_fold
    >>> sets = sets_k_fold(partial, k_rdm=2, k_pattern=2, random=False)
    >>> result = rc.inference.crossval(model, partial, *sets, method="corr", gaps="quick")
    >>> result.evaluations.shape, bool(result.evaluations.mean() > 0.85)
    ((1, 1, 4), True)
    """
    check_sets(train_set, test_set, ceil_set)
    asked = Request(gaps, descriptor, conditions, features, dims, random_state, n_jobs, progress)
    study, flexible = open_flexible_study(models, rdms, method, fitter, asked)
    condition_units(study, pattern_descriptor)  # an unknown one is refused
    with_sets, folds = as_folds(train_set, test_set, ceil_set, study, pattern_descriptor)
    validation = Validation(with_sets, flexible, with_sets.subjects)
    fits, bounds = validation.run(folds, with_ceiling=calc_noise_ceil)
    if ceil_set is not None:
        bounds = mean_of_defined(bounds, 1)
    ceiling = bounds if calc_noise_ceil else None
    result = as_result(study, fits.T[None], "crossvalidation", ceiling, None, 1)
    return with_provenance(result, study, "crossval")

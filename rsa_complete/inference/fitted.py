"""Fitting rsatoolbox's flexible models, and cross-validating them, on RDMs with gaps."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..adapters.containers.rdms import is_model
from ..core.inputs import FeaturesLike, Model, ModelsLike, RDMsLike
from ..core.options import Dims, GapPolicy, Names, RandomState
from .flexible.fitters import Fitters
from .flexible.models import open_flexible_study
from .flexible.training import Fitting
from .measures.sums import mean_of_defined
from .resampling.bootstrap import BootType, Settings, open_bootstrap
from .resampling.units import condition_units
from .resampling.validation import Validation
from .study.evaluation import Evaluation
from .study.request import Request
from .toolbox.handover import study_result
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
    chances: RDMsLike | None = None,
    subject: Names = None,
    session: Names = None,
    descriptor: str | None = None,
    conditions: Sequence[Hashable] | None = None,
    features: FeaturesLike = None,
    dims: Dims = None,
    random_state: RandomState = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Any:
    """The parameters with which a flexible model fits a group best, as if no pair were missing.

    On complete data it gives what ``model.fit(data, method)`` seeks, with the conditions matched by
    label. Do not test the fitted model on the same data: `bootstrap_crossval` does that fairly.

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
    gaps, chances, subject, session, descriptor, conditions, features
        As for `compare`.
    dims, random_state, n_jobs, progress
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
    asked = Request.from_arguments(locals())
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
    chances: RDMsLike | None = None,
    subject: Names = None,
    session: Names = None,
    descriptor: str | None = None,
    conditions: Sequence[Hashable] | None = None,
    features: FeaturesLike = None,
    dims: Dims = None,
    random_state: RandomState = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Result:
    """Fit each flexible model on the training sets, and evaluate every model on the test sets.

    This gives no variances, and so no tests; `bootstrap_crossval` does. On complete data it equals
    ``rsatoolbox.inference.crossval``, with the conditions matched by label.

    Parameters
    ----------
    models : rsatoolbox Model, RDMs, any other container, or a list or dict of those
        As for `compare`. Fixed and flexible models may be mixed.
    rdms : RDMs, ``(n_rdms, n_pairs)``
        The data, with NaN for missing.
    train_set, test_set, ceil_set : list
        From ``sets_k_fold`` or its kin, called on ``rdms`` with their gaps.
    method, fitter
        As for `fit`. ``fitter`` may also be a list with one for each model.
    pattern_descriptor : str
        The one with which the sets were made.
    calc_noise_ceil : bool
        Whether to compute the noise ceiling.
    gaps, chances, subject, session, descriptor, conditions, features
        As for `compare`.
    dims, random_state, n_jobs, progress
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
    >>> sets = rc.inference.sets_k_fold(partial, k_rdm=2, k_pattern=2, random=False)
    >>> result = rc.inference.crossval(model, partial, *sets, method="corr", gaps="quick")
    >>> result.evaluations.shape, bool(result.evaluations.mean() > 0.85)
    ((1, 1, 4), True)
    """
    check_sets(train_set, test_set, ceil_set)
    asked = Request.from_arguments(locals())
    study, flexible = open_flexible_study(models, rdms, method, fitter, asked)
    condition_units(study, pattern_descriptor)  # an unknown one is refused
    if study.is_complete:  # a fitter may then expect the very labels that rsatoolbox would pass
        flexible = [own._replace(pattern_descriptor=pattern_descriptor) for own in flexible]
    with_sets, folds = as_folds(train_set, test_set, ceil_set, study, pattern_descriptor)
    validation = Validation(with_sets, flexible, with_sets.subjects)
    fits, bounds = validation.run(folds, with_ceiling=calc_noise_ceil)
    if ceil_set is not None:
        bounds = mean_of_defined(bounds, 1)
    ceiling = bounds if calc_noise_ceil else None
    evaluation = Evaluation("crossvalidation", fits[None], ceiling, held_out=folds.held_out)
    return study_result(evaluation, study, "crossval")


def bootstrap_crossval(
    models: ModelsLike,
    data: RDMsLike,
    method: str = "cosine",
    fitter: Fitters = None,
    k_pattern: int | None = None,
    k_rdm: int | None = None,
    N: int = 1000,
    n_cv: int = 2,
    pattern_descriptor: str = "index",
    rdm_descriptor: str = "index",
    boot_type: BootType = "both",
    use_correction: bool = True,
    *,
    gaps: GapPolicy = "predict",
    chances: RDMsLike | None = None,
    subject: Names = None,
    session: Names = None,
    descriptor: str | None = None,
    conditions: Sequence[Hashable] | None = None,
    features: FeaturesLike = None,
    dims: Dims = None,
    random_state: RandomState = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
    verbose: bool | int | None = None,
) -> Result:
    """Cross-validate flexible models within bootstrap samples, to test and compare them.

    On complete data it equals ``rsatoolbox.inference.bootstrap_crossval``, except that conditions
    are matched by label, and that the sessions of one subject stay together.

    Parameters
    ----------
    models, method, fitter
        As for `crossval`.
    data : ``(n_rdms, n, n)`` or ``(n_rdms, n_pairs)``
        As for `eval_fixed`.
    k_pattern, k_rdm : int, optional
        The numbers of folds of the conditions and of the subjects; 1 for none. By default
        rsatoolbox's, which grow from 2 to 5 with the size of the study.
    N, pattern_descriptor, rdm_descriptor
        As for `eval_bootstrap`.
    n_cv : int
        How often each sample is cross-validated, with new folds.
    boot_type : {"both", "pattern", "rdm"}
        What is resampled, and so what the tests generalise to.
    use_correction : bool
        Take the variance that random folds add out of the variances.
    gaps, chances, subject, session, descriptor, conditions, features, dims
        As for `eval_fixed`.
    random_state, n_jobs, progress, verbose
        As for `eval_fixed`.

    Returns
    -------
    rsatoolbox.inference.Result
        With ``evaluations`` of shape ``(N, n_models, k_rdm * k_pattern, n_cv)``. They are NaN for
        a sample that is too small for the folds.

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
    >>> result = rc.inference.bootstrap_crossval(model, partial, "corr", N=50, gaps="quick")
    >>> bool(result.test_zero()[0] < 0.05)
    True
    """
    asked = Request.from_arguments(locals())
    settings = Settings(N, pattern_descriptor, rdm_descriptor, boot_type, n_cv, use_correction)
    bootstrap = open_bootstrap(models, data, method, fitter, settings, asked)
    evaluation = bootstrap.with_k_folds(k_rdm, k_pattern)
    how = {"N": N, "k_pattern": k_pattern, "k_rdm": k_rdm} | settings._asdict()
    return study_result(evaluation, bootstrap.study, "bootstrap_crossval", **how)

"""rsatoolbox's evaluations of fixed models, for RDMs with gaps."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any

from ..core.inputs import FeaturesLike, ModelsLike, RDMsLike
from ..core.options import Dims, GapPolicy, Names, RandomState
from .flexible.fitters import Fitters
from .people.agreement import warn_of_reversed
from .resampling.bootstrap import Bootstrap, Settings, open_bootstrap
from .study.evaluation import evaluate_fixed
from .study.request import Request, open_study
from .study.weighting import Weighting
from .toolbox.handover import study_result

if TYPE_CHECKING:
    from rsatoolbox.inference import Result


def eval_fixed(
    models: ModelsLike,
    data: RDMsLike,
    theta: Sequence[Any] | None = None,
    method: str = "cosine",
    *,
    weights: Weighting | None = None,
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
    """Evaluate models on each subject, for tests that generalise to new subjects.

    Gaps are predicted, and the prediction is corrected by its errors on held-out pairs, so the
    tests stay valid and lose little power. An error that the subjects share, from a mask in
    common or from gaps in a model, is added to the variances. All this holds as long as the gaps
    do not depend on the values.

    On complete data it equals ``rsatoolbox.inference.eval_fixed``, except that conditions are
    matched by label, and that the sessions of one subject count as one subject.

    Parameters
    ----------
    models : rsatoolbox Model, RDMs, any other container, or a list or dict of those
        As for `compare`.
    data : RDMs, DataArray, ndarray, or a list of RDMs with different conditions
        ``(n_rdms, n, n)`` or ``(n_rdms, n_pairs)``, with NaN for missing. A dim or a label
        such as "subject" says whose each RDM is. Without one, each counts as a subject, and you are
        told if anything speaks against that. An RDM that is empty or constant gets NaN, and
        is left out of the tests.
    theta : sequence, optional
        The parameters of each flexible Model.
    method : str
        As for `compare`. rsatoolbox's Riemannian and Bures measures need complete data, and the
        Bures measures have no noise ceiling.
    weights : {"equal", "precision"}, optional
        By default all RDMs count alike, and you are told if some with very few pairs cost the tests
        much. With "precision" each counts by one over its variance, as in a random-effects
        meta-analysis. The ``evaluations`` are then moved so that their plain mean is the weighted
        one, and each RDM's own fits are in ``unweighted_fits``, ``(n_rdms, n_models)``.
    gaps, chances, subject, session, descriptor, conditions, features
        As for `compare`.
    dims, random_state, n_jobs, progress
        As for `compare`.
    verbose : bool or int, optional
        rsatoolbox's name for ``progress``. Zero and below show no bar.

    Returns
    -------
    rsatoolbox.inference.Result
        With ``evaluations`` of shape ``(1, n_models, n_rdms)``.

    Examples
    --------
    >>> import rsa_complete as rc
    >>> partial = rc.evaluation.hide_pairs(rc.evaluation.simulate_study(5, 16), 0.5)
    >>> models = {"shared": rc.evaluation.simulate_rdm(16, 4)}
    >>> result = rc.inference.eval_fixed(models, partial, method="corr")
    >>> bool(result.test_zero()[0] < 0.05)
    True
    """
    asked = Request.from_arguments(locals())
    study = open_study(models, data, theta, method, asked)
    warn_of_reversed(study)
    return study_result(evaluate_fixed(study, weights), study, "eval_fixed", weights=weights)


def eval_bootstrap_rdm(
    models: ModelsLike,
    data: RDMsLike,
    theta: Sequence[Any] | None = None,
    method: str = "cosine",
    N: int = 1000,
    rdm_descriptor: str = "index",
    boot_noise_ceil: bool = True,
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
    """Resample the subjects, for tests that generalise to new subjects.

    Parameters
    ----------
    models, data, theta, method
        As for `eval_fixed`.
    N, rdm_descriptor, boot_noise_ceil
        As for `eval_bootstrap`.
    gaps, chances, subject, session, descriptor, conditions, features, dims
        As for `eval_fixed`.
    random_state, n_jobs, progress, verbose
        As for `eval_fixed`.

    Returns
    -------
    rsatoolbox.inference.Result
        With ``evaluations`` of shape ``(N, n_models)``.

    Examples
    --------
    >>> import rsa_complete as rc
    >>> partial = rc.evaluation.hide_pairs(rc.evaluation.simulate_study(5, 16), 0.5)
    >>> models = {"shared": rc.evaluation.simulate_rdm(16, 4)}
    >>> result = rc.inference.eval_bootstrap_rdm(models, partial, method="corr", N=200)
    >>> bool(result.test_zero()[0] < 0.05)
    True
    """
    asked = Request.from_arguments(locals())
    study = open_study(models, data, theta, method, asked, rdm_descriptor)
    settings = Settings(N, "index", rdm_descriptor, "rdm")
    evaluation = Bootstrap(study, [], settings).without_folds(boot_noise_ceil)
    return study_result(evaluation, study, "eval_bootstrap_rdm", **settings.of_samples)


def eval_bootstrap_pattern(
    models: ModelsLike,
    data: RDMsLike,
    theta: Sequence[Any] | None = None,
    method: str = "cosine",
    N: int = 1000,
    pattern_descriptor: str = "index",
    rdm_descriptor: str = "index",
    boot_noise_ceil: bool = True,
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
    """Resample the conditions, for tests that generalise to new conditions.

    Parameters
    ----------
    models, data, theta, method
        As for `eval_fixed`.
    N, pattern_descriptor, boot_noise_ceil
        As for `eval_bootstrap`.
    rdm_descriptor : str
        RDMs with the same value of it are left out together for the lower noise ceiling. By
        default, a subject's sessions are.
    gaps, chances, subject, session, descriptor, conditions, features, dims
        As for `eval_fixed`.
    random_state, n_jobs, progress, verbose
        As for `eval_fixed`.

    Returns
    -------
    rsatoolbox.inference.Result
        With ``evaluations`` of shape ``(N, n_models)``.

    Examples
    --------
    >>> import rsa_complete as rc
    >>> partial = rc.evaluation.hide_pairs(rc.evaluation.simulate_study(5, 16), 0.5)
    >>> models = {"shared": rc.evaluation.simulate_rdm(16, 4)}
    >>> result = rc.inference.eval_bootstrap_pattern(models, partial, method="corr", N=200)
    >>> bool(result.test_zero()[0] < 0.05)
    True
    """
    asked = Request.from_arguments(locals())
    study = open_study(models, data, theta, method, asked, rdm_descriptor)
    settings = Settings(N, pattern_descriptor, rdm_descriptor, "pattern")
    evaluation = Bootstrap(study, [], settings).without_folds(boot_noise_ceil)
    return study_result(evaluation, study, "eval_bootstrap_pattern", **settings.of_samples)


def eval_bootstrap(
    models: ModelsLike,
    data: RDMsLike,
    theta: Sequence[Any] | None = None,
    method: str = "cosine",
    N: int = 1000,
    pattern_descriptor: str = "index",
    rdm_descriptor: str = "index",
    boot_noise_ceil: bool = True,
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
    """Resample subjects and conditions at once. `eval_dual_bootstrap` is less cautious.

    Parameters
    ----------
    models, data, theta, method
        As for `eval_fixed`.
    N : int
        The number of bootstrap samples.
    pattern_descriptor : str
        Conditions with the same value of it are drawn together, and count as one.
    rdm_descriptor : str
        RDMs with the same value of it are drawn together, and count as one. By default, a
        subject's sessions are.
    boot_noise_ceil : bool
        Whether the noise ceiling is computed for each sample, or once. rsatoolbox's
        ``test_all("bootstrap")`` works only with False.
    gaps, chances, subject, session, descriptor, conditions, features, dims
        As for `eval_fixed`.
    random_state, n_jobs, progress, verbose
        As for `eval_fixed`.

    Returns
    -------
    rsatoolbox.inference.Result
        With ``evaluations`` of shape ``(N, n_models)``.

    Examples
    --------
    >>> import rsa_complete as rc
    >>> partial = rc.evaluation.hide_pairs(rc.evaluation.simulate_study(5, 16), 0.5)
    >>> models = {"shared": rc.evaluation.simulate_rdm(16, 4)}
    >>> result = rc.inference.eval_bootstrap(models, partial, method="corr", N=200)
    >>> bool(result.test_zero()[0] < 0.05)
    True
    """
    asked = Request.from_arguments(locals())
    study = open_study(models, data, theta, method, asked, rdm_descriptor)
    settings = Settings(N, pattern_descriptor, rdm_descriptor, "both")
    evaluation = Bootstrap(study, [], settings).without_folds(boot_noise_ceil)
    return study_result(evaluation, study, "eval_bootstrap", **settings.of_samples)


def eval_dual_bootstrap(
    models: ModelsLike,
    data: RDMsLike,
    method: str = "cosine",
    fitter: Fitters = None,
    k_pattern: int | None = 1,
    k_rdm: int | None = 1,
    N: int = 1000,
    n_cv: int = 2,
    pattern_descriptor: str = "index",
    rdm_descriptor: str = "index",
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
    """Resample subjects, conditions and both, for tests that generalise to new ones of each.

    Parameters
    ----------
    models, data, method
        As for `eval_fixed`.
    fitter, k_pattern, k_rdm, n_cv, use_correction
        As for `bootstrap_crossval`. Flexible models need folds: with 1 for both, they are tested
        on the data that they were fitted to.
    N, pattern_descriptor, rdm_descriptor
        As for `eval_bootstrap`.
    gaps, chances, subject, session, descriptor, conditions, features, dims
        As for `eval_fixed`.
    random_state, n_jobs, progress, verbose
        As for `eval_fixed`.

    Returns
    -------
    rsatoolbox.inference.Result
        With ``evaluations`` of shape ``(N, n_models, n_folds, n_cv, 3)``.

    Examples
    --------
    >>> import rsa_complete as rc
    >>> partial = rc.evaluation.hide_pairs(rc.evaluation.simulate_study(5, 16), 0.5)
    >>> models = {"shared": rc.evaluation.simulate_rdm(16, 4)}
    >>> result = rc.inference.eval_dual_bootstrap(models, partial, method="corr", N=200)
    >>> bool(result.test_zero()[0] < 0.05)
    True
    """
    asked = Request.from_arguments(locals())
    settings = Settings(N, pattern_descriptor, rdm_descriptor, "both", n_cv, use_correction)
    bootstrap = open_bootstrap(models, data, method, fitter, settings, asked)
    evaluation = bootstrap.dual(k_rdm, k_pattern)
    how = {"N": N, "k_pattern": k_pattern, "k_rdm": k_rdm} | settings.of_samples
    return study_result(evaluation, bootstrap.study, "eval_dual_bootstrap", **how)

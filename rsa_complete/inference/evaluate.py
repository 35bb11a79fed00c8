"""rsatoolbox's evaluations of fixed models, for RDMs with gaps."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.options import Dims, RandomState
from .fits import fit_models
from .inputs import Request
from .resampling import Samples, covariance, draw_counts, evaluate_samples, toolbox_ceilings
from .standins import GapPolicy
from .study import Study, open_study
from .toolbox import run_in_toolbox

if TYPE_CHECKING:
    from rsatoolbox.inference import Result


def eval_fixed(
    models: Any,
    data: Any,
    theta: Sequence[Any] | None = None,
    method: str = "cosine",
    *,
    gaps: GapPolicy = "predict",
    descriptor: str | None = None,
    conditions: Sequence[Any] | None = None,
    features: Any = None,
    dims: Dims = None,
    random_state: RandomState = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Result:
    """Evaluate models on each subject, for tests that generalise to new subjects.

    Gaps are predicted, and the prediction is corrected by its errors on held-out pairs, so the
    tests stay valid and lose little power. That holds as long as the gaps do not depend on the
    values. On complete data this is ``rsatoolbox.inference.eval_fixed``, but for one thing:
    conditions are matched by label.

    Parameters
    ----------
    models : rsatoolbox Model, RDMs, any other container, or a list or dict of those
    data : RDMs, DataArray, ndarray, or a list of RDMs with different conditions
        ``(n_rdms, n, n)`` or ``(n_rdms, n_pairs)``, with NaN for missing. Each RDM counts as a
        subject. One that is empty or constant gets NaN, and is left out of the tests.
    theta : sequence, optional
        The parameters of each flexible Model.
    method : {"cosine", "corr", "spearman", "rho-a", "kendall", "tau-b", "tau-a"}
        Kendall's taus use the observed pairs alone. The whitened measures need complete data.
    gaps, descriptor, conditions, features, dims, random_state, n_jobs, progress
        As for `compare`.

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
    asked = Request(gaps, descriptor, conditions, features, dims, random_state, n_jobs, progress)
    study = open_study(models, data, theta, method, asked)
    n_rdms = len(study.rows)
    if study.is_complete:
        result = run_in_toolbox("eval_fixed", study)
    else:
        fits = fit_models(study.rows, study.stand_ins(), study.models.rows, study.method)
        ceiling = toolbox_ceilings(study, study.rdm_column("index"))[:, 0]
        counts = np.maximum(np.count_nonzero(~np.isnan(fits), axis=0), 1)
        variances = (
            covariance(fits, ddof=0) / np.sqrt(np.outer(counts, counts)) if n_rdms > 1 else None
        )
        result = study.result(fits.T[None], "fixed", ceiling, variances, n_rdms - 1, n_rdm=n_rdms)
    every = np.full((1, len(study.models.names), len(study.usable)), np.nan)
    every[..., study.usable] = result.evaluations
    result.evaluations = every
    return result


def _bootstrap(study: Study, kind: str, n_samples: int, boot_noise_ceil: bool, **by: str) -> Result:
    """Resample the RDMs, the conditions or both: whichever ``by`` has a descriptor for."""
    if study.is_complete:
        return run_in_toolbox(
            f"eval_{kind}", study, N=n_samples, boot_noise_ceil=boot_noise_ceil, **by
        )
    subjects = study.rdm_column(by.get("rdm_descriptor", "index"))
    samples, sizes = _draw(study, n_samples, **by)
    if kind == "bootstrap_pattern":
        samples, sizes = Samples(None, samples.conditions), {"n_pattern": sizes["n_pattern"]}
    fits, ceiling = evaluate_samples(study, study.stand_ins(), samples, subjects, boot_noise_ceil)
    # rsatoolbox leaves the ceiling's own variance out when only RDMs are resampled.
    varies = boot_noise_ceil and kind != "bootstrap_rdm"
    variances = covariance(np.hstack([fits, ceiling.T]) if varies else fits)
    ceiling = ceiling if boot_noise_ceil else toolbox_ceilings(study, subjects)[:, 0]
    return study.result(fits, kind, ceiling, variances, min(sizes.values()) - 1, **sizes)


def _draw(
    study: Study, n_samples: int, rdm_descriptor: str, pattern_descriptor: str | None = None
) -> tuple[Samples, dict[str, int]]:
    """Bootstrap samples, and the numbers of things that they were drawn from."""
    rng = np.random.default_rng([study.options.seed, 5])
    sizes = {"n_rdm": len(study.rows)}
    rdms, conditions = draw_counts(study.rdm_column(rdm_descriptor), n_samples, rng), None
    if pattern_descriptor is not None:
        conditions = draw_counts(study.pattern_column(pattern_descriptor), n_samples, rng)
        sizes["n_pattern"] = study.n_conditions
    return Samples(rdms, conditions), sizes


def _check_several(study: Study) -> None:
    """Refuse to resample one RDM."""
    if len(study.rows) < 2:
        raise ValueError(
            "One RDM cannot be resampled. Use eval_bootstrap_pattern or permutation_test."
        )


def eval_bootstrap_rdm(
    models: Any,
    data: Any,
    theta: Sequence[Any] | None = None,
    method: str = "cosine",
    N: int = 1000,
    rdm_descriptor: str = "index",
    boot_noise_ceil: bool = True,
    *,
    gaps: GapPolicy = "predict",
    descriptor: str | None = None,
    conditions: Sequence[Any] | None = None,
    features: Any = None,
    dims: Dims = None,
    random_state: RandomState = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Result:
    """Resample the subjects, for tests that generalise to new subjects.

    Parameters
    ----------
    models, data, theta, method
        As for `eval_fixed`.
    N : int
        The number of bootstrap samples.
    rdm_descriptor : str
        RDMs with the same value of it, such as a subject's sessions, are drawn together.
    boot_noise_ceil : bool
        Whether the noise ceiling is computed for each sample, or once.
    gaps, descriptor, conditions, features, dims, random_state, n_jobs, progress
        As for `compare`.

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
    asked = Request(gaps, descriptor, conditions, features, dims, random_state, n_jobs, progress)
    study = open_study(models, data, theta, method, asked)
    _check_several(study)
    return _bootstrap(study, "bootstrap_rdm", N, boot_noise_ceil, rdm_descriptor=rdm_descriptor)


def eval_bootstrap_pattern(
    models: Any,
    data: Any,
    theta: Sequence[Any] | None = None,
    method: str = "cosine",
    N: int = 1000,
    pattern_descriptor: str = "index",
    rdm_descriptor: str = "index",
    boot_noise_ceil: bool = True,
    *,
    gaps: GapPolicy = "predict",
    descriptor: str | None = None,
    conditions: Sequence[Any] | None = None,
    features: Any = None,
    dims: Dims = None,
    random_state: RandomState = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Result:
    """Resample the conditions, for tests that generalise to new conditions.

    Parameters
    ----------
    models, data, theta, method
        As for `eval_fixed`.
    N : int
        The number of bootstrap samples.
    pattern_descriptor : str
        Conditions with the same value of it are drawn together.
    rdm_descriptor : str
        RDMs with the same value of it are left out together for the lower noise ceiling.
    boot_noise_ceil : bool
        Whether the noise ceiling is computed for each sample, or once.
    gaps, descriptor, conditions, features, dims, random_state, n_jobs, progress
        As for `compare`.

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
    asked = Request(gaps, descriptor, conditions, features, dims, random_state, n_jobs, progress)
    study = open_study(models, data, theta, method, asked)
    by = {"rdm_descriptor": rdm_descriptor, "pattern_descriptor": pattern_descriptor}
    return _bootstrap(study, "bootstrap_pattern", N, boot_noise_ceil, **by)


def eval_bootstrap(
    models: Any,
    data: Any,
    theta: Sequence[Any] | None = None,
    method: str = "cosine",
    N: int = 1000,
    pattern_descriptor: str = "index",
    rdm_descriptor: str = "index",
    boot_noise_ceil: bool = True,
    *,
    gaps: GapPolicy = "predict",
    descriptor: str | None = None,
    conditions: Sequence[Any] | None = None,
    features: Any = None,
    dims: Dims = None,
    random_state: RandomState = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Result:
    """Resample subjects and conditions at once. `eval_dual_bootstrap` is less cautious.

    Parameters
    ----------
    models, data, theta, method
        As for `eval_fixed`.
    N : int
        The number of bootstrap samples.
    pattern_descriptor : str
        Conditions with the same value of it are drawn together.
    rdm_descriptor : str
        RDMs with the same value of it, such as a subject's sessions, are drawn together.
    boot_noise_ceil : bool
        Whether the noise ceiling is computed for each sample, or once.
    gaps, descriptor, conditions, features, dims, random_state, n_jobs, progress
        As for `compare`.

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
    asked = Request(gaps, descriptor, conditions, features, dims, random_state, n_jobs, progress)
    study = open_study(models, data, theta, method, asked)
    _check_several(study)
    by = {"rdm_descriptor": rdm_descriptor, "pattern_descriptor": pattern_descriptor}
    return _bootstrap(study, "bootstrap", N, boot_noise_ceil, **by)


def eval_dual_bootstrap(
    models: Any,
    data: Any,
    method: str = "cosine",
    fitter: Any = None,
    k_pattern: int | None = 1,
    k_rdm: int | None = 1,
    N: int = 1000,
    n_cv: int = 2,
    pattern_descriptor: str = "index",
    rdm_descriptor: str = "index",
    use_correction: bool = True,
    *,
    gaps: GapPolicy = "predict",
    descriptor: str | None = None,
    conditions: Sequence[Any] | None = None,
    features: Any = None,
    dims: Dims = None,
    random_state: RandomState = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Result:
    """Resample subjects, conditions and both, for tests that generalise to new ones of each.

    Parameters
    ----------
    models, data, method
        As for `eval_fixed`. With gaps, the models must be fixed.
    fitter, k_pattern, k_rdm, n_cv, use_correction
        As in rsatoolbox. They serve the fitting of flexible models, which needs complete data.
    N, pattern_descriptor, rdm_descriptor
        As for `eval_bootstrap`.
    gaps, descriptor, conditions, features, dims, random_state, n_jobs, progress
        As for `compare`.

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
    asked = Request(gaps, descriptor, conditions, features, dims, random_state, n_jobs, progress)
    study = open_study(models, data, None, method, asked)
    _check_several(study)
    by = {"rdm_descriptor": rdm_descriptor, "pattern_descriptor": pattern_descriptor}
    if study.is_complete:
        fitting = {"fitter": fitter, "k_pattern": k_pattern, "k_rdm": k_rdm, "n_cv": n_cv}
        fitting |= {"use_correction": use_correction, **by}
        return run_in_toolbox("eval_dual_bootstrap", study, N=N, **fitting)
    if (k_pattern, k_rdm) != (1, 1) or any(model.n_param for model in study.toolbox_models):
        raise ValueError(
            "Fitting and cross-validating flexible models has no valid route with gaps yet. Fix "
            "their parameters and leave k_pattern and k_rdm at 1, or weigh their RDMs with "
            "inference.regress."
        )
    both, sizes = _draw(study, N, **by)
    standins, subjects = study.stand_ins(), study.rdm_column(rdm_descriptor)
    kinds = both, Samples(both.rdms, None), Samples(None, both.conditions)
    each = [evaluate_samples(study, standins, samples, subjects, True) for samples in kinds]
    fits, ceiling = (np.stack(parts, axis=-1) for parts in zip(*each, strict=True))
    failed = np.isnan(fits).any(axis=(1, 2))
    fits[failed], ceiling[:, failed] = np.nan, np.nan
    columns = np.concatenate([fits, ceiling.swapaxes(0, 1)], axis=1)
    variances = np.array([covariance(columns[..., kind]) for kind in range(len(kinds))])
    dof = min(sizes.values()) - 1
    return study.result(
        fits[:, :, None, None], "dual_bootstrap", ceiling[:, :, None], variances, dof, **sizes
    )

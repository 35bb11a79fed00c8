"""rsatoolbox's bootstraps that test on random sets, or on what a sample left out."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING

from ..core.arrays import Indices, Values
from ..core.inputs import FeaturesLike, ModelsLike, RDMsLike
from ..core.options import Dims, GapPolicy, Names, RandomState
from .flexible.fitters import Fitters
from .resampling.bootstrap import BootType, Settings, open_bootstrap
from .study.request import Request
from .toolbox.handover import study_result

if TYPE_CHECKING:
    from rsatoolbox.inference import Result


def eval_dual_bootstrap_random(
    models: ModelsLike,
    data: RDMsLike,
    method: str = "cosine",
    fitter: Fitters = None,
    n_pattern: int | None = None,
    n_rdm: int | None = None,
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
    """As `bootstrap_crossval`, with a few random test sets in place of whole folds.

    rsatoolbox's function of this name mixes up the two bounds of the noise ceiling. This does not.

    Parameters
    ----------
    models, data, method, fitter
        As for `bootstrap_crossval`.
    n_pattern, n_rdm : int, optional
        How many conditions and subjects each test set has; with 0, both sets have all of them.
    N, n_cv, pattern_descriptor, rdm_descriptor, boot_type, use_correction
        As for `bootstrap_crossval`.
    gaps, chances, subject, session, descriptor, conditions, features, dims
        As for `eval_fixed`.
    random_state, n_jobs, progress, verbose
        As for `eval_fixed`.

    Returns
    -------
    rsatoolbox.inference.Result
        With ``evaluations`` of shape ``(N, n_models, n_cv)``.

    Examples
    --------
    >>> import rsa_complete as rc
    >>> partial = rc.evaluation.hide_pairs(rc.evaluation.simulate_study(8, 20), 0.4)
    >>> model = rc.evaluation.simulate_rdm(20, 4)
    >>> rc.inference.eval_dual_bootstrap_random(model, partial, N=50).evaluations.shape
    (50, 1, 2)
    """
    asked = Request.from_arguments(locals())
    settings = Settings(N, pattern_descriptor, rdm_descriptor, boot_type, n_cv, use_correction)
    bootstrap = open_bootstrap(models, data, method, fitter, settings, asked)
    evaluation = bootstrap.with_random_folds(n_rdm, n_pattern)
    how = {"N": N, "n_pattern": n_pattern, "n_rdm": n_rdm} | settings._asdict()
    return study_result(evaluation, bootstrap.study, "eval_dual_bootstrap_random", **how)


def bootstrap_testset(
    models: ModelsLike,
    data: RDMsLike,
    method: str = "cosine",
    fitter: Fitters = None,
    N: int = 1000,
    pattern_descriptor: str | None = None,
    rdm_descriptor: str | None = None,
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
) -> tuple[Values, Indices, Indices]:
    """Fit on each bootstrap sample, and test on the subjects and conditions that it did not draw.

    rsatoolbox's function of this name gives every model the first one's fits. This does not.

    Parameters
    ----------
    models, data, method, fitter, N, pattern_descriptor, rdm_descriptor
        As for `bootstrap_crossval`. None stands for "index".
    gaps, chances, subject, session, descriptor, conditions, features
        As for `compare`.
    dims, random_state, n_jobs, progress
        As for `compare`.

    Returns
    -------
    evaluations : ndarray, shape (N, n_models)
        NaN where a sample leaves no subject, or fewer than three conditions.
    n_rdm, n_pattern : ndarray, shape (N,)
        How many subjects and conditions each test set had.

    Examples
    --------
    >>> import rsa_complete as rc
    >>> partial = rc.evaluation.hide_pairs(rc.evaluation.simulate_study(8, 20), 0.4)
    >>> model = rc.evaluation.simulate_rdm(20, 4)
    >>> fits, n_rdm, n_pattern = rc.inference.bootstrap_testset(model, partial, "corr", N=50)
    >>> fits.shape, n_rdm.shape
    ((50, 1), (50,))
    """
    asked = Request.from_arguments(locals())
    settings = Settings(N, pattern_descriptor or "index", rdm_descriptor or "index")
    return open_bootstrap(models, data, method, fitter, settings, asked).out_of_bag()


def bootstrap_testset_pattern(
    models: ModelsLike,
    data: RDMsLike,
    method: str = "cosine",
    fitter: Fitters = None,
    N: int = 1000,
    pattern_descriptor: str | None = None,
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
) -> tuple[Values, Indices]:
    """As `bootstrap_testset`, resampling only the conditions.

    Parameters
    ----------
    models, data, method, fitter, N, pattern_descriptor
        As for `bootstrap_testset`.
    gaps, chances, subject, session, descriptor, conditions, features
        As for `compare`.
    dims, random_state, n_jobs, progress
        As for `compare`.

    Returns
    -------
    evaluations : ndarray, shape (N, n_models)
    n_pattern : ndarray, shape (N,)

    Examples
    --------
    >>> import rsa_complete as rc
    >>> partial = rc.evaluation.hide_pairs(rc.evaluation.simulate_study(8, 20), 0.4)
    >>> model = rc.evaluation.simulate_rdm(20, 4)
    >>> rc.inference.bootstrap_testset_pattern(model, partial, N=50)[0].shape
    (50, 1)
    """
    asked = Request.from_arguments(locals())
    settings = Settings(N, pattern_descriptor or "index", "index", "pattern")
    fits, _, n_pattern = open_bootstrap(models, data, method, fitter, settings, asked).out_of_bag()
    return fits, n_pattern


def bootstrap_testset_rdm(
    models: ModelsLike,
    data: RDMsLike,
    method: str = "cosine",
    fitter: Fitters = None,
    N: int = 1000,
    rdm_descriptor: str | None = None,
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
) -> tuple[Values, Indices]:
    """As `bootstrap_testset`, resampling only the subjects.

    Parameters
    ----------
    models, data, method, fitter, N, rdm_descriptor
        As for `bootstrap_testset`.
    gaps, chances, subject, session, descriptor, conditions, features
        As for `compare`.
    dims, random_state, n_jobs, progress
        As for `compare`.

    Returns
    -------
    evaluations : ndarray, shape (N, n_models)
    n_rdm : ndarray, shape (N,)

    Examples
    --------
    >>> import rsa_complete as rc
    >>> partial = rc.evaluation.hide_pairs(rc.evaluation.simulate_study(8, 20), 0.4)
    >>> model = rc.evaluation.simulate_rdm(20, 4)
    >>> rc.inference.bootstrap_testset_rdm(model, partial, N=50)[0].shape
    (50, 1)
    """
    asked = Request.from_arguments(locals())
    settings = Settings(N, "index", rdm_descriptor or "index", "rdm")
    fits, n_rdm, _ = open_bootstrap(models, data, method, fitter, settings, asked).out_of_bag()
    return fits, n_rdm

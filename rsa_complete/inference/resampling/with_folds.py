"""Cross-validation within bootstrap samples, and the Results that it gives."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ...core.arrays import Counts, Values
from ...core.options import check_choice, check_count
from ..estimates.variances import covariance, draw_errors, with_ceiling, without_bessel
from ..flexible.models import Flexible
from ..measures.sums import mean_of_defined
from ..study.request import check_samples, refuse_whole_matrices
from ..study.study import Study
from ..toolbox.complete import toolbox_arguments
from ..toolbox.handover import as_result
from . import folds
from .bootstraps import from_toolbox, is_for_toolbox
from .fixed import find_shared_error
from .folds import Sample, Split
from .units import Units, find_units
from .validation import CrossValidation

if TYPE_CHECKING:
    from rsatoolbox.inference import Result

KINDS = {
    "both": "bootstrap_crossval",
    "pattern": "bootstrap_crossval_pattern",
    "rdm": "bootstrap_crossval_rdm",
}
# The share of the units that a bootstrap sample draws. Derived: the limit of 1 - (1 - 1 / n)^n.
IN_A_SAMPLE = 1 - np.exp(-1)


class Settings(NamedTuple):
    """The arguments that rsatoolbox's bootstraps with folds share."""

    n_samples: int
    pattern_descriptor: str
    rdm_descriptor: str
    boot_type: str = "both"
    n_cv: int = 2
    use_correction: bool = True


class Resampler:
    """A study with its units, from which samples and folds are drawn."""

    def __init__(self, study: Study, flexible: Sequence[Flexible], settings: Settings) -> None:
        check_choice("boot_type", settings.boot_type, KINDS)
        check_count("n_cv", settings.n_cv)
        self.study = study
        self.flexible = flexible
        self.settings = settings
        self.units: Units = find_units(
            study,
            settings.boot_type,
            settings.n_samples,
            settings.rdm_descriptor,
            settings.pattern_descriptor,
        )
        n_rdm_units = int(self.units.rdms.max()) + 1
        n_condition_units = int(self.units.conditions.max()) + 1
        self.sizes = n_rdm_units, n_condition_units
        self.rng = np.random.RandomState(study.options.seed % 2**32)  # as rsatoolbox draws

    def samples(self, n_folds: int) -> Iterator[Sample]:
        """The bootstrap samples, each drawn when it is asked for."""
        n_samples = self.settings.n_samples
        values_each = n_folds * (len(self.study.rows) + self.study.n_conditions)
        check_samples("N", n_samples, 1, values_each)
        for _ in range(n_samples):
            yield folds.draw_sample(self.sizes, self.settings.boot_type, self.rng)

    def default_k(self, k_rdm: int | None, k_pattern: int | None) -> tuple[int, int]:
        """The numbers of folds, with rsatoolbox's in place of None."""
        from rsatoolbox.util.inference_util import default_k_pattern, default_k_rdm

        n_rdms, n_conditions = self.sizes
        if k_rdm is None:
            k_rdm = 1 if n_rdms == 1 else default_k_rdm(IN_A_SAMPLE * n_rdms)
        if k_pattern is None:
            k_pattern = default_k_pattern(IN_A_SAMPLE * n_conditions)
        check_count("k_rdm", k_rdm)
        check_count("k_pattern", k_pattern)
        return k_rdm, k_pattern

    def check_correction(self) -> None:
        """The correction compares the rounds of cross-validation within a sample."""
        if self.settings.use_correction and self.settings.n_cv < 2:
            raise ValueError(
                "use_correction=True needs n_cv of 2 or more. Raise it, or pass False."
            )

    def in_toolbox(self, name: str, **arguments: Any) -> Result:
        """The Result of rsatoolbox's own function, for complete data."""
        settings = self.settings._asdict()
        settings["N"] = settings.pop("n_samples")
        if name == "eval_dual_bootstrap":
            del settings["boot_type"]
        prepare = partial(toolbox_arguments, self.study, self.flexible)
        return from_toolbox(self.study, name, self.units, prepare, **settings, **arguments)

    def run(self, splits: Sequence[Split], leaves_one_out: bool) -> tuple[Values, Values]:
        """As `CrossValidation.run`."""
        refuse_whole_matrices(self.study.measure)
        self.validation = CrossValidation(self.study, self.flexible, self.units.rdms)
        each = folds.as_folds(splits, self.units.rdms, self.units.conditions)
        return self.validation.run(each, leaves_one_out)

    def result(self, evaluations: Values, by_round: Values, bounds: Values) -> Result:
        """The Result for the fits ``(N, n_models, n_cv)`` and ceilings ``(2, N, n_cv)``."""
        study, units = self.study, self.units
        kind = KINDS[self.settings.boot_type]
        variances = _variances(evaluations, by_round, bounds, self.settings.use_correction)
        # Resampled conditions bring other gaps, so they vary by all the errors that gaps cause.
        if self.settings.boot_type != "rdm":
            return as_result(study, evaluations, kind, bounds, variances, units.dof, **units.sizes)

        factor = without_bessel(units.dof + 1)
        own = variances[:-2, :-2] / factor
        fitted = self.validation.fitted_study()
        shared, dof = find_shared_error(fitted, study.pseudo_values, units.rdms, own)
        ceiling_error = self.validation.tester.ceiling.standard_error()
        variances = variances + factor * with_ceiling(shared, ceiling_error)

        # The percentile tests look at the samples alone, so those get the shared error too.
        errors = draw_errors(shared, len(evaluations), study.options.seed)
        fold_axes = tuple(range(2, evaluations.ndim))
        evaluations = evaluations + np.expand_dims(errors, fold_axes)
        return as_result(study, evaluations, kind, bounds, variances, dof, **units.sizes)


def _variances(evaluations: Values, by_round: Values, bounds: Values, corrects: bool) -> Values:
    """The covariance of the mean fits and the two bounds, over samples.

    ``by_round`` is ``(N, n_models, n_cv)``, and ``bounds`` ``(2, N, n_cv)``. A sample in which a
    model has no fit is set to NaN in ``evaluations`` and ``bounds``.
    """
    failed = np.isnan(by_round).any(axis=(1, 2))
    if np.count_nonzero(~failed) < 2:
        raise ValueError(
            "Hardly any bootstrap sample has enough RDMs, conditions and pairs for these folds. "
            "Use fewer folds, or larger test sets; and check that no model is fitted to a constant."
        )
    evaluations[failed] = np.nan
    bounds[:, failed] = np.nan
    columns = np.concatenate([by_round, bounds.swapaxes(0, 1)], axis=1)
    columns = columns[~failed]
    of_mean = covariance(columns.mean(axis=2))
    if not corrects:
        return of_mean

    # Random folds add a variance that falls as 1 / n_cv, which is extrapolated to none
    # (Schütt et al., 2023).
    n_cv = columns.shape[2]
    of_each_round = [covariance(columns[..., number]) for number in range(n_cv)]
    of_one_round = np.mean(of_each_round, axis=0)
    return (n_cv * of_mean - of_one_round) / (n_cv - 1)


def bootstrap_k_folds(resampler: Resampler, k_rdm: int | None, k_pattern: int | None) -> Result:
    """The Result of `bootstrap_crossval`."""
    k_rdm, k_pattern = resampler.default_k(k_rdm, k_pattern)
    resampler.check_correction()
    if is_for_toolbox(resampler.study):
        return resampler.in_toolbox("bootstrap_crossval", k_rdm=k_rdm, k_pattern=k_pattern)

    n_cv = resampler.settings.n_cv
    n_folds = k_rdm * k_pattern
    splits = []
    for sample in resampler.samples(n_cv * n_folds):
        for _ in range(n_cv):
            splits += folds.k_folds(sample, k_rdm, k_pattern, resampler.rng)
    fits, bounds = resampler.run(splits, leaves_one_out=n_folds == 1)

    # rsatoolbox's order is (sample, model, fold, round).
    fits = fits.reshape(-1, n_cv, n_folds, fits.shape[1])
    evaluations = fits.transpose(0, 3, 2, 1)
    bounds = bounds.reshape(2, -1, n_cv, n_folds)
    return resampler.result(
        evaluations,
        by_round=mean_of_defined(evaluations, axis=2),
        bounds=mean_of_defined(bounds, axis=3),
    )


def bootstrap_random_folds(
    resampler: Resampler, n_rdm: int | None, n_pattern: int | None
) -> Result:
    """The Result of `eval_dual_bootstrap_random`."""
    n_rdm_units, n_condition_units = resampler.sizes
    k_rdm, k_pattern = resampler.default_k(None, None)
    if n_rdm is None:
        n_rdm = n_rdm_units // k_rdm if k_rdm > 1 else 0
    if n_pattern is None:
        n_pattern = n_condition_units // k_pattern
    check_count("n_rdm", n_rdm, least=0)
    check_count("n_pattern", n_pattern, least=0)
    resampler.check_correction()

    n_cv = resampler.settings.n_cv
    splits = []
    for sample in resampler.samples(n_cv):
        splits += folds.random_folds(sample, n_rdm, n_pattern, n_cv, resampler.rng)
    fits, bounds = resampler.run(splits, leaves_one_out=n_rdm == n_pattern == 0)

    # Each round has one fold. rsatoolbox's order is (sample, model, round).
    evaluations = fits.reshape(-1, n_cv, fits.shape[1]).swapaxes(1, 2)
    return resampler.result(evaluations, evaluations.copy(), bounds.reshape(2, -1, n_cv))


def _three_schemes(both: Sample, k_rdm: int, k_pattern: int) -> list[Sample]:
    """A sample of both, of its RDMs alone, and of its conditions alone."""
    if not folds.fits_k_folds(both, k_rdm, k_pattern):
        return [both, both, both]  # a sample that is too small fails in all three
    rdms_alone = Sample(both.rdms, np.ones_like(both.conditions))
    conditions_alone = Sample(np.ones_like(both.rdms), both.conditions)
    return [both, rdms_alone, conditions_alone]


def dual_bootstrap_k_folds(
    resampler: Resampler, k_rdm: int | None, k_pattern: int | None
) -> Result:
    """The Result of `eval_dual_bootstrap`, with folds or with models to fit.

    Each sample is cross-validated under three schemes, which resample the subjects, the conditions
    or both. rsatoolbox combines their three covariances (Schütt et al., 2023).
    """
    k_rdm, k_pattern = resampler.default_k(k_rdm, k_pattern)
    n_folds = k_rdm * k_pattern
    if n_folds == 1:
        resampler.settings = resampler.settings._replace(n_cv=1, use_correction=False)
    resampler.check_correction()
    if is_for_toolbox(resampler.study):
        return resampler.in_toolbox("eval_dual_bootstrap", k_rdm=k_rdm, k_pattern=k_pattern)

    n_cv = resampler.settings.n_cv
    splits = []
    for both in resampler.samples(3 * n_cv * n_folds):
        for sample in _three_schemes(both, k_rdm, k_pattern) * n_cv:
            splits += folds.k_folds(sample, k_rdm, k_pattern, resampler.rng)
    fits, bounds = resampler.run(splits, leaves_one_out=n_folds == 1)

    # rsatoolbox's order is (sample, model, fold, round, scheme).
    fits = fits.reshape(-1, n_cv, 3, n_folds, fits.shape[1])
    evaluations = fits.transpose(0, 4, 3, 1, 2)
    bounds = mean_of_defined(bounds.reshape(2, -1, n_cv, 3, n_folds), axis=4)
    by_round = mean_of_defined(evaluations, axis=2)
    failed = np.isnan(by_round).any(axis=(1, 2, 3))
    by_round[failed] = np.nan

    corrects = resampler.settings.use_correction
    variances = [
        _variances(evaluations, by_round[..., scheme], bounds[..., scheme], corrects)
        for scheme in range(3)
    ]
    units = resampler.units
    return as_result(
        resampler.study,
        evaluations,
        "dual_bootstrap",
        bounds,
        np.array(variances),
        units.dof,
        **units.sizes,
    )


def bootstrap_out_of_bag(resampler: Resampler) -> tuple[Values, Counts, Counts]:
    """The fits ``(N, n_models)``, and how many units of RDMs and of conditions each was on."""
    boot_type = resampler.settings.boot_type
    splits = [folds.out_of_bag(sample, boot_type) for sample in resampler.samples(1)]
    fits, _ = resampler.run(splits, leaves_one_out=False)
    n_rdms = np.array([np.count_nonzero(split.test.rdms) for split in splits])
    n_conditions = np.array([np.count_nonzero(split.test.conditions) for split in splits])
    return fits, n_rdms, n_conditions

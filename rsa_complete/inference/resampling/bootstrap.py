"""The bootstraps: which folds each one cuts from its samples, and the variances that follow.

The fits of a bootstrap are ``(N, n_folds, n_rounds, n_schemes, n_models)``. A round cuts a sample
into new folds. Only the dual bootstrap has several schemes, as `three_schemes` lists them.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from ...core.arrays import Counts, Indices, Mask, Values
from ...core.inputs import ModelsLike, RDMsLike
from ...core.options import check_choice, check_count
from ...core.threads import cached, portion, progress_bar
from ...errors import warn
from ..estimates.ceilings.bounds import or_own_ceiling
from ..estimates.variances import bootstrap_covariance, draw_errors, with_ceiling, without_bessel
from ..flexible.fitters import Fitters
from ..flexible.models import Flexible, open_flexible_study
from ..measures.samples import FEWEST_CONDITIONS, Folds, Samples
from ..measures.sums import mean_of_defined
from ..study.doubts import warn_of_one_person
from ..study.evaluation import Evaluation, find_shared_error
from ..study.notes import called
from ..study.request import Request, check_samples
from ..study.study import Study
from .draws import (
    Cut,
    draw_as_toolbox,
    draw_at_once,
    fits_k_folds,
    k_folds,
    left_out_of,
    no_folds,
    random_folds,
    stack_folds,
    three_schemes,
)
from .units import find_units
from .validation import Validation

# The share of the units that a bootstrap sample draws. Derived: the limit of 1 - (1 - 1 / n)^n.
IN_A_SAMPLE = 1 - np.exp(-1)
# The user is warned if less than this share of the samples have fits. Chosen.
LEAST_FORMED = 1 / 3
# For each ``boot_type``, how the name of a bootstrap ends.
ENDINGS = {"both": "", "pattern": "_pattern", "rdm": "_rdm"}
BootType: TypeAlias = Literal["both", "pattern", "rdm"]


class Settings(NamedTuple):
    """The arguments that rsatoolbox's bootstraps share."""

    N: int
    pattern_descriptor: str
    rdm_descriptor: str
    boot_type: BootType = "both"
    n_cv: int = 1
    use_correction: bool = False

    @property
    def of_samples(self) -> dict[str, Any]:
        """Those that decide the numbers of a bootstrap without folds."""
        names = ("N", "rdm_descriptor", "pattern_descriptor")
        return {name: getattr(self, name) for name in names}


class Bootstrap:
    """A study with its units, from which samples are drawn."""

    def __init__(self, study: Study, flexible: Sequence[Flexible], settings: Settings) -> None:
        check_choice("boot_type", settings.boot_type, ENDINGS)
        check_count("n_cv", settings.n_cv)
        self.study = study
        self._flexible = flexible
        self.settings = settings
        self._units = find_units(
            study, settings.boot_type, settings.rdm_descriptor, settings.pattern_descriptor
        )
        self._rng = np.random.RandomState(study.options.seed % 2**32)  # as rsatoolbox draws
        if settings.boot_type != "pattern":
            warn_of_one_person(study.roles)

    def _check_sizes(self, n_folds: int) -> None:
        """Refuse rounds and samples that are too few or too many, before any is drawn."""
        study, settings = self.study, self.settings
        if settings.use_correction and settings.n_cv < 2:
            raise ValueError(
                "use_correction=True needs n_cv of 2 or more. Raise it, or pass False."
            )
        values_each = n_folds * (len(study.rows) + study.n_conditions)
        fewest_samples = 1 if study.is_complete else 2  # rsatoolbox takes a single one
        check_count("N", settings.N, fewest_samples)
        if settings.n_cv > settings.N:  # the larger one is to blame
            check_samples("n_cv", settings.n_cv, values_each * settings.N)
        check_samples("N", settings.N, values_each * settings.n_cv)

    @cached
    def _validation(self) -> Validation:
        return Validation(self.study, self._flexible, self._units.rdms)

    def _draw(self, cut: Cut, holds_out: bool, as_toolbox: bool = True) -> Folds:
        """The folds of every sample."""
        units, n_samples = self._units, self.settings.N
        if as_toolbox:
            samples = draw_as_toolbox(units, n_samples, self._rng)
        else:
            samples = draw_at_once(units, n_samples, self.study.options.seed)
        folds = [fold for sample in samples for fold in cut(sample)]
        return stack_folds(folds, units, holds_out)

    def _run(
        self, folds: Folds, n_schemes: int = 1, with_ceiling: bool = True
    ) -> tuple[Values, Values]:
        """The fits, and the bounds ``(2, N, n_rounds, n_schemes)``.

        The folds come by sample, round, scheme and fold. A sample in which a model has no fit, in
        some round or scheme, is NaN throughout.
        """
        n_samples, n_rounds = self.settings.N, self.settings.n_cv
        places = np.arange(len(folds.test.rdms)).reshape(n_samples, n_rounds, n_schemes, -1)
        fits = np.empty((places.size, len(self.study.models.names)))
        bounds: Values = np.empty((2, places.size))
        with progress_bar(self.study.options.progress, "bootstrap"):
            for scheme in range(n_schemes):  # apart, since one of them keeps the conditions
                own = places[:, :, scheme].ravel()
                with portion(1 / n_schemes):
                    fits[own], bounds[:, own] = self._validation.run(folds.take(own), with_ceiling)

        fits = np.moveaxis(fits[places], 3, 1)
        bounds = mean_of_defined(bounds[:, places], axis=4)
        failed = np.logical_or.reduce(np.isnan(mean_of_defined(fits, axis=1)), axis=(1, 2, 3))
        _check_failures(failed)
        fits[failed] = np.nan
        bounds[:, failed] = np.nan
        return fits, bounds

    def _covariances(self, fits: Values, bounds: Values) -> Values:
        """Those ``(n_schemes, k, k)`` of the mean fits and the two bounds, over the samples."""
        columns = np.concatenate([mean_of_defined(fits, 1), np.moveaxis(bounds, 0, -1)], axis=-1)
        how = self.settings.use_correction, not self.study.is_complete
        by_scheme = np.moveaxis(columns, 2, 0)
        return np.array([bootstrap_covariance(own, *how) for own in by_scheme])

    def _evaluation(
        self, kind: str, fits: Values, bounds: Values, covariance: Values
    ) -> Evaluation:
        """The evaluation, with the errors that gaps cause and that resampling does not show."""
        units = self._units
        kind += ENDINGS[self.settings.boot_type]
        # The samples vary less than new studies would, by Bessel's factor.
        covariance = covariance / without_bessel(units.dof + 1)
        evaluation = Evaluation(kind, fits, bounds, covariance, units.dof, units.sizes)
        # Resampled conditions bring other gaps, so they vary by all the errors that gaps cause.
        shares_nothing = self.study.is_complete and not self.study.has_same_trials
        if self.settings.boot_type != "rdm" or shares_nothing:
            return evaluation

        n_models = fits.shape[-1]
        own = covariance[:n_models, :n_models]
        fitted = self._validation.fitting.fitted_models()
        shared, dof = find_shared_error(self.study, units.rdms, own, fitted)
        of_gaps = shared
        if len(covariance) > n_models:  # it has rows for the ceiling too
            of_gaps = with_ceiling(shared, self._validation.ceiling.standard_error())

        # The percentile tests look at the samples alone, so those get the shared error too.
        errors = draw_errors(shared, len(fits), self.study.options.seed)
        fold_axes = tuple(range(1, fits.ndim - 1))
        fits = fits + np.expand_dims(errors, fold_axes)
        return replace(evaluation, fits=fits, covariance=covariance + of_gaps, dof=dof)

    def without_folds(self, boot_noise_ceil: bool) -> Evaluation:
        """`eval_bootstrap` and its two kin."""
        self._check_sizes(n_folds=1)
        as_toolbox = self.study.is_complete
        # rsatoolbox also leaves out a sample that has enough conditions, but in too few units.
        cut = partial(no_folds, fewest_units=FEWEST_CONDITIONS if as_toolbox else 0)
        folds = self._draw(cut, holds_out=False, as_toolbox=as_toolbox)
        fits, bounds = self._run(folds, with_ceiling=boot_noise_ceil)
        (covariance,) = self._covariances(fits, bounds)
        fits, bounds = fits[:, 0, 0, 0], bounds[:, :, 0, 0]
        if boot_noise_ceil and self.settings.boot_type != "rdm":
            return self._evaluation("bootstrap", fits, bounds, covariance)

        # Otherwise, as in rsatoolbox, the samples of the ceiling play no part in the tests.
        ceiling = self._validation.ceiling
        if not boot_noise_ceil:
            bounds = or_own_ceiling(ceiling.whole)
        evaluation = self._evaluation("bootstrap", fits, bounds, covariance[:-2, :-2])
        if self.study.is_complete:
            return evaluation
        return replace(evaluation, ceiling_error=ceiling.standard_error())

    def _numbers_of_folds(self, k_rdm: int | None, k_pattern: int | None) -> tuple[int, int]:
        """The numbers of folds, with rsatoolbox's in place of None."""
        from rsatoolbox.util.inference_util import default_k_pattern, default_k_rdm

        n_rdms, n_conditions = self._units.n_rdms, self._units.n_conditions
        if k_rdm is None:
            k_rdm = 1 if n_rdms == 1 else default_k_rdm(IN_A_SAMPLE * n_rdms)
        else:
            _check_part("k_rdm", k_rdm, 1, n_rdms)
        if k_pattern is None:
            k_pattern = default_k_pattern(IN_A_SAMPLE * n_conditions)
        else:
            _check_part("k_pattern", k_pattern, 1, n_conditions)
        return k_rdm, k_pattern

    def with_k_folds(self, k_rdm: int | None, k_pattern: int | None) -> Evaluation:
        """`bootstrap_crossval`."""
        k_rdm, k_pattern = self._numbers_of_folds(k_rdm, k_pattern)
        n_folds = k_rdm * k_pattern
        self._check_sizes(n_folds)

        def cut(sample: Samples) -> list[Folds]:
            rounds = [sample] * self.settings.n_cv
            return [fold for own in rounds for fold in k_folds(own, k_rdm, k_pattern, self._rng)]

        fits, bounds = self._run(self._draw(cut, holds_out=n_folds > 1))
        (covariance,) = self._covariances(fits, bounds)
        found = self._evaluation("bootstrap_crossval", fits[:, :, :, 0], bounds[..., 0], covariance)
        return replace(found, held_out=_held_out(k_rdm > 1, k_pattern > 1))

    def with_random_folds(self, n_rdm: int | None, n_pattern: int | None) -> Evaluation:
        """`eval_dual_bootstrap_random`, in which each round is one fold."""
        k_rdm, k_pattern = self._numbers_of_folds(None, None)
        if n_rdm is None:
            n_rdm = self._units.n_rdms // k_rdm if k_rdm > 1 else 0
        if n_pattern is None:
            n_pattern = self._units.n_conditions // k_pattern
        _check_part("n_rdm", n_rdm, 0, self._units.n_rdms)
        _check_part("n_pattern", n_pattern, 0, self._units.n_conditions)
        self._check_sizes(n_folds=1)

        def cut(sample: Samples) -> list[Folds]:
            return random_folds(sample, n_rdm, n_pattern, self.settings.n_cv, self._rng)

        fits, bounds = self._run(self._draw(cut, holds_out=n_rdm + n_pattern > 0))
        (covariance,) = self._covariances(fits, bounds)
        found = self._evaluation("bootstrap_crossval", fits[:, 0, :, 0], bounds[..., 0], covariance)
        return replace(found, held_out=_held_out(n_rdm > 0, n_pattern > 0))

    def dual(self, k_rdm: int | None, k_pattern: int | None) -> Evaluation:
        """`eval_dual_bootstrap`. A Result combines its three covariances (Schütt et al., 2023)."""
        k_rdm, k_pattern = self._numbers_of_folds(k_rdm, k_pattern)
        n_folds = k_rdm * k_pattern
        if n_folds == 1:
            self.settings = self.settings._replace(n_cv=1, use_correction=False)
        self._check_sizes(3 * n_folds)
        as_toolbox = n_folds > 1 or bool(self._flexible) or self.study.is_complete

        def cut(both: Samples) -> list[Folds]:
            schemes = three_schemes(both)
            if not as_toolbox:
                return [fold for own in schemes for fold in no_folds(own)]
            if not fits_k_folds(both, k_rdm, k_pattern):
                schemes = [both] * 3  # a sample that is too small fails in all three
            rounds = schemes * self.settings.n_cv
            return [fold for own in rounds for fold in k_folds(own, k_rdm, k_pattern, self._rng)]

        fits, bounds = self._run(self._draw(cut, n_folds > 1, as_toolbox), n_schemes=3)
        covariances = self._covariances(fits, bounds)
        units = self._units
        found = Evaluation("dual_bootstrap", fits, bounds, covariances, units.dof, units.sizes)
        return replace(found, held_out=_held_out(k_rdm > 1, k_pattern > 1))

    def out_of_bag(self) -> tuple[Values, Counts, Counts]:
        """The fits ``(N, n_models)``, and how many units of RDMs and of conditions each was on."""
        self._check_sizes(n_folds=1)
        units = self._units
        folds = self._draw(partial(left_out_of, units=units), holds_out=True)
        fits, _ = self._validation.run(folds, with_ceiling=False)

        def count_units(counts: Counts, unit_of: Indices) -> Counts:
            _, one_of_each = np.unique(unit_of, return_index=True)
            return np.count_nonzero(counts[:, one_of_each], axis=1)

        n_rdms = count_units(folds.test.rdms, units.rdms)
        return fits, n_rdms, count_units(folds.test.conditions, units.conditions)


def open_bootstrap(
    models: ModelsLike,
    data: RDMsLike,
    method: str,
    fitter: Fitters,
    settings: Settings,
    asked: Request,
) -> Bootstrap:
    """Check the input of a bootstrap whose models may have free parameters."""
    opened = open_flexible_study(models, data, method, fitter, asked, settings.rdm_descriptor)
    return Bootstrap(*opened, settings)


def _held_out(rdms: bool, conditions: bool) -> tuple[str, ...]:
    """`Evaluation.held_out`, for folds that split these."""
    return ("rdm",) * rdms + ("pattern",) * conditions


def _check_part(name: str, count: int, least: int, n_units: int) -> None:
    """Refuse a number of folds, or a size of test sets, that so many units cannot give."""
    check_count(name, count, least)
    if count > n_units:
        raise ValueError(f"{name}={count:,}, but there are only {n_units:,} to split. Use fewer.")


def _check_failures(failed: Mask) -> None:
    """Refuse a bootstrap of which hardly a sample is left, and warn if most are gone."""
    n_left = np.count_nonzero(~failed)
    if n_left < min(2, len(failed)):
        raise ValueError(
            "Hardly any bootstrap sample has enough RDMs, conditions and pairs for a fit. Use "
            "fewer folds or larger test sets, if there are any, or else use "
            f"{called('eval_fixed')}."
        )
    if n_left < LEAST_FORMED * len(failed):
        warn(
            f"Only {n_left:,} of {len(failed):,} bootstrap samples had enough RDMs, conditions and "
            "pairs for a fit. Those resemble the whole study, so the standard errors may be too "
            "small. Use fewer folds, or resample more units."
        )

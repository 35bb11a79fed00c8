"""The Results of the bootstraps, from our own samples or, on complete data, from rsatoolbox's."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ..estimates.ceilings.bounds import as_in_toolbox
from ..estimates.variances import covariance, draw_errors, with_ceiling, without_bessel
from ..study.study import Study
from ..toolbox.handover import Prepare, as_result, run_in_toolbox
from .bootstrap import Bootstrap, Samples, draw_counts
from .fixed import find_shared_error
from .units import Units, find_units

if TYPE_CHECKING:
    from rsatoolbox.inference import Result

BOOT_TYPES = {"bootstrap": "both", "bootstrap_rdm": "rdm", "bootstrap_pattern": "pattern"}


def _draw(study: Study, units: Units, n_samples: int) -> Samples:
    """How often each RDM and each condition counts in each sample."""
    rng = np.random.default_rng([study.options.seed, 5])
    # The RDMs are always drawn, so that a seed gives the same conditions in every bootstrap.
    rdms = draw_counts(units.rdms, n_samples, rng)
    if "n_pattern" not in units.sizes:
        return Samples(rdms, None)
    conditions = draw_counts(units.conditions, n_samples, rng)
    if "n_rdm" not in units.sizes:
        return Samples(None, conditions)
    return Samples(rdms, conditions)


def is_for_toolbox(study: Study) -> bool:
    """Whether rsatoolbox does the work.

    It takes complete data, but would weight the subjects by their numbers of sessions.
    """
    if not study.is_complete:
        return False
    return not study.has_uneven_sessions or not study.measure.takes_gaps


def from_toolbox(
    study: Study, name: str, units: Units, prepare: Prepare | None = None, **arguments: Any
) -> Result:
    """rsatoolbox's Result, with variances and degrees of freedom for the units that it drew."""
    theirs = run_in_toolbox(name, study, prepare, **arguments)
    their_sizes = {"n_rdm": len(study.rows), "n_pattern": study.n_conditions}
    if units.sizes.items() <= their_sizes.items():
        return theirs
    result = as_result(
        study,
        theirs.evaluations,
        theirs.cv_method,
        theirs.noise_ceiling,
        theirs.variances,
        units.dof,
        **units.sizes,
    )
    result.fitter = theirs.fitter
    return result


def bootstrap(study: Study, kind: str, n_samples: int, boot_noise_ceil: bool, **by: str) -> Result:
    """Resample the RDMs, the conditions or both, as ``kind`` says."""
    from ..toolbox.results import PartialResult

    units = find_units(study, BOOT_TYPES[kind], n_samples, **by)
    if is_for_toolbox(study):
        options = {"N": n_samples, "boot_noise_ceil": boot_noise_ceil}
        return from_toolbox(study, f"eval_{kind}", units, None, **options, **by)

    prepared = Bootstrap(study, units.rdms)
    samples = _draw(study, units, n_samples)
    fits, bounds = prepared.evaluate(samples, boot_noise_ceil)
    if not boot_noise_ceil:
        bounds = as_in_toolbox(prepared.bounds)[:, 0]

    # Resampled conditions bring other gaps, so they vary by all the errors that gaps cause.
    if kind != "bootstrap_rdm" and boot_noise_ceil:
        variances = covariance(np.hstack([fits, bounds.T]))
        return as_result(study, fits, kind, bounds, variances, units.dof, **units.sizes)

    variances = covariance(fits)
    dof = units.dof
    factor = without_bessel(units.dof + 1)
    if kind == "bootstrap_rdm":
        shared, dof = find_shared_error(study, study.pseudo_values, units.rdms, variances / factor)
        variances += factor * shared
        # The percentile tests look at the samples alone, so those get the shared error too.
        fits += draw_errors(shared, n_samples, study.options.seed)
    ceiling_error = prepared.ceiling.standard_error()
    variances = with_ceiling(variances, np.sqrt(factor) * ceiling_error)
    return PartialResult(as_result(study, fits, kind, bounds, variances, dof, **units.sizes))


def dual_bootstrap(study: Study, n_samples: int, **by: str) -> Result:
    """Resample both, the RDMs alone and the conditions alone, for fixed models and no folds.

    The Result combines the three variances as Schütt et al. (2023) do.
    """
    kind = "dual_bootstrap"
    units = find_units(study, "both", n_samples, **by)
    if is_for_toolbox(study):
        return from_toolbox(study, f"eval_{kind}", units, None, N=n_samples, **by)

    prepared = Bootstrap(study, units.rdms)
    both = _draw(study, units, n_samples)
    schemes = both, Samples(both.rdms, None), Samples(None, both.conditions)
    fits = np.empty((n_samples, len(study.models.names), len(schemes)))
    bounds = np.empty((2, n_samples, len(schemes)))
    for number, samples in enumerate(schemes):
        fits[..., number], bounds[..., number] = prepared.evaluate(samples, with_ceiling=True)

    # A sample that fails in one scheme is left out of all three.
    failed = np.isnan(fits).any(axis=(1, 2))
    fits[failed] = np.nan
    bounds[:, failed] = np.nan
    columns = np.concatenate([fits, bounds.swapaxes(0, 1)], axis=1)
    variances = np.array([covariance(columns[..., scheme]) for scheme in range(3)])

    # rsatoolbox keeps axes for folds and for rounds of cross-validation.
    evaluations = fits[:, :, None, None]
    return as_result(
        study, evaluations, kind, bounds[:, :, None], variances, units.dof, **units.sizes
    )

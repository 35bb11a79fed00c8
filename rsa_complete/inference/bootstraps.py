"""The Results of the bootstraps, from our own samples or, on complete data, from rsatoolbox's."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..core.pairs import Array
from .fixed import add_shared_error
from .inputs import WHOLE_RDM_METHODS, check_samples
from .resampling import Bootstrap, Samples, as_in_toolbox, draw_counts
from .study import Study
from .toolbox import Prepare, run_in_toolbox
from .variances import covariance, with_ceiling

if TYPE_CHECKING:
    from rsatoolbox.inference import Result

BOOT_TYPES = {"bootstrap": "both", "bootstrap_rdm": "rdm", "bootstrap_pattern": "pattern"}


class Units(NamedTuple):
    """A number for each RDM and for each condition, equal for those that are drawn together."""

    rdms: Array
    conditions: Array
    sizes: dict[str, int]  # how many units are resampled, as the Result names them

    @property
    def dof(self) -> int:
        """The degrees of freedom count units. rsatoolbox counts RDMs and conditions."""
        return min(self.sizes.values()) - 1


def find_units(
    study: Study,
    boot_type: str,
    n_samples: int,
    rdm_descriptor: str,
    pattern_descriptor: str = "index",
) -> Units:
    """What is resampled: "rdm", "pattern" or "both". There must be two of each."""
    rdms, conditions = study.rdm_column(rdm_descriptor), study.pattern_column(pattern_descriptor)
    sizes = {}
    if boot_type != "pattern":
        sizes["n_rdm"] = int(rdms.max()) + 1
    if boot_type != "rdm":
        sizes["n_pattern"] = int(conditions.max()) + 1
    if len(rdms) == 1 and "n_rdm" in sizes:
        raise ValueError(
            "One RDM cannot be resampled. Use eval_bootstrap_pattern or permutation_test; with "
            "folds, pass boot_type='pattern'."
        )
    for size, option in (("n_rdm", "rdm_descriptor"), ("n_pattern", "pattern_descriptor")):
        if sizes.get(size) == 1:
            raise ValueError(
                f"The {option} has one value only, so there is nothing to resample. Name one "
                "that varies, or leave it out."
            )
    least = 1 if study.is_complete else 2
    check_samples("N", n_samples, least, len(rdms) + study.n_conditions)
    return Units(rdms, conditions, sizes)


def _draw(study: Study, units: Units, n_samples: int) -> Samples:
    """How often each RDM and each condition counts in each sample."""
    rng = np.random.default_rng([study.options.seed, 5])
    rdms, conditions = draw_counts(units.rdms, n_samples, rng), None
    if "n_pattern" in units.sizes:
        conditions = draw_counts(units.conditions, n_samples, rng)
    return Samples(rdms if "n_rdm" in units.sizes else None, conditions)


def is_for_toolbox(study: Study) -> bool:
    """It takes complete data, but would weigh the subjects by their numbers of sessions."""
    return study.is_complete and (
        not study.has_uneven_sessions or study.method in WHOLE_RDM_METHODS
    )


def from_toolbox(
    study: Study, name: str, units: Units, prepare: Prepare | None = None, **arguments: Any
) -> Result:
    """rsatoolbox's Result, with variances and degrees of freedom for the units that it drew."""
    found = run_in_toolbox(name, study, prepare, **arguments)
    counted = {"n_rdm": len(study.rows), "n_pattern": study.n_conditions}
    if all(size == counted[name] for name, size in units.sizes.items()):
        return found
    kind, bounds = found.cv_method, found.noise_ceiling
    result = study.result(
        found.evaluations, kind, bounds, found.variances, units.dof, **units.sizes
    )
    result.fitter = found.fitter
    return result


def draw_errors(covariances: Array, n_samples: int, seed: int) -> Array:
    """``(n_samples, n_models)`` normal errors that leave the mean of the samples where it is."""
    rng = np.random.default_rng([seed, 6])
    variances, directions = np.linalg.eigh(covariances)
    root = (directions * np.sqrt(np.maximum(variances, 0))) @ directions.T
    errors = rng.standard_normal((n_samples, len(covariances))) @ root
    return errors - errors.mean(axis=0)


def bootstrap(study: Study, kind: str, n_samples: int, boot_noise_ceil: bool, **by: str) -> Result:
    """Resample the RDMs, the conditions or both, as ``kind`` says."""
    from .results import PartialResult

    units = find_units(study, BOOT_TYPES[kind], n_samples, **by)
    if is_for_toolbox(study):
        options = {"N": n_samples, "boot_noise_ceil": boot_noise_ceil}
        return from_toolbox(study, f"eval_{kind}", units, None, **options, **by)
    prepared = Bootstrap(study, units.rdms)
    fits, bounds = prepared.evaluate(_draw(study, units, n_samples), boot_noise_ceil)
    if not boot_noise_ceil:
        bounds = as_in_toolbox(prepared.bounds)[:, 0]
    n_units, dof = units.dof + 1, units.dof
    undone = (n_units - 1) / n_units  # the Result divides its variances by this

    # Resampled conditions bring other gaps, so they vary by all the errors that gaps cause.
    if kind != "bootstrap_rdm" and boot_noise_ceil:
        variances = covariance(np.hstack([fits, bounds.T]))
        return study.result(fits, kind, bounds, variances, dof, **units.sizes)

    variances = covariance(fits)
    if kind == "bootstrap_rdm":
        shared, dof = add_shared_error(study, prepared.standins, units.rdms, variances / undone)
        variances += undone * shared
        # The percentile tests look at the samples alone, so those get the shared error too.
        fits += draw_errors(shared, n_samples, study.options.seed)
    ceiling_error = prepared.ceiling.standard_error(study.domain.sum())
    variances = with_ceiling(variances, np.sqrt(undone) * ceiling_error)
    return PartialResult(study.result(fits, kind, bounds, variances, dof, **units.sizes))


def dual_bootstrap(study: Study, n_samples: int, **by: str) -> Result:
    """Resample both, the RDMs alone and the conditions alone, for fixed models and no folds."""
    kind = "dual_bootstrap"
    units = find_units(study, "both", n_samples, **by)
    if is_for_toolbox(study):
        return from_toolbox(study, f"eval_{kind}", units, None, N=n_samples, **by)
    prepared, both = Bootstrap(study, units.rdms), _draw(study, units, n_samples)
    kinds = both, Samples(both.rdms, None), Samples(None, both.conditions)
    each = [prepared.evaluate(samples, True) for samples in kinds]
    fits, bounds = (np.stack(parts, axis=-1) for parts in zip(*each, strict=True))
    failed = np.isnan(fits).any(axis=(1, 2))
    fits[failed], bounds[:, failed] = np.nan, np.nan
    columns = np.concatenate([fits, bounds.swapaxes(0, 1)], axis=1)
    variances = np.array([covariance(columns[..., number]) for number in range(len(kinds))])
    evaluations = fits[:, :, None, None]
    return study.result(evaluations, kind, bounds[:, :, None], variances, units.dof, **units.sizes)

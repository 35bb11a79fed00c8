"""The units that are resampled together: a subject's sessions, or conditions with one label."""

from __future__ import annotations

from typing import Any, NamedTuple

import pandas as pd

from ...adapters.labels.keys import as_keys
from ...core.arrays import Indices
from ...errors import show_some
from ...pipeline.subjects import is_finer_than_subjects
from ..study.study import Study


class Units(NamedTuple):
    """A number for each RDM and for each condition, equal for those that are drawn together."""

    rdms: Indices
    conditions: Indices
    sizes: dict[str, int]  # how many units are resampled, as the Result names them

    @property
    def n_rdms(self) -> int:
        """How many units the RDMs form."""
        return int(self.rdms.max()) + 1

    @property
    def n_conditions(self) -> int:
        """How many units the conditions form."""
        return int(self.conditions.max()) + 1

    @property
    def dof(self) -> int:
        """The degrees of freedom count units. rsatoolbox counts RDMs and conditions."""
        return min(self.sizes.values()) - 1


def _numbered(column: Any) -> Indices:
    """A number from zero for each distinct value."""
    return pd.factorize(pd.Series(as_keys(column), dtype=object))[0]


def rdm_units(study: Study, name: str) -> Indices:
    """A number for each RDM, equal where this rdm descriptor is.

    The default, "index", gives way to the subjects where the labels say whose an RDM is.
    """
    known = study.rdm_descriptors
    if name == "index" and (study.has_sessions or name not in known):
        return study.subjects
    if name in known and is_finer_than_subjects(study.labels, name):
        return study.subjects
    if name not in known:
        raise ValueError(f"Unknown rdm_descriptor {name!r}. There are: {show_some(known, 10)}.")
    return _numbered(known[name])


def condition_units(study: Study, name: str) -> Indices:
    """A number for each condition, equal where this pattern descriptor is."""
    known = study.labels.descriptors
    if name not in known and name != "index":
        raise ValueError(
            f"Unknown pattern_descriptor {name!r}. There are: {show_some(known, 10) or 'none'}."
        )
    return _numbered(known.get(name, range(study.n_conditions)))


def find_units(study: Study, boot_type: str, rdm_descriptor: str, pattern_descriptor: str) -> Units:
    """What is resampled: "rdm", "pattern" or "both". There must be two of each."""
    rdms = rdm_units(study, rdm_descriptor)
    conditions = condition_units(study, pattern_descriptor)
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
    return Units(rdms, conditions, sizes)

"""rsatoolbox's RDMs. The toolbox itself is slow to import, and not needed to handle them."""

from __future__ import annotations

import sys
from copy import copy, deepcopy
from typing import Any, TypeGuard

import numpy as np

from ...core.arrays import Values
from ...core.inputs import Model, RDMs
from ...core.roles import names_subjects
from ...core.stack import Axis, Grouping, Labels, Stack
from ..labels.copies import find_originals
from .marks import marks_of
from .numbers import conditions_in_vectors, copy_vectors

_IMMUTABLE = {int, float, str, bool, type(None)}


def is_rdms(data: object) -> TypeGuard[RDMs]:
    """Whether this is an rsatoolbox RDMs object."""
    module = sys.modules.get("rsatoolbox.rdm.rdms")
    return module is not None and isinstance(data, module.RDMs)


def is_kernel_matrices(data: object) -> bool:
    """Whether this is an RKMs object, which rsatoolbox has from version 1.0."""
    module = sys.modules.get("rsatoolbox.rdm.rkms")
    return module is not None and isinstance(data, module.RKMs)


def is_model(thing: object) -> TypeGuard[Model]:
    """Whether this is an rsatoolbox Model."""
    module = sys.modules.get("rsatoolbox.model.model")
    return module is not None and isinstance(thing, module.Model)


def parts_of(model: Model) -> RDMs:
    """The RDMs that a flexible Model is made of. rsatoolbox's annotations have None for them."""
    parts: Any = model.rdm_obj
    return parts


def are_equal(a: Any, b: Any) -> bool:
    """Equality for descriptor values, which may be arrays or NaN."""
    try:
        if np.shape(a) != np.shape(b):
            return False
        both_nan = (a != a) & (b != b)
        return bool(np.all((a == b) | both_nan))
    except (TypeError, ValueError):
        return False


def are_unique_labels(values: Any) -> bool:
    """Whether each value is a scalar that occurs once."""
    return all(np.isscalar(value) for value in values) and len(set(values)) == len(values)


def label_descriptor(rdms: RDMs) -> str | None:
    """The pattern descriptor that best names the conditions."""
    descriptors = rdms.pattern_descriptors
    names = [
        name
        for name, values in descriptors.items()
        if name != "index" and len(values) == rdms.n_cond and are_unique_labels(values)
    ]
    names.sort(key=lambda name: (name != "conds", not isinstance(descriptors[name][0], str)))
    return names[0] if names else None


def is_shared_within(column: Any, grouping: Grouping) -> bool:
    """Whether the members of each set have one value of an rdm descriptor."""
    for members in grouping.sets:
        first = column[members[0]]
        if not all(are_equal(column[member], first) for member in members):
            return False
    return True


def _copy_descriptors(descriptors: dict[str, Any]) -> dict[str, Any]:
    """``deepcopy``, but quick for a searchlight's long lists of plain values."""
    copies = {}
    for name, values in descriptors.items():
        is_plain_list = isinstance(values, list) and set(map(type, values)) <= _IMMUTABLE
        copies[name] = values.copy() if is_plain_list else deepcopy(values)
    return copies


def _replace(rdms: RDMs, values: Any, rdm_descriptors: dict[str, Any]) -> Any:
    """A copy of the RDMs with other values and rdm descriptors."""
    # Not through the constructor, which adds an index where there is none.
    result = copy(rdms)
    for name, value in vars(rdms).items():
        # Their names in `vars` depend on the version of rsatoolbox.
        if value is not rdms.dissimilarities and value is not rdms.rdm_descriptors:
            setattr(result, name, deepcopy(value))
    result.dissimilarities, result.n_rdm = values, len(values)
    result.rdm_descriptors = _copy_descriptors(rdm_descriptors)
    if isinstance(result.descriptors, set):  # as RDMs.mean leaves them, which breaks save
        result.descriptors = dict(result.descriptors)
    return result


def from_rdms(rdms: RDMs) -> Stack:
    """The stack of an RDMs object."""
    n = conditions_in_vectors(rdms.dissimilarities.shape)
    by_pattern = rdms.pattern_descriptors
    descriptors = {name: column for name, column in by_pattern.items() if len(column) == n}
    name = label_descriptor(rdms)
    conditions = descriptors[name] if name else range(n)
    axis = Axis("rdm", range(len(rdms.dissimilarities)), dict(rdms.rdm_descriptors))
    facts = dict(rdms.descriptors)
    is_of_one = any(names_subjects(name) and np.isscalar(own) for name, own in facts.items())
    origin, order, shared_noise = marks_of(rdms)
    labels = Labels(
        conditions, (axis,), descriptors=descriptors, order=order, is_of_one_subject=is_of_one
    )
    values = copy_vectors(rdms.dissimilarities, labels)

    def rebuild_groups(pooled: Values, grouping: Grouping) -> RDMs:
        shared = {
            key: [column[members[0]] for members in grouping.sets]
            for key, column in rdms.rdm_descriptors.items()
            if is_shared_within(column, grouping)
        }
        shared["index"] = list(range(len(pooled)))
        return _replace(rdms, pooled, shared)

    return Stack(
        values,
        labels,
        lambda filled: _replace(rdms, filled, rdms.rdm_descriptors),
        rebuild_groups,
        measure=rdms.dissimilarity_measure,
        originals=find_originals(labels, values),
        facts=frozenset(facts),
        origin=origin,
        shared_noise=shared_noise,
    )

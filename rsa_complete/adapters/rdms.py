"""rsatoolbox's RDMs. The toolbox itself is slow to import, and not needed to handle them."""

from __future__ import annotations

import sys
from copy import copy, deepcopy
from typing import Any

import numpy as np

from ..core.stack import Axis, Grouping, Labels, Stack
from .copies import find_originals
from .numbers import conditions_in_vectors, copy_vectors

_IMMUTABLE = {int, float, str, bool, type(None)}


def is_rdms(data: object) -> bool:
    """Whether this is an rsatoolbox RDMs object."""
    module = sys.modules.get("rsatoolbox.rdm.rdms")
    return module is not None and isinstance(data, module.RDMs)


def is_model(thing: object) -> bool:
    """Whether this is an rsatoolbox Model."""
    module = sys.modules.get("rsatoolbox.model.model")
    return module is not None and isinstance(thing, module.Model)


def are_equal(a: Any, b: Any) -> bool:
    """Equality for descriptor values, which may be arrays or NaN."""
    try:
        return np.shape(a) == np.shape(b) and bool(np.all((a == b) | ((a != a) & (b != b))))
    except (TypeError, ValueError):
        return False


def are_unique_labels(values: Any) -> bool:
    """Whether each value is a scalar that occurs once."""
    return all(np.isscalar(value) for value in values) and len(set(values)) == len(values)


def label_descriptor(rdms: Any) -> str | None:
    """The pattern descriptor that best names the conditions."""
    descriptors = rdms.pattern_descriptors
    names = [
        name
        for name, values in descriptors.items()
        if name != "index" and len(values) == rdms.n_cond and are_unique_labels(values)
    ]
    names.sort(key=lambda name: (name != "conds", not isinstance(descriptors[name][0], str)))
    return names[0] if names else None


def _copy_descriptors(descriptors: dict[str, Any]) -> dict[str, Any]:
    """``deepcopy``, but quick for a searchlight's long lists of plain values."""
    return {
        name: values.copy()
        if isinstance(values, list) and set(map(type, values)) <= _IMMUTABLE
        else deepcopy(values)
        for name, values in descriptors.items()
    }


def _replace(rdms: Any, values: Any, rdm_descriptors: dict[str, Any]) -> Any:
    """A copy of the RDMs with other values and rdm descriptors."""
    # Not through the constructor, which adds an index where there is none.
    result = copy(rdms)
    for name, value in vars(rdms).items():
        if name not in ("dissimilarities", "rdm_descriptors"):
            setattr(result, name, deepcopy(value))
    result.dissimilarities, result.n_rdm = values, len(values)
    result.rdm_descriptors = _copy_descriptors(rdm_descriptors)
    if isinstance(result.descriptors, set):  # as RDMs.mean leaves them, which breaks save
        result.descriptors = dict(result.descriptors)
    return result


def from_rdms(rdms: Any) -> Stack:
    """The stack of an RDMs object."""
    n = conditions_in_vectors(rdms.dissimilarities.shape)
    name = label_descriptor(rdms)
    axis = Axis("rdm", range(len(rdms.dissimilarities)), dict(rdms.rdm_descriptors))
    known = {key: column for key, column in rdms.pattern_descriptors.items() if len(column) == n}
    labels = Labels(known[name] if name else range(n), (axis,), descriptors=known)
    values = copy_vectors(rdms.dissimilarities, labels)

    def rebuild_groups(pooled: Any, grouping: Grouping) -> Any:
        shared = {
            key: [column[members[0]] for members in grouping.sets]
            for key, column in rdms.rdm_descriptors.items()
            if all(are_equal(column[m], column[s[0]]) for s in grouping.sets for m in s)
        }
        return _replace(rdms, pooled, {**shared, "index": list(range(len(pooled)))})

    return Stack(
        values,
        labels,
        lambda filled: _replace(rdms, filled, rdms.rdm_descriptors),
        rebuild_groups,
        measure=rdms.dissimilarity_measure,
        originals=find_originals(labels, values),
        facts=frozenset(dict(rdms.descriptors)),
    )

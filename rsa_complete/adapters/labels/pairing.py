"""Models that differ between the RDMs, such as each subject's own ratings."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np

from ...core.arrays import Indices
from ...core.roles import COUNTERS, names_subjects
from ...core.stack import Axis, Labels, Stack
from ...errors import show_some, warn
from .keys import Keys, as_keys, positions_in

ANONYMOUS = ("rdm", "model")  # dims that list RDMs, without saying what sets them apart


def _find(data: Labels, name: Hashable) -> list[tuple[Axis, Hashable]]:
    """The axes of the data that have this dim or label, each with its name there."""
    columns = [(axis, own) for axis in data.axes for own in axis.names]
    found = [(axis, own) for axis, own in columns if own == name]
    if names_subjects(name) or name == data.subject:
        found += [
            (axis, own) for axis, own in columns if names_subjects(own) or own == data.subject
        ]
    return found


def _shared_names(axis: Axis, is_named: bool, data: Labels) -> list[Hashable]:
    """The dim, or the labels, by which the entries of a model's axis belong to certain RDMs."""
    if is_named and axis.name not in ANONYMOUS:
        return [axis.name] if _find(data, axis.name) else []
    shared = [name for name in axis.labels if name not in COUNTERS and _find(data, name)]
    subjects = [name for name in shared if names_subjects(name) or name == data.subject][:1]
    if axis.name == "model" or not subjects:
        return []
    keys = as_keys(axis.labels[subjects[0]])
    has_sessions = len(set(keys)) < len(keys)
    return shared if has_sessions else subjects


def _keys_to_pair(axis: Axis, name: Hashable, data: Labels) -> tuple[Axis, Keys, Keys] | None:
    """The data's axis with this dim or label, and the keys of the model and of the data on it."""
    found = _find(data, name)
    own_keys = set(as_keys(axis.labels.get(name, ())))
    # The data may know a person both as "sub-01_ses-2" and as "sub-01".
    matching = [(a, n) for a, n in found if own_keys.intersection(as_keys(a.labels.get(n, ())))]
    data_axis, data_name = (matching or found)[0]
    if name in axis.labels and data_name in data_axis.labels:
        return data_axis, as_keys(axis.labels[name]), as_keys(data_axis.labels[data_name])
    if len(axis.positions) == len(data_axis.positions):
        return data_axis, list(axis.positions), list(data_axis.positions)
    return None


def _entries(axis: Axis, names: list[Hashable], data: Labels) -> Indices | None:
    """Each RDM's entry of the model's axis, in a shape that broadcasts to the data's.

    None unless every RDM has exactly one.
    """
    # For each name, number its keys, on the model's axis and on the data's.
    of_model, of_data = [], []
    for name in names:
        keys = _keys_to_pair(axis, name, data)
        if keys is None:
            return None
        data_axis, own, wanted = keys
        shape = [-1 if other is data_axis else 1 for other in data.axes]
        of_model.append(positions_in(own, own).tolist())
        of_data.append(positions_in(wanted, own).reshape(shape))

    # An RDM gets the entry that has all its numbers.
    entry_with = {numbers: entry for entry, numbers in enumerate(zip(*of_model, strict=True))}
    by_rdm = np.stack(np.broadcast_arrays(*of_data), axis=-1)
    rows = by_rdm.reshape(-1, len(names)).tolist()
    entries = [entry_with.get(tuple(numbers), -1) for numbers in rows]
    if len(entry_with) < len(axis.positions) or -1 in entries:
        return None
    return np.reshape(entries, by_rdm.shape[:-1])


def pair_axes(model: Stack, data: Labels) -> dict[int, Indices]:
    """For each axis of a model that the data have too, which of its entries each RDM gets."""
    paired = {}
    for number, axis in enumerate(model.labels.axes):
        names = _shared_names(axis, model.has_named_axes, data)
        if not names or len(axis.positions) < 2:
            continue
        entries = _entries(axis, names, data)
        if entries is None:
            warn(
                f"A model has {show_some(names)}, as the data have, but not exactly one entry for "
                "each of the data's. So its RDMs were taken for separate models, and each was "
                "tested on all the data. To pair them, give both sides the same labels. To keep "
                "them separate, pass them as a list."
            )
        else:
            paired[number] = entries
    return paired

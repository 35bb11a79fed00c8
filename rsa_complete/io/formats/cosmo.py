"""CoSMoMVPA's data sets of dissimilarities, as they stand in a MATLAB file.

``samples`` has a row for each pair, and a column for each feature. ``sa.targets1`` and
``sa.targets2`` give a row's two conditions, as positions in ``a.sdim.values``. ``cosmo_stack``
puts the rows of several subjects below each other. In the same way, the fields of ``fa`` give each
feature's time or channel as a position in ``a.fdim.values``.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...adapters.containers.convert import labelled_array
from ...adapters.containers.named_pairs import as_pairs
from ...adapters.containers.numbers import as_floats
from ...adapters.containers.squares import expand
from ...core.arrays import Array
from ...core.pairs import check_stack_size, count_pairs
from ...core.roles import names_subjects, role_of
from ...errors import warn
from ..matfiles import as_numbers, as_texts

ENDS = ("targets1", "targets2")


def find_data_sets(loaded: Mapping[str, Any]) -> list[str]:
    """What precedes each data set's fields: "ds.", or nothing if they were saved one by one."""
    field = f"sa.{ENDS[0]}"
    prefixes = [name.removesuffix(field) for name in loaded if f".{name}".endswith(f".{field}")]
    return [prefix for prefix in prefixes if f"{prefix}sa.{ENDS[1]}" in loaded]


def is_attribute(name: str, prefixes: list[str]) -> bool:
    """Whether a variable describes a data set, and so holds no RDMs."""
    starts = tuple(f"{prefix}{field}." for prefix in prefixes for field in ("sa", "fa", "a"))
    return name.startswith(starts)


def _attributes(field: str, loaded: Mapping[str, Any], size: int) -> dict[str, list[Any]]:
    """The fields of ``sa.`` or ``fa.`` that have a number or a text for each row or column."""
    columns = {}
    for name, value in loaded.items():
        column = as_texts(value) or as_numbers(value)
        if name.startswith(field) and column and len(column) == size:
            columns[name.removeprefix(field)] = column
    return columns


def _sample_attributes(prefix: str, loaded: Mapping[str, Any], n_rows: int) -> pd.DataFrame:
    """What the data set says of each row."""
    columns = _attributes(f"{prefix}sa.", loaded, n_rows)
    if not set(ENDS) <= set(columns):
        raise ValueError(
            f"sa.targets1 and sa.targets2 do not have one entry for each of the {n_rows:,} rows of "
            "samples. Check the data set with cosmo_check_dataset."
        )
    return pd.DataFrame(columns)


def _dimensions(field: str, loaded: Mapping[str, Any]) -> dict[str, list[Any]]:
    """The attributes that ``a.sdim.`` or ``a.fdim.`` names, with the labels that they count."""
    names = as_texts(loaded.get(f"{field}labels")) or []
    cells = loaded.get(f"{field}values", [])
    if np.size(cells) != len(names):
        return {}
    values = zip(names, np.ravel(cells), strict=True)
    return {name: as_texts(cell) or as_numbers(cell) or [] for name, cell in values}


def _look_up(positions: pd.Series, labels: list[Any], side: str) -> list[Any]:
    """The labels at MATLAB's positions, which count from one. ``side`` is "s" or "f"."""
    if not positions.isin(range(1, len(labels) + 1)).all():
        raise ValueError(
            f"{side}a.{positions.name} must hold positions among the {len(labels)} entries of "
            f"a.{side}dim.values. Check the data set with cosmo_check_dataset."
        )
    return [labels[int(position) - 1] for position in positions]


def _with_labels(attributes: pd.DataFrame, dims: dict[str, list[Any]], side: str) -> pd.DataFrame:
    """The attributes, with labels in place of the positions among them."""
    names = [name for name in attributes if dims.get(name)]
    return attributes.assign(**{n: _look_up(attributes[n], dims[n], side) for n in names})


def _label_features(stack: xr.DataArray, prefix: str, loaded: Mapping[str, Any]) -> xr.DataArray:
    """The stack with what its features are, such as times. They are never taken for subjects."""
    dim, size = stack.dims[-3], stack.shape[-3]
    attributes = pd.DataFrame(_attributes(f"{prefix}fa.", loaded, size))
    dims = _dimensions(f"{prefix}a.fdim.", loaded)
    attributes = _with_labels(attributes, dims, "f")
    labels = {name: own for name, own in attributes.items() if name not in stack.coords}
    stack = stack.assign_coords({name: (dim, own.tolist()) for name, own in labels.items()})

    varying = [name for name in dims if name in labels and labels[name].nunique() > 1]
    if len(varying) == 1 and labels[varying[0]].is_unique:
        stack, dim = stack.swap_dims({dim: varying[0]}), varying[0]
    if not any(map(role_of, [dim, *(name for name in labels if labels[name].nunique() > 1)])):
        stack = stack.assign_coords(feature=(dim, np.arange(1, size + 1)))
    return stack


def _number_rdms(attributes: pd.DataFrame, pair_of_row: Array) -> Array:
    """Which RDM each row belongs to."""
    times_seen = np.bincount(pair_of_row)
    if times_seen.max() == 1:
        return np.zeros(len(pair_of_row), dtype=int)
    others = attributes.drop(columns=list(ENDS))
    # An attribute that sets subjects apart has few values, unlike one that counts the rows.
    few = [name for name in others if 1 < others[name].nunique() <= 2 * times_seen.max()]
    for names in [*([name] for name in few), few]:
        owners = others.groupby(names, sort=False).ngroup().to_numpy() if names else 0 * pair_of_row
        is_distinct = not pd.MultiIndex.from_arrays([owners, pair_of_row]).has_duplicates
        if is_distinct and owners.max() < 2 * times_seen.max():
            return owners
    if np.ptp(times_seen):
        raise ValueError(
            "The data set stacks RDMs with different pairs, and nothing says whose each row is. "
            "Give each an attribute such as sa.subject before cosmo_stack."
        )
    return pd.Series(pair_of_row).groupby(pair_of_row).cumcount().to_numpy()


def _label_stack(stack: xr.DataArray, attributes: pd.DataFrame, owners: Array) -> xr.DataArray:
    """The stack with the attributes that are constant within each RDM."""
    by_rdm = attributes.drop(columns=list(ENDS)).groupby(owners)
    is_constant = (by_rdm.nunique() == 1).all()
    labels = by_rdm.first().loc[:, is_constant]
    for name, column in labels.items():
        if names_subjects(name) and column.is_unique and "rdm" in stack.dims:
            stack = stack.rename(rdm="subject").assign_coords(subject=column.tolist())
        elif name not in stack.dims:
            stack = stack.assign_coords({name: (stack.dims[0], column.tolist())})
    return stack


def read_data_set(samples: Array, prefix: str, loaded: Mapping[str, Any]) -> xr.DataArray:
    """The RDMs of one data set: one for each feature, and for each data set that was stacked."""
    attributes = _sample_attributes(prefix, loaded, len(samples))
    sample_dims = _dimensions(f"{prefix}a.sdim.", loaded)
    attributes = _with_labels(attributes, sample_dims, "s")

    pair_of_row, distinct = pd.MultiIndex.from_frame(attributes[list(ENDS)]).factorize()
    pairs = as_pairs(distinct.get_level_values(0), distinct.get_level_values(1), ENDS)
    if pairs is None:
        raise ValueError(
            "The data set has a pair in both orders, or a condition with itself. Keep the rows "
            "with sa.targets1 > sa.targets2, by cosmo_slice."
        )
    owners = _number_rdms(attributes, pair_of_row)
    n_rdms, n_features, n = owners.max() + 1, samples.shape[1], len(pairs.conditions)
    check_stack_size(n_rdms * n_features, n)
    values = as_floats(samples, copy=False)
    vectors = np.full((n_rdms, n_features, count_pairs(n)), np.nan, values.dtype)
    vectors[owners, :, pairs.positions[pair_of_row]] = values

    stack = labelled_array(expand(vectors, n), pairs.conditions, rdm=None, feature=None)
    if n_rdms == 1:
        stack = stack.isel(rdm=0).rename(feature="rdm")
    if n_features == 1:
        stack = stack.isel({stack.dims[-3]: 0})
    else:
        stack = _label_features(stack, prefix, loaded)
    if n_rdms == 1:
        return stack
    if not set(ENDS) <= set(sample_dims):
        warn(
            "The stacked data sets have no a.sdim.values, which cosmo_stack drops where they "
            "differ. The conditions were matched by position, so check that every subject has "
            "its targets in one order; or save one file for each subject."
        )
    return _label_stack(stack, attributes, owners)

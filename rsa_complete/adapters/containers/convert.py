"""Between rsatoolbox's RDMs and xarray's DataArray, without loss."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from copy import deepcopy
from math import prod
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from ...core.arrays import Array, Indices, LazyValues, Values
from ...core.inputs import RDMsLike
from ...core.options import Dims, Names, as_names
from ...core.pairs import count_conditions
from ...core.stack import COLUMN, ROW, Stack, is_lazy
from ...errors import show, show_some, warn
from ..labels.keys import as_keys, counting
from .dataarrays import MEASURE, column_order, named_pairs_of
from .dims import rdm_axes
from .dispatch import unpack_one
from .marks import Marks, mark, marks_of_stacks
from .metadata import decode_attrs, decode_column, encode_attrs, encode_column
from .rdms import are_equal, are_unique_labels, is_rdms, label_descriptor
from .squares import Symmetrize, expand

if TYPE_CHECKING:
    from rsatoolbox.rdm import RDMs


DESCRIPTOR = "descriptor"  # attr of a coordinate that could not take its descriptor's name
LABELS_FROM = "labels_from"  # attr of a matrix dim's coordinate: the descriptor that it repeats
POSITION = "rdm_position"  # after unstacking: the place in the stack, or -1 if there was no RDM


def labelled_array(
    squares: LazyValues, conditions: Sequence[Any] | Array | None = None, **axes: Any
) -> xr.DataArray:
    """Matrices ``(..., n, n)`` under our dim names; an axis without labels is given as None."""
    labels = np.arange(squares.shape[-1]) if conditions is None else conditions
    coords = {name: values for name, values in axes.items() if values is not None}
    array = xr.DataArray(squares, coords | {ROW: labels, COLUMN: labels}, (*axes, ROW, COLUMN))
    return mark(array, Marks(order="counted" if conditions is None else None))


def _unstacked(rdms: RDMs, names: list[str]) -> tuple[Indices, dict[str, list[Any]]]:
    """The stack's position for each combination of the descriptors, and their levels."""
    if unknown := [name for name in names if name not in rdms.rdm_descriptors]:
        raise ValueError(
            f"Cannot unstack {unknown[0]!r}: the rdm descriptors are "
            f"{show_some(rdms.rdm_descriptors, 10)}."
        )
    levels = {name: list(dict.fromkeys(rdms.rdm_descriptors[name])) for name in names}
    places = {}
    for name, own in levels.items():
        places[name] = {level: place for place, level in enumerate(own)}
    positions = np.full([len(found) for found in levels.values()], -1)
    for position in range(rdms.n_rdm):
        key = {name: rdms.rdm_descriptors[name][position] for name in names}
        cell = tuple(places[name][value] for name, value in key.items())
        if positions[cell] >= 0:
            described = ", ".join(f"{name}={show(value)}" for name, value in key.items())
            raise ValueError(
                f"Two RDMs have {described}. Add the descriptor that tells them apart to unstack=."
            )
        positions[cell] = position
    return positions, levels


def _is_subset(patterns: dict[str, Any]) -> bool:
    """Whether ``index`` shows that these conditions were cut from a larger RDM."""
    index = patterns.get("index", [])
    return are_unique_labels(index) and set(as_keys(index)) != set(counting(len(index)))


class _Coords:
    """Gathers descriptors as the coordinates of an array that stacks its RDMs along ``dims``."""

    def __init__(self, dims: tuple[str, ...]) -> None:
        self.variables: dict[Hashable, xr.Variable] = {}
        self._dims = (*dims, ROW, COLUMN)

    def add(
        self, name: str, values: Any, along: tuple[str, ...], prefix: str, shape: Any = -1
    ) -> None:
        """Add one descriptor. It gets the ``prefix`` if its name is taken."""
        data, attrs = encode_column(values)
        key = name
        while key in self.variables or (key in self._dims and along != (key,)):
            key = prefix + key
            attrs = {**attrs, DESCRIPTOR: name}
        self.variables[key] = xr.Variable(along, data.reshape(shape), attrs)


def _condition_labels(rdms: RDMs, descriptor: str | None) -> tuple[Array, str]:
    """The labels for rows and columns, and the pattern descriptor that they repeat, if any."""
    patterns = rdms.pattern_descriptors
    is_usable = descriptor in patterns and are_unique_labels(patterns[descriptor])
    if descriptor is not None and not is_usable:
        raise ValueError(
            f"descriptor={descriptor!r} must be a pattern descriptor with a different label for "
            f"each condition. There are: {show_some(patterns, 10)}."
        )
    source = descriptor or label_descriptor(rdms)
    if not source and _is_subset(patterns):
        source = "index"
    if not source:
        return np.arange(count_conditions(rdms.dissimilarities.shape[1])), ""
    return np.array(patterns[source]), source


def _from_rdms(rdms: RDMs, unstack: list[str], descriptor: str | None) -> xr.DataArray:
    """The DataArray of `to_xarray`."""
    stack = unpack_one(rdms)
    vectors = stack.values
    dims = tuple(unstack) or ("rdm",)
    positions: Indices = np.arange(len(vectors))
    levels: dict[str, list[Any]] = {}
    if unstack:
        positions, levels = _unstacked(rdms, unstack)

    # The order decides who keeps a name that both kinds of descriptor have.
    coords = _Coords(dims)
    patterns = rdms.pattern_descriptors
    for name, values in levels.items():
        coords.add(name, values, (name,), "rdm_")
    if "index" in patterns:
        coords.add("index", patterns["index"], (ROW,), "pattern_")
    for name, values in rdms.rdm_descriptors.items():
        if name not in levels:
            column = [values[p] if p >= 0 else None for p in positions.flat]
            coords.add(name, column, dims, "rdm_", positions.shape)
    for name, values in patterns.items():
        if name != "index":
            coords.add(name, values, (ROW,), "pattern_")

    if unstack:
        coords.variables[POSITION] = xr.Variable(dims, positions)
        empty = np.full((1, vectors.shape[1]), np.nan, vectors.dtype)
        vectors = np.concatenate([vectors, empty])[positions]  # -1 picks the empty one

    labels, source = _condition_labels(rdms, descriptor)
    for dim in (ROW, COLUMN):
        coords.variables[dim] = xr.Variable(dim, labels, {LABELS_FROM: source})
    facts = dict(rdms.descriptors)
    if rdms.dissimilarity_measure is not None:
        facts[MEASURE] = rdms.dissimilarity_measure
    squares = expand(vectors, count_conditions(vectors.shape[-1]))
    array = xr.DataArray(squares, coords.variables, (*dims, ROW, COLUMN), attrs=encode_attrs(facts))
    order = stack.labels.order if source else "counted"
    return mark(array, Marks(stack.origin, order, stack.shared_noise))


def to_xarray(
    data: RDMsLike,
    *,
    unstack: Names = None,
    descriptor: str | None = None,
    dims: Dims = None,
    symmetrize: bool = False,
) -> xr.DataArray:
    """Turn RDMs into a DataArray that saves to netCDF, and that `to_rdms` turns back.

    Descriptors become coordinates and attrs; those that netCDF cannot hold are kept as JSON text.
    An rdm descriptor with a pattern descriptor's name gets a prefix, as in ``rdm_index``.

    Parameters
    ----------
    data : RDMs
        Arrays and DataFrames are converted too, and a DataArray keeps its own layout.
    unstack : str or sequence of str, optional
        The rdm descriptors to make dims of. Combinations that have no RDM are NaN.
    descriptor : str, optional
        The pattern descriptor that labels rows and columns. By default one with unique values;
        without one, a subset keeps the numbers of its ``index``.
    dims, symmetrize
        As for `complete`. This is how to average the triangles for a function that has no
        ``symmetrize``, or those of a model.

    Returns
    -------
    DataArray, dims ``("rdm", "condition_a", "condition_b")``
        With the unstacked descriptors in place of "rdm".

    Examples
    --------
    >>> import numpy as np
    >>> from rsatoolbox.rdm import RDMs
    >>> from rsa_complete import to_xarray
    >>> facts = {"subject": ["a", "a", "b", "b"], "session": [1, 2, 1, 2]}
    >>> rdms = RDMs(np.ones((4, 3)), rdm_descriptors=facts)
    >>> dict(to_xarray(rdms, unstack=["subject", "session"]).sizes)
    {'subject': 2, 'session': 2, 'condition_a': 3, 'condition_b': 3}
    """
    if is_rdms(data):
        if dims is not None:
            raise ValueError("dims= applies to xarray input and arrays only. Leave it out.")
        return _from_rdms(data, as_names(unstack), descriptor)
    if unstack is not None or descriptor is not None:
        raise ValueError("unstack= and descriptor= apply to rsatoolbox RDMs only. Leave them out.")
    if isinstance(data, xr.DataArray) and symmetrize:
        stack = unpack_one(data, dims, symmetrize)
        return stack.rebuild(stack.values)
    return as_array(data, dims, symmetrize)


def as_array(data: RDMsLike, dims: Dims = None, symmetrize: Symmetrize = None) -> xr.DataArray:
    """A DataArray as it is and unchecked, or that of an array or a DataFrame."""
    if isinstance(data, xr.DataArray):
        return data
    return stack_as_array(unpack_one(data, dims, symmetrize))


def stack_as_array(stack: Stack) -> xr.DataArray:
    """The DataArray of an array's or a DataFrame's stack."""
    conditions = stack.labels.conditions
    axes = dict.fromkeys(str(axis.name) for axis in stack.labels.axes)
    labels = pd.Index(conditions, tupleize_cols=False).to_numpy()
    array = labelled_array(expand(stack.values, len(conditions)), labels, **axes)
    array = array.assign_attrs({MEASURE: stack.measure} if stack.measure else {})
    return mark(array, marks_of_stacks([stack]))


def _add_dim_labels(by_pattern: dict[str, Any], dim: Hashable, labels: Any, source: Any) -> None:
    """Make a matrix dim's own labels a pattern descriptor, unless `to_xarray` only repeated one."""
    if source is not None and (not source or are_equal(by_pattern.get(source), labels)):
        return
    if dim == ROW and "conds" not in by_pattern:
        by_pattern["conds"] = labels
    else:
        by_pattern[str(dim)] = labels


def describe(array: xr.DataArray, axes: tuple[int, ...]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The rdm and pattern descriptors in an array's coordinates."""
    rdm_dims = [array.dims[axis] for axis in axes]
    stack_sizes = {dim: array.sizes[dim] for dim in array.dims if dim not in rdm_dims}
    is_square = len(axes) == 2
    order = column_order(array, axes) if is_square else None
    by_rdm: dict[str, Any] = {}
    by_pattern: dict[str, Any] = {}
    dim_labels = {}
    lost = []
    if named := named_pairs_of(array, axes):
        by_pattern["conds"] = named.conditions

    for key, coord in array.coords.variables.items():
        name = str(coord.attrs.get(DESCRIPTOR, key))
        if isinstance(array.indexes.get(key), pd.MultiIndex) and key in array.dims:
            continue  # its levels are coordinates too
        if not set(coord.dims) & set(rdm_dims):
            values = coord.set_dims(stack_sizes).transpose(*stack_sizes).values.ravel()
            by_rdm[name] = decode_column(values, coord.attrs)
        elif is_square and coord.ndim == 1:
            values = coord.values
            if coord.dims[0] != rdm_dims[0] and order is not None:
                values = values[order]
            column = decode_column(values, coord.attrs)
            if key in rdm_dims:
                dim_labels[key] = column, coord.attrs.get(LABELS_FROM)
            else:
                by_pattern[name] = column
        elif key not in rdm_dims and not (named and key in named.coords):
            lost.append(key)

    labelled_dims = [dim for dim in rdm_dims if dim in dim_labels]
    if labelled_dims:
        _add_dim_labels(by_pattern, labelled_dims[0], *dim_labels[labelled_dims[0]])
    if lost:
        warn(f"RDMs cannot hold a value for each pair, so {show_some(lost)} is left out.")
    return by_rdm, by_pattern


def to_rdms(data: RDMsLike, *, dims: Dims = None, symmetrize: bool = False) -> RDMs:
    """Turn a DataArray into rsatoolbox RDMs; it undoes `to_xarray`.

    Parameters
    ----------
    data : DataArray, ``(..., n, n)`` or ``(..., n_pairs)`` in any order
        Arrays and DataFrames are converted too. Dask input is computed.
    dims, symmetrize
        As for `complete`.

    Returns
    -------
    RDMs, with dissimilarities ``(n_rdms, n_pairs)``
        The extra dims are flattened, and their coordinates become rdm descriptors. Those of the
        matrix dims become pattern descriptors, and attrs become descriptors.

    Examples
    --------
    >>> import rsa_complete as rc
    >>> rdms = rc.to_rdms(rc.evaluation.simulate_study(3, 5, n_sessions=2))
    >>> rdms.dissimilarities.shape, rdms.rdm_descriptors["session"]
    ((6, 10), [1, 2, 1, 2, 1, 2])
    """
    from rsatoolbox.rdm import RDMs

    if is_rdms(data):
        return deepcopy(data)
    if not isinstance(data, xr.DataArray):
        stack = unpack_one(data, dims, symmetrize)
        data, dims = stack_as_array(stack), None
        if isinstance(stack.labels.conditions, range):
            data = data.drop_vars([ROW, COLUMN])
    stack = unpack_one(data, dims, symmetrize)
    values = stack.values.compute() if is_lazy(stack.values) else stack.values
    values = values.reshape(prod(values.shape[:-1]), values.shape[-1])
    by_rdm, by_pattern = describe(data, rdm_axes(data, dims))
    if len(stack.labels.axes) > 1:
        grid = np.indices(stack.labels.shape).reshape(len(stack.labels.axes), -1)
        for axis, numbers in zip(stack.labels.axes, grid, strict=True):
            if not axis.labels:  # or nothing would say where an RDM came from
                by_rdm.setdefault(str(axis.name), numbers.tolist())
    if POSITION in by_rdm:
        kept = _before_unstacking(np.array(by_rdm.pop(POSITION)), values)
        values = values[kept]
        by_rdm = {name: _take(column, kept) for name, column in by_rdm.items()}
    facts = deepcopy(decode_attrs(data.attrs))
    rdms = RDMs(values, facts.pop(MEASURE, None), facts, by_rdm, by_pattern)
    return mark(rdms, marks_of_stacks([stack]))


def _before_unstacking(positions: Indices, values: Values) -> Indices:
    """The rows that hold an RDM, in their old order. Those that were filled in come last."""
    kept = np.flatnonzero((positions >= 0) | ~np.isnan(values).all(axis=1))
    rank = np.where(positions < 0, np.inf, positions)
    return kept[np.argsort(rank[kept], kind="stable")]


def _take(column: Any, kept: Indices) -> Any:
    """These entries of a descriptor, which stays a list or an array."""
    if isinstance(column, np.ndarray):
        return column[kept]
    return [column[index] for index in kept]

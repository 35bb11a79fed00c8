"""MATLAB files: arrays, cell arrays, and the structs of the RSA toolbox and of CoSMoMVPA."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator
from dataclasses import replace
from math import prod
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy
import xarray as xr

from ...adapters.containers.convert import labelled_array
from ...adapters.containers.dataarrays import MEASURE
from ...adapters.containers.numbers import as_floats
from ...core.arrays import Array
from ...core.pairs import MAX_CONDITIONS
from ...core.stack import ROW
from ...errors import warn, warning_once
from ..label_lists import LABEL_NAMES, Lists, find_labels, says_labels
from ..matfiles import (
    CONTAINERS,
    NUMERIC,
    Contents,
    as_numbers,
    as_texts,
    is_numeric,
    open_variables,
)
from ..names import with_labels_from_names
from ..settings import Reading
from ..structs import COLOURS, labels_of_each, names_among, stack_elements
from ..variables import (
    Shapes,
    as_squares,
    check_shape,
    could_hold_rdms,
    labelled_stack,
    pick_by_shape,
)
from . import cosmo
from .meadows import arrangement, join_arrangements

STACK_LABELS = "stack_labels"  # in files that we write: JSON with each further axis and its labels
MOST_BYTES = 2**31 - 1024  # in one variable of a v5 file


class Survey(NamedTuple):
    """What a file holds, as far as can be told without loading its arrays."""

    loaded: dict[str, Any]  # the structs, cells and text
    lists: Lists  # those that may be labels
    shapes: Shapes  # of those variables that may be RDMs
    data_sets: dict[str, str]  # CoSMoMVPA's samples, and what precedes their fields


def _flatten(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """A lone struct's fields count as variables, except in the RSA toolbox's structs."""
    if isinstance(value, dict) and "RDM" not in value:
        for field, items in value.items():
            yield from _flatten(f"{name}.{field}", items.flat[0] if items.size == 1 else items)
    else:
        yield name, value


def _shape_of(value: Any) -> tuple[int, ...]:
    """Of an array of numbers, or of the RDMs in a toolbox struct or a cell array; else none."""
    if is_numeric(value):
        return value.shape
    cells = value["RDM"] if isinstance(value, dict) else value
    members = [cell for cell in cells.flat if np.size(cell)] if cells.dtype.kind == "O" else []
    fit = all(is_numeric(cell) and could_hold_rdms(cell.shape) for cell in members)
    return members[0].shape if members and fit else ()


def _dense(value: Any, reading: Reading) -> Array:
    """A sparse matrix as a full one, if it is within the limit."""
    check_shape(value.shape)
    if not scipy.sparse.issparse(value):
        return value
    if reading.missing is None and 2 * value.nnz < prod(value.shape) - max(value.shape):
        warn(
            "The matrix is sparse, and its empty cells were read as zeros. Pass missing=0 if they "
            "are gaps, or missing=[] if they are zeros."
        )
    return value.toarray()


def _fields_beside(name: str, loaded: dict[str, Any]) -> dict[str, Any]:
    """The fields of the struct that this variable is, or is a field of."""
    if isinstance(loaded[name], dict):
        return loaded[name]
    struct = name.rpartition(".")[0]
    paths = {own: own.rpartition(".") for own in loaded if struct}
    return {field: loaded[own] for own, (parent, _, field) in paths.items() if parent == struct}


def _from_cells(name: str, survey: Survey, reading: Reading) -> xr.DataArray:
    """The RDMs of a cell array on its own axes, or those of a struct array in a row, by name."""
    cells, loaded, shapes = survey.loaded[name], survey.loaded, dict(survey.shapes)
    fields = _fields_beside(name, loaded)
    if isinstance(cells, dict):  # the toolbox's struct, whose fields are not listed on their own
        loaded = loaded | {f"{name}.{field}": value for field, value in fields.items()}
        del shapes[name]
        cells, name = cells["RDM"], f"{name}.RDM"
    names = names_among(fields, cells)
    axes = [cells.size] if names else [size for size in cells.shape if size > 1] or [1]
    with warning_once():
        squares = {
            place: as_squares(_dense(cell, reading), reading)
            for place, cell in enumerate(cells.flat)
            if np.size(cell)
        }
        labels = labels_of_each(name, cells, axes, squares, loaded, survey.lists, shapes)
        stack = stack_elements(squares, labels, axes, reading)
    if names:
        return with_labels_from_names(stack.assign_coords(name=(stack.dims[0], names)))
    return stack


def _meadows_variables(contents: Contents) -> list[str]:
    """The vectors of a file from Meadows; none for any other file."""
    return [n for n in contents if n.startswith("rdmutv") and f"stimuli{n[6:]}" in contents]


def _from_meadows(names: list[str], contents: Contents, load: Callable[[str], Any]) -> xr.DataArray:
    """Meadows keeps each participant's vector beside a list of stimuli."""
    arrays = []
    for name in names:
        check_shape(contents[name][0])
        files = as_texts(load(name.replace("rdmutv", "stimuli"))) or []
        array = arrangement(files, np.atleast_1d(as_floats(load(name), copy=False).squeeze()))
        subject = name.removeprefix("rdmutv").lstrip("_").replace("_", "-")
        arrays.append(array.assign_coords(subject=subject) if subject else array)
    return join_arrangements(arrays)


def _from_ours(value: Array, texts: Lists) -> xr.DataArray:
    """What `write` stored. MATLAB drops last axes of length one."""
    axes = json.loads(texts[STACK_LABELS][0])
    stack_shape = (*value.shape[2:], *[1] * len(axes))[: len(axes)]
    squares = np.moveaxis(value.reshape(*value.shape[:2], *stack_shape), (0, 1), (-2, -1))
    return labelled_array(squares, texts.get("conditions"), **axes)


def _survey(contents: Contents, load: Callable[[str], Any]) -> Survey:
    """Load what is small, and tell the lists from the variables that may be RDMs."""
    loaded: dict[str, Any] = {}
    for name, (shape, kind) in contents.items():
        is_small = prod(shape) <= MAX_CONDITIONS * (1 if kind != "char" else 1000)
        if is_small and (kind in CONTAINERS or says_labels(name)):
            loaded.update(_flatten(name, load(name)))
    texts = {name: found for name, v in loaded.items() if (found := as_texts(v)) is not None}
    numbers = {n: found for n, v in loaded.items() if says_labels(n) and (found := as_numbers(v))}

    shapes = {name: shape for name, (shape, kind) in contents.items() if kind in NUMERIC}
    shapes |= {name: _shape_of(value) for name, value in loaded.items()}
    prefixes = cosmo.find_data_sets(loaded)
    for name in list(shapes):
        is_list = name in texts or (name in numbers and name in LABEL_NAMES)
        is_colour = name.partition(".")[2].lower() in COLOURS and shapes[name] == (1, 3)
        if is_list or is_colour or ".sa." in name or cosmo.is_attribute(name, prefixes):
            del shapes[name]
    data_sets = {f"{own}samples": own for own in prefixes if f"{own}samples" in shapes}
    shapes |= dict.fromkeys(data_sets, (3, 3))  # they hold RDMs whatever their shape
    return Survey(loaded, texts | numbers, shapes, data_sets)


def list_variables(path: Path) -> Shapes:
    """The variables among which `read` picks. It picks none in a file from Meadows."""
    with open_variables(path) as (contents, load):
        return {} if _meadows_variables(contents) else _survey(contents, load).shapes


def read_numbers(path: Path) -> dict[str, Array]:
    """The file's lists of numbers, such as times. A struct's are named as in ``data.time``."""
    found: dict[str, Any] = {}
    with open_variables(path) as (contents, load):
        for name, (shape, kind) in contents.items():
            if kind in CONTAINERS or (kind in NUMERIC and prod(shape) == max(shape, default=0)):
                found.update(_flatten(name, load(name)))
    lists = {name: as_numbers(value) or [] for name, value in found.items()}
    return {name: np.array(own, dtype=float) for name, own in lists.items() if len(own) > 1}


def read(path: Path, reading: Reading) -> xr.DataArray:
    """The file's one variable of RDMs, or the one that ``variable`` names."""
    with open_variables(path) as (contents, load):
        meadows = _meadows_variables(contents)
        if meadows and reading.variable in (None, *meadows):
            reading.note("Meadows arrangements")
            return _from_meadows(
                [reading.variable] if reading.variable else meadows, contents, load
            )
        loaded, lists, shapes, data_sets = survey = _survey(contents, load)
        name = f"{reading.variable}.samples"
        if name not in data_sets:
            name = pick_by_shape(shapes, reading.variable, contents)
        check_shape(shapes[name])
        value = loaded[name] if name in loaded else load(name)
    reading.note(f"the variable {name!r}")
    if name == "rdms" and STACK_LABELS in lists:
        reading.note("rsa_complete's layout", is_as_we_write=True)
        stack = _from_ours(value, lists)
    elif not is_numeric(value):
        stack = _from_cells(name, survey, replace(reading, notes=[]))
    elif name in data_sets:
        reading.note("CoSMoMVPA's pairs by features")
        stack = cosmo.read_data_set(value, data_sets[name], loaded)
    else:
        squares = as_squares(_dense(value, reading), reading)
        stack = labelled_stack(squares, find_labels(name, squares.shape, lists, shapes))
    return stack.assign_attrs({MEASURE: lists[MEASURE][0]}) if lists.get(MEASURE) else stack


def write(array: xr.DataArray, path: Path) -> None:
    """``rdms`` is ``n x n x ...``, as MATLAB users stack them."""
    labels = array[ROW].values
    axes = {
        str(d): array[d].values.tolist() if d in array.coords else None for d in array.dims[:-2]
    }
    variables = {
        "rdms": np.moveaxis(array.values, (-2, -1), (0, 1)),
        "conditions": labels if labels.dtype.kind in "iuf" else labels.astype(str).astype(object),
        STACK_LABELS: json.dumps(axes, default=str),
    }
    if MEASURE in array.attrs:
        variables[MEASURE] = str(array.attrs[MEASURE])
    scipy.io.savemat(path, variables, appendmat=False, oned_as="column")

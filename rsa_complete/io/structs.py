"""The elements of MATLAB's struct and cell arrays: what each is called, and its own labels."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from ..adapters.containers.marks import mark, marks_of
from ..adapters.containers.union import unite
from ..core.arrays import Array
from ..core.stack import ROW
from ..errors import SimilarityWarning, holding_warnings, show_some, warn
from .label_lists import LABEL_NAMES, Lists, find_labels, says_labels
from .matfiles import as_numbers, as_texts
from .reading import settle
from .settings import Reading
from .variables import Shapes, labelled_stack

COLOURS = ("color", "colour")  # the RSA toolbox gives each RDM one: three numbers, or a letter
NO_NAMES = (*COLOURS, "marker", "linestyle", "date", "comment", "notes", *LABEL_NAMES)


def _rank_as_name(field: str) -> tuple[bool, ...]:
    """Lower for a better name. How an RDM was made and where it was kept are last resorts."""
    is_place = field.startswith(("file", "path")) or field.endswith(("filename", "path", "fname"))
    is_method = field in ("method", "measure")
    return is_method, is_place, field != "name", "name" not in field, field != "model"


def names_among(fields: Mapping[str, Any], cells: Array) -> list[Any] | None:
    """The text of the field that names the RDMs in these cells, if one does."""
    texts = {
        field.lower(): found
        for field, value in fields.items()
        if (found := as_texts(value)) and len(found) == cells.size and any(found)
    }
    if "RDM" in fields and "name" in texts:  # the toolbox's may recur, as for sessions
        return texts["name"]
    if max(cells.shape) < cells.size:  # its axes say more, as of subjects by sessions
        return None
    for field in sorted(texts, key=_rank_as_name):
        tells_them_apart = len(set(texts[field])) == cells.size > 1
        if tells_them_apart and field not in NO_NAMES:
            return texts[field]
    return None


def _lists_of_each(
    variable: str, cells: Array, sizes: set[int], loaded: Mapping[str, Any]
) -> dict[str, list[list[Any]]]:
    """The fields and cell arrays that hold a list for each element, which may be its labels."""
    struct = variable.rpartition(".")[0]
    found, unclear = {}, []
    for name, value in loaded.items():
        is_sibling = bool(struct) and name.rpartition(".")[0] == struct
        is_cells = isinstance(value, np.ndarray) and value.dtype.kind == "O"
        is_named = says_labels(name) and (is_sibling or "." not in name)
        if not (is_cells and value.squeeze().shape == cells.squeeze().shape):
            continue
        each = [as_texts(own) or (is_named and as_numbers(own)) or [] for own in value.flat]
        fitting = {tuple(own) for own in each if len(own) in sizes}
        if fitting and (is_named or (is_sibling and len(fitting) == 1)):
            found[name] = each
        elif is_sibling and any(len(set(own)) == len(own) for own in fitting):
            unclear.append(name)  # it may as well be the order in which the stimuli were shown
    if unclear and not any(map(says_labels, found)):
        warn(
            f"The RDMs differ in {show_some(unclear)}, but were not aligned by it. Call that field "
            "'labels' if it gives each RDM's order, and remove it if not."
        )
    return found


def labels_of_each(
    variable: str,
    cells: Array,
    axes: list[int],
    squares: Mapping[int, Array],
    loaded: Mapping[str, Any],
    lists: Lists,
    shapes: Shapes,
) -> dict[int, list[Any] | None]:
    """The labels of the ``squares``, both by their places among the cells."""
    each = _lists_of_each(variable, cells, {own.shape[-1] for own in squares.values()}, loaded)
    labels = {}
    for place, square in squares.items():
        own = {name: items[place] for name, items in each.items()}
        # Lists for the whole file may run along the cells, but those of one element cannot.
        shape = square.shape if each else (*axes, *square.shape)
        labels[place] = find_labels(variable, shape, {**lists, **own}, shapes)

    orders = {tuple(own) for own in labels.values() if own}
    bare = [place + 1 for place, own in labels.items() if not own]
    if not (bare and orders):
        return labels
    lack = f"The elements {show_some(bare)} of {variable!r} have no labels that fit"
    if len(orders) > 1 or len({own.shape for own in squares.values()}) > 1:
        raise ValueError(f"{lack}, and the others differ. Give each element its labels.")
    warn(f"{lack}, so they got those of the others. Give each element its labels.")
    (order,) = orders
    return {place: list(order) for place in labels}


def _united(arrays: list[xr.DataArray], reading: Reading) -> xr.DataArray:
    """RDMs on the union of their conditions, with the diagonals that show similarities."""
    # A triangle must be mirrored before its rows are moved.
    arrays = [settle(own, reading.missing, reading.symmetrize, hints=False) for own in arrays]
    with holding_warnings() as held:
        united: xr.DataArray = unite([a.expand_dims("element") for a in arrays], over=["element"])
    for message, category in held:
        if category is not SimilarityWarning:  # a file may hold similarities
            warn(message, category)
    steps = np.arange(united.shape[-1])
    for target, array in zip(united.values, arrays, strict=True):
        places = array.indexes[ROW].get_indexer(united.indexes[ROW])
        diagonal = np.diagonal(array.values, axis1=-2, axis2=-1)
        is_flat = np.ptp(diagonal, axis=-1, keepdims=True) == 0  # and so known for any condition
        target[..., steps, steps] = np.where(is_flat | (places >= 0), diagonal[..., places], np.nan)
    return united


def stack_elements(
    squares: Mapping[int, Array],
    labels: Mapping[int, list[Any] | None],
    axes: list[int],
    reading: Reading,
) -> xr.DataArray:
    """The elements along these axes, aligned by their labels. An empty one is all gaps."""
    first = next(iter(labels.values()))
    are_alike = all(own == first for own in labels.values())
    shapes = sorted({own.shape for own in squares.values()})
    if len({shape if are_alike else shape[:-2] for shape in shapes}) > 1:
        raise ValueError(f"The RDMs differ in shape: {shapes}. Save them separately.")
    if are_alike:
        given, united = np.array(list(squares.values())), None
    else:
        united = _united([labelled_stack(squares[own], labels[own]) for own in squares], reading)
        given, first = united.values, united[ROW].values.tolist()
    stacked = np.full((np.prod(axes), *given.shape[1:]), np.nan, given.dtype)
    stacked[list(squares)] = given
    stack = labelled_stack(stacked.reshape(*axes, *given.shape[1:]), first)
    return stack if united is None else mark(stack, marks_of(united))

"""Files of named arrays: which one holds the RDMs, and along which axes."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from math import isqrt, prod
from typing import Any

import numpy as np
import xarray as xr

from ..adapters.containers.convert import labelled_array
from ..adapters.containers.numbers import as_floats
from ..adapters.containers.squares import expand
from ..core.arrays import Array
from ..core.pairs import check_size, check_stack_size, count_conditions, count_pairs, is_pair_count
from ..errors import SeveralVariablesError, show_some
from .axes import find_axes
from .flattened import is_square_count, unflatten
from .settings import Reading

USUAL_NAMES = ("rdms", "completed")  # what we write, and so what needs no variable=
Shapes = Mapping[str, tuple[int, ...]]  # of a file's arrays, by name


def could_hold_rdms(shape: tuple[int, ...], *, anywhere: bool = False) -> bool:
    """Whether this is a usual shape for RDMs, or has room for them along axes ``anywhere``."""
    sizes = [size for size in shape if size != 1]
    if len(sizes) > 1 and (sizes[0] == sizes[1] or sizes[-1] == sizes[-2]):
        return True
    if anywhere and len(set(sizes)) < len(sizes):
        return True
    if anywhere and len(sizes) == 2 and any(map(is_square_count, sizes)):  # flattened squares
        return True
    return (anywhere or len(sizes) <= 2) and any(n > 1 and is_pair_count(n) for n in sizes)


def has_room_for(shape: tuple[int, ...], n: int) -> bool:
    """Whether this could be RDMs of n conditions: square, condensed or flattened."""
    return shape.count(n) > 1 or count_pairs(n) in shape or n * n in shape


def check_shape(shape: tuple[int, ...]) -> None:
    """Refuse an array that is too large from its header alone."""
    if len(shape) > 1 and (shape[0] == shape[1] or shape[-1] == shape[-2]):
        n = shape[-1] if shape[-1] == shape[-2] else shape[0]
        check_stack_size(prod(shape) // max(n * n, 1), n)
    elif shape and (longest := max(shape)):
        check_size(isqrt(2 * longest) + 1)
        check_stack_size(prod(shape) // longest, isqrt(2 * longest))


def pick_variable(
    candidates: Iterable[str],
    wanted: str | None,
    others: Iterable[str] = (),
    shapes: Shapes | None = None,
) -> str:
    """The one that the user wants, or else the only one, or the one with our usual name."""
    names = list(candidates)
    if wanted in names:
        return str(wanted)
    usual = [name for name in names if name in USUAL_NAMES]
    if wanted is None and len(usual or names) == 1:
        return (usual or names)[0]
    if not names:
        raise ValueError(
            "No variable holds square matrices or condensed vectors. The file has "
            f"{show_some(others, 20) or 'none at all'}."
        )
    way_out = f"Pass variable= with one of {show_some(names, 20)}."
    if wanted is not None:
        raise ValueError(f"{wanted!r} holds no RDMs. {way_out}")
    known = {name: (shapes or {}).get(name, ()) for name in names}
    raise SeveralVariablesError(f"Several variables could be RDMs. {way_out}", known)


def possible_variables(shapes: Shapes) -> list[str]:
    """Those that may hold RDMs in any layout."""
    return [
        name
        for name, shape in shapes.items()
        if could_hold_rdms(shape, anywhere=True) or any(map(is_square_count, shape))
    ]


def likely_variables(shapes: Shapes) -> list[str]:
    """Those of the usual shapes for RDMs, and only if there is none those of the unusual."""
    usual = [name for name, shape in shapes.items() if could_hold_rdms(shape)]
    unusual = [name for name, shape in shapes.items() if could_hold_rdms(shape, anywhere=True)]
    return usual or unusual or possible_variables(shapes)


def pick_by_shape(shapes: Shapes, wanted: str | None, others: Iterable[str]) -> str:
    """`pick_variable` among the likely ones, or among all that are possible if one is wanted."""
    names = possible_variables(shapes) if wanted else likely_variables(shapes)
    return pick_variable(names, wanted, others, shapes)


def as_squares(values: Array, reading: Reading) -> Array:
    """``(..., n, n)`` from matrices or vectors along any axes."""
    values = np.atleast_1d(as_floats(values, copy=False))
    axes = find_axes(values, reading)
    moved = np.moveaxis(values, axes, range(-len(axes), 0))
    where = f"{' and '.join(map(str, axes))} of shape {values.shape}"
    if len(axes) == 2:
        reading.note(f"matrices on axes {where}")
        return moved
    vectors = moved.reshape(*(size for size in moved.shape[:-1] if size != 1), moved.shape[-1])
    if (squares := unflatten(vectors, reading)) is not None:
        reading.note(f"flattened squares on axis {where}")
        return squares
    reading.note(f"condensed vectors on axis {where}")
    return expand(vectors, count_conditions(vectors.shape[-1]))


def labelled_stack(squares: Array, labels: list[Any] | None) -> xr.DataArray:
    """``(..., n, n)`` with the default names for its axes."""
    n_axes = squares.ndim - 2
    axes = ["rdm"] if n_axes == 1 else [f"dim_{axis}" for axis in range(n_axes)]
    return labelled_array(squares, labels, **dict.fromkeys(axes))

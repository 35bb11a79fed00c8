"""Files of named arrays: which one holds the RDMs, and along which axes."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from math import isqrt, prod

import numpy as np
import xarray as xr

from ..adapters.convert import labelled_array
from ..adapters.numbers import as_floats
from ..adapters.squares import expand
from ..core.pairs import Array, check_size, check_stack_size, count_conditions, is_pair_count
from ..errors import show_some

USUAL_NAMES = ("rdms", "completed")  # what we write, and so what needs no variable=
LABEL_NAMES = ("conditions", "labels", "stimuli", "conds")


def could_hold_rdms(shape: tuple[int, ...]) -> bool:
    sizes = [size for size in shape if size != 1]
    if len(sizes) > 1 and (sizes[0] == sizes[1] or sizes[-1] == sizes[-2]):
        return True
    ends = sizes[-1:] + sizes[:1] if len(sizes) <= 2 else []
    return any(size > 1 and is_pair_count(size) for size in ends)


def check_shape(shape: tuple[int, ...]) -> None:
    """Refuse an array that is too large from its header alone."""
    if len(shape) > 1 and (shape[0] == shape[1] or shape[-1] == shape[-2]):
        n = shape[-1] if shape[-1] == shape[-2] else shape[0]
        check_stack_size(prod(shape) // max(n * n, 1), n)
    elif shape and (longest := max(shape)):
        check_size(isqrt(2 * longest) + 1)
        check_stack_size(prod(shape) // longest, isqrt(2 * longest))


def pick_variable(candidates: Iterable[str], wanted: str | None, others: Iterable[str] = ()) -> str:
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
    problem = "Several variables could be RDMs" if wanted is None else f"{wanted!r} holds no RDMs"
    raise ValueError(f"{problem}. Pass variable= with one of {show_some(names, 20)}.")


def _asymmetry(squares: Array) -> float:
    return float(np.nansum(np.abs(squares - np.swapaxes(squares, -1, -2))))


def as_squares(values: Array, layout: str | None) -> Array:
    """``(..., n, n)`` from matrices or vectors that are stacked at either end."""
    values = as_floats(values, copy=False)
    shape = values.shape
    if len(shape) > 1 and layout != "condensed":
        readings = [values] * (shape[-1] == shape[-2])
        readings += [np.moveaxis(values, (0, 1), (-2, -1))] * (
            len(shape) > 2 and shape[0] == shape[1]
        )
        if readings:
            return min(readings, key=lambda squares: (squares.shape[-1] == 1, _asymmetry(squares)))
    vectors = np.atleast_1d(values.squeeze())
    if vectors.ndim == 2 and layout != "condensed" and is_pair_count(len(vectors)):
        if not is_pair_count(vectors.shape[1]):
            vectors = vectors.T
        elif len(vectors) > vectors.shape[1]:
            raise ValueError(
                f"Either axis of shape {shape} could hold the pairs. Pass layout='condensed' if "
                "each row is an RDM, or else transpose the array."
            )
    return expand(vectors, count_conditions(vectors.shape[-1]))


def labelled_stack(squares: Array, texts: Mapping[str, list[object]]) -> xr.DataArray:
    """Label the conditions with the file's one list of the right length, if there is one."""
    fitting = [name for name, labels in texts.items() if len(labels) == squares.shape[-1]]
    usual = [name for name in LABEL_NAMES if name in fitting]
    is_clear = len(fitting) == 1 and squares.shape[-1] not in squares.shape[:-2]
    labels = texts[(usual or fitting)[0]] if usual or is_clear else None
    n_axes = squares.ndim - 2
    axes = ["rdm"] if n_axes == 1 else [f"dim_{axis}" for axis in range(n_axes)]
    return labelled_array(squares, labels, **dict.fromkeys(axes))

"""Whatever holds numbers, as floats with NaN for missing."""

from __future__ import annotations

from decimal import Decimal
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ...core.arrays import Array, LazyValues, Values
from ...core.pairs import check_size, count_conditions
from ...core.stack import Labels, is_lazy
from ...errors import show


def float_type(dtype: np.dtype[Any]) -> type[np.floating[Any]]:
    """The type that results have: float32 stays, and all else becomes float64."""
    if dtype.kind not in "biufO":
        kind = {"c": "complex numbers", "U": "text", "S": "text", "T": "text"}.get(dtype.kind)
        raise TypeError(
            f"Dissimilarities must be real numbers, but the input holds {kind or 'values'} of "
            f"type {dtype}. Convert them to floats, with NaN for missing pairs."
        )
    return np.float32 if dtype.kind == "f" and dtype.itemsize <= 4 else np.float64


def _as_number(item: Any) -> float:
    """One item of an object array as a float."""
    if item is None or item is pd.NA or item is np.ma.masked:
        return np.nan
    if isinstance(item, Real | Decimal | np.bool_):
        return float(item)
    raise TypeError(
        f"Dissimilarities must be real numbers, but the input holds {show(item)} "
        f"({'text' if isinstance(item, str) else type(item).__name__}). Convert it to a float, "
        "or to NaN or None if the pair is missing."
    )


def as_floats(values: Array, *, copy: bool) -> Values:
    """Any array of numbers as C-ordered floats, with NaN for masked entries."""
    if np.ma.isMaskedArray(values):
        hidden = np.ma.getmaskarray(values)
        plain = as_floats(np.where(hidden, False, np.ma.getdata(values)), copy=True)
        plain[hidden] = np.nan
        return plain
    values = np.asarray(values)
    if values.dtype.kind == "O":
        return np.array([_as_number(item) for item in values.flat]).reshape(values.shape)
    if values.dtype.kind in "US" and values.size:
        # Text is always refused. The message shows a cell that is no numeral, if there is one.
        words = (item for item in values.flat if not _is_numeral(item))
        _as_number(next(words, values.flat[0]))
    return values.astype(float_type(values.dtype), order="C", copy=copy)


def _is_numeral(text: Any) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True


def refuse_infinity(rows: Values, labels: Labels, first_row: int = 0) -> None:
    """Name the first infinite value of ``(n_rdms, n_pairs)``, if there is one."""
    if (infinite := np.isinf(rows)).any():
        row, pair = np.argwhere(infinite)[0]
        raise ValueError(
            f"The value at {labels.pair(first_row + row, pair)} is infinite ({rows[row, pair]}). "
            "Set it to NaN to have it filled, or to a finite number."
        )


def _copy_block(block: Array, *, labels: Labels, block_info: Any = None) -> Values:
    """A checked float copy of one block of condensed vectors."""
    values = as_floats(block, copy=True)
    if values.size:
        refuse_infinity(values.reshape(-1, values.shape[-1]), labels.of_block(block_info))
    return values


def whole_rdm_chunks(lazy: LazyValues, n_axes: int) -> LazyValues:
    """Rechunk so that the last ``n_axes``, which hold one RDM, are not split."""
    if all(count == 1 for count in lazy.numblocks[-n_axes:]):
        return lazy
    return lazy.rechunk(("auto",) * (lazy.ndim - n_axes) + (-1,) * n_axes)


def conditions_in_vectors(shape: tuple[int, ...]) -> int:
    """How many conditions vectors of this shape have, within the limit."""
    n_conditions = count_conditions(shape[-1])
    check_size(n_conditions)
    return n_conditions


def copy_vectors(vectors: LazyValues, labels: Labels) -> LazyValues:
    """A checked float copy of condensed vectors ``(..., n_pairs)``."""
    if not is_lazy(vectors):
        return _copy_block(vectors, labels=labels)
    meta = np.empty((0,) * vectors.ndim, float_type(vectors.dtype))
    task = partial(_copy_block, labels=labels.for_tasks())
    return whole_rdm_chunks(vectors, 1).map_blocks(task, meta=meta)

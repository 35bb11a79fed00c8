"""Values as people record them: similarities, and codes for missing."""

from __future__ import annotations

import numpy as np
import xarray as xr

from ...core.arrays import Values
from ...core.pairs import to_square
from ...errors import warn
from .dataarrays import MEASURE, from_dataarray

# Numbers that people use for "missing". Chosen from common practice.
USUAL_CODES = (77, 88, 98, 99, 777, 888, 998, 999, 9999, 99999)
MANY_ZEROS = 0.05  # the share of the values from which zeros may be gaps. Chosen.
MOST_LOOKED_AT = 100_000  # values. Chosen for speed.


def turn_round(similarities: xr.DataArray, top: float) -> xr.DataArray:
    """``top`` minus the values, with a zero diagonal."""
    stack = from_dataarray(similarities, None, symmetrize=None, quiet=True)
    slack = 1e-6 * abs(top)
    if not np.isfinite(top) or (stack.values > top + slack).any():
        raise ValueError(
            f"similarity_max={top} must be the top of the scale, but the similarities reach "
            f"{np.nanmax(stack.values)}. Raise it, or name a code for missing with missing=."
        )
    turned = stack.rebuild(np.maximum(top - stack.values, 0))
    turned.attrs.pop(MEASURE, None)
    return turned


def _is_code(value: float, rest: Values) -> bool:
    """Whether an extreme value lies where no scale would put it, given the ``rest``."""
    if value < 0 <= rest.min():
        is_a_contrast = value == -1 and set(np.unique(rest)) <= {0, 1}
        return not is_a_contrast
    if value == 9:
        is_five_point_scale = rest.max() <= 5 and not (rest % 1).any()
        return len(rest) >= 20 and is_five_point_scale
    return abs(value) in USUAL_CODES and 2 * np.abs(rest).max() < abs(value)


def warn_of_codes(values: Values) -> None:
    """A code for missing that is read as a value ruins every fill."""
    lowest = np.fmin.reduce(values, axis=None, initial=np.nan)
    highest = np.fmax.reduce(values, axis=None, initial=np.nan)
    for end in (lowest, highest):
        may_be_code = end % 1 == 0 and (end < 0 or end == 9 or end in USUAL_CODES)
        if not may_be_code:
            continue
        rest = values[(values != end) & ~np.isnan(values)]
        if abs(end) > 9:  # a file may use several codes
            rest = rest[~np.isin(np.abs(rest), USUAL_CODES)]
        if rest.size > 1 and _is_code(end, rest):
            warn(
                f"The value {end:g} looks like a code for missing. If it is one, pass "
                f"missing={end:g}."
            )
            return


def _zeros_are_twins(vector: Values) -> bool:
    """Whether conditions at distance zero are alike in every other pair, as in a model RDM."""
    square = to_square(vector)
    ends = np.argwhere(np.triu(square == 0, 1))[:20]
    differences = np.abs(square[ends[:, 0]] - square[ends[:, 1]])
    return not (differences > 1e-6 * np.nanmax(np.abs(vector))).any()


def warn_of_zeros(values: Values) -> None:
    """A matrix that began as MATLAB's ``zeros(n)`` has zeros where nothing was measured.

    ``values`` is ``(..., n_pairs)``. A scale that ends at zero also has many values next to it.
    """
    if not values.size:
        return
    rows = values.reshape(-1, values.shape[-1])
    rows = rows[:: max(1, rows.size // MOST_LOOKED_AT)]
    is_zero = rows == 0
    n_zeros = is_zero.sum()
    if n_zeros < max(3, MANY_ZEROS * np.sum(~np.isnan(rows))):
        return
    sizes = np.abs(rows[~is_zero & ~np.isnan(rows)])
    distinct, counts = np.unique(sizes, return_counts=True)
    if len(distinct) < 4:  # categories
        return
    n_near_zero = np.sum(sizes <= max(distinct[-1] / 8, distinct[0]))
    stand_apart = n_zeros > 3 * n_near_zero and n_zeros > 1.5 * counts.max()
    if stand_apart and not _zeros_are_twins(rows[is_zero.sum(axis=1).argmax()]):
        warn(
            f"{n_zeros / rows.size:.0%} of the pairs are exactly zero. If they were not measured, "
            "pass missing=0. If they were, pass missing=nan."
        )

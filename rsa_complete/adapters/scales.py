"""Values as people record them: similarities, and codes for missing."""

from __future__ import annotations

import numpy as np
import xarray as xr

from ..adapters.labelled import MEASURE, from_dataarray
from ..core.pairs import Array
from ..errors import warn

USUAL_CODES = (-9999, -999, -99, 999, 9999)


def turn_round(similarities: xr.DataArray, top: float) -> xr.DataArray:
    """``top`` minus the values, with a zero diagonal."""
    stack = from_dataarray(similarities, None, symmetrize=False, quiet=True)
    if not np.isfinite(top) or (stack.values > top + 1e-6 * abs(top)).any():
        raise ValueError(
            f"similarity_max={top} must be the top of the scale, but the similarities reach "
            f"{np.nanmax(stack.values)}. Raise it, or name a code for missing with missing=."
        )
    turned = stack.rebuild(np.maximum(top - stack.values, 0))
    turned.attrs.pop(MEASURE, None)
    return turned


def warn_of_codes(values: Array) -> None:
    """A code for missing that is read as a value ruins every fill."""
    coded = np.isin(values, USUAL_CODES)
    rest = np.abs(values[~coded & ~np.isnan(values)])
    if coded.any() and rest.size and 2 * rest.max() < np.abs(values[coded]).min():
        code = f"{values[coded][0]:g}"
        warn(f"The value {code} looks like a code for missing. If it is one, pass missing={code}.")

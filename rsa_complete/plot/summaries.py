"""The results of tests along time, as fits that carry their own bands and p-values."""

from __future__ import annotations

import numpy as np
import scipy
import xarray as xr

from ..adapters.containers.models import MODEL
from ..errors import show_some

MARGIN, P_VALUE = "<margin>", "<p>"  # coordinates of the fits that are drawn


def as_fits(result: xr.Dataset, level: float) -> xr.DataArray:
    """The group's fits in a result of `eval_along`, `regress` or `permutation_test`."""
    if "fit" not in result or "level" in result.dims:
        raise TypeError(
            "plot.model_fits draws a result of inference.eval_along, compare or permutation_test, "
            "or of regress with test=True. For a contrast, use plot.contrast."
        )
    measure = "partial correlation" if "mean_weight" in result else result.attrs.get("method")
    fits = result["fit"].rename(measure)
    if "sem" not in result:
        return fits.assign_coords({MARGIN: fits * np.nan, P_VALUE: result["p_value"]})
    margin = result["sem"] * scipy.special.stdtrit(result["dof"], (1 + level) / 2)
    return fits.assign_coords({MARGIN: margin, P_VALUE: result["p_zero"]})


def ceiling_in(result: xr.Dataset) -> xr.DataArray | None:
    """A result's own noise ceiling, if it has one."""
    if "ceiling_lower" not in result or result["ceiling_lower"].isnull().all():
        return None
    return result[["ceiling_lower", "ceiling_upper"]].to_dataarray("bound")


def with_p_values(fits: xr.DataArray, tested: xr.Dataset) -> xr.DataArray:
    """The fits with the p-values of a `permutation_test`. What that left out has NaN."""
    if not isinstance(tested, xr.Dataset) or "p_value" not in tested:
        raise TypeError("tested must be a result of inference.permutation_test.")
    p_values = tested["p_value"].compute().reset_coords(drop=True)
    if MODEL not in p_values.dims:
        p_values = p_values.expand_dims({MODEL: [tested[MODEL].item()]})
    names, own_names = p_values[MODEL].values, fits[MODEL].values
    if not np.isin(names, own_names).any():
        raise ValueError(
            f"tested has the models {show_some(names)}, and the fits have {show_some(own_names)}. "
            "Pass both functions a dict of models, so that they have the same names."
        )
    labels = fits.coords.to_dataset()
    for dim in p_values.dims:
        if dim not in labels.variables and dim not in fits.dims:
            raise ValueError(f"tested runs along {dim!r}, but the fits do not. Select one point.")
        if dim in p_values.indexes and dim in labels.variables:
            own = labels[dim].reset_coords(drop=True)
            p_values = p_values.reindex({dim: np.unique(own)}).sel({dim: own})
    return fits.assign_coords({P_VALUE: p_values.variable})

"""The labels that stand in the names of files and of RDMs, as coordinates."""

from __future__ import annotations

import xarray as xr

from ..adapters.containers.dataarrays import stacking_axes
from ..adapters.labels.cells import as_labels
from ..core.stack import Labels
from ..pipeline.subjects import with_parsed_names


def with_labels_from_names(array: xr.DataArray, are_files: bool = False) -> xr.DataArray:
    """With a coordinate for the subject, the session and so on of names like "sub-01_ses-2"."""
    labels = with_parsed_names(Labels((), stacking_axes(array)), are_files)
    added = {
        name: (axis.name, as_labels(list(values)))
        for axis in labels.axes
        for name, values in axis.labels.items()
        if name not in array.coords
    }
    return array.assign_coords(added)

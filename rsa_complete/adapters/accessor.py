"""``DataArray.rdm`` and ``Dataset.rdm``, which only forward."""

from __future__ import annotations

from typing import Any

import xarray as xr

from .. import api


@xr.register_dataarray_accessor("rdm")
@xr.register_dataset_accessor("rdm")
class RdmAccessor:
    """The package's main functions as methods."""

    def __init__(self, data: xr.DataArray | xr.Dataset) -> None:
        self._data = data

    def complete(self, *args: Any, **options: Any) -> Any:
        """See `rsa_complete.complete`."""
        return api.complete(self._data, *args, **options)

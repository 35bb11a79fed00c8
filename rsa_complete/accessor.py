"""``DataArray.rdm`` and ``Dataset.rdm``, which only forward."""

from __future__ import annotations

from typing import Any

import xarray as xr

from . import api, group_api
from .adapters import convert
from .uncertainty import estimate


@xr.register_dataarray_accessor("rdm")
@xr.register_dataset_accessor("rdm")
class RdmAccessor:
    """The package's main functions as methods."""

    def __init__(self, data: xr.DataArray | xr.Dataset) -> None:
        self._data = data

    def complete(self, *args: Any, **options: Any) -> Any:
        """See `rsa_complete.complete`."""
        return api.complete(self._data, *args, **options)

    def complete_group(self, **options: Any) -> Any:
        """See `rsa_complete.complete_group`."""
        return group_api.complete_group(self._data, **options)

    def group_rdm(self, **options: Any) -> Any:
        """See `rsa_complete.group_rdm`."""
        return group_api.group_rdm(self._data, **options)

    def estimate(self, *args: Any, **options: Any) -> Any:
        """See `rsa_complete.estimate`."""
        return estimate.estimate(self._data, *args, **options)

    def estimate_group(self, **options: Any) -> Any:
        """See `rsa_complete.estimate_group`."""
        return estimate.estimate_group(self._data, **options)

    def to_rdms(self, **options: Any) -> Any:
        """See `rsa_complete.to_rdms`."""
        return convert.to_rdms(self._data, **options)

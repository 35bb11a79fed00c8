"""``DataArray.rdm`` and ``Dataset.rdm``. Importing this package adds them to xarray."""

from .methods import RdmAccessor
from .registration import register

__all__ = ["RdmAccessor"]

register()

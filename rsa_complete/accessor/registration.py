"""Adding ``.rdm`` to xarray's classes. No other file of the package changes xarray.

The usual way is ``xarray.register_dataarray_accessor``, which also sets an attribute on the class.
But "rdm" is the most natural name for a user's own variable or dim, and `to_xarray` uses it too.
A registered accessor would hide those, so ``dataset.rdm.mean()`` would break in any script that
imports us.

So ``.rdm`` looks first. Mostly it returns the accessor. Where the object has an "rdm" of its own,
it returns that DataArray, with the accessor's methods added.
"""

from __future__ import annotations

from typing import Any

import xarray as xr

from .methods import RdmAccessor


def _as_plain_array(_: type, *args: Any, **options: Any) -> xr.DataArray:
    """xarray builds results with ``type(self)(...)``. This makes them plain DataArrays again."""
    return xr.DataArray(*args, **options)


def _pickle_as_plain_array(array: xr.DataArray, _: int) -> tuple[Any, ...]:
    """Pickle a plain copy, since a class that was made on the fly cannot be pickled."""
    return xr.DataArray.copy, (array.copy(deep=False),)


def _with_methods(variable: xr.DataArray, accessor: RdmAccessor[Any]) -> xr.DataArray:
    """Give a DataArray the methods of the accessor of the object that it was taken from.

    A DataArray has ``__slots__``, so it cannot take new attributes. A wrapper would not pass for a
    DataArray. It therefore gets a subclass of its own that holds the methods. That is harmless,
    because ``variable`` is a new object that only this one use of ``.rdm`` sees.
    """
    names = [name for name in vars(RdmAccessor) if not name.startswith("_")]
    members: dict[str, Any] = {name: getattr(accessor, name) for name in names}
    members["__slots__"] = ()
    members["__new__"] = _as_plain_array
    members["__reduce_ex__"] = _pickle_as_plain_array
    variable.__class__ = type("DataArray", (xr.DataArray,), members)
    return variable


class _RdmAttribute:
    """The descriptor behind ``.rdm``."""

    def __get__(self, data: Any, _: type) -> Any:
        if data is None:  # looked up on the class, as by help()
            return RdmAccessor
        own_names = data.variables if isinstance(data, xr.Dataset) else data.coords
        if "rdm" in own_names or "rdm" in data.dims:
            return _with_methods(data["rdm"], RdmAccessor(data))
        return RdmAccessor(data)


def register() -> None:
    """Add ``.rdm`` to every DataArray and Dataset."""
    for kind in (xr.DataArray, xr.Dataset):
        setattr(kind, "rdm", _RdmAttribute())  # noqa: B010  (mypy knows of no such attribute)

"""``DataArray.rdm`` and ``Dataset.rdm``, which only forward."""

from __future__ import annotations

import inspect
from typing import TYPE_CHECKING, Any, Generic, TypeVar, Unpack

import xarray as xr

from .adapters.convert import to_rdms
from .api.completion import complete
from .api.denoising import denoise
from .api.estimation import estimate, estimate_group
from .api.groups import complete_group, group_rdm
from .api.maps import embed
from .api.signatures import DenoiseOptions, GroupOptions, SingleOptions
from .core.options import Dims, MethodLike
from .uncertainty.completion import Completion

if TYPE_CHECKING:
    from rsatoolbox.rdm import RDMs

Labelled = TypeVar("Labelled", xr.DataArray, xr.Dataset)


class RdmAccessor(Generic[Labelled]):
    """The package's main functions as methods."""

    def __init__(self, data: Labelled) -> None:
        self._data: Labelled = data

    def complete(
        self, method: MethodLike = "geometric", **options: Unpack[SingleOptions]
    ) -> Labelled:
        """See `rsa_complete.complete`."""
        return complete(self._data, method, **options)

    def complete_group(self, **options: Unpack[GroupOptions]) -> Labelled:
        """See `rsa_complete.complete_group`."""
        return complete_group(self._data, **options)

    def group_rdm(self, **options: Unpack[GroupOptions]) -> Labelled:
        """See `rsa_complete.group_rdm`."""
        return group_rdm(self._data, **options)

    def estimate(
        self, method: MethodLike = "auto", **options: Unpack[SingleOptions]
    ) -> Completion[Labelled]:
        """See `rsa_complete.estimate`."""
        return estimate(self._data, method, **options)

    def estimate_group(self, **options: Unpack[GroupOptions]) -> Completion[Labelled]:
        """See `rsa_complete.estimate_group`."""
        return estimate_group(self._data, **options)

    def denoise(self, **options: Unpack[DenoiseOptions]) -> Labelled:
        """See `rsa_complete.denoise`."""
        return denoise(self._data, **options)

    def embed(self, n_dims: int = 2, **options: Any) -> Any:
        """See `rsa_complete.embed`."""
        return embed(self._data, n_dims, **options)

    def to_rdms(self, *, dims: Dims = None, symmetrize: bool = False) -> RDMs:
        """See `rsa_complete.to_rdms`."""
        return to_rdms(self._data, dims=dims, symmetrize=symmetrize)


def _spell_out_options() -> None:
    """Let ``help`` and a notebook's completion list each option with its default."""
    for function in (complete, complete_group, group_rdm, estimate, estimate_group, denoise, embed):
        signature = inspect.signature(function)
        data, *options = signature.parameters.values()
        method = getattr(RdmAccessor, function.__name__)
        method.__signature__ = signature.replace(parameters=[data.replace(name="self"), *options])


def _with_methods(variable: xr.DataArray, accessor: RdmAccessor[Any]) -> xr.DataArray:
    """The user's own ``rdm``, which also has the accessor's methods for the object it is from."""
    names = [name for name in vars(RdmAccessor) if not name.startswith("_")]
    members: dict[str, Any] = {name: getattr(accessor, name) for name in names}
    # Whatever is computed from it, copied or pickled is a plain DataArray again.
    members["__new__"] = lambda _, *args, **options: xr.DataArray(*args, **options)
    members["__reduce_ex__"] = lambda self, _: (xr.DataArray.copy, (self.copy(deep=False),))
    variable.__class__ = type("DataArray", (xr.DataArray,), {"__slots__": (), **members})
    return variable


class _RdmAttribute:
    """``.rdm``. xarray's own registration would hide a variable or coordinate of that name."""

    def __get__(self, data: Any, _: type) -> Any:
        if data is None:
            return RdmAccessor
        own = data.variables if isinstance(data, xr.Dataset) else data.coords
        if "rdm" in own or "rdm" in data.dims:
            return _with_methods(data["rdm"], RdmAccessor(data))
        return RdmAccessor(data)


_spell_out_options()
for _kind in (xr.DataArray, xr.Dataset):
    setattr(_kind, "rdm", _RdmAttribute())  # noqa: B010  (mypy knows of no such attribute)

"""``DataArray.rdm`` and ``Dataset.rdm``, which only forward."""

from __future__ import annotations

import inspect
from typing import TYPE_CHECKING, Generic, TypeVar, Unpack

import xarray as xr

from .adapters.convert import to_rdms
from .api.completion import complete
from .api.estimation import estimate, estimate_group
from .api.groups import complete_group, group_rdm
from .api.signatures import GroupOptions, SingleOptions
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

    def to_rdms(self, *, dims: Dims = None, symmetrize: bool = False) -> RDMs:
        """See `rsa_complete.to_rdms`."""
        return to_rdms(self._data, dims=dims, symmetrize=symmetrize)


def _spell_out_options() -> None:
    """Let ``help`` and a notebook's completion list each option with its default."""
    for function in (complete, complete_group, group_rdm, estimate, estimate_group):
        signature = inspect.signature(function)
        data, *options = signature.parameters.values()
        method = getattr(RdmAccessor, function.__name__)
        method.__signature__ = signature.replace(parameters=[data.replace(name="self"), *options])


_spell_out_options()
xr.register_dataarray_accessor("rdm")(RdmAccessor)
xr.register_dataset_accessor("rdm")(RdmAccessor)

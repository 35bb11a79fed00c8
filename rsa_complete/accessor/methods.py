"""``DataArray.rdm`` and ``Dataset.rdm``, which only forward."""

from __future__ import annotations

import inspect
from typing import TYPE_CHECKING, Any, Generic, TypeVar, Unpack

import xarray as xr

from ..adapters.containers.convert import to_rdms
from ..api.completion import complete
from ..api.denoising import denoise
from ..api.dimensions import dimensions
from ..api.estimation import estimate, estimate_group
from ..api.groups import complete_group, group_rdm
from ..api.maps import embed
from ..api.signatures import ConsensusOptions, DenoiseOptions, GroupOptions, SingleOptions
from ..core.options import Dims, MethodLike
from ..uncertainty.completion import Completion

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

    def group_rdm(self, **options: Unpack[ConsensusOptions]) -> Labelled:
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

    def embed(self, n_dims: int | None = 2, **options: Any) -> Any:
        """See `rsa_complete.embed`."""
        return embed(self._data, n_dims, **options)

    def dimensions(self, n_dims: int | None = None, **options: Any) -> Any:
        """See `rsa_complete.dimensions`."""
        return dimensions(self._data, n_dims, **options)

    def to_rdms(self, *, dims: Dims = None, symmetrize: bool = False) -> RDMs:
        """See `rsa_complete.to_rdms`."""
        return to_rdms(self._data, dims=dims, symmetrize=symmetrize)


def _spell_out_options() -> None:
    """Let ``help`` and a notebook's completion list each option with its default."""
    fills = (complete, complete_group, group_rdm, estimate, estimate_group, denoise)
    for function in (*fills, embed, dimensions):
        signature = inspect.signature(function)
        data, *options = signature.parameters.values()
        method = getattr(RdmAccessor, function.__name__)
        method.__signature__ = signature.replace(parameters=[data.replace(name="self"), *options])


_spell_out_options()

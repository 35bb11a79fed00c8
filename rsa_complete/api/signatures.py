"""What the overloads of the public functions share, so that an editor knows what comes back."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from os import PathLike
from typing import Any, TypeAlias, TypedDict, TypeVar

from ..adapters.labels.cells import Missing
from ..core.options import Bounds, Dims, GroupMethod, Names, RandomState, Unreachable
from ..trials.options import Asked, ChoiceCoding, Conditions, Invalid

Container = TypeVar("Container")  # comes back as the kind of object it went in as
Item = TypeVar("Item")  # of a list that comes back as one stack
Numbers: TypeAlias = Sequence[float | None] | Sequence[Sequence[float | None]]  # become an array


class _EstimateOptions(TypedDict, total=False):
    """The options of everything that estimates pairs."""

    features: Any
    dims: Dims
    symmetrize: bool
    bounds: Bounds
    unreachable: Unreachable
    random_state: RandomState
    n_jobs: int | None
    progress: bool | None


class DenoiseOptions(_EstimateOptions, total=False):
    """Those of `denoise`."""

    counts: Any


class FillOptions(_EstimateOptions, total=False):
    """Those of everything that fills."""

    squared: bool | None


class SingleOptions(FillOptions, total=False):
    """Those of `complete` and `estimate`."""

    n_components: int


class GroupOptions(FillOptions, total=False):
    """Those of `complete_group` and `estimate_group`."""

    over: Names
    by: Names
    method: GroupMethod
    descriptor: str | None
    conditions: Sequence[Any] | None


class ConsensusOptions(GroupOptions, total=False):
    """Those of `group_rdm`."""

    robust: bool


class MapOptions(TypedDict, total=False):
    """Those of `embed`."""

    over: Names
    by: Names
    features: Any
    dims: Dims
    squared: bool | None
    symmetrize: bool
    unreachable: Unreachable
    random_state: RandomState
    n_jobs: int | None
    progress: bool | None


class TableOptions(TypedDict, total=False):
    """Those of everything that takes a table of trials."""

    subject: Hashable | None
    session: Hashable | None
    conditions: Conditions | str | PathLike[str]
    invalid: Invalid
    missing: Missing
    decimal: str | None
    delimiter: str | None
    encoding: str | None
    variable: str | None
    labels: bool | None


class PairOptions(TableOptions, total=False):
    """Those of `from_pairs`."""

    similarity_max: float | None


class TripletOptions(TableOptions, total=False):
    """Those of `from_triplets`."""

    choice_as: ChoiceCoding | None
    anchor: Hashable | None
    asked: Asked | None


class TableFitOptions(TableOptions, total=False):
    """Those of everything that fits a table of trials."""

    features: Any
    random_state: RandomState
    n_jobs: int | None
    progress: bool | None


class FitOptions(TripletOptions, TableFitOptions, total=False):
    """Those of `fit_triplets`."""

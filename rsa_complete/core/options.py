"""The options that the public functions share, checked once."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Literal, TypeAlias

import numpy as np

from ..errors import show_some
from .arrays import Array, Indices
from .features import Features
from .threads import available_cores

MethodName: TypeAlias = Literal["geometric", "auto", "graph", "mds"]
MethodLike: TypeAlias = MethodName | Callable[[Array], Array]
GroupMethod: TypeAlias = Literal["auto", "mean"]
GapPolicy: TypeAlias = Literal["predict", "quick", "ignore"]
Dims: TypeAlias = str | tuple[str, str] | int | tuple[int, int] | None
Names: TypeAlias = str | Collection[str] | None
Bounds: TypeAlias = tuple[float | None, float | None] | None
RandomState: TypeAlias = int | np.random.Generator | np.random.RandomState | None
Unreachable: TypeAlias = Literal["warn", "raise", "ignore"]


def check_choice(name: str, value: object, choices: Collection[object], more: str = "") -> None:
    """Refuse a value that is none of the choices, and list them."""
    if not any(isinstance(value, type(choice)) and value == choice for choice in choices):
        raise ValueError(f"Unknown {name} {value!r}. Use one of {show_some(choices, 12)}{more}.")


def check_count(name: str, value: object, least: int = 1) -> None:
    """Refuse anything but a whole number of at least ``least``."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}.")


def check_level(level: float) -> None:
    """Refuse an interval's level outside (0, 1)."""
    if not 0 < level < 1:
        raise ValueError(f"level must lie between 0 and 1, as in 0.9, not {level!r}.")


def as_names(names: Names) -> list[str]:
    """None, one name or several, as a list."""
    return [] if names is None else [names] if isinstance(names, str) else list(names)


def as_seed(random_state: RandomState) -> int:
    """One integer, so that every RDM starts alike wherever it stands in the stack."""
    if random_state is None or isinstance(random_state, np.random.Generator):
        return int(np.random.default_rng(random_state).integers(2**63))
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**31 - 1))
    check_count("random_state (unless None or a NumPy generator)", random_state, least=0)
    return int(random_state)


def _as_limits(bounds: Bounds) -> tuple[float, float]:
    """``bounds`` as two floats, infinite for an open end."""
    try:
        low, high = (None, None) if bounds is None else bounds
        limits = -np.inf if low is None else float(low), np.inf if high is None else float(high)
    except (TypeError, ValueError):
        limits = np.nan, np.nan
    if not limits[0] < limits[1]:
        raise ValueError(
            f"bounds must be (low, high) with low < high, not {bounds!r}. None leaves an end open."
        )
    return limits


@dataclass(frozen=True)
class Options:
    """What a run was asked to do; `rsa_complete.complete` describes each field."""

    method: MethodLike | GroupMethod
    squared: bool | None = None
    bounds: Bounds = None
    unreachable: Unreachable = "warn"
    n_components: int = 2
    seed: int = 0
    n_jobs: int | None = None
    progress: bool | None = None
    features: Features = ()
    robust: bool = False  # of `rsa_complete.group_rdm`

    def __post_init__(self) -> None:
        check_choice("value for unreachable:", self.unreachable, ("warn", "raise", "ignore"))
        if not isinstance(self.squared, bool | np.bool_ | None):
            raise ValueError(f"squared must be True, False or None, not {self.squared!r}.")
        if not isinstance(self.robust, bool | np.bool_):
            raise ValueError(f"robust must be True or False, not {self.robust!r}.")
        check_count("n_components", self.n_components)
        if self.n_components != 2 and self.method != "mds":
            raise ValueError('n_components applies to method="mds" only. Leave it out.')
        if self.n_jobs not in (None, -1):
            check_count("n_jobs (unless None or -1 for all cores)", self.n_jobs)
        _as_limits(self.bounds)

    @property
    def limits(self) -> tuple[float, float]:
        """``bounds`` as two floats."""
        return _as_limits(self.bounds)

    @property
    def n_threads(self) -> int:
        """How many threads ``n_jobs`` stands for."""
        if self.n_jobs is None and callable(self.method):
            return 1  # a user's function need not be thread-safe
        return available_cores() if self.n_jobs in (None, -1) else int(self.n_jobs or 1)

    @property
    def method_name(self) -> str:
        """What tables and progress bars call the method."""
        if isinstance(self.method, str):
            return self.method
        return getattr(self.method, "__name__", type(self.method).__name__)

    def for_conditions(self, conditions: Indices) -> Options:
        """The options for the conditions at these positions alone."""
        return replace(self, features=tuple(source.of(conditions) for source in self.features))

    def within_dask(self) -> Options:
        """Dask already runs one task on each core, and has its own progress display."""
        return replace(self, n_jobs=self.n_jobs or 1, progress=False)

    def for_each_of(self, n_tasks: int) -> Options:
        """The options for one of several tasks that share the threads."""
        return replace(self, n_jobs=max(1, self.n_threads // max(n_tasks, 1)))

"""The distances that one column of a table of stimuli gives, by its kind of scale."""

from __future__ import annotations

import re
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..adapters.labels.cells import is_number
from ..adapters.labels.spellings import warn_of_lookalikes
from ..core.arrays import Values
from ..core.pairs import pair_ends
from ..errors import show_some, warn, worded
from .cells import are_mostly_numbers, are_whole, warn_of_meaningful_gaps

ANGLES = re.compile(r"(.*[ _.-])?(angle|orientation|ori|direction|hue|phase|azimuth)([ _.-].*)?")


class Scale(NamedTuple):
    """How a column is read."""

    kind: str  # "categorical", "numeric", "ordinal" or "circular", as the options are called
    detail: Any = None  # the levels of an ordinal column, or the period of a circular one


def given_scales(
    categorical: list[Hashable],
    numeric: list[Hashable],
    ordinal: Mapping[Hashable, Sequence[Any] | None],
    circular: Mapping[Hashable, float],
) -> dict[Hashable, Scale]:
    """The scales that the user has named."""
    named = [(name, Scale("categorical")) for name in categorical]
    named += [(name, Scale("numeric")) for name in numeric]
    named += [(name, Scale("ordinal", levels)) for name, levels in ordinal.items()]
    named += [(name, Scale("circular", period)) for name, period in circular.items()]
    scales: dict[Hashable, Scale] = {}
    for name, scale in named:
        if scales.setdefault(name, scale).kind != scale.kind:
            raise ValueError(
                f"The column {name!r} cannot be both {scales[name].kind} and {scale.kind}. Choose "
                "one, or copy the column to get both models."
            )
    return scales


def evident_scale(column: pd.Series) -> Scale | None:
    """The scale that a column's values show; None if they have two readings."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return Scale("ordinal" if column.dtype.ordered else "categorical")
    known = column.dropna()
    n_distinct = known.nunique()
    if column.dtype.kind != "f":
        return None if are_mostly_numbers(column) and n_distinct > 2 else Scale("categorical")

    # Two values give one pattern either way, and values that never recur are no categories.
    if are_whole(column) and 2 < n_distinct < len(known):
        return None
    if n_distinct > 2 and ANGLES.fullmatch(str(column.name).lower()):
        warn(
            f"The column {column.name!r} was taken for plain numbers, so its two ends are far "
            f"apart. Name it in circular= with its period if it is an angle, or else in numeric=."
        )
    return Scale("categorical" if n_distinct == 2 and are_whole(column) else "numeric")


def _as_numbers(column: pd.Series, kind: str) -> Values:
    """The values of a column that must hold numbers."""
    numbers = pd.to_numeric(column.astype(object), errors="coerce").to_numpy(dtype=float)
    is_other = column.notna().to_numpy() & ~np.isfinite(numbers)
    if not is_other.any():
        return numbers
    way_out = "Correct that, or name it in missing= if it marks a gap."
    if kind == "ordinal":
        way_out = "List its levels in their order, as in " + worded(
            f"ordinal={{{column.name!r}: ['small', 'large']}}.",
            f"--ordinal {column.name}=small,large.",
        )
    others = show_some(column[is_other].unique())
    raise ValueError(f"The {kind} column {column.name!r} holds {others}, not numbers. {way_out}")


def _ranks(column: pd.Series, levels: Sequence[Any] | None) -> Values:
    """Each value's place among the ordered levels."""
    if levels is None and getattr(column.dtype, "ordered", False):
        levels = column.cat.categories.tolist()
    if levels is None:
        numbers = pd.Series(_as_numbers(column, "ordinal"))
        return numbers.rank(method="dense").to_numpy()

    def key(level: Any) -> Any:
        return float(level) if is_number(str(level)) and "," not in str(level) else str(level)

    places = {key(level): place for place, level in enumerate(levels)}
    if isinstance(levels, str) or len(places) < len(levels):
        raise ValueError(f"The levels of {column.name!r} must be a list that has each once.")
    if unknown := [own for own in column.dropna().unique() if key(own) not in places]:
        raise ValueError(
            f"The column {column.name!r} holds {show_some(unknown)}, which its levels lack. Add "
            "that in its place, or name it in missing= if it marks a gap."
        )
    return np.array([np.nan if pd.isna(own) else places[key(own)] for own in column], dtype=float)


def _differences(values: Values) -> Values:
    """``(n_pairs,)``: how far apart each two values are."""
    first, second = pair_ends(len(values))
    return np.abs(values[first] - values[second])


def distances(column: pd.Series, scale: Scale) -> Values:
    """``(n_pairs,)``, with NaN where either stimulus has a gap."""
    warn_of_meaningful_gaps(column)
    if scale.kind == "categorical":
        codes, levels = pd.factorize(column)
        warn_of_lookalikes(levels)
        return np.minimum(_differences(np.where(codes < 0, np.nan, codes)), 1)
    if scale.kind == "ordinal":
        return _differences(_ranks(column, scale.detail))
    apart = _differences(_as_numbers(column, scale.kind))
    if scale.kind == "numeric":
        return apart

    period = scale.detail
    if not (isinstance(period, int | float | np.number) and 0 < period < np.inf):
        raise ValueError(
            f"The period of {column.name!r} must be a positive number, such as 180 for an "
            f"orientation in degrees, and not {period!r}."
        )
    if np.any(apart > 2 * period):
        raise ValueError(
            f"The values of {column.name!r} span {np.nanmax(apart):g}, which is several times its "
            f"period of {period:g}. Give the period in the column's own unit."
        )
    one_way = apart % float(period)
    return np.minimum(one_way, period - one_way)

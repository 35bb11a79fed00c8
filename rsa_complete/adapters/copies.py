"""Recognising a sample of the pattern bootstrap, which holds copies of conditions."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

from ..core.pairs import Array, pair_ends, take_conditions
from ..core.stack import Labels, is_lazy
from .keys import as_keys, is_numbering


def _first_with_same(keys: Iterable[Hashable]) -> Array:
    """For each condition, the position of the first one with its key."""
    first_seen: dict[Hashable, int] = {}
    return np.array([first_seen.setdefault(key, i) for i, key in enumerate(keys)], dtype=int)


def _unless_measured(originals: Array, values: Array) -> Array:
    """Conditions with a value between them are not copies, whatever their labels say."""
    first, second = pair_ends(len(originals))
    twins = np.flatnonzero(originals[first] == originals[second])
    measured = ~np.isnan(values[..., twins]).all(axis=tuple(range(values.ndim - 1)))
    distinct = np.isin(originals, originals[first[twins[measured]]])
    return np.where(distinct, np.arange(len(originals)), originals)


def _rows_agree(originals: Array, values: Array) -> bool:
    """Whether each supposed copy has its original's values, which a category's members lack."""
    of_originals = take_conditions(values, originals)
    comparable = ~np.isnan(values) & ~np.isnan(of_originals)
    first, second = pair_ends(len(originals))
    is_copy = originals != np.arange(len(originals))
    comparable &= is_copy[first] | is_copy[second]
    return bool(comparable.any() and (values == of_originals)[comparable].all())


def find_originals(labels: Labels, values: Any) -> Array | None:
    """Number the conditions so that copies share a number, or None if there are none.

    A repeated ``index`` shows them. ``sort_by`` renumbers that, and leaves the other labels.
    """
    n = len(labels.conditions)
    named = {name: as_keys(column) for name, column in labels.descriptors.items()}
    index = named.pop("index", range(n))
    if len(set(index)) < n:
        originals = _first_with_same(index)
        originals = originals if is_lazy(values) else _unless_measured(originals, values)
        return np.unique(originals, return_inverse=True)[1]
    columns = [keys for keys in named.values() if not is_numbering(keys)]
    if not columns or len(set(zip(*columns, strict=True))) == n or not values.size:
        return None
    if is_lazy(values):
        if "conds" not in named and len(set(as_keys(labels.conditions))) == n:
            return None  # categories, most likely; not worth computing anything for
        values = values[(0,) * (values.ndim - 1)].compute()
    originals = _unless_measured(_first_with_same(zip(*columns, strict=True)), values)
    if len(set(originals)) == n or not _rows_agree(originals, values):
        return None
    return np.unique(originals, return_inverse=True)[1]

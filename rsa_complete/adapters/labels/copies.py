"""Recognising a sample of the pattern bootstrap, which holds copies of conditions."""

from __future__ import annotations

from collections.abc import Hashable, Iterable

import numpy as np

from ...core.arrays import Indices, LazyValues, Values
from ...core.pairs import pair_ends, take_conditions
from ...core.stack import Labels, is_lazy
from .keys import Keys, as_keys, is_numbering


def _first_with_same(keys: Iterable[Hashable]) -> Indices:
    """For each condition, the position of the first one with its key."""
    first_seen: dict[Hashable, int] = {}
    return np.array([first_seen.setdefault(key, i) for i, key in enumerate(keys)], dtype=int)


def _unless_measured(originals: Indices, values: Values) -> Indices:
    """Conditions with a value between them are not copies, whatever their labels say."""
    first, second = pair_ends(len(originals))
    between_copies = np.flatnonzero(originals[first] == originals[second])
    rdm_axes = tuple(range(values.ndim - 1))
    is_measured = ~np.isnan(values[..., between_copies]).all(axis=rdm_axes)
    refuted = originals[first[between_copies[is_measured]]]
    return np.where(np.isin(originals, refuted), np.arange(len(originals)), originals)


def _rows_agree(originals: Indices, values: Values) -> bool:
    """Whether each supposed copy has its original's values, which a category's members lack."""
    of_originals = take_conditions(values, originals)
    comparable = ~np.isnan(values) & ~np.isnan(of_originals)
    first, second = pair_ends(len(originals))
    is_copy = originals != np.arange(len(originals))
    comparable &= is_copy[first] | is_copy[second]
    return bool(comparable.any() and (values == of_originals)[comparable].all())


def _by_other_labels(
    labels: Labels, named: dict[Hashable, Keys], values: LazyValues
) -> Indices | None:
    """Each condition's original, where labels other than ``index`` repeat and the values agree."""
    n = len(labels.conditions)
    columns = [keys for keys in named.values() if not is_numbering(keys)]
    combined = list(zip(*columns, strict=True))
    if not columns or len(set(combined)) == n or not values.size:
        return None
    if is_lazy(values):
        if "conds" not in named and len(set(as_keys(labels.conditions))) == n:
            return None  # categories, most likely; not worth computing anything for
        first_rdm = (0,) * (values.ndim - 1)
        values = values[first_rdm].compute()
    originals = _unless_measured(_first_with_same(combined), values)
    if len(set(originals)) == n or not _rows_agree(originals, values):
        return None
    return originals


def find_originals(labels: Labels, values: LazyValues) -> Indices | None:
    """Number the conditions so that copies share a number, or None if there are none.

    A repeated ``index`` shows them. ``sort_by`` renumbers that, and leaves the other labels.
    """
    n = len(labels.conditions)
    named = {name: as_keys(column) for name, column in labels.descriptors.items()}
    index = named.pop("index", range(n))
    originals: Indices | None
    if len(set(index)) < n:
        originals = _first_with_same(index)
        if not is_lazy(values):
            originals = _unless_measured(originals, values)
    else:
        originals = _by_other_labels(labels, named, values)
    if originals is None:
        return None
    _, numbers = np.unique(originals, return_inverse=True)
    return numbers

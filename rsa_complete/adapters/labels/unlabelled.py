"""An RDM without labels is in the order of the one that it meets. Is that order the user's own?"""

from __future__ import annotations

import zlib
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

from ...errors import warn
from .keys import Keys, as_keys, counting, is_sorted
from .sides import Side

# So many numbers in a row do not rise by chance. Chosen: the chance is 1 in 720.
FEWEST_RISING = 6


def united_order(conditions: Iterable[Any]) -> str:
    """The mark of a union with this order. It lapses once the user reorders the conditions."""
    return f"united {zlib.crc32(repr(as_keys(conditions)).encode())}"


def _has_stragglers(keys: Keys) -> bool:
    """Whether numbers rise, but for a few at the end, as ``calc_rdm`` leaves them."""
    if not all(str(key).isdecimal() for key in keys):
        return False
    falls = [int(str(first)) > int(str(second)) for first, second in pairwise(keys)]
    return any(falls) and falls.index(True) + 1 >= max(FEWEST_RISING, len(keys) / 2)


def foreign_order(side: Side) -> str | None:
    """In words, what gave the conditions their order, unless that was the user."""
    order, names = side.labels.order, side.names
    if names is None:
        return None
    is_plain_count = names == counting(side.size, start=1)
    if order == "sorted" and is_sorted(side.labels.conditions) and not is_plain_count:
        return "the sorted items of a table of trials"
    if order == "paired":
        return "the conditions of pairs that are not in SciPy's order"
    is_marked = any(order == united_order(keys) for keys in side.columns.values())
    if is_marked or (order != "listed" and _has_stragglers(names)):
        return "what seems to be a mix of orders or a union of subsets"
    return None


def warn_of_foreign_order(side: Side) -> None:
    """Say what a model without labels was laid on, if the user did not choose that order."""
    if cause := foreign_order(side):
        warn(
            f"A model has no labels, so it was matched by position with {cause}, whose order is "
            f"{side.show()}. Label the model, or give the data its order with conditions=."
        )


def has_our_numbers(side: Side) -> bool:
    """Whether a side has no labels, but only the numbers that we or pandas gave it."""
    return side.labels.order == "counted" and not side.names


def _without_numbering(side: Side) -> Side:
    """The side without the descriptors that only count its conditions."""
    columns = {name: keys for name, keys in side.columns.items() if not side.only_counts(name)}
    return replace(side, columns=columns)


def warn_of_two_readings(bare: Side, labelled: Side) -> None:
    """Beside numbered conditions, the rows could also be in the order of those numbers."""
    from_zero, from_one = set(counting(bare.size)), set(counting(bare.size, start=1))
    for keys in labelled.identifiers.values():
        fits = [numbers.issuperset(keys) for numbers in (from_zero, from_one)]
        if bare.size != labelled.size and all(fits):
            warn(
                f"One side has {bare.size} conditions without labels, and the other's numbers "
                f"({labelled.show()}) could count those from 0 or from 1. They were counted from "
                "0. Label both sides."
            )
            return
        if bare.size == labelled.size and any(fits) and not is_sorted(keys):
            warn(
                "One side has no labels, so its conditions were taken in the order of the other's: "
                f"{labelled.show()}. If they are in the order of its numbers, label them."
            )
            return


def without_our_numbers(sides: Sequence[Side]) -> Sequence[Side]:
    """Two sides, without numbers that say nothing of the other's labels.

    If the sizes differ, those numbers are all that can match them, so they stay.
    """
    bare = [side for side in sides if has_our_numbers(side) and side.columns]
    labelled = [side for side in sides if side.labels.order != "counted" and side.names]
    if not bare or not labelled:
        return sides
    warn_of_two_readings(bare[0], labelled[0])
    if bare[0].size != labelled[0].size:
        return sides
    return [_without_numbering(side) if has_our_numbers(side) else side for side in sides]

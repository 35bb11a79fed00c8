"""Several rows or columns of labels, as a pivot table or pandas' MultiIndex has them."""

from __future__ import annotations

from collections.abc import Sequence

from ...adapters.labels.cells import is_number
from ...adapters.labels.pair_names import Pair, lack_some, listed_pairs

# Two people's whole ratings can look like the numbers of items. From so many pairs on, they
# list all the pairs, or some in a triangle's order, in fewer than 1 of 10,000 random tables.
FEWEST_LISTED = 10
FEWEST_ORDERED = 6


def unmerged(cells: Sequence[str]) -> list[str]:
    """With each cell repeated in the empty ones after it, which a merged cell leaves."""
    repeated = list(cells[:1])
    for cell in cells[1:]:
        repeated.append(cell or repeated[-1])
    return repeated


def are_distinct(labels: Sequence[object]) -> bool:
    """Whether no label recurs."""
    return len(set(labels)) == len(labels)


def _number_items(pairs: list[Pair]) -> bool:
    """Whether pairs of numbers are too regular to be two people's ratings."""
    if not all(cell.isdecimal() for pair in pairs for cell in pair):
        return False
    numbers = [(int(first), int(second)) for first, second in pairs]
    is_one_triangle = len({first < second for first, second in numbers}) == 1
    if is_one_triangle and len(pairs) >= FEWEST_ORDERED and numbers == sorted(numbers):
        return True
    return len(pairs) >= FEWEST_LISTED and not lack_some(pairs)


def pairs_in_levels(outer: Sequence[str], inner: Sequence[str]) -> list[Pair]:
    """The pairs of two levels that each hold one item; or nothing, if they list no RDM."""
    pairs = listed_pairs(unmerged(outer), inner)
    are_numbers = 2 * sum(map(is_number, inner)) > len(inner)
    return pairs if not are_numbers or _number_items(pairs) else []

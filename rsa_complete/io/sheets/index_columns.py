"""In a table with a pair a row, the columns that only say which pair a row is."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import combinations, zip_longest
from typing import NamedTuple

from ...adapters.labels.cells import is_number
from ...adapters.labels.pair_names import spell_every_pair, spelled_pairs
from ...core.pairs import count_conditions, is_pair_count
from .pair_columns import FEWEST_COUNTED, numbered_alike

FEWEST_SHUFFLED = 21  # rows. In fewer, two people's whole ratings can list every pair by chance.

Cells = Sequence[int | str]


class Indexes(NamedTuple):
    """The columns that are no RDMs, and what they say of the rows."""

    places: set[int]
    ends: list[tuple[int | str, int | str]]  # the two items of each row, if columns list them
    doubtful: set[int]  # these were kept, though they could be such columns too


def _as_key(cell: str) -> int | str:
    """A whole number however it is written, such as 1.000e+00; else the cell."""
    try:
        number = float(cell)
    except ValueError:
        return cell
    return int(number) if number.is_integer() and "_" not in cell else cell  # float takes "1_2"


def _has_fractions(cells: Cells) -> bool:
    """Whether a column holds numbers that are not whole."""
    return any(isinstance(cell, str) and is_number(cell) for cell in cells)


def _is_count(cells: Cells) -> bool:
    """Whether a column counts the rows, from 0 or from 1."""
    is_rising = any(all(own == k for k, own in enumerate(cells, start)) for start in (0, 1))
    return is_rising and len(cells) >= FEWEST_COUNTED


def _listing_pairs(columns: Sequence[Cells]) -> Iterator[tuple[int, int]]:
    """The places of any two columns that list every pair of some items once."""
    n_rows = len(columns[0])
    if n_rows < 3 or not is_pair_count(n_rows):
        return
    n = count_conditions(n_rows)
    seen = {p: Counter(own) for p, own in enumerate(columns) if not _has_fractions(own)}
    fitting = [p for p, own in seen.items() if len(own) <= n and max(own.values()) < n]
    for a, b in combinations(fitting, 2):
        if all(count + seen[b][item] == n - 1 for item, count in seen[a].items()):
            items = seen[a].keys() | seen[b].keys()
            pairs = set(map(frozenset, zip(columns[a], columns[b], strict=True)))
            are_distinct = len(pairs) == n_rows and min(map(len, pairs)) == 2
            if are_distinct and len(items) == n and "" not in items:
                yield a, b


def _naming_pairs(columns: Sequence[Cells]) -> dict[int, list[tuple[int | str, int | str]]]:
    """The pairs of each column that spells one out in every row, as "fig_yam" does."""
    named: dict[int, list[tuple[int | str, int | str]]] = {}
    for place, column in enumerate(columns):
        is_text = all(isinstance(cell, str) and not is_number(cell) for cell in column)
        if is_text and spell_every_pair(names := list(map(str, column))):
            named[place] = list(spelled_pairs(names).values())
    return named


def _is_no_accident(columns: Sequence[Cells], a: int, b: int, family: list[int]) -> bool:
    """Whether two columns that list every pair are too unlike ratings to do so by chance."""
    first, second = columns[a], columns[b]
    kinds = {type(cell) for cell in (*first, *second)}
    if str in kinds:
        return int not in kinds  # text among numbers marks gaps
    orders = [list(zip(*own, strict=True)) for own in ((first, second), (second, first))]
    is_triangle = len(first) > 3 and any(own == sorted(own) for own in orders)
    stands_out = 2 * sum(map(_has_fractions, columns)) >= len(columns) - 2 > 0
    is_named_apart = bool(family) and a not in family and b not in family
    return len(first) >= FEWEST_SHUFFLED or is_triangle or stands_out or is_named_apart


def find_indexes(rows: Sequence[Sequence[str]], header: Sequence[str]) -> Indexes:
    """The columns that list the items or count the rows, as long as another column is left."""
    if max(map(len, rows), default=0) < 2:
        return Indexes(set(), [], set())
    columns = [list(map(_as_key, own)) for own in zip_longest(*rows, fillvalue="")]
    family = numbered_alike(header) if header else []
    listing = list(_listing_pairs(columns))
    sure = [(a, b) for a, b in listing if _is_no_accident(columns, a, b, family)]
    counts = {place for place, own in enumerate(columns) if _is_count(own)}
    named = _naming_pairs(columns)
    places = counts.union(*sure, named)
    others = [own for place, own in enumerate(columns) if place not in places]
    if not others:
        return Indexes(set(), [], set())
    doubtful = {0, 1} if (0, 1) in listing and not sure and len(rows) > 3 else set()
    # Ranks count the rows too, where the table is sorted by them.
    if all(set(own) == set(range(1, len(rows) + 1)) for own in others):
        doubtful |= counts.intersection(family)
    if not sure:
        return Indexes(places - doubtful, next(iter(named.values()), []), doubtful)
    a, b = min(sure, key=lambda own: isinstance(columns[own[0]][0], int))  # names say more
    return Indexes(places - doubtful, list(zip(columns[a], columns[b], strict=True)), doubtful)

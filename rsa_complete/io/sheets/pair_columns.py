"""In a table with an RDM a row, which columns are pairs, and which describe the participant."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence

import numpy as np

from ...adapters.containers.named_pairs import SEPARATORS, split_name
from ...adapters.labels.cells import is_covariate
from ...core.arrays import Array
from ...core.pairs import count_pairs, is_pair_count
from ...core.roles import names_subjects
from ...errors import show_some, warn
from ..flattened import is_square_count

FEWEST_COUNTED = 5  # rows, from which a column that counts them is no accident


def _splits(names: Sequence[str]) -> Iterator[dict[int, tuple[str, str]]]:
    """For each way to write a pair's name, the two halves of the names that are written so."""
    for separator in SEPARATORS:
        parts = {place: split_name(name, separator) for place, name in enumerate(names)}
        yield {place: (own[0], own[1]) for place, own in parts.items() if len(own) == 2}
    halved = {place: name for place, name in enumerate(names) if name and len(name) % 2 == 0}
    yield {p: (name[: len(name) // 2], name[len(name) // 2 :]) for p, name in halved.items()}


def spelled_pairs(names: Sequence[str]) -> dict[int, tuple[str, str]]:
    """The places of the names that spell out every pair of some conditions, with those two.

    ``fig_yam`` and ``FIYA`` are such names. ``start_time`` is not, as its halves do not recur.
    The names may also be those of a square's cells, with ``yam_fig`` or ``fig_fig`` among them.
    """
    for halves in _splits(names):
        times_seen = Counter(half for pair in halves.values() for half in pair)
        most = max(times_seen.values(), default=0)
        conditions = {half for half, count in times_seen.items() if count == most}
        pairs = {place: pair for place, pair in halves.items() if set(pair) <= conditions}
        distinct = {frozenset(pair) for pair in pairs.values() if pair[0] != pair[1]}
        is_whole = len(distinct) == count_pairs(len(conditions)) and len(conditions) > 2
        # The names 1_1 to 3_5 hold a square too, but it is only a corner of something else.
        n_related = sum(not conditions.isdisjoint(pair) for pair in halves.values())
        is_square = len(set(pairs.values())) == len(pairs) == n_related
        if is_whole and (len(pairs) == len(distinct) or is_square):
            return pairs
    return {}


def are_cells_of_squares(pairs: Collection[tuple[str, str]]) -> bool:
    """Whether spelled pairs are more than a condensed RDM has, such as ``fig_fig``."""
    return len(pairs) > count_pairs(len({half for pair in pairs for half in pair}))


def numbered_alike(names: Sequence[str]) -> list[int]:
    """The places of the names that differ only in their numbers, if those are the most."""
    forms = [re.sub(r"\d+", "0", name) for name in names]
    usual, count = Counter(forms).most_common(1)[0]
    is_family = "0" in usual and count > 2 and 2 * count >= len(names)
    return [place for place, form in enumerate(forms) if form == usual] if is_family else []


def begins_with_ids(header: Sequence[str]) -> bool:
    """Whether the first column says whose each row is. Of "sub1" and "sub2", neither does."""
    if not header or not header[0]:
        return bool(header)
    is_id = [name.lower() == "id" or names_subjects(name) for name in header]
    return is_id[0] and not (len(header) > 1 and all(is_id))


def has_pair_columns(header: Sequence[str]) -> bool:
    """Whether the names show that the rows are participants, whatever the table's shape."""
    if not header or spelled_pairs(header):
        return bool(header)
    family = numbered_alike(header)  # "subject1" and "subject2" are no covariates
    others = [name for place, name in enumerate(header) if place not in family]
    # A first column such as "id" or "pair_id" may as well number the pairs.
    is_open = header[0].lower().endswith("id") and not names_subjects(header[0])
    has_strays = len(others) > 1 and len(family) > 2 and is_pair_count(len(family))
    if is_open and not has_strays:
        others = others[1:]
    return any(is_covariate(name) and not re.search(r"\d", name) for name in others)


def choose_columns(header: Sequence[str]) -> list[int]:
    """The places of the columns that hold pairs, where their names do not spell the pairs out."""
    kept = numbered_alike(header)
    if not kept:
        kept = [place for place, name in enumerate(header) if not is_covariate(name)]
    others = [name for place, name in enumerate(header) if place not in kept]
    if not others:
        return kept
    if len(kept) < 3 or not (is_pair_count(len(kept)) or is_square_count(len(kept))):
        raise ValueError(
            f"The columns {show_some(others)} do not look like pairs, and the other {len(kept)} "
            "are no condensed RDM. Name the columns of the pairs with items=, in their order."
        )
    warn(
        f"The columns {show_some(others)} do not look like pairs, and were left out. Name the "
        "columns of the pairs with items= to settle it."
    )
    return kept


def warn_of_strays(block: Array, names: Sequence[str]) -> None:
    """Point out a column of ``(n_rdms, n_pairs)`` whose values are unlike a pair's."""
    n_rows = len(block)
    if n_rows < 3:
        return
    lowest, highest = np.fmin.reduce(block, axis=0), np.fmax.reduce(block, axis=0)
    is_seen = ~np.isnan(highest)
    if not is_seen.any():
        return
    usual_top = np.median(highest[is_seen])
    is_whole = ~np.any(block % 1 != 0, axis=0)
    is_remote = is_whole & (lowest > 10) & (lowest > 2 * usual_top)
    counts_rows = np.all(block == np.arange(1, n_rows + 1)[:, None], axis=0)
    strays = np.flatnonzero(is_remote | (counts_rows & (n_rows >= FEWEST_COUNTED)))
    if len(strays):
        shown = show_some(names[place] if names else place for place in strays.tolist())
        warn(
            f"The values in the columns {shown} look like ids, ages or times, but were read as "
            "pairs. Name the participant's column with subject=, and those of the pairs with "
            "items=."
        )

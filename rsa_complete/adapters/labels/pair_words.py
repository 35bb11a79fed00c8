"""Whether names that could not be read as pairs still speak against SciPy's order.

There is no end to the ways of joining two names, as in "Q2.7 Fig or yam?". But in all of them, the
words of one condition recur in the names of all its pairs. That much is enough for a warning.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from itertools import groupby, takewhile

from ...core.pairs import count_conditions, is_pair_count, pair_ends
from ...errors import show_some, warn
from .pair_names import FEWEST_PAIRS, words_in

N_LETTERS = 3  # in the pieces of a name such as "figyam", which stand for its two words
# Of a large RDM, only the pairs of the first so many conditions are looked at, for speed.
N_CONDITIONS = 20


def _shared_start(names: Sequence[str]) -> str:
    """The letters with which all the names begin."""
    letters_at_each_place = map(set, zip(*names, strict=False))
    return names[0][: len(list(takewhile(lambda own: len(own) == 1, letters_at_each_place)))]


def _cores(names: Sequence[str]) -> list[str]:
    """The names without the letters with which they all begin and end."""
    start = _shared_start(names)
    end = _shared_start([name[::-1] for name in names])[::-1]
    return [name.removeprefix(start).removesuffix(end) for name in names]


def _parts(name: str) -> set[str]:
    """The words of a name, or the pieces of its only word."""
    words = words_in(name)
    if len(words) == 1 and words[0].isalpha():
        starts = range(len(words[0]) - N_LETTERS + 1)
        return {words[0][start : start + N_LETTERS] for start in starts}
    # A word's second use counts on its own, as that of the item 2 does in "Q2.7_2_5".
    return {f"{word} {words[:place].count(word)}" for place, word in enumerate(words)}


def _recurring_parts(names: Sequence[str], n_conditions: int) -> list[set[str]]:
    """Each name's parts that some other names have too, but not all."""
    cores = _cores(names)
    halves = [frozenset((core[: len(core) // 2], core[len(core) // 2 :])) for core in cores]
    are_distinct = len({own for own in halves if len(own) == 2}) == len(names)
    if are_distinct and len(set().union(*halves)) == n_conditions:  # as in "d12" and "simAB"
        return list(map(set, halves))
    parts = list(map(_parts, cores if all(map(str.isalnum, cores)) else names))
    n_names = Counter(part for own in parts for part in own)
    return [{part for part in own if 1 < n_names[part] < len(names)} for own in parts]


def _follow_scipy(parts: Sequence[set[str]], n_conditions: int) -> bool:
    """Whether, in SciPy's order, the pairs of each condition would all have a part in common."""
    first, second = (ends[: len(parts)].tolist() for ends in pair_ends(n_conditions))
    in_common: dict[int, set[str]] = {}
    for own, *conditions in zip(parts, first, second, strict=True):
        for condition in conditions:
            in_common[condition] = in_common.get(condition, own) & own
    return all(in_common.values())


def _count_questions(names: Sequence[str]) -> bool:
    """Whether the names only count the questions of one block after another, as "Q3_5" does."""
    words = [words_in(core) or [""] for core in _cores(names)]
    if not all(own[-1].isdecimal() or len(own[-1]) == 1 for own in words):
        return False
    blocks = [[own[-1] for own in run] for _, run in groupby(words, key=lambda own: own[:-1])]
    longest = max(blocks, key=len)
    count_alike = all(block == longest[: len(block)] for block in blocks)
    is_lower_triangle = list(map(len, blocks)) == list(range(1, len(blocks) + 1))
    return len(blocks) > 1 and count_alike and not is_lower_triangle


def warn_of_unread_pairs(names: Sequence[str], way_out: str) -> None:
    """Where entries are taken by position, warn if their ``names`` look like other pairs."""
    if len(names) < FEWEST_PAIRS or not is_pair_count(len(names)):
        return
    n_conditions = count_conditions(len(names))
    first_names = names[: N_CONDITIONS * n_conditions]
    if len(set(first_names)) < len(first_names):  # then they name kinds of pairs
        return
    parts = _recurring_parts(first_names, n_conditions)
    look_like_pairs = 2 * sum(len(own) >= 2 for own in parts) > len(parts)
    if not look_like_pairs or _follow_scipy(parts, n_conditions) or _count_questions(first_names):
        return
    warn(
        f"The names {show_some(names, 3)} share words as the names of pairs do, but could not be "
        "read as the pairs of one set of conditions. Their values were taken in SciPy's order "
        f"(1-2, 1-3, ..., 2-3, ...), which the names do not bear out. {way_out}"
    )

"""Which names in a header spell out a pair of conditions, as "fig_yam" does."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import product
from typing import TypeAlias

from ...adapters.containers.named_pairs import SEPARATORS, split_name
from ...core.pairs import count_pairs

# Beside all the pairs, this share of the names may be catch trials or repeats, such as "fig_fig"
# and "yam_fig". Chosen, well below the half that a grid of questions would have.
MOST_REPEATED = 0.2

Pair: TypeAlias = tuple[str, str]
Pairs: TypeAlias = dict[int, Pair]  # by the place of the name


def _cuts(name: str, separator: str) -> list[Pair]:
    """The ways to cut a name in two. Without a separator, it is cut in the middle, as FIYA is."""
    if not separator:
        middle, is_odd = divmod(len(name), 2)
        return [(name[:middle], name[middle:])] if middle and not is_odd else []
    parts = split_name(name, separator)
    return [(separator.join(parts[:k]), separator.join(parts[k:])) for k in range(1, len(parts))]


def _starts(name: str) -> list[str]:
    """What stands before each of a name's later words."""
    return [name[: found.end()] for found in re.finditer(r"[\W_]+(?=[^\W_])|^X(?=\d)", name)]


def _ends(name: str) -> list[str]:
    """What stands after each of a name's earlier words."""
    return [name[found.start() :] for found in re.finditer(r"(?<=[^\W_])[\W_]+", name)]


def _companions(names: Mapping[int, str], pairs: Pairs) -> set[int]:
    """The places of names such as "fig_yam_rt", which say something else of a pair."""
    pair_named = {names[place]: pair for place, pair in pairs.items()}
    extended: dict[Pair, Pairs] = defaultdict(dict)
    for place, name in names.items():
        for start, end in product(["", *_starts(name)], ["", *_ends(name)]):
            core = name.removeprefix(start).removesuffix(end)
            if core != name and core in pair_named:
                extended[start, end][place] = pair_named[core]
    # If one condition is in all those pairs, it is a longer name: "ice_cream" beside "ice".
    families = [own for own in extended.values() if not set.intersection(*map(set, own.values()))]
    return {place for family in families for place in family}


def _partners(pairs: Collection[Pair]) -> dict[str, set[str]]:
    """For each half, the others that it is joined with."""
    partners = defaultdict(set)
    for first, second in pairs:
        if first != second:
            partners[first].add(second)
            partners[second].add(first)
    return partners


def _conditions(pairs: Collection[Pair]) -> set[str]:
    """The halves that are joined with each other, starting from three that form a triangle.

    "start_time" and "end_date" recur too, but no three of such halves are all joined.
    """
    partners = _partners(pairs)
    in_triangles = (a for a in partners if any(partners[a] & partners[b] for b in partners[a]))
    first = max(in_triangles, key=lambda half: len(partners[half]), default=None)
    found, new = set(), set() if first is None else {first}
    while new:
        found |= new
        # A half with one partner may be a slip, or a question about that condition.
        new = {b for a in new for b in partners[a] if len(partners[b]) > 1} - found
    return found


def _joined_by(names: Mapping[int, str], separator: str) -> Pairs:
    """The names that join two conditions with this separator, which those may hold too."""
    cuts = {place: _cuts(name, separator) for place, name in names.items()}
    middles = {place: own[len(own) // 2] for place, own in cuts.items() if len(own) % 2}
    if not _conditions(middles.values()):
        return {}
    for place in _companions(names, middles):
        del cuts[place]
    conditions = _conditions([middles[place] for place in cuts if place in middles])

    # "fig_ice_cream" has no middle, so it is cut where that leaves a known condition.
    others = [own for own in cuts.values() if not any(map(conditions.issuperset, own))]
    partners = _partners([cut for own in others for cut in own if conditions.intersection(cut)])
    conditions |= {half for half, own in partners.items() if len(own) > 1}
    return {place: cut for place, own in cuts.items() for cut in own if conditions.issuperset(cut)}


def _form_an_rdm(pairs: Collection[Pair], separator: str) -> bool:
    """Whether the pairs are those of a square or a triangle, and no grid such as 1_1 to 3_5."""
    if not pairs or len(set(pairs)) < len(pairs):
        return False
    partners = _partners(pairs)
    n_distinct = sum(map(len, partners.values())) // 2
    is_whole = n_distinct == count_pairs(len(partners))
    times_seen = Counter(half for pair in pairs for half in pair)
    if is_whole and len(set(times_seen.values())) == 1:
        return True
    # Any name has a middle, so without a separator only such a regular set shows anything.
    n_allowed = MOST_REPEATED * len(pairs) if is_whole else 0
    return bool(separator) and len(pairs) - n_distinct <= n_allowed


def _shared_by_most(affixes: Iterator[list[str]], n_names: int) -> list[str]:
    """No affix at all, and then those that most names have, from the shortest."""
    counts = Counter(affix for own in affixes for affix in own)
    return ["", *sorted((own for own, count in counts.items() if 2 * count > n_names), key=len)]


@lru_cache(maxsize=8)  # each reading of a table asks again
def _spelled_pairs(names: tuple[str, ...]) -> Pairs:
    starts = _shared_by_most(map(_starts, names), len(names))
    ends = _shared_by_most(map(_ends, names), len(names))
    for start, end in product(starts, ends):
        cores = {
            place: name.removeprefix(start).removesuffix(end)
            for place, name in enumerate(names)
            if name.startswith(start) and name.endswith(end)
        }
        text = "\n".join(cores.values())
        for separator in [*(own for own in SEPARATORS if own in text), ""]:
            pairs = _joined_by(cores, separator)
            if _form_an_rdm(pairs.values(), separator):
                return pairs
    return {}


def spelled_pairs(names: Sequence[str]) -> Pairs:
    """The places of the names that spell out a pair of conditions, with those two.

    ``fig_yam``, ``FIYA`` and ``rate_fig_yam_1`` are such names, and ``start_time`` is not. Some
    pairs may be absent. The names may also be those of a square's cells, such as ``fig_fig``.
    """
    return dict(_spelled_pairs(tuple(names)))


def are_cells_of_squares(pairs: Collection[Pair]) -> bool:
    """Whether spelled pairs are more than a condensed RDM has, such as ``fig_fig``."""
    return 2 * len(pairs) > sum(map(len, _partners(pairs).values()))


def near_misses(names: Sequence[str], pairs: Pairs) -> list[str]:
    """The other names that may be meant as pairs: slips, repeats, or other conditions' pairs."""
    conditions = {half.casefold() for pair in pairs.values() for half in pair}
    companions = _companions(dict(enumerate(names)), pairs)
    repeats = [names[place] for place in sorted(companions) if names[place][-1].isdigit()]
    known = companions.union(pairs)
    others = [name for place, name in enumerate(names) if place not in known]
    of_others = spelled_pairs(others)

    def is_near(place: int, name: str) -> bool:
        if place in of_others:
            return not conditions.issuperset(half.casefold() for half in of_others[place])
        halves = {half for own in SEPARATORS for cut in _cuts(name.casefold(), own) for half in cut}
        return not conditions.isdisjoint(halves)

    return [name for place, name in enumerate(others) if is_near(place, name)] + repeats


def appended_condition(pairs: Pairs) -> str | None:
    """A half such as "familiarity", whose names all come last, while no other's stand together."""
    cuts = list(pairs.values())
    n_others = len(_partners(cuts)) - 1
    if are_cells_of_squares(cuts):
        return None
    for halves in zip(*cuts, strict=True):  # the first halves, and then the second
        last, before = halves[-n_others:], halves[:-n_others][1 - n_others :]
        if len(set(last)) == 1 < len(set(before)):
            return str(last[0])
    return None

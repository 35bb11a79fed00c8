"""Which names spell out a pair of conditions, as "fig_yam" does."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import product
from typing import TypeAlias

from ...core.pairs import count_pairs

_DOTS = (".vs.", "...", "..", ".")  # what R makes of the others in the names of columns
_WORDS = (" vs ", " vs. ", "_vs_", " and ", " & ", " x ", "', '")  # the last is a tuple's
_SIGNS = (" \N{EN DASH} ", "\N{EN DASH}", " \N{MULTIPLICATION SIGN} ", " - ", "|")
SEPARATORS = (*_WORDS, *_SIGNS, "-", "__", "_", ", ", ",", ":", "/", " ", *_DOTS)

# Beside all the pairs, this share of the names may be catch trials or repeats, such as "fig_fig"
# and "yam_fig". Chosen, well below the half that a grid of questions would have.
MOST_REPEATED = 0.2
FEWEST_PAIRS = 3
LEAST_OVERLAP = 0.3  # of the labels in the two columns of the items. Chosen.
_QUESTION_NUMBER = re.compile(r"^[^\W\d]*\d+[\W_]+")  # such as "Q7_", "block_2_" and "7. "

Pair: TypeAlias = tuple[str, str]
Pairs: TypeAlias = dict[int, Pair]  # by the place of the name


def split_name(name: str, separator: str) -> list[str]:
    """The parts of a name such as "cat-dog". A number such as 1.5 has only one."""
    if separator == "." and re.fullmatch(r"[+-]?\d*\.\d*([eE][+-]?\d+)?", name):
        return [name]
    if re.fullmatch(r"X\d+\.\d+", name):  # what R makes of "1-5"
        return name[1:].split(separator)
    return name.split(separator)


def halves_of(names: Sequence[str]) -> Iterator[tuple[list[str], list[str]]]:
    """The first and the second halves, for each separator that cuts all the names in two."""
    for separator in SEPARATORS:
        if all(len(split_name(name, separator)) == 2 for name in names):
            parts = [split_name(name, separator) for name in names]
            yield [first for first, _ in parts], [second for _, second in parts]


def words_in(name: str) -> list[str]:
    """The words and numbers of a name, in lower case. "FigYam" has two."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return re.findall(r"[^\W\d_]+|\d+", spaced.casefold())


def cuts_of(name: str, separator: str) -> list[Pair]:
    """The ways to cut a name in two. Without a separator, it is cut in the middle, as FIYA is."""
    if not separator:
        middle, is_odd = divmod(len(name), 2)
        return [(name[:middle], name[middle:])] if middle and not is_odd else []
    parts = split_name(name, separator)
    cuts = ((separator.join(parts[:k]), separator.join(parts[k:])) for k in range(1, len(parts)))
    return list(filter(all, cuts))


def _starts(name: str) -> list[str]:
    """What stands before each of a name's later words."""
    return [name[: found.end()] for found in re.finditer(r"[\W_]+(?=[^\W_])|^X(?=\d)", name)]


def _ends(name: str) -> list[str]:
    """What stands after each of a name's earlier words."""
    return [name[found.start() :] for found in re.finditer(r"(?<=[^\W_])[\W_]+", name)]


def find_extensions(names: Mapping[int, str]) -> set[int]:
    """The places of the names that add words to another name, as "fig_yam_rt" does."""
    known = set(names.values())

    def shortened(name: str) -> set[str]:
        return {*map(name.removeprefix, _starts(name)), *map(name.removesuffix, _ends(name))}

    return {place for place, name in names.items() if known & (shortened(name) - {name})}


def partners_in(pairs: Collection[Pair]) -> dict[str, set[str]]:
    """For each half, the others that it is joined with."""
    partners = defaultdict(set)
    for first, second in pairs:
        if first != second:
            partners[first].add(second)
            partners[second].add(first)
    return partners


def _joined_by(names: Mapping[int, str], separator: str) -> Pairs:
    """The names that join two conditions with this separator, which those may hold too.

    The conditions are found one by one. The next is the half that the most names join with those
    found so far. So "ice_cream" comes before "cream_fig", and leaves no name for that.
    """
    cuts = [(place, cut) for place, name in names.items() for cut in cuts_of(name, separator)]
    partners = partners_in([cut for _, cut in cuts])

    def rank(half: str) -> tuple[int, int]:
        return len(partners[half]), -len(half)

    def is_in_triangle(half: str) -> bool:
        return any(not partners[half].isdisjoint(partners[other]) for other in partners[half])

    # "start_time" and "end_date" recur too, but no three of such halves are all joined.
    newest = next(filter(is_in_triangle, sorted(partners, key=rank, reverse=True)), None)
    if newest is None:
        return {}
    cuts_with = defaultdict(list)
    for place, cut in cuts:
        for half, other in (cut, cut[::-1]):
            cuts_with[half].append((place, cut, other))
    extensions = find_extensions(names)
    conditions: set[str] = set()
    pairs: Pairs = {}
    links: dict[str, set[int]] = defaultdict(set)  # the names that join a half with a condition

    def is_condition(half: str) -> bool:
        # A half with one name may be a slip, and "yam_rt" has none but extensions.
        free = {place for place, _, _ in cuts_with[half] if place not in pairs}
        joins_all = conditions <= partners[half] and len(free) >= len(conditions)
        return joins_all or len(free - extensions) > 1

    while newest is not None:
        conditions.add(newest)
        for place, cut, other in cuts_with[newest]:
            if other in conditions:
                pairs.setdefault(place, cut)
            else:
                links[other].add(place)
        links.pop(newest, None)
        n_links = {half: len(places.difference(pairs)) for half, places in links.items()}
        best_first = sorted(links, key=lambda half: (n_links[half], *rank(half)), reverse=True)
        newest = next((half for half in best_first if n_links[half] and is_condition(half)), None)
    return dict(sorted(pairs.items()))


def _form_an_rdm(pairs: Collection[Pair], separator: str) -> bool:
    """Whether the pairs are those of a square or a triangle, and no grid such as 1_1 to 3_5."""
    if len(pairs) < FEWEST_PAIRS or len(set(pairs)) < len(pairs):
        return False
    partners = partners_in(pairs)
    n_distinct = sum(map(len, partners.values())) // 2
    is_whole = n_distinct == count_pairs(len(partners))
    times_seen = Counter(half for pair in pairs for half in pair)
    if is_whole and len(set(times_seen.values())) == 1:
        return True
    # Any name has a middle, so without a separator only such a regular set shows anything.
    n_allowed = MOST_REPEATED * len(pairs) if is_whole else 0
    return bool(separator) and len(pairs) - n_distinct <= n_allowed


def listed_pairs(first: Sequence[str], second: Sequence[str]) -> list[Pair]:
    """The pairs of two rows or columns of names, however few; or nothing, if they list no RDM."""
    pairs = list(zip(first, second, strict=True))
    n_shared, n_names = len(set(first) & set(second)), len({*first, *second})
    are_of_one_set = n_shared >= LEAST_OVERLAP * n_names
    if len(pairs) < FEWEST_PAIRS or not are_of_one_set or "" in first or "" in second:
        return []
    # An RDM has each pair once. Labels such as "train" by "test" have both orders, and self-pairs.
    n_distinct = len({frozenset(pair) for pair in pairs if pair[0] != pair[1]})
    return pairs if n_distinct == len(pairs) else []


def _plainly_joined(names: Sequence[str]) -> Pairs:
    """The pairs of names such as "fig|yam". That sign has no other use, so a few pairs will do."""
    for separator in ("|", " vs "):
        cuts = {k: cuts_of(name, separator) for k, name in enumerate(names)}
        pairs = {place: own[0] for place, own in cuts.items() if len(own) == 1}
        if pairs and listed_pairs(*zip(*pairs.values(), strict=True)):
            return pairs
    return {}


def lack_some(pairs: Collection[Pair]) -> bool:
    """Whether some two of their conditions are not among these pairs."""
    partners = partners_in(pairs)
    return any(len(own) < len(partners) - 1 for own in partners.values())


def _keep_an_affix(pairs: Collection[Pair], starts: list[str], ends: list[str]) -> bool:
    """Whether "yam" and "yam?" are two conditions, only because one question lacks its mark."""
    conditions = partners_in(pairs)
    twins = [start + own for own in conditions for start in starts if start]
    twins += [own + end for own in conditions for end in ends if end]
    return lack_some(pairs) and any(twin in conditions for twin in twins)


def _run_into_others(pairs: Pairs, names: Mapping[int, str]) -> bool:
    """Whether the conditions are also run together with another one, of another length.

    Of "figyam", "figpear" and "yampear", only the first has its cut in the middle.
    """
    conditions = partners_in(pairs.values())
    remainders: Counter[str] = Counter()
    for name in (names[place] for place in names.keys() - pairs.keys()):
        cuts = [(name[:k], name[k:]) for k in range(1, len(name))]
        remainders.update(second for first, second in cuts if first in conditions)
        remainders.update(first for first, second in cuts if second in conditions)
    joined_with_all = (own for own, count in remainders.items() if count == len(conditions))
    return any(map(str.isalnum, joined_with_all))


def _shared_by_most(affixes: Iterator[list[str]], n_names: int) -> list[str]:
    """No affix at all, and then those that most names have, from the shortest."""
    counts = Counter(affix for own in affixes for affix in own)
    return ["", *sorted((own for own, count in counts.items() if 2 * count > n_names), key=len)]


@lru_cache(maxsize=16)  # each reading of a table asks again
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
            if not _form_an_rdm(pairs.values(), separator):
                continue
            misses_conditions = not separator and _run_into_others(pairs, cores)
            if not misses_conditions and not _keep_an_affix(pairs.values(), starts, ends):
                return pairs
    return {}


def spelled_pairs(names: Sequence[str]) -> Pairs:
    """The places of the names that spell out a pair of conditions, with those two.

    ``fig_yam``, ``FIYA``, ``rate_fig_yam_1`` and ``Q7_fig_yam`` are such names, and ``start_time``
    is not. Some pairs may be absent. The names may also be those of a square's cells, such as
    ``fig_fig``.
    """
    if pairs := _spelled_pairs(tuple(names)):
        return dict(pairs)
    unnumbered = tuple(_QUESTION_NUMBER.sub("", name) for name in names)
    return dict(_spelled_pairs(unnumbered)) or _plainly_joined(names)


def split_each(names: Sequence[str]) -> list[Pair]:
    """The two conditions of each name, which may recur; or nothing, if any spells no pair."""
    for first, second in halves_of(names):
        if not set(first).isdisjoint(second):  # "trial_1" and "trial_2" share no condition
            return list(zip(first, second, strict=True))
    distinct = list(dict.fromkeys(names))
    spelled = {distinct[place]: pair for place, pair in spelled_pairs(distinct).items()}
    return [spelled[name] for name in names] if len(spelled) == len(distinct) else []


def spell_every_pair(names: Sequence[str]) -> bool:
    """Whether all the names spell out pairs, and none is absent. Few other names do so."""
    pairs = spelled_pairs(names).values()
    return 0 < count_pairs(len(partners_in(pairs))) <= len(pairs) == len(names)


def are_cells_of_squares(pairs: Collection[Pair]) -> bool:
    """Whether spelled pairs are more than a condensed RDM has, such as ``fig_fig``."""
    return 2 * len(pairs) > sum(map(len, partners_in(pairs).values()))

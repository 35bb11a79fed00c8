"""Whether names that could not be read as pairs still speak against SciPy's order.

There is no end to the ways of joining two names, as in "Q2.7 Fig or yam?". But in all of them, the
words of one condition recur in the names of all its pairs. That much is enough for a warning.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from itertools import takewhile

import numpy as np

from ...core.pairs import count_conditions, is_pair_count
from ...errors import show_some, warn
from .pair_names import FEWEST_PAIRS, spell_every_pair, spelled_pairs

N_LETTERS = 3  # in the pieces of a name such as "figyam", which stand for its two words


def _words(name: str) -> set[str]:
    """The words and numbers in a name, whatever their letter case."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold()  # "FigYam" has two
    words = re.findall(r"[^\W\d_]+|\d+", spaced)
    if len(words) == 1 and words[0].isalpha():
        starts = range(len(words[0]) - N_LETTERS + 1)
        return {words[0][start : start + N_LETTERS] for start in starts}
    # A word's second use counts on its own, as that of the item 2 does in "Q2.7_2_5".
    return {f"{word} {words[:place].count(word)}" for place, word in enumerate(words)}


def _shared_start(names: Sequence[str]) -> str:
    """The letters with which all the names begin."""
    letters_at_each_place = map(set, zip(*names, strict=False))
    return names[0][: len(list(takewhile(lambda own: len(own) == 1, letters_at_each_place)))]


def _words_of_each(names: Sequence[str]) -> list[set[str]]:
    """The `_words` of the names. Where one word is all that varies, they are the parts of that."""
    start = _shared_start(names)
    end = _shared_start([name[::-1] for name in names])[::-1]
    cores = [name.removeprefix(start).removesuffix(end) for name in names]
    if not all(map(str.isalnum, cores)):
        return list(map(_words, names))
    if spell_every_pair(cores):  # as those of "d12" and "simAB" do
        return list(map(set, spelled_pairs(cores).values()))
    return list(map(_words, cores))


def _recurring_words(names: Sequence[str]) -> list[set[str]]:
    """Each name's words that some other names have too, but not all."""
    words = _words_of_each(names)
    n_names = Counter(word for own in words for word in own)
    return [{word for word in own if 1 < n_names[word] < len(names)} for own in words]


def _follow_scipy(words: Sequence[set[str]]) -> bool:
    """Whether, in SciPy's order, the pairs of each condition would all have a word in common."""
    first, second = np.triu_indices(count_conditions(len(words)), 1)
    in_common: dict[int, set[str]] = {}
    for own, *conditions in zip(words, first.tolist(), second.tolist(), strict=True):
        for condition in conditions:
            in_common[condition] = in_common.get(condition, own) & own
    return all(in_common.values())


def _number_questions(names: Sequence[str]) -> bool:
    """Whether the names only count blocks and their questions, as "Q1_1" to "Q3_5" do."""
    form, *other_forms = {re.sub(r"\d+", "0", name) for name in names}
    if other_forms or not re.fullmatch(r"\D*0[\W_]+0\D*", form):
        return False
    numbers = [list(map(int, re.findall(r"\d+", name))) for name in names]
    sizes = list(Counter(block for block, _ in numbers).values())
    never_grow = sizes == sorted(sizes, reverse=True)  # as the rows of a lower triangle would
    return numbers == sorted(numbers) and never_grow


def warn_of_unread_pairs(names: Sequence[str], way_out: str) -> None:
    """Where entries are taken by position, warn if their ``names`` look like other pairs."""
    if len(names) < FEWEST_PAIRS or not is_pair_count(len(names)):
        return
    words = _recurring_words(names)
    look_like_pairs = 2 * sum(len(own) >= 2 for own in words) > len(names)
    if look_like_pairs and not _follow_scipy(words) and not _number_questions(names):
        warn(
            f"The names {show_some(names, 3)} share words as the names of pairs do, but could not "
            "be read as the pairs of one set of conditions. Their values were taken in SciPy's "
            f"order (1-2, 1-3, ..., 2-3, ...), which the names do not bear out. {way_out}"
        )

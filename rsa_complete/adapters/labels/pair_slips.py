"""Beside names that spell out pairs, those that may have been put on the wrong side."""

from __future__ import annotations

from collections.abc import Sequence

from .pair_names import (
    SEPARATORS,
    Pairs,
    are_cells_of_squares,
    cuts_of,
    find_extensions,
    lack_some,
    partners_in,
    spelled_pairs,
    words_in,
)


def near_misses(names: Sequence[str], pairs: Pairs) -> list[str]:
    """The other names that may be meant as pairs: slips, repeats, or other conditions' pairs."""
    conditions = {half.casefold() for pair in pairs.values() for half in pair}
    extensions = find_extensions(dict(enumerate(names))).difference(pairs)
    # Most pairs have a column such as "fig_yam_rt", or none has. "fig_yam.1" is a second rating.
    are_many = 2 * len(extensions) > len(pairs)
    harmless = {place for place in extensions if are_many and not names[place][-1].isdigit()}
    known = harmless.union(pairs)
    others = [name for place, name in enumerate(names) if place not in known]
    of_others = spelled_pairs(others)

    def holds_a_condition(name: str) -> bool:
        cuts = (cut for separator in SEPARATORS for cut in cuts_of(name.casefold(), separator))
        return any(not conditions.isdisjoint(cut) for cut in cuts)

    # A pair may hide in a name that mentions a condition, if one is absent or the wording is alike.
    sought = [set(words_in(own)) for own in partners_in(pairs.values())]
    lacks_some = lack_some(pairs.values())
    wording = set.intersection(*(set(words_in(names[place])) for place in pairs))

    def mentions_one(name: str) -> bool:
        words = set(words_in(name))
        is_worded_alike = bool(wording) and wording <= words
        return (lacks_some or is_worded_alike) and any(own and own <= words for own in sought)

    return [
        name
        for place, name in enumerate(others)
        if place in of_others or holds_a_condition(name) or mentions_one(name)
    ]


def appended_condition(pairs: Pairs) -> str | None:
    """A half such as "familiarity", whose names all come last, while no other's stand together."""
    cuts = list(pairs.values())
    if are_cells_of_squares(cuts):
        return None
    partners = partners_in(cuts)
    for halves in zip(*cuts, strict=True):  # the first halves, and then the second
        # Several such questions are each joined with every condition, but not with each other.
        conditions = partners[halves[-1]]
        questions = partners.keys() - conditions
        n_last = len(questions) * len(conditions)
        last, before = halves[-n_last:], halves[:-n_last][1 - len(conditions) :]
        if len(conditions) > 1 and set(last) == questions and len(set(before)) > 1:
            return str(halves[-1])
    return None

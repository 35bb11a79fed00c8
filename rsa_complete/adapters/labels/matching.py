"""The one place where the conditions of two or more RDMs are matched.

Each RDM is a *side*. The ``_by_`` functions try one way of matching, and return the keys of
``each`` side, or None if that way does not apply. `find_keys` tries them from the surest down.

``index``, and labels that just count from zero, say where a condition stands and not what it is.
They are the last resort before going by position.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...core.arrays import Indices
from ...core.stack import COLUMN, ROW, Labels
from ...errors import show_some, warn
from .keys import Keys, counting, is_numbering, is_numeric, is_unique, positions_in
from .sides import SHOWN, Side, overlap, rank, show_sides
from .spellings import counted_alike, find_lookalikes, in_one_case, without_extensions
from .unlabelled import warn_of_foreign_order, warn_of_two_readings, without_our_numbers

MOST_TRIED = 8  # descriptors from which a search for shared labels starts. Chosen for speed.
GIVEN_BY_DEFAULT = (ROW, COLUMN, "labels")  # what a file or a DataFrame without labels gets


def _named_keys(side: Side, descriptor: Hashable) -> Keys | None:
    """A side's keys for the descriptor of this name, if it has one."""
    if descriptor != "index":
        return side.columns.get(descriptor)
    if not side.index and not side.names:  # conditions that are only counted have one all the same
        return counting(side.size)
    return side.index or None


def _by_descriptor(sides: Sequence[Side], descriptor: Hashable) -> list[Keys] | None:
    """The keys of a descriptor that the user named; None if a side is wholly unlabelled."""
    named = [_named_keys(side, descriptor) for side in sides]
    known = set().union(*filter(None, named))
    each = []
    for item, (side, keys) in enumerate(zip(sides, named, strict=True)):
        if keys is None:  # a DataFrame, say, cannot name its labels
            overlapping = (own for own in side.identifiers.values() if known & set(own))
            keys = next(overlapping, None)
        if keys is not None:
            each.append(keys)
        elif side.columns or not known:
            raise ValueError(
                f"Item {item} has no condition labels called {descriptor!r}; it has "
                f"{show_some(side.columns) or 'none'}. Add them, or pass another descriptor=."
            )
    if len(each) < len(sides):
        return None

    for item, keys in enumerate(each):
        if not is_unique(keys) and any(other != keys for other in each):
            repeated = next(key for key, count in Counter(keys).items() if count > 1)
            raise ValueError(
                f"Item {item} repeats the label {repeated!r} in {descriptor!r}, so its conditions "
                "cannot be aligned. Pass a descriptor= that is unique for each condition."
            )
    return each


def _places(each: Sequence[Keys]) -> list[list[int]]:
    """Where each side's conditions stand in the union, in the order of first appearance."""
    place: dict[Hashable, int] = {}
    return [[place.setdefault(key, len(place)) for key in keys] for keys in each]


def _by_shared_name(sides: Sequence[Side]) -> list[Keys] | None:
    """The keys of the best descriptor that all sides have under one name."""
    identifiers = [side.identifiers for side in sides]
    candidates = []
    for name in identifiers[0]:
        if not all(name in own for own in identifiers):
            continue
        each = [own[name] for own in identifiers]
        if overlap(each) and not all(side.only_counts(name) for side in sides):
            candidates.append((name, each))
    if not candidates:
        return None

    (best_name, best), *others = candidates
    for name, each in others:
        is_as_likely = rank(name, each[0]) == rank(best_name, best[0])
        if is_as_likely and _places(each) != _places(best):
            warn(
                f"The descriptors {best_name!r} and {name!r} match the conditions differently; "
                f"{best_name!r} was used. Pass descriptor= to choose."
            )
            break
    return best


def _following(start: Keys, options: list[list[Keys]]) -> list[Keys]:
    """Of each side's ``options``, the one that shares most labels with those chosen so far."""
    known = set(start)
    each = []
    for own in options:
        best = max(own, key=lambda keys: len(known.intersection(keys)))
        each.append(best)
        known.update(best)
    return each


def _by_shared_labels(sides: Sequence[Side]) -> list[Keys] | None:
    """The descriptors, whatever they are called, that have most labels in common."""
    options: list[list[Keys]] = []
    starts: list[Keys] = []
    for side in sides:
        own = list(side.identifiers.values())
        if side.names:  # then its mere numbering says nothing
            own = [keys for keys in own if not is_numbering(keys)]
            starts += own
        options.append(own)
    if not all(options):
        return None

    tried = [_following(start, options) for start in starts[:MOST_TRIED]]
    candidates = [each for each in tried if overlap(each)]
    # Numbers overlap by chance more easily than words do.
    return max(candidates, key=lambda each: (not is_numeric(each[0]), overlap(each)), default=None)


def _by_combination(sides: Sequence[Side]) -> list[Keys] | None:
    """Shared descriptors that tell the conditions apart only together, as category and number."""
    shared = [
        name
        for name in sides[0].columns
        if all(name in side.columns and not is_unique(side.columns[name]) for side in sides)
    ]
    if len(shared) < 2:
        return None
    each: list[Keys] = []
    for side in sides:
        columns = [side.columns[name] for name in shared]
        each.append(list(zip(*columns, strict=True)))
    if all(map(is_unique, each)) and overlap(each):
        return each
    return None


def _is_run(keys: Keys) -> bool:
    """Whether these are whole numbers that go up by one."""
    first = str(keys[0])
    return first.isdecimal() and keys == counting(len(keys), int(first))


def _beyond_the_plain(each: list[Keys], sides: Sequence[Side], apart: bool) -> list[Keys] | None:
    """For a subset whose ``index`` goes beyond that of a side which counts from zero.

    That side is either the first conditions of the same RDM, or was numbered afresh. The parts of
    one study are taken to be the first, and other RDMs the second.
    """
    if any(side.index is None or side.names for side in sides):
        return None
    has_one_size = len({side.size for side in sides}) == 1
    are_runs = all(map(_is_run, each))
    if apart:
        subsets = {tuple(keys) for keys in each if not is_numbering(keys)}
        fits_both = not are_runs and len(subsets) <= 1
    else:
        fits_both = are_runs and overlap(each) > 2
    if has_one_size and fits_both:
        warn(
            "The conditions have no labels, and one side counts from zero ('index' is "
            f"{show_sides(sides, index=True)}). They were matched by "
            f"{'index' if apart else 'position'}. Give both sides a pattern descriptor that names "
            "them, or pass descriptor='index' if both were cut from one RDM."
        )
    return each if apart else None


def _by_index(sides: Sequence[Side], apart: bool) -> list[Keys] | None:
    """rsatoolbox's ``index``, where subsetting or reordering has made it differ."""
    each = [side.index or counting(side.size) for side in sides]
    if all(keys == each[0] for keys in each) or all(map(is_numbering, each)):
        return None
    if not all(map(is_unique, each)):
        return None
    plain = [keys for keys in each if is_numbering(keys)]
    if plain and not set().union(*each) <= set().union(*plain):
        return _beyond_the_plain(each, sides, apart)
    if plain and len(set(map(len, each))) == 1:
        # Either one was reordered to suit the other, or only one of them was reordered.
        is_known = all(side.index is not None for side in sides)
        warn(
            "The conditions have no labels on at least one side, and were reordered on one "
            f"('index' is {show_sides(sides, index=True)}). They were matched by "
            f"{'index' if is_known else 'position'}. Give both sides a pattern descriptor that "
            "names them."
        )
        return each if is_known else None
    return each


def _by_numbers_from_zero(sides: Sequence[Side]) -> list[Keys] | None:
    """Sides of several sizes that all count from zero: the smaller are the first conditions."""
    has_one_size = len({side.size for side in sides}) == 1
    if has_one_size or any(side.names for side in sides):
        return None
    numberings = []
    for side in sides:
        columns = {**side.columns, "index": side.index}
        from_zero = counting(side.size)
        numberings.append({name for name, keys in columns.items() if keys == from_zero})
    if not all(numberings):
        return None
    by_the_user = set.intersection(*numberings) - {"index", *GIVEN_BY_DEFAULT}
    if not by_the_user:  # these numbers may only mean that there were no labels
        warn(
            f"The conditions are only numbered ({show_sides(sides)}), so the smaller RDM was taken "
            "for the first conditions of the larger. Label them if it lacks others, or pass "
            "descriptor='index' if that is right."
        )
    return [counting(side.size) for side in sides]


def _comparable_columns(first: Side, second: Side) -> Iterator[tuple[Hashable, Keys, Keys]]:
    """Labels of two sides that should be equal if their conditions are in one order."""
    for name, keys in first.columns.items():
        if name in second.columns and not (first.only_counts(name) and second.only_counts(name)):
            yield name, keys, second.columns[name]
    for one, other in ((first, second), (second, first)):  # copies of what the other has once
        for name, keys in one.columns.items():
            if not is_numeric(keys):
                yield name, keys, other.names or []
    if first.index and second.index and not (is_unique(first.index) and is_unique(second.index)):
        yield "index", first.index, second.index


def _check_position(sides: Sequence[Side]) -> None:
    """Refuse to go by position where sizes differ, or labels contradict it."""
    sizes = dict.fromkeys(side.size for side in sides)
    if len(sizes) > 1:
        raise ValueError(
            f"The RDMs have {' and '.join(map(str, sizes))} conditions, and no labels in common: "
            f"{show_sides(sides)}. Label the conditions alike, or name the labels with descriptor=."
        )
    for side in sides[1:]:
        for name, ours, theirs in _comparable_columns(sides[0], side):
            if ours != theirs and len(set(ours) & set(theirs)) > 1:
                raise ValueError(
                    f"The labels in {name!r} differ ({show_some(ours, SHOWN)} against "
                    f"{show_some(theirs, SHOWN)}), and repeat, so the conditions cannot be "
                    "matched. Give each condition a label of its own, or use one order."
                )

    if all(side.names for side in sides):
        if lookalikes := find_lookalikes([side.names or [] for side in sides], sides):
            raise ValueError(f"{lookalikes} Spell them alike.")
        warn(
            f"The RDMs have no label in common ({show_sides(sides)}), so their conditions were "
            "matched by position. Label them alike, or name the labels with descriptor=."
        )


def _as_they_stand(sides: Sequence[Side], descriptor: Hashable, apart: bool) -> list[Keys] | None:
    """The keys of the user's own descriptor, with no guess at what they might mean."""
    each = _by_descriptor(sides, descriptor)
    if each is None or not all(map(is_unique, each)):
        return None
    if not (apart or overlap(each)):
        shown = " against ".join(show_some(keys, SHOWN) for keys in each[:2])
        raise ValueError(
            f"The RDMs have no label in common in {descriptor!r} ({shown}). Label the conditions "
            "alike, or leave descriptor= out."
        )
    if lookalikes := find_lookalikes(each, sides):
        warn(f"{lookalikes} They were kept apart. If they mean the same, spell them alike.")
    return each


def _without_shared_labels(sides: Sequence[Side], apart: bool) -> list[Keys] | None:
    """The keys of sides whose labels do not overlap, or that have none."""
    if not all(side.names for side in sides):
        return _by_index(sides, apart) or _by_numbers_from_zero(sides)
    shared_descriptors = set.intersection(*(set(side.identifiers) for side in sides))
    if apart and shared_descriptors:  # they saw different conditions
        return [side.names or [] for side in sides]
    return None


def _sets_the_unlabelled_apart(each: list[Keys], sides: Sequence[Side]) -> bool:
    """Whether a side's mere numbers would become conditions of their own, beside labelled ones."""
    named = {key for keys, side in zip(each, sides, strict=True) if side.names for key in keys}
    bare = [keys for keys, side in zip(each, sides, strict=True) if not side.names]
    return not is_numeric(list(named)) and any(named.isdisjoint(keys) for keys in bare)


def _by_names_or_numbers(sides: Sequence[Side]) -> list[Keys] | None:
    """The keys of a shared descriptor, unless those are numbers that shared names contradict."""
    by_name = _by_shared_name(sides)
    is_conds = by_name == [side.columns.get("conds") for side in sides]  # rsatoolbox's own name
    if by_name is not None and (is_conds or not is_numeric(by_name[0])):
        return by_name
    by_labels = _by_shared_labels(sides)
    if by_name is None or by_labels is None or is_numeric(by_labels[0]):
        return by_name or by_labels
    if overlap(by_labels) < overlap(by_name) or _places(by_labels) == _places(by_name):
        return by_name
    warn(
        "The conditions' numbers and their names match them differently; the names were used. "
        "Pass descriptor= to choose."
    )
    return by_labels


def _by_any_label(sides: Sequence[Side], apart: bool) -> list[Keys] | None:
    """The keys of whatever the sides have in common, from the surest to the least sure."""
    each = (
        _by_names_or_numbers(sides)
        or _by_combination(sides)
        or _without_shared_labels(sides, apart)
    )
    if each is None or not all(map(is_unique, each)):
        return None
    if _sets_the_unlabelled_apart(each, sides):
        return None
    if not any(side.names for side in sides):  # index always counts from zero
        return each
    each = counted_alike(each, sides, apart)
    if lookalikes := find_lookalikes(each, sides):
        raise ValueError(f"{lookalikes} Spell them alike, or pass descriptor= to keep them apart.")
    return each


def _by_labels(
    sides: Sequence[Side], descriptor: Hashable | None, apart: bool
) -> list[Keys] | None:
    """The keys of the sides' labels; None if they can only be matched by position."""
    if descriptor is not None:
        each = _as_they_stand(sides, descriptor, apart)
    elif apart:
        each = _by_any_label(without_extensions(sides, apart), apart)
    else:
        sides = without_our_numbers(sides)
        each = _by_any_label(without_extensions(sides, apart), apart)
        if each is None and all(side.names for side in sides):
            each = _by_any_label(in_one_case(sides), apart)
    if each is None:
        _check_position(sides)
    return each


def find_keys(
    labels: Sequence[Labels], descriptor: Hashable | None = None, *, apart: bool = False
) -> list[Keys]:
    """For each side, a key for each condition, equal where the conditions are the same.

    With ``apart``, the sides are parts of one study: those that share a descriptor but none of
    its labels saw different conditions, and numbers mean what they say.
    """
    sides = [Side.of(own) for own in labels]
    each = _by_labels(sides, descriptor, apart) if len(sides) > 1 else None
    return each or [counting(side.size) for side in sides]


def match_conditions(wanted: Labels, own: Labels, descriptor: Hashable | None = None) -> Indices:
    """For each condition of ``wanted``, its position in ``own``, or -1 if that lacks it."""
    return positions_in(*find_keys([wanted, own], descriptor))


class Match(NamedTuple):
    """How a model's conditions meet the data's."""

    source: Indices  # for each condition of the data, its position in the model, or -1
    has_labels: bool  # the model
    is_by_position: bool

    def in_words(self, data: Labels) -> str:
        """What each row of the model was taken for; empty if its own labels say that."""
        if self.has_labels and not self.is_by_position:
            return ""
        if self.has_labels and Side.of(data).names is None:
            return "the data have no labels, so their conditions are taken in its order"
        conditions = show_some(data.conditions, 3)
        if self.is_by_position:
            return f"its rows are taken for {conditions}"
        return f"its rows {show_some(self.source + 1, 3)} are taken for {conditions}"


def match_model(data: Labels, model: Labels, descriptor: Hashable | None = None) -> Match:
    """`match_conditions` for what the user made apart from the data, in an order of their own."""
    sides = Side.of(data), Side.of(model)
    has_labels = sides[1].names is not None
    each = _by_labels(sides, descriptor, apart=False)
    if each is not None:
        return Match(positions_in(*each), has_labels, is_by_position=False)
    for side, other in (sides, sides[::-1]):
        if not other.names:
            warn_of_foreign_order(side)
    if has_labels and not sides[0].columns:  # such as a table of stimuli that was sorted anew
        warn_of_two_readings(*sides)
    return Match(np.arange(sides[0].size), has_labels, is_by_position=True)

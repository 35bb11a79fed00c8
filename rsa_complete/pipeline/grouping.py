"""From ``over=`` and ``by=`` to the RDMs that are pooled."""

from __future__ import annotations

from collections.abc import Hashable
from math import prod

import numpy as np

from ..core.options import Names, as_names
from ..core.roles import role_of
from ..core.stack import Grouping, Stack
from ..errors import UnclearRolesWarning, show, show_some, warn
from .roles import Roles, find_roles
from .subjects import find_subjects, label_codes


def _pooled_axes(stack: Stack, over: Names, by: list[str]) -> list[int]:
    """Which of the stack's leading axes ``over`` stands for."""
    names = [axis.name for axis in stack.labels.axes]
    if not stack.has_named_axes:
        if over is not None:
            raise ValueError(
                "over= names xarray dims. Here the whole stack is pooled; for RDMs, "
                "by= names the rdm descriptors that keep sets apart."
            )
        if len(names) > 1:
            raise ValueError(
                f"An array with RDMs along {len(names)} axes does not say which to pool. Reshape "
                "it to one stack, or make it a DataArray and pass over=."
            )
        return list(range(len(names)))
    if over is None:
        left = [name for name in names if name not in by]
        if len(left) > 1 or [str(name).lower() for name in left] == ["time"]:
            example = stack.labels.subject if stack.labels.subject in left else left[0]
            raise ValueError(
                f"Say which of the dims {show_some(left)} to pool, as in over={example!r}. The "
                "others stay separate."
            )
        return [names.index(name) for name in left]
    for name in as_names(over):
        if name not in names or name in by:
            raise ValueError(
                f"Cannot pool over {name!r}. The dims that stack RDMs, and are not in by=, are: "
                f"{show_some(n for n in names if n not in by) or 'none'}."
            )
    # The longest dim first, so that the sessions of a subject stand side by side.
    chosen = [axis for axis, name in enumerate(names) if name in as_names(over)]
    return sorted(chosen, key=lambda axis: (-stack.labels.shape[axis], str(names[axis])))


def _resolve(stack: Stack, over: Names, by: Names) -> Grouping:
    """The grouping of one stack."""
    axes = stack.labels.axes
    pooled = _pooled_axes(stack, over, as_names(by))
    dims = [axis.name for axis in axes] if stack.has_named_axes else []
    keys = [name for name in as_names(by) if name not in dims]
    known = axes[pooled[0]].labels if len(pooled) == 1 else {}
    if unknown := [name for name in keys if name not in known]:
        raise ValueError(
            f"by={unknown[0]!r} is not a dim, an rdm descriptor, or a coordinate of the one "
            f"pooled dim. There are: {show_some([*dims, *known], 10) or 'none'}."
        )
    on_purpose = by is not None and not as_names(by)
    for axis in (axes[index] for index in pooled):
        hidden_time = "time" in axis.labels and axis.name != "time" and "time" not in keys
        if hidden_time and not on_purpose and label_codes(axis, "time").any():
            raise ValueError(
                'These RDMs differ in "time", as those of a movie do. Put "time" in by= to keep '
                "the time points apart, or pass by=() to pool everything on purpose."
            )
    n_members = prod(stack.labels.shape[index] for index in pooled)
    sets: dict[tuple[int, ...], list[int]] = {}
    codes = [label_codes(axes[pooled[0]], name) for name in keys]
    for member in range(n_members):
        sets.setdefault(tuple(code[member] for code in codes), []).append(member)
    members = [np.array(found, dtype=int) for found in sets.values()]
    subjects = find_subjects(stack.labels, pooled)
    return Grouping(tuple(pooled), members or [np.empty(0, dtype=int)], keys, subjects)


def check_pooling(
    stack: Stack, grouping: Grouping, over: Names, by: Names, *, needs_subjects: bool
) -> Roles:
    """What the RDMs of a group differ in. Warn where one result would mix times, regions or tasks.

    The stack's labels must come from `with_parsed_names`.
    """
    labels = stack.labels
    separate = [axis.name for axis in grouping.separate(labels.axes)]
    roles = find_roles(labels, stack.values, apart=[*separate, *grouping.by])
    # Without a label for the subjects, a bare dim is most likely theirs.
    factors = [name for name in roles.unclear if role_of(name) or not roles.lacks_owners]
    doubted = [name for name in (*roles.courses, *factors) if name not in as_names(over)]
    is_on_purpose = by is not None and not as_names(by)
    if doubted and not is_on_purpose:
        warn(
            f"{roles.doubt} They were pooled. To keep them apart, pass by={show(doubted[0])}, or "
            "leave that dim out of over=. To pool them on purpose, pass by=().",
            UnclearRolesWarning,
        )
    elif needs_subjects and roles.lacks_owners:
        warn(
            f"{roles.doubt} Each counted as a subject. Call the dim or the descriptor of the "
            "subjects 'subject'.",
            UnclearRolesWarning,
        )
    return roles


def resolve_groupings(stacks: list[Stack], over: Names, by: Names) -> list[Grouping]:
    """A Dataset's variable may lack names that others have, as a model RDM lacks "subject"."""
    known = [set(stack.labels.names) for stack in stacks]

    def applicable(names: Names, own: set[Hashable]) -> Names:
        elsewhere = set().union(*known) - own
        return None if names is None else [n for n in as_names(names) if n not in elsewhere]

    return [
        _resolve(stack, applicable(over, own), applicable(by, own))
        for stack, own in zip(stacks, known, strict=True)
    ]

"""The way in for questions about people, and the way out as a Dataset."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from math import prod
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import xarray as xr

from ...core.arrays import Array, Indices, Values
from ...core.inputs import ModelsLike
from ...core.options import Names, as_names
from ...core.pairs import identical_rows, number_rows
from ...core.roles import role_of
from ...core.stack import Axis, Grouping, Labels, Stack
from ...core.threads import map_threads
from ...errors import plural, warn
from ...pipeline import batch
from ...pipeline.subjects import label_codes, subject_axis
from ..study.blocks import Blocks, blocks_of
from ..study.labelling import Variables
from ..study.provenance import PROVENANCE, as_encoding
from ..study.request import NO_MODELS, Request, open_data
from ..study.study import Study
from .tables import TrialTable, is_table, read_table

# It gets one group, and gives some of the variables and any warnings. Those it lacks are NaN.
OfGroup: TypeAlias = Callable[[Study], tuple[Mapping[str, Any], list[str]]]


class Source(NamedTuple):
    """The data as RDMs, and the trials behind them if they came as a table."""

    stack: Stack
    table: TrialTable | None


def find_table(
    data: Any, asked: Request, options: Mapping[str, Any], columns: Sequence[Hashable] = ()
) -> TrialTable | None:
    """The trials, if the data are a table of them. ``options`` are those that name its columns."""
    if not is_table(data, options, asked.subject):
        return None
    shared = {"subject": asked.subject, "session": asked.session, "conditions": asked.conditions}
    others = [own for own in columns if not (own == "session" and asked.session is not None)]
    if asked.session in others:  # that column is read once, under its own name
        shared["session"] = None
    return read_table(data, {**options, **shared}, list(dict.fromkeys(others)))


def open_source(data: Any, table: TrialTable | None, asked: Request, over: Names) -> Source:
    """The RDMs that the user gave, or those of the ``table``."""
    if table is None:
        return Source(open_data(data, asked, over), None)
    asked = asked._replace(subject=None, session=None, conditions=None, dims=None)
    stack = open_data(table.as_rdms(), asked)
    return Source(replace(stack, labels=table.with_labels(stack.labels)), table)


def people_axis(labels: Labels) -> int:
    """The axis along which the people lie."""
    number = subject_axis(labels)
    if labels.subject is None and len(labels.axes) > 1:
        unnamed = [n for n, axis in enumerate(labels.axes) if role_of(axis.name) is None]
        if len(unnamed) != 1:
            raise ValueError("Nothing says which dim holds the people. Name it with subject=.")
        (number,) = unnamed
    if number is None:
        raise ValueError(
            "These questions are about several people, but no dim holds any. Stack their RDMs "
            "along a dim 'subject'. For a table of trials, name its columns, as in items=."
        )
    return number


def along_axis(values: Array, number: int, labels: Labels) -> Array:
    """Values for the entries of one axis, in a shape that broadcasts to the stack's RDMs."""
    return values.reshape([-1 if other == number else 1 for other in range(len(labels.axes))])


def number_people(labels: Labels) -> Indices:
    """Whose each RDM is, counted from zero, in a shape that broadcasts to the stack's RDMs."""
    number = people_axis(labels)
    axis = labels.axes[number]
    is_named = labels.subject is not None
    codes = label_codes(axis, labels.subject) if is_named else np.arange(len(axis.positions))
    if codes.max(initial=0) < 1:
        raise ValueError(
            "These questions are about several people, but the data have only one. If a dim or a "
            "label tells people apart, name it with subject=."
        )
    return along_axis(codes, number, labels)


def _holds_sessions(axis: Axis, labels: Labels) -> bool:
    """Whether a dim's name, or the user, says so. Times may have been read as sessions."""
    role = labels.given_roles.get(axis.name) or role_of(axis.name)
    return role == "session" and role_of(axis.column) != "course"


def _pooled_dims(labels: Labels, over: Names, by: Names, effect: Hashable = None) -> list[Any]:
    """Those of the people and the effect, with those in ``over`` or else those of sessions."""
    needed = people_axis(labels), labels.axis_of(effect)
    names = [labels.axes[number].name for number in needed if number is not None]
    if over is None:
        names += [axis.name for axis in labels.axes if _holds_sessions(axis, labels)]
    return [name for name in dict.fromkeys([*names, *as_names(over)]) if name not in as_names(by)]


def _split(grouping: Grouping, labels: Labels, names: list[str]) -> Grouping:
    """The pooled RDMs in sets, by these labels of the people."""
    number = people_axis(labels)
    entries = np.indices([labels.shape[own] for own in grouping.axes])
    people = entries[grouping.axes.index(number)].ravel()
    codes = np.column_stack([label_codes(labels.axes[number], name) for name in names])
    return replace(grouping, sets=identical_rows(codes[people]), by=names)


def subjects_unless_given(stack: Stack, over: Names, by: Names) -> Names:
    """``over``, or else the dims of the subjects and their sessions, if the labels show those."""
    if over is not None or not stack.has_named_axes or stack.labels.subject is None:
        return over
    return _pooled_dims(stack.labels, None, by)


def open_people(
    stack: Stack,
    over: Names,
    by: Names,
    asked: Request,
    models: ModelsLike = NO_MODELS,
    method: str = "corr",
    effect: Hashable = None,
) -> Blocks:
    """The RDMs in groups of people. Their sessions are pooled, and other dims are kept."""
    owners = number_people(stack.labels)
    if stack.has_named_axes:
        over = _pooled_dims(stack.labels, over, by, effect)
    if effect is not None:  # it is pooled on purpose, as sessions are
        roles = {**stack.labels.given_roles, effect: "session"}
        stack = replace(stack, labels=replace(stack.labels, given_roles=roles))
        by = () if by is None and effect == "time" else by

    of_people = stack.labels.axes[people_axis(stack.labels)].labels
    splitting = [name for name in as_names(by) if name in of_people]
    for name in splitting:
        if n_blank := sum(str(own).strip() in ("", "nan", "None") for own in of_people[name]):
            warn(
                f"{plural(n_blank, 'RDM has', 'RDMs have')} no {name!r}. They were analysed as one "
                "more group. Label them, or leave them out."
            )

    # Elsewhere a label splits just one pooled dim, but here the people's sessions go with them.
    if len(as_names(over)) < 2:
        splitting = []
    if splitting:
        by = [name for name in as_names(by) if name not in splitting] or None
    blocks = blocks_of(stack, models, method, over, by, asked, pooled=True)
    grouping = blocks.analysis.grouping
    if splitting and grouping is not None:
        grouping = _split(grouping, stack.labels, splitting)
    return replace(blocks, analysis=replace(blocks.analysis, owners=owners, grouping=grouping))


def subject_coords(labels: Labels) -> tuple[Hashable, dict[Hashable, Array]]:
    """The dim of the people in a result, and the labels that have one value for each of them."""
    axis = labels.axes[people_axis(labels)]
    codes = number_people(labels).ravel()
    firsts = np.unique(codes, return_index=True)[1]
    coords = {}
    for name, (dim, values) in labels.coords().items():
        if dim == axis.name and number_rows(codes, label_codes(axis, name)).max() == codes.max():
            coords[name] = values[firsts]
    dim = "subject" if labels.subject is None else labels.subject
    if dim not in coords:
        coords[dim] = coords.pop(axis.name, firsts)
    return dim, coords


def _packed(
    study: Study, *, of_group: OfGroup, shapes: Mapping[str, tuple[int, ...]]
) -> tuple[Values, list[str]]:
    """The variables of each group of a block, side by side in one row."""
    groups = batch.member_rows(study.shape, study.grouping)
    shared = replace(study, options=study.options.for_each_of(len(groups)))

    def pack(members: Indices) -> tuple[Values, list[str]]:
        found, notes = of_group(shared.take(members))
        parts = [np.broadcast_to(found.get(name, np.nan), shape) for name, shape in shapes.items()]
        return np.concatenate([part.ravel() for part in parts], dtype=np.float64), notes

    outcomes = map_threads(pack, groups, study.options.n_threads)
    return np.array([row for row, _ in outcomes]), [note for _, own in outcomes for note in own]


def run_groups(
    blocks: Blocks, of_group: OfGroup, variables: Variables, sizes: Mapping[Hashable, int]
) -> xr.Dataset:
    """Run a statistic on every group, lazily if the data are lazy, and label its variables."""
    shapes = {name: tuple(sizes[dim] for dim in dims) for name, dims in variables.items()}
    statistic = partial(_packed, of_group=of_group, shapes=shapes)
    packed = blocks.for_each_group(statistic, sum(map(prod, shapes.values())))
    return blocks.as_dataset(packed, variables, sizes)


def with_provenance(
    dataset: xr.Dataset,
    blocks: Blocks,
    function: str,
    settings: Mapping[str, Any],
    of_people: Mapping[str, Any],
    **counts: Any,
) -> xr.Dataset:
    """Let a result carry what `methods_text` needs. ``settings`` are the arguments to be cited."""
    labels, grouping = blocks.stack.labels, blocks.analysis.grouping
    assert grouping is not None
    along = {str(axis.name): len(axis.positions) for axis in grouping.separate(labels.axes)}
    if grouping.by:
        along[" and ".join(grouping.by)] = len(grouping.sets)
    facts = as_encoding(blocks, function, along)[PROVENANCE]
    cited = {name: value for name, value in settings.items() if value is not None}
    pooled = tuple(name for name in facts.pooled if name != cited.get("effect"))
    facts = replace(facts, settings=cited, pooled=pooled, of_people=dict(of_people), **counts)
    dataset.encoding[PROVENANCE] = facts
    return dataset

"""From the name of an effect to a number for each RDM, and from those to a group's `Layout`."""

from __future__ import annotations

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
import pandas as pd

from ...adapters.labels.keys import natural_key
from ...core.arrays import Indices, Mask, Values
from ...core.options import check_choice
from ...core.pairs import number_rows
from ...core.roles import names_groups
from ...core.stack import Labels
from ...errors import plural, show, show_some, warn, worded
from .layouts import FEWEST_PEOPLE, Layout
from .opening import along_axis

EffectKind: TypeAlias = Literal["groups", "number"]
# Up to so many different whole numbers may be the codes of groups, if each recurs. Chosen.
MOST_CODES = 6
# A covariate may have more codes, and a lone person, if the median code has so many people. With
# fewer, a contrast would rest on the handful who share a value. Both chosen.
MOST_HELD_CODES, PEOPLE_PER_CODE = 12, 6
_QUANTITY = re.compile(r"(^|[\W_])age|years|months|score", re.IGNORECASE)


def _label(labels: Labels, name: Hashable) -> tuple[int, pd.Series]:
    """The axis that has a dim or a label, and its values there, with NaN where they are unknown."""
    number = labels.axis_of(name) if isinstance(name, Hashable) else None
    if number is None:
        raise ValueError(
            f"{name!r:.60} is no dim or label of these RDMs. They have "
            f"{show_some(labels.names, 10)}. Name a label of the subjects, or pass a table that "
            "has it as participants=."
        )
    axis = labels.axes[number]
    values = pd.Series(list(axis.labels.get(name, axis.positions)), dtype=object)
    values = values.map(lambda value: value.item() if isinstance(value, np.generic) else value)
    is_blank = values.map(lambda value: isinstance(value, str) and value.strip() in ("", "nan"))
    return number, values.where(~is_blank.astype(bool)).infer_objects()


def _is_number(values: pd.Series) -> bool:
    """Whether all that are known are numbers, of which there are more than two."""
    return bool(values.dtype.kind in "iuf" and values.nunique() > 2)


def _may_be_codes(values: pd.Series) -> bool:
    """Whether numbers could just as well name groups."""
    counts = values.value_counts()
    are_whole = not np.any(counts.index % 1)
    return bool(are_whole and len(counts) <= MOST_CODES and counts.min() >= FEWEST_PEOPLE)


def _holds_codes(name: Hashable, values: pd.Series) -> bool:
    """Whether a covariate's numbers are taken for groups.

    Groups allow for a trend too, while a trend along the codes of sites holds nothing constant.
    """
    if names_groups(name):
        return True
    if _QUANTITY.search(str(name)):
        return False
    counts = values.value_counts()
    are_few = len(counts) <= MOST_HELD_CODES and not np.any(counts.index % 1)
    return _may_be_codes(values) or bool(are_few and counts.median() >= PEOPLE_PER_CODE)


def _as_levels(values: pd.Series, keep_order: bool) -> tuple[Values, list[Any]]:
    """Each value's level, or NaN, and the levels."""
    levels = values.dropna().unique().tolist()
    levels = levels if keep_order else sorted(levels, key=natural_key)
    codes = values.map({level: code for code, level in enumerate(levels)}).to_numpy(dtype=float)
    return codes, [int(own) if isinstance(own, float) and own % 1 == 0 else own for own in levels]


def _covariate_columns(labels: Labels, name: Hashable) -> tuple[list[Values], bool]:
    """One column for a number, or one for each group but the first; and which of those it is."""
    number, values = _label(labels, name)
    if _is_number(values) and not _holds_codes(name, values):
        return [along_axis(values.to_numpy(dtype=float), number, labels)], True
    codes, levels = _as_levels(values, keep_order=False)
    if len(levels) > max(values.count() / 2, 2):
        raise ValueError(
            f"The covariate {show(name)} has {len(levels):,} different values, such as "
            f"{show_some(levels, 3)}, and not all are numbers. Make them numbers, or leave it out."
        )
    columns = [np.where(np.isnan(codes), np.nan, codes == code) for code in range(1, len(levels))]
    return [along_axis(column, number, labels) for column in columns], False


@dataclass(frozen=True)
class Effect:
    """What is contrasted. The arrays broadcast to the stack's RDMs, and are NaN if unknown."""

    name: Hashable
    values: Values  # the number itself, or the place of each RDM's level
    levels: list[Any]  # of a number, the two values at which it is reported
    is_number: bool
    is_within: bool
    covariates: tuple[Values, ...] = ()
    covariate_names: tuple[str, ...] = ()  # as a methods section lists them

    @property
    def contrast_names(self) -> list[str]:
        """In the order of `Layout.contrasts`."""
        earlier, later = np.triu_indices(len(self.levels), 1)
        return [f"{self.levels[b]} - {self.levels[a]}" for a, b in zip(earlier, later, strict=True)]

    def _columns(self, values: Values) -> Values:
        """The effect's columns ``(..., k)`` for these values."""
        if self.is_number:
            low, high = self.levels
            return ((values - low) / (high - low))[..., None]
        return 1.0 * (values[..., None] == np.arange(1, len(self.levels)))

    def per_row(self, labels: Labels) -> Values:
        """``(n_rdms, 1 + n_covariates)``, for a stack or for one block of it."""
        parts = (self.values, *self.covariates)
        return np.column_stack([labels.per_row(part) for part in parts])

    def layout(self, facts: Values, owners: Indices, usable: Mask) -> Layout | None:
        """For RDMs with these rows of `per_row`; None if too few people are left for a test."""
        members = np.flatnonzero(usable & ~np.isnan(facts).any(axis=1))
        steps = np.unique(self.values[~np.isnan(self.values)]) if self.is_within else np.zeros(1)
        cell = np.searchsorted(steps, facts[:, 0]) * self.is_within
        n_cells = pd.Series(cell[members]).groupby(owners[members]).transform("nunique")
        members = members[n_cells.to_numpy() == len(steps)]
        if len(members) == 0:
            return None

        subjects = number_rows(owners[members])
        cells = subjects * len(steps) + cell[members]
        firsts = np.unique(cells, return_index=True)[1]
        of_cells = facts[members[firsts]].reshape(-1, len(steps), facts.shape[1])
        values, covariates = of_cells[..., 0], of_cells[..., 1:]
        spread = covariates.std(axis=(0, 1))
        centred = (covariates - covariates.mean(axis=(0, 1))) / np.where(spread > 0, spread, 1)
        held = np.concatenate([np.ones((*values.shape, 1)), centred], axis=2)

        reported = np.array(self.levels) if self.is_number else np.arange(1.0 * len(self.levels))
        are_groups = not (self.is_number or self.is_within)
        alike = values[:, 0].astype(int) if are_groups else np.zeros(len(values), dtype=int)
        layout = Layout(members, cells, self._columns(values), held, self._columns(reported), alike)
        return layout if layout.is_testable else None


def _reported_values(values: pd.Series) -> list[float]:
    """One SD below and above the mean, as far as the values reach, to three figures of the SD."""
    ends = values.mean() + values.std(ddof=0) * np.array([-1, 1])
    n_decimals = 2 - int(np.floor(np.log10(values.std(ddof=0))))
    return np.round(np.clip(ends, values.min(), values.max()), n_decimals).tolist()


def _varies_within(values: Values, units: Indices) -> bool:
    """Whether any unit has two different values."""
    return bool(pd.Series(values).groupby(units).nunique().max() > 1)


def _reads_as_number(name: Hashable, values: pd.Series, kind: EffectKind | None) -> bool:
    """Whether an effect between people is a number. The user is told if that is a guess."""
    if kind is not None or not _is_number(values):
        return kind == "number"
    if not (_may_be_codes(values) or names_groups(name)):
        return True
    warn(
        f"{show(name)} has the values {show_some(_as_levels(values, False)[1], MOST_CODES)}, "
        'which were taken for groups. Pass effect_as="number" to test for a trend along them, or '
        'effect_as="groups" to keep this result without the warning.'
    )
    return False


def find_effect(
    labels: Labels,
    name: Hashable,
    kind: EffectKind | None,
    covariates: Sequence[Hashable],
    units: Indices,
) -> Effect:
    """Read an effect from the labels. ``units`` ``(n_rdms,)`` numbers the people of each group."""
    check_choice("value for effect_as:", kind, (None, *get_args(EffectKind)))
    number, values = _label(labels, name)
    if values.nunique() < 2:
        raise ValueError(
            f"All the RDMs have the same {show(name)}, so there is nothing to compare."
        )
    if kind == "number" and values.dtype.kind not in "biuf":
        raise ValueError(
            f'{show(name)} holds text, so effect_as="number" does not fit. Leave it out.'
        )

    codes, _ = _as_levels(values, keep_order=True)
    is_within = _varies_within(labels.per_row(along_axis(codes, number, labels)), units)
    is_number = kind == "number" if is_within else _reads_as_number(name, values, kind)
    if is_number:
        codes, levels = values.to_numpy(dtype=float), _reported_values(values.astype(float))
    else:  # "before" and "after" stay in their order
        codes, levels = _as_levels(values, keep_order=is_within and values.dtype.kind not in "iuf")

    if is_within and covariates:
        raise ValueError(
            f"{show(name)} varies within people, so each person is their own control. Leave out "
            "covariates=."
        )
    columns, names = [], []
    for covariate in covariates:
        own, is_linear = _covariate_columns(labels, covariate)
        if any(_varies_within(labels.per_row(column), units) for column in own):
            raise ValueError(f"The covariate {show(covariate)} must have one value for a person.")
        columns += own
        names.append(f"'{covariate}' (as {'a number' if is_linear else 'groups'})")
    codes = along_axis(codes, number, labels)
    return Effect(name, codes, levels, is_number, is_within, tuple(columns), tuple(names))


def checked_layout(effect: Effect, labels: Labels, owners: Indices, has_data: Mask) -> Layout:
    """Refuse an effect that cannot be tested, and tell of the people whom it leaves out."""
    name, facts = show(effect.name), effect.per_row(labels)
    layout = effect.layout(facts, owners, has_data)
    shared_ids = " If different people have the same label, " + worded(
        f"pass subject=[{name}, {show(labels.subject)}].", "give each their own."
    )
    if layout is None:
        advice = f"At least {FEWEST_PEOPLE} people need every level.{shared_ids}"
        if not effect.is_within:
            advice = f"Each level needs {FEWEST_PEOPLE} people with data"
            advice += ", and the covariates must not explain it" * bool(effect.covariates) + "."
        raise ValueError(f"{name} ({show_some(effect.levels)}) cannot be tested. {advice}")

    left_out = np.setdiff1d(owners[has_data], owners[layout.members])
    if len(left_out):
        first = labels.rdm(int(np.argmax(owners == left_out[0])))
        lack = f"a level of {name}" if effect.is_within else f"{name} or a covariate"
        warn(
            f"Left out {plural(len(left_out), 'subject')} without {lack}, such as {first}."
            + shared_ids * effect.is_within
        )
    return layout

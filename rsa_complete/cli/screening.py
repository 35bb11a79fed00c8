"""Who answered carefully and how reliable the group is, for ``check`` and for the report."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from .. import inference
from ..adapters import unpack_one
from ..errors import EstimatedValuesWarning, holding_warnings, plural
from ..inference.people.opening import number_people, open_source
from ..inference.replication import SAME_TRIALS
from ..inference.screening import FLAGS, NO_CONSENSUS, screen_source
from ..inference.study.request import Request
from ..learners.group.smoothing import FEWEST_MEMBERS
from . import wording
from .layout import Layout
from .source import Source

FEWEST_CONDITIONS = 5  # Chosen: a correlation over fewer than ten pairs says nothing of a person.
MOST_ROWS = 20  # that are shown without being asked for. Chosen, to fit on a screen.
HEADINGS = {
    "n_pairs": "pairs",
    "agreement_se": "SE",
    "n_trials": "trials",
    "n_catch": "catch trials",
    "catch_passed": "passed",
    "same_answer": "same answer",
}
NOBODY_IS_DROPPED = "Nobody was dropped. Someone who disagrees may just see things differently."


class Screening(NamedTuple):
    """The results of `inference.screen` and `inference.reliability`."""

    people: xr.Dataset
    reliability: xr.Dataset
    notes: list[str]  # which limit what those show

    @property
    def table(self) -> pd.DataFrame:
        """A row for each person, with their labels and then the variables."""
        table = self.people.to_dataframe().reset_index()
        variables = list(self.people.data_vars)
        labels = [name for name in table.columns if name not in variables]
        return table[[*labels, *variables]]


class NotScreenedError(ValueError):
    """Screening makes no sense for these data, for the reason in the message."""


def _check_people(layout: Layout) -> None:
    """Refuse data that are not clearly of several people."""
    roles, labels = layout.roles()
    is_of_people = labels.subject is not None and not (roles.is_one_person or roles.is_smooth)
    if not is_of_people or number_people(labels).max() + 1 < FEWEST_MEMBERS:
        raise ValueError(
            f"It takes {FEWEST_MEMBERS} subjects. If a table holds several people, name their "
            "column with subject=."
        )
    if len(unpack_one(layout.data).labels.conditions) < FEWEST_CONDITIONS:
        raise ValueError(f"It takes {FEWEST_CONDITIONS} conditions.")


def _screen(source: Source, layout: Layout, n_jobs: int | None) -> tuple[xr.Dataset, xr.Dataset]:
    """The people's table, from their trials if there are any, and the group's reliability."""
    _check_people(layout)
    options: dict[str, Any] = layout.keywords | {"n_jobs": n_jobs, "progress": False}
    asked = Request.from_arguments(options)
    over, by = layout.over_and_by
    # A table is read anew, without the roles that flags have given to the RDMs.
    if source.is_table and layout.course is None and layout.subject is None:
        opened = open_source(None, source.read_table(), asked, None)
        people = screen_source(
            opened, [str(axis.name) for axis in opened.stack.labels.axes], None, asked
        )
    else:
        people = screen_source(open_source(layout.data, None, asked, over), over, by, asked)
    return people, inference.reliability(layout.data, over=over, by=by, **options)


def find_screening(source: Source, layout: Layout, n_jobs: int | None) -> Screening:
    """Screen the people without a warning, since those of reading have been given already."""
    try:
        with holding_warnings() as held:
            people, reliability = _screen(source, layout, n_jobs)
    except ValueError as error:
        raise NotScreenedError(f"The subjects cannot be screened. {error}") from error
    if any(issubclass(category, EstimatedValuesWarning) for _, category in held):
        raise NotScreenedError(
            "The subjects cannot be screened. Their values are estimates, which agree better than "
            "the answers did. Give the data as they were measured."
        )
    said = [message for message, _ in held]
    return Screening(people, reliability, [n for n in (NO_CONSENSUS, SAME_TRIALS) if n in said])


def screening_if_any(source: Source, layout: Layout, n_jobs: int | None) -> Screening | None:
    """For a summary that nobody asked for. A movie would need one a point, so it gets none."""
    if layout.course is not None:
        return None
    try:
        return find_screening(source, layout, n_jobs)
    except NotScreenedError:
        return None


def count_flags(screening: Screening) -> str:
    """As in "Screened 40 subjects, and flagged 3: reversed (2), no agreement (1)"."""
    flags = screening.people["flag"].values
    counts = {flag: np.count_nonzero(flags == flag) for flag in FLAGS if flag and flag in flags}
    screened = f"Screened {plural(len(flags), 'subject')}, and flagged"
    if not counts:
        return f"{screened} none"
    each = ", ".join(f"{flag} ({count:,})" for flag, count in counts.items())
    return f"{screened} {sum(counts.values()):,}: {each}"


def for_reading(screening: Screening, only_flagged: bool = False) -> pd.DataFrame:
    """The table as text, without the columns that say nothing."""
    table = screening.table
    (dim,) = screening.people["flag"].dims
    columns: list[Hashable] = [dim, "flag", *(n for n in screening.people.data_vars if n != "flag")]
    if "n_catch" in table and not table["n_catch"].any():
        columns.remove("n_catch")
    if not table["flag"].astype(bool).any():
        columns.remove("flag")
    # A label is text, even if it is a number with many digits.
    text = wording.for_reading(table[columns].astype({dim: str}), HEADINGS)
    return text[table["flag"].to_numpy() != ""] if only_flagged else text


def describe_reliability(screening: Screening) -> list[str]:
    """Sentences on the group as a whole."""
    found = {name: float(value) for name, value in screening.reliability.data_vars.items()}
    if np.isnan(found["group"]):
        return ["There is no reliability, which needs subjects with pairs in common."]

    def estimate(name: str) -> str:
        low, high = found[f"{name}_lower"], found[f"{name}_upper"]
        interval = "" if np.isnan(low) else f" (95% interval {low:.2f} to {high:.2f})"
        return f"{found[name]:.2f}{interval}"

    sentences = [
        f"The group's mean RDM has a reliability of {estimate('group')}.",
        f"Two subjects correlate by {estimate('subject')}.",
    ]
    if found["n_subjects"] < found["n_needed"] < np.inf:
        needed = plural(int(found["n_needed"]), "subject")
        sentences.append(f"A reliability of {screening.reliability.target:g} takes {needed}.")
    return sentences


def as_lines(screening: Screening) -> list[str]:
    """For the terminal: everybody of a small group, and otherwise those who are flagged."""
    is_flagged = screening.people["flag"].values != ""
    is_large = len(is_flagged) > MOST_ROWS
    rows = for_reading(screening, only_flagged=is_large)
    lines = [count_flags(screening)]
    if len(rows):
        lines.append(wording.as_lines(rows.head(MOST_ROWS), n_names=1 + ("flag" in rows)))
    if len(rows) > MOST_ROWS:
        lines.append(f"  and {len(rows) - MOST_ROWS:,} more")
    if is_large:
        lines.append("--screening FILE writes a row for every subject.")
    if is_flagged.any():
        lines.append(NOBODY_IS_DROPPED)
    return [*lines, *describe_reliability(screening), *screening.notes]

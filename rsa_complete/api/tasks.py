"""Which task do the options of `read` describe, and what do its trials give?"""

from __future__ import annotations

from contextlib import nullcontext

import pandas as pd
import xarray as xr

from ..adapters.labels.cells import ValueReader, list_columns
from ..errors import holding_warnings, plural
from ..io.settings import Column, Reading
from ..trials.arrangements import (
    ArrangementColumns,
    ArrangementTrials,
    average_arrangements,
    take_arrangements,
)
from ..trials.frames import ChoiceTrials
from ..trials.rankings import RankingColumns, count_rankings, take_rankings
from ..trials.sorting import SortingColumns, count_sorts
from ..trials.table import group_columns
from ..trials.triplets import TripletColumns, count_triplets, take_triplets


def holds_a_task(reading: Reading) -> bool:
    """Whether the trials are anything but judgements of pairs. Options that clash are refused."""
    tasks = reading.tasks
    if len(tasks) > 1 and tasks != ["value", "choice"]:  # beside a choice, a value has no bearing
        raise ValueError(f"{tasks[0]}= and {tasks[1]}= belong to different tasks. Pass only one.")
    if reading.asked is not None and reading.choice is None:
        raise ValueError("asked= applies to triplets. Name their items= and their choice= too.")
    if reading.unranked is not None and reading.ranked is None:
        raise ValueError("unranked= applies to rankings. Name their anchor= and ranked= too.")
    if reading.trial is not None and reading.position is None and reading.pile is None:
        raise ValueError("trial= applies to arrangements and sorts. Name position= or pile= too.")
    return bool(set(tasks) - {"value"})


def _item_column(reading: Reading) -> Column:
    """The column of the items, in a table that has one item a row."""
    columns: list[Column] = list_columns(reading.items)
    if len(columns) != 1:
        raise ValueError(f"With {reading.tasks[0]}=, items= must name the one column of the items.")
    return columns[0]


def count_task(
    table: pd.DataFrame, reading: Reading, values: ValueReader
) -> tuple[xr.DataArray, xr.DataArray, ChoiceTrials | ArrangementTrials | None]:
    """The counted RDMs, their counts, and the trials if they can be fitted."""
    shared = group_columns(reading.subject, reading.session), reading.conditions, reading.invalid
    if reading.position is not None:
        placed = ArrangementColumns(_item_column(reading), reading.position, reading.trial)
        arrangements = take_arrangements(table, placed, *shared, values)
        reading.note(plural(len(arrangements.arrangements.sizes), "arrangement"))
        with holding_warnings() if reading.to_fit else nullcontext():
            return *average_arrangements(arrangements), arrangements

    if reading.pile is not None:
        piled = SortingColumns(_item_column(reading), reading.pile, reading.trial)
        reading.note("sorts into piles")
        return *count_sorts(table, piled, *shared, values.declared), None

    if reading.ranked is not None:
        if reading.anchor is None:
            raise ValueError("With ranked=, name the column of the anchor= too.")
        unranked = () if reading.unranked is None else reading.unranked
        ranked = RankingColumns(reading.anchor, reading.ranked, unranked)
        rankings = take_rankings(table, ranked, *shared, values.declared)
        reading.note(plural(len(rankings.n_ranked), "ranking"))
        return *count_rankings(rankings), rankings

    how = reading.choice, reading.choice_as, reading.anchor, reading.asked
    shown = TripletColumns(reading.items or (), *how)
    triplets = take_triplets(table, shown, *shared, values.declared)
    reading.note(f"{len(triplets.n_ranked):,} triplets")
    return *count_triplets(triplets), triplets

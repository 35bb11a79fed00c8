"""Condensed RDMs in rows of cells. Of the readings that fit, the data choose, or else the user."""

from __future__ import annotations

from dataclasses import replace
from itertools import combinations
from typing import Any

import xarray as xr

from ...adapters.labels.cells import Row, ValueReader, list_codes
from ...core.pairs import is_pair_count
from ...errors import show_some, warn
from ..settings import Reading
from .frames import Frame, cut_out, ends_of, find_frames
from .index_columns import find_indexes
from .margins import Grid, lay_out
from .oddness import CLEAR, is_guess, is_turned_unasked, oddness
from .rows import Empties
from .scrambles import SCRAMBLED, oddness_of_values
from .wide import names_a_pair_a_row, read_wide

MOST_TOLD = 4  # readings in one warning


def _survivors(grid: Grid, reading: Reading) -> list[Frame]:
    """The readings that the data and the options leave open, with the one to take first."""
    points = {frame: oddness(grid, frame, reading) for frame in find_frames(grid, reading)}
    guesses = {frame for frame in points if is_guess(grid, frame, reading)}
    sound = [frame for frame in points if frame not in guesses]
    if not sound:
        return []

    def within(distance: float) -> list[Frame]:
        best = min(points[frame] for frame in sound)
        return [frame for frame, own in points.items() if own < best + distance]

    # The values are slow to look at, so only readings that they could put first are compared.
    for frame, more in oddness_of_values(grid, within(CLEAR + SCRAMBLED), reading.values).items():
        points[frame] += more
    plausible = within(CLEAR)
    # A guess is taken only if it is clearly better than the rest, and a tie leaves no number out.
    return sorted(
        plausible, key=lambda own: (points[own] + CLEAR * (own in guesses), own.infers_ids)
    )


def _count_indexes(grid: Grid, frame: Frame) -> int:
    """How many of a reading's columns of values will be left out, as they number the pairs."""
    if not frame.in_columns:
        return 0
    rows = [row.cells for row in cut_out(grid, frame)[-len(frame.rows) :]]
    places, ends, _ = find_indexes(rows, grid.header)
    return sum(place >= max(frame.n_labels, not ends) for place in places)


def _describe(grid: Grid, frame: Frame) -> str:
    """A reading in words."""
    pairs, rdms = ends_of(grid, frame)
    filled = [grid.rows[place] for place in grid.filled]
    firsts = [row.cells[grid.left] for row in filled]
    ids = show_some(firsts[frame.skips_row :])
    drops_title = frame.rows[0] > grid.filled[frame.skips_row]
    n_empty_rdms = rdms.kept_before + rdms.kept_after
    has_margin = max(pairs.dropped_before, pairs.dropped_after, rdms.dropped_after) > 0
    features = {
        f"line {filled[0].line} as a header": frame.skips_row,
        f"{firsts[0]!r} as a title": drops_title,
        f"{firsts[0]!r} as a name without values": grid.n_titles and not drops_title,
        f"the first column ({ids}) as ids": frame.infers_ids,
        f"{pairs.kept_before} missing before the first value": pairs.kept_before,
        f"{pairs.kept_after} missing after the last value": pairs.kept_after,
        f"{n_empty_rdms} of the RDMs empty": n_empty_rdms,
        "empty rows left out": not frame.is_unbroken,
        "a margin": has_margin,
    }
    size = f"{frame.n_pairs:,} {'pairs' if is_pair_count(frame.n_pairs) else 'cells'}"
    line = "column" if frame.in_columns else "row"
    n_rdms = frame.n_rdms - _count_indexes(grid, frame)
    shape = f"{n_rdms:,} {line}{'s' * (n_rdms > 1)} of {size}"
    found = [words for words, applies in features.items() if applies]
    return f"{shape}, with {' and '.join(found)}" if found else shape


def _spelled(options: dict[str, Any]) -> str:
    """Options as they are typed."""
    return ", ".join(f"{name}={value!r}".replace("'", '"') for name, value in options.items())


def _settles(grid: Grid, frame: Frame, reading: Reading) -> bool:
    """Whether these options give this reading, and no warning."""
    # Ids that the options name are no longer inferred.
    found = [own._replace(infers_ids=frame.infers_ids) for own in _survivors(grid, reading)]
    return found == [frame] and not is_turned_unasked(grid, frame, reading)


def _way_out(grid: Grid, frame: Frame, reading: Reading) -> str:
    """How to get a reading without a warning: the fewest options that do so when they are tried."""
    options: dict[str, Any] = {}
    if frame.infers_ids and not frame.in_columns:
        options["subject"] = 0
    if reading.labels is None and not grid.header:
        options["labels"] = frame.skips_row
    if reading.dims is None and frame.n_rdms > 1:
        options["dims"] = 0 if frame.in_columns else 1
    codes = list_codes(reading.missing)
    choices: dict[str, Any] = options | {"missing": [*codes, ""] if codes else ""}
    needs_layout = reading.layout is None and (frame.n_rdms > 1 or frame.infers_ids)
    layout: dict[str, Any] = {"layout": "condensed"} if needs_layout else {}
    for size in range(len(choices) + 1):
        for names in combinations(choices, size):
            tried = layout | {name: choices[name] for name in names}
            if _settles(grid, frame, replace(reading, **tried)):
                return f"pass {_spelled(tried)}"
    labels = "the first column, " * (frame.infers_ids and frame.in_columns)
    edit = f"delete {labels}any title and any margin, and write NaN in every gap"
    return f"{edit}; then pass {_spelled(layout | options)}" if layout | options else edit


def _warn_of_doubts(grid: Grid, frames: list[Frame], reading: Reading) -> None:
    """Say what was assumed, and how to get each of the readings that are left."""
    chosen, *rivals = frames[:MOST_TOLD]
    if rivals:
        others = [f"For {_describe(grid, own)}, {_way_out(grid, own, reading)}." for own in rivals]
        warn(
            f"The cells can be read in more than one way. They were read as "
            f"{_describe(grid, chosen)}. If that is right, {_way_out(grid, chosen, reading)}. "
            + " ".join(others)
        )
    elif is_turned_unasked(grid, chosen, reading):
        do_rows_fit = is_pair_count(chosen.n_rdms)
        for_rows = "pass dims=1" if do_rows_fit else "name the columns of their pairs with items="
        warn(
            f"The {chosen.n_rdms} values of a row do not look like an RDM, so each column of "
            f"{chosen.n_pairs} was read as one. If that is right, {_way_out(grid, chosen, reading)}"
            f". If the rows are RDMs, {for_rows}."
        )


def _tables(tidy: list[Row], raw: list[Row], reading: Reading) -> list[list[Row]]:
    """The rows to try. The header that the user announces for one column looks like a title."""
    above = [row for row in raw if row.line < tidy[0].line and any(row.cells)]
    is_one_column = not any(any(row.cells[2:]) for row in tidy)  # beside any labels
    if not (reading.labels and above and is_one_column):
        return [tidy]
    left = len(dict(raw)[tidy[0].line]) - len(tidy[0].cells)
    header = Row(above[-1].line, above[-1].cells[left:])
    return [[header, *tidy], tidy] if any(header.cells) else [tidy]


def read_condensed(
    tidy: list[Row], raw: list[Row], empties: Empties, values: ValueReader, reading: Reading
) -> xr.DataArray | None:
    """The RDMs in the rows or the columns of a table; None if no reading gives any."""
    is_named = any(not str(name).isdecimal() for name in reading.columns)
    heads_pairs = reading.labels is None and names_a_pair_a_row(tidy)
    labels = True if is_named or heads_pairs else reading.labels
    for table in _tables(tidy, raw, reading):
        grid = lay_out(table, raw, empties, values, labels)
        if frames := _survivors(grid, reading) if grid.filled else []:
            break
    else:
        return None
    _warn_of_doubts(grid, frames, reading)
    chosen = frames[0]
    has_header = chosen.skips_row or bool(grid.header)
    return read_wide(cut_out(grid, chosen), values, replace(reading, labels=has_header), chosen)

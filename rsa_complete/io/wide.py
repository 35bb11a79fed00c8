"""A table with one condensed RDM a row, such as subjects by pairs."""

from __future__ import annotations

from typing import Any

import xarray as xr

from ..adapters.cells import Row, Values, as_labels, is_number
from ..adapters.convert import labelled_array
from ..adapters.labelled import from_dataarray
from ..adapters.squares import expand
from ..core.pairs import Array, check_stack_size, count_conditions, is_pair_count
from ..errors import warn
from .cuts import are_whole_and_distinct, count_text_columns, is_numbering
from .settings import Reading
from .sheets import trimmed

SUMMARIES = ("total", "sum", "mean", "average")


def from_vectors(vectors: Array, pairs: dict[str, Any], **axes: Any) -> xr.DataArray:
    """Matrices from ``(..., n_pairs)``. The coordinates in ``pairs`` may name the conditions."""
    check_stack_size(vectors.size // vectors.shape[-1], count_conditions(vectors.shape[-1]))
    coords = {name: ("pair", values) for name, values in pairs.items()}
    stack = from_dataarray(xr.DataArray(vectors, coords, (*axes, "pair")), "pair", False)
    conditions = list(stack.labels.conditions)
    is_text = all(isinstance(label, str) for label in conditions)
    labels = as_labels(conditions) if is_text else conditions
    return labelled_array(expand(stack.values, len(labels)), labels, **axes)


def _split_header(
    rows: list[Row], values: Values, labels: bool | None
) -> tuple[list[str], list[Row]]:
    """The header, if there is one, and the rows of data. Qualtrics adds two rows of text."""
    top = trimmed(rows[0].cells)
    names = top[1:] or top
    counts_up = len(rows) > 1 and len(names) > 2 and is_numbering(names if not top[0] else top)
    is_header = not all(map(values.accepts, names)) if labels is None else labels
    if labels is None and not is_header and counts_up:  # as pandas numbers its columns
        is_header = not top[0] or top[0] == "0"
    if not is_header or (labels is None and any(map(is_number, names)) and not counts_up):
        return [], rows
    first = next((i for i, row in enumerate(rows) if i and any(map(is_number, row.cells))), 1)
    above = [row.cells for row in rows[1:first]]
    is_note = [any(own) and not (own[0] and any(map(values.accepts, own[1:]))) for own in above]
    return top, rows[first if all(is_note) else 1 :]


def read_wide(rows: list[Row], values: Values, reading: Reading) -> xr.DataArray:
    """The RDM of each row; or of each column, where only that fits."""
    header, body = _split_header(rows, values, reading.labels)
    if not body:
        raise ValueError("The file holds no data.")
    width = max(len(header), *(len(trimmed(row.cells)) for row in body))
    if not header:  # the last pair may be missing throughout
        width = next((w for w in (width, len(body[0].cells)) if is_pair_count(w)), width)
    header = [""] * (width - len(header)) + header if header else []
    cells = [(row.cells + [""] * width)[:width] for row in body]
    n_labels, firsts = count_text_columns(body, values), [own[0] for own in cells]
    if not n_labels and width > 1 and all(map(is_number, firsts)):
        is_marked = bool(header) and not header[0]
        is_spare = not is_pair_count(width) and is_pair_count(width - 1)
        n_labels = int(is_marked or (is_spare and are_whole_and_distinct(firsts)))
    lines = [row.line for row in body for _ in range(width - n_labels)]
    block = values.parse([cell for own in cells for cell in own[n_labels:]], lines)
    block = block.reshape(len(body), -1)
    subjects, pairs = firsts if n_labels else [], header[n_labels:]

    if block.shape[1] == 1 or (not is_pair_count(block.shape[1]) and is_pair_count(len(block))):
        if block.shape[1] > 1:
            warn(
                f"{block.shape[1]} values a row are no condensed RDM, so each column of "
                f"{len(block)} was read as one. If the rows are RDMs, remove their other columns."
            )
        block, subjects, pairs = block.T, pairs, subjects
    if totals := [name for name in subjects if name.lower() in SUMMARIES]:
        warn(f"The RDM {totals[0]!r} was read as a subject. Remove it if it sums up the others.")
    reading.notes.append("condensed vectors")
    named = {"pair": pairs} if pairs else {}
    if len(block) == 1:
        return from_vectors(block[0], named)
    return from_vectors(block, named, subject=as_labels(subjects) if subjects else None)

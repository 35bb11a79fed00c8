"""Matrices as programs print them, brought back to one row of cells for each condition."""

from __future__ import annotations

import re

from ..adapters.cells import Row, Values
from .sheets import trimmed

_R_INDEX = re.compile(r"\[,?(\d+),?\]")  # [1,] and [,1]


def from_phylip(rows: list[Row], values: Values) -> list[Row]:
    """Without PHYLIP's first line, the count, and with the rows that it wrapped joined again."""
    filled = [Row(line, trimmed(cells)) for line, cells in rows if any(cells)]
    count = "".join(filled[0].cells) if len(filled) > 1 and len(filled[0].cells) == 1 else ""
    if not count.isdecimal():
        return rows
    if values.accepts(filled[1].cells[0]):  # numbers for names, unless this is a bare triangle
        lengths = [len(row.cells) for row in filled[1:]]
        is_bare = lengths[0] == 2 and any(row.cells[-1].strip("0.") for row in filled[1:])
        fits = len(lengths) == int(count) > 2 and max(lengths) - len(lengths) in (0, 1)
        return filled[1:] if fits and not is_bare else rows
    joined: list[Row] = []
    for line, cells in filled[1:]:
        if values.accepts(cells[0]):
            joined[-1].cells.extend(cells)
        else:
            joined.append(Row(line, list(cells)))
    return joined if len(joined) == int(count) else rows


def from_r_print(rows: list[Row]) -> list[Row]:
    """With plain numbers for R's [1,], and with its blocks of columns side by side again."""
    if len(rows) < 3:
        return rows
    if _R_INDEX.fullmatch(rows[1].cells[0]):
        rows = [Row(line, [_R_INDEX.sub(r"\1", cell) for cell in cells]) for line, cells in rows]
    firsts = [row.cells[0] for row in rows]
    side = firsts[1:3]
    period = next((i - 1 for i in range(3, len(rows)) if firsts[i : i + 2] == side), 0)
    if period < 3 or len(rows) % period:
        return rows
    blocks = [rows[start : start + period] for start in range(0, len(rows), period)]
    header = [cell for block in blocks for cell in block[0].cells if cell]
    has_same_rows = all([row.cells[0] for row in block[1:]] == firsts[1:period] for block in blocks)
    if not has_same_rows or not len(header) == len(set(header)) == period - 1:
        return rows
    body = [
        Row(parts[0].line, [parts[0].cells[0], *(c for part in parts for c in part.cells[1:])])
        for parts in list(zip(*blocks, strict=True))[1:]
    ]
    return [Row(rows[0].line, ["", *header]), *body]

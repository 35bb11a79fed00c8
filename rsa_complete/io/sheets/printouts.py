"""Matrices as programs print them, brought back to one row of cells for each condition."""

from __future__ import annotations

import re

from ...adapters.labels.cells import Row, ValueReader, clean, is_number
from .rows import trimmed

PHYLIP_NAME = 10  # characters
_R_INDEX = re.compile(r"\[,?(\d+),?\]")  # [1,] and [,1]


def _phylip_lengths(n: int) -> dict[str, list[int]]:
    """For each form of a PHYLIP matrix, how many values each of its rows holds."""
    return {
        "square": [n] * n,
        "lower": list(range(n)),
        "upper": list(range(n - 1, -1, -1)),
        "lower with diagonal": list(range(1, n + 1)),
        "upper with diagonal": list(range(n, 0, -1)),
    }


def _phylip_records(lines: list[Row], lengths: list[int]) -> list[Row] | None:
    """Each name with its values, if the lines hold rows of just these lengths."""
    remaining = iter(lines)
    records = []
    for length in lengths:
        line, (text,) = next(remaining, Row(0, [""]))
        name, cells = text[:PHYLIP_NAME].strip(), text[PHYLIP_NAME:].split()
        while len(cells) < length and (wrapped := next(remaining, None)):
            cells += wrapped.cells[0].split()
        if not text[:1].strip() or len(cells) != length or not all(map(is_number, cells)):
            return None
        records.append(Row(line, [name, *cells]))
    return None if next(remaining, None) else records


def _is_phylip_name(name: str) -> bool:
    """Whether the first ten characters are a name, and hold no value of a looser layout."""
    words = name.split()
    if len(words) == 1:
        return name.isdecimal() or not is_number(name)
    return not is_number(words[0]) and not any(is_number(w) and "." in w for w in words)


def from_fixed_phylip(text: str) -> list[Row] | None:
    """The labelled square of a PHYLIP file whose names fill a field of ten characters.

    Such a name may hold blanks, be a number, or touch its first value.
    """
    count = re.match(r"\s*(\d{1,5})[^\S\r\n]*[\r\n]", text)
    if not count or int(count[1]) < 3 or "\t" in text:
        return None
    n = int(count[1])
    numbered = enumerate(text.splitlines(), 1)
    lines = [Row(number, [line]) for number, line in numbered if line.strip()][1:]
    for form, lengths in _phylip_lengths(n).items():
        records = _phylip_records(lines, lengths)
        names = [clean(record.cells[0]) for record in records or ()]
        if not records or len(set(names)) < n or not all(map(_is_phylip_name, names)):
            continue
        square = []
        for name, (line, (_, *cells)) in zip(names, records, strict=True):
            padding = [""] * (n - len(cells))
            padded = padding + cells if form.startswith("upper") else cells + padding
            square.append(Row(line, [name, *padded]))
        diagonal = [row.cells[1 + place] for place, row in enumerate(square)]
        # A longer name, or a short one with its zero, would shift a triangle by one value.
        if "diagonal" in form and any(cell.strip("0.") for cell in diagonal):
            continue
        if form == "square" or not all(name.endswith(" 0") for name in names):
            return [Row(1, ["name", *names]), *square]
    return None


def from_phylip(rows: list[Row], values: ValueReader) -> list[Row]:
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

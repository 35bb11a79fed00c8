"""Cutting a long, plain table into its cells with NumPy, which is twice as quick as pandas."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Array

WORD = 8  # bytes, which fit in one integer
# For each length of a cell, the bytes of a word that belong to it.
_OWN_BYTES = np.array([256**length - 1 for length in range(WORD + 1)], dtype="<u8")
BLOCK = 1 << 16  # bytes that are cut at once. Chosen, to stay in the cache.
NEWLINE, SPACE = ord("\n"), ord(" ")


def _of_lines(lines: bytes, delimiter: str, width: int) -> Array | None:
    """`first_bytes` of some whole lines, as integers ``(n_lines, width)``."""
    padded = lines + bytes(WORD)
    letters = np.frombuffer(padded, np.uint8)
    is_newline = letters == NEWLINE
    ends = np.flatnonzero(is_newline | (letters == ord(delimiter)))
    line_ends = ends[width - 1 :: width]
    if len(ends) != width * np.count_nonzero(is_newline) or not is_newline[line_ends].all():
        return None
    starts = np.concatenate([[0], ends[:-1] + 1])
    if (letters.take(starts) == SPACE).any():
        return None

    # Read the eight bytes at each cell's start as one integer, and blank those beyond its end.
    word_at = np.ndarray(len(lines), "<u8", padded, strides=(1,))
    cells = word_at[starts] & _OWN_BYTES.take(ends - starts, mode="clip")
    return cells.reshape(-1, width)


def first_bytes(body: bytes, delimiter: str, width: int) -> list[Array] | None:
    """For each column, the first `WORD` bytes of its cells, padded with zeros.

    It is None unless every line has ``width`` cells, and none has quotes or starts with a space.
    """
    if b"\r" in body:
        body = body.replace(b"\r\n", b"\n")
    if delimiter == " " or b'"' in body or b"\r" in body:
        return None
    if not body.endswith(b"\n"):
        body += b"\n"

    blocks, start = [], 0
    while start < len(body):
        stop = body.find(b"\n", start + BLOCK) + 1 or len(body)
        cells = _of_lines(body[start:stop], delimiter, width)
        if cells is None:
            return None
        blocks.append(cells)
        start = stop
    columns = (np.concatenate([cells[:, column] for cells in blocks]) for column in range(width))
    return [column.view(f"S{WORD}") for column in columns]

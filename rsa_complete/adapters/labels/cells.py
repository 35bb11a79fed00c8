"""What the text in a cell means: a number, a gap or a label."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ...core.arrays import Values
from ...core.options import check_choice

Missing: TypeAlias = float | str | Iterable[float | str] | None


OWN_ORDER = "rsa_complete_conditions"  # an attr of a table whose file lists its conditions
GAPS = frozenset(
    {"", "na", "n/a", "#n/a", "#na", "<na>", "nan", "-nan", "null", "none", "-", ".", "?"}
)
_SUMMARY = re.compile(r"(.+ )?total|sum|mean|average|\(?all\)?|overall", re.IGNORECASE)
FORMULA_START = re.compile(r"'*[=+\-@\t\r]")
_NUMBER = re.compile(r"[+\-\u2212]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_GROUPED = re.compile(r"[+-]?\d{1,3}([,.\u00a0\u202f])\d{3}(?:\1\d{3})*(?!\1)[.,]\d+", re.ASCII)
_WHOLE = re.compile(r"0|-?[1-9]\d{0,17}", re.ASCII)
_COVARIATE = re.compile(
    r"p?id|sub|subj|subject|participant|ppt|rater|worker|prolific|age|sex|gender|handedness|group"
    r"|session|block|run|order|list|version|duration|minutes|mins|seconds|secs|time|rt|date"
    r"|progress|finished|status|accuracy|total|mean|average|sum|sd",
    re.IGNORECASE,
)


class Row(NamedTuple):
    """The cells of one row, and its line in the file."""

    line: int
    cells: list[str]


def _ungrouped(cell: str) -> str:
    """Without thousands separators, where they cannot be anything else."""
    match = _GROUPED.fullmatch(cell)
    return cell.replace(match[1], "") if match else cell


def is_number(cell: str) -> bool:
    """Whether a cell is a finite number, with either decimal mark."""
    return _NUMBER.fullmatch(_ungrouped(cell)) is not None


def clean(cell: str) -> str:
    """Without padding, and with one spelling for accents that look the same."""
    return unicodedata.normalize("NFC", cell.strip().strip("\u200b\ufeff"))


def is_covariate(name: str) -> bool:
    """Whether a column's name, such as "Age" or "ResponseId", says that it holds no judgement."""
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)
    return any(map(_COVARIATE.fullmatch, words))


def is_summary(label: str) -> bool:
    """Whether a label is that of a spreadsheet's last row, or of a pivot table's margin."""
    return _SUMMARY.fullmatch(label.strip()) is not None


def list_columns(option: Any) -> list[Any]:
    """The columns of an option that names none, one or several."""
    names = option if np.ndim(np.array(option, dtype=object)) else [option]
    return [name for name in names if name is not None]


def list_codes(missing: Missing) -> list[Any]:
    """``missing`` as a list."""
    if missing is None:
        return []
    if isinstance(missing, str) or not isinstance(missing, Iterable):
        return [missing]
    return list(missing)


def numeric_codes(missing: Missing) -> list[float]:
    """The codes for missing that are numbers."""
    codes = []
    for code in list_codes(missing):
        with suppress(ValueError):
            codes.append(float(code))
    return codes


class ValueReader:
    """Reads the value cells of one table."""

    def __init__(self, missing: Missing = None, decimal: str | None = None) -> None:
        check_choice("decimal mark", decimal, (None, ".", ","))
        self.declared = [str(code).strip().lower() for code in list_codes(missing)]
        self.gaps = GAPS.union(self.declared)
        self.codes, self.decimal = numeric_codes(missing), decimal

    def accepts(self, cell: str) -> bool:
        """Whether a cell is a number or a gap."""
        return is_number(cell) or cell.lower() in self.gaps

    def is_gap(self, cell: str) -> bool:
        """Whether a cell is empty, or a word or a code for missing, with either decimal mark."""
        return cell.lower() in self.gaps or any(
            number in self.codes for number in numeric_codes(cell.replace(",", "."))
        )

    def _check_decimal_mark(self, numbers: dict[str, str]) -> None:
        """Refuse numbers whose marks have two readings; ``numbers`` says where each stands."""
        commas = [cell for cell in numbers if "," in cell]
        points = [cell for cell in numbers if "." in cell]
        if self.decimal is None and commas and points:
            raise ValueError(
                f"Numbers are written both as {commas[0]!r} ({numbers[commas[0]]}) and as "
                f"{points[0]!r} ({numbers[points[0]]}). Pass decimal='.' or ',' to say which is "
                "the decimal mark; the other then separates thousands."
            )
        if self.decimal is None and commas and all(map(_THOUSANDS.fullmatch, commas)):
            raise ValueError(
                f"The comma in {commas[0]!r} ({numbers[commas[0]]}) could mark decimals or "
                "thousands. Pass decimal=',' or decimal='.'."
            )
        for cell in {",": points, ".": commas}.get(self.decimal or "", []):
            if not _THOUSANDS.fullmatch(cell.replace(".", ",")):
                raise ValueError(
                    f"{cell!r} ({numbers[cell]}) is no number with decimal={self.decimal!r}. "
                    "Use one decimal mark throughout."
                )

    def parse(self, cells: Sequence[str], lines: Sequence[Any], unit: str = "line") -> Values:
        """The cells as floats; ``lines`` says where each stands, for messages."""
        cells = [_ungrouped(cell) if len(cell) > 6 else cell for cell in cells]
        first_line = dict(zip(reversed(cells), reversed(lines), strict=True))
        numbers = {}
        for cell in dict.fromkeys(cells):
            if not self.accepts(cell):
                raise ValueError(
                    f"{cell!r} in {unit} {first_line[cell]} is not a finite number. Correct it, "
                    f"or pass missing={cell!r} if it marks a missing value."
                )
            if cell.lower() not in self.gaps:
                numbers[cell] = f"{unit} {first_line[cell]}"
        self._check_decimal_mark(numbers)
        thousands = {",": ".", ".": ","}.get(self.decimal or "", " ")
        marks = str.maketrans({",": ".", "\u2212": "-", thousands: None})
        meaning = {cell: float(cell.translate(marks)) for cell in numbers}
        values = np.array([meaning.get(cell, np.nan) for cell in cells], dtype=float)
        return np.where(np.isin(values, self.codes), np.nan, values)


def protect_label(label: object) -> str:
    """Text that a spreadsheet will not run as a formula; `as_labels` undoes it."""
    text = str(label)
    return f"'{text}" if FORMULA_START.match(text) and not is_number(text) else text


def _as_text(cell: str) -> str:
    """A cell without what kept a spreadsheet from reading it as a number or a formula."""
    if cell.startswith('="') and cell.endswith('"'):  # ="007"
        cell = cell[2:-1]
    if cell.startswith("'") and FORMULA_START.match(cell):
        cell = cell[1:]
    return cell


def as_numbers_if_decimal(labels: list[Any]) -> list[Any]:
    """Labels such as "-0.2" and "0.05" as numbers, which sort otherwise than text does."""
    if not all(isinstance(label, str) and _NUMBER.fullmatch(label) for label in labels):
        return labels
    numbers = [float(label.replace(",", ".").replace("\u2212", "-")) for label in labels]
    are_codes = all(label.isdecimal() for label in labels)  # such as "007"
    return labels if are_codes or len(set(numbers)) < len(numbers) else numbers


def as_labels(cells: Sequence[str]) -> list[Any]:
    """Labels stay text, unless all are whole numbers that would be written back the same."""
    if all(map(_WHOLE.fullmatch, cells)):
        return [int(cell) for cell in cells]
    return [_as_text(cell) for cell in cells]

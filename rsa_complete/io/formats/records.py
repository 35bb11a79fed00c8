"""JSON with a record for each trial, as jsPsych, lab.js, JATOS and psiTurk save it.

The records become the table of text that the same tool's CSV file would hold.
"""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from ...errors import EmptyFileError
from ...trials.headers import places_named
from ...trials.lists import as_text
from ..settings import Reading
from . import meadows
from .text import decode

PART = "part"  # the column that tells the lists of one file apart, such as those of its people
_BETWEEN_DOCUMENTS = re.compile(r"[\s,]*")

Part = tuple[str, list[dict[str, Any]]]  # a list of records, and its name or number


def _documents(path: Path, reading: Reading) -> list[Any]:
    """What the file holds. JSON Lines and JATOS put several documents one after another."""
    text, decoder = decode(path.read_bytes(), reading.encoding).strip(), json.JSONDecoder()
    documents, position = [], 0
    while position < len(text):
        try:
            document, position = decoder.raw_decode(text, position)
        except json.JSONDecodeError as error:
            raise ValueError(
                f"The JSON is damaged or cut short in line {error.lineno} ({error.msg}). Mend it "
                "there, or export it again."
            ) from error
        documents.append(document)
        position = _BETWEEN_DOCUMENTS.match(text, position).end()  # type: ignore[union-attr]
    return documents


def _is_by_column(content: dict[str, Any], reading: Reading) -> bool:
    """Whether each key is a column, as pandas and R can write it."""
    are_named = all(places_named(content, name) for name in reading.data_columns)
    is_flat = all(isinstance(own, list) for own in content.values()) and not any(
        isinstance(cell, dict) for own in content.values() for cell in own
    )
    return are_named and (is_flat or bool(reading.data_columns))


def _parts(content: Any, reading: Reading, name: str = "") -> Iterator[Part]:
    """The lists of records in a document. One that wraps its trials is opened by name later."""
    if isinstance(content, list):
        yield name, [entry for entry in content if isinstance(entry, dict)]
        for number, entry in enumerate(content, 1):
            if isinstance(entry, list):
                yield from _parts(entry, reading, f"{name}/{number}".lstrip("/"))
    elif isinstance(content, dict):
        if not all(isinstance(own, list | dict) for own in content.values()):
            yield name, [content]
        elif _is_by_column(content, reading):
            yield name, pd.DataFrame(content, dtype=object).to_dict("records")
        else:  # by participant
            for key, own in content.items():
                yield from _parts(own, reading, f"{name}/{key}".lstrip("/"))


def _as_table(documents: list[Any], reading: Reading) -> pd.DataFrame:
    """A row for each record, numbered from one."""
    content = documents[0] if len(documents) == 1 else documents
    parts = [(name, records) for name, records in _parts(content, reading) if records]
    if not parts and any(documents):
        raise ValueError(
            "JSON is read as Meadows writes it, or as a record for each trial, and this holds "
            "neither. Save a matrix as .csv."
        )
    if not parts:
        raise EmptyFileError("The file holds no data.")
    rows = [
        ({PART: name} if len(parts) > 1 else {}) | {key: as_text(own[key]) for key in own}
        for name, records in parts
        for own in records
    ]
    index = pd.RangeIndex(1, len(rows) + 1, name="record")
    return pd.DataFrame(rows, index, dtype=object).fillna("")


def read_table(path: Path, reading: Reading) -> pd.DataFrame:
    """The trials of the file."""
    documents = _documents(path, reading)
    if meadows.is_download(documents):
        return meadows.as_table(documents[0], path.stem, reading)
    return _as_table(documents, reading)


def read(path: Path, reading: Reading) -> xr.DataArray | pd.DataFrame:
    """The RDMs that Meadows stores beside its trials, or else the trials."""
    documents = _documents(path, reading)
    if not meadows.is_download(documents):
        return _as_table(documents, reading)
    if reading.columns:
        return meadows.as_table(documents[0], path.stem, reading)
    return meadows.stored_rdms(documents[0], reading)


def count_people_with_trials(path: Path, reading: Reading) -> int:
    """How many people's arrangements the file holds, if it is from Meadows."""
    documents = _documents(path, reading)
    return meadows.count_people(documents[0], reading) if meadows.is_download(documents) else 0

"""JSON with a record for each trial, as jsPsych, lab.js, JATOS and psiTurk save it.

The records become the table of text that the same tool's CSV file would hold.
"""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from itertools import compress, zip_longest
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from ...errors import EmptyFileError, show_some, warn
from ...trials.headers import places_named
from ...trials.lists import as_text
from ..settings import Reading
from . import meadows
from .text import decode

PART = "part"  # the column that tells the lists of one file apart, such as those of its people
_BETWEEN_DOCUMENTS = re.compile(r"[\s,]*")

Keys = tuple[str, ...]  # the keys and numbers that lead to a list of records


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


def _parts(content: Any, reading: Reading, keys: Keys = ()) -> Iterator[tuple[Keys, list[Any]]]:
    """The lists of records in a document. One that wraps its trials is opened by name later."""
    if isinstance(content, list):
        yield keys, [entry for entry in content if isinstance(entry, dict)]
        for number, entry in enumerate(content, 1):
            if isinstance(entry, list):
                yield from _parts(entry, reading, (*keys, str(number)))
    elif isinstance(content, dict):
        # In "trials.left", the user has said which key to open.
        is_named = any(
            str(name).partition(".")[0] in content for name in reading.columns if "." in str(name)
        )
        if is_named or not all(isinstance(own, list | dict) for own in content.values()):
            yield keys, [content]
        elif _is_by_column(content, reading):
            yield keys, pd.DataFrame(content, dtype=object).to_dict("records")
        else:  # by participant, or by phase
            for key, own in content.items():
                yield from _parts(own, reading, (*keys, key))


def _name_parts(parts: dict[Keys, list[Any]], reading: Reading) -> list[str] | None:
    """The outermost keys that differ, such as people. The user hears of words that are pooled."""
    levels = [level for level in zip_longest(*parts, fillvalue="") if len(set(level)) > 1]
    # Practice has the same fields as the trials, while a record of the person's age has none.
    first = reading.data_columns[:1]
    have_trials = [
        any(places_named(record, name) for record in records for name in first) or not first
        for records in parts.values()
    ]
    for level in levels[PART in reading.columns or reading.subject is not None :]:
        words = [key for key in compress(level, have_trials) if re.fullmatch(r"[^\W\d]+", key)]
        if len(set(words)) > 1:
            warn(
                f"The lists {show_some(dict.fromkeys(words))} were pooled. Pick one with "
                f'variable=, or pass subject="{PART}" if they are people.'
            )
    return list(levels[0]) if levels else None


def _as_table(documents: list[Any], reading: Reading) -> pd.DataFrame:
    """A row for each record, numbered from one."""
    content = documents[0] if len(documents) == 1 else documents
    found = {keys: records for keys, records in _parts(content, reading) if records}
    if not found and any(documents):
        raise ValueError(
            "JSON is read as Meadows writes it, or as a record for each trial, and this holds "
            "neither. Save a matrix as .csv."
        )
    if not found:
        raise EmptyFileError("The file holds no data.")
    parts = {keys: own for keys, own in found.items() if reading.variable in (None, *keys)}
    if not parts:
        known = show_some(dict.fromkeys(key for keys in found for key in keys)) or "none"
        raise ValueError(
            f"No list has the key {reading.variable!r}; the keys are {known}. For a list within a "
            'record, name the fields with it, as in "trials.response".'
        )
    names = _name_parts(parts, reading)
    rows = [
        ({PART: names[number]} if names else {}) | {key: as_text(own[key]) for key in own}
        for number, records in enumerate(parts.values())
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

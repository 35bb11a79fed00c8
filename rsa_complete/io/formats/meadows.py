"""Multi-arrangements as Meadows exports them, in JSON or inside a MATLAB file.

rsatoolbox reads these too, but only under the file names that Meadows gave them.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...adapters.containers.convert import labelled_array
from ...adapters.containers.dataarrays import MEASURE
from ...adapters.containers.numbers import as_floats
from ...adapters.containers.squares import expand
from ...adapters.containers.union import unite
from ...adapters.labels.cells import OWN_ORDER
from ...core.arrays import Array
from ...core.pairs import check_size, count_pairs
from ...errors import EmptyFileError, show_some, warn
from ..settings import Reading


def _labels(files: list[str]) -> list[str]:
    """The names of the stimuli, without their extensions if those are not needed."""
    stems = [file.rsplit(".", 1)[0] for file in files]
    return stems if len(set(stems)) == len(stems) else files


def arrangement(files: list[str], vectors: Array) -> xr.DataArray:
    """The RDMs ``(..., n_pairs)`` of the stimuli in these files."""
    check_size(len(files))
    if vectors.shape[-1] != count_pairs(len(files)):
        raise ValueError(f"{vectors.shape[-1]} distances do not fit {len(files)} stimuli.")
    labels = _labels(files)
    axes = dict.fromkeys(["rdm"] * (vectors.ndim - 1))
    return labelled_array(expand(vectors, len(labels)), labels, **axes)


def join_arrangements(arrays: list[xr.DataArray], along: str = "subject") -> xr.DataArray:
    """One stack on the union of their stimuli."""
    stack = arrays[0] if len(arrays) == 1 else unite(arrays, over=[along])
    return stack.assign_attrs({MEASURE: "euclidean"})


def _is_task(content: dict[str, Any]) -> bool:
    """Whether this is the record of a task, and not of a participant."""
    return isinstance(content.get("task"), dict) and "stimuli" in content


def _all_tasks(content: Any) -> Iterator[tuple[str | None, dict[str, Any]]]:
    """The tasks of a download: one task, one participant's, or those of several by name."""
    if not isinstance(content, dict):
        return
    is_anonymous = "tasks" in content or _is_task(content)
    participants = {None: content} if is_anonymous else content
    for name, own in participants.items():
        if not isinstance(own, dict):
            continue
        for task in [own] if _is_task(own) else own.get("tasks") or []:
            if isinstance(task, dict) and isinstance(task.get("task"), dict):
                yield name, task


def is_download(documents: list[Any]) -> bool:
    """Whether the JSON of a file is from Meadows."""
    return len(documents) == 1 and any(_all_tasks(documents[0]))


def _is_arrangement(task: dict[str, Any]) -> bool:
    """Whether a task is a multi-arrangement. Older files do not say so."""
    kind = task["task"].get("task_type")
    return bool(kind == "multiarrange" or (kind is None and _is_task(task) and "rdm" in task))


def _wanted_tasks(content: Any, reading: Reading) -> tuple[list[tuple[str | None, Any]], list[str]]:
    """Each participant's arrangements, of which ``variable`` picks one, and the names of all."""
    tasks = [(subject, task) for subject, task in _all_tasks(content) if _is_arrangement(task)]
    wanted = [
        (s, task) for s, task in tasks if reading.variable in (None, task["task"].get("name"))
    ]
    return wanted, list(dict.fromkeys(task["task"].get("name") for _, task in tasks))


def _distinct_trials(task: dict[str, Any]) -> dict[int, list[dict[str, Any]]]:
    """The positions in each trial, by its number. Meadows sometimes records a trial twice."""
    trials: dict[object, tuple[int, list[dict[str, Any]]]] = {}
    for number, trial in enumerate(task.get("trials") or [], 1):
        places = trial.get("positions") or []
        start, end = trial.get("start"), trial.get("end")
        times = (start, end) if start != end else trial.get("log")  # older files have only a log
        items = frozenset(place["id"] for place in places)
        trials.setdefault((str(times), items) if times else number, (number, places))
    return dict(trials.values())


def _placed_items(task: dict[str, Any]) -> Iterator[tuple[int, str, Any, Any]]:
    """The trial's number, the item and its coordinates, for each item of each trial."""
    ids = [stimulus["id"] for stimulus in task["stimuli"]]
    labels = dict(zip(ids, _labels([own["name"] for own in task["stimuli"]]), strict=True))
    for number, places in _distinct_trials(task).items():
        for place in places:
            if place["id"] not in labels:
                raise ValueError(
                    f"Trial {number} places the id {place['id']!r}, which is none of the task's "
                    "stimuli. Download the file again."
                )
            yield number, labels[place["id"]], place.get("x"), place.get("y")


def count_people(content: Any, reading: Reading) -> int:
    """Zero, unless each participant has one multi-arrangement and the file holds its trials."""
    wanted, _ = _wanted_tasks(content, reading)
    is_one_each = len(wanted) == len({subject for subject, _ in wanted})
    have_trials = all(task.get("trials") for _, task in wanted)
    return len(wanted) if is_one_each and have_trials else 0


def as_table(content: Any, file_name: str, reading: Reading) -> pd.DataFrame:
    """A row for each item of each trial. The trials are numbered through the file."""
    wanted, names = _wanted_tasks(content, reading)
    rows, stimuli, n_earlier = [], [], 0
    for subject, task in wanted:
        owner = subject or file_name, task["task"].get("name") or "arrangement"
        rows += [(*owner, n_earlier + number, *rest) for number, *rest in _placed_items(task)]
        stimuli += _labels([stimulus["name"] for stimulus in task["stimuli"]])
        n_earlier += len(task.get("trials") or [])
    if not rows:
        raise EmptyFileError(
            "This file from Meadows holds no trials of a multi-"
            f"arrangement (its tasks: {show_some(names) or 'none'}). If it holds only their RDM, "
            "read it without naming columns."
        )
    table = pd.DataFrame(rows, columns=["subject", "task", "trial", "item", "x", "y"])
    table.index = pd.Index([f"{row[3]} of trial {row[2]}" for row in rows])  # for messages
    if table["task"].nunique() > 1 and "task" not in reading.columns:
        warn(
            f"The tasks {show_some(table['task'].unique())} were pooled. If they ask different "
            'questions, pass session="task" to keep them apart.'
        )
    table.attrs[OWN_ORDER] = tuple(dict.fromkeys(stimuli))
    return table


def stored_rdms(content: Any, reading: Reading) -> xr.DataArray:
    """Each finished arrangement; ``variable`` picks a task by its name."""
    wanted, names = _wanted_tasks(content, reading)
    done = [(subject, task) for subject, task in wanted if task.get("rdm")]
    if not done:
        raise ValueError(
            "This file from Meadows holds no finished multi-arrangement "
            f"by that name (its tasks: {show_some(names) or 'none'}). Save other data as .csv."
        )
    if len(done) < len(wanted):
        warn(f"Left out {len(wanted) - len(done)} of {len(wanted)} arrangements that have no RDM.")
    arrays = []
    for subject, task in done:
        files = [stimulus["name"] for stimulus in task["stimuli"]]
        array = arrangement(files, as_floats(np.array(task["rdm"], dtype=object), copy=False))
        facts = {"task": task["task"].get("name"), "subject": subject}
        arrays.append(array.assign_coords({k: v for k, v in facts.items() if v is not None}))
    reading.note("Meadows arrangements")
    subjects = [subject for subject, _ in done]
    is_by_subject = None not in subjects and len(set(subjects)) == len(subjects)
    return join_arrangements(arrays, "subject" if is_by_subject else "rdm")

"""Multi-arrangements as Meadows exports them, in JSON or inside a MATLAB file.

rsatoolbox reads these too, but only under the file names that Meadows gave them.
"""

from __future__ import annotations

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ...adapters.convert import labelled_array
from ...adapters.labelled import MEASURE
from ...adapters.numbers import as_floats
from ...adapters.squares import expand
from ...adapters.union import unite
from ...core.pairs import Array, check_size, count_pairs
from ...errors import show_some, warn
from ..settings import Reading
from .text import decode


def arrangement(files: list[str], vectors: Array) -> xr.DataArray:
    """The RDMs ``(..., n_pairs)`` of the stimuli in these files."""
    check_size(len(files))
    if vectors.shape[-1] != count_pairs(len(files)):
        raise ValueError(f"{vectors.shape[-1]} distances do not fit {len(files)} stimuli.")
    stems = [file.rsplit(".", 1)[0] for file in files]
    labels = stems if len(set(stems)) == len(stems) else files
    axes = dict.fromkeys(["rdm"] * (vectors.ndim - 1))
    return labelled_array(expand(vectors, len(labels)), labels, **axes)


def join_arrangements(arrays: list[xr.DataArray], along: str = "subject") -> xr.DataArray:
    """One stack on the union of their stimuli."""
    stack = arrays[0] if len(arrays) == 1 else unite(arrays, over=[along])
    return stack.assign_attrs({MEASURE: "euclidean"})


def _is_task(content: dict[str, Any]) -> bool:
    """Whether this is the record of a task, and not of a participant."""
    return isinstance(content.get("task"), dict) and "stimuli" in content


def _tasks(content: Any) -> Iterator[tuple[str | None, dict[str, Any]]]:
    """The multi-arrangements of a download: one task, one participant, or several by name."""
    if not isinstance(content, dict):
        return
    is_anonymous = "tasks" in content or _is_task(content)
    participants = {None: content} if is_anonymous else content
    for name, own in participants.items():
        if not isinstance(own, dict):
            continue
        for task in [own] if _is_task(own) else own.get("tasks", []):
            kind = task.get("task", {}).get("task_type")
            if kind == "multiarrange" or (kind is None and _is_task(task) and "rdm" in task):
                yield name, task


def read(path: Path, reading: Reading) -> xr.DataArray:
    """Each finished arrangement; ``variable`` picks a task by its name."""
    tasks = list(_tasks(json.loads(decode(path.read_bytes(), reading.encoding))))
    names = dict.fromkeys(task["task"].get("name") for _, task in tasks)
    wanted = [
        (s, task) for s, task in tasks if reading.variable in (None, task["task"].get("name"))
    ]
    done = [(subject, task) for subject, task in wanted if task.get("rdm")]
    if not done:
        raise ValueError(
            "JSON is read only as Meadows writes it, and this holds no finished multi-arrangement "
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
    reading.notes.append("Meadows arrangements")
    subjects = [subject for subject, _ in done]
    is_by_subject = None not in subjects and len(set(subjects)) == len(subjects)
    return join_arrangements(arrays, "subject" if is_by_subject else "rdm")

"""Several files that each stand for a subject. What goes wrong in one is told with its name."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd
import xarray as xr

from ..adapters.containers.marks import mark, marks_of
from ..adapters.containers.union import unite
from ..adapters.labels.keys import as_keys, is_numbering
from ..core.stack import COLUMN, ROW
from ..errors import EmptyFileError, holding_warnings, show_some, warn

Content = TypeVar("Content")
Files = Mapping[str | None, Path]  # by the subject that each stands for


def _file_names(files: Files) -> dict[str | None, str]:
    """What messages call each file: its name, or its path where names recur."""
    are_distinct = len({path.name for path in files.values()}) == len(files)
    return {subject: path.name if are_distinct else str(path) for subject, path in files.items()}


def read_each(
    files: Files, read: Callable[[Path], Content], invalid: str
) -> dict[str | None, Content]:
    """What ``read`` gives for each file that is not empty."""
    if None in files:
        return {None: read(files[None])}
    names = _file_names(files)
    contents: dict[str | None, Content] = {}
    empty: list[str] = []
    warned: dict[tuple[str, type[Warning]], list[str]] = {}
    for subject, path in files.items():
        try:
            with holding_warnings() as held:
                contents[subject] = read(path)
        except EmptyFileError:
            empty.append(names[subject])
        except ValueError as error:
            raise ValueError(str(error).replace(path.name, names[subject], 1)) from error
        for warning in dict.fromkeys(held):
            warned.setdefault(warning, []).append(names[subject])

    if not contents:
        raise ValueError(f"There are no data in {show_some(empty)}. Check the folder.")
    if empty and invalid == "raise":
        raise ValueError(
            f'There are no data in {show_some(empty)}. Pass invalid="drop" to go on without them.'
        )
    if empty:
        warn(f"Left out {show_some(empty, 20)}, in which there are no data.")
    for (message, category), concerned in warned.items():
        warn(f"In {show_some(concerned, 3)}: {message}", category)
    return contents


def _labels(array: xr.DataArray) -> pd.Index:
    """The conditions of a file."""
    return array.indexes.get(ROW, pd.Index([]))


def _stack(arrays: list[xr.DataArray], conditions: list[Any] | None) -> xr.DataArray:
    """The arrays along "subject", on the union of their conditions, diagonals and all."""
    first = arrays[0]
    if any(array.shape[:-2] != first.shape[:-2] for array in arrays):
        shapes = show_some(dict.fromkeys(array.shape[:-2] for array in arrays))
        raise ValueError(
            f"The files hold stacks of the shapes {shapes}, so they cannot be one subject each. "
            "Read them one at a time."
        )
    if all(_labels(array).equals(first.indexes.get(ROW)) for array in arrays):
        options: Any = {"coords": "different", "compat": "equals", "join": "outer"}
        stacked = xr.concat(arrays, "subject", combine_attrs="drop_conflicts", **options)
        each = [marks_of(array) for array in arrays]
        marks = max(each, key=lambda own: bool(own.origin))
        return mark(stacked, marks._replace(shared_noise=max(own.shared_noise for own in each)))
    sizes = dict.fromkeys(array.shape[-1] for array in arrays)
    are_unlabelled = all(is_numbering(as_keys(_labels(array))) for array in arrays)
    if conditions is None and are_unlabelled and len(sizes) > 1:
        raise ValueError(
            f"The RDMs have {' and '.join(map(str, sizes))} conditions, which are only numbered. "
            "Label them, or list them all in conditions= if the smaller lack the last ones."
        )
    return unite(arrays, conditions=conditions)


def _blame(arrays: dict[str, xr.DataArray], conditions: list[Any] | None) -> str | None:
    """The message for the first file that does not fit the most usual kind."""
    kinds = {name: (array.shape, *as_keys(_labels(array))) for name, array in arrays.items()}
    usual_kind = Counter(kinds.values()).most_common(1)[0][0]
    usual = next(name for name, kind in kinds.items() if kind == usual_kind)
    for name, array in arrays.items():
        try:
            with holding_warnings():
                _stack([arrays[usual], array], conditions)
        except ValueError as error:
            return f"{name} does not fit {usual}. {error}"
    return None


def _label_the_unlabelled(arrays: dict[str, xr.DataArray]) -> dict[str, xr.DataArray]:
    """Give files without labels those of the others, if these agree on one order."""
    bare = [name for name, array in arrays.items() if marks_of(array).order == "counted"]
    orders = {tuple(_labels(array)) for name, array in arrays.items() if name not in bare}
    if not bare or all(is_numbering(as_keys(order)) for order in orders):
        return arrays
    labels = list(orders.pop())
    if orders or any(len(_labels(arrays[name])) != len(labels) for name in bare):
        raise ValueError(
            f"There are no labels in {show_some(bare)}, and the other files do not show which "
            "conditions those have. Label them, or list their conditions in conditions=."
        )
    warn(
        f"There are no labels in {show_some(bare)}, so the conditions there were taken for those "
        f"of the other files: {show_some(labels)}. Label them, or give that order in conditions=."
    )
    coords = {ROW: labels, COLUMN: labels}
    return arrays | {name: arrays[name].assign_coords(coords) for name in bare}


def stack_subjects(
    arrays: Mapping[str | None, xr.DataArray], files: Files, conditions: list[Any] | None
) -> xr.DataArray:
    """Each file's RDMs along "subject"."""
    names = _file_names(files)
    for subject, array in arrays.items():
        if "subject" in array.dims:
            raise ValueError(
                f"{names[subject]} holds several subjects, so the files cannot be one subject "
                "each. Read them one at a time."
            )
    by_file = {names[own]: array.assign_coords(subject=own) for own, array in arrays.items()}
    by_file = _label_the_unlabelled(by_file)
    try:
        return _stack(list(by_file.values()), conditions)
    except ValueError as error:
        raise ValueError(_blame(by_file, conditions) or str(error)) from error

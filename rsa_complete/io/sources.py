"""The files that a path, a folder, a glob or a list stands for."""

from __future__ import annotations

import glob
import os
from pathlib import Path
from typing import Any

from ..adapters.labels.keys import natural_key
from ..errors import show_some
from .formats import FORMATS


def names_files(source: Any) -> bool:
    """Whether this is a path, or a list of paths."""
    paths = source if isinstance(source, list | tuple) and source else [source]
    return all(isinstance(path, str | os.PathLike) for path in paths)


def _in_folder(folder: Path) -> list[Path]:
    """The data files of a folder, without hidden files, lock files and notes."""
    paths = [
        path
        for path in folder.iterdir()
        if path.is_file()
        and path.suffix.lower() in FORMATS
        and not path.name.lower().startswith((".", "~$", "readme"))
    ]
    suffixes = sorted({path.suffix.lower() for path in paths})
    if len(suffixes) > 1:
        raise ValueError(
            f"{folder} holds files of the kinds {show_some(suffixes)}. Pick one with a pattern, "
            f"as in {str(folder / f'*{suffixes[0]}')!r}."
        )
    return paths


def _expand(path: Path) -> list[Path]:
    """The files of one entry, in natural order."""
    if path.is_file():
        return [path]
    matches = (Path(name) for name in glob.glob(str(path), recursive=True))
    found = _in_folder(path) if path.is_dir() else [own for own in matches if own.is_file()]
    if not found:
        what = "no data file in" if path.is_dir() else "no file"
        raise FileNotFoundError(f"There is {what} {path}. Check the name and the folder.")
    return sorted(found, key=lambda own: natural_key(str(own)))


def _names(paths: list[Path]) -> list[str]:
    """Each file's stem, or else the parts of its path that tell it from the others."""
    if len({path.stem for path in paths}) == len(paths):
        return [path.stem for path in paths]
    parts = [Path(os.path.abspath(path)).parts for path in paths]
    if len(set(parts)) < len(parts):
        raise ValueError("A file is listed twice. List each once.")
    shared = set.intersection(*map(set, parts))
    names = ["/".join(part for part in own if part not in shared) for own in parts]
    return names if len(set(names)) == len(names) else [str(path) for path in paths]


def find_files(source: Any) -> dict[str | None, Path]:
    """The files by the subject that each stands for; a file that is named alone has none."""
    if not names_files(source):
        raise TypeError(f"Expected a path, folder, glob or list of paths, not {source!r:.80}.")
    is_list = isinstance(source, list | tuple)
    entries = [Path(entry).expanduser() for entry in (source if is_list else [source])]
    if not is_list and entries[0].is_file():
        return {None: entries[0]}
    paths = [path for entry in entries for path in _expand(entry)]
    return dict(zip(_names(paths), paths, strict=True))

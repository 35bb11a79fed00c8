"""Putting a file in place only once it is whole."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .formats import format_of

READ_ONLY = (".npz", ".xlsm")


def check_target(path: Path, overwrite: bool) -> None:
    if not path.parent.is_dir():
        raise FileNotFoundError(f"There is no folder {path.parent}. Create it first.")
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder. Give the name of a file.")
    if path.exists() and not overwrite:
        raise FileExistsError(f"{path} exists. Pass overwrite=True to replace it.")


def check_writable_format(path: Path) -> None:
    format_of(path)
    if path.suffix.lower() in READ_ONLY:
        raise ValueError(f"{path.suffix} is read but not written. Use .nc, .npy or .xlsx.")


@contextmanager
def replacing(path: Path, overwrite: bool) -> Iterator[Path]:
    """A temporary path that becomes ``path`` once the block has succeeded."""
    check_target(path, overwrite)
    with tempfile.TemporaryDirectory(prefix=".rsa_complete-", dir=path.parent) as folder:
        yield (temporary := Path(folder, path.name))
        check_target(path, overwrite)
        temporary.replace(path)

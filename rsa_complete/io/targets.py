"""Putting a file in place only once it is whole."""

from __future__ import annotations

import os
import secrets
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .formats import format_of

READ_ONLY = (".npz", ".xlsm", ".json")


def check_target(path: Path, overwrite: bool) -> None:
    """Refuse a path that cannot or must not be written."""
    if not path.parent.is_dir():
        raise FileNotFoundError(f"There is no folder {path.parent}. Create it first.")
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder. Give the name of a file.")
    if path.exists() and not overwrite:
        raise FileExistsError(f"{path} exists. Pass overwrite=True to replace it.")


def check_writable_format(path: Path) -> None:
    """Refuse an extension that is unknown, or only read."""
    format_of(path)
    if path.suffix.lower() in READ_ONLY:
        raise ValueError(f"{path.suffix} is read but not written. Use .nc, .npy or .xlsx.")


@contextmanager
def replacing(path: Path, overwrite: bool) -> Iterator[Path]:
    """A temporary path that becomes ``path`` once the block has succeeded.

    It lies in the same folder, so that a new file gets that folder's usual permissions.
    """
    check_target(path, overwrite)
    target = path.resolve()  # a link stays one
    temporary = target.with_name(f".rsa_complete-{secrets.token_hex(6)}{path.suffix}")
    before = target.stat() if target.exists() else None
    temporary.touch(0o666 if before is None else 0o600, exist_ok=False)
    try:
        yield temporary
        check_target(path, overwrite)
        if before is not None:
            with suppress(OSError, AttributeError):  # not every user and system has groups to set
                os.chown(temporary, -1, before.st_gid)
            temporary.chmod(stat.S_IMODE(before.st_mode))
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)

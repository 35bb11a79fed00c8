"""Putting a file in place only once it is whole."""

from __future__ import annotations

import errno
import os
import secrets
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..errors import show_some
from .formats import FORMATS, PICKLES

READ_ONLY = (".npz", ".xlsm", ".json", ".jsonl", ".ndjson")
TEMPORARY = ".rsa_complete-"  # how the name of a file that is not yet whole begins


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
    suffix = path.suffix.lower()
    writable = [own for own in FORMATS if own not in READ_ONLY]
    if suffix in writable:
        return
    if suffix in PICKLES:
        problem = "pickles are not used, because loading one can run code"
    elif suffix in READ_ONLY:
        problem = f"{suffix} is read but not written"
    else:
        problem = f"unknown extension {suffix!r}" if suffix else "an extension must give the format"
    raise ValueError(f"{path.name}: {problem}. Use {show_some(writable, 20)}.")


@contextmanager
def _in_the_name_of(path: Path) -> Iterator[None]:
    """An error of the system names the user's file, and not our temporary one."""
    try:
        yield
    except OSError as error:
        if error.filename is not None and TEMPORARY not in str(error.filename):
            raise  # it is about another file, such as the source of lazy data
        is_denied = error.errno in (errno.EACCES, errno.EPERM, errno.EROFS)
        way_out = "Choose a folder that you may write to"
        if not is_denied:
            way_out = "Check the free space and your quota, or choose another folder"
        message = f"Could not write {path}: {error.strerror or error}. {way_out}."
        if error.errno is None:
            raise OSError(message) from error
        raise OSError(error.errno, message) from error  # the number picks the class


@contextmanager
def replacing(path: Path, overwrite: bool) -> Iterator[Path]:
    """A temporary path that becomes ``path`` once the block has succeeded.

    It lies in the same folder, so that a new file gets that folder's usual permissions.
    """
    check_target(path, overwrite)
    target = path.resolve()  # a link stays one
    temporary = target.with_name(f"{TEMPORARY}{secrets.token_hex(6)}{path.suffix}")
    before = target.stat() if target.exists() else None
    try:
        with _in_the_name_of(path):
            temporary.touch(0o666 if before is None else 0o600, exist_ok=False)
            yield temporary
        check_target(path, overwrite)
        with _in_the_name_of(path):
            if before is not None:
                with suppress(OSError, AttributeError):  # not every user and system has groups
                    os.chown(temporary, -1, before.st_gid)
                temporary.chmod(stat.S_IMODE(before.st_mode))
            temporary.replace(target)
    finally:
        with suppress(OSError):  # it was never made, or has taken its place
            temporary.unlink()

"""Putting files in place only once they are whole."""

from __future__ import annotations

import errno
import os
import secrets
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import NamedTuple

from ..errors import show_some
from .formats import FORMATS, PICKLES
from .signals import unwinding_before_the_end

READ_ONLY = (".npz", ".xlsm", ".json", ".jsonl", ".ndjson")
TEMPORARY = ".rsa_complete-"  # how the name of a file that is not yet whole begins


class _NewFile(NamedTuple):
    """A file that waits to be put in place."""

    path: Path  # as the user named it
    overwrite: bool
    target: Path  # where that leads, so that a link stays one
    temporary: Path

    @property
    def aside(self) -> Path:
        """Where the old file waits, until it is sure not to be needed again."""
        return self.temporary.with_suffix(".old")


_waiting: ContextVar[list[_NewFile] | None] = ContextVar("waiting", default=None)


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
        if error.filename is not None and TEMPORARY not in f"{error.filename} {error.filename2}":
            raise  # it is about another file, such as the source of lazy data
        is_denied = error.errno in (errno.EACCES, errno.EPERM, errno.EROFS)
        way_out = "Close it if a program has it open, or choose a folder that you may write to"
        if not is_denied:
            way_out = "Check the free space and your quota, or choose another folder"
        message = f"Could not write {path}: {error.strerror or error}. {way_out}."
        if error.errno is None:
            raise OSError(message) from error
        raise OSError(error.errno, message) from error  # the number picks the class


def _put_back(file: _NewFile) -> None:
    """Undo as much of a file's replacement as has happened."""
    if file.aside.exists():
        file.aside.replace(file.target)
    elif not file.temporary.exists():  # it took a place that was free
        file.target.unlink()


def _put_in_place(files: list[_NewFile]) -> None:
    """Rename all or none. Even a rename can fail, as on Windows when Excel has the file open."""
    for file in files:
        check_target(file.path, file.overwrite)
    begun = []
    try:
        for file in files:
            with _in_the_name_of(file.path):
                file.temporary.stat()  # `_put_back` relies on its having been there
                begun.append(file)
                if file is not files[-1] and file.target.exists():
                    file.target.replace(file.aside)
                file.temporary.replace(file.target)
    finally:
        is_done = len(begun) == len(files) and not any(own.temporary.exists() for own in files)
        for file in begun:
            with suppress(OSError):  # the other files must still be seen to
                if is_done:
                    file.aside.unlink(missing_ok=True)
                else:
                    _put_back(file)


@contextmanager
def together() -> Iterator[list[_NewFile]]:
    """The files that this block is `replacing` all appear at its end, or else none of them."""
    if (outer := _waiting.get()) is not None:
        yield outer
        return
    files: list[_NewFile] = []
    with unwinding_before_the_end():
        token = _waiting.set(files)
        try:
            yield files
            _put_in_place(files)
        finally:
            _waiting.reset(token)
            for file in files:
                with suppress(OSError):  # it was never made, or has taken its place
                    file.temporary.unlink()


@contextmanager
def replacing(path: Path, overwrite: bool) -> Iterator[Path]:
    """A temporary path that becomes ``path`` once the block has succeeded.

    It lies in the same folder, so that a new file gets that folder's usual permissions.
    """
    check_target(path, overwrite)
    target = path.resolve()
    temporary = target.with_name(f"{TEMPORARY}{secrets.token_hex(6)}{path.suffix}")
    before = target.stat() if target.exists() else None
    with together() as files, _in_the_name_of(path):
        files.append(_NewFile(path, overwrite, target, temporary))
        temporary.touch(0o666 if before is None else 0o600, exist_ok=False)
        yield temporary
        if before is not None:
            with suppress(OSError, AttributeError):  # not every user and system has groups
                os.chown(temporary, -1, before.st_gid)
            temporary.chmod(stat.S_IMODE(before.st_mode))

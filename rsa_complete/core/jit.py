"""Numba's decorators, with the settings that every kernel shares."""

from __future__ import annotations

import gc
import hashlib
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from math import prod
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core import event
from numba.extending import register_jitable
from numpy.typing import DTypeLike

from .arrays import Array
from .threads import pause

Function = TypeVar("Function", bound=Callable[..., Any])

_SETTINGS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_HELPER_SETTINGS = {
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "forceinline": True,
    "_nrt": False,
}
MARGIN = 128  # elements; more than one unrolled vector step spans
_KERNELS: set[Any] = set()
NOTICE = "rsa_complete: compiling for this machine. It takes a few seconds, and is done only once."


def _private_temporary_folder() -> str:
    """A lasting folder that only this user can write to, since a cache is run as code."""
    user = os.getuid() if hasattr(os, "getuid") else None  # Windows has one for each user
    folder = Path(tempfile.gettempdir(), f"rsa_complete-{user}")
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if user is not None and (status.st_uid != user or status.st_mode & 0o077):
        raise PermissionError(f"{folder} is not private.")
    return str(folder)


def _with_cache(function: Callable[..., Any], settings: dict[str, Any]) -> Any:
    """Numba tries the installation and then the home folder. On a cluster both may be read-only."""
    with suppress(RuntimeError):
        return numba.njit(cache=True, **settings)(function)
    config: Any = numba.config
    usual = config.CACHE_DIR
    try:
        config.CACHE_DIR = _private_temporary_folder()
        return numba.njit(cache=True, **settings)(function)
    except (OSError, RuntimeError):  # compile once in each process instead
        return numba.njit(**settings)(function)
    finally:
        config.CACHE_DIR = usual


def _save_where_possible(compiled: Any) -> None:
    """A cache that cannot be written, as on a full disk, only costs the next run some time."""
    cache = getattr(compiled, "_cache", None)  # there is none under NUMBA_DISABLE_JIT
    if cache is None:
        return
    save = cache.save_overload

    def try_to_save(signature: Any, code: Any) -> None:
        try:
            save(signature, code)
        except OSError:
            # The index is written first, and could now point at the code of an older version.
            with suppress(OSError, AttributeError):
                os.remove(cache._cache_file._index_path)

    cache.save_overload = try_to_save


@contextmanager
def _compiling() -> Iterator[None]:
    """The compiler makes so many objects that looking for garbage takes a fifth of its time."""
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        with pause(NOTICE):
            yield
    finally:
        if was_collecting:
            gc.enable()


class _CompileNotice(event.Listener):
    """Tells the user why nothing seems to happen. Numba compiles one kernel at a time."""

    def __init__(self) -> None:
        self._open: list[AbstractContextManager[None]] = []

    def on_start(self, happening: Any) -> None:
        if happening.data["dispatcher"] in _KERNELS:
            self._open.append(_compiling())
            self._open[-1].__enter__()

    def on_end(self, happening: Any) -> None:
        if happening.data["dispatcher"] in _KERNELS:
            self._open.pop().__exit__(None, None, None)


event.register("numba:compile", _CompileNotice())


def kernel(*, allocates: bool = True, **options: Any) -> Callable[[Callable[..., Any]], Any]:
    """Compile without the GIL, so that plain threads run kernels side by side.

    Numba's own thread pool is never started: it is not safe under fork or concurrent calls.
    A kernel that never ``allocates`` skips the counting of references, and compiles sooner.
    """

    def decorate(function: Callable[..., Any]) -> Any:
        compiled = _with_cache(function, {**_SETTINGS, "_nrt": allocates, **options})
        _save_where_possible(compiled)
        _KERNELS.add(compiled)
        return compiled

    return decorate


def strict_helper(function: Function) -> Function:
    """Mark a part of a kernel that allocates nothing. It is cached with its caller."""
    return register_jitable(**_HELPER_SETTINGS)(function)


def helper(function: Function) -> Function:
    """As `strict_helper`, for a fast-math kernel.

    It must be inlined, because Numba otherwise runs one copy when it has just compiled and another
    when it loads from its cache, and under fast-math the two round differently.
    """
    return register_jitable(fastmath=True, **_HELPER_SETTINGS)(function)


@register_jitable(no_cfunc_wrapper=True, _nrt=True)
def multiply(left: Any, right: Any, out: Any) -> None:
    """A matrix product by BLAS. Numba's ``dot`` cannot be compiled inside a `helper` itself."""
    np.dot(left, right, out)


def spaced(shape: tuple[int, ...], dtype: DTypeLike = np.float32) -> Array:
    """Zeros with a margin on both sides, for every array that a long fast-math loop writes to.

    A vectorised loop falls back on a scalar one, which rounds differently, when its arrays lie
    close together. Without the margin, results for small RDMs would depend on the allocator.
    """
    size = prod(shape)
    return np.zeros(size + 2 * MARGIN, dtype)[MARGIN : MARGIN + size].reshape(shape)


def fingerprint(file: str) -> str:
    """A hash of the source files in this file's folder."""
    sources = sorted(Path(file).parent.glob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()


signed: Any = np.int64  # in a kernel, int() would leave an unsigned number unsigned

"""Numba's decorators, with the settings that every kernel shares."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

_SETTINGS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(*, allocates: bool = True, **options: Any) -> Callable[[Callable[..., Any]], Any]:
    """Compile without the GIL, so that plain threads run kernels side by side.

    Numba's own thread pool is never started: it is not safe under fork or concurrent calls.
    A kernel that never ``allocates`` skips the counting of references, and compiles sooner.
    """

    def decorate(function: Callable[..., Any]) -> Any:
        settings = {**_SETTINGS, "_nrt": allocates, **options}
        try:
            return numba.njit(cache=True, **settings)(function)
        except RuntimeError:  # no writable cache folder: compile once per process instead
            return numba.njit(**settings)(function)

    return decorate


def helper(function: Function) -> Function:
    """Mark a part of a fast-math kernel that allocates nothing. It is cached with its caller.

    It is inlined, because Numba otherwise runs one copy when it has just compiled and another
    when it loads from its cache, and under fast-math the two round differently.
    """
    options = {"fastmath": True, "forceinline": True, "error_model": "numpy", "_nrt": False}
    return register_jitable(no_cfunc_wrapper=True, **options)(function)


@register_jitable(no_cfunc_wrapper=True, _nrt=True)
def multiply(left: Any, right: Any, out: Any) -> None:
    """A matrix product by BLAS. Numba's ``dot`` cannot be compiled inside a `helper` itself."""
    np.dot(left, right, out)


def fingerprint(file: str) -> str:
    """A hash of the source files in this file's folder."""
    sources = sorted(Path(file).parent.glob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()

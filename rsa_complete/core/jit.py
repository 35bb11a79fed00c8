"""Numba's decorator with the settings that every kernel shares."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numba


def kernel(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """Compile without the GIL, so that plain threads run kernels side by side.

    Numba's own thread pool is never started: it is not safe under fork or concurrent calls.
    """

    def decorate(function: Callable[..., Any]) -> Any:
        settings = {"nogil": True, "error_model": "numpy", **options}
        try:
            return numba.njit(cache=True, **settings)(function)
        except RuntimeError:  # no writable cache folder: compile once per process instead
            return numba.njit(**settings)(function)

    return decorate

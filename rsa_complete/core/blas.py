"""Holding BLAS to one thread while we work.

Threaded BLAS would compete with our threads, and its sums depend on how many it has. Some builds
keep one count for the process, and others one for each thread, so both are lowered. Apple's
Accelerate is beyond threadpoolctl's reach, and heeds only VECLIB_MAXIMUM_THREADS.
"""

from __future__ import annotations

import functools
import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any


@functools.cache
def _libraries() -> Any:
    """The BLAS libraries of NumPy and SciPy, as threadpoolctl controls them."""
    import scipy.linalg  # noqa: F401  (SciPy's own BLAS must be loaded to be found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def _on_passing_thread(function: Callable[[], Any]) -> Any:
    """threadpoolctl ignores other threads for as long as the one that set a count lives."""
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(function).result()


class _BlasLimit:
    """A context manager that holds BLAS to one thread, and that any thread may enter."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        """Forget all users, as a forked child must."""
        self._lock, self._thread, self._users = threading.Lock(), threading.local(), 0

    @property
    def is_held(self) -> bool:
        """By the calling thread."""
        return getattr(self._thread, "holds", False)

    @contextmanager
    def _for_process(self) -> Iterator[None]:
        """The first user lowers the count, and the last restores it."""
        libraries = _libraries()
        with self._lock:
            if not self._users:
                self._limit = _on_passing_thread(lambda: libraries.limit(limits=1))
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    _on_passing_thread(self._limit.restore_original_limits)

    @contextmanager
    def __call__(self, wanted: bool = True) -> Iterator[None]:
        if self.is_held or not wanted:
            yield
            return
        with self._for_process(), _libraries().limit(limits=1):
            self._thread.holds = True
            try:
                yield
            finally:
                self._thread.holds = False


single_threaded_blas = _BlasLimit()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=single_threaded_blas.reset)

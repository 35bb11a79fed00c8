"""Tidying up before the process is ended, as by a cluster's time limit or a closed terminal."""

from __future__ import annotations

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

ENDINGS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


@contextmanager
def unwinding_before_the_end() -> Iterator[None]:
    """A signal that would end the process at once first lets the block's ``finally`` parts run.

    A handler of the user's own is left alone, and so is a signal that ``nohup`` ignores.
    """
    may_handle = threading.current_thread() is threading.main_thread()
    taken = [own for own in ENDINGS if may_handle and signal.getsignal(own) is signal.SIG_DFL]
    received: list[int] = []

    def unwind(number: int, _: object) -> None:
        if not received:  # a second signal must not cut the tidying short
            received.append(number)
            raise SystemExit(128 + number)

    try:
        for own in taken:
            signal.signal(own, unwind)
        yield
    finally:
        for own in taken:
            signal.signal(own, signal.SIG_DFL)
        if received:  # so that the parent process sees what ended this one
            signal.raise_signal(received[0])

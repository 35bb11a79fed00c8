"""Running long work: threads, progress and interruption."""

from __future__ import annotations

import os
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_EXCEPTION, CancelledError, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

from ..errors import plural, warn
from .blas import single_threaded_blas

Item = TypeVar("Item")
Result = TypeVar("Result")

PATIENCE = 3.0  # seconds before a progress bar appears unasked
LONG_WAIT = 90.0  # seconds that the whole work must be expected to take, for its advice to show


class cached(cached_property[Result]):
    """A cached property that lets threads compute it for different objects at the same time.

    Before Python 3.12, one lock serves all the objects of a class, so Dask's tasks would queue.
    """

    def __init__(self, function: Callable[[Any], Result]) -> None:
        super().__init__(function)
        self.lock = nullcontext()


def available_cores() -> int:
    """The cores that this process may use, which on a cluster are not all."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@dataclass
class _Task:
    """A piece of work. It passes its progress up, and stops when any task above it does."""

    parent: _Task | None = None
    share: float = 1.0
    listener: Callable[[float], object] | None = None
    done: float = 0.0
    cancelled: bool = False
    bar: Any = None
    silent: bool = False
    advice: str = ""  # what the bar says if the work is to take long
    doubts: list[tuple[str, type[Warning]]] | None = None  # warnings that wait for the end

    def report(self, amount: float) -> None:
        """Add a share of this task to what is done, or raise if it was cancelled."""
        if self.cancelled:
            raise CancelledError
        amount = max(0.0, min(amount, 1 - self.done))
        self.done += amount
        if self.listener is not None:
            self.listener(amount)
        if self.parent is not None:
            self.parent.report(amount * self.share)


_current: ContextVar[_Task | None] = ContextVar("task", default=None)
_reasons_given: set[str] = set()


@contextmanager
def _running(task: _Task) -> Iterator[None]:
    """Make this the current task for the length of a block."""
    token = _current.set(task)
    try:
        task.report(0)
        yield
        task.report(1)
    finally:
        _current.reset(token)


def portion(share: float) -> AbstractContextManager[None]:
    """Mark a block as this share of the current task."""
    return _running(_Task(_current.get(), share))


def checkpoint(share_done: float = 0.0) -> None:
    """Report progress, and stop here if the caller was interrupted or a sibling task failed."""
    if task := _current.get():
        task.report(share_done)


@contextmanager
def progress_bar(progress: bool | None, title: str) -> Iterator[None]:
    """Show the block's progress: always, never, or (None) once it has taken a while."""
    if _current.get() is not None:
        yield
        return
    doubts: list[tuple[str, type[Warning]]] = []
    with _whole_task(progress, title):
        _root().doubts = doubts
        yield
    if doubts:
        message, category = max(doubts, key=str)  # not the first, which depends on the threads
        others = f" The same goes for {plural(len(doubts) - 1, 'other RDM')}."
        warn(message + others * (len(doubts) > 1), category)


@contextmanager
def _whole_task(progress: bool | None, title: str) -> Iterator[None]:
    """Run a block as the task that all others belong to."""
    if progress is False:
        with _running(_Task(silent=True)):
            yield
        return
    from tqdm import tqdm

    class Bar(tqdm):
        monitor_interval = 0  # no helper thread, which a later fork would inherit broken

    layout = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}<{remaining}{postfix}"
    delay = 0 if progress else PATIENCE
    lock = threading.Lock()
    Bar.set_lock(threading.RLock())
    with Bar(total=1.0, desc=title, bar_format=layout, delay=delay, miniters=0, leave=False) as bar:

        def advance(amount: float) -> None:
            with lock:
                elapsed, done = time.time() - bar.start_t, bar.n + amount
                if task.advice and elapsed > max(PATIENCE, LONG_WAIT * done) and done > 0:
                    bar.set_postfix_str(task.advice, refresh=False)
                bar.update(min(amount, 1 - bar.n))

        # TQDM_DISABLE asks for silence, and leaves the bar without its clock.
        task = _Task(silent=True) if bar.disable else _Task(listener=advance, bar=bar)
        with _running(task):
            yield


def _root() -> _Task:
    """The task that all the current work belongs to."""
    root = _current.get() or _Task()
    while root.parent is not None:
        root = root.parent
    return root


def warn_when_done(message: str, category: type[Warning]) -> None:
    """Warn about one RDM. All such warnings of a call become one, given on the caller's thread."""
    if (doubts := _root().doubts) is None:
        warn(message, category)
    else:
        doubts.append((message, category))


def advise_if_slow(advice: str) -> None:
    """Have the progress bar say this, should the work be about to take minutes."""
    _root().advice = advice


@contextmanager
def pause(reason: str) -> Iterator[None]:
    """Say why the work waits, once in a process, and keep the wait out of the bar's estimate."""
    root = _root()
    bar = root.bar
    if not root.silent and reason not in _reasons_given:
        _reasons_given.add(reason)
        if bar is not None and bar.last_print_t >= bar.start_t + bar.delay:  # it is showing
            bar.clear()
        print(reason, file=sys.stderr, flush=True)
    started = time.time()  # tqdm's clock
    clock = None if bar is None else (bar.start_t, bar.last_print_t)
    try:
        yield
    finally:
        if clock is not None:
            waited = time.time() - started
            bar.start_t = clock[0] + waited
            bar.last_print_t = max(clock[1] + waited, bar.last_print_t)


def map_threads(
    function: Callable[[Item], Result], items: Sequence[Item], n_threads: int
) -> list[Result]:
    """``[function(item) for item in items]`` on a pool that lives for this call alone.

    A lasting pool would be left without threads in a forked child.
    """
    whole, limited = _Task(_current.get()), single_threaded_blas.is_held

    def run(item: Item) -> Result:
        with _running(_Task(whole, 1 / len(items))), single_threaded_blas(limited):
            return function(item)

    if n_threads <= 1 or len(items) <= 1:
        return [run(item) for item in items]
    with ThreadPoolExecutor(n_threads) as pool:
        try:
            futures = [pool.submit(run, item) for item in items]
            for future in wait(futures, return_when=FIRST_EXCEPTION).done:
                future.result()
            return [future.result() for future in futures]
        finally:
            whole.cancelled = True

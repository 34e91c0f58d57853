"""Threads for the compiled loops.

Work is cut into tasks by its size alone and results are combined in task order, so they never
depend on the number of workers.
"""

from __future__ import annotations

import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import reduce
from operator import iadd
from typing import TypeVar

from .cpus import usable_cpus
from .decorators import public
from .types import Array

# Python refuses to load this once it is exiting, and a late first import of SciPy would need it.
with suppress(RuntimeError):
    import concurrent.futures.thread  # noqa: F401

Item = TypeVar("Item")
Result = TypeVar("Result")

# Unlike a thread-local value, this is also separate for each asyncio task.
_chosen_workers: ContextVar[int | None] = ContextVar("workers", default=None)
_pools: dict[int, futures.Executor] = {}
if hasattr(os, "register_at_fork"):
    # A child has none of its parent's threads.
    os.register_at_fork(after_in_child=_pools.clear)


@public
def get_workers() -> int:
    """Return the number of threads that parzen may use for a call made from here.

    Returns
    -------
    int
        The first of these that is set:

        1. The value of an enclosing `set_workers` block in this thread or asyncio task.
        2. The environment variable ``PARZEN_NUM_THREADS``.
        3. The environment variable ``OMP_NUM_THREADS``.
        4. The number of CPUs that the process may use. In a container, this is at most its CPU
           quota, rounded up.

    Raises
    ------
    ValueError
        If ``PARZEN_NUM_THREADS`` is set to anything but a positive integer.

    See Also
    --------
    set_workers : Change the number of threads inside a ``with`` block.

    Examples
    --------
    >>> with parzen.set_workers(3):
    ...     print(parzen.get_workers())
    3
    """
    chosen = _chosen_workers.get()
    if chosen:
        return chosen
    text = os.environ.get("PARZEN_NUM_THREADS", "").strip()
    if text:
        if not text.isdecimal() or int(text) == 0:
            raise ValueError(f"PARZEN_NUM_THREADS must be a positive integer, not {text!r}")
        return int(text)
    # OpenMP allows a list, one count for each level of nesting.
    text = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    return (text.isdecimal() and int(text)) or usable_cpus()


@contextmanager
def limited_to(workers: int) -> Iterator[None]:
    """Set the number of workers for the current thread or asyncio task, within a `with` block."""
    previous = _chosen_workers.get()
    _chosen_workers.set(workers)
    try:
        yield
    finally:
        _chosen_workers.set(previous)  # `reset` would fail if the block ends in another context


def _pool(workers: int) -> futures.Executor:
    """Return the shared pool of this size. Its threads have one worker, so tasks never nest."""
    if workers not in _pools:
        pool = futures.ThreadPoolExecutor(workers, "parzen", _chosen_workers.set, (1,))
        _pools.setdefault(workers, pool)
    return _pools[workers]


def _started(task: Callable[[Item], Result], item: Item, workers: int) -> futures.Future[Result]:
    """Hand a task to the pool, or run it here if no thread can be had, as when Python exits."""
    future: futures.Future[Result] = futures.Future()
    # A pool that fails to start a thread has already queued the task, which must run only once.
    unclaimed = threading.Lock()

    def run() -> None:
        if unclaimed.acquire(blocking=False) and future.set_running_or_notify_cancel():
            try:
                future.set_result(task(item))
            except BaseException as error:
                future.set_exception(error)

    try:
        _pool(workers).submit(run)
    except RuntimeError:
        with limited_to(1):
            run()
    return future


def in_order(task: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
    """Yield task(item) for each item in order, computed on threads at most `workers` ahead."""
    workers = get_workers() if len(items) > 1 else 1
    if workers == 1:
        yield from map(task, items)
        return
    pending: deque[futures.Future[Result]] = deque()
    try:
        for item in items:
            pending.append(_started(task, item, workers))
            if len(pending) > workers:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()


def run_all(task: Callable[[Item], object], items: Sequence[Item]) -> None:
    """Run tasks that write their own output."""
    deque(in_order(task, items), maxlen=0)


def summed(task: Callable[[Item], Array], items: Sequence[Item]) -> Array:
    """Add up, in order and in place, the new arrays that the tasks return."""
    return reduce(iadd, in_order(task, items))


def chunks(count: int, size: float, start: int = 0) -> list[slice]:
    """Cut range(start, count) into slices of `size`."""
    step = max(1, int(size))
    return [slice(first, min(first + step, count)) for first in range(start, count, step)]


def even_tasks(count: int, least: float, most: float) -> list[slice]:
    """Cut range(count) into 1, 2, 4, 8 or 16 nearly equal slices of at least `least` items.

    Fewer than 2·`least` items make one slice. No slice is longer than `most`, even if there are
    then more than 16.
    """
    tasks = 1
    while tasks < 16 and count >= 2 * tasks * least:
        tasks *= 2
    return chunks(count, min(-(-count // tasks), most))


def run_resumable(step: Callable[[slice], int], parts: Sequence[slice]) -> None:
    """Run `step` over each slice on threads, in short calls, so that Ctrl-C ends them promptly.

    ``step(rows)`` handles some leading rows and returns their number. It is then called on the
    rest.
    """
    running = True

    def task(part: slice) -> None:
        start = part.start
        while running and start < part.stop:
            start += step(slice(start, part.stop))

    try:
        run_all(task, parts)
    finally:
        running = False

"""Helper processes, for many tasks that hold Python's global interpreter lock.

Each helper is a new interpreter that gets pickled tasks through a pipe. Unlike `multiprocessing`,
this neither forks a process that has threads, nor runs the caller's script again.

The calling process takes tasks too, and it repeats any task that a helper does not finish. So
errors and warnings arise in the caller, and the result is the same if no helper can start.
"""

from __future__ import annotations

import os
import pickle
import subprocess
import sys
import threading
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from .threads import Item, Result

# The helper first takes the caller's module path, so that it finds the same packages.
_PROGRAM = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    "from parzen._runtime.processes import serve; serve()"
)
_ONE_THREAD = dict.fromkeys(["PARZEN_NUM_THREADS", "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"], "1")
_UNFINISHED = object()  # the result of a task that the calling process must repeat


def _send(message: object, pipe: Any) -> None:
    pipe.write(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))
    pipe.flush()


def serve() -> None:
    """Run the tasks of a helper. The first error or warning ends it, as does a closed pipe."""
    results, sys.stdout = sys.stdout.buffer, sys.stderr
    warnings.simplefilter("error", UserWarning)
    _send("ready", results)
    while True:
        task, item = pickle.load(sys.stdin.buffer)
        _send(task(item), results)


def _feed(helper: Any, task: Callable[[Any], Any], waiting: deque[tuple[Any, Future[Any]]]) -> None:
    """Give a helper one waiting item after another, until none is left or anything fails."""
    future = None
    with suppress(Exception):
        _send(sys.path, helper.stdin)
        pickle.load(helper.stdout)  # it takes no item until it is ready
        while True:
            item, future = waiting.popleft()
            _send((task, item), helper.stdin)
            future.set_result(pickle.load(helper.stdout))
    if future and not future.done():
        future.set_result(_UNFINISHED)


def _close(helper: subprocess.Popen[bytes]) -> None:
    """Close the pipes of a helper and wait for it. What it has left unread is of no use."""
    with suppress(OSError), helper:
        helper.kill()


def _start(stack: ExitStack, task: Callable[[Any], Any], waiting: deque[Any]) -> None:
    """Start a helper and the thread that feeds it. Both end when the `stack` is closed."""
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    pipes |= {"stderr": subprocess.DEVNULL, "env": os.environ | _ONE_THREAD}
    pipes["creationflags"] = getattr(subprocess, "CREATE_NO_WINDOW", 0)
    helper = subprocess.Popen([sys.executable, "-P", "-c", _PROGRAM], **pipes)
    stack.callback(_close, helper)
    feeder = threading.Thread(target=_feed, args=(helper, task, waiting), daemon=True)
    feeder.start()
    stack.callback(feeder.join)
    stack.callback(helper.kill)


def in_order_with_helpers(
    task: Callable[[Item], Result], items: Sequence[Item], helpers: int
) -> Iterator[Result]:
    """Yield task(item) for each item in order, computed here and in so many helper processes."""
    pairs: list[tuple[Item, Future[Any]]] = [(item, Future()) for item in items]
    waiting = deque(pairs)
    # In a frozen or embedded program, the executable is that program, and must not be started.
    is_python = Path(sys.executable or "").name.lower().startswith("python")
    can_start = is_python and not getattr(sys, "frozen", False)
    with ExitStack() as stack:
        with suppress(OSError, RuntimeError):  # no process or no thread can be had
            for _ in range(helpers * can_start):
                _start(stack, task, waiting)
        for item, future in pairs:
            while not future.done() and (taken := _next_of(waiting)):
                try:
                    taken[1].set_result(task(taken[0]))
                except Exception as error:  # it is raised in its turn, after any earlier one
                    taken[1].set_exception(error)
            found = future.result()
            yield task(item) if found is _UNFINISHED else found


def _next_of(waiting: deque[Any]) -> Any:
    """Take the first waiting entry, or return None if another thread has taken the last."""
    with suppress(IndexError):
        return waiting.popleft()

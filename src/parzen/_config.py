"""The setting of threads, and a report of the build."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ._core import INSTRUCTION_SET
from ._input.options import integer
from ._runtime.cpus import usable_cpus
from ._runtime.decorators import public
from ._runtime.threads import get_workers, limited_to

__version__ = "0.2.0"


@public
def show_config() -> None:
    """Print the versions, the number of threads and the instruction set in use.

    Include this output when you report a bug or a timing.

    See Also
    --------
    get_workers : The number of threads alone.

    Notes
    -----
    parzen's compiled loops use the fastest instruction set that they were built for and that the
    processor supports. To force the portable loops, set the environment variable
    ``PARZEN_SIMD=baseline`` before you import parzen.

    Examples
    --------
    >>> parzen.show_config()  # doctest: +ELLIPSIS
    parzen: ...
    python: ...
    numpy: ...
    scipy: ...
    threads: ...
    instruction set: ...
    """
    import scipy

    print(f"parzen: {__version__}")
    print(f"python: {sys.version.split()[0]}")
    print(f"numpy: {np.__version__}")
    print(f"scipy: {scipy.__version__}")
    print(f"threads: {get_workers()}")
    print(f"instruction set: {INSTRUCTION_SET}")


@public
@contextmanager
def set_workers(n: int) -> Iterator[None]:
    """Set the number of threads that parzen uses inside a ``with`` block.

    The setting applies only to the thread or asyncio task that enters the block. Results do not
    depend on the number of threads. The number also limits the processes of `estimate_each`.

    Parameters
    ----------
    n : int
        The number of threads. A negative number counts back from the number of usable CPUs: -1
        means all of them, and -2 all but one.

    Yields
    ------
    None
        The block gets no value. When it ends, the previous setting is restored.

    Raises
    ------
    ValueError
        On entering the block, if `n` is 0, or counts back past the number of usable CPUs.
    TypeError
        On entering the block, if `n` is not an integer.

    See Also
    --------
    get_workers : The current number of threads, and how its default is chosen.

    Examples
    --------
    Use one thread, as you might in a program that already runs a process on each CPU.

    >>> with parzen.set_workers(1):
    ...     print(parzen.get_workers())
    1
    """
    cpus = usable_cpus()
    n = integer(n, "n", least=-cpus)
    if n == 0:
        raise ValueError("n must not be 0; use 1 for no extra threads or -1 for all CPUs")
    with limited_to(n if n > 0 else cpus + 1 + n):
        yield

"""The setting of threads, and a report of the build."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ._core import INSTRUCTION_SET
from ._input.options import integer
from ._runtime.cpus import usable_cpus
from ._runtime.decorators import public
from ._runtime.threads import get_workers, limited_to

__version__ = "0.1.0"


@public
def show_config() -> None:
    """Print the versions, the number of threads and the instruction set in use.

    Setting ``PARZEN_SIMD=baseline`` before the import forces the portable build.

    Examples
    --------
    >>> parzen.show_config()  # doctest: +ELLIPSIS
    parzen: ...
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
    """Set the number of threads inside a ``with`` block, for this thread or asyncio task.

    Parameters
    ----------
    n : int
        The number of threads. A negative number counts back from the usable CPUs, so -1 is
        all of them. Results do not depend on it.

    Examples
    --------
    >>> with parzen.set_workers(1):
    ...     parzen.get_workers()
    1
    """
    cpus = usable_cpus()
    n = integer(n, "n", least=-cpus)
    if n == 0:
        raise ValueError("n must not be 0; use 1 for no extra threads or -1 for all CPUs")
    with limited_to(n if n > 0 else cpus + 1 + n):
        yield

"""A report of the build and its environment."""

import sys

import numpy as np

from ._core import INSTRUCTION_SET
from ._parallel import get_workers

__version__ = "0.1.0"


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

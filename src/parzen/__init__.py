"""Fast kernel density estimation with a stated error."""

import typing as _typing
from importlib import import_module as _import_module

from ._accumulator import Accumulator
from ._bandwidth import BandwidthWarning
from ._batch import Batch, batch
from ._bins import Bins, linear_bin
from ._config import __version__ as __version__
from ._config import show_config
from ._grid import Grid
from ._histogram import Histogram, histogram, moving_histogram
from ._inference import Interval
from ._kde import KDE
from ._kernels import Kernel, get_kernel
from ._marron_wand import marron_wand
from ._mixture import NormalMixture
from ._parallel import get_workers, set_workers
from ._selection import CVCurve, cv_curve, density_functional, select_bandwidth

__all__ = [
    "KDE",
    "Accumulator",
    "BandwidthWarning",
    "Batch",
    "Bins",
    "CVCurve",
    "Grid",
    "Histogram",
    "Interval",
    "Kernel",
    "NormalMixture",
    "batch",
    "cv_curve",
    "density_functional",
    "get_kernel",
    "get_workers",
    "histogram",
    "linear_bin",
    "marron_wand",
    "moving_histogram",
    "select_bandwidth",
    "set_workers",
    "show_config",
]

if _typing.TYPE_CHECKING:
    from . import compat as compat
    from . import datasets as datasets
    from . import sklearn as sklearn
else:

    def __getattr__(name: str) -> object:
        # These load on first use, since SciPy and scikit-learn are slow to import.
        if name in ("compat", "datasets", "sklearn"):
            return _import_module(f"{__name__}.{name}")
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

"""Fast kernel density estimation with a stated error."""

from ._accumulator import Accumulator
from ._bandwidth import BandwidthWarning
from ._batch import Batch, batch
from ._bins import Bins, linear_bin
from ._config import VERSION, show_config
from ._grid import Grid
from ._inference import Interval
from ._kde import KDE
from ._kernels import Kernel, get_kernel
from ._marron_wand import marron_wand
from ._mixture import NormalMixture
from ._parallel import get_workers, set_workers
from ._selection import CVCurve, cv_curve, density_functional, select_bandwidth

__version__ = VERSION
__all__ = [
    "KDE",
    "Accumulator",
    "BandwidthWarning",
    "Batch",
    "Bins",
    "CVCurve",
    "Grid",
    "Interval",
    "Kernel",
    "NormalMixture",
    "batch",
    "cv_curve",
    "density_functional",
    "get_kernel",
    "get_workers",
    "linear_bin",
    "marron_wand",
    "select_bandwidth",
    "set_workers",
    "show_config",
]

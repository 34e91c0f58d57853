"""Fast kernel density estimation with a stated error."""

import typing as _typing
from importlib import import_module as _import_module

from ._config import __version__ as __version__
from ._config import show_config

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
    from ._accumulator import Accumulator
    from ._bandwidth import BandwidthWarning
    from ._batch import Batch, batch
    from ._bins import Bins, linear_bin
    from ._grid import Grid
    from ._histogram import Histogram, histogram, moving_histogram
    from ._inference import Interval
    from ._kde import KDE
    from ._kernels import Kernel, get_kernel
    from ._marron_wand import marron_wand
    from ._mixture import NormalMixture
    from ._parallel import get_workers, set_workers
    from ._selection import CVCurve, cv_curve, density_functional, select_bandwidth
else:
    # Each name loads its module on first use, so a program pays only for what it uses.
    _HOMES = {
        "Accumulator": "_accumulator",
        "BandwidthWarning": "_bandwidth",
        "Batch": "_batch",
        "batch": "_batch",
        "Bins": "_bins",
        "linear_bin": "_bins",
        "Grid": "_grid",
        "Histogram": "_histogram",
        "histogram": "_histogram",
        "moving_histogram": "_histogram",
        "Interval": "_inference",
        "KDE": "_kde",
        "Kernel": "_kernels",
        "get_kernel": "_kernels",
        "marron_wand": "_marron_wand",
        "NormalMixture": "_mixture",
        "get_workers": "_parallel",
        "set_workers": "_parallel",
        "CVCurve": "_selection",
        "cv_curve": "_selection",
        "density_functional": "_selection",
        "select_bandwidth": "_selection",
    }

    def __getattr__(name: str) -> object:
        if name in ("compat", "datasets", "sklearn"):
            return _import_module(f"{__name__}.{name}")
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        found = globals()[name] = getattr(_import_module(f"{__name__}.{_HOMES[name]}"), name)
        return found

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})

"""Fast kernel density estimation with a stated error.

parzen estimates the probability density from which a sample was drawn. Start with one of these:

- `estimate` is for a column or a table of real data. It makes every choice for you, and allows for
  bounds, skewness, rounding, clusters, categories and atoms (point masses), such as many zeros.
- `KDE` is the textbook kernel estimator, in any dimension. You may choose its kernel, bandwidth,
  weights and bounds, and it gives confidence intervals.

Both return a `Density`, with methods such as ``pdf``, ``cdf``, ``ppf``, ``grid``, ``sample`` and
``plot``. The other functions and classes serve these tasks:

- Choosing a bandwidth: `select_bandwidth`, `cv_curve`, `density_functional`.
- Mapping longitudes and latitudes, or directions: `spherical`.
- Testing whether two samples differ: `compare`.
- Allowing for the clusters of a survey, or for Markov chains: `Design`.
- Estimating many columns, groups or parameters at once: `estimate_each`, `batch`, `pairplot`.
- Storing a small model as JSON: `KDE.compress`, `Density.to_dict`, `from_dict`.
- Summarising data that does not fit in memory: `Accumulator`, `linear_bin`.
- Making a histogram: `histogram`, `moving_histogram`.
- Measuring an estimator's error against a known density: `NormalMixture`, `marron_wand`.
- Looking up a kernel and its constants: `get_kernel`.
- Controlling threads and checking the installation: `set_workers`, `get_workers`, `show_config`.

There are three submodules:

- `parzen.datasets` has two small data sets for examples.
- `parzen.compat` has faster replacements for the kernel estimators of SciPy and scikit-learn.
- `parzen.sklearn` wraps `estimate` and `KDE` as scikit-learn estimators.

The manual starts with :doc:`/tutorial`, and its formulas are in :doc:`/definitions`.

Examples
--------
Estimate the density of the lengths of 272 eruptions of a geyser, in minutes.

>>> import parzen
>>> eruptions = parzen.datasets.faithful()[:, 0]
>>> kde = parzen.KDE(eruptions)

Eruptions of 2 or 4.5 minutes are common, and eruptions of 3 minutes are rare.

>>> kde.pdf([2.0, 3.0, 4.5]).round(2)
array([0.5 , 0.03, 0.6 ])

Find the probability that an eruption lasts under 3 minutes, and draw the curve.

>>> print(f"{kde.cdf(3.0):.2f}")
0.36
>>> ax = kde.plot()
"""

import typing as _typing
from importlib import import_module as _import_module

from . import _formats
from ._config import __version__ as __version__
from ._config import set_workers, show_config
from ._runtime.threads import get_workers

__all__ = [
    "KDE", "Accumulator", "Atoms", "BandwidthWarning", "Batch", "Bins", "CVCurve", "ColumnDensity",
    "Comparison", "CompressedDensity", "Densities", "Density", "Design", "Grid", "Histogram",
    "Interval", "Kernel", "NormalMixture", "Region", "SphericalDensity", "TableDensity", "batch",
    "compare", "cv_curve", "density_functional", "estimate", "estimate_each", "from_dict",
    "get_kernel", "get_workers", "histogram", "linear_bin", "marron_wand", "moving_histogram",
    "pairplot", "select_bandwidth", "set_workers", "show_config", "spherical",
]  # fmt: skip
_formats.forward_released_modules()

if _typing.TYPE_CHECKING:
    from . import compat as compat
    from . import datasets as datasets
    from . import sklearn as sklearn
    from ._bandwidth.search import BandwidthWarning
    from ._batch.public import batch
    from ._batch.result import Batch
    from ._column_density import ColumnDensity
    from ._comparison.public import Comparison, compare
    from ._compressed.public import CompressedDensity
    from ._density.atoms import Atoms
    from ._density.grid import Grid
    from ._design.public import Design
    from ._each.public import estimate_each
    from ._each.result import Densities
    from ._estimate import estimate
    from ._inference.confidence import Interval
    from ._interface import Density
    from ._kde import KDE
    from ._kernel.catalogue import Kernel, get_kernel
    from ._loading.public import from_dict
    from ._pairplot.public import pairplot
    from ._region.public import Region
    from ._select import CVCurve, cv_curve, density_functional, select_bandwidth
    from ._simulation.histogram import Histogram, histogram, moving_histogram
    from ._simulation.mixture import NormalMixture, marron_wand
    from ._spherical.public import SphericalDensity, spherical
    from ._streams.accumulator import Accumulator
    from ._streams.bins import Bins, linear_bin
    from ._table_density.public import TableDensity
else:
    # Each name loads its module on first use, so a program pays only for what it uses.
    _HOMES = {
        "_select": "CVCurve cv_curve density_functional select_bandwidth",
        "_bandwidth.search": "BandwidthWarning",
        "_batch.public": "batch",
        "_batch.result": "Batch",
        "_column_density": "ColumnDensity",
        "_compressed.public": "CompressedDensity",
        "_density.atoms": "Atoms",
        "_each.public": "estimate_each",
        "_each.result": "Densities",
        "_loading.public": "from_dict",
        "_pairplot.public": "pairplot",
        "_comparison.public": "Comparison compare",
        "_design.public": "Design",
        "_estimate": "estimate",
        "_inference.confidence": "Interval",
        "_interface": "Density",
        "_kde": "KDE",
        "_kernel.catalogue": "Kernel get_kernel",
        "_density.grid": "Grid",
        "_region.public": "Region",
        "_simulation.histogram": "Histogram histogram moving_histogram",
        "_simulation.mixture": "NormalMixture marron_wand",
        "_spherical.public": "SphericalDensity spherical",
        "_streams.accumulator": "Accumulator",
        "_streams.bins": "Bins linear_bin",
        "_table_density.public": "TableDensity",
    }

    def __getattr__(name: str) -> object:
        if name in ("compat", "datasets", "sklearn"):
            return _import_module(f"{__name__}.{name}")
        for home, names in _HOMES.items():
            if name in names.split():
                found = globals()[name] = getattr(_import_module(f"{__name__}.{home}"), name)
                return found
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})

"""Looks for speed cliffs: python -m bench.cliffs [name ...].

Each operation is timed on normal data at n and 10n, and on awkward data at 10n.
"""

import sys
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import parzen
from parzen import KDE

from .report import duration
from .timing import best_time

N = 20_000
SHAPES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "normal": lambda z: z,
    "Cauchy": lambda z: z / np.roll(z, 1, axis=0),
    "outlier": lambda z: np.concatenate([z, z[:1] + 1e5]),
    "sorted": lambda z: z[np.argsort(z[:, 0])],
    "tied": lambda z: np.round(z, 1),
}
VARIANTS: dict[str, Callable[[np.ndarray], KDE]] = {
    "plain": lambda x: KDE(x, 0.1),
    "weighted": lambda x: KDE(x, 0.1, weights=np.arange(len(x)) % 7 + 1.0),
    "compact": lambda x: KDE(x, 0.2, kernel="epanechnikov"),
    "adaptive": lambda x: KDE(x, 0.1, adaptive=True),
    "asinh": lambda x: KDE(x, 0.1, transform="asinh"),
    "sharpened": lambda x: KDE(x, 0.1, reduce_bias=True),
    "reflected": lambda x: KDE(abs(x), 0.1, bounds=[(0, None)] * x.shape[1]),
    "linear-adaptive": lambda x: KDE(
        abs(x), 0.1, bounds=[(0, None)] * x.shape[1], boundary="linear", adaptive=True
    ),
}
USES: dict[str, Callable[[KDE, np.ndarray], Any]] = {
    "grid": lambda kde, x: kde.grid(),
    "pdf": lambda kde, x: kde.pdf(abs(x), tol=0 if kde.d == 1 else 1e-4),
    "band": lambda kde, x: kde.confidence_interval(),
    "levels": lambda kde, x: kde.levels(0.5),
    "modes": lambda kde, x: kde.modes(),
    "cdf": lambda kde, x: kde.cdf(x),
    "ppf": lambda kde, x: kde.ppf(np.linspace(0, 1, 1000)),
    "bootstrap": lambda kde, x: kde.variance(abs(x[:200]), "bootstrap", n_resamples=99),
}


def use(variant: str, name: str, x: np.ndarray) -> Any:
    return USES[name](VARIANTS[variant](x), x)


def operations() -> dict[str, Callable[[np.ndarray], Any]]:
    found: dict[str, Callable[[np.ndarray], Any]] = {}
    for d in (1, 2):
        for method in ("auto", "dpi", "lscv", "bcv", "mlcv", "sj", "isj")[: 7 if d == 1 else 5]:
            found[f"{d}/select/{method}"] = partial(parzen.select_bandwidth, method=method)
        found[f"{d}/stream/auto"] = lambda x: KDE(parzen.Accumulator().add(x))
        for variant in VARIANTS:
            for name in [*USES][: None if d == 1 else 5]:
                found[f"{d}/{variant}/{name}"] = partial(use, variant, name)
    del found["2/sharpened/band"]  # it is refused
    return found


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(f"{'':28}{'n / 10':>10}", *(f"{shape:>10}" for shape in SHAPES))
    for name, operation in operations().items():
        if set(sys.argv[1:]) <= set(name.split("/")):
            z = np.random.default_rng(0).normal(size=(10 * N, int(name[0])))
            samples = [z[:N], *(shape(z) for shape in SHAPES.values())]
            times = (best_time(partial(operation, x), 0.02)[0] for x in samples)
            print(f"{name:27}", *(f"{duration(seconds):>10}" for seconds in times), flush=True)

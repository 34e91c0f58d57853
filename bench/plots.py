"""Times what a plot adds to a fit of 10⁷ rows: python -m bench.plots [--write]."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from parzen import KDE, batch
from parzen._batch.curves import plot_batch
from parzen._plot.scene.density import SceneMaker

from .report import duration, publish
from .timing import best_time

N = 10**7
SHARES = np.array([0.25, 0.5, 0.75])
CASES: dict[str, tuple[int, Callable[[np.ndarray], KDE]]] = {
    "normal": (1, KDE),
    "normal, rounded to 0.1": (1, lambda z: KDE(z.round(1))),
    "exp(3z)": (1, lambda z: KDE(np.exp(3 * z))),
    "normal, h = 0.01 given": (1, lambda z: KDE(z, 0.01)),
    "log-normal, on a log scale": (1, lambda z: KDE(np.exp(z), transform="log")),
    "normal, rectangular kernel": (1, lambda z: KDE(z, kernel="box")),
    "normal, adaptive": (1, lambda z: KDE(z, adaptive=True)),
    "2-D normal": (2, KDE),
    "2-D log-normal": (2, lambda z: KDE(np.exp(z))),
    "2-D normal, Epanechnikov kernel": (2, lambda z: KDE(z, kernel="epanechnikov")),
    "3-D normal, normal-scale H": (3, lambda z: KDE(z, "normal_scale")),
}


def without_matplotlib(kde: KDE, rug: bool) -> Any:
    """Compute all that `KDE.plot` hands to matplotlib."""
    scene = SceneMaker(kde._estimate, kde._transforms, rug=rug).chosen(region=SHARES[-1])
    return scene.levels(SHARES) if kde.d > 1 else scene


def row(name: str) -> list[str]:
    d, fit = CASES[name]
    kde = fit(np.random.default_rng(0).normal(size=(N, d)))
    times = (best_time(partial(without_matplotlib, kde, rug))[0] for rug in (False, True))
    return [name, *map(duration, times)]


class Undrawn:
    """Takes the place of the plot of groups, and so of matplotlib."""

    kind = "ridge"

    def draw(self, scene: Any, equal_peaks: bool) -> Any:
        return scene


def groups_row(count: int, name: str, shape: Callable[[np.ndarray], np.ndarray]) -> list[str]:
    found = batch(shape(np.random.default_rng(0).normal(size=(count, N // count))))
    seconds, _ = best_time(partial(plot_batch, found, Undrawn(), None, "each"))
    return [f"ridges of {count} {name} groups", duration(seconds), ""]


if __name__ == "__main__":
    shapes = {"normal": lambda z: z, "exp(1.5z)": lambda z: np.exp(1.5 * z)}
    rows = [*map(row, CASES), *(groups_row(k, *case) for k in (5, 200) for case in shapes.items())]
    header = ["data and options (10⁷ rows)", "time of `plot`", "time with `rug=True`"]
    publish("plots.md", "plots", header, rows)

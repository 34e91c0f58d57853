"""The workloads on the sphere: a global map of points that cluster as earthquakes do."""

from typing import Any

import numpy as np

import parzen
from tests import naive, naive_sphere
from tests.naive_sphere import EARTH

from .timing import best_time
from .workloads import Draw, Work


def epicentres(n: int) -> np.ndarray:
    """Return n longitudes and latitudes, in 1,500 clusters of very unequal size along 40 arcs."""
    rng = np.random.default_rng(0)
    starts, headings = rng.normal(size=(2, 40, 3))
    starts /= np.linalg.norm(starts, axis=1, keepdims=True)
    headings = np.cross(starts, headings)
    headings /= np.linalg.norm(headings, axis=1, keepdims=True)
    bends = np.cross(starts, headings) * rng.normal(0, 0.7, (40, 1))

    arcs, along = rng.integers(40, size=1500), rng.uniform(-0.4, 0.4, (1500, 1))
    centres = starts[arcs] + along * headings[arcs] + along**2 * bends[arcs]
    sizes, spreads = rng.lognormal(0, 1.3, 1500), rng.lognormal(np.log(40), 0.6, (1500, 1))
    clusters = rng.choice(1500, n, p=sizes / sizes.sum())
    scatter = rng.normal(size=(n, 3)) * spreads[clusters] / EARTH
    return naive_sphere.degrees(centres[clusters] + scatter)


def global_map(_: Draw, bandwidth: Any, step: int) -> Work:
    """A grid of 1° from 23,000 points. scikit-learn is timed on every `step`-th node.

    It has no selector, so it is given parzen's bandwidth. Its kernel is a Gaussian in the arc, and
    not in the chord, with the constant of a plane. Both sides are judged by parzen's definition.
    """
    x, limits = epicentres(23_000), [(-180, 180), (-90, 90)]
    nodes = naive.nodes_of((np.arange(-180.0, 181), np.arange(-90.0, 91)))
    h = parzen.spherical(x, bandwidth).bandwidth

    def ours() -> Any:
        return nodes, parzen.spherical(x, bandwidth).grid(spacing=1, limits=limits).density.ravel()

    def peer() -> tuple[float, Any]:
        from sklearn.neighbors import KernelDensity

        kde = KernelDensity(bandwidth=h / EARTH, metric="haversine")
        fitting = best_time(lambda: kde.fit(np.radians(x[:, ::-1])), 0.1)[0]
        few = nodes[::step]
        seconds, logs = best_time(lambda: kde.score_samples(np.radians(few[:, ::-1])))
        return fitting + seconds * len(nodes) / len(few), (few, np.exp(logs) / EARTH**2)

    def error(result: Any) -> float:
        """Most of the map is empty, so the nodes are drawn in proportion to the density."""
        points, density = result
        rows = np.random.default_rng(0).choice(len(points), 23, p=density / density.sum())
        rows = np.append(rows, density.argmax())
        truth = naive_sphere.pdf(points[rows], x, h)
        return float(abs(density[rows] - truth).max() / truth.max())

    return Work(ours, peer, error)

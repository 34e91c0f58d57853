"""Integrates a function that is smooth between given edges."""

from collections.abc import Callable

import numpy as np

from .._runtime.types import Array
from .._sums.chebyshev import small_product


class PanelIntegral:
    """The integral from the first edge to any point; constant beyond the last."""

    def __init__(self, function: Callable[[Array], Array], edges: Array, order: int) -> None:
        from numpy.polynomial import legendre

        nodes = legendre.leggauss(order)[0]
        self.edges, self.halves = edges, np.diff(edges) / 2
        x = edges[:-1, None] + self.halves[:, None] * (nodes + 1)
        values = function(x.ravel()).reshape(x.shape) * self.halves[:, None]
        primitives = legendre.legint(np.linalg.inv(legendre.legvander(nodes, order - 1)), lbnd=-1)
        self.series = small_product(values, primitives.T).T
        self.before = np.concatenate([[0.0], np.cumsum(self.series.sum(axis=0))])

    def __call__(self, x: Array) -> Array:
        from numpy.polynomial import legendre

        result = np.where(x <= self.edges[0], 0.0, self.before[-1])
        inside = (x > self.edges[0]) & (x < self.edges[-1])
        panels = np.searchsorted(self.edges, x[inside]) - 1
        u = (x[inside] - self.edges[panels]) / self.halves[panels] - 1
        partial = legendre.legval(u, self.series[:, panels], tensor=False)
        result[inside] = self.before[panels] + partial
        return result

"""Charts for densities whose peaks are not known, so that tiles have to search for them."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Sequence

import numpy as np

from ..._data.targets import Points
from ..._runtime.decorators import cached_property
from ..._runtime.types import Array
from .charts import FEWEST_FLOATS, Chart, boxes_between
from .ranges import pairs_in_ranges

# A judgement: these quantiles of each axis are the edges of the first tiles.
_TAIL = 4.0 ** np.arange(-12, -1)
SHARES = np.concatenate([_TAIL, np.arange(1, 8) / 8, 1 - _TAIL[::-1]])


class QuantileChart(Chart):
    """A chart whose first tiles lie between the `quantiles` of each axis at the `SHARES`.

    Their nodes can miss a narrow peak. The density must integrate to 1, so that this shows.
    """

    def __init__(self, pdf: Callable[[Points], Array], quantiles: Sequence[Array]) -> None:
        self.pdf = pdf
        self.quantiles = quantiles

    @abstractmethod
    def hidden_masses(self, boxes: Array, masses: Array, tops: Array) -> Array:
        """Return the mass that each box has beyond that shown by nodes no higher than `tops`."""

    def first_boxes(self) -> Array:
        edges = []
        for x in map(np.sort, self.quantiles):
            gaps = np.minimum(x[1:-1] - x[:-2], x[-1] - x[1:-1])
            is_apart = gaps > FEWEST_FLOATS * np.spacing(np.abs(x[1:-1]))
            edges.append(x[np.concatenate([[True], is_apart, [True]])])
        return boxes_between(edges)

    def heights(self, u: Array) -> Array:
        # Such a density is costly, so a node that several tiles share is evaluated only once.
        distinct, places = np.unique(u[0] + 1j * u[1], return_inverse=True)
        found = self.pdf(Points(np.column_stack([distinct.real, distinct.imag])))
        return np.nan_to_num(found, posinf=0.0)[places]  # a singularity itself has no mass


class ChartByProbability(QuantileChart):
    """It finds hidden mass by the `probability` between rows of lower and upper corners."""

    def __init__(
        self,
        pdf: Callable[[Points], Array],
        quantiles: Sequence[Array],
        probability: Callable[[Array, Array], Array],
    ) -> None:
        super().__init__(pdf, quantiles)
        self.probability = probability

    def hidden_masses(self, boxes: Array, masses: Array, tops: Array) -> Array:
        return (self.probability(boxes[0].T, boxes[1].T) - masses).clip(0.0)


class ChartByDraws(QuantileChart):
    """It finds hidden mass as the share of some (m, 2) `draws` that are higher than their tiles."""

    def __init__(
        self,
        pdf: Callable[[Points], Array],
        quantiles: Sequence[Array],
        draws: Callable[[], Array],
        inner: Array,
    ) -> None:
        super().__init__(pdf, quantiles)
        self.draws = draws
        self.inner = inner

    @cached_property
    def _sorted_draws(self) -> tuple[Array, Array, Array]:
        """The two coordinates and the height of each draw, in the order of the first."""
        rows = self.draws()
        x, y = rows[rows[:, 0].argsort()].T
        return x, y, self.heights(np.array([x, y]))

    def hidden_masses(self, boxes: Array, masses: Array, tops: Array) -> Array:
        x, y, heights = self._sorted_draws
        counts = np.zeros(len(masses))
        for owners, draws in pairs_in_ranges(*x.searchsorted(boxes[:, 0])):
            lows, highs = boxes[:, 1, owners]
            is_hidden = (lows <= y[draws]) & (y[draws] < highs) & (heights[draws] > tops[owners])
            counts += np.bincount(owners[is_hidden], minlength=len(counts))
        return counts / len(x)

"""What a selector is given, and how it says that it has no answer."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from .._data.binning import power_of_two_below
from .._data.sample import Sample
from .._kernel.boundary import Boundary
from .._runtime.decorators import cached_property, public
from .._runtime.types import Array
from .._sums import costs
from .auto.estimator import PLAIN, Estimator
from .condensing import CondensedLikelihoods
from .pairs_1d import FINE, WIDEST, PairDistances, PairTable
from .preparation import distinct_rows, distinct_values


@public
class BandwidthWarning(UserWarning):
    """A warning that the bandwidth may not be the one that you intended.

    It is given in three cases:

    - A selector has no solution for the data, and another selector was used. The message names
      both.
    - The bandwidth is too narrow for the bins of an `Accumulator`, through which Dask data also
      passes. The estimate is then less accurate than usual.
    - You gave a bandwidth together with a transform, and it is very wide on the transformed scale.
      It was probably meant in the units of the data.

    See Also
    --------
    select_bandwidth : The selectors, and what each falls back on.

    Examples
    --------
    Least-squares cross-validation has no solution for heavily rounded data. To stop in such a case,
    turn the warning into an error.

    >>> import warnings
    >>> rounded = parzen.datasets.faithful()[:, 0].round()
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", parzen.BandwidthWarning)
    ...     try:
    ...         parzen.select_bandwidth(rounded, "lscv")
    ...     except parzen.BandwidthWarning as warning:
    ...         print(warning)
    'lscv' failed: its objective has no interior minimum; used 'auto' instead
    """


class NoSolution(Exception):
    """Raised with the reason why a selector's definition has no answer on this sample."""


@dataclass(eq=False)
class Search:
    """One run of a selector, which answers for the Gaussian kernel and n equal weights.

    `diagonal` restricts H, `stages` counts the pilots of "dpi", and `estimator` is what "auto"
    chooses for. The pairs of a 1-D sample are listed exactly for n up to `exact_up_to`, and
    otherwise binned. The methods serve 1-D samples, and take bandwidths in multiples of the robust
    scale.
    """

    sample: Sample
    boundary: Boundary
    n: float
    diagonal: bool = False
    stages: int = 2
    least_pilot: Array | float = 0.0  # in d ≥ 2, the least width of a pilot along each axis
    progress: bool = False
    estimator: Estimator = PLAIN
    exact_up_to: int = costs.LISTED_PAIRS_UP_TO[1]
    # These are the spacings of the tables that this run has used. A new search starts with none.
    spacings: list[float] = field(default_factory=list, init=False)

    @cached_property
    def pairs(self) -> PairDistances:
        return PairDistances(self.sample, self.boundary)

    @cached_property
    def likelihoods(self) -> CondensedLikelihoods:
        return CondensedLikelihoods(self.sample, self.boundary)

    @cached_property
    def distinct_values(self) -> tuple[Array, Array, Array]:
        return distinct_values(self.sample)

    @cached_property
    def tied_mass(self) -> float:
        """Σwᵢwⱼ/(Σw)² over the pairs at distance 0, with the self-pairs and the images included."""
        sample, boundary = self.sample, self.boundary
        rows, masses = self.distinct_values[:2] if sample.d == 1 else distinct_rows(sample)
        squares = np.square(masses / sample.total)
        # A row on a reflecting bound coincides with its image.
        for axis in set(boundary.axes) - set(boundary.periodic):
            column = rows if sample.d == 1 else rows[:, axis]
            squares[(column == boundary.lower[axis]) | (column == boundary.upper[axis])] *= 2
        return float(squares.sum())

    @property
    def deviation(self) -> float:
        """The standard deviation of a 1-D sample, in multiples of its robust scale."""
        return float(self.sample.moments[1][0] / self.sample.robust_scale)

    def table(self, low: float, high: float | None = None, nodes: int = FINE) -> PairTable:
        """Return a table for bandwidths from `low` to `high`, of at least `nodes` nodes to each.

        A search keeps to a table while it serves, which is fast and keeps its objective smooth.
        """
        if self.n <= self.exact_up_to and self.sample.sources.n <= 2 * self.exact_up_to:
            return self.pairs.table(0.0)
        coarsest, finest = low * self.pairs.unit / nodes, (high or low) * self.pairs.unit / WIDEST
        serving = [spacing for spacing in self.spacings if finest <= spacing <= coarsest]
        if not serving:
            serving = [power_of_two_below(coarsest)]
            self.spacings += serving
        return self.pairs.table(max(serving))

    def functional(self, order: int, bandwidth: float, nodes: int = FINE) -> float:
        """Estimate ψᵣ = ∫f⁽ʳ⁾f for r = `order`, with a Gaussian kernel of some bandwidth."""
        return float(self.table(bandwidth, nodes=nodes).functional(order, np.array([bandwidth]))[0])

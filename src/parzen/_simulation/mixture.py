"""Normal mixtures, against which the error of an estimate is known exactly."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from .._data.sources import column_ranges
from .._data.targets import Nodes
from .._density.grid import even_nodes, read_limits, read_sizes
from .._density.kernel.draws import MOST_VALUES
from .._input.arrays import float_array, read_only, shaped
from .._input.axes import read_points
from .._input.labels import UNLABELLED
from .._input.lazy import is_table, scored
from .._input.options import integer, number
from .._kde import KDE
from .._kernel.profile import VISIBLE
from .._kernel.smoothing import Smoothing, read_smoothing
from .._plot.draw.axis import Axis
from .._plot.draw.density import DensityPlot
from .._plot.draw.scene import Scene
from .._plot.scene.nodes import rows_of, sheared_nodes
from .._runtime.decorators import public
from .._runtime.types import (
    Array,
    Axes,
    Data,
    Limits,
    Scalar,
    Seed,
    Size,
    Table,
    UsuallyFloat,
    Widths,
)
from .errors import Components

_LEVEL_DRAWS = 1 << 17  # a judgement: so many draws place the contours and the mesh of a plot


def _alike(weight: float, means: Any, deviation: float) -> list[tuple[float, float, float]]:
    """Return components that differ only in their means."""
    return [(weight, mean, deviation) for mean in means]


# The test densities of Marron and Wand (1992), Table 1. Each component is (weight, mean, standard
# deviation).
_DENSITIES: dict[int, list[tuple[float, float, float]]] = {
    1: [(1, 0, 1)],
    2: [(1 / 5, 0, 1), (1 / 5, 1 / 2, 2 / 3), (3 / 5, 13 / 12, 5 / 9)],
    3: [(1 / 8, 3 * ((2 / 3) ** j - 1), (2 / 3) ** j) for j in range(8)],
    4: [(2 / 3, 0, 1), (1 / 3, 0, 1 / 10)],
    5: [(1 / 10, 0, 1), (9 / 10, 0, 1 / 10)],
    6: _alike(1 / 2, (-1, 1), 2 / 3),
    7: _alike(1 / 2, (-3 / 2, 3 / 2), 1 / 2),
    8: [(3 / 4, 0, 1), (1 / 4, 3 / 2, 1 / 3)],
    9: [(9 / 20, -6 / 5, 3 / 5), (9 / 20, 6 / 5, 3 / 5), (1 / 10, 0, 1 / 4)],
    10: [(1 / 2, 0, 1), *((1 / 10, j / 2 - 1, 1 / 10) for j in range(5))],
    11: _alike(49 / 100, (-1, 1), 2 / 3) + _alike(1 / 350, np.arange(-3, 4) / 2, 1 / 100),
    12: [(1 / 2, 0, 1), *((2 ** (1 - j) / 31, j + 1 / 2, 2**-j / 10) for j in range(-2, 3))],
    13: _alike(46 / 100, (-1, 1), 2 / 3)
    + _alike(1 / 300, (-1 / 2, -1, -3 / 2), 1 / 100)
    + _alike(7 / 300, (1 / 2, 1, 3 / 2), 7 / 100),
    14: [(2 ** (5 - j) / 63, (65 - 96 / 2**j) / 21, 32 / 63 / 2**j) for j in range(6)],
    15: _alike(2 / 7, (-15 / 7, -3 / 7, 9 / 7), 2 / 7)
    + _alike(1 / 21, (16 / 7, 18 / 7, 20 / 7), 1 / 21),
}


@public
class NormalMixture:
    """A mixture of k normal densities in any dimension, for simulation studies.

    Parameters
    ----------
    weights : array_like of shape (k,)
        Not negative. They are scaled to sum to 1.
    means : array_like of shape (k,) or (k, d)
    covariances : array_like of shape (k,) or (k, d, d)
        In 1-D these are variances, not standard deviations.

    Examples
    --------
    >>> mixture = parzen.NormalMixture([0.5, 0.5], [-1.0, 1.0], [0.25, 0.25])
    >>> round(mixture.pdf(0.0), 4)
    0.108
    """

    def __init__(self, weights: ArrayLike, means: ArrayLike, covariances: ArrayLike) -> None:
        shares = _read_weights(weights)
        centres = _read_means(means, len(shares))
        self._parts = Components(shares, centres, _read_covariances(covariances, *centres.shape))

    def __reduce__(self) -> tuple[Any, ...]:
        return NormalMixture, tuple(self._parts)

    def __repr__(self) -> str:
        return f"NormalMixture(components={len(self._parts.weights)}, d={self.d})"

    @property
    def d(self) -> int:
        """The number of dimensions."""
        return self._parts.d

    @property
    def weights(self) -> Array:
        """The shares of the components, which sum to 1."""
        return read_only(self._parts.weights)

    @property
    def means(self) -> Array:
        """The means, of shape (k,) in 1-D and otherwise (k, d)."""
        return read_only(self._parts.means[:, 0] if self.d == 1 else self._parts.means)

    @property
    def covariances(self) -> Array:
        """The variances in 1-D, and otherwise the (k, d, d) covariance matrices."""
        matrices = self._parts.covariances
        return read_only(matrices[:, 0, 0] if self.d == 1 else matrices)

    @overload
    def pdf(self, points: Scalar) -> float: ...
    @overload
    def pdf(self, points: Table) -> Any: ...
    @overload
    def pdf(self, points: ArrayLike) -> Array: ...
    def pdf(self, points: ArrayLike | Table) -> Any:
        """Return the density, at points shaped as for `KDE.pdf`.

        Examples
        --------
        >>> parzen.NormalMixture([1], [0], [1]).pdf([0.0, 1.0]).round(4)
        array([0.3989, 0.242 ])
        """
        if is_table(points):
            return scored(points, self.d, self, "pdf")
        rows, shape = read_points(points, self.d, UNLABELLED)
        return shaped(self._parts.density(rows), shape)

    def sample(self, size: int, *, rng: Seed = None) -> Array:
        """Draw from the mixture.

        Parameters
        ----------
        size : int
        rng : int or numpy.random.Generator, optional

        Returns
        -------
        ndarray of shape (size,) or (size, d)

        Examples
        --------
        >>> parzen.marron_wand(10).sample(5, rng=0).shape
        (5,)
        """
        size = integer(size, "size", 0, MOST_VALUES // self.d)
        generator = np.random.default_rng(rng)
        labels = generator.choice(len(self._parts.weights), size, p=self._parts.weights)
        draws = generator.standard_normal((size, self.d))
        for label, (_, mean, covariance) in enumerate(self._parts.each()):
            chosen = labels == label
            draws[chosen] = mean + draws[chosen] @ np.linalg.cholesky(covariance).T
        return draws[:, 0] if self.d == 1 else draws

    def mise(self, h: Widths, n: float) -> UsuallyFloat:
        """Return the exact mean integrated squared error of a Gaussian estimate.

        Parameters
        ----------
        h : float or array_like
            A number, d values of h or the matrix H, as in `KDE`. In 1-D, a sequence of
            bandwidths gives an array of errors.
        n : float
            The sample size, at least 1.

        Examples
        --------
        >>> parzen.marron_wand(1).mise([0.2, 0.4], 100).round(5)
        array([0.01142, 0.00555])
        """
        return self._at_each(h, n, lambda matrix, size: self._parts.mise(matrix, size)[0])

    def amise(self, h: Widths, n: float) -> UsuallyFloat:
        """Return the asymptotic form of `mise`, which takes the same arguments.

        Examples
        --------
        >>> round(parzen.marron_wand(1).amise(0.4, 100), 5)
        0.00841
        """
        return self._at_each(h, n, self._parts.amise)

    def optimal_bandwidth(self, n: float) -> UsuallyFloat:
        """Return the bandwidth that minimises `mise`: h in 1-D, and otherwise the matrix H.

        The MISE can have several local minima. Every scale at which the least can lie is
        scanned, and each dip refined; in d ≥ 2 this is done from the shape of each component
        and of the whole mixture.

        Examples
        --------
        >>> round(parzen.marron_wand(1).optimal_bandwidth(100), 4)
        0.4455
        """
        best = self._parts.optimal_matrix(number(n, "n", 1, closed=True))
        return math.sqrt(best[0, 0]) if self.d == 1 else best

    def ise(self, kde: KDE) -> float:
        """Return the integral of the squared difference between an estimate and the mixture.

        An unbounded Gaussian estimate has a closed form, with any weights and any H. In 1-D,
        other kernels, bounds and adaptive estimates are integrated by quadrature between their
        kinks. In d ≥ 2, an adaptive estimate takes time quadratic in n, and other kernels and
        bounds are refused.

        Examples
        --------
        >>> round(parzen.marron_wand(1).ise(parzen.KDE([-1.0, 0.0, 1.0], 0.7)), 5)
        0.00616
        """
        if not isinstance(kde, KDE):
            raise TypeError(f"kde must be a parzen.KDE, not {type(kde).__name__}; fit one first")
        if kde.d != self.d:
            raise ValueError(f"kde has d = {kde.d}, but the mixture has d = {self.d}")
        if kde.transform or kde._data_columns.time_encodings:
            raise ValueError(
                "kde must be an estimate of numbers without a transform; "
                "otherwise sum the squared error over kde.grid()"
            )
        return self._parts.ise(kde._estimate)

    def plot(
        self,
        ax: Axes | None = None,
        *,
        size: Size | None = None,
        limits: Limits | None = None,
        probabilities: ArrayLike = (0.25, 0.5, 0.75),
        filled: bool = False,
        levels: int | ArrayLike | None = None,
        image: bool = False,
        labels: bool = True,
        **style: object,
    ) -> Axes:
        """Draw the density in up to 3-D with the options of `KDE.plot`, and return the Axes.

        Examples
        --------
        >>> ax = parzen.marron_wand(10).plot(color="black")
        """
        plot = DensityPlot(self.d, ax, probabilities, filled, levels, image, labels, style)
        outline = self._parts.outline(VISIBLE)
        ends = read_limits(limits, self.d, UNLABELLED, column_ranges(outline))
        sizes = read_sizes(size, self.d, UNLABELLED)
        if mesh := self._sheared_nodes(ends, sizes):
            density = self._parts.density(rows_of(mesh)).reshape(mesh[0].shape)
            return plot.draw(Scene(mesh, density, [Axis()] * self.d, self._levels))
        nodes = even_nodes(ends, sizes)
        if self.d == 1 and size is None:  # even nodes would cut the tips off narrow components
            nodes = Nodes([np.union1d(nodes.axes[0], np.clip(outline, *ends[0]))])
        density = self._parts.density(nodes.rows).reshape(nodes.shape)
        return plot.draw(Scene(nodes.axes, density, [Axis()] * self.d, self._levels))

    def _sheared_nodes(self, ends: Array, sizes: list[int]) -> list[Array] | None:
        """Return a mesh that follows the components, if they are thin in one direction."""
        if self.d == 1:
            return None
        shape = Smoothing.from_matrix(np.average(self.covariances, 0, self.weights))
        return sheared_nodes(shape, 1.0, ends, self.sample(_LEVEL_DRAWS, rng=0), sizes, sizes)

    def _levels(self, shares: Array) -> Array:
        """Return the density at the edge of the highest density region of each probability.

        For a probability p, it is the 1 − p quantile of the density at random draws (Hyndman 1996).
        """
        return np.quantile(self.pdf(self.sample(_LEVEL_DRAWS, rng=0)), 1 - shares)

    def _at_each(self, h: Data, n: Data, error: Callable[[Array, float], float]) -> Any:
        """Read h and n, and return error(H, n). In 1-D, a sequence of h gives an array."""
        n = number(n, "n", 1, closed=True)
        if self.d == 1 and np.ndim(h) == 1:
            return np.array([self._at_each(one, n, error) for one in float_array(h, "h").tolist()])
        return error(read_smoothing(h, self.d, "h").matrix, n)


def _read_weights(weights: Data) -> Array:
    """Return the weights of the components, scaled to a sum of 1, with shape (k,)."""
    values = np.atleast_1d(float_array(weights, "weights"))
    if values.ndim > 1 or not (np.isfinite(values).all() and (values >= 0).all() and values.any()):
        raise ValueError(
            "weights must be one finite number per component, none negative and not all 0; "
            f"got {weights!r}"
        )
    values = values / values.max()  # so that the sum cannot overflow
    return values / values.sum()


def _read_means(means: Data, k: int) -> Array:
    """Return the means of k components, with shape (k, d)."""
    values = np.atleast_1d(float_array(means, "means"))
    if values.ndim > 2 or len(values) != k or not values.size:
        raise ValueError(
            f"means must have one row per weight, shape ({k},) or ({k}, d), not {values.shape}"
        )
    if not np.isfinite(values).all():
        raise ValueError(f"means must be finite; got {means!r}")
    return values.reshape(k, -1).copy()


def _read_covariances(covariances: Data, k: int, d: int) -> Array:
    """Return the covariances as symmetric, positive definite matrices, with shape (k, d, d)."""
    values = np.atleast_1d(float_array(covariances, "covariances"))
    if d == 1 and values.shape == (k,):
        if not ((values > 0) & (values < math.inf)).all():
            raise ValueError(f"covariances must be positive, finite variances; got {covariances!r}")
        values = values.reshape(k, 1, 1)
    if values.shape != (k, d, d):
        form = f"variance per weight, shape ({k},)" if d == 1 else f"matrix per weight, {k, d, d}"
        raise ValueError(f"covariances must have one {form}, not {values.shape}")
    for index, matrix in enumerate(values):
        read_smoothing(matrix, d, f"covariances[{index}]")  # only for its checks
    return (values + values.transpose(0, 2, 1)) / 2


@public
def marron_wand(k: int) -> NormalMixture:
    """Return one of the 15 test densities of Marron and Wand (1992).

    Parameters
    ----------
    k : int
        1 Gaussian, 2 skewed unimodal, 3 strongly skewed, 4 kurtotic unimodal, 5 outlier,
        6 bimodal, 7 separated bimodal, 8 skewed bimodal, 9 trimodal, 10 claw, 11 double claw,
        12 asymmetric claw, 13 asymmetric double claw, 14 smooth comb, 15 discrete comb.

    Returns
    -------
    NormalMixture

    Examples
    --------
    >>> parzen.marron_wand(10)
    NormalMixture(components=6, d=1)
    """
    weights, means, deviations = zip(*_DENSITIES[integer(k, "k", 1, len(_DENSITIES))], strict=True)
    return NormalMixture(weights, means, [deviation**2 for deviation in deviations])

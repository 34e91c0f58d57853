"""Normal mixtures, against which the error of an estimate is known exactly."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, Self, overload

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
from .._portable.kinds import write_dict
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
    r"""A mixture of k normal densities in any dimension, for simulation studies.

    A mixture can imitate almost any shape, and the error of a Gaussian kernel estimate of it is
    known exactly. So you can draw samples from it, estimate their density, and measure how far each
    estimate is from the truth.

    Parameters
    ----------
    weights : array_like of shape (k,)
        The share of each component. The weights must not be negative, and are rescaled to sum to 1.
    means : array_like of shape (k,) or (k, d)
        The mean of each component.
    covariances : array_like of shape (k,) or (k, d, d)
        The covariance matrix of each component. In one dimension these are variances, not standard
        deviations.

    Raises
    ------
    ValueError
        If the shapes do not agree, a value is not finite, a weight is negative or all weights are
        zero, or a covariance is not positive definite.

    See Also
    --------
    marron_wand : Fifteen standard mixtures for testing estimators.

    Notes
    -----
    The density is

    .. math:: f(x) = \sum_{j=1}^k \alpha_j \, \phi_{\Sigma_j}(x - \mu_j),

    where :math:`\alpha_j` are the weights, and :math:`\phi_\Sigma` is the normal density with mean
    0 and covariance Σ. The exact errors are those of Marron and Wand [1]_ in one dimension, and of
    Wand and Jones [2]_ in more. :doc:`/simulation` shows a study.

    References
    ----------
    .. [1] Marron, J. S. and Wand, M. P. (1992). Exact mean integrated squared error. *The Annals of
       Statistics*, 20(2), 712–736.
    .. [2] Wand, M. P. and Jones, M. C. (1993). Comparison of smoothing parameterizations in
       bivariate kernel density estimation. *Journal of the American Statistical Association*,
       88(422), 520–528.

    Examples
    --------
    Define a density with two modes, and draw a sample from it.

    >>> mixture = parzen.NormalMixture([0.5, 0.5], [-1.0, 1.0], [0.25, 0.25])
    >>> x = mixture.sample(500, rng=0)

    Measure the error of the estimates from two bandwidth selectors. Lower is better.

    >>> for method in ["sj", "oversmoothed"]:
    ...     print(f"{method}: {mixture.ise(parzen.KDE(x, method)):.4f}")
    sj: 0.0045
    oversmoothed: 0.0082
    """

    def __init__(self, weights: ArrayLike, means: ArrayLike, covariances: ArrayLike) -> None:
        shares = _read_weights(weights)
        centres = _read_means(means, len(shares))
        self._parts = Components(shares, centres, _read_covariances(covariances, *centres.shape))

    @classmethod
    def _of(cls, weights: Array, means: Array, covariances: Array) -> Self:
        """Wrap components that were checked already, and leave every bit of them as it is."""
        mixture = object.__new__(cls)
        mixture._parts = Components(weights, means, covariances)
        return mixture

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
        """The share of each component, in an array of shape (k,) that sums to 1."""
        return read_only(self._parts.weights)

    @property
    def means(self) -> Array:
        """The mean of each component, with shape (k,) in 1-D and otherwise (k, d)."""
        return read_only(self._parts.means[:, 0] if self.d == 1 else self._parts.means)

    @property
    def covariances(self) -> Array:
        """The k variances in 1-D, and otherwise the covariance matrices, with shape (k, d, d)."""
        matrices = self._parts.covariances
        return read_only(matrices[:, 0, 0] if self.d == 1 else matrices)

    @overload
    def pdf(self, points: Scalar) -> float: ...
    @overload
    def pdf(self, points: Table) -> Any: ...
    @overload
    def pdf(self, points: ArrayLike) -> Array: ...
    def pdf(self, points: ArrayLike | Table) -> Any:
        """Evaluate the density of the mixture.

        Parameters
        ----------
        points : float or array_like
            The points at which to evaluate it. In one dimension they may have any shape. In d
            dimensions the last axis has the d coordinates of each point.

        Returns
        -------
        float or ndarray
            The density at each point. A single point gives a float.

        Raises
        ------
        ValueError
            If the points do not have d coordinates.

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
        """Draw independent observations from the mixture.

        Parameters
        ----------
        size : int
            The number of observations.
        rng : int or numpy.random.Generator, optional
            A seed or a generator, as for `numpy.random.default_rng`. Give one to make the result
            repeatable.

        Returns
        -------
        ndarray of shape (size,) or (size, d)
            The observations, one to a row.

        Raises
        ------
        ValueError
            If `size` is negative.

        Examples
        --------
        >>> parzen.marron_wand(10).sample(5, rng=0).round(2)
        array([-0.46,  1.3 ,  0.95, -0.7 ,  0.37])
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
        r"""Return the exact mean integrated squared error (MISE) of a Gaussian kernel estimate.

        This is the average of `ise` over all samples of n observations from the mixture, when the
        bandwidth is fixed.

        Parameters
        ----------
        h : float or array_like
            The bandwidth. In one dimension, give a number or a sequence of bandwidths to try. In d
            dimensions, give one h for all axes, one h for each axis, or the d×d matrix H.
        n : float
            The sample size, at least 1.

        Returns
        -------
        float or ndarray
            The MISE, or an array with the MISE of each bandwidth in a 1-D sequence.

        Raises
        ------
        ValueError
            If a bandwidth is not positive, or `n` is below 1.

        See Also
        --------
        amise : The approximation for large samples.
        optimal_bandwidth : The bandwidth with the least MISE.
        ise : The error of one estimate.

        Notes
        -----
        The MISE is the expected value of :math:`\int (\hat f - f)^2`; see equation :eq:`mise` in
        :doc:`/definitions`. For a normal mixture it has a closed form [1]_ [2]_:

        .. math::

            \mathrm{MISE} &= \frac{1}{n (4\pi)^{d/2} |H|^{1/2}}
                + \left( 1 - \frac{1}{n} \right) \Omega(2H) - 2 \Omega(H) + \Omega(0), \\
            \Omega(A) &= \sum_{j,l} \alpha_j \alpha_l \, \phi_{\Sigma_j + \Sigma_l + A}(\mu_j -
            \mu_l).

        The symbols are those of `NormalMixture`, and in one dimension H = h².

        References
        ----------
        .. [1] Marron, J. S. and Wand, M. P. (1992). Exact mean integrated squared error. *The
           Annals of Statistics*, 20(2), 712–736.
        .. [2] Wand, M. P. and Jones, M. C. (1993). Comparison of smoothing parameterizations in
           bivariate kernel density estimation. *Journal of the American Statistical Association*,
           88(422), 520–528.

        Examples
        --------
        For 100 standard normal observations, a bandwidth of 0.4 is better than half or twice that.

        >>> parzen.marron_wand(1).mise([0.2, 0.4, 0.8], 100).round(4)
        array([0.0114, 0.0056, 0.0126])
        """
        return self._at_each(h, n, lambda matrix, size: self._parts.mise(matrix, size)[0])

    def amise(self, h: Widths, n: float) -> UsuallyFloat:
        r"""Return the asymptotic mean integrated squared error (AMISE) of a Gaussian estimate.

        The AMISE approximates `mise` for a large sample and a small bandwidth. The plug-in
        selectors minimise an estimate of it.

        Parameters
        ----------
        h : float or array_like
            The bandwidth. In one dimension, give a number or a sequence of bandwidths to try. In d
            dimensions, give one h for all axes, one h for each axis, or the d×d matrix H.
        n : float
            The sample size, at least 1.

        Returns
        -------
        float or ndarray
            The AMISE, or an array with the AMISE of each bandwidth in a 1-D sequence.

        Raises
        ------
        ValueError
            If a bandwidth is not positive, or `n` is below 1.

        See Also
        --------
        mise : The exact error.

        Notes
        -----
        The AMISE is the sum of a term for the variance and a term for the squared bias [1]_. In one
        dimension,

        .. math::

            \mathrm{AMISE} = \frac{1}{2 \sqrt{\pi} \, n h} + \frac{h^4}{4} \int f''(x)^2 \, dx.

        See equation :eq:`amise` in :doc:`/definitions`.

        References
        ----------
        .. [1] Wand, M. P. and Jones, M. C. (1995). *Kernel Smoothing*. Chapman & Hall.

        Examples
        --------
        With only 100 observations, the approximation is well above the exact error.

        >>> normal = parzen.marron_wand(1)
        >>> print(f"{normal.amise(0.4, 100):.4f}, {normal.mise(0.4, 100):.4f}")
        0.0084, 0.0056
        """
        return self._at_each(h, n, self._parts.amise)

    def optimal_bandwidth(self, n: float) -> UsuallyFloat:
        """Return the Gaussian bandwidth with the least mean integrated squared error.

        Parameters
        ----------
        n : float
            The sample size, at least 1.

        Returns
        -------
        float or ndarray of shape (d, d)
            The bandwidth h in one dimension, and otherwise the bandwidth matrix H.

        Raises
        ------
        ValueError
            If `n` is below 1.

        See Also
        --------
        mise : The error that is minimised.
        select_bandwidth : Choose a bandwidth from a sample, without knowing the density.

        Notes
        -----
        The error is equation :eq:`mise` in :doc:`/definitions`. It can have several local minima
        [1]_. The search therefore scans the whole range in which the best bandwidth can lie, and
        refines every minimum that it finds. In two or more dimensions it scans multiples of the
        covariance of each component and of the whole mixture, so it cannot prove that no other H is
        better.

        References
        ----------
        .. [1] Marron, J. S. and Wand, M. P. (1992). Exact mean integrated squared error. *The
           Annals of Statistics*, 20(2), 712–736.

        Examples
        --------
        The best bandwidth for normal data shrinks slowly as the sample grows.

        >>> normal = parzen.marron_wand(1)
        >>> print(f"{normal.optimal_bandwidth(100):.3f}, {normal.optimal_bandwidth(10_000):.3f}")
        0.445, 0.170
        """
        best = self._parts.optimal_matrix(number(n, "n", 1, closed=True))
        return math.sqrt(best[0, 0]) if self.d == 1 else best

    def ise(self, kde: KDE) -> float:
        r"""Return the integrated squared error (ISE) of an estimate of this mixture.

        Parameters
        ----------
        kde : KDE
            An estimate with the same number of dimensions as the mixture, and without a transform.
            It may have weights and may be adaptive. In two or more dimensions it must have the
            Gaussian kernel and no bounds.

        Returns
        -------
        float
            The integral of the squared difference between the estimate and the mixture.

        Raises
        ------
        TypeError
            If `kde` is not a `KDE`.
        ValueError
            If the estimate has another number of dimensions, has a transform or was made from
            times. In two or more dimensions, also if it has bounds or a kernel that is not
            Gaussian.

        See Also
        --------
        mise : The average of this error over all samples.

        Notes
        -----
        For the estimate :math:`\hat f` and the mixture f,

        .. math:: \mathrm{ISE} = \int \left( \hat f(x) - f(x) \right)^2 dx.

        See equation :eq:`ise` in :doc:`/definitions`. The integral has a closed form for a Gaussian
        kernel without bounds. Other 1-D estimates, and adaptive 1-D estimates, are integrated
        numerically. For an adaptive estimate in two or more dimensions, the time grows with the
        square of the sample size.

        Examples
        --------
        On a density with five narrow peaks, cross-validation has a far smaller error than
        Silverman's rule.

        >>> claw = parzen.marron_wand(10)
        >>> x = claw.sample(1000, rng=0)
        >>> for method in ["lscv", "silverman"]:
        ...     print(f"{method}: {claw.ise(parzen.KDE(x, method)):.3f}")
        lscv: 0.006
        silverman: 0.040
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

    def to_dict(self) -> dict[str, Any]:
        """Write the mixture as a dict that JSON can hold, and that `from_dict` opens.

        Returns
        -------
        dict
            A new dict in the format of :doc:`/dict-format`, with the weights, the means and the
            covariance matrices as lists.

        Raises
        ------
        TypeError
            If the mixture is of a subclass of your own.

        See Also
        --------
        from_dict : Make the mixture again.

        Examples
        --------
        >>> d = parzen.marron_wand(6).to_dict()
        >>> d["weights"], d["means"]
        ([0.5, 0.5], [[-1.0], [1.0]])
        >>> parzen.from_dict(d)
        NormalMixture(components=2, d=1)
        """
        return write_dict(self)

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
        """Draw the density as a curve in 1-D, contours in 2-D, or nested surfaces in 3-D.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default the current axes are used.
        size : int or sequence of int, optional
            The number of grid points on each axis. By default it depends on the dimension, and in
            1-D more points are added around narrow components.
        limits : (lower, upper), or one pair per axis, optional
            The range to show. By default it covers every component.
        probabilities : array_like, default (0.25, 0.5, 0.75)
            In 2-D and 3-D, the probability that each contour encloses.
        filled : bool, default False
            Whether to shade the area under the curve, or between the contours.
        levels : int or array_like, optional
            The densities at which to draw contours, or roughly how many contours to draw. This
            replaces `probabilities`.
        image : bool, default False
            In 2-D, whether to draw a heat map. The map has contours only if you also give
            `probabilities` or `levels`.
        labels : bool, default True
            Whether to label the contours.
        **style
            Properties such as ``color``, which are passed to matplotlib.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Raises
        ------
        ValueError
            If the mixture has more than three dimensions.

        See Also
        --------
        KDE.plot : Draw an estimate in the same way.

        Examples
        --------
        Draw the true density, and an estimate over it.

        >>> claw = parzen.marron_wand(10)
        >>> ax = claw.plot(color="black")
        >>> ax = parzen.KDE(claw.sample(1000, rng=0)).plot(ax)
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
    """Return one of the 15 test densities of Marron and Wand.

    These 1-D normal mixtures [1]_ are a standard benchmark for density estimators. The first five
    have one mode, the next four have two or three, and the last six have many narrow peaks.

    Parameters
    ----------
    k : int
        The number of the density:

        1. Gaussian
        2. Skewed unimodal
        3. Strongly skewed
        4. Kurtotic unimodal
        5. Outlier
        6. Bimodal
        7. Separated bimodal
        8. Skewed bimodal
        9. Trimodal
        10. Claw
        11. Double claw
        12. Asymmetric claw
        13. Asymmetric double claw
        14. Smooth comb
        15. Discrete comb

        The numbers and the names are those of the paper.

    Returns
    -------
    NormalMixture
        The density, with methods to draw samples and to measure the error of an estimate.

    Raises
    ------
    ValueError
        If `k` is not from 1 to 15.

    See Also
    --------
    NormalMixture : Define a mixture of your own.

    References
    ----------
    .. [1] Marron, J. S. and Wand, M. P. (1992). Exact mean integrated squared error. *The Annals of
       Statistics*, 20(2), 712–736.

    Examples
    --------
    The claw is a standard normal density with five narrow peaks on top.

    >>> claw = parzen.marron_wand(10)
    >>> claw.weights
    array([0.5, 0.1, 0.1, 0.1, 0.1, 0.1])
    >>> claw.means
    array([ 0. , -1. , -0.5,  0. ,  0.5,  1. ])
    """
    weights, means, deviations = zip(*_DENSITIES[integer(k, "k", 1, len(_DENSITIES))], strict=True)
    return NormalMixture(weights, means, [deviation**2 for deviation in deviations])

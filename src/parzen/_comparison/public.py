"""The public test of two samples, and its result."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Final, Literal

import numpy as np
from numpy.typing import ArrayLike

from .._data.sample import NanPolicy
from .._data.targets import Points, Targets
from .._density.grid import DEFAULT_TOL, grid_points
from .._density.kernel.distribution import KernelDistribution
from .._density.transformed import Transformed
from .._design.public import Design
from .._fit import Bandwidth
from .._formats import Record, State
from .._inference.bootstrap import MOST_RESAMPLES
from .._inference.confidence import Interval
from .._input.arrays import read_only, shaped
from .._input.axes import as_lengths, in_rows, read_points
from .._input.options import flag, integer, number
from .._runtime.decorators import cached_property, public
from .._runtime.types import Array, Axes, Limits, Point, Seed, Time, UsuallyFloat
from .._transform.names import TransformNames
from .difference import difference_limits
from .distances import shared_mass, squared_distance
from .pool import Pool, read_pool
from .resampling import resampled_pvalue

_HIGHEST_LEVEL = 0.999  # a judgement: the marks of a plot then take 5,000 resamples


def _read_level(level: float, simultaneous: bool) -> float:
    """Check a confidence level, which has an upper limit if it must hold at all points at once."""
    level = number(level, "level", 0, 1)
    if simultaneous and level > _HIGHEST_LEVEL:
        raise ValueError(f"level must be at most {_HIGHEST_LEVEL}, not {level}")
    return level


@public
@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Record):
    """The result of testing whether two samples share a density, as returned by `compare`.

    The object is immutable and can be pickled. It contains a copy of both samples and their
    designs, which `overlap`, `difference` and `plot` need.

    Attributes
    ----------
    statistic : float
        The integral of the squared difference between the two estimates. It has the units of a
        density, so its size depends on the units of the data. With a transform, it is that of the
        estimates on the transformed scale. See equation
        :eq:`two-sample-statistic` in :doc:`/definitions`.
    pvalue : float
        The share of the resamples whose statistic is at least as large as that of the data, with
        the data counted as one of them. A small value is evidence that the densities differ. See
        equation :eq:`p-value`.
    n_resamples : int
        The number of resamples that were drawn.
    method : {"permutation", "wild bootstrap"}
        How the resamples were drawn. The wild bootstrap is used if the weights differ within either
        sample, if either has a design, or if they are paired.

    See Also
    --------
    compare : Run the test. Its Notes define the statistic and the p-value.

    Examples
    --------
    Compare the sepal widths of two species of iris.

    >>> widths = parzen.datasets.iris()[:, 1]
    >>> result = parzen.compare(widths[:50], widths[50:100], rng=0)
    >>> result.pvalue, result.n_resamples, result.method
    (0.001, 999, 'permutation')
    """

    statistic: float
    pvalue: float
    n_resamples: int
    method: Literal["permutation", "wild bootstrap"]
    _pool: State
    _seed: int  # for the resamples behind a band, and the marks of a plot

    def __repr__(self) -> str:
        pool = Pool.restore(self._pool)
        n = np.count_nonzero(pool.shares > 0)
        test = f"statistic={self.statistic:.4g}, pvalue={self.pvalue:.4g}"
        return f"Comparison({test}, n=({n}, {pool.n - n}), d={pool.d}, method={self.method!r})"

    @property
    def bandwidth(self) -> UsuallyFloat:
        """The bandwidth that both estimates use: h in 1-D, and otherwise one h for each axis.

        It has the same form as `KDE.bandwidth`, and is on the scale of any transform.
        """
        pool = Pool.restore(self._pool)
        found = as_lengths(
            pool.smoothing.bandwidths.copy(), pool.transforms.on_columns(pool.columns)
        )
        return found if pool.d == 1 else read_only(found)

    @property
    def bandwidth_matrix(self) -> Array:
        """The d×d bandwidth matrix H that both estimates use, with any times in seconds."""
        return read_only(Pool.restore(self._pool).smoothing.matrix)

    @property
    def transform(self) -> Any:
        """The name of the transform that both estimates use, in the form of `KDE.transform`."""
        names = Pool.restore(self._pool).transforms.names
        return names[0] if len(names) == 1 else names or None

    @cached_property
    def overlap(self) -> float:
        r"""The area that the two estimates share: 1 if they are equal, and 0 if they never meet.

        Notes
        -----
        For the estimates :math:`\hat f` and :math:`\hat g`, the overlap is

        .. math:: \int \min\{\hat f(x), \hat g(x)\} \, dx.

        See equation :eq:`overlap` in :doc:`/definitions`. Because of sampling noise, the overlap is
        below 1 even for two samples from one density. In many dimensions, noise alone can bring it
        near 0. The area is the same on the scale of a transform as on that of the data.

        The integral is computed from quasi-random draws when you first read the property, and does
        not depend on the seed given to `compare`. Its error is below 0.001 in up to 3 dimensions,
        and below 0.02 in more.

        Examples
        --------
        Two normal curves whose centres are two standard deviations apart share about a third of
        their area.

        >>> print(f"{parzen.compare([0.0], [2.0], bandwidth=1.0).overlap:.2f}")
        0.32
        """
        return shared_mass(Pool.restore(self._pool))

    def difference(
        self,
        points: ArrayLike | Point | None = None,
        level: float = 0.95,
        *,
        simultaneous: bool = False,
    ) -> Interval:
        r"""Compute confidence limits for the first density minus the second.

        The limits allow for the weights, designs and pairing that were given to `compare`.

        Parameters
        ----------
        points : array_like, optional
            The points at which to compute the limits, as in `KDE.confidence_interval`. By default
            they are the nodes of a grid that covers both samples.
        level : float, default 0.95
            The confidence level, between 0 and 1. For a simultaneous band it is at most 0.999.
        simultaneous : bool, default False
            Whether the limits should hold at all of the points at once, and not at each one
            separately. Use this to search for the places where the densities differ.

        Returns
        -------
        Interval
            The ``points``, the ``estimate`` of the difference, and its ``low`` and ``high`` limits.
            They are densities in the units of the data, even with a transform, and may be negative.

        Raises
        ------
        ValueError
            If `level` is out of range, if the points do not have the columns of the data, or if a
            grid is needed in more than 6 dimensions.

        See Also
        --------
        KDE.confidence_interval : Confidence limits for one density.
        plot : Draw the two estimates, and mark where they differ.

        Notes
        -----
        The limits are

        .. math:: \hat f(x) - \hat g(x) \pm c \sqrt{\hat V(x)}.

        For independent samples, :math:`\hat V` is the sum of the two values of `KDE.variance`. For
        paired samples, the influences of each row on the two estimates are subtracted before they
        are added up. The factor :math:`c` is a quantile of Student's t, with Satterthwaite's
        degrees of freedom, or of the normal distribution if there are no designs and no pairs. See
        equation :eq:`difference-interval` in :doc:`/definitions`.

        A simultaneous band is wider, by equation :eq:`difference-band`, and stays open in the
        tails, where the data says little about the variance. It is found by simulation from a seed
        that the result stores, so every call gives the same band.

        The limits are for the difference of the two *smoothed* densities. That is 0 if the
        densities are equal, but it understates a difference that is narrower than the bandwidth.

        Examples
        --------
        Sepals of about 2.8 cm are rarer in the first species of iris than in the second.

        >>> widths = parzen.datasets.iris()[:, 1]
        >>> result = parzen.compare(widths[:50], widths[50:100], bandwidth=0.2, rng=0)
        >>> _, estimate, low, high = result.difference(2.8)
        >>> print(f"{estimate:.2f}, from {low:.2f} to {high:.2f}")
        -0.79, from -1.02 to -0.56
        """
        pool = Pool.restore(self._pool)
        simultaneous = flag(simultaneous, "simultaneous")
        level = _read_level(level, simultaneous)
        columns, transforms = pool.columns, pool.transforms
        pool.warn_of_little_information()

        def limits_at(y: Targets, tol: float) -> list[Array]:
            found = difference_limits(pool, y, tol, level, simultaneous, self._seed)
            return [transforms.times_jacobian(values, y) for values in found]

        if points is None:
            pooled = Transformed(KernelDistribution(pool.pooled_estimate()), transforms)
            nodes = pooled.grid_nodes(columns)
            axes = grid_points(pooled.data_axes(nodes, columns), columns)
            return Interval(axes, *limits_at(nodes, DEFAULT_TOL))
        rows, shape = read_points(points, pool.d, columns)
        found = limits_at(Points(transforms.forward(rows)), 0.0)
        given = in_rows(rows.reshape(*shape, pool.d).copy(), columns)
        return Interval(given, *(shaped(Points(rows).with_nan(values), shape) for values in found))

    def plot(
        self,
        ax: Axes | None = None,
        *,
        level: float | None = 0.95,
        limits: Limits | None = None,
        labels: Sequence[str] = ("x", "y"),
        **style: object,
    ) -> Axes:
        """Draw the two estimates, and mark where they differ by more than chance explains.

        For 1-D samples the plot has two curves, and dark shading marks the significant differences.
        For 2-D samples it is a map of the first estimate minus the second, and an outline marks the
        significant differences.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default the current axes are used.
        level : float or None, default 0.95
            The confidence level of the marks, at most 0.999. If the samples share a density, this
            is the probability that the plot has no mark anywhere. None turns the marks off.
        limits : (lower, upper), or one pair per axis, optional
            The range to show. By default it is chosen as in `KDE.plot`, and contains at least 90%
            of each estimate.
        labels : (str, str), default ("x", "y")
            The names of the two samples in the plot.
        **style
            Properties of the curves or of the map, which are passed to matplotlib.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Raises
        ------
        ValueError
            If the samples have more than two columns, if `level` is not above 0 and at most 0.999,
            or if `labels` is not two names.

        Notes
        -----
        The marks are a second test, separate from the p-value. A broad, slight difference can give
        a small p-value and no mark, and a narrow one can give a mark and a large p-value. With a
        design or with pairs, the marks are where the simultaneous band of `difference` excludes 0.

        Examples
        --------
        >>> before, after = np.random.default_rng(0).normal(size=(2, 500))
        >>> result = parzen.compare(before, after + 0.5, rng=0)
        >>> ax = result.plot(labels=("before", "after"))
        """
        from .._plot.draw.difference import DifferencePlot
        from .._plot.scene.difference import difference_scene
        from .significance import beyond_chance

        pool = Pool.restore(self._pool)
        level = None if level is None else _read_level(level, simultaneous=True)
        plot = DifferencePlot(pool.d, ax, labels, level, style)
        estimates = pool.estimates(pool.points, pool.smoothing)
        marked = partial(beyond_chance, pool, level, self._seed)
        return plot.draw(difference_scene(estimates, pool.columns, limits, marked, pool.transforms))


@public
def compare(
    x: ArrayLike | Sequence[Time],
    y: ArrayLike | Sequence[Time],
    *,
    bandwidth: Bandwidth = "auto",
    weights: tuple[ArrayLike | None, ArrayLike | None] | None = None,
    design: Design | tuple[Design | None, Design | None] | None = None,
    paired: bool = False,
    bounds: Limits | None = None,
    transform: TransformNames = None,
    nan_policy: NanPolicy = "raise",
    n_resamples: int = 999,
    rng: Seed = None,
    progress: bool = False,
) -> Comparison:
    r"""Test whether two samples come from the same density.

    The test measures the distance between the kernel estimates of the two samples, in any
    dimension. It finds the p-value by resampling, so it assumes no particular shape for the
    density. The samples may be independent or paired, and may come from surveys or Markov chains.

    Parameters
    ----------
    x : array_like of shape (n,) or (n, d)
        The first sample, with one observation to a row. It may have any form that `KDE` accepts,
        except for `Bins` and an `Accumulator`. Dask data is loaded into memory.
    y : array_like of shape (m,) or (m, d)
        The second sample. If both samples have column names or units, the columns of `y` are
        matched with those of `x` by name, and converted to their units.
    bandwidth : str, float, array_like or callable, default "auto"
        The bandwidth of both estimates: the name of a selector, a value, or a function of the data,
        as in `KDE`. A selector or a function receives the pooled rows of both samples. The rows are
        sorted, so that without a design the bandwidth cannot depend on which sample a row came
        from.
    weights : (array_like or None, array_like or None), optional
        The sampling weights of `x` and those of `y`, with None for a sample that has none. Each set
        may be on any scale, and a row of weight zero is left out. If the weights differ within a
        sample, the p-value is approximate.
    design : (Design or None, Design or None), or Design, optional
        The clusters, strata, replicate weights or chains of `x` and those of `y`, with None for a
        sample of independent rows. The two may be of different kinds. Paired samples take one
        `Design` for the rows that they share.
    paired : bool, default False
        Whether `x` and `y` have the same rows: two measurements of each, or the same values with
        two sets of weights. A pandas `y` is aligned with `x` by its index, as weights are. To
        compare two subpopulations of one survey, pass all of its rows as both `x` and `y`, and give
        each a weight of 0 outside its subpopulation.
    bounds : (lower, upper), or one pair per axis, optional
        The limits of both densities, as in `KDE`. The kernels are reflected at them.
    transform : str, or one per axis, optional
        The scale on which both estimates are made, as in `KDE`. A fitted transform is fitted to the
        pooled rows. The bandwidth and the statistic are on that scale.
    nan_policy : {"raise", "omit"}, default "raise"
        Whether a row with a missing value or label is an error, or is left out. If the samples are
        paired, it is left out of both.
    n_resamples : int, default 999
        The number of resamples, up to a million. The smallest possible p-value is
        ``1 / (1 + n_resamples)``.
    rng : int or numpy.random.Generator, optional
        A seed or a generator, as for `numpy.random.default_rng`. Give one to make the result
        repeatable.
    progress : bool, default False
        Whether to show a progress bar. This needs the extra ``progress`` (see :doc:`/install`).

    Returns
    -------
    Comparison
        The ``statistic`` and its ``pvalue``. The result also gives the ``overlap`` of the two
        estimates and limits for their ``difference``, and can ``plot`` where they differ.

    Raises
    ------
    ValueError
        If a sample is empty or has missing values, if the samples have different numbers of
        columns, or if a bandwidth is to be selected and all the values are equal. Also if values
        lie outside the bounds, if a design does not suit its sample, or if paired samples differ in
        their numbers of rows or in their designs.
    TypeError
        If a sample is a `Bins` or an `Accumulator`, or if `weights` is not a pair, or if `design`
        is not a pair and the samples are not paired.

    Warns
    -----
    BandwidthWarning
        If the selector has no solution for the pooled data, and another was used.
    UserWarning
        If Markov chains are too short to show their own autocorrelation.

    See Also
    --------
    Comparison : The attributes and methods of the result.
    batch : Estimate the densities of many groups, to compare them by eye.
    scipy.stats.ks_2samp : The Kolmogorov–Smirnov test, for 1-D samples.

    Notes
    -----
    Let :math:`\hat f` and :math:`\hat g` be the Gaussian kernel estimates of `x` and `y`, with the
    same bandwidth, bounds and transform. The statistic is that of Anderson, Hall and Titterington
    [1]_, with the integral taken on the scale of the transform:

    .. math:: T = \int \left( \hat f(t) - \hat g(t) \right)^2 dt.

    If all rows are independent, each of B resamples deals them at random into two samples of the
    original sizes, and gives a statistic :math:`T_b^*`. The p-value is

    .. math:: p = \frac{1 + \#\{b : T_b^* \ge T\}}{1 + B}.

    See equations :eq:`two-sample-statistic` and :eq:`p-value` in :doc:`/definitions`. If the
    densities are equal, the probability that p ≤ α is at most α, at any sample size and with any
    ties.

    Rows with unequal weights cannot be exchanged between the samples, so a wild bootstrap then
    replaces the permutations: each row stays in its sample, and its contribution gets a random
    sign. The wild bootstrap rejects too often if a sample is small, and its large weights belong to
    a region from which it seldom has any rows.

    With a design or with pairs, the rows of a cluster, of a block of a chain or of a pair share one
    sign. The p-value is then approximate, except for two equally weighted measurements, where a
    change of sign exchanges them. With k clusters in all, it is seldom below :math:`2^{1-k}`.

    The test is good at finding differences in modes and narrow bumps. The Kolmogorov–Smirnov and
    Anderson–Darling tests are better at finding a shift. A wider bandwidth favours broad
    differences, but choose it before you see any p-value. :doc:`/comparing` has more advice.

    References
    ----------
    .. [1] Anderson, N. H., Hall, P. and Titterington, D. M. (1994). Two-sample test statistics for
       measuring discrepancies between two multivariate probability density functions using
       kernel-based density estimates. *Journal of Multivariate Analysis*, 50(1), 41–54.

    Examples
    --------
    Draw one sample from a normal density, and one from a density with two modes but the same mean
    and variance.

    >>> import numpy as np
    >>> import parzen
    >>> rng = np.random.default_rng(0)
    >>> x = rng.normal(size=300)
    >>> y = rng.choice([-0.9, 0.9], size=300) + rng.normal(scale=0.436, size=300)

    The p-value is the smallest that 999 resamples can give, although the estimates share most of
    their area.

    >>> result = parzen.compare(x, y, rng=0)
    >>> print(f"p = {result.pvalue:.3f}, overlap = {result.overlap:.1f}")
    p = 0.001, overlap = 0.8

    The two halves of one sample show no significant difference.

    >>> print(parzen.compare(x[:150], x[150:], rng=0).pvalue > 0.05)
    True

    Samples may have several columns. Here are four measurements of two species of iris.

    >>> iris = parzen.datasets.iris()
    >>> parzen.compare(iris[50:100], iris[100:], rng=0).pvalue
    0.001
    """
    count = integer(n_resamples, "n_resamples", 1, MOST_RESAMPLES)
    shown, generator = flag(progress, "progress"), np.random.default_rng(rng)
    pool = read_pool(
        x, y, weights, bandwidth, design=design, paired=flag(paired, "paired"), bounds=bounds,
        transform=transform, nan_policy=nan_policy,
    )  # fmt: skip
    pool.warn_of_little_information()
    statistic, pvalue = squared_distance(pool), resampled_pvalue(pool, count, generator, shown)
    method: Final = "wild bootstrap" if pool.weighted or pool.dependent else "permutation"
    seed = int(generator.integers(2**63))
    return Comparison(statistic, pvalue, count, method, pool.state(), seed)

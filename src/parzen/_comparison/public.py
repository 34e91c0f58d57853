"""The public test of two samples, and its result."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Final, Literal

import numpy as np
from numpy.typing import ArrayLike

from .._fit import Bandwidth
from .._formats import Record, State
from .._inference.bootstrap import MOST_RESAMPLES
from .._input.arrays import read_only
from .._input.axes import as_lengths
from .._input.options import flag, integer, number
from .._runtime.decorators import cached_property, public
from .._runtime.types import Array, Axes, Limits, Seed, Time, UsuallyFloat
from .distances import shared_mass, squared_distance
from .pool import Pool, read_pool
from .resampling import resampled_pvalue

_HIGHEST_LEVEL = 0.999  # a judgement: the marks of a plot then take 5,000 resamples


@public
@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Record):
    """The result of `compare`. It is immutable and picklable, and holds a copy of both samples.

    Attributes
    ----------
    statistic : float
        ∫(f̂ − ĝ)², in the units of a density.
    pvalue : float
        The share of resamples, counting the data as one, whose statistic is at least as large.
    n_resamples : int
    method : {"permutation", "wild bootstrap"}
        The second is used if weights differ within a sample.

    Examples
    --------
    >>> result = parzen.compare([1, 2, 3, 4, 5], [4, 6, 7, 8, 9], bandwidth=1.0, rng=0)
    >>> round(result.statistic, 4), result.method
    (0.1845, 'permutation')
    """

    statistic: float
    pvalue: float
    n_resamples: int
    method: Literal["permutation", "wild bootstrap"]
    _pool: State
    _seed: int  # for the resamples behind the marks of a plot

    def __repr__(self) -> str:
        pool = Pool.restore(self._pool)
        n = np.count_nonzero(pool.shares > 0)
        test = f"statistic={self.statistic:.4g}, pvalue={self.pvalue:.4g}"
        return f"Comparison({test}, n=({n}, {pool.n - n}), d={pool.d}, method={self.method!r})"

    @property
    def bandwidth(self) -> UsuallyFloat:
        """The bandwidth of both estimates, in the form of `KDE.bandwidth`."""
        pool = Pool.restore(self._pool)
        found = as_lengths(pool.smoothing.bandwidths.copy(), pool.columns)
        return found if pool.d == 1 else read_only(found)

    @property
    def bandwidth_matrix(self) -> Array:
        """The d×d matrix H, with times in seconds."""
        return read_only(Pool.restore(self._pool).smoothing.matrix)

    @cached_property
    def overlap(self) -> float:
        """∫min(f̂, ĝ): 1 for equal estimates, and 0 for disjoint ones.

        It is computed on first use, and does not depend on `rng`. Its error is below 0.001 in up
        to 3 dimensions, and below 0.02 in more.

        Examples
        --------
        >>> round(parzen.compare([0.0], [2.0], bandwidth=1.0).overlap, 3)
        0.317
        """
        return shared_mass(Pool.restore(self._pool))

    def plot(
        self,
        ax: Axes | None = None,
        *,
        level: float | None = 0.95,
        limits: Limits | None = None,
        labels: Sequence[str] = ("x", "y"),
        **style: object,
    ) -> Axes:
        """Show where the estimates differ: as two curves in 1-D, and as a map of f̂ − ĝ in 2-D.

        Parameters
        ----------
        ax : matplotlib Axes, optional
        level : float or None, default 0.95
            Mark where the difference is beyond chance. If the samples share a density, the whole
            view is free of marks with this probability. It can be up to 0.999; None marks nothing.
        limits : (lower, upper), or one pair per axis, optional
            By default the view is chosen as in `KDE.plot`, and holds at least 90% of each estimate.
        labels : (str, str), default ("x", "y")
            What to call the samples.
        **style
            Passed to matplotlib, for the curves or the map.

        Returns
        -------
        matplotlib Axes

        Examples
        --------
        >>> x, y = np.random.default_rng(0).normal(size=(2, 500))
        >>> ax = parzen.compare(x, y + 0.5, rng=0).plot(labels=("before", "after"))
        """
        from .._plot.draw.difference import DifferencePlot
        from .._plot.scene.difference import difference_scene
        from .significance import beyond_chance

        pool = Pool.restore(self._pool)
        level = None if level is None else number(level, "level", 0, 1)
        if level is not None and level > _HIGHEST_LEVEL:
            raise ValueError(f"level must be at most {_HIGHEST_LEVEL}, not {level}")
        plot = DifferencePlot(pool.d, ax, labels, level, style)
        estimates = pool.estimates(pool.points, pool.smoothing)
        marked = partial(beyond_chance, pool, level, self._seed)
        return plot.draw(difference_scene(estimates, pool.columns, limits, marked))


@public
def compare(
    x: ArrayLike | Sequence[Time],
    y: ArrayLike | Sequence[Time],
    *,
    bandwidth: Bandwidth = "auto",
    weights: tuple[ArrayLike | None, ArrayLike | None] | None = None,
    n_resamples: int = 999,
    rng: Seed = None,
    progress: bool = False,
) -> Comparison:
    """Test whether two independent samples, in any dimension, share a density.

    The statistic is ∫(f̂ − ĝ)² for Gaussian estimates with one bandwidth (Anderson, Hall and
    Titterington 1994). Permutations give its p-value, which holds its level at any size, ties
    included.

    Parameters
    ----------
    x, y : array_like of shape (n,) and (m,), or (n, d) and (m, d)
        The observations, one to a row, in any form that `KDE` takes except `Bins` and an
        `Accumulator`. The columns of y are matched with those of x by name, and converted to
        their units.
    bandwidth : str, float, array_like or callable, default "auto"
        As in `KDE`. A selector or a function is given the sorted rows of both samples together.
    weights : (array_like or None, array_like or None), optional
        The sampling weights of x and of y, each on any scale. A row of weight zero is left out.
        If they differ within a sample, a wild bootstrap replaces the permutations, and the level
        is approximate.
    n_resamples : int, default 999
        The least possible p-value is ``1 / (1 + n_resamples)``.
    rng : int or numpy.random.Generator, optional
    progress : bool, default False
        Show a progress bar.

    Returns
    -------
    Comparison

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> x, y = rng.normal(size=300), rng.normal(scale=2, size=200)
    >>> result = parzen.compare(x, y, rng=0)
    >>> result.pvalue, round(result.overlap, 1)
    (0.001, 0.7)
    """
    count = integer(n_resamples, "n_resamples", 1, MOST_RESAMPLES)
    shown, generator = flag(progress, "progress"), np.random.default_rng(rng)
    pool = read_pool(x, y, weights, bandwidth)
    statistic, pvalue = squared_distance(pool), resampled_pvalue(pool, count, generator, shown)
    method: Final = "wild bootstrap" if pool.weighted else "permutation"
    seed = int(generator.integers(2**63))
    return Comparison(statistic, pvalue, count, method, pool.state(), seed)

"""The inverse of a 1-D estimate's distribution function."""

from __future__ import annotations

import math

import numpy as np

from .._data.targets import Points
from .._runtime.types import Array
from .kernel.cumulative import Cumulative

_UPPER_TAIL = 0.999  # above it, 1 - p has digits that the cdf has lost
_CUBICS_FROM = 2048  # probabilities, from which a pass over them costs more than one over the table
_PER_KNOT = 32  # probabilities for each point added to the table, so that those cost little
_SETTLED = 1e-9  # a relative miss whose square, which Newton's step leaves, is lost in rounding
_WIDE = 4.0  # bandwidths; in a wider bracket, Newton's steps can fall into gaps in the data
_MOST_MARKED = 1 << 14  # sources, whose knots cost about as much as a few more steps


def _slope(cumulative: Cumulative, x: Array) -> Array:
    return cumulative.estimate.density(Points(x[:, None])) / cumulative.total


def _bracketed(x: Array, shares: Array, p: Array, slopes: Array | None = None) -> tuple[Array, ...]:
    """Return a guess at each quantile from a table of the cdf, and the entries about it."""
    below = np.searchsorted(shares, p) - 1
    widths, rises = np.diff(x), np.diff(shares)
    t = (p - shares[below]) / rises[below]
    if slopes is not None:
        # Hermite's cubic, whose ends are no steeper than keeps it monotone.
        with np.errstate(all="ignore"):
            first, last = (
                np.fmin(np.abs(rises / widths / end), 3.0) - 1 for end in (slopes[:-1], slopes[1:])
            )
        t += t * (1 - t) * (first[below] - t * (first + last)[below])
    low, high = x[below], x[1:][below]
    return np.minimum(low + widths[below] * t, high), low, high


def _across_gaps(cumulative: Cumulative, x: Array, shares: Array, p: Array) -> Array:
    """Return the middle and ends of each term that lies in a wide bracket of some ascending p."""
    estimate, wanted = cumulative.estimate, np.diff(p.searchsorted(shares, "right")) > 0
    wide = wanted & (np.diff(x) > _WIDE * cumulative.bandwidth)
    if not len(edges := x[np.diff(wide, prepend=False, append=False)]):
        return edges
    inside = edges.searchsorted(estimate.sources.whole()[0][:, 0]) & 1
    marked = estimate.sources.take(np.flatnonzero(inside)).subsample(_MOST_MARKED)
    reach = estimate.extent_of_kernel()[0]
    knots = marked.points + np.outer(marked.each_factor(), [-reach, 0.0, reach])
    return knots.ravel().clip(x[0], x[-1])


def _start(cumulative: Cumulative, p: Array) -> tuple[Array, ...]:
    """Guess and bracket ascending quantiles; if many, so well that one step settles most."""
    x, shares = cumulative.table
    # Sums of Gaussians keep their moments, but any other step reads every source again.
    smooth = cumulative.estimate.profile.smooth
    knots = np.empty(0) if smooth else _across_gaps(cumulative, x, shares, p)
    if many := len(p) >= _CUBICS_FROM:
        knots = np.concatenate([knots, _bracketed(x, shares, p[::_PER_KNOT])[0]])
    if len(knots):
        x, rows = np.unique(np.concatenate([x, knots]), return_index=True)
        shares = np.maximum.accumulate(np.concatenate([shares, cumulative.cdf(knots)])[rows])
    return _bracketed(x, shares, p, _slope(cumulative, x) if many else None)


def _solve(cumulative: Cumulative, p: Array) -> Array:
    """Invert the cdf for ascending 0 < p < 1, by Newton's method on its log within a bracket."""
    at, low, high = _start(cumulative, p)
    result, rows = np.empty(len(p)), np.arange(len(p))
    for step in range(1200):
        found, slope = cumulative.cdf(at), _slope(cumulative, at)
        low, high = np.where(found < p, at, low), np.where(found < p, high, at)
        with np.errstate(all="ignore"):
            newton = at - np.log(found / p) * (found / slope)
        trusted = (newton >= low) & (newton <= high) & (step < 12 or step % 2 == 0)
        result[rows] = guess = np.where(trusted, newton, low + (high - low) / 2)
        left = np.flatnonzero(~(trusted & (np.abs(found - p) <= _SETTLED * p)))
        close = np.maximum(1e-13 * cumulative.bandwidth, 2 * np.spacing(np.abs(at[left])))
        left = left[np.abs(guess[left] - at[left]) > close]
        if not len(left):
            break
        rows, p, at, low, high = (values[left] for values in (rows, p, guess, low, high))
    return result


def quantiles(cumulative: Cumulative, p: Array) -> Array:
    result = np.full(len(p), np.nan)
    result[p == 0], result[p == 1] = cumulative.estimate.span(math.inf)
    rows = np.flatnonzero((p > 0) & (p < 1))
    rows = rows[np.argsort(p[rows])]
    main, tail = np.split(rows, [np.count_nonzero(p[rows] <= _UPPER_TAIL)])
    if len(main):
        result[main] = _solve(cumulative, p[main])
    if len(tail):
        result[tail[::-1]] = -_solve(cumulative.mirror, 1 - p[tail[::-1]])
    return result

"""Random pairs of parameters with known densities, and how much of them a drawn contour holds."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import signal, special, stats

from parzen import Design

OPEN = (None, None)
NORMALS = 4  # the standard normal values from which one draw is made


class Pair(NamedTuple):
    """A distribution of two parameters, cut off at its `bounds`.

    `draw` maps (n, NORMALS) standard normal values to (n, 2) points. `log_density` takes the two
    coordinates, and may be off by a constant.
    """

    draw: Callable
    log_density: Callable
    bounds: tuple = (OPEN, OPEN)

    def is_inside(self, points):
        low, high = np.array(self.bounds, dtype=float).T  # an open end is NaN
        return ~((points < low) | (points > high)).any(axis=1)


def correlation(rng) -> float:
    """Return a correlation of either sign, with 1 − |ρ| log-uniform from 0.001 to 1."""
    return rng.choice([-1, 1]) * (1 - 10 ** rng.uniform(-3, 0))


def with_correlation(rho: float) -> Pair:
    rest = np.sqrt(1 - rho**2)
    return Pair(
        lambda z: np.column_stack([z[:, 0], rho * z[:, 0] + rest * z[:, 1]]),
        lambda x, y: -(x**2 + ((y - rho * x) / rest) ** 2) / 2,
    )


def normal(rng) -> Pair:
    return with_correlation(correlation(rng))


def far_bounds(rng) -> Pair:
    return normal(rng)._replace(bounds=((-8, None), (-10, 10)))


def one_bound(rng) -> Pair:
    bounds = (rng.uniform(-1.5, 0.5), None), OPEN
    return normal(rng)._replace(bounds=bounds[:: rng.choice([-1, 1])])


def two_bounds(rng) -> Pair:
    rho = correlation(rng)
    first, second = rng.uniform(-1, 0.3) + rng.normal(0, np.sqrt(1 - rho**2) / 2, 2)
    bounds = (first, None), ((second, None) if rho > 0 else (None, -second))
    return with_correlation(rho)._replace(bounds=bounds)


def skewed(rng) -> Pair:
    """Return gamma and beta margins, joined by a normal copula."""
    copula = normal(rng)
    margins = stats.gamma(rng.uniform(1, 4)), stats.beta(*rng.uniform(1, 4, 2))

    def draw(z):
        return np.column_stack(
            [*map(lambda m, u: m.ppf(u), margins, special.ndtr(copula.draw(z)).T)]
        )

    def log_density(*point):
        z = [special.ndtri(margin.cdf(x)) for margin, x in zip(margins, point, strict=True)]
        own = sum(margin.logpdf(x) for margin, x in zip(margins, point, strict=True))
        return own + copula.log_density(*z) + (z[0] ** 2 + z[1] ** 2) / 2

    return Pair(draw, log_density, ((0, None), (0, 1)))


def banana(rng) -> Pair:
    width = 10 ** rng.uniform(-1.3, 0)
    return Pair(
        lambda z: np.column_stack([z[:, 0], z[:, 0] ** 2 + width * z[:, 1]]),
        lambda x, y: -(x**2 + ((y - x**2) / width) ** 2) / 2,
    )


def funnel(rng) -> Pair:
    slope = rng.uniform(0.5, 1.5)
    return Pair(
        lambda z: np.column_stack([z[:, 0], np.exp(slope * z[:, 0]) * z[:, 1]]),
        lambda x, y: -(x**2 + (y / np.exp(slope * x)) ** 2) / 2 - slope * x,
    )


def heavy_tails(rng) -> Pair:
    """Return Student's t with 1 to 5 degrees of freedom."""
    core, freedom = normal(rng), 5 ** rng.random()
    return Pair(
        lambda z: (
            core.draw(z) / np.sqrt(special.chdtri(freedom, special.ndtr(z[:, 2:3])) / freedom)
        ),
        lambda x, y: -(freedom + 2) / 2 * np.log1p(-2 * core.log_density(x, y) / freedom),
    )


def modes(rng) -> Pair:
    """Return a mixture of 2 to 5 normal densities of unequal shapes and sizes."""
    count = rng.integers(2, 6)
    shares, means = rng.dirichlet([3] * count), rng.normal(0, 4, (count, 2))
    roots = rng.normal(size=(count, 2, 2)) * 10 ** rng.uniform(-0.7, 0, (count, 1, 1))
    parts = [stats.multivariate_normal(m, r @ r.T) for m, r in zip(means, roots, strict=True)]

    def draw(z):
        k = np.cumsum(shares)[:-1].searchsorted(special.ndtr(z[:, 2]))
        return means[k] + np.einsum("iab,ib->ia", roots[k], z[:, :2])

    def log_density(*point):
        logs = [part.logpdf(np.column_stack(point)) for part in parts]
        return special.logsumexp(logs, axis=0, b=shares[:, None])

    return Pair(draw, log_density)


SHAPES = {
    "normal": normal,
    "normal, far from its bounds": far_bounds,
    "normal, cut by one bound": one_bound,
    "normal, cut by two bounds": two_bounds,
    "gamma and beta": skewed,
    "banana": banana,
    "funnel": funnel,
    "Student's t": heavy_tails,
    "several modes": modes,
}


def _within_bounds(pair: Pair, n: int, normals: Callable):
    """Return the first n draws within the bounds, and the `normals(count)` that they came from."""
    count = n
    while True:
        z = normals(count)
        points = pair.draw(z)
        rows = np.flatnonzero(pair.is_inside(points))[:n]
        if len(rows) == n:
            return points[rows], z[rows]
        count *= 4


def independent(pair: Pair, n: int, rng):
    """Return n draws, and the options of `pairplot` that describe them."""
    return _within_bounds(pair, n, lambda count: rng.normal(size=(count, NORMALS)))[0], {}


def weighted(pair: Pair, n: int, rng):
    """Return importance draws, from normal values that are 1.4 times too wide."""
    points, z = _within_bounds(pair, n, lambda count: rng.normal(0, 1.4, (count, NORMALS)))
    return points, {"weights": np.exp(-np.square(z).sum(axis=1) * (1 - 1.4**-2) / 2)}


def chain(pair: Pair, n: int, rng):
    """Return an autoregressive chain that stays in place at half of its steps."""
    memory = rng.uniform(0.3, 0.9)

    def normals(count):
        steps = rng.normal(size=(count, NORMALS))
        steps[1:] *= np.sqrt(1 - memory**2)
        return signal.lfilter([1], [1, -memory], steps, axis=0)

    moves = np.cumsum(rng.random(n) < 0.5)
    return _within_bounds(pair, moves[-1] + 1, normals)[0][moves], {"design": Design(chains=1)}


def is_enclosed(path, points):
    """Say which points a matplotlib path encloses, by the even-odd rule, which allows for holes."""
    inside = np.zeros(len(points), bool)
    for ring in path.to_polygons(closed_only=False):
        near = np.flatnonzero(((points >= ring.min(axis=0)) & (points <= ring.max(axis=0))).all(1))
        inside[near] ^= type(path)(ring).contains_points(points[near])
    return inside


def in_regions(ax, points):
    """Say which points lie in each region of the last filled contours, from the innermost out."""
    filled = [one for one in ax.collections if getattr(one, "filled", False)][-1]
    bands = [is_enclosed(path, points) for path in filled.get_paths()]
    return np.logical_or.accumulate(bands[::-1])

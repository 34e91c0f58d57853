"""Random samples on which the default bandwidth on the sphere is judged by its worst case.

Each function takes a seed and the sizes to draw from, and returns a ratio whose ideal is 1. The
tests run a few seeds, and `bench/sphere_study.py` runs hundreds. Lengths are in radians.
"""

import numpy as np
from scipy import special, stats

from parzen import select_bandwidth, spherical
from tests.default_sweeps import either_way, log_uniform, shaped
from tests.naive_sphere import degrees, rotated, vectors

DEGREES = np.arange(1, 300)


def default(points, **options):
    return spherical(points, radius=1, **options).bandwidth


def directions(rng, count):
    return vectors(degrees(rng.normal(size=(count, 3))))


def excess(mise, h, least=0.0):
    """The MISE at h over the lowest one, among bandwidths from `least` to 1."""
    return mise(h) / min(map(mise, np.geomspace(max(h / 30, least), min(30 * h, 1), 70)))


def _coefficients(width):
    """The Legendre coefficients of a von Mises–Fisher density."""
    return special.ive(DEGREES + 0.5, width**-2) / special.ive(0.5, width**-2)


def broad(seed, sizes):
    """MISE on up to five wide von Mises–Fisher densities, by its exact series."""
    rng = np.random.default_rng(seed)
    n, count = rng.choice(sizes), rng.integers(1, 6)
    means, widths = directions(rng, count), log_uniform(rng, 0.08, 0.8, count)
    shares = rng.dirichlet([6] * count)
    parts = zip(means, widths**-2, rng.multinomial(n, shares), strict=True)
    points = np.vstack([stats.vonmises_fisher(m, k).rvs(size + 1, rng)[1:] for m, k, size in parts])
    terms = shares[:, None] * [_coefficients(width) for width in widths]
    legendre = special.eval_legendre(DEGREES, (means @ means.T).clip(-1, 1)[..., None])
    powers = np.einsum("il,jl,ijl->l", terms, terms, legendre)

    def mise(h):
        passed = _coefficients(h)
        return (2 * DEGREES + 1) @ (powers * (1 - passed) ** 2 + (1 - powers) * passed**2 / n)

    return excess(mise, default(degrees(points)))


def _clustered(rng, n, means, widths, background=0.0):
    """Return points in round clusters and their MISE, which treats the sphere as locally flat."""
    shares = rng.dirichlet([6] * len(means)) * (1 - background)
    of_row = rng.choice(len(means), n, p=shares / shares.sum())
    points = means[of_row] + rng.normal(size=(n, 3)) * widths[of_row, None]
    points = np.where(rng.random((n, 1)) < background, directions(rng, n), points)
    chords = np.square(means[:, None] - means).sum(axis=2)
    variances = np.add.outer(widths**2, widths**2)
    near = chords < 3000 * variances
    chords, variances, products = chords[near], variances[near], np.outer(shares, shares)[near]

    def overlap(added):
        return products @ (np.exp(-chords / (variances + added) / 2) / (variances + added))

    def mise(h):
        return (
            0.5 / (n * h * h) + (1 - 1 / n) * overlap(2 * h * h) - 2 * overlap(h * h) + overlap(0)
        )

    return degrees(points), mise


def _spiral(count):
    """Evenly spread directions."""
    k = np.arange(count) + 0.5
    return vectors(np.column_stack([137.508 * k, np.degrees(np.arcsin(2 * k / count - 1))]))


def clusters(seed, sizes, background=0.0):
    """MISE on 2 to 1,000 clusters, from a metre to 100 km wide, at random or even places."""
    rng = np.random.default_rng(seed)
    n = rng.choice(sizes)
    count = int(log_uniform(rng, 2, min(1000, n / 20)))
    means = directions(rng, count) if rng.random() < 0.7 else _spiral(count)
    widths = log_uniform(rng, 5e-7, 0.015) / log_uniform(rng, 1, 3, count)
    points, mise = _clustered(rng, n, means, widths, background * rng.random())
    return excess(mise, default(points))


def unequal_clusters(seed, sizes):
    """MISE on up to eight overlapping clusters, whose widths differ up to tenfold."""
    rng = np.random.default_rng(seed)
    count = rng.integers(2, 9)
    widths = log_uniform(rng, 2e-4, 5e-3) / log_uniform(rng, 1, 10, count)
    means = vectors(rotated(rng.uniform(0, 5, (count, 2)), rng))
    points, mise = _clustered(rng, rng.choice(sizes), means, widths)
    return excess(mise, default(points))


def rounded(seed, sizes):
    """MISE on clusters whose degrees are rounded, against bandwidths above 0.55 steps."""
    rng = np.random.default_rng(seed)
    count, width = int(log_uniform(rng, 1, 30)), log_uniform(rng, 1e-5, 0.015)
    widths = width * log_uniform(rng, 1, 2, count)
    points, mise = _clustered(rng, rng.choice(sizes), directions(rng, count), widths)
    step = width * log_uniform(rng, 0.01, 1)
    points = (np.round(points / np.degrees(step)) * np.degrees(step)).clip([-999, -90], [999, 90])
    return excess(mise, default(points), 0.55 * step)


def small_region(rng, n):
    """Return points in a plane, and the same at a random place on the sphere."""
    plane = np.column_stack([shaped(rng, n), shaped(rng, n)]) * log_uniform(rng, 1e-6, 0.01)
    return plane, rotated(np.degrees(plane), rng)


def any_points(rng, n):
    """Points in a small region, in clusters or in wide clouds."""
    if rng.random() < 0.4:
        return small_region(rng, n)[1]
    count = int(log_uniform(rng, 1, n / 20))
    widths = log_uniform(rng, 1e-5, 0.3) / log_uniform(rng, 1, 3, count)
    return _clustered(rng, n, directions(rng, count), widths)[0]


def planar(seed, sizes):
    """h beside the geometric mean of the widths of the default kernel in the plane."""
    rng = np.random.default_rng(seed)
    plane, points = small_region(rng, rng.choice(sizes))
    matrix = select_bandwidth(plane)
    return either_way(default(points) / np.linalg.det(matrix) ** 0.25)


def copies(seed, sizes):
    """h with and without copies of the rows, in equal or in random numbers."""
    rng = np.random.default_rng(seed)
    n = rng.choice(sizes)
    points, mean = any_points(rng, n), log_uniform(rng, 1.2, 20)
    counts = [np.ceil(mean), 1 + rng.poisson(mean - 1, n), rng.geometric(1 / mean, n)][seed % 3]
    return either_way(default(np.repeat(points, np.int64(counts), axis=0)) / default(points))


def atoms(seed, sizes):
    """h with and without up to three places that hold from 1% to 90% of the rows."""
    rng = np.random.default_rng(seed)
    n = rng.choice(sizes)
    points = any_points(rng, n)
    places = np.vstack([[0, 0], points[:2]])[rng.permutation(3)[: rng.integers(1, 4)]]
    added = rng.choice(places, int(n * log_uniform(rng, 0.01, 9)))
    return either_way(default(np.vstack([points, added])) / default(points))


def one_more_row(seed, sizes):
    """h with and without the last row."""
    rng = np.random.default_rng(seed)
    points = any_points(rng, rng.choice(sizes))
    return either_way(default(points) / default(points[:-1]))


def rotation(seed, sizes):
    """h before and after the sphere is rotated and the rows are shuffled."""
    rng = np.random.default_rng(seed)
    points = any_points(rng, rng.choice(sizes))
    return either_way(default(points) / default(rng.permutation(rotated(points, rng))))

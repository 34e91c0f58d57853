"""Random samples on which `estimate` is judged by its worst case.

Each function takes a seed and the sizes to draw from, and returns a score for which less is better.
The tests run a few seeds, and `bench/estimate_study.py` runs hundreds.
"""

import numpy as np

from parzen import KDE, estimate

from .default_sweeps import log_uniform, random_clusters, shaped


def drawn(kind, seed, sizes):
    rng = np.random.default_rng([kind, seed])
    return rng, shaped(rng, int(rng.choice(sizes)))


def distance(first, second, x):
    """The L1 distance of two curves, over the range of a sample."""
    nodes = np.linspace(x.min(), x.max(), 2001)
    middles = (nodes[1:] + nodes[:-1]) / 2
    return np.abs(first(middles) - second(middles)) @ np.diff(nodes)


def clusters(seed, sizes):
    """The L1 error on narrow and distant peaks, over that of a fixed kernel with "isj"."""
    rng = np.random.default_rng([1, seed])
    truth, _ = random_clusters(rng, 1)
    x, at = truth.sample(int(rng.choice(sizes)), rng=rng), truth.sample(10_000, rng=rng)
    # Both integrate to 1, so the L1 error is twice the expected shortfall of the estimate.
    ours, fixed = (
        np.maximum(1 - fit.pdf(at) / truth.pdf(at), 0).mean()
        for fit in (estimate(x), KDE(x, "isj"))
    )
    return ours / fixed


def rounding(seed, sizes):
    """The L1 distance by which rounding to up to a fifth of a deviation moves the curve."""
    rng, x = drawn(2, seed, sizes)
    x += 10  # so that no edge is at a bound of 0
    step = log_uniform(rng, 0.01, 0.2)
    return distance(estimate(x).pdf, estimate(np.rint(x / step) * step).pdf, x)


def repeats(seed, sizes):
    """The same for repeating every row up to ten times."""
    rng, x = drawn(3, seed, sizes)
    return distance(estimate(x).pdf, estimate(x.repeat(rng.integers(2, 11))).pdf, x)


def outlier(seed, sizes):
    """The same for one more row, 100 to 10³⁰ deviations away."""
    rng, x = drawn(4, seed, sizes)
    return distance(estimate(x).pdf, estimate(np.append(x, log_uniform(rng, 100, 1e30))).pdf, x)


def units(seed, sizes):
    """The same for a change of units by up to 10^±180."""
    rng, x = drawn(5, seed, sizes)
    unit = 10.0 ** rng.integers(-180, 181)
    other = estimate(x * unit)
    return distance(estimate(x).pdf, lambda t: other.pdf(t * unit) * unit, x)


def atoms(seed, sizes):
    """The total error in the masses, when up to three values get 3% to 25% of the rows each."""
    rng, x = drawn(6, seed, sizes)
    values = np.unique(rng.choice([x.min(), x.max(), x.mean(), -999], 3))
    counts = np.ceil(log_uniform(rng, 0.03, 0.25, len(values)) * len(x)).astype(int)
    x = np.append(x, values.repeat(counts))
    found, shares = estimate(x), (x == values[:, None]).mean(axis=1)
    others = found.atoms.masses.sum() - found.pmf(values).sum()
    return np.abs(found.pmf(values) - shares).sum() + others


def false_atoms(seed, sizes):
    """The mass of the atoms that are found in rounded data, of which a third is rounded further."""
    rng, x = drawn(7, seed, sizes)
    steps = log_uniform(rng, 0.005, 0.04) * rng.choice([1, 1, 5], len(x))
    return estimate(np.rint((x + 10) / steps) * steps).atoms.masses.sum()


def beyond_edges(seed, sizes):
    """How many of as many new rows would lie beyond the support that is found."""
    rng, x = drawn(8, seed, [100 * size for size in sizes])
    # The data often ends near 100, which may be taken for a bound.
    x = rng.uniform(60, 80) + 9 * x
    lower, upper = estimate(x[: len(x) // 100]).support
    return np.count_nonzero((x < lower) | (x > upper)) / 100

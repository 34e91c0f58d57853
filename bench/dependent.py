"""Samples whose rows depend on each other, and whose density is the standard normal."""

import numpy as np
from scipy import signal

from parzen import Design


def clustered(rng, correlation: float, clusters: int = 50, size: int = 40):
    """Return the values of equal clusters with an intraclass correlation, and their labels."""
    labels = np.repeat(np.arange(clusters), size)
    shared, own = rng.normal(size=clusters)[labels], rng.normal(size=len(labels))
    return correlation**0.5 * shared + (1 - correlation) ** 0.5 * own, labels


def jackknife(labels, per_stratum: int | None = None, weights=1.0) -> Design:
    """Return the replicates that each leave out one cluster. Strata are runs of the labels."""
    left_out = np.arange(labels.max() + 1)
    size = per_stratum or len(left_out)
    in_stratum = labels[:, None] // size == left_out // size
    factors = np.where(in_stratum, size / (size - 1), 1.0) * (labels[:, None] != left_out)
    replicates = factors * np.reshape(weights, (-1, 1))
    return Design(replicates=replicates, replicate_scale=(size - 1) / size)


def autoregressive(rng, correlation: float, n: int, chains: int = 4):
    """Return n draws from stationary AR(1) chains, which lie end to end."""
    steps = rng.normal(size=(chains, n // chains))
    steps[:, 1:] *= (1 - correlation**2) ** 0.5
    return signal.lfilter([1], [1, -correlation], steps).ravel()


def metropolis(rng, acceptance: float, n: int, chains: int = 4):
    """Return n draws from stationary random-walk Metropolis chains, which lie end to end.

    A normal proposal of scale s is accepted with the probability (2/π)·arctan(2/s).
    """
    scale, draws = 2 / np.tan(acceptance * np.pi / 2), []
    for x in rng.normal(size=chains).tolist():
        steps = rng.normal(scale=scale, size=n // chains).tolist()
        for step, slack in zip(steps, rng.exponential(size=len(steps)).tolist(), strict=True):
            if (x + step) ** 2 - x * x < 2 * slack:
                x += step
            draws.append(x)
    return np.array(draws)

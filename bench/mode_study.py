"""Measures the level and power of `KDE.modes(level)`: python -m bench.mode_study [--write].

Name any of level, designs and power to run only those.
"""

import sys
import warnings
from functools import partial

import numpy as np
from scipy import special, stats

import parzen
from parzen import KDE, Design

from .dependent import autoregressive, clustered, jackknife, metropolis
from .report import publish

PAGE, LEVEL = "modes.md", 0.95
SAMPLES, SAMPLES_FOR_POWER = 300, 100


def counts(fit, samples: int = SAMPLES):
    """Return the number of supported modes in each of the estimates that `fit(rng)` makes."""
    fits = (fit(np.random.default_rng(seed)) for seed in range(samples))
    return np.array([len(kde.modes(LEVEL)) for kde in fits])


def false_rate(fit) -> str:
    return f"{np.mean(counts(fit) > 1):.1%}"


def with_shoulders(z):
    """Map standard normal values to a density that is flat on (−10, 10), but for one peak."""
    return np.interp(special.ndtr(z), [0, 0.35, 0.65, 1], [-10, -0.5, 0.5, 10])


def shoulders(rng, n):
    return with_shoulders(rng.normal(size=n))


UNIMODAL = {
    "normal": lambda rng, n: KDE(rng.normal(size=n)),
    "t₃": lambda rng, n: KDE(rng.standard_t(3, n)),
    "gamma(2)": lambda rng, n: KDE(rng.gamma(2, size=n)),
    "lognormal": lambda rng, n: KDE(rng.lognormal(size=n)),
    "uniform": lambda rng, n: KDE(rng.random(n)),
    "uniform, with bounds": lambda rng, n: KDE(rng.random(n), 0.02, bounds=(0, 1)),
    "flat shoulders": lambda rng, n: KDE(shoulders(rng, n), 0.3),
}


def level() -> None:
    sizes = 200, 2000, 100_000
    rows = [
        [name, *(false_rate(partial(fit, n=n)) for n in sizes)] for name, fit in UNIMODAL.items()
    ]
    publish(PAGE, "level", ["density", *(f"n = {n:,}" for n in sizes)], rows)


def in_clusters(rng, correlation: float, clusters: int = 50):
    z, labels = clustered(rng, correlation, clusters, 4000 // clusters)
    return z, {"design": Design(clusters=labels)}


def in_strata(rng, replicates: bool = False):
    """Draw two clusters from each of 25 strata, which divide the values into equal shares."""
    within, labels = clustered(rng, 0.5, 50, 80)
    strata = labels // 2
    z = special.ndtri((strata + special.ndtr(within)) / 25)
    if not replicates:
        return z, {"design": Design(clusters=labels, strata=strata)}
    return z, {"design": jackknife(labels, 2)}


def in_chains(rng, draw, parameter: float, n: int):
    return draw(rng, parameter, n), {"design": Design(chains=4)}


def weighted(rng):
    return rng.normal(size=4000), {"weights": rng.lognormal(size=4000)}


DESIGNS = {
    "4,000 rows with lognormal weights": weighted,
    "50 clusters of 80, correlation 0.1": partial(in_clusters, correlation=0.1),
    "50 clusters of 80, correlation 0.5": partial(in_clusters, correlation=0.5),
    "10 clusters of 400, correlation 0.5": partial(in_clusters, correlation=0.5, clusters=10),
    "25 disjoint strata with 2 such clusters of 80": in_strata,
    "the same, as jackknife replicates": partial(in_strata, replicates=True),
    "AR(0.9), 10,000 draws": partial(in_chains, draw=autoregressive, parameter=0.9, n=10_000),
    "AR(0.99), 40,000 draws": partial(in_chains, draw=autoregressive, parameter=0.99, n=40_000),
    "Metropolis, 10,000 draws, 20% accepted": partial(
        in_chains, draw=metropolis, parameter=0.2, n=10_000
    ),
}


def with_two_modes(z):
    """Map standard normal values to Marron and Wand's bimodal density."""
    x = np.linspace(-5, 5, 1001)
    cdf = (stats.norm.cdf(x, -1, 2 / 3) + stats.norm.cdf(x, 1, 2 / 3)) / 2
    return np.interp(special.ndtr(z), cdf, x)


def designs() -> None:
    def fit(draw, shape, declared: bool, rng):
        z, options = draw(rng)
        if not declared:
            options.pop("design", None)
        return KDE(shape(z), 0.25, **options)

    rows = []
    for name, draw in DESIGNS.items():
        ignored = false_rate(partial(fit, draw, with_shoulders, False))
        declared = false_rate(partial(fit, draw, with_shoulders, True))
        found = counts(partial(fit, draw, with_two_modes, True), SAMPLES_FOR_POWER)
        rows.append([name, ignored, declared, f"{np.mean(found == 2):.0%}"])
    header = ["sample", "false modes without `design`", "false modes with it", "two modes found"]
    publish(PAGE, "designs", header, rows)


def power() -> None:
    def fit(number: int, n: int, rng):
        return KDE(parzen.marron_wand(number).sample(n, rng=rng))

    sizes, rows = (250, 1000, 4000, 16_000), []
    densities = [
        (6, "bimodal", 2),
        (7, "separated bimodal", 2),
        (8, "skewed bimodal", 2),
        (9, "trimodal", 3),
        (10, "claw", 5),
        (12, "asymmetric claw", 5),
        (15, "discrete comb", 6),
    ]
    for number, name, modes in densities:
        each = (counts(partial(fit, number, n), SAMPLES_FOR_POWER) for n in sizes)
        cells = (f"{np.mean(found == modes):.0%} ({found.mean():.1f})" for found in each)
        rows.append([f"{number}, {name}", modes, *cells])
    publish(PAGE, "power", ["density", "modes", *(f"n = {n:,}" for n in sizes)], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    studies = [level, designs, power]
    with parzen.set_workers(1):
        for study in [one for one in studies if one.__name__ in sys.argv] or studies:
            study()

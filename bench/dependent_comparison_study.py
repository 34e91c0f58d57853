"""Measures `compare` with designs and pairs: python -m bench.dependent_comparison_study [--write].

Name any of designs, pairs and speed to run only those.
"""

import sys
import time
import warnings

import numpy as np

import parzen
from parzen import Design

from .dependent import autoregressive, clustered, jackknife, metropolis
from .report import duration, publish

PAGE, ALPHA, TRIALS, RESAMPLES = "comparing.md", 0.05, 400, 99
POINTS = np.linspace(-5, 5, 61)


def independent(n):
    return lambda rng: (rng.normal(size=n), None)


def clusters(correlation, count=50, size=10):
    def draw(rng):
        x, labels = clustered(rng, correlation, count, size)
        return x, Design(clusters=labels)

    return draw


def unequal_clusters(rng):
    labels = np.arange(50).repeat(np.ceil(rng.lognormal(1.8, 1, 50)).astype(int))
    x = (rng.normal(size=50)[labels] + rng.normal(size=len(labels))) / np.sqrt(2)
    return x, Design(clusters=labels)


def strata(count, spread):
    """Draw two clusters from each stratum, whose means run evenly from -spread to spread."""

    def draw(rng):
        x, labels = clustered(rng, 0.5, 2 * count, 10)
        means = np.linspace(-spread, spread, count)
        return x + means[labels // 2], Design(clusters=labels, strata=labels // 2)

    return draw


def by_jackknife(rng):
    x, labels = clustered(rng, 0.5, 50, 10)
    return x, jackknife(labels)


def bootstrap(rng):
    x, labels = clustered(rng, 0.5, 50, 10)
    counts = rng.multinomial(49, np.full(50, 1 / 50), 100).T
    return x, Design(replicates=counts[labels], replicate_scale=1 / 100)


def chains(draw, parameter, n):
    return lambda rng: (draw(rng, parameter, n), Design(chains=4))


# Name, and how x and y are drawn.
DESIGNS = [
    ("50 clusters of 10, ρ = 0", clusters(0.0), clusters(0.0)),
    ("50 clusters of 10, ρ = 0.5", clusters(0.5), clusters(0.5)),
    ("50 clusters of lognormal sizes", unequal_clusters, unequal_clusters),
    ("10 clusters of 30", clusters(0.5, 10, 30), clusters(0.5, 10, 30)),
    ("10 clusters of 30, against 500 independent rows", clusters(0.5, 10, 30), independent(500)),
    ("25 strata of two clusters, with means from −3 to 3", strata(25, 3), strata(25, 3)),
    ("10 strata of two clusters, with means from −20 to 20", strata(10, 20), strata(10, 20)),
    ("jackknife replicates, against bootstrap replicates", by_jackknife, bootstrap),
    ("AR(0.9), 4,000 draws", *[chains(autoregressive, 0.9, 4000)] * 2),
    ("AR(0.99), 20,000 draws", *[chains(autoregressive, 0.99, 20_000)] * 2),
    ("Metropolis, 10% accepted, 4,000 draws", *[chains(metropolis, 0.1, 4000)] * 2),
]


def two_measurements(draw):
    """The second measurement has a correlation of 0.9 with the first."""

    def pair(rng, effect):
        x, design = draw(rng)
        y = 0.9 * x + np.sqrt(1 - 0.9**2) * rng.normal(size=len(x)) + effect
        return x, y, None, design

    return pair


def two_weightings(draw):
    def pair(rng, effect):
        x, design = draw(rng)
        return x, x, (None, np.exp(effect * x + rng.normal(0, 0.5, len(x)))), design

    return pair


def two_subpopulations(rng, effect):
    x, design = clusters(0.5)(rng)
    member = rng.random(len(x)) < 0.3
    x = x + 3 * effect * member
    return x, x, (member, ~member), design


PAIRS = [
    ("two measurements of 20 rows", two_measurements(independent(20))),
    ("two measurements of 300 rows", two_measurements(independent(300))),
    ("two measurements in 50 clusters of 10", two_measurements(clusters(0.5))),
    ("two weightings of 1,000 rows", two_weightings(independent(1000))),
    ("two weightings in 25 strata of two clusters", two_weightings(strata(25, 3))),
    ("two subpopulations in 50 clusters of 10", two_subpopulations),
]


def compare(x, y, rng, **options):
    return parzen.compare(x, y, n_resamples=RESAMPLES, rng=rng, **options)


def alarms(result):
    """Say whether the test rejects, and whether the band excludes 0 anywhere."""
    band = result.difference(POINTS, simultaneous=True)
    return result.pvalue <= ALPHA, ((band.low > 0) | (band.high < 0)).any()


def shares(outcomes):
    return [f"{share:.1%}" for share in np.mean(outcomes, axis=0)]


def designs():
    rows = []
    for case, (name, first, second) in enumerate(DESIGNS):
        rng, null, others = np.random.default_rng([5, case]), [], []
        for trial in range(TRIALS):
            (x, y), design = zip(first(rng), second(rng), strict=True)
            null.append(alarms(compare(x, y, rng, design=design)))
            if trial < TRIALS // 4:
                results = compare(x, y, rng), compare(x, y + 0.5, rng, design=design)
                others.append([result.pvalue <= ALPHA for result in results])
        rows.append([name, *shares(null), *shares(others)])
    header = ["samples", "false alarms", "band misses 0", "false alarms without the design"]
    publish(PAGE, "designs", [*header, "power for a shift of 0.5"], rows)


def pairs():
    rows = []
    for case, (name, draw) in enumerate(PAIRS):
        rng, null, power = np.random.default_rng([6, case]), [], []
        for trial in range(TRIALS):
            x, y, weights, design = draw(rng, 0.0)
            null.append(alarms(compare(x, y, rng, weights=weights, design=design, paired=True)))
            if trial < TRIALS // 4:
                x, y, weights, design = draw(rng, 0.1)
                options = {"weights": weights, "design": (design, design)}
                results = (compare(x, y, rng, paired=paired, **options) for paired in (True, False))
                power.append([result.pvalue <= ALPHA for result in results])
        rows.append([name, *shares(null), *shares(power)])
    header = ["samples", "false alarms", "band misses 0", "power", "power without `paired`"]
    publish(PAGE, "pairs", header, rows)


def speed():
    rng, rows = np.random.default_rng(7), []
    x, y = rng.normal(size=(2, 10**6))
    in_clusters = Design(clusters=np.arange(10**6) // 1000)
    cases = [
        ("1,000,000 independent rows", 10**6, {}),
        ("1,000,000 rows in 1,000 clusters", 10**6, {"design": (in_clusters, in_clusters)}),
        ("100,000 paired rows", 10**5, {"paired": True}),
    ]
    for name, n, options in cases:
        times = []
        for _ in range(3):
            marks = [time.perf_counter()]
            result = parzen.compare(x[:n], y[:n], rng=0, **options)
            marks.append(time.perf_counter())
            for simultaneous in (False, True):
                result.difference(simultaneous=simultaneous)
                marks.append(time.perf_counter())
            times.append(np.diff(marks))
        rows.append([name, *map(duration, np.min(times, axis=0))])
    header = ["each sample", "time of `compare`", "time of `difference`", "time of a band"]
    publish(PAGE, "dependent speed", header, rows)


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "the chains are worth only")
    studies = [designs, pairs, speed]
    for study in [one for one in studies if one.__name__ in sys.argv] or studies:
        study()

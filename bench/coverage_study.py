"""Measures the coverage of 95% intervals: python -m bench.coverage_study [study ...] [--write].

The studies are those in `STUDIES`. All of them together take most of an hour on two cores.
"""

import sys
from functools import partial
from multiprocessing import Pool

import numpy as np
from scipy import stats

import parzen

from . import dependent, dependent_comparison_study, mode_study
from .report import publish

SAMPLES = 1000
# Marron-Wand number, sample size and selector.
CASES = [
    (1, 1000, "normal_scale"),
    (1, 1000, "auto"),
    (2, 1000, "auto"),
    (6, 1000, "auto"),
    (1, 10_000, "auto"),
    (6, 10_000, "auto"),
]
NAMES = {1: "normal", 2: "skewed", 6: "bimodal"}
BIASES = ("ignore", "undersmooth", "correct")
BOUNDED = {
    "exponential": stats.expon(),
    "half-normal": stats.halfnorm(),
    "beta(1, 4)": stats.beta(1, 4),
    "normal cut at −1": stats.truncnorm(-1, np.inf, loc=1),
    "gamma(2)": stats.gamma(2),
}
BOUNDED_CASES = [
    ("exponential", 500, {}),
    ("exponential", 20_000, {}),
    ("exponential", 20_000, {"boundary": "renormalization"}),
    ("exponential", 20_000, {"boundary": "linear"}),
    ("exponential", 2000, {"kernel": "epanechnikov"}),
    ("exponential", 2000, {"adaptive": True}),
    ("exponential", 2000, {"bandwidth": "silverman"}),
    ("half-normal", 2000, {}),
    ("beta(1, 4)", 2000, {}),
    ("normal cut at −1", 2000, {}),
    ("gamma(2)", 2000, {}),
]
DEVIATIONS = np.array([0, 0.25, 0.5, 1, 2, 3])  # of the kernel, from the bound


def coverage(k: int, n: int, selector: str) -> np.ndarray:
    mixture, rng = parzen.marron_wand(k), np.random.default_rng([k, n])
    draws = mixture.sample(100_000, rng=rng)
    mode = draws[np.argmax(mixture.pdf(draws))]
    points = np.append(mode, np.linspace(*np.quantile(draws, [0.025, 0.975]), 41))
    truth, hits = mixture.pdf(points), []
    for _ in range(SAMPLES):
        kde = parzen.KDE(mixture.sample(n, rng=rng), selector)
        found = [kde.confidence_interval(points, bias=bias) for bias in BIASES]
        found.append(
            kde.confidence_interval(
                points, bias="correct", simultaneous=True, n_resamples=499, rng=rng
            )
        )
        held = [(low <= truth) & (truth <= high) for _, _, low, high in found]
        hits.append([*(each[0] for each in held[:3]), held[2][1:].mean(), held[3].all()])
    return np.mean(hits, axis=0)


def coverage_near_bound(name: str, n: int, options: dict) -> list[float]:
    """Return the coverage at a lower bound of 0, near it, and of a band that starts there."""
    law, rng = BOUNDED[name], np.random.default_rng([n, len(name)])
    upper, hits = law.support()[1], []
    for _ in range(SAMPLES):
        kde = parzen.KDE(law.rvs(n, random_state=rng), bounds=(0, upper), **options)
        deviation = kde.bandwidth * parzen.get_kernel(kde.kernel).variance ** 0.5
        near = np.minimum(deviation * DEVIATIONS, law.median())
        across = np.linspace(0, law.ppf(0.95), 41)
        found = [kde.confidence_interval(near, bias=bias) for bias in BIASES]
        found.append(
            kde.confidence_interval(
                across, bias="correct", simultaneous=True, n_resamples=499, rng=rng
            )
        )
        held = [(low <= law.pdf(x)) & (law.pdf(x) <= high) for x, _, low, high in found]
        hits.append([held[0][0], held[1][0], held[3].all(), *held[2]])
    ignored, undersmoothed, band, *corrected = np.mean(hits, axis=0)
    return [ignored, undersmoothed, corrected[0], min(corrected[1:]), band]


def schools(rng, correlation: float, clusters: int = 50):
    x, labels = dependent.clustered(rng, correlation, clusters)
    return x, parzen.Design(clusters=labels)


def schools_in_strata(rng, overlap: bool):
    """Draw two clusters from each of 25 strata, which are alike or divide the range among them."""
    x, labels = dependent.clustered(rng, 0.5)
    x = x if overlap else stats.norm.ppf((labels // 2 + stats.norm.cdf(x)) / 25)
    return x, parzen.Design(clusters=labels, strata=labels // 2)


def schools_by_jackknife(rng):
    x, labels = dependent.clustered(rng, 0.5)
    return x, dependent.jackknife(labels)


def chains(rng, sampler, setting: float, n: int):
    return sampler(rng, setting, n), parzen.Design(chains=4)


autoregression = partial(chains, sampler=dependent.autoregressive)
DESIGNS = {
    "50 clusters, correlation 0.1": partial(schools, correlation=0.1),
    "50 clusters, correlation 0.5": partial(schools, correlation=0.5),
    "the same, as 50 jackknife replicates": schools_by_jackknife,
    "the same, in 25 similar strata": partial(schools_in_strata, overlap=True),
    "the same, in 25 strata that do not overlap": partial(schools_in_strata, overlap=False),
    "10 clusters, correlation 0.5": partial(schools, correlation=0.5, clusters=10),
    "AR(0.9), 8,000 draws": partial(autoregression, setting=0.9, n=8000),
    "AR(0.99), 40,000 draws": partial(autoregression, setting=0.99, n=40_000),
    "Metropolis, 10% accepted, 8,000 draws": partial(
        chains, sampler=dependent.metropolis, setting=0.1, n=8000
    ),
}


def coverage_under_design(name: str) -> list[float]:
    """Return the mean coverage and the band's without the design, then more figures with it."""
    rng, points = np.random.default_rng([*name.encode()]), np.linspace(-1.96, 1.96, 41)
    truth, hits = stats.norm.pdf(points), []
    for _ in range(SAMPLES):
        x, design = DESIGNS[name](rng)
        for kde in parzen.KDE(x), parzen.KDE(x, design=design):
            for simultaneous in False, True:
                _, _, low, high = kde.confidence_interval(
                    points, bias="correct", simultaneous=simultaneous, n_resamples=499, rng=rng
                )
                hits.append((low <= truth) & (truth <= high))
    plain, plain_band, pointwise, band = np.reshape(hits, (SAMPLES, 4, -1)).swapaxes(0, 1)
    each = pointwise.mean(axis=0)
    with_design = [each[20], each.mean(), each.min(), band.all(axis=1).mean()]
    return [plain.mean(), plain_band.all(axis=1).mean(), *with_design]


def percentages(shares) -> list[str]:
    return [f"{share:.1%}" for share in shares]


def unbounded_study() -> None:
    rows = [[NAMES[k], f"{n:,}", h, *percentages(coverage(k, n, h))] for k, n, h in CASES]
    header = ["density", "n", "bandwidth", *BIASES, "mean of 41 points", "band"]
    publish("uncertainty.md", "coverage", header, rows)


def bounded_study() -> None:
    rows = []
    for name, n, options in BOUNDED_CASES:
        given = ", ".join(
            key if value is True else f"{value} {key}" for key, value in options.items()
        )
        rows.append([name, f"{n:,}", given, *percentages(coverage_near_bound(name, n, options))])
    header = ["density", "n", "options", *BIASES, "near the bound", "band"]
    publish("uncertainty.md", "coverage-at-bounds", header, rows)


def design_study() -> None:
    with Pool() as pool:
        found = pool.map(coverage_under_design, DESIGNS, chunksize=1)
    rows = [[name, *percentages(shares)] for name, shares in zip(DESIGNS, found, strict=True)]
    header = ["sample", "no design: mean", "no design: band", "at the mode", "mean of 41 points"]
    publish("uncertainty.md", "coverage-under-designs", [*header, "worst point", "band"], rows)


STUDIES = {
    "unbounded": unbounded_study,
    "bounded": bounded_study,
    "designs": design_study,
    "comparisons": dependent_comparison_study.designs,
    "modes": mode_study.level,
    "modes-under-designs": mode_study.designs,
}

if __name__ == "__main__":
    for study in [name for name in sys.argv[1:] if name != "--write"] or STUDIES:
        STUDIES[study]()

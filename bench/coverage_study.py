"""Measures the coverage of 95% intervals: python -m bench.coverage_study [--write].

It takes most of an hour on two cores.
"""

import numpy as np
from scipy import stats

import parzen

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


def percentages(shares) -> list[str]:
    return [f"{share:.1%}" for share in shares]


if __name__ == "__main__":
    rows = [[NAMES[k], f"{n:,}", h, *percentages(coverage(k, n, h))] for k, n, h in CASES]
    header = ["density", "n", "bandwidth", *BIASES, "mean of 41 points", "band"]
    publish("uncertainty.md", "coverage", header, rows)

    rows = []
    for name, n, options in BOUNDED_CASES:
        given = ", ".join(
            key if value is True else f"{value} {key}" for key, value in options.items()
        )
        rows.append([name, f"{n:,}", given, *percentages(coverage_near_bound(name, n, options))])
    header = ["density", "n", "options", *BIASES, "near the bound", "band"]
    publish("uncertainty.md", "coverage-at-bounds", header, rows)

"""Measures the coverage of 95% intervals: python -m bench.coverage_study [--write]."""

import numpy as np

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


if __name__ == "__main__":
    rows = [
        [NAMES[k], f"{n:,}", h, *(f"{share:.1%}" for share in coverage(k, n, h))]
        for k, n, h in CASES
    ]
    header = [
        "density",
        "n",
        "bandwidth",
        *(f"mode, {bias}" for bias in BIASES),
        "average, correct",
        "band, correct",
    ]
    publish("uncertainty.md", "coverage", header, rows)

"""Seeded random mixes of every option, each held to its promised error against the formula.

PARZEN_TEST_SEEDS=first:last runs another range of seeds.
"""

import os

import naive
import numpy as np
import pytest

import parzen

SEEDS = range(*map(int, os.environ.get("PARZEN_TEST_SEEDS", "0:100").split(":")))
SHAPES = {
    "normal": lambda rng, size: rng.normal(size=size),
    "uniform": lambda rng, size: rng.random(size),
    "cauchy": lambda rng, size: rng.standard_cauchy(size),
    "lognormal": lambda rng, size: np.exp(3 * rng.normal(size=size)),
    "clusters": lambda rng, size: rng.normal(size=size) + 1e4 * rng.integers(3, size=(size[0], 1)),
    "ties": lambda rng, size: np.round(3 * rng.normal(size=size)),
    "zeros": lambda rng, size: rng.exponential(size=size) * (rng.random(size) < 0.3),
    "outlier": lambda rng, size: rng.normal(size=size) + 1e5 * (np.arange(size[0]) == 0)[:, None],
    "sorted": lambda rng, size: np.sort(rng.normal(size=size), axis=0),
}


def pick(rng, *options):
    return options[rng.integers(len(options))]


class Case:
    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        self.d = d = pick(rng, 1, 1, 1, 1, 1, 2, 2, 2, 3, 4)
        n = pick(rng, 1, 7, 100, 300, 1000, 3000, 9000, 20_000, 140_000 if d == 1 else 40_000)
        kernel = pick(rng, "gaussian", pick(rng, *naive.KERNELS))
        unit, offset = pick(rng, (1, 0), (1, 0), (1, 0), (1e-9, 0), (1e9, 0), (1, 1.7e9))
        shape = pick(rng, *SHAPES)
        self.data = data = SHAPES[shape](rng, (n, d)) * unit + offset
        self.bandwidths = self.h = (
            unit * 10 ** rng.uniform(-2.5 if d == 1 else -1.5, 1) * rng.uniform(0.5, 1, d)
        )
        self.weights = pick(rng, None, None, rng.random(n) + 0.01, np.exp(8 * rng.normal(size=n)))
        self.options = {"kernel": kernel}
        if rng.random() < 0.4:
            boundary = pick(rng, *naive.BOUNDARIES)
            low, high = data.min(axis=0), data.max(axis=0) + self.h * rng.uniform(0.5, 2)
            low = low - self.h * pick(rng, 0, rng.random())
            ends = [(a, b) if boundary == "periodic" else pick(rng, (a, b), (a, None), (None, b))
                    for a, b in zip(low, high, strict=True)]  # fmt: skip
            self.options |= {"bounds": ends[0] if d == 1 else ends, "boundary": boundary}
        elif d > 1 and kernel == "gaussian" and rng.random() < 0.6:
            rho = pick(rng, 0.3, 0.9, 0.995)
            self.h = (rho + (1 - rho) * np.eye(d)) * np.outer(self.bandwidths, self.bandwidths)
        adaptive = pick(rng, False, False, False, True, np.exp(0.5 * rng.normal(size=n)))
        if adaptive is not False and n > 9000 and ("bounds" in self.options or d > 2):
            adaptive = False
        # A wide kernel would wrap a short period more often than is allowed.
        if adaptive is True and self.options.get("boundary") == "periodic" and n > 1:
            self.weights = None
        self.kde = parzen.KDE(data, self.h, weights=self.weights, adaptive=adaptive, **self.options)
        self.pilot = adaptive is True
        self.label = f"{shape} ×{unit} +{offset} {self.kde}"
        self.checked = int(
            np.clip(
                1e6 // n // (30 if adaptive is not False and "bounds" in self.options else 1),
                12,
                200,
            )
        )
        # Near a large offset, mirrored and wrapped points round as the data itself did.
        images = self.options.get("boundary") in ("reflection", "periodic")
        self.rounding = 100 * np.spacing(abs(data).max()) / self.bandwidths.min() * images
        self.peak = self.truth(self.some(data))[1].max()
        self.peak = max(self.peak, abs(self.kde.pdf(data[:2000])).max())

    def some(self, rows):
        return rows[self.rng.permutation(len(rows))[: self.checked]]

    def truth(self, points):
        options = self.options | {"factors": self.kde.local_factors}
        return points, naive.pdf(points, self.data, self.h, self.weights, **options)

    def points(self, m):
        spread = self.bandwidths * 10 ** self.rng.uniform(-1, 1.3, (m, 1))
        return self.data[self.rng.integers(len(self.data), size=m)] + spread * self.rng.normal(
            size=(m, self.d)
        )

    def check(self, points, found, tol):
        rows = self.some(np.arange(len(points)))
        rows[0] = np.argmax(found)
        truth = self.truth(points[rows])[1]
        peak = max(self.peak, truth.max())
        linear = self.options.get("boundary") == "linear"
        compact = self.options["kernel"] != "gaussian"
        allowed = (1e-9 + self.rounding) * abs(truth) + 1e-300 / min(self.bandwidths.prod(), 1)
        allowed += peak * (tol + (1e-12 + self.rounding) * (linear or compact))
        assert (abs(found[rows] - truth) / allowed).max() <= 1, self.label
        assert linear or found.min() >= 0


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_random_mix(seed):
    case = Case(seed)
    rng, kde, d, n = case.rng, case.kde, case.d, len(case.data)
    slow = kde.local_factors is not None and "bounds" in case.options
    for tol in (0.0, pick(rng, 1e-2, 1e-4, 1e-7)):
        many = 30_000 if d == 1 or (d == 2 and n < 10_000) else 3000
        points = case.points(pick(rng, 1, 40, 1000, 1000 if slow else many))
        case.check(points, kde.pdf(points, tol=tol).ravel(), tol)

    tol, limits = pick(rng, 1e-4, 1e-4, 1e-2, 1e-6, 0.0), None
    if rng.random() < 0.6:
        centre, half = case.points(1)[0], case.bandwidths * 10 ** rng.uniform(0, 2)
        limits = np.column_stack([centre - half, centre + half])
    size = {1: pick(rng, 2, 100, 512, 5000), 2: pick(rng, 9, 64, 64 if slow else 150), 3: 17, 4: 7}[
        d
    ]
    points, density = kde.grid(size, limits=limits, tol=tol)
    case.check(naive.nodes_of(points), density.ravel(), tol)

    points = case.points(min(case.checked, 40))
    options = case.options | {"factors": kde.local_factors}
    truth = naive.variance(points, case.data, case.h, case.weights, **options)
    floor = (1e-11 + case.rounding) * max(truth.max(), case.peak**2)
    assert kde.variance(points).ravel() == pytest.approx(
        truth, rel=1e-7 + case.rounding, abs=floor
    ), case.label

    if case.pilot and n <= 1000:
        truth = naive.factors(case.data, case.h, case.weights, **case.options)
        rel = (1e-6 if d == 1 else 1e-3) + case.rounding
        assert kde.local_factors == pytest.approx(truth, rel=rel), case.label

"""Measures the level, power and speed of `compare`: python -m bench.comparison_study [--write].

Name any of level, weights, power, grouping and speed to run only those. Designs and pairs have a
script of their own, `bench.dependent_comparison_study`.
"""

import sys
import time
import warnings
from unittest import mock

import numpy as np
from scipy import stats

import parzen
from parzen._comparison import cells

from .report import duration, publish

PAGE, ALPHA = "comparing.md", 0.05
RESAMPLES = 199  # a p-value can then be just 0.05


def normal(rng, n):
    return rng.normal(size=n)


def zeros(rng, n):
    return rng.exponential(size=n) * (rng.random(n) < 0.3)


def columns(d):
    return lambda rng, n: rng.normal(size=(n, d))


def mixed(share, centre, deviation):
    return lambda rng, n: np.where(
        rng.random(n) < share, rng.normal(centre, deviation, n), rng.normal(size=n)
    )


def two_modes(rng, n):
    return rng.choice([-0.85, 0.85], n) + rng.normal(0, np.sqrt(1 - 0.85**2), n)


def unweighted(draw):
    return lambda rng, n: (draw(rng, n), np.ones(n))


def randomly_weighted(draw, spread):
    return lambda rng, n: (draw(rng, n), rng.lognormal(0, spread, n))


def reweighted(centre, deviation):
    """Draw from another normal, with the importance weights that make it the standard one."""

    def draw(rng, n):
        x = rng.normal(centre, deviation, n)
        return x, stats.norm.pdf(x) / stats.norm.pdf(x, centre, deviation)

    return draw


def rounded(rng, n):
    return rng.normal(size=n).round()


# Name, density, sizes and the number of trials.
LEVELS = [
    ("normal", normal, 10, 10, 2000),
    ("normal", normal, 100, 100, 2000),
    ("normal", normal, 10, 300, 2000),
    ("normal, rounded to whole numbers", rounded, 100, 100, 2000),
    ("70% zeros", zeros, 50, 200, 2000),
    ("0 or 1", lambda rng, n: rng.integers(2, size=n), 30, 30, 2000),
    ("normal, 2-D", columns(2), 100, 50, 1000),
    ("normal, 10-D", columns(10), 50, 50, 1000),
    ("normal, in cells", normal, 20_000, 5000, 1000),
    ("Cauchy, in cells", lambda rng, n: rng.standard_cauchy(n), 5000, 5000, 1000),
    ("70% zeros, in cells", zeros, 10_000, 10_000, 1000),
    ("normal, 2-D, in cells", columns(2), 6000, 2000, 500),
]
PLAIN = unweighted(normal)
WEIGHTS = [
    ("x has random weights", randomly_weighted(normal, 1), PLAIN, 100, 100),
    ("x has random weights", randomly_weighted(normal, 1), PLAIN, 20, 200),
    (
        "x has random weights, and the data is rounded",
        randomly_weighted(rounded, 1),
        unweighted(rounded),
        100,
        100,
    ),
    ("x is reweighted from N(0, 2²)", reweighted(0, 2), PLAIN, 100, 100),
    (
        "x is reweighted from N(0.7, 1.3²), and y from N(−0.7, 1.3²)",
        reweighted(0.7, 1.3),
        reweighted(-0.7, 1.3),
        100,
        100,
    ),
    ("x is reweighted from N(1, 1)", reweighted(1, 1), PLAIN, 15, 15),
    ("x is reweighted from N(1, 1)", reweighted(1, 1), PLAIN, 100, 100),
    ("x is reweighted from N(1, 1), in cells", reweighted(1, 1), PLAIN, 5000, 5000),
]
# Each is set against the standard normal.
ALTERNATIVES = [
    ("shifted by 0.3", lambda rng, n: rng.normal(0.3, 1, n), 200),
    ("scaled by 1.3", lambda rng, n: rng.normal(0, 1.3, n), 200),
    ("two modes, same variance", two_modes, 200),
    ("10% replaced by a narrow bump, N(0.5, 0.05²)", mixed(0.1, 0.5, 0.05), 200),
    ("Student's t with 3 degrees of freedom", lambda rng, n: rng.standard_t(3, n), 200),
    ("3% replaced by outliers, N(4, 0.5²)", mixed(0.03, 4, 0.5), 200),
    ("shifted by 0.06", lambda rng, n: rng.normal(0.06, 1, n), 5000),
    ("1.5% replaced by a narrow bump, N(0.5, 0.05²)", mixed(0.015, 0.5, 0.05), 5000),
]
TRIALS = 1000
NAIVE_UP_TO = 500  # rows


def pvalue(x, y, rng, **options):
    return parzen.compare(x, y, n_resamples=RESAMPLES, rng=rng, **options).pvalue


def rejected(pvalues, alpha=ALPHA):
    return f"{np.mean(np.less_equal(pvalues, alpha)):.1%}"


def level():
    rows = []
    for case, (name, draw, n, m, trials) in enumerate(LEVELS):
        rng = np.random.default_rng([0, case])
        found = [pvalue(draw(rng, n), draw(rng, m), rng) for _ in range(trials)]
        rows.append([name, f"{n:,} + {m:,}", f"{trials:,}", rejected(found), rejected(found, 0.01)])
    header = [
        "density of both samples",
        "sample sizes",
        "trials",
        "rejected at 5%",
        "rejected at 1%",
    ]
    publish(PAGE, "level", header, rows)


def permuted_with_weights(x, y, weights, h, rng):
    """Return the p-value of permutations in which each row takes its weight along."""
    z, w = np.append(x, y), np.concatenate([own / own.mean() for own in weights])
    in_x = np.tile(np.arange(len(z)) < len(x), (1 + RESAMPLES, 1))
    in_x[1:] = rng.permuted(in_x[1:], axis=1)
    shares = w * in_x / (in_x @ w)[:, None] - w * ~in_x / (~in_x @ w)[:, None]
    found = ((shares @ np.exp(-np.square((z[:, None] - z) / (2 * h)))) * shares).sum(axis=1)
    return np.mean(found >= found[0])


def weights():
    rows = []
    for case, (name, first, second, n, m) in enumerate(WEIGHTS):
        rng, found, naive = np.random.default_rng([1, case]), [], []
        for _ in range(TRIALS):
            (x, y), pair = zip(first(rng, n), second(rng, m), strict=True)
            result = parzen.compare(x, y, weights=pair, n_resamples=RESAMPLES, rng=rng)
            found.append(result.pvalue)
            if n + m <= NAIVE_UP_TO:
                naive.append(permuted_with_weights(x, y, pair, result.bandwidth, rng))
        shares = rejected(found), rejected(found, 0.01), rejected(naive) if naive else "not run"
        rows.append([name, f"{n:,} + {m:,}", *shares])
    header = [
        "weights",
        "sample sizes",
        "rejected at 5%",
        "rejected at 1%",
        "rejected at 5% by permutations",
    ]
    publish(PAGE, "weights", header, rows)


def all_tests(x, y, rng):
    with warnings.catch_warnings(action="ignore"):  # that its p-value is cut off at 0.001 and 0.25
        anderson = stats.anderson_ksamp([x, y]).pvalue
    wide = pvalue(x, y, rng, bandwidth=lambda pool: pool.std() / 2)
    return pvalue(x, y, rng), wide, stats.ks_2samp(x, y).pvalue, anderson


def power():
    rows = []
    for case, (name, draw, n) in enumerate(ALTERNATIVES):
        rng = np.random.default_rng([2, case])
        found = [all_tests(normal(rng, n), draw(rng, n), rng) for _ in range(TRIALS)]
        rows.append([name, f"{n:,}", *map(rejected, np.transpose(found))])
    tests = ["`compare`", "`compare` with h = s/2", "Kolmogorov–Smirnov", "Anderson–Darling"]
    publish(PAGE, "power", ["second density", "size of each sample", *tests], rows)


def grouping():
    rows, n, trials = [], 5000, 10
    for name, draw, d in [("normal", "normal", 1), ("Cauchy", "standard_cauchy", 1),
                          ("normal", "normal", 2), ("normal", "normal", 3)]:  # fmt: skip
        rng, gaps = np.random.default_rng([3, len(rows)]), []
        for _ in range(trials):
            x, y = getattr(rng, draw)(size=(2, n, d))
            grouped = parzen.compare(x, y, rng=rng).pvalue
            with mock.patch.object(cells, "UNGROUPED_UP_TO", 2 * n):
                gaps.append(abs(parzen.compare(x, y, rng=rng).pvalue - grouped))
        rows.append([name, d, f"{np.mean(gaps):.3f}", f"{max(gaps):.3f}"])
    header = ["density", "dimensions", "mean change in the p-value", "largest change"]
    publish(PAGE, "grouping", header, rows)


def speed():
    rng, rows = np.random.default_rng(4), []
    z = rng.normal(size=(2, 10**6, 1))
    cases = [
        ("normal", z[:, :1000], None),
        ("normal", z, None),
        ("lognormal", np.exp(z), None),
        ("normal, rounded to 0.1", z.round(1), None),
        ("normal, weighted", z, rng.exponential(size=(2, 10**6))),
        ("Cauchy", rng.standard_cauchy(z.shape), None),
        ("exp(3z)", np.exp(3 * z), None),
        ("normal", rng.normal(size=(2, 10**5, 2)), None),
        ("normal", rng.normal(size=(2, 10**5, 3)), None),
        ("Cauchy", rng.standard_cauchy((2, 10**5, 3)), None),
        ("normal", rng.normal(size=(2, 5000, 10)), None),
    ]
    for name, (x, y), pair in cases:
        times = []
        for _ in range(3):
            start = time.perf_counter()
            result = parzen.compare(x, y, weights=pair, rng=0)
            middle = time.perf_counter()
            assert 0 <= result.overlap <= 1
            times.append([middle - start, time.perf_counter() - middle])
        rows.append([name, x.shape[1], f"{len(x):,}", *map(duration, np.min(times, axis=0))])
    header = ["data", "dimensions", "size of each sample", "time of `compare`", "time of `overlap`"]
    publish(PAGE, "speed", header, rows)


if __name__ == "__main__":
    studies = [level, weights, power, grouping, speed]
    for study in [one for one in studies if one.__name__ in sys.argv] or studies:
        study()

"""The shortcuts for a long column give the h that its distinct values give."""

import pickle
import tracemalloc

import naive
import numpy as np
import pytest

import parzen
from parzen import KDE, Accumulator, select_bandwidth
from parzen._bandwidth.auto import column

N = 120_000


def with_atom(rng, x, place, share):
    return np.where(rng.random(len(x)) < share, place, x)


def heaped(rng, x):
    return np.where(rng.random(len(x)) < 0.3, 5 * np.rint(x / 5), np.rint(x))


BINNED = {
    "zeros": lambda rng, z: with_atom(rng, z, 0.0, 0.3),
    "mostly zeros": lambda rng, z: with_atom(rng, z, 0.0, 0.7),
    "zeros beside a skewed rest": lambda rng, z: with_atom(rng, np.exp(z), 0.0, 0.3),
    "an imputed value": lambda rng, z: with_atom(rng, z, 0.7071, 0.05),
    "a small atom": lambda rng, z: with_atom(rng, z, -0.4321, 0.003),
    "zeros and a code": lambda rng, z: with_atom(rng, with_atom(rng, z, 0.0, 0.2), 999.1, 0.05),
    "a code between nodes": lambda rng, z: with_atom(rng, z, -99.9, 0.3),
    "finely rounded": lambda rng, z: (3e4 * np.exp(0.8 * rng.normal(size=300_000))).round(),
    "a huge offset": lambda rng, z: 1.7e9 + with_atom(rng, z, 0.3, 0.3),
    "a tiny scale": lambda rng, z: 1e-150 * with_atom(rng, z, 0.3, 0.3),
    "heavy tails": lambda rng, z: z / rng.normal(size=len(z)),
    "fewer rows": lambda rng, z: rng.gamma(2, size=40_000),
}
COUNTED = {
    "rounded": lambda rng, z: z.round(2),
    "rounded with zeros": lambda rng, z: with_atom(rng, np.exp(z).round(2), 0.0, 0.3),
    "heaped": lambda rng, z: heaped(rng, 40 + 12 * z),
    "resampled": lambda rng, z: rng.choice(z[:3000], len(z)),
    "nearly all zeros": lambda rng, z: with_atom(rng, z, 0.0, 0.99),
    "a flag": lambda rng, z: 1.0 * (z > 1),
}
NEITHER = {
    "zeros at an edge": lambda rng, z: with_atom(rng, rng.gamma(0.7, size=len(z)), 0.0, 0.3),
    "zeros and repeats": lambda rng, z: with_atom(rng, np.repeat(z[::2], 2), 0.0, 0.3),
    "zeros and heaps": lambda rng, z: with_atom(rng, with_atom(rng, z, z.round(1), 0.2), 0.0, 0.3),
}
KINDS = BINNED | COUNTED | NEITHER


@pytest.mark.slow
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_h_and_the_grid(rng, monkeypatch, kind, weighted):
    x = KINDS[kind](rng, rng.normal(size=N))
    # The zeros are heavier than the other rows, so their weight says nothing of the noise.
    weights = rng.uniform(0.5, 2, len(x)) * (1 + 2 * (x == 0)) if weighted else None
    exact = select_bandwidth(Accumulator().add(x, weights))
    if kind not in NEITHER:
        monkeypatch.delattr(column, "summary_of")
    kde = KDE(x, weights=weights)
    assert kde.bandwidth == pytest.approx(exact, rel=0.02 if kind in BINNED else 1e-9, abs=0)

    limits = np.quantile(x, [0.001, 0.999]) if kind != "heavy tails" else (-5, 5)
    limits = limits[0], min(limits[1], limits[0] + 150 * kde.bandwidth)
    points, density = kde.grid(200, limits=limits)
    rows = [density.argmax(), 0, 50, 150]
    truth = naive.pdf(points[rows], x, kde.bandwidth, weights)
    assert abs(density[rows] - truth).max() <= 1e-4 * kde.pdf(x[:99]).max()
    copy = pickle.loads(pickle.dumps(kde))
    np.testing.assert_array_equal(copy.grid(200, limits=limits).density, density)


@pytest.mark.slow
@pytest.mark.parametrize("kernel", ["gaussian", "rectangular", "epanechnikov", "exponential"])
@pytest.mark.parametrize("bounds", [None, (0, None)])
def test_exact_sums_over_the_distinct_values(rng, kernel, bounds):
    x, weights = rng.lognormal(size=40_000).round(1), rng.random(40_000)
    kde, points = KDE(x, kernel=kernel, weights=weights, bounds=bounds), [0.03, 1.0123, 7.77]
    truth = naive.pdf(points, x, kde.bandwidth, weights, kernel=kernel, bounds=bounds)
    assert kde.pdf(points) == pytest.approx(truth, rel=1e-10)
    from_rows = KDE(x, kde.bandwidth, kernel=kernel, weights=weights, bounds=bounds)
    np.testing.assert_allclose(kde.leave_one_out(), from_rows.leave_one_out(), 1e-9, 1e-14)


@pytest.mark.slow
def test_many_values_with_many_copies_each(rng):
    x = rng.choice(rng.normal(size=100_000), 1_100_000)
    values, counts = np.unique(x, return_counts=True)
    by_counts = select_bandwidth(values, weights=counts, weight_type="frequency")
    assert select_bandwidth(x) == pytest.approx(by_counts, rel=1e-9)


@pytest.mark.slow
def test_rows_of_zeros_do_not_set_a_matrix(rng):
    rows = rng.normal(size=(80_000, 2))
    inflated = np.vstack([rows, np.zeros((30_000, 2))])
    ratios = np.diag(select_bandwidth(inflated)) / np.diag(select_bandwidth(rows))
    assert ((ratios > 0.95) & (ratios < 2)).all()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the default nodes")
@pytest.mark.parametrize("kind", ["zeros", "zeros beside a skewed rest", "rounded"])
def test_memory(rng, kind):
    x = KINDS[kind](rng, rng.normal(size=2_500_000)).astype(np.float32)
    tracemalloc.start()
    with parzen.set_workers(2):
        KDE(x).grid()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6

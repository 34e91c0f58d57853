"""Boundary methods and adaptive factors, alone, together and on bins."""

import naive
import numpy as np
import pytest

from parzen import KDE, linear_bin


@pytest.mark.slow
@pytest.mark.parametrize("kernel", naive.KERNELS)
@pytest.mark.parametrize("boundary", naive.BOUNDARIES)
@pytest.mark.parametrize("adaptive", [False, True])
def test_every_combination(rng, kernel, boundary, adaptive):
    data, weights = np.append(rng.beta(1, 3, 150), [0, 1]), rng.random(152)
    options = {"kernel": kernel, "bounds": (0, 1), "boundary": boundary}
    bins = linear_bin(data, 41, (0, 1), weights=weights)
    occupied = bins.counts > 0
    for kde, x, w, rows in (
        (KDE(data, 0.213, weights=weights, adaptive=adaptive, **options), data, weights, ...),
        (
            KDE(bins, 0.213, adaptive=adaptive, **options),
            bins.points[occupied],
            bins.counts[occupied],
            occupied,
        ),
    ):
        factors = naive.factors(x, 0.213, w, **options) if adaptive else None
        assert not adaptive or kde.local_factors[rows] == pytest.approx(factors, rel=1e-6)
        points, density = kde.grid()
        truth = naive.pdf(points, x, 0.213, w, factors=factors, **options)
        assert points[[0, -1]].tolist() == [0, 1]
        assert abs(density - truth).max() <= 1e-4 * truth.max()
        assert kde.pdf(points) == pytest.approx(truth, rel=1e-9, abs=1e-12 * truth.max())
        assert kde.pdf([-1e-9, 1.001]).tolist() == [0, 0]


@pytest.mark.parametrize(
    ("boundary", "order"), [("reflection", 1), ("renormalization", 1), ("linear", 2)]
)
def test_order_of_the_bias_at_a_bound(boundary, order):
    # Evenly spaced quantiles of the exponential have its bias and no noise.
    data = -np.log1p(-(np.arange(200_000) + 0.5) / 200_000)
    wide, narrow = (
        KDE(data, h, bounds=(0, None), boundary=boundary).pdf(0) - 1 for h in (0.04, 0.02)
    )
    assert np.log2(wide / narrow) == pytest.approx(order, abs=0.1)


def test_data_on_a_bound_counts_in_full():
    assert KDE([0.0], 1.0, bounds=(0, None)).pdf(0) == pytest.approx(2 / np.sqrt(2 * np.pi))


@pytest.mark.parametrize("boundary", naive.BOUNDARIES)
@pytest.mark.parametrize("adaptive", [False, True])
def test_logpdf_within_bounds(rng, boundary, adaptive):
    kde = KDE(1 + rng.random(50), 0.05, bounds=(0, 50), boundary=boundary, adaptive=adaptive)
    assert kde.logpdf([1.0, 2.3]) == pytest.approx(np.log(kde.pdf([1.0, 2.3])))
    assert -1e7 < kde.logpdf(20) < -1e3
    assert kde.logpdf(51) == -np.inf


def test_sensitivity(z):
    assert KDE(z, 0.3, adaptive=True, sensitivity=0).pdf(z) == pytest.approx(KDE(z, 0.3).pdf(z))
    found = KDE(z, 0.3, adaptive=True, sensitivity=0.8).local_factors
    assert found == pytest.approx(naive.factors(z, 0.3, sensitivity=0.8), rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(("d", "rel"), [(1, 1e-6), (2, 1e-3)])
def test_factors_of_large_samples(rng, d, rel):
    data = rng.standard_t(3, (50_000, d))
    rows = np.argsort(abs(data[:, 0]))[np.r_[:50_000:1000, -20:0]]
    constant = KDE(data, 0.1, adaptive=True).local_factors[rows] * np.sqrt(
        naive.pdf(data[rows], data, 0.1)
    )
    assert constant == pytest.approx(constant[0], rel=rel)


def test_given_factors_follow_dropped_rows():
    kde = KDE([1, np.nan, 3, 4], 1, adaptive=[1, 2, 3, 4], weights=[1, 1, 0, 1], nan_policy="omit")
    assert kde.local_factors.tolist() == [1, 4]

import pickle

import numpy as np
import pytest

from parzen import KDE, Accumulator, BandwidthWarning

POINTS = np.linspace(-3, 3, 61)


def streamed(data, weights=None, parts=7, **options):
    accumulator = Accumulator(**options)
    for rows in np.array_split(np.arange(len(data)), parts):
        accumulator.add(data[rows], None if weights is None else weights[rows])
    return accumulator


@pytest.mark.slow
@pytest.mark.parametrize(
    "shape", ["normal", "sorted", "outlier", "offset", "cauchy", "tied", "tiny"]
)
def test_equals_the_estimate_in_memory(rng, shape):
    z, points = rng.normal(size=1_300_000), POINTS
    if shape in ("offset", "tiny"):
        z, points = ((v + 1.7e9 if shape == "offset" else v * 1e-150) for v in (z, points))
    z[0] = 1e300 if shape == "outlier" else z[0]
    data = {"sorted": np.sort, "cauchy": lambda z: z / np.roll(z, 1), "tied": np.round}.get(
        shape, np.array
    )(z)
    found, truth = KDE(streamed(data)), KDE(data)
    assert found.n == len(data)
    assert found.bandwidth == pytest.approx(truth.bandwidth, rel=5e-3)
    exact = KDE(data, found.bandwidth).pdf(points)
    assert abs(found.pdf(points) - exact).max() < 1e-4 * exact.max()


@pytest.mark.slow
@pytest.mark.parametrize("weight_type", ["sampling", "frequency", "analytic"])
@pytest.mark.parametrize("n", [500, 300_000])
def test_options_compose(rng, weight_type, n):
    data, weights = 0.1 + rng.exponential(size=n), np.sort(rng.integers(0, 40, n))
    options = {"bandwidth": "dpi", "bounds": (0.1, None), "adaptive": True}
    found = KDE(streamed(data, weights, weight_type=weight_type), **options)
    truth = KDE(data, weights=weights, weight_type=weight_type, **options)
    assert found.n == truth.n
    np.testing.assert_allclose(
        found.confidence_interval(POINTS), truth.confidence_interval(POINTS), atol=1e-4
    )


@pytest.mark.parametrize("d", [1, 2])
def test_merging_in_any_order(rng, d):
    chunks = [
        rng.normal(centre, scale, (3000, d)) for centre, scale in ((0, 1), (2, 0.01), (-1, 3))
    ]
    weights = [None, rng.random(3000), 1e3 * rng.random(3000)]
    a, b, c = (
        Accumulator(max_bins=4096 * d**4).add(*pair) for pair in zip(chunks, weights, strict=True)
    )
    points = rng.normal(size=(20, d))
    first, second = (
        KDE(both, 1.0).confidence_interval(points)
        for both in (a + b + c, sum([c, Accumulator(max_bins=4096 * d**4), a, b]))
    )
    np.testing.assert_allclose(first[1:], second[1:], rtol=1e-9)
    truth = KDE(np.concatenate(chunks), 1.0, weights=np.concatenate([np.ones(3000), *weights[1:]]))
    np.testing.assert_allclose(first[1:], truth.confidence_interval(points)[1:], rtol=5e-3)
    assert a.n == 3000


@pytest.mark.slow
def test_plane_with_an_outlier(rng):
    data = rng.multivariate_normal([0, 50], [[1, 8], [8, 100]], 100_000)
    data[5] = 1e9
    exact = KDE(data, [0.15, 1.5]).pdf(data[10:200])
    assert (
        abs(KDE(streamed(data), [0.15, 1.5]).pdf(data[10:200]) - exact).max() < 1e-3 * exact.max()
    )
    assert KDE(streamed(data[6:])).bandwidth == pytest.approx(KDE(data[6:]).bandwidth, rel=0.02)


@pytest.mark.slow
def test_size_is_bounded_and_a_fine_bandwidth_warns(rng):
    accumulator = streamed(rng.normal(size=200_000), parts=5000, max_bins=1000)
    assert len(pickle.dumps(accumulator)) < 20_000
    with pytest.warns(BandwidthWarning, match="max_bins"):
        KDE(accumulator, 0.02)


def test_a_rejected_chunk_changes_nothing(z):
    accumulator = Accumulator().add(z)
    before = pickle.dumps(accumulator)
    for chunk, weights in (
        ([1, np.nan], None),
        ([1, 2], [1, -1]),
        (np.eye(2), None),
        (np.eye(3), None),
    ):
        with pytest.raises(ValueError, match=r"NaN|negative|columns"):
            accumulator.add(chunk, weights)
    assert pickle.dumps(accumulator.add([])) == before


def test_chunks_and_estimates_are_independent(z):
    truth, accumulator = KDE(z, 0.3).pdf(0), Accumulator().add(z)
    z[:] = 0
    kde = KDE(accumulator, 0.3)
    accumulator.add(z)
    assert kde.pdf(0) == pytest.approx(truth)
    with pytest.raises(ValueError, match="empty"):
        KDE(Accumulator())


@pytest.mark.slow
def test_auto_finds_a_narrow_bandwidth_as_in_memory(rng):
    x = np.exp(3 * rng.normal(size=300_000))
    with pytest.warns(BandwidthWarning, match="too fine"):
        assert KDE(Accumulator().add(x)).bandwidth == pytest.approx(KDE(x).bandwidth, rel=0.05)

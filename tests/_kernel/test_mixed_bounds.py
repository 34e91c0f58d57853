"""A boundary method for each axis."""

import itertools
import pickle

import naive
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from parzen import KDE, select_bandwidth

BOUNDS, H = [(0, 360), (0, None)], [25.0, 1.1]
WIND = ["periodic", "reflection"]


@pytest.fixture
def wind(rng):
    return np.column_stack([rng.normal(350, 40, 300) % 360, rng.exponential(4, 300)])


@pytest.mark.slow
@pytest.mark.parametrize("methods", [*itertools.permutations(naive.BOUNDARIES, 2)], ids="-".join)
@pytest.mark.parametrize(
    ("kernel", "adaptive"), [("gaussian", False), ("gaussian", True), ("triangular", False)]
)
def test_every_pair_of_methods(rng, methods, kernel, adaptive):
    data, weights, h = rng.beta(1, 2, (80, 2)), rng.random(80), [0.13, 0.21]
    options = {"kernel": kernel, "bounds": [(0, 1)] * 2, "boundary": methods}
    kde = KDE(data, h, weights=weights, adaptive=adaptive, **options)
    if adaptive:
        expected = naive.factors(data, h, weights, **options)
        assert kde.local_factors == pytest.approx(expected, rel=1e-3)
    axes, density = kde.grid(7)
    points, options["factors"] = naive.nodes_of(axes), kde.local_factors
    truth = naive.pdf(points, data, h, weights, **options)
    assert abs(density.ravel() - truth).max() <= 1e-4 * truth.max()
    assert kde.pdf(points) == pytest.approx(truth, rel=1e-9, abs=1e-12 * truth.max())
    assert kde.variance(points) == pytest.approx(
        naive.variance(points, data, h, weights, **options)
    )


def test_a_large_sample_keeps_its_tolerance(rng):
    data = np.column_stack([rng.normal(350, 40, 50_000) % 360, rng.exponential(4, 50_000)])
    axes, density = KDE(data, [6, 0.3], bounds=BOUNDS, boundary=WIND).grid(128)
    edge = naive.nodes_of((axes[0][[0, 1, 126]], axes[1][:5]))
    truth = naive.pdf(edge, data, [6, 0.3], bounds=BOUNDS, boundary=WIND)
    assert abs(density[[0, 1, 126], :5].ravel() - truth).max() <= 1e-4 * density.max()


def test_marginals_and_draws_keep_the_method_of_their_axis(wind):
    kde = KDE(wind, H, bounds=BOUNDS, boundary=WIND)
    draws = kde.sample(20_000, rng=0)
    for axis in range(2):
        alone = KDE(wind[:, axis], H[axis], bounds=BOUNDS[axis], boundary=WIND[axis])
        assert repr(kde.marginal(axis)) == repr(alone)
        assert kde.marginal(axis).pdf([0, 3, 359]) == pytest.approx(alone.pdf([0, 3, 359]))
        assert stats.kstest(draws[:, axis], alone.cdf).pvalue > 0.01


@pytest.mark.slow
@pytest.mark.parametrize("kernel", ["gaussian", "rectangular"])
def test_the_seam_can_lie_anywhere(wind, kernel):
    turned = np.column_stack([(wind[:, 0] + 180) % 360, wind[:, 1]])
    a, b = (KDE(x, kernel=kernel, bounds=BOUNDS, boundary=WIND) for x in (wind, turned))
    assert a.bandwidth == pytest.approx(b.bandwidth, rel=0.1)
    a, b = (KDE(x, H, kernel=kernel, bounds=BOUNDS, boundary=WIND) for x in (wind, turned))
    assert a.pdf(a.modes()[0]) == pytest.approx(b.pdf(b.modes()[0]))
    assert a.pdf(a.modes()[0]) >= a.grid(100, tol=0).density.max() * (1 - 1e-9)


def test_slopes_with_and_without_images(wind):
    kde = KDE(wind, H, bounds=BOUNDS, boundary=["periodic", "linear"])
    point, steps = np.array([1.0, 0.4]), 1e-5 * np.eye(2)
    expected = (kde.pdf(point + steps) - kde.pdf(point - steps)) / 2e-5
    assert kde.derivative(point) == pytest.approx(expected, rel=1e-5)


def test_methods_are_matched_by_name_and_stored(wind):
    frame = pd.DataFrame(wind, columns=["direction", "speed"])
    methods = pd.Series({"speed": "reflect", "direction": "wrap"})
    kde = pickle.loads(pickle.dumps(KDE(frame, bounds=BOUNDS, boundary=methods)))
    assert "boundary=('periodic', 'reflection')" in repr(kde)
    assert kde.bandwidth_matrix == pytest.approx(
        select_bandwidth(wind, bounds=BOUNDS, boundary=WIND)
    )


@pytest.mark.parametrize(
    ("methods", "message"),
    [
        (["periodic"], "one for each of the 2 axes"),
        ({"a": "periodic", "b": "linear"}, "data without names; give its position"),
        ({"periodic", "linear"}, "a list of one for each"),
        (["periodic", "mirror"], "must be one of"),
        (["reflection", "periodic"], "both ends of the period"),
    ],
)
def test_bad_methods(wind, methods, message):
    with pytest.raises(ValueError, match=message):
        KDE(wind, H, bounds=BOUNDS, boundary=methods)

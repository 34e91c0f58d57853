"""The modes of a flat kernel are the highest cells in the arrangement of its boxes."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import maximum_filter

import parzen
from parzen import KDE
from parzen._core import loops

SLIVER = 1e-9


def copies(x, bounds, boundary):
    if bounds is None:
        return [x]
    lower, upper = bounds
    if boundary == "reflection":
        return [x, 2 * lower - x, 2 * upper - x]
    return [x + turn * (upper - lower) for turn in range(-6, 7)]


def cells(data, h, weights=None, adaptive=None, bounds=None, boundary="reflection"):
    """Return the middles of the cells on each axis, and the density in every cell."""
    n, d = data.shape
    reaches = np.outer(np.ones(n) if adaptive is None else adaptive, np.broadcast_to(h, d))
    weights = np.ones(n) if weights is None else weights
    middles, operands = [], [weights / weights.sum(), [d]]
    for axis, limits in enumerate(bounds or [None] * d):
        places, reach = np.array(copies(data[:, axis], limits, boundary)), reaches[:, axis]
        edges = np.unique(np.clip([places - reach, places + reach], *limits or (-np.inf, np.inf)))
        edges = np.union1d(edges, limits or [])
        x = (edges[:-1] + np.diff(edges) / 2)[np.diff(edges) > SLIVER]
        middles.append(x)
        operands += [(abs(x[:, None, None] - places) < reach).sum(axis=1) / (2 * reach), [axis, d]]
    return middles, np.einsum(*operands, list(range(d)))


def check(data, h, **options):
    """The first mode is the highest cell, and no mode has a higher cell in reach."""
    middles, density = cells(data, h, **options)
    d, factors = data.shape[1], options.get("adaptive", np.ones(1))
    kde = KDE(data, h, kernel="rectangular", **options)
    found = kde.modes().reshape(-1, d)
    heights = kde.pdf(found).ravel()
    assert heights[0] == pytest.approx(density.max(), rel=1e-10)
    assert (np.diff(heights) <= 0).all()
    for mode, height in zip(found, heights, strict=True):
        reach = np.broadcast_to(h, d) * factors.min() - SLIVER
        near = [abs(x - at) < r for x, at, r in zip(middles, mode, reach, strict=True)]
        assert density[np.ix_(*near)].max(initial=0) <= height * (1 + 1e-9)
        if "bounds" not in options:
            around = mode + SLIVER / 4 * np.array(list(itertools.product([-1, 1], repeat=d)))
            assert kde.pdf(around) == pytest.approx(height, rel=1e-10)
    return found


@pytest.mark.slow
@pytest.mark.parametrize("boundary", [None, "reflection", "periodic"])
@pytest.mark.parametrize("kind", ["plain", "weighted", "adaptive", "rounded"])
@pytest.mark.parametrize(("d", "n"), [(1, 500), (2, 150), (3, 25)])
def test_every_option(rng, d, n, kind, boundary):
    data = rng.beta(0.8, 1.2, (n, d))
    options = {"weighted": {"weights": rng.lognormal(size=n)}}.get(kind, {})
    if kind == "adaptive":
        options["adaptive"] = rng.uniform(0.5, 2.5, n)
    if boundary:
        options |= {"bounds": [(0, 1), (0, 1), None][:d], "boundary": boundary}
    check(data.round(1) if kind == "rounded" else data, np.array([0.1, 0.15, 0.3])[:d], **options)


@pytest.mark.slow
@given(st.data(), st.integers(1, 3), st.sampled_from([None, "reflection", "periodic"]))
def test_ties_and_touching_boxes(draws, d, boundary):
    def tenths(least, most, *shape):
        size = int(np.prod(shape))
        values = draws.draw(st.lists(st.integers(least, most), min_size=size, max_size=size))
        return np.reshape(values, shape) / 10

    n = draws.draw(st.integers(1, 12))
    options = {"bounds": [(0, 1)] * d, "boundary": boundary} if boundary else {}
    options |= {"weights": tenths(1, 3, n), "adaptive": 10 * tenths(1, 2, n)}
    check(tenths(0, 10, n, d), tenths(1, 25, d) / 2, **options)


@pytest.mark.slow
@pytest.mark.parametrize("d", [1, 2])
def test_every_top_in_its_own_reach_is_listed(rng, d):
    data, weights, h = rng.random((60, d)), rng.lognormal(size=60), 0.02 * d * d
    heights = KDE(data, h, kernel="box", weights=weights).pdf(check(data, h, weights=weights))
    middles, density = cells(data, h, weights)
    peaks = np.argwhere((density == maximum_filter(density, 3)) & (density > 0))
    for peak in peaks:
        near = [abs(x - x[k]) < 2 * h for x, k in zip(middles, peak, strict=True)]
        if density[np.ix_(*near)].max() == density[tuple(peak)]:
            assert np.isclose(heights, density[tuple(peak)], rtol=1e-10).any()


@pytest.mark.slow
@pytest.mark.parametrize("d", [1, 2, 3, 4])
def test_each_cluster_has_its_true_top(rng, d):
    sizes = [14, 10, 6] if d == 4 else [60, 40, 20]
    clusters = [rng.normal(0, 0.4, (n, d)) + 20 * k for k, n in enumerate(sizes)]
    kde = KDE(np.concatenate(clusters), 0.6, kernel="rectangular")
    found = kde.modes().reshape(-1, d)
    for k, cluster in enumerate(clusters):
        top = cells(cluster, 0.6)[1].max() * len(cluster) / sum(sizes)
        assert kde.pdf(found[abs(found[:, 0] - 20 * k) < 10]).max() == pytest.approx(top)
    assert len(found) <= 5


def test_a_narrow_top_is_found_at_its_middle():
    assert KDE([0, 2 - 1e-7], 1.0, kernel="box").modes() == pytest.approx([1 - 5e-8], abs=1e-10)


@pytest.mark.parametrize(("unit", "offset"), [(1, 1.7e9), (1, -1e12), (1e150, 0), (1e-150, 0)])
def test_units_make_no_slivers(rng, unit, offset):
    data = rng.normal(size=(200, 2)).round(1)
    found = KDE(data * unit + offset, 0.3 * unit, kernel="box").modes()
    height = KDE(data, 0.3, kernel="box").pdf((found[0] - offset) / unit)
    assert height == pytest.approx(cells(data, 0.3)[1].max())


@pytest.mark.parametrize("far", [1e9, -1e20, 1e300])
@pytest.mark.parametrize("weight", [1, 1000])
def test_far_outliers(rng, far, weight):
    data, weights = rng.normal(size=(100, 2)), np.append(np.ones(100), weight)
    kde = KDE(np.vstack([data, [far, 0]]), 0.5, kernel="box", weights=weights)
    tops = np.array([100 * cells(data, 0.5)[1].max(), weight]) / weights.sum()
    found = kde.modes()
    assert kde.pdf(found[0]) == pytest.approx(tops.max())
    assert kde.pdf(found[found[:, 0] == far]) == pytest.approx([tops[1]])


def test_bins_and_accumulators(rng):
    data = rng.normal(size=(300, 2))
    bins = parzen.linear_bin(data, 41, [(-4, 4)] * 2)
    nodes = np.array(list(itertools.product(*bins.points)))
    kde = KDE(bins, 0.4, kernel="box")
    assert kde.pdf(kde.modes()[0]) == pytest.approx(cells(nodes, 0.4, bins.counts.ravel())[1].max())
    kde = KDE(parzen.Accumulator().add(data), 0.4, kernel="box")
    assert kde.pdf(kde.modes()[0]) >= kde.pdf(rng.uniform(-1, 1, (20_000, 2))).max() * (1 - 1e-12)


@pytest.mark.parametrize("kernel", ["rectangular", "gaussian"])
def test_a_mode_on_the_seam_is_listed_once(kernel):
    data = [[0.25, 0.0], [23.75, 0.0]]
    found = KDE(data, 1.0, kernel=kernel, bounds=[(0, 24), None], boundary="periodic").modes()
    assert (found[:, 0] + 12) % 24 == pytest.approx([12], abs=1e-4)


@pytest.mark.parametrize("boundary", ["renormalization", "linear"])
@pytest.mark.parametrize("d", [1, 2])
def test_terms_that_slope_near_the_bounds(rng, d, boundary):
    kde = KDE(rng.beta(1, 2, (200, d)), 0.15, kernel="box", bounds=[(0, 1)] * d, boundary=boundary)
    heights = kde.pdf(kde.modes())
    assert heights[0] >= 0.999 * kde.grid(201, tol=0).density.max()
    assert (np.diff(heights) <= 0).all()


def test_bounds_out_of_reach_change_nothing(rng):
    data = rng.normal(size=(100, 2))
    kde = KDE(data, 0.5, kernel="box", bounds=[(-9, 9)] * 2, boundary="linear")
    assert kde.modes() == pytest.approx(check(data, 0.5))


def test_too_many_images(rng, monkeypatch):
    monkeypatch.setattr("parzen._density.kernel.plateaus._MOST_VALUES", 0)
    data = rng.random((6, 4))
    kde = KDE(data, 0.9, kernel="box", bounds=[(0, 1)] * 4)
    assert kde.pdf(kde.modes()[0]) == pytest.approx(cells(data, 0.9, bounds=[(0, 1)] * 4)[1].max())


def test_more_starts_than_are_used(rng):
    data = rng.uniform(0, 100, (4200, 4))
    assert len(KDE(data, 0.1, kernel="epanechnikov").modes()) > 2000


def test_the_loop_takes_any_numbers(rng):
    values = [np.nan, np.inf, -np.inf, 0.0, 1.0, -1.0, 1e308, -1e308, 5e-324]
    boxes, windows, seeds = (rng.choice(values, (200, k)) for k in (6, 4, 2))
    loops.deepest_overlaps(boxes, windows, seeds, np.full(200, 1e4), np.empty((200, 6)))
    with pytest.raises(ValueError, match="do not fit"):
        loops.deepest_overlaps(boxes, windows, seeds, np.ones(200), np.empty((199, 6)))

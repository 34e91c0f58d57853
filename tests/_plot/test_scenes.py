"""The promises of a plot, checked on its arrays: the view, the peak, the area and the levels."""

import naive
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import parzen
from parzen import KDE
from parzen._plot.scene.density import SceneMaker

MARGINS = 1.1  # matplotlib's
SHAPES = {
    "normal": lambda z: z,
    "skewed": lambda z: np.exp(3 * z),
    "Cauchy": lambda z: z / np.roll(z, 1, axis=0),
    "outliers": lambda z: np.concatenate([z, z[:1] + 1e9, z[:1] - 1e5]),
    "rounded": lambda z: np.round(np.exp(z)),
    "mostly zero": lambda z: np.where(z > 1.4, np.exp(4 * z), 0.0),
    "offset": lambda z: 1e9 + np.exp(-2 * z),
}


def scene(kde, limits=None, region=0.75, **options):
    return SceneMaker(kde._estimate, kde._transforms, **options).chosen(limits, region)


def area(x, y):
    return np.diff(x) @ (y[1:] + y[:-1]) / 2


def assert_readable(kde, found):
    ends = np.array([x[[0, -1]] for x in found.nodes])
    held = kde.probability(*(ends.T if kde.d > 1 else ends[0]))
    assert held >= 0.9
    assert found.outside == pytest.approx(1 - held, rel=0.05, abs=2e-4)
    for axis, (low, high) in enumerate(ends):
        assert np.ptp(kde.marginal(axis).ppf([0.1, 0.9])) >= MARGINS * (high - low) / 6
    return held


def assert_follows(kde, found, places):
    (x,), y = found.nodes, found.values
    places = np.append(places[(places >= x[0]) & (places <= x[-1])], np.linspace(x[0], x[-1], 4001))
    assert y.max() >= 0.99 * kde.pdf(places).max()
    assert y.max() == pytest.approx(kde.pdf(x[y.argmax()]), rel=0.005)
    assert area(x, y) == pytest.approx(kde.probability(x[0], x[-1]), abs=0.003)


@pytest.mark.slow
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(
    "options",
    [{}, {"kernel": "box"}, {"kernel": "triangular"}, {"kernel": "laplace"}, {"adaptive": True}],
    ids=str,
)
def test_the_view_is_readable_and_the_curve_follows(z, shape, options):
    kde = KDE(x := SHAPES[shape](z[:600]), "silverman" if shape == "skewed" else "auto", **options)
    assert_readable(kde, found := scene(kde))
    assert_follows(kde, found, x)


@pytest.mark.slow
@given(
    st.lists(st.floats(-9, 9), min_size=1, max_size=12),
    st.sampled_from(sorted(naive.KERNELS)),
    st.floats(1e-3, 3),
    st.sampled_from(naive.BOUNDARIES[:2] + naive.BOUNDARIES[3:]),
)
def test_lines_through_the_nodes_are_the_naive_curve(data, kernel, h, boundary):
    options = {"kernel": kernel, "bounds": (-9, 9), "boundary": boundary}
    found = scene(KDE(data, h, **options), limits=(-10, 10))
    places = (np.random.default_rng(0).normal(size=(50, 1)) * h + data).ravel().clip(-10, 10)
    expected = naive.pdf(places, np.array(data), h, **options)
    drawn = np.interp(places, found.nodes[0], found.values)
    assert_allclose(drawn, expected, atol=0.01 * found.values.max())


def test_a_readable_range_is_shown_whole(z):
    found = scene(kde := KDE(z))
    assert found.nodes[0][[0, -1]].tolist() == kde.grid().points[[0, -1]].tolist()
    assert found.outside == 0 and not found.cut.any()


def test_the_mass_comes_first_where_both_promises_cannot_hold(z):
    kde = KDE(np.concatenate([z[:840], z[:80] - 1e4, z[:80] + 1e6]), 0.3)
    (x,) = scene(kde).nodes
    assert kde.probability(x[0], x[-1]) >= 0.9 and x[-1] < 10


def test_bounds_and_boxes_make_steps():
    found = scene(KDE([0.2, 1.0], 0.5, kernel="box", bounds=(0, None)))
    (x,), y = found.nodes, found.values
    jumps = np.flatnonzero(np.abs(np.diff(y)) > 1e-9)
    assert_allclose(x[jumps], [0, 0.3, 0.5, 0.7, 1.5], atol=1e-5)
    assert np.diff(x)[jumps].max() < 1e-5


def test_boxes_that_only_touch_leave_no_spike_or_gap():
    found = scene(KDE(np.arange(9) / 10, 0.05, kernel="box"))
    assert_allclose(found.values.max(), 10 / 9)


def test_a_period_has_no_step(z):
    assert scene(KDE(z % 1, 0.1, bounds=(0, 1), boundary="periodic")).values.min() > 0.5


def test_an_open_limit_is_zoomed_and_a_far_one_shows_the_tail(z):
    kde = KDE(np.append(z, 1e3), 0.3)
    assert scene(kde, limits=(0, None)).nodes[0][-1] < 6
    tail = scene(kde, limits=(6, None))
    assert tail.outside == 0 and tail.values.max() == pytest.approx(kde.pdf(1e3), rel=0.01)


@pytest.mark.slow
def test_a_bandwidth_that_no_picture_can_show_warns(z):
    with pytest.warns(UserWarning, match="too narrow"):
        scene(KDE(np.tile(z, 10) + np.arange(20_000), 1e-6))


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"bandwidth": 0.05, "kernel": "box"},
        {"bandwidth": 0.02, "kernel": "triangular", "bounds": (0, None)},
        {"bandwidth": 0.05, "adaptive": True},
        {"bandwidth": 0.05, "weights": np.arange(100_000) % 7 + 0.5},
    ],
    ids=["default", "box", "bounded", "adaptive", "weighted"],
)
def test_a_large_sample_is_drawn_as_it_is(rng, options):
    x = np.abs(rng.standard_cauchy(100_000))
    x[:20_000] = x[:20_000].round()
    kde = KDE(x, **options)
    assert_readable(kde, found := scene(kde, level=0.9, rug=True))
    assert_follows(kde, found, np.arange(5.0))
    some = np.linspace(1, len(found.values) - 2, 40).astype(int)
    band = kde.confidence_interval(found.nodes[0][some], 0.9)
    assert_allclose(found.band[:, some], band[2:], atol=0.005 * found.values.max())
    seen, marks = x[x <= found.nodes[0][-1]], np.sort(found.marks[:, 0])
    nearest = marks[np.searchsorted((marks[1:] + marks[:-1]) / 2, seen)]
    assert len(marks) < 5000 and np.abs(seen - nearest).max() < np.ptp(found.nodes[0]) / 4000


@pytest.mark.slow
def test_a_far_tail_that_is_thinned_keeps_its_mass_on_each_side(rng):
    kde = KDE(rng.standard_cauchy(1_500_000), 1e-3)
    found = scene(kde, cumulative=True)
    assert_allclose(found.values[[0, -1]], kde.cdf(found.nodes[0][[0, -1]]), atol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("shape", ["skewed", "Cauchy", "outliers", "rounded"])
def test_contours_are_in_a_readable_view(z, shape):
    kde = KDE(SHAPES[shape](z.reshape(-1, 2)))
    assert_readable(kde, found := scene(kde))
    assert found.values.max() >= 0.98 * kde.pdf(SHAPES[shape](z.reshape(-1, 2))).max()


def test_a_narrow_spike_in_a_wide_map_is_resolved(z):
    data = np.concatenate([100 * z.reshape(-1, 2), np.full((100, 2), 7.7)])
    assert scene(kde := KDE(data, 0.05)).values.max() >= 0.98 * kde.pdf([7.7, 7.7])


def test_the_view_makes_room_for_a_wide_contour(z):
    kde = KDE(SHAPES["Cauchy"](z).reshape(-1, 2), 1.0)
    assert scene(kde, region=0.98).outside <= 0.012


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"bounds": [(0, None), None]}], ids=["full", "bounded"])
def test_the_levels_of_a_large_sample_count_an_island_out_of_view(rng, options):
    data = np.abs(rng.normal(size=(80_000, 2)) @ [[1, 0.5], [0, 1]])
    data[:5000] = 1e3 + data[:5000] / 10
    kde, shares = (
        KDE(data, 0.1 if options else [[0.01, 0.005], [0.005, 0.01]], **options),
        [0.25, 0.75],
    )
    found = scene(kde)
    assert found.outside == pytest.approx(5000 / 80_000, abs=0.003)
    assert_allclose(found.levels(np.array(shares)), kde.levels(shares), rtol=0.03)
    every = tuple(slice(5, -5, 20) for _ in range(2))
    points = naive.nodes_of(tuple(x[part] for x, part in zip(found.nodes, every, strict=True)))
    assert_allclose(found.values[every].ravel(), kde.pdf(points), atol=0.005 * found.values.max())


def test_streams_and_conditionals_have_views(z):
    x = np.append(z, 1e4)
    joint = KDE(np.column_stack([x, x**2]), [0.2, 0.5])
    for kde in (KDE(parzen.Accumulator().add(x), 0.3), joint.conditional({1: 2.0})):
        assert_readable(kde, scene(kde))


def test_a_skewed_map_resolves_the_kernel_wherever_contours_run(z):
    kde = KDE(np.exp(1.2 * z.reshape(-1, 2)), [0.035, 0.5])
    found = scene(kde)
    within = (found.values > kde.levels(0.75)).any(axis=1)
    steps = np.diff(found.nodes[0])
    assert steps[within[:-1]].max() <= 0.035 < steps.max()


def test_a_large_marginal_whose_mass_is_not_one_keeps_its_shares(rng):
    data, bounds = np.abs(rng.standard_cauchy((70_000, 2))), [None, (0, None)]
    kde = KDE(data, [0.1, 1.0], bounds=bounds, boundary="renormalization").marginal(0)
    found = scene(kde, cumulative=True)
    assert_allclose(found.values[::100], kde.cdf(found.nodes[0][::100]), atol=1e-4)
    assert found.outside == pytest.approx(kde.sf(found.nodes[0][-1]), abs=1e-4)

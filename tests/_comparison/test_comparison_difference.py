"""The limits for a difference against their formulas, and comparisons on other scales."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, optimize, stats
from stored import opened

import parzen
from parzen import KDE, Design

X, Y, U = np.random.default_rng(6).normal(size=(3, 48))
W, LABELS, POINTS = np.exp(U / 2), np.arange(48) // 4, np.array([-1.0, 0.2, 1.5])
SCALES = [
    {},
    {"bounds": (0, None)},
    {"bounds": (0, 30)},
    {"transform": "log"},
    {"transform": "log", "bounds": (0, 30)},
]


def compare(x, y, h=0.5, **options):
    return parzen.compare(x, y, bandwidth=h, n_resamples=9, rng=0, **options)


def influences(x, weights, points=POINTS):
    """Return the estimate, and each row's influence on it, with a row for each point."""
    terms, shares = stats.norm.pdf(points[:, None], x, 0.5), weights / weights.sum()
    return terms @ shares, (terms - (terms @ shares)[:, None]) * shares


def assert_limits(found, estimate, variance, freedom=np.inf):
    half_width = stats.t.ppf(0.975, freedom) * np.sqrt(variance)
    expected = estimate, estimate - half_width, estimate + half_width
    np.testing.assert_allclose(found[1:], expected, rtol=1e-7, atol=1e-9 * np.max(half_width))


@pytest.mark.parametrize("scale", SCALES, ids=str)
def test_independent_samples_add_their_variances(scale):
    x, y, points = np.exp(X), np.exp(Y[:30]), np.array([-1, 0, 0.1, 1, 4, 31, np.inf, np.nan])
    f, g = KDE(x, 0.5, weights=W, **scale), KDE(y, 0.5, **scale)
    found = compare(x, y, weights=(W, None), **scale).difference(points)
    np.testing.assert_array_equal(found.points, points)
    half_width = stats.norm.ppf(0.975) * np.sqrt(f.variance(points) + g.variance(points))
    expected = f.pdf(points) - g.pdf(points) + np.outer([0, -1, 1], half_width)
    np.testing.assert_allclose(found[1:], expected, atol=1e-10)


@pytest.mark.parametrize(
    ("other", "freedom"),
    [
        (None, np.inf),
        (Design(clusters=LABELS, strata=LABELS // 2), 6),
        (Design(replicates=1 - np.eye(12)[LABELS], replicate_scale=11 / 12), 11),
    ],
)
def test_designs_have_satterthwaites_degrees_of_freedom(other, freedom):
    design = Design(clusters=LABELS // 3)
    f, g = KDE(X, 0.5, weights=W, design=design), KDE(Y, 0.5, design=other)
    a, b = f.variance(POINTS), g.variance(POINTS)
    found = compare(X, Y, weights=(W, None), design=(design, other)).difference(POINTS)
    welch = (a + b) ** 2 / (a * a / 3 + b * b / freedom)
    assert_limits(found, f.pdf(POINTS) - g.pdf(POINTS), a + b, welch)


@pytest.mark.slow
@settings(max_examples=25, deadline=None, derandomize=True, database=None)
@given(st.integers(0, 2**32), st.sampled_from([1, 2, 4]), st.sampled_from([0.0, 1e6]))
def test_pairs_subtract_their_influences(seed, size, offset):
    rng = np.random.default_rng(seed)
    x, y = rng.standard_t(2, (2, 48)).round(1) + offset
    v, w = rng.lognormal(size=(2, 48))
    if size > 1:
        v[1::size], w[::size] = 0, 0
    (f, of_x), (g, of_y) = influences(x, v, POINTS + offset), influences(y, w, POINTS + offset)
    totals = (of_x - of_y).reshape(3, -1, size).sum(axis=2)
    design = Design(clusters=np.arange(48) // size) if size > 1 else None
    result = compare(x, y, weights=(v, w), design=design, paired=True)
    count = 48 // size
    variance = count * totals.var(axis=1, ddof=1)
    assert_limits(result.difference(POINTS + offset), f - g, variance, count - 1)


@pytest.mark.parametrize("case", ["measurements", "subpopulations", "weightings", "two sets"])
def test_paired_replicates_give_the_variance_of_the_difference(rng, case):
    factors = 1 - np.eye(12)[LABELS] if case == "weightings" else rng.exponential(size=(48, 12))
    v, w = {"measurements": (W, 2 * W), "subpopulations": (W * (U > 0), W * (U < 0.5))}.get(
        case, (W * np.exp(X), W)
    )
    designs = [
        Design(replicates=factors * own[:, None], replicate_scale=0.3)
        for own in ((v, w) if case == "two sets" else (W, W))
    ]
    estimate = influences(X, v)[0] - influences(Y, w)[0]
    each = [influences(X, v * one)[0] - influences(Y, w * one)[0] for one in factors.T]
    found = compare(X, Y, weights=(v, w), design=designs, paired=True).difference(POINTS)
    assert_limits(found, estimate, 0.3 * np.square(each - estimate).sum(axis=0), 11)


@pytest.mark.parametrize("scale", SCALES, ids=str)
def test_the_default_grid_is_that_of_the_pool(scale):
    x, y = np.exp(X), np.exp(Y)
    result = compare(x, y, paired=True, **scale)
    found = result.difference()
    np.testing.assert_array_equal(found.points, KDE(np.append(x, y), 0.5, **scale).grid().points)
    np.testing.assert_allclose(found, result.difference(found.points), atol=1e-3)


@pytest.mark.slow
def test_a_grid_of_many_close_pairs_keeps_its_accuracy(rng):
    x = rng.normal(size=20_000)
    result = compare(x, x + rng.normal(0, 0.01, 20_000), 0.2, paired=True)
    points, estimate, _, high = (one[150:350:40] for one in result.difference())
    exact = result.difference(points)
    np.testing.assert_allclose(high - estimate, exact.high - exact.estimate, rtol=0.05)
    assert (np.abs(estimate - exact.estimate) < 0.05 * (high - estimate)).all()


def test_results_have_the_form_of_the_points():
    assert all(type(value) is float for value in compare(X, Y).difference(0.0)[1:])
    assert compare(X, Y).difference([], simultaneous=True).low.shape == (0,)
    result = compare(np.column_stack([X, Y]), np.column_stack([U, X]))
    assert result.difference(np.zeros((4, 5, 2))).low.shape == (4, 5)
    grid = result.difference()
    assert grid.high.shape == tuple(map(len, grid.points)) == (256, 256)


def test_a_comparison_from_an_old_pickle_has_a_difference():
    eruptions, points = parzen.datasets.faithful()[:, 0], [2.0, 4.5]
    f, g = KDE(eruptions[:99], 0.2), KDE(eruptions[99:], 0.2)
    found = opened("comparison", 4).difference(points)
    assert_limits(found, f.pdf(points) - g.pdf(points), f.variance(points) + g.variance(points))


def test_a_single_row_adds_no_variance():
    found = compare(X, [0.0]).difference(POINTS)
    assert_limits(found, found.estimate, KDE(X, 0.5).variance(POINTS))
    band = compare([1.0], [0.0]).difference(POINTS, simultaneous=True)
    np.testing.assert_array_equal(band.low, band.high)


@pytest.mark.slow
@pytest.mark.parametrize("design", [None, Design(clusters=np.arange(200) // 10)])
def test_the_band_covers_the_smoothed_difference_even_in_the_tails(rng, design):
    points, covered = np.linspace(-6, 6, 40), 0
    truth = stats.norm.pdf(points, 0, 1.25**0.5) - stats.norm.pdf(points, 1, 1.25**0.5)
    for _ in range(100):
        shared = rng.normal(size=20).repeat(10) if design else rng.normal(size=200)
        x, y = (shared + rng.normal(size=200)) / np.sqrt(2), rng.normal(1, 1, 100)
        band = compare(x, y, design=(design, None)).difference(points, 0.8, simultaneous=True)
        covered += ((band.low <= truth) & (truth <= band.high)).all()
    assert 75 <= covered <= 97


def test_the_band_takes_the_variance_at_its_limits():
    samples, n, points = (X[:30], Y[:30]), 30, np.linspace(-2, 2, 9)
    a, b = (np.square(influences(x, np.ones(n), points)[1]).sum(axis=1) for x in samples)
    freedom = (n - 1) * (a + b) ** 2 / (a * a + b * b)
    # φ is a sample's mean variance at its own rows, over the root mean square of its heights.
    phi = max(
        n / (n - 1) * np.square(rows).sum(axis=1).mean() / np.sqrt(np.mean(heights**2))
        for heights, rows in (influences(x, np.ones(n), x) for x in samples)
    )
    band = compare(*samples).difference(points, simultaneous=True)
    u = band.high - band.estimate

    def residuals(z):
        w = stats.t.isf(stats.norm.sf(z), freedom) * np.sqrt(a + b)
        return (w * w + z * z * phi * u) / (u * u) - 1

    # The critical value is random. One point gives it, and the others must then agree.
    z = optimize.brentq(lambda z: residuals(z)[0], 1, 5)
    np.testing.assert_allclose(residuals(z), 0, atol=1e-4)
    assert stats.norm.isf(0.025) < z < stats.norm.isf(0.025 / len(points))


def test_the_band_is_repeatable_and_holds_the_interval():
    result = compare(X, Y, paired=True)
    band, interval = result.difference(simultaneous=True), result.difference()
    np.testing.assert_array_equal(band, result.difference(simultaneous=True))
    np.testing.assert_array_equal(band.estimate, interval.estimate)
    assert (band.low < interval.low).all() and (interval.high < band.high).all()


@pytest.mark.parametrize(
    ("options", "error"),
    [
        ({"level": 95}, ValueError),
        ({"level": 0.9999, "simultaneous": True}, ValueError),
        ({"simultaneous": "yes"}, TypeError),
    ],
)
def test_bad_options_are_refused(options, error):
    with pytest.raises(error, match=f"^{next(iter(options))} must be"):
        compare(X, Y).difference(**options)


@pytest.mark.slow
@pytest.mark.parametrize("n", [40, 1500])
@pytest.mark.parametrize(("upper", "h"), [(None, 0.1), (1, 0.05), (1, 0.6)])
def test_both_measures_honour_bounds(rng, n, upper, h):
    x, y, nodes = rng.beta(0.5, 1, n), rng.beta(2, 0.7, n), np.linspace(0, upper or 2, 2001)
    f, g = (KDE(one, h, bounds=(0, upper)).pdf(nodes) for one in (x, y))
    result = compare(x, y, h, bounds=(0, upper))
    assert result.statistic == pytest.approx(integrate.simpson((f - g) ** 2, x=nodes), rel=1e-5)
    assert result.overlap == pytest.approx(integrate.simpson(np.minimum(f, g), x=nodes), abs=1e-3)


@pytest.mark.slow
def test_named_columns_take_their_own_bounds_and_transforms():
    pd = pytest.importorskip("pandas")
    x, y = (pd.DataFrame({"a": np.abs(one), "b": np.exp(U * one)}) for one in (X, Y))
    found = compare(x, y[["b", "a"]], bounds={"a": (0, None)}, transform={"b": "log"})
    assert found.transform == (None, "log")
    logs = (KDE(one.assign(b=np.log(one.b)), 0.5, bounds={"a": (0, None)}) for one in (x, y))
    (axes, f), (_, g) = (one.grid(201, limits=[(0, 7), (-9, 9)], tol=0) for one in logs)
    squares = integrate.simpson(np.square(f - g), x=axes[1])
    assert found.statistic == pytest.approx(integrate.simpson(squares, x=axes[0]), rel=1e-6)
    shared = integrate.simpson(np.minimum(f, g), x=axes[1])
    assert found.overlap == pytest.approx(integrate.simpson(shared, x=axes[0]), abs=1e-3)


def test_a_transform_is_a_comparison_of_the_transformed_values():
    found, expected = compare(np.exp(X), np.exp(Y), "sj", transform="log"), compare(X, Y, "sj")
    assert found.pvalue == expected.pvalue
    for name in ("statistic", "bandwidth", "overlap"):
        assert getattr(found, name) == pytest.approx(getattr(expected, name), rel=1e-6)


def test_a_fitted_transform_is_that_of_the_pool():
    x, y = np.exp(2 * X), np.exp(2 * Y)
    found, pooled = compare(x, y, "auto", transform="auto"), KDE(np.append(x, y), transform="auto")
    assert found.transform == pooled.transform is not None
    assert found.bandwidth == pytest.approx(pooled.bandwidth)


@pytest.mark.parametrize("transform", [None, "log"])
def test_dates_take_dates_as_bounds_and_points(transform):
    start, day = np.datetime64("2020-01-01"), np.timedelta64(1, "D")
    x, y = (start + np.ceil(10 * np.exp(one)).astype(int) * day for one in (X, Y))
    h, scale = 0.5 if transform else 3 * day, {"bounds": (start, None), "transform": transform}
    result = compare(x, y, h, **scale)
    assert result.bandwidth == h and result.difference().points.dtype.kind == "M"
    expected = KDE(x, h, **scale).pdf(x[:3]) - KDE(y, h, **scale).pdf(x[:3])
    np.testing.assert_allclose(result.difference(x[:3]).estimate, expected)


def test_values_beyond_the_bounds_are_refused():
    with pytest.raises(ValueError, match=r"^the pool of x and y has \d+ values outside the bounds"):
        compare(X, Y, bounds=(0, None))


@pytest.mark.slow
@pytest.mark.parametrize("scale", SCALES[1:], ids=str)
def test_a_plot_has_the_bounds_and_the_scale(scale):
    ax = pytest.importorskip("matplotlib.figure").Figure().subplots()
    compare(np.exp(X), np.exp(Y), **scale).plot(ax, limits=(None, 8))
    nodes, heights = ax.lines[0].get_data()
    per_decade = nodes * np.log(10) if "transform" in scale else 1
    expected = KDE(np.exp(X), 0.5, **scale).pdf(nodes) * per_decade
    assert nodes[0] >= 0 and nodes[-1] == pytest.approx(8)
    np.testing.assert_allclose(heights, expected, atol=2e-4 * expected.max())


@pytest.mark.slow
def test_the_marks_of_a_plot_allow_for_the_design(rng):
    figure = pytest.importorskip("matplotlib.figure").Figure
    x, y = rng.normal(size=(2, 30)).repeat(40, axis=1)
    design = (Design(clusters=np.arange(1200) // 40),) * 2

    def is_marked(*samples, **options):
        return len(compare(*samples, **options).plot(figure().subplots()).get_legend().texts) == 3

    assert is_marked(x, y) and not is_marked(x, y, design=design)
    assert is_marked(x, y + 4, design=design)

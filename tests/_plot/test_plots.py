"""Plots, checked by what they put on the Axes."""

import itertools
import pickle
import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import parzen
from parzen import KDE, NormalMixture

SHARES = np.array([0.75, 0.5, 0.25])
PER_UNIT = {
    None: "density",
    "log": "density per log10 unit",
    "logit": "density per log10 unit of the odds",
    "probit": "density per probit unit",
    "asinh": "density per asinh unit",
    "shifted_log": "density per shifted log unit",
}


pytestmark = pytest.mark.usefixtures("figures")


def test_curve_band_and_rug(faithful):
    kde = KDE(pd.Series(faithful[:, 0], name="eruptions"), 0.2)
    ax, other = plt.subplots(2)[1]
    assert kde.plot(ax, level=0.9, rug=True, color="red") is ax
    curve, rug = ax.lines
    assert_allclose(curve.get_ydata(), kde.pdf(curve.get_xdata()), rtol=1e-9)
    assert_array_equal(curve.get_xdata()[[0, -1]], kde.grid().points[[0, -1]])
    assert_array_equal(rug.get_xdata(), faithful[:, 0])
    band = kde.confidence_interval(curve.get_xdata(), 0.9)
    assert set(ax.collections[0].get_paths()[0].vertices[:, 1]) == {*band.low, *band.high}
    assert curve.get_color() == rug.get_color() == "red"
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_ylim()[0]) == ("eruptions", "density", 0)
    assert not other.has_data()


def test_limits_hold_with_a_rug_and_labels_are_kept(z):
    plt.ylabel("mine")
    ax = KDE(z, 0.3).plot(size=20, limits=(0, 1), rug=True, filled=True)
    assert len(ax.lines[0].get_xdata()) == 20
    assert_allclose(ax.get_xlim(), (-0.05, 1.05))
    assert (len(ax.collections), ax.get_ylabel()) == (1, "mine")


@pytest.mark.slow
@pytest.mark.parametrize("filled", [False, True])
def test_contours_follow_the_levels(filled, faithful):
    kde = KDE(pd.DataFrame(faithful, columns=["eruptions", "waiting"]), "normal_scale")
    ax = kde.plot(rug=True, filled=filled, label="geyser")
    assert [contours.filled for contours in ax.collections] == [True] * filled + [False]
    for path, level in zip(ax.collections[-1].get_paths(), kde.levels(SHARES), strict=True):
        assert_allclose(kde.pdf(path.vertices), level, rtol=0.01)
    assert {text.get_text() for text in ax.texts} == {"25%", "50%", "75%"}
    assert_array_equal(ax.lines[-1].get_xydata(), faithful)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("eruptions", "waiting")
    assert ax.get_legend_handles_labels()[1] == ["geyser"]


@pytest.mark.slow
def test_overlaid_contours_differ_in_colour(faithful):
    ax = KDE(faithful, [0.3, 5]).plot(KDE(faithful, [0.2, 4]).plot())
    first, second = (contours.get_edgecolor() for contours in ax.collections)
    assert not np.array_equal(first, second)


def test_flat_top_is_one_region():
    ax = KDE([[0, 0]], 1, kernel="rectangular").plot(filled=True, limits=[(-2, 2)] * 2)
    (path,) = ax.collections[0].get_paths()
    assert_allclose(path.get_extents().extents, [-1, -1, 1, 1], atol=0.02)


def test_region_outside_the_limits_is_reported():
    with pytest.warns(UserWarning, match="25% region"):
        ax = KDE([[0, 0]], 1).plot(limits=[(1, 3), (-1, 1)])
    assert len(ax.collections[0].levels) == 2


@pytest.mark.slow
def test_surfaces_are_nested_ellipsoids():
    centre, h = np.array([100.0, 200.0, 300.0]), np.array([1.0, 2.0, 3.0])
    flat = plt.gca()
    ax = KDE(pd.DataFrame([centre], columns=list("abc")), h).plot(size=32, rug=True)
    assert ax.figure is not flat.figure
    assert (len(ax.collections), ax.get_zlabel()) == (3, "c")
    ends = [ax.xy_dataLim.intervalx, ax.xy_dataLim.intervaly, ax.zz_dataLim.intervalx]
    radius = stats.chi(3).ppf(0.75)
    assert_allclose((ends - centre[:, None]) / h[:, None], [[-radius, radius]] * 3, rtol=0.01)


def test_histogram(faithful):
    found = parzen.histogram(pd.Series(faithful[:, 1], name="waiting"), 5)
    ax = found.plot(alpha=1)
    assert_array_equal(ax.patches[0].get_data().values, found.density)
    assert_array_equal(ax.patches[0].get_data().edges, found.edges)
    assert ax.get_xlabel() == "waiting"
    assert [patch.get_fill() for patch in found.plot(filled=False).patches] == [True, False]


def test_cv_curve(z):
    curve = parzen.cv_curve(z[:200], "lscv", [2.0, 0.01, 0.4])
    line, mark = curve.plot().lines
    assert_array_equal(line.get_data(), [[0.01, 0.4, 2.0], curve.scores[[1, 2, 0]]])
    assert_array_equal(mark.get_xydata(), [[0.4, curve.scores[2]]])


def test_mixture_curve_reaches_its_narrow_peaks():
    mixture = parzen.marron_wand(11)
    x, y = mixture.plot().lines[0].get_data()
    assert_array_equal(y, mixture.pdf(x))
    assert y.max() >= mixture.pdf(1.0)


def test_mixture_contours_enclose_their_shares():
    ax = NormalMixture([1], [[0, 5]], [np.diag([1, 4])]).plot()
    for path, share in zip(ax.collections[0].get_paths(), SHARES, strict=True):
        radii = np.hypot(*((path.vertices - [0, 5]) / [1, 2]).T)
        assert_allclose(stats.chi(2).cdf(radii), share, atol=0.005)


@pytest.mark.parametrize(
    ("d", "options", "error", "message"),
    [
        (4, {}, ValueError, "marginal"),
        (2, {"level": 0.95}, ValueError, "1-D only"),
        (1, {"level": 95}, ValueError, "level"),
        (1, {"probabilities": [0.9]}, ValueError, "hdr"),
        (2, {"probabilities": [50]}, ValueError, "percentages"),
        (2, {"probabilities": []}, ValueError, "one or more"),
        (3, {"filled": True}, ValueError, "alpha"),
        (1, {"levels": [0.1]}, ValueError, "level for a band"),
        (2, {"levels": []}, ValueError, "finite densities"),
        (2, {"levels": [np.nan]}, ValueError, "finite densities"),
        (2, {"levels": 0}, ValueError, "at least 1"),
        (1, {"image": True}, ValueError, "in 2-D"),
        (2, {"image": True, "filled": True}, ValueError, "in place of"),
        (2, {"labels": ["a"]}, TypeError, "labels"),
        (2, {"cumulative": True}, ValueError, "marginal"),
        (1, {"cumulative": True, "level": 0.9}, ValueError, "band"),
        (1, {"limits": (1e3, None)}, ValueError, "lower < upper"),
        (1, {"ax": "left"}, TypeError, "Axes"),
    ],
)
def test_refusals_leave_no_figure(d, options, error, message):
    with pytest.raises(error, match=message):
        KDE(np.eye(4)[:, :d], 1.0).plot(**options)
    assert not plt.get_fignums()


def test_wrong_axes_and_lost_observations(z):
    with pytest.raises(ValueError, match="with projection='3d'"):
        KDE(np.eye(3), 1.0).plot(plt.gca())
    with pytest.raises(ValueError, match="rug needs the observations"):
        KDE(parzen.linear_bin(z, 100), 0.3).plot(rug=True)


@pytest.mark.slow
@pytest.mark.parametrize(("module", "d"), [("matplotlib.pyplot", 1), ("skimage.measure", 3)])
def test_missing_extra_is_named(module, d, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=r"parzen\[plot\]"):
        KDE(np.zeros((1, d)), 1.0).plot()


@pytest.mark.slow
@pytest.mark.parametrize("transform", ["log", "logit", "probit", "asinh", "shifted_log"])
def test_a_transformed_axis_shows_mass_as_area(rng, transform):
    x = rng.beta(0.5, 4, 500)
    kde = KDE(x, transform=transform, reduce_bias=True)
    ax = kde.plot(rug=True, level=0.9)
    low, high = ax.lines[0].get_xdata()[[0, -1]]
    assert_allclose(ax.lines[-1].get_xdata(), x[(x >= low) & (x <= high)])
    assert area(ax, ax.lines[0]) == pytest.approx(kde.probability(low, high), abs=0.001)
    assert ax.get_xscale() == (transform if transform in ("log", "logit") else "function")
    assert ax.get_ylabel() == PER_UNIT[transform]


def area(ax, line):
    """Integrate a curve over the scale of the Axes."""
    x, height = line.get_data()
    return np.diff(ax.xaxis.get_transform().transform(x)) @ (height[1:] + height[:-1]) / 2


@pytest.mark.slow
@pytest.mark.parametrize("first", [None, "log", "asinh", "logit"])
@pytest.mark.parametrize("shared", [False, True])
def test_later_curves_keep_the_scale_of_the_first(rng, first, shared):
    x, axes = rng.beta(20, 30, 400), plt.subplots(2, sharex=True)[1]
    KDE(x, transform=first).plot(axes[0])
    ax = axes[int(shared)]
    for transform in (None, "asinh", "probit", "log"):
        KDE(x**1.2, transform=transform).plot(ax, level=0.9)
    parzen.NormalMixture([1], [0.4], [0.03**2]).plot(ax)
    for line in (axes[0].lines[0], *ax.lines):
        assert area(ax, line) == pytest.approx(1, abs=0.002)
    heights, edges, _ = parzen.histogram(x).plot(ax).patches[-1].get_data()
    widths = np.diff(ax.xaxis.get_transform().transform(edges))
    assert heights @ widths == pytest.approx(1)
    assert ax.get_ylabel() == PER_UNIT[first]


def test_a_transformed_curve_over_other_data_is_per_unit_of_the_data(z):
    ax, kde = plt.subplots()[1], KDE(np.exp(z), transform="log")
    ax.hist(np.exp(z), density=True)
    x, height = kde.plot(ax).lines[0].get_data()
    assert_allclose(height, kde.pdf(x))
    assert ax.get_xscale() == "linear"


@pytest.mark.slow
def test_what_the_scale_in_use_cannot_show_gets_a_warning(z):
    ax = KDE(np.exp(z), transform="log").plot()
    with pytest.warns(UserWarning, match="beyond the scale"):
        KDE(z).plot(ax)
    cloud = np.exp(z[:300].reshape(-1, 3))
    ax = KDE(cloud, 0.5, transform="log").plot(size=16)
    KDE(2 * cloud, 0.5, transform="log").plot(ax, size=16)
    with pytest.warns(UserWarning, match="another scale"):
        KDE(cloud, 0.5).plot(ax, size=16)


@pytest.mark.slow
def test_a_mirrored_axis_draws_and_pickles(z):
    ax = KDE(-np.exp(z), transform="shifted_log", bounds=(None, 0)).plot(rug=True)
    copy = pickle.loads(pickle.dumps(ax.figure)).axes[0]
    assert area(copy, copy.lines[0]) == pytest.approx(1, abs=0.002)


@pytest.mark.slow
def test_times_get_date_ticks_or_seconds(z):
    spans = pd.to_timedelta(z, "D")
    frame = pd.DataFrame(
        {"t": pd.Timestamp("2024-06-01", tz="Asia/Tokyo") + spans, "lag": spans[::-1]}
    )
    ax = KDE(frame).plot(rug=True)
    ax.figure.canvas.draw()
    assert "Jun" in [label.get_text() for label in ax.get_xticklabels()]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("t", "lag (s)")
    ax = KDE(frame.t).plot(plt.subplots()[1], level=0.9)
    assert ax.get_ylabel() == "density per day"
    assert area(ax, ax.lines[0]) == pytest.approx(1, abs=0.002)


@pytest.mark.slow
def test_surfaces_are_drawn_in_transformed_coordinates(rng):
    ax = KDE(np.exp(rng.normal(size=(200, 3))), 0.5, transform="log").plot()
    assert ax.get_xlabel() == "log of x" and ax.get_xlim()[0] < 0


@pytest.mark.slow
@pytest.mark.parametrize("filled", [False, True])
def test_given_levels_are_drawn_named_and_shaded_apart(faithful, filled):
    kde, levels = KDE(faithful * 100, "normal_scale"), [2e-7, 4e-7, 6e-7, 9e-7, 1.5e-6]
    ax = kde.plot(levels=levels[::-1], filled=filled)
    for path, level in zip(ax.collections[-1].get_paths(), levels, strict=True):
        assert_allclose(kde.pdf(path.vertices), level, rtol=0.01)
    assert len(ax.texts) >= 3 and {float(text.get_text()) for text in ax.texts} <= set(levels)
    if filled:
        opacities = ax.collections[0].get_facecolor()[:, 3]
        assert len(opacities) == 5 and (np.diff(opacities) > 0).all()


@pytest.mark.slow
def test_levels_may_be_a_count_or_start_at_zero_and_warn_when_too_high():
    kde = KDE([[0, 0]], 1)
    assert_allclose(kde.plot(levels=3).collections[-1].levels, [0.04, 0.08, 0.12])
    outlines = (
        KDE([[0, 0]], 1, kernel="biweight").plot(levels=[0, 0.01], filled=True).collections[-1]
    )
    assert [len(path.vertices) > 0 for path in outlines.get_paths()] == [False, True]
    with pytest.warns(UserWarning, match="all above .* 0.159"):
        kde.plot(levels=[0.2], filled=True)
    with pytest.warns(UserWarning, match="levels is used"):
        kde.plot(levels=[0.1], probabilities=[0.9])


@pytest.mark.slow
def test_a_heat_map_holds_the_mass_on_any_scale(rng):
    ax = KDE(np.exp(rng.normal(size=(300, 2))), 0.4, transform=["log", None]).plot(image=True)
    (mesh,) = ax.collections
    corners = np.asarray(mesh.get_coordinates())
    areas = np.outer(np.diff(corners[:, 0, 1]), np.diff(np.log10(corners[0, :, 0])))
    outside = sum(float(text.get_text().split("%")[0]) for text in ax.texts) / 100
    assert (areas * mesh.get_array()).sum() == pytest.approx(1 - outside, abs=0.002)


@pytest.mark.slow
def test_a_heat_map_takes_contours_on_request_and_labels_can_be_dropped(faithful):
    kde = KDE(faithful)
    ax = kde.plot(image=True, probabilities=[0.9], cmap="magma", linewidths=3, labels=False)
    mesh, contours = ax.collections
    assert (mesh.get_cmap().name, *contours.get_linewidth(), len(ax.texts)) == ("magma", 3, 0)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", [{}, {"transform": "log"}, {"bounds": (0, None), "kernel": "box"}]
)
def test_the_distribution_function(z, options):
    kde = KDE(np.exp(z), **options)
    ax = kde.plot(cumulative=True)
    x, shares = ax.lines[0].get_data()
    between = np.linspace(x[0], x[-1], 999)
    assert_allclose(np.interp(between, x, shares), kde.cdf(between), atol=1e-3)
    assert ax.get_ylabel() == "cumulative probability"


@pytest.mark.slow
@pytest.mark.parametrize("name", [r"$\nothing$ 5%", "_a$b", r"a\$b", "$$"])
def test_names_are_drawn_as_written(name, z):
    drawn = []
    ax = KDE(pd.Series(z, name=name)).plot()
    renderer = ax.figure.canvas.get_renderer()
    renderer.draw_text = lambda gc, x, y, s, *_, ismath=False, **__: drawn.append((s, ismath))
    ax.xaxis.label.draw(renderer)
    assert drawn == [(name, False)]


def test_a_dark_style_is_followed_and_nothing_global_changes(faithful):
    with plt.style.context("dark_background"):
        before, state = dict(plt.rcParams), np.random.get_state()[1].copy()  # noqa: NPY002
        first = plt.rcParams["axes.prop_cycle"].by_key()["color"][0]
        ax = KDE(faithful).plot(linestyle="--")
        assert dict(plt.rcParams) == before
    assert_array_equal(np.random.get_state()[1], state)  # noqa: NPY002
    assert {to_hex(text.get_color()) for text in ax.texts} == {"#ffffff"}
    assert to_hex(ax.collections[0].get_edgecolor()[0]) == to_hex(first)
    assert ax.collections[0].get_linestyle()[0][1] is not None


@pytest.mark.slow
@pytest.mark.parametrize("filled", [False, True])
def test_the_same_levels_give_the_same_colours_whatever_the_peak(filled):
    levels = [0.0, 0.01, 0.05, 0.1, np.inf]
    narrow, wide = (
        KDE([[0, 0]], h).plot(plt.subplots()[1], levels=levels, filled=filled, cmap="Blues")
        for h in (0.5, 3.0)
    )
    colours = "facecolor" if filled else "edgecolor"
    assert_array_equal(*(plt.getp(ax.collections[0], colours) for ax in (narrow, wide)))
    assert len(plt.getp(wide.collections[0], colours)) == 4


@pytest.mark.slow
def test_a_heat_map_in_logs_hides_the_errors_and_has_ink_that_shows(faithful):
    ax = KDE(faithful).plot(image=True, norm="log", cmap="Blues", probabilities=[0.9])
    mesh, contours = ax.collections
    assert mesh.norm.vmin == pytest.approx(1e-4 * mesh.norm.vmax)
    assert to_hex(contours.get_edgecolor()[0]) == "#000000"


@pytest.mark.slow
@pytest.mark.parametrize("transform", ["log", "asinh", "probit", "logit"])
def test_ticks_follow_the_view_and_stay_apart(rng, transform):
    x, ax = rng.beta(40, 40, 300), plt.subplots(figsize=(2.5, 2))[1]
    KDE(x, transform=transform).plot(ax)
    ax.set_xlim(0.001, 0.2)
    ax.figure.draw_without_rendering()
    ticks, boxes = ax.get_xticks(), [text.get_window_extent() for text in ax.get_xticklabels()]
    assert len(ticks) >= 2 and ticks.min() >= 0.001 and ticks.max() <= 0.2
    assert not any(a.overlaps(b) for a, b in itertools.pairwise(boxes))


@pytest.mark.slow
@pytest.mark.parametrize("bias", ["ignore", "undersmooth", "correct"])
@pytest.mark.parametrize("simultaneous", [False, True])
def test_the_band_is_the_interval_that_is_asked_for(z, bias, simultaneous):
    kde, options = KDE(np.abs(z), bounds=(0, None)), {"bias": bias, "simultaneous": simultaneous}
    ax = kde.plot(level=0.9, size=50, **options)
    x, height = ax.lines[0].get_data()
    band = kde.confidence_interval(x, 0.9, rng=0, **options)
    outline = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert_allclose([outline[1:51], outline[-2:-52:-1]], band[2:], atol=1e-9)
    assert_allclose(height, kde.pdf(x), atol=1e-4)


def test_options_of_the_band_get_clear_errors(z):
    for options in ({"bias": "correct"}, {"simultaneous": True}):
        with pytest.raises(ValueError, match="give its level"):
            KDE(z).plot(**options)
    with pytest.raises(ValueError, match="bias must be one of"):
        KDE(z).plot(level=0.9, bias="corect")
    with pytest.raises(TypeError, match="'method' is an option of neither plot"):
        KDE(z).plot(level=0.9, method="bootstrap")


@pytest.mark.slow
def test_a_line_of_reference_does_not_fix_the_scale(z):
    plt.axvline(5)
    assert KDE(np.exp(z), transform="log").plot().get_xscale() == "log"


@pytest.mark.slow
def test_contours_on_a_log_axis_are_labelled(z):
    ax = KDE(np.exp(z.reshape(-1, 2) + 9), 0.4, transform="log").plot()
    assert {text.get_text() for text in ax.texts} == {"25%", "50%", "75%"}


@pytest.mark.slow
@pytest.mark.parametrize("transform", ["probit", "logit"])
def test_a_tail_that_rounds_to_the_end_of_a_scale_leaves_the_axis_readable(transform):
    ax = KDE([1e-15, 0.3, 0.5, 1 - 1e-15], 1.0, transform=transform).plot()
    assert np.abs(ax.xaxis.get_transform().transform(np.array(ax.get_xlim()))).max() < 25


@pytest.mark.slow
def test_default_surfaces_find_a_narrow_peak_in_a_wide_view(rng):
    data = np.concatenate([np.full((60, 3), 7.7), 1e3 * rng.normal(size=(40, 3))])
    ax = KDE(data, 1.0).plot(probabilities=[0.3])
    radius = stats.chi(3).ppf(0.5)
    assert_allclose(ax.zz_dataLim.intervalx, [7.7 - radius, 7.7 + radius], atol=0.1)


@pytest.mark.slow
def test_surfaces_close_at_bounds():
    ax = KDE([[0.1, 0.2, 5.0]], 1.0, bounds=[(0, None)] * 3).plot()
    assert ax.xy_dataLim.x0 == ax.xy_dataLim.y0 == 0

"""What the plot of a column's density shows: stems, bars, notes, and its choice of axis."""

import numpy as np
import pytest
from columns_by_hand import DAY, NEW_YEAR, OF_DATES, OF_DURATIONS, column
from matplotlib import dates, pyplot
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

import parzen

pytestmark = pytest.mark.usefixtures("figures")

WIDE = stats.lognorm(2.5)
CODED = column(stats.norm(50, 10), {-999: 0.12, 50: 0.03})
SCORES = column(atoms={1: 0.2, 2: 0.5, 3: 0.3})


def texts(ax):
    return [text.get_text() for text in ax.texts if text.get_text()]


def on_screen(ax, line=0):
    x, heights = ax.lines[line].get_data()
    return ax.xaxis.get_transform().transform(np.asarray(x)), heights


def area(ax, line=0):
    x, heights = on_screen(ax, line)
    return integrate.trapezoid(heights, x)


def bars(ax):
    return np.array([(bar.get_center()[0], bar.get_height()) for bar in ax.patches])


def test_stems_are_labelled_and_leave_the_curve_its_height():
    ax = column(stats.norm(0, 1e4), {0: 0.6, 2e4: 0.3}).plot(color="red")
    x, heights = ax.lines[1].get_data()
    assert_array_equal(x[1::3], [0, 2e4])
    assert_allclose(heights[1::3], [0.85, 0.425])  # the atoms hold 90%, above the cap of 85%
    assert ax.lines[1].get_color() == "red"
    assert texts(ax) == ["60%", "30%"]
    assert_allclose(ax.get_ylim(), [0, 1.05 * 0.1 * stats.norm.pdf(0, 0, 1e4)], rtol=1e-3)


def test_only_the_heaviest_of_many_atoms_are_labelled():
    ax = column(stats.uniform(0, 100), {k: 0.004 + 0.1 * (k == 33) for k in range(100)}).plot()
    assert len(ax.lines[1].get_xdata()) == 300
    assert texts(ax) == ["10%"] + ["0.4%"] * 5


def test_a_near_atom_is_in_view():
    ax = column(stats.uniform(), {1.5: 0.1}).plot()
    assert ax.get_xlim()[1] > 1.5
    assert texts(ax) == ["10%"]


def test_a_far_atom_is_noted_until_the_axis_reaches_it():
    ax = CODED.plot()
    assert ax.get_xlim()[0] > 0
    assert "not shown: 12% at -999" in texts(ax)
    ax.set_xlim(-1100, 100)
    assert texts(ax) == ["12%", "3%"]


def test_limits_need_no_note():
    ax = CODED.plot(limits=(40, 70))
    assert_array_equal(ax.lines[0].get_xdata()[[0, -1]], [40, 70])
    assert texts(ax) == ["3%"]


def test_a_cut_tail_is_noted_and_follows_a_zoom():
    exact = stats.lognorm(1)
    ax = column(exact, {0: 0.5}).plot()
    assert f"{50 * exact.sf(ax.get_xlim()[1]):.2g}% of the mass is outside" in texts(ax)
    ax.set_xlim(0, 20)
    assert ax.lines[0].get_xdata()[-1] == 20


@pytest.mark.slow
@pytest.mark.parametrize(
    ("density", "scale", "label"),
    [
        (column(stats.norm()), "linear", "density"),
        (column(stats.expon()), "linear", "density"),
        (column(stats.lognorm(1)), "linear", "density"),
        (column(stats.beta(20, 0.3)), "linear", "density"),
        (column(WIDE), "log", "density per log10 unit"),
        (column(WIDE, {-999: 0.1}), "log", "density per log10 unit"),
        (column(stats.lognorm(2.5, scale=1e-180)), "log", "density per log10 unit"),
        (column(WIDE, {0: 0.4}), "function", "density per asinh unit"),
        (column(stats.cauchy()), "function", "density per asinh unit"),
        (column(WIDE, columns=OF_DURATIONS), "log", "density per log10 unit"),
    ],
)
def test_the_axis_suits_the_column(density, scale, label):
    ax = density.plot()
    assert (ax.get_xscale(), ax.get_ylabel()) == (scale, label)


@pytest.mark.slow
@pytest.mark.parametrize("scale", ["linear", "log"])
@pytest.mark.parametrize("exact", [stats.norm(), stats.gamma(3), stats.uniform(1, 9)])
@pytest.mark.parametrize("atoms", [{}, {0: 0.4}])
def test_area_is_mass_on_any_axis(exact, atoms, scale):
    ax = column(exact, atoms).plot(scale=scale)
    assert (ax.get_xscale() == "linear") == (scale == "linear")
    assert_allclose(area(ax), 1 - sum(atoms.values()), atol=2e-3)


@pytest.mark.parametrize("exact", [stats.cauchy(), stats.norm()])
def test_an_asinh_axis_does_not_split_a_peak_at_zero(exact):
    x, heights = on_screen(column(exact).plot(scale="log"))
    assert abs(x[heights.argmax()]) < 0.02


def test_a_pole_does_not_flatten_the_curve():
    ax = column(stats.beta(0.5, 0.5)).plot()
    assert 3 < ax.get_ylim()[1] < 8


def test_a_size_gives_even_nodes():
    assert_allclose(column(stats.uniform()).plot(size=5).lines[0].get_data()[0], np.arange(5) / 4)


def test_a_histogram_keeps_its_scale(rng):
    ax = pyplot.gca()
    ax.hist(WIDE.rvs(100, random_state=rng), density=True)
    column(WIDE).plot()
    x, heights = ax.lines[0].get_data()
    assert ax.get_xscale() == "linear"
    assert_allclose(heights[x > 1], WIDE.pdf(x[x > 1]), rtol=1e-3)
    with pytest.warns(UserWarning, match="already has another scale"):
        column(WIDE).plot(scale="log")


@pytest.mark.slow
def test_heights_on_a_log_axis_suit_a_histogram_unless_a_scale_is_given():
    ax = pyplot.gca()
    ax.hist([0.5, 2, 30], [0.1, 1, 10, 100], density=True)
    ax.set_xscale("log")
    column(WIDE).plot()
    x, heights = ax.lines[0].get_data()
    assert_allclose(heights, column(WIDE).pdf(x))
    column(WIDE).plot(scale="log")
    assert_allclose(area(ax, 1), 1, atol=2e-3)


def test_a_second_curve_takes_the_scale_of_the_first():
    ax = column(WIDE, {0: 0.4}).plot()
    column(stats.norm(5)).plot()
    assert_allclose(area(ax, 2), 1, atol=2e-3)
    parzen.KDE([3.0, 5.0], 1.0).plot()
    assert_allclose(area(ax, 3), 1, atol=2e-3)


def test_a_log_axis_is_kept_and_zeros_are_noted():
    pyplot.xscale("log")
    ax = column(stats.gamma(3), {0: 0.4}).plot()
    assert_allclose(area(ax), 0.6, atol=2e-3)
    assert texts(ax) == ["not shown: 40% at 0"]
    with pytest.raises(ValueError, match="beyond the scale"):
        column(stats.norm(-50)).plot()


def test_a_discrete_column_is_bars():
    ax = SCORES.plot(label="score", fc="red", lw=2)
    assert_allclose(bars(ax), [(1, 0.2), (2, 0.5), (3, 0.3)])
    assert (ax.get_ylabel(), ax.get_legend_handles_labels()[1]) == ("probability", ["score"])
    assert not (ax.get_xticks() % 1).any()


@pytest.mark.slow
@pytest.mark.parametrize("value", [0, 3.5, -1e180])
def test_a_constant_is_one_bar(value):
    ax = column(atoms={value: 1}).plot()
    assert_allclose(bars(ax), [(value, 1)], atol=1e-15)
    assert ax.patches[0].get_width() > 0


def test_a_far_code_does_not_squeeze_the_bars():
    ax = column(atoms={-999: 0.2, 0: 0.5, 1: 0.3}).plot()
    assert_allclose(bars(ax), [(0, 0.5), (1, 0.3)], atol=1e-15)
    assert texts(ax) == ["not shown: 20% at -999"]


def test_a_note_adds_up_light_atoms():
    atoms = {-999: 0.095} | dict.fromkeys(range(9), 0.1) | dict.fromkeys(range(200, 205), 0.001)
    assert texts(column(atoms=atoms).plot()) == ["not shown: 9.5% at -999, 0.5% at 5 other values"]


@pytest.mark.slow
def test_very_many_counts_get_a_log_like_axis_and_few_bars():
    exact = stats.lognorm(2, scale=20)
    masses = np.diff(exact.cdf(np.arange(100_001)))
    ax = column(exact, enumerate(masses / masses.sum()), (0, 1)).plot()
    assert ax.get_xscale() == "function"
    assert 100 < len(ax.patches) <= 513
    assert_allclose(bars(ax)[:3, 1], masses[:3], rtol=1e-4)


@pytest.mark.slow
def test_the_cdf_has_a_step_at_each_atom():
    x, heights = CODED.plot(cumulative=True).lines[0].get_data()
    assert_allclose(heights[x == 50][[0, -1]], [0.545, 0.575])
    assert_allclose(heights[x != 50], CODED.cdf(x[x != 50]))
    x, heights = SCORES.plot(pyplot.figure().gca(), cumulative=True).lines[0].get_data()
    assert_allclose(heights[x == 2][[0, -1]], [0.2, 0.7])
    assert_array_equal(heights[[0, -1]], [0, 1])


@pytest.mark.slow
def test_dates():
    density = column(stats.expon(scale=9 * DAY), {DAY: 0.25}, columns=OF_DATES)
    ax = density.plot()
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("when", "density per day")
    assert ax.lines[1].get_xdata()[0] == dates.date2num(NEW_YEAR) + 1
    assert_allclose(area(ax), 0.75, atol=2e-3)
    with pytest.raises(ValueError, match="not dates"):
        density.plot(scale="log")
    ax = column(atoms={0: 0.4, DAY: 0.6}, columns=OF_DATES).plot(pyplot.figure().gca())
    assert_allclose(bars(ax) - [dates.date2num(NEW_YEAR), 0], [(0, 0.4), (1, 0.6)], atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("density", [CODED, SCORES])
@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"scale": "logit"}, ValueError, "scale must be one of"),
        ({"rug": True}, TypeError, "'rug' is an option of neither"),
        ({"cumulative": 1}, TypeError, "True or False"),
        ({"filled": "yes"}, TypeError, "True or False"),
        ({"limits": (2, 1)}, ValueError, "lower < upper"),
        ({"ax": 3}, TypeError, "matplotlib Axes"),
    ],
)
def test_bad_options_are_refused(density, options, error, words):
    with pytest.raises(error, match=words):
        density.plot(**options)

"""What the plot of a comparison shows."""

from functools import partial

import numpy as np
import pytest
from scipy import stats

import parzen
from parzen._comparison.pool import read_pool
from parzen._comparison.significance import beyond_chance
from parzen._plot.scene.difference import difference_scene

Figure = pytest.importorskip("matplotlib.figure").Figure


@pytest.fixture
def ax():
    return Figure().subplots()


def compare(x, y, h=0.3):
    return parzen.compare(x, y, bandwidth=h, n_resamples=1, rng=0)


def scene_of(pool, level, seed):
    estimates = pool.estimates(pool.points, pool.smoothing)
    return difference_scene(
        estimates, pool.columns, None, partial(beyond_chance, pool, level, seed)
    )


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_curves_are_the_two_estimates(rng, ax):
    x, y = rng.normal(size=200), rng.normal(2, 1, 100)
    assert compare(x, y).plot(ax, labels=("old", "new"), linewidth=3) is ax
    for line, sample in zip(ax.lines, (x, y), strict=True):
        expected = stats.norm.pdf(line.get_xdata()[:, None], sample, 0.3).mean(axis=1)
        np.testing.assert_allclose(line.get_ydata(), expected, atol=1e-4 * expected.max())
        assert line.get_linewidth() == 3
    assert legend_of(ax) == ["old", "new", "beyond chance (95%)"]


def test_no_level_marks_nothing_and_limits_set_the_view(rng, ax):
    compare(rng.normal(size=200), rng.normal(2, 1, 100)).plot(ax, level=None, limits=(0, 1))
    assert legend_of(ax) == ["x", "y"]
    assert ax.lines[0].get_xdata()[[0, -1]].tolist() == [0, 1]


@pytest.mark.slow
def test_the_map_is_the_difference_centred_at_zero(rng, ax):
    pd = pytest.importorskip("pandas")
    x, y = rng.normal(size=(100, 2)), rng.normal([2, 0], 1, (100, 2))
    compare(pd.DataFrame(x, columns=["a", "b"]), y, 0.5).plot(ax)
    mesh = ax.collections[0]
    corners = np.asarray(mesh.get_coordinates())
    nodes = (corners[1:, 1:] + corners[:-1, :-1])[:, :, None] / 2
    f, g = (stats.norm.pdf(nodes, rows, 0.5).prod(axis=3).mean(axis=2) for rows in (x, y))
    np.testing.assert_allclose(mesh.get_array().reshape(f.shape), f - g, atol=2e-4 * f.max())
    assert mesh.norm(0.0) == 0.5
    assert (ax.get_xlabel(), ax.get_ylabel(), *legend_of(ax)) == ("a", "b", "beyond chance (95%)")


def test_outliers_do_not_set_the_view_and_a_note_counts_them(rng, ax):
    x = np.append(rng.normal(size=200), 1e9)
    compare(x, np.append(rng.normal(size=19), -1e300)).plot(ax, level=None)
    low, high = ax.lines[0].get_xdata()[[0, -1]]
    assert -5 < low < -1.5 and 1.5 < high < 5
    assert ax.texts[0].get_text() == "up to 5% of an estimate is outside"


def test_a_dominant_point_mass_sets_the_view_as_it_does_for_one_estimate(rng, ax):
    x = np.concatenate([np.zeros(5000), rng.normal(size=200), [1e9]])
    compare(x, np.append(np.zeros(10), -1e300), 0.05).plot(ax, level=None)
    alone = parzen.KDE(x, 0.05).plot(Figure().subplots())
    ends, expected = (one.lines[0].get_xdata()[[0, -1]] for one in (ax, alone))
    np.testing.assert_allclose(ends, expected, atol=0.05)  # one bandwidth
    assert ax.texts[0].get_text() == "up to 9.1% of an estimate is outside"


@pytest.mark.slow
@pytest.mark.parametrize("d", [1, 2])
def test_the_view_holds_most_of_each_estimate(rng, ax, d):
    x, y = rng.normal(size=(2000, d)), rng.standard_t(2, (300, d)) * 3
    compare(x, y, 0.6).plot(ax, level=None)
    ends = np.array([ax.get_xlim(), ax.get_ylim()][:d]).T
    for rows in (x, y):
        assert parzen.KDE(rows, 0.6).probability(*ends) >= 0.9
    assert np.ptp(ends[:, 0]) < np.ptp(y[:, 0])


def test_samples_too_far_apart_to_draw_warn(ax):
    with pytest.warns(UserWarning, match="bandwidths apart"):
        compare([0.0, 1.0], [1e9, 1e9 + 1]).plot(ax)


def test_dates_are_drawn_as_dates(ax):
    days = np.arange("1970-01-11", "1970-01-21", dtype="M8[D]")
    compare(days, days[3:], np.timedelta64(1, "D")).plot(ax)
    np.testing.assert_allclose(ax.lines[0].get_xdata()[[0, -1]], [6, 23])
    assert ax.get_ylabel() == "density per day"


@pytest.mark.slow
@pytest.mark.parametrize("d", [1, 2])
def test_marks_lie_where_the_densities_differ(rng, d):
    x, y = rng.normal(size=(2, 3000, d))
    y[:200] = rng.normal(1, 0.05, (200, d))
    weights = (rng.uniform(1, 2, 3000), None) if d == 2 else None
    scene = scene_of(read_pool(x, y, weights, 0.15), 0.99, 0)
    for axis, marked in zip(scene.nodes, scene.marked.nonzero(), strict=True):
        assert 0.5 < axis[marked].min() < 1 < axis[marked].max() < 1.5


@pytest.mark.slow
def test_chance_alone_leaves_marks_as_often_as_the_level_says(rng):
    pools = (read_pool(rng.normal(size=30), rng.normal(size=90), None, 0.3) for _ in range(100))
    count = sum(scene_of(pool, 0.7, seed).marked.any() for seed, pool in enumerate(pools))
    low, high = stats.binom.interval(0.999, 100, 0.3)
    assert low <= count <= high


@pytest.mark.parametrize(
    ("d", "options", "error", "message"),
    [
        (3, {}, ValueError, "up to 2 dimensions"),
        (1, {"level": 95}, ValueError, "level must be"),
        (1, {"level": 0.99999}, ValueError, "level must be at most 0.999"),
        (1, {"labels": "xy"}, ValueError, "labels must be two names"),
        (1, {"ax": "left"}, TypeError, "ax must be a matplotlib Axes"),
    ],
)
def test_bad_options_are_refused(d, options, error, message):
    with pytest.raises(error, match=message):
        compare(np.zeros((2, d)), np.ones((2, d))).plot(**options)

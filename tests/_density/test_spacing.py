"""`grid(spacing=)` puts its nodes on whole multiples of a cell size, for every kind of density."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import parzen
from parzen import KDE

DAY, HOUR = np.timedelta64(1, "D"), np.timedelta64(1, "h")


def assert_multiples(x, spacing):
    first = round(x[0] / spacing)
    assert x.tolist() == [k * spacing for k in range(first, first + len(x))]


def assert_is_pdf(density, grid, tol=1e-4):
    axes = grid.points if density.d > 1 else [grid.points]
    rows = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    expected = density.pdf(rows).reshape(grid.density.shape)
    np.testing.assert_allclose(grid.density, expected, 0, tol * expected.max())


@pytest.mark.parametrize("d", [1, 2, 3])
@pytest.mark.parametrize(("origin", "spacing"), [(0, 0.1), (5_412_345.6, 25), (-5_412_345.6, 0.1)])
def test_default_nodes_are_the_fewest_multiples_that_cover_the_mass(rng, d, origin, spacing):
    data, h = origin + spacing * rng.normal(size=(20, d)), 1.2 * spacing
    points, density = KDE(data, h).grid(spacing=spacing, tol=0)
    axes = points if d > 1 else [points]
    for x, column in zip(axes, data.T, strict=True):
        assert_multiples(x, spacing)
        assert x[0] <= column.min() - 4 * h < x[1] and x[-2] < column.max() + 4 * h <= x[-1]
    rows = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    expected = stats.norm.pdf(rows[..., None, :], data, h).prod(axis=-1).mean(axis=-1)
    np.testing.assert_allclose(density, expected, 1e-6)
    assert density.sum() * spacing**d == pytest.approx(1, abs=1e-4)


@pytest.mark.slow
@given(
    st.integers(-(10**9), 10**9) | st.integers(-20, 20),
    st.integers(1, 30),
    st.integers(1, 999),
    st.integers(0, 5),
)
def test_limits_that_are_multiples_as_decimals_are_nodes(first, cells, digits, places):
    spacing = digits / 10**places
    ends = [k * digits / 10**places for k in (first, first + cells)]
    x = KDE(ends, spacing).grid(spacing=spacing, limits=ends).points
    assert x.tolist() == [k * spacing for k in range(first, first + cells + 1)]
    bounded = KDE(ends, spacing, bounds=ends)
    for limits in (None, ends):
        grid = bounded.grid(spacing=spacing, limits=limits)
        assert grid.points.tolist() == x.clip(*ends).tolist()
        assert grid.density[0] > 0 and grid.density[-1] > 0


def test_nodes_stay_within_limits_and_bounds():
    kde = KDE([1.0, 2.0], 0.5)
    assert kde.grid(spacing=1, limits=(0.1, 3.9)).points.tolist() == [1, 2, 3]
    assert kde.grid(spacing=1, limits=(None, 2.5)).points.tolist() == [-1, 0, 1, 2]
    assert kde.grid(spacing=1e300).points.tolist() == [-1e300, 0, 1e300]
    bounded = KDE([1.0, 2.0], 0.5, bounds=(0.5, 100))
    assert bounded.grid(spacing=1).points.tolist() == [1, 2, 3, 4]
    points, density = bounded.grid(spacing=1, limits=(-1, 1))
    assert points.tolist() == [-1, 0, 1] and (density > 0).tolist() == [False, False, True]


@pytest.mark.parametrize(("spacing", "last"), [(10, 360), (7, 357)])
def test_a_periodic_axis_has_one_period(rng, spacing, last):
    kde = KDE(rng.uniform(0, 40, 50), 15, bounds=(0, 360), boundary="periodic")
    grid = kde.grid(spacing=spacing)
    assert grid.points[[0, -1]].tolist() == [0, last]
    assert_is_pdf(kde, grid)
    assert_is_pdf(kde, kde.grid(spacing=spacing, limits=(-400, 400)))


def test_a_transform_leaves_the_multiples_in_the_units_of_the_data(rng):
    data = np.column_stack([rng.lognormal(size=40), rng.beta(2, 2, 40), rng.normal(size=40)])
    kde = KDE(data, 0.5, transform=["log", "logit", None])
    grid = kde.grid(spacing=[2, 0.15, 1])
    for x, spacing in zip(grid.points, [2, 0.15, 1], strict=True):
        assert_multiples(x, spacing)
    assert grid.points[0][0] == grid.points[1][0] == 0 and grid.points[1][-1] == 6 * 0.15
    assert grid.points[0][-1] > data[:, 0].max() * np.exp(2)
    assert_is_pdf(kde, grid, 1e-3)
    x, density = KDE(data[:, 0], 0.5, transform="log").grid(spacing=0.5, limits=(0.5, 9), tol=0)
    expected = stats.lognorm.pdf(x[:, None], 0.5, scale=data[:, 0]).mean(axis=1)
    np.testing.assert_allclose(density, expected, 1e-9)


class Gamma(parzen.Density):
    d = 1

    def pdf(self, points):
        return stats.gamma.pdf(points, 3)

    def cdf(self, points):
        return stats.gamma.cdf(points, 3)


KINDS = {
    "column": lambda x: parzen.estimate(x[:, 0], bounds=(0.03, None)),
    "table": lambda x: parzen.estimate(x, bounds=[(0.03, None), None]),
    "compressed": lambda x: KDE(x, 0.5, bounds=[(0.03, None), None]).compress(),
    "bins": lambda x: KDE(parzen.linear_bin(x, 40), 0.5, bounds=[(0.03, None), None]),
    "radial": lambda x: KDE(x, 1, kernel="quartic", radial=True),
    "adaptive": lambda x: KDE(x, 0.5, adaptive=True, weights=x[:, 0]),
    "subclass": lambda x: Gamma(),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_density(rng, kind):
    density = KINDS[kind](0.03 + rng.gamma(2, size=(200, 2)))
    grid = density.grid(spacing=0.1)
    for x in grid.points if density.d > 1 else [grid.points]:
        assert_multiples(x, 0.1)
    assert_is_pdf(density, grid)
    assert grid.density.sum() * 0.1**density.d == pytest.approx(1, abs=0.02)
    if kind in ("column", "table", "compressed", "bins"):
        assert (grid.points[0] if density.d == 1 else grid.points[0][0]) == 0.1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("spacing", "east", "north"), [(1, 180, 90), (7, 175, 84), (90 / 169, 180, 90)]
)
def test_a_global_grid_stops_at_the_date_line_and_the_poles(rng, spacing, east, north):
    density = parzen.spherical(rng.uniform([-180, -90], [180, 90], (20, 2)), 2000)
    grid = density.grid(spacing=spacing)
    for x, end in zip(grid.points, (east, north), strict=True):
        assert_multiples(x[1:-1], spacing)
        assert -x[0] == x[-1] == pytest.approx(end, rel=1e-15) and x[-1] <= end
    assert_is_pdf(density, grid)


def test_a_regional_grid_crosses_the_date_line_but_no_pole():
    density = parzen.spherical([[179.0, -17.0], [-179.5, -18.0]], 100)
    grid = density.grid(spacing=[2, 0.5])
    assert grid.points[0].tolist() == [174, 176, 178, 180, 182, 184, 186]
    assert_is_pdf(density, grid)
    assert density.grid(spacing=30, limits={1: (-99, 99)}).points[1][[0, -1]].tolist() == [-90, 90]
    for options in ({"spacing": 1}, {"size": 9}):
        with pytest.raises(ValueError, match="limits has a latitude beyond"):
            density.grid(limits={1: (-99, 0)}, **options)


@pytest.mark.slow
def test_a_table_needs_no_spacing_for_its_categories(rng):
    density = parzen.estimate({"kind": rng.choice(["a", "b"], 200), "x": rng.normal(size=200)})
    for spacing in (0.25, {"x": 0.25}, [None, 0.25]):
        (kinds, x), heights = density.grid(spacing=spacing, limits={"x": (-1, 1)})
        assert kinds.tolist() == ["a", "b"] and x.tolist() == np.linspace(-1, 1, 9).tolist()
        np.testing.assert_array_equal(heights, density.grid(9, limits={"x": (-1, 1)}).density)
    with pytest.raises(ValueError, match="no value for 'x'"):
        density.grid(spacing={"kind": 1})
    with pytest.raises(ValueError, match="only one of them"):
        density.grid(9, spacing=1)
    with pytest.raises(ValueError, match="use a larger spacing"):
        density.marginal(["x"]).grid(spacing=1e-9)


@pytest.mark.slow
def test_spacings_follow_names_and_units(rng):
    pd, u = pytest.importorskip("pandas"), pytest.importorskip("astropy.units")
    data = rng.normal(size=(30, 2))
    expected = KDE(data, 0.5).grid(spacing=[0.5, 0.25])
    named, measured = KDE(pd.DataFrame(data, columns=["x", "y"]), 0.5), KDE(data * u.km, 0.5)
    for kde, spacing in [
        (named, {"y": 0.25, "x": 0.5}),
        (named, pd.Series({"y": 0.25, "x": 0.5})),
        (named, {1: 0.25, 0: 0.5}),
        (measured, [500, 250] * u.m),
        (measured, [500 * u.m, 0.25]),
    ]:
        np.testing.assert_equal(kde.grid(spacing=spacing), expected)


@pytest.mark.parametrize("unit", ["s", "ns"])
@pytest.mark.parametrize("spacing", [DAY, 7 * HOUR, np.timedelta64(1100, "ms")])
def test_dates_are_multiples_from_1970(rng, unit, spacing):
    start = np.datetime64("2024-03-05T07:11:13", "ms")
    dates = (start + spacing.astype("m8[ms]") * rng.uniform(0, 50, 30)).astype(f"M8[{unit}]")
    kde = KDE(dates, 2 * spacing)
    grid = kde.grid(spacing=spacing)
    assert not ((grid.points - np.datetime64("1970-01-01")) % spacing).any()
    assert (np.diff(grid.points) == spacing).all()
    np.testing.assert_allclose(grid.density, kde.pdf(grid.points), 0, 1e-4 * grid.density.max())
    within = kde.grid(spacing=spacing, limits=(grid.points[3], grid.points[9])).points
    np.testing.assert_array_equal(within, grid.points[3:10])
    with pytest.raises(TypeError, match="spacing must hold durations"):
        kde.grid(spacing=60)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"spacing": 1, "size": 9}, ValueError, "only one of them"),
        ({"spacing": 0}, ValueError, "spacing must be finite and positive"),
        ({"spacing": [1, -1]}, ValueError, "spacing must be finite and positive"),
        ({"spacing": np.nan}, ValueError, "spacing must be finite and positive"),
        ({"spacing": "1"}, TypeError, "spacing must be a number"),
        ({"spacing": True}, TypeError, "spacing must be a number"),
        ({"spacing": DAY}, TypeError, "spacing must"),
        ({"spacing": np.timedelta64(1, "ns")}, TypeError, "spacing must"),
        ({"spacing": [1, 1, 1]}, ValueError, "one length, or a list of one for each of the 2"),
        ({"spacing": {0: 1}}, ValueError, "no value for axis 1"),
        ({"spacing": 1e-11}, ValueError, "spacing asks for [0-9,]+ nodes, above the limit"),
        ({"spacing": 5e-324}, ValueError, "too small for floats"),
        ({"spacing": 1, "limits": {0: (1e16, 1e16 + 8)}}, ValueError, "too small for floats"),
        ({"spacing": 1, "limits": {0: (0.5, 1.5)}}, ValueError, "fewer than 2 multiples from 0.5"),
        ({"spacing": 1, "limits": {0: (50, None)}}, ValueError, "fewer than 2 multiples from 50"),
    ],
)
def test_refusals(options, error, message):
    with pytest.raises(error, match=message):
        KDE([[0.0, 0.0]], 1.0).grid(**options)


def test_only_a_thin_kernel_is_warned_of():
    assert KDE([0.5], 0.01).grid(spacing=1e6).points.tolist() == [0, 1e6]
    with pytest.warns(UserWarning, match="lower spacing"):
        KDE([[0.0, 0.0]], [[1, 0.9999], [0.9999, 1]]).grid(spacing=1)

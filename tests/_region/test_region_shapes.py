"""The polygons of `hdr` in 2-D, against formulas, plain sums on a grid, and draws."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import parzen
from parzen import KDE, spherical
from parzen._density.level_sets import cover, search

pytest.importorskip("contourpy")
shapely = pytest.importorskip("shapely")
pytestmark = pytest.mark.slow

RNG = np.random.default_rng(0)
NORMAL, UNIFORM = RNG.normal(size=(60, 2)), RNG.random((60, 2))
RADIUS = 6371.0088


def polygons(region):
    """Return a region's geometry, after checking that it is valid and oriented as GeoJSON asks."""
    found = shapely.geometry.shape(region)
    assert found.geom_type == "MultiPolygon" and found.is_valid
    for polygon in found.geoms:
        assert polygon.exterior.is_ccw and not any(hole.is_ccw for hole in polygon.interiors)
    return found


def holes(found):
    return sum(len(polygon.interiors) for polygon in found.geoms)


def assert_holds_draws(region, draws):
    """Allow an error of 0.002, and 3 standard errors of the draws."""
    p = region.probability
    polygons(region)
    assert abs(region.contains(draws).mean() - p) < 0.002 + 3 * np.sqrt(p * (1 - p) / len(draws))


class Product(parzen.Density):
    d = 2

    def __init__(self, first, second):
        self.first, self.second = first, second

    def pdf(self, points):
        return self.first.pdf(points[:, 0]) * self.second.pdf(points[:, 1])

    def cdf(self, points):
        return self.first.cdf(points[:, 0]) * self.second.cdf(points[:, 1])


@pytest.mark.parametrize("p", [1e-4, 0.01, 0.5, 0.999])
@pytest.mark.parametrize(
    "centre, scale, rho",
    [(0.0, 1.0, 0.0), (6e6, 0.1, -0.6), (3.0, 1.0, 1 - 1e-9), (0.0, 1e150, 0.0)],
)
def test_one_kernel_gives_an_ellipse(p, centre, scale, rho):
    kde = KDE([[centre, centre]], scale**2 * np.array([[1, rho], [rho, 1]]))
    region, volume = kde.hdr(p), 2 * np.pi * scale**2 * np.sqrt(1 - rho**2)
    assert region.level == kde.hdr([0.3, p])[1].level
    # For the other probabilities, the region has to correct the result of `levels`.
    assert region.level == kde.levels(p) or not 0.1 < p < 0.99
    assert region.level * volume == pytest.approx(1 - p, abs=min(1e-3, (1 - p) / 200))
    assert region.area / volume == pytest.approx(-np.log1p(-p), rel=4e-3)
    assert polygons(region).area == pytest.approx(region.area, rel=1e-6)


def test_against_a_plain_sum_on_a_grid():
    angles, weights = np.arange(60) * np.pi / 15, np.linspace(1, 2, 60)
    x = np.column_stack([np.cos(angles), np.sin(angles)]) * np.repeat([[1], [3]], 30, axis=0)
    nodes = np.linspace(-4.5, 4.5, 700)
    first, second = (stats.norm.pdf(nodes[:, None], column, 0.3) for column in x.T)
    heights = ((first * weights) @ second.T).ravel() / weights.sum()
    region = KDE(x, 0.3, weights=weights).hdr(0.9)
    found, points = polygons(region), np.dstack(np.meshgrid(nodes, nodes, indexing="ij"))
    is_inside = region.contains(points).ravel()
    assert [len(polygon.interiors) for polygon in found.geoms] == [1, 1]  # a ring within a ring
    assert heights[is_inside].sum() / heights.sum() == pytest.approx(0.9, abs=1e-3)
    assert heights[is_inside != (heights >= region.level)].sum() / heights.sum() < 1e-3
    assert is_inside.sum() * (nodes[1] - nodes[0]) ** 2 == pytest.approx(region.area, rel=2e-3)


UNIT = [(0, 1), (0, 1)]
ESTIMATES = {
    "compact": lambda: KDE(NORMAL, 0.5, kernel="epanechnikov"),
    "radial": lambda: KDE(NORMAL, [[0.2, 0.1], [0.1, 0.3]], kernel="exponential", radial=True),
    "outliers": lambda: KDE(NORMAL / UNIFORM**4, 0.3),
    "adaptive": lambda: KDE(NORMAL / UNIFORM, 0.3, adaptive=True, sensitivity=1.0),
    "sharpened": lambda: KDE(NORMAL, 0.4, reduce_bias=True),
    "periodic": lambda: KDE(UNIFORM**8, 0.03, bounds=UNIT, boundary=["periodic", "reflection"]),
    "renormalized": lambda: KDE(UNIFORM, 0.1, bounds=UNIT, boundary="renormalization"),
    "with little mass": lambda: KDE(UNIFORM, 50.0, bounds=UNIT).marginal([1, 0]),
    "log": lambda: KDE(np.exp(8 * NORMAL), 3.0, transform="log"),
    "thin log": lambda: KDE(np.exp(NORMAL[:3]), [[1, 0.4999], [0.4999, 0.25]], transform="log"),
    "singular": lambda: KDE(UNIFORM, 1.1, transform="probit", bounds=UNIT),
    "conditional": lambda: KDE(np.c_[NORMAL, UNIFORM[:, 0]], "scott").conditional({1: 2.0}),
    "compressed": lambda: KDE(NORMAL, 0.5).compress(1e-2),
    "bins": lambda: KDE(parzen.linear_bin(NORMAL, 50), 0.5),
}


@pytest.mark.parametrize("name", ESTIMATES)
def test_every_kind_of_estimate(name):
    density = ESTIMATES[name]()
    draws = density.sample(2000 if name == "with little mass" else 100_000, rng=0)
    heights = density.pdf(draws[:2000])
    for region in density.hdr([0.05, 0.95]):
        assert_holds_draws(region, draws)
        assert np.mean(region.contains(draws[:2000]) != (heights >= region.level)) < 0.004


def test_the_error_is_a_share_of_the_whole_mass():
    """Reflection leaves this estimate a mass of 0.0006, and it is nearly uniform."""
    assert KDE(UNIFORM, 50.0, bounds=UNIT).hdr(0.5).area == pytest.approx(0.5, abs=0.0015)


def test_isolated_kernels():
    region = KDE(np.random.default_rng(1).random((150, 2)).round(3), 1e-6).hdr(0.3)
    assert len(polygons(region).geoms) == 150
    assert -np.expm1(-region.area / (150 * 2 * np.pi * 1e-12)) == pytest.approx(0.3, abs=0.002)


@pytest.mark.parametrize("boundary", ["reflection", "renormalization", "linear", "periodic"])
def test_polygons_end_exactly_on_bounds(boundary):
    bounds = np.array([(0.1, 0.7), (-0.3, 1.1)])
    x = bounds[:, 0] + UNIFORM * np.ptp(bounds, axis=1)
    kde = KDE(x, [0.1, 0.2], bounds=bounds, boundary=boundary)
    region = kde.hdr(0.9)
    assert polygons(region).bounds == (0.1, -0.3, 0.7, 1.1)
    middles = (np.arange(300) + 0.5)[:, None] / 300 * np.ptp(bounds, axis=1) + bounds[:, 0]
    points = np.dstack(np.meshgrid(*middles.T))
    masses = kde.pdf(points).clip(0)
    assert masses[region.contains(points)].sum() / masses.sum() == pytest.approx(0.9, abs=0.002)


def test_just_enough_of_a_flat_part_is_taken():
    """The density is 1/4 where two squares overlap, which has a mass of 1/4, and otherwise 1/8."""
    top, more = KDE([[0, 0], [1, 1]], 1.0, kernel="rectangular").hdr([0.1, 0.6])
    overlap = shapely.box(0, 0, 1, 1)
    assert_allclose([top.level, more.level], [1 / 4, 1 / 8], rtol=1e-8)
    assert top.area / 4 == pytest.approx(0.1, abs=0.001) and overlap.covers(polygons(top))
    assert (more.area + 1) / 8 == pytest.approx(0.6, abs=0.002) and polygons(more).covers(overlap)


@pytest.mark.parametrize("p", [1e-4, 0.5])
def test_a_uniform_density_gives_a_box_in_the_middle(p):
    found = polygons(Product(stats.uniform(-1, 2), stats.uniform(-1, 2)).hdr(p))
    assert found.area / 4 == pytest.approx(p, rel=0.002)
    assert_allclose(found.bounds, np.sqrt(p) * np.array([-1, -1, 1, 1]), atol=0.03)


FLAT = {
    "steps": lambda: KDE(NORMAL, 0.3, kernel="rectangular"),
    "isolated": lambda: KDE(UNIFORM, 1e-6, kernel="rectangular"),
    "between kinks": lambda: KDE(np.mgrid[:11, :11].reshape(2, -1).T, 1.0, kernel="triangular"),
    "nearly": lambda: spherical(UNIFORM[:5] * 90, 2e8),
}


@pytest.mark.parametrize("name", FLAT)
def test_densities_with_flat_parts(name):
    density = FLAT[name]()
    draws = density.sample(200_000, rng=0)
    for region in density.hdr([0.5, 0.95]):
        assert_holds_draws(region, draws)


def test_jumps_that_hide_each_other_in_a_wide_tile():
    x = np.array([[0, 1], [2, 2], [2, 4]])
    found = polygons(KDE(x, 3.0, kernel="rectangular", bounds=[(0, 7)] * 2).hdr(0.5))
    images = [(a, b) for u, v in x for a in (u, -u, 14 - u) for b in (v, -v, 14 - v)]
    areas = [found.intersection(shapely.box(a - 3, b - 3, a + 3, b + 3)).area for a, b in images]
    assert sum(areas) / (3 * 36) == pytest.approx(0.5, abs=0.002)


def test_many_flat_kernels_lose_no_mass_at_their_edges():
    kde = KDE(np.random.default_rng(1).random((300, 2)), 1e-6, kernel="rectangular")
    assert kde.hdr(0.99999).contains(kde.sample(100_000, rng=0)).mean() > 0.9998


def test_tiles_that_touch_only_at_a_corner():
    """The Jacobian keeps the density above the level as far as the tiles reach."""
    kde = KDE(np.exp(8 * np.random.default_rng(26).normal(size=(12, 2))), 1.0, transform="log")
    assert_holds_draws(kde.hdr(0.99), kde.sample(20_000, rng=0))


@pytest.mark.parametrize(
    "first, second",
    [(stats.cauchy(), stats.cauchy(1e6)), (stats.gamma(0.5), stats.beta(0.5, 0.5)),
     (stats.expon(), stats.uniform(2, 3))],
)  # fmt: skip
def test_a_subclass(first, second):
    draws = np.column_stack([first.rvs(200_000, 1), second.rvs(200_000, 2)])
    for region in Product(first, second).hdr([0.3, 0.999]):
        assert_holds_draws(region, draws)


def test_a_subclass_with_a_peak_between_the_first_nodes():
    wide, narrow = Product(stats.norm(), stats.norm()), Product(*[stats.norm(0.4, 1e-5)] * 2)

    class Spiked(parzen.Density):
        d = 2

        def pdf(self, points):
            return 0.98 * wide.pdf(points) + 0.02 * narrow.pdf(points)

        def cdf(self, points):
            return 0.98 * wide.cdf(points) + 0.02 * narrow.cdf(points)

    assert Spiked().hdr(0.01).area == pytest.approx(2 * np.pi * 1e-10 * np.log(2), rel=0.02)


def test_a_table_has_no_polygon_at_a_far_bound():
    density = parzen.estimate(parzen.datasets.faithful())
    region = density.hdr(0.9)
    assert_holds_draws(region, density.sample(100_000, rng=0))
    assert len(polygons(region).geoms) == 2 and polygons(region).bounds[0] > 1


def test_a_table_with_a_tight_cluster():
    x = np.vstack([np.random.default_rng(1).normal(size=(300, 2)), 0.4 + 1e-5 * NORMAL[:15]])
    density = parzen.estimate(x, atoms=None)
    assert_holds_draws(density.hdr(0.02), density.sample(100_000, rng=0))


@pytest.mark.parametrize("bandwidth", [1e-3, 300, 20_000])
@pytest.mark.parametrize("centre", [(20, 40), (180, -10), (0, 90), (-179.999999, -89.99999)])
def test_one_kernel_on_the_sphere_gives_a_cap(centre, bandwidth):
    """A cap of area A has the probability (1 − exp(−A/(2πh²)))/(1 − exp(−2R²/h²))."""
    density = spherical([centre], bandwidth)
    region = density.hdr(0.6)
    held = np.expm1(-region.area / (2 * np.pi * bandwidth**2))
    assert held / np.expm1(-2 * (RADIUS / bandwidth) ** 2) == pytest.approx(0.6, abs=0.0015)
    assert region.level == density.levels(0.6) and region.contains(centre)
    assert shapely.box(-180, -90, 180, 90).covers(polygons(region))
    assert_holds_draws(region, density.sample(20_000, rng=0))


def test_shapes_on_the_sphere():
    cut = polygons(spherical([[179, 0]], 300).hdr(0.9))
    assert len(cut.geoms) == 2 and cut.bounds[::2] == (-180, 180)
    band = polygons(spherical(np.c_[np.arange(0, 360, 5), np.zeros(72)], 600).hdr(0.9))
    assert len(band.geoms) == 1 and band.bounds[::2] == (-180, 180) and not holes(band)
    nearly_all = polygons(spherical([[170, 10]], 6000).hdr(0.99))
    assert nearly_all.bounds == (-180, -90, 180, 90) and holes(nearly_all) == 1
    assert spherical([[0, 0]], 1e6, radius=1).hdr(0.5).area == pytest.approx(2 * np.pi, rel=2e-3)


@settings(max_examples=25)
@given(
    rows=st.lists(st.tuples(st.integers(0, 6), st.integers(0, 6)), min_size=1, max_size=12),
    h=st.sampled_from([0.25, 0.5, 1.0, 3.0]),
    kernel=st.sampled_from(["gaussian", "triangular", "biweight", "rectangular"]),
    bounds=st.sampled_from([None, [(0, 6), (0, 6)]]),
    p=st.floats(0.01, 0.999),
)
def test_rounded_data_gives_valid_polygons_around_the_level_set(rows, h, kernel, bounds, p):
    kde = KDE(rows, h, kernel=kernel, bounds=bounds)
    region, draws = kde.hdr(p), kde.sample(5000, rng=0)
    is_inside = region.contains(draws)
    assert np.array_equal(is_inside, shapely.intersects_xy(polygons(region), draws))
    ratios = kde.pdf(draws) / region.level  # a flat part at the level may be on either side
    assert np.mean(np.where(is_inside, ratios < 1, ratios > 1 + 1e-8)) < 0.005
    assert abs(is_inside.mean() - p) < 0.03


@pytest.mark.parametrize("module, limit", [(cover, "_MOST_BOXES"), (search, "MOST_TILES")])
def test_beyond_the_memory_hdr_refuses_and_levels_uses_draws(monkeypatch, module, limit):
    monkeypatch.setattr(module, limit, 100)
    kde = KDE(UNIFORM, 1e-6)
    with pytest.raises(ValueError, match=r"memory.*larger bandwidth"):
        kde.hdr(0.5)
    assert kde.levels(0.5) * 60 * 2 * np.pi * 1e-12 == pytest.approx(0.5, abs=0.01)


def test_beyond_the_precision_of_floats():
    with pytest.raises(ValueError, match="floats cannot outline"):
        KDE([[0, 0], [1e20, 0]], 1.0).hdr(0.5)
    negligible = KDE([[0, 0], [1e300, 0]], 1.0, weights=[1, 1e-4]).hdr(0.5)
    assert negligible.area == pytest.approx(2 * np.pi * np.log(2), rel=3e-3)
    with pytest.raises(ValueError, match="range of floats"):
        KDE(NORMAL * 1e-200, 1e-200).hdr(0.5)
    with pytest.raises(ValueError, match="too narrow for floats"):
        KDE(1 + 1e-13 * UNIFORM + 1e-14, 1.0, transform="log", bounds=[(1, None)] * 2).hdr(0.5)

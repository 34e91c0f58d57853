"""Maps of a density on the sphere: on plain Axes, and in matplotlib's and Cartopy's projections."""

import re
import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.contour import ContourSet
from matplotlib.path import Path

from parzen import spherical
from tests import naive_sphere
from tests.naive_sphere import around, uniform

pytestmark = [pytest.mark.usefixtures("figures"), pytest.mark.slow]

FIJI, BERLIN = (180, -18), (13.4, 52.5)


def blobs(*centres, spread=900.0, n=60):
    rng = np.random.default_rng(0)
    return np.vstack([around(rng, centre, spread, n) for centre in centres])


@pytest.fixture(scope="module")
def everywhere():
    """Mass on the date line, on the prime meridian, on one pole and near the other."""
    return spherical(blobs((180, 10), (0, 0), (0, 90), (40, -80), (-100, 45)), 600)


def new_axes(projection=None):
    return plt.figure(figsize=(4, 3)).add_subplot(projection=projection)


def notes(ax):
    return [text.get_text() for text in ax.texts if text.get_gid()]


def fills(ax):
    return [one for one in ax.collections if isinstance(one, ContourSet) and one.filled]


def inside(paths, places):
    """Say which places lie in any of some bands. A place within a hole is in two rings."""
    rings = [Path(ring) for path in paths for ring in path.to_polygons()]
    return sum(ring.contains_points(places).astype(int) for ring in rings) % 2 == 1


def assert_shares(filled, places, shares=(0.75, 0.5, 0.25)):
    bands = filled.get_paths()
    found = [inside(bands[k:], places).mean() for k in range(len(bands))]
    assert found == pytest.approx(shares, abs=0.015)


def on_plain(ax, degrees):
    west = min(ax.get_xlim())
    return np.column_stack([west + (degrees[:, 0] - west) % 360, degrees[:, 1]])


def cells(ax):
    """Return the centres and the values of the inner cells of a heat map."""
    corners, values = ax.collections[0].get_coordinates(), ax.collections[0].get_array()
    centres = (corners[1:-2, 1:-2] + corners[2:-1, 2:-1]) / 2
    return np.asarray(centres).reshape(-1, 2), values[1:-1, 1:-1].ravel()


@pytest.mark.parametrize(
    ("points", "bandwidth", "widest"),
    [
        (blobs(BERLIN, spread=5), 2, 1),
        (blobs(FIJI, spread=200), 80, 25),
        (blobs((180, 60), spread=0.01), 0.003, 0.01),
        (blobs((20, 89), spread=300), 150, 360),
        (blobs((0, -90), spread=0.01), 0.005, 360),
        (blobs((180, 10), (0, 0), (0, 90), (90, -70)), 500, 360),
        (blobs(FIJI), 1e5, 360),
    ],
    ids=["city", "date line", "metres", "north", "on the south pole", "global", "nearly uniform"],
)
def test_contours_hold_their_shares(points, bandwidth, widest):
    density = spherical(points, bandwidth)
    ax = density.plot(filled=True, labels=False)
    assert_shares(*fills(ax), on_plain(ax, density.sample(15_000, rng=1)))
    assert np.ptp(ax.get_xlim()) <= widest
    assert -90 <= ax.get_ylim()[0] < ax.get_ylim()[1] <= 90
    assert not any("widened" in note for note in notes(ax))


def test_one_point_is_a_disc_without_a_note():
    ax = spherical([[180, 0]], 10).plot(probabilities=1 - np.exp(-0.5), labels=False)
    outline = ax.collections[0].get_paths()[0].vertices
    distances = np.radians(np.hypot(*(outline - [180, 0]).T)) * naive_sphere.EARTH
    assert distances == pytest.approx(10, rel=0.01) and not notes(ax)


def test_weights_and_other_probabilities():
    points = blobs(FIJI, (-170, -10), spread=200)
    density = spherical(points, 100, weights=np.repeat([9, 1], 60))
    ax = density.plot(filled=True, probabilities=[0.1, 0.99])
    assert_shares(*fills(ax), on_plain(ax, density.sample(15_000, rng=1)), (0.99, 0.1))
    assert "99%" in [text.get_text() for text in ax.texts]


def test_contours_in_a_zoomed_view_are_those_of_the_whole(everywhere):
    ax = everywhere.plot(limits=[(150, 215), (-20, 40)])
    assert (ax.get_xlim(), ax.get_ylim(), notes(ax)) == ((150, 215), (-20, 40), [])
    assert ax.collections[0].levels == pytest.approx(everywhere.levels([0.75, 0.5, 0.25]), rel=0.02)


def test_a_heat_map_has_the_density_per_unit_of_area():
    points = blobs((175, 70), spread=300)
    centres, values = cells(spherical(points, 200).plot(image=True, size=(90, 80)))
    assert len(values) == 88 * 78
    expected = naive_sphere.pdf(centres, points, 200)
    np.testing.assert_allclose(values, expected, atol=1e-5 * expected.max())


def test_plain_axes_are_labelled_and_show_distances_alike():
    ax = spherical(blobs((10, 60), spread=5), 2).plot(rug=True, levels=3)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("longitude", "latitude")
    assert ax.get_aspect() == pytest.approx(2, rel=0.01)
    assert len(ax.lines[-1].get_xdata()) == 60

    frame, ax = pd.DataFrame(blobs(FIJI), columns=["ra", "dec"]), new_axes()
    ax.set_aspect(3)
    ax.invert_xaxis()
    spherical(frame, 500).plot(ax, limits={"dec": (-30, 0), "ra": (160, 200)})
    assert (ax.get_xlabel(), ax.get_aspect(), ax.get_xlim()) == ("ra", 3, (200, 160))


def test_every_cluster_shows_however_narrow_the_kernel():
    points = uniform(np.random.default_rng(0), 100)
    ax = spherical(points, 0.001).plot(filled=True, labels=False)
    (note,) = notes(ax)
    drawn = float(re.fullmatch(r"bandwidth widened from 0.001 to (\d+) for this view", note)[1])
    assert drawn < 90
    assert inside(fills(ax)[0].get_paths(), points).all()
    assert_shares(*fills(ax), spherical(points, drawn).sample(10_000, rng=1))


def test_remote_points_are_left_out_with_a_note():
    points = np.vstack([blobs(FIJI, spread=5, n=490), uniform(np.random.default_rng(0), 10)])
    ax = spherical(points, 2).plot()
    assert 179 < ax.get_xlim()[0] < 180 < ax.get_xlim()[1] < 181
    (note,) = notes(ax)
    # The remote points have 2% of the mass, and the view also cuts off the tails of the others.
    east, north = spherical(points, 2).sample(400_000, rng=1).T
    (left, right), (bottom, top) = ax.get_xlim(), ax.get_ylim()
    is_seen = (left < east % 360) & (east % 360 < right) & (bottom < north) & (north < top)
    share = float(note.split("% of the mass is outside")[0])
    assert share == pytest.approx(100 * (1 - is_seen.mean()), abs=0.1) and share < 2.5


@pytest.mark.parametrize(
    ("first", "second", "widest"),
    [
        ([(172, -18)], [(-172, -18)], 40),
        ([(-90, 0), (0, 50), (90, 0), (170, -50)], [FIJI], 360),
        ([FIJI], [(-90, 0), (0, 50), (90, 0), (180, -50)], 360),
    ],
    ids=["across the date line", "global first", "global second"],
)
def test_two_densities_share_a_view(first, second, widest):
    densities = [spherical(blobs(*centres, spread=100), 200) for centres in (first, second)]
    ax = new_axes()
    for density in densities:
        density.plot(ax, filled=True, labels=False)
    assert np.ptp(ax.get_xlim()) <= widest
    assert ax.lines[0].get_color() != ax.lines[1].get_color()
    for density, filled in zip(densities, fills(ax), strict=True):
        assert_shares(filled, on_plain(ax, density.sample(10_000, rng=1)))


def test_limits_that_the_axes_has_are_kept():
    ax, density = new_axes(), spherical(blobs((-175, 0), spread=100), 100)
    ax.set(xlim=(170, 200), ylim=(-10, 10))
    density.plot(ax, filled=True)
    assert (ax.get_xlim(), ax.get_ylim()) == ((170, 200), (-10, 10))
    assert_shares(*fills(ax), on_plain(ax, density.sample(10_000, rng=1)))


@pytest.mark.parametrize("name", ["mollweide", "hammer", "aitoff"])
def test_the_projections_of_matplotlib_take_radians(everywhere, name):
    ax = everywhere.plot(new_axes(name), filled=True, rug=True)
    assert_shares(*fills(ax), np.radians(everywhere.sample(10_000, rng=1)))
    assert np.abs(ax.lines[-1].get_xydata()).max(axis=0) == pytest.approx([3.14, 1.57], abs=0.05)


CARTOPY = {
    "PlateCarree": {"central_longitude": 180},
    "Robinson": {"central_longitude": 150},
    "Mollweide": {},
    "Orthographic": {"central_longitude": 150, "central_latitude": 40},
    "NorthPolarStereo": {},
}


@pytest.mark.parametrize("name", CARTOPY)
def test_the_projections_of_cartopy(everywhere, name):
    crs = pytest.importorskip("cartopy.crs")
    projection = getattr(crs, name)(**CARTOPY[name])
    ax = everywhere.plot(new_axes(projection), filled=True)
    draws = everywhere.sample(10_000, rng=1)
    places = projection.transform_points(crs.PlateCarree(), *draws.T)[:, :2]
    outline = Path(np.array(projection.boundary.coords)[:, :2])
    seen = outline.contains_points(places)
    (filled,) = fills(ax)
    assert filled.levels[:3] == pytest.approx(everywhere.levels([0.75, 0.5, 0.25]), rel=0.03)
    expected = everywhere.pdf(draws[seen]) >= filled.levels[0]
    assert (inside(filled.get_paths(), places[seen]) != expected).mean() < 0.01
    noted = [float(note.split("%")[0]) / 100 for note in notes(ax)]
    assert noted == ([pytest.approx(1 - seen.mean(), abs=0.02)] if seen.mean() < 0.9 else [])

    centres, values = cells(everywhere.plot(new_axes(projection), image=True, size=200))
    seen = outline.contains_points(centres)
    degrees = crs.PlateCarree().transform_points(projection, *centres[seen].T)[:, :2]
    np.testing.assert_allclose(values[seen], everywhere.pdf(degrees), atol=1e-5 * values.max())


def test_cartopy_zooms_to_a_city_unless_its_extent_is_set():
    crs = pytest.importorskip("cartopy.crs")
    city, projection = spherical(blobs(BERLIN, spread=5), 2), crs.Robinson()
    ax = city.plot(new_axes(projection), filled=True)
    assert np.ptp(ax.get_xlim()) < 1e5 and not notes(ax)
    places = projection.transform_points(crs.PlateCarree(), *city.sample(10_000, rng=1).T)
    assert_shares(*fills(ax), places[:, :2])

    ax = new_axes(projection)
    ax.set_global()
    city.plot(ax, filled=True)
    assert ax.get_xlim() == projection.x_limits and "widened" in notes(ax)[0]
    assert inside(fills(ax)[0].get_paths(), places[:100, :2]).all()


def test_the_far_side_of_a_globe():
    crs = pytest.importorskip("cartopy.crs")
    density = spherical(blobs(FIJI), 500)
    with pytest.warns(UserWarning, match="no node lies within"):
        assert notes(density.plot(new_axes(crs.Orthographic()))) == ["100% of the mass is outside"]
    with pytest.raises(ValueError, match="outside the map"):
        density.plot(new_axes(crs.Orthographic()), limits=[(170, 190), (-30, 0)])


def test_mass_that_the_outline_of_a_map_cuts_off_is_noted():
    crs = pytest.importorskip("cartopy.crs")
    ax = spherical(blobs((0, -90), spread=5), 9).plot(new_axes(crs.Mollweide()), image=True)
    assert float(notes(ax)[0].split("% of the mass is outside")[0]) > 10


def test_cartopy_is_not_needed(everywhere, monkeypatch):
    for name in ["cartopy", "cartopy.crs", "cartopy.mpl.geoaxes", "shapely"]:
        monkeypatch.setitem(sys.modules, name, None)  # so that importing it raises an error
    assert len(everywhere.plot(size=50).collections) == 1


@pytest.mark.parametrize(
    ("projection", "options", "error", "message"),
    [
        ("polar", {}, ValueError, "cannot draw a map"),
        ("lambert", {}, ValueError, "cannot draw a map"),
        ("3d", {}, ValueError, "without projection='3d'"),
        ("mollweide", {"limits": [(0, 10), (0, 10)]}, ValueError, "cannot zoom"),
        (None, {"limits": [(-30, 0), (170, 190)]}, ValueError, "beyond ±90"),
        (None, {"limits": [(170, -170), (-30, 0)]}, ValueError, "lower"),
        (None, {"transform": None}, TypeError, "no transform"),
    ],
)
def test_refusals(everywhere, projection, options, error, message):
    with pytest.raises(error, match=message):
        everywhere.plot(new_axes(projection), **options)

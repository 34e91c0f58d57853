"""What a `Region` takes and gives, and what `hdr` refuses in 2-D."""

import json
import pickle
import sys

import numpy as np
import pytest
from scipy import stats

import parzen
from parzen import KDE, Region, spherical
from parzen._region.rings import Rings

TABLE = parzen.datasets.faithful()
POINTS, INSIDE = np.array([[4.5, 80.0], [4.5, 55.0]]), [True, False]


@pytest.fixture(scope="module")
def region():
    pytest.importorskip("contourpy")
    return KDE(TABLE, [0.25, 4.0]).hdr(0.8)


def test_geojson_has_closed_rings_of_plain_floats(region):
    geometry = region.__geo_interface__
    assert json.loads(json.dumps(geometry, allow_nan=False))["type"] == "MultiPolygon"
    for (ring,) in geometry["coordinates"]:
        assert ring[0] == ring[-1] and {type(x) for point in ring for x in point} == {float}
    geometry["coordinates"].clear()
    assert len(region.__geo_interface__["coordinates"]) == 2


@pytest.mark.slow
def test_geopandas_takes_regions(region):
    geopandas = pytest.importorskip("geopandas")
    frame = geopandas.GeoDataFrame({"share": [0.8]}, geometry=[region])
    for areas in frame.area, geopandas.GeoSeries([region]).area, geopandas.GeoSeries(region).area:
        assert areas.tolist() == pytest.approx([region.area])
    assert region.contains(geopandas.GeoSeries.from_xy(*POINTS.T)).tolist() == INSIDE


def test_it_is_immutable_and_describes_itself(region):
    assert type(region) is Region and region.probability == 0.8
    assert repr(region).startswith("Region(probability=0.8, level=0.00")
    assert repr(region).endswith("polygons=2, holes=0)")
    with pytest.raises(AttributeError, match="cannot be changed"):
        region.level = 1.0
    with pytest.raises(TypeError, match="call hdr"):
        Region()


@pytest.mark.slow
def test_a_pickle_holds_no_rows(region):
    large = KDE(np.tile(TABLE, (100, 1)), [0.25, 4.0]).hdr(0.8)
    assert len(pickle.dumps(large)) < 20_000
    assert pickle.loads(pickle.dumps(region)).__geo_interface__ == region.__geo_interface__


def test_contains_keeps_the_shape_of_the_points(region):
    assert region.contains([4.5, 80]) is True and region.contains([]).shape == (0,)
    assert region.contains(np.tile(POINTS, (3, 1, 1))).tolist() == [INSIDE] * 3
    assert not region.contains([[np.nan, 80], [4.5, np.inf]]).any()
    with pytest.raises(ValueError, match=r"shape \(..., 2\)"):
        region.contains([1.0, 2.0, 3.0])


@pytest.mark.slow
@pytest.mark.parametrize("fit", [KDE, parzen.estimate])
def test_contains_matches_columns_by_name(region, fit):
    pandas = pytest.importorskip("pandas")
    named = fit(pandas.DataFrame(TABLE[:60], columns=["length", "wait"])).hdr(0.8)
    swapped = pandas.DataFrame(POINTS[:, ::-1], columns=["wait", "length"])
    assert pickle.loads(pickle.dumps(named)).contains(swapped).tolist() == INSIDE
    lazy = pytest.importorskip("dask.dataframe").from_pandas(swapped, npartitions=2)
    assert named.contains(lazy).compute().tolist() == INSIDE


@pytest.mark.slow
def test_contains_converts_units(region):
    units = pytest.importorskip("astropy.units")
    in_minutes = KDE(TABLE * units.min, [0.25, 4.0]).hdr(0.8)
    assert in_minutes.contains(60 * POINTS * units.s).tolist() == INSIDE


def test_contains_on_bounds_and_on_the_sphere(region):
    square = KDE([[0.5, 0.5]], 0.6, bounds=[(0, 1)] * 2, kernel="uniform").hdr(0.99999)
    assert square.contains([[0, 0], [1, 1], [0, 1], [1, 0.5]]).all()
    assert not square.contains([[-1e-9, 0.5], [0.5, 1 + 1e-9]]).any()
    cap = spherical([[180, 80]], 1000).hdr(0.9)
    assert cap.contains([[180, 80], [-180, 80], [185, 75], [900, 75], [12, 90]]).all()
    assert not cap.contains([[0, 60], [np.inf, 80]]).any()
    with pytest.raises(ValueError, match="swapped"):
        cap.contains([80, 180])


@pytest.mark.slow
def test_nested_rings_and_many_points():
    """Each of 400 islands is a square, with a hole, an island in that, and a hole in that too."""
    side = np.linspace(-1, 1, 4, endpoint=False)
    square = np.hstack([[side, side * 0 - 1], [side * 0 + 1, side]])
    square = np.hstack([square, -square])
    nested = np.hstack([4 * square, 3 * square[:, ::-1], 2 * square, square[:, ::-1]])
    centres = 10.0 * np.mgrid[:20, :20].reshape(2, -1, 1)
    rings = Rings((centres + nested[:, None]).reshape(2, -1), np.arange(1601) * 16)
    assert sorted(rings.polygons()) == [[ring, ring + 1] for ring in range(0, 1600, 2)]
    assert rings.areas().sum() == pytest.approx(400 * 4 * (16 - 9 + 4 - 1))
    points = np.random.default_rng(0).uniform(-5, 195, (50_000, 2))
    distances = np.abs((points + 5) % 10 - 5).max(axis=1)
    assert np.array_equal(rings.contains(points), distances.astype(int) % 2 == 1)


def test_a_sequence_gives_a_list(region):
    kde = KDE(TABLE, [0.25, 4.0])
    assert kde.hdr([]) == [] and kde.hdr([0.5, 0.8])[1].area == region.area


def test_only_hdr_needs_contourpy(monkeypatch):
    monkeypatch.setitem(sys.modules, "contourpy", None)
    kde = KDE([[0.0, 0.0]], 1.0)
    assert kde.levels(0.5) == pytest.approx(1 / (4 * np.pi), rel=1e-3)
    with pytest.raises(ImportError, match=r"parzen\[regions\]"):
        kde.hdr(0.5)


@pytest.mark.slow
def test_what_cannot_be_a_polygon_is_refused():
    x, days = TABLE[:40, 0], np.datetime64("2020-01-01") + np.arange(40) * np.timedelta64(7919, "s")
    for density, reason in [
        (KDE(np.ones((1, 3)), 1.0), "1-D or 2-D density, not d = 3"),
        (parzen.estimate({"x": x, "day": days}), "dates or durations"),
        (parzen.estimate({"x": x, "kind": np.where(x > 3, "a", "b")}), "'kind' has categories"),
        (parzen.estimate({"x": x, "y": x * (x > 3)}, atoms={"y": [0.0]}), "'y' has atoms"),
    ]:
        with pytest.raises(ValueError, match=reason):
            density.hdr(0.5)


@pytest.mark.slow
def test_a_subclass_whose_pdf_is_not_its_cdfs_is_refused():
    class Doubled(parzen.Density):
        d = 2

        def pdf(self, points):
            return 2 * stats.norm.pdf(points).prod(axis=1)

        def cdf(self, points):
            return stats.norm.cdf(points).prod(axis=1)

    with pytest.raises(ValueError, match="integrate to 2"):
        Doubled().levels(0.5)

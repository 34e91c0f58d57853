"""Shapely points give the same results as their coordinates, in every container."""

import subprocess
import sys

import numpy as np
import pytest
from entry_points import AT_POINTS, assert_same, each

import parzen
from parzen import KDE

shapely, geopandas = pytest.importorskip("shapely"), pytest.importorskip("geopandas")
pd = pytest.importorskip("pandas")

XY = np.random.default_rng(0).normal(size=(40, 2))
POINTS = shapely.points(XY)
CONTAINERS = {
    "array": lambda points: np.array(points, object),
    "list": list,
    "tuple": tuple,
    "series": lambda points: pd.Series(points, name="place"),
    "GeoSeries": lambda points: geopandas.GeoSeries(points, crs=3857, name="geometry"),
    "GeometryArray": lambda points: geopandas.GeoSeries(points).array,
}
OF_DATA = {
    "KDE": lambda x, **options: KDE(x, 0.5, **options).pdf(XY),
    "select_bandwidth": lambda x, **options: parzen.select_bandwidth(x, "scott", **options),
    "linear_bin": lambda x, **options: parzen.linear_bin(x, 5, **options).counts,
    "Accumulator": lambda x, weights=None, **options: (
        KDE(parzen.Accumulator(**options).add(x, weights).add(XY), 0.5).pdf(XY)
    ),
    "compare": lambda x, weights=None, **options: (
        parzen.compare(XY + 1, x, bandwidth=0.5, weights=(None, weights), **options).statistic
    ),
    "spherical": lambda x, **options: 1e6 * parzen.spherical(x, 100, **options).pdf(XY),
    "estimate": lambda x, **options: parzen.estimate(x, **options).pdf(XY),
}  # fmt: skip


@each("container", CONTAINERS)
def test_each_container_as_data_and_as_points(container):
    given = [None, *POINTS[1:3], shapely.Point(), *POINTS[4:]]
    rows = XY.copy()
    rows[[0, 3]] = np.nan
    with pytest.raises(ValueError, match="2 rows with NaN or missing"):
        KDE(container(given), 0.5)
    kde, expected = (KDE(x, 0.5, nan_policy="omit") for x in (container(given), rows))
    assert kde.n == 38
    np.testing.assert_array_equal(kde.pdf(container(given)), expected.pdf(rows))
    for count in (1, 2):
        assert_same(kde.probability(container(POINTS[:count])), expected.probability(XY[:count]))


@pytest.mark.slow
@each("function", OF_DATA)
def test_each_function_aligns_weights_and_omits_missing_points(rng, function):
    points = geopandas.GeoSeries([*POINTS, None], index=rng.permutation(41), name="geometry")
    weights = pd.Series(1 + rng.random(41), points.index)
    found = function(points, weights=weights.sort_values(), nan_policy="omit")
    assert_same(found, function(XY, weights=weights.to_numpy()[:40]))


@each("method", AT_POINTS)
def test_each_method_at_points(method):
    kde = KDE(XY, 0.5)
    assert_same(method(kde, geopandas.GeoSeries(POINTS[:3])), method(kde, XY[:3]))
    assert_same(method(kde, POINTS[0]), method(kde, XY[0]))


@pytest.mark.slow
@pytest.mark.parametrize("fit", [KDE, parzen.estimate])
def test_results_have_the_shape_of_the_points(fit):
    density = fit(POINTS)
    assert type(density.pdf(POINTS[0])) is float
    assert_same(density.pdf(POINTS.reshape(8, 5)), density.pdf(XY).reshape(8, 5))
    assert density.pdf(geopandas.GeoSeries([])).shape == (0,)
    assert np.isnan(density.pdf(geopandas.GeoSeries([None]))).tolist() == [True]


def test_other_marks_of_a_missing_point_leave_the_array_unchanged():
    marked = np.array([np.nan, pd.NA, POINTS[0]], object)
    for points in (marked, np.ma.array(POINTS[:3].copy(), mask=[True, True, False])):
        assert np.isnan(KDE(XY, 0.5).pdf(points)).tolist() == [True, True, False]
    assert marked[1] is pd.NA


@pytest.mark.parametrize(
    ("other", "error", "message"),
    [
        (shapely.box(0, 0, 1, 1), TypeError, "has a Polygon.*centroid"),
        (shapely.LineString(XY), TypeError, "has a LineString"),
        (shapely.MultiPoint(XY), TypeError, "has a MultiPoint.*explode"),
        (shapely.Point(0, 0, 0), ValueError, "z or m coordinates.*force_2d"),
        (shapely.from_wkt("POINT M (0 0 0)"), ValueError, "z or m coordinates"),
        ((0.0, 0.0), TypeError, "mixes geometries with objects of type tuple"),
    ],
)
def test_only_points_in_the_plane_are_read(other, error, message):
    for read in (KDE, KDE(XY, 0.5).pdf):
        with pytest.raises(error, match=message):
            read([*POINTS, other])


def test_points_are_not_taken_for_other_numbers():
    with pytest.raises(ValueError, match="need d = 2, not d = 1"):
        KDE(XY[:, 0], 0.5).pdf(POINTS)
    for call in (lambda: KDE(XY, POINTS[0]), lambda: parzen.batch(POINTS)):
        with pytest.raises(TypeError, match="not geometries"):
            call()


@pytest.mark.slow
def test_a_whole_frame_is_refused_or_its_geometries_are_skipped():
    frame = geopandas.GeoDataFrame(
        {"name": "a", "size": XY[:, 0]}, geometry=POINTS, index=range(40)
    )
    for read in (KDE, parzen.estimate, parzen.Accumulator().add, KDE(XY, 0.5).pdf):
        with pytest.raises(TypeError, match=r"pass `frame\.geometry`"):
            read(frame)
    assert list(parzen.estimate_each(frame)) == ["size"]


@pytest.mark.slow
def test_degrees_on_a_plane_get_a_warning():
    with pytest.warns(UserWarning, match="'WGS 84'.*use parzen.spherical"):
        kde = parzen.KDE(geopandas.GeoSeries(POINTS, crs=4326), 1.0)
    assert kde.pdf(XY[0]) == parzen.KDE(XY, 1.0).pdf(XY[0])


def test_the_sphere_needs_a_crs_in_degrees():
    points, expected = geopandas.GeoSeries(POINTS, crs=4326), parzen.spherical(XY, 100)
    for given in (points, points.array, POINTS, points.set_crs("OGC:CRS84", allow_override=True)):
        np.testing.assert_array_equal(parzen.spherical(given, 100).pdf(given), expected.pdf(XY))
    for code, unit in [(3857, "metre"), (4807, "grad")]:
        other = points.set_crs(code, allow_override=True)
        for read, given in [(parzen.spherical, other), (expected.pdf, other.array)]:
            with pytest.raises(ValueError, match=rf"unit is the {unit}.*to_crs\(4326\)"):
                read(given)


@pytest.mark.slow
def test_dask_is_refused():
    lazy = pytest.importorskip("dask.dataframe").from_pandas(geopandas.GeoSeries(POINTS), 2)
    with pytest.raises(TypeError, match="cannot be read from Dask"):
        KDE(lazy, 0.5)


@pytest.mark.slow
def test_neither_library_is_imported():
    code = "import sys, parzen; parzen.KDE([[0, None], [1, 2]], 1, nan_policy='omit').pdf([[0, 1]])"
    code += "; assert not {'shapely', 'geopandas'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)

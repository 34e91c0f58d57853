"""Quantities are converted to the unit of the data, through every entry point."""

import pickle
import subprocess
import sys

import astropy.units as u
import numpy as np
import pint
import pytest
import xarray as xr
from astropy.cosmology.units import littleh
from astropy.table import QTable, Table
from entry_points import AT_POINTS, ENDS, POINTS, WITH_LENGTHS, H, assert_same, each

import parzen
from parzen import KDE, Accumulator, batch, linear_bin

X = np.random.default_rng(0).normal(size=200)
PLANE = X.reshape(-1, 2)
REGISTRY = pint.UnitRegistry()
quantities = each("q", {"astropy": u.Quantity, "pint": REGISTRY.Quantity})


@pytest.mark.slow
@each("run", WITH_LENGTHS)
@quantities
def test_lengths_and_points_take_the_unit_of_the_data(run, q):
    truth, metres = run(X), {"h": q(1000 * H, "m"), "points": q(1000 * POINTS, "m")}
    for ends in (q(1000 * np.array(ENDS), "m"), (q(1000 * ENDS[0], "m"), q(ENDS[1], "km"))):
        assert_same(run(q(X, "km"), ends=ends, **metres), truth)
    mixed = [q(x, "km") if k % 2 == 0 else q(1000 * x, "m") for k, x in enumerate(X)]
    if run is not WITH_LENGTHS["sklearn"]:  # its own check cannot read such a list
        assert_same(run(mixed, **metres), truth)
    assert_same(run(q(X, "km")), truth)
    assert_same(run(X, h=q(H, "km"), points=q(POINTS, "km")), truth)
    with pytest.raises(ValueError, match=r"is in 's(econd)?', which cannot be converted"):
        run(q(X, "km"), ends=q(np.array(ENDS), "s"))


@each("method", AT_POINTS | {"cdf": KDE.cdf, "sf": KDE.sf})
@quantities
def test_every_method_converts_points(method, q):
    kde, truth = pickle.loads(pickle.dumps(KDE(q(X, "km"), 0.3))), method(KDE(X, 0.3), POINTS)
    assert_same(method(kde, q(1000 * POINTS, "m")), truth)
    assert_same(method(kde, [q(1000 * x, "m") for x in POINTS]), truth)
    assert_same(method(kde, q(1000 * POINTS[0], "m")), truth[0])


@quantities
def test_bandwidths_in_the_plane(q):
    matrix = np.array([[0.09, 0.03], [0.03, 0.16]])
    for given, plain in [
        (q(300, "m"), 0.3),
        (q([300.0, 400], "m"), [0.3, 0.4]),
        ([q(300, "m"), 0.4], [0.3, 0.4]),
        (lambda _: q(300, "m"), 0.3),
        (q(1e6 * matrix, "m**2"), matrix),
    ]:
        assert_same(KDE(q(PLANE, "km"), given).bandwidth_matrix, KDE(PLANE, plain).bandwidth_matrix)
    assert KDE(q(X, "km"), q([[9e4]], "m**2")).bandwidth == pytest.approx(0.3)
    with pytest.raises(ValueError, match="cannot be converted"):
        KDE(q(PLANE, "km"), q(matrix, "m"))


@pytest.mark.parametrize("kind", [QTable, Table])
def test_each_column_has_its_own_unit(kind):
    table = kind({"far": PLANE[:, 0] * u.km, "long": PLANE[:, 1] * u.min})
    other = kind({"long": 60 * PLANE[:, 1] * u.s, "far": 1000 * PLANE[:, 0] * u.m})
    kde = KDE(table, [300 * u.m, 24 * u.s], bounds=[(-9000 * u.m, None), (None, 1 * u.h)])
    plain = KDE(PLANE, [0.3, 0.4], bounds=[(-9, None), (None, 60)])
    assert_same(kde.bounds, plain.bounds)
    assert_same(kde.pdf(other), plain.pdf(PLANE))
    assert_same(kde.pdf([500 * u.m, 30 * u.s]), plain.pdf([0.5, 0.5]))
    assert_same(kde.marginal("long").pdf(30 * u.s), plain.marginal(1).pdf(0.5))
    assert_same(KDE(Accumulator().add(table).add(other), 0.3)(table), KDE(PLANE, 0.3)(PLANE))
    mixed = 30 * u.m * u.min
    found = KDE(table, [[9e4 * u.m**2, mixed], [mixed, 0.16]]).bandwidth_matrix
    assert_same(found, [[0.09, 0.03], [0.03, 0.16]])
    with pytest.raises(ValueError, match="cannot be converted to 'min'"):
        KDE(table, 300 * u.m)


@quantities
def test_chunks_and_their_weights_are_converted(q):
    w = np.exp(X)
    stream = pickle.loads(pickle.dumps(Accumulator().add(q(X[:90], "km"), q(w[:90], "kg"))))
    stream.add(q(1000 * X[90:], "m"), q(1000 * w[90:], "g"))
    assert_same(KDE(stream, q(300, "m")).pdf(POINTS), KDE(X, 0.3, weights=w).pdf(POINTS))
    for summary in (lambda x: Accumulator().add(x), lambda x: linear_bin(x, 9, (-9, 9))):
        assert (summary(q(X, "km")) + summary(X) + summary(q(X, "km"))).n == 600
        with pytest.raises(ValueError, match="convert both to one unit"):
            summary(q(X, "km")) + summary(q(X, "m"))


@quantities
def test_the_samples_of_a_batch_share_a_unit(q):
    truth = batch([X, X[:50]], bandwidth=[0.3, 0.4]).density
    for h in (
        q([300.0, 400], "m"),
        [q(300, "m"), q(0.4, "km")],
        lambda x: q(400 - (len(x) > 50) * 100, "m"),
    ):
        assert_same(batch([q(X, "km"), q(1000 * X[:50], "m")], bandwidth=h).density, truth)
    rows = X.reshape(2, -1)
    found = batch(q(rows, "km"), bandwidth="sj", bounds=(q(-3000, "m"), None))
    assert_same(found.density, batch(rows, bandwidth="sj", bounds=(-3, None)).density)


def test_a_bandwidth_is_a_difference():
    q, truth = REGISTRY.Quantity, KDE(X, 0.5).pdf(1.0)
    for h in (q(0.5, "K"), q(0.5, "degC"), q(0.9, "delta_degF")):
        assert KDE(q(X, "degC"), h).pdf(q(274.15, "K")) == pytest.approx(truth)
    assert KDE(X * u.deg_C, 0.5 * u.K).pdf(274.15 * u.K) == pytest.approx(truth)
    assert KDE(X * u.ABmag, 500 * u.mmag).pdf(1 * u.ABmag) == pytest.approx(truth)


@pytest.mark.slow
def test_units_that_are_hard_to_write_down():
    truth, beer = KDE(X, 0.5).pdf(1.0), u.def_unit("beer")
    assert KDE(X * u.imperial.mi, 2640 * u.imperial.ft).pdf(1609.344 * u.m) == pytest.approx(truth)
    assert KDE(X * beer, 0.5 * beer).pdf(1 * beer) == pytest.approx(truth)
    assert KDE(X * u.one, 50 * u.percent).pdf(100 * u.percent) == pytest.approx(truth)
    registry = pint.UnitRegistry()
    registry.formatter.default_format = "~L"
    q = registry.Quantity
    assert KDE(q(X, "km/s"), q(500, "m/s")).pdf(q(1000, "m/s")) == pytest.approx(truth)


BEER = u.def_unit("beer")
# The data's unit, another, the size of the second in the first, and where its zero lies.
NOT_ENABLED = {
    "littleh": (u.Mpc / littleh, u.kpc / littleh, 1e-3, 0),
    "miles over littleh": (u.imperial.mi / littleh, u.m / littleh, 1 / 1609.344, 0),
    "Fahrenheit": (u.imperial.deg_F, u.deg_C, 1.8, 32),
    "Celsius": (u.deg_C, u.imperial.deg_F, 1 / 1.8, -32 / 1.8),
    "Rankine": (u.imperial.deg_R, u.K, 1.8, 0),
    "own": (BEER / u.min, BEER / u.s, 60, 0),
    "own multiple": (u.def_unit("crate", 24 * BEER), BEER, 1 / 24, 0),
}


@pytest.mark.slow
@each("run", WITH_LENGTHS)
@pytest.mark.parametrize(("own", "other", "size", "zero"), NOT_ENABLED.values(), ids=NOT_ENABLED)
def test_units_that_astropy_has_not_enabled(run, own, other, size, zero):
    ends, points = (((np.array(x) - zero) / size) * other for x in (ENDS, POINTS + 0.01))
    enabled = set(u.get_current_unit_registry().all_units)
    assert_same(run(X * own, H / size * other, ends, points), run(X, points=POINTS + 0.01))
    assert set(u.get_current_unit_registry().all_units) == enabled


def test_such_a_unit_outlasts_a_pickle():
    kde = pickle.loads(pickle.dumps(KDE(X * u.Mpc / littleh, 0.5)))
    assert kde.pdf(1000 * u.kpc / littleh) == pytest.approx(KDE(X, 0.5).pdf(1.0))
    with pytest.raises(ValueError, match="cannot be converted"):
        kde.pdf(1000 * u.kpc)


def test_a_quantity_within_xarray():
    q = REGISTRY.Quantity
    kde = KDE(xr.DataArray(q(X, "km")), q(300, "m"))
    assert_same(kde.pdf(xr.DataArray(q(1000 * POINTS, "m"))), KDE(X, 0.3).pdf(POINTS))


@pytest.mark.slow
def test_no_library_of_units_or_frames_is_imported(tmp_path):
    (tmp_path / "stored").write_bytes(pickle.dumps([KDE(X * u.km), parzen.histogram(X * u.km)]))
    code = """if True:
        import pickle, sys, parzen
        for stored in pickle.load(open(sys.argv[1], "rb")):
            stored.pdf([0.0, 1.0])
        parzen.batch([1, 2, 4], list("aaa"), limits=(0, 5))
        assert not {"astropy", "pint", "pandas", "dask", "xarray"} & set(sys.modules)
    """
    subprocess.run([sys.executable, "-c", code, tmp_path / "stored"], check=True)

"""Array forms, missing values, extreme scales and bad input, through every entry point."""

import decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import parzen
from parzen import KDE, select_bandwidth

ENTRY_POINTS = {
    "KDE": lambda x, **options: KDE(x, **options).grid(16).density,
    "select_bandwidth": lambda x, **options: select_bandwidth(x, "sj", **options),
    "cv_curve": lambda x, **options: parzen.cv_curve(x, "lscv", [2.0], **options).scores,
    "density_functional": lambda x, **options: parzen.density_functional(x, 2, 3.0, **options),
    "linear_bin": lambda x, **options: parzen.linear_bin(x, 9, **options).counts,
    "Accumulator": lambda x, **options: KDE(parzen.Accumulator(**options).add(x), 2.0).pdf(9),
    "batch": lambda x, **options: (
        parzen.batch(x, [0] * len(x), bandwidth="scott", **options).density
    ),
    "histogram": lambda x, **options: parzen.histogram(x, 4.0, **options).counts,
}
entry_points = pytest.mark.parametrize("run", ENTRY_POINTS.values(), ids=ENTRY_POINTS)
VALUES = np.array([3.0, 1, 4, 15, 9, 2, 6, 5, 35, 8, 7, 12])
SELECTORS = [
    "auto",
    "silverman",
    "scott",
    "oversmoothed",
    "dpi",
    "sj",
    "isj",
    "lscv",
    "bcv",
    "mlcv",
]


def unaligned(x):
    return np.frombuffer(b"\0" + x.tobytes(), offset=1)


def forms(x, folder):
    np.save(folder / "x.npy", x)
    yield from (
        list(x),
        tuple(x),
        x[:, None],
        np.repeat(x, 2)[::2],
        x[::-1].copy()[::-1],
        unaligned(x),
    )
    yield from (x.astype(dtype) for dtype in ("i1", "u8", "f2", "f4", "g", ">f8", ">i4", "O"))
    yield from (
        np.load(folder / "x.npy", mmap_mode="r"),
        np.ma.array(x),
        [*map(decimal.Decimal, x)],
    )
    yield from (
        pd.Series(x, dtype=dtype) for dtype in ("f8", "Int64", "Float32", "double[pyarrow]")
    )
    yield from (pd.DataFrame({"x": x}), pl.Series(x), pl.DataFrame({"x": x}), pa.array(x))
    yield from (pa.chunked_array([x[:5], x[5:]]), pa.table({"x": x}))


@pytest.mark.slow
@entry_points
def test_array_forms(run, tmp_path):
    for form in forms(VALUES, tmp_path):
        np.testing.assert_allclose(run(form), run(VALUES), rtol=1e-12, err_msg=repr(form))
    np.testing.assert_allclose(run(range(20)), run(np.arange(20.0)))


def test_forms_of_weights_and_points(tmp_path):
    kde = KDE(VALUES, weights=VALUES)
    for form in forms(VALUES, tmp_path):
        assert KDE(VALUES, weights=form).pdf(form).ravel() == pytest.approx(kde.pdf(VALUES))
    assert KDE(VALUES > 5, 0.3).pdf(1) == KDE(1.0 * (VALUES > 5), 0.3).pdf(1)


@pytest.mark.slow
def test_frames(faithful):
    columns = {"eruptions": faithful[:, 0], "waiting": faithful[:, 1].astype(int)}
    for form in (
        pd.DataFrame(columns),
        pl.DataFrame(columns),
        pa.table(columns),
        np.asfortranarray(faithful),
    ):
        assert KDE(form).pdf(form) == pytest.approx(KDE(faithful).pdf(faithful), rel=1e-9)
    assert KDE(pl.DataFrame(columns), [1, 2]).marginal("waiting").bandwidth == 2


@entry_points
def test_missing_values(run):
    holes = [*VALUES, None, None]
    for form in (
        holes,
        [*VALUES, np.nan, pd.NA],
        np.ma.array([*VALUES, 1e6, 2], mask=[0] * 12 + [1, 1]),
        pd.Series(holes, dtype="Int64"),
        pl.Series(holes),
        pa.array(holes),
    ):
        with pytest.raises(ValueError, match=r"2 rows with NaN.*'omit'"):
            run(form)
        np.testing.assert_allclose(run(form, nan_policy="omit"), run(VALUES))
    with pytest.raises(ValueError, match="infinite"):
        run([*VALUES, np.inf], nan_policy="omit")


@entry_points
def test_types_that_are_not_numbers(run):
    for form in (
        VALUES.astype(str),
        VALUES + 0j,
        pd.Series(VALUES).astype("category"),
        pl.Series(["1", "2"]),
        pa.array(VALUES).dictionary_encode(),
    ):
        with pytest.raises(TypeError, match=r"must hold real numbers.*(convert|take)"):
            run(form)


@pytest.mark.parametrize("name", ["cv_curve", "density_functional", "linear_bin", "histogram"])
def test_times_where_they_are_not_taken(name):
    for form in (
        VALUES.astype("datetime64[s]"),
        VALUES.astype("timedelta64[s]"),
        pd.Series(pd.date_range("2020", periods=5, tz="UTC")),
        pl.Series(VALUES).cast(pl.Int64).cast(pl.Date),
    ):
        with pytest.raises(TypeError, match=r"must hold real numbers.*convert"):
            ENTRY_POINTS[name](form)


@pytest.mark.slow
@pytest.mark.parametrize("method", SELECTORS)
def test_shift_and_scale(z, method):
    z = np.round(z * 2**20) / 2**20
    plain = KDE(z, method)
    for unit, offset in [(1e-9, 0), (1e9, 0), (1, 1.7e9), (1e150, 0), (1e-150, 0)]:
        kde = KDE(z * unit + offset, method)
        assert kde.bandwidth / unit == pytest.approx(plain.bandwidth, rel=1e-3)
        points, density = kde.grid()
        truth = KDE(z, kde.bandwidth / unit).pdf((points - offset) / unit)
        assert abs(density * unit - truth).max() < 1e-4 * truth.max()


@pytest.mark.slow
@pytest.mark.parametrize(("unit", "offset"), [(1e150, 0), (1e-150, 0), (1, 1.7e9)])
def test_every_method_follows_the_units(z, unit, offset):
    def results(unit, offset):
        kde, x = KDE(z * unit + offset, 0.3 * unit, adaptive=True), offset + unit * np.array([0, 1])
        places = [kde.ppf([0.1, 0.9]), kde.modes()[:1], kde.hdr(0.9)[0], kde.sample(3, rng=0)]
        heights = [kde.levels([0.5]), kde.confidence_interval(x, method="percentile", rng=0).low]
        heights += [np.sqrt(kde.variance(x)), kde.derivative(x) * unit, np.exp(kde.logpdf(x))]
        return np.concatenate(
            [(np.concatenate(places) - offset) / unit, np.concatenate(heights) * unit]
        )

    assert results(unit, offset) == pytest.approx(results(1, 0), abs=2e-5)


@pytest.mark.parametrize("method", ["auto", "normal_scale", "lscv"])
@pytest.mark.parametrize("unit", [1e150, 1e-150])
def test_scale_in_the_plane(z, method, unit):
    data = z.reshape(-1, 2)[:300]
    kde, plain = KDE(data * unit, method), KDE(data, method)
    assert kde.bandwidth / unit == pytest.approx(plain.bandwidth, rel=1e-4)
    assert kde.grid(20).density * unit**2 == pytest.approx(plain.grid(20).density, abs=1e-4)


def test_tied_quartiles_fall_back_to_the_deviation():
    data = np.array([5.0] * 10 + [1, 7, 9])
    assert select_bandwidth(data, "silverman") == pytest.approx(0.9 * data.std(ddof=1) * 13**-0.2)


@pytest.mark.parametrize("data", [[2.0], [2.0] * 50, [0.1] * 5000])
def test_constant_data(data):
    kde = KDE(data, 1.0, adaptive=True)
    assert kde.pdf(data[0]) == pytest.approx(kde.grid(101).density.max()) == (2 * np.pi) ** -0.5
    assert kde.modes() == pytest.approx(data[:1], abs=1e-6)
    for method in SELECTORS:
        with pytest.raises(ValueError, match="give a numeric bandwidth"):
            KDE(data, method)


@pytest.mark.slow
@pytest.mark.parametrize("method", SELECTORS)
def test_weights_drop_and_repeat_rows(z, rng, method):
    x, repeats = z[:400], rng.integers(0, 2, 400)
    dropped = select_bandwidth(x[repeats > 0], method)
    for kind in ("sampling", "analytic", "frequency"):
        scale = 1 if kind == "frequency" else 1e-300
        found = select_bandwidth(x, method, weights=repeats * scale, weight_type=kind)
        assert found == pytest.approx(dropped, rel=1e-6)
    x, repeats = z, 1 + (rng.random(2000) < 0.05)
    found = select_bandwidth(x, method, weights=repeats, weight_type="frequency")
    assert found == pytest.approx(select_bandwidth(np.repeat(x, repeats), method), rel=1e-6)


def test_weights_of_any_size(z):
    weights = np.logspace(-300, 0, 2000)
    kde = KDE(z, weights=weights)
    assert KDE(z, weights=weights * 1e300).pdf(z) == pytest.approx(kde.pdf(z), rel=1e-6)
    assert KDE([*z, np.nan], 0.3, weights=[*weights, 0]).n == 2000


def test_degenerate_columns(rng):
    data = rng.normal(size=(50, 3))
    constant = pd.DataFrame({"a": data[:, 0], "flat": 1.0})
    collinear = np.column_stack([data[:, :2], data[:, 0] - 2 * data[:, 1]])
    for bad, message in [
        (constant, "column 'flat' is constant"),
        (collinear, "column 2 is collinear"),
        (data.T, "transpose"),
    ]:
        for method in ("auto", "scott", "lscv"):
            with pytest.raises(ValueError, match=message):
                KDE(bad, method)
        assert KDE(bad, np.eye(bad.shape[1])).pdf(bad).min() > 0


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"data": []}, ValueError, "empty"),
        ({"data": 3.0}, ValueError, "shape"),
        ({"data": [[1, 2], [3]]}, ValueError, "rectangular"),
        ({"weights": [1, -1, 1]}, ValueError, "negative"),
        ({"weights": [1, np.nan, 1]}, ValueError, "NaN"),
        ({"weights": [0, 0, 0]}, ValueError, "weights of zero"),
        ({"weights": [1, 2]}, ValueError, "one value per row"),
        ({"weights": [1, 2, 0.5], "weight_type": "frequency"}, ValueError, "whole numbers"),
        ({"weight_type": "survey"}, ValueError, "'sampling', 'frequency', 'analytic'"),
        ({"bandwidth": 0}, ValueError, "positive"),
        ({"bandwidth": np.nan}, ValueError, "positive"),
        ({"bandwidth": None}, TypeError, "bandwidth"),
        ({"bandwidth": "silvermann"}, ValueError, "'silverman'"),
        ({"data": np.eye(2), "bandwidth": [[1, 2], [2, 1]]}, ValueError, "positive definite"),
        (
            {"data": np.eye(2), "bandwidth": [[2, 1], [1, 2]], "kernel": "box"},
            ValueError,
            "diagonal",
        ),
        ({"adjust": -1}, ValueError, "adjust must be finite and positive"),
        ({"adaptive": [1, 0, 1]}, ValueError, "positive"),
        ({"sensitivity": 2}, ValueError, "sensitivity"),
        ({"bounds": (2, 3)}, ValueError, r"2 values outside.*1\.0 to 4\.0"),
        ({"bounds": (5, 0)}, ValueError, "lower < upper"),
        ({"bounds": (0, None), "boundary": "periodic"}, ValueError, "both ends"),
        ({"nan_policy": "drop"}, ValueError, "'omit'"),
    ],
)
def test_errors_name_their_cause(options, error, message):
    with pytest.raises(error, match=message):
        KDE(**{"data": [1.0, 2.0, 4.0]} | options)


def test_the_callers_arrays_are_left_alone(rng):
    arrays = [rng.random(3000), rng.random(3000), rng.random(3000) + 0.5, rng.random(20)]
    before = [array.copy() for array in arrays]
    data, weights, factors, points = arrays
    kde = KDE(data, weights=weights, adaptive=factors, bounds=(0, 1))
    for method in (kde.pdf, kde.cdf, kde.sf, kde.ppf, kde.confidence_interval, kde.derivative):
        method(points)
    parzen.batch(data.reshape(3, -1), bandwidth="silverman", weights=weights.reshape(3, -1))
    assert all(map(np.array_equal, arrays, before))
    assert all(array.flags.writeable for array in arrays)


def test_copy(z):
    kde = KDE(z, 0.3, copy=True)
    before = KDE(z.copy(), 0.3).pdf(0)
    z[:] = 9
    assert kde.pdf(0) == before

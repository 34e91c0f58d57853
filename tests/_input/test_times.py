"""Dates and durations as data."""

import datetime as dt
import pickle
from zoneinfo import ZoneInfo

import naive
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from dateutil import tz

import parzen
from parzen import KDE

START, HOUR, SECOND = (
    np.datetime64("2021-03-27T00:00:00"),
    np.timedelta64(1, "h"),
    np.timedelta64(1, "s"),
)
SECONDS = np.random.default_rng(0).gamma(4, 30_000, 120).round()
SPANS = SECONDS.astype("m8[s]")
DATES, ZONE = START + SPANS, "Europe/Berlin"  # whose clocks change within the data
ZONED = pd.DatetimeIndex(DATES, tz="UTC").tz_convert(ZONE)
PLAIN = KDE(SECONDS, 7200.0)


def forms(values):
    micro = values.astype(f"{values.dtype.kind}8[us]")
    return {
        "numpy": values,
        "ns": values.astype(f"{values.dtype.kind}8[ns]"),
        "column": micro[:, None],
        "big-endian": micro.astype(micro.dtype.newbyteorder()),
        "scalars": [*values],
        "python": micro.tolist(),
        "objects": micro.astype(object),
        "series": pd.Series(values),
        "index": pd.Index(values),
        "pandas scalars": [*pd.Index(values)],
        "xarray": xr.DataArray(micro),
        "frame": pd.DataFrame({"t": values}),
        "polars": pl.Series(micro),
        "arrow": pa.array(values),
        "chunked": pa.chunked_array([values[:9], values[9:]]),
        "table": pa.table({"t": values}),
        "arrow in pandas": pd.Series(values).convert_dtypes(dtype_backend="pyarrow"),
        "masked": np.ma.array(values),
    }


ZONED_FORMS = {
    "index": ZONED,
    "series": pd.Series(ZONED),
    "utc": ZONED.tz_convert("UTC"),
    "scalars": [*ZONED],
    "offset": ZONED.tz_convert(dt.timezone(-dt.timedelta(hours=3.5))),
    "arrow": pa.array(ZONED),
    "python": [*ZONED.to_pydatetime()],
    "dateutil": ZONED.tz_convert(f"dateutil/{ZONE}"),
    "polars": pl.Series(DATES.astype("M8[ms]"))
    .dt.replace_time_zone("UTC")
    .dt.convert_time_zone(ZONE),
    "arrow in pandas": pd.Series(ZONED).convert_dtypes(dtype_backend="pyarrow"),
}
EVERY = {f"dates, {name}": (form, DATES) for name, form in forms(DATES).items()}
EVERY |= {f"durations, {name}": (form, SPANS) for name, form in forms(SPANS).items()}
EVERY |= {f"zoned, {name}": (form, ZONED) for name, form in ZONED_FORMS.items()}


def seconds(times):
    """Return seconds from the start, for any of the results."""
    flat = pd.Index(np.ravel(np.asarray(times)))
    if not isinstance(flat, pd.TimedeltaIndex):
        flat = pd.to_datetime(flat, utc=True) - ZONED[0] + pd.Timedelta(SPANS[0])
    return (flat / pd.Timedelta(1, "s")).to_numpy().reshape(np.shape(times))


@pytest.mark.slow
@pytest.mark.parametrize(("form", "other"), EVERY.values(), ids=EVERY)
def test_every_form_as_data_and_as_points(form, other):
    truth, kde = naive.pdf(SECONDS, SECONDS, 7200.0), KDE(form, 2 * HOUR)
    assert kde.pdf(other) == pytest.approx(truth, rel=1e-9)
    assert KDE(other, 2 * HOUR).pdf(form).ravel() == pytest.approx(truth, rel=1e-9)
    assert kde.pdf(kde.grid(9).points) == pytest.approx(PLAIN.grid(9, tol=0).density, rel=1e-6)
    found = parzen.batch(form, [0] * len(SECONDS), bandwidth=2 * HOUR, size=9)
    assert seconds(found.points[0]) == pytest.approx(PLAIN.grid(9).points)


@pytest.mark.slow
@pytest.mark.parametrize("data", [DATES, SPANS, ZONED], ids=["dates", "durations", "zoned"])
def test_results_are_times(data):
    kde = pickle.loads(pickle.dumps(KDE(data, dt.timedelta(hours=2))))
    assert b"parzen._" not in pickle.dumps(kde) and "bandwidth=7200s" in repr(kde)
    for call in (
        lambda k: k.ppf(0.3), lambda k: k.ppf([[0.1, 0.9]]), lambda k: k.sample(5, rng=0),
        lambda k: k.modes(), lambda k: k.hdr(0.9), lambda k: k.grid().points,
        lambda k: k.confidence_interval().points,
    ):  # fmt: skip
        assert seconds(found := call(kde)) == pytest.approx(call(PLAIN), abs=0.01)
        assert np.shape(found) == np.shape(kde.cdf(found)) == np.shape(call(PLAIN))
        assert str(getattr(np.ravel(found)[0], "tz", ZONE)) == ZONE
    for method in ("logpdf", "cdf", "sf", "derivative", "variance"):
        assert getattr(kde, method)(data[3]) == pytest.approx(getattr(PLAIN, method)(SECONDS[3]))
    assert (kde.confidence_interval(data[:4]).points == data[:4]).all()
    assert pd.isna(kde.ppf([0, 1, np.nan])).all()
    assert kde.bandwidth == 2 * HOUR and kde.bandwidth_matrix == 7200**2


@pytest.mark.parametrize("data", [DATES, SPANS, ZONED], ids=["dates", "durations", "zoned"])
def test_bounds_limits_and_selectors(data):
    ends, plain = (data.min(), data.max()), KDE(SECONDS, bounds=(SECONDS.min(), None))
    kde = KDE(data, bounds=(ends[0], None))
    assert (
        kde.bounds == (ends[0], None) and KDE(data, bounds=(ends[0], np.inf)).bounds == kde.bounds
    )
    assert kde.bandwidth / SECOND == pytest.approx(plain.bandwidth)
    assert parzen.select_bandwidth(data, bounds=kde.bounds) == kde.bandwidth
    points, density = kde.grid(7, limits=ends)
    assert (points[0], points[-1]) == ends
    assert density == pytest.approx(plain.grid(7, limits=(SECONDS.min(), SECONDS.max())).density)
    assert KDE(data, lambda t: (t.max() - t.min()) / 10).bandwidth / SECOND == pytest.approx(
        np.ptp(SECONDS) / 10, abs=1
    )
    with pytest.raises(ValueError, match=r"outside the bounds .*(2021-03|seconds)"):
        KDE(data, bounds=(data[0], None))


@pytest.mark.parametrize(
    "h", [2 * HOUR, dt.timedelta(hours=2), pd.Timedelta("2h"), pa.scalar(dt.timedelta(hours=2))]
)
def test_every_form_of_bandwidth(h):
    assert KDE(DATES, h).bandwidth == parzen.batch([DATES], bandwidth=h).bandwidth[0] == 2 * HOUR


@pytest.mark.parametrize("unit", ["Y", "M", "W", "D", "h", "15m", "ms"])
def test_any_resolution(unit):
    dates = (np.datetime64("1066-01-01") + SECONDS.astype("m8[D]")).astype(f"M8[{unit}]")
    numbers = dates.astype("M8[s]").astype(float)
    kde, plain = KDE(dates, "silverman"), KDE(numbers, "silverman")
    assert kde.pdf(dates.astype("M8[us]")) == pytest.approx(plain.pdf(numbers), rel=1e-9)
    assert kde.ppf(0.5).astype("M8[s]").astype(float) == pytest.approx(plain.ppf(0.5), abs=1)


def test_days_of_every_library():
    days = DATES.astype("M8[D]")
    for form in (days.tolist(), pl.Series(days), pa.array(days), pd.Series(days).dt.date):
        assert KDE(form, 9 * HOUR).pdf(dt.date(2021, 3, 28)) == KDE(days, 9 * HOUR).pdf(
            START + 24 * HOUR
        )


def test_nanoseconds_keep_their_digits():
    ticks = SECONDS.astype(np.int64) // 1000
    burst = START + np.timedelta64(123_456_789, "ns") + ticks.astype("m8[ns]")
    kde = KDE(burst, np.timedelta64(9, "ns"))
    assert kde.pdf(burst) == pytest.approx(1e9 * naive.pdf(ticks, ticks, 9), rel=1e-6)
    assert kde.pdf(pd.Timestamp(burst[0])) == kde.pdf(burst[0])
    assert abs(kde.ppf(kde.cdf(burst[:5])) - burst[:5]).max() == np.timedelta64(0, "ns")


def test_results_beyond_the_range_of_nanoseconds():
    late = np.array(["2261-01-01", "2262-01-01"], "M8[ns]")
    assert KDE(late, 24 * 365 * HOUR).grid().points[-1] > np.datetime64("2264")


def test_missing_times():
    gappy = np.append(DATES, np.datetime64("NaT", "s"))
    hidden = np.ma.array(np.append(DATES, START), mask=np.isnat(gappy))
    for form in (
        gappy,
        hidden,
        [*DATES, None],
        [pd.NaT, *DATES.tolist()],
        pa.array(gappy),
        pl.Series([*DATES.tolist(), None]),
    ):
        with pytest.raises(ValueError, match="1 rows with NaN or missing"):
            KDE(form)
        kde = KDE(form, 2 * HOUR, nan_policy="omit")
        assert kde.n == len(DATES) and np.isnan(kde.pdf(form)).sum() == 1
    assert np.isnan([kde.pdf(pd.NaT), KDE(ZONED).pdf(gappy[-1])]).all() and kde.pdf([]).shape == (
        0,
    )
    with pytest.raises(ValueError, match="empty"):
        KDE(gappy[-1:], nan_policy="omit")


@pytest.mark.parametrize(
    "call",
    [
        lambda: KDE(DATES, 3600.0),
        lambda: KDE(SPANS, 3600),
        lambda: KDE(DATES, START),
        lambda: KDE(SECONDS, HOUR),
        lambda: KDE(DATES).pdf(5.0),
        lambda: KDE(DATES).pdf(SECONDS),
        lambda: KDE(DATES).pdf("2021-03-28"),
        lambda: KDE(DATES).cdf(HOUR),
        lambda: PLAIN.pdf(DATES),
        lambda: KDE(DATES).pdf(ZONED),
        lambda: KDE(ZONED).pdf(START),
        lambda: KDE([ZONED[0], START]),
        lambda: KDE([START, 5.0]),
        lambda: KDE([HOUR, 5]),
        lambda: KDE(SPANS).pdf([HOUR, 5]),
        lambda: KDE(SPANS, bounds=(0.0, None)),
        lambda: KDE(SECONDS, bounds=(START, None)),
        lambda: KDE(DATES).grid(limits=(0, 1)),
        lambda: KDE(DATES, np.timedelta64(1, "M")),
        lambda: parzen.batch([DATES, SECONDS]),
        lambda: parzen.batch([DATES, ZONED]),
        lambda: parzen.batch([DATES], bandwidth=60.0),
        lambda: parzen.batch([SECONDS], bandwidth=HOUR),
        lambda: parzen.Accumulator().add(SECONDS).add(DATES),
        lambda: parzen.Accumulator().add(DATES).add(SECONDS),
        lambda: parzen.Accumulator().add(DATES) + parzen.Accumulator().add(ZONED),
        lambda: KDE(SECONDS, weights=SPANS),
        lambda: KDE(SPANS, HOUR, transform="log"),
    ],
)
def test_kinds_do_not_mix(call):
    with pytest.raises(TypeError, match=r"dates|durations|timedelta"):
        call()


@pytest.mark.slow
@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame, pa.table])
def test_a_column_of_a_frame(make):
    values, dates = np.sin(SECONDS), DATES.astype("M8[ns]")
    frame, table = make({"when": dates, "value": values}), np.column_stack([SECONDS, values])
    kde, plain = KDE(frame, [2 * HOUR, 0.3]), KDE(table, [7200, 0.3])
    for points in (
        frame,
        make({"value": values, "when": dates}),
        [*zip(dates, values, strict=True)],
    ):
        assert kde.pdf(points) == pytest.approx(plain.pdf(table))
    assert kde.pdf(pd.Series({"value": values[0], "when": DATES[0]})) == pytest.approx(
        plain.pdf(table[0])
    )
    assert kde.pdf(kde.sample(5, rng=0)) == pytest.approx(plain.pdf(plain.sample(5, rng=0)))
    assert kde.pdf(kde.modes()[0]) == pytest.approx(plain.pdf(plain.modes()[0]))
    (times, numbers), _ = kde.grid(5, limits=[(START, START + 4 * HOUR), (0, 1)])
    assert (times == START + np.arange(5) * HOUR).all() and numbers[1] == 0.25
    assert (
        kde.marginal("when").ppf(0.5).dtype == "M8[ns]" and kde.marginal("value").bandwidth == 0.3
    )
    assert kde.bandwidth.tolist() == [2 * HOUR, 0.3]
    for same in (kde.bandwidth, kde.bandwidth_matrix, pd.Series({"value": 0.3, "when": 2 * HOUR})):
        assert KDE(frame, same).bandwidth_matrix == pytest.approx(plain.bandwidth_matrix)
    assert KDE([*zip(dates, values, strict=True)]).bandwidth_matrix == pytest.approx(
        KDE(table).bandwidth_matrix
    )
    for call in (lambda: kde.pdf(table), lambda: KDE(frame, [7200, 0.3]), lambda: KDE(frame, HOUR)):
        with pytest.raises(TypeError, match=r"dates|durations"):
            call()


def test_times_with_transforms():
    kde, plain = KDE(SPANS, transform="log"), KDE(SECONDS, transform="log")
    assert kde.bandwidth == plain.bandwidth and kde.pdf(HOUR) == plain.pdf([3600, 1])[0]
    assert seconds(kde.hdr(0.5)) == pytest.approx(plain.hdr(0.5))
    since = KDE(DATES, transform="log", bounds=(START, None))
    assert since.pdf(START + 9 * HOUR) == pytest.approx(plain.pdf(9 * 3600))
    assert KDE(DATES, transform="auto").bandwidth == KDE(DATES).bandwidth
    with pytest.raises(ValueError, match="needs a lower bound"):
        KDE(DATES, transform="log")
    clock = KDE(
        SPANS % (24 * HOUR), bounds=(0 * HOUR, 24 * HOUR), boundary="periodic", reduce_bias=True
    )
    assert clock.pdf(0 * HOUR) == pytest.approx(clock.pdf(24 * HOUR))


@pytest.mark.parametrize("bandwidth", ["auto", "sj"])
def test_batches(bandwidth):
    plain = parzen.batch(SECONDS.reshape(2, -1), bandwidth=bandwidth, bounds=(0, None))
    options = {"bandwidth": bandwidth, "bounds": (START, None)}
    for found in (
        parzen.batch(DATES.reshape(2, -1), **options),
        parzen.batch([DATES[:60], pd.Series(DATES[60:].astype("M8[ns]"))], **options),
        parzen.batch(DATES, np.arange(120) // 60, **options),
    ):
        assert seconds(found.points) == pytest.approx(plain.points)
        assert found.density == pytest.approx(plain.density, abs=2e-4 * plain.density.max())
        assert found.bandwidth / SECOND == pytest.approx(plain.bandwidth)
    with pytest.warns(UserWarning, match="1 of 2"):
        found = parzen.batch([DATES[:1], DATES], errors="nan")
    assert (
        np.isnat(found.bandwidth).tolist()
        == np.isnat(found.points).all(axis=1).tolist()
        == [True, False]
    )
    assert parzen.batch([DATES, DATES], bandwidth=[HOUR, 2 * HOUR]).bandwidth[1] == 2 * HOUR


def test_streams():
    first, second = (
        parzen.Accumulator().add(ZONED[:50]),
        parzen.Accumulator().add(ZONED[50:].tz_convert("UTC")),
    )
    kde = KDE(pickle.loads(pickle.dumps(first + second)), 2 * HOUR)
    assert kde.pdf(ZONED) == pytest.approx(PLAIN.pdf(SECONDS))


class Summer(dt.tzinfo):
    """A zone that no library knows: two hours ahead from April, and one before."""

    def utcoffset(self, date):
        return dt.timedelta(hours=1) + self.dst(date)

    def dst(self, date):
        return dt.timedelta(hours=date.month >= 4)


def offsets(dates):
    return [date.utcoffset() for date in np.ravel(dates)]


@pytest.mark.parametrize("zone", ["+0530", "+05:30", "-0330", "+09"])
@pytest.mark.parametrize(
    "form", [lambda a: a, lambda a: pd.Series(pd.arrays.ArrowExtensionArray(a))]
)
def test_arrows_offsets_are_kept(zone, form):
    kde = KDE(form(pa.array(DATES, pa.timestamp("s", zone))), 2 * HOUR)
    expected = pd.Timestamp(f"2021-01-01T00:00{zone}").utcoffset()
    assert set(offsets(kde.ppf([0.1, 0.9])) + offsets(kde.mean())) == {expected}
    assert kde.cdf(kde.ppf(0.9)) == pytest.approx(0.9)


@pytest.mark.parametrize("zone", [tz.gettz(ZONE), tz.tzstr("CET-1CEST,M3.5.0,M10.5.0"), Summer()])
def test_a_zone_without_a_name_is_kept(zone):
    dates = [dt.datetime(2021, month, 15, tzinfo=zone) for month in (1, 2, 6, 7)]
    stream = parzen.Accumulator().add(dates[:2]) + parzen.Accumulator().add(dates[2:])
    for data in (dates, stream):
        kde = pickle.loads(pickle.dumps(KDE(data, 48 * HOUR)))
        assert offsets(kde.ppf([0.2, 0.8])) == [dt.timedelta(hours=1), dt.timedelta(hours=2)]
    assert offsets(parzen.batch([dates], bandwidth=HOUR).points)[0] == dt.timedelta(hours=1)


@pytest.mark.parametrize("form", [pd.Series, pd.Index, pd.DataFrame])
@pytest.mark.parametrize("zone", ["UTC", ZONE])
def test_zoned_dates_beyond_the_range_of_nanoseconds(form, zone):
    dates = pd.DatetimeIndex(np.array(["1500", "1600", "1700"], "M8[s]"), tz="UTC").tz_convert(zone)
    median = KDE(form(dates), 240 * HOUR).ppf(0.5)
    assert abs(median - dates[1]) < pd.Timedelta(seconds=1)
    joint = KDE(pd.DataFrame({"date": dates, "x": [1, 2, 3]}), [HOUR, 1.0])
    assert abs(joint.mean()[0] - dates[1]) < pd.Timedelta(days=1)
    assert parzen.batch([1, 2, 3], form(dates), bandwidth=1.0).labels[0] == dates[0]


def test_the_furthest_times_do_not_wrap():
    spans, zoned, dates = KDE(SPANS, HOUR), KDE(ZONED, HOUR), KDE(DATES, HOUR)
    assert (spans.cdf(dt.timedelta.min), spans.cdf(dt.timedelta.max)) == (0, 1)
    assert spans.cdf([dt.timedelta.max, dt.timedelta(days=-2 * 10**8)]).tolist() == [1, 0]
    assert spans.probability(dt.timedelta.min, dt.timedelta.max) == 1
    east, west = (dt.timezone(dt.timedelta(hours=hours)) for hours in (9, -9))
    assert zoned.cdf(dt.datetime.min.replace(tzinfo=east)) == 0
    assert zoned.cdf(dt.datetime.max.replace(tzinfo=west)) == 1
    assert dates.cdf(np.array([1 - 2**63, 2**63 - 1], "M8[s]")).tolist() == [0, 1]
    with pytest.raises(ValueError, match="overflow a count of seconds"):
        dates.cdf(np.datetime64(2**60, "D"))


def test_zones_without_pandas(monkeypatch):
    monkeypatch.setattr("parzen._input.times.find_spec", lambda _: None)
    for name in ("polars", "offset"):
        kde = KDE(ZONED_FORMS[name], 2 * HOUR)
        assert kde.cdf(kde.ppf([0.2, 0.7])) == pytest.approx([0.2, 0.7])
    assert kde.ppf(0.5).utcoffset() == -dt.timedelta(hours=3.5)
    assert KDE(ZONED_FORMS["polars"]).ppf(0.5).tzinfo == ZoneInfo(ZONE)


def test_units_that_no_one_unit_holds():
    old, recent = np.datetime64("1500-01-01"), np.datetime64("2020-01-01T00:00:00.000000001")
    days = np.array(["1500-01-01", "2020-01-01"], "M8[D]")
    for data in ([old, recent], [[old], [recent]], np.array([old, recent], object)):
        assert (np.sort((KDE(data, HOUR).modes() + HOUR).astype("M8[D]")) == days).all()
    for found in (
        parzen.batch([old, recent], [0, 0], bandwidth=HOUR),
        parzen.batch([[old, recent]], bandwidth=HOUR),
    ):
        assert found.points[0, 0] < old
    kde = KDE([recent], np.timedelta64(1, "ns"))
    assert kde.cdf([old, recent, None, dt.datetime(2300, 1, 1)]) == pytest.approx(
        [0, 0.5, np.nan, 1], nan_ok=True
    )
    ages = [np.timedelta64(1, "ns"), np.timedelta64(400 * 365, "D")]
    assert KDE(ages, HOUR).cdf(np.timedelta64(350 * 365, "D")) == 0.5


@pytest.mark.parametrize("unit", ["ps", "fs"])
def test_results_are_as_fine_as_the_data(unit):
    kde, plain = KDE(SECONDS.astype(f"m8[{unit}]")), KDE(SECONDS)
    tick = np.timedelta64(1, unit)
    assert kde.bandwidth / tick == pytest.approx(plain.bandwidth, abs=1)
    assert kde.ppf(0.5) / tick == pytest.approx(plain.ppf(0.5), abs=1)


def test_the_parameters_of_a_transform_are_times():
    end = START + 1000 * HOUR
    assert KDE(DATES, transform="log", bounds=(START, None)).transform_parameters == (START, 1)
    assert KDE(DATES, transform="logit", bounds=(START, end)).transform_parameters == (START, end)
    origin, scale = KDE(DATES, transform="asinh").transform_parameters
    expected = KDE(SECONDS, transform="asinh").transform_parameters
    assert ((origin - START) / SECOND, scale / SECOND) == pytest.approx(expected)
    with pytest.raises(ValueError, match="needs bounds"):
        KDE(DATES, transform="shifted_log")
    with pytest.raises(TypeError, match="no bandwidth on a transformed scale"):
        KDE(SPANS, HOUR, transform="log")


@pytest.mark.parametrize("wrap", [list, pl.Series, pa.array])
def test_times_of_day_are_refused_with_a_way_out(wrap):
    with pytest.raises(TypeError, match="periodic"):
        KDE(wrap([dt.time(9), dt.time(17, 30)]))

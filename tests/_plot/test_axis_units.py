"""A plot follows the converter and the units that its axis already has."""

import pickle

import astropy.units as u
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pint
import pytest
from astropy.table import QTable
from astropy.time import Time
from astropy.visualization import quantity_support, time_support
from numpy.testing import assert_allclose
from scipy.integrate import trapezoid

import parzen
from parzen import KDE

pytestmark = pytest.mark.usefixtures("figures")


def area(line):
    return trapezoid(line.get_ydata(), line.get_xdata())


def top(line):
    return line.get_xdata()[np.argmax(line.get_ydata())]


@pytest.mark.slow
@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
@pytest.mark.parametrize("twin", [False, True])
@pytest.mark.parametrize(
    ("step", "unit"),
    [
        (pd.offsets.YearBegin(), "year"),
        (pd.offsets.QuarterBegin(startingMonth=1), "quarter"),
        (pd.offsets.MonthBegin(), "month"),
        (pd.offsets.BusinessDay(), "business day"),
        (pd.offsets.Day(), "day"),
        (pd.offsets.Hour(), "hour"),
        (pd.offsets.Minute(15), "minute"),
        (pd.offsets.Second(), "second"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_dates_after_a_regular_series(step, unit, zone, twin):
    index = pd.date_range("2024-03-30 20:00", periods=40, freq=step, tz=zone, normalize=step.n == 1)
    ax = pd.Series(0.0, index).plot()
    places = ax.lines[0].get_xydata()[:, 0]
    ax = ax.twinx() if twin else ax
    KDE(index[[20]], (index[39] - index[0]) / 25).plot(ax, rug=True)
    curve, rug = ax.lines[-2:]
    assert rug.get_xdata() == pytest.approx(places[20], abs=1e-5)
    assert top(curve) == pytest.approx(places[20], abs=0.01 * np.ptp(places))
    assert area(curve) == pytest.approx(1, abs=0.05)
    assert ax.get_ylabel() == f"density per {unit}"


def test_an_hourly_series_across_summer_time():
    index = pd.date_range("2024-03-30", periods=72, freq=pd.offsets.Hour(), tz="Europe/Berlin")
    ax = pd.Series(0.0, index).plot()
    KDE(index).plot(ax, rug=True)
    assert_allclose(ax.lines[-1].get_xdata(), ax.lines[0].get_xydata()[:, 0], rtol=0, atol=1e-5)


def test_a_zoomed_curve_says_what_a_monthly_axis_leaves_out(z):
    dates = pd.Timestamp("2020-01-01") + pd.to_timedelta(100 * np.exp(1.5 * z), "D")
    ax = pd.Series(0.0, pd.date_range("2019-01-01", "2021-01-01", freq="MS")).plot()
    (kde := KDE(dates)).plot(ax)
    share = float(ax.texts[0].get_text().partition("%")[0]) / 100
    assert share == pytest.approx(kde.sf(pd.Timestamp("2021-01-01")), abs=0.005)


def test_an_axis_of_dates_keeps_its_ticks_and_its_zone():
    index = pd.to_datetime(["2024-01-01", "2024-01-02", "2024-01-09"]).tz_localize("Asia/Tokyo")
    ax = pd.Series(0.0, index).plot()
    formatter = ax.xaxis.get_major_formatter()
    KDE(index.tz_convert("UTC")).plot(ax, rug=True)
    assert ax.xaxis.get_major_formatter() is formatter
    assert_allclose(ax.lines[-1].get_xdata(), ax.lines[0].get_xydata()[:, 0])


@pytest.mark.slow
@pytest.mark.parametrize("form", ["iso", "jyear", "unix"])
def test_dates_on_an_axis_of_astropy_times(form):
    dates = np.array(["2024-01-01", "2024-01-05"], "M8[s]")
    with time_support(format=form):
        (line,) = plt.plot(Time(dates), [0, 0])
        ax = KDE(dates).plot(rug=True)
        assert_allclose(ax.lines[-1].get_xdata(), line.get_xydata()[:, 0], rtol=1e-10)


def test_durations_after_a_regular_series():
    index = pd.to_timedelta(np.arange(30), "h")
    ax = pd.Series(0.0, index).plot()
    KDE(index).plot(ax, rug=True)
    assert_allclose(ax.lines[-1].get_xdata(), ax.lines[0].get_xydata()[:, 0])
    assert area(ax.lines[-2]) == pytest.approx(1, abs=0.002)


@pytest.fixture(params=["astropy", "pint"])
def q(request):
    if request.param == "astropy":
        with quantity_support():
            yield u.Quantity
    else:
        (registry := pint.UnitRegistry()).setup_matplotlib()
        yield registry.Quantity
        registry.setup_matplotlib(False)


DRAW = {
    "curve": lambda x, ax: KDE(x).plot(ax, level=0.9, rug=True),
    "transformed": lambda x, ax: KDE(x, transform="log").plot(ax),
    "groups": lambda x, ax: parzen.batch([x]).plot(ax),
    "comparison": lambda x, ax: parzen.compare(x, x[::2], rng=0).plot(ax, level=None),
}


@pytest.mark.slow
@pytest.mark.parametrize("draw", DRAW.values(), ids=DRAW)
def test_kilometres_on_an_axis_in_metres(q, z, draw):
    (ax, plain), x = plt.subplots(2)[1], 9 + z
    ax.plot(q([0.0, 1.0], "m"), [0, 0])
    plain.plot([0.0, 1.0], [0, 0])
    found, expected = draw(q(x, "km"), ax).lines[1], draw(1000 * x, plain).lines[1]
    assert top(found) == pytest.approx(top(expected), rel=0.01)
    assert found.get_ydata().max() == pytest.approx(expected.get_ydata().max(), rel=0.01)
    assert ax.get_ylabel().startswith("density per m")


@pytest.mark.slow
def test_histograms_and_maps_are_converted_too(q, z):
    ax, other = plt.subplots(2)[1]
    ax.plot(q([0.0, 1.0], "m"), [0, 0])
    heights, edges, _ = parzen.histogram(q(z, "km"), 0.5).plot(ax).patches[-1].get_data()
    assert_allclose(np.diff(edges), 500)
    assert heights.sum() * 500 == pytest.approx(1)
    other.plot(q([0.0, 1.0], "m"), q([0.0, 1.0], "cm"))
    KDE(q(z.reshape(-1, 2), "km"), 0.5).plot(other, rug=True)
    assert_allclose(other.lines[-1].get_xydata(), z.reshape(-1, 2) * [1e3, 1e5])


def test_an_empty_axis_keeps_the_name_of_the_column(z):
    with quantity_support():
        assert KDE(QTable({"width": z * u.km})).plot().get_xlabel() == "width"


@pytest.mark.slow
@pytest.mark.parametrize("transform", [None, "log", "asinh"])
@pytest.mark.parametrize("quantity", [u.Quantity, pint.Quantity])
def test_a_later_estimate_is_drawn_in_the_unit_of_the_first(z, quantity, transform):
    ax = KDE(quantity(9 + z, "km"), transform=transform).plot()
    KDE(quantity(9000 + 1000 * z, "m"), transform=transform).plot(ax)
    first, second = pickle.loads(pickle.dumps(ax.figure)).axes[0].lines
    assert_allclose(
        np.interp([8, 9, 10], *second.get_data()),
        np.interp([8, 9, 10], *first.get_data()),
        rtol=0.005,
    )


@pytest.mark.slow
def test_temperatures_keep_their_zero(z):
    with quantity_support():
        plt.plot([270, 280] * u.K, [0, 0])
        assert_allclose(KDE(z * u.deg_C).plot(rug=True).lines[-1].get_xdata(), z + 273.15)
    ax = KDE(pint.Quantity(z, "degC")).plot(plt.subplots()[1])
    KDE(pint.Quantity(32 + 1.8 * z, "degF")).plot(ax, rug=True)
    assert_allclose(ax.lines[-1].get_xdata(), z, atol=1e-9)


@pytest.mark.slow
def test_units_that_cannot_be_followed_warn(q, z):
    ax, other = plt.subplots(2)[1]
    ax.plot(q([0.0, 1.0], "s"), [0, 0])
    with pytest.warns(UserWarning, match="cannot be converted"):
        KDE(q(z, "km")).plot(ax)
    other.bar(["a", "b"], [1, 2])
    with pytest.warns(UserWarning, match="dates cannot be converted"):
        KDE(np.array(["2024-01-01", "2024-01-05"], "M8[s]")).plot(other)


@pytest.mark.slow
def test_heights_on_a_log_axis_that_the_caller_made(z):
    ax, x = plt.subplots()[1], np.exp(0.2 * z)
    ax.hist(x, density=True)
    ax.set_xscale("log")
    plain, transformed = KDE(x), KDE(x, transform="log")
    at, heights = plain.plot(ax).lines[-1].get_data()
    assert_allclose(heights, plain.pdf(at), atol=1e-3)
    at, heights = transformed.plot(ax).lines[-1].get_data()
    assert_allclose(heights, transformed.pdf(at) * at * np.log(10), atol=1e-3)

"""Under copy-on-write, a fit does not see later changes to the pandas objects that it read."""

import contextlib
import gc

import numpy as np
import pandas as pd
import pytest

import parzen
from parzen import KDE

POINTS = np.array([-1.0, 0.2, 3.0])


@pytest.fixture
def frame(z):
    always_on = int(pd.__version__.partition(".")[0]) >= 3
    with contextlib.nullcontext() if always_on else pd.option_context("mode.copy_on_write", True):
        yield pd.DataFrame({"a": z, "w": z**2, "nullable": pd.array(z), "short": np.float32(z)})


def results(kde):
    points = POINTS if kde.d == 1 else np.outer(POINTS, [1, 1])
    return np.hstack([kde.mean(), kde.cdf(points), kde.pdf(points), kde.leave_one_out()])


FITS = {
    "series": lambda f: KDE(f["a"]),
    "nullable": lambda f: KDE(f["nullable"]),
    "float32": lambda f: KDE(f["short"]),
    "slice": lambda f: KDE(f["a"].iloc[::2]),
    "one column": lambda f: KDE(f[["a"]]),
    "frame": lambda f: KDE(f[["a", "w"]], 0.5),
    "weights": lambda f: KDE(np.arange(len(f)) / 999, weights=f["w"]),
    "factors": lambda f: KDE(np.arange(len(f)) / 999, 0.1, adaptive=f["w"]),
    "transform": lambda f: KDE(f["w"], transform="log"),
    "marginal": lambda f: KDE(f["a"], weights=f["w"]).marginal(0),
    "moving histogram": lambda f: parzen.moving_histogram(f["a"]),
}


@pytest.mark.slow
@pytest.mark.parametrize("fit", FITS.values(), ids=FITS)
def test_a_fit_outlasts_a_change_to_the_frame(frame, fit):
    expected, kde = results(fit(frame.copy())), fit(frame)
    gc.collect()
    frame.loc[frame.a > 0, :] = 50.0
    np.testing.assert_array_equal(results(kde), expected)


def test_a_fit_outlasts_a_change_to_the_series_itself(frame):
    series = frame["a"].copy()
    expected, kde = results(KDE(frame["a"])), KDE(series)
    series[series > 0] = 50.0
    np.testing.assert_array_equal(results(kde), expected)


def test_nothing_is_copied(frame):
    assert np.shares_memory(KDE(frame["a"])._estimate.sources.points, frame["a"].to_numpy())

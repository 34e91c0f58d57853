"""Histograms, against R, NumPy and the definition."""

from importlib.util import find_spec
from typing import get_args

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from parzen import histogram, moving_histogram
from parzen._simulation.histogram import BinRule

RULES = list(get_args(BinRule))


def test_counts_match_r(faithful, r_values):
    found = histogram(faithful[:, 0], 0.5, origin=0, closed="right")
    assert_array_equal(found.edges, r_values["hist_eruptions"]["edges"])
    assert_array_equal(found.counts, r_values["hist_eruptions"]["counts"])
    assert_allclose(found.density, found.counts / (272 * 0.5))


@pytest.mark.parametrize("rule", [rule for rule in RULES if rule != "stone"])
def test_rules_match_numpy(rule, z, faithful):
    for x in (z, z[:64], faithful[:, 0] + z[:272] / 10):
        counts, edges = np.histogram(x, rule)
        found = histogram(x, rule)
        assert_array_equal(found.edges, edges)
        assert_array_equal(found.counts, counts)


def test_stone_minimises_the_cross_validated_risk(z, faithful):
    # NumPy is no oracle here: its range / (range / k) can round up to k + 1 bins.
    def risk(x, k):
        counts, n, h = np.histogram(x, k)[0], len(x), np.ptp(x) / k
        return (counts @ counts / n**2 - 2 * counts @ (counts - 1) / (n * (n - 1))) / h

    for x in (z, z[:64], faithful[:, 0] + z[:272] / 10):
        best = 1 + np.argmin([risk(x, k) for k in range(1, 101)])
        assert len(histogram(x, "stone").counts) == best


@pytest.mark.parametrize("rule", RULES)
def test_rules_follow_shift_scale_and_repeats(rule, z, rng):
    counts = histogram(z, rule).counts
    for moved in (z * 1e150, z * 1e-150, z + 1.7e9):
        assert_array_equal(histogram(moved, rule).counts, counts)
    repeats = rng.integers(4, size=len(z))
    weighted = histogram(z, rule, weights=repeats, weight_type="frequency")
    assert_array_equal(weighted.counts, histogram(np.repeat(z, repeats), rule).counts)


def test_rule_with_an_origin(z):
    found = histogram(z, "sturges", origin=0)
    assert 0 in found.edges
    assert_allclose(np.diff(found.edges), np.ptp(z) / 12)


def test_rules_survive_an_outlier_and_equal_quartiles(z):
    assert len(histogram(np.append(z, 1e12)).counts) == 90
    x = np.array([0.0] * 10 + [-5, 1, 9])
    assert len(histogram(x, "fd").counts) == np.ceil(14 * 13 ** (1 / 3) / (2 * 1.349 * x.std()))


@pytest.mark.parametrize(("closed", "double"), [("left", -1), ("right", 0)])
@pytest.mark.parametrize("origin", [None, 0, 1e9])
def test_decimal_values_sit_on_their_edges(closed, double, origin):
    x = np.arange(-30, 31) / 10
    found = histogram(x, 0.1, origin=origin, closed=closed)
    assert_array_equal(found.edges, x)
    expected = np.ones(60)
    expected[double] = 2
    assert_array_equal(found.counts, expected)


@given(st.floats(1e-3, 1e3), st.floats(-1e9, 1e9), st.integers(-99, 99), st.booleans())
def test_counts_agree_with_the_edges(width, origin, first, left):
    marks = origin + width * np.arange(first, first + 20)
    x = np.concatenate([marks, np.nextafter(marks, np.inf), np.nextafter(marks, -np.inf)])
    found = histogram(x, width, origin=origin, closed="left" if left else "right")
    edges = found.edges
    assert edges[0] <= x.min() < edges[1] and edges[-2] < x.max() <= edges[-1]
    bins = np.clip(np.searchsorted(edges, x, "right" if left else "left") - 1, 0, len(edges) - 2)
    assert_array_equal(found.counts, np.bincount(bins))
    assert_array_equal(found.pdf(x), found.density[bins])


def test_an_unrounded_least_value_starts_a_whole_bin():
    found = histogram([1 / 70, 0.5, 1.0], 0.25)
    assert_allclose(found.edges, 1 / 70 + np.arange(5) / 4)
    assert_allclose(found.density, np.array([1, 1, 0, 1]) / 0.75)
    for seed in range(100):
        x = np.random.default_rng(seed).exponential(size=200)
        edges = histogram(x, 0.2).edges
        assert edges[0] == x.min()
        assert_allclose(np.diff(edges), 0.2, rtol=1e-12)


@pytest.mark.slow
@settings(max_examples=300)
@given(
    st.integers(0, 2**32),
    st.floats(1e-3, 30),
    st.floats(-1e3, 1e3),
    st.sampled_from([None, "least", "greatest", "within", "far"]),
    st.sampled_from([1e-9, 1.0, 1e12]),
    st.sampled_from(["left", "right"]),
)
def test_every_bin_has_the_given_width(seed, width, centre, place, unit, closed):
    x = (centre + np.random.default_rng(seed).normal(size=30)) * unit
    width *= unit
    origins = {None: None, "least": x.min(), "greatest": x.max(), "within": x[0], "far": x[0] * 77}
    found = histogram(x, width, origin=origins[place], closed=closed)
    assert_allclose(np.diff(found.edges), width, rtol=1e-9)
    assert found.counts.sum() == 30
    assert found.edges[0] <= x.min() < found.edges[1] and found.edges[-2] < x.max()
    assert place == "far" or origins[place or "least"] in found.edges


@pytest.mark.parametrize("dtype", [np.float32, np.float16])
@pytest.mark.parametrize("width", [0.1, "sqrt"])
def test_bins_of_narrow_floats_have_one_width(rng, dtype, width):
    for centre in np.geomspace(1, 0.1 / np.finfo(dtype).eps, 40):
        found = histogram((centre + rng.normal(size=200)).astype(dtype), width)
        widths = np.diff(found.edges)
        assert_allclose(widths, np.median(widths), rtol=1e-4)
        assert found.counts.sum() == 200


@pytest.mark.parametrize("unit", [1, 1e-300, 1e300])
def test_weights(unit, z, rng):
    weights = rng.random(len(z)) * (z < 1)
    found = histogram(z, 0.25, origin=0, weights=weights * unit)
    assert found.edges[-1] == 1
    assert_allclose(found.counts / unit, np.histogram(z, found.edges, weights=weights)[0])
    assert found.density.sum() * 0.25 == pytest.approx(1)


def test_many_blocks(rng):
    x = rng.normal(size=300_000).astype(np.float32)
    found = histogram(x, 0.1)
    assert_array_equal(found.counts, np.histogram(x.astype(float), found.edges)[0])


def test_pdf():
    found = histogram([2.0], 0.5)
    assert_array_equal(found.pdf([[2, 2.5, 2.6], [np.nan, np.inf, 1]]), [[2, 2, 0], [np.nan, 0, 0]])
    assert type(found.pdf(2)) is float
    assert found.pdf([]).shape == (0,)


@pytest.mark.parametrize(
    "form",
    [
        tuple,
        pd.Series,
        pl.Series,
        pa.array,
        lambda x: pd.DataFrame({"x": x}, dtype="Int64"),
        lambda x: np.repeat(x, 2)[::2],
        *(lambda x, t=t: np.array(x, t) for t in ("u1", "f2", ">f8", np.longdouble, object)),
    ],
)
def test_input_forms(form):
    x, weights = [1, 2, 2, 5, 7, 8], [100, 200, 200, 1, 1, 3]
    for width in (2, "fd"):
        found = histogram(form(x), width, weights=form(weights))
        expected = histogram(np.array(x, float), width, weights=np.array(weights, float))
        assert_array_equal(found.edges, expected.edges)
        assert_array_equal(found.counts, expected.counts)


def test_missing_values():
    for x in ([0, None, 1.5], np.ma.array([0, 9, 1.5], mask=[0, 1, 0])):
        assert_array_equal(histogram(x, 1, weights=[1, 9, 3], nan_policy="omit").counts, [1, 3])
        with pytest.raises(ValueError, match="omit"):
            histogram(x, 1)


@pytest.mark.parametrize(
    ("data", "options", "error", "message"),
    [
        ([0, 1], {"width": 1e-12}, ValueError, "limit of 67,108,864 bins"),
        ([0, 1, 2, 3, 4, 1e12], {"width": "fd"}, ValueError, "limit of 67,108,864 bins"),
        ([1e17], {"width": 1}, ValueError, "precision"),
        ([0, 1], {"width": 1e308}, ValueError, "overflow"),
        ([0, 1], {"width": 0}, ValueError, "width must be"),
        ([0, 1], {"width": [0, 1]}, TypeError, "width must be a number"),
        ([0, 1], {"width": "struges"}, ValueError, "'sturges'"),
        ([0, 1], {"closed": "both"}, ValueError, "closed"),
        ([0, 1], {"origin": np.nan}, ValueError, "origin"),
        ([0, 1], {"weights": [1, -1]}, ValueError, "negative"),
        ([3, 3], {}, ValueError, "give a number"),
        ([], {}, ValueError, "empty"),
        (np.eye(2), {}, ValueError, "1-D"),
        (["1"], {}, TypeError, "strings"),
    ],
)
def test_bad_input(data, options, error, message):
    with pytest.raises(error, match=message):
        histogram(data, **options)


def test_moving_histogram_counts_an_open_window(faithful):
    x, points = faithful[:, 1], np.arange(40.0, 100.0)
    inside = np.abs(points[:, None] - x) < 3
    assert_allclose(moving_histogram(x, 3).pdf(points), inside.mean(axis=1) / 6, atol=1e-14)
    assert moving_histogram([0, 5], 1, weights=[3, 1]).pdf(0) == pytest.approx(0.375)
    with pytest.raises(TypeError, match="always rectangular"):
        moving_histogram(x, 3, kernel="gaussian")


@pytest.mark.slow
@pytest.mark.parametrize("closed", ["left", "right"])
@pytest.mark.parametrize(
    ("width", "origin"), [(0.1, 0), (0.1, None), (0.3, -0.1), (0.5, None), ("fd", None), ("fd", 0)]
)
@pytest.mark.parametrize("dtype", [np.float32, np.float16, ">f4"])
def test_narrow_floats_count_as_their_decimals(rng, dtype, width, origin, closed):
    x = rng.normal(size=6000).round(1)
    truth, found = (histogram(v, width, origin=origin, closed=closed) for v in (x, x.astype(dtype)))
    assert found.counts.tolist() == truth.counts.tolist()
    assert found.edges[1:-1].tolist() == truth.edges[1:-1].tolist()
    assert found.pdf(x.astype(dtype)) == pytest.approx(truth.pdf(x), rel=0.02)


def test_float32_in_any_container(rng):
    tenths = rng.integers(-30, 30, 6000)
    x = (tenths / 10).astype(np.float32)
    forms = [
        list(x),
        np.ma.array(x, mask=False),
        pd.DataFrame({"x": x}),
        pd.Series(x, dtype="Float32"),
    ]
    forms += [
        pd.Series([*x, None], dtype="Float32"),
        np.ma.masked_invalid(np.append(x, np.float32("nan"))),
    ]
    if find_spec("dask"):
        import dask.array as da
        import dask.dataframe as dd

        forms += [da.from_array(x, 2000), dd.from_pandas(forms[3], npartitions=3)]
    for form in forms:
        found = histogram(form, np.float32(0.1), origin=x.min(), nan_policy="omit")
        assert found.counts[:-1].tolist() == np.bincount(tenths + 30)[:-2].tolist()


@pytest.mark.parametrize("origin", [0, None])
def test_binary_fractions_in_float32_stay_exact(rng, origin):
    levels = rng.integers(1001, 1100, 6000)
    found = histogram((levels / 2**15).astype(np.float32), np.float32(2**-15), origin=origin)
    assert found.counts[:-1].tolist() == np.bincount(levels - 1001)[:-2].tolist()

"""What `compare` takes, what it refuses, and the result that it returns."""

import dataclasses
import pickle

import numpy as np
import pytest

import parzen

X, Y = np.random.default_rng(3).normal(size=(2, 40))
TABLE = np.column_stack([X, Y])
DAYS = np.arange("2020-01-01", "2020-02-10", dtype="M8[D]")


def compare(x, y, **options):
    return parzen.compare(x, y, **({"n_resamples": 99, "rng": 0} | options))


def assert_same(found, expected):
    assert found.statistic == pytest.approx(expected.statistic, rel=1e-9, abs=0)
    assert (found.pvalue, found.method) == (expected.pvalue, expected.method)


@pytest.mark.parametrize("bandwidth", ["auto", "silverman", "sj", 0.4, np.std])
def test_the_bandwidth_is_that_of_the_pool(bandwidth):
    expected = parzen.KDE(np.append(X, Y), bandwidth).bandwidth
    assert compare(X, Y, bandwidth=bandwidth).bandwidth == pytest.approx(expected, rel=1e-9)


def test_a_function_cannot_tell_the_samples_apart():
    seen = []
    for n in (5, 30):
        compare(
            *np.split(TABLE[:: 1 if n == 5 else -1], [n]), bandwidth=lambda z: seen.append(z) or 1
        )
    np.testing.assert_array_equal(*seen)


def test_an_error_in_the_callers_function_is_left_as_it_is():
    def refuse(_):
        raise ValueError("bad data")

    with pytest.raises(ValueError, match=r"^bad data$"):
        compare(X, Y, bandwidth=refuse)


@pytest.mark.parametrize(
    "form", [list, np.int8, np.float32, lambda v: v.astype(">f8"), lambda v: v[:, None]]
)
def test_any_array_like_gives_the_same(form):
    x, y = (10 * X).round(), (10 * Y).round()
    assert_same(compare(form(x), form(y)), compare(x, y))


def test_the_result_and_the_callers_arrays_are_independent():
    x, weights = X.copy(), np.abs(Y)
    result = compare(x, Y, weights=(weights, None))
    np.testing.assert_array_equal([x, weights], [X, np.abs(Y)])
    x[:], weights[:] = 0, 1
    assert result.overlap == compare(X, Y, weights=(np.abs(Y), None)).overlap


@pytest.mark.parametrize("scale", [1e-200, 7.0, 1e200])
def test_weights_have_no_scale(scale):
    v, w = np.abs(Y), np.abs(X)
    assert_same(compare(X, Y, weights=(v * scale, w)), compare(X, Y, weights=(v, w)))
    assert_same(compare(X, Y, weights=(None, np.full(40, scale))), compare(X, Y))


def test_a_row_of_no_weight_is_not_there():
    found = compare(np.where(X > 0, X, np.nan), Y, weights=(X > 0, None))
    assert_same(found, compare(X[X > 0], Y))


def test_a_row_of_tiny_weight_adds_nothing_to_the_statistic():
    found = compare(X, Y, bandwidth=0.5, weights=(np.where(X > 0, 1, 1e-300), None))
    assert found.statistic == pytest.approx(compare(X[X > 0], Y, bandwidth=0.5).statistic)
    assert 0 < found.pvalue <= 1


def test_columns_are_matched_by_name_and_weights_by_index():
    pd = pytest.importorskip("pandas")
    x, y, weights = TABLE, TABLE[::-1] * [1, 2], np.abs(X)
    found = compare(
        pd.DataFrame(x, columns=["a", "b"]),
        pd.DataFrame(y, columns=["a", "b"])[["b", "a"]],
        bandwidth=pd.Series({"b": 0.8, "a": 0.4}),
        weights=(None, pd.Series(weights)[::-1]),
    )
    assert_same(found, compare(x, y, bandwidth=[0.4, 0.8], weights=(None, weights)))


@pytest.mark.slow
def test_y_is_converted_to_the_units_of_x():
    units = pytest.importorskip("pint").UnitRegistry()
    weights = np.abs(Y) * units.kg, np.abs(X) * units.s
    found = compare(X * units.m, 100 * Y * units.cm, bandwidth=40 * units.cm, weights=weights)
    assert_same(found, compare(X, Y, bandwidth=0.4, weights=(np.abs(Y), np.abs(X))))


def test_dates_share_one_clock():
    h, later = np.timedelta64(3, "D"), (DAYS + np.timedelta64(9, "D")).astype("M8[ns]")
    found, seconds = compare(DAYS, later, bandwidth=h), np.arange(40) * 86400
    assert_same(found, compare(seconds, seconds + 9 * 86400, bandwidth=3 * 86400))
    assert pickle.loads(pickle.dumps(found)).bandwidth == h


def test_dask_data_is_gathered():
    array = pytest.importorskip("dask.array")
    assert_same(compare(array.from_array(X, 7), array.from_array(Y, 9)), compare(X, Y))


def test_progress_shows_a_bar_and_changes_nothing(capsys):
    pytest.importorskip("tqdm")
    assert_same(compare(X, Y, progress=True), compare(X, Y))
    assert "resampling" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("x", "y", "options", "error", "message"),
    [
        ([], Y, {}, ValueError, "^x is empty"),
        (TABLE, [], {}, ValueError, "^y is empty"),
        (X, [1, np.nan], {}, ValueError, "^y has 1 rows with NaN.*pass nan_policy='omit'$"),
        ([np.inf], Y, {}, ValueError, "^x has 1 rows with infinite"),
        (X, ["a"], {}, TypeError, "^y must hold real numbers, not strings"),
        (X, [[1], [2, 3]], {}, ValueError, "^y must be rectangular"),
        (np.ones((2, 2, 2)), Y, {}, ValueError, "^x must have shape"),
        ([-1e308, 1e308], Y, {}, ValueError, "^x spans more"),
        ([[1, 2]], [[3, 5]], {"bandwidth": "scott"}, ValueError, "^the pool of x and y has 2 rows"),
        (X, TABLE, {}, ValueError, "x has 1 and y has 2"),
        (X, DAYS, {}, TypeError, "^y holds times where x holds numbers"),
        (DAYS, Y, {}, TypeError, "^y must hold dates without a time zone to suit x"),
        (parzen.linear_bin(X, 9), Y, {}, TypeError, "^x must hold observations, which Bins"),
        (X, parzen.Accumulator().add(Y), {}, TypeError, "^y must hold observations"),
        (X, Y, {"weights": np.abs(X)}, TypeError, "^weights must be a pair"),
        ([1, 2], [3, 4], {"weights": [1, 2]}, TypeError, "^weights must be a pair"),
        (X, Y, {"weights": (None, Y)}, ValueError, r"^weights\[1\] has \d+ negative"),
        (X, Y, {"weights": ([1], None)}, ValueError, r"^weights\[0\] must have one value per row"),
        (X, Y, {"weights": (None, DAYS)}, TypeError, r"^weights\[1\] must hold real numbers"),
        ([1, 1], [1], {}, ValueError, "^the pool of x and y is constant"),
        (TABLE[:, [0, 0]], TABLE[:, [1, 1]], {}, ValueError, "drop it, or give a numeric"),
        (X, Y, {"bandwidth": [1, 2]}, ValueError, r"not of shape \(2,\)$"),
        (X, Y, {"bandwidth": -1.0}, ValueError, "^bandwidth must be positive"),
        (X, Y, {"n_resamples": 0}, ValueError, "^n_resamples must be at least 1"),
        (X, Y, {"n_resamples": 10**12}, ValueError, "above the limit"),
        (X, Y, {"progress": "yes"}, TypeError, "^progress must be True or False"),
    ],
)
def test_errors_name_the_argument(x, y, options, error, message):
    with pytest.raises(error, match=message):
        compare(x, y, **options)


def test_an_error_keeps_the_name_of_a_column():
    pd = pytest.importorskip("pandas")
    with pytest.raises(TypeError, match=r"^column 'data' of y must"):
        compare(TABLE, pd.DataFrame({"data": ["a"], "b": [1]}))
    for name in ("the data's", "data", "weights", "' data"):
        frame = pd.DataFrame({name: np.ones(40), "b": X})
        with pytest.raises(ValueError, match=f"^column {name!r} is constant"):
            compare(frame, frame)
    with pytest.raises(TypeError, match=r"^y must .* row 0 has 'no data'"):
        compare(X, ["no data"])
    with pytest.raises(ValueError, match=r"^y has the columns \['b', 'data'\] and x \['a', 'b'\]"):
        compare(*(pd.DataFrame(TABLE, columns=names) for names in (["a", "b"], ["b", "data"])))


def test_the_result_is_immutable_and_its_pickle_names_nothing_private():
    result = compare(TABLE, TABLE[:25] + 3)
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.pvalue = 0.5
    assert not result.bandwidth.flags.writeable
    stored = pickle.dumps(result)
    assert b"parzen._" not in stored
    restored = pickle.loads(stored)
    np.testing.assert_array_equal(restored.bandwidth_matrix, result.bandwidth_matrix)
    assert restored.overlap == result.overlap
    assert repr(restored) == (
        f"Comparison(statistic={result.statistic:.4g}, pvalue=0.01, n=(40, 25), d=2, "
        "method='permutation')"
    )

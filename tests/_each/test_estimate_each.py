"""`estimate_each` gives what a loop over `estimate` gives, for every form of data."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import parzen
from parzen import Accumulator, Design, estimate, estimate_each

SHARES = np.array([0.02, 0.3, 0.5, 0.9])


def assert_same(found, expected):
    assert found.n == expected.n
    assert_array_equal(found.ppf(SHARES), expected.ppf(SHARES))


@pytest.fixture
def frame(rng):
    n = 300
    days = pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.normal(size=n), "D")
    columns = {"size": rng.normal(size=n), "kind": rng.choice(["b", "a"], n), "day": days}
    return pd.DataFrame(columns | {"owner": rng.random(n) < 0.3, "cost": rng.exponential(size=n)})


@pytest.fixture
def posterior(rng):
    steps = np.repeat(rng.normal(size=(3, 50, 3)), 4, axis=1)  # each draw is repeated four times
    variables = {"tau": (("chain", "draw"), np.exp(steps[..., 0])), "data": ("school", [1.0, 2.0])}
    variables["theta"] = ("draw", "school", "chain"), steps[..., 1:].transpose(1, 2, 0)
    return xr.Dataset(variables, {"school": ["north", "south"]})


@pytest.mark.slow
@pytest.mark.parametrize("form", [pd.DataFrame, dict, pl.from_pandas, pa.table, "records"])
def test_columns(frame, form):
    found = estimate_each(frame.to_records(index=False) if form == "records" else form(frame))
    assert [*found] == ["size", "day", "owner", "cost"]
    assert found.skipped == ("kind",)
    assert repr(found).endswith("skipped: kind")
    for label, density in found.items():
        assert_same(density, estimate(frame[label]))
        assert repr(label) in density.describe()


def test_arrays_and_lists(z):
    table = z[:200].reshape(100, 2)
    assert_same(estimate_each(table)[1], estimate(table[:, 1]))
    assert_same(estimate_each([z[:50], z[50:80]])[1], estimate(z[50:80]))
    with pytest.raises(ValueError, match="rows or samples"):
        estimate_each(table.tolist())


@pytest.mark.slow
def test_options_by_label(frame):
    options = {"bounds": {"cost": (-1, None)}, "discrete": {"owner": False}}
    found = estimate_each(frame, **options)
    assert found["cost"].support == (-1, np.inf)
    assert not found["owner"].discrete
    assert_same(found["size"], estimate(frame["size"]))
    with pytest.raises(ValueError, match="bounds has 'cots'"):
        estimate_each(frame, bounds={"cots": (0, None)})


@pytest.mark.slow
def test_weights_in_every_form(frame):
    weights = frame["cost"]
    expected = estimate(frame["size"], weights=weights)
    table = frame[["owner", "size"]]
    each = np.column_stack([weights[::-1], weights])
    for given in (weights.to_numpy(), weights[::-1], {"size": weights}, each):
        assert_same(estimate_each(table, weights=given)["size"], expected)
    by_name = estimate_each(frame, weights="cost")
    assert "cost" not in by_name
    assert_same(by_name["size"], expected)


@pytest.mark.slow
def test_groups(frame):
    kinds = frame["kind"].astype(pd.CategoricalDtype(["b", "unused", "a"]))
    found = estimate_each(frame["cost"], kinds[::-1], weights=frame["size"] ** 2)
    assert [*found] == ["b", "a"]
    part = frame[frame["kind"] == "a"]
    assert_same(found["a"], estimate(part["cost"], weights=part["size"] ** 2))

    both = estimate_each(frame, ["kind", "owner"], bounds={"cost": (-1, None)})
    assert [*both][:2] == [("size", "a", False), ("size", "a", True)]
    assert_same(both["cost", "a", True], estimate(part["cost"][part["owner"]], bounds=(-1, None)))
    assert both.summary().index.names == ["variable", "kind", "owner"]


@pytest.mark.parametrize("first", [0, False, "x"])
def test_an_option_for_one_group_leaves_the_others(z, first):
    labels = np.repeat([first, "y" if first == "x" else not first], 50)
    values = pd.Series(z[:100], name="x") if first == "x" else z[:100]
    found = estimate_each(values, labels, bounds={first: (-50, 50)})
    assert [one.support[0] == -50 for one in found.values()] == [True, False]


def test_groups_are_matched_with_the_index_of_each_variable(z):
    x, labels = pd.Series(z[:100]), pd.Series(["a", "b"]).repeat(50).reset_index(drop=True)
    found = estimate_each({"x": x, "reversed": x[::-1]}, labels)
    assert_allclose(found["reversed", "a"].ppf(SHARES), estimate(x[:50]).ppf(SHARES))


def test_dates_as_labels_match_in_any_library(z):
    days = np.array(["2020-01-01", "2020-01-02"], "M8[D]").repeat(30)
    found = estimate_each(z[:60], days)
    assert found[pd.Timestamp("2020-01-02")] is found[days[-1]] is [*found.values()][1]


@pytest.mark.slow
def test_a_group_under_a_design_is_a_subpopulation(frame):
    design = Design(clusters=np.arange(300) // 10)
    found = estimate_each(frame["size"], frame["kind"], design=design)
    expected = estimate(frame["size"], weights=frame["kind"] == "a", design=design)
    assert_same(found["a"], expected)
    assert found["a"].n == (frame["kind"] == "a").sum()


@pytest.mark.slow
def test_a_posterior_is_pooled_as_chains(posterior):
    draws = posterior["theta"].sel(school="south").transpose("chain", "draw").to_numpy().ravel()
    expected = estimate(draws, design=Design(chains=3), bounds=(-9, 9))
    assert not np.array_equal(expected.ppf(SHARES), estimate(draws, bounds=(-9, 9)).ppf(SHARES))
    for dim in (None, ("chain", "draw"), ["draw", "chain"]):
        found = estimate_each(posterior, dim=dim, bounds={"theta": (-9, 9)})
        assert [*found] == ["tau", "theta[north]", "theta[south]"]
        assert found.skipped == ("data",)
        assert_same(found["theta[south]"], expected)
    assert_same(estimate_each(posterior["theta"], bounds=(-9, 9))["south"], expected)

    for order in (("chain", "draw"), ("draw", "chain")):
        stacked = posterior["theta"].stack(sample=order)
        design = Design(chains=stacked["chain"].data)
        expected = estimate(stacked.sel(school="south").data, design=design)
        assert_same(estimate_each(stacked)["south"], expected)

    weights = posterior["tau"].transpose("draw", "chain")
    expected = estimate(draws, weights=posterior["tau"].data.ravel(), design=Design(chains=3))
    assert_same(estimate_each(posterior["theta"], weights=weights)["south"], expected)

    by_chain = estimate_each(posterior["theta"], dim="draw")
    assert_same(by_chain["south", 2], estimate(draws[400:], design=Design(chains=1)))


def test_one_estimate_of_unpooled_chains_advises_pooling(posterior):
    tau, advice = posterior["tau"], r"pool its chains.*Design\(chains=3\)"
    for call, data in [(parzen.KDE, tau), (parzen.KDE, posterior["theta"]), (estimate, tau)]:
        with pytest.raises(ValueError, match=advice) as caught:
            call(data)
        assert "transpose" not in str(caught.value)
    with pytest.warns(UserWarning, match=advice):
        assert parzen.KDE(tau.T, 1.0).d == 3
    with pytest.raises(TypeError, match=advice):
        parzen.KDE(posterior)
    pooled = posterior["theta"].stack(sample=("chain", "draw")).T
    assert parzen.KDE(pooled, 1.0, design=Design(chains=3)).n == 600


def test_the_index_of_pandas_is_no_column_of_a_stream(frame):
    table = pa.table(frame[["size"]].iloc[[5, 1, 9, 2]])
    for stream in (table.to_reader(), pl.from_arrow(table).lazy()):
        assert [*estimate_each(stream)] == ["size"]


def test_other_dimensions_are_independent(z):
    values = np.repeat(z[:50], 4).reshape(20, 10)
    found = estimate_each(xr.DataArray(values, dims=["x", "y"], name="height"), dim=["x", "y"])
    assert_same(found["height"], estimate(values.ravel()))


def test_errors_name_their_label(z):
    data = {"good": z[:50], "holed": np.append(z[:50], np.nan)}
    with pytest.raises(ValueError, match=r"'holed': .*nan_policy.*errors='nan'"):
        estimate_each(data)
    with pytest.warns(UserWarning, match="1 of 2 labels") as caught:
        found = estimate_each(data, errors="nan")
    assert caught[0].filename == __file__
    assert ([*found], [*found.failures]) == (["good"], ["holed"])
    assert found.summary().loc["holed"].isna().all()
    with pytest.raises(KeyError, match="could not be estimated"):
        found["holed"]
    assert estimate_each(data, nan_policy="omit")["holed"].n == 50


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ({"a": ["x", "y"]}, {}, "no column of numbers.*'a'"),
        (pd.DataFrame([[1, 2]], columns=["a", "a"]), {}, "several variables have the label 'a'"),
        ({"a": pl.LazyFrame({"x": [1.0]})}, {}, "is a query"),
        ({"a": [1.0]}, {"bounds": "oops", "errors": "nan"}, "bounds"),
        ({"a": np.ones((2, 3))}, {}, "must be 1-D"),
        (np.ones((2, 3, 4)), {}, "not of shape"),
        ({"a": [1.0]}, {"groups": "b"}, "not among the columns"),
        ({"a": [1.0]}, {"weights": {"b": [1.0]}}, "weights has 'b'"),
        ([1.0, 2.0], {"groups": ["a", None]}, "missing labels"),
        (np.ones((2, 3)), {"dim": "draw"}, "dimensions of an xarray"),
        (xr.DataArray(np.ones((2, 3))), {}, "name those to pool"),
        (xr.DataArray(np.ones((2, 3))), {"dim": "draw"}, "among"),
        ({"posterior": xr.Dataset()}, {}, r"data\['posterior'\]"),
        ({"posterior": xr.Dataset()}, {"dim": "draw"}, r"data\['posterior'\]"),
        (pd.Series([1.0, 2.0]).groupby([0, 0]), {}, "values and their labels"),
        (Accumulator().add([1.0]), {"design": Design(chains=1)}, "streamed"),
    ],
)
def test_refusals(data, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        estimate_each(data, **options)


@pytest.mark.slow
def test_threads_and_progress_change_nothing(rng, capsys):
    pytest.importorskip("tqdm")
    table = rng.gamma(2, size=(3000, 5))
    before = table.copy()
    with parzen.set_workers(3):
        found = estimate_each(table, progress=True)
    assert "5/5" in capsys.readouterr().err
    assert_array_equal(table, before)
    for label, density in found.items():
        assert_same(density, estimate(table[:, label]))


@pytest.mark.slow
@pytest.mark.parametrize("form", ["reader", "lazy", "dask"])
def test_streamed_tables(frame, form):
    def stream():
        if form == "dask":
            return pytest.importorskip("dask.dataframe").from_pandas(frame, npartitions=3)
        table = pa.table(frame)
        return table.to_reader(100) if form == "reader" else pl.from_arrow(table).lazy()

    for groups in (None, "kind"):
        found, expected = estimate_each(stream(), groups), estimate_each(frame, groups)
        assert ([*found], found.skipped) == ([*expected], expected.skipped)
        label = ("cost", "a") if groups else "cost"
        assert_allclose(found[label].ppf(SHARES), expected[label].ppf(SHARES), rtol=1e-6)


@pytest.mark.slow
def test_accumulators(frame):
    grouped = Accumulator().add(frame["cost"], groups=frame["kind"])
    for data in (grouped, {label: grouped[label] for label in "ab"}):
        found = estimate_each(data)
        assert [*found] == ["a", "b"]
        assert_same(found["b"], estimate(grouped["b"]))


@pytest.mark.slow
def test_the_result_is_a_fixed_mapping_that_pickles(frame):
    found = estimate_each(frame, "kind")
    again = pickle.loads(pickle.dumps(found))
    assert repr(again) == repr(found)
    pd.testing.assert_frame_equal(again.summary(), found.summary())
    with pytest.raises(TypeError):
        found["new"] = found["size", "a"]
    with pytest.raises(TypeError, match="estimate_each"):
        parzen.Densities()


@pytest.mark.slow
def test_many_small_samples_come_from_helpers_unchanged(rng):
    table = rng.gamma(2, size=(40, 400))
    with parzen.set_workers(2):
        found = estimate_each(table, bounds={399: (-1, None)})
    assert [*found] == [*range(400)]
    assert found[399].support[0] == -1
    for label in range(0, 399, 9):
        assert_same(found[label], estimate(table[:, label]))

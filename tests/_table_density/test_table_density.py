"""The methods of `TableDensity`, checked against its own draws and against sums of its `pdf`."""

import copy
import datetime
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import parzen
from parzen import TableDensity, estimate
from parzen._table_density.rounding import _narrowed, _on_lattice

pytestmark = pytest.mark.slow
N, SIZES = 120, ["small", "medium", "unused", "large"]
_rng = np.random.default_rng(0)
_kind = _rng.choice(["a", "b", "c"], N)
FRAME = pd.DataFrame(
    {
        "x": _rng.normal(3 * (_kind == "b"), 1),
        "spent": _rng.lognormal(size=N) * (_rng.random(N) < 0.6),
        "count": _rng.integers(0, 4, N),
        "flag": _rng.random(N) < 0.3,
        "kind": _kind,
        "size": pd.Categorical(_rng.choice(["small", "medium", "large"], N), SIZES, True),
    }
)


@pytest.fixture(scope="module")
def density():
    return estimate(FRAME, bounds={"x": None, "spent": (0, None)})


@pytest.fixture(scope="module")
def draws(density):
    return density.sample(40_000, rng=0)


def assert_share(found, chosen):
    assert found == pytest.approx(np.mean(chosen), abs=0.01)  # four standard errors


def test_what_was_found(density, draws):
    assert density.columns == tuple(FRAME) and (density.n, density.d) == (N, 6)
    sizes = ("small", "medium", "large")
    assert density.categories == {"flag": (False, True), "kind": ("a", "b", "c"), "size": sizes}
    assert density.support == {"x": (-np.inf, np.inf), "spent": (0, np.inf), "count": (0, 3)}
    assert [len(atoms.values) for atoms in density.atoms.values()] == [0, 1, 4, 2, 3, 3]
    for label, atoms in density.atoms.items():
        for value, mass in zip(*atoms, strict=True):
            assert_share(mass, draws[label] == value)
    assert repr(density) == (
        "TableDensity(n=120, d=6; 'x' continuous, 'spent' continuous with atoms, "
        "'count' discrete, 'flag' boolean, 'kind' categorical, 'size' ordinal)"
    )
    lines = density.describe().splitlines()
    assert len(lines) == 7 and lines[1] == "Column 'x' is continuous; unbounded."
    assert "from 0 upward" in lines[2] and lines[2].endswith("% at 0.") and "at 'large'" in lines[6]


def test_pmf_is_the_probability_of_a_row(density, draws):
    part = density.marginal(["spent", "count", "kind"])
    rows = [
        (0, 1, "a"),
        (0.5, 1, "a"),
        (0, 1.5, "a"),
        (0, 1, "?"),
        (np.inf, 1, "a"),
        (0.5, 1, None),
    ]
    mass = density.probability(where={"spent": 0, "count": 1, "kind": "a"})
    assert_share(mass, (draws.spent == 0) & (draws["count"] == 1) & (draws.kind == "a"))
    assert_allclose(part.pmf(rows), [mass, 0, 0, 0, 0, np.nan])
    assert part.pmf(rows[0]) == pytest.approx(mass) and type(part.pmf(rows[1])) is float
    values, masses = density.atoms["count"]
    assert_allclose(density.marginal("count").pmf(values.reshape(2, 2)), masses.reshape(2, 2))
    assert_array_equal(density.pmf(FRAME), np.zeros(N))


def test_pmf_of_a_dask_frame_is_lazy(density):
    lazy = pytest.importorskip("dask.dataframe").from_pandas(FRAME, 2)
    part = density.marginal(["kind", "spent"])
    assert_allclose(part.pmf(lazy).compute(), part.pdf(FRAME) * (FRAME.spent == 0))


def test_rows_are_scored_in_any_form(density):
    logs = density.logpdf(FRAME)
    assert logs.shape == (N,) and np.isfinite(logs).all()
    assert_array_equal(density.logpdf(FRAME.iloc[:, ::-1].assign(extra="?")), logs)
    assert_array_equal(density.logpdf(pl.from_pandas(FRAME)), logs)
    assert_allclose(density(FRAME), np.exp(logs))
    assert_allclose(density.logpdf(FRAME, rtol=0.01), logs, atol=0.01)
    one = density.logpdf(FRAME.iloc[5])
    assert type(one) is float and one == pytest.approx(logs[5])
    with pytest.raises(ValueError, match="rtol must be"):
        density.pdf(FRAME, rtol=2)


def test_impossible_and_missing_values(density):
    row = FRAME.iloc[0].to_dict()
    for change in ({"kind": "d"}, {"size": "unused"}, {"count": 1.5}, {"spent": -1}, {"flag": 2}):
        assert density.logpdf(row | change) == -np.inf
    for label in FRAME:
        assert np.isnan(density.logpdf(row | {label: None}))


def test_a_dask_frame_is_scored_lazily(density):
    lazy = pytest.importorskip("dask.dataframe").from_pandas(FRAME.iloc[:, ::-1], 2)
    assert_allclose(density.logpdf(lazy).compute(), density.logpdf(FRAME))
    part = density.marginal(["size", "x"])
    assert_allclose(part.cdf(lazy).compute(), part.cdf(FRAME))


def test_a_conditional_is_the_joint_over_the_marginal(density):
    values = {"kind": "b", "spent": 0, "flag": True, 5: "large"}
    rows = FRAME.assign(kind="b", spent=0, flag=True, size="large")
    found, fixed = density.conditional(values), density.marginal([*values])
    assert (found.columns, fixed.columns) == (("x", "count"), ("kind", "spent", "flag", "size"))
    assert_allclose(found.logpdf(rows), density.logpdf(rows) - fixed.logpdf(rows))
    assert found.sample(3).dtypes.equals(FRAME[["x", "count"]].dtypes)


def test_probabilities_are_the_shares_of_draws(density, draws):
    x, spent, count, flag, kind, size = (draws[label] for label in FRAME)
    assert_share(density.probability(where={"kind": {"a", "c"}}), kind != "b")
    assert_share(density.probability(where={"spent": 0, "flag": True}), (spent == 0) & flag)
    assert_share(density.probability({"size": "small"}, {"x": 1}), (size > "small") & (x <= 1))
    where = {"count": [1, 2, 2, 3, 9], "kind": ["a", "b"]}
    found = density.probability({"x": [0, 2, np.nan], "count": 1}, where=where)
    for share, lower in zip(found, [0, 2], strict=False):
        assert_share(share, (x > lower) & (count > 1) & (kind != "c"))
    assert np.isnan(found[2]) and density.probability(where={}) == pytest.approx(1)
    assert density.probability(where={"size": "unused"}) == density.probability(where={4: []}) == 0
    part = density.marginal(["x", "size"])
    assert_share(part.cdf((1, "unused")), (x <= 1) & (size <= "medium"))
    assert_share(part.sf((1, "small")), (x > 1) & (size > "small"))


def test_moments_count_booleans_as_numbers(density, draws):
    part, numbers = density.marginal(["x", "count", "flag"]), draws[["x", "count", "flag"]]
    assert_allclose(part.mean(), numbers.mean(), atol=0.04)
    assert_allclose(part.cov(), numbers.cov(), atol=0.15)
    assert_allclose(part.std(), np.sqrt(np.diag(part.cov())))
    assert_allclose(estimate({"on": [True] * 3, "k": [2] * 3}).mean(), [1, 2])


def test_entropy_and_levels_agree_with_draws(density, draws):
    part = density.marginal(["x", "kind"])
    logs = part.logpdf(draws[:4000], rtol=0.01)
    assert part.entropy() == pytest.approx(-logs.mean(), abs=0.06)
    assert np.mean(logs >= np.log(part.levels(0.8))) == pytest.approx(0.8, abs=0.03)


def test_a_grid_has_the_values_of_discrete_axes(density):
    part = density.marginal(["size", "x", "count"])
    (sizes, x, counts), heights = part.grid(5, limits={"x": (-1, 3), "count": (1, None)}, tol=0)
    assert ([*sizes], [*x], [*counts]) == (["small", "medium", "large"], [*range(-1, 4)], [1, 2, 3])
    nodes = {"size": sizes[:, None, None], "x": x[:, None], "count": counts}
    assert_allclose(heights, part.pdf(nodes))
    assert_allclose(density.marginal("flag").grid().density, density.atoms["flag"].masses)
    x, heights = density.marginal("spent").grid(3, limits=(0, 2), tol=0)
    assert_allclose(heights[1:], density.marginal("spent").pdf(x[1:]))
    assert heights[0] != pytest.approx(density.atoms["spent"].masses[0])


def test_one_column_has_quantiles_regions_and_modes(density):
    x, count, spent = (density.marginal(label) for label in ("x", "count", "spent"))
    assert_allclose(x.cdf(x.ppf([0.1, 0.9])), [0.1, 0.9], atol=1e-6)
    assert x.probability(*x.hdr(0.8).T).sum() == pytest.approx(0.8, abs=0.005)
    assert x.pdf(x.modes()[0]) >= 0.999 * x.pdf(np.linspace(-3, 6, 91)).max()
    assert x.to_scipy().cdf(1.0) == pytest.approx(x.cdf(1.0))
    assert count.to_scipy().pmf(2) == pytest.approx(count.pdf(2))
    assert spent.ppf(0.2) == spent.modes()[0] == 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda f: f.conditional({"kind": "d"}), "'d' for column 'kind', .* 'a', 'b', 'c'$"),
        (lambda f: f.conditional({"size": "unused"}), "are 'small', 'medium', 'large'$"),
        (lambda f: f.conditional({"count": 7}), "7 for column 'count', .* 0, 1, 2, 3$"),
        (lambda f: f.conditional({"spent": -1}), "column 'spent', whose bounds are from 0 upward"),
        (lambda f: f.conditional({"kind": ["a", "b"]}), "one finite value for 'kind'"),
        (lambda f: f.conditional({"kind": None}), "one finite value for 'kind'"),
        (lambda f: f.conditional(FRAME.iloc[0]), "fixes every column"),
        (lambda f: f.marginal("y"), "not among the columns"),
        (lambda f: f.probability(where={"kind": ["a", "d"]}), "'d' for column 'kind', whose"),
        (lambda f: f.probability(where={"spent": 1}), "column 'spent', which is continuous there"),
        (lambda f: f.probability(where={"kind": None}), "missing value for column 'kind'"),
        (lambda f: f.probability(upper={"kind": "b"}), "upper needs an order.* 'kind'"),
        (lambda f: f.probability(upper={"size": "huge"}), "'huge' for column 'size'"),
        (lambda f: f.cdf(FRAME), "cdf needs an order"),
        (lambda f: f.marginal("size").sf(pl.Series(["huge"])), "'huge' for column 'size'"),
        (lambda f: f.mean(), "mean needs numbers, and column 'kind' .* marginal"),
        (lambda f: f.marginal("size").ppf(0.5), "ppf needs numbers.* atoms"),
        (lambda f: f.modes(), "modes needs a 1-D estimate"),
        (lambda f: f.marginal("spent").to_scipy(), "both atoms and a curve"),
        (lambda f: f.marginal("kind").grid(limits=(0, 1)), "limits cannot apply to column 'kind'"),
        (lambda f: f.grid(2, limits={"size": ("small", "large")}), "cannot apply to column 'size'"),
        (lambda f: f.sample(-1), "size must be at least 0"),
    ],
)
def test_refusals_name_their_cause(density, call, message):
    with pytest.raises(ValueError, match=message):
        call(density)


def test_it_is_immutable_and_pickles_with_its_scores(density):
    data = pickle.dumps(density)
    assert b"parzen._" not in data and b"pandas.core" not in data
    for opened in (pickle.loads(data), copy.deepcopy(density)):
        assert_array_equal(opened.row_scores, density.row_scores)
        assert_array_equal(opened.logpdf(FRAME), density.logpdf(FRAME))
        pd.testing.assert_frame_equal(opened.sample(5, rng=1), density.sample(5, rng=1))
        assert not opened.row_scores.flags.writeable
    with pytest.raises(AttributeError, match="belongs to the result of estimate"):
        _ = density.marginal("x").row_scores
    with pytest.raises(AttributeError, match="cannot be changed"):
        density.d = 2
    with pytest.raises(TypeError, match="not made directly"):
        TableDensity(FRAME)
    assert isinstance(density, parzen.Density)


def test_draws_keep_to_the_types_steps_and_bounds(rng):
    days = pd.Timestamp("2262-01-01") + pd.to_timedelta(7 * rng.integers(-60, 14, N), "D")
    frame = pd.DataFrame(
        {
            "byte": rng.integers(0, 256, N).astype("u1"),
            "price": pd.array(5 + 10 * rng.integers(20, 90, N), "Int16"),
            "share": rng.uniform(0.1, 0.1001, N).astype("f4").clip(np.float32(0.1)),
            "week": days.as_unit("ns").tz_localize("+02:00"),
            "day": [datetime.date(2020, 1, 1) + datetime.timedelta(k) for k in range(N)],
        }
    )
    bounds = dict.fromkeys(frame) | {"price": (197, 904), "share": (0.1, 0.1001)}
    found = estimate(frame, bounds=bounds, atoms=None, discrete={"byte": False})
    draws = found.sample(5000, rng=0)
    assert draws.dtypes.equals(frame.dtypes) and found.sample(0).shape == (0, 5)
    assert (draws.byte.min(), draws.byte.max()) == (0, 255)
    assert np.mean(draws.byte == 255) > 0.005  # they stop at the end, and do not wrap around
    assert (draws.price.min(), draws.price.max(), {*draws.price % 10}) == (205, 895, {5})
    assert {*draws.week.dt.day_of_week} == {days[0].weekday()} and {*draws.week.dt.hour} == {0}
    assert {*map(type, draws.day)} == {datetime.date}
    assert np.isfinite(found.logpdf(draws[:500])).all()


def test_smoothed_counts_stay_on_their_lattice_within_their_type(rng):
    counts = (5 * rng.integers(15, 26, 30)).astype("i1")
    found = estimate({"k": counts, "g": ["a"] * 30}, bounds=None, discrete=True)
    draws = found.sample(3000, rng=0)["k"]
    assert found.probability({"k": 127}) > 0.001
    assert (draws.dtype, draws.max(), {*draws % 5}) == (np.int8, 125, {0})


@given(st.floats(-50, 50), st.integers(1, 7), st.floats(-30, 0), st.floats(0, 30))
def test_rounding_gives_the_nearest_allowed_value(x, step, lower, upper):
    allowed = [k for k in range(-30, 31) if lower <= k <= upper and k % step == 0]
    (found,) = _on_lattice(np.array([x]), 0.0, step, lower, upper)
    assert found in allowed and abs(found - x) <= min(abs(k - x) for k in allowed) + 1e-12
    narrow = _narrowed(np.array([lower, upper]), np.dtype("f2"), lower, upper).astype(float)
    assert lower <= narrow[0] <= narrow[1] <= upper
    assert_allclose(narrow, [lower, upper], rtol=2e-3, atol=1e-7)

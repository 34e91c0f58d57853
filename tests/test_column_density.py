"""The public face of a column's density: shapes, labels, words, SciPy and pickles."""

import copy
import pickle

import numpy as np
import pytest
from columns_by_hand import DAY, NEW_YEAR, OF_DATES, OF_DURATIONS, column
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import parzen
from parzen._input.labels import Columns

NORMAL = column(stats.norm())
INCOME = column(stats.expon(scale=100), {0: 0.45, 500: 0.05}, columns=Columns(("pay",)), step=0.01)
SCORES = column(atoms={0.5: 0.2, 1: 0.5, 2.5: 0.3}, step=0.5)
COUNTS = column(stats.gamma(4), enumerate(stats.poisson.pmf(range(30), 3)), (0, 1), step=1)
EVERY_KIND = [NORMAL, INCOME, SCORES, COUNTS, column(atoms={7: 1})]


def test_it_is_made_by_estimate_alone():
    with pytest.raises(TypeError, match=r"call parzen\.estimate"):
        parzen.ColumnDensity([1.0, 2.0])


def test_attributes():
    assert isinstance(INCOME, parzen.Density)
    assert (INCOME.n, INCOME.d, INCOME.step, INCOME.support) == (1000, 1, 0.01, (0, np.inf))
    assert_array_equal(INCOME.atoms, [[0, 500], [0.45, 0.05]])
    assert [one.discrete for one in EVERY_KIND] == [False, False, True, True, True]
    assert NORMAL.step is None
    assert NORMAL.atoms.values.shape == (0,)
    assert column(stats.uniform(), {-999: 0.1}).support == (-999, 1)


@pytest.mark.parametrize("density", EVERY_KIND)
@pytest.mark.parametrize("method", ["pdf", "logpdf", "pmf", "cdf", "sf", "__call__", "ppf"])
def test_results_have_the_shape_of_the_points(density, method):
    method = getattr(density, method)
    assert type(method(0.5)) is float
    assert method(np.full((2, 3), 0.5)).shape == (2, 3)
    assert method([]).shape == (0,)
    assert np.isnan(method([0.5, np.nan])).tolist() == [False, True]


def test_the_interface_counts_the_atoms():
    assert_allclose(INCOME.pdf([0, 100], tol=1e-3), [0.45, 0.5 * np.exp(-1) / 100])
    assert_allclose(INCOME.probability([-1, 0], [0, 100]), [0.45, 0.5 * (1 - np.exp(-1))])
    assert_allclose([INCOME.mean(), INCOME.cov()[0, 0]], [75, 1e4 + 12_500 - 75**2])
    assert INCOME.ppf(0.1) == 0
    points, heights = INCOME.grid()
    assert points[0] == 0
    assert_allclose(heights, 0.5 * stats.expon.pdf(points, scale=100))
    assert set(SCORES.sample(200, rng=0)) == {0.5, 1, 2.5}
    assert not SCORES.grid().density.any()


def test_nothing_can_change_it():
    density = copy.deepcopy(INCOME)
    before = pickle.dumps(density)
    for name in ("n", "d", "atoms", "other", "_step"):
        with pytest.raises(AttributeError, match="cannot be changed"):
            setattr(density, name, 1)
        with pytest.raises(AttributeError, match="cannot be changed"):
            delattr(density, name)
    for array in (*density.atoms, *density.grid(), density.modes(), density.hdr(0.4)):
        array[:] = -1
    assert pickle.dumps(density) == before


@pytest.mark.parametrize("density", EVERY_KIND)
def test_a_pickle_gives_the_same_bits(density):
    data = pickle.dumps(density)
    opened, x = pickle.loads(data), np.linspace(-50, 50, 201)
    assert b"parzen._" not in data
    assert repr(opened) == repr(density)
    assert_array_equal([opened.logpdf(x), opened.cdf(x)], [density.logpdf(x), density.cdf(x)])


def test_stored_keys_are_those_of_the_format():
    state = INCOME.__getstate__()
    of_atoms = {"values", "masses", "noise", "lattice"}
    assert {*state} == {"version", "columns", "n", "step", "curve", *of_atoms}
    assert {*state["curve"]} == {"nodes", "logs", "support", "tail_power"}
    with pytest.raises(ValueError, match="upgrade parzen"):
        copy.copy(INCOME).__setstate__(state | {"version": state["version"] + 1})


def test_the_repr_says_what_was_found():
    assert repr(NORMAL) == (
        "ColumnDensity(n=1000; continuous; support unbounded; no atoms; no rounding)"
    )
    assert repr(INCOME) == (
        "ColumnDensity(n=1000; continuous with atoms; support from 0 upward; "
        "45% at 0, 5% at 500; rounded to steps of 0.01)"
    )
    assert repr(COUNTS).endswith("22.4% at 3, 16.8% at 4, 38.4% at 27 other values; in steps of 1)")


def test_describe():
    assert INCOME.describe().splitlines() == [
        "The distribution of 'pay', estimated from 1,000 observations, is continuous with atoms.",
        "Its support is from 0 upward.",
        "It has 2 atoms: 45% at 0, 5% at 500.",
        "The other 50% is continuous, from 0 upward.",
        "The values are rounded to steps of 0.01.",
    ]
    assert "at 20 other values." in COUNTS.describe()


@pytest.mark.parametrize(
    ("density", "words"),
    [
        (column(stats.uniform(1e12, 1 / 3)), "from 1000000000000 to 1000000000000.33;"),
        (column(stats.uniform(0, 1 / 3)), "from 0 to 0.333333;"),
        (column(atoms={1e15: 0.5, 1e15 + 1: 0.5}), "50% at 1000000000000001"),
        (column(atoms={-1e308: 0.5, 1e308: 0.5}), "from -1e+308 to 1e+308"),
        (column(stats.weibull_max(2)), "up to 0;"),
        (column(atoms={float(np.float32(0.1)): 1}), "100% at 0.1)"),
        (column(atoms={0: 0.99999, 1: 0.00001}), "99.999% at 0, 0.001% at 1"),
        (column(atoms={90: 0.5, 7200: 0.5}, columns=OF_DURATIONS), "90 seconds to 2 hours"),
    ],
)
def test_numbers_are_written_with_the_digits_that_matter(density, words):
    assert words in repr(density)


def test_dates():
    density = column(stats.expon(scale=9 * DAY), {DAY: 0.25}, columns=OF_DATES, step=DAY)
    day = np.timedelta64(1, "D")
    assert density.support == (NEW_YEAR, None)
    assert density.step == day
    assert density.atoms.values[0] == density.ppf(0.2) == density.modes()[0] == NEW_YEAR + day
    assert density.pmf(density.atoms.values[0]) == 0.25
    assert "from 2020-01-01 upward; 25% at 2020-01-02; rounded to steps of 1 day" in repr(density)
    assert pickle.loads(pickle.dumps(density)).support == density.support
    with pytest.raises(TypeError, match="must hold dates"):
        density.pmf(1.0)
    with pytest.raises(ValueError, match="SciPy has no dates"):
        density.to_scipy()


def test_units():
    units = pytest.importorskip("astropy.units")
    density = column(stats.norm(), {0.3: 0.2}, columns=Columns(units=("m",)))
    assert density.pmf(30 * units.cm) == 0.2
    assert "20% at 0.3 m" in repr(density)


def test_a_dask_series_is_scored_lazily():
    frames, pandas = pytest.importorskip("dask.dataframe"), pytest.importorskip("pandas")
    points = frames.from_pandas(pandas.Series([0.0, 1.0, 500.0]), 2)
    assert_array_equal(INCOME.pmf(points).compute(), [0.45, 0, 0.05])
    assert_array_equal(INCOME.pdf(points).compute(), INCOME.pdf([0, 1, 500]))


def test_to_scipy_of_a_curve():
    frozen = NORMAL.to_scipy()
    assert_allclose(frozen.interval(0.95), [-1.96, 1.96], atol=1e-3)
    assert_allclose([frozen.isf(1e-9), frozen.std()], [stats.norm.isf(1e-9), 1], rtol=1e-3)


@pytest.mark.parametrize("density", [SCORES, COUNTS])
def test_to_scipy_of_a_discrete_column(density):
    frozen, x, p = density.to_scipy(), [0, 0.5, 0.7, 1, 2.5, 4], [0.1, 0.6, 0.99]
    assert_allclose([frozen.pmf(x), frozen.cdf(x)], [density.pmf(x), density.cdf(x)])
    assert_array_equal(frozen.ppf(p), density.ppf(p))
    assert_allclose([frozen.mean(), frozen.std()], [density.mean(), density.std()])
    assert np.isin(frozen.rvs(50, random_state=0), density.atoms.values).all()


def test_to_scipy_refuses_atoms_beside_a_curve():
    with pytest.raises(ValueError, match="atoms=None"):
        INCOME.to_scipy()

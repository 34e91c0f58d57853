"""The arguments of `estimate`, and the forms of data that it reads."""

import pickle
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import parzen
from parzen import Accumulator, estimate

T = np.linspace(-1, 9, 41)


def recorded(rng, n):
    """Draw lognormal values with zeros, an imputed value and a cap."""
    x = rng.lognormal(size=n).clip(0, 7.7) * (rng.random(n) > 0.2)
    return np.where(rng.random(n) < 0.1, 3.14159, x)


@pytest.mark.slow
@pytest.mark.parametrize("n", [500, 600_000])
def test_the_result_depends_on_the_data_alone(n, rng):
    x = recorded(rng, n)
    before = x.copy()
    with parzen.set_workers(1):
        first = estimate(x)
    with parzen.set_workers(3):
        assert pickle.dumps(estimate(x)) == pickle.dumps(first)
    assert_array_equal(x, before)
    assert_allclose(estimate(np.sort(x)).cdf(T), first.cdf(T), atol=1e-12 if n == 500 else 1e-3)
    assert isinstance(first, parzen.Density) and len(pickle.dumps(first)) < 200_000


def test_a_table_of_counts_is_the_same_as_its_rows(rng):
    x = recorded(rng, 5000).round(2)
    values, counts = np.unique(x, return_counts=True)
    found = estimate(values, weights=counts, weight_type="frequency")
    assert found.n == 5000
    assert_allclose(found.pdf(T), estimate(x).pdf(T), rtol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("n", [3000, 200_000])
@pytest.mark.parametrize("weight_type", ["sampling", "analytic", "frequency"])
def test_an_atoms_mass_is_its_share_of_the_weight(weight_type, n, rng):
    x = recorded(rng, n)
    weights = rng.integers(1, 4, n) * np.where(x == 0, 3, 1)
    found = estimate(x, weights=weights, weight_type=weight_type)
    assert_array_equal(found.atoms.values, [0, 3.14159, 7.7])
    assert_allclose(found.pmf(0), weights[x == 0].sum() / weights.sum())


def test_one_heavy_row_of_a_long_table_of_counts_is_an_atom(rng):
    x, counts = rng.normal(size=200_000), np.ones(200_000)
    counts[12_345] = 50_001
    found = estimate(x, weights=counts, weight_type="frequency")
    assert_allclose(found.atoms, [[x[12_345]], [50_001 / 250_000]], rtol=1e-12)


def test_a_rare_named_atom_of_a_long_column_is_exact(rng):
    x = np.append(rng.normal(size=199_998), [0.25, 0.25])
    assert_allclose(estimate(x, atoms=[0.25]).atoms, [[0.25], [1e-5]], rtol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("n", [5000, 600_000])
def test_a_stream_gives_what_its_rows_give(n, rng):
    x, stream = recorded(rng, n), Accumulator()
    for chunk in np.split(x, 4):
        stream.add(chunk)
    found, expected = estimate(stream), estimate(x)
    assert_array_equal(found.atoms.values, expected.atoms.values)
    assert_allclose(found.cdf(T), expected.cdf(T), atol=1e-3)
    assert (found.support, found.n, found.step) == ((0, 7.7), n, None)


@pytest.mark.slow
def test_a_stream_with_a_transform_is_read_on_the_scale_of_the_data(rng):
    counts, sizes = 1 + rng.poisson(3, 1000), rng.lognormal(0, 2, 400_000)
    found = estimate(Accumulator(transform="log").add(counts))
    assert_array_equal(found.atoms.values, np.unique(counts))
    stream = Accumulator(transform="log").add(sizes)
    assert estimate(stream).support == (0, np.inf)
    assert_allclose(estimate(stream).ppf([0.01, 0.99]), np.quantile(sizes, [0.01, 0.99]), rtol=0.03)
    with pytest.raises(ValueError, match=r"outside the bounds \(1"):
        estimate(stream, bounds=(1, None))


def test_bins_are_a_curve_without_a_rounding_step(z):
    found = estimate(parzen.linear_bin(z, 64))
    assert (found.discrete, found.step, len(found.modes())) == (False, None, 1)
    assert_allclose(found.cdf(T), estimate(z).cdf(T), atol=0.005)


@pytest.mark.slow
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("decimals", [20, 0], ids=["distinct", "rounded"])
def test_ten_million_rows_take_under_40_megabytes(decimals, weighted, rng):
    x = rng.normal(0, 8000, 10**7).round(decimals)
    weights = rng.random(10**7) if weighted else None
    tracemalloc.start()
    try:
        with parzen.set_workers(32):
            estimate(x, weights=weights)
        assert tracemalloc.get_traced_memory()[1] < 40e6
    finally:
        tracemalloc.stop()


def test_atoms_and_bounds_are_read_as_dates(rng):
    first = np.datetime64("2020-01-01")
    days = first + np.append(rng.integers(0, 300, 900), [0] * 100).astype("m8[D]")
    found = estimate(days, atoms=[first], bounds=(first, None))
    assert found.atoms.values == [first] and found.support == (first, None)
    assert_allclose(found.pmf(first), np.mean(days == first))


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"data": []}, ValueError, "data is empty"),
        ({"data": [1, np.nan]}, ValueError, "nan_policy='omit'"),
        ({"data": [1, np.inf]}, ValueError, "infinite values"),
        ({"weights": [1, -1, 1]}, ValueError, "negative"),
        ({"bounds": "data"}, ValueError, r"bounds must be 'auto', None or \(lower, upper\)"),
        ({"bounds": (2, 1)}, ValueError, "lower < upper"),
        ({"bounds": (2, None)}, ValueError, "has 1 values outside the bounds"),
        ({"atoms": "zeros"}, ValueError, "atoms must be 'auto', None or a list"),
        ({"atoms": True}, TypeError, "atoms must be 'auto', None or a list"),
        ({"atoms": [np.nan]}, ValueError, "atoms must be finite"),
        ({"atoms": [0], "bounds": (1, 9)}, ValueError, "within any bounds"),
        ({"discrete": None}, TypeError, "discrete must be 'auto', True or False"),
        ({"discrete": "yes"}, ValueError, "discrete must be 'auto', True or False"),
        ({"discrete": True}, ValueError, "needs values on a lattice"),
        ({"data": np.arange(99) ** 5, "discrete": True}, ValueError, "round the data more"),
    ],
)
def test_bad_input_names_its_cause(options, error, message):
    with pytest.raises(error, match=message):
        estimate(**{"data": [1, np.e, np.pi]} | options)

"""What `estimate` finds in recorded columns: bounds, atoms, rounding and discreteness."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from parzen import estimate

LINE = (-np.inf, np.inf)


def heaped(rng, x, step, share):
    return np.where(rng.random(len(x)) < share, step * np.rint(x / step), np.rint(x))


def ages(rng, n=3000):
    return np.rint(18 + rng.gamma(4, 7, n))


@pytest.mark.parametrize(
    ("draw", "support"),
    [
        (lambda rng: rng.normal(size=2000), LINE),
        (lambda rng: rng.standard_t(2, 2000), LINE),
        (lambda rng: rng.exponential(size=2000), (0, np.inf)),
        (lambda rng: rng.gamma(2, size=2000), (0, np.inf)),
        (lambda rng: rng.exponential(size=2000).round(1), (0, np.inf)),
        (lambda rng: -rng.lognormal(size=2000), (-np.inf, 0)),
        (lambda rng: rng.beta(0.5, 0.5, 2000), (0, 1)),
        (lambda rng: 100 * rng.beta(5, 1.5, 2000), (0, 100)),
        (lambda rng: rng.integers(0, 101, 5000), (0, 100)),
    ],
)
def test_natural_bounds_are_found_exactly(draw, support, rng):
    found = estimate(draw(rng))
    assert found.support == support
    assert found.cdf(np.nextafter(support[0], -np.inf)) == 0 == found.sf(support[1])


@pytest.mark.parametrize("n", [1000, 200_000])
def test_other_hard_edges_are_found_just_beyond_the_data(n, rng):
    x = rng.uniform(3, 7, n)
    found = estimate(x)
    lower, upper = found.support
    assert 3 - 0.04 < lower < x.min() and x.max() < upper < 7 + 0.04
    assert_allclose(found.pdf([3.5, 5, 6.5]), 0.25, rtol=0.15)


def test_stated_bounds_hold_and_none_leaves_tails(rng):
    x = rng.exponential(size=2000)
    bounded, unbounded = estimate(x, bounds=(0, 50)), estimate(x, bounds=None)
    assert (bounded.support, unbounded.support) == ((0, 50), LINE)
    assert_allclose(bounded.pdf([-1e-9, 0, 1, 50.1]), [0, 1, np.exp(-1), 0], rtol=0.1)
    far = np.geomspace(20, 1e308, 50)
    for side in (-far, far):
        logs = unbounded.logpdf(side)
        assert np.isfinite(logs).all() and (np.diff(logs) < 0).all()


def test_dates_have_no_natural_zero(rng):
    days = np.datetime64("2020-01-01") + np.rint(rng.normal(0, 30, 2000)).astype("m8[D]")
    found = estimate(days)
    assert (found.support, found.step) == ((None, None), np.timedelta64(1, "D"))


@pytest.mark.slow
@pytest.mark.parametrize("n", [1000, 200_000])
@pytest.mark.parametrize(
    ("draw", "values"),
    [
        (lambda rng, n: rng.lognormal(size=n) * (rng.random(n) > 0.45), [0]),
        (lambda rng, n: heaped(rng, rng.lognormal(6, 1, n), 50, 0.6) * (rng.random(n) > 0.45), [0]),
        (lambda rng, n: rng.normal(size=n).clip(-1, 1.3), [-1, 1.3]),
        (lambda rng, n: np.where(rng.random(n) < 0.02, 0.1234, rng.normal(size=n)), [0.1234]),
        (lambda rng, n: np.where(rng.random(n) < 0.03, 45.87, ages(rng, n)), [45.87]),
        (lambda rng, n: np.where(rng.random(n) < 0.02, -999, ages(rng, n)), [-999]),
        (lambda rng, n: np.minimum(ages(rng, n), 65), [65]),
        (
            lambda rng, n: np.append(
                rng.normal(size=n), np.repeat([-1.7, -0.8, 0, 0.6, 2], n // 20)
            ),
            [-1.7, -0.8, 0, 0.6, 2],
        ),
    ],
    ids=["zeros", "income", "censored", "imputed", "mean age", "code", "cap", "five"],
)
def test_atoms_are_found_with_their_shares(draw, values, n, rng):
    x = draw(rng, n)
    found = estimate(x)
    assert_array_equal(found.atoms.values, values)
    assert_allclose(found.atoms.masses, [np.mean(x == value) for value in values], rtol=1e-9)
    assert not found.discrete and np.isfinite(found.logpdf(x[:5000])).all()


def test_amid_rounded_values_an_atom_is_only_the_excess(rng):
    found = estimate(np.append(ages(rng, 8000), np.full(2000, 40)))
    assert_array_equal(found.atoms.values, [40])
    assert_allclose(found.pmf(40), 0.2, atol=0.01)
    assert_allclose(found.pdf(40.01), 0.8 * stats.gamma.pdf(22, 4, scale=7), rtol=0.1)


def test_rounding_errors_around_an_atom_belong_to_it(rng):
    x = np.concatenate([rng.normal(size=600), np.zeros(300), 1e-16 * rng.normal(size=100)])
    found = estimate(x)
    assert_array_equal(found.atoms.values, [0])
    assert_allclose(found.pmf(x[600:]), 0.4)


def test_values_that_are_merely_tiny_stay_apart():
    x = 10.0 ** np.append(-40 - np.arange(10) * 7.3, -np.arange(20) / 9)
    assert not len(estimate(x).atoms.values)


def test_heaps_that_no_curve_fits_become_atoms(rng):
    x = rng.normal(57, 2, 5000)
    x = np.where(rng.random(5000) < 0.95, x.round(), x.round(1))
    values, counts = np.unique(x, return_counts=True)
    assert np.abs(estimate(x).cdf(values) - counts.cumsum() / 5000).max() < 0.02


def test_named_atoms_replace_the_search(rng):
    x = np.concatenate([rng.normal(size=900), np.zeros(97), [0.5] * 3])
    assert_allclose(estimate(x, atoms=[0.5, 0, 7]).atoms, [[0, 0.5], [0.097, 0.003]])
    assert_allclose(estimate(x, atoms=0.5).atoms, [[0.5], [0.003]])
    smooth = estimate(x, atoms=None)
    assert not len(smooth.atoms.values)
    assert_allclose(smooth.probability(-0.5, 0.5), np.mean((x > -0.5) & (x <= 0.5)), atol=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("n", [2000, 300_000])
@pytest.mark.parametrize(
    ("draw", "step"),
    [
        (lambda rng, n: rng.normal(size=n), None),
        (lambda rng, n: rng.normal(size=n).astype(np.float32), None),
        (ages, 1),
        (lambda rng, n: rng.normal(size=n).round(1), 0.1),
        (lambda rng, n: rng.normal(50, 9, n).round(1).astype(np.float32), 0.1),
        (lambda rng, n: rng.normal(size=n).round(1) - rng.normal(size=n).round(1), 0.1),
        (lambda rng, n: 2.54 * rng.normal(69, 4, n).round(), 2.54),
        (lambda rng, n: rng.lognormal(3, 1, n).round(2), 0.01),
        (lambda rng, n: heaped(rng, rng.normal(75, 14, n), 5, 0.5), 1),
        (lambda rng, n: rng.normal(size=n // 5).repeat(5), None),
        (lambda rng, n: rng.choice(rng.normal(size=n // 5), n), None),
        (lambda rng, n: rng.normal(rng.normal(size=n // 5).repeat(5), 1e-4), None),
        (lambda rng, n: rng.normal(rng.normal(size=n).round(1), 1e-5), None),
        (lambda rng, n: np.where(rng.random(n) < 0.3, (x := rng.normal(size=n)).round(1), x), None),
    ],
)
def test_rounded_heaped_and_repeated_measurements_are_one_smooth_peak(draw, step, n, rng):
    found = estimate(draw(rng, n))
    assert (found.step, len(found.atoms.values), len(found.modes())) == (step, 0, 1)


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: rng.random(500) < 0.03,
        lambda rng: rng.integers(1, 6, 60),
        lambda rng: rng.integers(1, 11, 500) / 2,
        lambda rng: rng.choice([0.1, 2.7, 300.0], 50),
        lambda rng: rng.binomial(20, 0.8, 500),
        lambda rng: rng.poisson(4, 200_000),
        lambda rng: rng.negative_binomial(0.5, 0.1, 3000),
    ],
)
def test_flags_scores_and_small_counts_get_their_shares(draw, rng):
    x = draw(rng)
    found, (values, counts) = estimate(x), np.unique(x, return_counts=True)
    assert found.discrete
    assert_array_equal(found.atoms.values, values)
    assert_allclose(found.atoms.masses, counts / len(x))
    curve = estimate(x, discrete=False)
    assert not curve.discrete and not len(curve.atoms.values) and curve.support[0] >= 0


@pytest.mark.slow
@pytest.mark.parametrize("step", [1, 0.1, 250])
def test_a_smoothed_mass_function_beats_the_shares_and_has_unseen_counts(step):
    k, ours, plain = np.arange(200), 0, 0
    for seed in range(10):
        counts = np.random.default_rng(seed).poisson(25, 150)
        found = estimate(counts * step, discrete=True)
        masses = found.pmf(k * step)
        assert found.discrete and found.step == step and (masses > 0).all()
        assert_allclose(found.atoms.masses.sum(), 1)
        assert_array_equal(found.pmf([-step, 25.5 * step]), 0)
        ours += np.abs(masses - stats.poisson.pmf(k, 25)).sum()
        plain += np.abs(np.bincount(counts, minlength=200) / 150 - stats.poisson.pmf(k, 25)).sum()
    assert ours < 0.5 * plain


def test_a_smoothed_mass_function_keeps_an_excess_and_the_bounds(rng):
    x = rng.binomial(10, 0.8, 5000) * (rng.random(5000) > 0.4)
    found = estimate(x, discrete=True, bounds=(0, 10))
    assert_array_equal(found.atoms.values, np.arange(11))
    assert_allclose(found.atoms.masses, np.bincount(x) / 5000, atol=0.005)


@pytest.mark.parametrize("x", [[2.5], [2.5] * 9, [2.5, np.nextafter(2.5, 3), 2.5]])
@pytest.mark.parametrize("options", [{}, {"discrete": True}, {"discrete": False, "atoms": None}])
def test_constant_data_is_one_atom(x, options):
    assert_array_equal(estimate(x, **options).atoms, [[2.5], [1]])


@pytest.mark.parametrize("stray", [-999, 2.5, 13230.06])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_stray_value_leaves_counts_discrete(stray, sign, rng):
    x = sign * np.append(rng.poisson(5, 3000) * (rng.random(3000) > 0.25), stray)
    assert_allclose(estimate(x).pmf([0, sign * stray]), [np.mean(x == 0), 1 / 3001])


def test_irregular_codes_and_the_smallest_flag_are_discrete(rng):
    codes = [200, 201, 204, 301, 302, 304, 400, 401, 403, 404, 409, 429, 500, 502, 503]
    assert_array_equal(estimate(rng.choice(codes, 500)).atoms.values, codes)
    assert_allclose(estimate([True, False, True]).pmf(1), 2 / 3)


def test_a_curve_is_given_even_if_the_atoms_would_leave_none():
    assert not estimate([0.0] * 30 + [100.0], discrete=False).discrete


def test_a_small_cap_on_rounded_data_is_found(rng):
    x = np.minimum(rng.normal(50, 18, 3000).clip(1).round(), 85)
    found = estimate(x)
    assert found.support[1] == 85
    assert_allclose(found.pmf(85), np.mean(x == 85))


@pytest.mark.parametrize("code", [-999, 999])
def test_a_code_of_four_rows_is_an_atom_and_hides_no_edge(code, rng):
    found = estimate(np.append(rng.integers(18, 66, 3000), [code] * 4))
    assert_allclose(found.atoms, [[code], [4 / 3004]])
    assert_allclose(found.probability(17, 66), 3000 / 3004)


@pytest.mark.slow
def test_a_tail_that_ends_near_a_power_of_ten_stays_open():
    for seed in range(50):
        rng = np.random.default_rng(seed)
        for x in (rng.poisson(72, 1000), np.append(rng.normal(50, 5, 1000), 1e8)):
            assert estimate(x).support[1] == np.inf


@pytest.mark.parametrize("seed", range(6))
def test_prices_with_a_few_endings_are_one_peak(seed):
    rng = np.random.default_rng(seed)
    x = np.floor(rng.lognormal(3, 0.8, 3000)) + rng.choice([0.99, 0.49, 0, 0.95], 3000)
    assert len(estimate(x).modes()) == 1


def test_a_daily_cycle_is_not_taken_for_jittered_rounding(rng):
    hours = 24 * rng.integers(0, 14, 20_000) + rng.normal(13, 2, 20_000)
    assert_allclose(np.sort(estimate(hours).modes()), 13 + 24 * np.arange(14), atol=0.5)


def test_a_smoothed_flag_has_no_other_value():
    assert_array_equal(estimate([0, 1] * 200, discrete=True).atoms.values, [0, 1])


def test_a_lattice_that_is_too_long_is_refused_and_not_cut_short(rng):
    with pytest.raises(ValueError, match="round the data more coarsely"):
        estimate(rng.normal(5e5, 1e5, 5000).round(), discrete=True)

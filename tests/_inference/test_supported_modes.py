"""`KDE.modes(level)`: its statistic, its level and power, and how it composes with the options."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import parzen
from bench.dependent import jackknife
from parzen import KDE, Accumulator, Design
from parzen._inference.local_freedom import local_freedom
from parzen._inference.slopes import _p_values, _Slopes

N = 3000
_rng = np.random.default_rng(0)
TWO = _rng.normal(size=N) + np.where(_rng.random(N) < 0.6, -2, 2)
ONE = _rng.normal(0, 2, N)
LABELS, COUNTS = np.arange(N) % 60, _rng.integers(1, 4, N)
BOOTSTRAP = _rng.multinomial(59, np.full(60, 1 / 60), 100).T[LABELS]


def with_shoulders(u):
    """Map uniform values to a density that is flat on (−10, 10), but for one peak."""
    return np.interp(u, [0, 0.35, 0.65, 1], [-10, -0.5, 0.5, 10])


def false_rate(fit, samples, level=0.95):
    fits = (fit(np.random.default_rng(seed)) for seed in range(samples))
    return np.mean([len(kde.modes(level)) > 1 for kde in fits])


@pytest.mark.parametrize("clustered", [False, True])
@pytest.mark.parametrize("case", ["plain", "reflected", "log"])
def test_studentized_slopes(case, clustered):
    rng, h, labels = np.random.default_rng(1), 0.4, LABELS[:300]
    data, weights = np.abs(rng.standard_cauchy(300)).round(1) + 0.05, rng.lognormal(size=300)
    options = {"plain": {}, "reflected": {"bounds": (0, None)}, "log": {"transform": "log"}}[case]
    kde = KDE(
        data, h, weights=weights, design=Design(clusters=labels) if clustered else None, **options
    )
    x, y = np.linspace(0.1, 3, 11), np.log(data) if case == "log" else data

    def slope(z):
        return -z * stats.norm.pdf(z)

    terms = slope((x[:, None] - y) / h) + (case == "reflected") * slope((x[:, None] + y) / h)
    terms, jacobians = (terms / data, np.exp(-x)) if case == "log" else (terms, 1.0)
    shares = weights / weights.sum()
    mean = terms @ shares
    influences = shares * (terms - mean[:, None])
    if clustered:
        influences = influences @ np.eye(60)[labels] * np.sqrt(60 / 59)
    added = 2 * (jacobians * stats.norm.pdf(1) * (shares @ shares)) ** 2
    expected = mean / np.sqrt((influences**2).sum(axis=1) + added)
    slopes = _Slopes(kde._estimate.sample, kde._estimate.boundary, kde._transforms, h, x)
    assert_allclose(slopes.studentized(), expected, rtol=1e-6)


def test_p_values():
    t, student = np.array([-4.0, -1.0, 0.2, 1.4, 1.6, 3.0]), stats.t(7)
    length = 1 + 3 / (3 * (student.cdf(1.5) - student.cdf(-1.5)))
    expected = student.sf(abs(t)) + np.sqrt(1.5) * length / (2 * np.pi) * (1 + t**2 / 7) ** -3
    assert_allclose(_p_values(t, 7.0), expected)


@pytest.mark.parametrize("replicates", [False, True])
def test_freedom_is_that_of_the_strata_nearby(replicates):
    rng, labels = np.random.default_rng(2), np.arange(8000) % 40
    # One stratum lies around 0, four lie around 100, and fifteen around 200.
    x = 100 * np.digitize(labels // 2, [1, 5]) + rng.random(8000)
    design = jackknife(labels, 2) if replicates else Design(clusters=labels, strata=labels // 2)
    sample = KDE(x, 1.0, design=design)._estimate.sample
    found = local_freedom(sample, sample.design, np.array([0.5, 100.5, 200.5, 300]), 1.0)
    assert_allclose(found, [1, 4, 15, 20], rtol=0.15)


@pytest.mark.parametrize("column", [0, 1])
@pytest.mark.parametrize("adjust", [1, 0.3])
def test_old_faithful_has_two(column, adjust):
    assert len(KDE(parzen.datasets.faithful()[:, column], adjust=adjust).modes(0.95)) == 2


@pytest.mark.slow
def test_power():
    for number, modes in [(6, 2), (10, 5)]:
        samples = (parzen.marron_wand(number).sample(4000, rng=seed) for seed in range(20))
        assert sum(len(KDE(x).modes(0.95)) == modes for x in samples) >= 19


@pytest.mark.slow
def test_the_level_is_nearly_reached_on_flat_shoulders():
    edges = np.linspace(-10, 10, 401)
    chances = np.diff(np.interp(edges, [-10, -0.5, 0.5, 10], [0, 0.35, 0.65, 1]))

    def fit(rng):
        counts = rng.multinomial(10**5, chances)
        return KDE(edges[1:], 0.3, weights=counts, weight_type="frequency")

    assert 0.1 < false_rate(fit, 200, level=0.8) < 0.25


def in_disjoint_strata(rng):
    labels = np.arange(3000) % 30
    within = special.ndtr((rng.normal(size=30)[labels] + rng.normal(size=3000)) / np.sqrt(2))
    return KDE(with_shoulders((labels // 2 + within) / 15), 0.3, design=jackknife(labels, 2))


def with_sparse_heavy_rows(rng):
    u = rng.random(4000)
    weights = np.where(np.floor(10 * u) % 2, 50, 1)
    drawn = rng.random(4000) < 1 / weights
    return KDE(with_shoulders(u[drawn]), 0.3, weights=weights[drawn])


def in_a_sticky_chain(rng):
    return KDE(np.repeat(with_shoulders(rng.random(400)), 10), 0.3, design=Design(chains=2))


@pytest.mark.slow
@pytest.mark.parametrize(
    "fit",
    [
        lambda rng: KDE(rng.standard_t(3, 200)),
        lambda rng: KDE(rng.standard_cauchy(500)),
        lambda rng: KDE(rng.normal(size=300), 0.01),
        lambda rng: KDE(rng.random(2000), bounds=(0, 1), transform="probit"),
        lambda rng: KDE(
            rng.random(1000), 0.03, weights=rng.lognormal(0, 1.5, 1000), weight_type="analytic"
        ),
        in_disjoint_strata,
        with_sparse_heavy_rows,
        in_a_sticky_chain,
    ],
)
def test_unimodal_samples_seldom_get_more(fit):
    assert false_rate(fit, 30) <= 0.1


def test_a_design_removes_the_modes_of_its_clusters():
    x = np.random.default_rng(3).normal(size=60)[LABELS] + ONE / 20
    assert len(KDE(x, 0.1).modes(0.95)) > 2
    assert len(KDE(x, 0.1, design=Design(clusters=LABELS)).modes(0.95)) == 1


OPTIONS = [
    {},
    {"kernel": "epanechnikov"},
    {"kernel": "rectangular"},
    {"kernel": "exponential"},
    {"weights": COUNTS},
    {"weights": COUNTS, "weight_type": "analytic"},
    {"weights": COUNTS * 1e-200},
    {"adaptive": True},
    {"reduce_bias": True},
    {"bounds": (-9, 9), "boundary": "linear"},
    {"bounds": (-9, 9), "boundary": "periodic"},
    {"bounds": (-9, 9), "transform": "logit"},
    {"design": Design(clusters=LABELS, strata=LABELS // 10)},
    {"design": Design(strata=LABELS // 10)},
    {"design": Design(replicates=BOOTSTRAP, replicate_scale=1 / 100)},
    {"design": Design(chains=3), "reduce_bias": True},
    {"design": Design(chains=3), "bounds": (-9, 9), "transform": "probit"},
]


@pytest.mark.slow
@pytest.mark.parametrize("options", OPTIONS)
def test_options(options):
    kde = KDE(TWO, adjust=0.3, **options)
    assert len(kde.modes()) > 2
    assert_allclose(kde.modes(0.95), [-2, 2], atol=0.6)
    kde = KDE(ONE, adjust=0.3, **options)
    assert_array_equal(kde.modes(0.95), kde.modes()[:1])


@pytest.mark.slow
def test_derived_and_binned_estimates():
    joint = KDE(np.column_stack([TWO, ONE]), [0.1, 1.0])
    streamed = Accumulator().add(TWO, weights=COUNTS)
    binned = [KDE(data, 0.1) for data in (parzen.linear_bin(TWO, 512), streamed)]
    for kde in [joint.marginal(0), joint.conditional({1: 0.0}), *binned]:
        assert_allclose(kde.modes(0.95), [-2, 2], atol=0.6)


def test_frequency_weights_are_repeated_rows():
    x = np.array([0.0, 0.3, 5.0, 5.2])
    for count, modes in [(3, 1), (30, 2)]:
        counted = KDE(x, 0.5, weights=np.full(4, count), weight_type="frequency")
        assert len(counted.modes(0.95)) == len(KDE(x.repeat(count), 0.5).modes(0.95)) == modes
    assert len(KDE(x, 0.5, weights=np.full(4, 30)).modes(0.95)) == 1


@pytest.mark.parametrize("boundary", ["reflection", "renormalization", "linear", "periodic"])
def test_modes_at_bounds(boundary):
    x = np.random.default_rng(4).beta(0.6, 0.6, 2000)
    found = KDE(x, 0.03, bounds=(0, 1), boundary=boundary).modes(0.95)
    assert len(found) == (1 if boundary == "periodic" else 2)
    assert (np.minimum(found, 1 - found) < 0.02).all()


@pytest.mark.parametrize("turn", [0, 3, 6, 12, 18])
def test_modes_wrap_around(turn):
    hours = (3 * TWO + 6 + turn) % 24
    found = KDE(hours, 0.3, bounds=(0, 24), boundary="periodic").modes(0.95)
    on_a_line = KDE(3 * TWO + 12, 0.3).modes(0.95)
    assert len(on_a_line) == 2
    assert_allclose((found - turn + 6) % 24, on_a_line, atol=1e-3)


def test_the_density_is_per_unit_of_the_data():
    rng = np.random.default_rng(5)
    # The logs have two clear modes, but the density of x is flat and then drops to a lower flat.
    x = np.append(rng.random(3000), 1 + 200 * rng.random(3000))
    assert len(KDE(np.log(x), 0.1).modes(0.95)) == 2
    kde = KDE(x, 0.1, transform="log")
    assert len(kde.modes()) > 2
    assert len(kde.modes(0.95)) == 1


def test_an_outlier_does_not_stand_in_for_a_mode_that_was_smoothed_away():
    x = np.concatenate([ONE / 2, 4 + ONE[:60] / 20, [30.0]])
    assert_allclose(KDE(x, 0.3).modes(0.95), [0, 4], atol=0.3)
    kde = KDE(x, 0.3, adaptive=np.where(x > 3, 15.0, 1.0))
    assert kde.modes().max() > 25
    assert_allclose(kde.modes(0.95), [0], atol=0.3)


def test_a_faint_comb_is_not_confirmed():
    counts = np.full(30, 10**6)
    for h, modes in [(0.55, 1), (0.2, 30)]:
        kde = KDE(np.arange(30), h, weights=counts, weight_type="frequency")
        assert len(kde.modes()) > 20
        assert len(kde.modes(0.95)) == modes


def test_dates():
    start = np.datetime64("2020-01-01T00:00:00")
    kde = KDE(start + (TWO * 86400).astype("m8[s]"), adjust=0.3)
    found = kde.modes(0.95)
    assert found.dtype == kde.modes().dtype
    assert_allclose((found - start) / np.timedelta64(1, "D"), [-2, 2], atol=0.6)


@pytest.mark.slow
@pytest.mark.parametrize("design", [None, Design(chains=1)])
def test_extreme_values(design):
    far = np.append(TWO, [-1e300, 1e300])
    for x, h in [(TWO + 1e12, 0.1), (TWO * 1e300, 1e299), (TWO * 1e-290, 1e-291), (far, 0.1)]:
        assert len(KDE(x, h, design=design).modes(0.95)) == 2


@pytest.mark.parametrize("x", [[1.0], [1.0, 1.0], [0.0, 5.0], [0.0, 5.0, 5.0, 9.0]])
def test_tiny_samples_have_one(x):
    kde = KDE(x, 0.1)
    assert_array_equal(kde.modes(0.95), kde.modes()[:1])


@pytest.mark.slow
@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.integers(2, 600), st.floats(0.03, 2), st.booleans(), st.booleans())
def test_results_are_nested_subsets(seed, n, h, periodic, clustered):
    rng = np.random.default_rng(seed)
    x = (rng.choice(rng.normal(0, 5, 4), n) + rng.standard_t(2, n)).round(rng.integers(3))
    options = {"bounds": (0, 20), "boundary": "periodic"} if periodic else {}
    design = Design(clusters=np.arange(n) % 50) if clustered else None
    kde = KDE(x % 20 if periodic else x, h, weights=rng.random(n), design=design, **options)
    before = kde.modes()
    for level in (0.01, 0.5, 0.9, 0.99, 1 - 1e-12):
        found = kde.modes(level)
        assert found[0] == before[0]
        assert_array_equal(found, before[np.isin(before, found)])
        before = found
    assert_array_equal(kde.modes(0.5), kde.modes(0.5))


def test_short_chains_warn():
    kde = KDE(np.sort(TWO), 0.3, design=Design(chains=1))
    with pytest.warns(UserWarning, match="independent draws"):
        kde.modes(0.95)


def test_refusals():
    kde = KDE(TWO, 0.3)
    for level in (0, 1, 95, np.nan):
        with pytest.raises(ValueError, match="level must be"):
            kde.modes(level)
    for level in (True, "0.95", [0.95]):
        with pytest.raises(TypeError, match="level must be a number"):
            kde.modes(level)
    with pytest.raises(ValueError, match=r"only in 1-D.*marginal"):
        KDE(np.column_stack([TWO, ONE]), 0.5).modes(level=0.95)

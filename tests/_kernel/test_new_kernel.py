"""A kernel works everywhere from one entry in the catalogue, however unlike the nine it is."""

import pickle

import naive
import numpy as np
import pytest
import sweep
from scipy import stats
from scipy.integrate import cumulative_trapezoid, trapezoid

import parzen
from parzen import KDE
from parzen._kernel import catalogue
from parzen._kernel.profile import GAUSSIAN, Profile


def times_gaussian(*coefficients):
    return Profile(GAUSSIAN.breaks, [GAUSSIAN.polynomials[0] * coefficients], rate=1)


# Each has its entry, and for the naive formulas its support and its values.
NEW = {
    # Compact, and 0 in the middle.
    "twin_peaks": (
        lambda: catalogue._symmetric([1.0], [[0, 0, 105 / 16, 0, -105 / 8, 0, 105 / 16]]),
        (1, lambda z: 105 / 16 * (z * (1 - z * z)) ** 2),
    ),
    # Compact, with a flat top.
    "mesa": (
        lambda: catalogue._symmetric([0.5, 1.0], [[2 / 3], [-8 / 3, 16, -24, 32 / 3]]),
        (1, lambda z: 2 / 3 * (1 - (u := np.clip(2 * abs(z) - 1, 0, 1)) ** 2 * (3 - 2 * u))),
    ),
    # Endless and smooth, but not the Gaussian.
    "ring": (lambda: times_gaussian(0, 0, 1), (np.inf, lambda z: z * z * stats.norm.pdf(z))),
    # Of fourth order, so with negative lobes and no variance.
    "lobed": (
        lambda: catalogue._symmetric([1.0], [[45 / 32, 0, -150 / 32, 0, 105 / 32]]),
        (1, lambda z: 15 / 32 * (3 - 10 * z**2 + 7 * z**4)),
    ),
    "lobed_gaussian": (
        lambda: times_gaussian(1.5, 0, -0.5),
        (np.inf, lambda z: (3 - z * z) / 2 * stats.norm.pdf(z)),
    ),
}
NONNEGATIVE, LOBED = list(NEW)[:3], list(NEW)[3:]
PAIRS = [(name, boundary) for name in NEW for boundary in [None, *naive.BOUNDARIES]]
PAIRS = [(name, boundary) for name, boundary in PAIRS if name not in LOBED or boundary != "linear"]
with_any_boundary = pytest.mark.parametrize(("name", "boundary"), PAIRS)
every = pytest.mark.parametrize("name", NEW)
X, H = np.array([0.1, 0.35, 0.4, 1.3, 2.9, 3.05]), 0.45
LINE = np.linspace(-6, 9, 60_001)


@pytest.fixture(autouse=True)
def entries(monkeypatch):
    for name, (entry, formula) in NEW.items():
        monkeypatch.setitem(catalogue._DEFINITIONS, name, entry)
        monkeypatch.setitem(naive.KERNELS, name, formula)


def options_for(name, boundary, d=1, bounds=(0, 3.2)):
    limits = bounds if d == 1 else [bounds] + [None] * (d - 1)
    return {"kernel": name} | ({"boundary": boundary, "bounds": limits} if boundary else {})


def assert_close(found, expected, tol=1e-9):
    assert abs(found - expected).max() <= tol * abs(expected).max()


@every
def test_constants_and_integrals(name):
    kernel, values = parzen.get_kernel(name), naive.kernel_at(name, z := 2 * LINE - 3)
    assert kernel.support == naive.KERNELS[name][0]
    assert_close(kernel.pdf(z), values, 1e-13)
    assert_close(kernel.cdf(z), cumulative_trapezoid(values, z, initial=0), 1e-6)
    assert kernel.variance == pytest.approx(trapezoid(z * z * values, z), abs=1e-6)
    assert kernel.roughness == pytest.approx(trapezoid(values**2, z), abs=1e-6)


@pytest.mark.slow
@with_any_boundary
@pytest.mark.parametrize("adaptive", [False, True])
@pytest.mark.parametrize(("n", "d"), [(50, 1), (8200, 1), (300, 2)])
def test_values_grids_and_variances(name, boundary, adaptive, n, d, rng):
    if adaptive and boundary in ("linear", "renormalization"):
        n = min(n, 500)  # the naive formula integrates the kernel for every pair
    data, weights = 3.2 * rng.beta(1, 3, (n, d)), rng.uniform(0.1, 2, n)
    factors, options = (
        rng.uniform(0.6, 1.5, n) if adaptive else None,
        options_for(name, boundary, d),
    )
    kde = KDE(data, 0.2, weights=weights, adaptive=adaptive and factors, **options)
    nodes, density = kde.grid(33 if d == 1 else 7, limits=[(0, 3.2)] * d)
    points = naive.nodes_of(nodes)
    truth = naive.pdf(points, data, 0.2, weights, factors=factors, **options)
    assert_close(kde.pdf(points).ravel(), truth)
    assert_close(density.ravel(), truth, 1e-4)
    spread = naive.variance(points, data, 0.2, weights, factors=factors, **options)
    assert_close(kde.variance(points).ravel(), spread, 1e-8)


@pytest.mark.slow
@with_any_boundary
@pytest.mark.parametrize(("d", "rows"), [(1, 1), (1, 20_000), (2, 4000)])
def test_the_tolerance_holds(monkeypatch, name, boundary, d, rows):
    setting = {"boundary": boundary} if boundary else {}
    monkeypatch.setitem(sweep.SETTINGS, name, {"kernel": name} | setting)
    for sample in ("one point", "ties", "dominant weight"):
        case = sweep.Case(sample, name, d)
        kde = case.kde(copies=-(-rows // len(case.data)))
        for tol in sweep.TOLERANCES[::3]:
            assert max(case.error(kde, "grid", tol), case.error(kde, "pdf", tol)) < 1, case.label


@every
def test_only_rounding_is_clipped(name):
    kde, many = KDE(X, H, kernel=name), parzen.batch([X, X], bandwidth=H, kernel=name)
    truth = naive.pdf(many.points[0], X, H, kernel=name)
    assert_close(many.density[0], truth, 1e-4)
    assert max(abs(truth[[0, -1]])) < 1e-3 * truth.max(), "the default nodes span the curve"
    lowest = many.density.min(), kde.grid().density.min(), kde.pdf(LINE).min()
    assert max(lowest) < -0.01 if name in LOBED else min(lowest) >= 0


@pytest.mark.slow
@with_any_boundary
def test_distribution_function(name, boundary):
    options, x = options_for(name, boundary), np.linspace(0, 3.2, 20_001) if boundary else LINE
    kde, mass = KDE(X, H, **options), cumulative_trapezoid(naive.pdf(x, X, H, **options), x)
    truth = np.clip(mass / mass[-1], 0, 1)
    assert_close(kde.cdf(x[1:]), truth, 1e-6)
    assert_close(kde.sf(x[1::50]), 1 - truth[::50], 1e-6)
    assert_close(kde.cdf(kde.ppf(shares := np.array([0.01, 0.3, 0.9995]))), shares)


@pytest.mark.slow
@pytest.mark.parametrize("name", NONNEGATIVE)
@pytest.mark.parametrize("boundary", [None, *naive.BOUNDARIES])
@pytest.mark.parametrize("h", [H, 2.5])
def test_draws_follow_the_estimate(name, boundary, h):
    kde = KDE(X, h, **options_for(name, boundary))
    assert stats.kstest(kde.sample(20_000, rng=0), kde.cdf).pvalue > 1e-3


@pytest.mark.parametrize("name", NONNEGATIVE)
def test_draws_in_two_dimensions(name):
    draws = KDE([[0.0, 0.0]], [1.0, 2.0], kernel=name).sample(20_000, rng=0) / [1, 2]
    assert stats.kstest(draws.ravel(), parzen.get_kernel(name).cdf).pvalue > 1e-3


@pytest.mark.parametrize("name", LOBED)
def test_negative_lobes_are_drawn_from_as_the_linear_method_is(name):
    kde = KDE(np.linspace(0, 3, 40), H, kernel=name)
    assert stats.kstest(kde.sample(5000, rng=0), kde.cdf).pvalue > 1e-3
    with pytest.raises(ValueError, match=f"{name} kernel can be negative.*another kernel"):
        KDE([[0.0, 0.0]], 1.0, kernel=name).sample(1)


@pytest.mark.parametrize("name", ["twin_peaks", "mesa", "ring", "lobed_gaussian"])
@pytest.mark.parametrize("boundary", [None, "reflection"])
def test_derivative(name, boundary):
    options, x = options_for(name, boundary), np.linspace(0.0137, 3.1, 50)
    rise = naive.pdf(x + 1e-6, X, H, **options) - naive.pdf(x - 1e-6, X, H, **options)
    assert_close(KDE(X, H, **options).derivative(x), rise / 2e-6, 1e-6)


@pytest.mark.parametrize(("name", "peak"), [("twin_peaks", 3**-0.5), ("ring", 2**0.5)])
def test_modes_away_from_the_data(name, peak):
    assert_close(np.sort(KDE([0.0], 1.0, kernel=name).modes()), np.array([-peak, peak]), 1e-6)
    found = KDE([[0.0, 0.0]], [1.0, 2.0], kernel=name).modes()
    assert len(found) == 4
    assert_close(abs(found), peak * np.array([1, 2]), 1e-4)


@pytest.mark.slow
@every
@pytest.mark.parametrize("d", [1, 2, 4])
def test_levels_hold_their_share(name, d):
    z = np.linspace(-1, 1, {1: 4001, 2: 401, 4: 45}[d]) * min(naive.KERNELS[name][0], 5)
    values = np.prod(np.meshgrid(*[naive.kernel_at(name, z)] * d), axis=0)
    level = KDE(np.zeros((1, d)), 1.0, kernel=name).levels(0.8)
    whole = values.sum() if d == 1 else values.clip(0).sum()
    assert values[values >= level].sum() / whole == pytest.approx(0.8, abs=0.02)


def test_logpdf_stays_finite_in_an_endless_tail():
    expected = np.log(100.0**2) + stats.norm.logpdf(100.0)
    assert KDE([0.0], 1.0, kernel="ring").logpdf(100.0) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("name", NONNEGATIVE)
def test_selectors_and_pilots(name, z):
    ratio = parzen.get_kernel(name).canonical_bandwidth * (2 * np.pi**0.5) ** 0.2
    kde = KDE(z[:300], kernel=name, adaptive=True)
    assert kde.bandwidth == pytest.approx(KDE(z[:300], adaptive=True).bandwidth * ratio, rel=1e-12)
    assert_close(kde.local_factors, naive.factors(z[:300], kde.bandwidth, kernel=name))
    assert KDE(z.reshape(-1, 2), kernel=name).bandwidth_matrix[0, 1] == 0


@pytest.mark.parametrize("name", LOBED)
def test_what_needs_a_variance_refuses_a_kernel_without_one(name, z):
    for fit in (KDE, lambda x, h, **options: parzen.batch([x], bandwidth=h, **options)):
        with pytest.raises(ValueError, match=r"negative lobes; use 'reflection'"):
            fit(X, H, **options_for(name, "linear"))
    with pytest.raises(ValueError, match=r"no positive variance.*give a numeric bandwidth"):
        KDE(z, kernel=name)
    with pytest.raises(ValueError, match="no positive variance"):
        _ = parzen.get_kernel(name).efficiency


@pytest.mark.slow
@every
def test_everything_else(name, z):
    kde, x = KDE(z, H, kernel=name), np.linspace(-1, 1, 5)
    truth, normal = naive.pdf(x, z, H, kernel=name), parzen.marron_wand(1)
    assert_close(pickle.loads(pickle.dumps(kde)).pdf(x), truth)
    assert_close(KDE(parzen.Accumulator().add(z), H, kernel=name).pdf(x), truth, 1e-4)
    assert_close(KDE(parzen.linear_bin(z, 4001), H, kernel=name).pdf(x), truth, 1e-4)
    squares = (naive.pdf(LINE, X, H, kernel=name) - normal.pdf(LINE)) ** 2
    assert normal.ise(KDE(X, H, kernel=name)) == pytest.approx(trapezoid(squares, LINE), rel=1e-5)
    large = KDE(np.tile(z, 2), H, kernel=name)
    assert_close(large.variance(x, "bootstrap", n_resamples=3000, rng=0), large.variance(x), 0.1)
    interval = kde.confidence_interval(x, 0.9999, bias="correct")
    assert ((interval.low < normal.pdf(x)) & (normal.pdf(x) < interval.high)).all()
    with pytest.raises(ValueError, match="must be diagonal"):
        KDE(z.reshape(-1, 2), [[1, 0.5], [0.5, 1]], kernel=name)

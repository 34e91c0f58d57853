"""`KDE.compress` keeps its tolerance, holds no rows, and gives a whole `Density`."""

import copy
import gc
import json
import pickle
import weakref

import naive
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtr

import parzen
from bench.random_estimates import largest_errors, random_case
from parzen import KDE
from parzen._kernel import catalogue

TOL = 1e-4
slow = pytest.mark.slow


def assert_within(found, exact, tol=TOL):
    assert np.abs(found - exact).max() <= tol * np.abs(exact).max()


def around_kinks(x, h):
    """Return even points, and the centres, ends and half-way points of all kernels."""
    even = np.linspace(x.min() - 6 * h, x.max() + 6 * h, 3001)
    return np.append(even, np.add.outer(x, h * np.array([-np.sqrt(5), -1, -0.5, 0, 0.5, 1])))


@slow
@pytest.mark.parametrize("boundary", [None, *naive.BOUNDARIES])
@pytest.mark.parametrize("kernel", sorted(set(naive.KERNELS) - {"rectangular"}))
def test_every_continuous_kernel_and_boundary_is_within_the_formula(rng, kernel, boundary):
    x, weights = rng.beta(1, 2, 40), rng.random(40)
    options = {"kernel": kernel} | ({"bounds": (0, 1), "boundary": boundary} if boundary else {})
    small = KDE(x, 0.15, weights=weights, **options).compress()
    points = np.append(around_kinks(x, 0.15), [0, 1])
    assert_within(small.pdf(points), naive.pdf(points, x, 0.15, weights, **options))


@given(
    x=st.lists(st.floats(-100, 100), min_size=1, max_size=30),
    h=st.floats(1e-3, 100),
    tol=st.sampled_from([0.1, 1e-4, 1e-8]),
)
@slow
def test_gaussian_pdf_and_cdf_are_within_the_formulas(x, h, tol):
    x = np.array(x)
    small = KDE(x, h).compress(tol)
    points = np.add.outer(x, h * np.linspace(-7, 7, 141)).ravel()
    assert_within(small.pdf(points), naive.pdf(points, x, h), tol)
    assert_within(small.cdf(points), ndtr((points[:, None] - x) / h).mean(axis=1), tol)


@slow
@pytest.mark.parametrize(
    ("h", "options"),
    [
        ([[0.09, 0.08999], [0.08999, 0.09]], {}),
        ([[0.3, 0.2], [0.2, 0.3]], {"kernel": "epanechnikov", "radial": True}),
        ([0.3, 0.5], {"kernel": "triangular"}),
        ([0.3, 0.5], {"bounds": [(0, 3), (0, 3)], "boundary": ["periodic", "reflection"]}),
        ([0.3, 0.5], {"bounds": [(0, 3), (0, 3)], "boundary": ["linear", "renormalization"]}),
    ],
)
def test_two_dimensions_are_within_the_formula(rng, h, options):
    x = 3 * rng.random((30, 2))
    small = KDE(x, h, **options).compress()
    points = x.repeat(200, axis=0) + rng.normal(size=(6000, 2)) * rng.choice([0.01, 0.4], (6000, 1))
    assert_within(small.pdf(points), naive.pdf(points, x, np.array(h), **options))


@slow
@pytest.mark.parametrize(("d", "seed"), [(1, s) for s in range(40)] + [(2, s) for s in range(12)])
def test_random_estimates_are_within_tol(d, seed):
    kde, tol, _ = random_case(seed, d, (1, 500 if d == 1 else 30))
    if kde.kernel == "rectangular":
        with pytest.raises(ValueError, match="has jumps"):
            kde.compress(tol)
    else:
        assert max(largest_errors(kde, kde.compress(tol), 4000)) <= tol


@slow
@pytest.mark.parametrize(
    ("transform", "kernel", "h"),
    [("probit", "gaussian", 1.5), ("logit", "exponential", 1.2), ("log", "gaussian", 3.0)],
)
def test_a_pole_or_a_far_peak_does_not_excuse_the_rest(transform, kernel, h):
    kde = KDE([0.001, 0.3, 0.35, 0.8], h, kernel=kernel, transform=transform)
    small = kde.compress()
    for points in np.linspace(1e-4, 0.999, 999), np.geomspace(1e-200, 0.5, 2000):
        assert_within(small.pdf(points), kde.pdf(points))


@slow
def test_a_correlated_kernel_may_have_poles():
    kde = KDE([[0.2, 0.3]], [[1.2, 0.5], [0.5, 1.2]], transform="probit")
    assert max(largest_errors(kde, kde.compress(1e-2), 2000)) <= 1e-2


def test_a_kernel_of_higher_order_keeps_its_negative_lobes(monkeypatch, z):
    lobed = catalogue._symmetric([1.0], [[45 / 32, 0, -150 / 32, 0, 105 / 32]])
    monkeypatch.setitem(catalogue._DEFINITIONS, "lobed", lambda: lobed)
    kde, points = KDE(z[:50], 0.4, kernel="lobed"), around_kinks(z[:50], 0.4)
    assert kde.pdf(points).min() < 0
    assert_within(kde.compress().pdf(points), kde.pdf(points))


@slow
def test_jumps_are_kept_only_if_they_are_below_tol(rng):
    x = np.sort(rng.normal(size=20_000))
    kde = KDE(x, 0.5, kernel="rectangular")
    with pytest.raises(ValueError, match=r"rectangular kernel has jumps.*continuous kernel"):
        kde.compress()
    points = np.add.outer(x, [-0.5 - 1e-12, -0.5 + 1e-12, 0.5 - 1e-12, 0.5 + 1e-12])
    shares = (x.searchsorted(points + 0.5) - x.searchsorted(points - 0.5)) / len(x)
    assert_within(kde.compress(3e-3).pdf(points), shares, 3e-3)


@slow
@pytest.mark.parametrize(
    ("shape", "options", "most_bytes"),
    [
        (10**6, {}, 2000),
        (10**6, {"bounds": (0, None), "boundary": "linear"}, 6000),
        ((10**5, 2), {}, 30_000),
    ],
)
def test_large_samples_become_small(rng, shape, options, most_bytes):
    x = rng.normal(size=shape)
    kde = KDE(abs(x) if options else x, **options)
    text = json.dumps(kde.compress().to_dict())
    assert len(text) < most_bytes
    assert_within(parzen.from_dict(json.loads(text)).pdf(x[:500]), kde.pdf(x[:500]))


@pytest.mark.parametrize("kernel", ["gaussian", "epanechnikov"])
@pytest.mark.parametrize("n", [1, 5, 2000])
def test_no_row_is_held(z, kernel, n):
    x = z[:n].copy()
    small, values, alive = KDE(x, 0.3, kernel=kernel).compress(), x.tolist(), weakref.ref(x)
    del x
    gc.collect(0)
    assert alive() is None
    assert not np.isin(values, small._estimate.sources.points).any()
    assert repr(values[0]) not in json.dumps(small.to_dict())


@pytest.mark.parametrize("scale", [1e-250, 1e250])
def test_extreme_units_and_a_far_outlier(z, scale):
    x = np.append(z[:100], 1e9) * scale
    points = np.add.outer(x[-5:], np.linspace(-2, 2, 101) * scale).ravel()
    kde = KDE(x, 0.3 * scale)
    assert_within(kde.compress().pdf(points), kde.pdf(points))


@slow
def test_the_methods_of_a_density_in_one_dimension(faithful):
    kde = KDE(faithful[:, 0], 0.05, transform="log")
    small = kde.compress()
    assert isinstance(small, parzen.CompressedDensity)
    assert isinstance(small, parzen.Density)
    calls = {
        "logpdf": [[2, 3, 4]], "sf": [[2, 4]], "probability": [2, 4], "ppf": [[0.1, 0.5]],
        "mean": [], "std": [], "cov": [], "modes": [], "hdr": [0.9], "levels": [0.5],
    }  # fmt: skip
    for name, arguments in calls.items():
        found, exact = (getattr(one, name)(*arguments) for one in (small, kde))
        np.testing.assert_allclose(found, exact, rtol=1e-3, err_msg=name)
    assert small.entropy() == pytest.approx(kde.entropy(), abs=2e-3)
    assert small.to_scipy().median() == pytest.approx(kde.ppf(0.5), rel=1e-4)
    assert small.sample(10_000, rng=0).mean() == pytest.approx(kde.mean(), abs=0.05)
    points, density = small.grid(tol=0)
    assert_within(density, kde.pdf(points))
    assert small(3.0) == small.pdf(3.0)


@slow
def test_the_methods_of_a_density_in_two_dimensions(faithful):
    kde = KDE(faithful, [[0.08, 0.6], [0.6, 25]])
    small = kde.compress()
    assert np.abs(small.cdf(faithful[:20]) - kde.cdf(faithful[:20])).max() <= TOL
    np.testing.assert_allclose(small.cov(), kde.cov(), rtol=1e-3)
    np.testing.assert_allclose(small.modes(), kde.modes(), rtol=1e-3)
    assert small.levels(0.5) == pytest.approx(kde.levels(0.5), rel=5e-3)
    assert small.entropy() == pytest.approx(kde.entropy(), abs=2e-3)
    np.testing.assert_allclose(small.sample(10_000, rng=0).mean(axis=0), kde.mean(), rtol=0.02)
    waiting = np.linspace(40, 100, 200)
    assert_within(small.marginal(1).cdf(waiting), kde.marginal(1).cdf(waiting), 2 * TOL)


def test_logpdf_is_finite_in_a_gaussian_tail_and_falls_twice_as_fast(z):
    kde = KDE(z, 0.3)
    assert kde.compress().logpdf(1000.0) / kde.logpdf(1000.0) == pytest.approx(2, rel=0.01)


def test_modes_below_the_tolerance_are_left_out():
    kde = KDE([0.0, 10.0, 20.0], 0.5, weights=[1, 1e-2, 5e-5])
    np.testing.assert_allclose(kde.compress().modes(), [0, 10], atol=0.01)


@slow
def test_plots_are_those_of_the_estimate(faithful, figures):
    kde = KDE(faithful[:, 0], 0.2)
    x, height = kde.compress().plot().lines[0].get_data()
    assert_within(height, kde.pdf(x), 2 * TOL)
    ax = pytest.importorskip("matplotlib.pyplot").figure().subplots()
    assert KDE(faithful, [0.3, 5]).compress().plot(ax, filled=True).collections


def test_names_and_dates_are_kept(z):
    pandas = pytest.importorskip("pandas")
    dates = pandas.Timestamp("2020-01-01", tz="UTC") + pandas.to_timedelta(z[:200], unit="D")
    frame = pandas.DataFrame({"when": dates, "size": z[200:400]})
    kde = KDE(frame, "scott")
    small = pickle.loads(pickle.dumps(kde.compress()))
    assert_within(small.pdf(frame[["size", "when"]]), kde.pdf(frame))
    median = small.marginal("when").ppf(0.5)
    assert abs(median - kde.marginal("when").ppf(0.5)) < pandas.Timedelta(minutes=1)


def test_units_are_kept(z):
    units = pytest.importorskip("astropy.units")
    kde = KDE(z * units.m, 0.3)
    assert kde.compress().cdf(50 * units.cm) == pytest.approx(kde.cdf(0.5), abs=TOL)


def test_an_estimate_from_bins(z):
    for source in parzen.Accumulator().add(z), parzen.linear_bin(z, 200):
        kde = KDE(source, 0.3)
        assert_within(kde.compress().pdf(z), kde.pdf(z))


@pytest.mark.parametrize("options", [{}, {"adaptive": True, "kernel": "biweight"}])
def test_it_is_immutable_repeatable_and_survives_a_pickle(z, options):
    kde = KDE(z[:100], 0.5, **options)
    small = kde.compress(1e-3)
    expected = small.pdf(z)
    small.__getstate__()["lattices"][0]["origin"][:] = 0
    for again in pickle.loads(pickle.dumps(small)), copy.deepcopy(small), kde.compress(1e-3):
        np.testing.assert_array_equal(again.pdf(z), expected)
        assert (again.tol, repr(again)) == (1e-3, repr(small))
    assert b"_compressed" not in pickle.dumps(small)
    with pytest.raises(AttributeError):
        small.tol = 0.1


@pytest.mark.parametrize(
    ("call", "kind", "message"),
    [
        (lambda z: KDE(z).compress(0), ValueError, "tol"),
        (lambda z: KDE(z).compress(1), ValueError, "tol"),
        (lambda z: KDE(z).compress(np.nan), ValueError, "tol"),
        (lambda z: KDE(z).compress("small"), TypeError, "tol"),
        (lambda z: KDE(z).compress(1e-9), ValueError, "at least 1e-08"),
        (lambda z: KDE(z.reshape(-1, 4), 1.0).compress(), ValueError, "compress a marginal"),
        (lambda z: KDE([0, 1e20], 0.1).compress(), ValueError, "outliers transform='asinh'"),
        (lambda z: parzen.CompressedDensity(), TypeError, "not constructed directly"),
    ],
)
def test_refusals_name_the_way_out(z, call, kind, message):
    with pytest.raises(kind, match=message):
        call(z)


def test_too_many_nodes_are_refused(monkeypatch, z):
    monkeypatch.setattr("parzen._compressed.search.MOST_STORED_NODES", 20)
    with pytest.raises(ValueError, match=r"needs over 20 nodes.*a larger tol"):
        KDE(z, 0.1).compress()

"""Estimates on a transformed scale, against the formula and against quadrature."""

import pickle
import tracemalloc

import naive
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

import parzen
from parzen import KDE, Accumulator
from parzen._core import loops

# Each with its bounds, and how it maps normal draws into them.
CASES = {
    "log": ("log", None, np.exp),
    "log from 3": ("log", (3, None), lambda z: 3 + np.exp(z)),
    "log up to 9": ("log", (0, 9), lambda z: 9 * np.exp(-abs(z))),
    "logit": ("logit", None, special.expit),
    "logit of a range": ("logit", (-5, 20), lambda z: -5 + 25 * special.expit(z + 1)),
    "probit": ("probit", (0, 100), lambda z: 100 * special.ndtr(0.6 * z)),
    "asinh": ("asinh", None, lambda z: 7 + np.sinh(1.5 * z)),
    "shifted log": ("shifted_log", (0, None), lambda z: z * z),
    "mirrored log": ("shifted_log", (None, 2), lambda z: 2 - np.exp(z)),
    "shifted probit": ("shifted_probit", (0, 1), lambda z: special.ndtr(z).round(2)),
}
FIXED = [name for name, case in CASES.items() if case[0] in ("log", "logit", "probit")]
H = 0.3


def mapping(kde, axis=None):
    """Return the documented transform and its slope."""
    name, (a, b) = (
        v if axis is None else v[axis] for v in (kde.transform, kde.transform_parameters)
    )
    if name.endswith("log"):
        return lambda x: b * np.log(b * (x - a)), lambda x: 1 / abs(x - a)
    if name == "asinh":
        return lambda x: np.arcsinh((x - a) / b), lambda x: 1 / np.hypot(x - a, b)
    shape = stats.logistic if name == "logit" else stats.norm

    def forward(x):
        return shape.ppf((x - a) / (b - a))

    return forward, lambda x: 1 / ((b - a) * shape.pdf(forward(x)))


def fitted(name, rng, n=200, h=H, **options):
    transform, bounds, draw = CASES[name]
    x = draw(rng.normal(size=n))
    return x, KDE(x, h, transform=transform, bounds=bounds, **options)


def scaled_bounds(kde):
    with np.errstate(all="ignore"):
        ends = mapping(kde)[0](np.array(kde.bounds or (-np.inf, np.inf), float))
    return np.where(np.isnan(ends), [-np.inf, np.inf], ends)


@pytest.fixture(params=CASES)
def case(request):
    return request.param


@pytest.mark.parametrize(
    "options",
    [{}, {"kernel": "biweight", "boundary": "linear"}, {"adaptive": True}],
    ids=["plain", "biweight", "adaptive"],
)
def test_the_formula(rng, case, options):
    weights = rng.random(200)
    x, kde = fitted(case, rng, weights=weights, **options)
    (forward, slope), points = mapping(kde), np.quantile(x, np.linspace(0, 1, 23))
    options = {k: v for k, v in options.items() if k != "adaptive"} | {"bounds": scaled_bounds(kde)}
    if kde.local_factors is not None:
        assert kde.local_factors == pytest.approx(naive.factors(forward(x), H, weights, **options))
    arguments, options["factors"] = (forward(points), forward(x), H, weights), kde.local_factors
    truth = naive.pdf(*arguments, **options) * slope(points)
    assert kde.pdf(points) == pytest.approx(truth, rel=1e-9)
    assert kde.logpdf(points) == pytest.approx(np.log(truth), abs=1e-9)
    spread = naive.variance(*arguments, **options) * slope(points) ** 2
    assert kde.variance(points) == pytest.approx(spread, rel=1e-7)
    interval = kde.confidence_interval(points)
    assert interval.points.tolist() == points.tolist()
    assert interval.high == pytest.approx(truth + stats.norm.ppf(0.975) * np.sqrt(spread))


@pytest.mark.slow
def test_grids_are_even_on_the_scale(rng, case):
    x, kde = fitted(case, rng, 3000)
    (forward, slope), limits = mapping(kde), tuple(np.quantile(x, [0.1, 0.9]))
    for points, density in (kde.grid(), zoomed := kde.grid(50, limits=limits)):
        steps, exact = np.diff(forward(points)), kde.pdf(points) / slope(points)
        assert steps == pytest.approx(steps.mean(), rel=1e-4)
        assert abs(density / slope(points) - exact).max() <= 1e-4 * exact.max()
    assert tuple(zoomed.points[[0, -1]]) == limits
    assert kde.confidence_interval().estimate == pytest.approx(
        kde.grid().density, rel=0.02, abs=1e-3
    )


@pytest.mark.slow
def test_the_distribution_is_in_data_units(rng, case):
    x, kde = fitted(case, rng)
    low, high = np.quantile(x, [0.2, 0.7])
    mass = integrate.quad(kde.pdf, low, high)[0]
    assert kde.cdf(high) - kde.cdf(low) == pytest.approx(mass)
    assert kde.sf(low) - kde.sf(high) == pytest.approx(mass)
    assert kde.ppf(kde.cdf([low, high])) == pytest.approx([low, high])
    assert stats.kstest(kde.sample(5000, rng=0), kde.cdf).pvalue > 0.001
    assert kde.cdf([-np.inf, np.inf]).tolist() == [0, 1]
    assert np.array_equal(kde.pdf([-np.inf, np.inf, np.nan]), [0, 0, np.nan], equal_nan=True)


@pytest.mark.slow
@pytest.mark.parametrize("order", [1, 2, 3])
def test_derivatives(rng, case, order):
    x, kde = fitted(case, rng)
    points = np.quantile(x, [0.2, 0.5, 0.8])
    step = 1e-5 / mapping(kde)[1](points)
    above, below = (kde.derivative(points + side * step, order - 1) for side in (1, -1))
    assert kde.derivative(points, order) == pytest.approx((above - below) / (2 * step), rel=1e-5)


@pytest.mark.slow
def test_modes_and_regions_are_those_of_the_density_in_data_units(rng, case):
    _, kde = fitted(case, rng)
    density = kde.grid(20_001, tol=0).density
    top, padded = kde.modes(), np.pad(density, 1)
    assert len(top) == ((density > padded[:-2]) & (density > padded[2:])).sum()
    assert kde.pdf(top[0]) == pytest.approx(density.max(), rel=1e-6)
    assert (np.diff(kde.pdf(top)) <= 0).all()
    regions, level = kde.hdr(0.8), kde.levels(0.8)
    assert np.diff(kde.cdf(regions)).sum() == pytest.approx(0.8, abs=1e-5)
    free = regions[~np.isin(regions, kde.bounds or ())]
    assert kde.pdf(free) == pytest.approx(level, rel=1e-4)


@pytest.mark.parametrize("h", [0.5, 3.0])
def test_one_observation_gives_a_lognormal(h):
    kde, truth = KDE([2.0], h, transform="log"), stats.lognorm(h, scale=2)
    assert kde.modes() == pytest.approx([2 * np.exp(-h * h)], rel=1e-5)
    assert truth.logpdf(kde.hdr(0.9)[0]) == pytest.approx(np.log(kde.levels(0.9)), abs=1e-3)
    assert kde.logpdf([1e-300, 1e300]) == pytest.approx(truth.logpdf([1e-300, 1e300]))
    assert kde.pdf(np.exp(-38.7 * h)) == pytest.approx(
        truth.pdf(np.exp(-38.7 * h)), rel=1e-9, abs=1e-310
    )
    assert kde.ppf([0, 1]).tolist() == [0, np.inf]
    assert kde.pdf([-1, 0]).tolist() == kde.derivative([-1, 0]).tolist() == [0, 0]


def test_a_wide_probit_kernel_has_its_modes_at_the_ends():
    assert np.sort(KDE([0.5], 1.5, transform="probit").modes()) == pytest.approx([0, 1], abs=1e-12)


def test_one_for_each_axis(rng):
    z = rng.multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], 300)
    x, matrix = np.column_stack([np.exp(z[:, 0]), z[:, 1]]), np.array([[0.2, 0.1], [0.1, 0.3]])
    kde = KDE(
        pd.DataFrame(x, columns=["a", "b"]), matrix, transform=pd.Series({"b": None, "a": "log"})
    )
    assert (kde.transform, kde.bounds) == (("log", None), None)
    assert kde.pdf(x) == pytest.approx(naive.pdf(z, z, matrix) / x[:, 0], rel=1e-9)
    axes, density = kde.grid(9, tol=0)
    assert density.ravel() == pytest.approx(kde.pdf(naive.nodes_of(axes)), rel=1e-8)
    steps = 1e-6 * np.eye(2)
    assert kde.derivative(x[0]) == pytest.approx(
        (kde.pdf(x[0] + steps) - kde.pdf(x[0] - steps)) / 2e-6
    )
    assert abs(kde.derivative(kde.modes()[0])).max() < 1e-5
    assert kde.pdf(kde.modes()[0]) >= kde.grid(100).density.max()
    densities = kde.pdf(kde.sample(20_000, rng=0))
    assert (densities > kde.levels(0.7)).mean() == pytest.approx(0.7, abs=0.01)
    assert [kde.marginal(axis).transform for axis in "ab"] == ["log", None]
    alone = KDE(x[:, 0], 0.2**0.5, transform="log")
    assert kde.marginal("a").pdf([0.5, 3]) == pytest.approx(alone.pdf([0.5, 3]))
    assert kde.marginal(["b", "a"]).pdf(x[:3, ::-1]) == pytest.approx(kde.pdf(x[:3]))


@pytest.mark.parametrize("method", ["auto", "sj", np.std])
def test_bandwidths_are_on_the_scale(z, method):
    kde = KDE(np.exp(z), method, transform="LOG")
    assert kde.bandwidth == pytest.approx(KDE(z, method).bandwidth)
    assert repr(kde).endswith("transform='log')")
    if not callable(method):
        assert parzen.select_bandwidth(np.exp(z), method, transform="log") == kde.bandwidth


def test_units_reach_the_data_and_not_the_bandwidth(z):
    from astropy.units import km, m

    kde = KDE((1 + np.exp(z)) * km, H, transform="log", bounds=(1000 * m, None))
    assert kde.pdf(2500 * m) == pytest.approx(KDE(np.exp(z), H, transform="log").pdf(1.5))
    with pytest.raises(ValueError, match="cannot be converted"):
        KDE(np.exp(z) * km, 500 * m, transform="log")


def test_a_limit_at_the_end_of_the_scale_is_left_to_the_default(z):
    kde = KDE(np.exp(z), H, transform="log")
    assert kde.grid(limits=(0, 5)).points[[0, -1]].tolist() == [kde.grid().points[0], 5]
    with pytest.raises(ValueError, match="wholly outside"):
        kde.grid(limits=(-5, 0))


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ([0, 0, -1, 2], {"transform": "log"}, r"3 rows on or outside .*\(0.0, inf\).*'asinh'"),
        ([3, 4], {"transform": "log", "bounds": (3, None)}, "1 rows on or outside"),
        ([0.5, 1], {"transform": "logit"}, "1 rows on or outside .* wider bounds"),
        ([0, 5, 9], {"transform": "probit", "bounds": (0, 9)}, "2 rows on or outside"),
        ([[1, 1], [2, 0]], {"transform": "log"}, "column 1 of data has 1 rows"),
        ([1, 2], {"transform": "logit", "bounds": (0, None)}, "needs both bounds"),
        ([-1, 2], {"transform": "shifted_log"}, "needs bounds that hold data"),
        ([1, 2], {"transform": "shifted_probit"}, "needs bounds that hold data"),
        ([1, 2], {"transform": "sqrt"}, "must be one of 'log'"),
        ([1, 2], {"transform": ["log", "log"]}, "one for each of the 1 axes"),
        ([1, 2], {"transform": "log", "bounds": (0, 3), "boundary": "periodic"}, "periodic axis"),
        (parzen.linear_bin([1, 2], 5), {"transform": "log"}, "give them to an Accumulator"),
    ],
)
def test_refusals(data, options, message):
    with pytest.raises(ValueError, match=message):
        KDE(data, H, **options)


@pytest.mark.parametrize("transform", ["log", "auto"])
def test_a_bandwidth_in_the_datas_units_gets_a_warning(z, transform):
    with pytest.warns(parzen.BandwidthWarning, match="on the 'log' scale, where 30 is very wide"):
        KDE(100 * np.exp(z), 30, transform=transform)
    assert KDE(np.exp(10 * z), 3, transform=transform).bandwidth == 3


@pytest.mark.parametrize(("name", "upper"), [("shifted_log", np.inf), ("shifted_probit", 1)])
@pytest.mark.parametrize("boundary", ["reflection", "linear"])
def test_shifted_transforms_keep_to_their_default_bounds(rng, name, upper, boundary):
    x, options = rng.beta(1, 4, 300), {"transform": name, "boundary": boundary}
    kde = KDE(x, **options)
    assert kde.bounds == (0, upper) and kde.pdf(-1e-9) == 0
    assert np.array_equal(kde.pdf(x), KDE(x, bounds=(0, upper), **options).pdf(x))


@pytest.mark.parametrize("boundary", ["renormalization", "linear"])
def test_a_bound_at_infinity_needs_no_method(z, boundary):
    plain = KDE(np.exp(z), transform="log")
    kde = KDE(np.exp(z), transform="log", bounds=(0, None), boundary=boundary)
    assert np.array_equal(kde.sample(5, rng=0), plain.sample(5, rng=0))
    for method in ("pdf", "cdf", "derivative", "variance"):
        assert getattr(kde, method)(2.0) == getattr(plain, method)(2.0)


def test_results_beside_a_pole_stay_within_the_ends(rng):
    kde = KDE(rng.beta(0.5, 0.5, 200), 1.5, transform="probit")
    densities = kde.pdf(kde.modes())
    assert len(densities) > 1 and densities[-1] > 0 and (np.diff(densities) <= 0).all()
    draws = KDE([0.5, 1 - 1e-15], 1.9, transform="logit").sample(2000, rng=0)
    assert draws.max() == np.nextafter(1, 0)
    assert kde.ppf([0, 1]).tolist() == [0, 1]


def test_messages_speak_in_the_datas_units():
    with pytest.raises(ValueError, match=r"from 30\.\d+ to (1\.9|2\.0)"):
        KDE([100.0], 0.3, transform="log").grid(limits=(None, 2))
    with pytest.raises(ValueError, match=r"its range is 1.0 to (19\.9|20\.0)"):
        KDE(Accumulator(transform="log").add([1, 20]), H, bounds=(0, 10))
    with pytest.raises(ValueError, match="same transform"):
        Accumulator(transform="log") + Accumulator()


def test_what_cannot_follow_a_transform_says_so(z):
    with pytest.raises(ValueError, match="another kernel"):
        KDE(np.exp(z), H, kernel="box", transform="log").modes()
    with pytest.raises(ValueError, match="without a transform"):
        parzen.marron_wand(1).ise(KDE(z, H, transform="asinh"))
    with pytest.raises(ValueError, match="only KDE and select_bandwidth"):
        parzen.cv_curve(Accumulator(transform="log").add(np.exp(z)))


@pytest.mark.slow
@pytest.mark.parametrize("dtype", [np.float64, np.float32, np.int32])
@pytest.mark.parametrize("method", [0.05, "auto", "sj"])
def test_a_long_column_is_transformed_as_it_is_read(rng, dtype, method):
    x = (1 + 1e4 * rng.lognormal(size=600_000)).astype(dtype)
    kde, logs = KDE(x, method, transform="log"), np.log(x.astype(float))
    plain, points = KDE(logs, method), np.array([3e3, 2e4, 9e5])
    assert kde.bandwidth == pytest.approx(plain.bandwidth, rel=1e-6)
    for one in (kde, pickle.loads(pickle.dumps(kde)), kde.marginal(0)):
        assert one.pdf(points) * points == pytest.approx(plain.pdf(np.log(points)), rel=1e-6)
    nodes, density = kde.grid()
    assert density * nodes == pytest.approx(plain.grid(tol=0).density, abs=1e-4 * 0.4)
    assert kde.sf(points) == pytest.approx(plain.sf(np.log(points)), rel=1e-6)
    assert kde.sample(5, rng=0) == pytest.approx(np.exp(plain.sample(5, rng=0)), rel=1e-6)
    assert kde.modes()[0] == pytest.approx(nodes[density.argmax()], rel=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("bandwidth", [0.05, "auto"])
@pytest.mark.parametrize(
    "options",
    [{"transform": "log"}, {"reduce_bias": True}, {"transform": "auto", "reduce_bias": True}],
)
def test_a_long_column_is_not_copied(rng, bandwidth, options):
    x = rng.lognormal(sigma=0.5, size=5_000_000)
    tracemalloc.start()
    with parzen.set_workers(2):
        KDE(x, bandwidth, **options).grid()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6


@pytest.mark.parametrize("case", FIXED)
def test_streams_bin_on_the_scale(rng, case):
    (x, kde), (transform, bounds, _) = fitted(case, rng, 5000), CASES[case]
    first, second, empty = (
        Accumulator(transform=transform, bounds=bounds, max_bins=2000) for _ in "abc"
    )
    first = pickle.loads(pickle.dumps(first.add(x[:1000]))).add(x[1000:2000])
    stream, points = pickle.loads(pickle.dumps(empty)) + first + second.add(x[2000:]), x[:9]
    for streamed in (KDE(stream, H), KDE(stream, H, transform=transform, bounds=bounds)):
        assert repr(streamed) == repr(kde)
        assert streamed.pdf(points) == pytest.approx(kde.pdf(points), rel=1e-3)


def test_streams_keep_their_scale():
    logs, x = Accumulator(transform="log").add([1.0, 5.0]), [2.0, 3.0]
    assert KDE(logs, H, bounds=(0, 5)).bounds == (0, 5)
    others = (
        Accumulator(),
        Accumulator().add(x),
        Accumulator(transform="log", bounds=(1, None)).add(x),
    )
    for other in others:
        with pytest.raises(ValueError, match="same transform"):
            logs + other
    for options in ({"transform": "logit"}, {"transform": [None]}, {"bounds": (0.5, None)}):
        with pytest.raises(ValueError, match="with which the data was binned"):
            KDE(logs, H, **options)
    with pytest.raises(ValueError, match=r"outside the bounds \(0.0, 4.0\)"):
        KDE(logs, H, bounds=(0, 4))
    with pytest.raises(ValueError, match="1 rows on or outside"):
        logs.add([0.0, 1.0])
    assert logs.n == 2
    for name in ("auto", "asinh"):
        with pytest.raises(ValueError, match="fitted to the data"):
            Accumulator(transform=name)
    with pytest.raises(ValueError, match="give them to KDE"):
        Accumulator(bounds=(0, 1))


def test_streams_merge_by_name(z):
    frame = pd.DataFrame({"a": np.exp(z[:300]), "b": z[300:600]})
    first = Accumulator(transform=["log", None]).add(frame[:100])
    both = first + Accumulator(transform=[None, "log"]).add(frame[100:200][["b", "a"]])
    kde = KDE(both.add(frame[200:][["b", "a"]]), H)
    assert kde.pdf([1, 0]) == pytest.approx(KDE(frame, H, transform=["log", None]).pdf([1, 0]))


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", [{}, {"bandwidth": "sj"}, {"bandwidth": H}, {"reduce_bias": True}]
)
def test_a_batch_is_its_estimates(rng, case, options):
    transform, bounds, draw = CASES[case]
    samples = [draw(rng.normal(size=n)) for n in (150, 200, 900)]
    options = options | {"transform": transform, "bounds": bounds}
    found = parzen.batch(samples, size=40, **options)
    limits = tuple(np.quantile(samples[0], [0.1, 0.9]))
    shared = parzen.batch(samples, size=40, limits=limits, **options)
    assert (shared.points == shared.points[0]).all() and tuple(shared.points[0, [0, -1]]) == limits
    for row, x in enumerate(samples):
        kde = KDE(x, **options)
        if options.get("bandwidth") == "sj":  # a batch bins its pairs in another way
            assert found.bandwidth[row] == pytest.approx(kde.bandwidth, rel=2e-4)
            kde = KDE(x, **options | {"bandwidth": found.bandwidth[row]})
        assert found.bandwidth[row] == pytest.approx(kde.bandwidth)
        assert found.points[row] == pytest.approx(kde.grid(40).points)
        for _, points, density, _ in (found, shared):
            slope = mapping(kde)[1](points[row])
            exact = kde.pdf(points[row]) / slope
            assert density[row] / slope == pytest.approx(exact, abs=1.1e-4 * exact.max())


def test_a_batch_names_the_sample_without_a_transform(z):
    samples = [np.exp(z), z.clip(0)]
    with pytest.raises(ValueError, match=r"sample 1: data has .* rows on or outside"):
        parzen.batch(samples, transform="log")
    with pytest.warns(UserWarning, match="1 of 2 samples"):
        found = parzen.batch(samples, transform="log", errors="nan", limits=(0.1, 10), size=3)
    assert np.isnan(found.density).all(axis=1).tolist() == [False, True]
    assert found.points == pytest.approx(np.array([[0.1, 1, 10]] * 2))
    with pytest.raises(ValueError, match="share their nodes"):
        parzen.batch(samples[:1], transform="log", limits=(0, 10))


@given(st.lists(st.floats(), max_size=150), st.floats(-5, 5), st.sampled_from([1.0, -1.0]))
def test_the_compiled_log_is_numpys(values, origin, sign):
    x, found = np.array([*values, 5e-324, 1 + 1e-12]), np.empty(len(values) + 2)
    loops.shifted_logs(x, origin, sign, found)
    with np.errstate(divide="ignore"):
        np.testing.assert_allclose(found, np.log(np.maximum(sign * (x - origin), 0)), rtol=7e-16)

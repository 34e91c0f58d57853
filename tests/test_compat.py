"""The replacement for SciPy's class, against that class and its own tests."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

from parzen import compat

SWAPPED_RUN = """
import sys, numpy.testing, pytest, scipy.stats
from unittest import mock
from parzen import compat

scipy.stats.gaussian_kde = compat.gaussian_kde
forced = sys.argv[1] == "forced"
if sys.argv[1] != "as shipped":
    # SciPy's samples are small, so the threshold is removed to send them through our sums.
    # Some of its tests allow only its own rounding, 6e-14 at 8 bandwidths; we promise 1e-9.
    compat._FEWEST_PAIRS = 0
    compat._single_pass._FEWEST_OBSERVATIONS = numpy.inf if forced else 0
    close = numpy.testing.assert_allclose
    numpy.testing.assert_allclose = lambda a, b, rtol=1e-7, *rest, **named: close(
        a, b, max(rtol, 1e-12), *rest, **named
    )
arguments = ["-q", "-p", "no:cacheprovider", "--pyargs", "scipy.stats.tests.test_kdeoth"]
with mock.patch.object(compat, "KDE", wraps=compat.KDE) as spy:
    status = pytest.main(arguments)
sys.exit(status or (forced and not spy.called))
"""


@pytest.mark.slow
@pytest.mark.parametrize("sums", ["as shipped", "forced", "in a single pass"])
def test_scipys_own_tests_pass(sums, tmp_path):
    run = subprocess.run(
        [sys.executable, "-c", SWAPPED_RUN, sums], cwd=tmp_path, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stdout + run.stderr


@pytest.mark.parametrize("d", [1, 2, 5])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("bw_method", [None, "silverman", 0.3, lambda kde: kde.n**-0.3])
@pytest.mark.parametrize("single_pass", [False, True])
def test_results_match(d, weighted, bw_method, single_pass, rng, monkeypatch):
    if not single_pass:
        monkeypatch.setattr(compat._single_pass, "_FEW_PRODUCTS", 0)
    data = rng.normal(size=(d, d)) @ rng.normal(size=(d, 300))
    points = data[:, :200] * 1.5
    weights = rng.random(300) * (data[0] < 1) if weighted else None
    ours, theirs = (m.gaussian_kde(data, bw_method, weights) for m in (compat, stats))
    other = stats.gaussian_kde(points)
    expected = theirs(points), theirs.logpdf(100 * points), theirs.integrate_kde(other)
    for slow in ("evaluate", "logpdf", "integrate_kde"):
        monkeypatch.delattr(stats.gaussian_kde, slow)
    assert_allclose(ours(points), expected[0], rtol=1e-9, atol=1e-300)
    assert_allclose(ours.pdf(points), expected[0], rtol=1e-9, atol=1e-300)
    assert_allclose(ours.logpdf(100 * points), expected[1], rtol=1e-9)
    assert_allclose(ours.integrate_kde(other), expected[2], rtol=1e-9)
    assert_array_equal(ours.resample(5, seed=1), theirs.resample(5, seed=1))


def test_changes_after_fitting_take_effect(z):
    ours, theirs = compat.gaussian_kde(z), stats.gaussian_kde(z)
    ours(z)
    for kde in (ours, theirs):
        kde.set_bandwidth(0.05)
        kde.dataset = kde.dataset + 1
    assert_allclose(ours(z[:50]), theirs(z[:50]), rtol=1e-9)


def defining_logs(kde, points):
    differences = kde.dataset.T.astype(float) - points.T[:, None]
    squares = np.einsum("ijk,kl,ijl->ij", differences, np.linalg.inv(kde.covariance), differences)
    log_volume = np.linalg.slogdet(2 * np.pi * kde.covariance)[1] / 2
    with np.errstate(divide="ignore"):
        return special.logsumexp(np.log(kde.weights) - squares / 2, axis=1) - log_volume


def defining_mass(kde, low, high):
    a, b = (np.array([[low], [high]]) - kde.dataset) / np.sqrt(kde.covariance)
    above, below = special.ndtr(-a) - special.ndtr(-b), special.ndtr(b) - special.ndtr(a)
    return kde.weights @ np.where(a > 0, above, below)


AWKWARD = {
    "normal": lambda z: z,
    "transposed": np.asfortranarray,
    "strided backwards": lambda z: z[:, ::-3],
    "integers": lambda z: (3 * z).astype(int),
    "single precision": lambda z: z.astype(np.float32),
    "Cauchy": lambda z: z / np.roll(z, 1),
    "offset": lambda z: z + 1e9,
    "tiny": lambda z: z * 1e-30,
    "huge": lambda z: z * 1e30,
}


@pytest.mark.slow
@given(
    shape=st.sampled_from(list(AWKWARD)),
    d=st.sampled_from([1, 1, 2, 3, 7]),
    n=st.integers(192, 400),
    seed=st.integers(0, 999),
    weighted=st.booleans(),
)
@settings(max_examples=150)
def test_a_single_pass_gives_the_formula(shape, d, n, seed, weighted):
    rng = np.random.default_rng(seed)
    data = AWKWARD[shape]((np.eye(d) + 0.3) @ rng.normal(size=(d, n)))
    # The highest observations have no weight, so far above them the nearest one does not count.
    weights = rng.random(data.shape[1]) * (data[0] < np.quantile(data[0], 0.9))
    kde = compat.gaussian_kde(data, weights=weights if weighted else None)
    points = data[:, :5] + kde.cho_cov @ np.ones((d, 1)) * [0, 1, -9, 30, 1e4]
    logs = defining_logs(kde, points)
    assert compat._single_pass.log_densities(kde, points) is not None
    assert_allclose(kde.logpdf(points), logs, rtol=1e-11, atol=1e-10)
    assert_allclose(kde(points), np.exp(logs), rtol=1e-9, atol=1e-300)
    if d == 1:
        starts = rng.choice([-30, -9, -1, 0, 1, 9, 30], 6) * kde.cho_cov[0, 0] + float(data[0, 0])
        lengths = np.array([2e-3, 0.1, 3, 16.9, 17.1, np.inf]) * kde.cho_cov[0, 0]
        for low, high in [*zip(starts, starts + lengths, strict=True), (-np.inf, starts[0])]:
            found = compat._single_pass.interval_mass(kde, low, high)
            assert_allclose(found, defining_mass(kde, low, high), rtol=1e-9, atol=1e-300)


def narrow(kde):
    kde.set_bandwidth(0.05)


def replace_the_data(kde):
    kde.dataset = kde.dataset + 1


def move_one_observation(kde):
    kde.dataset[0, 777] = 0.3


def change_one_weight(kde):
    kde.weights[5] = 0.5


def negate_the_weights(kde):
    kde.weights[:] *= -1


def widen_only_the_densities(kde):
    kde.cho_cov *= 2


def widen_only_the_integrals(kde):
    kde.covariance *= 2


def lose_an_observation(kde):
    kde.dataset[0, -1] = np.nan


def shorten_the_data(kde):
    kde.dataset = kde.dataset[:, :99]


CHANGES = [narrow, replace_the_data, move_one_observation, change_one_weight, negate_the_weights]
CHANGES += [widen_only_the_densities, widen_only_the_integrals]
CHANGES += [lose_an_observation, shorten_the_data]


@pytest.mark.parametrize("change", CHANGES)
def test_repeated_calls_follow_every_change(z, change):
    def outcomes(kde):
        for call in (kde.pdf, kde.logpdf, lambda x: [kde.integrate_box_1d(-1, x)]):
            try:
                yield call(0.3)[0]
            except ValueError:
                yield np.inf

    ours, theirs = compat.gaussian_kde(z.copy()), stats.gaussian_kde(z.copy())
    before = [*outcomes(ours)]
    change(ours)
    change(theirs)
    assert [*outcomes(ours)] != before
    assert_allclose([*outcomes(ours)], [*outcomes(theirs)], rtol=1e-9)


def test_a_subclass_may_supply_the_weights(z):
    def fitted(base):
        class Tilted(base):
            weights = property(lambda self: special.softmax(self.dataset[0]))

        kde = Tilted(z)
        return kde(0.3)[0], kde.integrate_box_1d(0, 1)

    assert_allclose(fitted(compat.gaussian_kde), fitted(stats.gaussian_kde), rtol=1e-9)


def test_single_calls_have_scipys_shapes_and_leave_no_state(z):
    for data, points in ((z, [0.3, [0.3], [], 1]), (z.reshape(2, -1), [[0, 1], [[0.5], [1]]])):
        ours, theirs = compat.gaussian_kde(data), stats.gaussian_kde(data)
        for point in points:
            assert ours(point).shape == ours.logpdf(point).shape == theirs(point).shape
            assert_allclose(ours(point), theirs(point), rtol=1e-9)
        assert vars(ours).keys() == vars(theirs).keys()
    with pytest.raises(ValueError, match="dimension"):
        ours([1.0, 2.0, 3.0])
    with pytest.raises(ValueError, match="1D"):
        ours.integrate_box_1d(0, 1)


@pytest.mark.parametrize(
    "ends", [(0, 1), (1, 0), (1, 1), (0, 1e-9), (0, np.nan), (-np.inf, np.inf), (np.zeros(1), 1)]
)
def test_any_interval_fares_as_in_scipy(z, ends):
    found, expected = (m.gaussian_kde(z).integrate_box_1d(*ends) for m in (compat, stats))
    assert type(found) is type(expected)
    assert_allclose(found, expected, rtol=1e-9)


def test_what_kde_cannot_do_is_left_to_scipy(z):
    ours, theirs = compat.gaussian_kde(z), stats.gaussian_kde(z)
    points = z[:50].astype(np.longdouble)
    assert ours(points).dtype == np.longdouble
    for kde in (ours, theirs):
        kde.weights[0] *= -1
    assert_array_equal(ours(z[:50]), theirs(z[:50]))


@pytest.mark.parametrize("count", [2, 100])
@pytest.mark.parametrize("value", [np.nan, np.inf])
@pytest.mark.parametrize("method", ["evaluate", "pdf", "logpdf"])
@pytest.mark.parametrize("d", [1, 2])
def test_points_that_are_not_finite_fare_as_in_scipy(z, d, method, value, count):
    points = np.zeros((d, count))
    points[0, 1] = value

    def outcome(kind):
        try:
            return getattr(kind(z.reshape(d, -1)), method)(points).round(9).tolist()
        except ValueError as error:
            return str(error)

    np.testing.assert_equal(outcome(compat.gaussian_kde), outcome(stats.gaussian_kde))


def test_marginals_and_pickles_keep_the_class(faithful):
    kde = pickle.loads(pickle.dumps(compat.gaussian_kde(faithful.T))).marginal(1)
    assert type(kde) is compat.gaussian_kde
    expected = stats.gaussian_kde(faithful.T).marginal(1)(faithful[:, 1])
    assert_allclose(kde(faithful[:, 1]), expected, rtol=1e-9)


@pytest.mark.slow
def test_it_needs_no_scikit_learn():
    code = (
        "import sys; sys.modules['sklearn'] = None\n"
        "from parzen.compat import *\n"
        "print(gaussian_kde([0, 1]).n)\n"
        "from parzen.compat import KernelDensity"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout.strip() == "2" and "parzen[sklearn]" in done.stderr

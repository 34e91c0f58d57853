"""The replacement for SciPy's class, against that class and its own tests."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from parzen import compat

SWAPPED_RUN = """
import sys, numpy.testing, pytest, scipy.stats
from unittest import mock
from parzen import compat

scipy.stats.gaussian_kde = compat.gaussian_kde
forced = sys.argv[1] == "forced"
if forced:
    # SciPy's samples are small, so the threshold is removed to send them through our sums.
    # Some of its tests allow only its own rounding, 6e-14 at 8 bandwidths; we promise 1e-9.
    compat._FEWEST_PAIRS = 0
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
@pytest.mark.parametrize("sums", ["as shipped", "forced"])
def test_scipys_own_tests_pass(sums, tmp_path):
    run = subprocess.run(
        [sys.executable, "-c", SWAPPED_RUN, sums], cwd=tmp_path, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stdout + run.stderr


@pytest.mark.parametrize("d", [1, 2, 5])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("bw_method", [None, "silverman", 0.3, lambda kde: kde.n**-0.3])
def test_results_match(d, weighted, bw_method, rng, monkeypatch):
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

"""`compat.KernelDensity` beside the original, and under scikit-learn's own tests."""

import inspect
import pickle
import subprocess
import sys
from importlib import import_module

import naive
import numpy as np
import pandas as pd
import pytest
from scipy.special import logsumexp
from sklearn import neighbors
from sklearn.base import clone
from sklearn.utils.estimator_checks import estimator_checks_generator

from parzen.compat import KernelDensity

KERNELS = ["gaussian", "tophat", "epanechnikov", "exponential", "linear", "cosine"]


def both(x, weights=None, **options):
    classes = KernelDensity, neighbors.KernelDensity
    return [one(**options).fit(x, sample_weight=weights) for one in classes]


def test_the_same_arguments_and_defaults():
    assert inspect.signature(KernelDensity) == inspect.signature(neighbors.KernelDensity)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:divide by zero:RuntimeWarning:sklearn")  # its log of a weight
@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("d", [1, 2, 3, 4, 5])
@pytest.mark.parametrize("bandwidth", [1.5, "scott", "silverman"])
def test_the_same_results(rng, kernel, d, bandwidth):
    x, weights, points = rng.normal(size=(200, d)), rng.random(200), rng.normal(size=(40, d))
    weights[::9] = 0
    # With one leaf the original sums every pair; a deeper tree loses digits of small values.
    ours, theirs = both(x, weights, kernel=kernel, bandwidth=bandwidth, leaf_size=200)
    assert ours.bandwidth_ == theirs.bandwidth_
    if kernel == "cosine" and d % 2 == 0:
        expected = naive.pdf(points, x, ours.bandwidth_, weights, kernel="arch_cosine", radial=True)
    else:
        expected = np.exp(theirs.score_samples(points))
    np.testing.assert_allclose(np.exp(ours.score_samples(points)), expected, 1e-8, 1e-13)


def test_the_cosine_kernel_integrates_to_one_in_a_plane():
    z = np.linspace(-1, 1, 201)
    masses = [
        np.exp(one.score_samples(naive.nodes_of((z, z)))).sum() / 100**2
        for one in both([[0, 0]], kernel="cosine")
    ]
    assert masses == pytest.approx([1, 0.3634], abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("kernel", ["gaussian", "exponential"])
@pytest.mark.parametrize("rtol", [0, 1e-3])
def test_tolerances_hold_in_the_tails(rng, kernel, rtol):
    x, points = rng.normal(size=(6000, 2)), rng.standard_cauchy((6000, 2))
    r = np.linalg.norm(points[:300, None] - x, axis=2) / 0.3
    truth = logsumexp(-r * r / 2 if kernel == "gaussian" else -r, axis=1)
    found = KernelDensity(kernel=kernel, bandwidth=0.3, rtol=rtol).fit(x).score_samples(points)
    np.testing.assert_allclose(
        found[:300], truth - np.log(6000 * 2 * np.pi * 0.09), rtol=1e-12, atol=rtol or 1e-9
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"metric": "manhattan"},
        {"metric": "haversine"},
        {"metric": "minkowski", "metric_params": {"p": 3}},
        {"metric": "minkowski", "metric_params": {"p": 2}, "algorithm": "ball_tree"},
        {"metric": "seuclidean", "metric_params": {"V": np.array([1.0, 2.0])}},
        {"kernel": "tophat", "leaf_size": 3, "breadth_first": False, "atol": 1e-12},
    ],
)
def test_metrics_trees_and_draws(rng, options):
    x = rng.random((100, 2))
    ours, theirs = both(x, rng.random(100), **options)
    for one in (pickle.loads(pickle.dumps(ours)), ours):
        assert one.score(x) == pytest.approx(theirs.score(x), rel=1e-9)
        np.testing.assert_array_equal(one.sample(5, 0), theirs.sample(5, 0))
        assert type(one.tree_) is type(theirs.tree_)
        np.testing.assert_array_equal(one.tree_.get_arrays()[1], theirs.tree_.get_arrays()[1])
    assert b"parzen._" not in pickle.dumps(ours) and b"compat._" not in pickle.dumps(ours)


def test_later_changes_and_refits(rng):
    frame, x = pd.DataFrame(rng.normal(size=(50, 2)), columns=["a", "b"]), rng.normal(size=(9, 3))
    found = []
    for one in both(frame):
        assert list(one.feature_names_in_) == ["a", "b"] and one.tree_.data.shape == (50, 2)
        found.append([one.score(frame), one.set_params(kernel="exponential").score(frame)])
        found[-1] += [one.set_params(metric="manhattan").fit(x).score(x)]
        found[-1] += [one.set_params(metric="l2").fit(2 * x).score(x), one.tree_.data[0, 0]]
        assert not hasattr(one, "feature_names_in_") and not hasattr(clone(one), "tree_")
    assert found[0] == pytest.approx(found[1], rel=1e-9)


@pytest.mark.parametrize(
    "options", [{"leaf_size": 0}, {"kernel": "biweight"}, {"bandwidth": -1}, {"rtol": -1}]
)
def test_the_same_errors(options):
    with pytest.raises(ValueError, match=f"The {next(iter(options))!r} parameter of KernelDensity"):
        KernelDensity(**options).fit([[0.0]])


def failed_checks(estimator):
    failed = set()
    for instance, check in estimator_checks_generator(estimator):
        try:
            check(instance)
        except Exception as error:
            failed.add((check.func.__name__, type(error).__name__))
    return failed


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_the_estimator_checks_that_the_original_passes():
    assert failed_checks(KernelDensity()) <= failed_checks(neighbors.KernelDensity())


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_tests_of_the_original(tmp_path):
    path = import_module("sklearn.neighbors.tests.test_kde").__file__
    (tmp_path / "swap.py").write_text(
        "import sklearn.neighbors, parzen.compat\n"
        "def pytest_collection_modifyitems(items):\n"
        "    for item in items:\n"
        "        item.module.KernelDensity = parzen.compat.KernelDensity\n"
    )
    command = [sys.executable, "-m", "pytest", "-q", "-p", "swap", "-p", "no:cacheprovider", path]
    done = subprocess.run([*command, "--noconftest"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


def test_it_can_be_patched_in_for_the_original(monkeypatch, faithful):
    expected = neighbors.KernelDensity().fit(faithful).score_samples(faithful[:5])
    monkeypatch.setattr(neighbors, "KernelDensity", KernelDensity)
    found = neighbors.KernelDensity().fit(faithful).score_samples(faithful[:5])
    assert found == pytest.approx(expected, rel=1e-9)

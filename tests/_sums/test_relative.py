"""Each sum is within `rtol` of a naive one in logs, however far it is below the peak."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp

import parzen
from parzen._core import loops
from parzen._data.sources import Sources
from parzen._data.targets import Points
from parzen._sums import budget, planner
from parzen._sums.engines import direct, relative
from parzen._sums.problem import KernelSum, Problem

TOLERANCES = (0.5, 1e-1, 1e-2, 1e-3, 1e-4, 1e-6, 1e-9)


class Case:
    """Sources, and the bandwidth matrix root @ root.T, which is the identity by default."""

    def __init__(self, x, weights=None, factors=None, root=None, **options):
        self.x, self.weights, self.factors = x, weights, factors
        self.root = np.eye(x.shape[1]) if root is None else root
        summand = parzen.KDE(x, self.root @ self.root.T, **options)._estimate.kernel_sum.summand
        self.kernel_sum = KernelSum(Sources(x, weights, factors), summand)

    def problem(self, targets, rtol):
        return Problem(self.kernel_sum, Points(targets), budget.Budget(0.0, rtol=rtol))

    def sums(self, targets, rtol, skips=False):
        problem = self.problem(targets, rtol)
        return relative.run(problem, problem.budget.split(budget.RELATIVE), skips)

    def naive_logs(self, targets, skips=False):
        """Return the log of each sum, and a mask of those above 1e-280 of the total weight."""
        n, d = self.x.shape
        factors = np.ones(n) if self.factors is None else self.factors
        with np.errstate(divide="ignore"):
            log_weights = np.log(1.0 if self.weights is None else self.weights)
        log_weights = log_weights - d * np.log(factors * math.sqrt(2 * math.pi))
        z = (targets[:, None] - self.x) @ np.linalg.inv(self.root).T
        terms = log_weights - np.einsum("ijk,ijk->ij", z, z) / (2 * factors**2)
        if skips:
            np.fill_diagonal(terms, -np.inf)
        logs = logsumexp(terms, axis=1)
        return logs, logs > logsumexp(log_weights) + math.log(1e-280)

    def errors(self, targets, skips=False, tolerances=TOLERANCES):
        """Yield, for each tolerance that the engine accepts, the share of it that was used."""
        logs, promised = self.naive_logs(targets, skips)
        for rtol in tolerances:
            if relative.applies(self.problem(targets, rtol)):
                sums = self.sums(targets, rtol, skips)
                assert (sums[~promised] <= 1e-279 * self.kernel_sum.weighted.masses().sum()).all()
                with np.errstate(divide="ignore"):
                    gaps = np.log(sums[promised]) - logs[promised]
                yield np.expm1(abs(gaps)).max(initial=0) / rtol

    def probes(self, rng, count=150):
        """Return points from a hundredth of a bandwidth to 40 bandwidths away from some sources."""
        steps = rng.normal(size=(count, self.x.shape[1]))
        steps *= (np.geomspace(0.01, 40, count) / np.linalg.norm(steps, axis=1))[:, None]
        return rng.choice(self.x, count) + steps @ self.root.T


def clusters(rng, n, d):
    centres, widths = 12 * rng.normal(size=(6, d)) / math.sqrt(d), rng.uniform(0.1, 1, (6, 1))
    labels = rng.integers(6, size=n)
    return centres[labels] + widths[labels] * rng.standard_t(8, (n, d))


def with_outliers(rng, n, d):
    x = rng.normal(size=(n, d))
    x[:40] *= np.geomspace(2, 1e6, 40)[:, None]
    return x


def correlated(rng, n, d):
    root = np.tril(rng.normal(size=(d, d))) / d + np.diag(rng.uniform(1, 2, d))
    return Case(clusters(rng, n, d) @ root.T, rng.random(n), root=root)


def with_zero_weights(rng, n, d):
    x = clusters(rng, n, d)
    return Case(x, np.where(x[:, 0] < np.median(x[:, 0]), 0.0, 1.0))


SAMPLES = {
    "clusters": lambda rng, n, d: Case(clusters(rng, n, d)),
    "one blob": lambda rng, n, d: Case(1e-3 * rng.normal(size=(n, d))),
    "wide leaves": lambda rng, n, d: Case(30 / d * rng.normal(size=(n, d))),
    "isolated": lambda rng, n, d: Case(300 / d * rng.normal(size=(n, d))),
    "Cauchy": lambda rng, n, d: Case(rng.standard_cauchy((n, d))),
    "outliers": lambda rng, n, d: Case(with_outliers(rng, n, d)),
    "ties": lambda rng, n, d: Case(rng.choice(3 * rng.normal(size=(9, d)), n)),
    "offset": lambda rng, n, d: Case(1e13 + clusters(rng, n, d)),
    "tiny": lambda rng, n, d: Case(1e-140 * clusters(rng, n, d), root=1e-140 * np.eye(d)),
    "full H": correlated,
    "weights": lambda rng, n, d: Case(clusters(rng, n, d), 10 ** rng.uniform(-30, 0, n)),
    "wild weights": lambda rng, n, d: Case(
        4 * clusters(rng, n, d), 10 ** rng.uniform(-200, 100, n)
    ),
    "zero weights": with_zero_weights,
    "factors": lambda rng, n, d: Case(clusters(rng, n, d), rng.random(n), rng.lognormal(0, 0.4, n)),
    "wild factors": lambda rng, n, d: Case(clusters(rng, n, d), None, 10 ** rng.uniform(-2, 2, n)),
}


@pytest.mark.slow
@pytest.mark.parametrize("d", [2, 5, 30])
@pytest.mark.parametrize("name", SAMPLES)
def test_sweep(name, d):
    rng = np.random.default_rng(d)
    case = SAMPLES[name](rng, 700 if d < 30 else 400, d)
    images = case.x * np.where(np.arange(d), 1, -1) + 2 * case.x[:, 0].min() * np.eye(d)[0]
    for targets, skips in (
        (case.x, False),
        (case.x, True),
        (images, True),
        (case.probes(rng), False),
    ):
        errors = list(case.errors(targets, skips))
        assert len(errors) >= 3 and max(errors) < 1


@pytest.mark.slow
@given(
    st.integers(0, 2**32), st.integers(1, 300), st.integers(2, 9), st.floats(-2, 2), st.booleans()
)
def test_any_small_sample(seed, n, d, log_scale, skips):
    rng = np.random.default_rng(seed)
    case = Case(10**log_scale * rng.standard_t(2, (n, d)), rng.lognormal(0, 5, n))
    tolerances = [10 ** rng.uniform(-4, -1)]
    assert max(case.errors(case.x, skips, tolerances)) < 1
    assert max(case.errors(case.probes(rng, 1 + seed % 70), False, tolerances)) < 1


@pytest.mark.slow
@pytest.mark.parametrize("skips", [False, True])
@pytest.mark.parametrize("d", [3, 12])
def test_many_leaves_on_any_number_of_threads(d, skips):
    """There are several tasks, and the float32 sums of a group are restarted on its way."""
    case = Case(clusters(np.random.default_rng(0), 9001, d) / 2)
    found = []
    for workers in (1, 3):
        with parzen.set_workers(workers):
            found.append([case.sums(case.x, 1e-3, skips), case.sums(case.x + 0.1, 1e-3, skips)])
    np.testing.assert_array_equal(*found)
    rows = np.arange(0, 9001, 90)
    for sums, shift in zip(found[0], (0, 0.1), strict=True):
        own = skips * math.exp(-d * shift**2 / 2) / (2 * math.pi) ** (d / 2)
        expected = np.exp(case.naive_logs(case.x[rows] + shift)[0]) - own
        np.testing.assert_allclose(sums[rows], expected, rtol=1e-3, atol=1e-14 * own)


def piles_at_the_limit():
    """Yield the errors where nearly all the weight is at one distance from a light pile."""
    for distance in np.linspace(3.5, 5.5, 41) * (-1) ** np.arange(41):  # either pile may come first
        x = np.repeat([[0.0, 0.0], [distance, 0.0]], [64, 448], axis=0)
        case = Case(x, np.repeat([0.01, 1.0], [64, 448]))
        yield from case.errors(x[:1], tolerances=[0.1])
        yield from case.errors(x, tolerances=[0.1])


def pairs_in_a_wide_leaf():
    rng = np.random.default_rng(0)
    x = np.repeat(500 * rng.normal(size=(32, 3)), 2, axis=0) + rng.normal(size=(64, 3))
    return Case(x).errors(x, tolerances=[1e-3])


def far_from_a_narrow_leaf():
    x = 0.1 * np.random.default_rng(0).normal(size=(64, 2))
    return Case(x).errors(np.linspace([0, 0], [30, 0], 60), tolerances=[1e-2])


def far_from_the_centre():
    x = np.random.default_rng(0).normal(size=(128, 2)) + np.repeat([0, 1e13], [100, 28])[:, None]
    return Case(x, root=np.eye(2) / 3).errors(x, True, tolerances=[1e-4])


@pytest.mark.slow
def test_the_share_for_tails_is_used_and_not_exceeded():
    share = budget.RELATIVE.parts["tails"]
    assert 0.7 * share < max(piles_at_the_limit()) < 1.02 * share


@pytest.mark.parametrize(
    ("errors", "bound", "without"),
    [
        (pairs_in_a_wide_leaf, "single_precision_span", math.inf),
        (far_from_a_narrow_leaf, "least_single_precision_sum", 0.0),
        (far_from_the_centre, "whitening_error", 0.0),
    ],
)
def test_each_bound_is_needed(monkeypatch, errors, bound, without):
    assert max(errors(), default=0) < 1
    monkeypatch.setattr(budget, bound, lambda *_: without)
    assert max(errors()) > 1


def test_the_float32_exponential_is_within_its_bound():
    """The source is the centre of its leaf, so the exponent has only four roundings."""
    case, targets = Case(np.zeros((1, 2))), np.linspace([0, 0], [2, 0], 5000)
    (error,) = case.errors(targets, tolerances=[1e-2])
    assert 1e-6 < error * 1e-2 < 3e-6 + 4 * 2 * 2.0**-24


def test_targets_that_overflow_leave_the_others_right():
    case = Case(np.random.default_rng(0).normal(size=(300, 6)))
    expected = np.exp(case.naive_logs(case.x[:50])[0])
    for far in (1e20, 1e153, 1e308, np.inf):
        sums = case.sums(np.vstack([case.x[:50], np.full((3, 6), far)]), 1e-2)
        np.testing.assert_allclose(sums, np.append(expected, [0, 0, 0]), rtol=1e-2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("n", "m", "d", "rtol", "method"),
    [
        (5000, 5000, 4, 1e-2, "relative"),
        (5000, 5000, 4, 0, "direct"),
        (5000, 5000, 4, 1e-13, "direct"),
        (5000, 200, 4, 1e-2, "direct"),
        (100, 5000, 4, 1e-2, "direct"),
        (20_000, 20_000, 2, 1e-2, "fine spline"),
        (20_000, 20_000, 3, 0, "fine spline"),
        (5000, 5000, 3, 1e-2, "relative"),
    ],
)
def test_the_planner_takes_it_where_it_gains(n, m, d, rtol, method):
    x = 4 * np.random.default_rng(0).normal(size=(max(n, m), d))
    assert planner.choose(Case(x[:n]).problem(x[:m], rtol))[0].name == method


@pytest.mark.slow
@pytest.mark.parametrize("radial", [False, True])
@pytest.mark.parametrize("kernel", ["gaussian", "exponential"])
def test_direct_sums_skip_more_within_the_tolerance(kernel, radial):
    x = 8 * np.random.default_rng(0).standard_t(3, (1000, 2))
    case, z = Case(x, kernel=kernel, radial=radial), abs(x[:, None] - x)
    if kernel == "gaussian":
        terms = np.exp(-(z**2).sum(axis=2) / 2)
    else:
        terms = np.exp(-np.linalg.norm(z, 2 if radial else 1, axis=2))
    np.fill_diagonal(terms, 0)
    problem, promised = case.problem(x, 1e-2), terms.sum(axis=1) > 1e-270
    sums = direct.run(problem, problem.budget.split(budget.TAILS), skips=True)
    ratios = sums[promised] / terms.sum(axis=1)[promised]
    assert 1e-8 < 1 - ratios.min() / ratios.max() < 1e-2


def test_oblique_splits_separate_clusters_that_overlap_on_every_axis():
    labels = np.arange(1024) % 2
    x = np.random.default_rng(0).normal(size=(1024, 40)) + 2.0 * labels[:, None]
    x = x[np.argsort(labels)]
    for oblique in (False, True):
        order = loops.spatial_order(x, np.ones(40), 64, oblique)
        np.testing.assert_array_equal(np.sort(order), np.arange(1024))
        assert (np.ptp(order[:512]) == 511) == oblique


@pytest.mark.parametrize("value", [np.nan, np.inf, 0.0])
def test_oblique_splits_give_a_permutation_of_anything(value):
    order = loops.spatial_order(np.full((200, 3), value), np.ones(3), 1, True)
    np.testing.assert_array_equal(np.sort(order), np.arange(200))


def test_the_loop_checks_its_shapes():
    case = Case(np.random.default_rng(0).normal(size=(100, 2)))
    compiled = relative._RelativeSum(case.kernel_sum).compiled
    rows = case.x, np.ones(100), np.full(100, -1, dtype=np.int64), 300.0, 30.0
    nodes = compiled.node_limits(np.ones(2))
    for limits, first, size in (None, 0, 99), (nodes, 0, 100), (nodes, 1, 127), (nodes[1:], 0, 128):
        with pytest.raises(ValueError, match="do not fit"):
            compiled.add(*rows, limits, first, np.zeros(size))

"""Kernels of the distance alone, and the exponential kernel's tails."""

import pickle

import naive
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import gammaln, logsumexp

from parzen import KDE, linear_bin, select_bandwidth

FULL = np.array([[0.5, 0.3, -0.1], [0.3, 0.4, 0.05], [-0.1, 0.05, 0.9]])


@pytest.mark.parametrize("kernel", naive.KERNELS)
@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.parametrize("full", [False, True])
def test_against_the_formula(rng, kernel, d, full):
    x, w, factors = rng.normal(size=(150, d)), rng.random(150), rng.uniform(0.5, 2, 150)
    h, points = FULL[:d, :d] if full else [0.5, 0.9, 0.7][:d], 2 * rng.normal(size=(60, d))
    for own in (None, factors):
        options = {"kernel": kernel, "radial": True}
        kde = KDE(x, h, weights=w, adaptive=own is not None and own, **options)
        kde, options["factors"] = pickle.loads(pickle.dumps(kde)), own
        truth = naive.pdf(points, x, h, w, **options)
        assert kde.pdf(points) == pytest.approx(truth, rel=1e-9, abs=1e-13)
        assert np.exp(kde.logpdf(points)) == pytest.approx(truth, rel=1e-9, abs=1e-13)
        assert kde.variance(points) == pytest.approx(naive.variance(points, x, h, w, **options))
        nodes, density = kde.grid(7)
        truth = naive.pdf(naive.nodes_of(nodes), x, h, w, **options)
        assert abs(density.ravel() - truth).max() < 1e-4 * truth.max()


@pytest.mark.slow
@given(
    st.sampled_from(["epanechnikov", "triangular", "exponential"]),
    st.sampled_from(["reflection", "periodic"]), st.floats(0.05, 0.2), st.booleans(),
)  # fmt: skip
def test_images(kernel, boundary, h, adaptive):
    rng = np.random.default_rng(0)
    x, points = rng.beta(0.5, 0.7, (40, 2)), rng.uniform(-0.1, 1.1, (20, 2))
    options = {"kernel": kernel, "radial": True, "bounds": [(0, 1), None], "boundary": boundary}
    kde = KDE(x, h, adaptive=adaptive, **options)
    options["factors"] = kde.local_factors
    assert kde.pdf(points) == pytest.approx(naive.pdf(points, x, h, **options), rel=1e-8)
    assert kde.variance(points) == pytest.approx(naive.variance(points, x, h, **options))


@pytest.mark.parametrize("h", [5.0, 13.0, 25.0])
def test_a_distance_of_just_h_is_outside(h):
    lattice = naive.nodes_of((np.arange(-26.0, 27),) * 2)
    inside = np.mean((lattice**2).sum(axis=1) < h * h)
    found = KDE(lattice, h, kernel="tophat", radial=True).pdf([0, 0])
    assert found == pytest.approx(inside / (np.pi * h * h), rel=1e-12)


@pytest.mark.parametrize("bounds", [None, [(-4, None), (-3.5, 3.5)]])
@pytest.mark.parametrize("kernel", ["biweight", "tricube"])
def test_gradient(rng, kernel, bounds):
    x, points = rng.normal(size=(80, 2)), np.vstack([rng.uniform(-3, 3, (20, 2)), [[0, 0]]])
    x[0], h = 0, [2.0, 1.5] if bounds else 4 * FULL[:2, :2]
    kde = KDE(x, h, kernel=kernel, radial=True, bounds=bounds, adaptive=True)
    steps = [(kde.pdf(points + e) - kde.pdf(points - e)) / 2e-5 for e in 1e-5 * np.eye(2)]
    assert kde.derivative(points) == pytest.approx(np.transpose(steps), abs=1e-8)


@pytest.mark.parametrize(
    ("kernel", "d", "law"),
    [
        ("epanechnikov", 2, stats.beta(1, 2)),
        ("triweight", 30, stats.beta(15, 4)),
        ("exponential", 3, stats.gamma(3)),
        ("exponential", 200, stats.gamma(200)),
    ],
)
def test_draws(kernel, d, law):
    z = KDE(np.zeros((1, d)), 1.0, kernel=kernel, radial=True).sample(5000, rng=0)
    r = np.linalg.norm(z, axis=1)
    assert stats.kstest(r if kernel == "exponential" else r * r, law.cdf).pvalue > 0.01
    assert abs(np.corrcoef(z[:, :2].T)[0, 1]) < 0.05


@pytest.mark.parametrize("d", [2, 7, 500])
def test_the_mass_in_any_dimension(d):
    log_ball = d / 2 * np.log(np.pi) - gammaln(d / 2 + 1)
    logs = {"box": 0, "epanechnikov": np.log(2 / (d + 2)), "exponential": gammaln(d + 1)}
    for kernel, log in logs.items():
        found = KDE(np.zeros((1, d)), 1.0, kernel=kernel, radial=True).logpdf(np.zeros(d))
        assert found == pytest.approx(-log_ball - log, abs=1e-10)


def test_selectors_carry_over_by_the_ratio_in_d_dimensions(faithful):
    # Silverman (1986), Table 4.1: 2.40 for the Epanechnikov kernel in 2-D, and 1 for the normal.
    found = select_bandwidth(faithful, "normal_scale", kernel="epanechnikov", radial=True)
    assert found == pytest.approx(192 ** (1 / 3) * select_bandwidth(faithful, "normal_scale"))
    kde = KDE(faithful, "normal_scale", kernel="epanechnikov", radial=True)
    assert kde.bandwidth_matrix == pytest.approx(found)
    assert "radial=True" in repr(kde)


@pytest.mark.slow
def test_other_options_follow(rng):
    x, options = rng.normal(size=(3000, 2)), {"kernel": "biweight", "radial": True}
    kde, points = KDE(x, 0.3, **options), np.array([[0.0, 0], [0.5, -0.5]])
    assert kde.variance(points, "approximate") == pytest.approx(kde.variance(points), rel=0.2)
    assert abs(KDE(x, 2.0, **options).modes()).max() < 0.2
    nodes, density = kde.grid(400)
    inside = density[density > kde.levels(0.5)].sum() / density.sum()
    assert inside == pytest.approx(0.5, abs=0.005)
    logged = KDE(np.exp(x), 0.3, transform="log", **options).pdf(np.exp(points))
    assert logged == pytest.approx(kde.pdf(points) / np.exp(points.sum(axis=1)))
    sharp, plain = (KDE(x, 1.5, reduce_bias=r, **options).pdf([0, 0]) for r in (True, False))
    assert abs(sharp * 2 * np.pi - 1) < abs(plain * 2 * np.pi - 1) / 2
    bins = linear_bin(x, 30)
    nodes, density = KDE(bins, 0.9, **options).grid()
    nodes = naive.nodes_of(nodes)
    truth = naive.pdf(nodes, nodes, 0.9, bins.counts.ravel(), **options)
    assert density.ravel() == pytest.approx(truth, abs=1e-12)


def test_it_changes_nothing_in_1d_or_for_the_gaussian(faithful):
    for x, kernel in ((faithful, "gaussian"), (faithful[:, 0], "biweight")):
        assert repr(KDE(x, kernel=kernel, radial=True)) == repr(KDE(x, kernel=kernel))


def test_refusals(faithful):
    kde = KDE(faithful, kernel="box", radial=True)
    for call in (
        lambda: kde.marginal(0),
        kde.modes,
        lambda: kde.confidence_interval(faithful[0], bias="correct"),
        lambda: KDE(faithful, kernel="box", radial=True, bounds=[(0, 9), None], boundary="linear"),
    ):
        with pytest.raises(ValueError, match="radial=True does not allow"):
            call()
    with pytest.raises(ValueError, match="or pass radial=True"):
        KDE(faithful, FULL[:2, :2], kernel="box")
    with pytest.raises(TypeError, match="radial must be True or False"):
        KDE(faithful, radial="yes")


@pytest.mark.parametrize(("d", "radial"), [(1, False), (2, False), (2, True)])
def test_the_exponential_keeps_its_tails(rng, d, radial):
    x, points = rng.normal(size=(200, d)), np.geomspace(1, 1e5, 40)[:, None] * np.ones(d)
    distances = np.linalg.norm(points[:, None] - x, 2 if radial else 1, axis=2)
    truth = logsumexp(-distances / 0.3, axis=1) - np.log(
        200 * 0.3**d * (2 * np.pi if radial else 2**d)
    )
    kde = KDE(x, 0.3, kernel="exponential", radial=radial)
    assert kde.logpdf(points).ravel() == pytest.approx(truth, rel=1e-12, abs=1e-9)
    normal = truth > -600
    assert kde.pdf(points[normal]).ravel() == pytest.approx(np.exp(truth[normal]), rel=1e-9, abs=0)


def test_the_exponential_on_many_close_nodes():
    nodes, density = KDE([0.0], 1.0, kernel="exponential").grid(10**6, limits=(0, 300), tol=0)
    np.testing.assert_allclose(density, np.exp(-nodes) / 2, rtol=1e-11)


@pytest.mark.slow
def test_many_adaptive_exponentials(rng):
    x, points = rng.standard_t(3, 20_000), np.append(rng.normal(0, 3, 3000), [90, -200])
    kde = KDE(x, 0.1, kernel="exponential", adaptive=True)
    assert "recursion" in kde.explain(points)
    truth = naive.pdf(points[-200:], x, 0.1, kernel="exponential", factors=kde.local_factors)
    np.testing.assert_allclose(kde.pdf(points)[-200:], truth, rtol=1e-9)
    shares = stats.laplace.cdf(points[-200:, None], x, 0.1 * kde.local_factors).mean(axis=1)
    np.testing.assert_allclose(kde.cdf(points)[-200:], shares, rtol=1e-9)

"""A subclass of Density with only d, pdf and cdf, against the SciPy distribution that it wraps."""

import pickle

import numpy as np
import pytest
from entry_points import each
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats

import parzen
from parzen import KDE, Density
from parzen._density.transformed import Transformed
from parzen._transform.definitions import Log, Transforms

P = np.array([1e-9, 0.001, 0.1, 0.5, 0.9, 0.9995])


class Wrapped(Density):
    d = 1

    def __init__(self, frozen):
        self.frozen = frozen

    def pdf(self, points):
        return self.frozen.pdf(points)

    def cdf(self, points):
        return self.frozen.cdf(points)


class Mixed:
    def __init__(self, *parts):
        self.pdf = lambda x: sum(share * one.pdf(x) for share, one in parts)
        self.cdf = lambda x: sum(share * one.cdf(x) for share, one in parts)


# Each with its modes, in any order.
KNOWN = {
    "normal": (stats.norm(3, 2), [3]),
    "narrow and far": (stats.norm(1e6, 1e-3), [1e6]),
    "tiny": (stats.gumbel_r(0, 1e-120), [0]),
    "huge": (stats.logistic(-3e150, 1e150), [-3e150]),
    "gamma": (stats.gamma(3), [2]),
    "exponential": (stats.expon(-2), [-2]),
    "log-normal": (stats.lognorm(2), [np.exp(-4)]),
    "a pole": (stats.gamma(0.3), [0]),
    "two poles": (stats.beta(0.5, 0.5), [0, 1]),
    "Student": (stats.t(2.5), [0]),
    "Pareto": (stats.pareto(2.2), [1]),
    "Laplace": (stats.laplace(), [0]),
    "triangular": (stats.triang(0.25, 1, 4), [2]),
    "uniform": (stats.uniform(0.1, 0.5), [0.35]),
}


@pytest.mark.slow
@each("known", KNOWN)
def test_probabilities_quantiles_and_draws(known):
    truth, density = known[0], Wrapped(known[0])
    x, spread = truth.ppf(P), truth.ppf(0.75) - truth.ppf(0.25)
    assert_allclose(density.logpdf(x), truth.logpdf(x), 1e-9, 1e-12)
    assert_allclose(density.sf(x), truth.sf(x), 1e-9)
    assert_allclose(density.probability(x[2], x[2:]), P[2:] - 0.1, atol=1e-7)
    assert_allclose(density.ppf(P), x, 1e-9, 1e-9 * spread)
    assert density.ppf([0, 1]).tolist() == list(truth.support())
    assert stats.kstest(density.sample(5000, rng=0), truth.cdf).pvalue > 0.01


@pytest.mark.slow
@each("known", KNOWN)
def test_moments_entropy_and_modes(known):
    (truth, modes), density = known, Wrapped(known[0])
    spread = truth.ppf(0.75) - truth.ppf(0.25)
    assert density.mean() == pytest.approx(truth.mean(), abs=1e-5 * spread, rel=0)
    assert density.std() == pytest.approx(truth.std(), rel=1e-5, abs=0)
    assert density.entropy() == pytest.approx(truth.entropy(), abs=1e-5)
    assert_allclose(np.sort(density.modes()), modes, 0, 1e-5 * spread)


@pytest.mark.slow
@each("known", {name: one for name, one in KNOWN.items() if name != "uniform"})
def test_regions_hold_their_mass_and_end_at_their_level(known):
    truth, density, shares = known[0], Wrapped(known[0]), [0.1, 0.5, 0.95, 0.999]
    for share, level, ends in zip(shares, density.levels(shares), density.hdr(shares), strict=True):
        assert np.diff(truth.cdf(ends)).sum() == pytest.approx(share, abs=1e-5)
        inner = (truth.cdf(ends) > 1e-7) & (truth.sf(ends) > 1e-7)
        assert_allclose(truth.pdf(ends[inner]), level, 1e-4)


def test_the_region_is_the_shortest_interval():
    truth = stats.gamma(3)
    best = optimize.minimize_scalar(lambda p: truth.ppf(p + 0.9) - truth.ppf(p), bounds=(0, 0.1))
    assert_allclose(Wrapped(truth).hdr(0.9), [truth.ppf([best.x, best.x + 0.9])], 1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["normal", "narrow and far", "gamma", "exponential", "uniform"])
def test_the_grid_spans_the_mass(name):
    truth = KNOWN[name][0]
    x, density = Wrapped(truth).grid()
    assert_allclose(density, truth.pdf(x))
    assert np.diff(x) @ (density[1:] + density[:-1]) / 2 == pytest.approx(1, abs=1e-3)
    assert Wrapped(truth).grid(3, limits=(1, 2)).points.tolist() == [1, 1.5, 2]


@pytest.mark.slow
@settings(max_examples=25)
@given(
    st.lists(
        st.tuples(st.floats(1e-3, 1), st.floats(-1e3, 1e3), st.floats(-3, 1)),
        min_size=1,
        max_size=4,
    )
)
def test_mixtures_with_narrow_and_distant_parts(parts):
    shares, means, logs = np.transpose(parts)
    shares, deviations = shares / shares.sum(), 10**logs
    density = Wrapped(Mixed(*zip(shares, map(stats.norm, means, deviations), strict=True)))
    mean = shares @ means
    deviation = np.sqrt(shares @ (deviations**2 + (means - mean) ** 2))
    assert density.mean() == pytest.approx(mean, abs=1e-5 * deviation)
    assert density.std() == pytest.approx(deviation, rel=1e-5)
    assert_allclose(density.cdf(density.ppf(P)), P, 1e-6)
    assert density.pdf(density.modes()[0]) >= density.pdf(means).max() * (1 - 1e-9)


@pytest.mark.slow
def test_a_gap_in_the_support():
    density = Wrapped(Mixed((0.25, stats.uniform(0, 1)), (0.75, stats.triang(0.5, 5, 2))))
    assert_allclose(density.modes(), [6, 0.5], atol=1e-6)
    assert density.ppf([0, 1]).tolist() == [0, 7]
    assert density.mean() == pytest.approx(4.625)


@pytest.mark.slow
def test_the_generic_methods_agree_with_the_exact_ones_of_a_kde():
    kde = KDE(parzen.datasets.faithful()[:, 0], 0.2, bounds=(1.5, None))
    generic = Wrapped(kde)
    assert isinstance(kde, Density)
    for name, arguments in {"mean": (), "std": (), "cov": (), "modes": (), "hdr": (0.8,)}.items():
        assert_allclose(getattr(generic, name)(*arguments), getattr(kde, name)(*arguments), 1e-4)
    assert generic.entropy() == pytest.approx(kde.entropy(), abs=1e-3)


def test_a_transform_wraps_any_distribution():
    transforms = Transforms([Log("log", 0.0)], np.array([[0, np.inf]]))

    class LogNormal(Wrapped):
        _on_numbers = Transformed(Wrapped(stats.norm(0, 0.8))._on_numbers.base, transforms)

    found, truth = LogNormal(None), stats.lognorm(0.8)
    assert_allclose(found.ppf(P), truth.ppf(P), 1e-9)
    assert_allclose(found.logpdf([0.1, 3]), truth.logpdf([0.1, 3]))
    assert_allclose(found.grid().density, truth.pdf(found.grid().points))
    assert_allclose([found.mean(), found.std()], [truth.mean(), truth.std()], 1e-6)
    assert found.entropy() == pytest.approx(truth.entropy())
    assert_allclose(found.modes(), np.exp(-0.64), 1e-6)
    assert_allclose(found.hdr(0.9), Wrapped(truth).hdr(0.9), 1e-4)


def test_shapes_and_points_that_are_not_finite():
    density = Wrapped(stats.norm())
    assert type(density.sf(0)) is type(density.ppf(0.5)) is type(density.levels(0.5)) is float
    assert density.logpdf(np.zeros((2, 3))).shape == (2, 3) and density.sf([]).shape == (0,)
    assert_allclose(density.sf([-np.inf, np.nan, np.inf]), [1, np.nan, 0])
    assert_allclose(density.logpdf([np.nan, np.inf]), [np.nan, -np.inf])
    assert density(0.0) == stats.norm.pdf(0)


def test_a_subclass_may_change_and_be_pickled():
    density = Wrapped(stats.norm())
    assert density.std() == pytest.approx(1)
    density.frozen = stats.norm(0, 2)
    assert pickle.loads(pickle.dumps(density)).std() == pytest.approx(2)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["normal", "log-normal", "a pole", "uniform"])
def test_the_plot_follows_the_density(figures, name):
    truth = KNOWN[name][0]
    ax = Wrapped(truth).plot(filled=True)
    x, y = ax.lines[0].get_data()
    assert_allclose(y, truth.pdf(x))
    assert np.isfinite(y).all() and y.max() < 1e3
    outside = 1 - np.diff(truth.cdf(ax.get_xlim())).item()
    assert outside < 0.1 and bool(ax.texts) == (outside > 1e-4)
    ax = Wrapped(truth).plot(ax.figure.add_subplot(), cumulative=True, size=9, limits=(0, 1))
    assert_allclose(ax.lines[0].get_ydata(), truth.cdf(np.linspace(0, 1, 9)))


def test_two_dimensions_have_probabilities_and_refuse_the_rest():
    class Plane(Density):
        d = 2

        def pdf(self, points):
            return stats.norm.pdf(points).prod(axis=-1)

        def cdf(self, points):
            return stats.norm.cdf(points).prod(axis=-1)

    assert Plane().probability([-1, 0], [1, None]) == pytest.approx(stats.norm.cdf(1) - 0.5)
    assert Plane().sf([1, 2]) == pytest.approx(stats.norm.sf([1, 2]).prod())
    assert Plane().logpdf([[0, 0]]) == pytest.approx([-np.log(2 * np.pi)])
    for call in (Plane().mean, Plane().grid, lambda: Plane().sample(3)):
        with pytest.raises(ValueError, match="in d = 2, pdf and cdf give only"):
            call()


def test_pdf_and_cdf_are_required():
    with pytest.raises(TypeError, match="abstract"):
        type("Bare", (Density,), {"d": 1, "pdf": abs})()


def test_tails_that_are_too_heavy():
    with pytest.raises(ValueError, match="the mean is infinite"):
        Wrapped(stats.cauchy()).mean()
    with pytest.raises(ValueError, match="the variance is infinite"):
        Wrapped(stats.t(2)).std()
    assert Wrapped(stats.t(2)).mean() == pytest.approx(0, abs=1e-6)
    assert Wrapped(stats.cauchy()).entropy() == pytest.approx(np.log(4 * np.pi))
    with pytest.warns(UserWarning, match="too far apart"):
        Wrapped(stats.cauchy()).grid()


@pytest.mark.slow
@pytest.mark.parametrize("truth", [stats.gamma(0.02), stats.beta(2, 0.1), stats.gamma(0.2, 10)])
def test_poles_that_cannot_be_resolved(truth):
    density = Wrapped(truth)
    assert_allclose([density.mean(), density.std()], [truth.mean(), truth.std()], 1e-4)
    with pytest.warns(UserWarning, match="cannot resolve a pole"):
        density.entropy()


@pytest.mark.slow
@pytest.mark.parametrize("truth", [stats.dgamma(0.5), stats.dweibull(0.8), stats.arcsine()])
def test_a_pole_does_not_flatten_the_plot(figures, truth):
    x, y = Wrapped(truth).plot().lines[0].get_data()
    assert_allclose(y, truth.pdf(x))
    assert y.max() < 30 * np.median(truth.pdf(truth.ppf([0.2, 0.3])))


def test_a_subclass_may_use_plain_private_names_and_set_d_late():
    class Own(Density):
        def __init__(self):
            self.d, self._distribution, self._columns, self._evaluate = 1, stats.norm(), ["x"], None

        def pdf(self, points):
            return self._distribution.pdf(points)

        def cdf(self, points):
            return self._distribution.cdf(points)

    assert Own().sf(0) == 0.5 and Own().std() == pytest.approx(1)


def with_atom(share, place):
    uniform = Mixed((1 - share, stats.uniform()))
    return uniform.pdf, lambda x: uniform.cdf(x) + share * (x >= place)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("pdf", "cdf", "message"),
    [
        (stats.norm.pdf, lambda x: stats.norm.cdf(x) / 2, "must rise from 0 to 1"),
        (lambda x: np.exp(-x * x / 2), stats.norm.cdf, "must be the derivative of cdf"),
        (stats.poisson(3).pmf, stats.poisson(3).cdf, "must be the derivative of cdf"),
        (*with_atom(0.2, 0), "that cdf has no jump"),
        (*with_atom(0.6, 0), "that cdf has no jump"),
        (*with_atom(0.01, 1), "that cdf has no jump"),
        (*with_atom(0.01, 0.3), "that cdf has no jump"),
        (stats.lognorm(1).pdf, lambda x: stats.norm.cdf(np.log(x)), "it is nan at -1$"),
        (np.zeros_like, lambda x: x > 0, "must be continuous"),
        (lambda x: 1.0, stats.uniform.cdf, "a value for each point"),
    ],
)
def test_methods_that_define_no_density(pdf, cdf, message):
    broken = Mixed()
    broken.pdf, broken.cdf = pdf, cdf
    with pytest.raises(ValueError, match=message):
        Wrapped(broken).mean()


def test_several_regions_come_as_a_list():
    kde = KDE([0.0, 20.0, 20.5], 1.0)
    regions = kde.hdr(np.array([0.2, 0.9]))
    assert [ends.tolist() for ends in regions] == [kde.hdr(p).tolist() for p in (0.2, 0.9)]
    assert type(kde.hdr([0.5])) is list and kde.hdr([]) == []
    with pytest.raises(ValueError, match="probability must be"):
        kde.hdr([0.5, 95])

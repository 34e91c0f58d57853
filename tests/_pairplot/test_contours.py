"""The contours of `pairplot`: their surface, and what they hold as they are drawn."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, stats

import parzen
from bench import posteriors
from bench.posteriors import SHAPES, in_regions, independent, with_correlation
from parzen import KDE
from parzen._kernel.boundary import Boundary
from parzen._kernel.smoothing import Smoothing
from parzen._pairplot import contours

Figure = pytest.importorskip("matplotlib.figure").Figure
pytestmark = pytest.mark.slow
SHARES = np.array([0.25, 0.68, 0.95])


def panel(data, probabilities=SHARES, **options):
    axes = Figure().subplots(data.shape[1], data.shape[1])
    return parzen.pairplot(data, axes=axes, probabilities=probabilities, **options)[1, 0]


def held(ax, rows, weights=None):
    return np.average(in_regions(ax, rows), axis=1, weights=weights)


def renormalized(limits):
    return Boundary(np.array(limits, dtype=float), ["renormalization"] * 2)


def mass_by_quadrature(point, limits, h, rho):
    """Integrate over x the normal probability that y is within its bounds, given x."""
    (a, b), (c, d) = np.clip((np.array(limits) - point[:, None]) / h[:, None], -9, 9)
    u, rest = np.linspace(a, b, 4001), np.sqrt(1 - rho**2)
    within = stats.norm.cdf((d - rho * u) / rest) - stats.norm.cdf((c - rho * u) / rest)
    return integrate.simpson(stats.norm.pdf(u) * within, x=u)


@given(st.floats(-0.999, 0.999), st.floats(0, 1), st.floats(0, 1), st.booleans())
def test_the_mass_within_bounds(rho, x, y, has_upper):
    limits, h = [[0, 1], [0, 1 if has_upper else np.inf]], np.array([0.3, 0.8])
    smoothing, point = Smoothing(h, np.array([[1, rho], [rho, 1]])), np.array([x, y])
    (found,) = contours.mass_within(renormalized(limits), smoothing, point[None])
    assert found == pytest.approx(mass_by_quadrature(point, limits, h, rho), abs=1e-6)


def test_the_surface_is_the_renormalized_estimate_of_the_least_scale_that_covers_enough(rng):
    rows = np.abs(rng.standard_t(2, (300, 1)) + rng.normal(0, 0.3, (300, 2)))
    weights, matrix = rng.uniform(1, 2, 300), np.array([[0.04, 0.03], [0.03, 0.04]])
    limits, ends = [[0, np.inf], [-np.inf, np.inf]], np.array([[0, 8.0], [-1, 8.0]])
    estimate = KDE(rows, matrix, weights=weights)._estimate
    surface = contours.Surface(estimate, renormalized(limits), ends, SHARES)

    def covered(point, scale):
        gaps = rows - point
        squares = np.einsum("ia,ab,ib->i", gaps, np.linalg.inv(matrix * scale**2), gaps)
        mass = stats.norm.cdf(point[0] / (0.2 * scale))
        return np.average(np.exp(-squares / 2), weights=weights) / mass

    scales, widened = 2.0 ** np.arange(len(surface.scales)), 0
    for point, height in zip(rows[:60], surface._at(rows[:60]), strict=True):
        c = np.array([covered(point, scale) for scale in scales])
        square = np.interp(surface.least, c, scales**2)
        assert height == pytest.approx(np.clip(surface.least, c[0], c[-1]) / square, rel=1e-3)
        widened += square > 1
    assert 0 < widened < 30


def test_interpolation_on_a_sheared_mesh_is_exact_for_a_plane(rng):
    x, u = np.meshgrid(np.linspace(0, 1, 9) ** 2, np.linspace(-3, 3, 22), indexing="ij")
    y, points = (u + 2 * x).clip(0, 1), np.vstack([rng.random((200, 2)), [[0, 0], [1, 1]]])
    assert_allclose(contours._interpolated(([x, y], 1 + x - 3 * y), points), 1 + points @ [1, -3])


def test_a_correlated_pair_beside_a_bounded_column(rng):
    pair = with_correlation(0.98)
    rows, fresh = (independent(pair, n, rng)[0] for n in (4000, 20_000))
    ax = panel(np.column_stack([rows, rng.exponential(size=4000)]), bounds={2: (0, None)})
    assert_allclose(held(ax, rows), SHARES, atol=0.02)
    assert_allclose(held(ax, fresh), SHARES, atol=0.02)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(
    ("sampler", "n"), [(independent, 300), (posteriors.weighted, 1500), (posteriors.chain, 5000)]
)
def test_contours_hold_their_shares_of_the_rows(shape, sampler, n):
    rng = np.random.default_rng([n, len(shape)])
    pair = SHAPES[shape](rng)
    rows, options = sampler(pair, n, rng)
    ax = panel(rows, bounds=pair.bounds, **options)
    assert_allclose(held(ax, rows, options.get("weights")), SHARES, atol=0.03)


@pytest.mark.parametrize("rho", [0.98, -0.999])
@pytest.mark.parametrize("lowest", [0.0, -9.0])
def test_bounded_contours_have_the_true_tilted_shape(rho, lowest, rng):
    second = (lowest, None) if rho > 0 else (None, -lowest)
    pair = with_correlation(rho)._replace(bounds=((lowest, None), second))
    rows, fresh = (independent(pair, 10_000, rng)[0] for _ in range(2))
    logs = pair.log_density(*fresh.T)
    truth = logs > np.quantile(logs, 1 - SHARES)[:, None]
    ax = panel(rows, bounds=pair.bounds)
    assert (in_regions(ax, fresh) != truth).mean(axis=1).max() < 0.04
    for path in ax.collections[-1].get_paths():
        assert pair.is_inside(path.vertices.round(7)).all()


def test_the_outer_contour_of_heavy_tails_holds_new_draws(rng):
    rows, fresh = (rng.normal(size=(n, 2)) / rng.normal(size=(n, 1)) for n in (2000, 20_000))
    assert_allclose(held(panel(rows), fresh), SHARES, atol=0.025)


@pytest.mark.parametrize("options", [{}, {"design": parzen.Design(chains=4)}])
def test_a_large_sample(options, rng):
    rows = independent(with_correlation(0.999), 300_000, rng)[0]
    assert_allclose(held(panel(rows, **options), rows[::10]), SHARES, atol=0.015)


@pytest.mark.parametrize(
    "make",
    [
        lambda a, b: (a, a + 1e-5 * b),  # the kernel is far wider than the ridge
        lambda a, b: (np.append(1e15, a), np.append(1e15, b)),  # all but collinear by one row
        lambda a, b: (np.where(b > 1.9, -999, a), b),
        lambda a, b: (a > 0, b),
    ],
)
def test_awkward_pairs_hold_their_shares(make, rng):
    rows = np.column_stack(make(*rng.normal(size=(2, 2000))))
    assert_allclose(held(panel(rows), rows), SHARES, atol=0.03)


def test_rows_on_a_bound_are_within_the_contours(rng):
    rows = rng.normal(size=(2000, 2)).clip([0, -np.inf])
    assert_allclose(held(panel(rows, bounds={0: (0, None)}), rows), SHARES, atol=0.03)


def test_transformed_and_periodic_columns(rng):
    rows = np.column_stack([rng.lognormal(0, 2, 2000), rng.normal(0, 2, 2000) % 24])
    ax = panel(rows, transform={0: "log"}, bounds={1: (0, 24)}, boundary="periodic")
    assert ax.get_xscale() == "log"
    assert_allclose(held(ax, rows), SHARES, atol=0.03)
    before, after = (
        in_regions(ax, np.c_[np.geomspace(0.01, 99), [y] * 50]) for y in (1e-6, 23.999)
    )
    assert before.any() and (before == after).all()


def test_frequency_weights_stand_for_repeated_rows(rng):
    rows, counts = rng.normal(size=(500, 2)), rng.integers(1, 4, 500)
    points = rng.normal(size=(2000, 2))
    weighted = in_regions(panel(rows, weights=counts, weight_type="frequency"), points)
    assert (weighted != in_regions(panel(rows.repeat(counts, axis=0)), points)).mean() < 0.005


def test_limits_only_zoom_in(rng):
    rows, points = rng.normal(size=(2000, 2)), rng.uniform(0, 2, (2000, 2))
    zoomed = panel(rows, limits=[(0, 2), (0, 2)])
    assert zoomed.get_xlim() == zoomed.get_ylim() == (0, 2)
    assert (in_regions(zoomed, points) != in_regions(panel(rows), points)).mean() < 0.005


def test_ties_that_prevent_a_share_are_reported(rng):
    rows = np.repeat([[0, 0], [0, 1], [1, 0], [1, 1.0]], [500, 300, 150, 50], axis=0)
    with pytest.warns(UserWarning, match="miss their shares for the pair 0 and 1"):
        ax = panel(rows, [0.45, 0.75])
    assert_allclose(held(ax, rows), [0.5, 0.8])
    assert [text.get_text() for text in ax.texts] == ["contours hold 50%, 80%"]

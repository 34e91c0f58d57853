"""Grids in 2-D and 3-D with kernels that are not smooth, by each engine that serves them."""

import naive
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import BSpline

import parzen
from parzen import KDE
from parzen._core import loops
from parzen._data.targets import Nodes
from parzen._sums import costs, planner
from parzen._sums.engines import cubic_bins, raster

COMPACT = [name for name in naive.KERNELS if name not in ("gaussian", "exponential")]
EVEN = ["rectangular", "epanechnikov", "epanechnikov_unit", "biweight", "triweight"]
CONTINUOUS = [name for name in naive.KERNELS if name not in ("gaussian", "rectangular")]
SERVED = [
    *(("stencil", kernel, True) for kernel in [*COMPACT, "exponential"]),
    *(("chords", kernel, True) for kernel in EVEN),
    *(("chords", kernel, False) for kernel in [*EVEN, "triangular", "parzen"]),
    *(("cubic bins", kernel, radial) for kernel in CONTINUOUS for radial in (True, False)),
]
FULL = np.array([[0.5, 0.3, -0.1], [0.3, 0.4, 0.05], [-0.1, 0.05, 0.9]])
METHODS = {method.name: method for method in planner.METHODS}


def forced(engine, call):
    """Return call() as computed with one engine, and whether that engine took the work."""
    method, plans = METHODS[engine], []

    def plan(problem, allowed):
        plans.append(method.plan(problem, allowed))
        return plans[-1]

    with pytest.MonkeyPatch.context() as patch:
        first = method._replace(cost=costs.first, plan=plan)
        patch.setattr(planner, "METHODS", [METHODS["crop"], first, *METHODS.values()])
        patch.setattr(costs, "unbinned", lambda *_: 3e8)
        patch.setattr(costs, "MOST_CUBIC_BINS", 1 << 19)
        return call(), any(plans)


def check(engine, x, h, shape, limits, tol, weights=None, factors=None, must_run=True, **options):
    """Compare a grid with the formula, which it must also match in its zeros if it is compact."""
    kde = KDE(x, h, weights=weights, adaptive=factors is not None and factors, **options)
    (axes, found), ran = forced(engine, lambda: kde.grid(shape, limits=limits, tol=tol))
    assert ran or not must_run
    truth = naive.pdf(naive.nodes_of(axes), x, h, weights, factors=factors, **options)
    peak = max(truth.max(), naive.pdf(x, x, h, weights, factors=factors, **options).max())
    np.testing.assert_allclose(found.ravel(), truth, rtol=1e-9, atol=(tol or 1e-14) * peak)
    if options["kernel"] != "exponential":
        assert not found.ravel()[truth == 0].any()
    return found.ravel(), truth


@pytest.mark.slow
@pytest.mark.parametrize(("engine", "kernel", "radial"), SERVED)
@pytest.mark.parametrize("d", [2, 3])
def test_against_the_formula(rng, engine, kernel, radial, d):
    x, weights = rng.standard_t(2, (30, d)), rng.random(30)
    binned = engine == "cubic bins"
    tol = (3e-2 if d == 2 else 0.5) if binned else 1e-8 if d == 2 else 1e-7
    tol = 0 if engine == "stencil" and kernel in COMPACT else tol
    shape, limits = [(37, 45), (9, 11, 21)][d - 2], [(-2, 3), (-2.5, 2), (-3, 3.1)][:d]
    scale = {"exponential": 0.6, "cosine": 2, "epanechnikov_unit": 0.45}.get(kernel, 1)
    options = {"kernel": kernel, "radial": radial}
    h = scale * np.array([0.9, 1.3, 0.8][:d])
    fits = d == 2 or not binned or kernel in COMPACT  # long tails need too large a lattice in 3-D
    check(engine, x, h, shape, limits, tol, must_run=fits, **options)
    h, tol = (scale**2 * 3 * FULL[:d, :d], tol and max(tol, 1e-3)) if radial else (h, tol)
    factors = None if binned else rng.uniform(0.3, 2.5, 30)
    check(engine, x, h, shape, limits, tol, weights, factors, must_run=d == 2, **options)


@pytest.mark.parametrize("engine", ["stencil", "chords"])
@pytest.mark.parametrize("h", [5.0, 13.0])
@pytest.mark.parametrize("offset", [0.0, 2.0**40])
def test_a_node_at_a_distance_of_just_h_is_outside(rng, engine, h, offset):
    x = rng.integers(-20, 21, (50, 2))
    kde = KDE(x + offset, h, kernel="tophat", radial=True)
    (axes, found), ran = forced(
        engine, lambda: kde.grid(71, limits=[(offset - 35, offset + 35)] * 2)
    )
    squares = ((naive.nodes_of(axes)[:, None] - offset - x) ** 2).sum(axis=2)
    assert ran and (squares == h * h).any()
    assert found.ravel() == pytest.approx((squares < h * h).mean(axis=1) / (np.pi * h * h), 1e-12)


def test_a_node_on_the_side_of_a_box_is_outside(rng):
    x = rng.integers(-20, 21, (50, 2)).astype(float)
    check("chords", x, [3.0, 7.0], 61, [(-30, 30)] * 2, 1e-9, kernel="rectangular")


@pytest.mark.slow
@given(
    st.sampled_from(SERVED), st.sampled_from([1e-150, 1.0, 1e150]), st.sampled_from([0, 3e9]),
    st.floats(-2.5, 2.5), st.tuples(st.integers(2, 70), st.integers(2, 40)), st.booleans(),
)  # fmt: skip
def test_awkward_samples(served, scale, offset, log_h, shape, heaped):
    """Ties, outliers and a dominant weight, with kernels far narrower or wider than the grid."""
    (engine, kernel, radial), rng = served, np.random.default_rng(0)
    x = rng.standard_cauchy((20, 2))
    x = scale * (offset + (x.round() if heaped else x))
    weights, limits = (
        np.append(1e9 if heaped else 1, rng.random(19)),
        scale * (offset + np.array([[-3, 3.1]] * 2)),
    )
    options = {"kernel": kernel, "radial": radial, "must_run": False}
    check(engine, x, scale * 10**log_h * 1.0137, shape, limits, 3e-3, weights, **options)


@pytest.mark.parametrize("engine", ["stencil", "chords", "cubic bins"])
@pytest.mark.parametrize("boundary", ["reflection", "periodic"])
def test_images(rng, engine, boundary):
    options = {"kernel": "biweight", "radial": True, "bounds": [(0, 1)] * 2, "boundary": boundary}
    check(engine, rng.beta(0.5, 2, (30, 2)), 0.2, 40, [(0, 1)] * 2, 1e-2, **options)


@pytest.mark.parametrize("engine", ["chords", "cubic bins"])
def test_linear_bounds_sum_odd_profiles(rng, engine):
    options = {"kernel": "biweight", "bounds": [(0, 1), None], "boundary": "linear"}
    check(engine, rng.beta(1, 2, (30, 2)), 0.3, 40, [(0, 1)] * 2, 1e-2, **options)


@pytest.mark.parametrize("engine", ["stencil", "chords", "cubic bins"])
def test_blocks_and_threads_change_nothing(rng, monkeypatch, engine):
    monkeypatch.setattr(raster, "_BLOCK", 16)
    monkeypatch.setattr(raster, "_THREADS_FROM", 0)
    x, found = rng.normal(size=(40, 2)), []
    for workers in (1, 3):
        with parzen.set_workers(workers):
            options = {"kernel": "biweight", "radial": True}
            found.append(check(engine, x, 0.8, (70, 20), [(-3, 3)] * 2, 1e-3, **options)[0])
    assert np.array_equal(*found)


@pytest.mark.parametrize("engine", ["chords", "cubic bins"])
def test_a_light_outlier_is_not_masked(engine):
    x, weights = np.array([[0.0, 0.0], [0.0, 5.0]]), np.array([1e8, 1])
    options = {"kernel": "biweight", "radial": True}
    found, truth = check(engine, x, 1.0, 40, [(-2, 2), (-2, 7)], 1e-3, weights, **options)
    faint = np.tile(np.linspace(-2, 7, 40), 40) > 3
    assert abs(found - truth)[faint].max() < 0.01 * truth[faint].max()


def test_cubic_bins_refine_for_ties_on_a_kink():
    """Evenly spread sources would meet this tolerance on a far coarser lattice."""
    x = np.array([[0.013, 0.021]])
    check("cubic bins", x, 1.0, 50, [(-1.3, 1.3)] * 2, 1e-2, kernel="epanechnikov", radial=True)


@pytest.mark.parametrize("radial", [True, False])
def test_cubic_bins_leave_outliers_to_another_engine(rng, radial):
    x = np.vstack([rng.standard_t(2, (300, 2)), [[1e9, 0]]])
    options = {"kernel": "biweight", "radial": radial}
    check("cubic bins", x, 1.0, (30, 40), [(-20, 20)] * 2, 1e-2, rng.random(301), **options)


@pytest.mark.slow
@pytest.mark.parametrize(("engine", "tol"), [("stencil", 1e-9), ("cubic bins", 3e-2)])
def test_tails_are_cut_within_the_tolerance(engine, tol):
    x, limits = np.array([[0.1, 0.2]]), [(-40, 40), (-1, 1)]
    found, _ = check(engine, x, 1.0, (161, 5), limits, tol, kernel="exponential", radial=True)
    assert found[0] == 0


@pytest.mark.slow
def test_many_ties_do_not_swamp_the_running_sums():
    x, options = np.array([[0.31, -0.97], [0.1, 0.93]]), {"kernel": "triweight", "radial": True}
    kde = KDE(np.repeat(x, 100_000, axis=0), 1.0, **options)
    (axes, found), ran = forced("chords", lambda: kde.grid(30, limits=[(-2, 2)] * 2, tol=1e-5))
    truth = naive.pdf(naive.nodes_of(axes), x, 1.0, **options)
    assert ran and abs(found.ravel() - truth).max() < 1e-5 * truth.max()


def test_chords_decline_where_rounding_would_show(rng):
    thin = np.array([[1, 1 - 1e-7], [1 - 1e-7, 1]])
    x = rng.normal(size=(30, 1)) * [1, 1]
    kde = KDE(x, thin, kernel="triweight", radial=True)
    nodes = Nodes([np.linspace(-3, 3, 40)] * 2)
    assert not forced("chords", lambda: kde._estimate.density(nodes, 1e-4))[1]


def sampled_error_ratio(kernel, radial, h, spacings, rng, count):
    """Return the largest ratio of the error of cubic bins to its bound, at random lags."""
    d, b_spline = len(spacings), BSpline.basis_element(np.arange(-2, 3), extrapolate=False)
    summand = KDE(np.eye(d), h, kernel=kernel, radial=radial)._estimate.summand
    halves = np.ceil(summand.profiles[0].body / spacings).astype(int) + 6
    taps, errors = cubic_bins.taps_and_errors(summand, spacings, halves)
    # A tenth of the lags lie near the centre, where a kernel may have a cone.
    lags = rng.uniform(-1, 1, (count, d)) * np.where(rng.random((count, 1)) < 0.1, 3, halves - 2)
    spline = bound = 0
    for corner in np.ndindex((4,) * d):
        k = np.floor(lags).astype(int) - 1 + corner
        shares = b_spline(lags - k).prod(axis=1)
        spline = spline + shares * taps[*(k + halves).T]
        bound = bound + shares * errors[*(k + halves).T]
    z = lags * spacings @ np.linalg.inv(np.linalg.cholesky(h)).T
    z = np.linalg.norm(z, axis=1, keepdims=True) if radial else z
    return (abs(spline - naive.kernel_at(kernel, z).prod(axis=1)) / (bound + 1e-13)).max()


@pytest.mark.slow
@pytest.mark.parametrize("kernel", CONTINUOUS)
@pytest.mark.parametrize("d", [2, 3])
def test_the_sampled_errors_bound_the_error_at_any_lag(rng, kernel, d):
    support = 1.0 if kernel == "exponential" else naive.KERNELS[kernel][0]
    for radial, rho in ((False, 0), (True, 0), (True, 0.8)):
        h = rho + (1 - rho) * np.eye(d)
        spacings = support * rng.uniform(0.02 if d == 2 else 0.08, 0.125, d)
        assert sampled_error_ratio(kernel, radial, h, spacings, rng, [5000, 1000][d - 2]) < 0.9


@pytest.mark.parametrize("engine", ["stencil", "chords"])
@pytest.mark.parametrize("radial", [True, False])
@pytest.mark.parametrize("shape", [(1, 9), (9, 1), (1, 1), (3, 1, 1)])
def test_single_nodes(rng, engine, radial, shape):
    x = rng.normal(size=(30, len(shape)))
    estimate = KDE(x, 1.1, kernel="epanechnikov", radial=radial)._estimate
    nodes = Nodes([np.linspace(-1, 1, size) for size in shape])
    found, ran = forced(engine, lambda: estimate.density(nodes, 1e-6))
    assert ran == (radial or engine == "chords")
    truth = naive.pdf(nodes.rows, x, 1.1, kernel="epanechnikov", radial=radial)
    assert found.ravel() == pytest.approx(truth, abs=1e-12)


@pytest.mark.parametrize("lanes", [1, 4, 8])
@pytest.mark.parametrize("d", [2, 3])
def test_the_loop_stays_in_its_grid_whatever_the_sources(rng, lanes, d):
    values = [np.nan, np.inf, -np.inf, 1e308, 0.0, -1.0, 0.3, 0.7]
    points, factors = rng.choice(values, (200, d)), rng.choice(values, 200)
    tiles = np.array([[-5, 3], [3, 4], [4, 90], [90, 10**9], [7, 2]])
    term = np.array([[-1.0, 1.0]]), np.ones((1, 1, 2)), 0.0, 2, 1.0
    expansions = None if lanes == 1 else np.ones((1, 2, 8, 8))
    grid, guarded = (np.tile(np.linspace(0, 1, 9), d), np.full(d, 9)), np.zeros((3, 9**d))
    for own in (None, factors):
        kernel = np.full(d, 0.4), np.eye(d), *term, expansions, lanes
        loops.raster_sums(points, None, own, tiles, *kernel, *grid, guarded[1])
    assert guarded[1].any() and not guarded[::2].any()


def test_the_sort_leaves_out_what_is_not_in_the_box():
    points = np.array([[0.9, 0.9], [np.nan, 0.5], [0.1, 0.6], [0.5, np.inf], [1.0, 0.0]])
    order, offsets = loops.cell_order(points, np.zeros(2), np.ones(2), np.array([2, 2]))
    assert order.tolist() == [4, 2, 0] and offsets.tolist() == [0, 0, 1, 2, 3]

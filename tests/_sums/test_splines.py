"""The spline's loops, and the exact sums that are built on them."""

import tracemalloc

import naive
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import BSpline

import parzen
from parzen import KDE
from parzen._core import loops
from parzen._data.sources import Sources, column_ranges
from parzen._sums import b_splines, budget, costs, planner
from parzen._sums.rewrites import fine


@pytest.mark.slow
@given(st.tuples(*[st.integers(1, 70)] * 3), st.integers(0, 2), st.booleans(), st.booleans())
def test_filters(shape, axis, one_row, in_place):
    rng = np.random.default_rng(0)
    values, size = rng.normal(size=shape), shape[axis] if in_place else 11
    values[: shape[0] // 3] = 0
    taps, starts = rng.normal(size=(1 if one_row else size, 5)), rng.integers(-9, 79, size)
    matrix = np.zeros((size, 100))
    np.put_along_axis(matrix, 9 + starts[:, None] + np.arange(5), taps, 1)
    truth = np.moveaxis(np.tensordot(matrix[:, 9 : 9 + shape[axis]], values, (1, axis)), 0, axis)
    assert np.allclose(b_splines.filtered(values, axis, taps, starts), truth, rtol=0, atol=1e-13)


def test_filters_stay_in_bounds():
    starts, guarded = np.array([-(2**63), 2**63 - 1, -2]), np.zeros((3, 3, 2))
    loops.filter_lines(np.ones((1, 4, 2)), np.ones((1, 3)), starts, 0, 2, guarded[1:2])
    assert guarded.sum(axis=2).tolist() == [[0, 0, 0], [0, 0, 2], [0, 0, 0]]
    with pytest.raises(ValueError, match="do not fit"):
        loops.filter_lines(np.ones((1, 4, 2)), np.ones((1, 3)), starts, 0, 3, guarded[1:2])


@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.parametrize("order", b_splines.ORDERS)
def test_spreading_and_reading_back(rng, d, order):
    x, w = rng.uniform(0, 3, (70, d)), rng.random(70)
    frame = b_splines.frame_around(np.zeros(d), np.eye(d), np.zeros(d), np.full(d, 3.0), 1.0, order)
    spline = BSpline.basis_element(np.arange(order + 1), extrapolate=False)
    shares = np.nan_to_num(spline(x.T[..., None] + order - np.arange(frame.shape[0])))
    patches = np.einsum("ia,ib->iab" if d == 2 else "ia,ib,ic->iabc", *shares)
    beyond = np.outer([np.nan, np.inf, -np.inf, -1.5, 1e300], np.ones(d))
    counts, outside = frame.spread(Sources(np.vstack([x, beyond]), np.append(w, np.ones(5))))
    assert np.allclose(counts, np.tensordot(w, patches, 1), rtol=0, atol=1e-14)
    assert outside.n == 5
    frame.add_at(counts, np.vstack([x, beyond]), sums := np.zeros(75))
    assert sums == pytest.approx(np.append(np.tensordot(patches, counts, d), np.zeros(5)), 1e-13)


@given(st.integers(1, 300), st.sampled_from([1, 2, 3, 7, 17, 200]), st.floats())
def test_column_ranges(n, d, odd):
    x = np.random.default_rng(n).normal(size=(n, d))
    x[n // 3, d // 2] = odd
    assert np.array_equal(column_ranges(x), [x.min(axis=0), x.max(axis=0)], equal_nan=True)


# Each gives rows in bandwidths, and their weights.
SAMPLES = {
    "normal": lambda rng, d: (2 * rng.normal(size=(200, d)), None),
    "one point": lambda rng, d: (np.full((2, d), 0.1), None),
    "a tower in a field": lambda rng, d: (rng.uniform(-6, 6, (60, d)), np.append(1e7, np.ones(59))),
    "two clusters and strays": lambda rng, d: (
        2 * rng.normal(size=(800, d))
        + np.repeat([0, 3e3, -1e5, 1e6, 9e3], [380, 140, 140, 139, 1])[:, None],
        rng.lognormal(0, 3, 800),
    ),
    "far from zero": lambda rng, d: (rng.normal(size=(50, d)) + 1e9, None),
}


def force(monkeypatch, *names):
    forced = [m._replace(cost=costs.first) for m in planner.METHODS if m.name in names]
    others = [m for m in planner.METHODS if m.name not in ("fine spline", "fine tolerance")]
    monkeypatch.setattr(planner, "METHODS", forced + others)
    monkeypatch.setattr(costs, "spline_box_pays", lambda cost, share, *_: share > 0.45)
    monkeypatch.setattr(costs, "most_spline_nodes", lambda problem: 1 << 22)


def relative_error(monkeypatch, sample, d, correlation=0.0, rtol=0.0):
    """At every distance from the data, out to where the sum underflows."""
    force(monkeypatch, "fine spline")
    rng = np.random.default_rng(0)
    (x, w), h = SAMPLES[sample](rng, d), correlation + (1 - correlation) * np.eye(d)
    points = rng.choice(x, 2000) + rng.normal(size=(2000, d)) * np.linspace(0, 4, 2000)[:, None]
    kde = KDE(x, h, weights=w)
    truth = naive.pdf(points, x, h, w)
    return abs(kde.pdf(points, rtol=rtol)[truth > 1e-290] / truth[truth > 1e-290] - 1).max()


@pytest.mark.parametrize("sample", SAMPLES)
@pytest.mark.parametrize(("d", "correlation"), [(2, 0.0), (2, 0.9), (3, 0.0)])
def test_exact_sums_by_spline(monkeypatch, sample, d, correlation):
    assert relative_error(monkeypatch, sample, d, correlation) < 1e-10


@pytest.mark.slow
@pytest.mark.parametrize("share", budget.SPLINE.parts)
def test_exact_sums_need_each_share(monkeypatch, share):
    monkeypatch.setitem(budget.FINE_MULTIPLES, share, 1e12)
    monkeypatch.setattr(budget.Budget, "split", budget.Budget.split.__wrapped__)
    assert max(relative_error(monkeypatch, sample, 2) for sample in SAMPLES) > 1e-10


@pytest.mark.slow
@pytest.mark.parametrize("sample", SAMPLES)
@pytest.mark.parametrize("rtol", [1e-1, 1e-3, 1e-5, 1e-7])
@pytest.mark.parametrize("d", [2, 3])
def test_a_relative_tolerance_by_spline(monkeypatch, sample, d, rtol):
    assert relative_error(monkeypatch, sample, d, rtol=rtol) < rtol


def error_by_parts(monkeypatch, sample, d, boundary, octaves, rtol=0.0):
    """With bounds at the data's very edge, and local factors that span so many octaves."""
    force(monkeypatch, "fine tolerance", "octaves", "levels", "spline with images", "spline")
    rng = np.random.default_rng(0)
    x, w = SAMPLES[sample](rng, d)
    x = np.round(x * 1024) / 1024  # so that even a far image is not rounded
    factors = 2.0 ** (octaves * rng.random(len(x))) if octaves else None
    if octaves:  # the narrowest source of an octave has the widest levels beside its own term
        x, w = np.vstack([x, x[0]]), np.append(np.ones(len(x)) if w is None else w, 1e-3)
        factors = np.append(factors / factors.min(), 1.999)
    points = rng.choice(x, 600) + rng.normal(size=(600, d)) * np.linspace(0, 4, 600)[:, None]
    points, options = np.round(points * 1024) / 1024, {"weights": w}
    if boundary:
        bounds = np.column_stack([x.min(axis=0), x.max(axis=0) + 9])
        options |= {"bounds": bounds.tolist(), "boundary": boundary}
        points = bounds[:, 0] + abs(points - bounds[:, 0]) % np.diff(bounds)[:, 0]
    found = KDE(x, 1.0, adaptive=factors if octaves else False, **options).pdf(points, rtol=rtol)
    truth = naive.pdf(points, x, 1.0, factors=factors, **options)
    # The linear method crosses zero, where the promise is 1e-12 of the peak.
    least = 1e-2 * truth.max() if boundary == "linear" else 1e-290
    return (abs(found - truth) / np.maximum(abs(truth), least)).max()


@pytest.mark.slow
@pytest.mark.parametrize("sample", [name for name in SAMPLES if name != "far from zero"])
@pytest.mark.parametrize(
    ("d", "boundary", "octaves"),
    [
        *((2, boundary, 0) for boundary in naive.BOUNDARIES),
        *((2, boundary, 0.99) for boundary in naive.BOUNDARIES),
        (2, None, 0.99),
        (2, None, 3),
        (3, "reflection", 0),
    ],
)
def test_exact_sums_with_bounds_or_factors(monkeypatch, sample, d, boundary, octaves):
    assert error_by_parts(monkeypatch, sample, d, boundary, octaves) < 1e-10


@pytest.mark.slow
@pytest.mark.parametrize("rtol", [1e-1, 1e-4, 1e-7])
@pytest.mark.parametrize(("d", "boundary"), [(2, None), (2, "reflection"), (3, None)])
def test_a_relative_tolerance_with_factors(monkeypatch, d, boundary, rtol):
    assert error_by_parts(monkeypatch, "one point", d, boundary, 0.99, rtol) < rtol


@pytest.mark.slow
def test_a_wide_adaptive_kernel_on_a_torus(rng):
    x, factors = rng.random((2100, 2)), rng.uniform(1, 2, 2100)
    options = {"bounds": [(0, 1)] * 2, "boundary": "periodic"}
    found = KDE(x, 0.9, adaptive=factors, **options).pdf(x)
    assert found[:5] == pytest.approx(
        naive.pdf(x[:5], x, 0.9, factors=factors, **options), rel=1e-10
    )


@pytest.mark.slow
def test_levels_need_their_envelope(monkeypatch):
    monkeypatch.setattr(fine, "LEAST_OF_ENVELOPE", 0.0)
    assert error_by_parts(monkeypatch, "one point", 2, None, 0.99) > 1e-10


def test_sums_below_precision_must_be_summed_again(monkeypatch):
    monkeypatch.setattr(budget, "_LEAST_PRECISE_SUM", 1e-14)
    assert relative_error(monkeypatch, "one point", 2) > 1e-10


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", [{}, *({"bounds": [(0, 5), (0, 9)], "boundary": name} for name in naive.BOUNDARIES)]
)
def test_many_exact_points_take_the_spline(rng, options):
    x = abs(rng.normal(size=(20_000, 2)))
    kde, few = KDE(x, 0.2, **options), np.argsort(x.sum(axis=1))[::-200]
    assert "spline" in kde.explain(x) and "direct" not in kde.explain(x)
    found = kde.pdf(x)
    assert found[few] == pytest.approx(naive.pdf(x[few], x, 0.2, **options), rel=1e-10, abs=0)
    with parzen.set_workers(1):
        assert np.array_equal(KDE(x, 0.2, **options).pdf(x), found)


@pytest.mark.slow
@pytest.mark.parametrize("boundary", [None, "reflection", "periodic"])
def test_outliers_reach_the_points_at_the_edge_of_a_box(rng, monkeypatch, boundary):
    """The tails go on beyond any lattice, and wrap around to the dense corner."""
    monkeypatch.setattr(costs, "most_spline_nodes", lambda problem: 1 << 16)
    x = abs(rng.standard_cauchy((20_000, 2))) % 50
    options = {"bounds": [(0, 50)] * 2, "boundary": boundary} if boundary else {}
    kde, along = KDE(x, 0.3, **options), np.linspace(0, 50, 150)
    points = np.column_stack([np.append(along, 0 * along), np.append(0 * along, along)])
    found = kde.pdf(np.vstack([points, x]))[:300]
    assert found == pytest.approx(naive.pdf(points, x, 0.3, **options), rel=1e-10, abs=0)


def test_leaving_one_out_of_many(rng):
    x = np.vstack([rng.normal(size=(20_000, 2)), [[5.0, 5.0], [7.0, -6.0]]])
    kde, few = KDE(x, 0.3), np.argsort(abs(x).sum(axis=1))[:-60:-2]
    assert not costs.skipping_pays(kde._estimate.kernel_sum, 0.0)
    terms = naive.terms(x[few], x, 0.3) * (few[:, None] != np.arange(len(x)))
    truth = terms.sum(axis=1) / (len(x) - 1)
    assert kde.leave_one_out()[few] == pytest.approx(truth, rel=1e-10, abs=0)


@pytest.mark.slow
@pytest.mark.parametrize("size", [(600, 600, 2), (2, 4096, 4), (30_000, 2), (2, 8000)])
def test_a_lopsided_grid_takes_little_memory(rng, size):
    x = rng.normal(size=(100_000, len(size)))
    kde = KDE(x, 0.3 if len(size) == 3 else 0.05)
    tracemalloc.start()
    with parzen.set_workers(2):
        axes, density = kde.grid(size, limits=[(-3, 0.5)] * len(size))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50e6
    some = np.append(rng.integers(density.size, size=9), density.argmax())
    truth = naive.pdf(naive.nodes_of(axes)[some], x, kde.bandwidth_matrix)
    assert density.ravel()[some] == pytest.approx(truth, abs=1e-4 * truth.max())

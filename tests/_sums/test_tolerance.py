"""The error stays under `tol` from 1e-1 to 1e-10, for every method and for the planner's choice.

`pytest -rP` on this file prints how near each method came to its tolerance.
"""

import math

import naive
import numpy as np
import pytest
import sweep

from parzen._kernel.boundary import Boundary
from parzen._kernel.profile import GAUSSIAN
from parzen._sums import budget, costs, planner
from parzen._sums.rewrites import binning

METHODS = {method.name: method for method in planner.METHODS}
del METHODS["relative"]  # it serves `rtol` alone, which `test_relative.py` sweeps
# Left out unless they are the method under test or lead to it.
OPTIONAL = {"rows", "proxies", "outer", "levels", "stored bins", "lattice bins", "sparse bins"}
LEADS_TO = {"levels": ["octaves"], "edges": ["octaves"]}
DIMENSIONS = dict.fromkeys(METHODS, (1,)) | {
    "crop": (1, 2, 3, 4),
    "octaves": (1, 2, 3),
    "levels": (1, 2, 3),
    "convolution": (1, 2, 3, 4, 5, 6),
    "outer": (2, 3),
    "edges": (1, 2, 3),
    "terms": (1, 2, 3),
    "scatter": (1, 2, 3, 4, 5, 6),
    "stencil": (2, 3),
    "chords": (2, 3),
    "cubic bins": (2,),  # `test_raster.py` has it in 3-D, where its lattices are large
    "spline": (2, 3),
    # These two ignore the tolerance. `test_splines.py` checks their relative errors, in 3-D too.
    "fine spline": (2,),
    "fine tolerance": (2,),
    "spline with images": (2, 3),
    "direct": (1, 2, 3, 4, 6),
    "pairs": (1, 2, 3),
}
# `pdf` and `grid` ask for one power and no gradient. These have tests of their own.
del DIMENSIONS["powers"], DIMENSIONS["components"]


# A kink needs so fine a lattice that "cubic bins" declines the finer tolerances.
SWEPT = dict.fromkeys(METHODS, sweep.TOLERANCES) | {"cubic bins": sweep.TOLERANCES[:3]}


class Forced:
    """Makes the planner take one method wherever it applies, and counts how often it does."""

    def __init__(self, monkeypatch, name, unbounded=None):
        self.name, self.runs, method = name, 0, METHODS[name]

        def plan(problem, allowed):
            run = method.plan(
                problem, allowed | ({unbounded: budget.Budget(0.5)} if unbounded else {})
            )
            self.runs += run is not None
            return run

        first = [METHODS["crop"]] * (name != "crop") + [METHODS[k] for k in LEADS_TO.get(name, [])]
        first = [m._replace(cost=costs.first) for m in [*first, method._replace(plan=plan)]]
        rest = [m for m in METHODS.values() if m.name not in OPTIONAL | {name}]
        monkeypatch.setattr(planner, "METHODS", first + rest)
        monkeypatch.setattr(costs, "most_cells", lambda problem: 1 << 21)
        monkeypatch.setattr(costs, "spline_box_pays", lambda cost, share, *_: share > 0.1)
        if name == "cubic bins":
            monkeypatch.setattr(costs, "unbinned", lambda *_: 1e8)
        monkeypatch.setattr(costs, "PROXIES_FROM", 1)
        monkeypatch.setattr(costs, "MOST_BOXES", 2)
        monkeypatch.setattr(costs, "INTERPOLATE_FROM", {True: 100, False: 100})

    def estimates(self, case, tol):
        if self.name != "stored bins":
            # The loop of "rows" bins only where there are many.
            yield case.kde(copies=2000 // len(case.data) if self.name == "rows" else 1)
        elif case.factors is None and not case.corrected:
            for multiple in (2, 4, 16):
                spacing = 2.0 ** math.floor(math.log2(multiple * sweep.H * min(tol, 0.01) ** 0.5))
                (kde := case.kde()).__setstate__(kde.__getstate__() | {"fine_spacing": spacing})
                yield kde

    def errors(self, d, tolerances=sweep.TOLERANCES):
        """Yield (error over what is allowed, where) for each call in which the method ran."""
        for case in (sweep.binned_cases if self.name == "convolution" else sweep.cases)(d):
            if (
                d > 2
                and self.name.startswith("spline")
                and not case.label.startswith(("out", "one point,"))
            ):
                continue  # each lattice in 3-D takes up to a second
            for call in ("grid", "pdf"):
                before = self.runs
                for tol in tolerances:
                    for kde in self.estimates(case, tol):
                        runs, error = self.runs, case.error(kde, call, tol)
                        if self.runs > runs:
                            yield error, f"{case.label}; {call}; tol={tol:g}"
                    if self.runs == before and tol < 5e-3:
                        break  # the method does not serve this case


def assert_within(found):
    worst, where = max(found)
    print(f"{len(found)} calls; the worst took {worst:.2f} of its tolerance: {where}")
    assert worst < 1, where
    return {where.split("tol=")[1] for _, where in found}


@pytest.mark.slow
@pytest.mark.parametrize(("name", "d"), [(name, d) for name, ds in DIMENSIONS.items() for d in ds])
def test_forced(monkeypatch, name, d):
    reached = assert_within(list(Forced(monkeypatch, name).errors(d, SWEPT[name])))
    # With the gain of images on three axes, the last tolerance is below `FINEST`.
    assert len(reached) == len(SWEPT[name]) - ((name, d) == ("spline with images", 3))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("d", "order", "count"), [(2, 4, 5), (2, 6, 9), (2, 8, 10), (2, 16, 10), (3, 4, 2), (3, 6, 4)]
)
def test_each_order_of_spline(monkeypatch, d, order, count):
    monkeypatch.setattr(costs, "spline_box", lambda *box: box[-1] != order)
    assert_within(list(Forced(monkeypatch, "spline").errors(d, sweep.TOLERANCES[:count])))


@pytest.mark.slow
def test_levels_near_bounds_need_the_boundary_gain(monkeypatch):
    """A count of levels is whole, so only some tolerances leave it with nothing to spare."""
    Forced(monkeypatch, "levels")
    case, tolerances = sweep.facing_a_corner(3), np.geomspace(1e-3, 1e-6, 10)
    assert max(case.error(case.kde(), "grid", tol) for tol in tolerances) < 1
    monkeypatch.setattr(budget, "boundary_gain", lambda summand: 3.0)
    assert max(case.error(case.kde(), "grid", tol) for tol in tolerances) > 1


def errors_of_powers(d):
    """A square is twice as curved, so bins made for the first power leave it twice the error."""
    for case in sweep.cases(d):
        if case.corrected or case.label.startswith("rings"):
            continue
        estimate = case.kde()._estimate
        terms = naive.terms(
            np.vstack([case.nodes, case.data]),
            case.data,
            case.h,
            factors=case.factors,
            **case.options,
        ) * np.exp(estimate.log_volume)
        truth = np.column_stack([terms**k @ estimate.sources.masses() for k in (1, 2)])
        for tol in sweep.TOLERANCES[::3]:
            found = planner.evaluate(estimate.kernel_sum, case.targets, tol, (1, 2)).reshape(-1, 2)
            errors = abs(found - truth[: len(found)]).max(axis=0) / truth.max(axis=0)
            yield (errors / [tol, 2 * tol]).max(), f"{case.label}; tol={tol:g}"


@pytest.mark.slow
@pytest.mark.parametrize("d", [1, 2])
def test_powers(d):
    assert_within(list(errors_of_powers(d)))


@pytest.mark.slow
@pytest.mark.parametrize("call", ["grid", "pdf"])
@pytest.mark.parametrize(("d", "rows"), [(1, 1), (1, 20_000), (2, 1), (2, 4000), (3, 1), (4, 1)])
def test_as_planned(d, rows, call):
    found = []
    for case in sweep.cases(d):
        if rows == 1 or d == 1 or case.factors is None:
            kde = case.kde(copies=-(-rows // len(case.data)))
            found += [
                (case.error(kde, call, t), f"{case.label}; tol={t:g}") for t in sweep.TOLERANCES
            ]
    assert_within(found)


def fails(forced):
    return any(error > 1 for d in DIMENSIONS[forced.name][:2] for error, _ in forced.errors(d))


SHARES = [(m.name, share) for m in METHODS.values() for share in m.shares.parts if share != "rest"]
# The sweep's grids end within a Laplace kernel's reach. `test_raster.py` has wider ones.
SHARES = [pair for pair in SHARES if pair not in [("stencil", "tails"), ("cubic bins", "tails")]]


@pytest.mark.slow
@pytest.mark.parametrize(("name", "share"), SHARES)
def test_the_sweep_fails_without_a_share(monkeypatch, name, share):
    assert fails(Forced(monkeypatch, name, unbounded=share))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "owner", "term", "without"),
    [
        ("lattice bins", budget, "boundary_gain", lambda summand: 1.0),
        ("scatter", budget, "factor_gain", lambda sources: 1.0),
        ("spline", budget, "polynomial_gain", lambda degree: 1.0),
        ("spline", budget, "spline_gain", lambda summand: 1.0),
        ("spline", budget, "aliasing_constant", lambda order: 1.0),
        ("lattice bins", budget, "curvature_of", lambda profile: profile.height),
        ("lattice bins", binning, "binning_holds", lambda *_: True),
    ],
)
def test_the_sweep_fails_without_a_term(monkeypatch, name, owner, term, without):
    monkeypatch.setattr(owner, term, without)
    assert fails(Forced(monkeypatch, name))


def test_the_sweep_fails_without_the_gain_of_narrow_bounds(monkeypatch):
    monkeypatch.setattr(budget, "narrowness", lambda summand: 1.0)
    assert any(error > 1 for error, _ in errors_of_powers(1))


@pytest.mark.parametrize("method", naive.BOUNDARIES)
def test_each_boundary_gain_covers_its_coefficients(method):
    """An error of 1 in every plain sum, all of one sign, is more than any sample can arrange."""
    boundary, x = Boundary(np.array([[0.0, 10.0]]), [method]), np.linspace(0, 10, 101)
    terms = boundary.terms(0, x, 1.0, GAUSSIAN, 6.0)
    assert 1 < np.max(sum(abs(term.coefficient) for term in terms)) <= budget.BOUNDARY_GAINS[method]

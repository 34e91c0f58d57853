"""Chooses how a sum is computed, runs that choice, and explains it.

evaluate ─► choose ─► a rewrite ─► simpler problems ─► choose ─► ... ─► an engine
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from .._data.targets import Points, Targets
from .._runtime.types import Array
from . import budget, costs
from .budget import (
    BOUNDS,
    CONVOLUTION,
    CUBIC_BINS,
    LATTICE_BINS,
    LEVELS,
    NO_SHARES,
    PASSED_ON,
    RELATIVE,
    ROWS,
    SPARSE_BINS,
    SPLINE,
    SPLINE_WITH_IMAGES,
    STORED_BINS,
    TAILS,
    Allowed,
    Budget,
    Shares,
)
from .engines import (
    convolution,
    cubic_bins,
    direct,
    grids,
    pairs,
    raster,
    relative,
    rows,
    series,
    spline,
    sweeps,
)
from .problem import KernelSum, Powers, Problem, Run
from .rewrites import binning, fine, partition

Planner: TypeAlias = Callable[[Problem, Allowed], Run | None]


class Method(NamedTuple):
    """An engine, which computes a sum, or a rewrite, which turns it into simpler sums.

    `applies` says whether the method can solve a problem, and `cost` estimates its time. `plan`
    takes the problem and one budget for each of `shares`, and returns the work to be done. It may
    read the sources first, and then decline by returning None.
    """

    name: str
    applies: Callable[[Problem], bool]
    cost: Callable[[Problem], float]
    shares: Shares
    plan: Planner

    @property
    def is_rewrite(self) -> bool:
        """Whether the method leaves part of its budget to subproblems."""
        return "rest" in self.shares.parts


def _later(run: Callable[[Problem, Allowed], Array]) -> Planner:
    """Return a `plan` that never declines, and whose work is to call an engine's `run`."""
    return lambda problem, allowed: lambda _: run(problem, allowed)


# fmt: off
METHODS = [
    Method("rows", rows.applies, costs.rows, ROWS, _later(rows.run)),
    Method("crop", partition.can_crop, costs.first, PASSED_ON, partition.crop),
    Method("fine tolerance", fine.has_bounds_or_factors, costs.fine_tolerance, PASSED_ON,
           fine.by_parts),
    Method("components", partition.has_components, costs.components, PASSED_ON,
           partition.components),
    Method("proxies", binning.can_use_proxies, costs.proxies, PASSED_ON, binning.proxies),
    Method("octaves", partition.has_octaves, costs.octaves, PASSED_ON, partition.octaves),
    Method("outer", grids.needs_outer, costs.outer, TAILS, _later(grids.outer)),
    Method("levels", binning.can_use_levels, costs.levels, LEVELS, binning.levels),
    Method("stored bins", binning.has_stored_bins, costs.first, STORED_BINS, binning.stored_bins),
    Method("lattice bins", binning.can_bin, costs.lattice_bins, LATTICE_BINS, binning.lattice_bins),
    Method("sparse bins", binning.can_bin_sparsely, costs.sparse_bins, SPARSE_BINS,
           binning.sparse_bins),
    Method("powers", partition.has_powers, costs.first, PASSED_ON, partition.powers),
    Method("edges", partition.has_edges, costs.first, BOUNDS, partition.edges),
    Method("spline with images", spline.applies_with_images, costs.spline_with_images,
           SPLINE_WITH_IMAGES, spline.plan),
    Method("terms", partition.has_terms, costs.first, BOUNDS, partition.terms),
    Method("convolution", convolution.applies, costs.convolution, CONVOLUTION, convolution.plan),
    Method("scatter", grids.can_scatter, costs.scatter, TAILS, _later(grids.scatter)),
    Method("stencil", raster.can_stencil, costs.stencil, TAILS, _later(raster.stencil)),
    Method("chords", raster.has_chords, costs.chords, NO_SHARES, raster.chords),
    Method("cubic bins", cubic_bins.applies, costs.cubic_bins, CUBIC_BINS, cubic_bins.plan),
    Method("piecewise", sweeps.is_piecewise, costs.piecewise, NO_SHARES, _later(sweeps.run)),
    Method("recursion", sweeps.can_recur, costs.recursion, NO_SHARES, _later(sweeps.run)),
    Method("expansion", series.can_expand, costs.expansion, NO_SHARES, _later(series.expansion)),
    Method("interpolation", series.can_interpolate, costs.interpolation, TAILS,
           _later(series.interpolation)),
    Method("spline", spline.applies, costs.spline, SPLINE, spline.plan),
    Method("fine spline", fine.is_plain, costs.fine_spline, NO_SHARES, fine.by_spline),
    Method("relative", relative.applies, costs.relative, RELATIVE, _later(relative.run)),
    Method("direct", direct.applies, costs.direct, TAILS, _later(direct.run)),
    Method("pairs", pairs.applies, costs.pairs, TAILS, _later(pairs.run)),
]
# fmt: on


def _cheapest_first(problem: Problem) -> Iterator[Method]:
    """Yield the methods that apply to a problem, in the order in which to try them.

    Those that cost `FIRST` are yielded as they are met in `METHODS`, and the others by cost.
    """
    offers = []
    for method in METHODS:
        if method.applies(problem):
            cost = method.cost(problem)
            if cost == costs.FIRST:
                yield method
            elif cost < costs.NEVER:
                offers.append((cost, method))
    yield from (method for _, method in sorted(offers))


def _ranked(
    kernel_sum: KernelSum, size: int, allowed: Budget, powers: Powers, fixed_sources: bool
) -> list[Method]:
    """Rank the methods for a sum without a `tol`, at any `size` points that need no cropping."""
    anywhere = Points(np.full((size, kernel_sum.sources.d), np.nan))
    ranked = _cheapest_first(Problem(kernel_sum, anywhere, allowed, powers, fixed_sources))
    return [method for method in ranked if method.applies is not partition.can_crop]


def choose(problem: Problem) -> tuple[Method, Run]:
    """Return the first method whose plan accepts a problem, and the work that it planned.

    For an exact sum at a few points the ranking depends only on their number, so it is cached.
    """
    size = problem.targets.size
    many = size > costs.CACHED_RANKING_UP_TO
    if problem.tol or problem.on_nodes or many or partition.can_crop(problem):
        methods: Iterable[Method] = _cheapest_first(problem)
    else:
        asked = size, problem.budget, problem.powers, problem.fixed_sources
        methods = problem.kernel_sum.cached(_ranked, *asked)
    for method in methods:
        if run := method.plan(problem, problem.budget.split(method.shares)):
            return method, run
    raise AssertionError("direct, piecewise or pairs can sum whatever no rewrite takes")


def solve(problem: Problem) -> Array:
    """Plan and compute a problem, and recursively its subproblems."""
    return choose(problem)[1](solve)


def whole_budget(kernel_sum: KernelSum, tol: float, rtol: float = 0.0) -> Budget:
    """Return the budget that leaves a result within `tol` after its errors are magnified.

    If `tol` is 0, it leaves the result within a relative `rtol`. Sums whose terms can cancel are
    then exact, as the relative errors of their parts would not carry over.
    """
    if tol < budget.ROUNDING_ONLY:
        loose = rtol > budget.EXACT_RTOL and kernel_sum.summand.nonnegative
        return Budget(0.0, rtol=min(rtol, budget.LOOSEST_RTOL)) if loose else budget.EXACT
    gain = budget.boundary_gain(kernel_sum.summand) * budget.factor_gain(kernel_sum.sources)
    return Budget(tol).before(gain)


def evaluate(
    kernel_sum: KernelSum, targets: Targets, tol: float, powers: Powers = (1,), rtol: float = 0.0
) -> Array:
    """Return Σᵢ wᵢ·summand(x, Xᵢ)**power at each target x.

    The result has the targets' shape, and a last axis if there are several powers or a gradient.
    Its error is at most `tol` times the sum's peak. If `tol` is 0, its relative error is at most
    `rtol` or 1e-10, whichever is larger.
    """
    with np.errstate(over="ignore"):  # a distance that overflows is as good as infinite
        return solve(Problem(kernel_sum, targets, whole_budget(kernel_sum, tol, rtol), powers))


def at_one_point(kernel_sum: KernelSum) -> Callable[[list[float]], float] | None:
    """Return a sum without bounds as a function of one point, or None if that gains nothing."""
    small = costs.is_small_for_one_point(kernel_sum.sources)
    return direct.at_one_point(kernel_sum) if small else series.at_one_point(kernel_sum)


def with_gradient_at_one_point(
    kernel_sum: KernelSum,
) -> Callable[[list[float]], list[float]] | None:
    """Return a multiple of a small Gaussian sum and of its gradient by x, at one point, or None."""
    summand = kernel_sum.summand
    if not (summand.is_gaussian and costs.is_small_for_one_point(kernel_sum.sources)):
        return None
    direct_sum = kernel_sum.cached(direct.DirectSum, False)
    return direct_sum.terms.with_gradient_at_one if direct_sum.tree.bandwidths is None else None


def explain(kernel_sum: KernelSum, targets: Targets, tol: float, rtol: float = 0.0) -> str:
    """Return the steps that `evaluate` would take. Plans and rewrites run, and no engine does."""
    whole = whole_budget(kernel_sum, tol, rtol)
    heading = f"within {tol:g} of the peak" if whole.tol else "exact"
    if whole.rtol:
        heading = f"within a relative {whole.rtol:g}"
    if 0 < whole.tol < tol:
        heading += f"; bounds or factors magnify errors, so the steps share {whole.tol:.2g}"
    with np.errstate(over="ignore"):
        return "\n".join([heading, *_steps(Problem(kernel_sum, targets, whole))])


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _steps(problem: Problem) -> list[str]:
    """Return the line that describes a problem's method, and indented lines for its parts.

    Parts that take the same sequence of methods are described once, with their count.
    """
    method, run = choose(problem)
    kinds: dict[tuple[str, ...], list[list[str]]] = {}

    def record(part: Problem) -> Array:
        """Stand in for `solve`: describe a subproblem without computing it."""
        lines = _steps(part)
        kinds.setdefault(tuple(line.split(":")[0] for line in lines), []).append(lines)
        return np.full(part.shape, np.nan)

    if method.is_rewrite:
        run(record)
    shared = (problem.tol or problem.budget.rtol) and not problem.budget.fine
    allowed = problem.budget.split(method.shares) if shared else {}
    spent = [f"{name} {100 * part.share:.2g}%" for name, part in allowed.items() if name != "rest"]
    what = _counted(problem.sources.n, "bin" if problem.sources.lattice else "source")
    where = _counted(problem.targets.size, "node" if problem.on_nodes else "point")
    lines = [f"{method.name}: {what} at {where}" + (f" ({', '.join(spent)})" if spent else "")]
    lines[0] += ", none within reach" if method.is_rewrite and not kinds else ""
    for (top, *below), *others in kinds.values():
        top += f", and {len(others)} more like it" if others else ""
        lines += [f"  {line}" for line in (top, *below)]
    return lines

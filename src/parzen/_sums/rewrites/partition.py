"""Rewrites that split the targets, the sources, the powers or the summand."""

from __future__ import annotations

import itertools
import math
from functools import partial

import numpy as np

from ..._data.targets import Box, Points, placed
from ..._kernel.boundary import Boundary, Term, term_product
from ..._kernel.profile import NEGLIGIBLE, Profile, stretched
from ..._kernel.summand import Summand
from ..._runtime.types import Array
from .. import costs
from ..budget import Allowed, tail_reach
from ..problem import KernelSum, Problem, Run, Solve


def _box(kernel_sum: KernelSum, reach: int) -> Box:
    """Return the bounds or, without any, a box outside of which the sum is 0 within `reach`."""
    summand, sources = kernel_sum.summand, kernel_sum.sources
    if summand.boundary.axes:
        return summand.boundary.box
    margins = [2 * sources.max_factor * reach * h for h in summand.smoothing.bandwidths.tolist()]
    ends = zip(*(end.tolist() for end in sources.extent), margins, strict=True)
    return [(a - m, math.inf if summand.profiles[0].stays_at_one else b + m) for a, b, m in ends]


def _reached(problem: Problem) -> Box:
    """Return the box outside of which a problem's sum counts as 0."""
    return problem.kernel_sum.cached(_box, math.ceil(tail_reach(problem.summand, problem.budget)))


def can_crop(problem: Problem) -> bool:
    return not (problem.targets.size and problem.targets.lie_within(_reached(problem)))


def crop(problem: Problem, allowed: Allowed) -> Run:
    """Sum only at the targets in the box of `_reached`.

    The sum is 0 outside the bounds, far from all sources, and at points that are not finite.
    """
    index, near = problem.targets.within(_reached(problem))
    if not near.size:
        return lambda _: np.zeros(problem.shape)
    part = problem.at(near, allowed["rest"])
    return lambda solve: placed(solve(part), index, problem.shape)


def has_octaves(problem: Problem) -> bool:
    return problem.adaptive and problem.sources.max_factor >= 2 * problem.sources.min_factor


def octaves(problem: Problem, allowed: Allowed) -> Run:
    """Add up one sum for each group of sources whose λ lie within a ratio of 2."""
    parts = [problem.over(octave, allowed["rest"]) for octave in problem.kernel_sum.octaves]
    return lambda solve: sum(map(solve, parts), np.zeros(problem.shape))


def has_powers(problem: Problem) -> bool:
    return len(problem.powers) > 1


def powers(problem: Problem, allowed: Allowed) -> Run:
    """Solve for each power separately, and join the results along a last axis."""
    kernel_sum, targets, rest = problem.kernel_sum, problem.targets, allowed["rest"]
    parts = [Problem(kernel_sum, targets, rest, (k,), fixed_sources=True) for k in problem.powers]
    return lambda solve: np.concatenate([solve(part)[..., None] for part in parts], -1)


def has_components(problem: Problem) -> bool:
    return problem.summand.with_gradient and not problem.summand.radial


def components(problem: Problem, allowed: Allowed) -> Run:
    """Solve for the values and for each component of their gradient separately."""
    sums = [problem.kernel_sum.without_gradient, *problem.kernel_sum.slopes]
    return lambda solve: np.stack([solve(problem.over(one, allowed["rest"])) for one in sums], -1)


def has_edges(problem: Problem) -> bool:
    return not problem.plain and len(problem.powers) == 1 and not problem.separable


def edges(problem: Problem, allowed: Allowed) -> Run | None:
    """Sum as if there were no bounds, except at the targets within reach of a bound.

    Decline if all targets are that near.
    """
    summand, targets, boundary = problem.summand, problem.targets, problem.summand.boundary
    negligible = summand.profiles[0].extent(NEGLIGIBLE) * 1.001
    reach = min(tail_reach(summand, allowed["tails"]), negligible)
    margin = reach * problem.sources.max_factor * summand.smoothing.bandwidths
    index, interior = targets.within((boundary.limits + np.outer(margin, [1, -1])).tolist())
    if not interior.size:
        return None

    def run(solve: Solve) -> Array:
        total, edge = np.zeros(targets.shape), np.ones(targets.shape, dtype=bool)
        unbounded = problem.kernel_sum.having(boundary=Boundary.none(targets.d))
        part = partial(Problem, budget=allowed["rest"], powers=problem.powers, fixed_sources=True)
        total[index] = solve(part(unbounded, interior))
        edge[index] = False
        if edge.any():
            total[edge] = solve(part(problem.kernel_sum, Points(targets.at(edge))))
        return total

    return run


def plain_terms(problem: Problem, reach: float) -> list[list[list[Term]]]:
    """Write the summand's power as Σₚ Πⱼ Σₖ terms[p][j][k], and return those terms.

    The index p runs over products and j over axes. A `Term` is a profile at an image of the
    targets, times a coefficient. Images more than `reach` bandwidths from the bounds are left out.
    """
    summand, targets = problem.summand, problem.targets
    hs = (summand.smoothing.bandwidths * problem.sources.max_factor).tolist()
    xs = [targets.coordinate(axis) for axis in range(targets.d)]
    products = [summand.boundary.terms_by_axis(xs, hs, each, reach) for each in summand.products]
    if problem.powers == (1,):
        return products
    pairs = itertools.product(products, repeat=2)
    return [list(map(_multiply, first, second, xs, hs)) for first, second in pairs]


def _multiply(first: list[Term], second: list[Term], x: Array, h: float) -> list[Term]:
    """Multiply two sums of terms, merging the products that differ only in coefficient."""
    merged: dict[tuple[object, ...], Term] = {}
    for pair in itertools.product(first, second):
        a, b = sorted(pair, key=lambda term: len(term.profile.polynomials[0]))
        term = term_product(a, b, x, h)
        key = term.sign, term.shift, term.profile
        if known := merged.get(key):
            term = term._replace(coefficient=term.coefficient + known.coefficient)
        merged[key] = term
    return list(merged.values())


def _plain_sum(kernel_sum: KernelSum, profiles: tuple[Profile, ...], power: int) -> KernelSum:
    """Return the sum of one product of profiles over the same sources, without bounds.

    `power` is that to which the profiles have already been raised, and it applies to λ⁻ᵈ too.
    """
    smoothing = kernel_sum.summand.smoothing
    if power == 1:  # such sums share their trees
        return kernel_sum.having(products=(profiles,), boundary=Boundary.none(smoothing.d))
    rate = profiles[0].rate
    if rate > 1:  # the loops know only exp(−z²/2), so a higher rate becomes a smaller h
        profiles = tuple(stretched(profile, math.sqrt(rate), 1) for profile in profiles)
        smoothing = smoothing.times(1 / math.sqrt(rate))
    power *= kernel_sum.summand.volume_power
    none, radial = Boundary.none(smoothing.d), kernel_sum.summand.radial
    summand = Summand((profiles,), smoothing, none, power, radial)
    return KernelSum(kernel_sum.sources, summand, kernel_sum.signed, searched=kernel_sum.searched)


def has_terms(problem: Problem) -> bool:
    return not problem.plain and len(problem.powers) == 1 and problem.separable


def terms(problem: Problem, allowed: Allowed) -> Run | None:
    """Multiply out `plain_terms`, and add up one plain sum for each choice of a term per axis.

    Decline if there would be so many that summing pair by pair is faster, and that is possible.
    """
    summand, targets, (power,) = problem.summand, problem.targets, problem.powers
    products = plain_terms(problem, tail_reach(summand, allowed["tails"]))
    count = max(math.prod(map(len, axes)) for axes in products)
    radial_gradient = summand.radial and summand.with_gradient
    if targets.d * power > 1 and count > costs.MOST_TERMS and not radial_gradient:
        return None

    def run(solve: Solve) -> Array:
        total = np.zeros(problem.shape)
        for chosen in itertools.chain(*(itertools.product(*axes) for axes in products)):
            signs, shifts, profiles, coefficients = zip(*chosen, strict=True)
            moves = any(shifts) or min(signs) < 1
            moved, back = targets.mapped(signs, shifts) if moves else (targets, ...)
            plain = problem.kernel_sum.cached(_plain_sum, profiles, power)
            part = Problem(plain, moved, allowed["rest"], fixed_sources=True)
            sums = solve(part)[back]
            if summand.with_gradient:  # a mirror reverses the slope along its axis
                sums[:, 1:] *= signs
            total += math.prod(coefficients) * sums
        return total

    return run

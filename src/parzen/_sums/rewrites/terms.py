"""Writes bounds, squares and sums of products as plain sums, each with a coefficient."""

from __future__ import annotations

import itertools
import math

import numpy as np

from ..._kernel.boundary import Boundary, Term, term_product
from ..._kernel.profile import Profile, stretched
from ..._kernel.summand import Summand
from ..._runtime.types import Array
from .. import costs
from ..budget import Allowed, tail_reach
from ..problem import KernelSum, Problem, Run, Solve


def plain_terms(problem: Problem, reach: float) -> list[list[list[Term]]]:
    """Write the summand's power as a sum of products, each with a list of terms for each axis."""
    summand, targets = problem.summand, problem.targets
    bandwidths = (summand.smoothing.bandwidths * problem.sources.widest).tolist()
    xs = [targets.coordinate(axis) for axis in range(targets.d)]
    products = [
        [
            summand.boundary.terms(axis, xs[axis], h, profile, reach * h)
            for axis, (h, profile) in enumerate(zip(bandwidths, profiles, strict=True))
        ]
        for profiles in summand.products
    ]
    if problem.powers == (1,):
        return products
    return [
        [_multiply(*parts) for parts in zip(first, second, xs, bandwidths, strict=True)]
        for first, second in itertools.product(products, repeat=2)
    ]


def _multiply(first: list[Term], second: list[Term], x: Array, h: float) -> list[Term]:
    """Multiply two sums of terms, merging the products that differ only in coefficient."""
    merged: dict[tuple[object, ...], Term] = {}
    for pair in itertools.product(first, second):
        a, b = sorted(pair, key=lambda term: len(term.profile.polynomials[0]))
        term = term_product(a, b, x, h)
        if known := merged.get(term[:3]):
            term = term._replace(coefficient=term.coefficient + known.coefficient)
        merged[term[:3]] = term
    return list(merged.values())


def _plain_sum(kernel_sum: KernelSum, profiles: tuple[Profile, ...], power: int) -> KernelSum:
    smoothing = kernel_sum.summand.smoothing
    if (rate := profiles[0].rate) > 1:  # the loops know only the Gaussian of rate 1
        profiles = tuple(stretched(profile, math.sqrt(rate), 1) for profile in profiles)
        smoothing = smoothing.times(1 / math.sqrt(rate))
    power *= kernel_sum.summand.volume_power
    none, radial = Boundary.none(smoothing.d), kernel_sum.summand.radial
    summand = Summand((profiles,), smoothing, none, power, radial)
    return KernelSum(kernel_sum.sources, summand, kernel_sum.signed, searched=kernel_sum.searched)


def applies(problem: Problem) -> bool:
    return not problem.plain and len(problem.powers) == 1 and problem.separable


def plan(problem: Problem, allowed: Allowed) -> Run | None:
    targets, (power,) = problem.targets, problem.powers
    products = plain_terms(problem, tail_reach(problem.summand, allowed["tails"]))
    count = max(math.prod(map(len, axes)) for axes in products)
    if targets.d * power > 1 and count > costs.MOST_TERMS:
        return None

    def run(solve: Solve) -> Array:
        total = np.zeros(targets.shape)
        for terms in itertools.chain(*(itertools.product(*axes) for axes in products)):
            signs, shifts, profiles, coefficients = zip(*terms, strict=True)
            moves = any(shifts) or min(signs) < 1
            moved, back = targets.mapped(signs, shifts) if moves else (targets, ...)
            plain = problem.kernel_sum.cached(_plain_sum, profiles, power)
            part = problem.part(allowed["rest"], plain, moved, (1,), fixed_sources=True)
            total += math.prod(coefficients) * solve(part)[back]
        return total

    return run

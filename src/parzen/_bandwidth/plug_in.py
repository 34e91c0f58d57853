"""Plug-in selectors in 1-D. Each returns h in multiples of the robust scale."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache

from .._kernel.profile import SQRT_2PI
from .pairs_1d import COARSE, FINE
from .rules import rule_factor
from .search import NoSolution, Search
from .ties import may_have_ties

ROUGHNESS = 1 / (2 * math.sqrt(math.pi))
# In log h. The update jumps by less than this where it moves to other bins.
_ROOT_RESIDUAL = 1e-2


@cache
def gaussian_derivative_at_zero(order: int) -> float:
    return (-1) ** (order // 2) * math.prod(range(1, order, 2)) / SQRT_2PI


def _roughness(search: Search, order: int, scale: float, nodes: int = FINE) -> float:
    """Estimate R(f⁽ᵒʳᵈᵉʳ/²⁾), which is positive unless bounds make the estimate flat."""
    value = (-1) ** (order // 2) * search.functional(order, scale, nodes)
    if not 0 < value < math.inf:
        raise NoSolution("the pilot estimate has no curvature")
    return value


def _amise_bandwidth(curvature: float, n: float) -> float:
    return float((ROUGHNESS / (curvature * n)) ** 0.2)


def oversmoothed(search: Search) -> float:
    sample = search.sample
    return float(rule_factor("oversmoothed", search.n) * sample.moments[1][0] / sample.robust_scale)


def direct_plug_in(search: Search) -> float:
    """Wand and Jones (1995, section 3.6.1)."""
    n = search.n
    top = 4 + 2 * search.stages
    roughness = abs(gaussian_derivative_at_zero(top)) / math.sqrt(2) ** (top + 1)
    for order in range(top - 2, 2, -2):
        pilot = (2 * abs(gaussian_derivative_at_zero(order)) / (roughness * n)) ** (1 / (order + 3))
        roughness = _roughness(search, order, pilot)
    return _amise_bandwidth(roughness, n)


def _fixed_point(update: Callable[[float], float], low: float, high: float) -> float:
    """Solve update(h) = h within a bracket, by the Illinois method on a log scale."""
    a, b = math.log(low), math.log(high)
    at_a, at_b = math.log(update(low)) - a, math.log(update(high)) - b
    for _ in range(50):
        if abs(b - a) < 1e-7 or abs(at_b) < 1e-7 or abs(at_a - at_b) < 1e-8:
            break
        # A bracket found on coarser bins can miss the root narrowly, so allow a step outside.
        c = min(max((a * at_b - b * at_a) / (at_b - at_a), min(a, b) - 0.05), max(a, b) + 0.05)
        at_c = math.log(update(math.exp(c))) - c
        a, at_a = (b, at_b) if at_b * at_c < 0 or at_a * at_c > 0 else (a, at_a / 2)
        b, at_b = c, at_c
    if not abs(at_b) < _ROOT_RESIDUAL:
        raise NoSolution("its equation has no root")
    return math.exp(b)


def sheather_jones(search: Search) -> float:
    """Sheather and Jones (1991), solving the equation; at most the oversmoothed h."""
    n, cap = search.n, oversmoothed(search)

    def roughness(order: int, scale: float) -> float:
        return _roughness(search, order, scale) * n / (n - 1)

    ratio = roughness(4, 1.24 * n ** (-1 / 7)) / roughness(6, 1.23 * n ** (-1 / 9))

    def update(h: float) -> float:
        return _amise_bandwidth(roughness(4, 1.357 * ratio ** (1 / 7) * h ** (5 / 7)), n)

    h = min(rule_factor("oversmoothed", n), cap)
    for _ in range(200):
        proposal = update(h)
        if proposal >= h == cap:
            return cap
        # The update increases with h, so moving to the proposal never passes a root.
        beyond = min(max(proposal, 1.1 * h), cap) if proposal > h else min(proposal, h / 1.1)
        if (update(beyond) > beyond) != (proposal > h):
            return _fixed_point(update, h, beyond)
        h = beyond
    raise NoSolution("its equation has no root")


def _starts(search: Search, start: float) -> Iterator[float]:
    """Yield ever smaller bandwidths, down to where ties would take over."""
    yield start
    for ratio in (4, 64, 2048, 1e5, 1e7, 1e9, 1e11):
        if ratio == 1e5 and may_have_ties(search.sample.sources):
            return
        yield start / ratio


def improved_sheather_jones(search: Search) -> float:
    """Botev, Grotowski and Kroese (2010), from order 7: the smallest stable fixed point."""
    # The pilots rely on self-pairs to cancel their bias, so n must match those pairs' share.
    n = search.sample.size

    def update(h: float, nodes: int = FINE) -> float:
        roughness = _roughness(search, 14, math.sqrt(2) * h, nodes)
        for s in range(6, 1, -1):
            constant = (1 + 0.5 ** (s + 0.5)) / 3 * 2 * abs(gaussian_derivative_at_zero(2 * s))
            pilot = (constant / (n * roughness)) ** (1 / (3 + 2 * s))
            roughness = _roughness(search, 2 * s, math.sqrt(2) * pilot, nodes)
        return _amise_bandwidth(roughness, n)

    # Start below the root. With ties nothing is, and the search climbs out of their pull.
    start, to_rows = rule_factor("silverman", n) / 32, (n / search.n) ** 0.2
    tried = ((h, update(h, COARSE)) for h in _starts(search, start))
    h, proposal = next((pair for pair in tried if pair[1] > pair[0]), None) or (start, 0.0)
    while h * to_rows < 8 * oversmoothed(search):
        beyond = max(proposal, 1.1 * h)
        next_proposal = update(beyond, COARSE)
        if proposal > h and next_proposal <= beyond:
            # Coarse bins can show a crossing that fine ones do not.
            with suppress(NoSolution):
                return _fixed_point(update, h, beyond) * to_rows
        h, proposal = beyond, next_proposal
    raise NoSolution("its equation has no root")

"""Plug-in selectors in 1-D. Each returns h in multiples of the robust scale.

`direct_plug_in` and `sheather_jones` serve one sample with floats, or many with arrays. Where one
sample raises NoSolution, one among many gets NaN.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from typing import Any, TypeAlias

import numpy as np

from .._kernel.profile import SQRT_2PI
from .many_pairs import ManyPairs
from .pairs_1d import COARSE, FINE
from .preparation import may_have_ties
from .rules import rule_factor
from .search import NoSolution, Search

ROUGHNESS = 1 / (2 * math.sqrt(math.pi))
# In log h. The update jumps by less than this where it moves to other bins.
_ROOT_RESIDUAL = 1e-2
_NO_ROOT = "its equation has no root"

Pairs: TypeAlias = Search | ManyPairs


@cache
def gaussian_derivative_at_zero(order: int) -> float:
    return (-1) ** (order // 2) * math.prod(range(1, order, 2)) / SQRT_2PI


def _where(condition: Any, chosen: Any, other: Any) -> Any:
    if isinstance(condition, np.ndarray):
        return np.where(condition, chosen, other)
    return chosen if condition else other


def _provided(condition: Any, value: Any, reason: str) -> Any:
    if not (isinstance(condition, np.ndarray) or condition):
        raise NoSolution(reason)
    return _where(condition, value, math.nan)


def _smaller(a: Any, b: Any) -> Any:
    return _where(b < a, b, a)


def _larger(a: Any, b: Any) -> Any:
    return _where(b > a, b, a)


def _roughness(functional: Callable[[int, Any], Any], order: int, scale: Any) -> Any:
    """Estimate R(f⁽ᵒʳᵈᵉʳ/²⁾), which is positive unless bounds make the estimate flat."""
    value = (-1) ** (order // 2) * functional(order, scale)
    return _provided((value > 0) & (value < math.inf), value, "the pilot estimate has no curvature")


def _amise_bandwidth(curvature: Any, n: Any) -> Any:
    return (ROUGHNESS / (curvature * n)) ** 0.2


def oversmoothed(pairs: Pairs) -> Any:
    return rule_factor("oversmoothed", pairs.n) * pairs.deviation


def direct_plug_in(pairs: Pairs) -> Any:
    """Wand and Jones (1995, section 3.6.1)."""
    n = pairs.n
    top = 4 + 2 * pairs.stages
    roughness = abs(gaussian_derivative_at_zero(top)) / math.sqrt(2) ** (top + 1)
    for order in range(top - 2, 2, -2):
        pilot = (2 * abs(gaussian_derivative_at_zero(order)) / (roughness * n)) ** (1 / (order + 3))
        roughness = _roughness(pairs.functional, order, pilot)
    return _amise_bandwidth(roughness, n)


def _fixed_point(update: Callable[[Any], Any], ends: tuple[Any, Any], proposals: Any) -> Any:
    """Solve update(h) = h within a bracket, by the Illinois method on a log scale."""
    a, b = map(np.log, ends)
    at_a, at_b = np.log(proposals[0]) - a, np.log(proposals[1]) - b
    for _ in range(50):
        going = (abs(b - a) >= 1e-7) & (abs(at_b) >= 1e-7) & (abs(at_a - at_b) >= 1e-8)
        if not np.count_nonzero(going):
            break
        # A bracket found on coarser bins can miss the root narrowly, so allow a step outside.
        c = (a * at_b - b * at_a) / _where(going, at_b - at_a, math.nan)
        c = _smaller(_larger(c, _smaller(a, b) - 0.05), _larger(a, b) + 0.05)
        at_c = np.log(update(np.exp(c))) - c
        moved = going & ((at_b * at_c < 0) | (at_a * at_c > 0))
        a, at_a = _where(moved, b, a), _where(moved, at_b, _where(going, at_a / 2, at_a))
        b, at_b = _where(going, c, b), _where(going, at_c, at_b)
    return _provided(abs(at_b) < _ROOT_RESIDUAL, np.exp(b), _NO_ROOT)


def sheather_jones(pairs: Pairs) -> Any:
    """Sheather and Jones (1991), solving the equation; at most the oversmoothed h."""
    n, cap = pairs.n, oversmoothed(pairs)

    def roughness(order: int, scale: Any) -> Any:
        return _roughness(pairs.functional, order, scale) * n / (n - 1)

    ratio = roughness(4, 1.24 * n ** (-1 / 7)) / roughness(6, 1.23 * n ** (-1 / 9))

    def update(h: Any) -> Any:
        return _amise_bandwidth(roughness(4, 1.357 * ratio ** (1 / 7) * h ** (5 / 7)), n)

    last = h = _smaller(rule_factor("oversmoothed", n), cap)
    proposed = proposal = update(h)
    rising = proposal > h
    for _ in range(200):
        going = _where(rising, (proposal > h) & (h < cap), proposal < h)
        if not np.count_nonzero(going):
            break
        # The update increases with h, so moving to the proposal never passes a root.
        up, down = _smaller(_larger(proposal, 1.1 * h), cap), _smaller(proposal, h / 1.1)
        beyond = _where(going, _where(rising, up, down), math.nan)
        last, proposed = _where(going, h, last), _where(going, proposal, proposed)
        h, proposal = _where(going, beyond, h), _where(going, update(beyond), proposal)
    capped = (h == cap) & (proposal >= h)
    root = _fixed_point(update, (last, h), (proposed, _where(capped, h, proposal)))
    return _where(capped, cap, root)


FOR_MANY = {"dpi": direct_plug_in, "sj": sheather_jones}


def improved_sheather_jones(search: Search) -> float:
    """Botev, Grotowski and Kroese (2010), from order 7: the smallest stable fixed point."""
    # The pilots rely on self-pairs to cancel their bias, so n must match those pairs' share.
    n = search.sample.size

    def update(h: float, nodes: int = FINE) -> float:
        functional = partial(search.functional, nodes=nodes)
        roughness = _roughness(functional, 14, math.sqrt(2) * h)
        for s in range(6, 1, -1):
            constant = (1 + 0.5 ** (s + 0.5)) / 3 * 2 * abs(gaussian_derivative_at_zero(2 * s))
            pilot = (constant / (n * roughness)) ** (1 / (3 + 2 * s))
            roughness = _roughness(functional, 2 * s, math.sqrt(2) * pilot)
        return float(_amise_bandwidth(roughness, n))

    # Start below the root. With ties nothing is, and the search climbs out of their pull.
    start, to_rows = rule_factor("silverman", n) / 32, (n / search.n) ** 0.2
    for ratio in (1, 4, 64, 2048, 1e5, 1e7, 1e9, 1e11):
        if ratio == 1e5 and may_have_ties(search.sample.sources):
            break
        h = start / ratio
        proposal = update(h, COARSE)
        if proposal > h:
            break
    if not proposal > h:
        h, proposal = start, 0.0
    while h * to_rows < 8 * oversmoothed(search):
        beyond = max(proposal, 1.1 * h)
        next_proposal = update(beyond, COARSE)
        if proposal > h and next_proposal <= beyond:
            # Coarse bins can show a crossing that fine ones do not.
            with suppress(NoSolution):
                root = _fixed_point(update, (h, beyond), (update(h), update(beyond)))
                return float(root * to_rows)
        h, proposal = beyond, next_proposal
    raise NoSolution(_NO_ROOT)

"""Plug-in selectors in 1-D. Each returns h in multiples of the robust scale.

Below, φ is the standard normal density, R(g) = ∫g², and ψᵣ = ∫f⁽ʳ⁾f, so that |ψᵣ| is R of the
derivative of f of order r/2.

`direct_plug_in` and `sheather_jones` serve one sample with floats, or many with arrays. Where one
sample raises NoSolution, one among many gets NaN. A bandwidth of NaN also marks a sample that is
settled, whose functionals are skipped.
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
from .ties import ties_outweigh

# Derived: R(K) = ∫K² for the Gaussian kernel.
ROUGHNESS = 1 / (2 * math.sqrt(math.pi))
_NO_ROOT = "its equation has no root"

# A plug-in reads the functionals of one sample, or of many.
Pairs: TypeAlias = Search | ManyPairs


@cache
def gaussian_derivative_at_zero(order: int) -> float:
    """Return φ⁽ʳ⁾(0) = (−1)^(r/2)·(r − 1)!!/√(2π), for an even order r."""
    return (-1) ** (order // 2) * math.prod(range(1, order, 2)) / SQRT_2PI


def _where(condition: Any, chosen: Any, other: Any) -> Any:
    """Act as `np.where`, but without its overhead for a scalar condition."""
    if isinstance(condition, np.ndarray):
        return np.where(condition, chosen, other)
    return chosen if condition else other


def _require(condition: Any, value: Any, reason: str) -> Any:
    """Return `value` where a condition holds. Elsewhere give NaN, or for one sample raise."""
    if not (isinstance(condition, np.ndarray) or condition):
        raise NoSolution(reason)
    return _where(condition, value, math.nan)


def _smaller(a: Any, b: Any) -> Any:
    return _where(b < a, b, a)


def _larger(a: Any, b: Any) -> Any:
    return _where(b > a, b, a)


def _roughness(functional: Callable[[int, Any], Any], order: int, pilot: Any) -> Any:
    """Estimate |ψᵣ| for r = `order`, which is positive unless bounds make the estimate flat."""
    value = (-1) ** (order // 2) * functional(order, pilot)
    return _require((value > 0) & (value < math.inf), value, "the pilot estimate has no curvature")


def _amise_bandwidth(curvature: Any, n: Any) -> Any:
    """Return the h of least AMISE, (R(K)/(n·R(f″)))^(1/5), given the `curvature` R(f″)."""
    return (ROUGHNESS / (curvature * n)) ** 0.2


def oversmoothed(pairs: Pairs) -> Any:
    return rule_factor("oversmoothed", pairs.n) * pairs.deviation


def direct_plug_in(pairs: Pairs) -> Any:
    """Return the direct plug-in bandwidth of Wand and Jones (1995, section 3.6.1).

    ψᵣ for r = 4 + 2·stages is that of a standard normal density. Each lower ψᵣ, down to ψ₄, is
    estimated with the pilot bandwidth (2|φ⁽ʳ⁾(0)|/(n·|ψᵣ₊₂|))^(1/(r+3)).
    """
    n = pairs.n
    top = 4 + 2 * pairs.stages
    roughness = abs(gaussian_derivative_at_zero(top)) / math.sqrt(2) ** (top + 1)
    for order in range(top - 2, 2, -2):
        pilot = (2 * abs(gaussian_derivative_at_zero(order)) / (roughness * n)) ** (1 / (order + 3))
        roughness = _roughness(pairs.functional, order, pilot)
    return _amise_bandwidth(roughness, n)


def _fixed_point(update: Callable[[Any], Any], ends: tuple[Any, Any], proposals: Any) -> Any:
    """Solve update(h) = h within a bracket, by the Illinois method on a log scale.

    `ends` holds the two ends of the bracket, and `proposals` the update at each. Below, a, b and c
    are values of log h, and `at_a` is log update(h) − log h at a.
    """
    a, b = map(np.log, ends)
    at_a, at_b = np.log(proposals[0]) - a, np.log(proposals[1]) - b
    for _ in range(50):
        active = (abs(b - a) >= 1e-7) & (abs(at_b) >= 1e-7) & (abs(at_a - at_b) >= 1e-8)
        if not np.count_nonzero(active):
            break
        # A bracket found on coarser bins can miss the root narrowly, so allow a step outside.
        c = (a * at_b - b * at_a) / _where(active, at_b - at_a, math.nan)
        c = _smaller(_larger(c, _smaller(a, b) - 0.05), _larger(a, b) + 0.05)
        at_c = np.log(update(np.exp(c))) - c
        # The old b becomes the other end, unless a still brackets the root. Then at_a halves.
        moved = active & ((at_b * at_c < 0) | (at_a * at_c > 0))
        a, at_a = _where(moved, b, a), _where(moved, at_b, _where(active, at_a / 2, at_a))
        b, at_b = _where(active, c, b), _where(active, at_c, at_b)
    # Judgement: a root may miss by 0.01 in log h. The update jumps by less where it changes bins.
    return _require(abs(at_b) < 0.01, np.exp(b), _NO_ROOT)


def sheather_jones(pairs: Pairs) -> Any:
    """Return the bandwidth of Sheather and Jones (1991), but at most the oversmoothed one.

    It solves h = (R(K)/(n·ψ₄(g)))^(1/5) with the pilot g = 1.357·|ψ₄/ψ₆|^(1/7)·h^(5/7). The two
    functionals in that ratio use the pilots 1.24·n^(−1/7) and 1.23·n^(−1/9). h moves by at least
    10% at a time until it has passed a root, which `_fixed_point` then finds.
    """
    n, cap = pairs.n, oversmoothed(pairs)

    def roughness(order: int, pilot: Any) -> Any:
        return _roughness(pairs.functional, order, pilot) * n / (n - 1)

    ratio = roughness(4, 1.24 * n ** (-1 / 7)) / roughness(6, 1.23 * n ** (-1 / 9))

    def update(h: Any) -> Any:
        return _amise_bandwidth(roughness(4, 1.357 * ratio ** (1 / 7) * h ** (5 / 7)), n)

    previous = h = _smaller(rule_factor("oversmoothed", n), cap)
    previous_proposal = proposal = update(h)
    rising = proposal > h
    for _ in range(200):
        active = _where(rising, (proposal > h) & (h < cap), proposal < h)
        if not np.count_nonzero(active):
            break
        # The update increases with h, so moving to the proposal never passes a root.
        up, down = _smaller(_larger(proposal, 1.1 * h), cap), _smaller(proposal, h / 1.1)
        next_h = _where(active, _where(rising, up, down), math.nan)
        previous = _where(active, h, previous)
        previous_proposal = _where(active, proposal, previous_proposal)
        h, proposal = _where(active, next_h, h), _where(active, update(next_h), proposal)
    capped = (h == cap) & (proposal >= h)
    root = _fixed_point(update, (previous, h), (previous_proposal, _where(capped, h, proposal)))
    return _where(capped, cap, root)


BATCH_PLUG_INS = {"dpi": direct_plug_in, "sj": sheather_jones}


def improved_sheather_jones(search: Search) -> float:
    """Return the bandwidth of Botev, Grotowski and Kroese (2010): the smallest stable fixed point.

    The update estimates R(f⁽⁷⁾) at h. For s from 6 down to 2, it then estimates R(f⁽ˢ⁾) at

        pilot = ((1 + 2^(−s−½))/3 · 2|φ⁽²ˢ⁾(0)|/(n·R(f⁽ˢ⁺¹⁾)))^(1/(3+2s)),

    and returns the h of least AMISE. The roughness of an estimate with bandwidth g is a functional
    at √2·g. A fixed point is stable if update(h) − h falls through 0 there.
    """
    # The pilots rely on self-pairs to cancel their bias, so n must match those pairs' share.
    # `size_correction` carries the root over to `search.n`.
    n = search.sample.size

    def stages(h: float, nodes: int, least_pilot: float) -> tuple[float, bool]:
        """Return the update with no pilot below `least_pilot`, and whether any had to be raised."""
        functional = partial(search.functional, nodes=nodes)
        roughness = _roughness(functional, 14, math.sqrt(2) * h)
        raised = False
        for s in range(6, 1, -1):
            constant = (1 + 0.5 ** (s + 0.5)) / 3 * 2 * abs(gaussian_derivative_at_zero(2 * s))
            pilot = (constant / (n * roughness)) ** (1 / (3 + 2 * s))
            raised |= pilot < least_pilot
            roughness = _roughness(functional, 2 * s, math.sqrt(2) * max(pilot, least_pilot))
        return float(_amise_bandwidth(roughness, n)), raised

    def update(h: float) -> float:
        return stages(h, FINE, 0.0)[0]

    def rough_update(h: float) -> float:
        """Return the update on coarse bins if it is above h, and otherwise any value up to h.

        Ties make each pilot far narrower than the last, which would need very fine bins. Roughness
        falls as a pilot widens, so pilots that are raised to h give an upper bound on the update.
        """
        bound, raised = stages(h, COARSE, h)
        return stages(h, COARSE, 0.0)[0] if raised and bound > h else bound

    size_correction = (n / search.n) ** 0.2
    # The search must start below the root, where update(h) > h. It tries 1/32 of Silverman's h, and
    # then ever smaller shares of that, for narrow clusters that lie far apart. Ties would take over
    # at the smallest, so tied data stops before 1e5. All of these numbers are judgements.
    start = rule_factor("silverman", n) / 32
    for ratio in (1, 4, 64, 2048, 1e5, 1e7, 1e9, 1e11):
        if ratio == 1e5 and may_have_ties(search.sample.sources):
            break
        h = start / ratio
        proposal = 0.0
        if ratio > 1 and ties_outweigh(search, h):
            break
        proposal = rough_update(h)
        if proposal > h:
            break
    # Ties can leave no such h, and the search then climbs from `start` until it finds one.
    if not proposal > h:
        h, proposal = start, 0.0
    # Judgement: h rises by at least 10% at a time, up to 8 times the oversmoothed h.
    while h * size_correction < 8 * oversmoothed(search):
        next_h = max(proposal, 1.1 * h)
        next_proposal = rough_update(next_h)
        if proposal > h and next_proposal <= next_h:
            # Coarse bins can show a crossing that fine ones do not.
            with suppress(NoSolution):
                root = _fixed_point(update, (h, next_h), (update(h), update(next_h)))
                return float(root * size_correction)
        h, proposal = next_h, next_proposal
    raise NoSolution(_NO_ROOT)

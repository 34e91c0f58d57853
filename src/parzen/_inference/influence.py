"""The influence of each row on an estimate, from which its variance follows.

For most estimates the influence of a row is its own kernel term. In a sharpened estimate a row also
changes the pilot, and so moves the terms of its neighbours. With both effects counted, that estimate
too varies as a mean of independent terms does (the infinitesimal jackknife).
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from .._data.sources import Sources
from .._data.targets import Points, Targets, placed
from .._estimator.estimate import Estimate
from .._estimator.sharpening import DOWNHILL, STEEPEST, Sharpened, moves, pilot_of
from .._kernel.profile import derivative
from .._kernel.summand import Summand
from .._runtime.threads import chunks
from .._runtime.types import Array
from .._sums.budget import TO_ROUNDING, tail_reach
from .._sums.engines.pairs import influence_blocks
from . import formulas
from .bootstrap import TermsAt, coarsely_grouped, grouped

_NUDGE = 1 / 8  # deviations of the kernel. A finite step gives a slope to one with jumps too.
_TERMS_AT_ONCE = 1 << 20


def _matrix(summand: Summand, sources: Sources, targets: Array) -> Any:
    """Return each source's term (columns) at each target (rows), as a sparse array."""
    from scipy.sparse import csr_array

    parts = [(np.empty(0), np.empty(0, np.int64), np.empty(0, np.int64))]
    reach = tail_reach(summand, TO_ROUNDING)
    for rows, columns, terms in influence_blocks(summand, sources, targets, reach):
        parts.append((terms.ravel(), rows.repeat(len(columns)), np.tile(columns, len(rows))))
    values, rows, columns = map(np.concatenate, zip(*parts, strict=True))
    return csr_array((values, (rows, columns)), (len(targets), sources.n))


def _slopes_and_changes(pilot: Estimate, shares: Array, points: Array) -> tuple[Array, Array, Any]:
    """Return the slope of the pilot's log, its own slope, and how each share changes the first."""
    first = derivative(pilot.profile)
    plain, rising, bending = (
        _matrix(replace(pilot.summand, products=((profile,),)), pilot.sources, points)
        for profile in (pilot.profile, first, derivative(first))
    )
    inverse = 1 / np.maximum(plain @ shares, 1e-300)
    slopes = rising @ shares * inverse
    changes = (rising - plain * slopes[:, None]) * inverse[:, None]
    return slopes, bending @ shares * inverse - slopes**2, changes


class _EffectiveTerms:
    """The first-order effect of each source of a 1-D estimate on its sharpened version."""

    def __init__(self, plain: Estimate) -> None:
        self.plain, pilot, path = plain, pilot_of(plain), moves(plain)
        self.shares = plain.shares
        slopes, _, at_start = _slopes_and_changes(pilot, self.shares, path.starts)
        read, bends, at_downhill = _slopes_and_changes(pilot, self.shares, path.downhill)
        # A slope that was limited, or a step that a bound has stopped, does not respond.
        free = (np.abs(slopes) < STEEPEST) & ~np.isin(path.downhill[:, 0], plain.boundary.limits)
        gains = path.stride * path.pull * (np.abs(path.pull * read[:, None]) < STEEPEST)
        changes = (at_downhill - at_start * (DOWNHILL * bends * free)[:, None]) * gains
        self.ends, self.nudge = path.ends, _NUDGE * pilot.smoothing.bandwidths[0]
        self.shifts = (changes * self.shares[:, None] / (2 * _NUDGE)).tocsr()  # in pairs of nudges

    def blocks(self, targets: Array) -> Iterator[tuple[Array, Array, Array]]:
        """Yield target rows, source rows and their matrix of terms, as `influence_blocks` does."""
        count, summand, factors = len(self.ends), self.plain.summand, self.plain.factors
        for part in chunks(len(targets), _TERMS_AT_ONCE // count):
            below, own, above = (
                _matrix(
                    summand, Sources(self.ends + side * self.nudge, None, factors), targets[part]
                )
                for side in (-1, 0, 1)
            )
            terms = (own + (above - below) @ self.shifts).toarray()
            yield np.arange(part.start, part.stop), np.arange(count), terms

    def variance(self, targets: Targets) -> Array:
        """Return the variance without its powers of h, as `formulas.exact` does."""
        sample, weights = self.plain.sample, self.shares / self.plain.sample.n
        if sample.weight_type == "sampling":
            assert sample.own_products is not None
            weights = sample.own_products / sample.total**2
        index, inside = Points(targets.rows).within(self.plain.boundary.box)
        found = np.empty(inside.size)
        for rows, _, terms in self.blocks(inside.rows):
            terms -= np.einsum("ij,j->i", terms, self.shares)[:, None]
            found[rows] = np.einsum("ij,ij,j->i", terms, terms, weights)
        return placed(found, index, (targets.size,))


class Influence:
    """The influence of rows that each add one kernel term, and nothing else.

    Means and variances leave out their powers of the volume |H|^½, as in `formulas`.
    """

    def __init__(self, estimate: Estimate) -> None:
        self.estimate = estimate

    def check(self, method: str, bias: str) -> None:
        """Raise an error for a method or a bias option that this kind of estimate does not have."""

    def mean_and_variance(
        self, method: str, targets: Targets, tol: float, fitted: Estimate
    ) -> tuple[Array, Array]:
        """Apply a closed form. `fitted` is the estimate before any allowance for bias."""
        if method == "approximate":
            return formulas.approximate(self.estimate, targets, tol, fitted)
        formula = formulas.exact if method == "exact" else formulas.jackknife
        return formula(self.estimate, targets, tol)

    def to_resample(
        self, targets: Targets, tol: float, count: int
    ) -> tuple[Array, Estimate, TermsAt | None]:
        """Return the mean, the groups of rows to resample, and their terms unless those are K."""
        return *grouped(self.estimate, targets, tol, count), None


class _SharpenedInfluence(Influence):
    estimate: Sharpened

    def check(self, method: str, bias: str) -> None:
        if self.estimate.sample.d > 1 or self.estimate.is_projection:
            refused = (
                "a variance or an interval in d ≥ 2, or for a marginal or conditional; "
                "fit without it"
            )
        elif method in ("approximate", "jackknife"):
            refused = f"method={method!r}; use 'exact' or 'bootstrap'"
        elif bias == "correct":
            refused = "bias='correct', which would remove that bias twice; use 'undersmooth'"
        else:
            return
        raise ValueError(f"reduce_bias=True does not allow {refused}")

    def mean_and_variance(
        self, method: str, targets: Targets, tol: float, fitted: Estimate
    ) -> tuple[Array, Array]:
        terms = _EffectiveTerms(coarsely_grouped(self.estimate.original))
        return self.estimate.means(targets, tol), terms.variance(targets)

    def to_resample(
        self, targets: Targets, tol: float, count: int
    ) -> tuple[Array, Estimate, TermsAt | None]:
        groups = coarsely_grouped(self.estimate.original)
        return self.estimate.means(targets, tol), groups, _EffectiveTerms(groups).blocks


def influence_of(estimate: Estimate) -> Influence:
    return (_SharpenedInfluence if isinstance(estimate, Sharpened) else Influence)(estimate)

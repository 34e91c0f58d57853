"""The influence of each row on an estimate, from which its variance follows.

For most estimates the influence of a row is its own kernel term. In a sharpened estimate a row also
changes the pilot, and so moves the terms of its neighbours. With both effects counted, that
estimate too varies as a mean of independent terms does (the infinitesimal jackknife).
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._data.row_design import RowDesign
from .._data.sources import Sources
from .._data.targets import Points, Targets, placed
from .._estimator.estimate import Estimate
from .._estimator.sharpening import DOWNHILL, STEEPEST, Moves, Sharpened
from .._kernel.profile import derivative
from .._kernel.summand import Summand
from .._runtime.decorators import cached_property
from .._runtime.threads import chunks
from .._runtime.types import Array
from .._sums.budget import TO_ROUNDING, tail_reach
from .._sums.engines.pairs import PAIRS_AT_ONCE, Blocks, influence_blocks
from . import formulas
from .bootstrap import VALUES_AT_ONCE, BootstrapOptions, Resamples, resample
from .design_sums import Sums, added_up, design_sums, parts_of
from .grouping import coarsely_grouped, coarsest_width, grouped, merged, narrow_cells

# A judgement: half the step of a central difference, in standard deviations of the kernel. A finite
# step gives a slope even to a kernel with jumps.
_NUDGE = 1 / 8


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
    """Return s = f′/f of a 1-D pilot f = Σ shareⱼ·Kⱼ at m points, with two of its derivatives.

    They are s′ = f″/f − s² with shape (m,), and the sparse (m, n) matrix ∂s/∂shareⱼ = (Kⱼ′ −
    s·Kⱼ)/f. Lengths are in bandwidths of the pilot.
    """
    profiles = pilot.profile, derivative(pilot.profile), derivative(derivative(pilot.profile))
    summands = (replace(pilot.summand, products=((profile,),)) for profile in profiles)
    plain, first, second = (_matrix(summand, pilot.sources, points) for summand in summands)
    inverse = 1 / np.maximum(plain @ shares, 1e-300)
    slopes = first @ shares * inverse
    changes = (first - plain * slopes[:, None]) * inverse[:, None]
    return slopes, second @ shares * inverse - slopes**2, changes


class _EffectiveTerms:
    """The first-order effect of each source of a 1-D estimate on its sharpened version.

    With eᵢ the point to which source i moves, the effective term of source j at x is

        K(x − eⱼ) + Σᵢ shareᵢ·∂K(x − eᵢ)/∂eᵢ·∂eᵢ/∂shareⱼ.

    The first derivative is a central difference over `ends`, which holds the e nudged down, as they
    are, and nudged up. `shifts[i, j]` is shareᵢ·∂eᵢ/∂shareⱼ over the step of that difference.
    """

    def __init__(self, plain: Estimate) -> None:
        self.plain, self.shares = plain, plain.shares
        moves = Moves(plain)
        slopes, _, at_start = _slopes_and_changes(moves.pilot, self.shares, moves.starts)
        read, bends, at_downhill = _slopes_and_changes(moves.pilot, self.shares, moves.downhill)
        # A slope that was limited, or a step that a bound has stopped, does not respond.
        free = (np.abs(slopes) < STEEPEST) & ~np.isin(moves.downhill[:, 0], plain.boundary.limits)
        gains = moves.step * moves.factors * (np.abs(moves.factors * read[:, None]) < STEEPEST)
        # By the chain rule, a share changes the slope downhill both directly and by moving the
        # point where it is read.
        changes = (at_downhill - at_start * (DOWNHILL * bends * free)[:, None]) * gains
        self.shifts = (changes * self.shares[:, None] / (2 * _NUDGE)).tocsr()
        nudge = _NUDGE * moves.pilot.smoothing.bandwidths[0]
        self.ends = [Sources(moves.ends + side * nudge, None, plain.factors) for side in (-1, 0, 1)]

    def blocks(self, targets: Array) -> Iterator[tuple[Array, Array, Array]]:
        """Yield target rows, source rows and their matrix of terms, as `influence_blocks` does."""
        summand, n = self.plain.summand, self.plain.sources.n
        for part in chunks(len(targets), (1 << 20) // n):  # a judgement: 8 MiB of terms at a time
            below, own, above = (_matrix(summand, ends, targets[part]) for ends in self.ends)
            terms = (own + (above - below) @ self.shifts).toarray()
            yield np.arange(part.start, part.stop), np.arange(n), terms

    def variance(self, targets: Targets) -> Array:
        """Return the variance of the mean of the effective terms, as `formulas.exact` does."""
        sample, weights = self.plain.sample, self.shares / self.plain.sample.n
        if sample.weight_type == "sampling":
            assert sample.row_squares is not None
            weights = sample.row_squares / sample.total**2
        index, inside = Points(targets.rows).within(self.plain.boundary.box)
        found = np.empty(inside.size)
        for rows, _, terms in self.blocks(inside.rows):
            terms -= np.einsum("ij,j->i", terms, self.shares)[:, None]
            found[rows] = np.einsum("ij,ij,j->i", terms, terms, weights)
        return placed(found, index, (targets.size,))


@dataclass
class Influence:
    """The means and variances at `targets` of an estimate whose rows each add only their own term.

    They are not yet divided by the volume or its square, as in `formulas`.
    """

    estimate: Estimate
    targets: Targets
    tol: float

    def check(self, method: str, bias: str) -> None:
        """Raise an error for a method or a bias option that this kind of estimate does not have."""

    def mean_and_variance(self, method: str, fitted: Estimate) -> tuple[Array, Array]:
        """Apply a closed form. `fitted` is the estimate before any allowance for bias."""
        if method == "approximate":
            return formulas.approximate(self.estimate, self.targets, self.tol, fitted)
        formula = formulas.exact if method == "exact" else formulas.jackknife
        return formula(self.estimate, self.targets, self.tol)

    @property
    def degrees_of_freedom(self) -> float:
        """Those of the estimate over its standard error."""
        return math.inf

    def band(self, mean: Array, error: Array, critical: float, level: float) -> tuple[Array, Array]:
        """Return the limits of a simultaneous band, given the bootstrap's critical value."""
        return mean - critical * error, mean + critical * error

    @cached_property
    def inside(self) -> tuple[Any, Points]:
        """The index of the targets within the bounds, once flattened, and those targets."""
        return Points(self.targets.rows).within(self.estimate.boundary.box)

    def resampled(self, asked: BootstrapOptions) -> tuple[Array, Resamples]:
        """Return the mean, and the bootstrap at the targets that are `inside`."""
        mean, groups = grouped(self.estimate, self.targets, self.tol, asked.n_resamples)
        index, inside = self.inside
        return mean, resample(groups, None, inside.rows, mean.ravel()[index], asked)

    def sums(self, design: RowDesign) -> Sums:
        """Yield the sums of each cluster or replicate, at the targets that are `inside`."""
        inside = self.targets.within(self.estimate.boundary.box)[1]
        return design_sums(self.estimate, design, inside, self.tol)


class _SharpenedInfluence(Influence):
    """The same for a sharpened 1-D estimate, by its `_EffectiveTerms`."""

    estimate: Sharpened

    def check(self, method: str, bias: str) -> None:
        if self.estimate.sample.d > 1 or self.estimate.is_projection:
            case = "in d ≥ 2, or for a marginal or conditional"
            refused = f"a variance or an interval {case}; fit without it"
        elif method in ("approximate", "jackknife"):
            refused = f"method={method!r}; use 'exact' or 'bootstrap'"
        elif bias == "correct":
            refused = "bias='correct', which would remove that bias twice; use 'undersmooth'"
        else:
            return
        raise ValueError(f"reduce_bias=True does not allow {refused}")

    @cached_property
    def _terms(self) -> _EffectiveTerms:
        return _EffectiveTerms(coarsely_grouped(self.estimate.original))

    def mean_and_variance(self, method: str, fitted: Estimate) -> tuple[Array, Array]:
        return self.estimate.means(self.targets, self.tol), self._terms.variance(self.targets)

    def resampled(self, asked: BootstrapOptions) -> tuple[Array, Resamples]:
        mean, terms = self.estimate.means(self.targets, self.tol), self._terms
        index, inside = self.inside
        return mean, resample(terms.plain, terms.blocks, inside.rows, mean.ravel()[index], asked)

    def sums(self, design: RowDesign) -> Sums:
        """Give each row the effective term of its cell."""
        plain = self.estimate.original
        cells = narrow_cells(plain, coarsest_width(plain) / 2)
        effective, shares = _EffectiveTerms(merged(plain, None, cells)), plain.shares

        def of_rows(targets: Array) -> Blocks:
            for part, _, terms in effective.blocks(targets):
                for rows in chunks(len(cells), 16 * PAIRS_AT_ONCE // len(part)):
                    yield part, np.arange(rows.start, rows.stop), terms[:, cells[rows]]

        for part, some in parts_of(self.inside[1], VALUES_AT_ONCE // design.count):
            yield part, added_up(design, shares, of_rows(some.rows), some.size)


def independent_influence(estimate: Estimate, targets: Targets, tol: float) -> Influence:
    """Return the influence of the estimate's rows, to be added up as if they were independent."""
    kind = _SharpenedInfluence if isinstance(estimate, Sharpened) else Influence
    return kind(estimate, targets, tol)

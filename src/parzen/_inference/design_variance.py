"""Variances and the bootstrap under a design, from the contrasts of its clusters.

`contrasts` has the shape (m, count) throughout: a row for each target, and a column for each
cluster or replicate. The sum of a row's squares is the linearised, or the replicate, variance.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from .._data.row_design import Clusters, RowDesign
from .._data.targets import Targets, placed
from .._estimator.estimate import Estimate
from .._runtime.notices import warn, with_progress
from .._runtime.threads import chunks
from .._runtime.types import Array
from .bootstrap import BootstrapOptions, Resamples
from .design_sums import VALUES_AT_ONCE
from .influence import Influence, independent_influence

# A judgement: chains that are worth fewer independent draws cannot show their own autocorrelation.
_LEAST_EFFECTIVE_DRAWS = 20


def check_mixing(design: RowDesign | None) -> None:
    """Warn if a design's chains are too short for the variance to be trusted."""
    draws = design.effective_draws if isinstance(design, Clusters) else None
    if draws is not None and draws < _LEAST_EFFECTIVE_DRAWS:
        warn(
            f"the chains are worth only about {draws:.0f} independent draws, so the uncertainty "
            "may be understated; run them for longer, drop any warm-up, and check that the rows "
            "are in time order"
        )


def sum_of_squares(contrasts: Array) -> Array:
    return np.einsum("ij,ij->i", contrasts, contrasts)


def jackknife(design: Clusters, contrasts: Array) -> Array:
    """Return Σ (nₛ − 1)/nₛ·(δ − mean δ)², where δ is the change from leaving out one cluster.

    The other clusters of its stratum then get g² times their weight, with g as in
    `RowDesign.gains`. So δ = −g·contrast/rest, where `rest` is the new total of the shares.
    """
    gains = design.gains
    rest = 1 - gains * design.centred(design.masses)
    # A judgement: any nearer to 0, the division would magnify errors too much.
    if rest.min() < 1e-4:
        raise ValueError(
            "one cluster holds nearly all of the weight, so the jackknife cannot leave it out; "
            "use method='exact'"
        )
    changes = contrasts * (gains / rest)
    return sum_of_squares((changes - changes.mean(axis=1, keepdims=True)) / gains)


def _freedom_at_each(design: RowDesign, contrasts: Array) -> Array:
    """Return the (m, 1) degrees of freedom of the variance at each target, from 2 to the design's.

    If strata differ, only a few of them reach one target. With Vₛ for the variance from stratum s,
    the approximation of Welch (1947) is (ΣVₛ)²/Σ(Vₛ²/(nₛ + 1)) − 2. For one stratum it is nₛ − 1.
    """
    variances = np.add.reduceat(np.square(contrasts), design.stratum_starts, axis=1)
    shares = variances / np.maximum(variances.sum(axis=1, keepdims=True), 1e-300)
    concentration = np.square(shares) @ (1 / (design.stratum_sizes[:, None] + 1))
    freedom = 1 / np.maximum(concentration, 1e-300) - 2
    return np.maximum(np.minimum(freedom, design.degrees_of_freedom), 2)


def deviations_of(
    design: RowDesign, contrasts: Array, counts: Array, simultaneous: bool
) -> tuple[Array, Array | None]:
    """Return the (m, B) deviations of B resamples, and for a band the studentized ones.

    `counts` comes from `RowDesign.resampled`. A cluster that is drawn N times has N·g² times its
    weight, with g as in `RowDesign.gains`, so

        deviation = Σ N·g·contrast / (the resample's total of the shares).

    The resample's own variance is (Σ N·g²·contrast² − (Σ N·g·contrast)²/ν)·ν/(ν − 1), where ν is
    `_freedom_at_each`. Without strata, that is the usual variance of the ν drawn clusters.
    """
    gains = design.gains
    if isinstance(design, Clusters):
        scaled, totals = contrasts * gains, (design.masses * gains**2) @ counts
    else:
        # Replicates are centred on the estimate, and not on their own mean.
        scaled, totals = design.centred(contrasts), np.ones(counts.shape[1])
    sums = scaled @ counts
    # A resample that has drawn only empty clusters has no estimate, and is given no deviation.
    deviations = np.divide(sums, totals, out=np.zeros(sums.shape), where=totals > 0)
    if not simultaneous:
        return deviations, None
    freedom = _freedom_at_each(design, contrasts)
    own = (np.square(scaled) @ counts - np.square(sums) / freedom) * (freedom / (freedom - 1))
    # In a tail a resample can lose every nearby cluster, and its standard error with them. A floor
    # of half the sample's own is a judgement.
    errors = np.sqrt(np.maximum(own, sum_of_squares(contrasts)[:, None] / 4))
    usable = errors > 1e-9 * errors.max(initial=0.0)
    return deviations, np.divide(sums, errors, out=np.zeros(sums.shape), where=usable)


@dataclass
class DesignInfluence(Influence):
    """The influences of the `rows`, added up by a design."""

    rows: Influence
    design: RowDesign

    def check(self, method: str, bias: str) -> None:
        self.rows.check(method, bias)
        self.design.check()
        if method != "exact" and not isinstance(self.design, Clusters):
            raise ValueError(
                f"replicate weights define the variance themselves, so method={method!r} does not "
                "apply; leave method at 'exact'"
            )
        if method == "approximate":
            raise ValueError(
                "method='approximate' assumes independent rows, unlike the design; use 'exact'"
            )

    @property
    def degrees_of_freedom(self) -> float:
        return self.design.degrees_of_freedom

    def band_above(self, mean: Array, error: Array, critical: float) -> Array:
        """Return f − f̂ for the f that solves (f − f̂)² = c²·se²·f/f̂, as in Wilson's interval.

        In a tail the variance comes from few clusters, and grows in proportion to the density. A
        sample that lacks such clusters has too low an estimate and too low a standard error, and
        its resamples cannot show that. f̂ is taken to be at least se, as it is if one cluster
        supplies all of it.
        """
        q = critical / 2 * error / np.maximum(np.maximum(mean, error), 1e-300)
        return critical * error * (q + np.hypot(1, q))

    def contrasts(self) -> Iterator[tuple[slice, Array]]:
        """Yield consecutive slices of the targets that are `inside`, and their contrasts."""
        return ((part, self.design.contrasts(sums)) for part, sums in self.rows.sums(self.design))

    def mean_and_variance(self, method: str, fitted: Estimate) -> tuple[Array, Array]:
        index, inside = self.inside
        variance = np.empty(inside.size)
        for part, contrasts in self.contrasts():
            if method == "jackknife":
                assert isinstance(self.design, Clusters)
                variance[part] = jackknife(self.design, contrasts)
            else:
                variance[part] = sum_of_squares(contrasts)
        variance = placed(variance, index, (self.targets.size,)).reshape(self.targets.shape)
        return self.estimate.means(self.targets, self.tol), variance

    def resampled(self, asked: BootstrapOptions) -> tuple[Array, Resamples]:
        return self.estimate.means(self.targets, self.tol), self._resamples(asked)

    def _resamples(self, asked: BootstrapOptions) -> Resamples:
        design, count = self.design, asked.n_resamples
        # Each batch of resamples has a seed, so every part of the targets sees the same resamples.
        batches = chunks(count, VALUES_AT_ONCE // design.count)
        seeds = np.random.default_rng(asked.rng).integers(2**63, size=len(batches))

        @lru_cache(1)
        def drawn(number: int) -> Array:
            size = batches[number].stop - batches[number].start
            return design.resampled(size, np.random.default_rng(seeds[number])).astype(np.float64)

        for part, contrasts in with_progress(self.contrasts(), asked.progress, "bootstrap"):
            for rows in chunks(len(contrasts), VALUES_AT_ONCE // count):
                deviations = np.empty((rows.stop - rows.start, count))
                studentized = np.empty_like(deviations) if asked.simultaneous else None
                for number, batch in enumerate(batches):
                    found = deviations_of(
                        design, contrasts[rows], drawn(number), asked.simultaneous
                    )
                    deviations[:, batch] = found[0]
                    if studentized is not None:
                        studentized[:, batch] = found[1]
                yield (
                    slice(part.start + rows.start, part.start + rows.stop),
                    deviations,
                    studentized,
                )


def influence_of(estimate: Estimate, targets: Targets, tol: float) -> Influence:
    """Return the influence of the estimate's rows, to be added up as its design says."""
    rows, design = independent_influence(estimate, targets, tol), estimate.design
    return rows if design is None else DesignInfluence(estimate, targets, tol, rows, design)

"""Variances and the bootstrap under a design, from the contrasts of its clusters.

`contrasts` has the shape (m, count) throughout: a row for each target, and a column for each
cluster or replicate. The sum of a row's squares is the linearised, or the replicate, variance.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from .._data.binning import distinct
from .._data.joined_clusters import joined
from .._data.row_design import Clusters, RowDesign
from .._data.targets import Targets, placed
from .._estimator.estimate import Estimate
from .._runtime.notices import with_progress
from .._runtime.threads import chunks
from .._runtime.types import Array
from .bootstrap import VALUES_AT_ONCE, BootstrapOptions, Resamples, standard_errors
from .influence import Influence, independent_influence
from .local_freedom import local_freedom

# Judgements: the bootstrap joins clusters beyond the larger of this number, and of this many for
# each resample. That adds about as much random error as the resamples have themselves.
_MOST_CLUSTERS, _CLUSTERS_TO_A_RESAMPLE = 2048, 2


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


def wilson_half_width(half_width: Array, critical: float, dispersion: Array | float) -> Array:
    """Widen the half-width w = c·se, for a variance that grows by φ for each unit of the density.

    The variance is taken at the limit and not at the estimate, as in the interval of Wilson (1927).
    The result is the positive root u of u² = w² + c²·φ·u, where φ is the `dispersion`.
    """
    added = critical * critical * dispersion / 2
    return added + np.hypot(half_width, added)


def deviations_of(
    design: RowDesign, contrasts: Array, counts: Array, simultaneous: bool
) -> tuple[Array, Array | None]:
    """Return the (m, B) deviations of B resamples, and for a band the studentized ones.

    `counts` comes from `RowDesign.resampled`. A cluster that is drawn N times has N·g² times its
    weight, with g as in `RowDesign.gains`, so

        deviation = Σ N·g·contrast / (the resample's total of the shares).

    The resample's own variance is (Σ N·g²·contrast² − (Σ N·g·contrast)²/ν)·ν/(ν − 1), where ν is
    the degrees of freedom. Without strata, that is the usual variance of the ν drawn clusters.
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
    freedom = max(design.degrees_of_freedom, 2)
    own = (np.square(scaled) @ counts - np.square(sums) / freedom) * (freedom / (freedom - 1))
    errors = standard_errors(own, sum_of_squares(contrasts)[:, None])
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

    def band(self, mean: Array, error: Array, critical: float, level: float) -> tuple[Array, Array]:
        """Widen the band in two cases that the resamples cannot show.

        In a tail the variance comes from few clusters, and grows in proportion to the density. A
        sample that lacks such clusters has too low an estimate and too low a standard error, so the
        upper limit is Wilson's. It takes f̂ to be at least se, as it is if one cluster supplies it.

        Where only a few strata reach, the variance has few degrees of freedom.
        """
        dispersion = error * (error / np.maximum(np.maximum(mean, error), 1e-300))
        above = wilson_half_width(critical * error, critical, dispersion)
        below = np.maximum(critical, self._local_critical_values(level)) * error
        return mean - below, mean + np.maximum(above, below)

    def _local_critical_values(self, level: float) -> Array | float:
        """Return Student's t with the `local_freedom` of each 1-D target, and otherwise 0.

        By Bonferroni's rule, the error is shared among the stretches of one standard deviation of
        the kernel that hold targets.
        """
        from scipy.special import stdtrit

        estimate, (index, inside) = self.estimate.original, self.inside
        if self.targets.d > 1 or not inside.size:
            return 0.0
        x, h = inside.rows[:, 0], estimate.smoothing.bandwidths[0] * estimate.kernel._std
        with np.errstate(over="ignore"):
            stretches = len(distinct(np.floor((x - x.min()) / h)))
        # A judgement: with fewer degrees of freedom, a lone cluster in a tail would give a spike.
        freedom = np.maximum(local_freedom(estimate.sample, self.design, x, h), 2)
        return placed(-stdtrit(freedom, (1 - level) / 2 / stretches), index, self.targets.shape)

    def contrasts(self, design: RowDesign) -> Iterator[tuple[slice, Array]]:
        """Yield consecutive slices of the targets that are `inside`, and their contrasts."""
        return ((part, design.contrasts(sums)) for part, sums in self.rows.sums(design))

    def mean_and_variance(self, method: str, fitted: Estimate) -> tuple[Array, Array]:
        index, inside = self.inside
        variance = np.empty(inside.size)
        for part, contrasts in self.contrasts(self.design):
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
        count, rng = asked.n_resamples, np.random.default_rng(asked.rng)
        (design,) = joined([self.design], max(_MOST_CLUSTERS, _CLUSTERS_TO_A_RESAMPLE * count), rng)
        # Each batch of resamples has a seed, so every part of the targets sees the same resamples.
        batches = chunks(count, VALUES_AT_ONCE // design.count)
        seeds = rng.integers(2**63, size=len(batches))

        @lru_cache(1)
        def drawn(number: int) -> Array:
            size = batches[number].stop - batches[number].start
            return design.resampled(size, np.random.default_rng(seeds[number])).astype(np.float64)

        for part, contrasts in with_progress(self.contrasts(design), asked.progress, "bootstrap"):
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

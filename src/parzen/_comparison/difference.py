"""Confidence limits for f − g, on the scale of the pool.

Independent samples add their variances. Paired samples have the same clusters or replicates, so the
contrasts of their difference are the differences of their contrasts. As in `formulas`, means and
variances are not yet divided by the volume.
"""

from __future__ import annotations

import math

import numpy as np

from .._data.joined_clusters import joined
from .._data.row_design import Clusters, RowDesign
from .._data.targets import Points, Targets, placed
from .._density.grid import DEFAULT_TOL
from .._estimator.estimate import Estimate
from .._inference import formulas
from .._inference.bootstrap import VALUES_AT_ONCE
from .._inference.confidence import critical_value
from .._inference.design_sums import design_sums, parts_of
from .._inference.design_variance import sum_of_squares, wilson_half_width
from .._runtime.threads import chunks
from .._runtime.types import Array
from .pool import Pool

# All of these are judgements.
# On a grid, more clusters than this are joined until their contrasts fit in one table. That adds a
# random error of about 1% to the standard errors in 1-D, and of 4% in more dimensions.
_CLUSTERS_ON_A_GRID = 2048
_CLUSTERS_OF_A_BAND = 256  # they give the correlations between the points well enough
_DRAWS, _TAIL_DRAWS = 1000, 10  # for a band: in all, and beyond its critical value
_PROBES = 32  # the rows of a sample at which its dispersion is measured


def _contrasts(
    estimates: list[Estimate], designs: list[RowDesign], targets: Targets, tol: float = DEFAULT_TOL
) -> Array:
    """Return the (m, count) contrasts of one estimate, or of the difference of two paired ones."""
    found = []
    for estimate, design in zip(estimates, designs, strict=True):
        sums = np.vstack([some for _, some in design_sums(estimate, design, targets, tol)])
        found.append(design.contrasts(sums))
    return found[0] - found[1] if len(found) > 1 else found[0]


def _variance(
    estimates: list[Estimate], targets: Targets, tol: float, rng: np.random.Generator
) -> Array:
    """Return the variance of one estimate, or of the difference of two paired ones, flattened."""
    designs = [one.design for one in estimates if one.design]
    if not designs:
        return np.maximum(formulas.exact(estimates[0], targets, tol)[1].ravel(), 0.0)
    if tol and designs[0].count > _CLUSTERS_ON_A_GRID:
        designs = joined(designs, max(VALUES_AT_ONCE // targets.size, _CLUSTERS_OF_A_BAND), rng)
    parts = parts_of(targets, max(VALUES_AT_ONCE // designs[0].count, 1))
    return np.concatenate(
        [sum_of_squares(_contrasts(estimates, designs, some, tol)) for _, some in parts]
    )


def _freedom(estimates: list[Estimate]) -> float:
    """Return the degrees of freedom of a variance. Of two paired samples, the fewer count."""
    return min(one.design.degrees_of_freedom if one.design else math.inf for one in estimates)


def _allowing_for_sizes(estimates: list[Estimate]) -> tuple[float, float]:
    """Return a factor for the variance, and its degrees of freedom, given clusters of unequal mass.

    A heavy cluster draws the estimate towards itself, which hides some of its influence. If the
    variance of a cluster is in proportion to m², for its mass m, the linearised variance has the
    mean 1 − 2·Σc(m)c(m²)/Σm² + Σc(m)² of the true one, where c is `centred`. The degrees of freedom
    shrink by the ratio of Kish's effective number of clusters to their actual number.
    """
    factors, freedoms = [], []
    for estimate in estimates:
        design = estimate.design or Clusters.of_rows(estimate.shares)
        if not isinstance(design, Clusters):
            return 1.0, _freedom(estimates)
        masses, squares = design.masses, np.square(design.masses)
        centred = design.centred(masses)
        mean = 1 - 2 * centred @ design.centred(squares) / squares.sum() + centred @ centred
        factors.append(1 / np.clip(mean, 0.25, 1.0))  # the lower limit is a judgement
        effective_share = 1 / (squares.sum() * np.count_nonzero(masses))
        freedoms.append(max(design.degrees_of_freedom * effective_share, 1.0))
    return max(factors), min(freedoms)


def _half_widths(variances: Array, freedoms: Array, tail: float) -> Array:
    """Return t·√(ΣV) for (parts, m) variances V, where t leaves the probability `tail` above it.

    The degrees of freedom of t are (ΣV)²/Σ(V²/ν) (Satterthwaite 1946).
    """
    from scipy.special import ndtri, stdtrit

    total = variances.sum(axis=0)
    if np.isinf(freedoms).all():
        return -ndtri(tail) * np.sqrt(total)
    shares = variances / np.where(total > 0, total, 1.0)
    # Derived: beyond 10⁹ degrees of freedom, t is the normal quantile to within 1e-8.
    freedom = 1 / np.maximum((1 / freedoms) @ np.square(shares), 1e-9)
    return -stdtrit(freedom, tail) * np.sqrt(total)


def _dispersion(estimates: list[Estimate], designs: list[RowDesign]) -> float:
    """Return φ = √(V·v)/f̂, the typical growth of a variance with the density, over some rows.

    V is the variance of the part, and v that of its estimates. For one sample they are equal, and
    φ = V/f̂ is about the height that one row or cluster adds to the estimate.
    """
    probes = Points(np.vstack([one.sources.subsample(_PROBES).points for one in estimates]))
    tables = [
        _contrasts([one], [design], probes) for one, design in zip(estimates, designs, strict=True)
    ]
    of_part = np.square(tables[0] - sum(tables[1:])).sum()
    of_estimates = sum(np.square(table).sum() for table in tables)
    heights = sum(np.square(one.means(probes, DEFAULT_TOL)).sum() for one in estimates)
    return math.sqrt(of_part * of_estimates / max(heights * probes.size, 1e-300))


def _band(
    parts: list[list[Estimate]],
    targets: Targets,
    variances: Array,
    level: float,
    rng: np.random.Generator,
) -> Array:
    """Return the half-widths of a simultaneous band, given the (parts, m) variances.

    Normal multipliers of the contrasts give the `level` quantile z of the largest standardized
    deviation. Student's t with the same tail probability then gives a half-width w. Where a sample
    has too few rows by chance, its variance is too low as well. So w is widened as in Wilson's
    interval, with the `_dispersion`.
    """
    from scipy.special import ndtr

    each = ([one.design or Clusters.of_rows(one.shares) for one in part] for part in parts)
    designs = [joined(own, _CLUSTERS_OF_A_BAND, rng) for own in each]
    dispersion = max(map(_dispersion, parts, designs))

    count = max(_DRAWS, round(_TAIL_DRAWS / (1 - level)))
    normals = rng.normal(size=(sum(own[0].count for own in designs), count))
    largest = np.zeros(count)
    for _, some in parts_of(targets, max(VALUES_AT_ONCE // len(normals), 1)):
        each_part = zip(parts, designs, strict=True)
        contrasts = np.hstack([_contrasts(part, own, some) for part, own in each_part])
        # Where the standard error is far below φ, the band is too wide to be crossed.
        errors = np.sqrt(sum_of_squares(contrasts) + dispersion**2)
        contrasts /= np.where(errors > 0, errors, 1.0)[:, None]
        for rows in chunks(len(contrasts), VALUES_AT_ONCE // count):
            largest = np.maximum(largest, np.abs(contrasts[rows] @ normals).max(axis=0))

    z = max(float(np.quantile(largest, level)), critical_value(level))
    factors, freedoms = np.transpose([*map(_allowing_for_sizes, parts)])
    plain = _half_widths(variances * factors[:, None], freedoms, ndtr(-z))
    return wilson_half_width(plain, z, dispersion)


def difference_limits(
    pool: Pool, targets: Targets, tol: float, level: float, simultaneous: bool, seed: int
) -> list[Array]:
    """Return f̂ − ĝ and its lower and upper limits, which are all 0 beyond the bounds."""
    index, inside = targets.within(pool.boundary.box)
    if not inside.size:
        return [*np.zeros((3, *targets.shape))]
    rng, estimates = np.random.default_rng(seed), pool.estimates(pool.points, pool.smoothing)
    # A sample of one row has no variance to add.
    parts = [[estimates[side] for side in sides] for sides in pool.parts]
    parts = [part for part in parts if part[0].sample.n > 1]

    half_widths = np.zeros(inside.size)
    if parts:
        variances = np.array([_variance(part, inside, tol, rng) for part in parts])
        half_widths = _half_widths(variances, np.array([*map(_freedom, parts)]), (1 - level) / 2)
        if simultaneous:
            half_widths = np.maximum(half_widths, _band(parts, inside, variances, level, rng))

    # The limits of closely paired samples can be narrower than the usual error of a grid.
    fine = tol if pool.pairs is None else tol / 100
    f, g = (estimate.means(inside, fine) for estimate in estimates)
    centre, half_widths = f - g, half_widths.reshape(inside.shape)
    if pool.pairs is not None:
        # Two weightings that differ only in scale leave errors of rounding, and no variance. Those
        # of a grid are in proportion to its peak. The factor is a judgement.
        half_widths = np.maximum(half_widths, 1e-12 * (f.max() if tol else f))
    found = centre, centre - half_widths, centre + half_widths
    return [placed(estimates[0].per_volume(one), index, targets.shape) for one in found]

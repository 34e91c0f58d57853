"""Makes a `TableDensity` by a fixed recipe, so that a test does not depend on the fit."""

import numpy as np

from parzen import TableDensity
from parzen._density.joint.axis import Axis, Located, level_columns
from parzen._density.joint.distribution import Joint
from parzen._density.joint.mixture import Mixture
from parzen._density.joint.scale import Scale
from parzen._input.tables import read_table, split_table


def _axis(x, is_continuous, bounds, atoms):
    """Return the axis of a column. The atoms from the fourth on share one level."""
    atoms = np.array(atoms, float) if is_continuous else np.unique(x)
    levels = np.minimum(np.arange(len(atoms)), 3) + is_continuous
    count = levels.max(initial=0) + 1
    bounds = np.array(bounds, float)
    inner = bounds + np.ptp(x) * np.array([1e-3, -1e-3])
    borrowed = np.full(count, 0.002 * (count > 1))
    shares = 1 / np.bincount(levels)[levels]
    return Axis(is_continuous, bounds, inner, atoms, levels, shares, 0 * atoms, borrowed)


def _mixture(axes, values, levels, weight, is_bent):
    """Return two clusters, which have the first and the second half of the rows."""
    (n, g), counts = values.shape, [axes[column].level_count for column in level_columns(axes)]
    values = np.where(np.isnan(values), np.nanmean(values, axis=0), values)
    lower, upper = np.reshape([axis.bounds for axis in axes if axis.is_continuous], (g, 2)).T
    spread, bend = values.std(axis=0), np.full(g, 2.0 * is_bent)
    scale = Scale(
        lower,
        upper,
        spread / 4,
        values.mean(axis=0),
        spread,
        -bend,
        2 * bend,
        lower - spread,
        upper + spread,
    )
    rows, halves = scale.forward(values)[0], np.array_split(np.arange(n), 2)
    means = np.array([rows[half].mean(axis=0) for half in halves])
    gaps = [rows[half] - mean for half, mean in zip(halves, means, strict=True)]
    level_shares = [
        np.array([np.bincount(own[half], minlength=count) / len(half) for half in halves])
        for own, count in zip(levels.T, counts, strict=True)
    ]
    return Mixture(
        scale=scale,
        means=means,
        covariances=np.array([gap.T @ gap / len(gap) + 0.01 * np.eye(g) for gap in gaps]),
        level_shares=tuple(level_shares),
        normal_widths=np.array([1.0, 2.0]),
        normal_weights=weight * np.array([[0.2, 0.01], [0.19, 0.0]]),
        kernel_widths=np.array([0.4, 0.7]),
        kernel_weights=weight * np.array([[0.1, 0.2], [0.0, 0.3 * is_bent]]),
        offsets=np.array([0, len(halves[0]), n], np.int64),
        members=np.arange(n, dtype=np.int64),
        member_shares=np.concatenate([np.full(len(half), 1 / len(half)) for half in halves]),
        rows=rows,
        row_levels=np.ascontiguousarray(levels),
    )


def fixed_table(data, bounds=(), atoms=(), discrete=()):
    """Return a density near a table. `bounds` and `atoms` map its labels to plain numbers."""
    (points, *_), layout = read_table(split_table(data))
    axes = []
    for x, label, field in zip(points.T, layout.labels, layout.fields, strict=True):
        is_continuous = field.levels is None and label not in discrete
        own = dict(bounds).get(label, (-np.inf, np.inf)), dict(atoms).get(label, ())
        axes.append(_axis(x, is_continuous, *own))
    values, levels, _ = Located.of(axes, points)
    # The plain mixture has 0.7 of its weight, since its second cluster has no kernels.
    mixtures = (
        _mixture(axes, values, levels, 0.5, False),
        _mixture(axes, values, levels, 0.65, True),
    )
    return TableDensity._of(Joint(tuple(axes), mixtures), layout, len(points))

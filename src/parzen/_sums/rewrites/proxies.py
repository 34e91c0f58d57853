"""Replaces crowds of adaptive 1-D sources by a few signed proxies with the same Gaussian sums.

A term is smooth in its source's position and log λ, so within a cell about one bandwidth wide,
weight can be moved to Chebyshev nodes in both, to within rounding of the cell's own sum.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..._data.groups import cell_labels
from ..._data.sources import Sources
from ..._runtime.types import Array
from ..chebyshev import ORDER, chebyshev_nodes
from .levels import level_count, log_range

_CROWD = 300


class Proxies(NamedTuple):
    """Sources that stand for others, and the weight and λ of each cell that was replaced."""

    sources: Sources
    masses: Array
    factors: Array

    def faint(self, power: int) -> float:
        """Return the size below which a sum may have lost its relative accuracy."""
        return 1e-4 * float((self.masses / self.factors**power).max())


def _shares(values: Array, nodes: Array) -> tuple[Array, Array]:
    """Return Chebyshev polynomials at values, and what turns their sums into the nodes' weights."""
    from numpy.polynomial.chebyshev import chebvander

    return chebvander(values, len(nodes) - 1), np.linalg.inv(chebvander(nodes, len(nodes) - 1))


def _replace(cell: Sources, scale: float) -> Sources:
    assert cell.factors is not None
    low, high = float(cell.extent[0][0]), float(cell.extent[1][0])
    rounding, centre = math.ulp(max(-low, high)), low + (high - low) / 2
    if rounding > 1e-5 * scale * cell.factors.min():
        return cell
    half, (middle, spread) = max((high - low) / 2, 1e4 * rounding, 1e-9 * scale), log_range(cell)
    # Interpolating at the rounded positions keeps a large offset from costing digits.
    positions, levels = (
        centre + half * chebyshev_nodes(ORDER),
        chebyshev_nodes(level_count(cell, 1e-14)),
    )
    along, to_positions = _shares((cell.points[:, 0] - centre) / half, (positions - centre) / half)
    across, to_levels = _shares((np.log(cell.factors) - middle) / (spread or 1.0), levels)
    moments = np.einsum("ia,ib->ab", along * cell.masses()[:, None], across)
    return Sources(
        np.repeat(positions, len(levels))[:, None],
        (to_positions.T @ moments @ to_levels).ravel(),
        np.tile(np.exp(middle + spread * levels), ORDER),
    )


def find_proxies(sources: Sources, scale: float) -> Proxies | None:
    """Return proxies for sums at the base bandwidth `scale`, unless they would save little."""
    assert sources.factors is not None
    x, bands = sources.whole()[0][:, 0], np.floor(2 * np.log2(sources.factors))
    labels = cell_labels(np.column_stack([bands, (x - x[0]) / scale * 2 ** (-bands / 2)]))
    sizes = np.bincount(labels)
    crowded = sizes >= _CROWD
    if sizes[crowded].sum() < sources.n / 2:
        return None
    order, ends = (
        np.argsort(labels.astype(np.min_scalar_type(len(sizes))), kind="stable"),
        sizes.cumsum(),
    )
    cells = [sources.take(order[ends[k] - sizes[k] : ends[k]]) for k in np.flatnonzero(crowded)]
    parts = [sources.take(~crowded[labels]), *(_replace(cell, scale) for cell in cells)]
    masses = np.array([cell.masses().sum() for cell in cells])
    return Proxies(Sources.joined(parts), masses, np.array([cell.widest for cell in cells]))

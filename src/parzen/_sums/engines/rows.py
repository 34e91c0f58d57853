"""Grids of small 1-D samples, any number in one compiled call for each boundary term."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._core import loops
from ..._kernel.boundary import Boundary
from ..._kernel.catalogue import Kernel
from ..._kernel.profile import gaussian_reach, loop_tables
from ..._runtime.types import Array
from .convolution import gaussian_spacing

_UNIT_BELL = np.ones((1, 1, 1))


class Rows(NamedTuple):
    """Sample r is values[offsets[r]:offsets[r + 1]], and its weights sum to totals[r]."""

    values: Array
    weights: Array | None
    offsets: Array
    totals: Array | float


def row_densities(
    rows: Rows, nodes: Array, h: Array, kernel: Kernel, boundary: Boundary, tol: float
) -> Array:
    """Return each sample's estimate on its row of nodes, to a positive tolerance."""
    tol /= boundary.amplification
    reach = gaussian_reach(tol / 20) if kernel._gaussian else kernel.support
    within = np.clip(nodes, boundary.lower, boundary.upper) if boundary else nodes
    total, volumes = np.zeros(nodes.shape), (rows.totals * h)[:, None]
    terms = boundary.terms(0, within, h[:, None], kernel._profile, reach * max(h.tolist()))
    for sign, shift, profile, coefficient in terms:
        breaks, coefficients = loop_tables((profile,))
        if profile.is_bell:
            coefficient, coefficients = coefficient * coefficients.item(), _UNIT_BELL
        step, sums = int(sign), np.zeros(nodes.shape)
        moved = nodes if (sign, shift) == (1, 0) else sign * nodes[:, ::step] + shift
        loops.row_grids(
            *rows[:3], h, moved, breaks, coefficients,
            kernel._gaussian, reach, gaussian_spacing(tol), sums,
        )  # fmt: skip
        sums *= coefficient / volumes
        total += sums[:, ::step]
    if boundary:
        total[within != nodes] = 0.0
    return total if boundary.can_go_negative else np.maximum(total, 0.0, out=total)

"""Grids of small 1-D samples, any number in one compiled call for each boundary term."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._core import loops
from ..._kernel.profile import GAUSSIAN, unit_tables
from ..._kernel.summand import Summand
from ..._runtime.types import Array
from ..budget import FINEST, Allowed, cubic_spacing, largest_shift, tail_reach
from ..problem import Problem


class FlatSamples(NamedTuple):
    """Several 1-D samples laid end to end. Sample r is values[offsets[r]:offsets[r + 1]]."""

    values: Array
    weights: Array | None
    offsets: Array


def row_sums(
    rows: FlatSamples, nodes: Array, h: Array, summand: Summand, allowed: Allowed
) -> Array:
    """Return the sums of k samples, each on its own evenly spaced nodes, with shape (k, m).

    `nodes` has shape (k, m), and `h`, of shape (k,), replaces the summand's bandwidth. The sums are
    0 outside the bounds.
    """
    boundary, (kernel,) = summand.boundary, summand.profiles
    reach = tail_reach(summand, allowed["tails"])
    # Only the plain Gaussian is binned.
    spacing = cubic_spacing(allowed["binning"])
    slack = largest_shift(GAUSSIAN, allowed["rounding"])
    within = np.clip(nodes, boundary.lower, boundary.upper) if boundary else nodes
    parts = []
    terms = boundary.terms(0, within, h[:, None], kernel, reach * max(h.tolist()))
    for sign, shift, profile, coefficient in terms:
        tables, amplitude = unit_tables((profile,))
        step, sums = int(sign), np.zeros(nodes.shape)
        # A mirror image reverses the nodes, and the loop needs them to ascend.
        moved = nodes if (sign, shift) == (1, 0) else sign * nodes[:, ::step] + shift
        loops.row_grids(*rows, h, moved, *tables, summand.smooth, reach, spacing, slack, sums)
        sums *= coefficient * amplitude
        parts.append(sums[:, ::step])
    return np.where(within == nodes, sum(parts), 0.0) if boundary else parts[0]


def applies(problem: Problem) -> bool:
    """Say whether a problem is a 1-D grid to a tolerance, of fixed h and a step under 2h."""
    if not (problem.on_nodes and problem.single) or problem.adaptive or problem.fixed_sources:
        return False
    # Nodes further apart may all miss the data, and `scatter` then keeps its tails.
    resolved = 1e-100 + problem.nodes.steps[0] / 2 < problem.summand.bandwidth < 1e100
    return resolved and problem.tol > FINEST and problem.targets.d == 1


def run(problem: Problem, allowed: Allowed) -> Array:
    """Sum one sample as a batch of one row."""
    (points, weights), summand = problem.sources.whole(), problem.summand
    row = FlatSamples(points[:, 0], weights, np.array([0, len(points)], dtype=np.int64))
    nodes, h = problem.nodes.axes[0][None], summand.smoothing.bandwidths
    return row_sums(row, nodes, h, summand, allowed)[0]

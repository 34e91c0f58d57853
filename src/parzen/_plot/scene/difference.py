"""Two estimates on one grid, for a plot of their difference."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ..._data.targets import Nodes
from ..._density.grid import DEFAULT_TOL, check_ends, even_nodes, read_given_limits, scaled_limits
from ..._estimator.estimate import Estimate
from ..._input.labels import Columns
from ..._runtime.notices import warn
from ..._runtime.types import Array, Data
from ..._transform.definitions import UNTRANSFORMED, Transforms
from ..draw.axis import Axis
from ..draw.difference import DifferenceScene
from .view import share_outside, shared_view, view_draws

# Judgements for 1-D and 2-D: the nodes to a bandwidth, the least and most on an axis, and the step
# in bandwidths beyond which nodes visibly miss a kernel's peak.
_NODES = {1: (8, 512, 4096, 2), 2: (3, 96, 256, 4)}


def difference_scene(
    estimates: Sequence[Estimate],
    columns: Columns,
    limits: Data,
    marked: Callable[[Nodes], Array],
    transforms: Transforms = UNTRANSFORMED,
) -> DifferenceScene:
    """Return the scene of two estimates with one bandwidth, on even nodes in a shared view.

    `marked` takes the nodes, and returns a mask of those where the two differ beyond chance. The
    estimates and the nodes are on the scale of the `transforms`, and `limits` in the data's units.
    """
    d, smoothing = estimates[0].sample.d, estimates[0].smoothing
    spans = [np.transpose(estimate.span()) for estimate in estimates]
    given = scaled_limits(read_given_limits(limits, d, columns), transforms)
    view = shared_view([*map(view_draws, estimates)], spans, given)
    check_ends(view.ends, columns, transforms)
    per_bandwidth, least, most, widest_step = _NODES[d]
    with np.errstate(over="ignore"):
        lengths = np.diff(view.ends)[:, 0] / smoothing.conditional_bandwidths
        sizes = np.clip(lengths * per_bandwidth, least, most)
    step = (lengths / sizes).max()
    if step > widest_step:
        reason = f"the plot's nodes are {step:.3g} bandwidths apart, too far to show the estimates"
        warn(f"{reason}; zoom in with limits, or compare with a larger bandwidth")
    nodes = even_nodes(view.ends, sizes.astype(int).tolist())
    f, g = (estimate.density(nodes, DEFAULT_TOL) for estimate in estimates)
    axes = [Axis.of(columns, transforms, axis, d) for axis in range(d)]
    outside = max(share_outside(estimate, view) for estimate in estimates)
    return DifferenceScene(nodes.axes, axes, f, g, marked(nodes), outside)

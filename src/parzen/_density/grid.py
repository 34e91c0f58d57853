"""The nodes of a grid, and the estimate on them."""

import math
from collections.abc import Sequence
from operator import truediv
from typing import Any, NamedTuple

import numpy as np

from .._data.targets import Nodes
from .._data.transforms import UNTRANSFORMED, Transforms
from .._estimator.estimate import Estimate
from .._input.axes import along, as_interval, by_name, read_intervals
from .._input.labels import Columns
from .._input.options import integer
from .._runtime.decorators import public
from .._runtime.notices import warn
from .._runtime.types import Array, Data, UsuallyArray
from .._sums.budget import ROUNDING_ONLY

MOST_NODES = 1 << 26
DEFAULT_TOL = 1e-4
_DEFAULT_SIZES = {1: 512, 2: 256, 3: 64, 4: 21, 5: 13, 6: 9}
# How many times narrower than its bandwidth a kernel is along an axis, with the others held fixed.
# A judgement, which in 2-D is a correlation of 0.995.
_VERY_THIN = 10.0


@public
class Grid(NamedTuple):
    """An estimate on nodes that are evenly spaced, on the scale of any transform.

    In d ≥ 2, `points` is a tuple of axes and ``density[i, j]`` lies at
    ``(points[0][i], points[1][j])``.
    """

    points: UsuallyArray
    density: Array


def read_sizes(size: Any, d: int, columns: Columns) -> list[int]:
    """Read the number of nodes on each axis."""
    if d not in _DEFAULT_SIZES:
        raise ValueError(
            f"grids are limited to {max(_DEFAULT_SIZES)} dimensions, and the data has {d}; "
            "use pdf at chosen points, or a marginal"
        )
    if size is None:
        return [_DEFAULT_SIZES[d]] * d
    given = by_name(size, "size", columns) if hasattr(size, "__len__") else [size] * d
    sizes = [integer(n, "size", 2) for n in given]
    if len(sizes) != d:
        raise ValueError(f"size must be one number, or one for each of the {d} axes; got {size!r}")
    check_node_count(math.prod(sizes))
    return sizes


def check_node_count(count: int) -> None:
    if count > MOST_NODES:
        raise ValueError(
            f"size asks for {count:,} nodes, above the limit of {MOST_NODES:,}; use a smaller size"
        )


def read_given_limits(limits: Data, d: int, columns: Columns) -> Array:
    """Read per-axis limits, with an infinity for each end that is left to its default."""
    given = [None] * d if limits is None else limits
    return read_intervals(given, d, "limits", columns, infinite=False)


def scaled_limits(given: Array, transforms: Transforms) -> Array:
    """Transform limits. One that a transform takes to infinity leaves its end to the default."""
    ends = given.copy()
    for axis, transform in transforms.axes.items():
        if not (given[axis, 0] < transform.ends[1] and given[axis, 1] > transform.ends[0]):
            raise ValueError(f"limits lie wholly outside the range of transform={transform.name!r}")
        with np.errstate(over="ignore"):
            ends[axis] = transform.forward(given[axis])
    return ends


def read_limits(
    limits: Data,
    d: int,
    columns: Columns,
    default: tuple[Array, Array],
    transforms: Transforms = UNTRANSFORMED,
) -> Array:
    ends = np.array(default).T
    if limits is not None:
        given = scaled_limits(read_given_limits(limits, d, columns), transforms)
        ends = np.where(np.isinf(given), ends, given)
    check_ends(ends, columns, transforms)
    return ends


def check_ends(ends: Array, columns: Columns, transforms: Transforms) -> None:
    for axis, (low, high) in enumerate(ends.tolist()):
        if not 0 < high - low < math.inf:
            low, high = as_interval(transforms.inverse_along(ends[axis], axis), columns, axis)
            raise ValueError(
                f"the nodes would run from {low} to {high}; give finite limits with lower < upper"
            )


def even_nodes(ends: Array, sizes: list[int]) -> Nodes:
    """Space nodes as np.linspace does, without its overhead."""
    axes = []
    for (low, high), size in zip(ends.tolist(), sizes, strict=True):
        axes.append(np.arange(size, dtype=float) * ((high - low) / (size - 1)) + low)
        axes[-1][-1] = high
    return Nodes(axes)


def grid_nodes(
    estimate: Estimate, size: Any = None, limits: Data = None, warns: bool = True
) -> Nodes:
    sample = estimate.sample
    if sample.nodes and limits is None:
        own = Nodes([axis.copy() for axis in sample.nodes])
        if size is None or tuple(read_sizes(size, sample.d, sample.columns)) == own.shape:
            return own
    sizes = read_sizes(size, sample.d, sample.columns)
    ends = read_limits(limits, sample.d, sample.columns, estimate.span(), sample.transforms)
    nodes = even_nodes(ends, sizes)
    chosen = size is not None or limits is not None
    if warns and (not chosen or sample.d > 1):
        _check_spacing(estimate, nodes, chosen)
    return nodes


def _check_spacing(estimate: Estimate, nodes: Nodes, chosen: bool) -> None:
    """Warn of nodes so far apart that a curve or contour visibly misses a single kernel's peak.

    Callers who have `chosen` the nodes know the bandwidth, but it does not show them a thin H.
    """
    smoothing = estimate.smoothing
    most = (2 if nodes.d == 1 else 4) * estimate.kernel._std
    if (ratio := max(map(truediv, nodes.steps, smoothing.bandwidths.tolist()))) > most:
        if not chosen:
            warn(
                f"the default nodes are {ratio:.3g} bandwidths apart, too far to show the curve; "
                "their values are right, but zoom in with limits=(low, high) or raise size"
            )
    elif smoothing.correlation is not None:
        ratio = (nodes.steps / smoothing.conditional_bandwidths).max()
        thinness = (smoothing.bandwidths / smoothing.conditional_bandwidths).max()
        if ratio > most and (thinness > _VERY_THIN or not chosen):
            warn(
                f"the nodes are {ratio:.3g} bandwidths apart across the thin direction of H, so "
                "sums and contours of this grid are wrong; its values are right, but raise size, "
                "or use plot, levels or probability"
            )


def grid_points(nodes: Nodes) -> Any:
    return nodes.axes[0] if nodes.d == 1 else nodes.axes


def data_axes(estimate: Estimate, nodes: Nodes, limits: Data = None) -> Sequence[Array]:
    """Return the axes of a grid as numbers on the data's scale, ending just on any limits."""
    sample = estimate.sample
    if not sample.transforms:
        return nodes.axes
    axes, given = [*nodes.axes], read_given_limits(limits, sample.d, sample.columns)
    exact = np.isfinite(scaled_limits(given, sample.transforms))
    for axis in sample.transforms.axes:
        x = axes[axis] = sample.transforms.inverse_along(axes[axis], axis)
        x[[0, -1]] = np.where(exact[axis], given[axis], x[[0, -1]])
    return axes


def data_points(estimate: Estimate, nodes: Nodes, limits: Data = None) -> Any:
    """Return the `points` of a grid, in the form of the data."""
    axes, columns = data_axes(estimate, nodes, limits), estimate.sample.columns
    if columns.time_encodings:
        axes = [along(x, columns, axis) for axis, x in enumerate(axes)]
    return axes[0] if nodes.d == 1 else tuple(axes)


def grid_tol(estimate: Estimate, tol: float) -> float:
    """Bins are not binned again: on them a grid is the textbook convolution itself."""
    return min(tol, ROUNDING_ONLY) if estimate.sample.nodes else tol


def grid_density(estimate: Estimate, nodes: Nodes, tol: float, zoomed: bool) -> Array:
    """Return the density on the transformed scale."""
    tol = grid_tol(estimate, tol)
    density = estimate.density(nodes, tol)
    if zoomed and tol and nodes.d == 1:
        # A window on a far tail would show only noise that is small beside the distant peak.
        width = float(nodes.axes[0][-1] - nodes.axes[0][0] + estimate.extent_of_kernel()[0])
        if density.max() * width < 0.01 and nodes.steps[0] < estimate.smoothing.bandwidths[0]:
            return estimate.density(nodes)
    return density

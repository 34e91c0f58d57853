"""Reads the size and limits of a grid, and lays out its nodes."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._data.targets import Nodes
from .._input.axes import along, as_interval, by_name, read_intervals
from .._input.labels import UNLABELLED, Columns
from .._input.options import integer
from .._runtime.decorators import public
from .._runtime.types import Array, Data, UsuallyArray
from .._transform.definitions import UNTRANSFORMED, Transforms

# Judgements: the largest grid takes 512 MB, and a default one at most about 4 MB.
MOST_NODES = 1 << 26
_DEFAULT_SIZES = {1: 512, 2: 256, 3: 64, 4: 21, 5: 13, 6: 9}
# A judgement: an error of this share of the peak does not show in a plot.
DEFAULT_TOL = 1e-4


@public
class Grid(NamedTuple):
    """A density evaluated on a grid of nodes, as returned by `Density.grid`.

    This is a named tuple, so it can be unpacked as ``points, density``.

    Attributes
    ----------
    points : ndarray or tuple of ndarray
        The nodes, in ascending order and in the units of the data. In 1-D this is one array, and in
        d ≥ 2 a tuple with one array for each axis. The nodes are evenly spaced or, on an axis with
        a transform and without `spacing`, evenly spaced on the transformed scale.
    density : ndarray
        The density at the nodes, with one array axis for each axis of the data. In 2-D,
        ``density[i, j]`` is the density at ``(points[0][i], points[1][j])``. Pass its transpose to
        matplotlib's ``contour`` or ``pcolormesh``.

    See Also
    --------
    Density.grid : Evaluate a density on a grid.

    Examples
    --------
    >>> (x, y), density = parzen.KDE(parzen.datasets.faithful()).grid([100, 80])
    >>> x.shape, y.shape, density.shape
    ((100,), (80,), (100, 80))
    """

    points: UsuallyArray
    density: Array


def check_dimensions(d: int) -> None:
    if d not in _DEFAULT_SIZES:
        raise ValueError(
            f"grids are limited to {max(_DEFAULT_SIZES)} dimensions, and the data has {d}; "
            "use pdf at chosen points, or a marginal"
        )


def read_sizes(size: Any, d: int, columns: Columns) -> list[int]:
    """Read the number of nodes on each axis."""
    check_dimensions(d)
    if size is None:
        return [_DEFAULT_SIZES[d]] * d
    given = by_name(size, "size", columns) if hasattr(size, "__len__") else [size] * d
    sizes = [integer(n, "size", 2) for n in given]
    if len(sizes) != d:
        raise ValueError(f"size must be one number, or one for each of the {d} axes; got {size!r}")
    count = math.prod(sizes)
    if count > MOST_NODES:
        raise ValueError(
            f"size asks for {count:,} nodes, above the limit of {MOST_NODES:,}; use a smaller size"
        )
    return sizes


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
    """Return the (d, 2) ends of a grid on the transformed scale, given its `default` corners."""
    ends = np.array(default).T
    if limits is not None:
        given = scaled_limits(read_given_limits(limits, d, columns), transforms)
        ends = np.where(np.isinf(given), ends, given)
    check_ends(ends, columns, transforms)
    return ends


def check_ends(ends: Array, columns: Columns, transforms: Transforms) -> None:
    """Raise an error, in the units of the data, unless each axis has a finite, positive length."""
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


def data_axis(y: Array, axis: int, given: Array, transforms: Transforms) -> Array:
    """Map rows of nodes back to the data's scale, so that they end exactly on `given` limits."""
    if axis not in transforms.axes:
        return y
    x = transforms.inverse_along(y, axis)
    honoured = np.isfinite(scaled_limits(given, transforms)[axis])
    x[..., [0, -1]] = np.where(honoured, given[axis], x[..., [0, -1]])
    return x


def grid_points(axes: Sequence[Array], columns: Columns = UNLABELLED) -> Any:
    """Return the `points` of a grid in the form of the data: one axis, or a tuple of them."""
    if columns.time_encodings:
        axes = [along(x, columns, axis) for axis, x in enumerate(axes)]
    return axes[0] if len(axes) == 1 else tuple(axes)

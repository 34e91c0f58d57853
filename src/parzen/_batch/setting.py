"""What a `Batch` knows beside its four arrays, so that it can be drawn and made a frame."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .._data.transforms import UNSCALED, Scales
from .._formats import State, packed, unpacked
from .._input.groups import Grouping
from .._input.labels import UNLABELLED, Columns
from .._kernel.boundary import Boundary
from .._kernel.catalogue import Kernel, get_kernel
from .._runtime.types import Array

_FINE_STEP = 0.25  # in deviations of the kernel; lines through such nodes miss no top by 1%
_BEND = 0.03  # a second difference of this share of the peak leaves a line 0.4% off the curve
_LOST_MASS = 1e-3


class Kept(NamedTuple):
    """Samples whose nodes do not follow their curves. Sample k is at offsets[k]:offsets[k + 1].

    Values, bandwidths and limits are on the scale of the estimate. `scales` is set only if a
    sample has a transform of its own.
    """

    rows: Array
    values: Array
    weights: Array | None
    offsets: Array
    h: Array
    limits: Array
    scales: Scales = UNSCALED


def need_samples(nodes: Array, density: Array, h: Array, kernel: Kernel, bounds: Boundary) -> Array:
    """Say which rows of a table of curves cannot be drawn from that table alone."""
    if kernel._profile.sharp or nodes.shape[1] < 3:
        return np.ones(len(h), bool)
    first, last = nodes[:, 0], nodes[:, -1]
    step = (last - first) / (nodes.shape[1] - 1)
    mass = (density.sum(axis=1) - (density[:, 0] + density[:, -1]) / 2) * step
    coarseness = step / (h * kernel._width)
    needed = (coarseness > 1) | (mass < 1 - _LOST_MASS)
    needed |= (first < bounds.lower) | (last > bounds.upper)
    if (doubtful := ~needed & (coarseness > _FINE_STEP)).any():
        curves = density[doubtful]
        needed[doubtful] = np.abs(np.diff(curves, 2)).max(axis=1) > _BEND * curves.max(axis=1)
    return needed


@dataclass(eq=False)
class Setting:
    """The defaults are those of a batch of which only the arrays are known.

    `scales` are those that all samples share; `boundary` and `ends`, the limits, lie on them.
    """

    grouping: Grouping = field(default_factory=Grouping)
    columns: Columns = UNLABELLED
    sizes: Array | None = None
    kernel: Kernel = field(default_factory=lambda: get_kernel("gaussian"))
    scales: Scales = UNSCALED
    boundary: Boundary = field(default_factory=lambda: Boundary.none(1))
    ends: Array = field(default_factory=lambda: np.array([-np.inf, np.inf]))
    kept: list[Kept] = field(default_factory=list)

    def state(self) -> State:
        kept = [packed("kept samples", *part[:-1], part.scales.state()) for part in self.kept]
        return packed(
            "Batch", *self.grouping, self.columns.state(), self.sizes, self.kernel.name,
            self.scales.state(), self.boundary.limits, self.boundary.named, self.ends, kept,
        )  # fmt: skip

    @staticmethod
    def restore(state: State) -> Setting:
        *grouping, columns, sizes, kernel, scales, limits, method, ends, parts = unpacked(
            "Batch", state
        )
        stored = (unpacked("kept samples", part) for part in parts)
        kept = [Kept(*part)._replace(scales=Scales.restore(part[-1])) for part in stored]
        return Setting(
            Grouping(*grouping), Columns.restore(*columns), sizes, get_kernel(kernel),
            Scales.restore(scales), Boundary(limits, [method]), ends, kept,
        )  # fmt: skip

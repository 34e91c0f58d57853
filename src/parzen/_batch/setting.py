"""What a `Batch` knows beside its four arrays, so that it can be drawn and made a frame.

How well the even nodes of a batch show its curves.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .._data.binning import bin_sparse, power_of_two_below
from .._data.segments import offsets_of
from .._data.sources import Sources
from .._formats import State, current, versioned
from .._input.arrays import float_array
from .._input.groups import Grouping
from .._input.labels import UNLABELLED, Columns
from .._input.times import time_encoding_of
from .._kernel.boundary import Boundary
from .._kernel.catalogue import Kernel, get_kernel
from .._runtime.notices import warn
from .._runtime.types import Array
from .._transform.definitions import UNTRANSFORMED, Transforms

# A larger batch is not made for a plot, so it is spared the time and the memory of keeping any.
MOST_STORED = 1000
_MERGED_FROM = 2048  # values; fewer take about as much room as their bins
_BINS = 6  # or more to a kernel's deviation, which move a curve by under 0.4% of its peak

_FINE_STEP = 0.25  # in deviations of the kernel; lines through such nodes miss no top by 1%
_BEND = 0.03  # a second difference of this share of the peak leaves a line 0.4% off the curve
_LOST_MASS = 1e-3  # more would move the quartiles visibly
_WRONG_AREA = 0.1  # beyond what a boundary method does to the mass


class StoredSamples(NamedTuple):
    """Samples whose nodes do not follow their curves. Sample k is at offsets[k]:offsets[k + 1].

    Values, bandwidths and limits are on the scale of the estimate. `transforms` is set only if a
    sample has a transform of its own.
    """

    rows: Array
    values: Array
    weights: Array | None
    offsets: Array
    bandwidths: Array
    limits: Array
    transforms: Transforms = UNTRANSFORMED

    def sources(self, place: int) -> Sources:
        part = slice(*self.offsets[place : place + 2])
        return Sources(
            self.values[part, None], None if self.weights is None else self.weights[part]
        )

    def merged(self, kernel: Kernel) -> StoredSamples:
        """Put bins for the values of long samples, unless a kernel would show their moves."""
        if kernel._profile.sharp or np.diff(self.offsets).max() <= _MERGED_FROM:
            return self
        spacings = [power_of_two_below(h * kernel._std / _BINS) for h in self.bandwidths.tolist()]
        bins = [bin_sparse(self.sources(place), step) for place, step in enumerate(spacings)]
        return self._replace(
            values=np.concatenate([one.nodes for one in bins]).clip(*self.limits[0]),
            weights=np.concatenate([one.counts for one in bins]),
            offsets=offsets_of([len(one.nodes) for one in bins]),
        )


@dataclass(eq=False)
class Setting:
    """The defaults are those of a batch of which only the arrays are known.

    `transforms` are those that all samples share; `boundary` and `ends`, the limits, lie on them.
    """

    grouping: Grouping = field(default_factory=Grouping)
    columns: Columns = UNLABELLED
    sizes: Array | None = None
    kernel: Kernel = field(default_factory=lambda: get_kernel("gaussian"))
    transforms: Transforms = UNTRANSFORMED
    boundary: Boundary = field(default_factory=lambda: Boundary.none(1))
    ends: Array = field(default_factory=lambda: np.array([-np.inf, np.inf]))
    stored: list[StoredSamples] = field(default_factory=list)

    @property
    def stores_samples(self) -> bool:
        """Whether `stored` has all the samples that their nodes miss."""
        return self.sizes is not None and len(self.sizes) <= MOST_STORED

    def state(self) -> State:
        stored = [part._asdict() | {"transforms": part.transforms.state()} for part in self.stored]
        return versioned(
            **self.grouping._asdict(), columns=self.columns.state(), sizes=self.sizes,
            kernel=self.kernel.name, transforms=self.transforms.state(), ends=self.ends,
            limits=self.boundary.limits, boundary=self.boundary.named, stored=stored,
        )  # fmt: skip

    @staticmethod
    def restore(state: State) -> Setting:
        state = current("Batch", state)
        stored = [
            part | {"transforms": Transforms.restore(part["transforms"])}
            for part in state["stored"]
        ]
        return Setting(
            grouping=Grouping(state["names"], state["categories"]),
            columns=Columns.restore(state["columns"]),
            sizes=state["sizes"],
            kernel=get_kernel(state["kernel"]),
            transforms=Transforms.restore(state["transforms"]),
            boundary=Boundary(state["limits"], [state["boundary"]]),
            ends=state["ends"],
            stored=[StoredSamples(**part) for part in stored],
        )


def _areas(x: Array, density: Array) -> Array:
    return np.einsum("ij,ij->i", np.diff(x), density[:, 1:] + density[:, :-1]) / 2


def need_samples(nodes: Array, density: Array, h: Array, kernel: Kernel, bounds: Boundary) -> Array:
    """Say which rows of a table of curves cannot be drawn from that table alone."""
    if kernel._profile.sharp or nodes.shape[1] < 3:
        return np.ones(len(h), bool)
    first, last = nodes[:, 0], nodes[:, -1]
    step = (last - first) / (nodes.shape[1] - 1)
    coarseness = step / (h * kernel._std)
    needed = (coarseness > 1) | (_areas(nodes, density) < 1 - _LOST_MASS)
    needed |= (first < bounds.lower) | (last > bounds.upper)
    if (doubtful := ~needed & (coarseness > _FINE_STEP)).any():
        curves = density[doubtful]
        needed[doubtful] = np.abs(np.diff(curves, 2)).max(axis=1) > _BEND * curves.max(axis=1)
    return needed


def numeric_points(batch: Any, rows: Any) -> tuple[Array, Columns]:
    """Return the nodes of some rows with times as seconds, and the column that they are of."""
    points, columns = batch.points[rows], batch._setting.columns
    if not columns.time_encodings:  # the arrays alone may hold times too
        columns = columns.with_time_encodings(
            [time_encoding_of(points.ravel(), "points", shared=False)]
        )
    seconds = float_array(points.ravel(), "points", Columns(time_encodings=columns.time_encodings))
    return seconds.reshape(points.shape), columns


def warn_of_missed_mass(x: Array, density: Array, advice: str) -> None:
    with np.errstate(all="ignore"):
        areas = _areas(x, density)
    if len(wrong := areas[np.abs(areas - 1) > _WRONG_AREA]):
        warn(
            f"the nodes miss the curves of {len(wrong):,} samples, and give one an area of "
            f"{wrong[0]:.2g}; {advice}"
        )

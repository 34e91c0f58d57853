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
# A judgement, in standard deviations of the kernel: straight lines between nodes this close miss no
# peak by as much as 1%.
_FINE_STEP = 0.25
# A judgement: a line is off a curve by an eighth of its second difference, so a second difference
# of this share of the peak leaves an error of 0.4%.
_BEND = 0.03
_LOST_MASS = 1e-3  # a judgement: to lose more would move the quartiles visibly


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
        weights = None if self.weights is None else self.weights[part]
        return Sources(self.values[part, None], weights)

    def merged(self, kernel: Kernel) -> StoredSamples:
        """Put bins for the values of long samples, unless a kernel would show their moves."""
        # A judgement: up to 2,048 values take about as much room as their bins.
        if kernel._profile.sharp or np.diff(self.offsets).max() <= 2048:
            return self
        # With 6 or more bins to the kernel's standard deviation, binning moves a curve by at most
        # (1/6)²/8 < 0.4% of its peak.
        spacings = [power_of_two_below(h * kernel._std / 6) for h in self.bandwidths.tolist()]
        bins = [bin_sparse(self.sources(place), step) for place, step in enumerate(spacings)]
        values = np.concatenate([one.nodes for one in bins]).clip(*self.limits[0])
        weights = np.concatenate([one.counts for one in bins])
        offsets = offsets_of([len(one.nodes) for one in bins])
        return self._replace(values=values, weights=weights, offsets=offsets)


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

    def state(self) -> State:
        state = versioned(**self.grouping._asdict(), sizes=self.sizes, ends=self.ends)
        state.update(columns=self.columns.state(), transforms=self.transforms.state())
        state.update(limits=self.boundary.limits, boundary=self.boundary.named)
        stored = [part._asdict() | {"transforms": part.transforms.state()} for part in self.stored]
        return state | {"kernel": self.kernel.name, "stored": stored}

    @staticmethod
    def restore(state: State) -> Setting:
        state = current("Batch", state)
        made = Setting(sizes=state["sizes"], ends=state["ends"], kernel=get_kernel(state["kernel"]))
        made.grouping = Grouping(state["names"], state["categories"])
        made.columns = Columns.restore(state["columns"])
        made.transforms = Transforms.restore(state["transforms"])
        made.boundary = Boundary(state["limits"], [state["boundary"]])
        for part in state["stored"]:
            transforms = Transforms.restore(part["transforms"])
            made.stored.append(StoredSamples(**part)._replace(transforms=transforms))
        return made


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
    doubtful = ~needed & (coarseness > _FINE_STEP)
    if doubtful.any():
        curves = density[doubtful]
        needed[doubtful] = np.abs(np.diff(curves, 2)).max(axis=1) > _BEND * curves.max(axis=1)
    return needed


def numeric_points(batch: Any, rows: Any) -> tuple[Array, Columns]:
    """Return the nodes of some rows with times as seconds, and the column that they are of."""
    points, columns = batch.points[rows], batch._setting.columns
    if not columns.time_encodings:  # the arrays alone may hold times too
        encoding = time_encoding_of(points.ravel(), "points", shared=False)
        columns = columns.with_time_encodings([encoding])
    seconds = float_array(points.ravel(), "points", Columns(time_encodings=columns.time_encodings))
    return seconds.reshape(points.shape), columns


def warn_of_missed_mass(x: Array, density: Array, advice: str) -> None:
    with np.errstate(all="ignore"):
        areas = _areas(x, density)
    wrong = areas[np.abs(areas - 1) > 0.1]  # a judgement: more than a boundary method explains
    if len(wrong):
        found = f"the nodes miss the curves of {len(wrong):,} samples"
        warn(f"{found}, and give one an area of {wrong[0]:.2g}; {advice}")

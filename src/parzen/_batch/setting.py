"""What a `Batch` remembers beside its four arrays, for its plots and its frame.

Evenly spaced nodes can miss the peaks or the mass of a curve. This module also tells when they do,
so that the sample can be stored for a plot, or the caller warned.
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

# A judgement: a batch of more samples is not made for a plot, so it stores none of them.
MOST_STORED = 1000
# A judgement, in standard deviations of the kernel: straight lines between nodes this close miss no
# peak by as much as 1%.
_FINE_STEP = 0.25
# A judgement: a line is off a curve by an eighth of its second difference, so a second difference
# of this share of the peak leaves an error of 0.4%.
_BEND = 0.03
_LOST_MASS = 1e-3  # a judgement: to lose more would move the quartiles visibly


class StoredSamples(NamedTuple):
    """Copies of the samples whose nodes miss their curves, from which a plot sums them again.

    Sample k is row rows[k] of the batch, and has the values and weights at
    offsets[k]:offsets[k + 1]. Values, bandwidths and `limits`, the (1, 2) bounds, are on the
    transformed scale. `transforms` is set only for a single sample with a transform of its own. The
    fields are stored in pickles.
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

    def binned(self, kernel: Kernel) -> StoredSamples:
        """Return these samples as linear bins if any is long, which saves memory.

        A kernel with a jump, or a kink at 0, would show the binning, so its values stay as they
        are.
        """
        # A judgement: up to 2,048 values take about as much room as their bins.
        if kernel._profile.sharp or np.diff(self.offsets).max() <= 2048:
            return self
        # With 6 or more bins to the kernel's standard deviation, binning moves a Gaussian estimate
        # by at most (1/6)²/8 < 0.4% of its peak. The other smooth kernels are about as curved.
        spacings = [power_of_two_below(h * kernel._std / 6) for h in self.bandwidths.tolist()]
        bins = [bin_sparse(self.sources(place), step) for place, step in enumerate(spacings)]
        values = np.concatenate([one.nodes for one in bins]).clip(*self.limits[0])
        weights = np.concatenate([one.counts for one in bins])
        offsets = offsets_of([len(one.nodes) for one in bins])
        return self._replace(values=values, weights=weights, offsets=offsets)


@dataclass(eq=False)
class Setting:
    """The options and stored samples of a batch. The defaults serve one that has only its arrays.

    `sizes` has each sample's total weight. `transforms` are those that all samples share.
    `boundary` is on their scale, and so is `ends`: the caller's limits, infinite where none was
    given.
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
    """Return the area under each row of a (k, m) table, by the trapezoidal rule."""
    return np.einsum("ij,ij->i", np.diff(x), density[:, 1:] + density[:, :-1]) / 2


def nodes_miss_curves(x: Array, f: Array, h: Array, kernel: Kernel, bounds: Boundary) -> Array:
    """Return a mask of the k curves that straight lines through their nodes would draw badly.

    The evenly spaced nodes x and the densities f have shape (k, m), and h has shape (k,). Every
    curve is missed if the kernel has a jump, or a kink at 0. Otherwise one is missed if:

    - the step exceeds the kernel's standard deviation, so that a peak could lie between nodes;
    - the nodes leave out more than `_LOST_MASS`, or run past a bound, where the density jumps; or
    - the step is above `_FINE_STEP`, and a second difference exceeds `_BEND` times the peak.
    """
    if kernel._profile.sharp or x.shape[1] < 3:
        return np.ones(len(h), bool)
    first, last = x[:, 0], x[:, -1]
    step = (last - first) / (x.shape[1] - 1)
    relative_step = step / (h * kernel._std)
    missed = (relative_step > 1) | (_areas(x, f) < 1 - _LOST_MASS)
    missed |= (first < bounds.lower) | (last > bounds.upper)
    doubtful = ~missed & (relative_step > _FINE_STEP)
    if doubtful.any():
        curves = f[doubtful]
        missed[doubtful] = np.abs(np.diff(curves, 2)).max(axis=1) > _BEND * curves.max(axis=1)
    return missed


def numeric_points(batch: Any, rows: Any) -> tuple[Array, Columns]:
    """Return the nodes of some rows as floats, with times as seconds, and their `Columns`."""
    points, columns = batch.points[rows], batch._setting.columns
    if not columns.time_encodings:  # the arrays alone may hold times too
        encoding = time_encoding_of(points.ravel(), "points", shared=False)
        columns = columns.with_time_encodings([encoding])
    seconds = float_array(points.ravel(), "points", Columns(time_encodings=columns.time_encodings))
    return seconds.reshape(points.shape), columns


def warn_of_missed_mass(x: Array, density: Array, advice: str) -> None:
    """Warn, ending with `advice`, if the area under any row of a (k, m) table is far from 1."""
    with np.errstate(all="ignore"):
        areas = _areas(x, density)
    wrong = areas[np.abs(areas - 1) > 0.1]  # a judgement: more than a boundary method explains
    if len(wrong):
        found = f"the nodes miss the curves of {len(wrong):,} samples"
        warn(f"{found}, and give one an area of {wrong[0]:.2g}; {advice}")

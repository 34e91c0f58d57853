"""Estimates plain samples in blocks, and hands each unusual one to `KDE`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._bandwidth.methods import kernel_ratio, read_method
from .._bandwidth.rules import RULES
from .._data.sample import NanPolicy, WeightType, read_policies
from .._fit import Bandwidth, Options
from .._input.axes import read_length, read_lengths, read_widths
from .._input.labels import Columns, aligned, index_of
from .._input.lazy import gathered, is_lazy
from .._input.options import choice, flag, integer, is_scalar, number
from .._kde import KDE
from .._kernel.boundary import BoundaryName, read_boundary
from .._kernel.catalogue import Kernel, KernelName, get_kernel
from .._kernel.profile import VISIBLE
from .._model.grid import MOST_NODES, read_given_limits
from .._runtime.decorators import public
from .._runtime.notices import warn, with_progress
from .._runtime.threads import in_order
from .._runtime.types import Array, Data, Limits
from .._sums import costs
from .block import Block, similar_rows
from .ragged import Ragged, read_samples
from .streams import Streams, all_gathered, read_streams

_IN_BLOCKS = ("auto", *RULES)


@public
class Batch(NamedTuple):
    """Estimates made by `batch`, with one row of `points` and `density` for each label."""

    labels: Array
    points: Array
    density: Array
    bandwidth: Array


@dataclass
class _Job:
    samples: Ragged | Streams
    selector: Any
    ends: Array
    kernel: Kernel
    options: Options
    result: Batch
    errors: str

    def __post_init__(self) -> None:
        self.size, options = self.result.points.shape[1], self.options
        self.boundary = read_boundary(
            options["bounds"], options["boundary"], 1, self.kernel, self.samples.columns
        )
        # A sample on its own has lost the unit that the bounds are converted to.
        options["bounds"] = self.boundary.box if self.boundary else None
        self.failures: dict[int, str] = {}

    def alone(self, row: int, with_grid: bool) -> None:
        """Fit one sample as a `KDE`, which also words what is wrong with it."""
        result, h = self.result, self.result.bandwidth[row]
        given, options = self.selector, self.options.copy()
        if not (self.selector and np.isnan(h)):
            given, options["adjust"] = float(h), 1.0
        try:
            values, options["weights"] = self.samples.one(row)
            kde = KDE(values, given, kernel=self.kernel, **options)
            result.bandwidth[row] = kde.bandwidth
            if with_grid:
                limits = [None if np.isinf(end) else end for end in self.ends]
                result.points[row], result.density[row] = kde.grid(self.size, limits=limits)
        except ValueError as error:
            message = f"sample {self.samples.labels[row : row + 1].tolist()[0]!r}: {error}"
            if self.errors == "raise":
                raise ValueError(f"{message} (errors='nan' would skip this sample)") from None
            self.failures[row] = message

    def together(self, rows: Array) -> Array:
        """Estimate the plain samples among some rows, and return the other rows."""
        assert isinstance(self.samples, Ragged)
        result, (lower, upper) = self.result, self.boundary.limits[0]
        weight_type = self.options["weight_type"]
        with np.errstate(all="ignore"):
            block, h = Block(self.samples, rows, weight_type), result.bandwidth[rows]
            if self.selector in _IN_BLOCKS:
                h = block.bandwidths(self.selector, self.boundary)
                h *= kernel_ratio(self.kernel) * self.options["adjust"]
            reach = self.kernel._profile.extent(VISIBLE) * h
            first, last = np.clip([block.low - reach, block.high + reach], lower, upper)
            plain = block.sound & (block.low >= lower) & (block.high <= upper)
            if self.boundary.periodic:
                first[:], last[:] = lower, upper
                plain &= reach < 4 * (upper - lower)
            first, last = np.where(np.isinf(self.ends), np.column_stack([first, last]), self.ends).T
            plain &= (h > 1e-100) & (h < 1e100) & (first < last)
        done = rows[plain]
        if len(done):
            block = block if plain.all() else Block(self.samples, done, weight_type)
            nodes = np.linspace(first[plain], last[plain], self.size, axis=1).copy()
            result.density[done] = block.densities(nodes, h[plain], self.kernel, self.boundary)
            result.points[done], result.bandwidth[done] = nodes, h[plain]
        return rows[~plain]

    def run(self, progress: bool) -> None:
        lengths = self.samples.lengths
        if self.selector and self.selector not in _IN_BLOCKS:
            for row in with_progress(range(len(lengths)), progress, "bandwidths"):
                self.alone(row, with_grid=False)
        blocked = (lengths > 0) & (lengths <= costs.LONGEST_BATCH_ROW)
        blocks = similar_rows(lengths, np.flatnonzero(blocked), self.size)
        steps = zip(
            with_progress(blocks, progress, "batch"), in_order(self.together, blocks), strict=True
        )
        others = np.concatenate([np.flatnonzero(~blocked), *(rows for _, rows in steps)])
        for row in with_progress(np.sort(others).tolist(), progress and not blocks, "samples"):
            if row not in self.failures:
                self.alone(row, with_grid=True)
        if failed := sorted(self.failures):
            self.result.points[failed] = np.nan
            self.result.density[failed] = self.result.bandwidth[failed] = np.nan
            if np.isfinite(self.ends).all():
                self.result.points[failed] = np.linspace(self.ends[0], self.ends[1], self.size)
            labels = self.samples.labels[failed[:10]].tolist()
            warn(
                f"{len(failed)} of {len(lengths)} samples could not be estimated and are NaN, "
                f"starting with {labels}; {self.failures[failed[0]]}"
            )


def _in_data_unit(choose: Callable[[Any], Data], columns: Columns, values: Array) -> Array:
    return read_widths(choose(values), 1, "bandwidth", columns)


def _given_bandwidths(bandwidth: Data, index: Any, samples: Ragged | Streams) -> Array:
    """Read one h, or one for each sample, which `index` labels."""
    (bandwidth,), count = gathered({"bandwidth": bandwidth}), len(samples.labels)
    if is_scalar(bandwidth):
        return np.full(count, read_length(bandwidth, "bandwidth", samples.columns, 0))
    values = read_lengths(aligned(bandwidth, index, "bandwidth"), "bandwidth", samples.columns)
    if values.shape != (count,):
        raise ValueError(
            f"bandwidth must be a selector, one number, or one for each of the {count} samples, "
            f"not of shape {values.shape}"
        )
    return values


@public
def batch(
    data: ArrayLike | Sequence[ArrayLike],
    groups: ArrayLike | None = None,
    *,
    bandwidth: Bandwidth = "auto",
    size: int = 512,
    limits: Limits | None = None,
    kernel: KernelName | Kernel = "gaussian",
    weights: ArrayLike | Sequence[ArrayLike] | None = None,
    bounds: Limits | None = None,
    errors: Literal["raise", "nan"] = "raise",
    progress: bool = False,
    weight_type: WeightType = "sampling",
    boundary: BoundaryName = "reflection",
    adjust: float = 1.0,
    nan_policy: NanPolicy = "raise",
) -> Batch:
    """Estimate many 1-D samples on grids, each within 1e-4 of its peak.

    Parameters
    ----------
    data : 2-D array, list of 1-D arrays, or 1-D array with `groups`
        One sample to a row, to a list entry, or to a label. Dask values with `groups` are
        reduced to an `Accumulator` for each label, unless `bandwidth` is a function of the values.
    groups : array_like, optional
        A label for each value. Results are in sorted label order. A missing label follows
        `nan_policy`.
    bandwidth : str, float, array_like or callable, default "auto"
        A selector, one h for all, or one h for each sample, as in a series indexed by label.
        In memory, numbers, the default and the four rules take no Python work per sample.
    size : int, default 512
    limits : (lower, upper), optional
        Nodes that all samples share; by default each spans its own data.
    weights : array_like in the form of `data`, optional
    errors : {"raise", "nan"}, default "raise"
        "nan" gives a row of NaN, and one warning in all, for samples that cannot be estimated.
    progress : bool, default False
    kernel, bounds, weight_type, boundary, adjust, nan_policy
        As in `KDE`.

    Returns
    -------
    Batch

    Examples
    --------
    >>> result = parzen.batch([1.0, 2.0, 7.0, 9.0], ["a", "a", "b", "b"], bandwidth="silverman")
    >>> result.labels.tolist(), result.density.shape
    (['a', 'b'], (2, 512))
    """
    size, errors = integer(size, "size", 2, MOST_NODES), choice(errors, "errors", ("raise", "nan"))
    adjust = number(adjust, "adjust", 0)
    weight_type, nan_policy = read_policies(weight_type, nan_policy)
    options = Options(weight_type=weight_type, adjust=adjust, bounds=bounds, boundary=boundary)
    selector = read_method(bandwidth, "bandwidth") if isinstance(bandwidth, str) else bandwidth
    samples: Ragged | Streams
    if groups is not None and is_lazy(data) and not callable(selector):
        samples = read_streams(data, groups, weights, weight_type, nan_policy)
    else:
        data, groups, weights = all_gathered(data, groups, weights)
        samples = read_samples(data, groups, weights, nan_policy)
    count, ends = len(samples.labels), read_given_limits(limits, 1, samples.columns)[0]
    if count * size > 4 * MOST_NODES:
        raise ValueError(
            f"{count:,} samples of {size:,} nodes are above the limit of {4 * MOST_NODES:,} "
            "values; use a smaller size, or fewer samples at a time"
        )
    if callable(selector) and samples.columns.units:
        selector = partial(_in_data_unit, selector, samples.columns)
    if isinstance(selector, str) or callable(selector):
        h = np.full(count, np.nan)
    else:
        index = index_of(data) if groups is None else samples.labels
        selector, h = None, _given_bandwidths(bandwidth, index, samples) * adjust
    result = Batch(samples.labels, np.empty((count, size)), np.empty((count, size)), h)
    job = _Job(samples, selector, ends, get_kernel(kernel), options, result, errors)
    job.run(flag(progress, "progress"))
    return result

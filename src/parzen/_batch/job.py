"""Estimates plain samples in blocks, and hands each unusual one to `KDE`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._bandwidth.methods import kernel_ratio, read_method
from .._bandwidth.rules import RULES
from .._data.sample import NanPolicy, WeightType, read_policies
from .._fit import Bandwidth, Options
from .._input.arrays import float_array
from .._input.options import choice, flag, integer, number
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
    samples: Ragged
    selector: Any
    ends: Array
    kernel: Kernel
    options: Options
    result: Batch
    errors: str

    def __post_init__(self) -> None:
        self.size, options = self.result.points.shape[1], self.options
        self.boundary = read_boundary(options["bounds"], options["boundary"], 1, self.kernel)
        self.failures: dict[int, str] = {}

    def alone(self, row: int, with_grid: bool) -> None:
        """Fit one sample as a `KDE`, which also words what is wrong with it."""
        values, weights = self.samples.one(row)
        result, h = self.result, self.result.bandwidth[row]
        given, options = self.selector, self.options | {"weights": weights}
        if not (self.selector and np.isnan(h)):
            given, options["adjust"] = float(h), 1.0
        try:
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
            if self.boundary.method == "periodic":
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
        lengths = np.diff(self.samples.offsets)
        if self.selector and self.selector not in _IN_BLOCKS:
            for row in with_progress(range(len(lengths)), progress, "bandwidths"):
                self.alone(row, with_grid=False)
        blocked = (lengths > 0) & (lengths <= costs.LONGEST_BATCH_ROW)
        blocks = similar_rows(lengths, np.flatnonzero(blocked), self.size)
        steps = zip(
            with_progress(blocks, progress, "batch"), in_order(self.together, blocks), strict=True
        )
        others = np.concatenate([np.flatnonzero(~blocked), *(rows for _, rows in steps)])
        for row in np.sort(others).tolist():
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


def _given_bandwidths(bandwidth: Data, count: int) -> Array:
    if bandwidth is None or np.ndim(bandwidth) == 0:
        return np.full(count, number(bandwidth, "bandwidth", 0))
    values = float_array(bandwidth, "bandwidth")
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
        One sample to a row, to a list entry, or to a label.
    groups : array_like, optional
        A label for each value. Results are in sorted label order.
    bandwidth : str, float, array_like or callable, default "auto"
        A selector, one h for all, or one h for each sample. Numbers, the default and the four
        rules take no Python work per sample.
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
    adjust, ends = number(adjust, "adjust", 0), read_given_limits(limits, 1)[0]
    weight_type, nan_policy = read_policies(weight_type, nan_policy)
    options = Options(weight_type=weight_type, adjust=adjust, bounds=bounds, boundary=boundary)
    samples = read_samples(data, groups, weights)
    if nan_policy == "omit":
        samples = samples.only(~np.isnan(samples.values))
    if samples.weights is not None:
        samples = samples.only(samples.weights != 0)
    count = len(samples.labels)
    if count * size > 4 * MOST_NODES:
        raise ValueError(
            f"{count:,} samples of {size:,} nodes are above the limit of {4 * MOST_NODES:,} "
            "values; use a smaller size, or fewer samples at a time"
        )
    selector = read_method(bandwidth, "bandwidth") if isinstance(bandwidth, str) else bandwidth
    if isinstance(selector, str) or callable(selector):
        h = np.full(count, np.nan)
    else:
        selector, h = None, _given_bandwidths(bandwidth, count) * adjust
    result = Batch(samples.labels, np.empty((count, size)), np.empty((count, size)), h)
    job = _Job(samples, selector, ends, get_kernel(kernel), options, result, errors)
    job.run(flag(progress, "progress"))
    return result

"""Reads the arguments of `batch`, and shapes its results."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .._bandwidth.methods import read_method
from .._data.sample import NanPolicy, WeightType, read_policies
from .._density.grid import MOST_NODES
from .._fit import DEFAULTS, Bandwidth, Options
from .._input.axes import along, as_lengths, read_length, read_lengths
from .._input.groups import check_not_listed_lazily, grouping_of
from .._input.labels import Columns, aligned, index_of
from .._input.lazy import gathered, is_lazy
from .._input.options import choice, flag, integer, is_scalar, number
from .._kernel.boundary import BoundaryNames
from .._kernel.catalogue import Kernel, KernelName
from .._runtime.decorators import public
from .._runtime.types import Array, Data, Limits
from .._streams.accumulator import stream_for
from .._transform.names import TransformNames
from .job import Job, make_common, pooled_transform
from .result import Batch
from .samples import Ragged, Streams, all_gathered, read_samples, read_streams


def _given_bandwidths(bandwidth: Data, index: Any, count: int, columns: Columns) -> Array:
    """Read one h for all samples or one for each, and return them with shape (count,).

    A labelled series is matched with `index`, and lengths are converted to the unit of `columns`.
    """
    (bandwidth,) = gathered({"bandwidth": bandwidth})
    if is_scalar(bandwidth):
        return np.full(count, read_length(bandwidth, "bandwidth", columns, 0))
    values = read_lengths(aligned(bandwidth, index, "bandwidth"), "bandwidth", columns)
    if values.shape != (count,):
        raise ValueError(
            f"bandwidth must be a selector, one number, or one for each of the {count} samples, "
            f"not of shape {values.shape}"
        )
    return values


@public
def batch(
    data: ArrayLike | Sequence[ArrayLike],
    groups: ArrayLike | Sequence[ArrayLike] | None = None,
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
    boundary: BoundaryNames = "reflection",
    adjust: float = 1.0,
    nan_policy: NanPolicy = "raise",
    transform: TransformNames = None,
    reduce_bias: bool = False,
    common: bool = False,
) -> Batch:
    """Estimate many 1-D samples on grids, each within 1e-4 of its peak.

    Parameters
    ----------
    data : 2-D array, list of 1-D arrays, or 1-D array with `groups`
        One sample to a row, to a list entry, or to a label. Dask values with `groups` are
        reduced to an `Accumulator` for each label, unless `bandwidth` is a function of the values.
        Values may be dates or durations, as in `KDE`.
    groups : array_like, optional
        A label for each value; or several columns of them, as a frame or a list, which give
        tuples as labels. Results are in sorted label order. A missing label follows `nan_policy`.
    bandwidth : str, float, array_like or callable, default "auto"
        A selector, one h for all, or one h for each sample, as in a series indexed by label.
        In memory, numbers, the default, "sj", "dpi" and the four rules take no Python work per
        sample, unless `reduce_bias` or a fitted transform does.
    size : int, default 512
    limits : (lower, upper), optional
        Nodes that all samples share; by default each spans its own data.
    weights : array_like in the form of `data`, optional
    errors : {"raise", "nan"}, default "raise"
        "nan" gives a row of NaN, and one warning in all, for samples that cannot be estimated.
    progress : bool, default False
    kernel, bounds, weight_type, boundary, adjust, nan_policy
        As in `KDE`.
    transform, reduce_bias
        As in `KDE`. A transform that is fitted to the data is fitted to each sample, so
        nodes that `limits` makes the samples share are then even in the units of the data.
    common : bool, default False
        Give all samples the same nodes and one bandwidth, so that they can be compared: the
        median of those selected for each. A transform is then fitted to all of them together.

    Returns
    -------
    Batch
        To be plotted, it may hold some of the samples beside its arrays.

    Examples
    --------
    >>> result = parzen.batch([1.0, 2.0, 7.0, 9.0], ["a", "a", "b", "b"], bandwidth="silverman")
    >>> result.labels.tolist(), result.density.shape
    (['a', 'b'], (2, 512))
    """
    size, errors = integer(size, "size", 2, MOST_NODES), choice(errors, "errors", ("raise", "nan"))
    adjust = number(adjust, "adjust", 0)
    weight_type, nan_policy = read_policies(weight_type, nan_policy)
    options = DEFAULTS | Options(weight_type=weight_type, adjust=adjust, reduce_bias=reduce_bias)
    options |= Options(bounds=bounds, boundary=boundary, transform=transform)
    selector = read_method(bandwidth, "bandwidth") if isinstance(bandwidth, str) else bandwidth
    check_not_listed_lazily(groups)
    samples: Ragged | Streams
    if groups is not None and is_lazy(data) and not callable(selector):
        like = stream_for(weight_type, nan_policy, transform, bounds)
        samples = read_streams(data, groups, weights, like)
    else:
        data, groups, weights = all_gathered(data, groups, weights)
        samples = read_samples(data, groups, weights, nan_policy, "own")
    count = len(samples.labels)
    if count * size > 4 * MOST_NODES:
        raise ValueError(
            f"{count:,} samples of {size:,} nodes are above the limit of {4 * MOST_NODES:,} "
            "values; use a smaller size, or fewer samples at a time"
        )
    selects = isinstance(selector, str) or callable(selector)
    if flag(common, "common"):
        options["transform"] = pooled_transform(samples, kernel, options)
    job = Job(samples, selector if selects else None, size, limits, kernel, options, errors)
    if not selects:
        index = index_of(data) if groups is None else samples.labels
        job.bandwidth = _given_bandwidths(bandwidth, index, count, job.bandwidth_columns) * adjust
    if common:
        make_common(job, flag(progress, "progress"))
    job.run(flag(progress, "progress"))
    h = as_lengths(job.bandwidth[:, None], job.bandwidth_columns)
    found = Batch(samples.labels, along(job.points, samples.columns), job.density, h)
    found._setting = job.setting(grouping_of(groups, samples.labels))
    return found

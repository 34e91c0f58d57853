"""Reads the arguments of `batch`, and shapes its results."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .._bandwidth.methods import read_method
from .._data.ragged import Ragged
from .._data.sample import NanPolicy, WeightType, read_policies
from .._density.grid import MOST_NODES
from .._fit import DEFAULTS, Bandwidth, Options
from .._input.axes import along, as_lengths, read_length, read_lengths
from .._input.groups import check_not_listed_lazily
from .._input.labels import Columns, aligned
from .._input.lazy import gathered
from .._input.options import choice, flag, integer, is_scalar, number
from .._kernel.boundary import BoundaryNames
from .._kernel.catalogue import Kernel, KernelName
from .._runtime.decorators import public
from .._runtime.types import Array, Data, Limits
from .._streams.accumulator import stream_for
from .._streams.any_sample import AnyData
from .._streams.groups import Streams
from .._transform.names import TransformNames
from .job import Job, make_common, pooled_transform
from .result import Batch
from .samples import read_in_memory
from .streamed import accumulators_in, read_streamed, stays_streamed


def _given_bandwidths(bandwidth: Data, index: Any, count: int, columns: Columns) -> Array:
    """Read one h for all samples or one for each, and return them with shape (count,).

    A labelled series is matched with `index`, and lengths are converted to the unit of `columns`.
    """
    (bandwidth,) = gathered({"bandwidth": bandwidth})
    if isinstance(bandwidth, Mapping):
        raise TypeError("bandwidth cannot be a mapping; use a pandas series with the same labels")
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
    data: AnyData | Sequence[ArrayLike] | Mapping[Any, Any],
    groups: ArrayLike | Sequence[ArrayLike] | str | None = None,
    *,
    axis: Literal[0, 1] | None = None,
    dim: Hashable | Sequence[Hashable] | None = None,
    bandwidth: Bandwidth = "auto",
    size: int = 512,
    limits: Limits | None = None,
    kernel: KernelName | Kernel = "gaussian",
    weights: ArrayLike | Sequence[ArrayLike] | Mapping[Any, ArrayLike] | str | None = None,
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
    r"""Estimate the densities of many 1-D samples at once, each on a grid of points.

    The curves are those that a loop over ``KDE(sample).grid()`` would give, but for many small
    samples this function is much faster.

    Parameters
    ----------
    data : array_like, list of 1-D array_like, mapping, xarray object, Accumulator or stream
        The samples, in one of these forms:

        - One column of values, which `groups` divides into samples.
        - A list of samples of any lengths, or a mapping from labels to samples.
        - A 2-D array or data frame with one sample in each **row**, or with ``axis=0`` in each
          column.
        - An xarray ``DataArray`` or ``Dataset``, whose dimensions `dim` are pooled.
        - An `Accumulator` with groups.

        The values may be dates or durations.
    groups : array_like, str or list of str, optional
        The label of the sample to which each value belongs. For several grouping variables, give a
        data frame, a list of columns or an (n, k) array; each label is then a tuple. If `data` is a
        table of the values and their labels, this may name its columns.
    axis : {0, 1}, optional
        The axis of a 2-D array or data frame along which each sample runs. With 0, each column is a
        sample, and is labelled by its name. With 1, each row is. The default is 1, with a warning
        for a data frame that has more rows than columns.
    dim : str or sequence of str, optional
        The dimensions of an xarray object whose values are pooled into one sample, such as
        ``("chain", "draw")``. The samples are labelled as in `estimate_each`. Unlike that function,
        this one chooses bandwidths as if the draws were independent.
    bandwidth : str, float, array_like or callable, default "auto"
        How much to smooth. The name of a method of `select_bandwidth`, or a function of the values,
        is applied to each sample. A number is the h of all samples. An array gives one h for each
        sample, in the order of the result. A pandas series of bandwidths is matched with the labels
        by its index.
    size : int, default 512
        The number of points in each grid.
    limits : (lower, upper), optional
        The first and last point of a grid that all samples share. By default, and for an end that
        is None, each sample's grid reaches a little beyond its own data.
    kernel : str or Kernel, default "gaussian"
        The kernel of every estimate. `get_kernel` lists the names.
    weights : array_like, mapping or str, optional
        A weight for each value, in the same form as `data`. Where the samples are columns, this may
        also be one weight for each row, or the name of a column of those. Weights must not be
        negative, and a value of weight zero is left out.
    bounds : (lower, upper), optional
        The range of values that the data can take, with None for an open end. Every estimate is
        zero outside this range.
    errors : {"raise", "nan"}, default "raise"
        What to do with a sample that cannot be estimated, such as one with a single value when a
        bandwidth is to be selected. "raise" raises an error that gives the sample's label. "nan"
        fills the sample's density and bandwidth with NaN.
    progress : bool, default False
        Whether to show a progress bar. This needs the extra ``progress`` (see :doc:`/install`).
    weight_type : {"sampling", "frequency", "analytic"}, default "sampling"
        What the weights mean:

        - "sampling": survey or importance weights, on any scale. Unequal weights make the sample
          count as a smaller one.
        - "frequency": whole numbers that say how often each value was observed.
        - "analytic": weights that are rescaled to sum to n, and then treated as frequencies.
    boundary : {"reflection", "renormalization", "linear", "periodic"}, default "reflection"
        How the estimates are corrected near the bounds. `KDE` has the details.

        - "reflection": mirror each kernel at the bounds.
        - "renormalization": divide by the share of the kernel that lies within the bounds.
        - "linear": use a boundary kernel, which also follows a slope at the bound.
        - "periodic": wrap around from one bound to the other, as for angles.
    adjust : float, default 1
        A factor that multiplies every bandwidth. Above 1 the curves are smoother.
    nan_policy : {"raise", "omit"}, default "raise"
        What to do with a missing value or a missing label: "raise" treats it as an error, and
        "omit" leaves that row out.
    transform : str, optional
        The scale on which to smooth, such as "log"; `KDE` lists the transforms. The bandwidths are
        on that scale, while the points and the densities are in the units of the data. The grids
        are evenly spaced on the transformed scale, with the one exception below.

        Some transforms, such as "asinh", are fitted to the data. With ``common=True``, one
        transform is fitted to all the values. Otherwise each sample gets its own. If `limits` makes
        samples with their own transforms share a grid, that grid is evenly spaced in the units of
        the data.
    reduce_bias : bool, default False
        Whether to use bias reduction, which moves each observation a little towards higher density
        before smoothing, so that peaks are flattened less. See `KDE`.
    common : bool, default False
        Whether to give all samples the same grid and the same bandwidth, so that their curves can
        be compared directly. That bandwidth is the median of those selected for the samples. A
        fitted transform is then fitted once, to all the values.

    Returns
    -------
    Batch
        A named tuple of ``labels``, ``points``, ``density`` and ``bandwidth``, each with one row
        for each sample. With `groups`, the samples are in the sorted order of their labels.

    Raises
    ------
    ValueError
        In any of these cases:

        - A sample cannot be estimated, and `errors` is "raise".
        - `data` is a single column, and `groups` is not given.
        - A label is missing, and `nan_policy` is "raise".
        - The number of bandwidths differs from the number of samples.
        - `common` is true, and the given bandwidths differ.
        - The grids would have over 2**28 points in all.
    TypeError
        If the values are neither numbers nor times, or some are numbers and others times.

    Warns
    -----
    UserWarning
        If `errors` is "nan" and some samples cannot be estimated. One warning covers them all.
        Also if `data` is a frame with more rows than columns, and `axis` is not given.
    BandwidthWarning
        If the selector has no solution for a sample, and another was used.

    See Also
    --------
    Batch : The fields of the result, and its methods for plots and data frames.
    estimate_each : The same with `estimate`, which finds bounds, atoms and rounding.
    KDE : The estimate of one sample, with probabilities, intervals and adaptive bandwidths.
    compare : Test whether two samples share a density.

    Notes
    -----
    For each sample g, with values :math:`X_i`, weights :math:`w_i` that sum to :math:`W_g`, and
    bandwidth :math:`h_g`, the result is the kernel estimate [1]_ [2]_

    .. math::

        \hat f_g(x) = \frac{1}{W_g h_g} \sum_{i \in g} w_i \, K\left( \frac{x - X_i}{h_g} \right).

    See equation :eq:`weighted-kde` in :doc:`/definitions`, which also has the formulas with bounds,
    a transform or bias reduction. Each computed density differs from its formula by at most 1e-4
    times the peak of its curve. A grid can still be too coarse to show a narrow peak, and `batch`
    does not warn of that, so give `limits` or a transform if the tails are heavy.

    Samples in memory are estimated many at a time if the bandwidth is numeric, "auto", "sj", "dpi"
    or a rule of thumb. The other selectors, `reduce_bias` and a fitted transform need a separate
    fit of each sample, which is slower.

    With `groups` or ``axis=0``, a Dask collection, an Arrow stream or a Polars ``LazyFrame`` is
    summarised in an `Accumulator`, and is not loaded into memory. The exception is Dask data with a
    function as its `bandwidth`. See :doc:`/streams`.

    References
    ----------
    .. [1] Rosenblatt, M. (1956). Remarks on some nonparametric estimates of a density function.
       *The Annals of Mathematical Statistics*, 27(3), 832–837.
    .. [2] Parzen, E. (1962). On estimation of a probability density function and mode. *The Annals
       of Mathematical Statistics*, 33(3), 1065–1076.

    Examples
    --------
    Estimate the density of petal length for each of three species of iris.

    >>> import numpy as np
    >>> import parzen
    >>> petals = parzen.datasets.iris()[:, 2]
    >>> species = np.repeat(["setosa", "versicolor", "virginica"], 50)
    >>> result = parzen.batch(petals, species, bandwidth="silverman")
    >>> result.density.shape
    (3, 512)

    Each species has its own bandwidth and its own grid, from which we can read its mode.

    >>> for label, points, density, h in zip(*result):
    ...     print(f"{label}: h = {h:.2f}, mode at {points[density.argmax()]:.1f} cm")
    setosa: h = 0.05, mode at 1.5 cm
    versicolor: h = 0.18, mode at 4.5 cm
    virginica: h = 0.23, mode at 5.6 cm

    To compare the curves point by point, give them one bandwidth and one grid.

    >>> result = parzen.batch(petals, species, bandwidth="silverman", common=True)
    >>> result.bandwidth.round(2)
    array([0.18, 0.18, 0.18])

    Without `groups`, each row of a 2-D array is a sample. Here are 1,000 samples of 50 values.

    >>> samples = np.random.default_rng(0).normal(size=(1000, 50))
    >>> parzen.batch(samples, size=128, limits=(-4, 4)).density.shape
    (1000, 128)

    With ``axis=0``, each column is a sample.

    >>> parzen.batch(parzen.datasets.iris(), axis=0).density.shape
    (4, 512)
    """
    size, errors = integer(size, "size", 2, MOST_NODES), choice(errors, "errors", ("raise", "nan"))
    adjust = number(adjust, "adjust", 0)
    weight_type, nan_policy = read_policies(weight_type, nan_policy)
    options = DEFAULTS | Options(weight_type=weight_type, adjust=adjust, reduce_bias=reduce_bias)
    options |= Options(bounds=bounds, boundary=boundary, transform=transform)
    selector = read_method(bandwidth, "bandwidth") if isinstance(bandwidth, str) else bandwidth
    along_axis = None if axis is None else integer(axis, "axis", 0, 1)
    if sum(given is not None for given in (groups, axis, dim)) > 1:
        raise ValueError("groups, axis and dim each say what the samples are; give one of them")
    if isinstance(bounds, Mapping) and (axis == 0 or dim is not None or isinstance(data, Mapping)):
        raise TypeError("the samples of a batch share their bounds; estimate_each takes a mapping")
    check_not_listed_lazily(groups)
    samples: Ragged | Streams
    if dim is None and stays_streamed(data, groups, along_axis, callable(selector)):
        for binned in accumulators_in(data)[:1]:  # the samples are on its scale already
            options["transform"] = binned._transform if transform is None else transform
            options["bounds"] = binned._bounds if bounds is None else bounds
        like = stream_for(weight_type, nan_policy, options["transform"], options["bounds"])
        samples = read_streamed(data, groups, weights, along_axis, like)
        grouping, index = samples.grouping, samples.labels
    else:
        samples, grouping, index = read_in_memory(
            data, groups, weights, along_axis, dim, nan_policy
        )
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
        job.bandwidth = _given_bandwidths(bandwidth, index, count, job.bandwidth_columns) * adjust
    if common:
        make_common(job, flag(progress, "progress"))
    job.run(flag(progress, "progress"))
    h = as_lengths(job.bandwidth[:, None], job.bandwidth_columns)
    found = Batch(samples.labels, along(job.points, samples.columns), job.density, h)
    found._setting = job.setting(grouping)
    return found

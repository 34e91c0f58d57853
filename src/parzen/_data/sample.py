"""A validated sample: points, weights, what the weights mean, and summary statistics."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias, get_args

import numpy as np

from .._input.arrays import clean
from .._input.labels import UNLABELLED, Columns
from .._input.options import choice
from .._input.rows import Rows
from .._input.variables import listed_labels
from .._runtime.decorators import cached_property
from .._runtime.threads import chunks
from .._runtime.types import Array
from .binning import SparseBins
from .row_design import RowDesign
from .sources import BLOCK_VALUES, Lattice, Sources
from .statistics import Scan, interquartile_range, mean_and_deviation, scan

WeightType: TypeAlias = Literal["sampling", "frequency", "analytic"]
NanPolicy: TypeAlias = Literal["raise", "omit"]
_WEIGHT_TYPES, _NAN_POLICIES = get_args(WeightType), get_args(NanPolicy)
NORMAL_IQR = 1.349  # derived: the interquartile range of a standard normal density


@dataclass(eq=False)
class Sample:
    """Observations with positive weights. Unweighted data has frequency weights of 1.

    A row of `sources` can stand for several observations: a frequency weight of k counts as k
    weights of 1, and the rows of `binned` data are its occupied nodes. The points are plain
    numbers, and `columns` only records what they are called and measured in.

    These attributes follow from the fields:

    - `extent` is the least and the greatest observation in each column, each of shape (d,).
    - `size` is Kish's (Σw)²/Σw², whatever the weights mean.
    - `effective_n` is `size` for sampling weights, and otherwise n.
    - `weight_penalty` multiplies a bandwidth that was chosen for n equal weights.
    """

    sources: Sources
    weight_type: str
    n: int  # the number of observations
    total: float  # Σw over the observations
    square_total: float  # Σw² over the observations
    columns: Columns = UNLABELLED
    row_mask: Array | None = None  # which of the caller's rows or nodes are used, if not all
    squares: Array | None = None  # Σw² at each node of binned data, unless the weights are counts
    observed: tuple[Array, Array] | None = None  # the extent of the observations, if binned
    nodes: tuple[Array, ...] | None = None  # the nodes along each axis, if binned by `Bins`
    resolution: Array | None = None  # the spacing on each axis, if binned by an `Accumulator`
    first_pass: Scan | None = None  # the `scan` of 1-D data, if validation has made one
    # The bins or distinct values of a large 1-D sample, which spare passes over it.
    fine_bins: SparseBins | None = None
    design: RowDesign | None = None  # how the rows depend on each other, if they do

    def __post_init__(self) -> None:
        self.d, self.binned = self.sources.d, self.observed is not None
        self.extent = self.observed or self.sources.extent
        self.size = effective_size(self.total, self.square_total)
        self.effective_n = self.size if self.weight_type == "sampling" else float(self.n)
        if self.nodes and self.row_mask is not None:
            lattice = Lattice.on(self.nodes, self.row_mask, self.sources.masses())
            self.sources = Sources(self.sources.points, self.sources.masses(), lattice=lattice)

    @property
    def weight_penalty(self) -> float:
        return float(weight_penalty(self.n, self.effective_n, self.d))

    @staticmethod
    def of_weighted_rows(points: Array, weights: Array) -> Sample:
        """Return the sample of rows that are known to be valid, with positive sampling weights."""
        shares = weights / weights.sum()
        squares = float(np.square(shares).sum())
        return Sample(Sources(points, shares), "sampling", len(points), 1.0, squares)

    def column(self, axis: int) -> Sources:
        """Return one column with the weights, as sources of shape (n, 1)."""
        if self.d == 1:
            return self.sources
        return Sources(self.sources.points[:, axis : axis + 1], self.sources.weights)

    @property
    def node_spacing(self) -> Array:
        """The distance between the nodes of binned data on each axis, and otherwise 0."""
        if self.nodes:
            return np.array([axis[1] - axis[0] for axis in self.nodes])
        return np.zeros(self.d) if self.resolution is None else self.resolution

    def label(self, axis: int) -> str:
        """Name a column for a message, as in "column 'age'" or "column 0"."""
        names = self.columns.names
        return f"column {names[axis]!r}" if names else f"column {axis}"

    def subject(self, axis: int) -> str:
        """Name a column and its argument, as in "column 0 of data", or in 1-D just "data"."""
        name = self.columns.wording.data
        return f"{self.label(axis)} of {name}" if self.d > 1 else name

    @cached_property
    def row_squares(self) -> Array | None:
        """For each row, Σw² over the observations that it stands for, or None if unweighted."""
        if self.weight_type == "frequency":
            return self.sources.weights
        return np.square(self.sources.masses()) if self.squares is None else self.squares

    @property
    def weights_of_one(self) -> Array:
        """For each row, the weight of one observation in it, Σw²/Σw.

        That is 1 for frequency weights. It is exactly the row's weight if the row is a single
        observation, or if Σw² has underflowed.
        """
        masses = self.sources.masses()
        squares = self.sources.weights if self.weight_type == "frequency" else self.squares
        if squares is None:
            return masses
        one = squares / masses
        return np.where((squares > 1e-300) & (abs(one - masses) > 1e-12 * masses), one, masses)

    @cached_property
    def moments(self) -> tuple[Array, Array]:
        """The means and the standard deviations, with Bessel's correction, each of shape (d,)."""
        columns = map(self.column, range(self.d))
        found = [mean_and_deviation(x, self.first_pass or scan(x)) for x in columns]
        table = np.array([(mean, spread * bessel_factor(self.size)) for mean, spread in found])
        return table[:, 0], table[:, 1]

    def standardized(self) -> Iterator[tuple[Array, Array | None]]:
        """Yield each block of rows as (x − mean)/deviation, with its weights."""
        means, deviations = self.moments
        for points, weights in self.sources.blocks():
            yield (points - means) / deviations, weights

    @cached_property
    def correlation(self) -> Array:
        """The weighted correlation matrix, which has the shape (d, d) and is exactly symmetric."""
        products = np.zeros((self.d, self.d))
        for z, weights in self.standardized():
            products += (z if weights is None else z * weights[:, None]).T @ z
        roots = np.sqrt(np.diag(products))
        return (products + products.T) / (2 * np.outer(roots, roots))

    @cached_property
    def robust_scale(self) -> float:
        """The scale min(s, IQR/1.349) of a 1-D sample, which an outlier cannot inflate."""
        deviation, points, bins = self.moments[1].item(0), self.sources.points, self.fine_bins
        if bins:
            # Binning moves a quartile by less than the spacing, and far less without ties.
            iqr = interquartile_range(bins.sources(), self.total, self.size, float(points[0, 0]))
        if not (bins and iqr > 1000 * bins.spacing):
            # Data far from 0 is measured from one of its values, so that the IQR keeps its digits.
            base = float(points[len(points) // 2, 0])
            base = 0.0 if abs(base) < 1e3 * deviation else base
            iqr = interquartile_range(self.sources, self.total, self.size, base)
        return float(robust_scale(deviation, iqr))

    def projected(self, axes: list[int]) -> Sample:
        """Return the sample of some of the columns."""
        return replace(
            self,
            sources=Sources(self.sources.points[:, axes], self.sources.weights),
            columns=self.columns.take(axes),
            row_mask=None if self.binned else self.row_mask,
            observed=self.observed and (self.observed[0][axes], self.observed[1][axes]),
            nodes=self.nodes and tuple(self.nodes[axis] for axis in axes),
            resolution=None if self.resolution is None else self.resolution[axes],
        )


def effective_size(total: Any, square_total: Any) -> Any:
    """Return Kish's (Σw)²/Σw², the number of equal weights that would be as informative."""
    return total * (total / square_total)


def weight_penalty(n: Any, effective_n: Any, d: int = 1) -> Any:
    """Return (n/n_eff)^(1/(d + 4)), which multiplies a bandwidth that was chosen for n rows.

    Unequal sampling weights raise the variance to that of n_eff rows (Jann 2007, section 8.4).
    """
    return (n / effective_n) ** (1 / (d + 4))


def bessel_factor(size: Any) -> Any:
    """Return Bessel's correction of a standard deviation, √(size/(size − 1)), finite at 1."""
    return (size / (abs(size - 1) + 1e-300)) ** 0.5


def is_constant(low: Any, high: Any) -> Any:
    """Say whether a range is no more than the error of a little arithmetic, as in 0.1 + 0.2."""
    return high - low <= 2.0**-50 * abs(high)


def robust_scale(deviation: Any, interquartile: Any) -> Any:
    """Return min(s, IQR/1.349), or s where the IQR is 0, for floats or for arrays."""
    other = interquartile / NORMAL_IQR + (interquartile <= 0) * deviation
    return min(deviation, other) if type(other) is float else np.minimum(deviation, other)


def read_policies(weight_type: object, nan_policy: object) -> tuple[WeightType, NanPolicy]:
    """Check the options `weight_type` and `nan_policy`, and return them."""
    weights = choice(weight_type, "weight_type", _WEIGHT_TYPES)
    return weights, choice(nan_policy, "nan_policy", _NAN_POLICIES)


def check_weights(weights: Array, name: str = "weights") -> None:
    """Raise an error unless all weights are finite and at least 0."""
    faults = {"NaN, missing or infinite": ~np.isfinite(weights), "negative": weights < 0}
    for fault, is_faulty in faults.items():
        if is_faulty.any():
            problem = f"{name} has {np.count_nonzero(is_faulty):,} {fault} values"
            raise ValueError(f"{problem}; set them to 0 to drop their rows")


def _check_frequencies(weights: Array, total: float) -> None:
    """Raise an error unless the weights are whole numbers whose `total` fits in an int64."""
    blocks = (weights[rows] for rows in chunks(len(weights), BLOCK_VALUES))
    if weights.dtype.kind == "f" and any((block != np.rint(block)).any() for block in blocks):
        problem = "weights must be whole numbers when weight_type='frequency'"
        raise ValueError(f"{problem}; use 'sampling' or 'analytic' for others")
    if not total < 2.0**62:
        raise ValueError(f"frequency weights sum to {total:g}, above the limit of 2**62")


def _in_columns(is_faulty: Array, columns: Columns) -> str:
    """Say which of several named columns have faults, given a mask of some rows' entries."""
    if not columns.names or len(columns.names) == 1:
        return ""
    names = [columns.names[axis] for axis in np.flatnonzero(is_faulty.any(axis=0))]
    return f" (in {listed_labels(names)})"


def _usable_rows(points: Array, weights: Array | None, nan_policy: str, columns: Columns) -> Array:
    """Return a mask of the rows that have a positive weight and no missing value.

    Raise an error for invalid weights, and for a row of positive weight that has an infinite value,
    or a missing one unless `nan_policy` is "omit".
    """
    wording = columns.wording
    missing, infinite = np.empty((2, len(points)), dtype=bool)
    for rows in chunks(len(points), BLOCK_VALUES):
        block = clean(points[rows])
        missing[rows], infinite[rows] = np.isnan(block).any(axis=1), np.isinf(block).any(axis=1)
    present = np.ones(len(points), dtype=bool)
    if weights is not None:
        check_weights(weights[~missing] if nan_policy == "omit" else weights, wording.weights)
        present = weights > 0
    count = np.count_nonzero(infinite & present)
    if count:
        where = _in_columns(np.isinf(points[infinite & present]), columns)
        problem = f"{wording.data} has {count:,} rows with infinite values{where}"
        raise ValueError(f"{problem}; remove or clip them")
    count = np.count_nonzero(missing & present)
    if count and nan_policy == "raise":
        where = _in_columns(np.isnan(points[missing & present]), columns)
        problem = f"{wording.data} has {count:,} rows with NaN or missing values{where}"
        raise ValueError(f"{problem}; remove them or pass nan_policy='omit'")
    return present & ~missing


def _survey(points: Array, weights: Array | None) -> tuple[Sources, Scan | None, bool]:
    """Return the sources, a `scan` that holds Σw and Σw², and whether all rows are surely usable.

    In 1-D the scan is that of the data. Otherwise it is that of the weights, or None without any.
    A NaN or an infinity shows in the sums or in the extent, so no row is tested by itself.
    """
    sources = Sources(points, weights)
    if sources.d == 1:
        sums = scan(sources)
        sources.extent = np.array([sums.low]), np.array([sums.high])
        finite = math.isfinite(sums.first + sums.high - sums.low)
        return sources, sums, finite and sums.least_weight > 0
    finite = bool(np.isfinite(sources.extent).all())
    if weights is None:
        return sources, None, finite
    sums = scan(Sources(weights[:, None], weights))
    return sources, sums, finite and math.isfinite(sums.first) and sums.least_weight > 0


def checked(rows: Rows, weight_type: str, nan_policy: str, copy: bool = False) -> Sample | None:
    """Validate some rows and return their sample, or None if no row is usable.

    Rows of zero weight, and any that `nan_policy` omits, are dropped. The weights are not rescaled,
    so the parts of a stream can be added up, and Σw² is NaN if it overflows or underflows to 0.
    With `copy`, the sample shares no memory with the rows.
    """
    points, weights, columns = rows
    if len(points) == 0:
        return None
    if copy:
        points = np.array(points, order="C")
        weights = None if weights is None else weights.copy()
    row_mask = None
    sources, sums, all_usable = _survey(points, weights)
    if not all_usable:
        row_mask = _usable_rows(points, weights, nan_policy, columns)
        if not row_mask.any():
            return None
        weights = None if weights is None else weights[row_mask]
        sources, sums, _ = _survey(points[row_mask], weights)
        # Python's floats overflow without the warning that NumPy's give.
        if any(math.isinf(high - low) for low, high in np.transpose(sources.extent).tolist()):
            name = columns.wording.data
            raise ValueError(f"{name} spans more than the largest float; rescale it")
    n = sources.n
    if weights is None or sums is None:
        weight_type = "frequency"
        total = squares = float(n)
    elif weight_type == "frequency":
        _check_frequencies(weights, sums.total)
        total = squares = sums.total
        n = round(total)
    else:
        total = sums.total
        squares = sums.square_total if 0 < sums.square_total < math.inf else math.nan
    first_pass = sums if sources.d == 1 else None
    return Sample(sources, weight_type, n, total, squares, columns, row_mask, first_pass=first_pass)


def empty_data(name: str = "data") -> ValueError:
    """Return the error for an argument that has no usable row."""
    problem = f"{name} is empty, or all of its rows are missing or have weights of zero"
    return ValueError(f"{problem}; at least one observation is needed")


def sample_of(rows: Rows, weight_type: str, nan_policy: str, copy: bool = False) -> Sample:
    """Validate the rows of a whole data set as `checked` does, and raise if none is usable.

    Extreme weights are divided by a power of two, which brings the largest near 1.
    """
    sample = checked(rows, weight_type, nan_policy, copy)
    if sample is None:
        raise empty_data(rows.columns.wording.data)
    # Judgement: beyond these limits, products of weights could overflow or underflow.
    if not 1e-24 < sample.square_total / sample.n < 1e100:
        masses = sample.sources.masses()
        # The floor keeps a positive weight positive, so that its row still counts.
        rescaled = np.maximum(np.ldexp(masses, -math.frexp(masses.max())[1]), 1e-307)
        again = sample_of(Rows(sample.sources.points, rescaled, rows.columns), weight_type, "raise")
        return replace(again, row_mask=sample.row_mask)
    return sample

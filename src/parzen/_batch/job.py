"""Computes the estimates of a batch, and gives them one transform, h and grid if that is asked.

Ordinary samples are estimated many at a time, in blocks. Any other sample goes through `fit` by
itself, which either estimates it or raises the error that `KDE` would.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .._bandwidth.methods import kernel_ratio
from .._data.ragged import Ragged
from .._data.sample import sample_of
from .._data.segments import offsets_of
from .._data.targets import Points
from .._density.grid import (
    DEFAULT_TOL,
    data_axis,
    even_nodes,
    read_given_limits,
    read_limits,
    scaled_limits,
)
from .._density.kernel.distribution import KernelDistribution
from .._density.transformed import Transformed
from .._estimator.estimate import Estimate
from .._fit import Options, fit, resolve
from .._input.groups import Grouping
from .._input.labels import Columns
from .._input.rows import Rows
from .._kernel.profile import VISIBLE
from .._kernel.smoothing import read_smoothing
from .._plot.scene.downsample import downsample
from .._runtime.notices import warn, with_progress
from .._runtime.threads import in_order
from .._runtime.types import Array, Data
from .._streams.groups import Streams
from .._sums import costs
from .._transform.definitions import UNTRANSFORMED, Transforms
from .._transform.names import FIXED, read_names
from .block import SELECTORS, Block, similar_rows
from .setting import MOST_STORED, Setting, StoredSamples, nodes_miss_curves


@dataclass
class Job:
    """The work of one call of `batch`, on k samples with `size` nodes each.

    `selector` is a name, a function, or None if the caller will write each h into `bandwidth`.
    `limits`, `kernel` and `errors` are as `batch` got them. `run` fills in these, with times as
    seconds and with a row for each sample:

    - `points` and `density`, of shape (k, size), on the scale of the data.
    - `bandwidth`, of shape (k,), on the transformed scale. It includes `adjust`.
    - `failures`, the error message of each sample that has no estimate.
    - `stored`, the samples that a plot cannot draw from their nodes.

    `transforms` are those that all samples share. If `own_transforms` is set there are none, since
    one is fitted to each sample.

    The caller's `limits` are read into `data_limits`, on the scale of the data, and transformed
    into `scaled_limits`. A span is the first and the last node of a grid, on the transformed scale.
    `spans`, of shape (k, 2), has each sample's. `shared_span` is what all must have: it starts as
    `scaled_limits`, and `make_common` may complete it. In it and in the limits, an end is infinite
    if it is left to each sample.
    """

    samples: Ragged | Streams
    selector: Any
    size: int
    limits: Data
    kernel: Any
    options: Options
    errors: str

    def __post_init__(self) -> None:
        options, columns, count = self.options, self.samples.columns, len(self.samples.labels)
        self.kernel, self.boundary, self.transforms, *_ = resolve(self.kernel, options, columns)
        (name,) = self.transforms.names or read_names(options["transform"], 1, columns)
        self.own_transforms = bool(name and not self.transforms)
        # On a transformed scale, h has no unit.
        self.bandwidth_columns = Columns(units=("",)) if name else columns
        self.data_limits = read_given_limits(self.limits, 1, columns)
        self.shared_span = self.scaled_limits = scaled_limits(self.data_limits, self.transforms)[0]
        # The transform must not take a finite limit to infinity.
        if (np.isinf(self.shared_span) > np.isinf(self.data_limits)).any():
            raise ValueError(
                f"limits must lie strictly within the ends of transform={name!r} for all samples "
                "to share their nodes; move them inward, or use None for each sample's own end"
            )
        self.points, self.density = np.empty((count, self.size)), np.empty((count, self.size))
        self.bandwidth = np.full(count, np.nan)
        self.spans = np.full((count, 2), np.nan)
        self.failures: dict[int, str] = {}
        self.stored: list[StoredSamples] = []

    def setting(self, grouping: Grouping) -> Setting:
        """Return what the result must remember, beside its arrays, for plots and frames."""
        stored = sorted(self.stored, key=lambda part: part.rows[0])  # threads end in any order
        shared = self.kernel, self.transforms, self.boundary, self.scaled_limits
        return Setting(grouping, self.samples.columns, self.samples.sizes, *shared, stored)

    def _must_store(self, nodes: Array, density: Array, h: Array) -> Array:
        """Return a mask of the curves whose samples a plot will need. A large batch stores none."""
        if len(self.points) > MOST_STORED:
            return np.zeros(len(h), bool)
        return nodes_miss_curves(nodes, density, h, self.kernel, self.boundary)

    def _store(self, row: int, estimate: Estimate, transforms: Transforms = UNTRANSFORMED) -> None:
        """Store a downsampled copy of one sample, with its transforms if they are its own."""
        sources = downsample(estimate).sources
        flat = sources.whole()[0][:, 0].copy(), sources.masses().copy(), offsets_of([sources.n])
        h, bounds = estimate.smoothing.bandwidths, estimate.boundary.limits
        stored = StoredSamples(np.array([row]), *flat, h, bounds, transforms)
        self.stored.append(stored.binned(self.kernel))

    def _grid(self, row: int, estimate: Estimate, transforms: Transforms) -> tuple[Array, Array]:
        """Return the nodes and the density of one fitted sample, on the scale of the data.

        Both have shape (size,). The sample is also stored if a plot will need it.
        """
        distribution = Transformed(KernelDistribution(estimate), transforms)
        shared = np.isfinite(self.shared_span).all()
        if self.own_transforms and len(self.points) <= MOST_STORED:
            self._store(row, estimate, transforms)
        if self.own_transforms and shared:
            # The data's scale is the only one that all samples share.
            x = np.linspace(self.shared_span[0], self.shared_span[1], self.size)
            return x, distribution.pdf(Points(x[:, None]))
        if shared:
            nodes = even_nodes(self.shared_span[None], [self.size])
        else:
            nodes = distribution.grid_nodes(estimate.sample.columns, self.size, self.limits)
        (y,), density = nodes.axes, estimate.on_grid(nodes, DEFAULT_TOL)
        h = estimate.smoothing.bandwidths
        if not self.own_transforms and self._must_store(y[None], density[None], h)[0]:
            self._store(row, estimate)
        x = data_axis(y, 0, self.data_limits, transforms)
        return x, distribution.from_base(density, nodes, DEFAULT_TOL)

    def fit_alone(self, row: int, with_grid: bool, raises: bool) -> None:
        """Estimate one sample by `fit`, and record its h and either its grid or only its span.

        A ValueError gets the sample's label. It is raised if `raises` is set, and otherwise
        recorded in `failures`.
        """
        given, options, h = self.selector, self.options.copy(), float(self.bandwidth[row])
        must_select = self.selector and np.isnan(h)
        try:
            if not must_select:
                # The bandwidth is known already, and includes `adjust`.
                given, options["adjust"] = read_smoothing(h, 1), 1.0
            estimate, transforms = fit(self.samples.sample_at(row), given, self.kernel, options)
            self.bandwidth[row] = estimate.smoothing.bandwidths[0]
            if with_grid:
                self.points[row], self.density[row] = self._grid(row, estimate, transforms)
            else:
                self.spans[row] = np.concatenate(estimate.span())
        except ValueError as error:
            message = f"sample {self.samples.labels[row : row + 1].tolist()[0]!r}: {error}"
            if raises:
                raise ValueError(f"{message} (errors='nan' would skip this sample)") from None
            self.failures[row] = message

    def estimate_block(self, samples: Ragged, with_grid: bool, rows: Array) -> Array:
        """Estimate the ordinary samples among those numbered `rows`, and return the other numbers.

        `samples` is on the transformed scale. A sample is ordinary if its `Block` finds it valid,
        its h is neither NaN nor extreme, and its nodes span a positive length. On a periodic axis,
        its kernel must also reach less than four periods.

        The bandwidths and spans are recorded, and the grids too if `with_grid` is set. Blocks run
        on several threads, each of which writes to its own rows.
        """
        lower, upper = bounds = self.boundary.limits[0]
        block_of = partial(Block, samples, self.options["weight_type"], self.boundary)
        with np.errstate(all="ignore"):
            block, h = block_of(rows), self.bandwidth[rows]
            if self.selector in SELECTORS:
                h = block.bandwidths(self.selector)
                h *= kernel_ratio(self.kernel) * self.options["adjust"]
            # Judgement: within these limits, h² and 1/h² are far from overflow and underflow.
            ordinary = block.valid & (h > 1e-100) & (h < 1e100)
            reach = self.kernel._profile.extent(VISIBLE) * h
            spans = np.column_stack([block.low - reach, block.high + reach]).clip(lower, upper)
            if self.boundary.periodic:
                spans[:] = bounds
                # Every sample of a block sums as many images as its widest kernel needs, two for
                # each period in reach. The limit on them is a judgement.
                ordinary &= reach < 4 * (upper - lower)
            spans = np.where(np.isinf(self.shared_span), spans, self.shared_span)
            ordinary &= spans[:, 0] < spans[:, 1]
        done, h, spans = rows[ordinary], h[ordinary], spans[ordinary]
        self.bandwidth[done], self.spans[done] = h, spans
        if with_grid and len(done):
            block = block if ordinary.all() else block_of(done)
            # `linspace` returns a transposed view, and the compiled sums need contiguous rows.
            nodes = np.linspace(spans[:, 0], spans[:, 1], self.size, axis=1).copy()
            density = block.densities(nodes, h, self.kernel)
            missed = self._must_store(nodes, density, h)
            if missed.any():
                stored = StoredSamples(done[missed], *block.flat(missed), h[missed], bounds[None])
                self.stored.append(stored.binned(self.kernel))
            density = self.transforms.times_jacobian(density.ravel(), Points(nodes.reshape(-1, 1)))
            self.points[done] = data_axis(nodes, 0, self.data_limits, self.transforms)
            self.density[done] = density.reshape(nodes.shape)
        return rows[~ordinary]

    def _estimate_all(self, progress: bool, with_grid: bool) -> None:
        """Estimate as many samples as possible in blocks, and then the remaining ones by `fit`.

        Blocks serve only samples in memory, on a shared scale and without `reduce_bias`. Unless
        `with_grid` is set, only bandwidths and spans are found, and no error is raised.
        """
        samples, remaining = self.samples, np.arange(len(self.points))
        raises = with_grid and self.errors == "raise"
        if isinstance(samples, Ragged) and not (self.own_transforms or self.options["reduce_bias"]):
            # Other selectors need a fit of each sample, after which blocks can compute the grids.
            if self.selector and self.selector not in SELECTORS:
                for row in with_progress(remaining.tolist(), progress, "bandwidths"):
                    self.fit_alone(row, with_grid=False, raises=raises)
            # A value that has no transform becomes infinite, and so its sample is not valid.
            y = self.transforms.forward(samples.values[:, None])[:, 0]
            lengths = samples.lengths
            in_blocks = (lengths > 0) & (lengths <= costs.LONGEST_BATCH_ROW)
            blocks = similar_rows(lengths, remaining[in_blocks], self.size)
            estimate = partial(self.estimate_block, samples._replace(values=y), with_grid)
            left = in_order(estimate, blocks)
            steps = zip(with_progress(blocks, progress, "batch"), left, strict=True)
            remaining = np.concatenate([remaining[~in_blocks], *(rows for _, rows in steps)])
            progress = progress and not blocks
        for row in with_progress(sorted(remaining.tolist()), progress, "samples"):
            if row not in self.failures and (with_grid or np.isnan(self.spans[row, 0])):
                self.fit_alone(row, with_grid, raises)

    def survey(self, progress: bool) -> None:
        """Fill in only `spans` and the bandwidths. Whatever fails is left for `run` to report."""
        self.spans[:] = np.nan
        self._estimate_all(progress, with_grid=False)
        self.failures.clear()

    def run(self, progress: bool) -> None:
        """Compute every grid. Samples that fail under errors="nan" become NaN, with one warning."""
        self._estimate_all(progress, with_grid=True)
        if failed := sorted(self.failures):
            self.points[failed] = self.density[failed] = self.bandwidth[failed] = np.nan
            if np.isfinite(self.shared_span).all():
                nodes = np.linspace(self.shared_span[0], self.shared_span[1], self.size)
                self.points[failed] = data_axis(nodes, 0, self.data_limits, self.transforms)
            labels = self.samples.labels[failed[:10]].tolist()
            what = f"{len(failed)} of {len(self.points)} samples could not be estimated and are NaN"
            warn(f"{what}, starting with {labels}; {self.failures[failed[0]]}")


def pooled_transform(samples: Ragged | Streams, kernel: Data, options: Options) -> Any:
    """Return the option `transform` in the form that gives all samples one scale.

    A transform that must be fitted is fitted to all usable values together, and returned as
    `Transforms`, or as None if the fit chooses none. Any other option is returned as it is.
    """
    (name,) = read_names(options["transform"], 1, samples.columns)
    if isinstance(samples, Streams) or name in (None, *FIXED):
        return options["transform"]
    # What is wrong with a row is reported with its sample, so here the row is only left out.
    lower, upper = resolve(kernel, options, samples.columns).boundary.box[0]
    usable = np.isfinite(samples.values) & (samples.values >= lower) & (samples.values <= upper)
    if samples.weights is not None:
        usable &= (samples.weights > 0) & (samples.weights < np.inf)
    valid = samples.masked(usable)
    rows = Rows(valid.values[:, None], valid.weights, samples.columns)
    pool = sample_of(rows, options["weight_type"], "raise")
    return resolve(kernel, options, samples.columns, pool).transforms or None


def make_common(job: Job, progress: bool) -> None:
    """Give all samples of a job that has yet to run one bandwidth and the same ends.

    The bandwidth is the median of those selected for each sample, taken on the log scale. An end
    that the caller left open becomes the outermost of the samples' own ends at that bandwidth.
    """
    if job.selector:
        job.survey(progress)
        # A sample that is too small to select from can still use the bandwidth of the others.
        selected = job.bandwidth[np.isfinite(job.bandwidth)]
        if not len(selected):
            return
        job.bandwidth[:] = np.exp(np.median(np.log(selected)))
        job.selector = None
    elif len(np.unique(job.bandwidth)) > 1:
        raise ValueError("common=True needs one bandwidth or a selector, not one for each sample")
    if np.isinf(job.shared_span).any():
        job.survey(False)
        if np.isfinite(job.spans).any():
            union = np.nanmin(job.spans[:, :1], axis=0), np.nanmax(job.spans[:, 1:], axis=0)
            columns = job.samples.columns
            job.shared_span = read_limits(job.limits, 1, columns, union, job.transforms)[0]

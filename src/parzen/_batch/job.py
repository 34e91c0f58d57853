"""Estimates plain samples in blocks, and hands each unusual one to `KDE`.

Gives all samples of a batch one transform, one bandwidth and the same nodes.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .._bandwidth.methods import kernel_ratio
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
from .._sums import costs
from .._transform.definitions import UNTRANSFORMED, Transforms
from .._transform.names import FIXED, read_names
from .block import SELECTORS, Block, similar_rows
from .samples import Ragged, Streams
from .setting import MOST_STORED, Setting, StoredSamples, need_samples


@dataclass
class Job:
    """Fills in `points`, `density` and any NaN in `bandwidth`, with times as seconds."""

    samples: Ragged | Streams
    selector: Any
    size: int
    limits: Data
    kernel: Any
    options: Options
    errors: str

    def __post_init__(self) -> None:
        options, columns, count = self.options, self.samples.columns, len(self.samples.labels)
        self.kernel, self.boundary, self.transforms, _ = resolve(self.kernel, options, columns)
        # `transforms` are those that all samples share. One that is fitted is each sample's own.
        (name,) = self.transforms.names or read_names(options["transform"], 1, columns)
        self.own_transforms = bool(name and not self.transforms)
        self.bandwidth_columns = Columns(units=("",)) if name else columns
        self.given_ends = read_given_limits(self.limits, 1, columns)
        self.ends = self.scaled_limits = scaled_limits(self.given_ends, self.transforms)[0]
        if (np.isinf(self.ends) > np.isinf(self.given_ends)).any():
            raise ValueError(
                f"limits must lie strictly within the ends of transform={name!r} for all samples "
                "to share their nodes; move them inward, or use None for each sample's own end"
            )
        self.points, self.density = np.empty((count, self.size)), np.empty((count, self.size))
        self.bandwidth = np.full(count, np.nan)
        self.spans = np.full((count, 2), np.nan)  # of each sample's default nodes
        self.sizes = self.samples.sizes if isinstance(self.samples, Ragged) else np.zeros(count)
        self.failures: dict[int, str] = {}
        self.stored: list[StoredSamples] = []

    def setting(self, grouping: Grouping) -> Setting:
        stored = sorted(self.stored, key=lambda part: part.rows[0])  # threads end in any order
        shared = self.kernel, self.transforms, self.boundary, self.scaled_limits
        return Setting(grouping, self.samples.columns, self.sizes, *shared, stored)

    def _missed(self, nodes: Array, density: Array, h: Array) -> Array:
        """Say which of some samples must be kept for a plot."""
        if len(self.points) > MOST_STORED:
            return np.zeros(len(h), bool)
        return need_samples(nodes, density, h, self.kernel, self.boundary)

    def _store(self, row: int, estimate: Estimate, transforms: Transforms = UNTRANSFORMED) -> None:
        """Store a sample for a plot, with its transforms if they are its own."""
        sources = downsample(estimate).sources
        flat = sources.whole()[0][:, 0].copy(), sources.masses().copy(), offsets_of([sources.n])
        h, limits = estimate.smoothing.bandwidths, estimate.boundary.limits
        stored = StoredSamples(np.array([row]), *flat, h, limits, transforms)
        self.stored.append(stored.merged(self.kernel))

    def _grid(self, row: int, estimate: Estimate, transforms: Transforms) -> tuple[Array, Array]:
        """Return the nodes and the density of one sample, in the units of the data."""
        distribution = Transformed(KernelDistribution(estimate), transforms)
        shared = np.isfinite(self.ends).all()
        if self.own_transforms and len(self.points) <= MOST_STORED:
            self._store(row, estimate, transforms)
        if self.own_transforms and shared:
            # The data's scale is the only one that all samples share.
            x = np.linspace(self.ends[0], self.ends[1], self.size)
            return x, distribution.pdf(Points(x[:, None]))
        if shared:
            nodes = even_nodes(self.ends[None], [self.size])
        else:
            nodes = distribution.grid_nodes(estimate.sample.columns, self.size, self.limits)
        (y,), density = nodes.axes, estimate.on_grid(nodes, DEFAULT_TOL)
        h = estimate.smoothing.bandwidths
        if not self.own_transforms and self._missed(y[None], density[None], h)[0]:
            self._store(row, estimate)
        x = data_axis(y, 0, self.given_ends, transforms)
        return x, distribution.from_base(density, nodes, DEFAULT_TOL)

    def alone(self, row: int, with_grid: bool, raises: bool) -> None:
        """Fit one sample as a `KDE`, which also words what is wrong with it."""
        given, options, h = self.selector, self.options.copy(), float(self.bandwidth[row])
        try:
            if not (self.selector and np.isnan(h)):
                given, options["adjust"] = read_smoothing(h, 1), 1.0
            estimate, transforms = fit(self.samples.one(row), given, self.kernel, options)
            self.bandwidth[row] = estimate.smoothing.bandwidths[0]
            if isinstance(self.samples, Streams):
                self.sizes[row] = estimate.sample.total
            if with_grid:
                self.points[row], self.density[row] = self._grid(row, estimate, transforms)
            else:
                self.spans[row] = np.concatenate(estimate.span())
        except ValueError as error:
            message = f"sample {self.samples.labels[row : row + 1].tolist()[0]!r}: {error}"
            if raises:
                raise ValueError(f"{message} (errors='nan' would skip this sample)") from None
            self.failures[row] = message

    def together(self, samples: Ragged, with_grid: bool, rows: Array) -> Array:
        lower, upper = limits = self.boundary.limits[0]
        block_of = partial(Block, samples, self.options["weight_type"], self.boundary)
        with np.errstate(all="ignore"):
            block, h = block_of(rows), self.bandwidth[rows]
            if self.selector in SELECTORS:
                h = block.bandwidths(self.selector)
                h *= kernel_ratio(self.kernel) * self.options["adjust"]
            plain = block.valid & (h > 1e-100) & (h < 1e100)
            reach = self.kernel._profile.extent(VISIBLE) * h
            spans = np.column_stack([block.low - reach, block.high + reach]).clip(lower, upper)
            if self.boundary.periodic:
                spans[:] = limits
                plain &= reach < 4 * (upper - lower)
            spans = np.where(np.isinf(self.ends), spans, self.ends)
            plain &= spans[:, 0] < spans[:, 1]
        done, h, spans = rows[plain], h[plain], spans[plain]
        self.bandwidth[done], self.spans[done] = h, spans
        if with_grid and len(done):
            block = block if plain.all() else block_of(done)
            nodes = np.linspace(spans[:, 0], spans[:, 1], self.size, axis=1).copy()
            density = block.densities(nodes, h, self.kernel)
            missed = self._missed(nodes, density, h)
            if missed.any():
                stored = StoredSamples(done[missed], *block.flat(missed), h[missed], limits[None])
                self.stored.append(stored.merged(self.kernel))
            density = self.transforms.times_jacobian(density.ravel(), Points(nodes.reshape(-1, 1)))
            self.points[done] = data_axis(nodes, 0, self.given_ends, self.transforms)
            self.density[done] = density.reshape(nodes.shape)
        return rows[~plain]

    def _each(self, progress: bool, with_grid: bool) -> None:
        samples, remaining = self.samples, np.arange(len(self.points))
        raises = with_grid and self.errors == "raise"
        if isinstance(samples, Ragged) and not (self.own_transforms or self.options["reduce_bias"]):
            if self.selector and self.selector not in SELECTORS:
                for row in with_progress(remaining.tolist(), progress, "bandwidths"):
                    self.alone(row, with_grid=False, raises=raises)
            # A value that has no transform becomes infinite, and so its sample is not plain.
            y = self.transforms.forward(samples.values[:, None])[:, 0]
            lengths = samples.lengths
            in_blocks = (lengths > 0) & (lengths <= costs.LONGEST_BATCH_ROW)
            blocks = similar_rows(lengths, remaining[in_blocks], self.size)
            left = in_order(partial(self.together, samples._replace(values=y), with_grid), blocks)
            steps = zip(with_progress(blocks, progress, "batch"), left, strict=True)
            remaining = np.concatenate([remaining[~in_blocks], *(rows for _, rows in steps)])
            progress = progress and not blocks
        for row in with_progress(sorted(remaining.tolist()), progress, "samples"):
            if row not in self.failures and (with_grid or np.isnan(self.spans[row, 0])):
                self.alone(row, with_grid, raises)

    def survey(self, progress: bool) -> None:
        """Fill in only `spans` and the bandwidths. Whatever fails is left for `run` to report."""
        self.spans[:] = np.nan
        self._each(progress, with_grid=False)
        self.failures.clear()

    def run(self, progress: bool) -> None:
        self._each(progress, with_grid=True)
        if failed := sorted(self.failures):
            self.points[failed] = self.density[failed] = self.bandwidth[failed] = np.nan
            if np.isfinite(self.ends).all():
                nodes = np.linspace(self.ends[0], self.ends[1], self.size)
                self.points[failed] = data_axis(nodes, 0, self.given_ends, self.transforms)
            labels = self.samples.labels[failed[:10]].tolist()
            warn(
                f"{len(failed)} of {len(self.points)} samples could not be estimated and are NaN, "
                f"starting with {labels}; {self.failures[failed[0]]}"
            )


def pooled_transform(samples: Ragged | Streams, kernel: Data, options: Options) -> Any:
    """Return the option `transform`, or if it must be fitted, its fit to all samples together."""
    (name,) = read_names(options["transform"], 1, samples.columns)
    if isinstance(samples, Streams) or name in (None, *FIXED):
        return options["transform"]
    # What is wrong with a row is reported with its sample, so here the row is only left out.
    lower, upper = resolve(kernel, options, samples.columns).boundary.box[0]
    usable = np.isfinite(samples.values) & (samples.values >= lower) & (samples.values <= upper)
    if samples.weights is not None:
        usable &= (samples.weights > 0) & (samples.weights < np.inf)
    valid = samples.only(usable)
    rows = Rows(valid.values[:, None], valid.weights, samples.columns)
    pool = sample_of(rows, options["weight_type"], "raise")
    return resolve(kernel, options, samples.columns, pool).transforms or None


def make_common(job: Job, progress: bool) -> None:
    """Settle the bandwidth and the ends of a job that has yet to run."""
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
    if np.isinf(job.ends).any():
        job.survey(False)
        if np.isfinite(job.spans).any():
            widest = np.nanmin(job.spans[:, :1], axis=0), np.nanmax(job.spans[:, 1:], axis=0)
            job.ends = read_limits(job.limits, 1, job.samples.columns, widest, job.transforms)[0]

"""Scores the local fits along the axis, and blends them: step 8 of docs/estimate-method.md."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._bandwidth.auto.grids import gaussian_transform
from .._core import loops
from .._runtime.types import Array
from . import constants
from .local import local_fits
from .points import WeightedPoints
from .scales import Scales

# These are judgements.
_NODES_PER_H = 3.4  # cubics on so many nodes miss the kernel by under 0.1% of its peak
_ROUNDS, _REFINEMENT = 3, 4  # each round fits narrower bandwidths, on this many times the nodes
_PROMISING = 0.01  # a scale goes on to the next round if its narrowest fit has this share anywhere
_NEGLIGIBLE = 1e-3  # a fit whose share is nowhere above this is left out of the blend
_PRIOR_FITS = 16  # the prior of a scale is divided among so many bandwidths, whichever are fitted
_FINEST_SHARE = 1 / 500  # a bandwidth spans at least this share of the observations
_LEAST_LOG = -28.0  # of the density on [0, 1], which is about the rounding error of the FFT
_MOST_INFLUENCE = 3.0  # the influence grows without limit where the local count is near 0
_MOST_STEP = 1.6  # the largest difference between two fits' logs that is extrapolated
_CURVE_NODES, _END_NODES = 384, 128  # on the main scale, and on one that resolves poles


class Cells:
    """Runs of the points, in which the fits are scored. They hold fewer points toward the ends.

    Cell c has the points from `offsets`[c] to `offsets`[c + 1]. `counts` are their totals, and
    `ranks`, `floors` and `variances` their means. A score is pooled over the cells within a floor
    by the matrix `pooling`, so that the cells do not follow the heaps. The shares of the fits are
    smoothed by the matrix `smoothing`, which also spreads them over adjacent cells.
    """

    def __init__(self, points: WeightedPoints) -> None:
        even = np.arange(constants.CELLS) / constants.CELLS
        ranks = points.n / 2 * (even + np.square(np.sin(np.pi / 2 * even)))
        starts = np.unique(np.minimum(points.ranks.searchsorted(ranks), len(points.ranks) - 1))
        self.offsets = np.append(starts, len(points.ranks)).astype(np.int64)
        centres, self.counts, self.floors, self.variances = points.runs(starts)
        self.ranks = self.counts.cumsum() - self.counts / 2
        index = np.arange(len(starts))
        weights = gaussian_transform(index - index[:, None])
        self.pooling = None
        if self.floors.any():
            distances = (centres - centres[:, None]) / np.maximum(self.floors, 1e-300)
            within_floor = gaussian_transform(distances)
            self.pooling = (within_floor / within_floor.sum(axis=0)).T
            weights = np.maximum(weights, within_floor)
        self.smoothing = weights / weights.sum(axis=0)


class Fits(NamedTuple):
    """The fits at h bandwidths on the r scales whose indices are `rows`."""

    rows: Array
    logs: Array  # of the densities on [0, 1], with the shape (r, h, nodes)
    scores: Array  # of the shape (r·h, cells)
    beyond: Array  # the masses below the first point and above the last, as (r·h, 2)
    priors: Array  # of the shape (r·h,)


class Scorer:
    """Makes and scores the fits to some points, on any of their scales."""

    def __init__(self, points: WeightedPoints, scales: Scales, grain: float) -> None:
        self.points, self.scales = points, scales
        self.cells = cells = Cells(points)
        n, counts, places = points.n, points.counts, scales.places
        # A cell ends halfway between two points. The outer edges are the first and last points.
        after, before = np.minimum(cells.offsets, len(counts) - 1), np.maximum(cells.offsets - 1, 0)
        self.edges = (places.take(after, axis=1) + places.take(before, axis=1)) / 2
        self.log_slopes = np.add.reduceat(scales.log_slopes * counts, cells.offsets[:-1], axis=1)
        self.variances = np.square(places - (places @ counts / n)[:, None]) @ counts / n + 1e-12
        # The least bandwidth on each scale in each cell. The widest is always allowed.
        least = np.diff(self.edges) * (max(grain, _FINEST_SHARE) * n / cells.counts)
        if cells.pooling is not None:
            floors = np.exp(np.log(points.floors) + scales.log_slopes) * counts
            floors = np.add.reduceat(floors, cells.offsets[:-1], axis=1) / cells.counts
            least = np.maximum(least, floors)
        # Judgement: a bandwidth spans two observations of a uniform sample at least.
        self.least = np.minimum(np.maximum(least, 2 / n), constants.WIDEST)
        odds = [constants.PLAIN_ODDS if one.name == "none" else 1.0 for one in scales.transforms]
        self.priors = np.array(odds) / (sum(odds) * _PRIOR_FITS)

    def fits(self, rows: Array, steps: range, size: int) -> Fits:
        """Fit on `size` nodes, with the bandwidths WIDEST/NARROWING^k for k in `steps`.

        With n·f the fitted intensity, a cell's score is its Poisson log likelihood, Σ log f − n∫f,
        less PENALTY·Σ(I + I²) for the influences I. Leaving an observation out would lower its log
        density by about I + I²/2. Under unequal weights the score is a quasi-likelihood.
        """
        points, cells = self.points, self.cells
        # One wider bandwidth comes first, for the extrapolation.
        powers = np.maximum(np.arange(steps.start - 1.0, steps.stop), 0)
        bandwidths = constants.WIDEST * constants.NARROWING**-powers
        places = self.scales.places[rows]
        counts = loops.bin_cubic_by_cell(places, points.counts, cells.offsets, size)
        found = local_fits(counts.sum(axis=1), bandwidths, self.variances[rows])
        np.maximum(found[0], math.log(points.n) + _LEAST_LOG, out=found[0])
        np.minimum(found[1], _MOST_INFLUENCE, out=found[1])
        differences = (found[:, :, 1:] - found[:, :, :-1]).clip(-_MOST_STEP, _MOST_STEP)
        logs, influences = found[:, :, 1:] + constants.EXTRAPOLATION * differences

        masses = loops.integrals_of_exp(logs, self.edges[rows])
        totals = masses.sum(axis=2, keepdims=True)
        logs -= np.log(totals)
        masses /= totals
        beyond, masses = masses[..., [0, -1]], masses[..., 1:-1]
        masses[..., 0] += beyond[..., 0]
        masses[..., -1] += beyond[..., 1]

        terms = np.array([logs, influences, np.square(influences)])
        sum_logs, sum_influences, sum_squares = terms @ counts.transpose(0, 2, 1)
        likelihoods = sum_logs + self.log_slopes[rows, None] - points.n * masses
        penalties = sum_influences + cells.variances * sum_squares
        scores = likelihoods / cells.variances - constants.PENALTY * penalties
        if cells.pooling is not None:
            scores = scores @ cells.pooling
        scores[bandwidths[1:, None] < self.least[rows, None]] = -np.inf
        priors = self.priors[rows].repeat(len(steps))
        return Fits(rows, logs, scores.reshape(len(priors), -1), beyond.reshape(-1, 2), priors)


def _fit_in_rounds(scorer: Scorer) -> tuple[list[Fits], Array]:
    """Return the fits of each round, and the share of every fit in each cell, as (fits, cells).

    The shares are posterior probabilities, if the best fit changes along the cells as a Markov
    chain does. Wide bandwidths need few nodes, and narrow ones are tried only where they promise.
    """
    n = scorer.points.n
    # Judgement: the errors of interpolation on these nodes cost under a nat in all.
    size = 64 if n < 4000 else 128 if n < 200_000 else 256
    rows, first = np.arange(len(scorer.priors)), 0
    rounds: list[Fits] = []
    while len(rows) and len(rounds) < _ROUNDS:
        stop = 1 + int(math.log(constants.WIDEST * size / _NODES_PER_H, constants.NARROWING))
        rounds.append(scorer.fits(rows, range(first, stop), size))
        scores = np.concatenate([fits.scores for fits in rounds])
        priors = np.concatenate([fits.priors for fits in rounds])
        shares = loops.forward_backward(scores.T.copy(), priors, constants.SWITCHING).T
        count = stop - first
        narrowest = shares[-len(rows) * count :][count - 1 :: count]
        rows, first, size = rows[narrowest.max(axis=1) > _PROMISING], stop, _REFINEMENT * size
    return rounds, shares @ scorer.cells.smoothing


def _in_use(rounds: list[Fits], shares: Array) -> dict[int, list[tuple[Array, Array]]]:
    """Return, for each scale that matters, the logs and the shares of its fits from each round."""
    used: dict[int, list[tuple[Array, Array]]] = {}
    matters, start = shares.max(axis=1) > _NEGLIGIBLE, 0
    for fits in rounds:
        for row, logs in zip(fits.rows.tolist(), fits.logs, strict=True):
            (chosen,) = matters[start : start + len(logs)].nonzero()
            if len(chosen):
                used.setdefault(row, []).append((logs[chosen], shares[start + chosen]))
            start += len(logs)
    return used


def blended(points: WeightedPoints, limits: Array, grain: float) -> tuple[Array, Array, Array]:
    """Return nodes from the first point to the last, and the log of the blend's n·f at them.

    No bandwidth spans less than the share `grain` of the observations. The third result has the
    counts that the blend expects below and above the nodes.
    """
    scales = Scales(points, limits)
    scorer = Scorer(points, scales, grain)
    rounds, shares = _fit_in_rounds(scorer)
    beyond = np.concatenate([fits.beyond for fits in rounds])
    used = _in_use(rounds, shares)

    x = points.values
    sizes = {row: parts[-1][0].shape[1] for row, parts in used.items()}
    main = max(used, key=lambda row: sum(part.sum() for _, part in used[row]))
    sizes[main] = max(sizes[main], _CURVE_NODES)
    for row, transform in enumerate(scales.transforms):
        if transform.name == "probit":
            sizes[row] = max(sizes.get(row, 0), _END_NODES)
    nodes = np.concatenate([x[[0, -1]], *(scales.nodes(*pair) for pair in sizes.items())])
    nodes = np.unique(nodes.clip(x[0], x[-1]))

    cells = scorer.cells
    in_cells = np.interp(np.interp(nodes, x, points.ranks), cells.ranks, range(len(cells.ranks)))
    mixed, log_slopes = np.empty((2, len(used), len(nodes)))
    for k, (row, parts) in enumerate(used.items()):
        places, log_slopes[k] = scales.placed(row, nodes)
        mixed[k] = sum(loops.mix_fits(logs, places, part, in_cells) for logs, part in parts)
    # The slopes are taken relative to the steepest, since they could overflow.
    steepest = log_slopes.max(axis=0)
    heights = (mixed * np.exp(log_slopes - steepest)).sum(axis=0)
    logs = np.log(points.n * heights + 1e-300) + steepest
    return nodes, logs, points.n * (beyond * shares[:, [0, -1]]).sum(axis=0)

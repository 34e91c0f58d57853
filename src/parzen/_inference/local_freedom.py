"""The degrees of freedom of a design's variance at each position of a 1-D estimate.

Only the rows near a position count there. If strata differ, those rows come from a few of them, and
the variance has far fewer degrees of freedom than the design has.

Let uᵢ be the unit vector along which row i moves the contrasts. For independent rows of equal
influence, Satterthwaite's (1946) approximation gives 1/ν = mean (uᵢ·uⱼ)² over the pairs of rows.
For plain clusters, that is about the chance that two rows share a cluster.
"""

from __future__ import annotations

import numpy as np

from .._data.row_design import Clusters, Replicates, RowDesign
from .._data.sample import Sample
from .._runtime.types import Array

_MOST_ROWS = 1 << 13  # a judgement: the rows from which the pairs are formed


def _squared_cosines(sample: Sample, design: RowDesign, rows: Array) -> Array:
    """Return (uᵢ·uⱼ)² for each of some rows but the last, and the row after it."""
    if isinstance(design, Clusters):
        clusters = design.labels[rows]
        strata = design.strata[clusters]
        # Centring in a stratum of nₛ clusters gives two of them the cosine −1/(nₛ − 1).
        cosines = (np.diff(strata) == 0) / (design.stratum_sizes[strata[1:]] - 1)
        return np.where(np.diff(clusters) == 0, 1.0, cosines**2)
    assert isinstance(design, Replicates)
    shares = sample.sources.take(rows).masses() / sample.total
    vectors = design.contrasts(design.loadings_of(rows, shares))
    vectors /= np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-300)
    return np.einsum("ij,ij->i", vectors[1:], vectors[:-1]) ** 2


def local_freedom(sample: Sample, design: RowDesign, x: Array, h: float) -> Array:
    """Return ν for the rows within 2·h of each x. It is at most the design's own."""
    n = sample.sources.n
    # The seed is fixed, so that the result depends on the data alone.
    rows = np.random.default_rng(0).choice(n, min(n, _MOST_ROWS), replace=False)
    with np.errstate(over="ignore"):
        cells = np.floor(sample.sources.block(rows)[0][:, 0] / h)
    # The rows of a cell stay in random order, so consecutive rows are random pairs of near ones.
    order = np.argsort(cells, kind="stable")
    running = np.append(0.0, np.cumsum(_squared_cosines(sample, design, rows[order])))
    centres = (cells[order[1:]] + 0.5) * h
    first, stop = centres.searchsorted([x - 2 * h, x + 2 * h])
    mean = (running[stop] - running[first]) / np.maximum(stop - first, 1)
    return 1 / np.clip(mean, 1 / design.degrees_of_freedom, 1.0)

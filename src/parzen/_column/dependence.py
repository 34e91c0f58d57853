"""Tells the repeats of a design from real ties: see "Under a design" in docs/estimate-method.md.

A Metropolis chain repeats a draw, and the pupils of a school share its size. Such a value has many
rows, but is one observation. In general, a mass m that has the variance v under the design stands
for m²/v observations, so v takes the place of Σw² in the summary.
"""

from __future__ import annotations

import numpy as np

from .._bandwidth.auto.design_effect import freedom_of_effect, significant_ratios
from .._data.binning import starts_a_run
from .._data.row_design import Clusters, Replicates
from .._data.sample import Sample
from .._density.matching import nearest
from .._runtime.types import Array
from .summary import Column

# These are judgements.
_REPLICATE_ERROR = 1.5  # the factor by which replicates may miss the variance of one observation
_HEAVIEST = 8.0  # at a value of several observations, each weighs at most so many times the median


def _places(column: Column, tied: Array, x: Array) -> Array:
    """Return each row's place among the `tied` values of the column, or len(tied) for none."""
    values, errors = column.summary.values[tied], column.errors[tied]
    places = nearest(values, x)
    return np.where(np.abs(x - values[places]) <= errors[places], places, len(tied))


def _variances_by_cluster(design: Clusters, places: Array, shares: Array, masses: Array) -> Array:
    """Return the variance of each of the `masses`, given the place and the share of each row.

    With m_c for a value's mass in cluster c, and κ for the chance that two rows share a cluster, it
    is (Σm_c² − κ·m²)/(1 − κ). That is Σw² on average if the clusters do not matter, and m² for a
    value that lies in one cluster. A table of all contrasts would be too large, and mostly empty.
    """
    from scipy.sparse import csr_array

    table = csr_array((shares, (places, design.labels)), shape=(len(masses) + 1, design.count))
    squares = np.ravel(table.power(2).sum(axis=1))[:-1]
    chance = min(float(design.masses @ design.masses), 1 - 1e-9)
    variances = (squares - chance * np.square(masses)) / (1 - chance)
    if design.effective_draws is None:
        return variances
    # One stay of a chain is one observation, even if it spans several blocks.
    stays = np.bincount(places[starts_a_run(places)], minlength=len(masses))[: len(masses)]
    return np.where(stays == 1, np.square(masses), variances)


def with_design_ties(column: Column, sample: Sample) -> Column:
    """Return the column of a sample with a design, with only the ties that the design leaves."""
    column, design = column._replace(sample=sample), sample.design
    _, masses, squares, *_ = column.summary
    (tied,) = (column.repeats > 1 + 1e-9).nonzero()
    if design is None or not len(tied):
        return column
    places = _places(column, tied, sample.sources.whole()[0][:, 0])
    if isinstance(design, Replicates):
        _, contrasts = design.in_cells(sample.sources, [(slice(None), places)], len(tied) + 1)
        variances = np.square(contrasts[:-1]).sum(axis=1)
    else:
        assert isinstance(design, Clusters)
        shares = sample.sources.masses() / sample.total
        variances = _variances_by_cluster(design, places, shares, masses[tied])

    # If the rows are independent, each ratio is a mean of half as many exponential variables as
    # there are degrees of freedom.
    count = len(tied) * freedom_of_effect(design) / 2
    if significant_ratios(np.mean(variances / squares[tied]), count) == 1:
        return column
    whole = np.square(masses[tied])
    is_one = variances * (_REPLICATE_ERROR if isinstance(design, Replicates) else 1 + 1e-6) > whole
    raised = squares.copy()
    raised[tied] = np.where(is_one, whole, variances)
    # An atom that is in several clusters is real, however much its share varies between them.
    shared = tied[~is_one]
    most = _HEAVIEST * np.median(raised / masses) * masses[shared]
    raised[shared] = np.maximum(np.minimum(raised[shared], most), squares[shared])
    summary = column.summary._replace(squares=raised)
    if column.subsample is not None:  # the cells hide most repeats, which `Recording` then finds
        return column._replace(summary=summary)
    size = column.size * squares.sum() / raised.sum()
    return column._replace(summary=summary, size=size, weights=raised / masses)

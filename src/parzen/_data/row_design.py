"""A design that has been matched with the rows of a sample: how their influences add up.

Row i, with the share pᵢ = wᵢ/W of the weight and the term kᵢ, has the influence pᵢ·(kᵢ − f̂) on the
estimate f̂ = Σ pᵢ·kᵢ. A design turns the terms into `count` *contrasts*, whose squares add up to the
variance of f̂. It takes two steps, so that the sums between them can be computed in any way:

    sums = Σᵢ loadingᵢ·kᵢ,    contrasts = design.contrasts(sums).

Both have one column for each cluster or replicate, along their last axis.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from .._formats import State
from .._input.arrays import clean
from .._runtime.decorators import cached_property
from .._runtime.threads import chunks
from .._runtime.types import Array
from .sources import BLOCK_VALUES, Sources

# Blocks of rows, each with the number of every row's cell.
Cells: TypeAlias = Iterable[tuple[slice, Array]]


class RowDesign(ABC):
    """Clusters or replicates. `strata` has the stratum of each, as ascending numbers from 0.

    A method that takes `shares` takes the pᵢ of all n rows.
    """

    strata: Array

    @property
    def count(self) -> int:
        """The number of clusters or replicates."""
        return len(self.strata)

    @cached_property
    def stratum_sizes(self) -> Array:
        """The number of clusters or replicates in each stratum."""
        return np.bincount(self.strata)

    @cached_property
    def stratum_starts(self) -> Array:
        """The number of the first cluster or replicate in each stratum."""
        return np.cumsum(self.stratum_sizes) - self.stratum_sizes

    @cached_property
    def gains(self) -> Array:
        """For each cluster, g = √(nₛ/(nₛ − 1)), where nₛ is the size of its stratum."""
        return np.sqrt(self.stratum_sizes / (self.stratum_sizes - 1))[self.strata]

    def centred(self, values: Array) -> Array:
        """Return (…, count) values less their stratum's mean, times the `gains`."""
        sizes = self.stratum_sizes
        means = np.add.reduceat(values, self.stratum_starts, axis=-1) / sizes
        centred = values - (means if len(sizes) == 1 else means.repeat(sizes, axis=-1))
        centred *= self.gains
        return centred

    def resampled(self, count: int, rng: np.random.Generator) -> Array:
        """Return how often each cluster (rows) is drawn in each of `count` resamples (columns).

        A resample draws nₛ − 1 times, with replacement, from a stratum of nₛ (Rao and Wu 1988).
        """
        strata = np.delete(self.strata, self.stratum_starts)[:, None]  # one for each draw
        drawn = rng.integers(self.stratum_sizes[strata], size=(len(strata), count))
        cells = (drawn + self.stratum_starts[strata]) * count + np.arange(count)
        return np.bincount(cells.ravel(), minlength=self.count * count).reshape(-1, count)

    @abstractmethod
    def check(self, name: str = "the data") -> None:
        """Raise an error if the design cannot give a variance for the sample of this name."""

    @property
    @abstractmethod
    def degrees_of_freedom(self) -> int:
        """Those of Student's t for an estimate over its standard error."""

    @abstractmethod
    def loadings(self, shares: Array) -> Iterator[tuple[int, Array | slice, Array]]:
        """Yield the number of each sum that has rows, those rows and their loadings."""

    @abstractmethod
    def sums(self, terms: Array, rows: Array, shares: Array) -> tuple[Array | slice, Array]:
        """Return which sums some rows add to, and what their (m, rows) terms add to those."""

    @abstractmethod
    def in_cells(self, sources: Sources, cells: Cells, size: int) -> tuple[Array, Array]:
        """Return the rows' share of the weight in each of `size` cells, and its contrasts."""

    @abstractmethod
    def contrasts(self, sums: Array) -> Array:
        """Return the (…, count) contrasts, given the sums over all rows."""

    @abstractmethod
    def reweighted(self, used: Array, before: Array, after: Array) -> RowDesign:
        """Return the design of some rows, whose weights change from `before` to `after`.

        `used` is a mask or the indices of the rows. The other two arrays have their weights.
        """

    @abstractmethod
    def state(self) -> State:
        """Return the named values that a pickle holds."""

    @staticmethod
    def restore(state: State) -> RowDesign:
        if "labels" not in state:
            return Replicates(state["weights"], state["scales"])
        return Clusters(state["labels"], state["strata"], state["masses"], state["effective_draws"])


@dataclass(eq=False)
class Clusters(RowDesign):
    """Clusters that were drawn independently within strata. The loading of a row is its share.

    `labels` has each row's cluster, and `masses` each cluster's share of the weight. A cluster
    whose rows were all left out still counts, with a mass of 0: its being empty is part of the
    sampling error.

    If the clusters are blocks of Markov chains, `effective_draws` is the number of independent
    draws that the chains are worth, counted up to several thousand.
    """

    labels: Array
    strata: Array
    masses: Array
    effective_draws: float | None = None

    @staticmethod
    def of(labels: Array, strata: Array, weights: Array | None) -> Clusters:
        """Return the clusters of rows with these weights, which may be on any scale."""
        masses = np.zeros(len(strata))
        np.add.at(masses, labels, 1.0 if weights is None else weights)  # faster than `bincount`
        return Clusters(labels, strata, masses / masses.sum())

    @staticmethod
    def of_rows(weights: Array) -> Clusters:
        """Return the design in which each row, with its weight, is a cluster of its own."""
        return Clusters.of(np.arange(len(weights)), np.zeros(len(weights), dtype=np.int64), weights)

    def state(self) -> State:
        rows = {"labels": self.labels, "strata": self.strata, "masses": self.masses}
        return rows | {"effective_draws": self.effective_draws}

    def check(self, name: str = "the data") -> None:
        if np.count_nonzero(self.masses) < 2:
            raise ValueError(
                f"{name} has only one cluster with any weight, and a variance needs at least two; "
                "use more rows, or leave out the design to describe that cluster alone"
            )

    def __repr__(self) -> str:
        if self.effective_draws is not None:
            return f"<{self.count} blocks of draws>"
        strata = len(self.stratum_sizes)
        return f"<{self.count} clusters{f' in {strata} strata' if strata > 1 else ''}>"

    @property
    def degrees_of_freedom(self) -> int:
        """The number of clusters less the number of strata, counting those that have rows."""
        strata = self.strata[self.masses > 0]
        return max(int(np.count_nonzero(strata[1:] == strata[:-1])), 1)

    @cached_property
    def _members(self) -> list[Array]:
        """The rows of each cluster."""
        # NumPy sorts 16-bit integers in linear time.
        labels = self.labels.astype(np.min_scalar_type(self.count))
        ends = np.cumsum(np.bincount(self.labels, minlength=self.count))
        return np.split(np.argsort(labels, kind="stable"), ends[:-1])

    def loadings(self, shares: Array) -> Iterator[tuple[int, Array | slice, Array]]:
        for cluster, rows in enumerate(self._members):
            if len(rows):
                yield cluster, rows, shares[rows]

    def sums(self, terms: Array, rows: Array, shares: Array) -> tuple[Array | slice, Array]:
        from scipy.sparse import csc_array

        clusters, places = np.unique(self.labels[rows], return_inverse=True)
        loadings = csc_array((shares[rows], places, np.arange(len(rows) + 1)))
        return clusters, (loadings @ terms.T).T

    def in_cells(self, sources: Sources, cells: Cells, size: int) -> tuple[Array, Array]:
        table = np.zeros(self.count * size)
        for rows, numbers in cells:
            weights = 1.0 if sources.weights is None else clean(sources.weights[rows])
            np.add.at(table, self.labels[rows] * size + numbers, weights)
        table /= table.sum()
        sums = table.reshape(-1, size).T
        return sums.sum(axis=1), self.contrasts(sums)

    def contrasts(self, sums: Array) -> Array:
        """Return each cluster's total influence, Σ pᵢ·kᵢ − mass·f̂, `centred` in its stratum."""
        totals = sums.sum(axis=-1, keepdims=True) * -self.masses
        totals += sums
        if len(self.stratum_sizes) > 1:
            return self.centred(totals)
        totals *= self.gains[0]  # the influences of all rows add up to 0 already
        return totals

    def reweighted(self, used: Array, before: Array, after: Array) -> Clusters:
        found = Clusters.of(self.labels[used], self.strata, after)
        return replace(found, effective_draws=self.effective_draws)


@dataclass(eq=False)
class Replicates(RowDesign):
    """Replicate weights of shape (n, R), with which the variance is Σ scaleᵣ·(f̂ᵣ − f̂)².

    A row's loading is its share in the replicate less its share pᵢ, so a sum is f̂ᵣ − f̂.
    """

    weights: Array
    scales: Array

    def __post_init__(self) -> None:
        self.strata = np.zeros(len(self.scales), dtype=np.int64)

    def state(self) -> State:
        return {"weights": self.weights, "scales": self.scales}

    def __repr__(self) -> str:
        return f"<{self.count} replicates>"

    @cached_property
    def totals(self) -> Array:
        """The total weight of each replicate."""
        return self.weights.sum(axis=0, dtype=np.float64)

    def check(self, name: str = "the data") -> None:
        empty = np.flatnonzero(self.totals <= 0)
        if len(empty):
            raise ValueError(
                f"column {empty[0]} of replicates gives the rows of {name} no weight, so that "
                "replicate has no estimate; use more rows, or describe the design by its clusters"
            )

    @cached_property
    def degrees_of_freedom(self) -> int:
        """The rank of the weights less 1. It recovers those of the clusters behind the weights."""
        gram = np.zeros((self.count, self.count))
        for rows in chunks(len(self.weights), 8 * BLOCK_VALUES // self.count):
            shares = self.weights[rows] / self.totals
            gram += shares.T @ shares
        eigenvalues = np.linalg.eigvalsh(gram)
        # A judgement: singular values below 1e-6 of the largest come from rounding.
        return max(int(np.count_nonzero(eigenvalues > 1e-12 * eigenvalues[-1])) - 1, 1)

    def loadings(self, shares: Array) -> Iterator[tuple[int, Array | slice, Array]]:
        for replicate, total in enumerate(self.totals):
            yield replicate, slice(None), clean(self.weights[:, replicate]) / total - shares

    def sums(self, terms: Array, rows: Array, shares: Array) -> tuple[Array | slice, Array]:
        return slice(None), terms @ self.loadings_of(rows, shares[rows])

    def loadings_of(self, rows: Array | slice, shares: Array) -> Array:
        """Return the (rows, R) loadings of some rows, given the shares of just those rows."""
        return self.weights[rows] / self.totals - shares[:, None]

    def in_cells(self, sources: Sources, cells: Cells, size: int) -> tuple[Array, Array]:
        from scipy.sparse import csc_array

        masses, sums = np.zeros(size), np.zeros((size, self.count))
        for rows, numbers in cells:
            weights = None if sources.weights is None else clean(sources.weights[rows])
            masses += np.bincount(numbers, weights, size)
            entries = np.ones(len(numbers)), numbers, np.arange(len(numbers) + 1)
            sums += csc_array(entries, shape=(size, len(numbers))) @ clean(self.weights[rows])
        shares = masses / masses.sum()
        return shares, self.contrasts(sums / self.totals - shares[:, None])

    def contrasts(self, sums: Array) -> Array:
        return sums * np.sqrt(self.scales)

    def reweighted(self, used: Array, before: Array, after: Array) -> Replicates:
        return Replicates(self.weights[used] * (after / before)[:, None], self.scales)

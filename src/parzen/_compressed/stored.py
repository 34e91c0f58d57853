"""What a compressed density holds, and how it is written as named values and read back.

The density is a kernel estimate whose sources are nodes of lattices, on the transformed scale. Its
state has these keys, beside "version", "columns" and "transforms". Here d is 1 or 2.

    tol           a float from `LEAST_TOL` to below 1, which is only reported
    kernel        a kernel's name
    radial        a bool
    bandwidths    (d,) positive floats
    correlation   None, or a (2, 2) positive definite matrix with a unit diagonal
    limits        (d, 2) floats with lower < upper, infinite where open
    boundary      the name of a boundary method, or one for each axis
    mass          a positive float: the integral that the density would have without bounds
    lattices      a list of one or more dicts, with the keys below

The keys from "kernel" to "boundary" mean what they do in the state of a `KDE`, and combine by the
same rules. All lattices have the same number k of axes. It is d, or d + 1 for an adaptive estimate,
whose first axis is then the log of the local factor λ. A lattice lists r runs of nodes, each of
which goes along the last axis, with m nodes in all.

    origin        (k,) finite floats
    steps         (k, k) finite floats; the node with the index i lies at origin + steps @ i
    moves         (r, k) integers, whose running sums are the indices at which the runs start
    lengths       (r,) positive integers that add up to m: the number of nodes in each run
    counts        (m,) positive integers, in proportion to the weights of the nodes

No integer, and no running sum of moves, exceeds 2⁵³ in size. Every node and every λ is finite, and
λ is positive. A node that rounding puts beyond a bound is moved onto it. Nodes are written in
ascending order, and there are at most `MOST_STORED_NODES` of them, but reading relies on neither.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._data.sample import Sample
from .._estimator.estimate import Estimate
from .._formats import State
from .._input.labels import Columns
from .._kernel.boundary import Boundary
from .._kernel.catalogue import Kernel, get_kernel
from .._kernel.radial import in_dimension
from .._kernel.smoothing import Smoothing
from .lattice import Lattice, Weighted

MOST_STORED_NODES = 1 << 18  # a judgement: so many nodes take from 2 to 5 MB as JSON
LEAST_TOL = 1e-8  # a judgement: it leaves a margin over the 1e-9 to which exact sums are promised


def _lattice_state(part: Weighted) -> State:
    indices = part.indices.astype(np.int64)
    along_last_axis = np.arange(indices.shape[1]) == indices.shape[1] - 1
    continues = (np.diff(indices, axis=0) == along_last_axis).all(axis=1)
    starts = np.flatnonzero(np.append(True, ~continues))
    return {
        "origin": part.lattice.origin.copy(),
        "steps": part.lattice.steps.copy(),
        "moves": np.diff(indices[starts], axis=0, prepend=0),
        "lengths": np.diff(starts, append=len(indices)),
        "counts": part.weights.astype(np.int64),
    }


def _restored_lattice(state: State) -> Weighted:
    lengths = state["lengths"]
    indices = np.cumsum(state["moves"], axis=0).repeat(lengths, axis=0).astype(float)
    indices[:, -1] += np.arange(len(indices)) - (np.cumsum(lengths) - lengths).repeat(lengths)
    lattice = Lattice(state["origin"], state["steps"])
    return Weighted(lattice, indices, state["counts"].astype(float))


class LatticeSum(NamedTuple):
    """Kernels on the weighted nodes of the lattices in `parts`, scaled to a `mass`."""

    kernel: Kernel
    smoothing: Smoothing
    boundary: Boundary
    mass: float
    parts: Sequence[Weighted]

    @property
    def size(self) -> int:
        """The number of nodes."""
        return sum(len(part.weights) for part in self.parts)

    def counted(self, share: float) -> LatticeSum:
        """Return the sum with each weight as a whole number of a `share` of the total."""
        unit = share * sum(part.weights.sum() for part in self.parts)
        parts = [part.counted(unit) for part in self.parts]
        return self._replace(parts=[part for part in parts if len(part.weights)])

    def estimate(self, columns: Columns) -> Estimate:
        """Return the sum as an estimate, with the nodes in the place of observations."""
        d = self.smoothing.d
        nodes = np.concatenate([part.lattice.points(part.indices) for part in self.parts])
        points = nodes[:, -d:].clip(self.boundary.lower, self.boundary.upper)
        weights = np.concatenate([part.weights for part in self.parts])
        sample = replace(Sample.of_weighted_rows(points, weights), columns=columns)
        factors = np.exp(nodes[:, 0]) if nodes.shape[1] > d else None
        multipliers = None if self.mass == 1 else np.full(len(points), self.mass)
        parts = self.kernel, self.smoothing, self.boundary
        return Estimate(sample, *parts, factors, multipliers=multipliers)

    def state(self) -> State:
        """Return the keys from "kernel" to "lattices". The weights must be whole numbers."""
        correlation = self.smoothing.correlation
        return {
            "kernel": self.kernel.name,
            "radial": self.kernel._radial,
            "bandwidths": self.smoothing.bandwidths.copy(),
            "correlation": None if correlation is None else correlation.copy(),
            "limits": self.boundary.limits.copy(),
            "boundary": self.boundary.named,
            "mass": self.mass,
            "lattices": [*map(_lattice_state, self.parts)],
        }

    @staticmethod
    def restore(state: State) -> LatticeSum:
        d, named = len(state["bandwidths"]), state["boundary"]
        kernel = in_dimension(get_kernel(state["kernel"]), d, state["radial"])
        smoothing = Smoothing(state["bandwidths"], state["correlation"])
        boundary = Boundary(state["limits"], [named] * d if isinstance(named, str) else named)
        parts = [*map(_restored_lattice, state["lattices"])]
        return LatticeSum(kernel, smoothing, boundary, state["mass"], parts)

"""The record of a `CompressedDensity`."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._formats import State, versioned
from .._kernel.boundary import Boundary
from .._kernel.smoothing import Smoothing
from .design import LARGEST_WEIGHT
from .document import public_class
from .kernels import KERNEL_KEYS, LARGEST_FACTOR, check_estimate, read_kernels
from .place import Place
from .schema import Found, Key, ListOf, Numbers, Record

_MOST = 2.0**53  # derived: floats, and so JavaScript, hold every integer up to this one
_BEYOND_BOUNDS = 10  # a judgement, in bandwidths: the nodes of binned data can lie beyond a bound


def _lattice(found: Found, at: Place) -> State:
    rule = "add up to the length of 'counts'"
    (at / "lengths").require(found.lengths.sum(dtype=float) == len(found.counts), rule)
    return vars(found)


def _check_nodes(lattice: State, smoothing: Smoothing, boundary: Boundary, at: Place) -> None:
    """Check the nodes without listing them all. The extreme ones are at the ends of runs."""
    d, k = smoothing.d, len(lattice["origin"])
    (at / "origin").require(k in (d, d + 1), f"have a length of {d} or {d + 1}")
    firsts = lattice["moves"].cumsum(axis=0, dtype=float)
    lasts = firsts.copy()
    lasts[:, -1] += lattice["lengths"] - 1
    indices = np.concatenate([firsts, lasts])
    (at / "moves").require(np.abs(indices) < _MOST, "have running sums below 2**53")
    nodes = lattice["origin"] + indices @ lattice["steps"].T
    (at / "steps").require(np.isfinite(nodes), "give finite nodes")

    factors = np.exp(nodes[:, :1]) if k > d else np.ones(1)
    rule = f"give local factors from {1 / LARGEST_FACTOR:g} to {LARGEST_FACTOR:g}"
    at.require((factors >= 1 / LARGEST_FACTOR) & (factors <= LARGEST_FACTOR), rule)
    points = nodes[:, -d:]
    beyond = np.maximum(boundary.lower - points, points - boundary.upper)
    rule = f"have no node over {_BEYOND_BOUNDS} bandwidths beyond 'bounds'"
    at.require(beyond <= _BEYOND_BOUNDS * smoothing.bandwidths * factors, rule)


_LATTICE = Record(
    "weighted_lattice",
    Key("origin", Numbers(("k",)), "The node with the index 0."),
    Key("steps", Numbers(("k", "k")), "The matrix S. The node with the index i is origin + S·i."),
    Key(
        "moves",
        Numbers(("r", "k"), -_MOST, _MOST, whole=True),
        "For each run of nodes, its first index less that of the run before, or less 0.",
    ),
    Key(
        "lengths",
        Numbers(("r",), 1, _MOST, whole=True),
        "The number of nodes in each run. Along a run, the last entry of the index rises by 1.",
    ),
    Key("counts", Numbers((None,), 1, _MOST, whole=True), "The count of each node, run after run."),
    build=_lattice,
    own_lengths=["r"],
)


def _total_count(lattices: list[State]) -> float:
    return sum(lattice["counts"].sum(dtype=float) for lattice in lattices)


def _compressed_density(found: Found, at: Place) -> Any:
    (at / "columns").require(len(found.columns) <= 2, "have a length of 1 or 2")
    total = _total_count(found.lattices)
    (at / "total_count").require_close(found.total_count, total, "the sum of the counts")
    columns, _, smoothing, boundary, transforms = read_kernels(found, at)
    for index, lattice in enumerate(found.lattices):
        _check_nodes(lattice, smoothing, boundary, at / "lattices" / index)
    state = versioned(
        tol=found.tol, columns=columns.state(), transforms=transforms.state(), kernel=found.kernel,
        radial=found.radial, bandwidths=smoothing.bandwidths, correlation=smoothing.correlation,
        limits=boundary.limits, boundary=boundary.named, mass=found.mass, lattices=found.lattices,
    )  # fmt: skip
    density = object.__new__(public_class("CompressedDensity"))
    with (at / "bandwidths").blamed():
        density.__setstate__(state)
    check_estimate(density._estimate, transforms, at, at / "lattices")
    return density


COMPRESSED_DENSITY = Record(
    "CompressedDensity",
    *KERNEL_KEYS,
    Key(
        "tol",
        Numbers(high=1, positive=True),
        "The tolerance that was given to `compress`. It does not change the density.",
    ),
    Key(
        "mass",
        Numbers(low=1 / LARGEST_WEIGHT, high=LARGEST_WEIGHT),
        "A factor M of the whole density. It is 1, except in some marginals and conditionals.",
        "_sum.mass",
    ),
    Key(
        "lattices",
        ListOf(_LATTICE),
        "The nodes that take the place of the rows.",
        lambda density: density.__getstate__()["lattices"],
    ),
    Key(
        "total_count",
        Numbers(low=1),
        "The sum N of the counts of all lattices.",
        lambda density: _total_count(density.__getstate__()["lattices"]),
    ),
    build=_compressed_density,
)

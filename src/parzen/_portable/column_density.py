"""The record of a `ColumnDensity`."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .._density.mixed import Mixed
from .._density.tabulated import Tabulated
from .columns import COLUMN, check_range, joined_columns
from .document import public_class
from .place import SUM_ERROR, Place
from .sample import SIZE
from .schema import Found, Interval, Key, Nullable, Numbers, Record

_LARGEST_LOG = 1e6  # a judgement: logs of this size keep ten decimals
_POWERS = 3.5, 1000  # a judgement; at a power of 3, a tail would have no variance


def _curve(found: Found, at: Place) -> Tabulated:
    first, last = found.nodes[[0, -1]].tolist()
    lower, upper = found.support
    (at / "nodes").require(math.isfinite(last - first), "span less than the largest float")
    (at / "nodes").require(lower <= first and last <= upper, "lie within 'support'")
    return Tabulated(found.nodes, found.log_heights, found.support, found.tail_power)


_CURVE = Record(
    "curve",
    Key("nodes", Numbers(("m",), ascending=True, least=2), "The nodes tⱼ."),
    Key(
        "log_heights",
        Numbers(("m",), -_LARGEST_LOG, _LARGEST_LOG),
        "The log ℓⱼ of the curve at each node, up to a constant.",
        "_given_logs",
    ),
    Key("support", Interval(), "The interval [L, U] beyond which the curve is 0."),
    Key("tail_power", Numbers((), *_POWERS), "The power p with which the tails fall."),
    build=_curve,
)
_ATOMS = Record(
    "atoms",
    Key("values", Numbers(("k",), ascending=True, least=0), "The values aⱼ."),
    Key(
        "probabilities",
        Numbers(("k",), high=1 + SUM_ERROR, positive=True, least=0),
        "Their probabilities mⱼ.",
        "masses",
    ),
    Key(
        "tolerances",
        Numbers(("k",), low=0, least=0),
        "The rounding error of each value. A point within that distance counts as the atom.",
        "noise",
    ),
)
_LATTICE = Record(
    "lattice",
    Key("origin", Numbers(), "One possible value.", lambda lattice: lattice[0]),
    Key("step", Numbers(positive=True), "The distance between values.", lambda lattice: lattice[1]),
    build=lambda found, at: (found.origin, found.step),
)


def _column_density(found: Found, at: Place) -> Any:
    atoms, curve, share = found.atoms, found.curve, found.continuous_share
    (at / "lattice").require(curve or not found.lattice, "be null without a 'curve'")
    is_continuous = bool(curve) and not found.lattice
    rule = "be positive with a 'curve' and no 'lattice', and otherwise 0"
    (at / "continuous_share").require((share > 0) == is_continuous, rule)
    total = float(atoms.probabilities.sum()) + share
    (at / "atoms" / "probabilities").require_whole(total, " with 'continuous_share'")

    columns = joined_columns([found.column], at / "column")
    if len(atoms.values):
        check_range(atoms.values[:1], atoms.values[-1:], columns, at / "atoms" / "values")
    if curve:
        median = curve.quantiles(np.array([0.5]))
        check_range(median, median, columns, at / "curve" / "nodes")
    mixed = Mixed(atoms.values, atoms.probabilities, curve, found.lattice, atoms.tolerances)
    return public_class("ColumnDensity")._of(mixed, columns, found.size, found.step or 0.0)


COLUMN_DENSITY = Record(
    "ColumnDensity",
    Key("column", COLUMN, "The column of the data.", "_data_columns"),
    Key("size", SIZE, "The number of observations, which is `ColumnDensity.n`.", "n"),
    Key(
        "step",
        Nullable(Numbers(positive=True)),
        "The step to which the data was rounded. It does not change the distribution.",
        lambda density: density._step or None,
    ),
    Key("atoms", _ATOMS, "The point masses, of which there may be none.", "_distribution"),
    Key(
        "continuous_share",
        Numbers(low=0, high=1),
        "The probability s of the continuous part, which is 1 less that of the atoms.",
        "_distribution.share",
    ),
    Key("curve", Nullable(_CURVE), "The density g of the continuous part.", "_distribution.curve"),
    Key(
        "lattice",
        Nullable(_LATTICE),
        "After `discrete=True`, the evenly spaced values that are possible.",
        "_distribution.lattice",
    ),
    build=_column_density,
)

"""The record of the values that one column of a table can take, and of their levels."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .._density.joint.axis import Axis, continuous_columns, level_columns
from .place import SUM_ERROR, Place
from .schema import Found, Interval, Key, ListOf, Nullable, Numbers, Record, indices


def _inner_values(axis: Axis) -> list[float | None]:
    pairs = zip(axis.bounds, axis.inner, strict=True)
    return [inner if math.isfinite(bound) else None for bound, inner in pairs]


def _continuous_part(found: Found, at: Place) -> Found:
    lower, upper = found.bounds
    for side, (bound, inner) in enumerate(zip(found.bounds, found.inner, strict=True)):
        is_valid = math.isinf(bound) if inner is None else lower < inner < upper
        rule = "lie strictly within 'bounds', or be null where that bound is null"
        (at / "inner" / side).require(is_valid and (inner is None) == math.isinf(bound), rule)
        found.inner[side] = bound if inner is None else inner
    return found


_CONTINUOUS_PART = Record(
    "continuous_part",
    Key("bounds", Interval(), "The interval [L, U] in which it lies."),
    Key(
        "inner",
        ListOf(Nullable(Numbers()), 2),
        "For each finite bound, the value whose density a point exactly on that bound gets.",
        _inner_values,
    ),
    build=_continuous_part,
)


def _axis(found: Found, at: Place) -> Axis:
    part, levels, borrowed = found.continuous, found.atom_levels, found.borrowed
    first, count = int(part is not None), len(borrowed)
    is_covered = np.array_equal(np.unique(levels), np.arange(first, count))
    rule = f"have each level from {first} that is below the length of 'borrowed', and no other"
    (at / "atom_levels").require(is_covered, rule)
    for total in np.bincount(levels, found.atom_shares)[first:].tolist():
        (at / "atom_shares").require_whole(total, " in each level")
    (at / "borrowed").require(borrowed.sum() < 1, "add up to less than 1")
    (at / "borrowed").require(count > 1 or not borrowed[0], "be 0 if there is only one level")
    unbounded = -math.inf, math.inf
    bounds, inner = np.array([part.bounds, part.inner] if part else [unbounded, unbounded])
    atoms = found.atoms, levels, found.atom_shares, found.tolerances
    return Axis(part is not None, bounds, inner, *atoms, borrowed)


_AXIS = Record(
    "axis",
    Key(
        "continuous",
        Nullable(_CONTINUOUS_PART),
        "The continuous part, if there is one. It is level 0.",
        lambda axis: axis if axis.is_continuous else None,
    ),
    Key(
        "atoms",
        Numbers(("k",), ascending=True, least=0),
        "The values that have a probability. For a categorical column they are positions in its "
        "`categories`.",
    ),
    Key("atom_levels", indices("k", least=0), "The level of each atom."),
    Key(
        "atom_shares",
        Numbers(("k",), high=1 + SUM_ERROR, positive=True, least=0),
        "Each atom's share s of the probability of its level. They add up to 1 in each level.",
    ),
    Key(
        "tolerances",
        Numbers(("k",), low=0, least=0),
        "The rounding error of each atom. A point within that distance counts as the atom.",
        "noise",
    ),
    Key(
        "borrowed",
        Numbers((None,), 0, 1),
        "For each level v, the probability bᵥ that every term gives it at least. They add up to "
        "less than 1, and to 0 if there is one level.",
    ),
    build=_axis,
    own_lengths=["k"],
)


class _Axes(ListOf):
    """The axes of a table. They fix the named lengths of the mixtures, which are read later."""

    def read(self, given: Any, at: Place) -> Any:
        axes = tuple(super().read(given, at))
        g, with_levels = len(continuous_columns(axes)), level_columns(axes)
        at.match_length("g", g)
        at.match_length("t", g * (g + 1) // 2)
        at.match_length("c", len(with_levels))
        at.match_length("l", sum(axes[column].level_count for column in with_levels))
        return axes


AXES = _Axes(_AXIS, "d")

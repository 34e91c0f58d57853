"""Reads the values that `conditional` fixes and that `probability` asks for, and checks them."""

from __future__ import annotations

from collections.abc import Mapping, Set
from typing import Any

import numpy as np

from .._density.description import interval_text, position_text
from .._density.joint.distribution import Joint
from .._input.axes import read_pairs
from .._input.layout import Layout, is_single
from .._input.table_points import column_floats, known_floats, unknown_level
from .._input.variables import first_few
from .._runtime.types import Array, Data

_MOST_LISTED = 12  # a judgement: the most values of a discrete column that an error lists


def levels_of(joint: Joint, layout: Layout, axis: int) -> tuple[Any, ...]:
    """Return the levels of a categorical column that have a probability."""
    levels = layout.fields[axis].levels or ()
    return tuple(levels[int(code)] for code in joint.axes[axis].atoms)


def _check_possible(value: Any, x: float, joint: Joint, layout: Layout, axis: int) -> None:
    """Raise if a column cannot take a `value`, which is the float `x`."""
    own, subject, column = joint.axes[axis], layout.subject(axis), layout.columns.take([axis])
    lower, upper = own.bounds
    if own.locate(np.array([x]))[1].item() > -np.inf:
        return
    if axis in layout.categorical:
        raise unknown_level(value, levels_of(joint, layout, axis), subject, "values")
    if own.is_continuous:
        support = interval_text((lower, upper), np.inf, np.array([lower, upper]), column)
        reason = f"whose bounds are {support}"
    else:
        texts = [position_text(atom, column) for atom in own.atoms.tolist()]
        reason = f"which is discrete, with the values {first_few(texts, _MOST_LISTED)}"
    raise ValueError(f"values has {position_text(x, column)} for {subject}, {reason}")


def read_condition(values: Data, joint: Joint, layout: Layout) -> tuple[list[int], Array]:
    """Return the k axes that a mapping names, and k floats that those columns can take."""
    axes, pairs = read_pairs(values, layout.d, "values", layout.columns)
    if len(axes) == layout.d:
        raise ValueError("values fixes every column; leave at least one out, or use pdf")
    found = np.empty(len(axes))
    for place, (axis, (key, value)) in enumerate(zip(axes, pairs, strict=True)):
        x = column_floats(value, layout, axis, "values") if is_single(value) else np.array(np.nan)
        if not np.isfinite(x):
            raise ValueError(f"values must have one finite value for {key!r}, not {value!r}")
        _check_possible(value, float(x), joint, layout, axis)
        found[place] = x
    return axes, found


def _chosen_atoms(given: Data, joint: Joint, layout: Layout, axis: int) -> Array:
    """Return a mask of the atoms of a column that are among one or more values of `where`."""
    own, subject = joint.axes[axis], layout.subject(axis)
    values = [given] if is_single(given) else [*given] if isinstance(given, Set) else given
    x = known_floats(values, layout, axis, "where").ravel()
    if np.isnan(x).any():
        raise ValueError(f"where has a missing value for {subject}; remove it")
    places = own.atom_at(x)
    if own.is_continuous and (places < 0).any():
        value = position_text(float(x[places < 0][0]), layout.columns.take([axis]))
        raise ValueError(
            f"where has {value} for {subject}, which is continuous there, so that no single value "
            "has a probability; give a range with lower and upper, or use conditional"
        )
    return np.isin(np.arange(len(own.atoms)), places)


def read_where(where: Data, joint: Joint, layout: Layout) -> dict[int, Array]:
    """Return a mask of the allowed atoms for each column that the mapping `where` names."""
    if where is None or (isinstance(where, Mapping) and not where):
        return {}
    axes, pairs = read_pairs(where, layout.d, "where", layout.columns)
    return {
        axis: _chosen_atoms(given, joint, layout, axis)
        for axis, (_, given) in zip(axes, pairs, strict=True)
    }

"""Says in words what was found in each column of a table."""

from __future__ import annotations

import numpy as np

from .._density.description import interval_text, length_text, list_atoms, list_shares
from .._density.joint.distribution import Joint
from .._input.layout import Layout
from .._input.variables import first_few
from .values import levels_of

# Judgements: the most atoms or levels that are listed for a column, and columns in a repr.
_MOST_ATOMS, _MOST_COLUMNS = 5, 8


def _kind(joint: Joint, layout: Layout, axis: int) -> str:
    field, own = layout.fields[axis], joint.axes[axis]
    if field.levels is not None:
        return "boolean" if field.is_quantity else "ordinal" if field.ordered else "categorical"
    if own.is_continuous:
        return "continuous with atoms" if len(own.atoms) else "continuous"
    return "constant" if len(own.atoms) == 1 else "discrete"


def _facts(joint: Joint, layout: Layout, axis: int) -> str:
    """Return the kind of a column, and its levels, or its support, rounding and atoms."""
    field, own, column = layout.fields[axis], joint.axes[axis], layout.columns.take([axis])
    parts, masses = [_kind(joint, layout, axis)], joint.atom_masses(axis)
    if field.levels is not None:
        levels = levels_of(joint, layout, axis)
        parts.append(list_shares(masses, lambda k: repr(levels[k]), _MOST_ATOMS))
        return "; ".join(parts)
    if own.is_continuous:
        low, high = joint.marginal([axis]).span()
        whole, curve = (
            interval_text(ends, np.ptp([low, high]), own.atoms, column)
            for ends in (own.support, tuple(own.bounds.tolist()))
        )
        parts.append(whole if curve == whole else f"{curve} apart from its atoms")
        parts.append(f"rounded to steps of {length_text(field.step, column)}" * bool(field.step))
    parts.append(list_atoms(own.atoms, masses, column, _MOST_ATOMS))
    return "; ".join(filter(None, parts))


def one_line(joint: Joint, layout: Layout, n: int) -> str:
    """Return the size of the data, and the kind of each column."""
    kinds = [f"{label!r} {_kind(joint, layout, axis)}" for axis, label in enumerate(layout.labels)]
    return f"n={n}, d={layout.d}; {first_few(kinds, _MOST_COLUMNS)}"


def sentences(joint: Joint, layout: Layout, n: int) -> str:
    """Return a sentence on the whole table, and then a line for each column."""
    source = f"{n:,} observation{'s' * (n != 1)}"
    lines = [f"The distribution, estimated from {source}, has {layout.d} column"]
    lines[0] += "s." if layout.d > 1 else "."
    for axis, label in enumerate(layout.labels):
        lines.append(f"Column {label!r} is {_facts(joint, layout, axis)}.")
    return "\n".join(lines)

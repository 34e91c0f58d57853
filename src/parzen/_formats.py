"""The version of stored state, and what keeps the pickles of every release opening.

A class's state is a dict of built-in values and arrays, which it writes and reads by name. Those
keys are the format: a change to one needs a higher version, and a migration in `current`.
"""

from __future__ import annotations

import sys
from types import ModuleType
from typing import Any, TypeAlias

State: TypeAlias = dict[str, Any]

FORMAT_VERSION = 5
# The keys that format 5 renamed. Only "kept" depends on where it stands.
_RENAMED = {
    "scales": "bandwidths", "heights": "multipliers", "extent": "observed",
    "unsharpened": "observations", "is_marginal": "is_projection",
}  # fmt: skip
# What formats 2 to 4 added to a class, and what an object from before had in effect.
_ADDED: dict[str, State] = {
    "KDE": {"heights": None, "unsharpened": None, "is_marginal": False, "radial": False},
    "Accumulator": {"transform": None, "bounds": None},
    "Histogram": {"_units": None},
}
# The meaning of each place in the tuples of formats 1 to 4.
_COLUMNS = "names", "units", "weight_unit", "clocks"
_TIME_ENCODING = "kind", "origin", "resolution", "zone"
_LOG, _ASINH = ("name", "origin", "sign"), ("name", "origin", "scale")
_TRANSFORMS = {"log": _LOG, "shifted_log": _LOG, "asinh": _ASINH}
_QUANTILE = "name", "lower", "upper"
# Format 1 named public objects by these modules. No real module may take one of the names.
_RELEASED_MODULES = """
    _accumulator _bandwidth.problem _batch.run _bins _grid _histogram _inference.intervals
    _kernels _marron_wand _mixture _parallel _selection
"""


def _named(keys: tuple[str, ...], values: tuple[Any, ...] | None) -> State | None:
    return dict(zip(keys, values, strict=True)) if values else None


def _part_in_format_5(old: State) -> State:
    """Convert the state of an object, or of one of its parts, from any of formats 1 to 4."""
    part = {_RENAMED.get(key, key): value for key, value in old.items()}
    for key in ("sample", "observations", "tally", "_pool"):
        if part.get(key):
            part[key] = _part_in_format_5(part[key])
    if "total" in part or "low" in part:  # a sample or a tally, which had a key for each of these
        names, *others = (part.pop(key, None) for key in _COLUMNS)
        # In format 1, the name of a whole DataArray could pass for that of a column.
        d = len(part["low"]) if "low" in part else part["points"].shape[1]
        part["columns"] = (names if len(names or ()) == d else None, *others)
        part.setdefault("transforms", None)
    if "columns" in part:
        names, units, weight_unit, times = part["columns"]
        part["columns"] = {"names": names, "units": units, "weight_unit": weight_unit}
        part["columns"]["time_encodings"] = [_named(_TIME_ENCODING, one) for one in times or ()]
    if part.get("transforms"):
        each, limits = part["transforms"]
        each = [one and _named(_TRANSFORMS.get(one[0], _QUANTILE), one) for one in each]
        part["transforms"] = {"each": each, "limits": limits}
    if "total" in part:
        part["row_mask"] = part.pop("kept")
    elif "kept" in part:  # a batch
        part["stored"] = [*map(_part_in_format_5, part.pop("kept"))]
    return part


def current(kind: str, state: State) -> State:
    """Return the state of a public class in today's format. Format 1 had no version in a record."""
    state = state.copy()
    version = state.pop("version", 1)
    if version not in range(1, FORMAT_VERSION + 1):
        raise ValueError(
            f"this {kind} was pickled in format version {version!r}, and this "
            f"release reads up to version {FORMAT_VERSION}; upgrade parzen"
        )
    if version < 5:
        state = _ADDED.get(kind, {}) | state
        if kind in ("KDE", "Bins", "Accumulator", "Batch", "Comparison"):
            state = _part_in_format_5(state)
        if kind == "KDE":
            state["transforms"] = state["sample"]["transforms"]
    return state


def versioned(**state: Any) -> State:
    return {"version": FORMAT_VERSION, **state}


class Record:
    """A dataclass that is stored under the names of its fields, which are part of the format."""

    def __getstate__(self) -> State:
        return versioned(**vars(self))

    def __setstate__(self, state: State) -> None:
        vars(self).update(current(type(self).__name__, state))


class _Forwarder(ModuleType):
    def __getattr__(self, name: str) -> object:
        if name not in sys.modules["parzen"].__all__:
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        return getattr(sys.modules["parzen"], name)


def forward_released_modules() -> None:
    """Let a pickle that names a module of format 1 find the public object of the same name."""
    for name in _RELEASED_MODULES.split():
        sys.modules[f"parzen.{name}"] = _Forwarder(f"parzen.{name}")

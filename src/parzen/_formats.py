"""What a pickle holds, and what keeps those of every release opening.

State holds a version, built-in values and arrays, under the keys named here, so private classes
and their fields are free to change. A new version needs a migration in `_current`.
"""

from __future__ import annotations

import sys
from types import ModuleType
from typing import Any, TypeAlias

State: TypeAlias = dict[str, Any]

FORMAT_VERSION = 5
# The keys of each public class, in the order in which `packed` takes the values behind them.
_CLASSES = {
    "Bins": "axes counts squares tally weight_type",
    "Accumulator": "weight_type nan_policy max_bins transform bounds tally bins",
    "KDE": "sample kernel scales correlation limits boundary factors sensitivity fine_spacing "
    "heights unsharpened is_marginal radial",
    "Batch": "names categories columns sizes kernel transforms limits boundary ends kept",
}
_KEYS = _CLASSES | {  # and of their parts, which the version of the whole covers
    "sample": "points weights names units clocks transforms weight_type n total square_total kept "
    "squares extent nodes resolution",
    "tally": "n low high unit names units weight_unit clocks transforms",
    "kept samples": "rows values weights offsets bandwidths limits transforms",
    "capped bins": "spacing points counts squares",
}
# Format 1 named public objects by these modules. No real module may take one of the names.
_RELEASED_MODULES = """
    _accumulator _bandwidth.problem _batch.run _bins _grid _histogram _inference.intervals
    _kernels _marron_wand _mixture _parallel _selection
"""


def packed(kind: str, *values: Any) -> State:
    state = dict(zip(_KEYS[kind].split(), values, strict=True))
    return {"version": FORMAT_VERSION, **state} if kind in _CLASSES else state


def unpacked(kind: str, state: State) -> list[Any]:
    state = _current(kind, state) if kind in _CLASSES else state
    return [state[key] for key in _KEYS[kind].split()]


def _from_format_1(kind: str, state: State) -> State:
    """Format 2 added the units of data, and the heights of a marginal's terms."""
    if kind == "KDE":
        sample = state["sample"] | {"units": None}
        if len(sample["names"] or ()) != sample["points"].shape[1]:
            sample["names"] = None  # the name of a whole DataArray passed for that of a column
        return state | {"sample": sample, "heights": None}
    if kind in ("Bins", "Accumulator") and state["tally"]:
        tally = state["tally"] | {"units": None, "weight_unit": None}
        if len(tally["names"] or ()) != len(tally["low"]):
            tally["names"] = None
        return state | {"tally": tally}
    return state | {"_units": None} if kind == "Histogram" else state


def _from_format_2(kind: str, state: State) -> State:
    """Format 3 added times, transforms and sharpening, and lets `boundary` name each axis's."""
    plain = {"clocks": None, "transforms": None}
    if kind == "KDE":
        return state | {
            "sample": state["sample"] | plain,
            "unsharpened": None,
            "is_marginal": False,
        }
    if kind in ("Bins", "Accumulator"):
        state = state | {"tally": state["tally"] and state["tally"] | plain}
    if kind == "Accumulator":
        return state | {"transform": None, "bounds": None}
    return state


def _from_format_3(kind: str, state: State) -> State:
    """Format 4 added radial kernels, and state to a `Batch`, which opens without any too."""
    return state | {"radial": False} if kind == "KDE" else state


def _from_format_4(kind: str, state: State) -> State:
    """Format 5 lets the zone of a time encoding be a `tzinfo`, where it has no name or fixed offset."""
    return state


def _current(kind: str, state: State) -> State:
    """Return pickled state in today's format. Format 1 left its records without a version."""
    if (version := state.get("version", 1)) not in range(1, FORMAT_VERSION + 1):
        raise ValueError(
            f"this {kind} was pickled in format version {version!r}, and this "
            f"release reads up to version {FORMAT_VERSION}; upgrade parzen"
        )
    for migration in (_from_format_1, _from_format_2, _from_format_3, _from_format_4)[
        version - 1 :
    ]:
        state = migration(kind, state)
    return {key: value for key, value in state.items() if key != "version"}


class Record:
    """A dataclass that is stored under the names of its fields, which are part of the format."""

    def __getstate__(self) -> State:
        return {"version": FORMAT_VERSION, **vars(self)}

    def __setstate__(self, state: State) -> None:
        vars(self).update(_current(type(self).__name__, state))


class _Forwarder(ModuleType):
    def __getattr__(self, name: str) -> object:
        if name not in sys.modules["parzen"].__all__:
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        return getattr(sys.modules["parzen"], name)


def forward_released_modules() -> None:
    """Let a pickle that names a module of format 1 find the public object of the same name."""
    for name in _RELEASED_MODULES.split():
        sys.modules[f"parzen.{name}"] = _Forwarder(f"parzen.{name}")

"""The version that all pickled state carries.

State holds only built-in values and arrays, never private classes, so those are free to
change. A new version needs a migration here from each earlier one.
"""

import sys
from types import ModuleType
from typing import Any

FORMAT_VERSION = 1
# Format 1 named public objects by these modules. No real module may take one of the names.
_RELEASED_MODULES = """
    _accumulator _bandwidth.problem _batch.run _bins _grid _histogram _inference.intervals
    _kernels _marron_wand _mixture _parallel _selection
"""


def versioned(**state: Any) -> dict[str, Any]:
    return {"version": FORMAT_VERSION, **state}


def current(state: dict[str, Any], kind: str) -> dict[str, Any]:
    """Return pickled state in today's format."""
    if state.get("version") != FORMAT_VERSION:
        raise ValueError(
            f"this {kind} was pickled in format version {state.get('version')!r}, and this "
            f"release reads up to version {FORMAT_VERSION}; upgrade parzen"
        )
    return state


class _Forwarder(ModuleType):
    def __getattr__(self, name: str) -> object:
        if name not in sys.modules["parzen"].__all__:
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        return getattr(sys.modules["parzen"], name)


def forward_released_modules() -> None:
    """Let a pickle that names a module of format 1 find the public object of the same name."""
    for name in _RELEASED_MODULES.split():
        sys.modules[f"parzen.{name}"] = _Forwarder(f"parzen.{name}")

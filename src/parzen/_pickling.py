"""The version that all pickled state carries.

State holds only built-in values and arrays, never private classes, so those are free to
change. A new version needs a migration here from each earlier one.
"""

from typing import Any

FORMAT_VERSION = 1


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

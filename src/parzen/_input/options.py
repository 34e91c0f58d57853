"""Checks of scalar options."""

import math
import operator
from collections.abc import Collection, Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

BOOLEANS = (bool, np.bool_)


def is_scalar(item: object) -> bool:
    """Say whether an object has ndim 0 or, without an ndim, no length. A string has a length."""
    return getattr(item, "ndim", hasattr(item, "__len__")) == 0


def choice(
    value: object, name: str, valid: Collection[str], aliases: Mapping[str, str] | None = None
) -> Any:
    """Return the valid name that `value` spells, in any letter case."""
    if type(value) is str and value in valid:
        return value
    if isinstance(value, str):
        key = value.lower()
        key = aliases.get(key, key) if aliases else key
        if key in valid:
            return key
    error = ValueError if isinstance(value, str) else TypeError
    raise error(f"{name} must be one of {', '.join(map(repr, valid))}; got {value!r}")


def integer(value: Any, name: str, least: float, most: float = math.inf) -> int:
    """Return the option `name` as an int from `least` to `most`. Booleans are refused."""
    if type(value) is not int:
        is_index = hasattr(value, "__index__") and not isinstance(value, bool)
        if not is_index or np.ndim(value):
            raise TypeError(f"{name} must be an integer, not {value!r}")
    result = operator.index(value)
    if result < least:
        raise ValueError(f"{name} must be at least {least}, not {result}")
    if result > most:
        raise ValueError(f"{name} is {result:,}, above the limit of {most:,}; use a smaller one")
    return result


def number(
    value: Any, name: str, low: float = -math.inf, high: float = math.inf, *, closed: bool = False
) -> float:
    """Return a finite float between `low` and `high`, which are allowed only if `closed`."""
    if type(value) is not float:
        if isinstance(value, np.ndarray) and value.ndim == 0:
            value = value[()]
        # NumPy registers its durations as integers.
        if isinstance(value, bool | np.timedelta64) or not isinstance(value, Real):
            raise TypeError(f"{name} must be a number, not {value!r}")
        value = float(value)
    if low < value < high or (closed and math.isfinite(value) and value in (low, high)):
        return value
    needs = ["finite"]
    if low > -math.inf:
        above = f"above {low:g}" if low else "positive"
        needs.append(f"at least {low:g}" if closed else above)
    if high < math.inf:
        needs.append(f"{'at most' if closed else 'below'} {high:g}")
    raise ValueError(f"{name} must be {' and '.join(needs)}, not {value!r}")


def flag(value: object, name: str) -> bool:
    if not isinstance(value, BOOLEANS):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


class Tolerances(NamedTuple):
    """An error as a share of the peak, and one as a share of each value. At least one is 0."""

    tol: float
    rtol: float

    @property
    def given(self) -> dict[str, float]:
        """The one that applies, as a keyword argument."""
        return {"rtol": self.rtol} if self.rtol else {"tol": self.tol}


def read_tolerances(tol: Any, rtol: Any) -> Tolerances:
    """Check a caller's `tol` and `rtol`, of which at most one may be positive."""
    tol, rtol = number(tol, "tol", 0, 1, closed=True), number(rtol, "rtol", 0, 1, closed=True)
    if tol and rtol:
        raise ValueError(
            "tol and rtol were both given; pass tol for an error in proportion to the peak, "
            "or rtol for an error in proportion to each value"
        )
    return Tolerances(tol, rtol)

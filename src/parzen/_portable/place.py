"""A place in a dict that is being read. It names the key in errors, and counts the dict's size."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple, NoReturn

import numpy as np

_LONGEST_SHOWN = 60  # a judgement: the most characters of a value that an error repeats
# A judgement: a sum that was computed in another order, or by another program, is this close.
SUM_ERROR = 1e-9


def shown(value: object) -> str:
    """Write a value for an error. One that may be huge or deeply nested is only described."""
    if isinstance(value, str):
        return repr(value[:_LONGEST_SHOWN] + "…" * (len(value) > _LONGEST_SHOWN))
    if type(value) is int and abs(value) >= 10**_LONGEST_SHOWN:
        return f"an integer of {value.bit_length():,} bits"
    if value is None or type(value) in (bool, int, float):
        return repr(value)
    if type(value) is list:
        return f"a list of length {len(value):,}"
    return f"an object of type {type(value).__name__}"


@dataclass
class Allowance:
    """The number of values that a dict may have, and the number that were counted so far."""

    limit: float
    used: float = 0


class Place(NamedTuple):
    """The `path` of a value, such as "sample.weights", with what the whole reading shares.

    `lengths` has each named length of the schema, such as "n", and the path that first gave it.
    ``place / "key"`` and ``place / index`` are the places within this one.
    """

    path: str
    allowance: Allowance
    lengths: dict[str, tuple[int, str]]

    def __truediv__(self, key: str | int) -> Place:
        step = f".{key}" if isinstance(key, str) else f"[{key}]"
        return Place((self.path + step).removeprefix("."), self.allowance, self.lengths)

    @property
    def subject(self) -> str:
        return f"the key '{self.path}'" if self.path else "the dict"

    def refuse(self, problem: str) -> NoReturn:
        raise ValueError(f"{self.subject} {problem}")

    def require(self, condition: Any, rule: str) -> None:
        """Raise an error that states a rule, unless the condition holds in every element."""
        if not np.all(condition):
            self.refuse(f"must {rule}")

    def require_close(self, given: float, expected: float, meaning: str) -> None:
        """Raise an error unless a number is a sum that was computed from other keys."""
        if not abs(given - expected) <= SUM_ERROR * abs(expected):
            self.refuse(f"must be {meaning}, which is {expected:.12g}, and not {given:.12g}")

    def require_whole(self, total: float, parts: str = "") -> None:
        """Raise an error unless some probabilities, which have this `total`, add up to 1."""
        if not abs(total - 1) <= SUM_ERROR:
            self.refuse(f"must add up to 1{parts}, and not to {total:.12g}")

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Name this place in an error from a check that the package or a library makes."""
        try:
            yield
        except (ValueError, TypeError, OverflowError) as error:
            raise ValueError(f"{self.subject} is not valid: {error}") from None

    def spend(self, values: float) -> None:
        """Count so many values toward `max_values`, before any memory or time is spent on them."""
        self.allowance.used += values
        if self.allowance.used > self.allowance.limit:
            self.refuse(
                f"makes the dict oversized, with more than {self.allowance.limit:,} values; "
                "if you trust it, pass a larger max_values"
            )

    def match_length(self, name: str | int | None, length: int) -> None:
        """Check a list's length against a fixed one, or against others of the same name."""
        if isinstance(name, int) and length != name:
            self.refuse(f"must have length {shown(name)}, not {length:,}")
        if isinstance(name, str):
            known, source = self.lengths.setdefault(name, (length, self.path))
            if length != known:
                self.refuse(f"has length {length:,}, but '{source}' makes {name} = {known:,}")

"""The types from which the schema is declared.

One declaration has three uses. `write` turns a value of the package into plain JSON values. `read`
checks such values and turns them back. `description` states the type, in errors and in the tables
of docs/dict-format.md.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from itertools import chain
from operator import attrgetter
from types import SimpleNamespace
from typing import Any, NamedTuple, NoReturn, TypeAlias

import numpy as np

from .._runtime.types import Array
from .place import Place, shown

# The length of a list: a fixed one, a name that other lists share, or None for any.
Length: TypeAlias = int | str | None
# The values that were read from the keys of a record, as attributes.
Found: TypeAlias = SimpleNamespace
_LARGEST_INDEX = 1e15  # derived: floats hold every integer up to 2**53


class Type(ABC):
    """A type of value in the format."""

    @property
    @abstractmethod
    def description(self) -> str:
        """The values that are valid, as a phrase."""

    @abstractmethod
    def read(self, given: Any, at: Place) -> Any:
        """Check what stands at a place in a dict, which may be anything, and return its value."""

    def write(self, value: Any) -> Any:
        """Return a value as plain JSON values, which share no list or dict with anything else."""
        return value

    @property
    def parts(self) -> Collection[Type]:
        """The types that this one is made of."""
        return ()

    def refuse(self, given: object, at: Place) -> NoReturn:
        at.refuse(f"must be {self.description}, not {shown(given)}")


def _entries(given: Any, at: Place, length: Length, least: int) -> list[Any]:
    """Check that a value is a list of a `length`, with at least `least` entries, and count them."""
    if type(given) is not list:
        at.refuse(f"must be a list, not {shown(given)}")
    at.match_length(length, len(given))
    if len(given) < least:
        at.refuse(f"must have a length of at least {least}, not {len(given)}")
    at.spend(len(given))
    return given


def _limit_text(limit: float) -> str:
    return f"{limit:g}".replace("e+", "e")


@dataclass(frozen=True)
class Numbers(Type):
    """A finite number or, with a `shape`, an array of them as nested lists.

    The numbers lie from `low` to `high`, and are above 0 if `positive`. Each list has at least
    `least` entries.
    """

    shape: tuple[Length, ...] = ()
    low: float = -math.inf
    high: float = math.inf
    positive: bool = False
    whole: bool = False
    ascending: bool = False
    least: int = 1

    def _noun(self, plural: bool) -> str:
        noun = "positive " * self.positive + ("integer" if self.whole else "number") + "s" * plural
        low, high = _limit_text(self.low), _limit_text(self.high)
        if self.low > -math.inf:
            return f"{noun} from {low} to {high}" if self.high < math.inf else f"{noun} ≥ {low}"
        return f"{noun} ≤ {high}" if self.high < math.inf else noun

    @property
    def description(self) -> str:
        if not self.shape:
            return self._one
        lengths = " × ".join(str(length or "any") for length in self.shape)
        return f"[{lengths}] {'ascending ' * self.ascending}{self._noun(plural=True)}"

    @property
    def _one(self) -> str:
        noun = self._noun(plural=False)
        return f"{'an' if noun[0] == 'i' else 'a'} {noun}"

    def write(self, value: Any) -> Any:
        return np.asarray(value, np.int64 if self.whole else np.float64).tolist()

    def read(self, given: Any, at: Place) -> Any:
        items, shape = self._flattened(given, at)
        values = _as_floats(items)
        valid = np.isfinite(values) & (values >= self.low) & (values <= self.high)
        if self.positive:
            valid &= values > 0
        if self.whole:
            valid &= values == np.rint(values)
        if not valid.all():
            first = int(valid.argmin())
            place = _place_of(first, shape, at)
            place.refuse(f"must be {self._one}, not {shown(items[first])}")
        if not self.shape:
            return int(given) if self.whole else float(given)
        if self.ascending:
            at.require(values[1:] > values[:-1], "be in ascending order, without repeats")
        return (values.astype(np.int64) if self.whole else values).reshape(shape)

    def _flattened(self, given: Any, at: Place) -> tuple[list[Any], list[int]]:
        """Return the entries of the innermost lists as one list, and the shape of the array."""
        items, shape = [given], list[int]()
        for length in self.shape:
            if not items:  # no inner list shows the length, so an earlier key has named it
                shape.append(at.lengths[str(length)][0])
                continue
            size = len(_entries(items[0], _place_of(0, shape, at), length, self.least))
            at.spend(size * (len(items) - 1))
            for index, item in enumerate(items):
                if type(item) is not list or len(item) != size:
                    _entries(item, _place_of(index, shape, at), size, self.least)
            items = items[0] if len(items) == 1 else [*chain.from_iterable(items)]
            shape.append(size)
        return items, shape


def indices(length: Length, ascending: bool = False, least: int = 1) -> Numbers:
    """Return the type of a list of positions, which count from 0."""
    return Numbers((length,), 0, _LARGEST_INDEX, whole=True, ascending=ascending, least=least)


def _place_of(flat_index: int, shape: list[int], at: Place) -> Place:
    """Return the place of one entry of an array."""
    for index in np.unravel_index(flat_index, shape) if shape else ():
        at /= int(index)
    return at


def _as_floats(items: list[Any]) -> Array:
    """Return a list as floats, with NaN for each item that is no number or is too large for one."""
    if set(map(type, items)) <= {float}:
        return np.fromiter(items, float, len(items))
    fitting = (
        x if type(x) is float or (type(x) is int and abs(x) < 1e308) else None for x in items
    )
    return np.array([*fitting], float)


class Interval(Type):
    """The pair (lower, upper). JSON has no infinity, so an open end is null."""

    description = "an interval"

    def write(self, value: Any) -> Any:
        return [None if math.isinf(end) else float(end) for end in value]

    def read(self, given: Any, at: Place) -> tuple[float, float]:
        lower, upper = ListOf(Nullable(Numbers()), 2).read(given, at)
        lower = -math.inf if lower is None else lower
        upper = math.inf if upper is None else upper
        at.require(lower < upper, "have a lower end that is below its upper end")
        return lower, upper


class Flag(Type):
    description = "a boolean"

    def write(self, value: Any) -> Any:
        return bool(value)

    def read(self, given: Any, at: Place) -> bool:
        return given if type(given) is bool else self.refuse(given, at)


@dataclass(frozen=True)
class Text(Type):
    """A string for which `is_valid` holds, as the phrase `valid` says."""

    valid: str = "a string"
    is_valid: Callable[[str], object] = lambda text: True

    @property
    def description(self) -> str:
        return self.valid

    def write(self, value: Any) -> Any:
        return str.__str__(value) if isinstance(value, str) else value  # not a subclass of str

    def read(self, given: Any, at: Place) -> str:
        if type(given) is not str:
            self.refuse(given, at)
        at.spend(len(given))
        return given if self.is_valid(given) else self.refuse(given, at)


def one_of(names: Collection[str]) -> Text:
    """Return the type of a string that is among some names."""
    *others, last = (f'"{name}"' for name in names)
    return Text(f"{', '.join(others)} or {last}" if others else last, names.__contains__)


@dataclass(frozen=True)
class Nullable(Type):
    """A value of a type, or None."""

    type: Type

    @property
    def description(self) -> str:
        return f"null or {self.type.description}"

    @property
    def parts(self) -> Collection[Type]:
        return [self.type]

    def write(self, value: Any) -> Any:
        return None if value is None else self.type.write(value)

    def read(self, given: Any, at: Place) -> Any:
        return None if given is None else self.type.read(given, at)


@dataclass(frozen=True)
class ListOf(Type):
    """A list of at least `least` values of one type."""

    type: Type
    length: Length = None
    least: int = 1

    @property
    def description(self) -> str:
        return f"[{self.length or 'any'}], each {self.type.description}"

    @property
    def parts(self) -> Collection[Type]:
        return [self.type]

    def write(self, value: Any) -> Any:
        return [self.type.write(item) for item in value]

    def read(self, given: Any, at: Place) -> list[Any]:
        entries = enumerate(_entries(given, at, self.length, self.least))
        return [self.type.read(item, at / index) for index, item in entries]


class Key(NamedTuple):
    """One key of a record, with its `meaning` for the manual.

    `source` gives the value to write, from the object that the record stands for. It is a function,
    or else the path of an attribute or the key of a dict, which by default is the key's own name.
    """

    name: str
    type: Type
    meaning: str
    source: str | Callable[[Any], Any] = ""

    def value_in(self, holder: Any) -> Any:
        if callable(self.source):
            return self.source(holder)
        path = self.source or self.name
        return holder[path] if isinstance(holder, dict) else attrgetter(path)(holder)


def value_of(key: str, given: Any, at: Place) -> Any:
    """Return the value of a key that a dict must have."""
    if not isinstance(given, dict):
        at.refuse(f"must be a dict, not {shown(given)}")
    if key not in given:
        (at / key).refuse("is missing")
    return given[key]


class Record(Type):
    """A dict that has exactly these `keys`.

    `build` gets their values, each of which is valid by itself. It checks that they agree with each
    other, and returns the object that they stand for. A named length holds throughout a density,
    except for the `own_lengths`, which may differ from one such record to the next.
    """

    def __init__(
        self,
        name: str,
        *keys: Key,
        build: Callable[[Found, Place], Any] = lambda found, at: found,
        own_lengths: Collection[str] = (),
    ) -> None:
        self.name, self.keys, self.build, self.own_lengths = name, keys, build, own_lengths

    @property
    def description(self) -> str:
        return f"a `{self.name}`"

    @property
    def parts(self) -> Collection[Type]:
        return [key.type for key in self.keys]

    def write(self, value: Any) -> Any:
        return {key.name: key.type.write(key.value_in(value)) for key in self.keys}

    def read(self, given: Any, at: Place, others: Collection[str] = ()) -> Any:
        """Read the record. The dict may also have the keys `others`, which were read already."""
        values = {key.name: value_of(key.name, given, at) for key in self.keys}
        for name in given:
            if name not in values and name not in others:
                at.refuse(f"has the unknown key {shown(name)}")
        at.spend(len(given))
        for name in self.own_lengths:
            at.lengths.pop(name, None)
        found = {key.name: key.type.read(values[key.name], at / key.name) for key in self.keys}
        return self.build(Found(**found), at)


@dataclass(frozen=True)
class OneOf(Type):
    """One of several `records`, chosen by the string under a further key, the `tag`.

    `tag_of` gives that string for an object that is to be written.
    """

    name: str
    tag: str
    records: Mapping[str, Record]
    tag_of: Callable[[Any], str]

    @property
    def description(self) -> str:
        return f"a `{self.name}`"

    @property
    def parts(self) -> Collection[Type]:
        return self.records.values()

    def write(self, value: Any) -> Any:
        tag = self.tag_of(value)
        return {self.tag: tag} | self.records[tag].write(value)

    def read(self, given: Any, at: Place, others: Collection[str] = ()) -> Any:
        tag = one_of(self.records).read(value_of(self.tag, given, at), at / self.tag)
        return self.records[tag].read(given, at, (*others, self.tag))

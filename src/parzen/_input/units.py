"""Quantities of astropy and pint, recognised by their methods without importing either library.

The unit of data is stored as text that its library reads back, which a pickle can hold.
"""

from __future__ import annotations

import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import reduce
from importlib import import_module
from operator import mul
from typing import Any

from .._runtime.types import Data

_ENABLING_UNITS = threading.Lock()  # astropy has one list of enabled units for all threads


class Unit:
    """The unit that some numbers came in, with its `text`.

    A subclass for each library defines `_positions` and `_step`, the bare conversions behind
    `convert` and `step`.
    """

    text: str
    _positions: Callable[[Any, str], Any]
    _step: Callable[[tuple[str, ...]], float]

    def convert(self, numbers: Any, target: str | None, name: str) -> Any:
        """Convert positions to the unit `target`, with any offset. If that is None, leave them."""
        if target in (None, self.text):
            return numbers
        return self._checked(lambda: self._positions(numbers.astype(float), target), target, name)

    def step(self, targets: tuple[str, ...], name: str) -> float:
        """Return the factor that converts a length in this unit to the product of the `targets`.

        Offsets, as between °C and K, play no part in a length.
        """
        if targets == (self.text,):
            return 1.0
        return self._checked(lambda: float(self._step(targets)), " × ".join(targets), name)

    def _checked(self, conversion: Callable[[], Any], target: str | None, name: str) -> Any:
        """Run a conversion, and turn the library's error into one that names the argument."""
        try:
            return conversion()
        except (TypeError, ValueError, AttributeError) as error:
            reason = f"{name} is in {self.text!r}, which cannot be converted to {target!r}"
            raise ValueError(f"{reason}; give it in that unit") from error


class _AstropyUnit(Unit):
    def __init__(self, unit: Any) -> None:
        self.unit, self.library, self.text = unit, sys.modules["astropy.units"], str(unit)
        # A mile is read back only if imperial units are enabled, but its size in metres always is.
        if hasattr(unit, "bases") and not self._reads_back(self.text):
            plain = unit.decompose()
            bases = self.library.CompositeUnit(1, plain.bases, plain.powers)
            text = f"{float(plain.scale)!r} {bases}"
            if self._reads_back(text):
                self.text = text

    def _reads_back(self, text: str) -> bool:
        """Say whether parsing a text gives this unit."""
        with suppress(ValueError):
            return bool(self._read(text) == self.unit)
        return False

    def _read(self, text: str) -> Any:
        """Parse a unit that this one may be converted to, even if astropy has not enabled it.

        Such a unit is made of the same irreducible units as this one, or is a temperature.
        """
        with suppress(ValueError):
            return self.library.Unit(text)
        physical = getattr(self.unit, "physical_unit", self.unit)
        needed = [*physical.decompose().bases, import_module("astropy.units.imperial").deg_F]
        with _ENABLING_UNITS, self.library.add_enabled_units(needed):
            return self.library.Unit(text)

    def _target(self, text: str) -> Any:
        """Parse a target unit. Pickles up to format 4 may hold a name that no parser reads."""
        return self.unit if text == str(self.unit) else self._read(text)

    def _positions(self, numbers: Any, target: str) -> Any:
        return self.unit.to(self._target(target), numbers, self.library.temperature())

    def _step(self, targets: tuple[str, ...]) -> float:
        # A difference of two logarithmic values, such as AB magnitudes, is in plain magnitudes.
        units = (self.unit, *map(self._target, targets))
        own, *others = (getattr(unit, "function_unit", unit) for unit in units)
        zero, one = own.to(reduce(mul, others), [0.0, 1.0], self.library.temperature())
        return one - zero


class _PintUnit(Unit):
    def __init__(self, quantity: Any) -> None:
        self.unit, self.quantity = quantity.units, type(quantity)
        self.text = format(self.unit, "D")  # in full, whatever the registry's default format

    def _positions(self, numbers: Any, target: str) -> Any:
        return self.quantity(numbers, self.unit).m_as(target)

    def _step(self, targets: tuple[str, ...]) -> float:
        units = (self.unit, *targets)
        own, *others = (self.quantity(1.0, unit) - self.quantity(0.0, unit) for unit in units)
        return (own / reduce(mul, others)).m_as("")


def split(values: Data) -> tuple[Data, Unit | None]:
    """Return the numbers within an xarray, astropy or pint object, and their unit or None.

    Masked numbers stay masked, and lazy ones lazy. Any other object is returned as it is.
    """
    kind = type(values)
    if hasattr(kind, "dims") and hasattr(kind, "data"):
        return split(values.data)
    if hasattr(kind, "m_as"):
        return values.magnitude, _PintUnit(values)
    if hasattr(kind, "iloc") and hasattr(getattr(values, "dtype", None), "units"):  # pint-pandas
        return split(values.array.quantity)
    if hasattr(kind, "unit") and hasattr(kind, "value") and hasattr(values.unit, "decompose"):
        return values.value, _AstropyUnit(values.unit)
    return values, None


def is_wrapped(values: Data) -> bool:
    """Say whether numbers are held by a wrapper. Those of xarray and pint can hold lazy data."""
    return split(values)[0] is not values


def unit_of(values: Data) -> str | None:
    unit = split(values)[1]
    return None if unit is None else unit.text

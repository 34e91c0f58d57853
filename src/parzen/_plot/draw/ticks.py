"""The scale of any transform, and round ticks on it. Importing this imports matplotlib."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from matplotlib.scale import FuncScale
from matplotlib.ticker import Locator, NullLocator

from ..._data.transforms import Transform
from ..._runtime.types import Array, Data
from .coordinates import FAR, inverse_within

_MOST_TICKS = 6
_PLAIN_DIGITS = 5  # a number this short is never written with an exponent
_LETTERS_TO_A_SPACE = 4.5  # matplotlib counts the room on an x axis in spaces of three font sizes


def _finite(function: Callable[[Array], Array], values: Data) -> Array:
    with np.errstate(over="ignore"):
        return np.nan_to_num(function(np.asarray(values, float)), posinf=FAR, neginf=-FAR)


class TransformScale(FuncScale):
    """A limit at an end of the transform, which is infinitely far, stops where the view does."""

    def __init__(self, axis: Any, transform: Transform, view: Array) -> None:
        self.of_data, self.view = transform, view
        inverse = partial(inverse_within, transform)
        super().__init__(axis, (partial(_finite, transform.forward), partial(_finite, inverse)))

    def limit_range_for_scale(self, vmin: float, vmax: float, minpos: float) -> Any:
        limits = np.array([vmin, vmax], dtype=float)
        low, high = self.of_data.forward(limits)
        first, last = self.view
        # The other limit may itself lie beyond the view, which then keeps only its width.
        start = high - (last - first) if -math.inf < high <= first else first
        stop = low + (last - first) if last <= low < math.inf else last
        substitutes = inverse_within(self.of_data, np.array([start, stop]))
        return np.where(np.isfinite([low, high]), limits, substitutes)


def _short(value: float, _: object = None) -> str:
    plain = f"{value:.15g}"
    scientific = re.sub(r"\.?0*e\+?(-?)0*(?=\d)", r"e\1", f"{value:.14e}")
    text = scientific if len(plain) > max(len(scientific) + 1, _PLAIN_DIGITS) else plain
    return text.replace("-", "−")


def _roundest(low: float, high: float) -> float:
    power = math.ceil(math.log10(max(abs(low), abs(high), 1e-300)))
    units = (k * 10.0 ** (power - digits) for digits in range(17) for k in (1, 0.5, 0.2))
    multiples = (math.ceil(low / unit) * unit for unit in units)
    return next((value for value in multiples if value <= high), low) + 0.0  # never -0


class _RoundTicks(Locator):
    """Ticks the roundest value in each of some even stretches of the view, as many as fit."""

    axis: Any

    def __call__(self) -> Any:
        return self.tick_values(*self.axis.get_view_interval())

    def tick_values(self, vmin: float, vmax: float) -> Any:
        scale = self.axis.get_transform()
        first, last = np.sort(scale.transform(np.array([vmin, vmax])))
        for count in range(_MOST_TICKS, 1, -1):
            step = (last - first) / count
            middles = first + step * (np.arange(count) + 0.5)
            lows, highs = (scale.inverted().transform(middles + k * step / 3) for k in (-1, 1))
            found = sorted({*map(_roundest, lows.tolist(), highs.tolist())})
            if self._fit(found, scale.transform(np.array(found)) / (last - first)):
                break
        return np.array(found)

    def _fit(self, values: list[float], places: Array) -> bool:
        room = np.diff(places) * self.axis.get_tick_space()
        if self.axis.axis_name != "x":
            return bool((room >= 0.6).all())  # a space is two font sizes here
        widths = np.convolve([len(_short(value)) for value in values], [0.5, 0.5])[1:-1]
        return bool((room * _LETTERS_TO_A_SPACE >= widths + 1).all())


def set_round_ticks(axis: Any) -> None:
    axis.set_major_locator(_RoundTicks())
    axis.set_major_formatter(_short)
    axis.set_minor_locator(NullLocator())

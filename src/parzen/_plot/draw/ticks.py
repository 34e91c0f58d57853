"""A matplotlib scale for any transform, with round ticks.

This module subclasses matplotlib's classes, so it must be imported only when a plot is drawn.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from matplotlib.scale import FuncScale
from matplotlib.ticker import Locator, NullLocator

from ..._runtime.types import Array, Data
from ..._transform.definitions import Transform
from .coordinates import FAR, inverse_within

# These are judgements.
_MOST_TICKS = 6
_LETTERS_TO_A_SPACE = 4.5  # matplotlib counts the room on an x axis in spaces of three font sizes


def _finite(function: Callable[[Array], Array], values: Data) -> Array:
    """Apply a function, with finite results, since matplotlib tries a scale beyond its ends."""
    with np.errstate(over="ignore"):
        return np.nan_to_num(function(np.asarray(values, float)), posinf=FAR, neginf=-FAR)


class TransformScale(FuncScale):
    """An axis that is linear in transform(x). `view` holds the ends of the plot's transformed x."""

    def __init__(self, axis: Any, transform: Transform, view: Array) -> None:
        self.data_transform, self.view = transform, view
        inverse = partial(inverse_within, transform)
        super().__init__(axis, (partial(_finite, transform.forward), partial(_finite, inverse)))

    def limit_range_for_scale(self, vmin: float, vmax: float, minpos: float) -> Any:
        """Replace a limit that the transform maps to infinity by that end of the view."""
        limits = np.array([vmin, vmax], dtype=float)
        low, high = self.data_transform.forward(limits)
        first, last = self.view
        # The other limit may itself lie beyond the view, which then keeps only its width.
        start = high - (last - first) if -math.inf < high <= first else first
        stop = low + (last - first) if last <= low < math.inf else last
        substitutes = inverse_within(self.data_transform, np.array([start, stop]))
        return np.where(np.isfinite([low, high]), limits, substitutes)


def _short(value: float, _: object = None) -> str:
    """Write a tick's value, with an exponent only where that saves two characters or more."""
    plain = f"{value:.15g}"
    scientific = re.sub(r"\.?0*e\+?(-?)0*(?=\d)", r"e\1", f"{value:.14e}")
    # A judgement: a number of up to five characters is never written with an exponent.
    text = scientific if len(plain) > max(len(scientific) + 1, 5) else plain
    return text.replace("-", "−")


def _roundest(low: float, high: float) -> float:
    """Return a multiple of the largest unit 1, 2 or 5 × 10ᵏ that has one in [low, high]."""
    power = math.ceil(math.log10(max(abs(low), abs(high), 1e-300)))
    units = (k * 10.0 ** (power - digits) for digits in range(17) for k in (1, 0.5, 0.2))
    multiples = (math.ceil(low / unit) * unit for unit in units)
    return next((value for value in multiples if value <= high), low) + 0.0  # never -0


class _RoundTicks(Locator):
    """Places ticks at round values that are about evenly spaced on the screen."""

    axis: Any

    def __call__(self) -> Any:
        return self.tick_values(*self.axis.get_view_interval())

    def tick_values(self, vmin: float, vmax: float) -> Any:
        """Cut the view into equal parts, and tick the roundest value in the middle 2/3 of each.

        The number of parts falls until the labels fit.
        """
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
        """Say whether the labels of some ticks fit, at `places` in lengths of the axis."""
        room = np.diff(places) * self.axis.get_tick_space()
        if self.axis.axis_name != "x":
            return bool((room >= 0.6).all())  # a space is two font sizes here
        widths = np.convolve([len(_short(value)) for value in values], [0.5, 0.5])[1:-1]
        return bool((room * _LETTERS_TO_A_SPACE >= widths + 1).all())


def set_round_ticks(axis: Any) -> None:
    axis.set_major_locator(_RoundTicks())
    axis.set_major_formatter(_short)
    axis.set_minor_locator(NullLocator())

"""How one axis of an estimate is shown: where its coordinates go, and how they are ticked."""

from __future__ import annotations

import math
import re
from typing import Any, NamedTuple

import numpy as np

from .._data.sample import Sample
from .._data.transforms import Transform
from .._input.times import DURATIONS, Clock
from .._runtime.notices import import_extra
from .._runtime.types import Array

_TICKS = 6
_FEW_DECADES = 2.5 * math.log(10)  # within which the labels of a log scale are too few or collide


class Axis(NamedTuple):
    """With `direct`, a transform is shown as its own values, and not by a scale of matplotlib."""

    name: str = ""
    transform: Transform | None = None
    clock: Clock | None = None
    direct: bool = False

    @staticmethod
    def of(sample: Sample, axis: int) -> Axis:
        names, clock = sample.columns.names, sample.columns.clock(axis)
        name, transform = names[axis] if names else "", sample.scales.axes.get(axis)
        if clock and clock.kind == DURATIONS:
            name, clock = f"{name} (s)" if name else "seconds", None
        # Neither 3-D Axes nor date ticks take a scale.
        return Axis(name, transform, clock, bool(transform and (sample.d == 3 or clock)))

    @property
    def label(self) -> str:
        return (
            f"{self.transform.name} of {self.name or 'x'}"
            if self.transform and self.direct
            else self.name
        )

    @property
    def density_label(self) -> str:
        if self.transform:
            return f"density on the {self.transform.name.replace('_', ' ')} scale"
        return "density per second" if self.clock else "density"

    def placed(self, y: Array) -> Array:
        """Return matplotlib's coordinates for those of the estimate."""
        if self.transform:
            return y if self.direct else self.transform.inverse(y)
        return (
            import_extra("matplotlib.dates", "plot").date2num(self.clock.ticks(y))
            if self.clock
            else y
        )

    def set_up(self, ax: Any, letter: str, ends: Array) -> None:
        """Give an axis of matplotlib the scale or the date ticks for a view between two ends."""
        axis, set_scale = getattr(ax, f"{letter}axis"), getattr(ax, f"set_{letter}scale")
        if self.direct:
            return
        if self.clock:
            dates, zone = import_extra("matplotlib.dates", "plot"), self.clock.tzinfo
            axis.axis_date(zone)
            axis.set_major_formatter(dates.ConciseDateFormatter(axis.get_major_locator(), zone))
        elif (transform := self.transform) and transform.ends == (0, math.inf):
            set_scale("log")
            if ends[1] - ends[0] < _FEW_DECADES:
                _set_round_ticks(axis, transform, ends)
        elif transform:
            set_scale(
                "function", functions=(_on_arrays(transform.forward), _on_arrays(transform.inverse))
            )
            _set_round_ticks(axis, transform, ends)


def _on_arrays(function: Any) -> Any:
    # matplotlib probes a scale beyond its ends, and needs finite answers there.
    return lambda values: np.nan_to_num(
        function(np.asarray(values, float)), posinf=1e3, neginf=-1e3
    )


def _short(value: float, _: object) -> str:
    texts = f"{value:.12g}", re.sub(r"\.?0*e\+?(-?)0*(?=\d)", r"e\1", f"{value:.11e}")
    return texts[len(texts[1]) + 1 < len(texts[0])].replace("-", "−")


def _set_round_ticks(axis: Any, transform: Transform, ends: Array) -> None:
    """Tick the roundest value in each of some stretches that are evenly spaced on the scale."""
    middles, step = np.linspace(ends[0], ends[1], _TICKS, retstep=True)
    lows, highs = (transform.inverse(middles + side * step / 4).tolist() for side in (-1, 1))
    found = []
    for low, high in zip(lows, highs, strict=True):
        power = math.ceil(math.log10(max(abs(low), abs(high), 1e-300)))
        units = (k * 10.0 ** (power - digits) for digits in range(17) for k in (1, 0.5, 0.2))
        multiples = (math.ceil(low / unit) * unit for unit in units)
        found.append(next((value for value in multiples if value <= high), low))
    ticker = import_extra("matplotlib.ticker", "plot")
    axis.set_major_locator(ticker.FixedLocator(np.add(found, 0.0)))  # without a negative zero
    axis.set_major_formatter(_short)
    axis.set_minor_locator(ticker.NullLocator())

"""Chooses the scale and the view for a distribution with atoms.

A view is on the transformed scale y = T(x). It is chosen for the "body" of the distribution: the
continuous part if there is one, and otherwise the atoms.
"""

from __future__ import annotations

import math
import sys

import numpy as np

from ..._data.targets import Points
from ..._density.mixed import Mixed
from ..._runtime.decorators import cached_property
from ..._runtime.types import Array
from ..._transform.definitions import UNTRANSFORMED, Asinh, Log, Transform, Transforms
from .view import VIEW_QUANTILES, View, view_of

# All of these are judgements.
UNSEEN = 1e-4  # the share of the mass on each side that needs neither room nor a note
_BARS_IN_VIEW = 60  # a view of bars has room for so many gaps between them
_HALVES_IN_VIEW = 8.0  # it also has room for the shortest interval with half the mass so many times
_MOST_HIDDEN = 0.1  # it hides at most this share, unless a note can list every hidden atom
MOST_NOTED = 3  # a note lists at most so many atoms
CROWDED = 1 / 30  # a linear axis is poor if half of the mass lies within this share of its length
_MOST_CUT = 0.05  # it is also poor if its view leaves out more than this share
LEAST_GAIN = 2.0  # a log-like axis must reduce either fault by this factor
_LINEAR_SHARE = 0.05  # an asinh axis is about linear over this share of the mass that is nearest 0
# With mass on both sides of 0, that share is at least this many times the lesser side's. Otherwise
# the axis would split a peak at 0 in two.
_ACROSS_ZERO = 1.5
_MOST_NEGATIVE = 1e-3  # a log axis may leave out this share of the curve, below 0


def shortest_half(y: Array) -> tuple[float, float]:
    """Return the shortest interval that holds half of some ascending draws."""
    half = len(y) // 2
    start = np.argmin(y[half:] - y[: len(y) - half])
    return y[start], y[start + half]


def typical_gap(places: Array) -> float:
    """Return the lower median of the gaps between atoms, or about 1 for a single atom."""
    places = places[np.isfinite(places)]
    gaps = np.diff(np.unique(places))
    if not len(gaps):
        return max(1.0, 1e-9 * abs(places[0]))
    return float(np.quantile(gaps, 0.5, method="lower"))


class Scaled:
    """A `distribution` on the scale of a `transform`, which is None for a linear axis."""

    def __init__(self, distribution: Mixed, transform: Transform | None) -> None:
        self.distribution, self.transform = distribution, transform
        self.body = distribution.continuous or distribution
        self.transforms = UNTRANSFORMED
        if transform:
            self.transforms = Transforms([transform], np.array([transform.ends]))
        self.places = self.forward(distribution.values)
        # The scale can show the part of the body between these two values of its cdf.
        ends = np.array(transform.ends if transform else (-np.inf, np.inf))
        self.shown = self.body.cdf(Points(ends[:, None]))
        if not self.shown[1] - self.shown[0] > UNSEEN:
            raise ValueError("the density lies beyond the scale of the Axes; draw it on new ones")

    def forward(self, x: Array) -> Array:
        return self.transforms.forward(x[:, None])[:, 0]

    def inverse(self, y: Array) -> Array:
        return self.transforms.inverse_along(y, 0)

    def _quantiles(self, p: Array) -> Array:
        """Return the finite quantiles of y, for the part of the body that the scale can show."""
        y = self.forward(self.body.quantiles(self.shown[0] + p * np.ptp(self.shown)))
        return y[np.isfinite(y)]

    @cached_property
    def draws(self) -> Array:
        return self._quantiles(VIEW_QUANTILES)

    @cached_property
    def span(self) -> Array:
        """The (1, 2) range of nearly all the body, out to an end of its support that is near."""
        ends = self._quantiles(np.array([UNSEEN, 0.5, 1 - UNSEEN]))[[0, -1]]
        support = self.forward(np.array(self.body.support))
        return np.where(np.abs(support - ends) <= np.ptp(ends) / 4, support, ends)[None]

    @cached_property
    def gap(self) -> float:
        return typical_gap(self.places)

    @cached_property
    def view(self) -> View:
        """The view of the body."""
        return view_of(self.draws[:, None], self.span) if self.distribution.share else self._bars()

    def view_for_contours(self, region: float) -> View:
        """Return a view that, beside a like one of any other column, has room for a `region`."""
        # Independent columns have about the most mass outside a view that any columns can.
        draws = np.column_stack([self.draws, np.random.default_rng(0).permutation(self.draws)])
        return view_of(draws, self.span.repeat(2, axis=0), 2, region).take([0])

    def _bars(self) -> View:
        """Return the range of the atoms in the heaviest window that is short enough to read."""
        held = np.isfinite(self.places)
        if self.distribution.lattice:  # its tails go on until they have no visible mass
            held &= (self.places >= self.span[0, 0]) & (self.places <= self.span[0, 1])
        y, running = self.places[held], np.append(0.0, self.distribution.masses[held].cumsum())
        width = max(_BARS_IN_VIEW * self.gap, _HALVES_IN_VIEW * np.ptp(shortest_half(self.draws)))
        while True:
            stops = y.searchsorted(y + width, "right")
            masses = running[stops] - running[:-1]
            start = masses.argmax()
            count = stops[start] - start
            is_listed = len(y) - count <= min(MOST_NOTED, count - 1)
            if is_listed or masses[start] >= (1 - _MOST_HIDDEN) * running[-1]:
                return View(y[None, [start, stops[start] - 1]], np.zeros((1, 2), bool))
            width *= 2

    @property
    def width(self) -> float:
        return float(np.ptp(self.view.ends))

    @property
    def cut_share(self) -> float:
        """The share of the body that lies outside the view."""
        low, high = self.view.ends[0]
        return float(np.mean((self.draws < low) | (self.draws > high)))


def log_like(distribution: Mixed) -> Transform:
    """Return the log, or the asinh if zeros or negative values must be shown."""
    body = distribution.continuous or distribution
    not_positive = body.cdf(Points(np.zeros((1, 1))))[0]
    if not_positive < _MOST_NEGATIVE and 0 not in distribution.values:
        return Log("log", 0.0)
    if distribution.continuous:
        x = body.quantiles(VIEW_QUANTILES)
        lesser_side = min(not_positive, 1 - not_positive)
        share = max(_LINEAR_SHARE, _ACROSS_ZERO * lesser_side)
    else:
        x, share = distribution.values, 0.0  # the axis is about linear up to the first bar
    sizes = np.abs(x[x != 0]) if x.any() else np.ones(1)
    scale = np.quantile(sizes, share)
    # The second bound keeps x/scale finite.
    return Asinh("asinh", 0.0, max(float(scale), sizes.max() / math.sqrt(sys.float_info.max)))


def best_scale(distribution: Mixed) -> Scaled:
    """Return the distribution on a linear scale, unless that is poor and a log-like one is not."""
    linear = Scaled(distribution, None)
    if not distribution.continuous and linear.width <= _BARS_IN_VIEW * linear.gap:
        return linear
    half = np.array(shortest_half(linear.draws))
    is_crowded = np.ptp(half) < CROWDED * linear.width
    if not (is_crowded or linear.cut_share > _MOST_CUT):
        return linear
    transform = log_like(distribution)
    logged = Scaled(distribution, transform)
    # This is the factor by which the log-like axis magnifies the middle of the shortest half.
    middle = logged.forward(half.mean(keepdims=True))
    log_gain = transform.log_jacobian(middle)[0] + math.log(linear.width) - math.log(logged.width)
    if is_crowded and log_gain > math.log(LEAST_GAIN):
        return logged
    shows_more = linear.cut_share > max(_MOST_CUT, LEAST_GAIN * logged.cut_share)
    return logged if shows_more and log_gain > -math.log(LEAST_GAIN) else linear

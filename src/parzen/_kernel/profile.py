"""The functions that get summed: piecewise polynomials, optionally times a Gaussian bell."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from .._core import loops
from .._runtime.decorators import cached_property
from .._runtime.types import Array

GAUSSIAN_END = 41.0  # beyond this the Gaussian is 0 in float64
NEGLIGIBLE = 9.0  # beyond this it is lost in the rounding of its peak
VISIBLE = 4.0  # beyond this it is thinner than the line that draws it
SQRT_2PI = math.sqrt(2 * math.pi)


def horner(coefficients: Array, z: Array | float) -> Array:
    """Evaluate a polynomial whose coefficients ascend in power."""
    value: Any = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        value = value * z + coefficient
    return value


def _stack(rows: Sequence[Array]) -> Array:
    table = np.zeros((len(rows), max(map(len, rows))))
    for target, row in zip(table, rows, strict=True):
        target[: len(row)] = row
    return table


class Profile:
    """p(z)·exp(-rate·z²/2), where p is one polynomial on each interval between `breaks`.

    It is zero on and beyond the outer breaks. Its properties say what a kernel can do. Derived
    profiles are cached by identity, so that the sums built on them can be too. `cumulative` marks
    the one function of another form, the integral of the Gaussian.
    """

    def __init__(
        self,
        breaks: Sequence[float] | Array,
        polynomials: Sequence[Array],
        rate: int = 0,
        cumulative: bool = False,
    ) -> None:
        self.breaks = np.array(breaks, dtype=float)
        self.polynomials = list(polynomials)
        self.rate = rate
        self.cumulative = cumulative
        self.support = -float(self.breaks[0])
        self.compact = not rate  # it ends, so there are no tails to cut off or to sum in logs
        self.smooth = rate > 0  # it has every derivative
        self.degree = len(self.polynomials[0]) - 1 if rate else 0  # of the bell's factor
        # Only the plain bell is the same in every direction, and under convolution.
        self.is_bell = rate > 0 and not self.degree and not cumulative
        self.gentle = rate > 0 and self.degree <= 2  # smooth enough to interpolate in wide cells
        self.stays_at_one = cumulative or self.breaks[-1] == math.inf

    def __call__(self, z: Array) -> Array:
        if self.cumulative:
            from scipy.special import ndtr

            return ndtr(z)
        if self.rate:
            z = np.minimum(np.maximum(z, -GAUSSIAN_END), GAUSSIAN_END)  # np.clip is slower
            return horner(self.polynomials[0], z) * np.exp(-0.5 * self.rate * z * z)
        values = np.empty(np.shape(z))
        loops.profile_values(*self._tables, np.ravel(z), values.reshape(-1))
        return values

    def extent(self, bell: float) -> float:
        """Return where the profile ends, or else is as faint as the plain bell is at `bell`."""
        return self.support if self.compact else bell + self.degree / 2

    @cached_property
    def _samples(self) -> Array:
        return self(np.linspace(-1, 1, 1025) * (self.extent(8.0) * (1 - 1e-9)))

    @cached_property
    def height(self) -> float:
        """The largest absolute value."""
        return float(np.abs(self._samples).max())

    @cached_property
    def mode(self) -> float:
        """How far from 0 an even profile is highest."""
        return self.extent(8.0) * int(self._samples[512:].argmax()) / 512

    @cached_property
    def nonnegative(self) -> bool:
        return self.cumulative or bool(self._samples.min() > -1e-12 * self.height)

    @cached_property
    def jumps(self) -> float:
        """The summed sizes of its discontinuities."""
        pieces = [np.zeros(1), *self.polynomials, np.zeros(1)]
        sides = zip(self.breaks, pieces, pieces[1:], strict=False) if self.compact else ()
        return sum(abs(float(horner(a, z) - horner(b, z))) for z, a, b in sides)

    @cached_property
    def continuous(self) -> bool:
        return self.jumps < 1e-9

    @cached_property
    def _tables(self) -> tuple[Array, Array]:
        return loop_tables((self,))

    @cached_property
    def _primitive(self) -> Profile:
        """The integral from 0, continued beyond the support."""
        pieces = [_antiderivative(piece) for piece in self.polynomials]
        middle = int(np.searchsorted(self.breaks, 0.0)) - 1
        for k in [*range(middle + 1, len(pieces)), *range(middle - 1, -1, -1)]:
            inner, joint = (k - 1, self.breaks[k]) if k > middle else (k + 1, self.breaks[k + 1])
            pieces[k][0] = horner(pieces[inner], joint) - horner(pieces[k], joint)
        return Profile([-math.inf, *self.breaks[1:-1], math.inf], pieces)

    def integral(self, z: Array | float) -> Array:
        """Integrate from 0 to z. Starting at 0 keeps narrow windows about it accurate."""
        z = np.clip(z, -self.support, self.support)
        if not self.rate:
            return self._primitive(z)
        total = np.zeros(np.shape(z))
        for power, coefficient in enumerate(self.polynomials[0]):
            if coefficient:
                total += coefficient * _bell_moment(z, power, self.rate)
        return total

    @cached_property
    def area(self) -> float:
        if not self.rate:
            return float(self.integral(self.support) - self.integral(-self.support))
        return SQRT_2PI * math.fsum(
            coefficient * math.prod(range(1, power, 2)) / self.rate ** ((power + 1) / 2)
            for power, coefficient in enumerate(self.polynomials[0])
            if power % 2 == 0
        )

    @cached_property
    def is_odd(self) -> bool:
        return bool((self._samples * self._samples[::-1]).sum() < 0)

    def _piece_at(self, z: float) -> Array:
        return self.polynomials[int(np.searchsorted(self.breaks, z)) - 1]

    def aligned_with(self, other: Profile) -> tuple[Array, list[tuple[Array, Array]]]:
        """Return the joint breaks of two profiles of one support, and their pieces in pairs."""
        breaks = np.array(sorted({*self.breaks, *other.breaks}))  # np.union1d imports numpy.ma
        middles = (breaks[1:] + breaks[:-1]) / 2
        return breaks, [(self._piece_at(z), other._piece_at(z)) for z in middles]


BELL = Profile([-GAUSSIAN_END, GAUSSIAN_END], [np.array([1 / SQRT_2PI])], rate=1)
_BELL_INTEGRAL = Profile(BELL.breaks, BELL.polynomials, rate=1, cumulative=True)


def _antiderivative(coefficients: Array) -> Array:
    return np.concatenate([[0.0], coefficients / np.arange(1, len(coefficients) + 1)])


def _bell_moment(z: Array, power: int, rate: int) -> Array:
    """Integrate y**power·exp(-rate·y²/2) from 0 to z."""
    from scipy.special import erf, gammainc

    shape = (power + 1) / 2
    scale = 0.5 * math.gamma(shape) * (2 / rate) ** shape
    if power == 0:
        return scale * erf(z * math.sqrt(rate / 2))
    if power == 1:
        return -scale * np.expm1(-0.5 * rate * z * z)
    if power == 2 and np.ndim(z):
        # Integrating by parts is far faster, and cancels only near 0.
        values = (_bell_moment(z, 0, rate) - z * np.exp(-0.5 * rate * z * z)) / rate
        near = np.abs(z) < 0.1
        values[near] = scale * np.sign(z[near]) * gammainc(shape, 0.5 * rate * z[near] ** 2)
        return values
    return scale * np.sign(z) ** (power + 1) * gammainc(shape, 0.5 * rate * z * z)


@cache
def product(first: Profile, second: Profile) -> Profile:
    breaks, pairs = first.aligned_with(second)
    pieces = [np.convolve(a, b) for a, b in pairs]
    return Profile(breaks, pieces, first.rate + second.rate)


@cache
def combination(first: Profile, second: Profile, multiple: float) -> Profile:
    """Return first + multiple·second."""
    breaks, pairs = first.aligned_with(second)
    return Profile(breaks, [_stack([a, multiple * b]).sum(axis=0) for a, b in pairs], first.rate)


@cache
def scaled(profile: Profile, multiple: float) -> Profile:
    return Profile(profile.breaks, [multiple * p for p in profile.polynomials], profile.rate)


@cache
def times_z(profile: Profile) -> Profile:
    pieces = [np.concatenate([[0.0], piece]) for piece in profile.polynomials]
    return Profile(profile.breaks, pieces, profile.rate)


@cache
def derivative(profile: Profile) -> Profile:
    if profile.cumulative:
        return BELL
    pieces = [(p * np.arange(len(p)))[1:] if len(p) > 1 else 0 * p for p in profile.polynomials]
    slope = Profile(profile.breaks, pieces, profile.rate)
    return combination(slope, times_z(profile), -profile.rate) if profile.rate else slope


@cache
def cumulative(profile: Profile) -> tuple[Profile, ...]:
    """Return profiles that add up to a kernel's distribution function."""
    if profile.rate:
        # Integrating by parts leaves the Gaussian's own, and a polynomial times the bell.
        rest = np.zeros(profile.degree + 2)
        for k in range(profile.degree, 0, -1):
            rest[k - 1] = (k + 1) * rest[k + 1] - profile.polynomials[0][k]
        parts = [Profile(BELL.breaks, [rest[:-2]], rate=1)] if profile.degree else []
        return (_BELL_INTEGRAL, *parts)
    pieces = []
    for start, piece in zip(profile.breaks, profile.polynomials, strict=False):
        primitive = _antiderivative(piece)
        primitive[0] = 0.5 + profile.integral(start) - horner(primitive, start)
        pieces.append(primitive)
    return (Profile([*profile.breaks, math.inf], [*pieces, np.ones(1)]),)


@cache
def stretched(profile: Profile, factor: float, rate: int) -> Profile:
    """Return the profile of z/factor, whose bell then has the given rate."""
    pieces = [p / factor ** np.arange(len(p)) for p in profile.polynomials]
    return Profile(profile.breaks * (1 if rate else factor), pieces, rate)


@cache
def loop_tables(profiles: tuple[Profile, ...]) -> tuple[Array, Array]:
    """Stack one profile per axis as the compiled loops take them: pieces (low, high]."""
    pieces = max(len(profile.polynomials) for profile in profiles)
    terms = max(len(piece) for profile in profiles for piece in profile.polynomials)
    breaks = np.empty((len(profiles), pieces + 1))
    coefficients = np.zeros((len(profiles), pieces, terms))
    for axis, profile in enumerate(profiles):
        last = profile.breaks[-1]
        breaks[axis] = last if math.isinf(last) else math.nextafter(last, 0)
        breaks[axis, : len(profile.polynomials)] = profile.breaks[:-1]
        table = _stack(profile.polynomials)
        coefficients[axis, : len(table), : table.shape[1]] = table
    return breaks, coefficients


@cache
def unit_tables(profiles: tuple[Profile, ...]) -> tuple[tuple[Array, Array], float]:
    """Return loop tables and a factor for their sums. Bells of height 1 have faster loops."""
    breaks, coefficients = tables = loop_tables(profiles)
    if not all(profile.is_bell for profile in profiles):
        return tables, 1.0
    return (breaks, np.ones_like(coefficients)), math.prod(coefficients.ravel().tolist())

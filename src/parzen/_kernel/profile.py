"""Profiles, the functions that get summed, and their products, derivatives and integrals."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._core import loops
from .._runtime.decorators import cached_property
from .._runtime.types import Array

# Three distances in bandwidths, to be converted for other profiles by `Profile.extent`.
GAUSSIAN_END = 41.0  # derived, with a margin: beyond it the Gaussian is 0 in float64
NEGLIGIBLE = 9.0  # derived, with a margin: beyond it the Gaussian is below the rounding of its peak
VISIBLE = 4.0  # a judgement: beyond it the Gaussian is thinner than the line that draws it
_LAPLACE_END = GAUSSIAN_END**2 / 2  # derived: exp(−|z|) is here what the Gaussian is at its end
SQRT_2PI = math.sqrt(2 * math.pi)

Tables: TypeAlias = tuple[Array, Array, float]  # breaks, coefficients and `laplace_rate`


def horner(coefficients: Array, z: Array | float) -> Array:
    """Evaluate a polynomial whose coefficients ascend in power."""
    value: Any = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        value = value * z + coefficient
    return value


def _padded_rows(rows: Sequence[Array]) -> Array:
    """Return a matrix of rows of unequal lengths, padded with zeros on the right."""
    table = np.zeros((len(rows), max(map(len, rows))))
    for target, row in zip(table, rows, strict=True):
        target[: len(row)] = row
    return table


class Profile:
    """The function g(z) = p(z)·exp(−rate·z²/2 − laplace_rate·|z|), for a piecewise polynomial p.

    `polynomials[k]` holds the ascending coefficients of p between `breaks[k]` and `breaks[k + 1]`,
    and g is zero on and beyond the outer breaks. There are three kinds. A compact profile has
    neither rate, a smooth one has a `rate` and one piece, and a Laplace one has a `laplace_rate`
    and one piece on each side of 0. `cumulative` marks the one function of another form,
    `_GaussianIntegral`.

    Derived profiles are cached by identity, so that the sums built on them can be cached too.
    """

    cumulative = False

    def __init__(
        self, breaks: ArrayLike, polynomials: list[Array], rate: int = 0, laplace_rate: int = 0
    ) -> None:
        self.breaks, self.polynomials = np.array(breaks, dtype=float), polynomials
        self.rate, self.laplace_rate = rate, laplace_rate
        self.support = -float(self.breaks[0])
        self.compact = not (rate or laplace_rate)  # it has no tails to cut off or to sum in logs
        self.body = self.support if self.compact else 1.0  # the half-width of its high part
        self.kinks = self.breaks if self.compact else self.breaks[1:-1]
        self.smooth = rate > 0  # it has every derivative
        self.degree = 0 if self.compact else len(self.polynomials[0]) - 1  # of the tail's factor
        # Only the plain Gaussian is the same in every direction, and under convolution.
        self.is_gaussian = rate > 0 and not self.degree and not self.cumulative
        self.low_degree = rate > 0 and self.degree <= 2  # wide cells can interpolate it
        self.stays_at_one = self.cumulative or self.breaks[-1] == math.inf  # as a cdf does

    def __call__(self, z: Array) -> Array:
        """Return g(z), in the shape of z."""
        if self.rate:
            z = np.minimum(np.maximum(z, -GAUSSIAN_END), GAUSSIAN_END)  # np.clip is slower
            return horner(self.polynomials[0], z) * np.exp(-0.5 * self.rate * z * z)
        values = np.empty(np.shape(z))
        loops.profile_values(*loop_tables((self,)), np.ravel(z), values.reshape(-1))
        return values

    @cached_property
    def sharp(self) -> bool:
        """Whether g has a jump, or a corner at 0, which evenly spaced nodes would cut off."""
        left, right = derivative(self)(np.array([-1e-12, 1e-12]))
        return not self.continuous or bool(abs(right - left) > 1e-6 * self.height)

    def extent(self, gaussian_reach: float) -> float:
        """Return the |z| at which g ends, or is as small as a Gaussian is at `gaussian_reach`."""
        if self.laplace_rate:
            # A judgement: each power of z lifts a Laplace tail by about e⁴.
            return (gaussian_reach * gaussian_reach / 2 + 4.0 * self.degree) / self.laplace_rate
        return self.support if self.compact else gaussian_reach + self.degree / 2

    def knots(self, gaussian_reach: float) -> Array:
        """Return the edges of panels that span ±`extent`, on each of which g is smooth.

        The panels of a Laplace profile double in width away from 0.
        """
        if self.compact:
            return self.breaks
        end = self.extent(gaussian_reach)
        if self.smooth:
            return np.linspace(-end, end, 5)
        half = (2.0 ** np.arange(math.ceil(math.log2(end + 1)) + 1) - 1).clip(0, end)
        return np.concatenate([-half[:0:-1], half])

    def in_logs(self, z: Array) -> tuple[Array, Array]:
        """Return a and b such that g(z) = a·exp(b), neither of which underflows in a tail."""
        if self.compact:
            return self(z), np.zeros(z.shape)
        z = np.clip(z, -1e150, 1e150)
        left, right = (horner(self.polynomials[side], z) for side in (0, -1))
        exponent = -0.5 * self.rate * z * z - self.laplace_rate * np.abs(z)
        return np.where(z > 0, right, left), exponent

    def like(self, polynomials: list[Array], breaks: Array | None = None) -> Profile:
        """Return the profile with the same exponential factor and other polynomials."""
        breaks = self.breaks if breaks is None else breaks
        return Profile(breaks, polynomials, self.rate, self.laplace_rate)

    @cached_property
    def _samples(self) -> Array:
        """The values at 1,025 evenly spaced z, from which the shape of g is judged."""
        return self(np.linspace(-1, 1, 1025) * (self.extent(8.0) * (1 - 1e-9)))

    @cached_property
    def height(self) -> float:
        """The largest absolute value."""
        return float(np.abs(self._samples).max())

    @cached_property
    def mode(self) -> float:
        """The |z| at which an even profile is highest."""
        return self.extent(8.0) * int(self._samples[512:].argmax()) / 512

    @cached_property
    def nonnegative(self) -> bool:
        return self.cumulative or bool(self._samples.min() > -1e-12 * self.height)

    @cached_property
    def jumps(self) -> float:
        """The sum of the absolute sizes of the discontinuities of g."""
        beyond = [np.zeros(1)] if self.compact else []
        pieces = [*beyond, *self.polynomials, *beyond]
        sides = zip(self.kinks, pieces, pieces[1:], strict=False)
        return sum(abs(float(horner(a, z) - horner(b, z))) for z, a, b in sides)

    @cached_property
    def continuous(self) -> bool:
        return self.jumps < 1e-9

    @cached_property
    def _primitive(self) -> Profile:
        """The integral from 0 of a compact profile, with its outer pieces continued to ±∞."""
        pieces = [_antiderivative(piece) for piece in self.polynomials]
        middle = int(np.searchsorted(self.breaks, 0.0)) - 1
        # Going outwards from the piece that holds 0, make each piece meet its inner neighbour.
        for k in [*range(middle + 1, len(pieces)), *range(middle - 1, -1, -1)]:
            inner, joint = (k - 1, self.breaks[k]) if k > middle else (k + 1, self.breaks[k + 1])
            pieces[k][0] = horner(pieces[inner], joint) - horner(pieces[k], joint)
        return Profile([-math.inf, *self.breaks[1:-1], math.inf], pieces)

    def integral(self, z: Array | float) -> Array:
        """Return the integral of g from 0 to z. Starting at 0 keeps narrow windows accurate."""
        z = np.clip(z, -self.support, self.support)
        if self.compact:
            return self._primitive(z)
        total = np.zeros(np.shape(z))
        if self.laplace_rate:
            for power, (left, right) in enumerate(_padded_rows(self.polynomials).T):
                if left or right:
                    signed = np.where(z > 0, right, -left * (-1) ** power)
                    total += signed * _laplace_moment(np.abs(z), power, self.laplace_rate)
            return total
        for power, coefficient in enumerate(self.polynomials[0]):
            if coefficient:
                total += coefficient * _gaussian_moment(z, power, self.rate)
        return total

    def between(self, low: Array | float, high: Array | float) -> Array:
        """Return the integral of g from `low` to `high`."""
        return self.integral(high) - self.integral(low)

    @cached_property
    def area(self) -> float:
        """The integral of g over all z.

        For a smooth profile, each term c·zᵏ of even k adds √(2π)·c·(k − 1)!!/rate**((k + 1)/2).
        """
        if not self.rate:
            return float(self.between(-self.support, self.support))
        even = list(enumerate(self.polynomials[0]))[::2]
        terms = (c * math.prod(range(1, k, 2)) / self.rate ** ((k + 1) / 2) for k, c in even)
        return SQRT_2PI * math.fsum(terms)

    @cached_property
    def is_odd(self) -> bool:
        """Whether g(−z) = −g(z), given that g is either even or odd."""
        return bool((self._samples * self._samples[::-1]).sum() < 0)

    def _piece_at(self, z: float) -> Array:
        return self.polynomials[int(np.searchsorted(self.breaks, z)) - 1]

    def aligned_with(self, other: Profile) -> tuple[Array, list[tuple[Array, Array]]]:
        """Return the joint breaks of two profiles of one support, and their pieces in pairs."""
        breaks = np.array(sorted({*self.breaks, *other.breaks}))  # np.union1d imports numpy.ma
        middles = (breaks[1:] + breaks[:-1]) / 2
        return breaks, [(self._piece_at(z), other._piece_at(z)) for z in middles]


class _GaussianIntegral(Profile):
    """The Gaussian's distribution function Φ(z)."""

    cumulative = True

    def __call__(self, z: Array) -> Array:
        from scipy.special import ndtr

        return ndtr(z)


GAUSSIAN = Profile([-GAUSSIAN_END, GAUSSIAN_END], [np.array([1 / SQRT_2PI])], rate=1)
_GAUSSIAN_INTEGRAL = _GaussianIntegral(GAUSSIAN.breaks, GAUSSIAN.polynomials, rate=1)
LAPLACE = Profile([-_LAPLACE_END, 0.0, _LAPLACE_END], [np.array([0.5])] * 2, laplace_rate=1)
_STEP = Profile([-_LAPLACE_END, 0.0, math.inf], [np.zeros(1), np.ones(1)])


def _antiderivative(coefficients: Array) -> Array:
    return np.concatenate([[0.0], coefficients / np.arange(1, len(coefficients) + 1)])


def _central_mass(z: Array) -> Array:
    """Return erf(z/√2), which for z > 0 is the mass of the standard normal within ±z."""
    from scipy.special import erf

    if np.size(z) < 1000:  # a judgement: for more values, the compiled loop is faster
        return erf(z * math.sqrt(0.5))
    flat, tails = np.ravel(z), np.empty(z.size)
    loops.normal_tails(flat, tails)
    masses = np.copysign(1 - 2 * tails, flat)
    near = np.flatnonzero(~(np.abs(flat) > 0.25))  # there the difference cancels, or z is NaN
    masses[near] = erf(flat[near] * math.sqrt(0.5))
    return masses.reshape(z.shape)


def _gaussian_moment(z: Array, power: int, rate: int) -> Array:
    """Return the integral of y**power·exp(−rate·y²/2) from 0 to z.

    With s = (power + 1)/2 it is ±Γ(s)/2·(2/rate)ˢ·P(s, rate·z²/2), where P is the regularized
    incomplete gamma function. Low powers have faster forms.
    """
    from scipy.special import gammainc

    shape = (power + 1) / 2
    whole = 0.5 * math.gamma(shape) * (2 / rate) ** shape  # the integral up to +∞
    if power == 0:
        return whole * _central_mass(z * math.sqrt(rate))
    if power == 1:
        return -whole * np.expm1(-0.5 * rate * z * z)
    if power == 2 and np.ndim(z):
        # Integrating by parts is far faster, and cancels only near 0.
        values = (_gaussian_moment(z, 0, rate) - z * np.exp(-0.5 * rate * z * z)) / rate
        near = np.abs(z) < 0.1
        values[near] = whole * np.sign(z[near]) * gammainc(shape, 0.5 * rate * z[near] ** 2)
        return values
    return whole * np.sign(z) ** (power + 1) * gammainc(shape, 0.5 * rate * z * z)


def _laplace_moment(z: Array, power: int, laplace_rate: int) -> Array:
    """Return the integral of y**power·exp(−laplace_rate·y) from 0 to z ≥ 0.

    With x = laplace_rate·z it is power!/laplace_rate**(power + 1) times the share
    P(power + 1, x) = 1 − exp(−x)·Σₖ xᵏ/k!, where k runs from 0 to `power`.
    """
    from scipy.special import gammainc

    x = np.asarray(laplace_rate * z)
    share, term = np.asarray(-np.expm1(-x)), np.exp(-x)
    # Integrating by parts is far faster, and cancels only near 0.
    for k in range(1, power + 1):
        term *= x / k
        share -= term
    if power:
        share[x < power] = gammainc(power + 1, x[x < power])
    return share * (math.factorial(power) / laplace_rate ** (power + 1))


@cache
def product(first: Profile, second: Profile) -> Profile:
    """Return the profile first(z)·second(z)."""
    breaks, pairs = first.aligned_with(second)
    pieces = [np.convolve(a, b) for a, b in pairs]
    laplace_rate = first.laplace_rate + second.laplace_rate
    return Profile(breaks, pieces, first.rate + second.rate, laplace_rate=laplace_rate)


@cache
def combination(first: Profile, second: Profile, multiple: float) -> Profile:
    """Return first + multiple·second."""
    breaks, pairs = first.aligned_with(second)
    return first.like([_padded_rows([a, multiple * b]).sum(axis=0) for a, b in pairs], breaks)


@cache
def scaled(profile: Profile, multiple: float) -> Profile:
    """Return the profile multiple·g(z)."""
    return profile.like([multiple * p for p in profile.polynomials])


@cache
def joined(profile: Profile) -> Profile:
    """Return a profile in one piece if all its pieces are the same polynomial, or else as it is."""
    first, *others = profile.polynomials
    same = profile.compact and all(np.array_equal(first, other) for other in others)
    return profile.like([first], profile.breaks[[0, -1]]) if same else profile


@cache
def times_z(profile: Profile) -> Profile:
    """Return the profile z·g(z)."""
    return profile.like([np.concatenate([[0.0], piece]) for piece in profile.polynomials])


def times_power(profile: Profile, power: int) -> Profile:
    """Return the profile z**power·g(z)."""
    return times_z(times_power(profile, power - 1)) if power else profile


@cache
def derivative(profile: Profile) -> Profile:
    """Return the profile g′, which is (p′ − rate·z·p − laplace_rate·sign(z)·p)·exp(…)."""
    if profile.cumulative:
        return GAUSSIAN
    pieces = [(p * np.arange(len(p)))[1:] if len(p) > 1 else 0 * p for p in profile.polynomials]
    slope = profile.like(pieces)
    if profile.laplace_rate:
        left, right = profile.polynomials
        return combination(slope, profile.like([left, -right]), profile.laplace_rate)
    return combination(slope, times_z(profile), -profile.rate) if profile.rate else slope


@cache
def cumulative(profile: Profile) -> tuple[Profile, ...]:
    """Return profiles that add up to a kernel's distribution function."""
    if profile.laplace_rate:
        # A step at 0, and on each side the integral from that side's end, by parts.
        sides = [piece.copy() for piece in profile.polynomials]
        for rest, sign in zip(sides, (1, -1), strict=True):
            for k in range(profile.degree, 0, -1):
                rest[k - 1] -= sign * k * rest[k]
        return _STEP, profile.like([sides[0], -sides[1]])
    if profile.rate:
        # Integrating by parts leaves the Gaussian's integral, and a polynomial times the Gaussian.
        rest = np.zeros(profile.degree + 2)
        for k in range(profile.degree, 0, -1):
            rest[k - 1] = (k + 1) * rest[k + 1] - profile.polynomials[0][k]
        parts = [Profile(GAUSSIAN.breaks, [rest[:-2]], rate=1)] if profile.degree else []
        return (_GAUSSIAN_INTEGRAL, *parts)
    pieces = []
    for start, piece in zip(profile.breaks, profile.polynomials, strict=False):
        primitive = _antiderivative(piece)
        primitive[0] = 0.5 + profile.integral(start) - horner(primitive, start)
        pieces.append(primitive)
    return (Profile([*profile.breaks, math.inf], [*pieces, np.ones(1)]),)


@cache
def stretched(profile: Profile, factor: float, rate: int) -> Profile:
    """Return the profile with the polynomials p(z/factor) and the given rate.

    This is g(z/factor) if `rate` is the rate of g over factor². It is not for Laplace profiles.
    """
    pieces = [p / factor ** np.arange(len(p)) for p in profile.polynomials]
    return Profile(profile.breaks * (1 if rate else factor), pieces, rate)


@cache
def loop_tables(profiles: tuple[Profile, ...]) -> Tables:
    """Return one profile per axis as the tables that the compiled loops take.

    The breaks have shape (d, pieces + 1), and the coefficients (d, pieces, terms). A piece covers
    (low, high], so the last break is moved down by one float to keep the support open.
    """
    pieces = max(len(profile.polynomials) for profile in profiles)
    terms = max(len(piece) for profile in profiles for piece in profile.polynomials)
    breaks = np.empty((len(profiles), pieces + 1))
    coefficients = np.zeros((len(profiles), pieces, terms))
    for axis, profile in enumerate(profiles):
        last = profile.breaks[-1]
        breaks[axis] = last if math.isinf(last) else math.nextafter(last, 0)
        breaks[axis, : len(profile.polynomials)] = profile.breaks[:-1]
        table = _padded_rows(profile.polynomials)
        coefficients[axis, : len(table), : table.shape[1]] = table
    return breaks, coefficients, profiles[0].laplace_rate


def radial_tables(profile: Profile, unit: float) -> tuple[Tables, int]:
    """Return the loop tables of g(r/unit) for r ≥ 0, and the power of r that they take.

    A single even polynomial is written in r², which spares a square root for each pair.
    """
    breaks, coefficients, laplace_rate = loop_tables((profile,))
    first = int(np.searchsorted(profile.breaks, 0.0, "right")) - 1
    ends = breaks[0, first + 1 :] * unit
    coefficients = coefficients[:, first:] / unit ** np.arange(coefficients.shape[2])
    if laplace_rate or len(ends) > 1 or coefficients[..., 1::2].any():
        return (np.append(-1.0, ends)[None], coefficients, laplace_rate / unit), 1
    end = profile.support * unit
    last = end**2  # lowered to the largest r² whose root lies within the support
    while math.sqrt(last) >= end:
        last = math.nextafter(last, 0)
    return (np.array([[-1.0, last]]), coefficients[..., ::2].copy(), 0), 2


@cache
def unit_tables(profiles: tuple[Profile, ...]) -> tuple[Tables, float]:
    """Return loop tables, and the factor by which to multiply the sums made with them.

    Plain Gaussians are given a height of 1, for which the loops are faster.
    """
    breaks, coefficients, _ = tables = loop_tables(profiles)
    if not all(profile.is_gaussian for profile in profiles):
        return tables, 1.0
    return (breaks, np.ones_like(coefficients), 0), math.prod(coefficients.ravel().tolist())

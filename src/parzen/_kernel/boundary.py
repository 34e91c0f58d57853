"""Bounds, and the kernel that each boundary method puts in place of K (Jann 2007, section 6).

Boundary kernels without bias of order h or h², for intervals that are to cover the density.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache, reduce
from typing import Any, Literal, NamedTuple, TypeAlias, get_args

import numpy as np

from .._data.sample import Sample
from .._input.axes import for_each_axis, read_intervals
from .._input.labels import Columns
from .._input.options import choice
from .._runtime.types import Array, Data
from .catalogue import Kernel
from .profile import NEGLIGIBLE, Profile, product, times_power, times_z

_Method: TypeAlias = Literal["reflection", "renormalization", "linear", "periodic"]
BoundaryName: TypeAlias = Literal[_Method, "reflect", "renormalisation", "wrap"]
BoundaryNames: TypeAlias = BoundaryName | Sequence[BoundaryName] | Mapping[Any, BoundaryName]
_METHODS = get_args(_Method)
_ALIASES = {"reflect": "reflection", "renormalisation": "renormalization", "wrap": "periodic"}


class Term(NamedTuple):
    """One part of a boundary kernel: coefficient·profile((sign·x + shift - X)/h)."""

    sign: float
    shift: float
    profile: Profile
    coefficient: Any = 1.0


class Boundary:
    """Per-axis (lower, upper) limits, and the method that each axis applies at finite ones."""

    def __init__(self, limits: Array, methods: Sequence[str]) -> None:
        self.limits, self.methods, self.box = limits, tuple(methods), limits.tolist()
        self.lower, self.upper = limits.T
        self.axes = [a for a, pair in enumerate(self.box) if pair != [-math.inf, math.inf]]
        self.periodic = self.axes_with("periodic")
        self.with_images = self.axes_with("reflection", "periodic")
        self.uses_images = self.with_images == self.axes  # and no other method
        self.can_go_negative = bool(self.axes_with("linear", "quadratic"))

    def __bool__(self) -> bool:
        return bool(self.axes)

    @staticmethod
    @lru_cache(16)
    def none(d: int) -> Boundary:
        return Boundary(np.array([[-math.inf, math.inf]] * d), ["reflection"] * d)

    def axes_with(self, *methods: str) -> list[int]:
        return [axis for axis in self.axes if self.methods[axis] in methods]

    @property
    def named(self) -> str | tuple[str, ...]:
        """The method of all axes, or that of each."""
        return self.methods[0] if len(set(self.methods)) == 1 else self.methods

    def replacing(self, **methods: str) -> Boundary:
        return Boundary(self.limits, [methods.get(method, method) for method in self.methods])

    @property
    def by_images(self) -> Boundary:
        """These bounds, with reflection in place of the methods that have no images."""
        if self.uses_images:
            return self
        return self.replacing(linear="reflection", renormalization="reflection")

    def take(self, axes: list[int]) -> Boundary:
        taken = Boundary(self.limits[axes], [self.methods[axis] for axis in axes])
        return taken or Boundary.none(len(axes))

    def confined(self, points: Array) -> Array:
        """Bring points within the bounds: around a period, and otherwise to the nearest."""
        found = np.clip(points, self.lower, self.upper)
        for axis in self.periodic:
            lower, upper = self.box[axis]
            found[..., axis] = lower + (points[..., axis] - lower) % (upper - lower)
        return found

    def images(self, axis: int, reach: float) -> list[tuple[float, float]]:
        """Return the maps x → sign·x + shift, other than x itself, that land within reach."""
        lower, upper = self.box[axis]
        if self.methods[axis] == "reflection":
            return [(-1.0, 2 * end) for end in (lower, upper) if math.isfinite(end)]
        if axis not in self.periodic:
            return []
        turns = int(reach / (upper - lower)) + 1
        return [(1.0, k * (upper - lower)) for k in range(-turns, turns + 1) if k]

    def terms(self, axis: int, x: Array, h: Any, profile: Profile, reach: float) -> list[Term]:
        """Write the boundary kernel at x as terms, leaving out those beyond `reach` of all x.

        h may be an array that broadcasts against x.
        """
        plain = Term(1.0, 0.0, profile)
        if axis not in self.axes:
            return [plain]
        lower, upper = self.box[axis]
        first, last = float(x.min()), float(x.max())
        if first - lower > reach and upper - last > reach:
            return [plain]
        if axis in self.with_images:
            if axis in self.periodic:
                # Further turns are negligible beside the nearest, at most half a turn away.
                half, faded = (upper - lower) / 2, profile.extent(NEGLIGIBLE) * float(np.max(h))
                reach = min(reach, math.hypot(half, faded) if profile.smooth else half + faded)
            terms = [plain]
            for sign, shift in self.images(axis, reach):
                low, high = sorted((sign * first + shift, sign * last + shift))
                if high >= lower - reach and low <= upper + reach:
                    # A derivative changes its sign in a mirror.
                    terms.append(Term(sign, shift, profile, sign if profile.is_odd else 1.0))
            return terms
        return self._corrected(axis, x, h, profile)

    def terms_by_axis(self, xs: Any, hs: Any, profiles: Any, reach: float) -> list[list[Term]]:
        """Return `terms` for each axis, given its x, h and profile. `reach` is in bandwidths."""
        axes = enumerate(zip(xs, hs, profiles, strict=True))
        return [self.terms(axis, x, h, profile, reach * h) for axis, (x, h, profile) in axes]

    def _corrected(self, axis: int, x: Array, h: Any, profile: Profile) -> list[Term]:
        return corrected_terms(self.methods[axis], profile, *self._visible(axis, x, h))

    def log_kernel(
        self, axis: int, x: Array, places: Array, h: Any, profile: Profile
    ) -> tuple[Array, Array]:
        """Return the log of the size of the boundary kernel of each place at x, and its sign."""
        from scipy.special import logsumexp

        fronts, logs = [], []
        for sign, shift, part, coefficient in self.terms(axis, x, h, profile, math.inf):
            front, log = part.in_logs((sign * x + shift - places) / h)
            fronts.append(coefficient * front)
            logs.append(log)
        with np.errstate(divide="ignore"):
            if len(logs) == 1:
                return logs[0] + np.log(np.abs(fronts[0])), np.sign(fronts[0])
            return logsumexp(logs, axis=0, b=np.array(fronts), return_sign=True)

    def _visible(self, axis: int, x: Array, h: Any) -> tuple[Any, Any]:
        """Return the range of z = (x - X)/h over the X that lie within the bounds."""
        lower, upper = self.box[axis]
        top = math.inf if lower == -math.inf else (x - lower) / h
        bottom = -math.inf if upper == math.inf else (x - upper) / h
        return bottom, top

    def visible_integral(self, axis: int, x: Array, h: Any, profile: Profile) -> Array:
        return profile.between(*self._visible(axis, x, h))


def summed_terms(terms: Sequence[Term], x: Array, places: Array, h: Any) -> Array:
    """Return the boundary kernel of each place at x."""
    parts = (c * part((sign * x + shift - places) / h) for sign, shift, part, c in terms)
    return reduce(np.add, parts)


def corrected_terms(method: str, profile: Profile, bottom: Any, top: Any) -> list[Term]:
    """Return the kernel of a method without images, where z can lie from `bottom` to `top`."""
    a0 = profile.between(bottom, top)
    if method == "renormalization":
        return [Term(1.0, 0.0, profile, 1 / a0)]
    sloped = times_z(profile)
    a1, a2 = sloped.between(bottom, top), times_z(sloped).between(bottom, top)
    determinant = a0 * a2 - a1 * a1
    return [Term(1.0, 0.0, profile, a2 / determinant), Term(1.0, 0.0, sloped, -a1 / determinant)]


def term_product(first: Term, second: Term, x: Array, h: float) -> Term:
    """Multiply two terms. Those about different images must both be plain Gaussians."""
    coefficient = first.coefficient * second.coefficient
    if first[:2] != second[:2]:
        # Two Gaussians multiply to one about their midpoint.
        half_gap = ((first.sign - second.sign) * x + (first.shift - second.shift)) / (2 * h)
        coefficient = coefficient * np.exp(-np.square(np.clip(half_gap, -40, 40)))
    sign, shift = (first.sign + second.sign) / 2, (first.shift + second.shift) / 2
    return Term(sign, shift, product(first.profile, second.profile), coefficient)


def read_bounds(bounds: Data, d: int, columns: Columns) -> Array:
    if bounds is None:
        return Boundary.none(d).limits
    return read_intervals(bounds, d, "bounds", columns)


def read_boundary(bounds: Data, method: Data, d: int, kernel: Kernel, columns: Columns) -> Boundary:
    if bounds is None and type(method) is str and method == "reflection":
        return Boundary.none(d)
    given = for_each_axis(method, d, "boundary", columns, "reflection")
    methods = [choice(name, "boundary", _METHODS, _ALIASES) for name in given]
    boundary = Boundary(read_bounds(bounds, d, columns), methods)
    periodic = [axis for axis in range(d) if methods[axis] == "periodic"]
    if isinstance(method, str):  # one name for all leaves out the axes without bounds
        periodic = boundary.periodic or periodic
    if not np.isfinite(boundary.limits[periodic]).all():
        raise ValueError("boundary='periodic' needs both ends of the period, as in bounds=(0, 24)")
    if boundary.can_go_negative and not kernel._profile.nonnegative:
        raise ValueError(
            f"boundary='linear' cannot fit a line with the {kernel.name} kernel, which has "
            "negative lobes; use 'reflection' or 'renormalization'"
        )
    return boundary


def check_inside(
    sample: Sample,
    limits: Array,
    name: str = "bounds",
    way_out: str = "drop those rows",
    to_data: Callable[[Array, int], Array] = lambda values, axis: values,
) -> None:
    """Raise an error that counts the observations beyond (d, 2) limits.

    `to_data` maps the values of an axis to the units in which the error states them.
    """
    for axis, (lower, upper) in enumerate(limits.tolist()):
        low, high = float(sample.extent[0][axis]), float(sample.extent[1][axis])
        if low < lower or high > upper:
            column = sample.column(axis).whole()[0]
            count = np.count_nonzero((column < lower) | (column > upper))
            shown = to_data(np.array([lower, upper, low, high]), axis)
            lower, upper, least, most = (sample.columns.text(axis, value) for value in shown)
            raise ValueError(
                f"{sample.subject(axis)} has {'some' if sample.binned else count} values outside "
                f"the {name} ({lower}, {upper}): its range is {least} to {most}; "
                f"widen the {name} or {way_out}"
            )


class QuadraticBoundary(Boundary):
    """Replaces a profile P by P + (c₀ + c₁z + c₂z²)·K near the bounds that are not periodic.

    The c are chosen so that its moments of order 0, 1 and 2, over the z within the bounds, are
    μ₀, 0 and μ₂·s/σ². Here μ₀ and μ₂ are the moments of P over all z, σ² is the variance of K, and
    s is the second moment of the local linear kernel, which is σ² far from the bounds.

    So K itself becomes the local linear kernel, whose bias is h²·s·f″/2, and a profile that
    subtracts h²·σ²·f″/2 comes to subtract that. Their sum has μ₂ = 0, and so the moments 1, 0
    and 0 at every x. For the Gaussian that sum is the kernel of a local quadratic fit.
    Far from the bounds all c are 0.
    """

    def __init__(self, bounds: Boundary, kernel: Profile) -> None:
        methods = [name if name == "periodic" else "quadratic" for name in bounds.methods]
        super().__init__(bounds.limits, methods)
        self.kernel_powers = [times_power(kernel, k) for k in range(5)]

    def _corrected(self, axis: int, x: Any, h: Any, profile: Profile) -> list[Term]:
        """Return the terms of P + (c₀ + c₁z + c₂z²)·K at x, solving A·c = b by Cramer's rule.

        aₖ is the integral of zᵏ·K over the z within the bounds, and bₖ is what the moment of order
        k of P over those z lacks of the wanted one.
        """
        visible = self._visible(axis, x, h)
        if profile is self.kernel_powers[0]:  # the same result for K, in two terms instead of four
            return corrected_terms("linear", profile, *visible)
        a0, a1, a2, a3, a4 = (power.between(*visible) for power in self.kernel_powers)
        # The moments that the c add are A·c, where A[j, k] = a[j + k]. The m are its cofactors.
        m00, m01, m02 = a2 * a4 - a3 * a3, a2 * a3 - a1 * a4, a1 * a3 - a2 * a2
        m11, m12, m22 = a0 * a4 - a2 * a2, a1 * a2 - a0 * a3, a0 * a2 - a1 * a1
        determinant = a0 * m00 + a1 * m01 + a2 * m02
        s = -m02 / m22

        powers = [times_power(profile, k) for k in range(3)]
        wanted = [profile.area, 0.0, powers[2].area * s / self.kernel_powers[2].area]
        b0, b1, b2 = (wanted[k] - powers[k].between(*visible) for k in range(3))
        cofactors = (m00, m01, m02), (m01, m11, m12), (m02, m12, m22)
        c = [(row[0] * b0 + row[1] * b1 + row[2] * b2) / determinant for row in cofactors]
        added = (Term(1.0, 0.0, self.kernel_powers[k], c[k]) for k in range(3))
        return [Term(1.0, 0.0, profile), *added]

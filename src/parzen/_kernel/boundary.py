"""Bounds, and the boundary kernels that take the place of K near them.

On one axis, let z = (x − X)/h, and let aₖ be the integral of zᵏ·K(z) over the z whose X lies within
the bounds. The term of a source X at a target x is then:

    reflection        K(z), plus K((2b − x − X)/h) for each finite bound b
    renormalization   K(z)/a₀
    linear            (a₂ − a₁z)·K(z)/(a₀a₂ − a₁²), the local linear kernel
    periodic          Σₖ K((x + k·period − X)/h), over all integers k

The first three follow Jann (2007), section 6. `QuadraticBoundary` adds a method for bias-corrected
confidence intervals. Every such kernel is a sum of `Term`s whose coefficients do not depend on X,
so that for a fixed h the estimate is a combination of sums without bounds.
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
from .profile import NEGLIGIBLE, Profile, derivative, product, times_power, times_z

_Method: TypeAlias = Literal["reflection", "renormalization", "linear", "periodic"]
BoundaryName: TypeAlias = Literal[_Method, "reflect", "renormalisation", "wrap"]
BoundaryNames: TypeAlias = BoundaryName | Sequence[BoundaryName] | Mapping[Any, BoundaryName]
_METHODS = get_args(_Method)
_ALIASES = {"reflect": "reflection", "renormalisation": "renormalization", "wrap": "periodic"}
# A judgement: a term with a smaller coefficient is lost in the rounding of the kernel beside it.
_LEAST_COEFFICIENT = 1e-17


class Term(NamedTuple):
    """One part of a boundary kernel: coefficient·profile((sign·x + shift − X)/h).

    The point sign·x + shift is an image of x. The coefficient is a number, or an array that
    broadcasts against x and h.
    """

    sign: float
    shift: float
    profile: Profile
    coefficient: Any = 1.0


class Boundary:
    """The bounds of d axes, and the method that each axis applies at its finite ones.

    `limits` has shape (d, 2), and `box` holds the same numbers as lists. `axes` lists the axes with
    a finite bound, and a Boundary is false if there are none. Among them, `periodic` lists those
    that wrap around, and `with_images` those that wrap or reflect. `uses_images` says that all of
    them do one or the other.
    """

    def __init__(self, limits: Array, methods: Sequence[str]) -> None:
        self.limits, self.methods, self.box = limits, tuple(methods), limits.tolist()
        self.lower, self.upper = limits.T
        self.axes = [a for a, pair in enumerate(self.box) if pair != [-math.inf, math.inf]]
        self.periodic = self.axes_with("periodic")
        self.with_images = self.axes_with("reflection", "periodic")
        self.uses_images = self.with_images == self.axes
        self.can_go_negative = bool(self.axes_with("linear", "quadratic"))

    def __bool__(self) -> bool:
        return bool(self.axes)

    @staticmethod
    @lru_cache(16)
    def none(d: int) -> Boundary:
        """Return the boundary of d axes without bounds."""
        return Boundary(np.array([[-math.inf, math.inf]] * d), ["reflection"] * d)

    def axes_with(self, *methods: str) -> list[int]:
        """Return the axes that have a finite bound and one of these methods."""
        return [axis for axis in self.axes if self.methods[axis] in methods]

    @property
    def named(self) -> str | tuple[str, ...]:
        """The name of the method if all axes share it, and otherwise a name for each axis."""
        return self.methods[0] if len(set(self.methods)) == 1 else self.methods

    def replacing(self, **methods: str) -> Boundary:
        """Return the same bounds with methods exchanged, as in ``linear="reflection"``."""
        return Boundary(self.limits, [methods.get(method, method) for method in self.methods])

    @property
    def by_images(self) -> Boundary:
        """These bounds, with reflection in place of the methods that have no images."""
        if self.uses_images:
            return self
        return self.replacing(linear="reflection", renormalization="reflection")

    def take(self, axes: list[int]) -> Boundary:
        """Return the boundary of the marginal on some axes."""
        subset = Boundary(self.limits[axes], [self.methods[axis] for axis in axes])
        return subset or Boundary.none(len(axes))

    def confined(self, points: Array) -> Array:
        """Move points (..., d) inside the bounds: wrap periodic axes, and clip the others."""
        inside = np.clip(points, self.lower, self.upper)
        for axis in self.periodic:
            lower, upper = self.box[axis]
            inside[..., axis] = lower + (points[..., axis] - lower) % (upper - lower)
        return inside

    def images(self, axis: int, reach: float) -> list[tuple[float, float]]:
        """Return the (sign, shift) of each image sign·x + shift of x along an axis.

        x itself is left out. Reflection has one image for each finite bound. A periodic axis has
        all that can come within `reach`, in the data's units, of the bounds. Other methods have
        none.
        """
        lower, upper = self.box[axis]
        if self.methods[axis] == "reflection":
            return [(-1.0, 2 * end) for end in (lower, upper) if math.isfinite(end)]
        if axis not in self.periodic:
            return []
        periods = int(reach / (upper - lower)) + 1
        return [(1.0, k * (upper - lower)) for k in range(-periods, periods + 1) if k]

    def terms(self, axis: int, x: Array, h: Any, profile: Profile, reach: float) -> list[Term]:
        """Return the terms that add up to one axis's boundary kernel at the targets x.

        h is a number, or an array that broadcasts against x. Bounds and images that are further
        than `reach`, in the data's units, from every x are ignored.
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
                # The nearest image is at most half a period away. Leave out those that are
                # negligible beside it.
                half, extent = (upper - lower) / 2, profile.extent(NEGLIGIBLE) * float(np.max(h))
                reach = min(reach, math.hypot(half, extent) if profile.smooth else half + extent)
            terms = [plain]
            for sign, shift in self.images(axis, reach):
                low, high = sorted((sign * first + shift, sign * last + shift))
                if high >= lower - reach and low <= upper + reach:
                    # An odd profile, such as a derivative, changes its sign under reflection.
                    terms.append(Term(sign, shift, profile, sign if profile.is_odd else 1.0))
            return terms
        terms = self._corrected(axis, x, h, profile)
        if reach == math.inf:  # for a sum in logs, where a huge z can outweigh any coefficient
            return terms
        return [term for term in terms if not np.abs(term.coefficient).max() < _LEAST_COEFFICIENT]

    def terms_by_axis(self, xs: Any, hs: Any, profiles: Any, reach: float) -> list[list[Term]]:
        """Return `terms` for each axis, given its x, h and profile. `reach` is in bandwidths."""
        axes = enumerate(zip(xs, hs, profiles, strict=True))
        return [self.terms(axis, x, h, profile, reach * h) for axis, (x, h, profile) in axes]

    def _corrected(self, axis: int, x: Array, h: Any, profile: Profile) -> list[Term]:
        """Return `terms` near a bound, for a method without images."""
        return corrected_terms(self.methods[axis], profile, *self._z_limits(axis, x, h))

    def scaled_kernel(
        self, axis: int, x: Array, centres: Array, h: Any, profile: Profile
    ) -> tuple[Array, Array]:
        """Return a and b, neither of which underflows, such that an axis's kernel is a·exp(b).

        x, the sources' coordinates `centres` and h broadcast against each other. The exponent b is
        the same for a profile and for its derivative.
        """
        terms = self.terms(axis, x, h, profile, math.inf)
        parts = [part.in_logs((sign * x + shift - centres) / h) for sign, shift, part, _ in terms]
        top = reduce(np.maximum, (exponent for _, exponent in parts))
        pairs = zip(terms, parts, strict=True)
        return reduce(np.add, (t.coefficient * a * np.exp(b - top) for t, (a, b) in pairs)), top

    def log_kernel(
        self, axis: int, x: Array, centres: Array, h: Any, profile: Profile
    ) -> tuple[Array, Array]:
        """Return the log of the absolute value of `scaled_kernel`, and its sign."""
        multiple, exponent = self.scaled_kernel(axis, x, centres, h, profile)
        with np.errstate(divide="ignore"):
            return exponent + np.log(np.abs(multiple)), np.sign(multiple)

    def _z_limits(self, axis: int, x: Array, h: Any) -> tuple[Any, Any]:
        """Return the least and the greatest z = (x − X)/h of any X within the bounds."""
        lower, upper = self.box[axis]
        z_high = math.inf if lower == -math.inf else (x - lower) / h
        z_low = -math.inf if upper == math.inf else (x - upper) / h
        return z_low, z_high

    def integral_within_bounds(self, axis: int, x: Array, h: Any, profile: Profile) -> Array:
        """Return the integral of a profile over the z = (x − X)/h whose X is within the bounds."""
        return profile.between(*self._z_limits(axis, x, h))


def summed_terms(terms: Sequence[Term], x: Array, centres: Array, h: Any) -> Array:
    """Return the sum of `terms` at x for sources at `centres`, with x, centres and h broadcast."""
    parts = (c * part((sign * x + shift - centres) / h) for sign, shift, part, c in terms)
    return reduce(np.add, parts)


def corrected_terms(method: str, profile: Profile, z_low: Any, z_high: Any) -> list[Term]:
    """Return the terms of K/a₀ for "renormalization", or else of (a₂ − a₁z)·K/(a₀a₂ − a₁²).

    K is the profile, and aₖ is the integral of zᵏ·K(z) from `z_low` to `z_high`.
    """
    a0 = profile.between(z_low, z_high)
    if method == "renormalization":
        return [Term(1.0, 0.0, profile, 1 / a0)]
    sloped = times_z(profile)
    a1, a2 = sloped.between(z_low, z_high), times_z(sloped).between(z_low, z_high)
    determinant = a0 * a2 - a1 * a1
    return [Term(1.0, 0.0, profile, a2 / determinant), Term(1.0, 0.0, sloped, -a1 / determinant)]


def term_product(first: Term, second: Term, x: Array, h: float) -> Term:
    """Return the product of two terms at x, as one term.

    Terms about different images must both be plain Gaussians φ. Their product is then centred
    between the images, since φ(z + g)·φ(z − g) = exp(−g²)·φ(z)², where g is `half_gap`.
    """
    coefficient = first.coefficient * second.coefficient
    if (first.sign, first.shift) != (second.sign, second.shift):
        half_gap = ((first.sign - second.sign) * x + (first.shift - second.shift)) / (2 * h)
        coefficient = coefficient * np.exp(-np.square(np.clip(half_gap, -40, 40)))
    sign, shift = (first.sign + second.sign) / 2, (first.shift + second.shift) / 2
    return Term(sign, shift, product(first.profile, second.profile), coefficient)


def read_bounds(bounds: Data, d: int, columns: Columns) -> Array:
    """Check a caller's `bounds`, and return them with shape (d, 2), infinite where open."""
    if bounds is None:
        return Boundary.none(d).limits
    return read_intervals(bounds, d, "bounds", columns)


def read_boundary(bounds: Data, method: Data, d: int, kernel: Kernel, columns: Columns) -> Boundary:
    """Check a caller's `bounds` and `boundary` (here `method`) against each other and a kernel."""
    if bounds is None and type(method) is str and method == "reflection":
        return Boundary.none(d)
    names = for_each_axis(method, d, "boundary", columns, "reflection")
    methods = [choice(name, "boundary", _METHODS, _ALIASES) for name in names]
    boundary = Boundary(read_bounds(bounds, d, columns), methods)
    periodic = [axis for axis in range(d) if methods[axis] == "periodic"]
    if isinstance(method, str):  # one name applies only to the axes with bounds, if there are any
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
    """Raise an error that counts the observations beyond `limits`, of shape (d, 2), if any are.

    The error calls the limits `name`, and offers `way_out` as a remedy. ``to_data(values, axis)``
    maps values to the units in which the error states them.
    """
    for axis, (lower, upper) in enumerate(limits.tolist()):
        low, high = float(sample.extent[0][axis]), float(sample.extent[1][axis])
        if low < lower or high > upper:
            column = sample.column(axis).whole()[0]
            count = np.count_nonzero((column < lower) | (column > upper))
            in_data = to_data(np.array([lower, upper, low, high]), axis)
            lower, upper, least, most = (sample.columns.text(axis, value) for value in in_data)
            raise ValueError(
                f"{sample.subject(axis)} has {'some' if sample.binned else count} values outside "
                f"the {name} ({lower}, {upper}): its range is {least} to {most}; "
                f"widen the {name} or {way_out}"
            )


class QuadraticBoundary(Boundary):
    """Boundary kernels that let a bias-corrected estimate have no bias of order h or h².

    Near the bounds that are not periodic, a profile P becomes P + (c₀ + c₁z + c₂z²)·K. The c are
    chosen so that its moments of order 0, 1 and 2, over the z within the bounds, are μ₀, 0 and
    μ₂·s/σ². Here μ₀ and μ₂ are the moments of P over all z, σ² is the variance of K, and s is the
    second moment of the local linear kernel, which is σ² far from the bounds.

    So K itself becomes the local linear kernel, whose bias is h²·s·f″/2, and a profile that
    subtracts h²·σ²·f″/2 comes to subtract that. Their sum has μ₂ = 0, and so the moments 1, 0 and 0
    at every x. For the Gaussian that sum is the kernel of a local quadratic fit. Far from the
    bounds all c are 0.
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
        z_limits = self._z_limits(axis, x, h)
        if profile is self.kernel_powers[0]:  # the same result for K, in two terms instead of four
            return corrected_terms("linear", profile, *z_limits)
        a0, a1, a2, a3, a4 = (power.between(*z_limits) for power in self.kernel_powers)
        # The moments that the c add are A·c, where A[j, k] = a[j + k]. The m are its cofactors.
        m00, m01, m02 = a2 * a4 - a3 * a3, a2 * a3 - a1 * a4, a1 * a3 - a2 * a2
        m11, m12, m22 = a0 * a4 - a2 * a2, a1 * a2 - a0 * a3, a0 * a2 - a1 * a1
        determinant = a0 * m00 + a1 * m01 + a2 * m02
        s = -m02 / m22

        powers = [times_power(profile, k) for k in range(3)]
        wanted = [profile.area, 0.0, powers[2].area * s / self.kernel_powers[2].area]
        b0, b1, b2 = (wanted[k] - powers[k].between(*z_limits) for k in range(3))
        cofactors = (m00, m01, m02), (m01, m11, m12), (m02, m12, m22)
        c = [(row[0] * b0 + row[1] * b1 + row[2] * b2) / determinant for row in cofactors]
        added = (Term(1.0, 0.0, self.kernel_powers[k], c[k]) for k in range(3))
        return [Term(1.0, 0.0, profile), *added]


class SlopeBoundary(Boundary):
    """Bounds under which the derivative K′ of a kernel becomes that of its boundary kernel.

    Images need no such help. The other methods give c₀K + c₁zK, where the c change with x through
    the aₖ. By u = x/h, the derivative of aₖ is the difference of zᵏ·K(z) between the limits of z.
    For the linear method A·c = (1, 0) with A[j, k] = a[j + k], and so c′ = −A⁻¹·A′·c.
    """

    def __init__(self, bounds: Boundary, kernel: Profile) -> None:
        super().__init__(bounds.limits, bounds.methods)
        self.kernel = kernel

    def _corrected(self, axis: int, x: Any, h: Any, profile: Profile) -> list[Term]:
        terms = super()._corrected(axis, x, h, self.kernel)
        if profile is self.kernel:
            return terms
        z_low, z_high = np.broadcast_arrays(*self._z_limits(axis, x, h))
        powers = [times_power(self.kernel, k) for k in range(2 * len(terms) - 1)]
        da = [power(z_high) - power(z_low) for power in powers]
        c = [term.coefficient for term in terms]
        if len(terms) == 1:
            dc = [-da[0] * c[0] ** 2]
        else:
            a0, a1, a2 = (power.between(z_low, z_high) for power in powers)
            b0, b1 = da[0] * c[0] + da[1] * c[1], da[1] * c[0] + da[2] * c[1]
            determinant = a0 * a2 - a1 * a1
            dc = [(a1 * b1 - a2 * b0) / determinant, (a1 * b0 - a0 * b1) / determinant]
        changing = [term._replace(coefficient=slope) for term, slope in zip(terms, dc, strict=True)]
        return [*changing, *(term._replace(profile=derivative(term.profile)) for term in terms)]

"""Boundary kernels without bias of order h or h², for intervals that are to cover the density."""

from __future__ import annotations

from typing import Any

from .boundary import Boundary, Term, corrected_terms
from .profile import Profile, times_power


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
        """Return the terms of P + (c₀ + c₁z + c₂z²)·K at x, solving A·c = lacking by Cramer's rule.

        aₖ is the integral of zᵏ·K over the z within the bounds, and `lacking` is what the moments
        of P over those z lack of the wanted ones.
        """
        if profile is self.kernel_powers[0]:  # the same result for K, in two terms instead of four
            return corrected_terms("linear", profile, *self._visible(axis, x, h))
        a0, a1, a2, a3, a4 = (self.visible_integral(axis, x, h, p) for p in self.kernel_powers)
        # The moments that the c add are A·c, where A[j, k] = a[j + k]. These are its cofactors.
        cofactors = [
            [a2 * a4 - a3 * a3, a2 * a3 - a1 * a4, a1 * a3 - a2 * a2],
            [a2 * a3 - a1 * a4, a0 * a4 - a2 * a2, a1 * a2 - a0 * a3],
            [a1 * a3 - a2 * a2, a1 * a2 - a0 * a3, a0 * a2 - a1 * a1],
        ]
        determinant = a0 * cofactors[0][0] + a1 * cofactors[0][1] + a2 * cofactors[0][2]
        s = -cofactors[0][2] / cofactors[2][2]

        powers = [times_power(profile, k) for k in range(3)]
        wanted = [profile.area, 0.0, powers[2].area * s / self.kernel_powers[2].area]
        lacking = [
            moment - self.visible_integral(axis, x, h, power)
            for moment, power in zip(wanted, powers, strict=True)
        ]
        c0, c1, c2 = (
            (row[0] * lacking[0] + row[1] * lacking[1] + row[2] * lacking[2]) / determinant
            for row in cofactors
        )
        each = zip((profile, *self.kernel_powers), (1.0, c0, c1, c2), strict=False)
        return [Term(1.0, 0.0, part, coefficient) for part, coefficient in each]

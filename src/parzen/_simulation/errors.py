"""The density f of a normal mixture, and the exact errors of estimates of it.

The formulas are those of Marron and Wand (1992) and, in d ≥ 2, Wand and Jones (1993). With φ(x; Σ)
for the normal density, all rest on ∫φ(x − a; A)·φ(x − b; B) dx = φ(a − b; A + B). They use

    Ω(B) = ΣᵢΣⱼ wᵢwⱼ·φ(μᵢ − μⱼ; Σᵢ + Σⱼ + B),

and the roughness R(g) = ∫g², so that R(f) = Ω(0). `matrix` is always the bandwidth matrix H.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._data.sources import BLOCK_VALUES
from .._data.targets import Points
from .._density.kernel.cumulative import PanelIntegral, resolving_points
from .._estimator.estimate import Estimate
from .._runtime.threads import chunks
from .._runtime.types import Array

_REACH = 8.0  # a judgement, in standard deviations: a normal has 1e-15 of its mass beyond it
_SCAN_STEP = 0.05  # a judgement, in log h: the dips of the MISE are many times wider


class Components(NamedTuple):
    """Weights of shape (k,) that sum to 1, means (k, d) and covariances (k, d, d)."""

    weights: Array
    means: Array
    covariances: Array

    @property
    def d(self) -> int:
        return self.means.shape[1]

    def each(self) -> Iterator[tuple[float, Array, Array]]:
        """Yield the weight, mean and covariance of each component."""
        return zip(self.weights, self.means, self.covariances, strict=True)

    def outline(self, reach: float) -> Array:
        """Return (m, d) coordinates that resolve each component out to `reach` deviations."""
        deviations = np.sqrt(np.diagonal(self.covariances, axis1=1, axis2=2))
        steps = np.linspace(-reach, reach, 129)[:, None, None]
        return (self.means + steps * deviations).reshape(-1, self.d)

    def density(self, rows: Array) -> Array:
        """Return f(x) = Σ w·φ(x − μ; Σ) at (m, d) rows."""
        density = np.zeros(len(rows))
        with np.errstate(over="ignore", invalid="ignore"):
            for weight, mean, covariance in self.each():
                whitener = np.linalg.inv(np.linalg.cholesky(covariance))
                z = np.einsum("ab,ib->ia", whitener, rows - mean)
                squares = np.einsum("ia,ia->i", z, z)
                density += weight * _normal(squares, np.linalg.slogdet(covariance)[1], self.d)
        # An infinite or overflowing distance can come out as inf - inf.
        density[np.isnan(density) & ~np.isnan(rows).any(axis=1)] = 0.0
        return density

    def optimal_matrix(self, n: float) -> Array:
        """Return the H with the least MISE for n observations, as the best of the local minima."""
        found = [self._descend(start, n) for start in self._starts(n)]
        return min(found, key=lambda matrix: self.mise(matrix, n)[0])

    def ise(self, estimate: Estimate) -> float:
        """Return ∫(f̂ − f)² for an estimate f̂.

        For a Gaussian kernel without bounds this is R(f̂) − 2∫f̂f + R(f), in closed form. Any other
        1-D estimate is integrated by quadrature, and so is an adaptive one.
        """
        closed_form = estimate.profile.is_gaussian and not estimate.boundary
        if self.d == 1 and not (closed_form and estimate.factors is None):

            def squared_error(x: Array) -> Array:
                return np.square(estimate.density(Points(x[:, None])) - self.density(x[:, None]))

            edges = np.union1d(_smooth_pieces(estimate), self.outline(_REACH))
            return float(PanelIntegral(squared_error, edges, order=4).before[-1])
        if not closed_form:
            raise ValueError(
                "kde must have the Gaussian kernel and no bounds for an ISE in d ≥ 2; "
                "otherwise sum the squared error over kde.grid()"
            )
        error = _estimate_roughness(estimate) - 2 * self._product(estimate) + self._roughness()
        return max(error, 0.0)

    def _pairs(self, blur: Array | float) -> tuple[Array, Array, Array]:
        """Return the k² terms of Ω(blur), and for each pair A = (Σᵢ + Σⱼ + blur)⁻¹ and A(μᵢ − μⱼ).

        The shapes are (k²,), (k², d, d) and (k², d). The callers name the last two `inverses` and
        `slopes`.
        """
        gaps = (self.means[:, None] - self.means).reshape(-1, self.d)
        sums = (self.covariances[:, None] + self.covariances).reshape(-1, self.d, self.d) + blur
        inverses = np.linalg.inv(sums)
        slopes = np.einsum("pab,pb->pa", inverses, gaps)
        densities = _normal((gaps * slopes).sum(axis=1), np.linalg.slogdet(sums)[1], self.d)
        return np.outer(self.weights, self.weights).ravel() * densities, inverses, slopes

    def _roughness(self) -> float:
        """Return R(f) = Ω(0)."""
        return float(self._pairs(0.0)[0].sum())

    def mise(self, matrix: Array, n: float) -> tuple[float, Array]:
        """Return MISE = R(K_H)/n + (1 − 1/n)·Ω(2H) − 2·Ω(H) + Ω(0), and its (d, d) gradient in H.

        The derivative of a term of Ω by its covariance is that term times (ssᵀ − A)/2, with A and
        the slope s from `_pairs`.
        """
        variance = _kernel_roughness(matrix) / n
        value, gradient = variance + self._roughness(), -variance / 2 * np.linalg.inv(matrix)
        for times, coefficient in ((2, 1 - 1 / n), (1, -2)):
            terms, inverses, slopes = self._pairs(times * matrix)
            value += coefficient * float(terms.sum())
            hessians = slopes[:, :, None] * slopes[:, None] - inverses
            gradient += coefficient * times / 2 * np.einsum("p,pab->ab", terms, hessians)
        return value, gradient

    def amise(self, matrix: Array, n: float) -> float:
        """Return AMISE = R(K_H)/n + ¼∫tr(H·∇²f)².

        The integral is the sum of the terms of Ω(0), each times (sᵀHs − tr AH)² + 2·tr(AHAH) −
        4·sᵀHAHs, with A and the slope s from `_pairs`. That factor comes from the fourth
        derivatives of a normal density.
        """
        terms, inverses, slopes = self._pairs(0.0)
        relative, moved = inverses @ matrix, slopes @ matrix
        second = (moved * slopes).sum(axis=1) - np.einsum("paa->p", relative)
        fourth = second**2 + 2 * np.einsum("pab,pba->p", relative, relative)
        fourth -= 4 * np.einsum("pa,pab,pb->p", moved, inverses, moved)
        return _kernel_roughness(matrix) / n + float(terms @ fourth) / 4

    def _starts(self, n: float) -> Iterator[Array]:
        """Yield each H = c²·shape at which a scan over c finds a local minimum of the MISE.

        The shapes are the covariance of the whole mixture and, in d ≥ 2, those of the components
        and their mean.
        """
        centred = self.means - self.weights @ self.means
        within = np.einsum("k,kab->ab", self.weights, self.covariances)
        whole = within + (centred.T * self.weights) @ centred
        shapes = [whole] if self.d == 1 else np.unique([whole, within, *self.covariances], axis=0)
        for shape in shapes:
            # Below this scale the variance alone exceeds the error of estimating f by 0.
            low = math.log(_kernel_roughness(shape) / ((n + 1) * self._roughness())) / self.d
            high = math.log(10 * math.sqrt(np.trace(np.linalg.solve(shape, whole))))
            squares = np.exp(2 * np.arange(low, high, _SCAN_STEP))
            errors = np.array([np.inf, *(self.mise(s * shape, n)[0] for s in squares), np.inf])
            dips = (errors[1:-1] < errors[:-2]) & (errors[1:-1] <= errors[2:])
            yield from (square * shape for square in squares[dips])

    def _descend(self, start: Array, n: float) -> Array:
        """Return the H at the local minimum of the MISE that BFGS reaches from the matrix `start`.

        H = LLᵀ with L = base·(I + S/10), where base is the Cholesky factor of `start`. The search
        is over the lower triangle of S, so that H stays positive semidefinite and the steps have no
        unit.
        """
        from scipy.optimize import minimize

        base, lower = np.linalg.cholesky(start), np.tril_indices(self.d)
        unit = self.mise(start, n)[0]

        def factor(steps: Array) -> Array:
            relative = np.eye(self.d)
            relative[lower] += steps / 10  # so that a first step of length 1 stays in the dip
            return base @ relative

        def objective(steps: Array) -> tuple[float, Array]:
            root = factor(steps)
            value, gradient = self.mise(root @ root.T, n)
            return value / unit, (2 * base.T @ gradient @ root)[lower] / (10 * unit)

        found = minimize(objective, np.zeros(len(lower[0])), jac=True, method="BFGS", tol=1e-10)
        root = factor(found.x)
        return root @ root.T

    def _product(self, estimate: Estimate) -> float:
        """Return ∫f̂f for a Gaussian estimate: the mean of Σ w·φ(X − μ; Σ + λ²H) over its rows X."""
        smoothing, points = estimate.smoothing, estimate.sources.whole()[0]
        squares = 1.0 if estimate.factors is None else np.square(estimate.factors)[:, None]
        densities = np.zeros(len(points))
        for weight, mean, covariance in self.each():
            # In this basis H is the identity and the component is diagonal, whatever λ is.
            spreads, basis = np.linalg.eigh(smoothing.whitener @ covariance @ smoothing.whitener.T)
            z = np.einsum("ia,ab->ib", smoothing.whiten(points, mean), basis)
            variances = squares + spreads
            log_determinants = np.log(variances).sum(axis=-1) + 2 * smoothing.log_volume
            densities += weight * _normal((z * z / variances).sum(axis=1), log_determinants, self.d)
        return _sample_mean(estimate, densities)


def _normal(squared_distances: Any, log_determinants: Any, d: int) -> Any:
    """Return a normal density in d dimensions, from squared Mahalanobis distances and log|Σ|."""
    return np.exp(-0.5 * (squared_distances + log_determinants + d * math.log(2 * math.pi)))


def _kernel_roughness(matrix: Array) -> float:
    """Return R(K_H) = φ(0; 2H) for the Gaussian kernel."""
    return float(_normal(0.0, np.linalg.slogdet(2 * matrix)[1], len(matrix)))


def _sample_mean(estimate: Estimate, values: Array) -> float:
    """Return the weighted mean of one value for each of an estimate's rows."""
    return float((values * estimate.shares).sum())


def _estimate_roughness(estimate: Estimate) -> float:
    """Return R(f̂) for a Gaussian estimate: the mean of φ(Xᵢ − Xⱼ; (λᵢ² + λⱼ²)H) over all pairs.

    Without local factors λ, that is the mean over the rows of the estimate with the matrix 2H.
    """
    smoothing, points = estimate.smoothing, estimate.sources.whole()[0]
    if estimate.factors is None:
        doubled = replace(estimate, smoothing=smoothing.times(math.sqrt(2)))
        return _sample_mean(estimate, doubled.density(Points(points)))
    from scipy.spatial.distance import cdist

    z, squares, d = smoothing.whiten(points, points[0]), np.square(estimate.factors), smoothing.d
    shares, densities = estimate.shares, np.empty(len(z))
    for rows in chunks(len(z), BLOCK_VALUES / len(z)):
        variances = squares[rows, None] + squares
        distances = cdist(z[rows], z, "sqeuclidean") / variances
        log_determinants = d * np.log(variances) + 2 * smoothing.log_volume
        densities[rows] = _normal(distances, log_determinants, d) @ shares
    return _sample_mean(estimate, densities)


def _smooth_pieces(estimate: Estimate) -> Array:
    """Return edges that resolve a 1-D estimate and include its every jump and kink."""
    edges = [resolving_points(estimate, _REACH)]
    if not estimate.profile.smooth:
        factors = np.ones(1) if estimate.factors is None else estimate.factors
        offsets = factors[:, None] * estimate.smoothing.bandwidths * estimate.profile.knots(_REACH)
        kinks = estimate.sources.whole()[0] + offsets
        images = estimate.boundary.images(0, float(offsets.max()))
        edges += [kinks, *(sign * (kinks - shift) for sign, shift in images)]
        edges += [end + offsets for end in estimate.boundary.limits[0] if math.isfinite(end)]
    return np.clip(np.concatenate(edges, axis=None), *estimate.boundary.limits[0])

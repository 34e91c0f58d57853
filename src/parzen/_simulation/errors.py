"""The density of a normal mixture, and the exact errors of estimates of it.

The formulas are those of Marron and Wand (1992) and, in d ≥ 2, Wand and Jones (1993). All rest
on one fact: the integral of a product of two normal densities is a normal density.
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

_REACH = 8.0  # standard deviations, beyond which a normal has 1e-15 of its mass
_SCAN_STEP = 0.05  # in log h; the dips of the MISE are many times wider


class Components(NamedTuple):
    """Weights of shape (k,) that sum to 1, means (k, d) and covariances (k, d, d)."""

    weights: Array
    means: Array
    covariances: Array

    @property
    def d(self) -> int:
        return self.means.shape[1]

    def each(self) -> Iterator[tuple[float, Array, Array]]:
        return zip(self.weights, self.means, self.covariances, strict=True)

    def outline(self, reach: float) -> Array:
        """Return (m, d) coordinates that resolve each component out to `reach` deviations."""
        deviations = np.sqrt(np.diagonal(self.covariances, axis1=1, axis2=2))
        steps = np.linspace(-reach, reach, 129)[:, None, None]
        return (self.means + steps * deviations).reshape(-1, self.d)

    def density(self, rows: Array) -> Array:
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
        found = [self._descend(start, n) for start in self._starts(n)]
        return min(found, key=lambda matrix: self.mise(matrix, n)[0])

    def ise(self, estimate: Estimate) -> float:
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
        """Return each pair's term of ∫ f·(f ∗ φ_blur), its inverse covariance A, and A·gap."""
        gaps = (self.means[:, None] - self.means).reshape(-1, self.d)
        sums = (self.covariances[:, None] + self.covariances).reshape(-1, self.d, self.d) + blur
        inverses = np.linalg.inv(sums)
        slopes = np.einsum("pab,pb->pa", inverses, gaps)
        heights = _normal((gaps * slopes).sum(axis=1), np.linalg.slogdet(sums)[1], self.d)
        return np.outer(self.weights, self.weights).ravel() * heights, inverses, slopes

    def _roughness(self) -> float:
        return float(self._pairs(0.0)[0].sum())

    def mise(self, matrix: Array, n: float) -> tuple[float, Array]:
        """Return the MISE and its gradient with respect to H."""
        variance = _kernel_roughness(matrix) / n
        value, gradient = variance + self._roughness(), -variance / 2 * np.linalg.inv(matrix)
        for times, coefficient in ((2, 1 - 1 / n), (1, -2)):
            terms, inverses, slopes = self._pairs(times * matrix)
            value += coefficient * float(terms.sum())
            hessians = slopes[:, :, None] * slopes[:, None] - inverses
            gradient += coefficient * times / 2 * np.einsum("p,pab->ab", terms, hessians)
        return value, gradient

    def amise(self, matrix: Array, n: float) -> float:
        """Return ¼∫ tr(H·∇²f)², from the fourth derivatives of each pair's normal density."""
        terms, inverses, slopes = self._pairs(0.0)
        relative, moved = inverses @ matrix, slopes @ matrix
        second = (moved * slopes).sum(axis=1) - np.einsum("paa->p", relative)
        fourth = second**2 + 2 * np.einsum("pab,pba->p", relative, relative)
        fourth -= 4 * np.einsum("pa,pab,pb->p", moved, inverses, moved)
        return _kernel_roughness(matrix) / n + float(terms @ fourth) / 4

    def _starts(self, n: float) -> Iterator[Array]:
        """Yield the local minima of the MISE along multiples of some likely shapes of H."""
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
        """Find the nearest minimum, over a Cholesky factor relative to that of `start`."""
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
        """Return the integral of the mixture times a Gaussian estimate."""
        smoothing, points = estimate.smoothing, estimate.sources.whole()[0]
        squares = 1.0 if estimate.factors is None else np.square(estimate.factors)[:, None]
        heights = np.zeros(len(points))
        for weight, mean, covariance in self.each():
            # In this basis H is the identity and the component is diagonal, whatever λ is.
            spreads, basis = np.linalg.eigh(smoothing.whitener @ covariance @ smoothing.whitener.T)
            z = np.einsum("ia,ab->ib", smoothing.whiten(points, mean), basis)
            variances = squares + spreads
            log_determinants = np.log(variances).sum(axis=-1) + 2 * smoothing.log_volume
            heights += weight * _normal((z * z / variances).sum(axis=1), log_determinants, self.d)
        return _sample_mean(estimate, heights)


def _normal(squared_distances: Any, log_determinants: Any, d: int) -> Any:
    """Return a normal density from its Mahalanobis distance and the log of |Σ|."""
    return np.exp(-0.5 * (squared_distances + log_determinants + d * math.log(2 * math.pi)))


def _kernel_roughness(matrix: Array) -> float:
    return float(_normal(0.0, np.linalg.slogdet(2 * matrix)[1], len(matrix)))


def _sample_mean(estimate: Estimate, values: Array) -> float:
    return float((values * estimate.shares).sum())


def _estimate_roughness(estimate: Estimate) -> float:
    """Return the integral of the square of a Gaussian estimate."""
    smoothing, points = estimate.smoothing, estimate.sources.whole()[0]
    if estimate.factors is None:
        doubled = replace(estimate, smoothing=smoothing.times(math.sqrt(2)))
        return _sample_mean(estimate, doubled.density(Points(points)))
    from scipy.spatial.distance import cdist

    z, squares, d = smoothing.whiten(points, points[0]), np.square(estimate.factors), smoothing.d
    shares, heights = estimate.shares, np.empty(len(z))
    for rows in chunks(len(z), BLOCK_VALUES / len(z)):
        variances = squares[rows, None] + squares
        distances = cdist(z[rows], z, "sqeuclidean") / variances
        log_determinants = d * np.log(variances) + 2 * smoothing.log_volume
        heights[rows] = _normal(distances, log_determinants, d) @ shares
    return _sample_mean(estimate, heights)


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

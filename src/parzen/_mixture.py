"""Normal mixtures, against which the error of an estimate is known exactly.

The formulas are those of Marron and Wand (1992) and, in d ≥ 2, Wand and Jones (1993). All rest
on one fact: the integral of a product of two normal densities is a normal density.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ._arrays import float_array, read_only, read_points, shaped
from ._checks import integer, number
from ._distribution.draws import MOST_VALUES
from ._distribution.outline import resolving_points
from ._distribution.panels import PanelIntegral
from ._estimate import Estimate
from ._kde import KDE
from ._parallel import chunks
from ._smoothing import read_smoothing
from ._sources import BLOCK_VALUES
from ._targets import Points
from ._types import Array, Data, Seed

_REACH = 8.0  # standard deviations, beyond which a normal has 1e-15 of its mass
_SCAN_STEP = 0.05  # in log h; the dips of the MISE are many times wider


class NormalMixture:
    """A mixture of k normal densities in any dimension, for simulation studies.

    Parameters
    ----------
    weights : array_like of shape (k,)
        Not negative. They are scaled to sum to 1.
    means : array_like of shape (k,) or (k, d)
    covariances : array_like of shape (k,) or (k, d, d)
        In 1-D these are variances, not standard deviations.

    Examples
    --------
    >>> mixture = parzen.NormalMixture([0.5, 0.5], [-1.0, 1.0], [0.25, 0.25])
    >>> round(mixture.pdf(0.0), 4)
    0.108
    """

    __module__ = "parzen"

    def __init__(self, weights: Data, means: Data, covariances: Data) -> None:
        self._weights = _read_weights(weights)
        self._means = _read_means(means, len(self._weights))
        self._covariances = _read_covariances(covariances, *self._means.shape)

    def __reduce__(self) -> tuple[Any, ...]:
        return NormalMixture, (self._weights, self._means, self._covariances)

    def __repr__(self) -> str:
        return f"NormalMixture(components={len(self._weights)}, d={self.d})"

    @property
    def d(self) -> int:
        """The number of dimensions."""
        return self._means.shape[1]

    @property
    def weights(self) -> Array:
        """The shares of the components, which sum to 1."""
        return read_only(self._weights)

    @property
    def means(self) -> Array:
        """The means, of shape (k,) in 1-D and otherwise (k, d)."""
        return read_only(self._means[:, 0] if self.d == 1 else self._means)

    @property
    def covariances(self) -> Array:
        """The variances in 1-D, and otherwise the (k, d, d) covariance matrices."""
        return read_only(self._covariances[:, 0, 0] if self.d == 1 else self._covariances)

    def _components(self) -> Iterator[tuple[float, Array, Array]]:
        return zip(self._weights, self._means, self._covariances, strict=True)

    def _outline(self, reach: float) -> Array:
        """Return (m, d) coordinates that resolve each component out to `reach` deviations."""
        deviations = np.sqrt(np.diagonal(self._covariances, axis1=1, axis2=2))
        steps = np.linspace(-reach, reach, 129)[:, None, None]
        return (self._means + steps * deviations).reshape(-1, self.d)

    def pdf(self, points: Data) -> Any:
        """Return the density, at points shaped as for `KDE.pdf`.

        Examples
        --------
        >>> parzen.NormalMixture([1], [0], [1]).pdf([0.0, 1.0]).round(4)
        array([0.3989, 0.242 ])
        """
        rows, shape = read_points(points, self.d)
        density = np.zeros(len(rows))
        with np.errstate(over="ignore", invalid="ignore"):
            for weight, mean, covariance in self._components():
                density += weight * _normal(rows - mean, covariance)
        # An infinite or overflowing distance can come out as inf - inf.
        density[np.isnan(density) & ~np.isnan(rows).any(axis=1)] = 0.0
        return shaped(density, shape)

    def sample(self, size: int, *, rng: Seed = None) -> Array:
        """Draw from the mixture.

        Parameters
        ----------
        size : int
        rng : int or numpy.random.Generator, optional

        Returns
        -------
        ndarray of shape (size,) or (size, d)

        Examples
        --------
        >>> parzen.marron_wand(10).sample(5, rng=0).shape
        (5,)
        """
        size = integer(size, "size", 0, MOST_VALUES // self.d)
        generator = np.random.default_rng(rng)
        labels = generator.choice(len(self._weights), size, p=self._weights)
        draws = generator.standard_normal((size, self.d))
        for label, (_, mean, covariance) in enumerate(self._components()):
            chosen = labels == label
            draws[chosen] = mean + draws[chosen] @ np.linalg.cholesky(covariance).T
        return draws[:, 0] if self.d == 1 else draws

    def mise(self, h: Data, n: float) -> Any:
        """Return the exact mean integrated squared error of a Gaussian estimate.

        Parameters
        ----------
        h : float or array_like
            A number, d values of h or the matrix H, as in `KDE`. In 1-D, a sequence of
            bandwidths gives an array of errors.
        n : float
            The sample size, at least 1.

        Examples
        --------
        >>> parzen.marron_wand(1).mise([0.2, 0.4], 100).round(5)
        array([0.01142, 0.00555])
        """
        size = _read_size(n)
        return self._at_each(h, lambda matrix: self._mise(matrix, size)[0])

    def amise(self, h: Data, n: float) -> Any:
        """Return the asymptotic form of `mise`, which takes the same arguments.

        Examples
        --------
        >>> round(parzen.marron_wand(1).amise(0.4, 100), 5)
        0.00841
        """
        size = _read_size(n)
        return self._at_each(
            h, lambda matrix: _kernel_roughness(matrix) / size + self._asymptotic_bias(matrix)
        )

    def optimal_bandwidth(self, n: float) -> Any:
        """Return the bandwidth that minimises `mise`: h in 1-D, and otherwise the matrix H.

        The MISE can have several local minima. Every scale at which the least can lie is
        scanned, and each dip refined; in d ≥ 2 this is done from the shape of each component
        and of the whole mixture.

        Examples
        --------
        >>> round(parzen.marron_wand(1).optimal_bandwidth(100), 4)
        0.4455
        """
        size = _read_size(n)
        found = [self._descend(start, size) for start in self._starts(size)]
        best = min(found, key=lambda matrix: self._mise(matrix, size)[0])
        return math.sqrt(best[0, 0]) if self.d == 1 else best

    def ise(self, kde: KDE) -> float:
        """Return the integral of the squared difference between an estimate and the mixture.

        An unbounded Gaussian estimate has a closed form, with any weights and any H. In 1-D,
        other kernels, bounds and adaptive estimates are integrated by quadrature between their
        kinks. In d ≥ 2, an adaptive estimate takes time quadratic in n, and other kernels and
        bounds are refused.

        Examples
        --------
        >>> round(parzen.marron_wand(1).ise(parzen.KDE([-1.0, 0.0, 1.0], 0.7)), 5)
        0.00616
        """
        if not isinstance(kde, KDE):
            raise TypeError(f"kde must be a parzen.KDE, not {type(kde).__name__}; fit one first")
        if kde.d != self.d:
            raise ValueError(f"kde has d = {kde.d}, but the mixture has d = {self.d}")
        estimate = kde._estimate
        closed_form = estimate.kernel._gaussian and not estimate.boundary
        if self.d == 1 and not (closed_form and estimate.factors is None):
            integral = PanelIntegral(
                lambda x: np.square(kde.pdf(x) - self.pdf(x)),
                np.union1d(_smooth_pieces(estimate), self._outline(_REACH)),
                order=4,
            )
            return float(integral.before[-1])
        if not closed_form:
            raise ValueError(
                "kde must have the Gaussian kernel and no bounds for an ISE in d ≥ 2; "
                "otherwise sum the squared error over kde.grid()"
            )
        error = _estimate_roughness(estimate) - 2 * self._product(estimate) + self._roughness()
        return max(error, 0.0)

    def plot(
        self,
        ax: Any = None,
        *,
        size: Any = None,
        limits: Data = None,
        probabilities: Data = (0.25, 0.5, 0.75),
        filled: bool = False,
        **style: Any,
    ) -> Any:
        """Draw the density in up to 3-D with the options of `KDE.plot`, and return the Axes.

        Examples
        --------
        >>> ax = parzen.marron_wand(10).plot(color="black")
        """
        from ._plots import plot_mixture

        return plot_mixture(self, ax, size, limits, probabilities, filled, style)

    def _at_each(self, h: Data, error: Callable[[Array], float]) -> Any:
        if self.d == 1 and np.ndim(h) == 1:
            return np.array([self._at_each(one, error) for one in float_array(h, "h").tolist()])
        return error(read_smoothing(h, self.d, "h").matrix)

    def _pairs(self, blur: Array | float) -> tuple[Array, Array, Array]:
        """Return each pair's term of ∫ f·(f ∗ φ_blur), its inverse covariance A, and A·gap."""
        gaps = (self._means[:, None] - self._means).reshape(-1, self.d)
        sums = (self._covariances[:, None] + self._covariances).reshape(-1, self.d, self.d) + blur
        inverses = np.linalg.inv(sums)
        slopes = np.einsum("pab,pb->pa", inverses, gaps)
        heights = _bell((gaps * slopes).sum(axis=1), np.linalg.slogdet(sums)[1], self.d)
        return np.outer(self._weights, self._weights).ravel() * heights, inverses, slopes

    def _roughness(self) -> float:
        return float(self._pairs(0.0)[0].sum())

    def _mise(self, matrix: Array, n: float) -> tuple[float, Array]:
        """Return the MISE and its gradient with respect to H."""
        variance = _kernel_roughness(matrix) / n
        value, gradient = variance + self._roughness(), -variance / 2 * np.linalg.inv(matrix)
        for times, coefficient in ((2, 1 - 1 / n), (1, -2)):
            terms, inverses, slopes = self._pairs(times * matrix)
            value += coefficient * float(terms.sum())
            hessians = slopes[:, :, None] * slopes[:, None] - inverses
            gradient += coefficient * times / 2 * np.einsum("p,pab->ab", terms, hessians)
        return value, gradient

    def _asymptotic_bias(self, matrix: Array) -> float:
        """Return ¼∫ tr(H·∇²f)², from the fourth derivatives of each pair's normal density."""
        terms, inverses, slopes = self._pairs(0.0)
        relative, moved = inverses @ matrix, slopes @ matrix
        second = (moved * slopes).sum(axis=1) - np.einsum("paa->p", relative)
        fourth = second**2 + 2 * np.einsum("pab,pba->p", relative, relative)
        fourth -= 4 * np.einsum("pa,pab,pb->p", moved, inverses, moved)
        return float(terms @ fourth) / 4

    def _starts(self, n: float) -> Iterator[Array]:
        """Yield the local minima of the MISE along multiples of some likely shapes of H."""
        centred = self._means - self._weights @ self._means
        within = np.einsum("k,kab->ab", self._weights, self._covariances)
        whole = within + (centred.T * self._weights) @ centred
        shapes = [whole] if self.d == 1 else np.unique([whole, within, *self._covariances], axis=0)
        for shape in shapes:
            # Below this scale the variance alone exceeds the error of estimating f by 0.
            low = math.log(_kernel_roughness(shape) / ((n + 1) * self._roughness())) / self.d
            high = math.log(10 * math.sqrt(np.trace(np.linalg.solve(shape, whole))))
            squares = np.exp(2 * np.arange(low, high, _SCAN_STEP))
            errors = np.array([np.inf, *(self._mise(s * shape, n)[0] for s in squares), np.inf])
            dips = (errors[1:-1] < errors[:-2]) & (errors[1:-1] <= errors[2:])
            yield from (square * shape for square in squares[dips])

    def _descend(self, start: Array, n: float) -> Array:
        """Find the nearest minimum, over a Cholesky factor relative to that of `start`."""
        from scipy.optimize import minimize

        base, lower = np.linalg.cholesky(start), np.tril_indices(self.d)
        unit = self._mise(start, n)[0]

        def factor(steps: Array) -> Array:
            relative = np.eye(self.d)
            relative[lower] += steps / 10  # so that a first step of length 1 stays in the dip
            return base @ relative

        def objective(steps: Array) -> tuple[float, Array]:
            root = factor(steps)
            value, gradient = self._mise(root @ root.T, n)
            return value / unit, (2 * base.T @ gradient @ root)[lower] / (10 * unit)

        found = minimize(objective, np.zeros(len(lower[0])), jac=True, method="BFGS", tol=1e-10)
        root = factor(found.x)
        return root @ root.T

    def _product(self, estimate: Estimate) -> float:
        """Return the integral of the mixture times a Gaussian estimate."""
        smoothing, points = estimate.smoothing, estimate.sources.whole()[0]
        squares = 1.0 if estimate.factors is None else np.square(estimate.factors)[:, None]
        heights = np.zeros(len(points))
        for weight, mean, covariance in self._components():
            # In this basis H is the identity and the component is diagonal, whatever λ is.
            spreads, basis = np.linalg.eigh(smoothing.whitener @ covariance @ smoothing.whitener.T)
            z = np.einsum("ia,ab->ib", smoothing.whiten(points, mean), basis)
            variances = squares + spreads
            log_determinants = np.log(variances).sum(axis=-1) + 2 * smoothing.log_volume
            heights += weight * _bell((z * z / variances).sum(axis=1), log_determinants, self.d)
        return _sample_mean(estimate, heights)


def _bell(squared_distances: Any, log_determinants: Any, d: int) -> Any:
    """Return a normal density from its Mahalanobis distance and the log of |Σ|."""
    return np.exp(-0.5 * (squared_distances + log_determinants + d * math.log(2 * math.pi)))


def _normal(gaps: Array, covariance: Array) -> Array:
    z = np.einsum("ab,ib->ia", np.linalg.inv(np.linalg.cholesky(covariance)), gaps)
    return _bell(np.einsum("ia,ia->i", z, z), np.linalg.slogdet(covariance)[1], len(covariance))


def _kernel_roughness(matrix: Array) -> float:
    return float(_bell(0.0, np.linalg.slogdet(2 * matrix)[1], len(matrix)))


def _sample_mean(estimate: Estimate, values: Array) -> float:
    return float((values * (estimate.sources.masses() / estimate.sample.total)).sum())


def _estimate_roughness(estimate: Estimate) -> float:
    """Return the integral of the square of a Gaussian estimate."""
    smoothing, points = estimate.smoothing, estimate.sources.whole()[0]
    if estimate.factors is None:
        doubled = replace(estimate, smoothing=smoothing.times(math.sqrt(2)))
        return _sample_mean(estimate, doubled.density(Points(points)))
    from scipy.spatial.distance import cdist

    z, squares, d = smoothing.whiten(points, points[0]), np.square(estimate.factors), smoothing.d
    shares, heights = estimate.sources.masses() / estimate.sample.total, np.empty(len(z))
    for rows in chunks(len(z), BLOCK_VALUES / len(z)):
        variances = squares[rows, None] + squares
        distances = cdist(z[rows], z, "sqeuclidean") / variances
        heights[rows] = (
            _bell(distances, d * np.log(variances) + 2 * smoothing.log_volume, d) @ shares
        )
    return _sample_mean(estimate, heights)


def _smooth_pieces(estimate: Estimate) -> Array:
    """Return edges that resolve a 1-D estimate and include its every jump and kink."""
    edges = [resolving_points(estimate, _REACH)]
    if not estimate.kernel._gaussian:
        factors = np.ones(1) if estimate.factors is None else estimate.factors
        offsets = factors[:, None] * estimate.smoothing.scales * estimate.kernel._profile.breaks
        kinks = estimate.sources.whole()[0] + offsets
        images = estimate.boundary.images(0, float(offsets.max()))
        edges += [kinks, *(sign * (kinks - shift) for sign, shift in images)]
        edges += [end + offsets for end in estimate.boundary.limits[0] if math.isfinite(end)]
    return np.clip(np.concatenate(edges, axis=None), *estimate.boundary.limits[0])


def _read_size(n: float) -> float:
    return number(n, "n", 1, closed=True)


def _read_weights(weights: Data) -> Array:
    values = np.atleast_1d(float_array(weights, "weights"))
    if values.ndim > 1 or not (np.isfinite(values).all() and (values >= 0).all() and values.any()):
        raise ValueError(
            "weights must be one finite number per component, none negative and not all 0; "
            f"got {weights!r}"
        )
    values = values / values.max()
    return values / values.sum()


def _read_means(means: Data, k: int) -> Array:
    values = np.atleast_1d(float_array(means, "means"))
    if values.ndim > 2 or len(values) != k or not values.size:
        raise ValueError(
            f"means must have one row per weight, shape ({k},) or ({k}, d), not {values.shape}"
        )
    if not np.isfinite(values).all():
        raise ValueError(f"means must be finite; got {means!r}")
    return values.reshape(k, -1).copy()


def _read_covariances(covariances: Data, k: int, d: int) -> Array:
    values = np.atleast_1d(float_array(covariances, "covariances"))
    if d == 1 and values.shape == (k,):
        if not ((values > 0) & (values < math.inf)).all():
            raise ValueError(f"covariances must be positive, finite variances; got {covariances!r}")
        values = values.reshape(k, 1, 1)
    if values.shape != (k, d, d):
        form = f"variance per weight, shape ({k},)" if d == 1 else f"matrix per weight, {k, d, d}"
        raise ValueError(f"covariances must have one {form}, not {values.shape}")
    for index, matrix in enumerate(values):
        read_smoothing(matrix, d, f"covariances[{index}]")
    return (values + values.transpose(0, 2, 1)) / 2

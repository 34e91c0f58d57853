"""A bandwidth in any dimension, held so that extreme units cannot overflow it."""

from __future__ import annotations

import math

import numpy as np

from .._core import loops
from .._input.arrays import clean
from .._input.axes import read_widths
from .._input.labels import UNLABELLED, Columns
from .._input.options import BOOLEANS
from .._runtime.decorators import cached_property
from .._runtime.types import Array, Data

# NumPy broadcasts over many short rows far more slowly than over their columns. These judgements
# are the most columns that are whitened one by one, and the fewest rows for which that pays.
_SHORT_ROW, _LONG_COLUMN = 3, 2048


class Smoothing:
    """The bandwidth matrix H = diag(bandwidths)·correlation·diag(bandwidths).

    `bandwidths` has shape (d,), and `correlation` has shape (d, d) or is None for the identity.
    """

    def __init__(self, bandwidths: Array, correlation: Array | None = None) -> None:
        self.bandwidths, self.d = bandwidths, len(bandwidths)
        correlated = correlation is not None and np.triu(correlation, 1).any()
        self.correlation = correlation if correlated else None

    @staticmethod
    def from_matrix(matrix: Array) -> Smoothing:
        """Split a positive definite H into bandwidths and an exactly symmetric correlation."""
        bandwidths = np.sqrt(np.diag(matrix))
        correlation = matrix / bandwidths / bandwidths[:, None]
        correlation = (correlation + correlation.T) / 2
        np.fill_diagonal(correlation, 1.0)
        return Smoothing(bandwidths, correlation)

    def times(self, factor: float | Array) -> Smoothing:
        return Smoothing(self.bandwidths * factor, self.correlation)

    def take(self, axes: list[int]) -> Smoothing:
        """Return the smoothing of the marginal on some axes."""
        correlation = None if self.correlation is None else self.correlation[axes][:, axes]
        return Smoothing(self.bandwidths[axes], correlation)

    @property
    def matrix(self) -> Array:
        correlation = np.eye(self.d) if self.correlation is None else self.correlation
        return correlation * self.bandwidths * self.bandwidths[:, None]

    @cached_property
    def decorrelation(self) -> Array | None:
        """The inverse Cholesky factor of the correlation."""
        if self.correlation is None:
            return None
        return np.ascontiguousarray(np.tril(np.linalg.inv(np.linalg.cholesky(self.correlation))))

    @cached_property
    def whitener(self) -> Array:
        """The lower triangular matrix that takes a difference to the kernel's z."""
        decorrelation = np.eye(self.d) if self.decorrelation is None else self.decorrelation
        return decorrelation / self.bandwidths

    @property
    def conditional_bandwidths(self) -> Array:
        """The bandwidth along each axis with the others held fixed, 1/√(H⁻¹)ⱼⱼ.

        Nodes or bins along the axes resolve the kernel only if they are closer than this.
        """
        if self.decorrelation is None:
            return self.bandwidths
        return self.bandwidths / np.linalg.norm(self.decorrelation, axis=0)

    @cached_property
    def log_volume(self) -> float:
        """The log of |H|^½."""
        volume = sum(map(math.log, self.bandwidths.tolist()))
        if self.decorrelation is None:
            return volume
        return volume - float(np.log(np.diag(self.decorrelation)).sum())

    def whiten(self, points: Array, centre: Array) -> Array:
        """Return z = whitener @ (x − centre) for each row x of `points`, with shape (n, d)."""
        if self.correlation is None:
            with np.errstate(over="ignore"):
                if self.d > _SHORT_ROW or len(points) < _LONG_COLUMN:
                    return clean((points - centre) / self.bandwidths)
                columns = zip(points.T, centre, self.bandwidths, strict=True)
                return np.column_stack([(clean(x) - at) / h for x, at, h in columns])
        whitened = np.empty(points.shape)
        loops.whiten(clean(points), clean(centre), self.whitener, whitened)
        return whitened

    def unwhiten(self, z: Array) -> Array:
        """Undo `whiten` about a centre of 0."""
        if self.correlation is not None:
            z = z @ np.linalg.cholesky(self.correlation).T
        return z * self.bandwidths


def read_smoothing(
    bandwidth: Data, d: int, name: str = "bandwidth", columns: Columns = UNLABELLED
) -> Smoothing:
    """Check a caller's h, d values of h, or matrix H. Errors call the argument `name`."""
    if type(bandwidth) is Smoothing:
        return bandwidth
    if type(bandwidth) is float and 1e-300 < bandwidth < math.inf and not columns.time_encodings:
        return Smoothing(np.array([bandwidth] * d))
    if bandwidth is None or isinstance(bandwidth, BOOLEANS):
        raise TypeError(f"{name} must be a selector's name, a number or a matrix, not {bandwidth}")
    values = read_widths(bandwidth, d, name, columns)
    if values.ndim < 2:
        if ((values > 1e-300) & (values < math.inf)).all():
            return Smoothing(values.copy())
        raise ValueError(f"{name} must be positive (above 1e-300) and finite, not {bandwidth!r}")
    if np.isfinite(values).all() and (np.diag(values) > 0).all():
        roots = np.sqrt(np.diag(values))
        if not (np.abs(values - values.T) <= 1e-8 * np.outer(roots, roots)).all():
            raise ValueError(f"the {name} matrix must be symmetric; it is H, not a factor of H")
        smoothing = Smoothing.from_matrix(values)
        if smoothing.correlation is None or np.linalg.eigvalsh(smoothing.correlation)[0] > 1e-14:
            return smoothing
    raise ValueError(
        f"the {name} matrix must be finite and positive definite; check its eigenvalues"
    )

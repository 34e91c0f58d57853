"""The von Mises–Fisher kernel estimate, computed as a Gaussian estimate in three dimensions.

For unit vectors u and v, κ(u·v − 1) = −κ|u − v|²/2. The kernel of concentration κ is therefore a
Gaussian in the chord |u − v|, with the bandwidth a = 1/√κ. Only its constant factor differs.
"""

from __future__ import annotations

import copy
import math
from contextlib import suppress
from dataclasses import replace
from typing import NoReturn

import numpy as np

from ..._data.sample import Sample
from ..._data.sources import Sources
from ..._data.targets import Nodes, Points, Targets
from ..._estimator.estimate import Estimate
from ..._input.degrees import check_limits
from ..._input.labels import UNLABELLED
from ..._kernel.boundary import Boundary
from ..._kernel.catalogue import get_kernel
from ..._kernel.profile import SQRT_2PI, VISIBLE
from ..._kernel.smoothing import Smoothing
from ..._runtime.decorators import cached_property
from ..._runtime.notices import warn
from ..._runtime.types import Array
from ..._transform.definitions import UNTRANSFORMED, Transforms
from ..distribution import Distribution
from ..kernel.draws import rows_at
from ..kernel.leave_one_out import leave_one_out
from ..level_sets.charts import Chart, Unresolved
from ..peaks import levels_among
from .chart import SphereChart
from .coordinates import angle_of_chord, box_around, degrees_of, unit_vectors, vectors_at

# Derived: the estimate in 3-D peaks inside the sphere, at most this many times as high as on it. By
# Jensen's inequality the ratio is at most exp(L²/2κ), with L = log(2κ/(1 − exp(−2κ))).
_PEAK_RATIO = 1.8
# A judgement: contours need nodes that are at most this many bandwidths apart.
_WIDEST_STEP = 4
# A judgement: even if so many draws were random, a share would have a standard error below 0.0014.
_DRAWS = 1 << 17
_FEW_BOXES = 1 << 13  # a judgement: with more first tiles, `levels` is faster by draws
_FEW_ROWS = 1 << 16  # a judgement: with more rows, it is faster by draws too


def _refuse(methods: str, way_out: str) -> NoReturn:
    raise ValueError(f"a density on the sphere does not offer {methods}; {way_out}")


class Spherical(Distribution):
    """f(u) = Σ wᵢ·C·exp(κ(u·Uᵢ − 1))/W, with C = κ/(2πR²(1 − exp(−2κ))) and κ = (R/h)².

    Points are longitudes and latitudes in degrees, but f is per unit of area on a sphere of radius
    R. The rows of `sample` are float64, with longitudes from −180 to 180.
    """

    d = 2

    def __init__(self, sample: Sample, bandwidth: float, radius: float) -> None:
        self.sample, self.bandwidth, self.radius = sample, bandwidth, radius
        self.angle = bandwidth / radius
        self.rtol = 0.0
        vectors = Sources(unit_vectors(sample.sources.points), sample.sources.weights)
        self.in_space = Estimate(
            replace(sample, sources=vectors, columns=UNLABELLED),
            get_kernel("gaussian"),
            Smoothing(np.full(3, self.angle)),
            Boundary.none(3),
        )
        # This is C divided by the constant (2πa²)^(−3/2) of the Gaussian.
        self._factor = SQRT_2PI * self.angle / -math.expm1(-2 / self.angle**2) / radius**2

    def to_within(self, rtol: float) -> Spherical:
        other = copy.copy(self)
        other.rtol = rtol
        return other

    def pdf(self, targets: Targets, tol: float = 0.0) -> Array:
        vectors = vectors_at(targets.coordinate(0), targets.coordinate(1)).reshape(-1, 3)
        gaussian = self.in_space.density(Points(vectors), tol / _PEAK_RATIO, self.rtol)
        return (gaussian * self._factor).reshape(targets.shape)

    def logpdf(self, points: Points) -> Array:
        vectors = Points(unit_vectors(points.rows))
        return self.in_space.log_density(vectors, rtol=self.rtol) + math.log(self._factor)

    def leave_one_out(self, log: bool, tol: float, rtol: float) -> Array:
        """Return f, or its log, at each of the caller's rows, as estimated from the other rows."""
        found = leave_one_out(self.in_space, UNTRANSFORMED, log, tol / _PEAK_RATIO, rtol)
        return found + math.log(self._factor) if log else found * self._factor

    def draws(self, size: int, rng: np.random.Generator) -> Array:
        return self._draws_at(rng.random((3, size)))

    def even_draws(self, size: int) -> Array:
        """Return draws from a lattice with irrational steps, which is more even than chance."""
        steps = [1 / size, math.sqrt(2), math.sqrt(3)]
        return self._draws_at(np.outer(steps, np.arange(size) + 0.5) % 1)

    def _draws_at(self, shares: Array) -> Array:
        """Turn (3, m) uniform numbers into draws: a row, an angle θ from it, and a direction.

        The versine t = 1 − cos θ is exponential with the rate κ, cut off at 2.
        """
        rows = rows_at(self.in_space, shares[0])
        centres = self.in_space.sources.points[rows]
        mean = self.angle**2
        versines = np.minimum(-mean * np.log1p(shares[1] * math.expm1(-2 / mean)), 2.0)
        east = vectors_at(self.sample.sources.points[rows, 0] + 90, np.zeros(1))
        turns = 2 * np.pi * shares[2, :, None]
        tangents = np.cos(turns) * east + np.sin(turns) * np.cross(centres, east)
        tangents *= np.sqrt(versines * (2 - versines))[:, None]
        return degrees_of(centres * (1 - versines)[:, None] + tangents)

    @cached_property
    def _span(self) -> tuple[Array, Array]:
        return box_around(self.sample.sources.points, angle_of_chord(VISIBLE * self.angle))

    def span(self) -> tuple[Array, Array]:
        """Return a box around the visible mass. Across the date line, it ends above 180."""
        low, high = self._span
        return low.copy(), high.copy()

    def node_box(self) -> Array:
        """Return one turn of longitudes around the span, and the latitudes between the poles."""
        (west, _), (east, _) = self._span
        middle = (west + east) / 2
        return np.array([[middle - 180, middle + 180], [-90, 90]])

    def on_grid(self, nodes: Nodes, tol: float, zoomed: bool) -> Array:
        check_limits(nodes.axes[1])
        return self.pdf(nodes, tol)

    def check_grid(self, nodes: Nodes, chosen: bool) -> None:
        # Meridians are farthest apart at the latitude that is nearest to the equator.
        narrowing = math.cos(math.radians(np.abs(nodes.axes[1]).min()))
        ratio = math.radians(max(nodes.steps[0] * narrowing, nodes.steps[1])) / self.angle
        if ratio > _WIDEST_STEP and not chosen:
            warn(
                f"the default nodes are {ratio:.3g} bandwidths apart, too far to show the density; "
                "their values are right, but zoom in with limits, or raise size or the bandwidth"
            )

    def chart(self, transforms: Transforms = UNTRANSFORMED) -> Chart:
        return SphereChart(self.pdf, self.sample.sources.points, self.angle, self.radius)

    def levels(self, p: Array, transforms: Transforms = UNTRANSFORMED) -> Array:
        """Return the levels of the regions or, if those have much detail, quantiles of f(X)."""
        with suppress(Unresolved):
            if self.sample.n <= _FEW_ROWS and self.chart().first_boxes().shape[-1] <= _FEW_BOXES:
                return super().levels(p, transforms)
        values = self.pdf(Points(self.even_draws(_DRAWS)), 1e-7)
        return levels_among(values, np.ones(_DRAWS), p)

    def cdf(self, points: Points) -> NoReturn:
        self.probability(points.rows, points.rows)

    def probability(self, lows: Array, highs: Array) -> NoReturn:
        _refuse("cdf, sf or probability", "take the share of sample() that lies in the area")

    def moments(
        self, order: int, crossed: bool, transforms: Transforms = UNTRANSFORMED
    ) -> NoReturn:
        _refuse("mean, std or cov", "project a small region, and use KDE")

    def entropy(self, transforms: Transforms = UNTRANSFORMED) -> NoReturn:
        _refuse("entropy", "take the mean of -logpdf(sample())")

    def modes(self, transforms: Transforms = UNTRANSFORMED) -> NoReturn:
        _refuse("modes", "use hdr for its hot spots, or find the highest node of grid")

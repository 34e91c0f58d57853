"""The chart of a density on the sphere, which is longitude and latitude themselves."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ..._data.targets import Points
from ..._runtime.types import Array
from ..level_sets.charts import Chart
from ..level_sets.cover import REACH, TILE_WIDTH, cover
from .coordinates import angle_of_chord, half_widths

_CORNERS = np.array([[-180.0, -90.0], [180.0, 90.0]])  # of the whole chart: south-west, north-east
_WIDEST = 30.0  # a judgement: the degrees that a first tile may span, however wide the kernel is


class SphereChart(Chart):
    """A chart for kernels whose bandwidth is an `angle` in radians, at the (n, 2) `degrees`.

    Tiles span more longitude near a pole, so a kernel there needs few more than one elsewhere.
    """

    def __init__(
        self, pdf: Callable[[Points], Array], degrees: Array, angle: float, radius: float
    ) -> None:
        self.pdf, self.degrees, self.angle, self.radius = pdf, degrees, angle, radius
        self.square_degree = math.radians(radius) ** 2

    def first_boxes(self) -> Array:
        centres = np.ascontiguousarray(self.degrees.T)
        reach = angle_of_chord(REACH * self.angle)  # the kernel is Gaussian in chords
        east = half_widths(centres[1], reach)
        reaches = np.array([east, np.full_like(east, math.degrees(reach))])
        cosines = np.cos(np.radians(centres[1]))
        widths = np.degrees(TILE_WIDTH * self.angle / np.array([cosines, np.ones_like(cosines)]))
        return cover(_CORNERS, centres, reaches, np.minimum(widths, _WIDEST), periodic=[0])

    def heights(self, u: Array) -> Array:
        return self.pdf(Points(u.T))

    def area_element(self, u: Array) -> Array:
        return self.square_degree * np.cos(np.radians(u[1]))

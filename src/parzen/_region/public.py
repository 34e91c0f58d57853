"""`Region`, the highest-density region of a 2-D density."""

from __future__ import annotations

from typing import Any, Self, overload

import numpy as np
from numpy.typing import ArrayLike

from .._density.level_sets.charts import Chart
from .._density.level_sets.search import level_sets
from .._density.sphere.coordinates import wrapped
from .._formats import State, current, versioned
from .._input.axes import read_points
from .._input.degrees import read_degrees
from .._input.labels import Columns
from .._input.layout import Layout
from .._input.lazy import is_table, scored
from .._input.table_points import own_columns, read_table_points
from .._runtime.decorators import immutable, public
from .._runtime.notices import import_extra
from .._runtime.types import Array, Point, Table
from .outline import outline
from .rings import Rings


@public
@immutable
class Region:
    """The smallest part of the plane, or of the globe, that has a given probability.

    `Density.hdr` returns it for a 2-D density. It is the set on which the density is at least
    `level`, held as polygons with holes: an animal's home range, say, or the hot spots of a map.
    If the density is flat at `level`, the region has only as much of that flat part as it needs.
    A region cannot be changed. It can be pickled, and holds neither the density nor its data.

    The attribute ``__geo_interface__`` is the region as a GeoJSON MultiPolygon. So
    ``shapely.geometry.shape(region)`` gives a shapely geometry, and
    ``json.dumps(region.__geo_interface__)`` the text of a GeoJSON file.

    See Also
    --------
    Density.hdr : Find the region of a probability.
    Density.levels : Find its level alone.

    Notes
    -----
    The polygons are in the units of the data, with the largest first. They are valid in the sense
    of shapely. Each ring ends on its first point. As RFC 7946 asks, exteriors run anticlockwise
    and holes clockwise, and on a sphere the polygons are cut at the longitudes ±180°. Their edges
    are then straight in longitude and latitude. A polygon around a pole runs along the latitude
    ±90°.

    Examples
    --------
    Old Faithful has short and long eruptions, so the 80% region of their lengths and waiting times
    has two polygons.

    >>> kde = parzen.KDE(parzen.datasets.faithful(), bandwidth=[0.25, 4.0])
    >>> region = kde.hdr(0.8)
    >>> round(region.area), len(region.__geo_interface__["coordinates"])
    (58, 2)
    >>> region.contains([[4.5, 80.0], [4.5, 55.0]])
    array([ True, False])
    """

    _rings: Rings
    _probability: float
    _level: float
    _radius: float | None
    _columns: Columns | Layout

    def __init__(self, *args: object, **options: object) -> None:
        raise TypeError("a Region is not made directly; call hdr(probability) of a 2-D density")

    def _hold(
        self, rings: Rings, probability: float, level: float, radius: float | None, columns: Any
    ) -> Self:
        vars(self).update(_rings=rings, _probability=probability, _level=level)
        vars(self).update(_radius=radius, _columns=columns)
        return self

    def __getstate__(self) -> State:
        key = "layout" if isinstance(self._columns, Layout) else "columns"
        parts = self._rings._asdict() | {key: self._columns.state()}
        return versioned(
            probability=self._probability, level=self._level, radius=self._radius, **parts
        )

    def __setstate__(self, state: State) -> None:
        state = current("Region", state)
        rings = Rings(state["vertices"], state["offsets"])
        columns = (
            Layout.restore(state["layout"])
            if "layout" in state
            else Columns.restore(state["columns"])
        )
        self._hold(rings, state["probability"], state["level"], state["radius"], columns)

    def __repr__(self) -> str:
        is_hole = self._rings.areas() < 0
        return (
            f"Region(probability={self._probability:g}, level={self._level:.4g}, "
            f"area={self.area:.4g}, polygons={(~is_hole).sum()}, holes={is_hole.sum()})"
        )

    @property
    def probability(self) -> float:
        """The probability that was asked for, which the polygons hold to within 0.005."""
        return self._probability

    @property
    def level(self) -> float:
        """The density on the region's outline.

        It is usually the very number that `Density.levels` gives. It can be more accurate than that
        for a probability near 0 or 1, for thousands of separate peaks, for the rectangular kernel
        and for a `TableDensity`.
        """
        return self._level

    @property
    def area(self) -> float:
        """The area of the polygons, in the product of the units of the two columns.

        On a sphere it is the true area, in square units of the radius: by default km².
        """
        return float(self._rings.areas(self._radius).sum())

    @property
    def __geo_interface__(self) -> dict[str, Any]:
        points = [*zip(*self._rings.vertices.tolist(), strict=True)]
        offsets = self._rings.offsets.tolist()
        coordinates = [
            [[*points[offsets[ring] : offsets[ring + 1]], points[offsets[ring]]] for ring in rings]
            for rings in self._rings.polygons()
        ]
        return {"type": "MultiPolygon", "coordinates": coordinates}

    @overload
    def contains(self, points: Point) -> bool: ...
    @overload
    def contains(self, points: Table) -> Any: ...
    @overload
    def contains(self, points: ArrayLike) -> Array: ...
    def contains(self, points: ArrayLike | Point | Table) -> Any:
        """Say which points lie within the polygons.

        That is where the density is at least `level`, apart from points very near the outline
        and from any flat part at `level` that the region leaves out.

        Parameters
        ----------
        points : array_like
            Points of shape (..., 2), in any form that the density's ``pdf`` takes. The columns of
            a frame are matched by name. On a sphere, any longitude is taken modulo 360.

        Returns
        -------
        ndarray of bool, or bool
            The answer for each point, in the shape of `points` without its last axis. It is a bool
            for one point, and a lazy series for a Dask frame. A point on a bound that the region
            reaches is inside, and a point with a NaN is outside.

        Examples
        --------
        The 90% region holds over 90% of the data, since the estimate is wider than that.

        >>> data = parzen.datasets.faithful()
        >>> region = parzen.KDE(data, bandwidth=[0.25, 4.0]).hdr(0.9)
        >>> print(f"{region.contains(data).mean():.2f}")
        0.97
        """
        columns = self._columns
        if is_table(points):
            points = own_columns(points, columns) if isinstance(columns, Layout) else points
            return scored(points, 2, self, "contains")
        if isinstance(columns, Layout):
            rows, shape = read_table_points(points, columns)
        elif self._radius is None:
            rows, shape = read_points(points, 2, columns)
        else:
            rows, shape = read_degrees(points, columns)
            with np.errstate(invalid="ignore"):
                rows = np.column_stack([wrapped(rows[:, 0]), rows[:, 1]])
        found = self._rings.contains(rows)
        return found.reshape(shape) if shape else bool(found[0])


def regions(chart: Chart, probabilities: Array, columns: Columns | Layout) -> list[Region]:
    """Return the region of each probability, which reads points by the `columns` of the data."""
    import_extra("contourpy", "regions")
    return [
        object.__new__(Region)._hold(outline(found), p, found.level, chart.radius, columns)
        for p, found in zip(probabilities.tolist(), level_sets(chart, probabilities), strict=True)
    ]

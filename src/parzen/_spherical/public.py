"""`spherical`, and its result `SphericalDensity`."""

from __future__ import annotations

from typing import Any, Literal, NoReturn, overload

import numpy as np
from numpy.typing import ArrayLike

from .._data.sample import NanPolicy
from .._data.targets import Points
from .._density.sphere.distribution import Spherical
from .._density.transformed import Transformed
from .._estimator.stored import restored_sample, sample_state
from .._formats import State, current, versioned
from .._input.degrees import read_degrees
from .._input.options import flag, read_tolerances
from .._interface import Density
from .._runtime.decorators import public
from .._runtime.types import Array, Axes, Data, Limits, Size, Table
from .bandwidth import default_angle
from .reading import read_bandwidth, read_radius, read_sample


@public
class SphericalDensity(Density):
    """A kernel density estimate on a sphere, such as the Earth or the sky.

    `spherical` returns it, and it is not constructed directly. It is immutable, can be pickled, and
    is safe to share between threads. It holds a copy of the data.

    Every method takes and returns a longitude and then a latitude, in degrees. Densities and areas
    are in square units of `radius`, and not in square degrees.

    See Also
    --------
    spherical : Estimate a density on a sphere.

    Notes
    -----
    Beside the methods listed here, it has `logpdf`, `grid`, `sample`, `levels`, `hdr` and `to_dict`
    of `Density`. The other methods of that class, such as `cdf` and `mean`, raise a ValueError.

    `sample` gives longitudes from −180 to 180. The default nodes of `grid` span the shortest range
    of longitudes that holds the mass, or all of them if that range exceeds 270°. Across the date
    line they run past 180, as from 170 to 195, and you give `limits` in the same way.

    The `spacing` of a grid is in degrees too, unlike the bandwidth. On the Earth, a degree of
    latitude is 111 km. The cells shrink towards the poles, so a sum over them needs the factor
    cos(latitude).

    Examples
    --------
    >>> density = parzen.spherical([[179.0, -17.0], [-179.5, -18.0]], bandwidth=100)
    >>> density
    SphericalDensity(n=2, bandwidth=100, radius=6371.0088)
    >>> (longitudes, latitudes), values = density.grid()
    >>> longitudes[[0, -1]].round(1)
    array([175.2, 184.3])
    """

    __slots__ = ("__weakref__", "_data_columns", "_on_numbers", "_sphere")
    _on_numbers: Transformed

    def __init__(self) -> None:
        raise TypeError("a SphericalDensity is not constructed directly; use spherical(points)")

    def _hold(self, sphere: Spherical) -> SphericalDensity:
        self._sphere, self._data_columns = sphere, sphere.sample.columns
        self._on_numbers = Transformed(sphere)
        return self

    def __getstate__(self) -> State:
        sample = sample_state(self._sphere.sample)
        return versioned(sample=sample, bandwidth=self.bandwidth, radius=self.radius)

    def __setstate__(self, state: State) -> None:
        state = current("SphericalDensity", state)
        self._hold(Spherical(restored_sample(state["sample"]), state["bandwidth"], state["radius"]))

    def __repr__(self) -> str:
        lengths = f"bandwidth={self.bandwidth:.4g}, radius={self.radius:.10g}"
        return f"SphericalDensity(n={self.n}, {lengths})"

    @property
    def d(self) -> int:  # type: ignore[override]  # here it cannot be set
        """The number of coordinates, which is 2."""
        return 2

    @property
    def n(self) -> int:
        """The number of rows used in the fit."""
        return self._sphere.sample.n

    @property
    def bandwidth(self) -> float:
        """The bandwidth, as a distance in the unit of `radius`."""
        return self._sphere.bandwidth

    @property
    def radius(self) -> float:
        """The radius of the sphere, whose unit is that of every distance and area."""
        return self._sphere.radius

    def _in_1d(self, method: str) -> NoReturn:
        raise ValueError(f"{method} needs a 1-D density, and one on the sphere has two coordinates")

    def _read_points(self, points: Data) -> tuple[Points, tuple[int, ...]]:
        rows, shape = read_degrees(points, self._data_columns)
        return Points(rows), shape

    @overload
    def pdf(self, points: Table, *, tol: float = ..., rtol: float = ...) -> Any: ...
    @overload
    def pdf(self, points: ArrayLike, *, tol: float = ..., rtol: float = ...) -> Array: ...
    def pdf(self, points: ArrayLike | Table, *, tol: float = 0.0, rtol: float = 0.0) -> Any:
        """Evaluate the density, as a probability per square unit of `radius`.

        Parameters
        ----------
        points : array_like
            Longitudes and latitudes in degrees, with shape (..., 2). The columns of a frame are
            matched with those of the data by name. Any longitude is taken modulo 360.
        tol : float, default 0
            The largest error allowed, as a fraction of the density's highest value, from 0 to 1. A
            positive tolerance makes large problems faster. See :doc:`/accuracy`.
        rtol : float, default 0
            The largest relative error allowed in each value, from 0 to 1. Give at most one of `tol`
            and `rtol`.

        Returns
        -------
        ndarray or float
            The density at each point, and NaN at a missing one. The result has the shape of
            `points` without its last axis. It is a float for one point, and a lazy series for a
            Dask frame.

        Raises
        ------
        ValueError
            If a latitude is beyond ±90.

        See Also
        --------
        spherical : The formula of the density.

        Examples
        --------
        The first two points are the same place, and the third is 111 km from it.

        >>> density = parzen.spherical([[180.0, 0.0]], bandwidth=100)
        >>> (1e6 * density.pdf([[180, 0], [-180, 0], [-179, 0]])).round(1)
        array([15.9, 15.9,  8.6])
        """
        return self._at_points("pdf", points, **read_tolerances(tol, rtol).given)

    __call__ = pdf

    def cdf(self, points: ArrayLike) -> NoReturn:
        """Raise an error, since longitudes have no order.

        Parameters
        ----------
        points : array_like
            Not used.

        Raises
        ------
        ValueError
            Always.

        Examples
        --------
        The share of some draws serves in its place.

        >>> draws = parzen.spherical([[10.0, 1.0]], bandwidth=100).sample(10_000, rng=0)
        >>> print(f"{np.mean(draws[:, 1] <= 0):.1f}")
        0.1
        """
        self._sphere.cdf(Points(np.empty((0, 2))))

    def leave_one_out(self, *, log: bool = False, tol: float = 0.0, rtol: float = 0.0) -> Array:
        """Evaluate the density at each row of the data, as estimated from the other rows.

        Use these values to find isolated points, or to compare bandwidths. Only the row itself is
        left out, and not other rows at the same place.

        Parameters
        ----------
        log : bool, default False
            Whether to return the natural log of the density, which is finite however isolated a row
            is.
        tol : float, default 0
            The largest error allowed, as a fraction of the density's highest value, from 0 to 1.
        rtol : float, default 0
            The largest relative error allowed in each value, from 0 to 1. Give at most one of `tol`
            and `rtol`.

        Returns
        -------
        ndarray
            One value for each row of the data, in the same order. A row that was omitted as
            missing, or has a weight of zero, gets NaN.

        Raises
        ------
        ValueError
            If there are fewer than two rows.

        See Also
        --------
        KDE.leave_one_out : The same in the plane, with the formula.

        Examples
        --------
        The first two points are neighbours across the date line, and the third is far from both.

        >>> density = parzen.spherical([[179.5, 0], [-179.5, 0], [170, 0]], bandwidth=100)
        >>> density.leave_one_out(log=True).round(1)
        array([-12.4, -12.4, -67.4])
        """
        return self._sphere.leave_one_out(flag(log, "log"), *read_tolerances(tol, rtol))

    def plot(  # type: ignore[override]  # it has the keywords of a map, and not those of a curve
        self,
        ax: Axes | None = None,
        *,
        rug: bool = False,
        size: Size | None = None,
        limits: Limits | None = None,
        probabilities: ArrayLike = (0.25, 0.5, 0.75),
        filled: bool = False,
        levels: int | ArrayLike | None = None,
        image: bool = False,
        labels: bool = True,
        **style: object,
    ) -> Axes:
        """Draw the density on a map, as contours or as a heat map.

        In any projection the density is per unit of area on the sphere. See :doc:`/maps`.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The Axes to draw on, by default the current ones. Plain Axes show the longitude and the
            latitude in degrees. Cartopy's may have any projection, and need no ``transform``.
            matplotlib's "mollweide", "hammer" and "aitoff" Axes show the whole sphere.
        rug : bool, default False
            Whether to mark the observations as points.
        size : int or (int, int), optional
            The number of evenly spaced nodes across the view, for both axes or for each. By default
            there are enough to resolve the kernel, up to about 260,000 in all.
        limits : ((west, east), (south, north)) or mapping, optional
            The range to show, in degrees. Across the date line, let the longitudes run past 180, as
            in (170, 195). By default, limits that were set on the Axes are kept. Otherwise the view
            holds the estimate and whatever the Axes shows already. It leaves out remote points if
            they would make the rest small, and a note then says how much of the mass is outside.
        probabilities : array_like, default (0.25, 0.5, 0.75)
            The probability that each contour encloses, counting its parts that are out of view.
        filled : bool, default False
            Whether to fill the regions within the contours.
        levels : int or array_like, optional
            The densities at which to draw contours, in place of `probabilities`. An integer asks
            for about that many contours, at round values of the density.
        image : bool, default False
            Whether to draw a heat map. Contours are added to it only if you set `probabilities` or
            ``levels``.
        labels : bool, default True
            Whether to label each contour with its probability or density. matplotlib cannot label
            contours on its "aitoff" Axes.
        **style
            Keywords for matplotlib's ``contour``, ``contourf`` or ``pcolormesh``, such as ``cmap``.
            ``color`` and ``label`` work too.

        Returns
        -------
        matplotlib.axes.Axes
            The Axes that were drawn on.

        Raises
        ------
        ValueError
            If `ax` is of another kind, such as polar Axes. If `limits` are beyond a pole, are not
            on the map, or are given for one of matplotlib's projections, which cannot zoom.
        ImportError
            If matplotlib is not installed. It comes with the extra ``plot`` (see :doc:`/install`).

        See Also
        --------
        hdr : The region within a contour, with its area and its polygons.
        grid : The density on a grid, for drawing it yourself.

        Notes
        -----
        A kernel that is narrower than the spacing of the nodes could fall between them. The plot
        then shows the estimate with a bandwidth of 1.5 spacings, which is about 85 km on a map of
        the whole Earth, and a note on it gives that bandwidth. The contours and their probabilities
        are those of the wider estimate. To see finer detail, zoom in with `limits` or raise `size`.

        Examples
        --------
        Draw the regions that hold 50% and 90% of a density that lies across the date line.

        >>> import matplotlib.pyplot as plt
        >>> points = np.random.default_rng(0).normal([180, -18], 2, (500, 2))
        >>> fig, ax = plt.subplots()
        >>> ax = parzen.spherical(points).plot(ax, probabilities=[0.5, 0.9], filled=True)
        """
        from .._plot.draw.canvas import axes_for
        from .._plot.draw.projection import projection_of
        from .._plot.draw.sphere import MapPlot
        from .._plot.scene.sphere import map_scene

        plot = MapPlot(2, ax, probabilities, filled, levels, image, labels, style)
        ax = axes_for(ax, 2)
        projection = projection_of(ax, limits is not None)
        scene = map_scene(self._sphere, projection, size, limits, rug, plot.largest_share)
        return plot.draw_map(ax, projection, scene)


@public
def spherical(
    points: ArrayLike,
    bandwidth: float | Literal["auto"] = "auto",
    *,
    weights: ArrayLike | None = None,
    radius: float = 6371.0088,
    nan_policy: NanPolicy = "raise",
) -> SphericalDensity:
    r"""Estimate the density of points on a sphere, from their longitudes and latitudes.

    The estimate is per unit of area, and has no edge at the date line or at the poles. See
    :doc:`/maps`.

    Parameters
    ----------
    points : array_like of shape (n, 2)
        The longitude and then the latitude of each point, in degrees. Any longitude is taken modulo
        360. The columns of a frame must be in that order here, and are matched by name in later
        calls. Angles from astropy or pint are converted to degrees. Shapely points and a GeoSeries
        are read too, but any CRS must be geographic.
    bandwidth : float or "auto", default "auto"
        The width of the kernel, as a distance in the unit of `radius`. If it is small beside the
        radius, it is the standard deviation of a Gaussian kernel along each direction. "auto"
        chooses it from the data; see :doc:`/sphere-method`.
    weights : array_like of shape (n,), optional
        A non-negative weight for each point, as the sampling weights of `KDE`.
    radius : float, default 6371.0088
        The radius of the sphere. The default is the mean radius of the Earth in km. With 1, the
        bandwidth is in radians and the density is per steradian, which suits directions on the sky.
    nan_policy : {"raise", "omit"}, default "raise"
        Whether a row with a missing value raises an error, or is left out.

    Returns
    -------
    SphericalDensity
        The estimate, whose integral over the sphere is 1.

    Raises
    ------
    ValueError
        If a latitude is beyond ±90, or the names of the columns show that the latitude comes first.
        Also if the bandwidth is "auto" and all points are at one place.

    See Also
    --------
    KDE : The estimate for projected coordinates, with other kernels and with bounds.

    Notes
    -----
    Let :math:`u` be a point as a unit vector, and :math:`U_i` the data, with weights :math:`w_i`
    whose sum is :math:`W`. For a radius :math:`R` and a bandwidth :math:`h`, the estimate is [1]_

    .. math::

        \hat f(u) = \frac{\kappa}{2 \pi R^2 (1 - e^{-2\kappa})}
        \sum_i \frac{w_i}{W} e^{\kappa (u \cdot U_i - 1)}, \qquad \kappa = (R/h)^2.

    Each term is a von Mises–Fisher density with the concentration :math:`\kappa`. See equation
    :eq:`spherical` in :doc:`/definitions`.

    The default bandwidth does not change when the sphere is rotated. It resolves tight clusters,
    and is not drawn towards 0 by repeated or rounded coordinates.

    References
    ----------
    .. [1] Hall, P., Watson, G. S. and Cabrera, J. (1987). Kernel density estimation with spherical
       data. *Biometrika*, 74(4), 751–762.

    Examples
    --------
    Spread points evenly over the globe. The density is the same at every latitude, and its inverse
    is the area of the Earth in millions of km².

    >>> rng = np.random.default_rng(0)
    >>> longitude = rng.uniform(-180, 180, 100_000)
    >>> latitude = np.degrees(np.arcsin(rng.uniform(-1, 1, 100_000)))
    >>> density = parzen.spherical(np.column_stack([longitude, latitude]))
    >>> (1e-6 / density.pdf([[0, 0], [0, 80], [180, -90]])).round(-2)
    array([500., 500., 500.])
    """
    radius = read_radius(radius)
    given = read_bandwidth(bandwidth, radius)
    sample = read_sample(points, weights, nan_policy)
    distance = given or radius * default_angle(sample)
    return object.__new__(SphericalDensity)._hold(Spherical(sample, distance, radius))

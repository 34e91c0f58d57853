"""The power spectrum of weighted points on a sphere: step 3 of docs/sphere-method.md.

The power at the degree l is Σᵢⱼ mᵢmⱼ·Pₗ(uᵢ·uⱼ), where Pₗ is Legendre's polynomial. It is the mean
of |Σ mᵢ·Y(uᵢ)|² over the 2l + 1 spherical harmonics Y of that degree, each with a mean square of 1.
At high degrees it is the power of a plane at the frequency t = l + ½, averaged over all directions.
"""

from __future__ import annotations

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from .._data.binning import bin_dense
from .._data.sources import Sources
from .._density.sphere.coordinates import degrees_of
from .._runtime.types import Array
from . import constants
from .constants import CELLS, DEGREES, FIRST_HARMONIC, GRID_RATIO


class Spectrum(NamedTuple):
    """Arrays with an entry for each band of frequency, in ascending order."""

    frequencies: Array  # √(l(l + 1)), per radian
    harmonics: Array  # the number of spherical harmonics in the band
    powers: Array  # their mean power
    measured: Array  # the number of frequencies at which the power was computed


def _low_degrees(vectors: Array, masses: Array) -> Spectrum:
    """Return the power at each degree from 1 to DEGREES − 1, from bins in longitude and latitude.

    An FFT along each parallel gives the orders m. The normalised Legendre functions of each degree
    follow from those of the two degrees before it.
    """
    corner, step = np.array([-180.0, -90.0]), np.full(2, 180 / CELLS)
    shape = [2 * CELLS + 2, CELLS + 2]
    counts, _ = bin_dense(Sources(degrees_of(vectors), masses), corner, step, shape)
    counts[0] += counts[2 * CELLS]
    by_order = np.fft.rfft(counts[: 2 * CELLS], axis=0)[:DEGREES]
    latitudes = np.radians(corner[1] + step[1] * np.arange(CELLS + 2))
    sines, cosines = np.sin(latitudes), np.cos(latitudes)

    before, last = np.zeros((2, DEGREES, CELLS + 2))
    last[0] = 1.0
    degrees, powers = np.arange(1, DEGREES), np.empty(DEGREES - 1)
    for degree in degrees.tolist():
        orders = np.arange(degree)[:, None]
        terms = (2 * degree - 1) * sines * last[:degree]
        terms -= np.sqrt((degree - 1) ** 2 - orders**2) * before[:degree]
        before[:degree] = terms / np.sqrt(degree**2 - orders**2)
        before[degree] = math.sqrt(1 - 0.5 / degree) * cosines * last[degree - 1]
        before, last = last, before
        squares = np.square(np.abs((last * by_order).sum(axis=1)))
        # The orders m and −m have the same power.
        powers[degree - 1] = 2 * squares.sum() - squares[0]
    return Spectrum(np.sqrt(degrees * (degrees + 1)), 2 * degrees + 1, powers, degrees * np.inf)


def _flattened(vectors: Array, masses: Array) -> tuple[Array, Array]:
    """Return points in a plane, in radians, and masses, which have the same power at high degrees.

    Six hemispheres, around the ends of the axes, are mapped by Lambert's equal-area projection.
    Each site appears in three of them. Its mass is tapered towards their rims, since a cut would
    add power. The squares of its three tapers add up to 1, which keeps the total power.
    """
    tapers = np.square(np.square(vectors))
    tapers /= np.sqrt(np.square(tapers) @ np.ones(3))[:, None]
    places, weights = [], []
    for axis in range(3):
        (rows,) = (tapers[:, axis] > constants.LEAST_TAPER).nonzero()
        height, x, y = vectors.take(rows, axis=0).T[[axis, axis - 1, axis - 2]]
        projected = (x + 1j * y) * np.sqrt(2 / (1 + np.abs(height)))
        # Each map has a place and a direction of its own, so that no symmetry of the data lines
        # the maps up with each other or with the grids.
        turns = np.exp(1j * np.array([1 + axis, 4 + axis]))[(height < 0).astype(int)]
        places.append((projected + math.e) * turns)
        weights.append(masses[rows] * tapers[rows, axis])
    return np.concatenate(places).view(float).reshape(-1, 2), np.concatenate(weights)


@cache
def _grid_bands() -> tuple[Array, Array, Array]:
    """Return the edges of a grid's bands in harmonics, and each harmonic's band and response.

    Harmonics below the first band have the index 0, and those above the last have one beyond it.
    The response is the factor by which linear binning multiplies the power.
    """
    edges = np.geomspace(FIRST_HARMONIC, FIRST_HARMONIC * GRID_RATIO, constants.BANDS + 1)
    across, along = np.fft.fftfreq(CELLS)[:, None], np.fft.rfftfreq(CELLS)
    bands = edges.searchsorted(CELLS * np.hypot(across, along).ravel())
    return edges, bands, ((np.sinc(across) * np.sinc(along)) ** 4).ravel()


def _on_one_grid(places: Array, masses: Array, lowest: float) -> Spectrum:
    """Return the power at the frequencies from `lowest` to GRID_RATIO times that.

    The plane is wrapped around a small periodic grid. That loses nothing at the grid's own
    harmonics, so they are a sample of the frequencies, however large the region is.
    """
    per_harmonic = lowest / FIRST_HARMONIC
    turns = places * (per_harmonic / (2 * math.pi))
    turns -= np.floor(turns)
    # Two more nodes on each axis hold the last cell, whose far side then wraps to the first node.
    step, shape = np.full(2, 1 / CELLS), [CELLS + 2] * 2
    counts, _ = bin_dense(Sources(turns, masses), np.zeros(2), step, shape)
    counts[0] += counts[CELLS]
    counts[:, 0] += counts[:, CELLS]
    edges, bands, responses = _grid_bands()
    powers = np.square(np.abs(np.fft.rfft2(counts[:CELLS, :CELLS]))).ravel() / responses
    measured = np.bincount(bands)[1:-1]
    powers = np.bincount(bands, powers)[1:-1] / measured
    edges = edges * per_harmonic
    return Spectrum(np.sqrt(edges[1:] * edges[:-1]), np.diff(np.square(edges)), powers, measured)


def power_spectrum(vectors: Array, masses: Array, highest: float) -> Spectrum:
    """Return the spectrum of (m, 3) unit vectors, from the degree 1 to a `highest` frequency."""
    parts = [_low_degrees(vectors, masses)]
    if highest > DEGREES:
        flat = _flattened(vectors, masses)
        grids = math.ceil(math.log(highest / DEGREES, GRID_RATIO))
        parts += [_on_one_grid(*flat, DEGREES * GRID_RATIO**k) for k in range(grids)]
    table = np.hstack(parts)
    return Spectrum(*table[:, : max(table[0].searchsorted(highest), 1)])

"""Formulas on the sphere in plain NumPy, which share no code with the package."""

import numpy as np

EARTH = 6371.0088


def vectors(degrees):
    east, north = np.radians(np.asarray(degrees, dtype=float)).T
    return np.stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], -1)


def degrees(vectors):
    x, y, z = vectors.T
    return np.degrees(np.stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))], -1))


def versines(points, data):
    """1 − cos θ between each of m points and each of n rows, by the haversine formula."""
    (east, north), (x, y) = np.radians(points).T[..., None], np.radians(data).T
    across = np.cos(north) * np.cos(y) * np.sin((east - x) / 2) ** 2
    return 2 * (np.sin((north - y) / 2) ** 2 + across)


def log_kernels(points, data, bandwidth, radius=EARTH):
    kappa = (radius / bandwidth) ** 2
    constant = kappa / (2 * np.pi * radius**2 * -np.expm1(-2 * kappa))
    return np.log(constant) - kappa * versines(points, data)


def pdf(points, data, bandwidth, weights=None, radius=EARTH):
    return np.average(np.exp(log_kernels(points, data, bandwidth, radius)), 1, weights)


def uniform(rng, n):
    return degrees(rng.normal(size=(n, 3)))


def around(rng, centre, spread, n):
    """Points within about `spread` km of a place."""
    return degrees(vectors(centre) + rng.normal(size=(n, 3)) * spread / EARTH)


def rotated(points, rng):
    """The points after a random rotation, or a rotation and a reflection."""
    return degrees(vectors(points) @ np.linalg.qr(rng.normal(size=(3, 3)))[0])

"""The selectors' definitions for samples too large for brute force, on two million bins."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq, minimize_scalar
from scipy.signal import fftconvolve

from tests.naive_selectors import ROUGHNESS, phi, scale


def _functional(x: np.ndarray) -> Callable[[int, float], float]:
    counts, edges = np.histogram(x, 1 << 21)
    pairs = fftconvolve(counts, counts[::-1].astype(float))[len(counts) - 1 :] / len(x) ** 2
    pairs[1:] *= 2
    lags = np.arange(len(pairs)) * (edges[1] - edges[0])

    def psi(order: int, g: float) -> float:
        near = slice(np.searchsorted(lags, 10 * g))
        return float(pairs[near] @ phi(lags[near] / g, order)) / g ** (order + 1)

    return psi


def bandwidth(method: str, x: np.ndarray, near: float) -> float:
    psi, n, sigma = _functional(x), len(x), scale(x)

    def distinct(order: int, g: float) -> float:
        return psi(order, g) - phi(0, order) / g ** (order + 1) / n

    def optimal(curvature: float) -> float:
        return (ROUGHNESS / (n * curvature)) ** 0.2

    if method == "dpi":
        value = phi(0, 8) / (np.sqrt(2) * sigma) ** 9
        for order in (6, 4):
            value = psi(order, (-2 * phi(0, order) / (value * n)) ** (1 / (order + 3)))
        return optimal(value)
    if method == "sj":
        ratio = -psi(4, 1.24 * sigma * n ** (-1 / 7)) / psi(6, 1.23 * sigma * n ** (-1 / 9))
        return brentq(
            lambda h: optimal(psi(4, 1.357 * (ratio * h**5) ** (1 / 7))) - h, near / 2, near * 2
        )
    scores = {
        "lscv": lambda h: psi(0, np.sqrt(2) * h) - 2 * distinct(0, h) * n / (n - 1),
        "bcv": lambda h: ROUGHNESS / (n * h) + h**4 / 4 * distinct(4, np.sqrt(2) * h),
    }
    return minimize_scalar(
        scores[method], bounds=(near / 1.5, near * 1.5), options={"xatol": 1e-7}
    ).x

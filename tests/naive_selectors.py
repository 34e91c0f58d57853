"""The selectors' unbinned definitions, by brute force over all pairs."""

import itertools
import math

import numpy as np
from numpy.polynomial.hermite_e import hermeval
from scipy.optimize import brentq, minimize, minimize_scalar
from scipy.stats import kurtosis

ROUGHNESS = 1 / (2 * np.sqrt(np.pi))


def phi(z, order=0):
    z = np.clip(z, -40, 40)
    return hermeval(z, [0] * order + [1]) * np.exp(-z * z / 2) / np.sqrt(2 * np.pi)


def scale(x):
    return min(x.std(ddof=1), np.subtract(*np.quantile(x, [0.75, 0.25])) / 1.349)


def pair_terms(x, h, order=0, lower=None):
    found = phi((x[:, None] - x) / h, order)
    if lower is not None:
        found += phi((x[:, None] + x - 2 * lower) / h, order)
    return found / h ** (order + 1)


def off_diagonal(matrix):
    return matrix.sum() - np.trace(matrix)


def dpi(x, stages=2, lower=None):
    n, top = len(x), 4 + 2 * stages
    psi = phi(0, top) / (np.sqrt(2) * scale(x)) ** (top + 1)
    for order in range(top - 2, 2, -2):
        pilot = (-2 * phi(0, order) / (psi * n)) ** (1 / (order + 3))
        psi = pair_terms(x, pilot, order, lower).mean()
    return (ROUGHNESS / (psi * n)) ** 0.2


def sj(x, near, lower=None):
    n = len(x)

    def psi(order, g):
        return pair_terms(x, g, order, lower).sum() / (n * (n - 1))

    ratio = -psi(4, 1.24 * scale(x) * n ** (-1 / 7)) / psi(6, 1.23 * scale(x) * n ** (-1 / 9))

    def gap(h):
        return (ROUGHNESS / (n * psi(4, 1.357 * ratio ** (1 / 7) * h ** (5 / 7)))) ** 0.2 - h

    return brentq(gap, near / 1.5, near * 1.5, rtol=1e-6)


def isj(x, near):
    n = len(x)

    def gap(h):
        norm = -pair_terms(x, np.sqrt(2) * h, 14).mean()
        for s in range(6, 1, -1):
            odd = math.prod(range(1, 2 * s, 2))
            time = ((1 + 0.5 ** (s + 0.5)) / 3 * odd / (n * np.sqrt(np.pi / 2) * norm)) ** (
                2 / (3 + 2 * s)
            )
            norm = abs(pair_terms(x, np.sqrt(2 * time), 2 * s).mean())
        return (ROUGHNESS / (n * norm)) ** 0.2 - h

    return brentq(gap, near / 1.1, near * 1.1, rtol=1e-5)


def lscv(x, h, lower=None):
    n = len(x)
    left_out = off_diagonal(pair_terms(x, h, 0, lower)) / (n * (n - 1))
    return pair_terms(x, np.sqrt(2) * h, 0, lower).mean() - 2 * left_out


def bcv(x, h, lower=None):
    n = len(x)
    return (
        ROUGHNESS / (n * h)
        + h**4 / 4 * off_diagonal(pair_terms(x, np.sqrt(2) * h, 4, lower)) / n**2
    )


def mlcv(x, h, lower=None):
    terms = pair_terms(x, h, 0, lower)
    np.fill_diagonal(terms, 0)
    return -np.log(terms.sum(axis=1) / (len(x) - 1)).mean()


def minimum(objective, x, near, lower=None):
    ends, options = (near / 1.2, near * 1.2), {"xatol": 1e-4 * near}
    return minimize_scalar(lambda h: objective(x, h, lower), bounds=ends, options=options).x


def _normal_terms(x, matrix):
    root = np.linalg.cholesky(matrix)
    whitened = x @ np.linalg.inv(root).T
    squares = np.square(whitened[:, None] - whitened).sum(axis=2)
    return squares, np.exp(-squares / 2) / (np.diag(root).prod() * (2 * np.pi) ** (len(root) / 2))


def matrix_score(method, x, matrix):
    n, d = x.shape
    squares, terms = _normal_terms(x, matrix)
    np.fill_diagonal(terms, 0)
    if method == "lscv":
        return _normal_terms(x, 2 * matrix)[1].mean() - 2 * terms.sum() / (n * (n - 1))
    if method == "mlcv":
        return -np.log(terms.sum(axis=1) / (n - 1)).mean()
    curvature = ((squares**2 - (2 * d + 4) * squares + d * (d + 2)) * terms).sum() / (n * (n - 1))
    return ROUGHNESS**d / (n * np.sqrt(np.linalg.det(matrix))) + curvature / 4


def matrix_minimum(score, start, diagonal=False):
    d, root = len(start), np.linalg.cholesky(start)
    index = np.diag_indices(d) if diagonal else np.tril_indices(d)

    def matrix(steps):
        factor = np.eye(d)
        factor[index] += steps
        return root @ factor @ factor.T @ root.T

    size = abs(score(start))
    return matrix(
        minimize(lambda p: 100 * score(matrix(p)) / size, np.zeros(len(index[0])), method="BFGS").x
    )


def distance(found, truth):
    """Return the largest relative difference of two matrices along any direction."""
    return abs(np.linalg.eigvals(np.linalg.solve(truth, found)) - 1).max()


def matrix_dpi(x):
    n, d = x.shape
    order = np.argsort(-kurtosis(x))
    root = np.linalg.cholesky(np.cov(x[:, order].T))[np.argsort(order)]
    sphered = x @ np.linalg.inv(root).T
    gaps, eye = sphered[:, None] - sphered, np.eye(d, dtype=int)

    def estimator(g):
        return lambda r: (
            math.prod(phi(gaps[..., a] / g, r[a]) for a in range(d)).mean() / g ** (d + sum(r))
        )

    def at_zero(r):
        return math.prod(phi(0, k) for k in r)

    def psi(r):
        return at_zero(r) / np.sqrt(2) ** (d + sum(r))

    for j in (6, 4):
        even = [r for r in itertools.product(range(0, j + 1, 2), repeat=d) if sum(r) == j]
        k = np.array([at_zero(r) for r in even])
        p = np.array([sum(psi(r + 2 * e) for e in eye) for r in even])
        b1, b2 = (2 * j + 2 * d) * (k @ k), (j + d - 2) * (k @ p)
        psi = estimator(
            (n * (np.sqrt(b2**2 + 4 * b1 * (p @ p)) - b2) / (2 * b1)) ** (-1 / (j + d + 2))
        )
    fourth = np.reshape([psi(sum(rows)) for rows in itertools.product(eye, repeat=4)], (d * d, -1))

    def amise(h):
        return ROUGHNESS**d / (n * np.sqrt(np.linalg.det(h))) + h.ravel() @ fourth @ h.ravel() / 4

    return root @ matrix_minimum(amise, 0.1 * np.eye(d)) @ root.T

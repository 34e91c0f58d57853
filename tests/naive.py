"""The defining formulas in plain NumPy. Nothing here is shared with the package."""

import itertools

import numpy as np
from scipy.integrate import quad
from scipy.special import gamma, ndtr

ROOT5 = np.sqrt(5)
KERNELS = {
    "gaussian": (np.inf, lambda z: np.exp(-z * z / 2) / np.sqrt(2 * np.pi)),
    "epanechnikov": (1, lambda z: 0.75 * (1 - z * z)),
    "epanechnikov_unit": (ROOT5, lambda z: 0.75 * (1 - z * z / 5) / ROOT5),
    "biweight": (1, lambda z: 15 / 16 * (1 - z * z) ** 2),
    "triweight": (1, lambda z: 35 / 32 * (1 - z * z) ** 3),
    "cosine": (0.5, lambda z: 1 + np.cos(2 * np.pi * z)),
    "parzen": (
        1,
        lambda z: np.where(
            abs(z) <= 0.5, 4 / 3 - 8 * z * z * (1 - abs(z)), 8 / 3 * (1 - abs(z)) ** 3
        ),
    ),
    "rectangular": (1, lambda z: 0.5 + 0 * z),
    "triangular": (1, lambda z: 1 - abs(z)),
    "tricube": (1, lambda z: 70 / 81 * (1 - abs(z) ** 3) ** 3),
    "arch_cosine": (1, lambda z: np.pi / 4 * np.cos(np.pi * z / 2)),
    "exponential": (np.inf, lambda z: np.exp(-abs(z)) / 2),
}
BOUNDARIES = ["reflection", "renormalization", "linear", "periodic"]


def kernel_at(name, z):
    support, formula = KERNELS[name]
    return np.where(abs(z) < support, formula(np.clip(z, -800, 800)), 0.0)


def reach(name):
    return 45 if name == "exponential" else min(KERNELS[name][0], 12)


def moment(name, low, high, order, power=1):
    """Integrate z**order · K(z)**power from low to high."""
    if name == "gaussian" and power == 1:
        low, high = np.clip(low, -50, 50), np.clip(high, -50, 50)
        mass, ends = ndtr(high) - ndtr(low), (kernel_at(name, low), kernel_at(name, high))
        return [mass, ends[0] - ends[1], mass + low * ends[0] - high * ends[1]][order]
    support = KERNELS[name][0]
    edges = np.linspace(-support, support, 5) if support < np.inf else np.linspace(-10, 10, 9)
    if name == "exponential":
        edges = [-60, -40, -24, -12, -4, 0, 4, 12, 24, 40, 60]
    total = 0.0
    for first, last in itertools.pairwise(edges):
        a, b = np.clip(low, first, last), np.clip(high, first, last)
        for node, weight in zip(*np.polynomial.legendre.leggauss(14), strict=True):
            z = (a + b) / 2 + node * (b - a) / 2
            total = total + weight * (b - a) / 2 * z**order * KERNELS[name][1](z) ** power
    return total


def _axis_terms(x, data, h, kernel, bounds, boundary):
    z = (x - data) / h
    lower = -np.inf if bounds is None or bounds[0] is None else bounds[0]
    upper = np.inf if bounds is None or bounds[1] is None else bounds[1]
    values = kernel_at(kernel, z)
    if np.isinf(lower) and np.isinf(upper):
        return values / h
    if boundary == "reflection":
        for end in filter(np.isfinite, (lower, upper)):
            values = values + kernel_at(kernel, ((x - end) + (data - end)) / h)
    elif boundary == "periodic":
        for turn in range(1, int(reach(kernel) * np.max(h) / (upper - lower)) + 2):
            for shift in (turn * (upper - lower), turn * (lower - upper)):
                values = values + kernel_at(kernel, (x - data + shift) / h)
    else:
        inside = np.clip(x, lower, upper)
        window = (inside - upper) / h, (inside - lower) / h
        a0 = moment(kernel, *window, 0)
        if boundary == "renormalization":
            values = values / a0
        else:
            a1, a2 = moment(kernel, *window, 1), moment(kernel, *window, 2)
            values = values * (a2 - a1 * z) / (a0 * a2 - a1 * a1)
    return np.where((x >= lower) & (x <= upper), values / h, 0.0)


def terms(
    points, data, h, kernel="gaussian", factors=None, bounds=None, boundary="reflection",
    radial=False,
):  # fmt: skip
    """Return each observation's term (columns) at each point (rows)."""
    data = np.asarray(data, float).reshape(len(data), -1)
    d = data.shape[1]
    points = np.asarray(points, float).reshape(-1, d)
    if radial:
        return radial_terms(points, data, h, kernel, factors, bounds, boundary)
    factors = 1.0 if factors is None else np.asarray(factors)
    if np.ndim(h) == 2:
        root = np.linalg.cholesky(h)
        z = (points[:, None] - data) @ np.linalg.inv(root).T
        gaussian = np.exp(-(z * z).sum(axis=2) / factors**2 / 2)
        return gaussian / (np.diag(root).prod() * (np.sqrt(2 * np.pi) * factors) ** d)
    pairs = [bounds] * d if d == 1 or bounds is None else bounds
    product = 1.0
    for axis, (scale, method) in enumerate(np.broadcast(np.broadcast_to(h, d), boundary)):
        x, column = points[:, axis, None], data[:, axis]
        product = product * _axis_terms(x, column, scale * factors, kernel, pairs[axis], method)
    return product


def row_integrals(column, h, kernel, bounds, boundary, function=np.ones_like, window=None):
    """Integrate a function times each row's term along one axis, between all of its kinks."""
    nodes, weights = np.polynomial.legendre.leggauss(20)
    ends, found = [end for end in bounds or () if end is not None], []
    turns = np.arange(-60, 61) * (ends[1] - ends[0]) if ends and boundary == "periodic" else [0]
    steps = np.linspace(-1, 1, 9) * reach(kernel)
    if kernel == "exponential":
        steps = np.outer([-1, 1], [0, 1, 4, 12, 25, 45, 70, 100]).ravel()
    for x, width in zip(column, np.broadcast_to(h, len(column)), strict=True):
        edges = np.add.outer(
            [*np.add(x, turns), *ends, *(2 * end - x for end in ends)], steps * width
        )
        for pair in filter(None, (bounds, window)):
            edges = np.clip(edges, *pair)
        halves = np.diff(edges := np.unique(edges))[:, None] / 2
        points = (edges[:-1, None] + halves * (nodes + 1)).ravel()
        values = terms(points, [x], width, kernel, None, bounds, boundary).ravel()
        found.append((values * function(points)) @ (halves * weights).ravel())
    return np.array(found)


def radial_terms(points, data, h, kernel, factors=None, bounds=None, boundary="reflection"):
    """Do as `terms` for the kernel of |z|, scaled to a mass of 1."""
    d, factors = data.shape[1], 1.0 if factors is None else factors
    root = np.linalg.cholesky(h) if np.ndim(h) == 2 else np.diag(np.broadcast_to(h, d))
    end = min(KERNELS[kernel][0], 200)
    shells = quad(lambda r: r ** (d - 1) * KERNELS[kernel][1](r), 0, end, points=[0.5], epsabs=0)[0]
    volume = 2 * np.pi ** (d / 2) / gamma(d / 2) * shells * np.diag(root).prod()
    copies, inside = [], np.ones(len(points), bool)
    for x, column, pair in zip(points.T, data.T, bounds or [None] * d, strict=True):
        ends = [end for end in pair or () if end is not None]
        if pair:
            inside &= (x >= pair[0]) & (pair[1] is None or x <= pair[1])
        if ends and boundary == "periodic":
            most = (
                int(reach(kernel) * np.max(h) * np.max(factors) / (period := ends[1] - ends[0])) + 1
            )
            copies.append([column + turn * period for turn in range(-most, most + 1)])
        else:
            copies.append([column, *(2 * end - column for end in ends)])
    total = 0.0
    for columns in itertools.product(*copies):
        z = (points[:, None] - np.column_stack(columns)) @ np.linalg.inv(root).T
        total = total + kernel_at(kernel, np.linalg.norm(z, axis=2) / factors)
    return total * inside[:, None] / (volume * factors**d)


def pdf(points, data, h, weights=None, **options):
    points = np.asarray(points, float).reshape(-1, np.size(data) // len(data))
    shares = np.ones(len(data)) if weights is None else np.asarray(weights, float)
    blocks = np.array_split(points, min(len(points), len(points) * len(data) // 200_000 + 1))
    return np.concatenate([terms(b, data, h, **options) @ (shares / shares.sum()) for b in blocks])


def factors(data, h, weights=None, sensitivity=0.5, boundary="reflection", **options):
    boundary = np.where(np.array(boundary) == "linear", "renormalization", boundary)
    logs = np.log(pdf(data, data, h, weights, boundary=boundary, **options))
    return np.exp(sensitivity * (np.average(logs, weights=weights) - logs))


def variance(points, data, h, weights=None, weight_type="sampling", **options):
    w = np.ones(len(data)) if weights is None else np.asarray(weights, float)
    shares, each = w / w.sum(), terms(points, data, h, **options)
    squares = (each - (each @ shares)[:, None]) ** 2
    if weight_type == "sampling":
        return squares @ shares**2
    return squares @ shares / (w.sum() if weight_type == "frequency" else len(w))


def nodes_of(points):
    """Return the nodes of a grid as rows."""
    axes = points if isinstance(points, tuple) else (points,)
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))

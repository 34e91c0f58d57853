"""Random estimates with every option, and a search for the largest error of their compression.

The tests run a few seeds, and `bench/compression.py` runs hundreds.
"""

import warnings
from typing import NamedTuple

import numpy as np

import parzen
from parzen._kernel.catalogue import _DEFINITIONS as KERNELS

SHAPES = {
    "normal": lambda rng, size: rng.normal(size=size),
    "uniform": lambda rng, size: rng.random(size),
    "skewed": lambda rng, size: rng.lognormal(0, rng.uniform(0.3, 2), size),
    "heavy": lambda rng, size: rng.standard_t(rng.uniform(1, 3), size),
    "rounded": lambda rng, size: rng.normal(size=size).round(1),
    "spike": lambda rng, size: rng.normal(size=size) * (rng.random((size[0], 1)) > 0.1),
    "outliers": lambda rng, size: rng.normal(size=size) + 1e5 * (rng.random(size) < 0.003),
}
TRANSFORMS = {
    "log": np.exp,
    "logit": lambda z: 1 / (1 + np.exp(-z)),
    "probit": lambda z: 1 / (1 + np.exp(-z)),
    "asinh": np.sinh,
}


class Case(NamedTuple):
    """An estimate, the tolerance to compress it to, and a description."""

    kde: parzen.KDE
    tol: float
    options: dict


def _bounds(rng, column):
    low, high = column.min(), column.max()
    margins = (high - low + 1e-3) * rng.choice([0, 0.01, 0.3], 2)
    return low - margins[0], high + margins[1] + 1e-3


def _options(rng, d, rows):
    n = int(np.exp(rng.uniform(*np.log(rows))))
    shape = rng.choice([*SHAPES])
    x = SHAPES[shape](rng, (n, d))
    kernel = rng.choice([*KERNELS]) if rng.random() < 0.55 else "gaussian"
    h = np.exp(rng.uniform(-1.2, 1.2, d)) * n ** (-1 / (d + 4)) / (3 if shape == "uniform" else 1)
    options = {"kernel": str(kernel), "radial": bool(d > 1 and rng.random() < 0.3)}
    kind = rng.choice(["plain", "bounds", "transform"])
    if kind == "transform":
        options["transform"] = str(rng.choice([*TRANSFORMS]))
        x = TRANSFORMS[options["transform"]](x.clip(-12, 12))
    else:
        scale = 10.0 ** rng.integers(-6, 7)
        x, h = (x + rng.choice([0, 1e4])) * scale, h * scale
    if kind == "bounds":
        methods = [
            "reflection",
            "periodic",
            *["renormalization", "linear"] * (not options["radial"]),
        ]
        options["boundary"] = [str(name) for name in rng.choice(methods, d)]
        pairs = [_bounds(rng, column / scale) for column in x.T]
        pairs = [(min(a * scale, c.min()), b * scale) for (a, b), c in zip(pairs, x.T, strict=True)]
        is_open = (rng.random(d) < 0.5) & (np.array(options["boundary"]) != "periodic")
        pairs = [(a, None if o else b) for (a, b), o in zip(pairs, is_open, strict=True)]
        options["bounds"] = pairs if d > 1 else pairs[0]
    elif d > 1 and (kernel == "gaussian" or options["radial"]) and rng.random() < 0.7:
        rho = rng.choice([-0.6, 0.9, 0.9999])
        h = np.outer(h, h) * [[1, rho], [rho, 1]]
        if kind == "plain":
            x = x @ np.linalg.cholesky([[1, rho], [rho, 1]]).T
    if rng.random() < 0.3:
        options["weights"] = rng.lognormal(0, rng.uniform(0, 3), n)
    extra = rng.random()
    if extra < 0.3:
        options["adaptive"] = True if extra < 0.2 else rng.lognormal(0, 0.5, n)
    elif extra < 0.4:
        options["reduce_bias"] = True
    return x, h, options, f"{n} {shape} rows"


def random_case(seed, d, rows=(1, 20_000)):
    """Return an estimate in d dimensions, which may be a marginal or a conditional of another."""
    rng = np.random.default_rng([seed, d])
    while True:
        derived = rng.choice(["marginal", "conditional"]) if d == 1 and rng.random() < 0.15 else ""
        x, h, options, data = _options(rng, d + bool(derived), rows)
        try:
            with warnings.catch_warnings(action="ignore"):
                kde = parzen.KDE(x, h, **options)
            if derived:
                kde = kde.marginal(0) if derived == "marginal" else kde.conditional({1: x[0, 1]})
        except ValueError:  # these options do not combine
            continue
        tol = float(rng.choice([1e-2, 1e-3, 1e-4, 1e-4, 1e-4, 1e-6 if d == 1 else 1e-3]))
        return Case(kde, tol, options | {"data": data, "derived": str(derived)})


def _starts(kde, rng, count):
    """Return (m, d) points on the transformed scale: around the rows, on kinks and on bounds."""
    estimate = kde._estimate
    sources = estimate.sources.take(rng.integers(estimate.sources.n, size=count))
    end = estimate.profile.support
    z = rng.normal(size=(count, kde.d)) * rng.choice([0.5, 1, 1, 3, 10], (count, 1)) * min(end, 1)
    if kde.kernel != "gaussian":
        kinks = rng.choice([-1, -0.5, 0, 0.5, 1], z.shape) * (end if end < np.inf else 0)
        kinks *= 1 + rng.choice([-1e-11, 0, 1e-11], z.shape)
        if estimate.kernel._radial:
            kinks = kinks[:, :1] * z / np.linalg.norm(z, axis=1, keepdims=True)
        z = np.where(rng.random((count, 1 if estimate.kernel._radial else kde.d)) < 0.6, kinks, z)
    steps = estimate.smoothing.unwhiten(z) * sources.each_factor()[:, None]
    return sources.points + steps


def _highest(function, kde, rng, count):
    """Return the highest value of a function of the transformed scale, by a random search."""
    confined = kde._estimate.boundary.confined
    y = confined(_starts(kde, rng, count))
    values = function(y)
    for radius in (1.0, 0.3, 0.1, 1e-2, 1e-3, 1e-4):
        best = np.argsort(-values)[: count // 400]
        z = radius * rng.normal(size=(len(best) * 25, kde.d))
        near = confined(y[best].repeat(25, axis=0) + kde._estimate.smoothing.unwhiten(z))
        y, values = np.vstack([y[best], near]), np.append(values[best], function(near))
    return values.max()


def largest_errors(kde, small, count=20_000):
    """Return the largest errors found in `pdf`, as a share of the peak, and in `cdf`."""
    rng, peaks = np.random.default_rng(1), []

    def in_data_units(y):
        x = kde._transforms.inverse(y)
        return x[:, 0] if kde.d == 1 else x

    def in_pdf(y):
        exact, found = kde.pdf(in_data_units(y)), small.pdf(in_data_units(y))
        exact, found = np.where(exact < 1e300, [exact, found], 0.0)  # a pole can overflow
        peaks.append(np.abs(exact).max())
        return np.abs(found - exact)

    error = _highest(in_pdf, kde, rng, count)
    # The cdf is far slower in 2-D, above all with a radial kernel.
    cost = 1 if kde.d == 1 else 1000 if kde._estimate.kernel._radial else 100
    x = in_data_units(_starts(kde, rng, count // cost))
    return error / max(peaks), np.abs(small.cdf(x) - kde.cdf(x)).max()

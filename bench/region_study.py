"""Measures the worst errors of `hdr` in 2-D: python -m bench.region_study [--write].

Each random density gets a random probability. Its region is judged by shapely, and by the share of
a million draws from the density that lie inside. Name any kinds of density to run only those,
without --write.
"""

import sys
import warnings

import numpy as np
import shapely
from scipy import stats
from scipy.spatial.transform import Rotation

import parzen
from parzen import KDE

from .report import publish

DRAWS = 1 << 20  # so that a share has a standard error of at most 0.0005
PROBABILITIES = [0.01, 0.1, 0.3, 0.5, 0.5, 0.7, 0.9, 0.95, 0.99, 0.999]
KERNELS = ["gaussian"] * 5 + ["epanechnikov", "biweight", "triangular", "tricube", "exponential"]


def log_uniform(rng, low, high, size=None):
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def points(rng, most=5000):
    """Return rows on a scale near 1, which may have clusters, heavy tails, outliers or ties."""
    n = int(log_uniform(rng, 1, most))
    x = rng.standard_t(rng.choice([1, 3, 100]), (n, 2))
    if rng.random() < 0.4:
        centres = 3 * rng.normal(size=(int(log_uniform(rng, 2, 1000)), 2))
        x = centres[rng.integers(len(centres), size=n)] + x * log_uniform(rng, 1e-4, 0.5)
    if rng.random() < 0.2:
        x[: n // 20] *= 1e6
    if rng.random() < 0.3:
        x = np.where(rng.random(2) < 0.7, x.round(rng.integers(2)), x)
    return x


def options(rng, x, kernels=KERNELS):
    weights = rng.lognormal(0, 2, len(x)) if rng.random() < 0.3 else None
    return {"kernel": rng.choice(kernels), "weights": weights}


def plain(rng, kernels=KERNELS):
    x, scale = points(rng), log_uniform(rng, 1e-2, 1e4)
    offset = np.array([5e5, 6e6]) * (rng.random() < 0.3)
    h = log_uniform(rng, 0.03, 2, 2) * scale
    return KDE(x * scale + offset, h, radial=rng.random() < 0.3, **options(rng, x, kernels))


def rectangular(rng):
    return plain(rng, ["rectangular"])


def isolated(rng):
    x = rng.random((int(log_uniform(rng, 100, 5000)), 2))
    x = x.round(2) if rng.random() < 0.4 else x
    return KDE(x, 1e-6, radial=rng.random() < 0.3, **options(rng, x, [*KERNELS, "rectangular"]))


def thin(rng):
    x, rho = points(rng, 1000), 1 - log_uniform(rng, 1e-10, 0.1)
    matrix = np.array([[1, rho], [rho, 1]]) * np.outer(*[[1, rng.choice([-3, 0.2])]] * 2)
    x = x @ np.linalg.cholesky(matrix).T if rng.random() < 0.7 else x
    return KDE(x, matrix * log_uniform(rng, 0.01, 1), radial=True, **options(rng, x))


def adaptive(rng):
    x = np.vstack([points(rng, 2000), rng.normal(size=(5, 2))])
    if rng.random() < 0.3:
        return KDE(x, log_uniform(rng, 0.05, 1), reduce_bias=True)
    sensitivity = rng.choice([0.5, 1.0])
    return KDE(
        x, log_uniform(rng, 0.05, 1), adaptive=True, sensitivity=sensitivity, **options(rng, x)
    )


def bounded(rng):
    x = np.abs(points(rng)) % 4
    boundary = rng.choice(["reflection", "renormalization", "periodic"], 2).tolist()
    bounds = [(0, 4 if one == "periodic" or rng.random() < 0.5 else None) for one in boundary]
    h, more = log_uniform(rng, 0.02, 1.5, 2), options(rng, x)
    return KDE(x, h, bounds=bounds, boundary=boundary, adaptive=rng.random() < 0.2, **more)


def transformed(rng):
    y = points(rng, 2000).clip(-5, 5) * rng.uniform(0.3, 1)
    names = rng.choice(["log", "log", "logit", "probit", "asinh"], 2).tolist()
    inverses = {"log": lambda y: np.exp(3 * y), "asinh": np.sinh}
    x = np.column_stack(
        [inverses.get(a, stats.norm.cdf)(b) for a, b in zip(names, y.T, strict=True)]
    )
    x = np.vstack([x, [[0.3, 0.6], [0.5, 0.2], [0.7, 0.4]]])
    bounds = [(0, 1) if name in ("logit", "probit") else None for name in names]
    rho = rng.choice([0, 0.8, -0.999])
    matrix = np.array([[1, rho], [rho, 1]]) * log_uniform(rng, 0.03, 0.4) ** 2
    return KDE(x, matrix, transform=names, bounds=bounds, radial=bool(rho), **options(rng, x))


def summarised(rng):
    x = rng.normal(size=(20_000, 2)) + 3 * rng.normal(size=(5, 2))[rng.integers(5, size=20_000)]
    h = log_uniform(rng, 0.15, 1)
    match rng.integers(3):
        case 0:
            return KDE(x, h).compress(1e-2)
        case 1:
            return KDE(parzen.linear_bin(x, 200), h)
    return KDE(parzen.Accumulator().add(x), h)


def table(rng):
    n, k = int(log_uniform(rng, 50, 1500)), rng.integers(1, 8)
    roots, labels = (
        rng.normal(size=(k, 2, 2)) * log_uniform(rng, 0.01, 1, (k, 1, 2)),
        rng.integers(k, size=n),
    )
    noise = np.einsum("nij,nj->ni", roots[labels], rng.standard_t(rng.choice([2, 50]), (n, 2)))
    x = 2 * rng.normal(size=(k, 2))[labels] + noise
    match rng.integers(3):
        case 0:
            return parzen.estimate(np.abs(x), bounds={0: (0, None), 1: (0, None)}, atoms=None)
        case 1:
            return parzen.estimate(np.exp(np.arcsinh(x)), atoms=None)
    return parzen.estimate(x, atoms=None)


class Products(parzen.Density):
    """An even mixture of products of two SciPy distributions."""

    d = 2

    def __init__(self, pairs):
        self.pairs = pairs

    def pdf(self, points):
        return np.mean([a.pdf(points[:, 0]) * b.pdf(points[:, 1]) for a, b in self.pairs], axis=0)

    def cdf(self, points):
        return np.mean([a.cdf(points[:, 0]) * b.cdf(points[:, 1]) for a, b in self.pairs], axis=0)

    def sample(self, size, *, rng):
        count = size // len(self.pairs)
        return np.hstack([[one.rvs(count, rng) for one in pair] for pair in self.pairs]).T


def subclass(rng):
    kinds = [stats.norm, stats.cauchy, stats.expon, stats.laplace, stats.logistic, stats.rayleigh]

    def one():
        return kinds[rng.integers(len(kinds))](10 * rng.normal(), log_uniform(rng, 1e-3, 10))

    return Products([(one(), one()) for _ in range(rng.integers(1, 6))])


def flat(rng):
    """Return a density with flat parts, which are not those of the rectangular kernel."""
    match rng.integers(4):
        case 0:
            return parzen.spherical(rng.uniform(-90, 90, (5, 2)), log_uniform(rng, 1e7, 1e10))
        case 1:  # these kernels add up to a constant between the outermost ones
            lattice = np.mgrid[: rng.integers(2, 12), : rng.integers(2, 12)].reshape(2, -1).T
            return KDE(np.vstack([lattice, lattice[: rng.integers(3)]]), 1.0, kernel="triangular")

    def one():
        kind = stats.uniform if rng.random() < 0.85 else stats.norm
        return kind(rng.normal(), log_uniform(rng, 0.1, 5))

    return Products([(one(), one()) for _ in range(rng.integers(1, 5))])


def sphere(rng):
    angle = log_uniform(rng, 1 / 6.371e6, 3) if rng.random() < 0.5 else log_uniform(rng, 0.02, 1)
    x = points(rng, 2000) * angle * log_uniform(rng, 1, 10)
    vectors = np.column_stack([np.ones(len(x)), x])
    if rng.random() < 0.3:  # a band around the globe, or all of it
        vectors = rng.normal(size=(len(x), 3)) * [1, 1, rng.choice([0.02, 1])]
    else:  # a place on or beside a pole or the date line, or anywhere
        latitude = rng.choice([90, -90, 90 - np.degrees(3 * angle), rng.uniform(-90, 90)])
        turns = [-latitude, rng.choice([180, rng.uniform(-180, 180)])]
        vectors = Rotation.from_euler("yz", turns, degrees=True).apply(vectors)
    a, b, c = vectors.T
    degrees = np.degrees([np.arctan2(b, a), np.arctan2(c, np.hypot(a, b))]).T
    return parzen.spherical(degrees, 6371 * angle, weights=options(rng, x)["weights"])


KINDS = {
    plain: ("any continuous kernel", 60),
    rectangular: ("the rectangular kernel", 30),
    isolated: ("up to 5,000 isolated kernels", 20),
    thin: ("correlations of up to 1 − 1e-10 in H", 30),
    adaptive: ("`adaptive` or `reduce_bias`", 30),
    bounded: ("bounds and periods", 40),
    transformed: ("transforms", 40),
    summarised: ("bins, streams and `compress`", 10),
    table: ("`estimate` of a table", 20),
    subclass: ("a subclass of `Density`", 20),
    flat: ("other densities with flat parts", 30),
    sphere: ("`spherical`, from 1 m to 19,000 km", 60),
}


def errors(kind, seed):
    """Return the error of a random region's probability, and whether its polygons are valid."""
    rng = np.random.default_rng(seed)
    with warnings.catch_warnings(action="ignore"):
        density = kind(rng)
    probability = rng.choice(PROBABILITIES)
    region, draws = density.hdr(probability), density.sample(DRAWS, rng=rng)
    polygons, is_inside = shapely.geometry.shape(region), region.contains(draws)
    shapely.prepare(polygons)
    assert np.array_equal(shapely.intersects_xy(polygons, draws[:5000]), is_inside[:5000])
    return abs(is_inside.mean() - probability), polygons.is_valid


def main():
    rows = []
    named = [kind for kind in KINDS if kind.__name__ in sys.argv]
    for kind in named or KINDS:
        name, count = KINDS[kind]
        found, valid = np.transpose([errors(kind, seed) for seed in range(count)])
        print(f"{kind.__name__}: the worst seeds are {np.argsort(-found)[:3]}")
        rows.append(
            [name, count, int(valid.sum()), f"{np.median(found):.4f}", f"{found.max():.4f}"]
        )
    header = ["density", "cases", "valid", "median error", "worst error"]
    publish("accuracy.md", "regions", header, rows)


if __name__ == "__main__":
    main()

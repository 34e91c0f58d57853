"""Public objects to store, and what each must do after it is opened.

`python tests/stored.py`, run on the build of a release, writes the fixtures of its format version.
It never overwrites one.
"""

import functools
import json
import lzma
import pickle
from pathlib import Path

import numpy as np
from scipy.special import ndtri

import parzen
from parzen import KDE

FOLDER = Path(__file__).parent / "data" / "pickles"
TABLE = parzen.datasets.faithful()
X, WEIGHTS = TABLE[:, 0], np.arange(len(TABLE)) % 5
COMPRESS_FROM = 100_000


def frame():
    import pandas

    return pandas.DataFrame(TABLE, columns=["eruptions", "waiting"])


def minutes():
    from astropy import units

    return X * units.min


def mixed_table():
    """Return a few rows with atoms, dates, booleans and text."""
    kinds = np.where(WEIGHTS % 2, "odd", "even")
    table = {"spent": np.where(WEIGHTS, X, 0.0), "day": dates(), "long": X > 3, "kind": kinds}
    return {label: column[:16] for label, column in table.items()}


def dates():
    return np.datetime64("1990-08-01") + (60_000 * X).astype("m8[ms]")


def many_rows():
    """Enough rows for a selector to keep fine bins, in a form that compresses well."""
    return np.rint(4000 * ndtri((np.arange(2**18) + 0.5) / 2**18)).astype(np.int16)


def stream():
    return parzen.Accumulator(max_bins=100).add(X, WEIGHTS)


MAKERS = {
    "kde": lambda: KDE(X, 0.2),
    "kde-options": lambda: KDE(
        X, 0.4, kernel="biweight", weights=WEIGHTS, adaptive=True, bounds=(1.5, None)
    ),
    "kde-matrix": lambda: KDE(TABLE, [[0.05, 0.5], [0.5, 9]], weights=WEIGHTS),
    "kde-weighted": lambda: KDE(X, "sj", weights=WEIGHTS, weight_type="frequency"),
    "kde-adaptive": lambda: KDE(X, 0.2, adaptive=True, sensitivity=0.3),
    "kde-bounded": lambda: KDE(X, 0.3, bounds=(1.6, 5.1), boundary="linear"),
    "kde-of-frame": lambda: KDE(frame(), "scott"),
    "kde-of-bins": lambda: KDE(parzen.linear_bin(X, 50), 0.3),
    "kde-of-stream": lambda: KDE(stream(), 3.0),
    "kde-large": lambda: KDE(many_rows(), "dpi", adjust=10),
    "bins": lambda: parzen.linear_bin(X, 50, weights=WEIGHTS),
    "bins-2d": lambda: parzen.linear_bin(TABLE, 20),
    "accumulator": stream,
    "accumulator-2d": lambda: parzen.Accumulator().add(TABLE),
    "kernel": lambda: parzen.get_kernel("quartic"),
    "grid": lambda: KDE(TABLE, "scott").grid(4, tol=0),
    "interval": lambda: KDE(X, 0.2).confidence_interval([2.0, 4.0]),
    "batch": lambda: parzen.batch(X, WEIGHTS, bandwidth="silverman", size=8),
    "histogram": lambda: parzen.histogram(frame()["waiting"], 5.0),
    "cv-curve": lambda: parzen.cv_curve(X, "lscv", [0.05, 0.1, 0.4]),
    "mixture": lambda: parzen.marron_wand(10),
    "compat": lambda: parzen.compat.gaussian_kde(TABLE.T, "silverman", WEIGHTS),
    "sklearn": lambda: parzen.sklearn.KernelDensity(
        functools.partial(parzen.select_bandwidth, method="scott")
    ).fit(TABLE),
    "warning": lambda: parzen.BandwidthWarning("no solution"),
    "names": lambda: [getattr(parzen, name) for name in parzen.__all__] + [KDE.pdf],
}
# The objects that each later format made possible.
ADDED = {
    2: {
        "kde-marginal": lambda: KDE(
            TABLE, [0.3, 9], bounds=[None, (43, 96)], boundary="linear"
        ).marginal(0),
        "kde-with-units": lambda: KDE(minutes(), 0.2),
        "accumulator-with-units": lambda: parzen.Accumulator().add(minutes(), minutes()),
        "histogram-with-units": lambda: parzen.histogram(minutes(), 0.5),
    },
    3: {
        "kde-transformed": lambda: KDE(
            TABLE, 0.2, transform=["logit", "asinh"], bounds=[(1, 6), (40, None)]
        ),
        "kde-sharpened": lambda: KDE(X, 0.3, weights=WEIGHTS, reduce_bias=True),
        "kde-of-dates": lambda: KDE(dates(), np.timedelta64(20, "s")),
        "kde-mixed-bounds": lambda: KDE(
            TABLE, [0.3, 9], bounds=[(1.5, 5.5), (43, 96)], boundary=["periodic", "linear"]
        ),
        "accumulator-transformed": lambda: parzen.Accumulator(transform="log", bounds=(1, 9)).add(
            X
        ),
    },
    4: {
        "kde-radial": lambda: KDE(TABLE, [[0.05, 0.5], [0.5, 9]], kernel="laplace", radial=True),
        "kde-conditional": lambda: KDE(
            TABLE,
            [0.3, 9],
            weights=WEIGHTS,
            weight_type="frequency",
            bounds=[(1.5, None), None],
            boundary="renormalization",
        ).conditional({1: 60}),
        "batch-with-samples": lambda: parzen.batch(
            X, np.column_stack([WEIGHTS, WEIGHTS % 2]), size=8, transform="asinh", weights=X
        ),
        "comparison": lambda: parzen.compare(X[:99], X[99:], bandwidth=0.2, rng=0),
        "compat-sklearn": lambda: parzen.compat.KernelDensity(kernel="linear").fit(TABLE),
    },
    5: {
        "accumulator-with-groups": lambda: (
            parzen.Accumulator(max_bins=64).add(X, groups=WEIGHTS) * 0.5
        ).add(X[:9], groups=WEIGHTS[:9]),
        "accumulator-decayed": lambda: (stream() * 0.5).add(X[:9]),
        "column": lambda: parzen.estimate(np.where(WEIGHTS, X, 0.0), atoms=[0.0]),
        "column-of-dates": lambda: parzen.estimate(dates()),
        "table": lambda: parzen.estimate(mixed_table(), atoms={"spent": [0.0]}),
        "column-discrete": lambda: parzen.estimate(WEIGHTS),
        "column-on-lattice": lambda: parzen.estimate(TABLE[:, 1], discrete=True),
        "densities": lambda: parzen.estimate_each({"x": X, "text": X.astype(str)}, WEIGHTS),
        "region": lambda: KDE(TABLE, [0.5, 9]).hdr(0.9),
        "region-of-table": lambda: parzen.estimate({"x": X, "y": TABLE[:, 1]}).hdr(0.5),
        "region-on-sphere": lambda: parzen.spherical([[180, 60]], 2000).hdr(0.9),
        "atoms": lambda: parzen.estimate(WEIGHTS).atoms,
        "compressed": lambda: KDE(X, 0.1, adaptive=True, transform="log").compress(1e-2),
        "compressed-2d": lambda: KDE(TABLE, [[0.05, 0.5], [0.5, 9]]).compress(1e-2),
        "spherical": lambda: parzen.spherical(
            TABLE * [100, 0.9], 900, weights=WEIGHTS, radius=3390
        ),
        "design": lambda: parzen.Design(clusters=np.arange(len(X)) // 8, strata=WEIGHTS),
        "kde-of-clusters": lambda: KDE(X, 0.2, weights=WEIGHTS, design=MAKERS["design"]()),
        "kde-of-chains": lambda: KDE(X, 0.3, reduce_bias=True, design=parzen.Design(chains=2)),
        "kde-of-replicates": lambda: KDE(
            X, 0.2, design=parzen.Design(replicates=WEIGHTS[:, None] + [1, 2, 9], replicate_scale=2)
        ),
        "comparison-of-pairs": lambda: parzen.compare(
            X,
            X[::-1],
            bandwidth=0.1,
            design=MAKERS["design"](),
            paired=True,
            bounds=(1, 9),
            transform="log",
            rng=0,
        ),
    },
}
FIRST_FORMAT = {name: version for version, makers in ADDED.items() for name in makers}
MAKERS |= {name: ADDED[version][name] for name, version in FIRST_FORMAT.items()}
NEEDS = {"kde-of-frame": "pandas", "histogram": "pandas", "sklearn": "sklearn"}
NEEDS["compat-sklearn"] = "sklearn"
NEEDS |= dict.fromkeys(["region", "region-of-table", "region-on-sphere"], "contourpy")


def _estimate(kde):
    quartiles = kde.mean() if "radial" in repr(kde) else kde.marginal(0).ppf([0.25, 0.75])
    points = TABLE[:5] if kde.d == 2 else quartiles
    factors = [] if kde.local_factors is None else kde.local_factors[:5]
    if quartiles.dtype.kind == "M":
        quartiles = (quartiles - dates()[0]) / np.timedelta64(1, "s")
    exact = [kde.pdf(points), kde.variance(points), kde.bandwidth_matrix, factors, quartiles]
    return [*exact, kde.grid(4, tol=0).density]


def _column(density):
    points = density.ppf([0.1, 0.5, 0.9])
    counts = [density.n, density.discrete, density.step is None]
    return [density.pdf(points), density.cdf(points), density.atoms.masses, density.cov(), counts]


def _table(density):
    rows = mixed_table()
    kinds = [column.dtype.num for column in density.sample(1, rng=0).values()]
    return [density.logpdf(rows), density.row_scores, density.atoms["kind"].masses, kinds]


def _numbers(stored):
    match stored:
        case parzen.TableDensity():
            return _table(stored)
        case parzen.ColumnDensity():
            return _column(stored)
        case parzen.CompressedDensity():
            points = TABLE[:5] if stored.d == 2 else X[:5]
            return [stored.pdf(points), stored.cdf(points), stored.cov(), stored.tol]
        case parzen.SphericalDensity():
            left_out = stored.leave_one_out(log=True)[1:5]
            return [stored.logpdf(TABLE[:5]), left_out, stored.n, stored.bandwidth, stored.radius]
        case parzen.Region():
            inside = stored.contains([[4.5, 80], [-190, 50], [3, 20]])
            return [stored.probability, stored.level, stored.area, inside]
        case parzen.Densities():
            return [[*stored], len(stored.skipped), *_column(stored[1])]
        case KDE():
            return _estimate(stored)
        case parzen.Accumulator() if len(stored.labels):
            return [stored.labels, *_numbers(stored[1])]
        case parzen.Bins() | parzen.Accumulator():
            return _estimate(KDE(stored + stored, 0.1 if "log" in repr(stored) else 3.0))
        case parzen.Design():
            return _estimate(KDE(X, 0.2, design=stored))
        case parzen.Kernel():
            return [stored.pdf(0.3), stored.cdf(0.3), stored.roughness]
        case parzen.Batch() if stored.labels.dtype == object:
            setting = stored._setting
            return [stored.density, setting.sizes, *(part.values[:3] for part in setting.stored)]
        case tuple():
            return [np.ravel(getattr(stored, field)) for field in stored._fields]
        case parzen.Histogram():
            return [stored.edges, stored.counts, stored.density, stored.pdf([50, 80])]
        case parzen.CVCurve():
            return [stored.bandwidths, stored.scores, stored.best]
        case parzen.NormalMixture():
            return [stored.weights, stored.means, stored.covariances, stored.mise(0.1, 100)]
        case parzen.compat.gaussian_kde():
            return [stored(TABLE.T)[:5], stored.covariance]
        case list() | Warning():
            return [[]]
        case parzen.Comparison():
            return [stored.statistic, stored.pvalue, stored.bandwidth, round(stored.overlap, 2)]
    if not callable(stored.bandwidth):
        return [stored.score_samples(TABLE[:5]), stored.bandwidth_]
    return [stored.score_samples(TABLE[:5]), stored.bandwidth_, stored.bandwidth(TABLE)]


def _text(stored):
    match stored:
        case KDE() | parzen.Bins() | parzen.Accumulator() | parzen.Kernel() | Warning():
            return repr(stored)
        case parzen.Histogram():
            return stored.closed
        case parzen.CVCurve():
            return stored.method
    return type(stored).__name__


def behaviour(stored):
    return {"text": _text(stored), "values": np.concatenate(_numbers(stored), axis=None).tolist()}


def stored_bytes(name, version):
    (path,) = FOLDER.glob(f"{name}-v{version}.pickle*")
    return lzma.decompress(path.read_bytes()) if path.suffix == ".xz" else path.read_bytes()


def opened(name, version):
    return pickle.loads(stored_bytes(name, version))


def recorded(version):
    return json.loads((FOLDER / f"values-v{version}.json").read_text("utf-8"))


if __name__ == "__main__":
    version = KDE(X, 1.0).__getstate__()["version"]
    for name, make in MAKERS.items():
        if not any(FOLDER.glob(f"{name}-v{version}.pickle*")):
            data = pickle.dumps(make(), protocol=4)
            suffix, data = (".xz", lzma.compress(data)) if len(data) > COMPRESS_FROM else ("", data)
            (FOLDER / f"{name}-v{version}.pickle{suffix}").write_bytes(data)
    path = FOLDER / f"values-v{version}.json"
    values = recorded(version) if path.exists() else {}
    values |= {name: behaviour(opened(name, version)) for name in MAKERS if name not in values}
    lines = [f'"{name}": {json.dumps(value)}' for name, value in values.items()]
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")

"""Small densities of every kind, and what each must do after its dict is opened.

`PYTHONPATH=tests python tests/_portable/stored_dicts.py` writes the fixtures of the present version
of the format. It never overwrites one.
"""

import contextlib
import functools
import json
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from fixed_tables import fixed_table

import parzen
from parzen import KDE, Design
from parzen._data.targets import Points

FOLDER = Path(__file__).parents[1] / "data" / "dicts"
LONG = parzen.datasets.faithful()
TABLE = LONG[:24]
X, ROWS = TABLE[:, 0], np.arange(len(TABLE))
WEIGHTS = ROWS % 5
H = [[0.05, 0.5], [0.5, 9]]


def frame():
    return pytest.importorskip("pandas").DataFrame(TABLE, columns=["eruptions", "waiting"])


def dates():
    return np.datetime64("1990-08-01") + (60_000 * X).astype("m8[ms]")


def zoned(zone):
    return pytest.importorskip("pandas").Series(dates()).dt.tz_localize(zone)


def minutes():
    return X * pytest.importorskip("astropy.units").min


def speeds():
    return pytest.importorskip("pint").Quantity(X, "m / s**2")


def bounded_pair(**options):
    bounds = [(1.5, None), (43, 96)]
    return KDE(TABLE, [0.3, 9], bounds=bounds, boundary=["linear", "renormalization"], **options)


def of_groups():
    """Return discrete columns under labels of several types, one of them without an estimate."""
    pandas = pytest.importorskip("pandas")
    half = ROWS // 12
    groups = {
        "day": pandas.Timestamp("2020-03-29", tz="Europe/Paris") + pandas.to_timedelta(half, "D"),
        "wait": half.astype("m8[h]"),
        "size": pandas.cut(half, [-1, 0.5, 2, np.inf]),
    }
    table = pandas.DataFrame({"flag": ROWS % 2, "score": np.where(half, 3, np.inf), "text": "a"})
    with pytest.warns(UserWarning, match="could not be estimated"):
        return parzen.estimate_each(table, pandas.DataFrame(groups), errors="nan")


def mixed_table():
    """Return a density with bounds, an atom, a discrete column, text and booleans."""
    table = {"length": X, "wait": np.where(WEIGHTS, TABLE[:, 1], 0), "count": WEIGHTS}
    table |= {"kind": np.where(X > 3, "long", "short"), "odd": ROWS % 2 == 1}
    table = {name: column[:10] for name, column in table.items()}
    bounds = {"length": (1, 6), "wait": (0, np.inf)}
    return fixed_table(table, bounds, atoms={"wait": [0]}, discrete=["count"])


def typed_frame():
    pandas = pytest.importorskip("pandas")
    columns = {"at": zoned("Europe/Paris"), 7: pandas.array(TABLE[:, 1], "Int16")}
    columns["size"] = pandas.cut(X, [0, 1, 3, np.inf])
    return fixed_table(pandas.DataFrame(columns)[:6])


def places():
    """Return a density on the unit sphere with names, weights, omitted rows and both poles."""
    table = frame().set_axis(["lon", "lat"], axis=1)
    table.iloc[1:4] = [[np.nan, 0], [180, 90], [-180, -90]]
    return parzen.spherical(table, 0.2, weights=WEIGHTS, radius=1, nan_policy="omit")


MAKERS = {
    "kde": lambda: KDE(X, 0.2),
    "kde-options": lambda: KDE(
        X, 0.6, kernel="biweight", weights=WEIGHTS, adaptive=True, bounds=(1.5, None)
    ),
    "kde-frequencies": lambda: KDE(X, "sj", weights=WEIGHTS, weight_type="frequency"),
    "kde-own-factors": lambda: KDE(
        X, 0.3, weights=X, weight_type="analytic", adaptive=1 + WEIGHTS, kernel="exponential"
    ),
    "kde-matrix": lambda: KDE(frame(), H, weights=WEIGHTS),
    "kde-radial": lambda: KDE(TABLE, H, kernel="epanechnikov", radial=True),
    "kde-periodic": lambda: KDE(X, 0.3, bounds=(1, 5), boundary="periodic"),
    "kde-transformed": lambda: KDE(
        TABLE, 0.2, transform=["logit", "asinh"], bounds=[(1, 6), (47, None)]
    ),
    "kde-log": lambda: KDE(X, 0.1, transform="log", bounds=(1, X.max())),
    "kde-probit": lambda: KDE(X, 0.2, transform="probit", bounds=(1, 6)),
    "kde-sharpened": lambda: KDE(X, 0.3, weights=WEIGHTS, reduce_bias=True),
    "kde-sharpened-marginal": lambda: KDE(TABLE, H, reduce_bias=True).marginal(1),
    "kde-marginal": lambda: bounded_pair().marginal(0),
    "kde-conditional": lambda: bounded_pair(weights=WEIGHTS, weight_type="frequency").conditional(
        {1: 60}
    ),
    "kde-of-bins": lambda: KDE(parzen.linear_bin(X, 20, weights=WEIGHTS), 0.3, adaptive=True),
    "kde-of-bins-2d": lambda: KDE(parzen.linear_bin(TABLE, 5), [1, 12]),
    "kde-of-stream": lambda: KDE(parzen.Accumulator(transform="log").add(X, WEIGHTS), 0.2),
    "kde-of-clusters": lambda: KDE(
        X, 0.2, weights=WEIGHTS, design=Design(clusters=ROWS // 3, strata=ROWS // 12)
    ),
    "kde-of-chains": lambda: KDE(LONG[:, 0], 0.3, design=Design(chains=2)),
    "kde-of-replicates": lambda: KDE(
        X, 0.2, design=Design(replicates=WEIGHTS[:, None] + [1, 2, 9], replicate_scale=2)
    ),
    "kde-of-dates": lambda: KDE(dates(), np.timedelta64(20, "s")),
    "kde-in-a-zone": lambda: KDE(zoned("Europe/Paris"), np.timedelta64(20, "s")),
    "kde-of-durations": lambda: KDE(dates() - np.datetime64("1990-08-01"), 0.2, transform="log"),
    "kde-with-units": lambda: KDE(minutes(), 0.2),
    "column": lambda: parzen.estimate(np.where(WEIGHTS, X, 0.0), atoms=[0.0]),
    "column-discrete": lambda: parzen.estimate(WEIGHTS),
    "column-on-lattice": lambda: parzen.estimate(WEIGHTS, discrete=True, bounds=(0, 6)),
    "column-of-dates": lambda: parzen.estimate(zoned("+05:30")),
    "column-with-units": lambda: parzen.estimate(speeds()),
    "table": mixed_table,
    "table-conditional": lambda: mixed_table().conditional({"length": 3.0, "kind": "long"}),
    "table-of-one-column": lambda: mixed_table().marginal("wait"),
    "table-of-levels": lambda: mixed_table().marginal(["odd", "kind"]),
    "table-of-a-frame": typed_frame,
    "table-with-units": lambda: fixed_table({"length": minutes()[:6], "on": dates()[1:7]}),
    "compressed": lambda: KDE(X, 0.3).compress(1e-3),
    "compressed-adaptive": lambda: KDE(X, 0.1, adaptive=1 + WEIGHTS, transform="log").compress(
        1e-2
    ),
    "compressed-bounded": lambda: KDE(X, 0.8, kernel="biweight", bounds=(1.5, 5)).compress(1e-2),
    "compressed-marginal": lambda: bounded_pair().marginal(1).compress(1e-2),
    "compressed-2d": lambda: KDE(TABLE, 4 * np.array(H)).compress(0.1),
    "spherical": lambda: parzen.spherical(TABLE * [100, 1] - [0, 20], 3000),
    "spherical-of-a-frame": places,
    "mixture": lambda: parzen.marron_wand(10),
    "mixture-2d": lambda: parzen.NormalMixture([1, 2], [[0, 0], [1, 3]], [H, np.eye(2)]),
    "densities": lambda: parzen.estimate_each({"length": X, 2: WEIGHTS}),
    "densities-of-groups": of_groups,
}

# Without pandas an interval is no label, and a date with a zone has no nanoseconds.
NEED_PANDAS = {"densities-of-groups", "kde-in-a-zone", "column-of-dates", "table-of-a-frame"}
USABLE = [name for name in MAKERS if find_spec("pandas") or name not in NEED_PANDAS]


def through_json(density):
    return json.loads(json.dumps(density.to_dict(), allow_nan=False))


def _as_numbers(values):
    """Return results as a flat array of floats, with times in seconds."""
    values = np.ravel(values)
    if values.dtype == object:
        return np.array([date.timestamp() for date in values])
    if values.dtype.kind == "M":
        values = values - np.datetime64("1970-01-01")
    return values / np.timedelta64(1, "s") if values.dtype.kind == "m" else values.astype(float)


def _table_results(density):
    """Score rows that combine the atoms of each column, and a few other numbers."""
    joint = density._joint
    columns = [np.append(axis.atoms, [2.5, 1, 70] * axis.is_continuous) for axis in joint.axes]
    rows = np.column_stack([np.resize(column, 12) for column in columns])
    return np.append(joint.pdf(Points(rows)), density.n)


def results(density):
    """Return exact results of a density, which between them depend on all of its keys."""
    if isinstance(density, parzen.Densities):
        return np.concatenate([*map(results, density.values())])
    if isinstance(density, parzen.NormalMixture):
        return _as_numbers(density.pdf(density.means + 0.1))
    if isinstance(density, parzen.TableDensity):
        return _table_results(density)
    if isinstance(density, parzen.SphericalDensity):
        found = [density.logpdf(TABLE[:3]), density.leave_one_out(log=True), density.n]
        return np.nan_to_num(np.concatenate(found, axis=None))  # JSON has no NaN for omitted rows
    points = density.ppf([0.1, 0.5, 0.9]) if density.d == 1 else TABLE[:3]
    found = [points, density.pdf(points), density.mean(), density.grid(3, tol=0).density]
    if density.d == 1:
        found.append(density.cdf(points))
    if isinstance(density, KDE):
        found += [density.n, density.bandwidth_matrix]
        with contextlib.suppress(ValueError):  # some estimates with reduce_bias have none
            found.append(density.variance(points))
    if isinstance(density, parzen.ColumnDensity):
        found += [density.n, density.atoms.masses, density.std()]
    return np.concatenate([*map(_as_numbers, found)])


@functools.cache
def stored_text(name, version):
    return (FOLDER / f"{name}-v{version}.json").read_text("utf-8")


def stored(name, version=1):
    """Return a new copy of a stored dict."""
    return json.loads(stored_text(name, version))


if __name__ == "__main__":
    version = KDE(X, 1.0).to_dict()["version"]
    path = FOLDER / f"values-v{version}.json"
    values = stored("values", version) if path.exists() else {}
    for name, make in MAKERS.items():
        if name not in values:
            density = make()
            text = json.dumps(density.to_dict(), allow_nan=False)
            (FOLDER / f"{name}-v{version}.json").write_text(text + "\n", "utf-8")
            values[name] = results(density).tolist()
    lines = [f'"{name}": {json.dumps(value)}' for name, value in values.items()]
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")

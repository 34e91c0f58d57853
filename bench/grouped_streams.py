"""Measures streams with groups: python -m bench.grouped_streams [--write] [--rows N].

The data is 100 interleaved groups of gamma values with different shapes, 10⁸ rows in all.
"""

import pickle
import resource
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

import parzen

from .report import duration, publish

ROWS = int(float(sys.argv[sys.argv.index("--rows") + 1])) if "--rows" in sys.argv else 10**8
GROUPS = 100
BLOCK = min(10**7, ROWS)
LIMITS, CELLS = (0, 40), 512  # of the curves, and of DuckDB's histogram
CHECKED = range(0, GROUPS, 11)  # the groups that are also estimated in memory


def blocks() -> Iterator[tuple[np.ndarray, np.ndarray]]:
    rng = np.random.default_rng(0)
    for _ in range(ROWS // BLOCK):
        labels = rng.integers(GROUPS, size=BLOCK)
        yield rng.gamma(3 + labels / 20), labels


def rates() -> list[list[str]]:
    """Add the same chunks with and without their labels. The times include the last binning."""
    sizes = [size for size in (10**4, 10**5, 10**6, 10**7) if size <= BLOCK]
    cases = {(size, grouped): parzen.Accumulator() for size in sizes for grouped in (False, True)}
    seconds = dict.fromkeys(cases, 0.0)
    for values, labels in blocks():
        for (size, grouped), accumulator in cases.items():
            start = time.perf_counter()
            for first in range(0, BLOCK, size):
                rows = slice(first, first + size)
                accumulator.add(values[rows], groups=labels[rows] if grouped else None)
            seconds[size, grouped] += time.perf_counter() - start
    for case, accumulator in cases.items():
        start = time.perf_counter()
        accumulator + parzen.Accumulator()  # a merge bins the chunks that are waiting
        seconds[case] += time.perf_counter() - start
    return [
        [
            f"{size:,}",
            *(f"{ROWS / seconds[size, grouped] / 1e6:.0f} million" for grouped in (False, True)),
            f"{seconds[size, True] / seconds[size, False]:.1f}",
        ]
        for size in sizes
    ]


def size_and_error() -> list[str]:
    accumulator, pieces = parzen.Accumulator(), {label: [] for label in CHECKED}
    for values, labels in blocks():
        accumulator.add(values, groups=labels)
        for label, own in pieces.items():
            own.append(values[labels == label])
    points, errors = np.linspace(*LIMITS, 4001), []
    for fit in parzen.KDE, parzen.estimate:
        worst = 0.0
        for label, own in pieces.items():
            truth = fit(np.concatenate(own)).pdf(points)
            worst = max(worst, abs(fit(accumulator[label]).pdf(points) - truth).max() / truth.max())
        errors.append(f"{worst:.0e}")
    return [f"{ROWS:,}", str(GROUPS), f"{len(pickle.dumps(accumulator)) / 1e6:.0f} MB", *errors]


def write_file(path: str) -> None:
    import pyarrow as pa
    import pyarrow.parquet

    schema = pa.schema({"x": pa.float64(), "g": pa.int64()})
    with pyarrow.parquet.ParquetWriter(path, schema) as writer:
        for values, labels in blocks():
            writer.write_table(pa.table([values, labels], schema=schema), row_group_size=1 << 20)


def curves(source: object) -> np.ndarray:
    """Return the curves of the checked groups, at the centres of the histogram's cells."""
    half = (LIMITS[1] - LIMITS[0]) / CELLS / 2
    found = parzen.batch(source, "g", size=CELLS, limits=(LIMITS[0] + half, LIMITS[1] - half))
    return found.density[CHECKED]


def of_duckdb(path: str) -> np.ndarray:
    import duckdb

    return curves(duckdb.read_parquet(path))


def of_polars(path: str) -> np.ndarray:
    import polars

    return curves(polars.scan_parquet(path))


def of_arrow(path: str) -> np.ndarray:
    import pyarrow.dataset

    return curves(pyarrow.dataset.dataset(path))


def by_histogram(path: str) -> np.ndarray:
    """Count in DuckDB. It is told the range, which parzen has to find."""
    import duckdb

    width = (LIMITS[1] - LIMITS[0]) / CELLS
    query = f"SELECT g, floor(x / {width})::INT AS cell, count(*) AS n FROM '{path}' GROUP BY ALL"
    found = duckdb.sql(query).fetchnumpy()
    counts = np.zeros((GROUPS, max(CELLS, found["cell"].max() + 1)))
    counts[found["g"], found["cell"]] = found["n"]
    return (counts / counts.sum(axis=1, keepdims=True) / width)[CHECKED, :CELLS]


def peak_memory() -> float:
    """Return this process's peak in bytes. On Linux, `ru_maxrss` includes its parent's."""
    status = Path("/proc/self/status")
    if status.exists():
        return 1024 * float(status.read_text().partition("VmHWM:")[2].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def measured(method: Callable[[str], np.ndarray], path: str) -> list[str]:
    """Return a method's time, its process's peak memory, and its error against the true density."""
    from scipy import stats

    start = time.perf_counter()
    density = method(path)
    seconds, peak = time.perf_counter() - start, peak_memory()
    edges = np.linspace(*LIMITS, CELLS + 1)
    truth = stats.gamma.pdf((edges[1:] + edges[:-1]) / 2, 3 + np.array(CHECKED)[:, None] / 20)
    error = abs(density - truth).sum(axis=1).mean() * (edges[1] - edges[0])
    return [duration(seconds), f"{peak / 1e6:,.0f} MB", f"{error:.4f}"]


def from_parquet() -> list[list[str]]:
    methods = {
        "`batch` of a DuckDB relation": of_duckdb,
        "`batch` of a Polars `LazyFrame`": of_polars,
        "`batch` of an Arrow dataset": of_arrow,
        f"`GROUP BY` histogram in DuckDB, {CELLS} bins": by_histogram,
    }
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = (Path(folder) / "groups.parquet").as_posix()
        write_file(path)
        print(f"The file has {Path(path).stat().st_size / 1e6:,.0f} MB.")
        for name, method in methods.items():
            with ProcessPoolExecutor(1, get_context("spawn")) as process:
                rows.append([name, *process.submit(measured, method, path).result()])
    return rows


if __name__ == "__main__":
    header = ["rows", "groups", "pickle", "error of `KDE`", "error of `estimate`"]
    publish("streams.md", "grouped-size", header, [size_and_error()])
    header = ["rows in a chunk", "rows per second, no groups", "with groups", "ratio"]
    publish("streams.md", "grouped-rate", header, rates())
    header = ["method", "time", "peak memory of the process", "L1 error"]
    publish("streams.md", "grouped-parquet", header, from_parquet())

"""Looks for speed cliffs: python -m bench.cliffs [options] [name ...].

Each operation is timed on normal data at n / 10 and n, and on awkward data at n. Names choose the
operations that have them all among their parts, as in "2 radial"; "grid,pdf" means either.
A measurement that passes the limit is interrupted, as by Ctrl-C.
"""

import _thread
import argparse
import threading
import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import parzen
from parzen import KDE

from .report import duration
from .timing import best_time

Operation = Callable[[np.ndarray], Any]

N = 200_000
NAMES = np.array([f"group {k}" for k in range(50)])
SHAPES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "normal": lambda z: z,
    "Cauchy": lambda z: z / np.roll(z, 1, axis=0),
    "outlier": lambda z: np.concatenate([z, z[:1] + 1e5]),
    "sorted": lambda z: z[np.argsort(z[:, 0])],
    "tied": lambda z: np.round(z, 1),
    "heaped": lambda z: np.where(np.arange(len(z))[:, None] % 3, z, np.round(2 * z) / 2),
}
VARIANTS: dict[str, Callable[[np.ndarray], KDE]] = {
    "plain": lambda x: KDE(x, 0.1),
    "weighted": lambda x: KDE(x, 0.1, weights=np.arange(len(x)) % 7 + 1.0),
    "compact": lambda x: KDE(x, 0.2, kernel="epanechnikov"),
    "adaptive": lambda x: KDE(x, 0.1, adaptive=True),
    "asinh": lambda x: KDE(x, 0.1, transform="asinh"),
    "sharpened": lambda x: KDE(x, 0.1, reduce_bias=True),
    "exponential": lambda x: KDE(x, 0.05, kernel="exponential"),
    "radial": lambda x: KDE(x, 0.2, kernel="epanechnikov", radial=True),
    "reflected": lambda x: KDE(abs(x), 0.1, bounds=[(0, None)] * x.shape[1]),
    "linear-adaptive": lambda x: KDE(
        abs(x), 0.1, bounds=[(0, None)] * x.shape[1], boundary="linear", adaptive=True
    ),
}
USES: dict[str, Callable[[KDE, np.ndarray], Any]] = {
    "grid": lambda kde, x: kde.grid(),
    "pdf": lambda kde, x: kde.pdf(abs(x), tol=0 if kde.d == 1 else 1e-4),
    "gradient": lambda kde, x: kde.logpdf_gradient(abs(x[: len(x) // 10])),
    "band": lambda kde, x: kde.confidence_interval(),
    "levels": lambda kde, x: kde.levels(0.5),
    "modes": lambda kde, x: kde.modes(),
    "probability": lambda kde, x: kde.probability(abs(x[:100]), abs(x[:100]) + 1),
    "moments": lambda kde, x: (kde.mean(), kde.cov()),
    "entropy": lambda kde, x: kde.entropy(),
    "leave_one_out": lambda kde, x: kde.leave_one_out(log=True, tol=0 if kde.d == 1 else 1e-4),
    "sample": lambda kde, x: kde.sample(len(x), rng=0),
    "plot": lambda kde, x: kde.plot(figure().subplots(), rug=True),
}
USES_IN: dict[int, dict[str, Callable[[KDE, np.ndarray], Any]]] = {
    1: {
        "cdf": lambda kde, x: kde.cdf(x),
        "ppf": lambda kde, x: kde.ppf(np.linspace(0, 1, len(x))),
        "bootstrap": lambda kde, x: kde.variance(abs(x[:200]), "bootstrap", n_resamples=99),
    },
    2: {
        "marginal": lambda kde, x: kde.marginal(0).grid(),
        "conditional": lambda kde, x: kde.conditional({0: 0.5}).grid(),
    },
}


def figure() -> Any:
    from matplotlib.figure import Figure

    return Figure()


def labels(x: np.ndarray, count: int) -> np.ndarray:
    return np.arange(len(x)) * 7919 % count


def frame(x: np.ndarray) -> Any:
    import pandas as pd

    return pd.DataFrame(x, columns=[*"abc"][: x.shape[1]], index=np.arange(len(x))[::-1])


def with_labels(x: np.ndarray) -> Any:
    """Weights in another order than the rows, to which their index must be matched."""
    table = frame(x)
    return KDE(table, 0.1, weights=(abs(table["a"]) + 1).sort_index()).grid()


def with_missing(x: np.ndarray) -> Any:
    masked = np.ma.masked_where(np.broadcast_to(labels(x, 10)[:, None] == 0, x.shape), x)
    return KDE(masked, 0.1, nan_policy="omit").grid()


def with_dates(x: np.ndarray) -> Any:
    dates = np.datetime64("2020-01-01") + (86_400 * x[:, 0]).astype("m8[s]")
    return KDE(dates).pdf(dates)


def scikit_learn(x: np.ndarray) -> Any:
    from parzen.sklearn import KernelDensity

    return KernelDensity(0.1).fit(x).score_samples(x[:2000])


def replacement(x: np.ndarray, **options: Any) -> Any:
    from parzen.compat import KernelDensity

    return KernelDensity(bandwidth=0.1, **options).fit(x).score_samples(x[:2000])


def grouped(x: np.ndarray, count: int, **options: Any) -> parzen.Batch:
    return parzen.batch(x[:, 0], groups=labels(x, count), **options)


WHOLE: dict[str, Operation] = {
    "stream/auto": lambda x: KDE(parzen.Accumulator().add(x)),
    "fit/transform": lambda x: KDE(x, transform="auto"),
    "fit/sharpened": lambda x: KDE(x, reduce_bias=True),
    "fit/adaptive": lambda x: KDE(x, adaptive=True),
    "compare/auto": lambda x: parzen.compare(x[::2], x[1::2], rng=0),
    "compare/overlap": lambda x: parzen.compare(x[::2], x[1::2], bandwidth=0.1, rng=0).overlap,
    "input/labels": with_labels,
    "input/missing": with_missing,
    "sklearn/own": scikit_learn,
    "sklearn/compat": replacement,
    "sklearn/tophat": partial(replacement, kernel="tophat"),
}
OTHERS: dict[str, Operation] = {
    "1/input/dates": with_dates,
    "1/batch/few": partial(grouped, count=10),
    "1/batch/many": lambda x: grouped(x, len(x) // 100),
    "1/batch/rule": lambda x: grouped(x, len(x) // 100, bandwidth="silverman"),
    "1/batch/names": lambda x: parzen.batch(x[:, 0], groups=NAMES[labels(x, len(NAMES))]),
    "1/batch/plot": lambda x: grouped(x, 10).plot(figure().subplots(), kind="violin"),
    "3/plain/pairplot": lambda x: KDE(x, 0.2).pairplot(figure().subplots(3, 3)),
    "3/plain/conditional": lambda x: KDE(x, 0.2).conditional({0: 0.5}).grid(),
    "3/plain/entropy": lambda x: KDE(x, 0.2).entropy(),
    "3/plain/modes": lambda x: KDE(x, 0.2).modes(),
}


def use(variant: str, call: Callable[[KDE, np.ndarray], Any], x: np.ndarray) -> Any:
    return call(VARIANTS[variant](x), x)


def operations() -> dict[str, Operation]:
    found: dict[str, Operation] = {}
    for d in (1, 2):
        for method in ("auto", "dpi", "lscv", "bcv", "mlcv", "sj", "isj")[: 7 if d == 1 else 5]:
            found[f"{d}/select/{method}"] = partial(parzen.select_bandwidth, method=method)
        found |= {f"{d}/{name}": operation for name, operation in WHOLE.items()}
        for variant in VARIANTS:
            for name, call in (USES | USES_IN[d]).items():
                found[f"{d}/{variant}/{name}"] = partial(use, variant, call)
    return {name: found[name] for name in found if not name.startswith("1/radial")} | OTHERS


def peak_memory(call: Callable[[], Any]) -> str:
    tracemalloc.start()
    try:
        call()
        return f"{tracemalloc.get_traced_memory()[1] / 1e6:,.0f} MB"
    finally:
        tracemalloc.stop()


def least_time(call: Callable[[], Any]) -> str:
    return duration(best_time(call, 0.02)[0])


def within(limit: float, measure: Callable[[], str]) -> str:
    """Return a measurement, or say that it was stopped, or that the call refuses this data."""
    expired = threading.Event()

    def stop() -> None:
        expired.set()
        _thread.interrupt_main()

    timer = threading.Timer(limit, stop)
    try:
        try:
            timer.start()
            return measure()
        finally:
            timer.cancel()
            timer.join()
    except ValueError:
        return "refused"
    except KeyboardInterrupt:
        if not expired.is_set():
            raise
        return f"> {duration(limit)}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--large", action="store_true", help=f"take {10 * N:,} rows, not {N:,}")
    parser.add_argument("--memory", action="store_true", help="print peak memory, not time")
    parser.add_argument("--limit", type=float, default=5.0, help="seconds for one measurement")
    parser.add_argument("--shapes", default=",".join(SHAPES), help="the kinds of data to take")
    options = parser.parse_args()
    measure = peak_memory if options.memory else least_time
    shapes = {name: SHAPES[name] for name in ["normal", *options.shapes.split(",")]}
    warnings.simplefilter("ignore")
    print(f"{'':32}", *(f"{title:>11}" for title in ("n / 10", *shapes)))
    for name, operation in operations().items():
        if not all(set(either.split(",")) & set(name.split("/")) for either in options.names):
            continue
        z = np.random.default_rng(0).normal(size=(N * (10 if options.large else 1), int(name[0])))
        try:
            operation(z[:200])  # loads what it imports
        except (ImportError, ValueError) as reason:
            print(f"{name:32} not run: {reason}")
            continue
        cells: list[str] = []
        for shape in (lambda z: z[: len(z) // 10], *shapes.values()):
            if any(cell.startswith(">") for cell in cells[:2]):  # too slow on normal data already
                cells.append("skipped")
            else:
                cells.append(within(options.limit, partial(measure, partial(operation, shape(z)))))
        print(f"{name:32}", *(f"{cell:>11}" for cell in cells), flush=True)


if __name__ == "__main__":
    main()

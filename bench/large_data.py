"""Measures time and memory on large samples and streams: python -m bench.large_data [--write]."""

import resource
import sys
import time
import tracemalloc

import numpy as np

import parzen

from .report import duration, publish
from .timing import best_time


def stream() -> list[str]:
    """Run this first: its memory is the high-water mark of the whole process."""
    rng, accumulator, seconds = np.random.default_rng(0), parzen.Accumulator(), 0.0
    for chunk in (rng.standard_normal(2_000_000) for _ in range(500)):
        start = time.perf_counter()
        accumulator.add(chunk)
        seconds += time.perf_counter() - start
    fitting = best_time(lambda: parzen.KDE(accumulator).grid(), 0.01)[0]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )
    return [
        f"{accumulator.n:,}",
        duration(seconds),
        f"{accumulator.n / seconds / 1e6:.0f} million",
        duration(fitting),
        f"{peak / 1e6:.0f} MB",
    ]


def in_memory(n: int, dtype: type) -> list[str]:
    x, row = np.random.default_rng(0).standard_normal(n, dtype), [f"{n:,}", dtype.__name__]
    for bandwidth in (0.05, "auto"):
        seconds = best_time(lambda h=bandwidth: parzen.KDE(x, h).grid())[0]
        tracemalloc.start()
        parzen.KDE(x, bandwidth).grid()
        row += [duration(seconds), f"{tracemalloc.get_traced_memory()[1] / 1e6:.1f} MB"]
        tracemalloc.stop()
    return row


if __name__ == "__main__":
    header = [
        "rows",
        "total time in `add`",
        "rows per second",
        "time of `KDE(accumulator).grid()`",
        "peak memory of the process",
    ]
    publish("streams.md", "stream", header, [stream()])
    header = ["rows", "dtype", "time, h given", "extra memory, h given"]
    header += ['time, `"auto"`', 'extra memory, `"auto"`']
    sizes = [(10**6, np.float64), (10**7, np.float64), (10**8, np.float64), (10**7, np.float32)]
    publish("large-data.md", "memory", header, [in_memory(*case) for case in sizes])

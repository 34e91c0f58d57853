"""Times a call in Python or in R."""

import math
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np


def best_time(call: Callable[[], Any], budget: float = 1.5) -> tuple[float, Any]:
    """Return the least of several timings, and the result. A very slow call is run once."""
    best, spent, runs = math.inf, 0.0, 0
    while spent < budget or (runs < 3 and spent < 4 * budget):
        start = time.perf_counter()
        result = call()
        seconds = time.perf_counter() - start
        best, spent, runs = min(best, seconds), spent + seconds, runs + 1
    return best, result


def best_time_in_r(call: str, data: np.ndarray) -> tuple[float, np.ndarray]:
    """Time an R expression of `x` inside R, so that starting R is not counted."""
    if not shutil.which("Rscript"):
        raise ImportError("Rscript")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "x.bin"
        data.T.tofile(path)
        script = f"""
            x <- drop(matrix(readBin("{path.as_posix()}", "double", {data.size}), {len(data)}))
            times <- c()
            while (sum(times) < 3) {{
                start <- Sys.time()
                result <- suppressWarnings({call})
                times <- c(times, as.numeric(Sys.time() - start, units = "secs"))
            }}
            cat(format(c(min(times), result), digits = 15))
        """
        done = subprocess.run(["Rscript", "-"], input=script, capture_output=True, text=True)
    if "no package called" in done.stderr:
        raise ImportError(done.stderr)
    done.check_returncode()
    seconds, *values = map(float, done.stdout.split())
    return seconds, np.array(values)

"""Refits the constants of `estimate` that are marked as fitted: python -m bench.fit_estimate.

Each constant in turn is made smaller and larger, and a change is kept if it lowers the mean L1
error clearly. The error is flat near its minimum, so the values in use are round ones. The unseen
shapes of `bench/shapes.py` play no part.
"""

from multiprocessing import Pool
from typing import Any

import numpy as np
from scipy import stats

import parzen
from parzen._column import constants

from .shapes import FAMILIES, Shape

SIZES = (200, 1000, 10_000)
SAMPLES = 10
NAMES = "SHIFT WIDE_ASINH NARROW_ASINH PADDING WIDEST EXTRAPOLATION PENALTY SWITCHING PLAIN_ODDS"
RATIO = 1.4
CLEAR_GAIN = 0.003


class Truncated:
    """A SciPy distribution, conditioned to lie between two ends."""

    def __init__(self, whole: Any, low: float, high: float) -> None:
        self.whole, self.ends = whole, (low, high)
        self.below, self.mass = whole.cdf(low), whole.cdf(high) - whole.cdf(low)

    def support(self) -> tuple[float, float]:
        return self.ends

    def pdf(self, x: np.ndarray) -> np.ndarray:
        return self.whole.pdf(x) * (self.ends[0] <= x) * (x <= self.ends[1]) / self.mass

    def ppf(self, p: np.ndarray) -> np.ndarray:
        return self.whole.ppf(self.below + p * self.mass)

    def rvs(self, size: int, random_state: np.random.Generator) -> np.ndarray:
        return self.ppf(random_state.random(size))


# The families have no edge or pole away from 0 and 1, and no very heavy tail.
OTHERS = (
    Truncated(stats.logistic(), -1.3, np.inf),
    Truncated(stats.gumbel_r(), -0.7, 2.5),
    Truncated(stats.lognorm(0.6), 0.5, 3),
    stats.lognorm(1, loc=5),
    stats.weibull_max(1.3, loc=3),
    stats.pareto(1.5),
    stats.cauchy(),
    stats.semicircular(),
    stats.exponnorm(2),
    stats.cosine(),
)
SHAPES = [shape for family in FAMILIES.values() for shape in family.values()]
SHAPES += map(Shape, OTHERS)


def mean_log_error(values: dict[str, float], index: int) -> float:
    """Return the mean log of a shape's L1 error, at each size, with and without its bounds."""
    vars(constants).update(values)
    shape, found = SHAPES[index], []
    for n in SIZES:
        samples = [shape.sample(n, np.random.default_rng([index, n, k])) for k in range(SAMPLES)]
        for bounds in ("auto", shape.bounds):
            fits = (parzen.estimate(x, bounds=bounds) for x in samples)
            found.append(np.mean([shape.errors(fit.pdf)[0] for fit in fits]))
    return float(np.log(found).mean())


def main() -> None:
    values = {name: getattr(constants, name) for name in NAMES.split()}
    with Pool() as pool:

        def error(tried: dict[str, float]) -> float:
            return np.mean(pool.starmap(mean_log_error, [(tried, k) for k in range(len(SHAPES))]))

        least = error(values)
        for name, present in values.items():
            errors = {v: error(values | {name: v}) for v in (present / RATIO, present * RATIO)}
            changes = ", ".join(f"{v:.3g}: {np.expm1(e - least):+.2%}" for v, e in errors.items())
            best = min(errors, key=errors.__getitem__)
            if errors[best] < least - CLEAR_GAIN:
                values[name], least = best, errors[best]
            print(f"{name} = {present:.3g}, refitted {values[name]:.3g} ({changes})")


if __name__ == "__main__":
    main()

"""Ages, as they might be written down. The truth stays the density behind the record."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from parzen import KDE, NormalMixture

AGES = NormalMixture([0.6, 0.4], [35, 60], [8**2, 10**2])
Recorder = Callable[[np.ndarray, np.random.Generator], np.ndarray]


def rounded(shares: dict[float, float]) -> Recorder:
    """Round each share of the values to its own step. A step of 0 leaves them as they are."""

    def record(x: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        steps = rng.choice([*shares], len(x), p=[*shares.values()])
        coarse = steps > 0
        x[coarse] = steps[coarse] * np.rint(x[coarse] / steps[coarse])
        return x

    return record


def converted(x: np.ndarray, _: np.random.Generator) -> np.ndarray:
    """As when whole inches are published in centimetres, to one decimal."""
    return (2.54 * np.rint(x / 2.54)).round(1)


def jittered(x: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return rng.normal(np.rint(x), 0.02)


def repeated(x: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """As after a join that matches each row four times, on average."""
    last_rows = np.cumsum(rng.poisson(3, len(x)) + 1)
    return x[last_rows.searchsorted(np.arange(len(x)), "right")]


def imputed(x: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    x[rng.choice(len(x), round(0.08 * len(x)), replace=False)] = x.mean()
    return x


RECORDERS: dict[str, Recorder] = {
    "exact": rounded({0: 1}),
    "whole years": rounded({1: 1}),
    "nearest five": rounded({5: 1}),
    "heaped on fives and tens": rounded({1: 0.6, 5: 0.25, 10: 0.15}),
    "whole, with 2% in tenths": rounded({1: 0.98, 0.1: 0.02}),
    "half exact, half whole": rounded({0: 0.5, 1: 0.5}),
    "converted and rounded again": converted,
    "whole, then jittered": jittered,
    "rows repeated": repeated,
    "8% set to the mean": imputed,
    "capped at 72": lambda x, _: x.clip(None, 72),
}


@dataclass
class Recorded:
    name: str

    def sample(self, size: int, rng: np.random.Generator) -> np.ndarray:
        return RECORDERS[self.name](AGES.sample(size, rng=rng), rng)

    def ise(self, kde: KDE) -> float:
        return AGES.ise(kde)

"""Cross-validation in 1-D: the objectives, and a search for their lowest interior minimum.

Bandwidths and scores are in multiples of the robust scale.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Literal, TypeAlias, get_args

import numpy as np

from .._data.binning import power_of_two_below
from .._kernel.smoothing import Smoothing
from .._runtime.notices import with_progress
from .._runtime.types import Array
from .pairs_1d import COARSE, FINE, PairTable
from .plug_in import ROUGHNESS, oversmoothed
from .rules import rule_factor
from .search import NoSolution, Search
from .ties import ties_outweigh

CVMethod: TypeAlias = Literal["lscv", "bcv", "mlcv"]
METHODS = get_args(CVMethod)
# Judgement: the scan takes six bandwidths to an octave.
STEP = 2 ** (1 / 6)
# Judgement: the scan stops at this many robust scales, which keeps the powers of h finite.
_HIGHEST = 1e30


def lscv(table: PairTable, h: Array, n: float) -> Array:
    """Return ∫f̂² minus twice the mean leave-one-out estimate (Rudemo 1982; Bowman 1984).

    ∫f̂² is the mean over all pairs of a Gaussian of bandwidth √2·h.
    """
    own, distinct = table.split(0, math.sqrt(2) * h)
    return own / n + (1 - 1 / n) * distinct - 2 * table.split(0, h)[1]


def bcv(table: PairTable, h: Array, n: float) -> Array:
    """Return R(K)/(nh) + h⁴·R(f″)/4, with R(f″) from distinct pairs (Scott and Terrell 1987)."""
    return ROUGHNESS / (n * h) + h**4 / 4 * (1 - 1 / n) * table.split(4, math.sqrt(2) * h)[1]


def mlcv(search: Search, h: Array, nodes: int) -> Array:
    """Return minus the mean leave-one-out log density, on cells as accurate as `nodes` per h."""
    # Judgement: the error of cells falls with the fourth power of their width, and that of linear
    # bins with the second. An answer then takes 8 cells to each h, and a scan 2.
    cells = max(nodes / 4, 2)
    unit = search.sample.robust_scale
    found = []
    for bandwidth in with_progress(h, search.progress, "mlcv"):
        # The bandwidths of each octave above the first share cells, so their scores are comparable.
        octave = h[0] * power_of_two_below(bandwidth / h[0])
        likelihood = search.likelihoods.on_cells(power_of_two_below(octave * unit / cells))
        found.append(likelihood(Smoothing(np.array([bandwidth * unit]))))
    return np.array(found) - math.log(unit)


def scores(search: Search, method: str, h: Array, nodes: int = FINE) -> Array:
    """Evaluate an objective at ascending bandwidths, on bins with at least `nodes` nodes per h."""
    if method == "mlcv":
        return mlcv(search, h, nodes)
    objective = lscv if method == "lscv" else bcv
    # Neighbouring bandwidths share a table, so that their scores are comparable.
    found = []
    start = 0
    while start < len(h):
        # Judgement: a table serves up to 150 times its widest allowed spacing, h[start]/nodes.
        stop = int(np.searchsorted(h, 150 / nodes * h[start], side="right"))
        table = search.table(h[start], math.sqrt(2) * h[stop - 1], nodes)
        found.append(objective(table, h[start:stop], search.n))
        start = stop
    return np.concatenate(found)


def interior_minima(values: Array) -> Array:
    """Return the indices of local minima, lowest first; rounding on a flat stretch makes none."""
    middle = values[1:-1]
    depth = np.maximum(values[:-2], values[2:]) - middle
    dips = (middle <= values[:-2]) & (middle < values[2:]) & (depth > 1e-12 * np.abs(middle))
    found = np.flatnonzero(dips) + 1
    return found[np.argsort(values[found])]


def _vertex(below: float, middle: float, above: float) -> float:
    """Return how many steps from the middle of three scores their parabola has its minimum.

    The result is at most 8 steps either way, and is 0 if the parabola has no minimum.
    """
    curvature = below - 2 * middle + above
    return np.clip((below - above) / (2 * curvature), -8, 8) if curvature > 0 else 0.0


def refine(score: Callable[[Array], Array], h: float) -> tuple[float, float] | None:
    """Return the lowest score near h and its bandwidth, or None if there is no minimum nearby.

    A window of seven bandwidths moves until the lowest score is inside it. A parabola in log h then
    places the minimum, and a second one, through points 8 times closer, corrects it.
    """
    offsets = np.arange(-3, 4)
    step = math.log(STEP) / 2
    for _ in range(4):
        values = score(h * np.exp(step * offsets))
        best = int(np.argmin(values))
        if 0 < best < len(offsets) - 1:
            break
        h *= math.exp(step * offsets[best])
    else:
        return None
    h *= math.exp(step * (offsets[best] + _vertex(*values[best - 1 : best + 2])))
    step /= 8
    values = score(h * np.exp(step * np.arange(-1, 2)))
    return float(values[1]), h * math.exp(step * _vertex(*values))


def _ties_drive_down(search: Search, method: str) -> bool:
    """Say whether ties alone send the objective to minus infinity as h shrinks.

    For the likelihood, every observation must be tied. For LSCV, with T the share of the pairs that
    are distinct but tied, h·LSCV tends to a positive multiple of 1/n − (2√2 − 1)·T.
    """
    sample = search.sample
    _, masses, squares = search.distinct_values
    if method == "mlcv":
        return bool((masses * masses > squares * (1 + 1e-9)).all())
    tied = float(np.square(masses / sample.total).sum()) - 1 / sample.size
    return method == "lscv" and tied * (2 * math.sqrt(2) - 1) > 1 / sample.n


def scan(search: Search, method: str) -> tuple[Array, Array]:
    """Return ascending bandwidths, in ratios of STEP, and their scores on coarse bins.

    The range runs from well below Silverman's h to twice the oversmoothed one. It is extended while
    the best minimum may lie beyond either end.
    """
    sample = search.sample
    low = rule_factor("silverman", sample.n) / (8 if method == "mlcv" else 32)
    if sample.fine_bins:
        # Starting at an h that these bins resolve spares a pass over the data.
        finest = 1.001 * COARSE * sample.fine_bins.spacing / sample.robust_scale
        low = min(max(low, finest), 2 * low)
    # A kernel narrower than the bins finds each node's observations tied, and so very likely.
    least = float(sample.node_spacing[0]) / sample.robust_scale if method == "mlcv" else 0.0
    low, high = max(low, least), min(2 * oversmoothed(search), _HIGHEST)
    count = math.ceil(math.log(max(high / low, 2)) / math.log(STEP)) + 2
    h = low * STEP ** np.arange(count)
    values = scores(search, method, h, COARSE)
    for attempt in range(8):
        minima = interior_minima(values)
        # The best minimum is an octave above the lower end, where the score is not falling.
        if len(minima) and minima[0] >= 6 and values[0] >= values[1]:
            break
        # If ties make the score fall at the lower end, one extension is tried for a minimum.
        if values[0] < values[1] and _ties_drive_down(search, method):
            if len(minima) or attempt:
                break
        # If the score falls as h grows, the minimum lies above. Only BCV looks below once more.
        elif not len(minima) and values[0] > values[1] and (method != "bcv" or attempt):
            break
        if method != "mlcv" and ties_outweigh(search, h[0]):
            break
        more = h[0] * STEP ** np.arange(-30, 0)  # a judgement: five octaves at a time
        more = more[more >= least]
        if not len(more):
            break
        h = np.concatenate([more, h])
        values = np.concatenate([scores(search, method, more, COARSE), values])
    # BCV always falls toward 0 in the end, which is no reason to follow it.
    span = float(sample.extent[1][0] - sample.extent[0][0]) / sample.robust_scale
    while method != "bcv" and np.argmin(values) == len(h) - 1 and h[-1] < min(2 * span, _HIGHEST):
        more = h[-1] * STEP ** np.arange(1, 7)
        h = np.concatenate([h, more])
        values = np.concatenate([values, scores(search, method, more, COARSE)])
    return h, values


def cross_validate(search: Search, method: str) -> float:
    """Return the h of the lowest interior minimum, after refining up to four from the scan."""
    h, values = scan(search, method)
    found: list[tuple[float, float]] = []
    for index in interior_minima(values)[:4]:
        # Between the scanned points a minimum can lie lower than it looks, by about its depth.
        depth = max(values[index - 1], values[index + 1]) - values[index]
        if found and values[index] - depth > min(found)[0]:
            break
        best = refine(lambda near: scores(search, method, near), h[index])
        if best:
            found.append(best)
    if not found:
        raise NoSolution("its objective has no interior minimum")
    return min(found)[1]

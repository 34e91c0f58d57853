"""Tabulates the continuous part of one column, with a log density that is linear between nodes."""

from __future__ import annotations

import numpy as np

from ..._runtime.types import Array
from ..tabulated import Tabulated
from .curve import Curve

# These are judgements.
_LOG_ERROR = 1e-4  # a cell is halved if the log density at its middle is off by more than this,
_LEAST_MASS = 1e-12  # unless it has less mass than this, as have the tails beyond the nodes
_END_FLOATS = 4096  # the mass within so many floats of a bound is spread evenly over them
_LEAST_POLE = 0.01  # a rise towards a bound is a mode if it has at least this much mass
_BESIDE = 1 / 8  # a peak is beside a bound within this share of the way to the median
_TAIL_POWER = 6.0  # beyond the nodes the density falls with this power, as that of a fitted table


def _refined(curve: Curve, x: Array) -> tuple[Array, Array]:
    """Halve the cells between ascending nodes as needed, and return the nodes and log densities."""
    logs = curve.logs_at(x)
    cells = np.arange(len(x) - 1)
    while len(cells):
        widths = x[cells + 1] - x[cells]
        middles = x[cells] + widths / 2
        found, fractions = curve.logs_at(middles), (middles - x[cells]) / widths
        left, right = logs[cells], logs[cells + 1]
        errors = np.abs(left + fractions * (right - left) - found)
        log_masses = np.log(widths) + np.max([left, found, right], axis=0)
        # At a point of inflection the error vanishes at the middle alone. The middle is therefore
        # always kept, which also divides the error by 4.
        is_new = (fractions > 0) & (fractions < 1) & (log_masses > np.log(_LEAST_MASS))
        cells, errors = cells[is_new], errors[is_new]
        x = np.insert(x, cells + 1, middles[is_new])
        logs = np.insert(logs, cells + 1, found[is_new])
        is_rough = errors > 2 * _LOG_ERROR
        # For the same reason, a cell is halved again if both its neighbours are.
        is_rough[1:-1] |= is_rough[:-2] & is_rough[2:]
        halves = (cells + np.arange(len(cells)))[is_rough]
        cells = (halves[:, None] + [0, 1]).ravel()
    return x, logs


def _at_bound(curve: Curve, bound: float, inner: float, sign: int) -> tuple[Array, Array]:
    """Return four nodes from a bound inward, in the direction `sign`, and their log densities.

    Wide terms put some mass nearer to the bound than floats resolve. The two middle nodes hold that
    mass. The bound itself has the density at `inner`, as it has in `Joint.pdf`.
    """
    distance = abs(inner - bound)
    step = np.spacing(max(abs(bound), distance))
    count = np.clip(distance // step, 3, _END_FLOATS)
    x = bound + sign * step * np.array([0, 1, count - 1, count])
    at_inner, at_last = curve.logs_at(np.array([inner, x[-1]]))
    mass = curve.rough_tail(x[-1:], sign)[0]
    height = np.log(mass) - np.log(step * (count - 1)) if mass > _LEAST_MASS else at_last
    return x, np.array([at_inner, height, height, at_last])


def tabulated(curve: Curve, inner: Array) -> Tabulated:
    """Return the table of a curve, whose bounds have the density at the two `inner` values."""
    x = curve.resolving_points
    first = np.count_nonzero(curve.rough_tail(x, 1) < _LEAST_MASS)
    last = np.count_nonzero(curve.rough_tail(x, -1) >= _LEAST_MASS)
    x = x[max(first - 1, 0) : last + 1]
    if 0 < len(x) < 3:  # the mass lies within a step or two of the floats
        x = np.unique([x, np.nextafter(x, -np.inf), np.nextafter(x, np.inf)])
    ends = []
    for bound, near, sign in zip(curve.support, inner, (1, -1), strict=True):
        nodes = logs = np.empty(0)
        if np.isfinite(bound):
            nodes, logs = _at_bound(curve, bound, near, sign)
            x = np.append(x[sign * x > sign * nodes[-1]], nodes[-1])
        ends.append(np.array([nodes, logs])[:, :-1][:, ::sign])
    x, logs = np.hstack([ends[0], _refined(curve, np.sort(x)), ends[1]])
    return Tabulated(x, logs, curve.support, _TAIL_POWER)


def without_poles(table: Tabulated, inner: Array) -> Tabulated:
    """Return a table which leaves out the poles that no data asks for.

    Every wide term has a pole or a narrow peak beside a bound, however little mass is in it. So the
    nodes between a bound and its `inner` value are dropped, and the bound gets the mean density
    there. If the density falls from the last such peak to a trough that cuts off little mass, the
    table starts at that trough.
    """
    x, median = table.nodes, table.quantiles(np.array([0.5]))[0]
    is_kept = ((inner[0] < x) & (x < inner[1])) | np.isin(x, table.support)
    x, logs = x[is_kept], table.logs[is_kept]
    sides = zip(table.support, inner, (1, -1), (table.cdf_at, table.sf_at), strict=True)
    for bound, near, sign, tail in sides:
        if np.isfinite(bound):
            x, logs = x[::sign], logs[::sign]
            rises = np.append(np.diff(logs) > 0, True)
            is_beside = np.abs(x - bound) < _BESIDE * abs(median - bound)
            last_peak = np.flatnonzero(rises[:-1] & ~rises[1:] & is_beside[1:]).max(initial=0) + 1
            trough = last_peak + np.argmax(rises[last_peak:])
            nearest, cut_off = tail(np.array([near, x[trough]]))
            if cut_off < _LEAST_POLE and trough < len(x) - 1:
                x, logs = x[trough:], logs[trough:]
            elif nearest > 0 and near != bound:
                logs[0] = np.log(nearest) - np.log(abs(near - bound))
            x, logs = x[::sign], logs[::sign]
    return Tabulated(x, logs, table.support, table.tail_power)

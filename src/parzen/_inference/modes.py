"""The modes of a 1-D estimate that the data supports.

A mode is supported if, at one bandwidth, a valley separates it from the nearest higher mode on each
side. A valley is a significant fall and then a significant rise. A side without a higher mode needs
none, so the highest mode is always supported.
"""

from __future__ import annotations

import numpy as np

from .._data.targets import Points
from .._design.cautions import warn_of_little_information
from .._estimator.estimate import Estimate
from .._runtime.types import Array
from .._transform.definitions import Transforms
from .slopes import Signs, significant_slopes


def _higher_on_left(modes: Array) -> Array:
    """Return the nearest higher mode to the left of each, or −∞. The modes come highest first."""
    order = np.argsort(modes, kind="stable")
    # The stack has the ranks of the modes that no later one has hidden. Rank −1 stands for none.
    nearest, stack = [], [-1]
    for rank in order.tolist():
        while stack[-1] > rank:
            stack.pop()
        nearest.append(stack[-1])
        stack.append(rank)
    found = np.empty(len(modes))
    found[order] = np.append(modes, -np.inf)[nearest]
    return found


def _left_flanks(modes: Array, higher: Array, signs: Signs) -> Array:
    """Return the last rise before each mode, or NaN if no valley lies between it and `higher`.

    A mode that has no higher one on its left gets its own position.
    """
    last_rise = np.append(-np.inf, signs.rises)[signs.rises.searchsorted(modes)]
    first_fall = np.append(signs.falls, np.inf)[signs.falls.searchsorted(higher)]
    return np.select([higher == -np.inf, first_fall < last_rise], [modes, last_rise], np.nan)


def _tops_its_flanks(estimate: Estimate, transforms: Transforms, places: Array) -> Array:
    """Say, for (k, 3) rows of a mode and its two flanks, whether the estimate is highest there.

    If it is not, the estimate has smoothed away the peak that the test found, and the mode is only
    a lower one further out, such as an outlier's.
    """
    points = Points(estimate.boundary.confined(places.reshape(-1, 1)))
    means, centre = estimate.means(points, 0.0), Points(points.rows[:1])
    heights = transforms.times_relative_jacobian(means, points, centre).reshape(places.shape)
    return heights.max(axis=1) <= heights[:, 0] * (1 + 1e-9)  # a judgement: room for rounding


def are_supported(estimate: Estimate, transforms: Transforms, modes: Array, level: float) -> Array:
    """Return a mask of the k modes, which come highest first and on the transformed scale."""
    if estimate.design:
        estimate.design.check()
    warn_of_little_information(estimate.design)
    supported = np.arange(len(modes)) == 0
    if len(modes) < 2:
        return supported

    # A circle is cut at its highest mode, which then stands at both ends.
    lower, upper = estimate.boundary.box[0]
    cut, period = (modes[0], upper - lower) if estimate.boundary.periodic else (-np.inf, 0.0)

    def unrolled(x: Array) -> Array:
        return x + period * (x < cut)

    modes = unrolled(modes)
    left, right = _higher_on_left(modes), -_higher_on_left(-modes)
    if period:
        right = np.minimum(right, cut + period)

    for signs in significant_slopes(estimate.original, transforms, level):
        rises, falls = (np.sort(unrolled(x)) for x in signs)
        before = _left_flanks(modes, left, Signs(rises, falls))
        after = -_left_flanks(-modes, -right, Signs(-falls[::-1], -rises[::-1]))
        new = ~(supported | np.isnan(before) | np.isnan(after))
        if new.any():
            places = np.column_stack([modes, before, after])[new]
            supported[new] = _tops_its_flanks(estimate, transforms, places)
        if supported.all():
            break
    return supported

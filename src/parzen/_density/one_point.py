"""A distribution at a single plain point, in floats alone, as an optimiser asks for it."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .distribution import LARGEST_AT_ONE_POINT, AtOnePoint, Distribution

_NUMBERS = float, np.float64, int


class OnePoint:
    """Caches a distribution's functions of one point, and decides which arguments they can take."""

    def __init__(self, distribution: Distribution) -> None:
        self.distribution, self.d = distribution, distribution.d
        self.functions: dict[str, AtOnePoint] = {}

    def _prepared(self, method: str) -> AtOnePoint:
        is_log = method == "logpdf"
        found = self.distribution.at_one_point("pdf" if is_log else method) or (lambda _: math.nan)
        self.functions[method] = (lambda point: math.log(found(point))) if is_log else found
        return self.functions[method]

    def at(self, given: Any, method: str) -> Any:
        """Return a method's value at a point, in the shape that the caller expects.

        The method is "logpdf", or one of `Distribution.at_one_point`. Anything unusual about the
        distribution, the point or the value gives None, and is left to the code for arrays.
        """
        kind, d = type(given), self.d
        shape: tuple[int, ...] = ()
        if kind in _NUMBERS and d == 1:
            point = [given]
        elif kind is np.ndarray and given.size == d and given.dtype.char == "d":
            if d > 1 and given.shape[-1] != d:
                return None
            point, shape = given.ravel().tolist(), given.shape[: None if d == 1 else -1]
        elif kind in (list, tuple) and len(given) == d:
            point, shape = [*given], (1,) * (d == 1)
        else:
            return None
        for x in point:
            if not (type(x) in _NUMBERS and -LARGEST_AT_ONE_POINT < x < LARGEST_AT_ONE_POINT):
                return None
        value = (self.functions.get(method) or self._prepared(method))(point)
        if value != value:
            return None
        if type(value) is list:
            return np.array(value, ndmin=len(shape) + 1)
        return np.array(value, ndmin=len(shape)) if shape else value

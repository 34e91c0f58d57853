"""Lists the members of many ranges of indices, in parts that fit in memory."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..._runtime.types import Array

_AT_ONCE = 1 << 19  # a judgement: a part has about so many members, or else one range


def pairs_in_ranges(starts: Array, stops: Array) -> Iterator[tuple[Array, Array]]:
    """Yield arrays of i and of j, which together have each pair with starts[i] ≤ j < stops[i]."""
    counts = stops - starts
    running = counts.cumsum()
    cuts = running.searchsorted(np.arange(_AT_ONCE, counts.sum(), _AT_ONCE))
    for part in np.split(np.arange(len(counts)), np.unique(cuts)):
        own = counts[part]
        yield part.repeat(own), np.arange(own.sum()) + (stops[part] - own.cumsum()).repeat(own)

"""The default selector in 1-D."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace

from .pairs_1d import COARSE
from .plug_in import direct_plug_in, improved_sheather_jones, oversmoothed
from .rules import rule_factor
from .search import NoSolution, Search
from .ties import SMOOTH_SHARE, untied

# In simulation the improved Sheather-Jones bandwidth is a little wider than the best one.
_SHRINKAGE = 0.95


def automatic(search: Search) -> float:
    """Return h in data units, for as many equally weighted rows as the sample has."""
    given = search.sample
    sample, step = untied(given)
    if sample.size < 1.01 or not sample.moments[1][0] > 0:
        sample = given
    if sample is not given or sample.size != sample.n:
        # Both plug-ins rely on self-pairs to cancel bias, so n must match their share.
        search = replace(search, sample=sample, n=sample.size)
    least = SMOOTH_SHARE * step / sample.robust_scale
    start = 0.0
    if sample.fine_bins:
        # From this higher start, one table of distances usually serves both plug-ins.
        start = rule_factor("silverman", sample.size) / 8
        search.table(math.sqrt(2) * start, nodes=COARSE)
    h = oversmoothed(search) * (4 if search.boundary else 1)
    with suppress(NoSolution):
        h = min(h, direct_plug_in(search, 2, 2 * least))
    with suppress(NoSolution):
        h = min(h, _SHRINKAGE * improved_sheather_jones(search, 2.5 * least, h / _SHRINKAGE, start))
    h *= sample.robust_scale * (given.size / given.n) ** 0.2
    return max(h, SMOOTH_SHARE * step / given.weight_penalty)

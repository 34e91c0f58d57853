"""What a selector is given, and how it says that it has no answer."""

from __future__ import annotations

from dataclasses import dataclass

from .._data.sample import Sample
from .._kernel.boundary import Boundary
from .._runtime.decorators import cached_property, public
from .pairs_1d import EXACT_UP_TO, PairDistances


@public
class BandwidthWarning(UserWarning):
    """A selector had no solution and used another, or bins are too coarse for a bandwidth."""


class NoSolution(Exception):
    """Raised with the reason why a selector's definition has no answer on this sample."""


@dataclass(frozen=True)
class Problem:
    """Selectors answer for the Gaussian kernel, as if the n observations weighed alike."""

    sample: Sample
    boundary: Boundary
    diagonal: bool = False
    stages: int = 2
    progress: bool = False
    exact_up_to: int = EXACT_UP_TO

    @cached_property
    def pairs(self) -> PairDistances:
        return PairDistances(self.sample, self.boundary, self.exact_up_to)

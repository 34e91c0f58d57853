"""What is wanted of a sum, and what may be kept between calls."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias, TypeVar

from .._data.binning import SparseBins
from .._data.sources import Sources
from .._data.targets import Nodes, Targets
from .._kernel.summand import Summand
from .._runtime.decorators import cached_property
from .._runtime.types import Array
from .budget import Budget

Value = TypeVar("Value")


@dataclass(eq=False, repr=False)
class KernelSum:
    """Σ w·summand over sources. It owns all that is prepared from them for later calls.

    `signed` says that weights may be negative. `bins` may stand in for the sources.
    `searched` says that many calls will follow, and repay a sort even if each is small.
    """

    sources: Sources
    summand: Summand
    signed: bool = False
    bins: SparseBins | None = None
    searched: bool = False
    trees: dict[Hashable, Any] = field(default_factory=dict)
    _cache: dict[tuple[Hashable, ...], Any] = field(default_factory=dict)

    def cached(self, make: Callable[..., Value], *arguments: Hashable) -> Value:
        """Return make(self, *arguments), computed once. No plan asks whether it was."""
        key = (make, *arguments)
        if key not in self._cache:
            self._cache[key] = make(self, *arguments)
        return self._cache[key]

    def over(self, sources: Sources) -> KernelSum:
        return KernelSum(sources, self.summand, self.signed, searched=self.searched)

    def having(self, **changes: Any) -> KernelSum:
        """Return the sum of another summand over the same sources."""
        summand = replace(self.summand, **changes)
        trees = self.trees if changes.keys() <= {"products", "boundary"} else {}
        return KernelSum(self.sources, summand, self.signed, searched=self.searched, trees=trees)

    @cached_property
    def octaves(self) -> list[KernelSum]:
        return [self.over(part) for part in self.sources.octaves()]

    @cached_property
    def weighted(self) -> Sources:
        """The sources with the summand's power of λ in their weights, as the loops take them."""
        return self.sources.over_factors(self.sources.d * self.summand.volume_power)


class Problem:
    """Σ w·summand**power at some targets, within a budget. Several powers add a last axis.

    `fixed_sources` says that the sources are not to be replaced by bins, levels or proxies.
    """

    def __init__(
        self,
        kernel_sum: KernelSum,
        targets: Targets,
        budget: Budget,
        powers: tuple[int, ...] = (1,),
        fixed_sources: bool = False,
    ) -> None:
        self.kernel_sum, self.targets, self.budget = kernel_sum, targets, budget
        self.sources, self.summand = kernel_sum.sources, kernel_sum.summand
        self.powers, self.fixed_sources, self.tol = powers, fixed_sources, budget.tol
        self.shape = targets.shape if len(powers) == 1 else (*targets.shape, len(powers))
        self.on_nodes = isinstance(targets, Nodes)
        self.adaptive = self.sources.factors is not None
        # One product to the first power; and with no bounds either, as most engines need.
        self.single = powers == (1,) and len(self.summand.products) == 1
        self.plain = self.single and not self.summand.boundary.axes

    @property
    def nodes(self) -> Nodes:
        assert isinstance(self.targets, Nodes)
        return self.targets

    @property
    def on_aligned_nodes(self) -> bool:
        """Whether the targets are nodes along the kernel's own axes."""
        return self.on_nodes and self.summand.smoothing.correlation is None

    def part(
        self,
        budget: Budget,
        kernel_sum: KernelSum | None = None,
        targets: Targets | None = None,
        powers: tuple[int, ...] | None = None,
        fixed_sources: bool = False,
    ) -> Problem:
        """Return a problem that is like this one in all that is not given."""
        kernel_sum = kernel_sum or self.kernel_sum
        fixed = fixed_sources or self.fixed_sources
        return Problem(kernel_sum, targets or self.targets, budget, powers or self.powers, fixed)

    @property
    def separable(self) -> bool:
        """Whether bounds and powers leave a sum of plain sums, with coefficients in x alone."""
        summand = self.summand
        if self.adaptive and not summand.boundary.uses_images:
            return False
        if self.powers != (1,) and self.targets.d > 1 and summand.boundary.axes_with("quadratic"):
            return False  # the square would take hundreds of plain sums, so pairs are faster
        squares_merge = summand.is_gaussian and not self.adaptive
        return not summand.boundary.with_images or self.powers == (1,) or squares_merge


# A step's work. It is given the function that plans and runs any problems that it leaves.
Solve: TypeAlias = Callable[[Problem], Array]
Run: TypeAlias = Callable[[Solve], Array]

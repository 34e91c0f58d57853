"""A kernel sum with its caches, and the problem of evaluating it at some targets."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeAlias, TypeVar

from .._data.binning import SparseBins
from .._data.sources import Sources
from .._data.targets import Nodes, Targets
from .._kernel.boundary import SlopeBoundary
from .._kernel.summand import Summand
from .._runtime.decorators import cached_property
from .._runtime.types import Array
from .budget import Budget, fine_budget

Value = TypeVar("Value")
Powers: TypeAlias = tuple[int, ...]  # those to which the terms are raised, one sum for each


@dataclass(eq=False, repr=False)
class KernelSum:
    """The function x ↦ Σᵢ wᵢ·summand(x, Xᵢ), and all that is prepared to evaluate it.

    `signed` says that weights may be negative. `bins` are a selector's fine bins, which may stand
    in for the sources. `searched` says that many calls will follow, so that sorting the sources
    pays even if each call is small. `trees` holds the k-d trees and the cell moments of the
    sources, which sums share if they differ only in their profiles or bounds.
    """

    sources: Sources
    summand: Summand
    signed: bool = False
    bins: SparseBins | None = None
    searched: bool = False
    trees: dict[Hashable, Any] = field(default_factory=dict)
    _cache: dict[tuple[Hashable, ...], Any] = field(default_factory=dict)

    def cached(self, make: Callable[..., Value], *arguments: Hashable) -> Value:
        """Return make(self, *arguments), which is computed only once.

        No plan may ask whether a value is cached, or results would depend on earlier calls.
        """
        key = (make, *arguments)
        if key not in self._cache:
            self._cache[key] = make(self, *arguments)
        return self._cache[key]

    def over(self, sources: Sources) -> KernelSum:
        """Return the sum of the same summand over other sources."""
        return KernelSum(sources, self.summand, self.signed, searched=self.searched)

    def having(self, **changes: Any) -> KernelSum:
        """Return the sum over the same sources, with some fields of the summand changed."""
        summand = replace(self.summand, **changes)
        trees = self.trees if changes.keys() <= {"products", "boundary", "with_gradient"} else {}
        return KernelSum(self.sources, summand, self.signed, searched=self.searched, trees=trees)

    @cached_property
    def octaves(self) -> list[KernelSum]:
        """The sums over groups of sources whose local factors lie within a ratio of 2."""
        return [self.over(part) for part in self.sources.octaves()]

    @cached_property
    def with_gradient(self) -> KernelSum:
        """The sum of the same terms and of their gradients, as `Summand` defines them."""
        return self.having(with_gradient=True)

    @cached_property
    def without_gradient(self) -> KernelSum:
        """The sum of the terms alone."""
        return self.having(with_gradient=False)

    @cached_property
    def slopes(self) -> list[KernelSum]:
        """For a product kernel, the d components of the gradient, each as a sum of its own."""
        sources, summand = self.sources.over_factors(1), self.summand
        boundary = SlopeBoundary(summand.boundary, summand.profiles[0])
        each = partial(replace, summand, boundary=boundary, with_gradient=False)
        trees = self.trees if sources is self.sources else {}
        summands = (each(products=(product,)) for product in summand.slope_products)
        return [
            KernelSum(sources, one, self.signed, None, self.searched, trees) for one in summands
        ]

    @cached_property
    def weighted(self) -> Sources:
        """The sources with the weights w/λ**(d·volume_power), as the compiled loops take them."""
        return self.sources.over_factors(self.sources.d * self.summand.volume_power)


class Problem:
    """The task of computing Σᵢ wᵢ·summand(x, Xᵢ)**power at some targets x, within a budget.

    Each power is 1 or 2. The result has the targets' shape, and a last axis if there are several
    powers or a gradient. `fixed_sources` forbids replacing the sources by bins, levels or proxies.
    """

    def __init__(
        self,
        kernel_sum: KernelSum,
        targets: Targets,
        budget: Budget,
        powers: Powers = (1,),
        fixed_sources: bool = False,
    ) -> None:
        self.kernel_sum, self.targets, self.budget = kernel_sum, targets, budget
        self.sources, self.summand = kernel_sum.sources, kernel_sum.summand
        self.powers, self.fixed_sources, self.tol = powers, fixed_sources, budget.tol
        self.shape = targets.shape if len(powers) == 1 else (*targets.shape, len(powers))
        if self.summand.with_gradient:
            self.shape = (*targets.shape, 1 + targets.d)
        self.on_nodes = isinstance(targets, Nodes)
        # Aligned nodes run along the kernel's own axes.
        self.on_aligned_nodes = self.on_nodes and self.summand.smoothing.correlation is None
        self.adaptive = self.sources.factors is not None
        # A single problem has one product of profiles, to the first power. A plain one has no
        # bounds either, which is what most engines need.
        self.single = powers == (1,) and len(self.summand.products) == 1
        self.plain = self.single and not self.summand.boundary.axes

    @property
    def nodes(self) -> Nodes:
        """The targets, where they are known to be the nodes of a grid."""
        assert isinstance(self.targets, Nodes)
        return self.targets

    def over(self, kernel_sum: KernelSum, budget: Budget) -> Problem:
        """Return the subproblem that asks the same of another sum, within another budget."""
        return Problem(kernel_sum, self.targets, budget, self.powers, self.fixed_sources)

    def at(self, targets: Targets, budget: Budget) -> Problem:
        """Return the subproblem that asks the same at other targets, within another budget."""
        return Problem(self.kernel_sum, targets, budget, self.powers, self.fixed_sources)

    def within_fine_budget(self) -> Problem:
        """Return the same problem, with the `fine_budget` that its relative error calls for."""
        return self.at(self.targets, fine_budget(self.summand, self.budget.rtol))

    def values(self, sums: Array) -> Array:
        """Return the part of a result that is not a gradient."""
        return sums[..., 0] if self.summand.with_gradient else sums

    @property
    def separable(self) -> bool:
        """Whether the sum can be written as Σₖ cₖ(x)·Sₖ(x), where each Sₖ is a plain sum.

        That fails if a boundary kernel's coefficients depend on each source's λ. It also fails for
        a square with images, unless the product of two images is again a Gaussian of fixed h.
        """
        summand = self.summand
        if self.adaptive and not summand.boundary.uses_images:
            return False
        if self.powers != (1,) and self.targets.d > 1 and summand.boundary.axes_with("quadratic"):
            return False  # the square would take hundreds of plain sums, so pairs are faster
        squares_merge = summand.is_gaussian and not self.adaptive
        return not summand.boundary.with_images or self.powers == (1,) or squares_merge


# A `Run` does the work of one method. It is given a `Solve`, which computes its subproblems.
Solve: TypeAlias = Callable[[Problem], Array]
Run: TypeAlias = Callable[[Solve], Array]

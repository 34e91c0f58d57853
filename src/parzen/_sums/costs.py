"""What each method costs, and every size at which the algorithm changes.

A function with a method's name returns its estimated time in nanoseconds, on two cores with
AVX-512, or else `FIRST`, `LAST` or `NEVER`. There are n sources and m targets in d dimensions.

No script fits the numbers in this module. They are judgements, which `python -m bench.plans` checks
by timing each method beside the planner's choice. No choice of method can break `tol`.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from .._core import loops
from .._data.binning import MOST_CELLS, power_of_two_below
from .._data.sources import Sources, dense_box
from .._data.targets import Points
from .._kernel.profile import NEGLIGIBLE, joined
from .._runtime.types import Array
from .budget import (
    EXACT,
    FINEST,
    RELATIVE,
    ROUNDING_ONLY,
    SPARSE_BINS,
    TAILS,
    TO_ROUNDING,
    Budget,
    bin_spacing,
    factor_gain,
    level_count,
    single_precision_span,
    tail_reach,
)
from .problem import KernelSum, Problem

FIRST = 0.0  # the cost of a method that is taken at once, without a comparison
LAST = 1e30  # the cost of a method that is taken only if all others decline
NEVER = math.inf  # the cost of a method that is not worth trying

CACHED_RANKING_UP_TO = 128  # points, for which ranking the methods again would show in the time

# Thresholds within the engines. Each comment starts with what the number counts.
SORT_FOR_TARGETS = 32  # targets; above it a sort pays at once in 1-D, and otherwise in a few calls
ORDER_IN_HALVES_FROM = 1 << 15  # points, whose halves repay a thread and a copy that stays in cache
SORT_TARGETS_FROM = 1 << 12  # sources; a smaller tree stays in cache for targets in any order
SORT_SOURCES_FROM = 1 << 16  # targets of "piecewise"; an unsorted batch would read them all
TAPS_PER_STRIDE = 40  # taps for each lattice step between nodes; with fewer, dot products beat FFTs
MOST_TERMS = 250  # plain sums; with more, multiplying the axes pair by pair is faster
PROXIES_FROM = 300  # sources in a cell, which are then worth replacing by about 16 × 10 proxies
FEW_NEIGHBOURS = 200  # sources within reach of one in 1-D; fewer cost less than any series
SPLINE_NEIGHBOURS = {2: 2000, 3: 10_000}  # the same by dimension, compared with an exact spline
MOST_BOXES = 12  # spline lattices for one sum, each of which reads every target once more
SHARED_LIMITS_WITHIN = 30  # of |z|² above the median limit, which is about what an exact sum adds
MOST_CUBIC_BINS = 1 << 24  # nodes of a lattice, which take 128 MB, unless the grid is larger
# Targets from which building polynomials pays. The key says whether their function is expensive.
INTERPOLATE_FROM = {True: 1 << 10, False: 1 << 13}

# Thresholds of the formulas that are built on sums. The first eight choose between an exact result
# and one of stated accuracy.
FINE_BINS_FROM = 1 << 18  # rows, from which passes over the data outweigh a selector's own work
DEFAULT_BINS_FROM = 1 << 15  # the same for the default, which does more for each value
SHARPEN_BINS_FROM = 1 << 15  # rows, from which moving each costs many times a grid
SLOPE_TABLE_FROM = 1 << 11  # sources to move, from which many share each step of a table
FINER_PASS_FROM = 1 << 15  # rows, from which binning finer once beats binning again later
PAIRS_PER_LAG = 20  # in a block of bins, above which its lags cost less by FFT than pair by pair
LISTED_PAIRS_UP_TO = {1: 300, 2: 1500, 3: 5000}  # rows, whose pairs cost less than lags by FFT
EXACT_LIKELIHOOD_UP_TO = 4000  # rows, whose pairs cost less than a spline for each moment
GROUPED_BOOTSTRAP_FROM = 2000  # rows, from which a grouping leaves far fewer counts to draw
BINS_TO_A_ROW = 4  # in a table of all clusters, up to which it costs less than their pairs
# In the time of one pair in NumPy: a call to the planner, and each row that it reads.
PAIRS_TO_A_PLAN, PAIRS_TO_A_PLANNED_ROW = 20_000, 4
LONGEST_BATCH_ROW = 1 << 15  # a longer sample hides the Python overhead of its own KDE


def first(_: Problem) -> float:
    """Return the cost of a method that pays wherever it applies."""
    return FIRST


def _if(pays: object) -> float:
    """Return the cost of a method that is taken at once if it pays, and otherwise never."""
    return FIRST if pays else NEVER


def _share_in_reach(problem: Problem) -> float:
    """Estimate from subsamples the share of all pairs that a direct sum would visit."""
    sources, summand = problem.sources, problem.summand
    reach = tail_reach(summand, problem.budget) * sources.max_factor * summand.smoothing.bandwidths
    some_targets = Sources(problem.targets.rows).subsample(256).points
    gaps = sources.subsample(64).points[:, None] - some_targets
    return float((np.abs(gaps) < reach).all(axis=2).mean())


def rows(problem: Problem) -> float:
    """Take "rows" for a small grid of a small sample.

    One compiled call beats several steps in Python, but may go source by source on one core.
    """
    summand = problem.summand
    binned = summand.is_gaussian and problem.nodes.steps[0] > summand.bandwidth / 100
    small = problem.targets.size <= 2048 and problem.sources.n <= (1 << 15 if binned else 2048)
    # Its lattice is too small for a fine tolerance, and each periodic image costs it another pass.
    return _if(small and problem.tol >= 1e-7 and not summand.boundary.periodic)


def proxies(problem: Problem) -> float:
    """Take proxies if there are many points, or edges that would be summed pair by pair.

    Nothing else repays sorting the sources, and fewer than 2¹² seldom put `PROXIES_FROM` in a cell.
    """
    expensive = not problem.separable or (problem.targets.size > 500 and not problem.on_nodes)
    return _if(expensive and problem.sources.n >= 1 << 12)


def octaves(problem: Problem) -> float:
    """Split by octaves of λ if edges are summed pair by pair, or if levels will pay.

    Narrow sources have a narrow edge, and a single octave needs fewer levels.
    """
    if len(problem.powers) == 1 and not problem.separable:
        return FIRST
    return NEVER if problem.fixed_sources or problem.summand.compact else levels(problem)


def levels(problem: Problem) -> float:
    """Take levels if one sum of fixed bandwidth for each level beats the adaptive sum.

    Below a million pairs, a single level already costs more.
    """
    sources, summand, targets = problem.sources, problem.summand, problem.targets
    d = sources.d
    if not problem.tol or d > 3 or sources.n * targets.size < 1e6:
        return NEVER
    if d > 1 and not summand.smooth:
        return NEVER  # no engine gains from a fixed bandwidth
    if summand.is_laplace and not summand.degree and problem.separable:
        return NEVER  # the recursion has levels of its own
    if problem.on_nodes:
        own = scatter(problem) * (1 if summand.smoothing.correlation is None else 4)
    elif d == 1 and summand.smooth:
        return NEVER  # interpolation serves
    else:
        own = 1.5 * _share_in_reach(problem) * sources.n * targets.size
    if summand.boundary.axes != summand.boundary.periodic:
        # Near a bound, squares and the methods without images are summed pair by pair.
        by_pairs = 15 if d == 1 else 500 if problem.on_nodes else 100
        own *= 3 if summand.boundary.uses_images else by_pairs
    for axis in summand.boundary.periodic:  # a wide kernel has many images
        width = 2 * NEGLIGIBLE * sources.min_factor * summand.smoothing.bandwidths[axis]
        own *= max(width / np.ptp(summand.boundary.limits[axis]), 1.0)
    per_level = (4e5, 2e7, 2e8)[d - 1] + (20, 30, 100)[d - 1] * (sources.n + targets.size)
    return _if(level_count(sources, summand, problem.budget) * per_level < own)


def outer(problem: Problem) -> float:
    """Take "outer" unless levels pay in 2-D, where they cost half as much for each source.

    That saving repays their lattices from 25,000 sources.
    """
    return _if(problem.sources.d > 2 or problem.sources.n < 25_000 or levels(problem) == NEVER)


def components(problem: Problem) -> float:
    """Split a gradient unless it is one that "spline" and "direct" find along with the values.

    Even that is split if "terms" declines it.
    """
    summand = problem.summand
    together = summand.is_gaussian and summand.boundary.uses_images and problem.targets.d > 1
    return LAST if together else FIRST


def lattice_bins(problem: Problem) -> float:
    """Take bins for a smooth kernel, or for a large sample.

    A kernel with kinks needs fine bins, and its exact sum is cheaper for a small sample.
    """
    return _if(problem.summand.smooth or problem.sources.n >= 1 << 13)


def most_cells(problem: Problem) -> int:
    """Return the size of the largest 1-D lattice that is worth making.

    It must stay in cache, and its FFT must not outweigh the work on sources and nodes.
    """
    size = problem.targets.size
    return min(max(MOST_CELLS, 4 * size), 100 * (problem.sources.n + size))


def sparse_bins(problem: Problem) -> float:
    """Take sparse bins if many sources reach a node, and nearly all would share their bins.

    With nodes over 150 bandwidths apart, "scatter" dismisses nearly every source at once.
    """
    sources, h = problem.sources, problem.summand.bandwidth
    if sources.n < MOST_CELLS // 2 or problem.nodes.steps[0] > 150 * h:
        return NEVER
    budget = problem.budget.split(SPARSE_BINS)["binning"]
    spacing = power_of_two_below(h * bin_spacing(problem.summand.profiles[0], budget))
    span = spacing * min(MOST_CELLS, sources.n // 4)
    return _if(dense_box(sources.subsample(2048).points, span)[2] >= 0.95)


def convolution(problem: Problem) -> float:
    """Convolve for many nodes. For a few, visiting the cells within their reach is faster."""
    return _if(problem.targets.size > 128)


def scatter(problem: Problem) -> float:
    """Price the window of nodes that each source finds on each axis, and their outer product."""
    nodes, windows = problem.nodes, _windows(problem)
    lines = math.prod(window + 1 for window in windows[:-1]) if nodes.d > 1 else 0
    visit = 30 * nodes.d + 1.5 * sum(windows) + lines * (6 + windows[-1] / 4)
    return problem.sources.n * (3 + min(windows[0], 1) * visit)


def _windows(problem: Problem) -> list[float]:
    """Return the mean number of nodes on each axis that lie within the reach of a source."""
    nodes, factors = problem.nodes, problem.sources.factors
    width = 2 * tail_reach(problem.summand, problem.budget.split(TAILS)["tails"])
    width *= 1.0 if factors is None else float(factors.mean())
    axes = zip(nodes.shape, problem.summand.smoothing.bandwidths.tolist(), nodes.steps, strict=True)
    return [min(size, width * h / step) if step else size for size, h, step in axes]


def near_nodes(problem: Problem, size: int) -> tuple[Array, float]:
    """Return the points of a subsample that reach the box of a grid, and their share of it."""
    sources, summand = problem.sources, problem.summand
    spans = tail_reach(summand, problem.budget) * sources.max_factor * summand.smoothing.bandwidths
    (low, high), points = problem.nodes.extent, sources.subsample(size).points
    near = ((points >= low - spans) & (points <= high + spans)).all(axis=1)
    return points[near], float(near.mean())


def _share_near_nodes(problem: Problem) -> float:
    """Estimate the share of the sources that reach a grid. Few are not worth a subsample."""
    return 1.0 if problem.sources.n < 1 << 12 else near_nodes(problem, 256)[1]


def _raster(problem: Problem, visit: float, per_node: float) -> float:
    """Price sorting the sources, the `visit` of each one that reaches the grid, and the tables."""
    n, m = problem.sources.n, problem.targets.size
    near = n * _share_near_nodes(problem)
    return 2e5 + 5 * n + near * visit + per_node * min(m, near * math.prod(_windows(problem)))


def _radial_term(problem: Problem) -> float:
    """Price one term of a radial kernel, by its coefficients and any exponential."""
    profile = problem.summand.profiles[0]
    coefficients = sum(map(len, profile.polynomials)) / 2
    return 0.25 + 0.01 * coefficients + 0.6 * (not profile.compact)


def stencil_time(problem: Problem) -> float:
    """Price the blocks of 8 lines by 8 columns that cover each source's window."""
    *planes, lines, columns = _windows(problem)
    blocks = math.prod(planes) * (lines * (0.8 if planes else 1) + 4) * (columns + 7) / 64
    return _raster(problem, 25 + 64 * blocks * _radial_term(problem), 3)


def _direct_raster(problem: Problem) -> float:
    """Price "direct" for a radial kernel on a grid, where it visits only the pairs in reach."""
    d = problem.sources.d
    pairs = 0.7 * math.prod(_windows(problem))
    walks = (30 if d == 2 else 130) * problem.nodes.size
    return _raster(problem, 250 + pairs * _radial_term(problem), 0) + walks


def stencil(problem: Problem) -> float:
    """Take a stencil unless the kernel is so wide that a k-d tree wastes fewer terms."""
    time = stencil_time(problem)
    return time if time < _direct_raster(problem) else NEVER


def chords(problem: Problem) -> float:
    """Price the two ends of a chord on each line within reach, for each piece of a product."""
    last = problem.summand.profiles[-1]
    pieces = 1 if problem.summand.radial else len(joined(last).polynomials)
    lines = math.prod(window + 2 for window in _windows(problem)[:-1])
    return _raster(problem, 20 + 1.8 * lines * pieces**1.3, 8)


def cubic_bins(problem: Problem) -> float:
    """Price only the binning and the least overhead, since `cubic_bins_box` then decides."""
    return 3e6 + 6 * 4 ** (problem.sources.d - 2) * problem.sources.n


def cubic_bins_box(problem: Problem, phases: int, size: int, taps: int) -> float:
    """Price FFTs of `size` nodes, three for each phase and two more, and sampling the errors."""
    d, correlated = problem.sources.d, problem.summand.smoothing.correlation is not None
    per_tap = 20 + 5 * (3 if correlated else 1.5) ** d
    return cubic_bins(problem) + (3 * phases + 2) * (3e4 + 5 * size) + per_tap * taps


def unbinned(problem: Problem, has_chords: bool) -> float:
    """Price the fastest of the engines that "cubic bins" has to beat."""
    if problem.summand.radial:
        exact = min(stencil_time(problem), _direct_raster(problem))
    else:
        exact = scatter(problem) / 2 * _share_near_nodes(problem)  # wide windows cost less a node
    return min(exact, chords(problem)) if has_chords else exact


def piecewise(problem: Problem) -> float:
    """Price a running sum for each coefficient of each piece of the profile."""
    terms = sum(len(piece) + 6 for piece in problem.summand.profiles[0].polynomials)
    return 1e5 + 3 * terms * (problem.sources.n + 4 * problem.targets.size)


def recursion(problem: Problem) -> float:
    """Price one sweep over the targets or, with local factors, one for each octave of λ."""
    sources, m = problem.sources, problem.targets.size
    if problem.adaptive:
        return 60 * sources.n + (2e4 + 30 * m) * factor_gain(sources)
    return 2e4 + 15 * sources.n + 60 * m


def expansion(problem: Problem) -> float:
    """Price the moments of each source and the series at each target."""
    return 5e5 + 16 * problem.sources.n + 300 * problem.targets.size


def interpolation(problem: Problem) -> float:
    """Price a direct sum of each source at the 2,000 or so Chebyshev nodes within its reach."""
    return 1e6 + 4000 * problem.sources.n + 300 * problem.targets.size


def spline(problem: Problem) -> float:
    """Price a typical lattice on aligned nodes, where the rival is "scatter".

    Elsewhere, price only the search for a box, since `spline_box_pays` then decides.
    """
    d = problem.sources.d
    if problem.on_aligned_nodes:
        return spline_box(problem, problem.sources.n, 2e4 * 20 ** (d - 2), 25, 6)
    return 4e5


def spline_with_images(problem: Problem) -> float:
    """Try one lattice for all images wherever a spline would be tried without them."""
    if problem.on_aligned_nodes:
        return _if(spline(problem) < scatter(problem))
    return _if(spline(problem) < problem.sources.n * problem.targets.size)


def _suits_fine_budget(problem: Problem) -> bool:
    """Say whether a sum is exact and has many targets. For a few, a cached tree is faster."""
    few = problem.targets.size <= (1 << 14 if problem.kernel_sum.searched else 256)
    return problem.tol < FINEST and not few


def fine_spline(problem: Problem) -> float:
    """Price the smallest lattice of an exact spline."""
    return 2e6 if _suits_fine_budget(problem) else NEVER


def fine_tolerance(problem: Problem) -> float:
    """Take a fine tolerance if there are so many pairs that a direct sum takes milliseconds.

    With local factors, it is taken only if the rewrite "levels" would then be taken too.
    """
    if not (_suits_fine_budget(problem) and problem.sources.n * problem.targets.size > 4e6):
        return NEVER
    return levels(problem.within_fine_budget()) if problem.adaptive else FIRST


def most_spline_nodes(problem: Problem) -> int:
    """Return the most nodes of a lattice: 64 MB, and less if sources and targets are few."""
    return min(1 << 23, max(2 * MOST_CELLS, 40 * (problem.sources.n + problem.targets.size)))


def smaller_box_may_pay(shape: Array, n: int) -> bool:
    """Say whether a lattice of this shape for n sources is worth trying to shrink."""
    return math.prod(shape.tolist()) > max(MOST_CELLS // 2, n // 2)


def filters_to_nodes(problem: Problem) -> bool:
    """Say whether a spline can be filtered straight to the nodes, one axis at a time.

    Each node of an axis then needs its own row of taps, which a very long axis has no room for.
    """
    return problem.on_aligned_nodes and max(problem.nodes.shape) <= 1 << 13


def spline_box(problem: Problem, n: int, nodes: float, taps: float, order: int) -> float:
    """Price a lattice of so many `nodes` that holds n sources.

    A filter with so many `taps` runs along each axis, and each source or target touches a patch of
    order**d nodes.
    """
    d, m = problem.sources.d, problem.targets.size
    patch = 0.3 + 1.1 * order ** (d - 1) * math.ceil(order / 8)
    filtering = 1.3 + 0.03 * taps
    if filters_to_nodes(problem):
        return 5e5 + (nodes + m) * filtering + nodes + n * patch
    return 5e5 + nodes * (1 + d * filtering) + (n + m) * patch


def outliers(problem: Problem, n: int, share: float) -> float:
    """Price the direct sum over the sources outside a box that holds a `share` of all n.

    They need a tree, which every target walks, and a few of their pairs lie within reach.
    """
    if share == 1:
        return 0.0
    m = problem.targets.size
    return 60 * m + (1 - share) * (150 * n + 600 * m + 0.05 * (1 - share) * n * m)


def spline_box_pays(cost: float, share: float, problem: Problem, n: int, reached: float) -> bool:
    """Say whether a lattice at this `cost` beats a direct sum over its `share` of n sources.

    It does if the direct sum would visit more than the share `needed` of its pairs. Evenly spread
    sources would visit the share `reached`, and those of a peaked density up to about 4 times that.
    """
    needed = (cost / (share * n) - 300) / problem.targets.size if share >= 0.02 else NEVER
    if needed <= min(1.0, 4 * reached):
        return True
    return needed < 1 and n == problem.sources.n and needed < _share_in_reach(problem)


def is_small_for_one_point(sources: Sources) -> bool:
    """Say whether every term at one point costs less than the Python of any other method."""
    return sources.n * sources.d <= 1 << 15 and sources.d <= loops.LONGEST_POINT


def direct(problem: Problem) -> float:
    """Price every pair, as if none were out of reach, and in 1-D the building of the tree too."""
    n, m, d = problem.sources.n, problem.targets.size, problem.sources.d
    if is_small_for_one_point(problem.sources) and m == 1:
        return 1.0
    if d > 1:
        # Other profiles are evaluated axis by axis, and on nodes `scatter` does less for a pair.
        return n * m * (1 if problem.summand.is_gaussian and not problem.on_nodes else 4 * d)
    if problem.summand.is_laplace:
        return n * (75 + 2 * m) + 500 * m  # each target also searches leaves to find its reach
    return NEVER if problem.summand.compact else n * (75 + 2 * m)


def relative(problem: Problem) -> float:
    """Price every pair as "direct" does but in float32, and a slower ordering of all points."""
    n, m, d = problem.sources.n, problem.targets.size, problem.sources.d
    return 1e5 + (500 + 25 * d) * (n + m) + n * m / 4


def relative_beats(cost: float, problem: Problem) -> bool:
    """Say whether "relative" would be chosen over "direct", and would take less than a `cost`.

    Unlike the price above, this counts only the pairs within reach. They are in float32 if the
    tolerance leaves room for a typical |z| + 2·radius of 12.
    """
    n, m, d = problem.sources.n, problem.targets.size, problem.sources.d
    ordering = 250 * (n + m)
    if ordering > cost or relative(problem) > direct(problem):
        return False
    in_single = single_precision_span(d, problem.budget.split(RELATIVE)["rounding"]) > 12
    nearby = Problem(problem.kernel_sum, problem.targets, Budget(problem.budget.rtol / 100))
    return ordering + (0.1 if in_single else 0.25) * _share_in_reach(nearby) * n * m < cost


def pairs(problem: Problem) -> float:
    """Price every pair in NumPy, which takes about thirty times as long as the compiled loop."""
    return NEVER if problem.plain else 30 * problem.sources.n * problem.targets.size


def skipping_pays(kernel_sum: KernelSum, tol: float) -> bool:
    """Say whether leave-one-out sums are best summed directly, skipping each own term.

    The alternative is to subtract the own terms from a fast sum, which pays if each source has many
    neighbours within reach.
    """
    sources, summand = kernel_sum.sources, kernel_sum.summand
    if sources.factors is not None and not summand.boundary.uses_images:
        return False  # that would be pair by pair
    if sources.d > 1:
        if sources.d > 3 or not summand.smooth:
            return True
        if tol >= ROUNDING_ONLY:
            return False
        if sources.n < SPLINE_NEIGHBOURS[sources.d]:
            return True
        if sources.factors is not None:
            return fine_tolerance(Problem(kernel_sum, Points(sources.whole()[0]), EXACT)) == NEVER
        at_themselves = Problem(kernel_sum, Points(sources.subsample(256).points), TO_ROUNDING)
        return sources.n * _share_in_reach(at_themselves) < SPLINE_NEIGHBOURS[sources.d]
    x = np.sort(sources.subsample(1024).points[:, 0])
    reach = summand.profiles[0].extent(NEGLIGIBLE) * summand.bandwidth * sources.max_factor
    share = 2 * (x.searchsorted(x + reach, "right") - np.arange(1, len(x) + 1)).mean() / len(x)
    return bool(share * sources.n < FEW_NEIGHBOURS)


def panels_pay(sources: Sources, points: int, panels: Callable[[], int]) -> bool:
    """Say whether to find an adaptive distribution function by integrating the density.

    The density's terms cost less than their integrals. `panels()` counts the panels needed.
    """
    return points >= max(50, 1e6 / sources.n) and panels() < max(1 << 15, 2 * points)

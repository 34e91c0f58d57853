"""Sums on a 2-D or 3-D grid, tile by tile, for radial and compact kernels.

"stencil" evaluates a radial term at each node within its reach. "chords" needs a term that is a
polynomial along each chord, which is the run of nodes that a source reaches on one line. It touches
only the two ends, and gets the nodes between them from running sums. Both leave exactly 0 at a node
that no source reaches. `_core/raster.pyx` has the loops.
"""

from __future__ import annotations

import itertools
import math
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._core import loops
from ..._data.sources import Sources
from ..._data.targets import Nodes
from ..._kernel.profile import Tables, horner, joined, loop_tables, radial_tables
from ..._kernel.summand import Summand
from ..._runtime.threads import chunks, get_workers, in_order, limited_to, run_all
from ..._runtime.types import Array
from .. import costs
from ..budget import Allowed, sweep_rounding, tail_reach
from ..problem import Problem, Run

_LANES = 8  # as in the compiled loops: a polynomial's coefficients, and a count of the chords
# These sizes are judgements.
_BAND = {2: 32, 3: 4}  # a task's lines or planes, by d, for which a tile's table stays in cache
_NARROWEST_STRIP = 8  # columns; narrower tiles would have too few sources to repay their tables
_MOST_STRIPS, _MOST_CELLS = 1 << 10, 1 << 17  # of the sort, whose counts must stay in cache
_BLOCK = 1 << 18  # sources that are sorted at a time
_LONGEST_BLOCK = 5e8  # nanoseconds of work in one block, so that Ctrl-C acts promptly
_THREADS_FROM = 2e6  # nanoseconds of work, which repay threads
_LARGEST = 1e200  # coordinate or bandwidth, so that no box around the nodes overflows


class _Term(NamedTuple):
    """A kernel as `loops.raster_sums` takes it. One of its bandwidths is `unit` of the loop's."""

    tables: Tables
    radial_power: int
    unit: float
    expansions: Array | None = None
    lanes: int = 1


def _radial_term(summand: Summand) -> _Term:
    """Return a radial kernel with the unit of `DirectSum`, which keeps a distance of h exact."""
    unit = math.frexp(summand.bandwidth)[0]
    return _Term(*radial_tables(summand.profiles[0], unit), unit)


def _binomials(coefficients: Array) -> Array:
    """Return the table t such that a polynomial at x + y is Σ t[e, m]·xᵉ·yᵐ."""
    table = np.zeros((_LANES, _LANES))
    for k, coefficient in enumerate(coefficients):
        for m in range(k + 1):
            table[k - m, m] = coefficient * math.comb(k, m)
    return table


def _swept_term(summand: Summand) -> _Term:
    """Return a kernel with the expansions of its polynomials along a chord."""
    lanes = 4 if _degree(summand) < 3 else _LANES
    if summand.radial:
        term = _radial_term(summand)
        # The profile at s + z² is Σ sᵖ·by_power[p, m]·z²ᵐ.
        in_squares = term.tables[1][0, 0]
        by_power = np.zeros((max(len(in_squares), 2), _LANES - 1))
        by_power[:, ::2] = _binomials(in_squares)[: len(by_power), : _LANES // 2]
        return term._replace(expansions=np.array([[*map(_binomials, by_power)]]), lanes=lanes)
    tables = loop_tables(tuple(map(joined, summand.profiles)))
    pieces = tables[1][-1, :, : _LANES - 1]
    expansions = np.array([[np.zeros((_LANES, _LANES)), _binomials(piece)] for piece in pieces])
    return _Term(tables, 0, 1.0, expansions, lanes)


def _degree(summand: Summand) -> int:
    """Return the highest degree of a piece of the last profile."""
    return max(map(len, summand.profiles[-1].polynomials)) - 1


class _Cells(NamedTuple):
    """The box of the sources that can reach a grid, and the cells into which they are sorted.

    Each field has a value for each axis. `spans` is the reach of the widest kernel. The cells of
    the last axis are called strips, and those of the first axis rows.
    """

    low: Array
    high: Array
    spans: Array
    shape: Array

    @staticmethod
    def around(problem: Problem, sources: Sources, reach: float) -> _Cells:
        """Return the cells for those of a problem's sources that have one octave of λ."""
        nodes = problem.nodes
        spans = reach * sources.max_factor * problem.summand.smoothing.bandwidths
        low = np.nextafter(nodes.extent[0] - spans, -np.inf)
        high = np.nextafter(nodes.extent[1] + spans, np.inf)
        reaches = (high - low) / spans
        # A strip is as wide as a kernel. Finer cells on the other axes bring together the sources
        # that share their lines.
        strips = math.ceil(min(reaches[-1] / 2, nodes.shape[-1] / _NARROWEST_STRIP, _MOST_STRIPS))
        most = (_MOST_CELLS / strips) ** (1 / (nodes.d - 1))
        others = np.minimum(8 * reaches, nodes.shape)[:-1].clip(1, most)
        return _Cells(low, high, spans, np.append(others, strips).astype(np.int64))

    def sort(self, sources: Sources, part: slice) -> tuple[Sources, Array]:
        """Return a part of the sources in order, and the offset of each row of each strip."""
        block = sources.take(part)
        order, offsets = loops.cell_order(block.points, self.low, self.high, self.shape)
        return block.take(order), offsets[:: self.shape[1:-1].prod()]

    def tiles(self, offsets: Array, band: Array) -> Array:
        """Return for each strip the start and stop of the sources that may reach a band's nodes."""
        rows, low, high, span = int(self.shape[0]), self.low[0], self.high[0], self.spans[0]
        # This is the arithmetic of `cell_order`, so rounding cannot leave out a row.
        ends = ((x - low) * (rows / (high - low)) for x in (band[0] - span, band[-1] + span))
        first, last = (int(min(max(0, end), rows - 1)) for end in ends)
        return np.column_stack([offsets[first:-1:rows], offsets[last + 1 :: rows]])

    def tile_widths(self, nodes: Nodes) -> Array:
        """Return the most that the sources of one tile can lie apart on each axis."""
        widths = self.high - self.low
        band = _BAND[nodes.d] * nodes.steps[0] + 2 * self.spans[0]
        widths[0] = min(widths[0], band + 2 * widths[0] / self.shape[0])
        widths[-1] /= self.shape[-1]
        return widths


def _decorrelation(summand: Summand) -> Array:
    smoothing = summand.smoothing
    return np.eye(smoothing.d) if smoothing.decorrelation is None else smoothing.decorrelation


def _octaves(problem: Problem) -> list[Sources]:
    """Return the weighted sources by octaves of λ, so that a tile's kernels are of like sizes."""
    kernel_sum = problem.kernel_sum
    return [each.weighted for each in (kernel_sum.octaves if problem.adaptive else [kernel_sum])]


def is_raster(problem: Problem) -> bool:
    """Say whether a plain sum, of a kernel that is not smooth, is wanted on a 2-D or 3-D grid."""
    summand = problem.summand
    if not (problem.on_nodes and problem.plain and 2 <= problem.targets.d <= 3) or summand.smooth:
        return False
    if any(profile.stays_at_one or not profile.height for profile in summand.profiles):
        return False
    ends = itertools.chain(*problem.nodes.extent, summand.smoothing.bandwidths.tolist())
    return max(map(abs, ends)) * problem.sources.max_factor < _LARGEST


def can_stencil(problem: Problem) -> bool:
    """Say whether a raster's kernel is radial, and has a finite reach."""
    summand = problem.summand
    return summand.radial and (summand.compact or problem.tol > 0) and is_raster(problem)


def has_chords(problem: Problem) -> bool:
    """Say whether a raster is wanted to a tolerance, and its terms are polynomials on chords."""
    summand = problem.summand
    if not (summand.compact and problem.tol and is_raster(problem)):
        return False
    in_squares = not summand.radial or _radial_term(summand).radial_power == 2
    return in_squares and _degree(summand) < _LANES - 1


def _add_sources(
    problem: Problem, sources: Sources, term: _Term, reach: float, cost: float, sums: Array
) -> None:
    """Add to `sums` the terms of sources with one octave of λ. The whole problem takes `cost` ns.

    The sources are sorted block by block. A task adds one block to one band of the first axis, so
    no two tasks write to the same node.
    """
    nodes, summand = problem.nodes, problem.summand
    cells = _Cells.around(problem, sources, reach)
    kernel = summand.smoothing.bandwidths / term.unit, _decorrelation(summand), *term.tables
    form = term.radial_power, reach * term.unit, term.expansions, term.lanes

    def add_band(block: Sources, offsets: Array, band: slice) -> None:
        x, out = nodes.axes[0][band], sums[band]
        flat = out.reshape(-1)
        tiles = cells.tiles(offsets, x)
        if (tiles[:, 0] < tiles[:, 1]).any():
            grid = np.concatenate([x, *nodes.axes[1:]]), np.array(out.shape, dtype=np.int64)
            loops.raster_sums(
                block.points, block.weights, block.factors, tiles, *kernel, *form, *grid, flat
            )

    parts = chunks(sources.n, min(_BLOCK, problem.sources.n * _LONGEST_BLOCK / cost))
    with limited_to(get_workers() if cost >= _THREADS_FROM else 1):
        for block, offsets in in_order(partial(cells.sort, sources), parts):
            run_all(partial(add_band, block, offsets), chunks(len(sums), _BAND[nodes.d]))


def _raster(problem: Problem, term: _Term, reach: float, cost: float) -> Array:
    sums = np.zeros(problem.nodes.shape)
    for sources in _octaves(problem):
        _add_sources(problem, sources, term, reach, cost, sums)
    return sums


def stencil(problem: Problem, allowed: Allowed) -> Array:
    """Add each source's radial term to the nodes within its reach."""
    reach = tail_reach(problem.summand, allowed["tails"])
    return _raster(problem, _radial_term(problem.summand), reach, costs.stencil_time(problem))


def _rounding(problem: Problem, sources: Sources, reach: float) -> float:
    """Return a bound on the rounding of a sweep, as a share of the peak, for one octave of λ.

    A tile's polynomials are expanded about its centre. Their terms cancel, and are the larger the
    further a source and a node lie from that centre in the last coordinate of z.
    """
    summand, cells = problem.summand, _Cells.around(problem, sources, reach)
    narrowest = summand.smoothing.bandwidths * sources.min_factor
    distances = np.minimum((cells.tile_widths(problem.nodes) + cells.spans) / narrowest, 1e30)
    distance = float(np.abs(_decorrelation(summand)[-1]) @ distances)
    profile = summand.profiles[-1]
    largest = max(float(horner(np.abs(piece), distance)) for piece in profile.polynomials)
    return sweep_rounding(min(sources.n, _BLOCK), sources.d, largest / profile.height)


def chords(problem: Problem, allowed: Allowed) -> Run | None:
    """Plan running sums over the ends of chords, or decline if their rounding could show."""
    reach = tail_reach(problem.summand, problem.budget)
    if any(_rounding(problem, sources, reach) > problem.tol for sources in _octaves(problem)):
        return None
    return lambda _: _raster(problem, _swept_term(problem.summand), reach, costs.chords(problem))

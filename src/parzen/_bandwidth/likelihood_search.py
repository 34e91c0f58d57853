"""The search for the bandwidth matrix of greatest leave-one-out likelihood.

Write H = R·Rᵀ, and let M be the moments of `Likelihood.with_moments` in the coordinates that R
whitens. The estimate is a normal mixture with a common covariance, so the EM algorithm applies, and
its step H ← R·M·Rᵀ never lowers the likelihood. EM alone is slow where the kernels overlap much, so
its steps are corrected by a quasi-Newton method.

A step is a symmetric matrix S, which takes R to R·exp(S/2). It keeps H positive definite, and does
not depend on the units of the columns. The gradient of the score in S is (I − M)/2, and EM's step
is S = log M.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._kernel.smoothing import Smoothing
from .._runtime.notices import with_progress
from .._runtime.types import Array
from .likelihood import Likelihood
from .search import NoSolution, Search

# Judgement: a step may change the log of the kernel's variance by this much in each direction.
# The directions then keep pace with each other, and the search seldom leaps over an optimum.
_LONGEST_STEP = 0.4
# Judgement: if EM's step is longer than this, H is far from any optimum, and a step may be as long.
_FAR_OFF = 2.5
# Judgement: the first step is at least this long, so that it shows the curvature of a flat score.
_SHORTEST_FIRST_STEP = 0.1
# Judgement: the search ends when the next step is shorter than this, which is far below the
# sampling error of H.
_SETTLED = 1e-5
# Judgement: the quasi-Newton method remembers this many steps.
_MEMORY = 20
# Judgement: the search gives up after this many steps.
_MOST_STEPS = 500


class _Point(NamedTuple):
    """A bandwidth, its R in units of the starting bandwidths, its score, and the step of EM."""

    smoothing: Smoothing
    root: Array
    score: float
    em_step: Array


def _of_eigenvalues(function: Callable[[Array], Array], matrix: Array) -> Array:
    """Apply a function to the eigenvalues of a symmetric matrix."""
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * function(values)) @ vectors.T


def _length(step: Array) -> float:
    """Return the most by which a step changes the log of the kernel's variance in any direction."""
    return float(np.abs(np.linalg.eigvalsh(step)).max())


def _corrected(em_step: Array, history: list[tuple[Array, Array]], scale: float) -> Array:
    """Return the step of L-BFGS, with EM's step in the place of the negative gradient.

    `history` holds earlier steps s, each with the amount y by which it reduced EM's step. Without
    any, the result is `scale` times EM's step. This is the usual two-loop recursion.
    """
    step, coefficients = em_step, []
    for s, y in reversed(history):
        coefficients.append((s * step).sum() / (s * y).sum())
        step = step - coefficients[-1] * y
    step = scale * step
    for (s, y), coefficient in zip(history, reversed(coefficients), strict=True):
        step = step + (coefficient - (y * step).sum() / (s * y).sum()) * s
    return step


def maximise_likelihood(
    search: Search, likelihood: Likelihood, start: Smoothing, check: Callable[[Smoothing], None]
) -> Smoothing:
    """Return the local maximum of the likelihood that an ascent from `start` reaches.

    `check` is given the result of each step, and may reject it by raising NoSolution.
    """

    def point_at(root: Array) -> _Point:
        relative = Smoothing.from_matrix(root @ root.T)
        smoothing = relative.times(start.bandwidths)
        score, moments = likelihood.with_moments(smoothing)
        rotation = relative.whitener @ root
        moments = rotation.T @ moments @ rotation
        if search.diagonal:
            moments = np.diag(np.diag(moments))
        # Ties can make M singular. The floor keeps the log finite, and is a judgement.
        em_step = _of_eigenvalues(lambda values: np.log(np.maximum(values, 0.01)), moments)
        return _Point(smoothing, root, score, em_step)

    def backtrack(here: _Point, step: Array) -> tuple[_Point, Array] | None:
        """Shorten a step until it lowers the score. Return its end and the step, or else None."""
        em_length = _length(here.em_step)
        longest = em_length if em_length > _FAR_OFF else _LONGEST_STEP
        step = _of_eigenvalues(lambda values: values.clip(-longest, longest), step)
        while _length(step) >= _SETTLED:
            there = point_at(here.root @ _of_eigenvalues(np.exp, step / 2))
            if there.score <= here.score:
                return there, step
            step = step / 4
        return None

    here = point_at(np.linalg.cholesky(Smoothing(np.ones(start.d), start.correlation).matrix))
    history: list[tuple[Array, Array]] = []
    scale = max(1.0, _SHORTEST_FIRST_STEP / max(_length(here.em_step), _SETTLED**2))
    for _ in with_progress(range(_MOST_STEPS), search.progress, "bandwidth"):
        found = backtrack(here, _corrected(here.em_step, history, scale))
        if found is None:
            # A corrected step can point the wrong way, but that of EM cannot.
            history, found = [], backtrack(here, here.em_step)
        if found is None:
            return here.smoothing
        there, step = found
        check(there.smoothing)
        reduction = here.em_step - there.em_step
        curvature = (step * reduction).sum()
        if curvature > 0:
            history = [*history, (step, reduction)][-_MEMORY:]
            scale = curvature / np.square(reduction).sum()
        else:
            # The score is not convex along this step, so the next one can be longer.
            history, scale = [], 2 * max(scale, 1.0)
        here = there
    raise NoSolution("its search did not settle")

"""The panels of a corner plot, which share a view along each axis."""

from __future__ import annotations

from .._model.estimate import Estimate
from .._plot.scene import Scene
from .._runtime.types import Data
from .scene import SceneMaker, settled_view
from .view import view_draws

_MOST_COLUMNS = 20  # 210 panels, each under an inch wide on a large page


def panels_of(
    estimate: Estimate, limits: Data, rug: bool, region: float
) -> dict[tuple[int, int], Scene]:
    """Return the scene at each (row, column) on or below the diagonal."""
    if (d := estimate.sample.d) > _MOST_COLUMNS:
        raise ValueError(
            f"pairplot draws up to {_MOST_COLUMNS} columns, not {d}; plot a marginal of some"
        )
    view, panels = settled_view(estimate, view_draws(estimate), limits, 2, region), {}
    for row in range(d):
        for column in range(row + 1):
            axes = sorted({column, row})
            maker = SceneMaker(estimate.marginal(axes), rug=rug)
            panels[row, column] = maker.scene(view.take(axes))
    return panels

"""`pairplot`: its arguments and its documentation."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from .._data.sample import NanPolicy, WeightType, read_policies
from .._design.public import Design
from .._input.options import flag, number
from .._input.variables import first_few
from .._kernel.boundary import BoundaryNames
from .._plot.draw.corner import check_corner_style, draw_corner, read_square
from .._plot.draw.density import DensityPlot
from .._plot.draw.scene import Scene
from .._runtime.decorators import public
from .._runtime.notices import warn
from .._runtime.types import Array, Axes, Limits
from .._transform.names import TransformNames
from .panels import Panel, PanelMaker
from .table import Table, read_table

_MOST_NAMED = 4  # a judgement: the most panels that a warning names


@public
def pairplot(
    data: ArrayLike | Mapping[Any, Any],
    *,
    bounds: Limits | None = None,
    weights: ArrayLike | str | None = None,
    design: Design | None = None,
    columns: Sequence[Hashable] | None = None,
    dim: Hashable | Sequence[Hashable] | None = None,
    transform: TransformNames = None,
    boundary: BoundaryNames = "reflection",
    adjust: float = 1.0,
    weight_type: WeightType = "sampling",
    nan_policy: NanPolicy = "raise",
    axes: Array | Sequence[Sequence[Axes]] | None = None,
    rug: bool = False,
    limits: Limits | None = None,
    probabilities: ArrayLike = (0.25, 0.5, 0.75),
    filled: bool = True,
    labels: bool = False,
    **style: object,
) -> Array:
    r"""Draw a pair plot of a table or a posterior, fitting each panel to its own columns.

    The panels on the diagonal show each column's `KDE`. The panels below it show each pair of
    columns as contours, which hold stated shares of the rows. Such a figure is also called a corner
    or triangle plot. See :doc:`/plots`.

    Parameters
    ----------
    data : array_like of shape (n, d), frame, mapping or xarray
        The observations, one in each row, or a mapping from names to columns of equal length. Each
        element of an xarray ``DataArray`` or ``Dataset`` is a column, such as "theta[0]". Columns
        that hold neither numbers nor times are left out. Dask data is loaded into memory.
    bounds : mapping or sequence of pairs, optional
        The range (lower, upper) of values that a column can take, with None for an open end. Give a
        mapping from some columns, as in ``{"sigma": (0, None)}``, or a pair for each column that is
        drawn. In this and other mappings, an xarray variable's name stands for all its elements.
    weights : array_like of shape (n,) or str, optional
        The weight of each row, or the name of the column that holds them.
    design : Design, optional
        How the rows depend on each other, which the bandwidths then allow for. By default, draws
        along the dimension "draw" of an xarray are Markov chains, and other rows are independent.
    columns : sequence, optional
        The names of the columns to draw, in order, or their positions in an array. By default all
        are drawn. There may be up to 20.
    dim : str or sequence of str, optional
        The dimensions of an xarray that are pooled into rows. By default these are
        ``("chain", "draw")``, or the only dimension.
    transform : str, sequence or mapping, optional
        The scale on which a column is fitted and drawn, such as "log". The names are those of
        `KDE`. Give one for all columns, one for each, or a mapping from some columns.
    boundary : str, sequence or mapping, default "reflection"
        How the curves on the diagonal are corrected at the `bounds`, as in `KDE`. Of these methods,
        only "periodic" applies to the contours too.
    adjust : float, default 1
        A positive number that multiplies all bandwidths. The contours hold their shares with any
        value.
    weight_type : {"sampling", "frequency", "analytic"}, default "sampling"
        What the weights mean, as in `KDE`.
    nan_policy : {"raise", "omit"}, default "raise"
        What to do with missing values: "raise" raises a ValueError, and with "omit" each panel
        leaves out the rows that lack one of its own columns. A column without any value is then
        left out with a warning, unless `columns` names it.
    axes : array_like of matplotlib.axes.Axes, of shape (d, d), optional
        The panels to draw on. Pass the result of an earlier call to overlay this data on it. By
        default a new figure is made.
    rug : bool, default False
        Whether to mark the observations, as ticks under the curves and as points among the
        contours.
    limits : mapping or sequence of pairs, optional
        The range (lower, upper) to show for some columns or for each. By default each range is
        chosen so that every panel shows at least 90% of its mass.
    probabilities : array_like, default (0.25, 0.5, 0.75)
        The share of the rows, by weight, that each contour encloses.
    filled : bool, default True
        Whether to fill the areas under the curves and within the contours.
    labels : bool, default False
        Whether to label each contour with its probability.
    **style
        Keywords for matplotlib, such as ``color``. A ``label`` is added to a legend in the empty
        corner of the figure.

    Returns
    -------
    ndarray of matplotlib.axes.Axes, of shape (d, d)
        The panels. Element [i, j] below the diagonal has column j on its horizontal axis and column
        i on its vertical axis.

    Raises
    ------
    ValueError
        In any of these cases:

        - There are no columns to draw, or over 20, or their lengths differ.
        - A column is empty, has infinite values, or has values outside its `bounds`.
        - A column has missing values, and `nan_policy` is "raise".
        - An option names a column that the data does not have, or `axes` has the wrong shape.
    TypeError
        If an option names a column of text, or has the wrong type.
    ImportError
        If matplotlib is not installed. It comes with the extra ``plot`` (see :doc:`/install`).

    Warns
    -----
    UserWarning
        If a column is constant or a pair is collinear, so that it is drawn as points. Also if ties
        or heavy weights make a contour miss its share by over 3 percentage points, and by three
        rows or more. Each such panel has a note.

    See Also
    --------
    KDE.pairplot : The same figure for the marginals of one joint estimate.
    KDE.plot : Draw an estimate of up to three dimensions on one Axes.

    Notes
    -----
    Each pair gets a Gaussian kernel estimate :math:`\hat f` with a full bandwidth matrix, so the
    kernel tilts with the data. Near a bound, :math:`\hat f` is divided by the kernel's mass within
    the bounds. Where rows are sparse, the kernel is widened until it covers several of them.

    The contour for the probability :math:`p` is drawn at a quantile :math:`c` of the estimate at
    the rows :math:`X_i` [1]_. With weights :math:`w_i` that sum to :math:`W`,

    .. math::

        \frac{1}{W} \sum_{i:\, \hat f(X_i) \ge c} w_i \approx p.

    Smoothing therefore changes the shape of a contour, but not its share. A region that is fitted
    to some rows holds more of them than of new draws. To allow for that, :math:`c` is taken from
    leave-one-out estimates, as far as the share of the rows stays below :math:`p + 0.02`.

    References
    ----------
    .. [1] Hyndman, R. J. (1996). Computing and graphing highest density regions. *The American
       Statistician*, 50(2), 120–126.

    Examples
    --------
    Draw the 68% and 95% regions of two strongly correlated parameters and a positive one.

    >>> import numpy as np
    >>> import parzen
    >>> a, b, c = np.random.default_rng(0).normal(size=(3, 4000))
    >>> draws = {"slope": a, "offset": 0.2 * b - a, "noise": abs(c)}
    >>> axes = parzen.pairplot(draws, bounds={"noise": (0, None)}, probabilities=[0.68, 0.95])
    >>> axes.shape
    (3, 3)

    Compare two species of iris in one figure.

    >>> flowers = parzen.datasets.iris()[:, :3]
    >>> axes = parzen.pairplot(flowers[:50], label="setosa")
    >>> axes = parzen.pairplot(flowers[100:], axes=axes, label="virginica")
    """
    check_corner_style(style)
    contours = DensityPlot(2, None, probabilities, filled, labels=labels, style=style)
    adjust, rug = number(adjust, "adjust", 0), flag(rug, "rug")
    table = read_table(data, columns, dim, weights, design, read_policies(weight_type, nan_policy))
    square = read_square(axes, len(table.chosen), table.columns.names)
    maker = PanelMaker(table, contours.shares, bounds, boundary, transform, adjust, rug, limits)
    panels = maker.panels()
    _warn_of_notes(table, panels)
    scenes = {place: panel.scene for place, panel in panels.items()}
    notes = {place: panel.note for place, panel in panels.items() if panel.note}
    return draw_corner(square, scenes, contours, notes)


def _warn_of_notes(table: Table, panels: dict[tuple[int, int], Panel]) -> None:
    """Give one warning for the panels without a density, and one for those that miss a share."""
    as_points, missing = [], []
    for (row, column), (scene, note) in panels.items():
        subject = table.subject(sorted({column, row}))
        if note and isinstance(scene, Scene):
            missing.append(subject)
        # The pairs of a constant column need no mention of their own.
        elif note and (row == column or not (panels[row, row].note or panels[column, column].note)):
            as_points.append(f"{subject} ({note})")
    if as_points:
        subjects = first_few(as_points, _MOST_NAMED)
        warn(f"there is no density for {subjects}; those panels show the values")
    if missing:
        subjects = first_few(missing, _MOST_NAMED)
        warn(
            f"the contours miss their shares for {subjects}, as tied or heavy rows can "
            "make them; a note in each such panel gives the shares that they hold"
        )

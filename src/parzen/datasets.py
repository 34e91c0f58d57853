"""Two small data sets for examples: `faithful` and `iris`.

Both are installed with parzen, so loading them needs no network.
"""

from __future__ import annotations

from importlib.resources import files

import numpy as np

from ._runtime.types import Array

__all__ = ["faithful", "iris"]


def _load(name: str, columns: int) -> Array:
    lines = (files("parzen") / "data" / f"{name}.csv").read_text(encoding="utf-8").splitlines()
    return np.loadtxt(lines, delimiter=",", skiprows=1, usecols=range(columns))


def faithful() -> Array:
    """Return measurements of 272 eruptions of the Old Faithful geyser.

    Both columns have two modes, which makes this a standard example in density estimation.

    Returns
    -------
    ndarray of shape (272, 2)
        One row for each eruption. The first column is the length of the eruption, and the second is
        the waiting time between eruptions. Both are in minutes.

    See Also
    --------
    iris : A data set with four columns and three groups.

    Notes
    -----
    The values are those of ``faithful`` in R's ``datasets`` package, which credits Härdle [1]_ and
    Azzalini and Bowman [2]_.

    References
    ----------
    .. [1] Härdle, W. (1991). *Smoothing Techniques: With Implementation in S*. New York: Springer.
    .. [2] Azzalini, A. and Bowman, A. W. (1990). A look at some data on the Old Faithful geyser.
       *Applied Statistics*, 39(3), 357–365.

    Examples
    --------
    >>> eruptions, waiting = parzen.datasets.faithful().T
    >>> eruptions[:3]
    array([3.6  , 1.8  , 3.333])
    >>> waiting[:3]
    array([79., 54., 74.])
    """
    return _load("faithful", 2)


def iris() -> Array:
    """Return Anderson's measurements of 150 iris flowers.

    Returns
    -------
    ndarray of shape (150, 4)
        One row for each flower. The columns are sepal length, sepal width, petal length and petal
        width, in centimetres. The first 50 rows are *Iris setosa*, the next 50 *Iris versicolor*,
        and the last 50 *Iris virginica*.

    See Also
    --------
    faithful : A data set with two columns, each of which has two modes.

    Notes
    -----
    The flowers were measured by Anderson [1]_, and the table was published by Fisher [2]_. The
    values are those of ``iris`` in R's ``datasets`` package.

    References
    ----------
    .. [1] Anderson, E. (1935). The irises of the Gaspé Peninsula. *Bulletin of the American Iris
       Society*, 59, 2–5.
    .. [2] Fisher, R. A. (1936). The use of multiple measurements in taxonomic problems. *Annals of
       Eugenics*, 7(2), 179–188.

    Examples
    --------
    The array has no column for the species, but one is easily made.

    >>> iris = parzen.datasets.iris()
    >>> species = np.repeat(["setosa", "versicolor", "virginica"], 50)
    >>> iris[species == "setosa"].mean(axis=0).round(2)
    array([5.01, 3.43, 1.46, 0.25])
    """
    return _load("iris", 4)

"""Two small data sets for examples."""

from importlib.resources import files

import numpy as np

from ._runtime.types import Array

__all__ = ["faithful", "iris"]


def _load(name: str, columns: int) -> Array:
    lines = (files("parzen") / "data" / f"{name}.csv").read_text(encoding="utf-8").splitlines()
    return np.loadtxt(lines, delimiter=",", skiprows=1, usecols=range(columns))


def faithful() -> Array:
    """Return 272 eruptions of the Old Faithful geyser.

    The data are from Härdle (1991) and Azzalini and Bowman (1990), by way of R's ``datasets``.

    Returns
    -------
    ndarray of shape (272, 2)
        The length of each eruption and the waiting time, in minutes.

    Examples
    --------
    >>> eruptions, waiting = parzen.datasets.faithful().T
    >>> eruptions[:2]
    array([3.6, 1.8])
    """
    return _load("faithful", 2)


def iris() -> Array:
    """Return Anderson's measurements of 150 irises.

    The data are from Fisher (1936), by way of R's ``datasets``.

    Returns
    -------
    ndarray of shape (150, 4)
        Sepal length, sepal width, petal length and petal width, in centimetres. The rows are
        50 each of *Iris setosa*, *versicolor* and *virginica*.

    Examples
    --------
    >>> parzen.datasets.iris()[0]
    array([5.1, 3.5, 1.4, 0.2])
    """
    return _load("iris", 4)

"""`Atoms`, the atoms of a `ColumnDensity`."""

# Annotations are not postponed here: `public` changes the module in which they would be looked up.
from typing import NamedTuple

from .._runtime.decorators import public
from .._runtime.types import Array, UsuallyArray


@public
class Atoms(NamedTuple):
    """The atoms of a distribution, as returned by `ColumnDensity.atoms`.

    An atom, or point mass, is a single value that has a positive probability. This is a named
    tuple, so it can be unpacked as ``values, masses``. Both arrays are empty if the distribution
    has no atoms.

    Attributes
    ----------
    values : ndarray of shape (k,)
        The values of the k atoms, in ascending order. They are dates or durations if the data is.
    masses : ndarray of shape (k,)
        The probability of each value. Any continuous part has the remaining probability.

    See Also
    --------
    ColumnDensity.pmf : The probability of any given value.

    Examples
    --------
    >>> parzen.estimate([0, 0, 0, 1] * 50).atoms
    Atoms(values=array([0., 1.]), masses=array([0.75, 0.25]))
    """

    values: UsuallyArray
    masses: Array

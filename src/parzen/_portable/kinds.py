"""The kinds of density that the format has, and the calls that write and read any of them.

To add a kind, declare a `Record` with the name of its public class, and list it in `DOCUMENT`.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .column_density import COLUMN_DENSITY
from .compressed import COMPRESSED_DENSITY
from .densities import DENSITIES
from .document import Document
from .kde import KDE
from .mixture import NORMAL_MIXTURE
from .place import Allowance, Place
from .spherical import SPHERICAL_DENSITY
from .table_density import TABLE_DENSITY

DOCUMENT = Document(
    KDE,
    COLUMN_DENSITY,
    TABLE_DENSITY,
    COMPRESSED_DENSITY,
    SPHERICAL_DENSITY,
    NORMAL_MIXTURE,
    DENSITIES,
)


def read_dict(given: object, max_values: float) -> Any:
    """Check a dict that has at most `max_values` values, and return the density that it holds."""
    with np.errstate(all="ignore"):  # a check refuses whatever overflows
        return DOCUMENT.read(given, Place("", Allowance(max_values), {}))


def write_dict(density: object) -> dict[str, Any]:
    """Return the dict of a density. It is read once here, so that it cannot fail to open later."""
    written: dict[str, Any] = DOCUMENT.write(density)
    try:
        read_dict(written, math.inf)
    except ValueError as error:
        name = type(density).__name__
        raise ValueError(f"the dict format cannot hold this {name}: {error}; use pickle") from None
    return written

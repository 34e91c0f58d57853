"""Results of `estimate` that are tabulated from SciPy's distributions, with no fitting."""

import numpy as np

import parzen
from parzen._density.mixed import Mixed
from parzen._density.tabulated import Tabulated
from parzen._input.labels import UNLABELLED, Columns
from parzen._input.times import DATES, DURATIONS, TimeEncoding

DAY = 86_400.0
NEW_YEAR = np.datetime64("2020-01-01", "s")
OF_DATES = Columns(("when",), time_encodings=(TimeEncoding(DATES, int(NEW_YEAR.astype(int))),))
OF_DURATIONS = Columns(time_encodings=(TimeEncoding(DURATIONS),))


def tabulated(exact):
    tail = np.geomspace(1e-14, 0.01, 400)
    x = np.unique([*exact.ppf(tail), *exact.ppf(np.linspace(0.01, 0.99, 800)), *exact.isf(tail)])
    logs = exact.logpdf(x)
    return Tabulated(x[np.isfinite(logs)], logs[np.isfinite(logs)], exact.support(), 7)


def column(exact=None, atoms=(), lattice=None, columns=UNLABELLED, step=0.0):
    """Return the density with a curve like `exact`, and `atoms` that map values to masses."""
    atoms = dict(atoms)
    curve = exact and tabulated(exact)
    mixed = Mixed(np.array([*atoms], float), np.array([*atoms.values()], float), curve, lattice)
    return parzen.ColumnDensity._of(mixed, columns, 1000, step)

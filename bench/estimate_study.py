"""Looks for the worst cases of `estimate`: python -m bench.estimate_study [--write]."""

from functools import partial

from tests import estimate_sweeps as sweeps

from .report import publish_sweeps

SMALL = 300, 1500, 5000, 20_000
LARGE = 2000, 20_000, 100_000, 400_000
# What is measured, the function that draws and scores a sample, and the number of samples.
SWEEPS = (
    (
        'L1 error on 2 to 30 clusters, divided by that of `KDE(x, "isj")`',
        sweeps.clusters,
        LARGE,
        500,
    ),
    (
        "L1 change from rounding, in steps of up to 0.2 standard deviations",
        sweeps.rounding,
        SMALL,
        500,
    ),
    ("L1 change from repeating each row", sweeps.repeats, SMALL, 500),
    ("L1 change from one outlier, up to 10³⁰ standard deviations away", sweeps.outlier, SMALL, 500),
    ("L1 change from a change of units, by a factor of 10⁻¹⁸⁰ to 10¹⁸⁰", sweeps.units, SMALL, 500),
    ("error in the masses of up to three atoms", sweeps.atoms, SMALL, 500),
    ("mass of false atoms in heaped data", sweeps.false_atoms, SMALL, 500),
    (
        "expected number of rows beyond the support, in a new sample of the same size",
        sweeps.beyond_edges,
        SMALL,
        500,
    ),
)

if __name__ == "__main__":
    rows = [(name, partial(score, sizes=sizes), count) for name, score, sizes, count in SWEEPS]
    publish_sweeps("estimator-study.md", "measure", rows, decimals=3)

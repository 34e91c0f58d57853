"""Finds the worst cases of the default on the sphere: python -m bench.sphere_study [--write]."""

from functools import partial

from tests import sphere_sweeps as sweeps

from .report import publish_sweeps

SMALL = 100, 300, 1500, 5000
LARGE = 100, 500, 2000, 10_000, 50_000
# What is compared, the function that draws and scores a sample, and the number of samples.
SWEEPS = (
    ("MISE on wide clouds", partial(sweeps.broad, sizes=LARGE), 500),
    ("MISE on tight clusters", partial(sweeps.clusters, sizes=LARGE), 500),
    ("the same, with scattered points", partial(sweeps.clusters, sizes=LARGE, background=0.5), 500),
    ("MISE on unequal clusters", partial(sweeps.unequal_clusters, sizes=LARGE), 500),
    ("MISE on rounded clusters", partial(sweeps.rounded, sizes=LARGE), 500),
    ("h on the sphere and in the plane", partial(sweeps.planar, sizes=LARGE), 500),
    ("h with and without copies", partial(sweeps.copies, sizes=SMALL), 500),
    ("h with and without atoms", partial(sweeps.atoms, sizes=SMALL), 500),
    ("h with one more row", partial(sweeps.one_more_row, sizes=SMALL), 500),
    ("h before and after a rotation", partial(sweeps.rotation, sizes=LARGE), 500),
)

if __name__ == "__main__":
    publish_sweeps("sphere-method.md", "what is compared", SWEEPS, decimals=2)

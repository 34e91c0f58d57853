"""Looks for the default bandwidth's worst cases: python -m bench.default_study [--write]."""

from functools import partial

from tests import default_sweeps as sweeps

from .report import publish_sweeps

SMALL = 300, 1500, 5000
MEDIUM = 1000, 5000, 20_000, 100_000
LARGE = 2000, 20_000, 100_000, 400_000
# What is compared, the function that draws and scores a sample, and the number of samples.
SWEEPS = (
    ("MISE on clusters", partial(sweeps.clusters, sizes=LARGE), 1000),
    ("MISE on rounded clusters", partial(sweeps.rounded_clusters, sizes=LARGE), 500),
    ("MISE on clusters in 2-D", partial(sweeps.clusters, sizes=LARGE[:-1], d=2), 300),
    ("h with and without jitter", partial(sweeps.jitter, sizes=MEDIUM), 500),
    ("h on inexact and exact copies", partial(sweeps.near_repeats, sizes=MEDIUM), 200),
    ("h with one more row, in 1-D to 5-D", partial(sweeps.one_more_row, sizes=SMALL), 500),
)

if __name__ == "__main__":
    publish_sweeps("default-bandwidth.md", "what is compared", SWEEPS, decimals=2)

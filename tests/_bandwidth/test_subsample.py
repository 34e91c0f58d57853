"""The subsample on which selectors work where all pairs would cost too much."""

import numpy as np
import pytest

from parzen._bandwidth.preparation import priority_sample
from parzen._data.sample import sample_of
from parzen._input.rows import read_rows


def sample_from(x, weights=None):
    return sample_of(read_rows(x, weights), "sampling", "raise")


def rows_of(x, size, weights=None):
    return priority_sample(sample_from(x, weights), size).sources.points


def test_it_is_the_same_in_any_order_and_unit(rng):
    x, unit = rng.normal(size=(5000, 3)), np.array([-1e3, 0.37, 1])
    moved = (rows_of((x * unit + 5)[::-1, ::-1], 300)[::-1, ::-1] - 5) / unit
    assert moved == pytest.approx(rows_of(x, 300))


def test_one_more_row_replaces_at_most_one(rng):
    x = rng.normal(size=(5000, 3))
    assert len(np.setdiff1d(rows_of(x[:-1], 300)[:, 0], rows_of(x, 300)[:, 0])) <= 1


@pytest.mark.parametrize("draw", ["normal", "standard_cauchy", "lognormal"])
def test_weighted_shares_are_unbiased(rng, draw):
    x = getattr(rng, draw)(size=(50_000, 2))
    above = x[:, 0] > np.quantile(x[:, 0], 0.9)
    weights = np.where(above, 9.0, 1.0)
    part = priority_sample(sample_from(x, weights), 4000).sources
    share = np.average(part.points[:, 0] >= x[above, 0].min(), weights=part.weights)
    assert (part.n, share) == pytest.approx((4000, 0.5), abs=0.025)

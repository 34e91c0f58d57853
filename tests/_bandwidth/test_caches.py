"""What a selector keeps belongs to a named object, and no result depends on earlier calls."""

import numpy as np
import pytest

import parzen
from parzen._bandwidth.methods import make_search
from parzen._bandwidth.pairs_1d import PairDistances
from parzen._data.sample import sample_of
from parzen._input.rows import read_rows
from parzen._kernel.boundary import Boundary


def sample_from(x, weights=None):
    return sample_of(read_rows(x, weights), "sampling", "raise")


def test_a_table_does_not_depend_on_earlier_ones(z):
    used, fresh = (PairDistances(sample_from(z), Boundary.none(1)) for _ in range(2))
    for spacing in (2.0**-9, 2.0**-3):
        used.table(spacing)
    found, expected = (
        pairs.table(2.0**-6).functional(4, np.array([0.5])) for pairs in (used, fresh)
    )
    assert found == pytest.approx(expected, rel=1e-12)


def test_selecting_leaves_the_sample_as_it_was(rng):
    sample = sample_from(rng.normal(size=300_000))
    search = make_search(sample, "sj", parzen.get_kernel("gaussian"), Boundary.none(1))
    assert search.sample.fine_bins and not sample.fine_bins
    quartiles = np.quantile(sample.sources.points, [0.25, 0.75])
    exact = min(np.diff(quartiles)[0] / 1.349, sample.sources.points.std(ddof=1))
    assert sample.robust_scale == pytest.approx(exact, rel=1e-12)


@pytest.mark.parametrize("method", ["lscv", "bcv"])
def test_a_curves_best_is_the_selectors_answer(rng, method):
    x = rng.lognormal(size=5000)
    assert parzen.cv_curve(x, method).best == parzen.select_bandwidth(x, method)


def test_a_fallback_is_the_selector_that_it_names(rng):
    x = rng.normal(size=5000).round()
    with pytest.warns(parzen.BandwidthWarning, match="used 'auto'"):
        assert parzen.select_bandwidth(x, "lscv") == parzen.select_bandwidth(x)

"""The bounds by which selectors skip the bandwidths at which only ties matter."""

import warnings

import naive_selectors as brute
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from parzen import KDE, BandwidthWarning, select_bandwidth
from parzen._bandwidth import cross_validation, matrix, pairs_1d, plug_in
from parzen._bandwidth.search import Search
from parzen._bandwidth.ties import ties_outweigh, ties_outweigh_matrix
from parzen._kernel.smoothing import Smoothing

# The bounds are tried at these bandwidths, from the widest down.
WIDTHS = 2.0 ** -np.arange(0, 16, 0.5)


def heaped(rng, shape, share=0.4, step=1.0):
    z = rng.normal(size=shape)
    z[: int(share * len(z))] = step * np.round(z[: int(share * len(z))] / step)
    return z


def search_of(x, **options):
    estimate = KDE(x, 1.0, **options)._estimate
    return Search(estimate.sample, estimate.boundary, len(x))


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.integers(0, 99), st.floats(0.7, 1), st.floats(1, 2), st.sampled_from([None, 0.0]))
@pytest.mark.slow
def test_scores_are_monotonic_where_ties_outweigh(seed, share, step, lower):
    x = heaped(np.random.default_rng(seed), 150, share, step)
    x = x if lower is None else abs(x)
    search = search_of(x, bounds=(lower, None))
    widest = next(h for h in WIDTHS if ties_outweigh(search, h)) * search.sample.robust_scale
    h = widest * np.array([0.01, 0.2, 0.5, 0.8, 0.99, 1])
    assert (np.diff([brute.lscv(x, width, lower) for width in h]) > 0).all()
    assert (np.diff([brute.bcv(x, width, lower) for width in h]) < 0).all()


@pytest.mark.slow
@pytest.mark.parametrize("d", [2, 4])
def test_lscv_falls_toward_a_singular_matrix_where_ties_outweigh(rng, d):
    x = heaped(rng, (300, d), 0.8, 2.5)
    search = search_of(x)
    widest = next(h for h in WIDTHS if ties_outweigh_matrix(search, Smoothing(np.full(d, h))))
    h = widest * np.array([0.01, 0.5, 0.99, 1])
    assert (np.diff([brute.matrix_score("lscv", x, w * w * np.eye(d)) for w in h]) > 0).all()


@pytest.mark.parametrize("d", [1, 3])
def test_tied_mass(rng, d):
    x, w = heaped(rng, (200, d)), rng.random(200)
    expected = w @ (x[:, None] == x).all(axis=2) @ w / w.sum() ** 2
    assert search_of(x, weights=w).tied_mass == pytest.approx(expected, rel=1e-12)
    x = abs(x)
    copies = (x[:, None] == x).astype(int) + (x[:, None] == -x)
    found = search_of(x, weights=w, bounds=[(0, None)] * d).tied_mass
    assert found == pytest.approx(w @ copies.prod(axis=2) @ w / w.sum() ** 2, rel=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["heaped", "rounded", "apart", "jittered"])
@pytest.mark.parametrize(("method", "d"), [("isj", 1), ("lscv", 1), ("bcv", 1), ("lscv", 2)])
def test_skipping_changes_no_result(rng, monkeypatch, method, d, kind):
    z = rng.normal(size=(1000, d))
    x = {
        "heaped": heaped(rng, z.shape),
        "rounded": z.round(1),
        "apart": z.round(2) + 1e3 * rng.integers(3, size=(1000, 1)),
        "jittered": z.round() + rng.normal(0, 0.01, z.shape),
    }[kind]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", BandwidthWarning)
        found = select_bandwidth(x, method)
        for module in (plug_in, cross_validation):
            monkeypatch.setattr(module, "ties_outweigh", lambda *_: False)
        monkeypatch.setattr(matrix, "ties_outweigh_matrix", lambda *_: False)
        assert found == pytest.approx(select_bandwidth(x, method), rel=2e-4)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["isj", "lscv", "bcv"])
def test_heaps_need_no_very_fine_bins(rng, monkeypatch, method):
    spacings, table = [], pairs_1d.PairDistances.table

    def recorded(self, spacing):
        spacings.append(spacing)
        return table(self, spacing)

    monkeypatch.setattr(pairs_1d.PairDistances, "table", recorded)
    with pytest.warns(BandwidthWarning):
        select_bandwidth(heaped(rng, 50_000, 0.5), method)
    assert min(spacings) > 1e-4

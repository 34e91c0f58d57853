"""The one-pass centroids of a lattice's cells."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from parzen._core import loops
from parzen._data.centroids import lattice_centroids
from parzen._data.sources import Sources


@pytest.mark.parametrize("d", [1, 2])
@pytest.mark.parametrize("weighted", [False, True])
def test_centroids_equal_the_means_by_cell(rng, d, weighted):
    x, w = rng.normal(size=(1001, d)), rng.random(1001) if weighted else np.ones(1001)
    corner, shape = np.full(d, -1.0), [5, 7][:d]
    to_cells = np.array([[2.0, 0.0], [0.5, 3.0]])[:d, :d].copy()
    merged, beyond = lattice_centroids(Sources(x, w if weighted else None), corner, to_cells, shape)
    cells = np.floor((x - corner) @ to_cells.T)
    inside = ((cells >= 0) & (cells < shape)).all(axis=1)
    members = [(cells == cell).all(axis=1) for cell in np.unique(cells[inside], axis=0)]
    assert_allclose(merged.points, [np.average(x[m], 0, w[m]) for m in members], atol=1e-13)
    assert_allclose(merged.weights, [w[m].sum() for m in members])
    assert_array_equal(beyond.points, x[~inside])


@pytest.mark.parametrize("d", [1, 2])
def test_the_loop_stays_in_bounds(d):
    values = [np.nan, np.inf, -np.inf, 1e300, -1e300, 3.0, -1e-9]
    x, guarded = np.repeat(values, d).reshape(-1, d), np.zeros((5, 3, d + 1))
    listed = np.empty(len(x), np.int64)
    assert loops.bin_centroids(x, None, np.zeros(d), np.eye(d), guarded[1:4], listed) == len(x)
    assert not guarded.any()
    for table, rows in (
        (guarded[:0], listed),
        (guarded, listed[1:]),
        (np.zeros((2, 2, 4)), listed),
    ):
        with pytest.raises(ValueError):
            loops.bin_centroids(x, None, np.zeros(d), np.eye(d), table, rows)

"""Binning the rows of each label apart, against SciPy's B-spline."""

import numpy as np
import pytest
from scipy.interpolate import BSpline

from parzen._core import loops
from parzen._data.sources import Sources
from parzen._sums.b_splines import basis_table, bin_by_label

CUBIC = basis_table(4)


@pytest.mark.parametrize("weighted", [False, True])
def test_each_label_gets_the_cubic_b_splines_of_its_rows(rng, weighted):
    x, labels = rng.normal(size=(1001, 1)), rng.integers(3, size=1001)
    w, nodes = rng.random(1001) if weighted else np.ones(1001), np.arange(9) / 2 - 2
    table, outside = bin_by_label(Sources(x, w if weighted else None), labels, 3, -2.0, 0.5, 9)
    inside = (nodes[1] <= x[:, 0]) & (x[:, 0] < nodes[-2])
    shares = np.nan_to_num(BSpline.basis_element(np.arange(-2, 3), False)((x - nodes) / 0.5))
    np.testing.assert_allclose(table, (np.eye(3)[labels].T * w * inside) @ shares, atol=1e-12)
    np.testing.assert_array_equal(outside, np.flatnonzero(~inside))


def test_binning_by_label_stays_in_bounds():
    x = np.repeat([np.nan, np.inf, -np.inf, 1e300, -1e300, 1.0, 2.9], 4)
    labels = np.tile(np.array([-1, 2, 2**31, -(2**62)], np.int64), 7)
    guarded, listed = np.zeros((4, 5)), np.empty(len(x), np.int64)
    assert loops.bin_by_label(x, None, labels, 0.0, 1.0, CUBIC, guarded[1:3], listed) == 20
    assert guarded[1:3].sum() == pytest.approx(8) and not guarded[[0, 3]].any()
    for some, table, rows in (
        (labels[1:], guarded, listed),
        (labels, guarded[:0], listed),
        (labels, np.zeros((2, 3)), listed),
        (labels, guarded, listed[1:]),
    ):
        with pytest.raises(ValueError):
            loops.bin_by_label(x, None, some, 0.0, 1.0, CUBIC, table, rows)
    for basis in CUBIC[:3], np.ones((4, 3)):
        with pytest.raises(ValueError):
            loops.bin_by_label(x, None, labels, 0.0, 1.0, basis, guarded, listed)

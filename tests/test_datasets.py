"""The data sets that ship with the package."""

from numpy.testing import assert_array_equal

import parzen


def test_values(faithful, iris):
    assert_array_equal(parzen.datasets.faithful(), faithful, strict=True)
    assert_array_equal(parzen.datasets.iris(), iris, strict=True)
    assert (faithful.shape, iris.shape) == ((272, 2), (150, 4))


def test_each_call_gives_a_new_array():
    parzen.datasets.faithful()[:] = 0
    assert parzen.datasets.faithful().all()

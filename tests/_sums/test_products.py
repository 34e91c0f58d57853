"""In many dimensions, distances come from products wherever those keep their digits."""

import naive
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from parzen import KDE

# Each moves standard normal rows, in bandwidths.
SHAPES = {
    "normal": lambda z: z,
    "far from zero": lambda z: z + 1e6,
    "an outlier": lambda z: np.vstack([z[1:], z[:1] + 3000]),
    **{
        f"a second cluster at {far}": lambda z, far=far: (
            z + far / z.shape[1] ** 0.5 * (np.arange(len(z)) % 3 == 0)[:, None]
        )
        for far in (60, 130, 250, 6000)
    },
}


@pytest.mark.slow
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("d", [5, 64, 200])
@pytest.mark.parametrize("adaptive", [False, True])
def test_against_differences(rng, shape, d, adaptive):
    x, w = SHAPES[shape](rng.normal(size=(300, d))), rng.random(300)
    factors = rng.uniform(0.5, 2, 300) if adaptive else None
    points = x[-70:] + rng.normal(size=(70, d)) * np.linspace(0, 20, 70)[:, None] / d**0.5
    found = KDE(x, 1.0, weights=w, adaptive=factors if adaptive else False).pdf(points)
    assert found == pytest.approx(naive.pdf(points, x, 1.0, w, factors=factors), rel=1e-10, abs=0)


@pytest.mark.slow
@given(st.integers(2, 140), st.integers(5, 20))
def test_each_row_can_skip_itself(n, d):
    x = np.random.default_rng(n).normal(size=(n, d))
    terms = naive.terms(x, x, 0.7) * (1 - np.eye(n))
    truth = terms.sum(axis=1) / (n - 1)
    assert KDE(x, 0.7).leave_one_out() == pytest.approx(truth, rel=1e-10, abs=0)


def test_a_value_does_not_depend_on_the_other_points(rng):
    kde, points = KDE(rng.normal(size=(500, 9)), 0.4), 2 * rng.normal(size=(101, 9))
    assert np.array_equal(kde.pdf(points)[7:], kde.pdf(points[7:]))

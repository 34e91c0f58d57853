"""Which kernels let a plot merge the rows of a large sample, and what the merging costs."""

import naive
import pytest

from parzen import KDE, get_kernel
from parzen._data.targets import Points
from parzen._plot.scene import downsample

SMOOTH = ["biweight", "triweight", "cosine", "parzen", "tricube"]


def test_only_a_jump_or_a_corner_at_the_peak_is_sharp():
    sharp = {name for name in naive.KERNELS if get_kernel(name)._profile.sharp}
    assert sharp == {"rectangular", "triangular", "exponential"}


@pytest.mark.parametrize("kernel", SMOOTH)
@pytest.mark.parametrize("radial", [False, True])
@pytest.mark.parametrize("spread", [0.05, 0.5])
def test_smooth_compact_kernels_are_merged_in_the_plane(rng, monkeypatch, kernel, radial, spread):
    monkeypatch.setattr(downsample, "DOWNSAMPLE_FROM", 100)
    x, points = spread * rng.normal(size=(400, 2)), rng.normal(size=(50, 2))
    h, options = get_kernel(kernel).variance ** -0.5, {"kernel": kernel, "radial": radial}
    merged = downsample.downsample(KDE(x, h, **options)._estimate)
    assert merged.sources.n < len(x) / 2
    truth = naive.pdf(points, x, h, **options)
    assert abs(merged.density(Points(points)) - truth).max() < 2 / (8 * 4**2) * truth.max()

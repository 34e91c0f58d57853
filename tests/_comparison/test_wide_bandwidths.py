import numpy as np
import pytest

from parzen import compare


@pytest.mark.parametrize("d", [1, 2])
@pytest.mark.parametrize("weighted", [False, True])
def test_cells_resolve_data_that_is_narrower_than_the_kernel(rng, d, weighted):
    x, y = rng.normal(size=(2, 1500, d))
    x[0], weights = 1e4, (rng.random(1500) if weighted else None, None)
    assert compare(x, y + 1, bandwidth=90.0, weights=weights, n_resamples=99, rng=0).pvalue == 0.01


@pytest.mark.slow
def test_the_statistic_sees_a_change_of_scale_within_a_bandwidth(rng):
    x = rng.normal(size=750)
    x, y = np.append(x, -x), 2 * np.append(x, -x)
    z, shares = np.append(x, y), np.repeat([1, -1], 1500) / 1500
    truth = shares @ np.expm1(-(((z[:, None] - z) / 120) ** 2)) @ shares / (120 * np.sqrt(np.pi))
    found = compare(x, y, bandwidth=60.0, n_resamples=1).statistic
    assert found == pytest.approx(truth, rel=1e-4, abs=0)

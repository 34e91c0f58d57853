"""Modes in d ≥ 2 where there are too many cells to climb from each."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from parzen import KDE, set_workers
from parzen._data.centroids import cell_labels
from parzen._density.kernel import mode_starts, modes


def mean_shift(z, weights, factors):
    """Return where each row settles under a unit Gaussian kernel, which is at a mode."""
    at, active = z.copy(), np.arange(len(z))
    while len(active):
        terms = np.exp(-cdist(at[active], z, "sqeuclidean") / (2 * factors**2))
        terms *= weights / factors ** (z.shape[1] + 2)
        new = terms @ z / terms.sum(axis=1, keepdims=True)
        moving = abs(new - at[active]).max(axis=1) > 1e-8
        at[active], active = new, active[moving]
    return at


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["plain", "weighted", "adaptive", "correlated", "heavy", "3-D"])
def test_modes_are_those_of_mean_shift(rng, monkeypatch, kind):
    monkeypatch.setattr(mode_starts, "_FEW_STARTS", 0)
    n, d = 300, 3 if kind == "3-D" else 2
    z = 2.5 * (rng.standard_cauchy((n, d)) if kind == "heavy" else rng.normal(size=(n, d)))
    weights = rng.lognormal(size=n) if kind == "weighted" else np.ones(n)
    factors = rng.uniform(0.7, 2, n) if kind == "adaptive" else np.ones(n)
    root = np.array([[2, 0], [3, 0.5]]) if kind == "correlated" else np.eye(d)
    kde = KDE(z @ root.T, root @ root.T, weights=weights, adaptive=kind == "adaptive" and factors)
    found = kde.modes() @ np.linalg.inv(root).T
    truth = mean_shift(z, weights, factors)
    assert cdist(found, truth).min(axis=1).max() < 1e-3
    # Only a shoulder, which has higher ground within a bandwidth, may be missed.
    around = rng.normal(size=(500, d))
    around /= np.linalg.norm(around, axis=1, keepdims=True)
    for missed in truth[cdist(truth, found).min(axis=1) > 1e-3]:
        assert kde.pdf((missed + around) @ root.T).max() > kde.pdf(missed @ root.T)


def test_climbs_from_the_tails_stop_at_higher_ground(rng, monkeypatch):
    sizes, log_with_gradient = [], modes.log_with_gradient

    def counted(estimate, targets):
        sizes.append(targets.size)
        return log_with_gradient(estimate, targets)

    kde = KDE(rng.normal(size=(20_000, 2)), 0.2)
    with set_workers(1):
        alone = kde.modes()
    monkeypatch.setattr(modes, "log_with_gradient", counted)
    with set_workers(3):
        assert (kde.modes() == alone).all()
    cells = len(mode_starts.Starts(kde._estimate)._logs)
    assert 0 < 5 * sum(sizes) < 2 * cells  # a gradient stands for five values, by differences


@pytest.mark.parametrize("spread", [0.1, 3, 1e3, 1e300])
def test_cells_are_numbered_in_order(rng, spread):
    x = rng.normal(size=(500, 3)) * [spread, 2, 1]
    expected = np.unique(np.floor(x), axis=0, return_inverse=True)[1]
    assert (cell_labels(x) == expected.ravel()).all()


@pytest.mark.slow
def test_narrow_peaks_beside_higher_ones_are_found(rng):
    centres = 0.7 * np.column_stack([np.arange(6.0), np.zeros(6)])
    x = np.vstack([centres.repeat(np.arange(100, 160, 10), 0), 8 * rng.normal(size=(9000, 2))])
    kde = KDE(x, 1.0, adaptive=np.where(np.arange(len(x)) < 750, 0.1, 1.0))
    assert kde.modes()[:6] == pytest.approx(centres[::-1], abs=1e-3)

"""The default's compiled loops, against plain statements of what they compute."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from parzen._core import loops


def layers_of(values, masses, covers, offsets, room=10_000):
    owners, (shares, widths) = np.empty(room, dtype=np.int64), np.empty((2, room))
    count = loops.peer_layers(values, masses, covers, np.array(offsets), owners, shares, widths)
    return count, owners[:count], shares[:count], widths[:count]


def tightest_row_of_three(values, covers, i, level):
    row = [j for j in range(len(values)) if j == i or covers[j] > level]
    trios = [row[k : k + 3] for k in range(len(row) - 2) if i in row[k : k + 3]]
    return min((np.diff(values[trio]).max() for trio in trios), default=np.inf)


@given(st.lists(st.tuples(st.integers(1, 9), st.integers(1, 8)), min_size=3, max_size=25))
def test_layers(entries):
    # Whole masses up to 8 differ by more than the least growth of a layer, so all are exact.
    gaps, masses = np.array(entries, dtype=float).T.copy()
    values, n = gaps.cumsum(), len(gaps)
    twice = (np.tile(column, 2) for column in (values, masses, masses))
    _, owners, shares, widths = layers_of(*twice, [0, n, 2 * n])
    for i in range(2 * n):
        truth = [tightest_row_of_three(values, masses, i % n, k) for k in range(int(masses[i % n]))]
        found = np.repeat(widths[owners == i], shares[owners == i].astype(int))
        assert found.tolist() == [width for width in truth if width < np.inf]


def test_boxes(rng):
    places, masses, widths = rng.uniform(-50, 90, 12), rng.random(12), rng.uniform(0, 50, 12)
    found = np.empty((2, 32))
    loops.spread_boxes(places, masses, widths, np.array([0, 5, 12]), found)
    across = (np.arange(20_000) + 0.5) / 20_000 - 0.5
    for row, part in zip(found, (slice(5), slice(5, 12)), strict=True):
        points = places[part, None] + np.maximum(widths[part, None], 1) * across
        distances = np.abs((points[..., None] - np.arange(32) + 16) % 32 - 16)
        truth = masses[part] @ np.maximum(1 - distances, 0).mean(axis=1)
        assert row - row.mean() == pytest.approx(truth - truth.mean(), abs=1e-6)


@pytest.mark.parametrize("rise", [0.0, 0.3, 0.8])
def test_teeth(rng, rise):
    curves, rises = np.pad(rng.random((20, 200)), [(0, 0), (1, 1)]), np.full(20, rise)
    truth = [len(signal.find_peaks(curve, prominence=rise)[0]) for curve in curves]
    assert loops.count_teeth(curves, rises, 0 * rises).tolist() == truth
    assert loops.count_teeth(curves**2, 0 * rises, rises).tolist() == truth


@pytest.mark.parametrize("garbage", [np.nan, np.inf, -np.inf, -1e300, 0.0, 5e-324])
@pytest.mark.parametrize("offsets", [[0, 20, 40], [-5, 99, 3], [40, 40, 2**62], [-(2**63), 1, 3]])
def test_garbage_stays_in_bounds(rng, garbage, offsets):
    a, b, c = np.where(rng.random((3, 40)) < 0.3, garbage, rng.random((3, 40)))
    _, owners, *_ = layers_of(a, b, c, offsets, room=7)
    assert ((owners >= 0) & (owners < 40)).all()
    guarded = np.zeros((4, 16))
    loops.spread_boxes(a, b, c, np.array(offsets), guarded[1:3])
    assert not guarded[[0, 3]].any()
    assert loops.count_teeth(a.reshape(2, 20), b[:2], c[:2]).max() <= 10

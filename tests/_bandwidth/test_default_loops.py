"""The default's compiled loops, against plain statements of what they compute."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, stats

import parzen
from parzen._core import loops

ONE = np.zeros(1, dtype=np.int64)


def test_merging():
    x = np.array([0.1 + 0.2, 0.3, 0.5, 7.0, 7.0, 1.0, 2.0, 3.0])
    x[:2].sort()
    w = np.array([1.0, 2, 3, 1, 1, 2, 2, 4])
    values, masses, own, offsets = loops.merge_values(x, w, w * w, np.array([0, 5, 8]), 1e-13, 1)
    assert (values.tolist(), offsets.tolist()) == ([0.3, 0.5, 7, 1, 2, 3], [0, 3, 6])
    assert (8 * masses).tolist() == [3, 3, 2, 2, 2, 4]
    assert (64 * own).tolist() == [5, 9, 2, 4, 4, 16]


def tightest_row_of_three(values, covers, i, level):
    row = [j for j in range(len(values)) if j == i or covers[j] > level]
    trios = [row[k : k + 3] for k in range(len(row) - 2) if i in row[k : k + 3]]
    return min((np.diff(values[trio]).max() for trio in trios), default=np.inf)


@pytest.mark.slow
@given(st.lists(st.tuples(st.integers(3, 8), st.integers(1, 8)), min_size=3, max_size=25))
def test_layers(entries):
    # Whole masses up to 8 differ by more than the least growth of a layer, so all are exact.
    gaps, masses = np.array(entries, dtype=float).T.copy()
    values, covers, n, truth = gaps.cumsum(), 1.05 * masses, len(gaps), {}
    for i in range(n):
        edges = np.unique([0, masses[i], *covers[covers < masses[i]]])
        for floor, height in zip(edges, np.diff(edges), strict=False):
            key = values[i], tightest_row_of_three(values, covers, i, floor)
            truth[key] = truth.get(key, 0) + height
    truth = [(value, mass, width) for (value, width), mass in truth.items() if width < np.inf]

    twice = np.tile(values, 2), np.tile(masses, 2), np.array([0, n, 2 * n])
    table, owners, offsets = loops.cut_into_layers(*twice, 1.05)
    assert pytest.approx(np.array(truth * 2)) == table[[0, 1, 3], : len(owners)].T
    assert twice[0][owners].tolist() == table[0, : len(owners)].tolist()
    assert offsets.tolist() == [0, len(truth), 2 * len(truth)]


def test_a_mass_within_its_neighbours_margins_is_one_layer():
    columns = np.arange(5.0), np.array([1.0, 1, 3, 1, 1]), np.array([0, 5]), 1.1
    for margin, kept in ((0.0, 1.1), (0.5, 1.5), (2.0, 3.0)):
        table, owners, _ = loops.cut_into_layers(*columns, np.full(5, margin))
        assert table[1, : len(owners)] == pytest.approx([1, 1, kept, 1, 1])


def test_dispersion(rng):
    counts = rng.exponential(size=200) * (np.arange(200) % 7 < 5)
    counts[[0, 38, -1]] = 1, 50, 1
    padded = np.pad(counts, 1)
    residuals = counts - (padded[:-2] + padded[2:]) / 2
    capped = np.minimum(residuals**2, np.where(counts > 0, 4 * 2 * counts + 9, np.inf))
    (nodes,) = counts.nonzero()
    found = loops.dispersion(nodes / 4, counts[nodes], 0.25, 3.0, 4.0)
    assert found == pytest.approx((capped.sum() / (2 * counts.sum()), residuals.max()))


def test_more_layers_than_there_was_room_for(rng):
    masses = np.exp(rng.normal(0, 6, 2000))
    table, owners, _ = loops.cut_into_layers(np.arange(2000.0), masses, np.array([0, 2000]), 1.1)
    assert len(owners) > 2 * 2000 + 256
    assert np.median(np.bincount(owners, table[1, : len(owners)]) / masses) == pytest.approx(1)


def test_compacting():
    masses, own = np.array([4.0, 5, 2, 3]), np.array([4.0, 25, 2, 3])
    owners, offsets = np.array([0, 0, 1, 2, 3]), np.array([0, 3, 5])
    table = np.array([[1, 1, 2, 7, 8], [3, 0, 2, 0, 3], [0] * 5, [1, 9, 1, 9, 2]], dtype=float)
    shares = loops.compact_layers(table, owners, offsets, masses, own)
    assert (shares.tolist(), offsets.tolist()) == ([0.75, 0.4, 0, 1], [0, 2, 3])
    # Four rows of weight 1 lose one of their number, and a single row of weight 5 loses weight.
    assert table[:, :3].tolist() == [[1, 2, 8], [3, 2, 3], [1, 2, 1], [1, 1, 2]]
    assert loops.weights_when_thinned(masses, own, shares).tolist() == [1, 2, 0, 1]


def test_statistics(rng):
    values, (masses, weights, widths) = np.sort(rng.integers(30, size=50)) / 7, rng.random((3, 50))
    distinct, owners = np.unique(values, return_inverse=True)
    sums = np.bincount(owners, masses) / masses.sum()
    lower, upper = np.interp([0.25, 0.75], sums.cumsum() - sums / 2, distinct)
    truth = [
        masses.sum(),
        stats.gmean(widths, weights=masses),
        (upper - lower) / 1.349,
        np.sqrt(np.cov(values, aweights=masses, bias=True)),
        masses @ weights,
        np.argmax(masses / widths),
    ]
    found = loops.layer_statistics(values, masses, weights, widths, np.array([0, 50]), 1.349)
    assert found[:, 0] == pytest.approx([*truth, min(truth[2:4])])
    wide = loops.layer_statistics(values, masses, weights, 99 * widths, np.array([0, 50]), 1.349)
    assert wide[[2, 6], 0] == pytest.approx(99 * truth[1] / 2)


@pytest.mark.parametrize("upward", [True, False])
@pytest.mark.parametrize(("most_mass", "gaps"), [(99.0, 40), (9.9, 100)])
def test_spacing_slopes(rng, upward, most_mass, gaps):
    distances, masses = np.sort(rng.random(200) ** 2), rng.random(200)
    count = min(gaps, masses.cumsum().searchsorted(most_mass))
    means = (masses[:count] + masses[1 : count + 1]) / 2
    ranks, spacings = masses.cumsum()[:count], np.diff(distances)[:count] / means
    slope = np.polyfit(np.log(ranks), np.log(spacings), 1, w=np.sqrt(means))[0]
    # Each value is given as two layers.
    columns = np.repeat([distances, masses / 2] if upward else [-distances, masses / 2], 2, axis=1)
    columns, ends = (columns, [0, 399]) if upward else (columns[:, ::-1].copy(), [399, 0])
    found = loops.spacing_slopes(
        *columns, *np.array(ends)[:, None], np.array([[gaps], [most_mass]]), 150
    )
    assert found[:, 0] == pytest.approx([slope, count, masses[: count + 1].sum()])


@pytest.mark.parametrize(
    ("bounds", "length", "mirrored"),
    [
        ((-np.inf, np.inf, False), 5 + 13 + 5, False),
        ((-1, np.inf, False), 2 * (1 + 13 + 5), True),
        ((-1, 103, True), 2 + 13 + 2, False),
    ],
)
def test_layouts(bounds, length, mirrored):
    values, cell, reach = np.array([0.0, 1, 3, 100]), np.array([0.1]), np.array([10.0])
    layouts, kinds = loops.lay_out_grids(values, np.array([0, 4]), ONE, cell, reach, *bounds, 4096)
    cells = 2 ** np.ceil(np.log2(length / 0.1))
    assert (kinds[0].tolist(), layouts[0, 0]) == ([cells, mirrored], pytest.approx(length / cells))


@pytest.mark.parametrize(
    ("share", "least", "cells"), [(0, 0, 4096), (0.1, 0, 256), (0.1, 600, 1024)]
)
def test_thin_tails_wind_around(share, least, cells):
    values, cell, reach = np.arange(300.0), np.array([0.1]), np.array([2.0])
    masses = np.where(abs(values - 50) <= 5, 1.0, 1e-3)
    layouts, kinds = loops.lay_out_grids(
        values, np.array([0, 300]), ONE, cell, reach, -np.inf, np.inf, False, 8192,
        masses, share, least,
    )  # fmt: skip
    turns = 301 / (cells * layouts[0, 0])
    assert (kinds[0, 0], turns) == (cells, pytest.approx(np.ceil(3010 / cells)))


@pytest.mark.slow
def test_boxes(rng):
    places, masses = np.sort(rng.uniform(0, 90, 12)), rng.dirichlet(np.ones(12))
    widths, found = rng.uniform(0, 50, 12), np.empty((2, 1, 32))
    layout = np.array([[1.0, places[0], np.inf]])
    loops.bin_layers(places, masses, widths, np.array([0, 12]), ONE, layout, found)
    across = (np.arange(20_000) + 0.5) / 20_000 - 0.5
    for (row,), spans in zip(found, (np.ones(12), np.maximum(widths, 1)), strict=True):
        points = places[:, None] + spans[:, None] * across
        distances = np.abs((points[..., None] - np.arange(32) + 16) % 32 - 16)
        truth = masses @ np.maximum(1 - distances, 0).mean(axis=1)
        assert row - row.mean() == pytest.approx(truth - truth.mean(), abs=1e-6)


@pytest.mark.parametrize("real", [False, True])
def test_band_powers(rng, real):
    transforms, edges, factors = (
        3 * rng.normal(size=(2, 1, 24)),
        np.array([0, 1, 3, 8]),
        rng.random(8),
    )
    z, harmonics = transforms.view(complex)[:, 0, :8], np.array([0.5, 2, 5])
    powers = (
        np.add.reduceat((2 * z.real**2 if real else abs(z) ** 2) * factors, edges[:-1], 1) / 0.2
    )
    correlated = 2 * ((powers[1] - 1).clip(0) * harmonics).cumsum() / (z[1, 0].real ** 2 / 0.2)
    found = loops.band_powers(transforms, real, np.array([0.2]), edges, harmonics, factors)
    assert found[:, 0] == pytest.approx(np.array([*powers, harmonics / correlated.clip(1)]))


def test_error_curves(rng):
    frequencies, h, noise = np.arange(1, 61) / 60, 2 ** np.linspace(0, 5, 40), 1.5
    kernel = np.exp(-0.5 * np.outer(frequencies, h) ** 2)
    spread, counts = 500 * np.exp(-100 * frequencies**2) + rng.random(60), rng.uniform(0.5, 1, 60)
    recorded = spread + 100 * (frequencies == 0.5)
    ripple = (recorded - 2 * (spread + noise)).clip(0)
    scores = ((spread / (noise + ripple) - 2 - 9 / (1 + counts.cumsum())) * counts).cumsum()
    chances = np.exp(0.25 * (scores - scores.max())) * counts
    density = recorded * chances[::-1].cumsum()[::-1] / chances.sum()
    errors = density @ (1 - kernel) ** 2 + (recorded - density + 30 * ripple) @ kernel**2
    truth = [errors.min() / errors, 30 * ripple @ kernel**2 / (noise * (kernel**2).sum(axis=0))]
    powers, responses = np.array([[recorded], [spread], [counts]]), np.square([1 - kernel, kernel])
    found = loops.error_curves(powers, np.array([noise]), responses, 2, 9, 0.25, 30)
    assert found[:, 0] == pytest.approx(np.array(truth))


def test_mean_indices(rng):
    curves = rng.random((3, 70)) * (rng.random((3, 70)) < 0.9)
    truth = [np.average(np.arange(70), weights=curve**20) for curve in curves]
    assert loops.mean_indices(curves, 20.0) == pytest.approx(truth, rel=1e-11)


def test_last_crossings():
    curves = np.array([[8, 1, 8, 4, 1], [1, 1, 1, 1, 1], [1, 1, 1, 1, 3]], dtype=float)
    assert loops.last_crossings(curves, 2.0) == pytest.approx([3.5, -np.inf, 4])


@pytest.mark.parametrize("prominence", [0.0, 0.3, 0.8])
def test_peaks(rng, prominence):
    curves = np.pad(rng.random((20, 200)), [(0, 0), (1, 1)])
    truth = [len(signal.find_peaks(curve, prominence=prominence)[0]) for curve in curves]
    assert loops.count_peaks(curves, np.full(20, prominence)).tolist() == truth


@pytest.mark.parametrize("garbage", [np.nan, np.inf, -np.inf, -1e300, 0.0, 5e-324])
@pytest.mark.parametrize("offsets", [[0, 20, 40], [-5, 99, 3], [40, 40, 2**62], [-(2**63), 1, 3]])
def test_garbage_stays_in_bounds(rng, garbage, offsets):
    def junk(*shape):
        return np.where(rng.random(shape) < 0.3, garbage, rng.random(shape))

    offsets = np.array(offsets)
    assert len(loops.merge_values(*junk(3, 40), offsets, garbage, garbage)[0]) <= 40
    assert loops.layer_statistics(*junk(4, 40), offsets, garbage)[5].max() < 40
    assert (
        loops.spacing_slopes(*junk(2, 40), offsets, offsets[::-1].copy(), junk(2, 3), 9)[1].max()
        <= 9
    )
    _, owners, ends = loops.cut_into_layers(*junk(2, 40), offsets, 1.1)
    assert ends[-1] == len(owners)
    assert ((owners >= 0) & (owners < 40)).all()
    ends = offsets.copy()
    loops.compact_layers(junk(4, 39), np.tile(offsets, 13), ends, *junk(2, 40))
    assert ends[-1] <= 39
    _, kinds = loops.lay_out_grids(junk(40), offsets, offsets, *junk(2, 2), garbage, 1, False, 256)
    assert set(kinds[:, 0]) <= {64, 128, 256}
    tails = junk(40), garbage, garbage
    loops.lay_out_grids(junk(40), offsets, offsets, *junk(2, 2), garbage, 1, False, 256, *tails)
    loops.cut_into_layers(*junk(2, 40), offsets, 1.1, junk(40))
    loops.dispersion(*junk(2, 40), *[garbage] * 3)
    guarded = np.zeros((4, 3, 16))
    loops.bin_layers(*junk(3, 40), offsets, offsets, junk(3, 3), guarded[1:3])
    assert not guarded[[0, 3]].any()
    loops.band_powers(junk(2, 3, 16), True, junk(3), offsets, junk(2), junk(8))
    loops.spectrum_sums(junk(9, 5), junk(9), 6)
    loops.error_curves(junk(3, 2, 9), junk(2), junk(2, 9, 5), *[garbage] * 4)
    loops.mean_indices(junk(2, 20), garbage)
    loops.last_crossings(junk(2, 20), garbage)
    assert loops.count_peaks(junk(2, 20), junk(2)).max() <= 10


@pytest.mark.slow
def test_heavy_tails_take_little_memory(rng):
    x = rng.lognormal(size=10**7)
    tracemalloc.start()
    with parzen.set_workers(2):
        parzen.KDE(x)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 25e6

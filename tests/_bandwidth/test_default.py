"""The default bandwidth in 1-D, on data as it is recorded."""

import numpy as np
import pytest
from scipy import signal

import parzen
from parzen import KDE, select_bandwidth

R = np.random.default_rng
HEIGHTS = parzen.NormalMixture([0.5, 0.5], [163, 178], [36, 49])


def peaks(kde, limits=None):
    """Count the peaks that stand out by 2% of the highest."""
    density = kde.grid(4096, limits=limits).density
    return len(signal.find_peaks(np.pad(density, 1), prominence=0.02 * density.max())[0])


def nearest(x, step):
    return step * np.rint(x / step)


RECORDINGS = {
    "whole": lambda x, rng: np.rint(x),
    "coarse": lambda x, rng: nearest(x, 4),
    "heaped": lambda x, rng: nearest(x, rng.choice([1, 2, 5], len(x), p=[0.5, 0.2, 0.3])),
    "mildly heaped": lambda x, rng: nearest(x, rng.choice([1, 5], len(x), p=[0.88, 0.12])),
    "a few halves": lambda x, rng: nearest(x, rng.choice([1, 0.5], len(x), p=[0.97, 0.03])),
    "partly rounded": lambda x, rng: np.where(rng.random(len(x)) < 0.3, np.rint(x), x),
    "two units": lambda x, rng: nearest(x, rng.choice([1, 2.54], len(x))),
    "converted": lambda x, rng: np.rint(nearest(x, 2.54)),
    "single precision": lambda x, rng: (np.rint(x) / 100).astype(np.float32) * 100.0,
    "jittered": lambda x, rng: nearest(x, 2) + rng.uniform(-0.05, 0.05, len(x)),
    "resampled": lambda x, rng: rng.choice(x[: len(x) // 3], len(x)),
    "imputed": lambda x, rng: np.where(rng.random(len(x)) < 0.04, np.median(x), x),
}


@pytest.mark.parametrize("n", [800, 10_000])
@pytest.mark.parametrize("name", RECORDINGS)
def test_finds_the_density_behind_the_recording(name, n):
    found = best = 0
    for rng in map(R, range(3)):
        x = RECORDINGS[name](HEIGHTS.sample(n, rng=rng), rng)
        found += HEIGHTS.ise(kde := KDE(x))
        best += min(HEIGHTS.ise(KDE(x, h)) for h in np.geomspace(0.6, 5, 12))
        assert peaks(kde) <= 4
    assert found < 2 * best


@pytest.mark.slow
@pytest.mark.parametrize("number", [3, 4, 10, 12, 14, 15])
@pytest.mark.parametrize("decimals", [2, 15])
def test_keeps_real_fine_structure(rng, number, decimals):
    truth = parzen.marron_wand(number)
    x = truth.sample(5000, rng=rng).round(decimals)
    best = min(truth.ise(KDE(x, h)) for h in np.geomspace(0.01, 0.15, 12))
    assert truth.ise(KDE(x)) < 1.25 * best


def test_a_narrow_peak_is_no_pole(rng):
    x = rng.normal(size=5000) * rng.choice([1, 0.01], 5000, p=[0.7, 0.3])
    assert select_bandwidth(x) < 0.01


@pytest.mark.slow
@pytest.mark.parametrize("step", [1e-9, 0.5])
@pytest.mark.parametrize("n", [60, 500, 5000])
@pytest.mark.parametrize("count", [2, 3, 5])
def test_distant_clusters_are_no_poles(count, n, step):
    for rng in map(R, range(5)):
        x = rng.normal(size=n) + rng.choice(rng.uniform(15, 200, count).cumsum(), n)
        assert select_bandwidth(nearest(x, step)) < 2.5 * (n / count) ** -0.2


@pytest.mark.slow
@pytest.mark.parametrize("unit", [1, 10, 1 / 2.54])
def test_millions_of_rounded_values(unit):
    x = R(0).normal(170, 10, 3_000_000).round(1)
    assert select_bandwidth(x * unit) / unit == pytest.approx(0.51, rel=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("n", [500, 50_000, 300_000])
def test_repeats_count_once_in_any_order(n):
    x = R(0).normal(size=n)
    h = select_bandwidth(twice := np.repeat(x, 2))
    assert h == pytest.approx(select_bandwidth(x), rel=0.05)
    assert select_bandwidth(R(1).permutation(twice)) == pytest.approx(h, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("copies", [2, 5, 100])
@pytest.mark.parametrize("n", [30, 100])
def test_repeats_count_once_in_small_samples(n, copies):
    samples = [R(seed).normal(size=n) for seed in range(15)]
    ratios = [select_bandwidth(np.repeat(x, copies)) / select_bandwidth(x) for x in samples]
    assert np.median(ratios) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("codes", [(997, 998, 999), (-999, -888, -777), (96, 97, 98, 99)])
@pytest.mark.parametrize("copies", [30, 1000])
def test_codes_for_missing_answers_are_point_masses(z, codes, copies):
    ratio = select_bandwidth(np.append(z, np.repeat(codes, copies))) / select_bandwidth(z)
    assert 0.98 < ratio < 1.27


@pytest.mark.slow
def test_rounding_far_finer_than_h_changes_nothing():
    x = R(0).lognormal(3, 2, 200_000)
    assert select_bandwidth(x.round(2)) == pytest.approx(select_bandwidth(x), rel=0.02)


@pytest.mark.parametrize("weight", [30, 1e4, 1e12])
def test_one_heavy_weight_does_not_narrow_h(weight):
    x, weights = R(0).normal(size=1000), np.ones(1000)
    weights[0] = weight
    assert select_bandwidth(x, weights=weights) >= select_bandwidth(x)


@pytest.mark.parametrize("place", [0.0, 2.5, -9999.0])
@pytest.mark.parametrize("copies", [1, 200, 20_000])
def test_a_point_mass_widens_h_by_at_most_a_quarter(z, place, copies):
    ratio = select_bandwidth(np.append(z, [place] * copies)) / select_bandwidth(z)
    assert 0.98 < ratio < 1.27


def test_poles_at_both_bounds():
    kde = KDE(1 / (1 + np.exp(-10 * R(0).normal(size=1000))), bounds=(0, 1))
    assert kde.pdf(0.5) == pytest.approx(0.16, abs=0.04)
    assert kde.pdf([0, 1]).min() > 10 * kde.pdf(0.5)


@pytest.mark.parametrize("bounds", [(0, None), None])
@pytest.mark.parametrize("degrees", [0.3, 1])
def test_a_pole_at_an_end_does_not_set_h(degrees, bounds):
    x = R(0).chisquare(degrees, 5000)
    kde = KDE(x, bounds=bounds)
    assert kde.bandwidth > 0.03
    assert peaks(kde) == 1
    mirrored = select_bandwidth(-x, bounds=bounds and (None, 0))
    assert mirrored == pytest.approx(kde.bandwidth, rel=0.02)


@pytest.mark.parametrize("n", [2000, 100_000])
def test_a_pole_within_does_not_set_h(n):
    kde = KDE(R(0).normal(size=n) ** 3)
    assert kde.pdf([-1, 1]) == pytest.approx(np.exp(-0.5) / np.sqrt(2 * np.pi) / 3, rel=0.3)


@pytest.mark.slow
@pytest.mark.parametrize("kernel", ["gaussian", "epanechnikov", "triangular"])
@pytest.mark.parametrize("n", [2, 15, 200])
def test_the_estimate_between_bounds_integrates_to_one(n, kernel):
    nodes = (np.arange(20_000) + 0.5) / 20_000
    for seed in range(10):
        kde = KDE(R(seed).random(n), kernel=kernel, bounds=(0, 1))
        assert kde.pdf(nodes).mean() == pytest.approx(1, abs=2e-4)


@pytest.mark.parametrize("method", ["auto", "silverman", "sj"])
@pytest.mark.parametrize("unit", [1, -1e100, 1e-100])
def test_values_equal_but_for_their_last_bits_are_constant(method, unit):
    x = unit * np.repeat([0.3, 0.1 + 0.2], 50)
    with pytest.raises(ValueError, match="constant"):
        select_bandwidth(x, method)
    with pytest.raises(ValueError, match="constant"):
        parzen.batch([x], bandwidth=method)


def test_values_equal_but_for_their_last_bits_are_ties(rng):
    tenths = rng.integers(0, 5, (3000, 6))
    summed = (tenths / 10).sum(axis=1)
    assert len(np.unique(summed)) > 2 * len(np.unique(tenths.sum(axis=1)))
    assert select_bandwidth(summed) == pytest.approx(select_bandwidth(tenths.sum(axis=1)) / 10)


@pytest.mark.slow
@pytest.mark.parametrize("name", RECORDINGS)
def test_dropping_a_tenth_changes_little(rng, name):
    x = RECORDINGS[name](HEIGHTS.sample(3000, rng=rng), rng)
    ratios = [select_bandwidth(x[rng.random(3000) > 0.1]) / select_bandwidth(x) for _ in range(8)]
    assert np.abs(np.log(ratios)).max() < np.log(1.25)


def test_a_circle_may_be_cut_anywhere(rng):
    hours, options = np.rint(4 * rng.normal(22, 2, 3000)) / 4, {"bounds": (0, 24)}
    chosen = [
        select_bandwidth((hours + cut) % 24, boundary="periodic", **options) for cut in (0, 2, 14)
    ]
    assert chosen == pytest.approx([chosen[0]] * 3, rel=0.05)

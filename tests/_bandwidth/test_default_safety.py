"""The default bandwidth outside the typical case."""

import default_sweeps as sweeps
import numpy as np
import pytest
from naive_selectors import distance

import parzen
from parzen import KDE, Accumulator, select_bandwidth
from parzen._bandwidth.auto import constants

R = np.random.default_rng


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sweep", "sizes", "seeds", "most"),
    [
        (sweeps.clusters, (2000, 20_000), 60, 1.5),
        (sweeps.clusters, (70_000, 300_000), 12, 1.5),
        (sweeps.rounded_clusters, (2000, 20_000, 300_000), 30, 1.5),
        (lambda seed, sizes: sweeps.clusters(seed, sizes, d=2), (2000, 10_000), 15, 1.8),
        (sweeps.jitter, (1000, 5000, 70_000), 45, 1.1),
        (sweeps.near_repeats, (3000, 20_000), 15, 2.2),
        (sweeps.one_more_row, (300, 1500), 15, 1.15),
    ],
)
def test_the_worst_of_some_random_samples(sweep, sizes, seeds, most):
    assert max(sweep(seed, sizes) for seed in range(seeds)) < most


def hits_and_misses(rng, n):
    return np.where(rng.random(n) < 0.5, rng.normal(5, 0.2, n), rng.normal(100, 25, n))


@pytest.mark.slow
def test_a_narrow_peak_is_found_in_a_large_sample(rng):
    x = hits_and_misses(rng, 100_000)
    for data in (x, x[:60_000], Accumulator().add(x), x.round(2)):
        kde = KDE(data)
        assert kde.bandwidth == pytest.approx(0.03, rel=0.15)
        assert kde.pdf(5) == pytest.approx(1, abs=0.03)


@pytest.mark.slow
def test_twenty_towns(rng):
    centres = rng.uniform(0, 100, (20, 2))
    x = centres[rng.integers(20, size=20_000)] + rng.normal(0, 0.5, (20_000, 2))
    assert KDE(x).bandwidth == pytest.approx([0.16, 0.16], rel=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("n", [2000, 20_000, 200_000])
@pytest.mark.parametrize("background", [0, 0.5])
def test_thirty_spectral_lines(rng, n, background):
    lines = rng.normal(rng.choice(rng.uniform(0, 100, 30), n), 0.02)
    x = np.where(rng.random(n) < background, rng.uniform(0, 100, n), lines)
    assert select_bandwidth(x) < 0.025


@pytest.mark.parametrize("jitter", [0, 1e-12, 1e-8, 1e-4, 1e-3, 0.1, 0.6])
def test_jitter_of_any_size_changes_nothing(rng, jitter):
    x = (rng.normal(45, 14, 40_000) / 3).round() * 3 + rng.normal(0, jitter, 40_000)
    assert select_bandwidth(x) == pytest.approx(1.7, rel=0.05)


def test_jitter_that_nearly_fills_the_step(rng):
    rounded = rng.normal(0, 5, 100_000).round()
    jittered = rounded + rng.uniform(-0.4, 0.4, len(rounded))
    assert select_bandwidth(jittered) == pytest.approx(select_bandwidth(rounded), rel=0.05)


def test_a_rating_scale_with_slight_jitter(rng):
    ratings = rng.choice(5, 2000, p=[0.1, 0.2, 0.3, 0.3, 0.1])
    jittered = rng.normal(ratings, 1e-5)
    assert select_bandwidth(jittered) == pytest.approx(select_bandwidth(ratings), rel=1e-3)


def test_zeros_left_by_subtraction_are_a_point_mass(rng, z):
    ratio = select_bandwidth(np.append(z, rng.normal(0, 1e-16, 300))) / select_bandwidth(z)
    assert 0.98 < ratio < 1.27


@pytest.mark.parametrize(
    "centres",
    [
        pytest.param(np.arange(8), id="too few for a lattice"),
        pytest.param(R(0).choice(100, 20, replace=False), id="most sites empty"),
        pytest.param(np.arange(15) + R(0).uniform(-0.27, 0.27, 15), id="not quite even"),
    ],
)
def test_clusters_that_are_no_recording(rng, centres):
    assert select_bandwidth(rng.normal(rng.choice(centres, 5000), 0.03)) < 0.02


def test_near_repeats_are_not_smoothed_if_that_moves_the_cdf(rng):
    near_repeats = np.repeat(rng.normal(size=1000), 8) + rng.normal(0, 1e-4, 8000)
    assert select_bandwidth(near_repeats) > 0.1
    assert select_bandwidth(np.append(near_repeats, rng.normal(1, 1e-3, 4000))) < 1e-3


def test_an_edge_widens_h_but_within_the_allowed_error():
    # For this density, the MISE is (√2 − 1)h/√π + 1/(2√π·nh), to first order.
    n = 50_000
    best = (2 * (2**0.5 - 1) * n) ** -0.5
    ratios = [select_bandwidth(R(seed).exponential(size=n)) / best for seed in range(5)]
    assert min(ratios) > 1.5
    assert max(ratios) < 2.2


@pytest.mark.slow
def test_h_is_unbiased_for_smooth_densities():
    ratios = []
    for truth in map(parzen.marron_wand, (2, 6, 7, 8, 9)):
        best = min(np.geomspace(0.05, 0.5, 100), key=lambda h: truth.mise(h, 1000))
        ratios += [select_bandwidth(truth.sample(1000, rng=R(seed))) / best for seed in range(20)]
    assert np.exp(np.log(ratios).mean()) == pytest.approx(1, abs=0.04)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("values", "counts"),
    [
        ([36, 60], [7000, 3000]),
        ([0, 1], [500, 500]),
        ([0, 1], [3, 2]),
        ([0, 1], [9999, 1]),
        ([0, 1, 100], [50, 30, 20]),
        ([1, 2, 3, 4], [100_000, 200_000, 150_000, 50]),
        ([0, 1, 2, 3, 9], [4000, 3000, 2000, 1000, 1]),
    ],
)
@pytest.mark.parametrize("options", [{}, {"kernel": "epanechnikov"}, {"reduce_bias": True}])
def test_a_few_repeated_values_get_a_narrow_peak_each(values, counts, options):
    x, quarter = np.repeat(values, counts), np.diff(values).min() / 4
    kde = KDE(x, **options)
    near = kde.cdf(np.add(values, quarter)) - kde.cdf(np.subtract(values, quarter))
    assert near == pytest.approx(np.divide(counts, len(x)), rel=0.005)


def test_five_values_or_four_without_repeats_get_one_curve(rng):
    assert select_bandwidth(rng.binomial(4, 0.5, 1000)) > 0.5
    assert select_bandwidth([1, 2, 3, 4]) > 0.5


@pytest.mark.slow
@pytest.mark.parametrize("others", [0, 1, 2])
def test_a_flag_keeps_its_groups_apart(rng, others):
    flag = rng.random(2000) < 0.05
    y = rng.normal(size=2000) + 5 * flag
    kde = KDE(np.column_stack([flag, y, rng.normal(size=(2000, others))]))
    assert kde.marginal([0, 1]).conditional({0: 1}).mean() == pytest.approx(y[flag].mean())
    assert kde.bandwidth[1] < 0.5


def test_a_table_of_flags(rng):
    assert KDE(rng.random((500, 3)) < 0.3).bandwidth == pytest.approx([0.08] * 3)


@pytest.mark.slow
@pytest.mark.parametrize("sigma", [1, 2, 3, 5])
@pytest.mark.parametrize("n", [30, 200, 5000])
def test_a_skewed_column_is_not_smoothed_beyond_its_quartiles(sigma, n):
    for rng in map(R, range(10)):
        x = rng.lognormal(4, sigma, n).round(2)
        assert select_bandwidth(x) < np.subtract(*np.quantile(x, [0.75, 0.25]))


@pytest.mark.parametrize("shape", [0.3, 0.6, 0.8])
def test_a_pole_far_from_zero(shape):
    for rng in map(R, range(80, 90)):
        x = rng.beta(shape, 2, 3000)
        assert select_bandwidth(x + 1e6) == pytest.approx(select_bandwidth(x), rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(("d", "n"), [(2, 1500), (3, 5000), (4, 2500), (4, 5000), (7, 512)])
def test_one_more_row_changes_almost_nothing(rng, d, n):
    y = rng.normal(size=(n + 1001, d))
    y[:, 1] = y[:, 0] ** 2 + 0.1 * y[:, 1]
    before, after = KDE(y[:n]), KDE(y[: n + 1])
    assert distance(after.bandwidth_matrix, before.bandwidth_matrix) < 0.02
    if d < 7:
        assert np.median(after.logpdf(y[-1000:]) - KDE(y[:n], "scott").logpdf(y[-1000:])) > 0.5


@pytest.mark.slow
def test_h_keeps_its_rate_beyond_the_size_of_the_subsample(rng):
    x = rng.normal(size=(100_000, 4))
    assert KDE(x).bandwidth == pytest.approx(KDE(x, "normal_scale").bandwidth, rel=0.1)


@pytest.mark.parametrize("copies", [200, 20_000])
def test_a_point_mass_widens_h(z, copies):
    assert select_bandwidth(np.append(z**2, [2.0] * copies)) > 1.15 * select_bandwidth(z**2)


def test_no_widening_exceeds_the_allowed_error(rng, monkeypatch):
    truth = parzen.marron_wand(10)
    monkeypatch.setattr(constants, "WIDENING", 100.0)
    h = select_bandwidth(truth.sample(20_000, rng=rng))
    assert 1.3 < truth.mise(h, 20_000) / sweeps.least_mise(truth, np.array([0.1]), 20_000) < 2


def test_the_top_of_a_coarsely_rounded_peak_does_not_widen_h(rng):
    x = np.append(rng.normal(0, 1.5, 50_000), rng.normal(500, 60, 50_000)).round()
    assert 0.55 <= select_bandwidth(x) < 0.7


def test_a_small_table_of_ratings_stays_above_its_step():
    for rng in map(R, range(5)):
        x = rng.integers(5, size=(40, 1)) + rng.binomial(1, 0.1, (40, 2))
        assert np.linalg.eigvalsh(select_bandwidth(x)).min() ** 0.5 > 0.549


def test_a_level_density_between_bounds_gets_more_than_scotts_h():
    samples = R(0).random((21, 1000))
    assert (
        np.median(parzen.batch(samples, bounds=(0, 1)).bandwidth)
        > 2 * KDE(samples[0], "scott").bandwidth
    )


def test_sharpening_a_normal_sample_nearly_reaches_its_limit():
    found = [select_bandwidth(R(seed).normal(size=10_000), reduce_bias=True) for seed in range(9)]
    assert np.median(found) == pytest.approx(10_000 ** (-1 / 9), rel=0.05)


def test_thousands_of_repeats_count_once():
    for x in R(0).normal(size=(10, 300)) + 6 * (np.arange(300) % 2):
        h = select_bandwidth(x, weights=np.full(300, 10_000), weight_type="frequency")
        assert h == pytest.approx(select_bandwidth(x), rel=0.05)


def test_an_edge_of_a_small_sample_is_seldom_taken_for_a_pole():
    h = parzen.batch(R(0).exponential(size=(400, 100))).bandwidth
    assert np.mean(h > 0.3) < 0.05


def test_hundreds_of_solid_clusters_are_structure(rng):
    x = rng.normal(rng.choice(rng.uniform(0, 100, 300), 150_000), 0.002)
    assert select_bandwidth(x) < 0.002


def test_bins_do_not_hide_a_few_values(rng):
    x = rng.normal(0, 0.4, 500).round()
    bins = parzen.linear_bin(x, 1000, limits=(-20, 20))
    assert select_bandwidth(bins) == pytest.approx(select_bandwidth(x), rel=0.01)


def test_rows_that_nearly_repeat_do_not_shatter_a_plane(rng):
    x = np.repeat(rng.normal(size=(600, 2)), 30, axis=0) + rng.normal(0, 1e-3, (18_000, 2))
    assert KDE(x).bandwidth.min() > 0.9 * select_bandwidth(x[:, 0]) > 0.1


def test_repeats_in_one_column_draw_no_stripes(rng):
    x = np.column_stack([np.repeat(rng.normal(size=60), 200), rng.normal(size=12_000)])
    assert KDE(x).bandwidth[0] > 0.9 * select_bandwidth(x[:, 0])


def test_a_dense_core_does_not_set_h_in_many_dimensions(rng):
    x = rng.normal(size=(3000, 8)) * np.exp(2 * rng.normal(size=(3000, 1)))
    assert np.median(KDE(x[:2500]).logpdf(x[2500:])) > -25


@pytest.mark.slow
@pytest.mark.parametrize("shape", [0.3, 0.5])
def test_a_pole_outlasts_bins_rounding_and_an_offset(rng, shape):
    x = rng.gamma(shape, 100, 2**18 + 1)
    found = [select_bandwidth(data) for data in (x, x[:-1].round(3), x[:-1] + 1e6)]
    assert found == pytest.approx([select_bandwidth(x[:-1])] * 3, rel=0.3)


def test_jitter_is_seen_through_a_transform(rng):
    x = rng.normal(60, 12, 20_000).round()
    found = select_bandwidth(rng.normal(x, 1e-3), transform="log")
    assert found == pytest.approx(select_bandwidth(x, transform="log"), rel=0.01)


@pytest.mark.slow
def test_a_small_grid_of_towns(rng):
    x = rng.normal(10 * rng.integers(6, size=(20_000, 2)), 0.05)
    assert KDE(x).bandwidth.max() < 0.03


def test_a_stray_row_beside_a_few_values_changes_nothing():
    x = np.repeat([36.0, 60.0], [7000, 3000])
    assert select_bandwidth(np.append(x, 36.01)) == pytest.approx(select_bandwidth(x))


def test_sites_whose_jitter_overlaps_are_not_merged():
    assert sweeps.jitter(361, (1000, 5000, 20_000, 100_000)) < 1.05

"""The default bandwidth matrix, on clusters, outliers, point masses and heaps."""

import numpy as np
import pytest
from naive_selectors import distance

import parzen
from parzen import KDE, select_bandwidth

R = np.random.default_rng


def widths(matrix):
    return np.sqrt(np.linalg.eigvalsh(matrix))


@pytest.mark.slow
@pytest.mark.parametrize("outlier", [(0, -9999), (1e9, 1e9), (-500, 3)])
@pytest.mark.parametrize("options", [{}, {"diagonal": True}, {"kernel": "epanechnikov"}])
def test_an_outlier_changes_nothing(outlier, options):
    x = R(0).normal(size=(1000, 2))
    found = KDE(np.vstack([x, outlier]), **options).pdf([0, 0])
    assert found == pytest.approx(KDE(x, **options).pdf([0, 0]), rel=0.01)
    assert found == pytest.approx(0.14, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("d", [3, 8])
def test_outliers_in_more_dimensions(rng, d):
    x = rng.normal(size=(1500, d))
    coded = np.where(rng.random(x.shape) < 0.003, -9999, x)
    assert widths(select_bandwidth(coded)) == pytest.approx(widths(select_bandwidth(x)), rel=0.05)


@pytest.mark.parametrize("gap", [10, 100, 1e5])
def test_round_clusters_get_a_round_kernel(gap):
    x = R(0).normal(size=(1000, 2)) + gap * (np.arange(1000) % 2)[:, None]
    kde = KDE(x)
    assert kde.pdf([[0, 0], [gap, gap]]) == pytest.approx(0.07, abs=0.012)
    assert widths(kde.bandwidth_matrix) == pytest.approx(500 ** (-1 / 6), rel=0.2)


@pytest.mark.slow
@pytest.mark.parametrize("d", [4, 10])
def test_clusters_in_more_dimensions(rng, d):
    x = rng.normal(size=(2000, d))
    found = widths(select_bandwidth(x + 100 * (np.arange(2000) % 2)[:, None]))
    assert found == pytest.approx(widths(select_bandwidth(x[::2])).mean(), rel=0.35)


@pytest.mark.parametrize("place", [0, 7])
def test_a_point_mass_changes_little(place):
    x = R(0).normal(size=(1000, 2))
    found = select_bandwidth(np.vstack([x, np.full((1000, 2), place)]))
    assert widths(found) == pytest.approx(widths(select_bandwidth(x)), rel=0.15)


def test_codes_for_missing_answers_change_little(rng):
    x = rng.normal(size=(3300, 2))
    x[3000:, 0] = np.repeat([997, 998, 999], 100)
    assert widths(select_bandwidth(x)) == pytest.approx(widths(select_bandwidth(x[:3000])), rel=0.1)


@pytest.mark.slow
def test_poles_do_not_shatter_the_estimate():
    corners = 1 / (1 + np.exp(-10 * R(0).normal(size=(1000, 2))))
    assert widths(select_bandwidth(corners, bounds=[(0, 1)] * 2)).min() > 0.02
    edge = np.column_stack([R(0).chisquare(0.3, 2000), R(1).normal(size=2000)])
    assert widths(select_bandwidth(edge, bounds=[(0, None), (None, None)])).min() > 0.02


def test_no_axis_shows_its_comb(rng):
    x = rng.multivariate_normal([62, 57], [[2, -0.9], [-0.9, 5]], 50_000).round(1)
    x[:, 1] = np.where(rng.random(len(x)) < 0.98, x[:, 1].round(), x[:, 1])
    kde = KDE(x)
    on, between, beside = kde.pdf([[62, 56], [62, 56.5], [62, 57]])
    assert between == pytest.approx((on + beside) / 2, rel=0.03)
    assert np.sqrt(kde.bandwidth_matrix[0, 0]) < 0.4


@pytest.mark.slow
def test_frequency_weights_are_repeated_rows():
    x, counts = R(0).normal(size=(900, 4)) ** 3, R(1).integers(1, 20, 900)
    weighted = select_bandwidth(x, weights=counts, weight_type="frequency")
    assert distance(weighted, select_bandwidth(np.repeat(x, counts, axis=0))) < 1e-4


def test_repeated_rows_count_once(rng):
    x = rng.normal(size=(1000, 2))
    found = widths(select_bandwidth(np.repeat(x, 5, axis=0)))
    assert found == pytest.approx(widths(select_bandwidth(x)), rel=0.05)


def test_one_heavy_weight_does_not_narrow_it(rng):
    x, weights = rng.normal(size=(1000, 2)), np.append(1e4, np.ones(999))
    assert widths(select_bandwidth(x, weights=weights)).min() > widths(select_bandwidth(x)).max()


@pytest.mark.slow
def test_the_estimate_in_a_box_integrates_to_one():
    nodes = (np.stack(np.mgrid[:100, :100], axis=-1).reshape(-1, 2) + 0.5) / 100
    for seed in range(10):
        kde = KDE(R(seed).random((15, 2)), bounds=[(0, 1)] * 2)
        assert kde.pdf(nodes).mean() == pytest.approx(1, abs=2e-4)


@pytest.mark.slow
@pytest.mark.parametrize("apart", [0, 1.5, 3, 6])
@pytest.mark.parametrize("lean", [0.7, -0.6])
def test_is_as_good_as_the_plug_in_on_clean_mixtures(rng, apart, lean):
    covariances = [[[1, 0.7], [0.7, 1]], [[1, lean], [lean, 1]]]
    truth = parzen.NormalMixture([0.4, 0.6], [[0, 0], [apart, 0]], covariances)
    samples = [truth.sample(400, rng=rng) for _ in range(8)]
    default, plug_in = (sum(truth.ise(KDE(x, m)) for x in samples) for m in ("auto", "dpi"))
    assert default < 1.03 * plug_in


def test_columns_without_spread_are_named(rng):
    x = rng.normal(size=(100, 2))
    with pytest.raises(ValueError, match="column 2 is collinear"):
        select_bandwidth(np.column_stack([x, x.sum(axis=1)]))
    with pytest.raises(ValueError, match="column 2 is constant"):
        select_bandwidth(np.column_stack([x, np.repeat([0.3, 0.1 + 0.2], 50)]))

"""No selector depends on where a period is cut."""

import numpy as np
import pytest
from naive_selectors import distance

import parzen
from parzen import KDE, select_bandwidth
from parzen._bandwidth.methods import METHODS

DAY = {"bounds": (0, 24), "boundary": "periodic"}
CUTS = 12, 0, 5.25, 23.5


def hours(kind, rng):
    x = rng.normal(0, 0.5, 600)
    return {
        "one peak": x,
        "two peaks": 2 * x + 9 * (rng.random(600) < 0.3),
        "opposite peaks": np.append(x, x + 12),
        "level": rng.uniform(0, 24, 600),
    }[kind]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::parzen.BandwidthWarning")
@pytest.mark.parametrize("kind", ["one peak", "two peaks", "opposite peaks", "level"])
@pytest.mark.parametrize("method", METHODS)
def test_in_one_column(rng, method, kind):
    x = hours(kind, rng)
    found = [select_bandwidth((x + cut) % 24, method, **DAY) for cut in CUTS]
    assert found == pytest.approx([found[0]] * len(CUTS), rel=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_a_narrow_peak_gets_the_h_that_it_has_on_a_line(rng, method):
    x = rng.normal(0, 0.5, 600)
    assert KDE(x % 24, method, **DAY).bandwidth == pytest.approx(KDE(x, method).bandwidth, rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "silverman", "scott", "sj", "dpi", "lscv"])
@pytest.mark.parametrize("weighted", [False, True])
def test_in_a_batch_and_a_stream(rng, method, weighted):
    samples = [(hours("two peaks", rng)[:n] + cut) % 24 for n, cut in ((600, 0), (450, 20))]
    weights = [rng.uniform(1, 2, len(x)) if weighted else None for x in samples]
    pairs = list(zip(samples, weights, strict=True))
    alone = [select_bandwidth((x + 7) % 24, method, weights=w, **DAY) for x, w in pairs]
    batch = parzen.batch(samples, bandwidth=method, weights=weights if weighted else None, **DAY)
    streams = [select_bandwidth(parzen.Accumulator().add(x, w), method, **DAY) for x, w in pairs]
    assert [*batch.bandwidth, *streams] == pytest.approx(alone * 2, rel=2e-3)


@pytest.mark.parametrize("method", ["auto", "silverman", "dpi"])
def test_on_bins(rng, method):
    x = rng.normal(0, 0.5, 20_000)
    bins = parzen.linear_bin(x % 24, 4801, limits=(0, 24))
    assert KDE(bins, method, **DAY).bandwidth == pytest.approx(KDE(x, method).bandwidth, rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "scott", "normal_scale", "dpi", "lscv", "mlcv"])
@pytest.mark.parametrize("d", [2, 3])
def test_in_several_columns(rng, method, d):
    x = rng.normal(0, 0.5, (300, d))
    options = {
        "bounds": [(0, 24), (0, 24), (None, None)][:d],
        "boundary": ["periodic", "periodic", "reflection"][:d],
    }
    found = []
    for cut in (12, 0):
        moved = np.column_stack([(x[:, :2] + cut) % 24, x[:, 2:]])
        found.append(select_bandwidth(moved, method, **options))
    assert distance(*found) < 1e-3


def test_the_estimate_and_the_data_keep_the_period_that_was_given(rng):
    x = rng.normal(0, 0.5, 500) % 24
    given, kde = x.copy(), KDE(x, "silverman", **DAY)
    assert kde.pdf([0.2, 23.8]) == pytest.approx(KDE(x, kde.bandwidth, **DAY).pdf([0.2, 23.8]))
    assert np.array_equal(x, given)

"""Scaled accumulators, against the same rows in memory with their decayed weights."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from parzen import KDE, Accumulator, estimate
from parzen._streams.groups import read_streams

POINTS = np.linspace(-3, 3, 13)
each = pytest.mark.parametrize


def kish(weights):
    return weights.sum() ** 2 / (weights @ weights)


@pytest.mark.slow
@each("weight_type", ["sampling", "frequency"])
@each("grouped", [False, True])
def test_any_history_gives_the_weighted_estimate(weight_type, grouped):
    steps = st.tuples(st.sampled_from([0.3, 0.9, 1, 2.5]), st.booleans(), st.integers(0, 3))

    @settings(max_examples=12)
    @given(st.lists(steps, min_size=1, max_size=6))
    def check(history):
        rng, window = np.random.default_rng(0), Accumulator(weight_type)
        x, weights, factors = np.empty((3, 0))
        for factor, weighted, way in history:
            chunk, own = rng.normal(size=20), rng.integers(1, 5, 20) if weighted else None
            labels = np.arange(20) % 2 if grouped else None
            window = pickle.loads(pickle.dumps(window)) if way == 1 else window
            window = factor * window
            if way == 2:
                window = Accumulator(weight_type).add(chunk, own, groups=labels) + window
            else:
                window.add(chunk, own, groups=labels)
            x, weights = np.append(x, chunk), np.append(weights, own if weighted else np.ones(20))
            factors = np.append(factors * factor, np.ones(20))
        if grouped:
            window, x, weights, factors = window[0], x[::2], weights[::2], factors[::2]
        if weight_type == "frequency":
            x, factors = x.repeat(weights.astype(int)), factors.repeat(weights.astype(int))
            weights = 1.0
        found, truth = KDE(window, 0.4), KDE(x, 0.4, weights=weights * factors)
        terms = np.exp(-0.5 * ((POINTS[:, None] - x) / 0.4) ** 2) / (0.4 * np.sqrt(2 * np.pi))
        np.testing.assert_allclose(found.pdf(POINTS), np.average(terms, 1, weights * factors))
        np.testing.assert_allclose(found.variance(POINTS), truth.variance(POINTS), atol=1e-12)
        assert found._estimate.sample.effective_n == pytest.approx(kish(weights * factors))
        assert window.n == found.n == pytest.approx(kish(factors), abs=0.5001)

    check()


def test_scaling_alone_changes_no_estimate_and_never_underflows(z):
    plain = Accumulator().add(z)
    scaled = np.float64(0.9) * plain
    for _ in range(20):
        scaled *= 1e-300
    assert scaled.n == plain.n
    assert KDE(scaled).bandwidth == KDE(plain).bandwidth
    assert (KDE(scaled).pdf(POINTS) == KDE(plain).pdf(POINTS)).all()
    assert KDE(scaled * 3 + Accumulator().add([1.0]) * 0 + scaled, 1).mean() == pytest.approx(
        z.mean()
    )
    assert KDE(scaled.add([5.0, 7.0]), 1).mean() == pytest.approx(6)
    assert scaled.n == 2


def test_the_scale_of_the_weights_does_not_matter():
    faded = Accumulator().add([0.0, 1.0], [1e200, 1e200]) * 1e-200
    assert KDE(pickle.loads(pickle.dumps(faded)).add([5.0]), 1).mean() == pytest.approx(2)


def test_only_the_operator_in_place_changes_an_accumulator():
    first = same = Accumulator().add([0.0])
    (first * 0.5).add([9.0])
    first *= 0.25
    assert first is same
    assert KDE(first.add([5.0]), 1).mean() == pytest.approx(4)


@each("factor", [-1, np.nan, np.inf, True, "2", None, [2], Accumulator()])
def test_bad_factors(factor):
    with pytest.raises((TypeError, ValueError), match=r"factor|multiply|unsupported"):
        Accumulator().add([1.0]) * factor


@pytest.mark.slow
def test_a_drifting_window_stays_small_and_sharp(rng):
    # In all, the first weights are multiplied by 2**-10,000.
    window, x = Accumulator(max_bins=4096), rng.normal(size=(10_000, 20))
    x += np.arange(10_000)[:, None] / 10
    for chunk in x:
        window *= 0.5
        window.add(chunk)
    truth = KDE(x[-40:].ravel(), weights=(0.5 ** np.arange(40))[::-1].repeat(20), bandwidth=0.3)
    points, density = KDE(window, 0.3).grid()
    assert window.n == 60
    assert np.ptp(points) < 12
    assert abs(density - truth.pdf(points)).max() < 2e-4 * density.max()
    # A chunk is forgotten below 1e-6 of a mean weight that counts up to 4,096 waiting chunks.
    assert len(window._summary().bins.counts) <= 20 * np.log2(4096 / 1e-6)


@pytest.mark.slow
@each("d", [1, 2])
def test_bins_become_fine_again_after_wide_data(rng, d):
    window = Accumulator(max_bins=1024**d // 16 ** (d - 1))
    window.add(rng.normal(0, 1e4, (5000, d)))
    for _ in range(60):
        last = rng.normal(size=(300, d))
        window = pickle.loads(pickle.dumps(window * 0.3)).add(last)
    tally, bins = window._summary()
    assert bins.spacing.max() <= 1 / 16
    assert max(-tally.low.min(), tally.high.max()) < 5
    found = KDE((window * 1e-3).add(last), 1.0)
    assert found.pdf(last[:5]) == pytest.approx(KDE(last, 1.0).pdf(last[:5]), rel=2e-3)


def test_dead_groups_are_forgotten_and_sizes_decay():
    window = Accumulator()
    for step in range(100):
        window = (window * 0.5).add([1.0, 2.0], groups=[step, step])
    assert window.labels.tolist() == [*range(79, 100)]
    assert window[80].n == 2
    sizes = read_streams(window, None, None, Accumulator()).sizes
    np.testing.assert_allclose(sizes[-3:], [0.5, 1, 2])
    assert (window * 1e-30).add([1.0], groups=[0]).labels.tolist() == [0]


@pytest.mark.slow
def test_the_defaults_suit_the_effective_size(rng):
    window, x = Accumulator(), rng.normal(size=(300, 100))
    for chunk in x:
        window = (window * 0.9).add(chunk)
    assert window.n == 1900
    assert KDE(window).bandwidth == pytest.approx(1.06 * 1900**-0.2, rel=0.25)
    assert estimate(window).pdf(0.0) == pytest.approx(0.399, rel=0.08)

"""The same data gives the same default, however it is passed."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from naive_selectors import distance

import parzen
from parzen import Accumulator, select_bandwidth


def column(seed, n, shape, step, spike, copies):
    rng = np.random.default_rng(seed)
    x = {
        "normal": rng.normal(size=n),
        "skewed": rng.lognormal(size=n),
        "heavy": rng.standard_cauchy(n),
        "pole": rng.chisquare(1, n),
        "clusters": rng.normal(size=n) + 30 * rng.integers(3, size=n),
    }[shape]
    steps = step * rng.choice([1, 1, 5], n)
    x = steps * np.rint(x / steps) if step else x
    x = np.repeat(np.where(rng.random(n) < spike, 0.0, x), rng.integers(1, copies + 1, n))
    return np.append(x, [0.5, 1.0])


columns = st.builds(
    column,
    st.integers(0, 10**6),
    st.sampled_from([1, 8, 60, 500, 4000]),
    st.sampled_from(["normal", "skewed", "heavy", "pole", "clusters"]),
    st.sampled_from([0, 0.01, 0.1, 0.5]),
    st.sampled_from([0, 0, 0.1, 0.7]),
    st.sampled_from([1, 1, 4]),
)


@pytest.mark.slow
@given(columns, st.sampled_from([-1, 2.54, 1e-120, -1e120]), st.sampled_from([0, 273.15, -1e6]))
def test_unit_and_offset(x, unit, offset):
    assert select_bandwidth((x + offset) * unit) == pytest.approx(
        abs(unit) * select_bandwidth(x), rel=0.02, abs=0
    )


@pytest.mark.slow
@given(columns)
def test_order_weights_and_streams(x):
    h, (values, counts) = select_bandwidth(x), np.unique(x, return_counts=True)
    stream = sum(Accumulator().add(part) for part in np.array_split(x, 3))
    found = [
        select_bandwidth(np.random.default_rng(0).permutation(x)),
        select_bandwidth(values, weights=counts, weight_type="frequency"),
        select_bandwidth(x, weights=np.full(len(x), 0.3)),
        select_bandwidth(stream),
    ]
    assert found == pytest.approx([h] * 4, rel=1e-6)


@pytest.mark.slow
@given(
    st.lists(columns, min_size=1, max_size=5),
    st.sampled_from([None, "sampling", "frequency", "analytic"]),
    st.sampled_from([{}, {"kernel": "biweight", "adjust": 2}, {"bounds": (0, None)}]),
)
def test_batch(samples, weight_type, options):
    samples = [np.abs(x) for x in samples]
    weights = weight_type and [1 + np.arange(len(x)) % 3 for x in samples]
    options = options | {"weight_type": weight_type or "sampling"}
    alone = [
        parzen.KDE(x, weights=weights and weights[i], **options).bandwidth
        for i, x in enumerate(samples)
    ]
    together = parzen.batch(samples, weights=weights, size=8, **options).bandwidth
    assert together == pytest.approx(alone, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["repeated", "zeros", "partly rounded", "skewed"])
def test_a_stream_too_long_to_keep_its_values(rng, kind):
    z = rng.normal(size=700_000)
    x = {
        "repeated": np.repeat(z[:350_000], 2),
        "zeros": z * (rng.random(len(z)) < 0.7),
        "partly rounded": np.where(rng.random(len(z)) < 0.5, z.round(1), z),
        "skewed": np.exp(z),
    }[kind]
    stream = sum(Accumulator().add(part) for part in np.array_split(x, 5))
    assert select_bandwidth(stream) == pytest.approx(select_bandwidth(x), rel=0.02)


@pytest.mark.slow
@settings(max_examples=15)
@given(columns, columns)
def test_a_plane(x, y):
    rng = np.random.default_rng(0)
    rows = np.column_stack([rng.choice(x, 600), rng.choice(y, 600)])
    rows = np.vstack([rows, [[0.1, 0.2], [0.3, 0.1], [0.7, 0.9]]])
    distinct, counts = np.unique(rows, axis=0, return_counts=True)
    units = np.array([-1e3, 0.37])
    found = [
        select_bandwidth(distinct, weights=counts, weight_type="frequency"),
        select_bandwidth(rows[::-1, ::-1])[::-1, ::-1],
        select_bandwidth(rows * units + 5) / np.outer(units, units),
        select_bandwidth(Accumulator().add(rows)),
    ]
    whitener = np.linalg.inv(np.linalg.cholesky(select_bandwidth(rows)))
    assert np.sqrt(np.linalg.eigvalsh(whitener @ found @ whitener.T)) == pytest.approx(1, rel=0.02)


@pytest.mark.slow
def test_a_stream_of_repeated_rows(rng):
    rows = rng.permutation(np.repeat(rng.normal(size=(5000, 2)), 30, axis=0))
    stream = sum(Accumulator().add(part) for part in np.array_split(rows, 4))
    assert distance(select_bandwidth(stream), select_bandwidth(rows)) < 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["normal", "skewed", "pole", "claw", "some repeats", "some heaps"])
def test_a_large_sample_is_binned_only_where_that_hides_nothing(rng, kind):
    z = rng.normal(size=100_000)
    x = {
        "normal": z,
        "skewed": np.exp(z),
        "pole": rng.gamma(0.7, size=len(z)),
        "claw": parzen.marron_wand(10).sample(len(z), rng=rng),
        "some repeats": np.append(z, z[:20_000]),
        "some heaps": np.where(rng.random(len(z)) < 0.02, (4 * z).round() / 4, z),
    }[kind]
    assert select_bandwidth(x) == pytest.approx(select_bandwidth(Accumulator().add(x)), rel=5e-3)

"""How a `Design` is read, aligned, refused and stored, and how chains are cut into blocks."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import parzen
from bench.dependent import autoregressive, jackknife
from parzen import KDE, Design

ROW = np.arange(60)
X, CLUSTER, STRATUM = np.sin(ROW * ROW) + np.cos(ROW // 5), ROW // 5, ROW // 20
WEIGHTS = 1.0 + ROW[:, None] * np.arange(1, 7) % 11
AT = [-1.0, 0.0, 1.0]


def variance(x=X, options=None, **design):
    return KDE(x, 0.4, design=Design(**design), **(options or {})).variance(AT)


@pytest.mark.parametrize(
    "labels",
    [
        [f"school {c}" for c in CLUSTER],
        (CLUSTER * 20 - 110).astype(np.int8),
        (CLUSTER - 128).astype(np.int8),
        CLUSTER * 2**59,
        CLUSTER / 7,
        CLUSTER.astype("M8[D]"),
        np.column_stack([CLUSTER // 3, CLUSTER % 3]),
    ],
)
def test_labels_of_any_kind(labels):
    assert_allclose(variance(clusters=labels), variance(clusters=CLUSTER))


def test_clusters_are_nested_in_strata():
    expected = variance(clusters=CLUSTER, strata=STRATUM)
    assert_allclose(variance(clusters=CLUSTER % 4, strata=STRATUM), expected)


@pytest.mark.slow
def test_frames_are_aligned_by_index(rng):
    pd = pytest.importorskip("pandas")
    x, order = pd.Series(X), rng.permutation(60)
    labels = pd.DataFrame({"c": CLUSTER, "s": pd.Categorical(STRATUM, range(5))}).iloc[order]
    expected = variance(clusters=CLUSTER, strata=STRATUM)
    assert_allclose(variance(x, clusters=labels.c, strata=labels.s), expected)
    found = variance(x, replicates=pd.DataFrame(WEIGHTS).iloc[order], replicate_scale=0.5)
    assert_allclose(found, variance(replicates=WEIGHTS, replicate_scale=0.5))


def test_omitted_rows_leave_their_clusters_in_the_design():
    x, omit = np.where(ROW < 7, np.nan, X), {"nan_policy": "omit"}
    expected = variance(X, {"weights": ROW >= 7}, clusters=CLUSTER)
    assert_allclose(variance(x, omit, clusters=CLUSTER), expected)
    assert_allclose(variance(X[7:], clusters=CLUSTER[7:]) * (10 / 11) * (12 / 11), expected)
    found = variance(x, omit, replicates=WEIGHTS, replicate_scale=1)
    assert_allclose(found, variance(X[7:], replicates=WEIGHTS[7:], replicate_scale=1))


@pytest.mark.parametrize("strata", [None, STRATUM])
def test_missing_labels(strata):
    labels, design = np.where(ROW < 3, np.nan, CLUSTER), {"strata": strata}
    with pytest.raises(ValueError, match=r"clusters has 3 missing labels.*nan_policy='omit'"):
        variance(clusters=labels, **design)
    expected = variance(X, {"weights": ROW >= 3}, clusters=CLUSTER, **design)
    assert_allclose(variance(X, {"nan_policy": "omit"}, clusters=labels, **design), expected)
    assert_allclose(variance(X, {"weights": ROW >= 3}, clusters=labels, **design), expected)


@pytest.mark.parametrize(
    "design, error, message",
    [
        ({}, ValueError, "given none"),
        ({"clusters": CLUSTER, "chains": 2}, ValueError, "given clusters and chains"),
        ({"replicates": WEIGHTS}, ValueError, "needs replicate_scale"),
        ({"replicate_scale": 1}, ValueError, "needs replicates"),
        ({"replicates": WEIGHTS, "replicate_scale": 0}, ValueError, "positive"),
        ({"replicates": WEIGHTS, "replicate_scale": [1, 2]}, ValueError, "each of the 6"),
        ({"replicates": WEIGHTS.T, "replicate_scale": 1}, ValueError, r"shape \(60, R\)"),
        ({"replicates": WEIGHTS * np.nan, "replicate_scale": 1}, ValueError, "NaN"),
        ({"replicates": WEIGHTS * np.arange(6), "replicate_scale": 1}, ValueError, "column 0"),
        ({"clusters": "school"}, TypeError, "a label for each row"),
        ({"clusters": 12}, TypeError, "a label for each row"),
        ({"clusters": CLUSTER[1:]}, ValueError, "clusters must have one label"),
        ({"clusters": ROW * 0}, ValueError, "one cluster"),
        (
            {"clusters": CLUSTER, "strata": np.where(ROW < 5, "north", "south")},
            ValueError,
            "stratum 'north' has only one cluster.*merge",
        ),
        ({"strata": ROW}, ValueError, "'4' and 55 more each have only one row"),
        ({"chains": 7}, ValueError, "7 does not divide the 60 rows"),
        ({"chains": 0}, ValueError, "at least 1"),
        ({"chains": 2.0}, TypeError, "integer"),
    ],
)
def test_bad_designs(design, error, message):
    with pytest.raises(error, match=message):
        variance(**design)


def test_what_does_not_combine_with_a_design():
    design = Design(clusters=CLUSTER)
    for data in parzen.linear_bin(X, 20), parzen.Accumulator().add(X):
        with pytest.raises(ValueError, match="design needs each row"):
            KDE(data, 0.4, design=design)
    with pytest.raises(TypeError, match=r"must be a parzen\.Design"):
        KDE(X, design=CLUSTER)
    with pytest.raises(ValueError, match="assumes independent rows"):
        KDE(X, design=design).variance(AT, "approximate")
    with pytest.raises(ValueError, match="define the variance themselves"):
        KDE(X, design=Design(replicates=WEIGHTS, replicate_scale=1)).variance(AT, "bootstrap")
    with pytest.raises(ValueError, match="nearly all"), pytest.warns(match="holds 100%"):
        KDE(X, 0.4, weights=(ROW < 5) + 1e-9, design=design).variance(AT, "jackknife")
    with pytest.raises(ValueError, match="only one cluster with any weight"):
        KDE(X, 0.4, weights=ROW < 5, design=design).confidence_interval(AT)
    with pytest.raises(ValueError, match="takes each row as one observation"):
        variance(X, {"weights": ROW % 3, "weight_type": "frequency"}, strata=STRATUM)


@pytest.mark.slow
def test_dask_data_is_refused():
    lazy = pytest.importorskip("dask.array").from_array(X, 20)
    with pytest.raises(ValueError, match=r"compute\(\) the data"):
        KDE(lazy, design=Design(chains=2))


@pytest.mark.parametrize("reduce_bias", [False, True])
@pytest.mark.parametrize(
    "design",
    [
        Design(clusters=CLUSTER, strata=STRATUM),
        Design(replicates=WEIGHTS, replicate_scale=0.5),
        Design(chains=60),
    ],
)
def test_a_design_is_pickled(design, reduce_bias):
    kde = KDE(X, 0.4, design=design, reduce_bias=reduce_bias)
    again = KDE(X, 0.4, design=pickle.loads(pickle.dumps(design)), reduce_bias=reduce_bias)
    for other in pickle.loads(pickle.dumps(kde)), again:
        assert repr(other) == repr(kde)
        assert "design=" in repr(other)
        assert_array_equal(other.confidence_interval(AT), kde.confidence_interval(AT))


def test_later_changes_to_the_arguments_do_not_reach_the_estimate():
    labels, weights = CLUSTER.copy(), WEIGHTS.copy()
    designs = Design(clusters=labels), Design(replicates=weights, replicate_scale=1)
    fits = [KDE(X, 0.4, design=design, copy=True) for design in designs]
    before = [fit.variance(AT) for fit in fits]
    assert_array_equal(labels, CLUSTER)
    assert_array_equal(weights, WEIGHTS)
    labels[:30], weights[:30] = 0, 1
    assert_array_equal([fit.variance(AT) for fit in fits], before)


def blocks(x, chains, **options):
    return KDE(x, 1.0, design=Design(chains=chains), **options)._estimate.design.labels


@pytest.mark.slow
@pytest.mark.parametrize("correlation", [0.9, 0.99])
def test_blocks_are_several_autocorrelation_times_long(rng, correlation):
    time = (1 + correlation) / (1 - correlation)
    labels = blocks(autoregressive(rng, correlation, round(800 * time)), 4)
    lengths = np.bincount(labels)
    assert 6 * time < lengths.min() <= lengths.max() < 14 * time
    assert set(np.diff(labels)) == {0, 1}
    assert (np.diff(labels.reshape(4, -1)[:, [0, -1]].ravel())[1::2] == 1).all()


@pytest.mark.slow
def test_the_slowest_feature_of_any_column_sets_the_blocks(rng):
    slow = autoregressive(rng, 0.98, 40_000, 1)
    plain = blocks(slow, 1).max()
    # Random signs leave the values uncorrelated, and their sizes as correlated as they were.
    assert blocks(slow * rng.choice([-1, 1], len(slow)), 1).max() < 4 * plain
    assert blocks(np.column_stack([rng.normal(size=len(slow)), slow]), 1).max() == plain
    assert blocks(rng.permutation(slow), 1).max() == 499


def test_chains_may_be_labelled_interleaved_or_unequal(rng):
    x = autoregressive(rng, 0.8, 2700, 3)
    expected = variance(x, chains=3)
    assert_allclose(variance(x, chains=np.repeat(["a", "b", "c"], 900)), expected)
    assert_allclose(variance(x.reshape(3, -1).T.ravel(), chains=np.arange(2700) % 3), expected)
    labels = blocks(x, np.arange(2700) >= 5)
    assert labels[4] < labels[5]


def test_a_count_is_the_time_spent_in_one_place(rng):
    x, counts = autoregressive(rng, 0.7, 3000, 1), rng.geometric(0.2, 3000)
    found = variance(x, {"weights": counts, "weight_type": "frequency"}, chains=1)
    assert_allclose(found, variance(x.repeat(counts), chains=1), rtol=0.25)


def test_chains_that_disagree_get_a_warning_and_a_wide_interval(rng):
    x = rng.normal(size=4000) + np.repeat([0, 0, 0, 4], 1000)
    with pytest.warns(UserWarning, match="worth only about [0-9] independent draws"):
        _, _, low, high = KDE(x, 0.3, design=Design(chains=4)).confidence_interval(4.0)
    assert low == 0 and high > 0.3


@pytest.mark.filterwarnings("ignore:the chains are worth")
@pytest.mark.parametrize("x", [[0.0, 1.0], [1.0] * 50, [0.0, 1.0] * 50, [0, 0, 0, 1e300]])
def test_degenerate_chains(x):
    assert np.isfinite(variance(x, chains=1)).all()


@pytest.mark.slow
def test_a_small_slow_component_lengthens_the_blocks(rng):
    x = 0.2 * autoregressive(rng, 0.998, 100_000, 1) + rng.normal(size=100_000)
    assert np.bincount(blocks(x, 1)).min() > 3000


def test_a_dominant_cluster_gets_a_warning():
    kde = KDE(X, 0.4, weights=np.where(ROW < 2, 40, 1), design=Design(clusters=ROW // 2))
    with pytest.warns(UserWarning, match="one cluster holds 58% of the weight"):
        kde.variance(AT)


def test_replicates_of_other_weights_get_a_warning(rng):
    labels, weights = np.arange(600) // 20, rng.lognormal(0, 0.5, 600)
    counts = rng.multinomial(29, np.full(30, 1 / 30), 200).T[labels]
    for factors in jackknife(labels).replicates, counts:
        own = Design(replicates=factors * weights[:, None], replicate_scale=1)
        KDE(weights, 0.4, weights=weights, design=own)
        for given in (
            {"design": own},
            {"design": replace(own, replicates=factors), "weights": weights},
        ):
            with pytest.warns(UserWarning, match="not in proportion to the weights"):
                KDE(weights, 0.4, **given)


def test_one_draw_is_refused():
    with pytest.raises(ValueError, match="at least two"):
        variance([1.0], chains=1)

"""The test under a design and for pairs: what it reads, what it ranks, its level and its power."""

import itertools
import pickle

import numpy as np
import pytest
from scipy import stats

import parzen
from bench.dependent import jackknife
from parzen import Design
from parzen._comparison import cluster_signs
from parzen._comparison.cells import Gram, cells_of
from parzen._comparison.pool import read_pool
from parzen._data.joined_clusters import joined
from parzen._data.row_design import Clusters

X, Y, U = np.random.default_rng(5).normal(size=(3, 60))
W, LABELS = np.exp(U / 2), np.arange(60) // 5
JACKKNIFE = {"replicates": 1 - np.eye(12)[LABELS], "replicate_scale": 11 / 12}
DESIGNS = {
    "clusters": Design(clusters=LABELS),
    "strata": Design(clusters=LABELS, strata=LABELS // 3),
    "rows in strata": Design(strata=LABELS),
    "replicates": Design(**JACKKNIFE),
    "chains": Design(chains=2),
}


def compare(x, y, **options):
    return parzen.compare(x, y, **({"bandwidth": 0.5, "n_resamples": 99, "rng": 0} | options))


def assert_same(found, expected):
    assert found.statistic == pytest.approx(expected.statistic, rel=1e-9)
    assert found.pvalue == expected.pvalue
    np.testing.assert_allclose(found.difference([0.0, 1.0]), expected.difference([0.0, 1.0]))


def survey(rng, kind, shift=0.0):
    """Return 20 clusters of 8 rows with an intraclass correlation of 0.5, and their design."""
    labels = np.arange(160) // 8
    x = (rng.normal(size=20)[labels] + rng.normal(size=160)) / np.sqrt(2) + shift
    if kind == "strata":
        return x + labels // 2 / 2, Design(clusters=labels, strata=labels // 2)
    if kind == "jackknife":
        return x, Design(replicates=1 - np.eye(20)[labels], replicate_scale=19 / 20)
    if kind == "bootstrap":
        counts = rng.multinomial(19, np.full(20, 0.05), 50).T
        return x, Design(replicates=counts[labels], replicate_scale=1 / 50)
    if kind == "chains":
        steps = rng.normal(size=1019)
        return np.convolve(steps, np.full(20, 20**-0.5), "valid").round(1) + shift, Design(chains=1)
    return (x, Design(clusters=labels)) if kind else (rng.normal(shift, 1, 100), None)


@pytest.mark.slow
@pytest.mark.parametrize(
    "kinds",
    [("clusters",) * 2, ("strata",) * 2, ("jackknife", "bootstrap"), ("chains", None)],
    ids=str,
)
def test_designs_hold_the_level_and_find_a_shift(rng, kinds):
    def pvalue(shift):
        (x, dx), (y, dy) = survey(rng, kinds[0]), survey(rng, kinds[1], shift)
        return compare(x, y, design=(dx, dy), n_resamples=19, rng=rng).pvalue

    pvalues = np.array([pvalue(0.0) for _ in range(200)])
    for alpha in (0.1, 0.5):
        low, high = stats.binom.interval(0.999, 200, alpha)
        assert low <= np.count_nonzero(pvalues <= alpha) <= high
    assert np.median([pvalue(1.5) for _ in range(5)]) == 0.05


@pytest.mark.slow
def test_a_reweighting_is_found_only_if_it_depends_on_the_values(rng):
    def pvalue(slope):
        x = rng.normal(size=150)
        weights = None, np.exp(slope * x + rng.normal(0, 0.2, 150))
        return compare(x, x, weights=weights, paired=True, n_resamples=19, rng=rng).pvalue

    low, high = stats.binom.interval(0.999, 200, 0.1)
    assert low <= sum(pvalue(0.0) <= 0.1 for _ in range(200)) <= high
    assert pvalue(0.1) == 0.05


@pytest.mark.slow
@pytest.mark.parametrize("size", [1, 3])
@pytest.mark.parametrize("bounds", [None, (0, None)])
def test_paired_pvalue_is_that_of_all_exchanges(rng, size, bounds):
    x, y = rng.exponential([[1], [1.6]], (2, 8 * size)).round(1)
    z, labels = np.append(x, y), np.arange(8).repeat(size)
    gram = np.exp(-np.square(z[:, None] - z)) + bool(bounds) * np.exp(-np.square(z[:, None] + z))
    signs = np.array([*itertools.product([1, -1], repeat=8)])[:, labels]
    shares = np.hstack([signs, -signs])
    statistics = ((shares @ gram) * shares).sum(axis=1)
    exact = np.mean(statistics >= statistics[0] - 1e-9)
    design = Design(clusters=labels) if size > 1 else None
    found = compare(x, y, paired=True, design=design, bounds=bounds, n_resamples=20_000)
    assert found.method == "wild bootstrap"
    assert found.pvalue == pytest.approx(exact, abs=4 * np.sqrt(exact * (1 - exact) / 20_000))


@pytest.mark.parametrize("paired", [False, True])
@pytest.mark.parametrize("name", DESIGNS)
def test_the_ranked_statistic_has_no_row_with_itself_or_its_partner(rng, name, paired):
    own = jackknife(LABELS, weights=W) if name == "replicates" else DESIGNS[name]
    design = own if paired else (own, None)
    pool = read_pool(X.round(1), Y.round(1), (W, W * (U > -1)), 0.5, design=design, paired=paired)
    cells = cells_of(pool)
    gram = Gram(cells.centres)
    scheme = cluster_signs.ClusterSignFlips(pool, cells, gram, rng)
    multipliers = [rng.normal(size=(len(part.wild.totals), 1)) for part in scheme.parts]
    found = scheme._cell_sums(multipliers)

    shares = np.zeros(pool.n)
    for part, m in zip(scheme.parts, multipliers, strict=True):
        shares[part.rows] = part.wild.loadings @ m[:, 0]
    shares -= scheme.pooled * shares.sum()
    units = pool.pairs if paired else np.arange(pool.n)
    overlaps = np.exp(-np.square(pool.points - pool.points.T)) * (units[:, None] != units)
    assert found.within + gram.part(0, found.sums) == pytest.approx(shares @ overlaps @ shares)


@pytest.mark.parametrize("name", [None, *DESIGNS])
def test_identical_inputs_have_a_pvalue_of_one(name):
    result = compare(X, X, weights=(W, 3 * W), design=DESIGNS.get(name), paired=True)
    assert result.pvalue == 1
    np.testing.assert_allclose(result.difference(simultaneous=True)[1:], 0, atol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("paired", [False, True])
def test_many_dimensions_keep_their_power(rng, paired):
    x, y = rng.normal(size=(2, 60, 40))
    design = DESIGNS["strata"], DESIGNS["strata" if paired else "replicates"]
    options = {"design": design, "paired": paired, "bandwidth": 2.0}
    assert compare(x, y, **options).pvalue > 0.05 >= compare(x, y + 0.7, **options).pvalue


@pytest.mark.slow
def test_sorted_rows_may_be_joined(rng, monkeypatch):
    monkeypatch.setattr(cluster_signs, "_MOST_CLUSTERS", 20)
    design, pvalues = (Design(strata=np.zeros(200)), None), []
    for _ in range(100):
        x, y = np.sort(rng.normal(size=(2, 200)).round(1))
        pvalues.append(compare(x, y, design=design, n_resamples=19, rng=rng).pvalue)
    low, high = stats.binom.interval(0.999, 100, 0.5)
    assert low <= np.count_nonzero(np.less_equal(pvalues, 0.5)) <= high


@pytest.mark.parametrize("sizes", [[2, 101, 999], [2] * 551, [1102]])
def test_joined_clusters_are_few_and_hide_the_strata(rng, sizes):
    strata = np.repeat(np.arange(len(sizes)), sizes)
    (found,) = joined([Clusters.of(np.arange(1102), strata, None)], 50, rng)
    assert found.count == 50
    np.testing.assert_allclose(found.masses, np.bincount(found.labels, minlength=50) / 1102)
    sums = np.bincount(found.labels, 1 + np.sin(strata), 50)
    np.testing.assert_allclose(found.contrasts(sums), 0, atol=1e-10)


def test_indexes_that_partly_overlap_are_not_paired():
    pd = pytest.importorskip("pandas")
    with pytest.raises(ValueError, match="share only some of their labels"):
        compare(pd.Series(X)[1:], pd.Series(Y)[:-1], paired=True)


def test_an_error_says_whose_design_is_wrong():
    with pytest.raises(ValueError, match=r"^in y and its design: clusters must have one label"):
        compare(X, Y, design=(DESIGNS["clusters"], Design(clusters=LABELS[1:])))


@pytest.mark.slow
@pytest.mark.parametrize("points", [None, [-1.0, 0.0, 9.0]])
def test_weightings_that_differ_only_in_scale_have_no_difference(points):
    _, _, low, high = compare(X, X, weights=(W, 3 * W), paired=True).difference(points)
    assert (low <= 0).all() and (high >= 0).all()


def test_strata_reach_the_bandwidth(rng):
    labels = np.arange(2000) // 100
    x = labels // 2 + rng.normal(0, 0.05, 2000)
    y, design = x + rng.normal(0, 0.05, 2000), Design(clusters=labels, strata=labels // 2)
    assert compare(x, y, bandwidth="auto", design=design, paired=True).bandwidth < 0.05


def test_pairs_and_their_weights_are_aligned_by_index(rng):
    pd = pytest.importorskip("pandas")
    order = rng.permutation(60)
    design = Design(clusters=pd.Series(LABELS)[::-1])
    y = pd.Series(Y).iloc[order]
    expected = compare(X, Y, weights=(None, W), design=DESIGNS["clusters"], paired=True)
    for weights in (W[order], pd.Series(W)):
        found = compare(pd.Series(X), y, weights=(None, weights), design=design, paired=True)
        assert_same(found, expected)


@pytest.mark.parametrize("name", DESIGNS)
def test_a_pair_of_equal_designs_is_one_design(name):
    one, options = DESIGNS[name], {"weights": (None, W), "paired": True}
    found = compare(X, Y, design=(one, pickle.loads(pickle.dumps(one))), **options)
    assert_same(found, compare(X, Y, design=one, **options))


def test_a_missing_value_is_omitted_from_one_sample_or_from_a_pair():
    x, y = np.where(U > 1, np.nan, X), np.where(U < -1, np.nan, Y)
    assert_same(compare(x, y, nan_policy="omit"), compare(X[U <= 1], Y[U >= -1]))
    whole = np.abs(U) <= 1
    found = compare(x, y, paired=True, nan_policy="omit")
    assert_same(found, compare(X[whole], Y[whole], paired=True))
    found = compare(x, y, paired=True, weights=(U <= 1, U >= -1))
    assert_same(found, compare(X, Y, paired=True, weights=(U <= 1, U >= -1)))


def test_a_missing_label_omits_its_pair():
    labelled = np.arange(60) != 7
    design = Design(clusters=np.where(labelled, LABELS, np.nan))
    expected = compare(
        X[labelled], Y[labelled], design=Design(clusters=LABELS[labelled]), paired=True
    )
    assert_same(compare(X, Y, design=design, paired=True, nan_policy="omit"), expected)


@pytest.mark.parametrize("paired", [False, True])
@pytest.mark.parametrize("name", DESIGNS)
def test_a_pickle_keeps_the_design(name, paired):
    options = {"design": (DESIGNS[name],) * 2, "paired": paired, "bandwidth": "auto"}
    result = compare(np.exp(X), np.exp(Y), bounds=(0, 50), transform="log", **options)
    stored = pickle.dumps(result)
    assert b"parzen._" not in stored
    found, expected = (one.difference(simultaneous=True) for one in (pickle.loads(stored), result))
    np.testing.assert_array_equal(found, expected)


def test_the_result_does_not_refer_to_the_callers_replicates():
    replicates = JACKKNIFE["replicates"].copy()
    result = compare(X, Y, design=(Design(replicates=replicates, replicate_scale=1), None))
    before = result.difference(0.0)
    replicates[:] = 1
    assert result.difference(0.0) == before


def test_short_chains_warn():
    with pytest.warns(UserWarning, match="chains are worth only"):
        compare(np.sort(X), Y, design=(Design(chains=1), None))


@pytest.mark.parametrize(
    ("y", "options", "error", "message"),
    [
        (Y, {"design": DESIGNS["clusters"]}, TypeError, "^design must be a pair"),
        (Y, {"design": (LABELS, None)}, TypeError, "^design must be a parzen.Design"),
        (Y[:9], {"design": (None, DESIGNS["clusters"])}, ValueError, "one label per value"),
        (Y[:9], {"paired": True}, ValueError, "x has 60 and y has 9"),
        (Y, {"paired": "yes"}, TypeError, "^paired must be True or False"),
        (Y, {"paired": True, "design": (DESIGNS["strata"], None)}, ValueError, "one Design for"),
        (Y, {"paired": True, "design": [*DESIGNS.values()][:2]}, ValueError, "one Design for"),
        (Y * np.nan, {"paired": True}, ValueError, "^y has 60 rows with NaN"),
        (Y, {"nan_policy": "drop"}, ValueError, "^nan_policy must be"),
        ([1.0], {"design": (DESIGNS["clusters"], None)}, ValueError, "^y has only one"),
        (
            Y,
            {"design": (DESIGNS["clusters"], None), "weights": (LABELS == 0, None)},
            ValueError,
            "^x has only one",
        ),
    ],
)
def test_errors_name_the_cause(y, options, error, message):
    with pytest.raises(error, match=message):
        compare(X, y, **options)

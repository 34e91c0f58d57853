"""The default bandwidth allows for a design's effect on the variance, at each frequency."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import parzen
from bench.dependent import autoregressive, clustered, jackknife, metropolis
from parzen import KDE, Design
from parzen._bandwidth.auto.design_effect import DesignEffect, Outline, design_effect
from parzen._bandwidth.auto.grids import Support
from parzen._data.joined_clusters import joined
from parzen._data.row_design import Clusters
from parzen._streams.any_sample import any_sample

CHAINS = Design(chains=4)
GRID, STEP = np.linspace(-6, 6, 601, retstep=True)


def l1_error(kde):
    return np.abs(kde.pdf(GRID) - stats.norm.pdf(GRID)).sum() * STEP


def naive_effect(x, weights, labels, strata, frequency, mirrored):
    """Return the linearised variance of a mean of exp(itx), over that for independent rows."""
    shares = weights / weights.sum()
    terms = np.cos(frequency * x) if mirrored else np.exp(1j * frequency * x)
    deviations = terms - shares @ terms
    variance = 0.0
    for stratum in np.unique(strata):
        clusters = np.unique(labels[strata == stratum])
        totals = np.array([(shares * deviations)[labels == c].sum() for c in clusters])
        variance += len(totals) * np.var(totals, ddof=1)
    return variance / (shares @ shares) / (shares @ np.abs(deviations) ** 2)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["clusters", "strata", "replicates", "mirrored", "atom", "far"])
def test_the_design_effect_is_that_of_the_characteristic_function(kind):
    rng = np.random.default_rng(0)
    x, labels = clustered(rng, 0.95, 60, 50)
    weights, strata = rng.uniform(0.5, 2, len(x)), labels % (7 if kind == "strata" else 1)
    x = np.abs(x) if kind == "mirrored" else x
    counted = np.ones(len(x), dtype=bool)
    if kind == "atom":
        counted = rng.random(len(x)) > rng.random(60)[labels]
        x = np.where(counted, x, 0.25)
    design = Design(clusters=labels, strata=strata)
    design = jackknife(labels, weights=weights) if kind == "replicates" else design
    offset = 1e9 * (kind == "far")
    sample, _ = any_sample(x + offset, weights, "sampling", "raise", design=design)
    rows = x[counted], weights[counted], labels[counted], strata[counted]
    noise = np.square(rows[1] / rows[1].sum()).sum()
    outline = Outline(offset, 1.0, 1.0, np.unique(x[~counted]), 0.0, noise)
    support = Support(0.0) if kind == "mirrored" else Support()
    effect = design_effect(sample, support, outline)
    # The three lowest bands hold one harmonic each, and the fourth two.
    harmonics = 2 * np.pi / 8 * np.arange(1, 6)
    expected = [naive_effect(*rows, t, kind == "mirrored") for t in harmonics]
    assert effect.effects[:4] == pytest.approx([*expected[:3], np.mean(expected[3:])], rel=0.02)


def test_the_effect_on_the_bandwidth_is_the_mean_that_the_slope_of_the_variance_takes():
    t, h = np.linspace(0.01, 60, 3000), 0.2
    effect = DesignEffect(t, 40 * np.exp(-0.01 * t * t))
    # The integral of t²·exp(−a·t²) is proportional to a^(−3/2).
    expected = 40 * (h * h / (h * h + 0.01)) ** 1.5
    assert effect.on_bandwidth(np.array([h])) == pytest.approx([expected], rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("sizes", [[2001], [2] * 900, [3] * 600, [5, 8, 2] * 150])
def test_merged_clusters_keep_the_variance(sizes):
    rng, strata = np.random.default_rng(0), np.repeat(np.arange(len(sizes)), sizes)
    design = Clusters.of(np.arange(len(strata)), strata, None)
    terms = rng.normal(size=(100, len(strata))) + 9 * rng.normal(size=(100, len(sizes)))[:, strata]

    def variance(clusters):
        sums = [np.bincount(clusters.labels, row, clusters.count) for row in terms]
        return np.square(clusters.contrasts(np.array(sums))).sum()

    assert variance(joined([design], 1024, np.random.default_rng(0))[0]) == pytest.approx(
        variance(design), rel=0.05
    )


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["metropolis", "counts", "tight", "replicates", "many", "mild"])
def test_the_default_is_near_the_best_bandwidth(kind):
    errors = []
    for seed in range(12):
        rng, options = np.random.default_rng(seed), {}
        x, labels = clustered(rng, 0.5 if kind == "mild" else 0.99)
        design = jackknife(labels) if kind == "replicates" else Design(clusters=labels)
        if kind == "many":
            x, labels = clustered(rng, 0.999, 1500, 10)
            design = Design(clusters=labels)
        elif kind in ("metropolis", "counts"):
            x, design = metropolis(rng, 0.1, 2000), CHAINS
        if kind == "counts":
            starts = np.flatnonzero(np.diff(x, prepend=np.inf))
            options = {"weights": np.diff(starts, append=len(x)), "weight_type": "frequency"}
            x, design = x[starts], Design(chains=starts // 500)
        fixed = (KDE(x, h, **options) for h in np.geomspace(0.15, 0.7, 8))
        errors.append([l1_error(kde) for kde in (KDE(x, design=design, **options), *fixed)])
    default, *fixed = np.mean(errors, axis=0)
    # A few tight clusters pay for FADING_DISCOUNT, which keeps real peaks that rest on a few.
    assert default < (1.2 if kind in ("tight", "replicates") else 1.15) * min(fixed)


@pytest.mark.slow
def test_repeats_that_the_default_finds_by_itself_are_not_counted_twice():
    x = metropolis(np.random.default_rng(0), 0.1, 60_000)
    assert KDE(x, design=CHAINS).bandwidth == pytest.approx(KDE(x).bandwidth, rel=0.06)


@pytest.mark.slow
@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    seed=st.integers(0, 999),
    n=st.sampled_from([24, 400, 4000]),
    clusters=st.sampled_from([2, 4, 12, 1500]),
    shape=st.sampled_from(["normal", "cauchy", "rounded", "zeros"]),
    weighted=st.booleans(),
)
def test_labels_that_mean_nothing_hardly_change_the_bandwidth(seed, n, clusters, shape, weighted):
    rng = np.random.default_rng(seed)
    x = rng.standard_cauchy(n) if shape == "cauchy" else rng.normal(size=n)
    x = {"rounded": (4 * x).round(), "zeros": x.clip(0)}.get(shape, x)
    weights = rng.lognormal(size=n) if weighted else None
    design = Design(clusters=rng.permutation(n) % clusters)
    ratio = KDE(x, weights=weights, design=design).bandwidth / KDE(x, weights=weights).bandwidth
    assert 1 <= ratio < 1.05


def test_strata_alone_change_nothing():
    x, labels = clustered(np.random.default_rng(0), 0.99)
    assert KDE(x, design=Design(strata=labels)).bandwidth == KDE(x).bandwidth


def test_peaks_are_noise_if_they_are_clusters_and_real_if_they_are_strata():
    x, labels = clustered(np.random.default_rng(0), 0.999, 10, 400)
    plain, halves = KDE(x).bandwidth, np.arange(len(x)) % 2
    assert KDE(x, design=Design(clusters=labels)).bandwidth > 10 * plain
    assert KDE(x, design=Design(clusters=halves, strata=labels)).bandwidth < 1.05 * plain


@pytest.mark.slow
def test_a_narrow_peak_survives_a_slow_chain():
    z = autoregressive(np.random.default_rng(0), 0.99, 40_000)
    x = z - 0.95 * z.clip(-0.3, 0.3)
    assert KDE(x, design=CHAINS).bandwidth < 1.2 * KDE(x).bandwidth < 0.03


@pytest.mark.slow
def test_modes_that_the_chains_seldom_leave_stay_apart():
    for seed in range(20):
        rng = np.random.default_rng(seed)
        # Each of the four chains changes its mode twice.
        changes = rng.integers(2000, size=(4, 2, 1))
        modes = (np.arange(2000) > changes).sum(axis=1) + np.arange(4)[:, None]
        x = 4 * (modes.ravel() % 2) + 0.2 * rng.normal(size=8000)
        assert KDE(x, design=CHAINS).bandwidth < 0.2


def test_rounding_stays_hidden_and_an_atom_does_not_set_the_bandwidth():
    rng = np.random.default_rng(0)
    x, labels = clustered(rng, 0.5, 20, 400)
    design = Design(clusters=labels)
    assert KDE(x.round(), design=design).bandwidth >= KDE(x.round()).bandwidth
    # Only the share of the zeros differs between the clusters.
    x = rng.normal(size=len(x)) * (rng.random(len(x)) > rng.random(20)[labels])
    assert KDE(x, design=design).bandwidth == pytest.approx(KDE(x).bandwidth, rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"bounds": (0, None)},
        {"bounds": (0, 8), "boundary": "periodic"},
        {"transform": "log"},
        {"adaptive": True},
        {"reduce_bias": True},
        {"kernel": "epanechnikov"},
        {"weights": np.arange(2000) % 3},
    ],
)
def test_the_design_composes_and_select_bandwidth_agrees(options):
    x, labels = clustered(np.random.default_rng(0), 0.995)
    x, design = x + 4, Design(clusters=labels)
    h = parzen.select_bandwidth(x, design=design, **options)
    assert h == KDE(x, design=design, **options).bandwidth
    assert h > 3 * parzen.select_bandwidth(x, **options)


def test_the_bandwidth_follows_a_change_of_units():
    x = metropolis(np.random.default_rng(0), 0.1, 2000)
    h = KDE(x, design=CHAINS).bandwidth
    for scale, shift in (1e-200, 0), (1e200, 0), (1, 1e7):
        assert KDE(scale * x + shift, design=CHAINS).bandwidth / scale == pytest.approx(h, rel=1e-3)


def test_named_selectors_ignore_the_design():
    x, labels = clustered(np.random.default_rng(0), 0.9)
    for name in "scott", "sj":
        found = parzen.select_bandwidth(x, name, design=Design(clusters=labels))
        assert found == parzen.select_bandwidth(x, name)


@pytest.mark.slow
@pytest.mark.parametrize("diagonal", [False, True])
def test_tight_clusters_in_two_columns_get_the_bandwidth_of_their_centres(diagonal):
    rng = np.random.default_rng(0)
    (x, labels), (y, _) = clustered(rng, 0.995, 100, 20), clustered(rng, 0.995, 100, 20)
    data = np.column_stack([x, y])
    found = KDE(data, design=Design(clusters=labels), diagonal=diagonal).bandwidth
    assert found == pytest.approx(KDE(data[::20], diagonal=diagonal).bandwidth, rel=0.15)


@pytest.mark.slow
def test_a_chain_that_is_slow_along_a_ridge_keeps_a_narrow_kernel_across_it():
    rng = np.random.default_rng(0)
    along, across = autoregressive(rng, 0.995, 8000), 0.02 * rng.normal(size=8000)
    data = np.column_stack([along + across, along - across])
    widths = (KDE(data, design=design).bandwidth_matrix for design in (None, CHAINS))
    plain, found = (np.linalg.eigvalsh(matrix)[0] ** 0.5 for matrix in widths)
    assert found < 1.4 * plain

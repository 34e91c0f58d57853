"""`estimate` tells the repeats of a design from atoms, and smooths as the design calls for."""

import numpy as np
import pytest
from scipy import stats

import parzen
from bench.dependent import autoregressive, clustered, metropolis
from parzen import Design, estimate

CHAINS = Design(chains=4)
GRID, STEP = np.linspace(-6, 6, 601, retstep=True)


def l1_error(fit):
    return np.abs(fit.pdf(GRID) - stats.norm.pdf(GRID)).sum() * STEP


@pytest.mark.slow
@pytest.mark.parametrize("form", ["rows", "counts", "interleaved", "rounded"])
def test_the_stays_of_a_chain_are_not_atoms(form):
    without = 0
    for seed in range(10):
        x, design, options = metropolis(np.random.default_rng(seed), 0.05, 800), CHAINS, {}
        if form == "counts":
            starts = np.flatnonzero(np.diff(x, prepend=np.inf))
            options = {"weights": np.diff(starts, append=len(x)), "weight_type": "frequency"}
            x, design = x[starts], Design(chains=starts // 200)
        elif form == "interleaved":
            x, design = x.reshape(4, -1).T.ravel(), Design(chains=np.arange(800) % 4)
        elif form == "rounded":
            x = x.round(2)
        without += len(estimate(x, **options).atoms.values)
        assert not len(estimate(x, design=design, **options).atoms.values)
    assert without


@pytest.mark.parametrize("by_replicates", [False, True])
def test_the_values_of_clusters_give_the_estimate_of_one_row_for_each(by_replicates):
    rng = np.random.default_rng(0)
    values, sizes = rng.normal(size=12), rng.integers(30, 50, 12)
    labels = np.arange(12).repeat(sizes)
    design = Design(clusters=labels)
    if by_replicates:
        design = Design(replicates=labels[:, None] != np.arange(12), replicate_scale=11 / 12)
    assert estimate(values[labels]).discrete
    found, expected = estimate(values[labels], design=design), estimate(values, weights=sizes)
    assert found.pdf(GRID) == pytest.approx(expected.pdf(GRID), abs=0.01)


@pytest.mark.slow
def test_real_atoms_and_discrete_parameters_stay():
    rng = np.random.default_rng(0)
    x, labels = clustered(rng, 0.5, 10, 200)
    chains = metropolis(rng, 0.1, 4000), autoregressive(rng, 0.99, 4000)
    for z, design in (x, Design(clusters=labels)), *((chain, CHAINS) for chain in chains):
        atoms = estimate(z.clip(-0.5), design=design).atoms
        assert atoms.values.tolist() == [-0.5]
        assert atoms[1] == pytest.approx([np.mean(z <= -0.5)])
        assert estimate(np.floor(3 * np.abs(z)), design=design).discrete


@pytest.mark.slow
@pytest.mark.parametrize("size", [40, 4000])
def test_tight_clusters_are_smoothed_over(size):
    x, labels = clustered(np.random.default_rng(0), 0.99, 50, size)
    assert l1_error(estimate(x, design=Design(clusters=labels))) < 0.6 * l1_error(estimate(x))


@pytest.mark.slow
@pytest.mark.parametrize("clusters", [4, 200])
def test_labels_that_mean_nothing_change_nothing(clusters):
    rng = np.random.default_rng(0)
    x, design = rng.normal(size=3000), Design(clusters=np.arange(3000) % clusters)
    for column in x, x.round(1), x.clip(0):
        assert estimate(column, design=design).cdf(GRID) == pytest.approx(
            estimate(column).cdf(GRID), abs=1e-3
        )


def test_a_subpopulation_within_one_cluster_keeps_its_ties():
    x = np.random.default_rng(0).poisson(3, 400)
    labels = np.arange(400) // 100
    assert estimate(x, weights=labels == 0, design=Design(clusters=labels)).discrete


def test_a_stream_refuses_a_design():
    stream = parzen.Accumulator()
    stream.add(np.arange(8.0))
    with pytest.raises(ValueError, match="design needs each row"):
        estimate(stream, design=CHAINS)

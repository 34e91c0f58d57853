"""`Densities.summary` and `Densities.to_frame`."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from parzen import estimate_each


@pytest.fixture(scope="module")
def densities():
    rng = np.random.default_rng(0)
    data = {"skewed": rng.lognormal(0, 2, 2000), "counts": rng.poisson(3, 2000)}
    data["zeros"] = rng.gamma(5, size=2000) * (rng.random(2000) < 0.6)
    data["peaks"] = rng.normal(size=2000) + 9 * (rng.random(2000) < 0.3)
    return estimate_each(data)


@pytest.mark.slow
def test_summary_has_the_figures_of_each_density(densities):
    table = densities.summary(0.8, quantiles=[0.025, 0.5])
    titles = ["n", "mean", "std", "2.5%", "50%", "hdi_low", "hdi_high", "atoms", "atom_mass"]
    assert ([*table.columns], [*table.index]) == (titles, [*densities])
    for label, one in densities.items():
        expected = [one.n, one.mean(), one.std(), *one.ppf([0.025, 0.5])]
        expected += [len(one.atoms.values), one.atoms.masses.sum()]
        assert_allclose(table.loc[label].drop(["hdi_low", "hdi_high"]), expected, atol=1e-12)
    assert_allclose(
        table.loc["skewed", ["hdi_low", "hdi_high"]], densities["skewed"].hdr(0.8)[0], atol=1e-3
    )


@pytest.mark.slow
@given(st.floats(0.01, 0.99))
def test_no_interval_with_the_probability_is_shorter(densities, probability):
    table = densities.summary(probability)
    for label, one in densities.items():
        low, high = table.loc[label, ["hdi_low", "hdi_high"]]
        assert one.cdf(high) - one.cdf(low) + one.pmf(low) >= probability - 1e-8
        starts = np.unique(one.ppf(np.linspace(1e-6, 1 - probability, 2000)))
        below = one.cdf(starts) - one.pmf(starts)
        ends = one.ppf(np.minimum(below + probability, 1))
        assert high - low <= (ends - starts).min() * 1.001


def test_summary_of_dates(z):
    days = pd.Timestamp("2020-06-01", tz="Europe/Paris") + pd.to_timedelta(z[:200], "D")
    found = estimate_each({"day": days, "z": z[:200]})
    row = found.summary().loc["day"]
    assert (row["mean"], row["std"]) == (found["day"].mean(), found["day"].std())
    assert row["hdi_low"] < row["50%"] < row["hdi_high"]
    assert found.to_frame(2)["value"][0].tzinfo is not None


@pytest.mark.slow
def test_the_frame_has_all_the_probability(densities):
    table = densities.to_frame()
    assert [*table.columns] == ["variable", "value", "density", "probability"]
    for label, rows in table.groupby("variable"):
        x, f = rows.dropna(subset="density")[["value", "density"]].to_numpy().T
        assert_allclose(f, densities[label].pdf(x), rtol=1e-12)
        area = np.diff(x) @ (f[1:] + f[:-1]) / 2
        assert area + rows["probability"].sum() == pytest.approx(1, abs=5e-3)
    assert densities.to_frame(7)["density"].count() == 3 * 7


def test_the_frame_of_groups_keeps_names_and_categories(z):
    sizes = pd.Series(pd.Categorical(["small", "big"] * 40, ["small", "big"]), name="density")
    table = estimate_each(pd.Series(z[:80], name="x"), sizes).to_frame(3)
    assert [*table.columns] == ["density_", "x", "density", "probability"]
    assert [*table["density_"].cat.categories] == ["small", "big"]


@pytest.mark.parametrize("options", [{"probability": 1}, {"quantiles": [50]}])
def test_bad_probabilities(densities, options):
    with pytest.raises(ValueError, match=next(iter(options))):
        densities.summary(**options)

import naive
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from parzen import KDE, batch


def check_rows(result, samples, weights=None, bandwidth="auto", **options):
    shape = {key: options[key] for key in ("kernel", "bounds", "boundary") if key in options}
    for row, x in enumerate(samples):
        w = None if weights is None else weights[row]
        kde = KDE(x, bandwidth, weights=w, **options)
        # A batch bins the pairs of a plug-in in another way, and each way is within its promise.
        apart = 2e-4 if str(bandwidth) in ("sj", "dpi") else 1e-9
        assert result.bandwidth[row] == pytest.approx(kde.bandwidth, rel=apart)
        truth = naive.pdf(result.points[row], x, result.bandwidth[row], w, **shape)
        assert abs(result.density[row] - truth).max() <= 1e-4 * max(truth.max(), kde.pdf(x).max())


@pytest.mark.parametrize(
    "bandwidth", ["silverman", "normal_scale", "scott", "oversmoothed", "auto", "sj", 0.3, np.std]
)
@pytest.mark.parametrize("weight_type", [None, "sampling", "frequency", "analytic"])
def test_ragged_samples(rng, bandwidth, weight_type):
    samples = [rng.normal(size=n) for n in (9, 30, 41, 500, 700, 3000)]
    samples += [
        rng.standard_cauchy(600),
        np.round(rng.normal(size=50)) + 1.7e9,
        np.r_[[5.0] * 10, 1, 7, 9],
    ]
    weights = weight_type and [
        rng.integers(0, 4, len(x)) + (np.arange(len(x)) < 2) for x in samples
    ]
    options = {
        "bandwidth": bandwidth,
        "weights": weights,
        "weight_type": weight_type or "sampling",
        "adjust": 1.1,
    }
    check_rows(batch(samples, size=100, **options), samples, **options)


@pytest.mark.slow
@pytest.mark.parametrize("kernel", naive.KERNELS)
@pytest.mark.parametrize("boundary", naive.BOUNDARIES)
def test_bounds(rng, kernel, boundary):
    rows = rng.beta(1, 3, (4, 400))
    options = {"bandwidth": "silverman", "kernel": kernel, "bounds": (0, 1), "boundary": boundary}
    check_rows(batch(rows, size=64, **options), rows, **options)
    check_rows(batch(rows, size=77, limits=(-0.2, 0.7), **options), rows, **options)


def test_nodes(rng):
    rows = rng.normal(size=(300, 400))
    own, shared = (
        batch(rows, bandwidth="scott"),
        batch(rows, bandwidth=np.linspace(1, 2, 300), limits=(0, 1)),
    )
    assert own.points[7] == pytest.approx(KDE(rows[7], "scott").grid().points)
    assert (shared.points == np.linspace(0, 1, 512)).all()
    assert shared.density[-1] == pytest.approx(KDE(rows[-1], 2).pdf(shared.points[-1]), rel=2e-4)


def test_a_long_sample_among_short_ones(rng):
    samples = [rng.normal(size=70_000), rng.normal(size=5) * 1e150]
    check_rows(batch(samples, bandwidth="silverman", size=30), samples, bandwidth="silverman")


@pytest.mark.parametrize("form", [np.array, list, pd.Series, pd.Categorical, pl.Series, pa.array])
def test_groups(rng, form):
    values, labels = rng.normal(size=300), rng.choice(["b", "c", "a"], 300)
    result = batch(values, form(labels.tolist()), bandwidth="silverman")
    assert result.labels.tolist() == ["a", "b", "c"]
    check_rows(result, [values[labels == label] for label in "abc"], bandwidth="silverman")


@pytest.mark.slow
@pytest.mark.parametrize("bad", [[], [1.0], [2.0, 2.0], [1, np.nan, 2], [1, np.inf, 2], [-1, 2, 3]])
@pytest.mark.parametrize("bandwidth", ["silverman", "auto"])
def test_one_bad_sample(bad, bandwidth):
    samples, options = [[1, 2, 4], bad, [3, 5, 6]], {"bandwidth": bandwidth, "bounds": (0, None)}
    with pytest.raises(ValueError, match="sample 1: "):
        batch(samples, **options)
    with pytest.warns(UserWarning, match="1 of 3 samples") as caught:
        result = batch(samples, errors="nan", **options)
    assert len(caught) == 1
    assert np.isnan(result.density[1]).all()
    assert result.density[::2] == pytest.approx(batch(samples[::2], **options).density)


def test_refusals():
    for arguments, options, message in [
        (([1, 2, 3, 3], list("aabb")), {}, "sample 'b': .*constant"),
        (([1, 2, 3],), {}, "pass groups"),
        (([1, 2, 3], ["a", None, "a"]), {}, "missing labels"),
        (([[1, 2]],), {"bandwidth": [1, 2]}, "each of the 1 samples"),
        (([[1, 2]],), {"bandwidth": [-1]}, "sample 0: bandwidth must be positive"),
        (([[1, 2]],), {"weights": [[1, -1]], "bandwidth": 1}, "sample 0: weights"),
        (([[1, 2]],), {"weights": [[1]]}, "shape of data"),
    ]:
        with pytest.raises(ValueError, match=message):
            batch(*arguments, **options)

"""Masked rows within lists, and missing group labels, follow nan_policy."""

from collections import deque

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from astropy.table import MaskedColumn
from astropy.utils.masked import Masked
from entry_points import ENTRY_POINTS, assert_same, each

from parzen import KDE, Accumulator, batch, linear_bin

X = np.random.default_rng(0).normal(size=120)
HIDDEN = np.arange(120) % 10 == 3
MASKED = np.ma.array(np.where(HIDDEN, 5.0, X), mask=HIDDEN)
WORDS = [None if hidden else "ab"[k % 2] for k, hidden in enumerate(HIDDEN)]
BIG = [None if word is None else 2**60 + (word == "b") for word in WORDS]  # equal as floats


class Variable:
    """Like a netCDF variable, it is masked only once it is an array."""

    def __array__(self, dtype=None, copy=None):
        return MASKED

    def __len__(self):
        return len(MASKED)


def encoded(**options):
    chunks = WORDS[:7], WORDS[7:]
    return pa.chunked_array([pa.array(c, pa.string()).dictionary_encode(**options) for c in chunks])


def filled(labels, missing):
    return [missing if label is None else label for label in labels]


MASKED_FORMS = {
    "list of rows": lambda: list(MASKED[:, None]),
    "deque of rows": lambda: deque(MASKED[:, None]),
    "list of entries": lambda: list(MASKED),
    "nested list": lambda: [[value] for value in MASKED],
    "variable": Variable,
    "astropy": lambda: Masked(MASKED.data, HIDDEN),
    "astropy column": lambda: MaskedColumn(MASKED, unit="m"),
}
LABELS = {
    "None": lambda: WORDS,
    "NaN among strings": lambda: filled(WORDS, np.nan),
    "NA in a tuple": lambda: tuple(filled(WORDS, pd.NA)),
    "objects": lambda: np.array(filled(WORDS, float("nan")), dtype=object),
    "floats": lambda: np.where(HIDDEN, np.nan, np.arange(120) % 2),
    "dates": lambda: np.array([None if k is None else k % 2 for k in BIG], "M8[D]"),
    "masked": lambda: np.ma.array(filled(WORDS, "a"), mask=HIDDEN),
    "list of masked": lambda: list(np.ma.array(filled(WORDS, "a"), mask=HIDDEN)),
    "large integers": lambda: BIG,
    "pandas strings": lambda: pd.Series(WORDS, dtype="string"),
    "pandas categories": lambda: pd.Categorical(WORDS, ["b", "unused", "a"]),
    "pandas integers": lambda: pd.Series(BIG, dtype="Int64"),
    "pandas index": lambda: pd.Index(WORDS),
    "pandas dictionary": lambda: pd.Series(pd.arrays.ArrowExtensionArray(encoded())),
    "polars strings": lambda: pl.Series(WORDS),
    "polars categories": lambda: pl.Series(WORDS, dtype=pl.Categorical),
    "polars integers": lambda: pl.Series(BIG),
    "arrow integers": lambda: pa.array(BIG),
    "arrow dictionary": lambda: pa.array(WORDS).dictionary_encode(),
    "arrow chunks": encoded,
    "arrow null as a value": lambda: encoded(null_encoding="encode"),
}  # fmt: skip
if hasattr(np.dtypes, "StringDType"):
    LABELS["numpy strings"] = lambda: np.array(WORDS, np.dtypes.StringDType(na_object=None))


@pytest.mark.slow
@each("run", {name: run for name, run in ENTRY_POINTS.items() if name != "sklearn"})
@each("form", MASKED_FORMS)
def test_masks_are_honoured(run, form):
    with pytest.raises(ValueError, match=r"12 rows with NaN.*'omit'"):
        run(form())
    assert_same(run(form(), nan_policy="omit"), run(X[~HIDDEN]))


@each("form", MASKED_FORMS)
def test_masked_points_and_weights(form):
    assert np.array_equal(np.isnan(KDE(X).pdf(form())).ravel(), HIDDEN)
    with pytest.raises(ValueError, match="weights has 12 NaN"):
        KDE(X, weights=form())


def test_a_list_of_masked_pairs():
    pairs = MASKED.reshape(-1, 2)
    rows, whole = list(pairs), pairs.data[~pairs.mask.any(axis=1)]
    stream = Accumulator(nan_policy="omit").add(rows)
    for kde in (KDE(rows, 0.5, nan_policy="omit"), KDE(stream, 0.5)):
        assert_same(kde.pdf(whole), KDE(whole, 0.5).pdf(whole))
    assert_same(linear_bin(rows, 5, nan_policy="omit").counts, linear_bin(whole, 5).counts)
    assert_same(batch([MASKED], nan_policy="omit").density, batch([X[~HIDDEN]]).density)


@pytest.mark.slow
@each("labels", LABELS)
def test_missing_labels(labels):
    truth = batch(X[~HIDDEN], np.arange(120)[~HIDDEN] % 2)
    with pytest.raises(ValueError, match=r"missing labels in 12 rows.*'omit'"):
        batch(X, labels())
    for options in ({"nan_policy": "omit"}, {"weights": ~HIDDEN}):
        found = batch(X, labels(), **options)
        assert len(found.labels) == 2
        assert_same(found.density, truth.density)


def test_labels_keep_their_values():
    assert batch(X, BIG, nan_policy="omit").labels.tolist() == [2**60, 2**60 + 1]
    assert batch(X, filled(WORDS, "nan")).labels.tolist() == ["a", "b", "nan"]
    assert batch(X, [None] * 120, nan_policy="omit").density.shape == (0, 512)
    with pytest.raises(ValueError, match=r"one label per value, shape \(120,\), not \(119,\)"):
        batch(X, pl.Series(WORDS[1:]))

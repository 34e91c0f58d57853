"""Stored objects of every released format open whole.

`python tests/test_pickles.py` writes the fixtures of a new format version.
"""

import pickle
from pathlib import Path

import numpy as np
import pytest

import parzen
from parzen import KDE
from parzen._pickling import FORMAT_VERSION

PICKLES = Path(__file__).parent / "data" / "pickles"
TABLE = parzen.datasets.faithful()
X, WEIGHTS = TABLE[:, 0], np.arange(len(TABLE)) % 5
MAKERS = {
    "kde": lambda: KDE(X, 0.2),
    "kde-options": lambda: KDE(
        X, 0.4, kernel="biweight", weights=WEIGHTS, adaptive=True, bounds=(1.5, None)
    ),
    "kde-matrix": lambda: KDE(TABLE, [[0.05, 0.5], [0.5, 9]], weights=WEIGHTS),
    "kde-of-bins": lambda: KDE(parzen.linear_bin(X, 50), 0.3),
    "bins": lambda: parzen.linear_bin(X, 50, weights=WEIGHTS),
    "bins-2d": lambda: parzen.linear_bin(TABLE, 20),
    "accumulator": lambda: parzen.Accumulator(max_bins=100).add(X, WEIGHTS),
    "accumulator-2d": lambda: parzen.Accumulator().add(TABLE),
}


def behaviour(stored):
    kde = stored if isinstance(stored, KDE) else KDE(stored + stored, 3.0)
    points = TABLE[:9] if kde.d == 2 else X[:9]
    values = [kde.grid(16).density, kde.pdf(points), kde.variance(points), kde.bandwidth_matrix]
    return repr(stored), np.concatenate(values, axis=None)


def assert_same(found, expected):
    assert type(found) is type(expected)
    (text, values), (expected_text, expected_values) = behaviour(found), behaviour(expected)
    assert text == expected_text
    np.testing.assert_allclose(values, expected_values, rtol=1e-9, atol=1e-15)


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
@pytest.mark.parametrize("name", MAKERS)
def test_stored_objects_open(name, version):
    stored = pickle.loads((PICKLES / f"{name}-v{version}.pickle").read_bytes())
    assert_same(stored, MAKERS[name]())


@pytest.mark.parametrize("name", MAKERS)
def test_round_trip_names_no_private_module(name):
    data = pickle.dumps(MAKERS[name]())
    assert b"parzen._" not in data
    assert_same(pickle.loads(data), MAKERS[name]())


@pytest.mark.parametrize("name", ["kde", "bins", "accumulator"])
def test_a_later_format_is_refused(name):
    stored = MAKERS[name]()
    with pytest.raises(ValueError, match="upgrade parzen"):
        stored.__setstate__(stored.__getstate__() | {"version": FORMAT_VERSION + 1})


if __name__ == "__main__":
    for name, make in MAKERS.items():
        with open(PICKLES / f"{name}-v{FORMAT_VERSION}.pickle", "xb") as file:
            pickle.dump(make(), file, protocol=4)

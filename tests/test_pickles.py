"""Stored objects of every released format open whole, and give the values that they gave then."""

import io
import pickle
import subprocess
import sys

import numpy as np
import pytest
from stored import FIRST_FORMAT, FOLDER, MAKERS, NEEDS, behaviour, opened, recorded, stored_bytes

import parzen
from parzen import KDE
from parzen._formats import FORMAT_VERSION


@pytest.fixture(params=MAKERS)
def name(request):
    if request.param in NEEDS:
        pytest.importorskip(NEEDS[request.param])
    return request.param


def assert_behaves(stored, expected):
    found = behaviour(stored)
    assert found["text"] == expected["text"]
    np.testing.assert_allclose(found["values"], expected["values"], rtol=1e-8, atol=1e-15)


def test_stored_objects_open(name):
    for version in range(FIRST_FORMAT.get(name, 1), FORMAT_VERSION + 1):
        stored = opened(name, version)
        assert type(stored) is type(MAKERS[name]())
        assert_behaves(stored, recorded(version)[name])


@pytest.mark.slow
def test_a_new_pickle_names_only_public_paths(name):
    made = MAKERS[name]()
    data = pickle.dumps(made)
    assert b"parzen._" not in data
    assert_behaves(pickle.loads(data), behaviour(made))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["kernel", "grid", "interval", "batch", "cv-curve", "names"])
def test_a_stored_object_opens_before_parzen_is_imported(name):
    code = "import pickle, sys; pickle.load(open(sys.argv[1], 'rb'))"
    subprocess.run([sys.executable, "-c", code, FOLDER / f"{name}-v1.pickle"], check=True)


def stored_state(name, version):
    """Return the state in a stored pickle, as it is before any migration."""

    class Raw:
        def __new__(cls, *arrays):
            return object.__new__(cls)

        def __setstate__(self, state):
            self.state = state

    class Reader(pickle.Unpickler):
        def find_class(self, module, name):
            return Raw if module == "parzen" else super().find_class(module, name)

    return Reader(io.BytesIO(stored_bytes(name, version))).load().state


def keys(state):
    if isinstance(state, list):
        return [*filter(None, map(keys, state))]
    return {k: keys(v) for k, v in state.items()} if isinstance(state, dict) else None


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [name for name in MAKERS if name.startswith(("kde", "bins", "acc", "batch-", "compari"))],
)
def test_stored_keys_are_those_of_the_format(name):
    """A field that is renamed in the code must not change the format unnoticed."""
    expected = keys(stored_state(name, FORMAT_VERSION))
    assert keys(MAKERS[name]().__getstate__()) == expected
    assert keys(opened(name, FIRST_FORMAT.get(name, 1)).__getstate__()) == expected


def test_stored_names_are_the_public_objects():
    *public, method = opened("names", 1)
    assert all(found is getattr(parzen, found.__name__) for found in public)
    assert method is parzen.KDE.pdf


def test_column_names_are_kept():
    assert opened("kde-of-frame", 1).marginal("waiting").d == 1
    pytest.importorskip("matplotlib")
    from matplotlib.figure import Figure

    assert opened("histogram", 1).plot(Figure().add_subplot()).get_xlabel() == "waiting"


def test_units_are_kept_and_the_first_format_has_none():
    from astropy.units import h, s

    stream = opened("accumulator-with-units", 2).add([180.0] * s, [1.0] * h)
    for stored in (
        opened("kde-with-units", 2),
        opened("histogram-with-units", 2),
        KDE(stream, 0.2),
    ):
        assert stored.pdf(120 * s) == pytest.approx(stored.pdf(2.0))
    for name in ("kde", "histogram"):
        assert opened(name, 1).pdf(60 * s) == opened(name, 1).pdf(60)


def test_the_name_of_a_whole_array_is_dropped_from_the_first_format():
    state = stored_state("kde-matrix", 1)
    state["sample"]["names"] = ("whole",)
    (kde := object.__new__(KDE)).__setstate__(state)
    assert kde.marginal(1).d == 1


def test_fine_bins_are_kept():
    stored = opened("kde-large", 1)
    assert stored.__getstate__()["fine_spacing"] == 8
    density, exact = stored.grid(64).density, stored.grid(64, tol=0).density
    assert abs(density - exact).max() < 1e-4 * exact.max()


def test_a_stored_stream_takes_more_rows():
    stored = opened("accumulator", 1)
    assert stored.n + 2 == stored.add([1.0, 9.0], [1.0, 2.0]).n


@pytest.mark.parametrize("name", ["kde", "bins", "accumulator", "cv-curve"])
def test_a_later_format_is_refused(name):
    stored = MAKERS[name]()
    with pytest.raises(ValueError, match="upgrade parzen"):
        stored.__setstate__(stored.__getstate__() | {"version": FORMAT_VERSION + 1})


@pytest.mark.parametrize("name", ["kde", "bins", "accumulator", "cv-curve"])
def test_a_raised_version_opens_its_own_pickles(monkeypatch, name):
    monkeypatch.setattr(parzen._formats, "FORMAT_VERSION", FORMAT_VERSION + 1)
    made = MAKERS[name]()
    assert_behaves(pickle.loads(pickle.dumps(made)), behaviour(made))

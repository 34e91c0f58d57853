import json
import os
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

os.environ["MPLBACKEND"] = "agg"
# This reaches the parallel workers, whose idle BLAS threads would spin against each other.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
DATA = Path(__file__).parent / "data"
settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")

# These files test an extra throughout. Single tests that need one skip themselves.
NEEDS = {"_plot": "matplotlib", "test_sklearn.py": "sklearn", "_streams/test_dask.py": "dask"}
NEEDS["test_compat_sklearn.py"] = "sklearn"
collect_ignore = [path for path, module in NEEDS.items() if find_spec(module) is None]


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def z():
    return np.random.default_rng(1).normal(size=2000)


@pytest.fixture(scope="session")
def r_values():
    return json.loads((DATA / "r-values.json").read_text())


@pytest.fixture
def faithful():
    return np.loadtxt(DATA / "faithful.csv", delimiter=",", skiprows=1)


@pytest.fixture
def iris():
    return np.loadtxt(DATA / "iris.csv", delimiter=",", skiprows=1, usecols=range(4))


@pytest.fixture
def figures():
    """Start without figures, and check that those that a test leaves can be rendered."""
    pyplot = pytest.importorskip("matplotlib.pyplot")
    pyplot.close("all")
    yield
    for number in pyplot.get_fignums():
        pyplot.figure(number).canvas.draw()
    pyplot.close("all")

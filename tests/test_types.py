"""What an editor or a type checker learns from the public signatures."""

import inspect
import subprocess
import sys
from typing import Any, get_args, get_type_hints

import pytest
import test_signatures

from parzen._bandwidth import methods
from parzen._kernel import boundary, catalogue
from parzen._transform import definitions, names

PROGRAM = """
import datetime
from typing import Any, assert_type

import numpy as np

import parzen

Array = np.ndarray[Any, np.dtype[Any]]
x, unknown = np.arange(9.0), eval("1")
kde = parzen.KDE(x, "sj", kernel="biweight", bounds=(0, None), weights=[1] * 9, adaptive=True)
parzen.KDE([[0, 1], [1, 2]], [[1.0, 0.5], [0.5, 1.0]], bounds=[(0, None), None]).grid([8, 9])
parzen.KDE(parzen.linear_bin(x, 9), lambda data: 0.5, kernel=parzen.get_kernel("box"))
parzen.batch([x, x[:5]], bandwidth=np.ones(2), errors="nan")
parzen.moving_histogram(x, 1, bounds=(0, 9)).sample(3, rng=np.random.default_rng(0))
parzen.KDE([1.0, None], kde.bandwidth, kernel=kde.kernel, adaptive=kde.local_factors)
parzen.KDE(x, transform=["log", None], boundary=["periodic", "linear"], reduce_bias=True)
day = datetime.date.today()
assert_type(parzen.KDE([day], datetime.timedelta(1), bounds=(day, None)).pdf(day), float)
assert_type(kde.pdf(1), float)
assert_type(kde(np.float32(1), tol=1e-3), float)
assert_type(kde.variance(1.0, "jackknife"), float)
assert_type(parzen.histogram(x, "fd").pdf(1.0), float)
assert_type(parzen.get_kernel("cosine").cdf(0.1), float)
assert_type(kde.pdf(x), Array)
assert_type(kde.ppf([0.1, 0.9]), Array)
assert_type(kde.cdf(unknown), Any)
assert_type(kde.explain(), str)
assert_type(parzen.estimate([1.0, None], atoms=[0], bounds=(0, None)), parzen.ColumnDensity)
assert_type(parzen.estimate([0.0, 1.0]).pmf(0.0), float)
table = parzen.estimate({"x": x, "g": ["a"] * 9}, bounds={"x": (0, 9)}, discrete=[False, "auto"])
assert_type(table, parzen.TableDensity | Any)
table.conditional({"g": "a"}).logpdf([(1.0,)], rtol=0.1), table.probability(where={"g": "a"})
parzen.estimate(np.eye(2)).marginal(0), parzen.estimate([(1.0, "a")], weights="w").row_scores


class Lazy:
    def map_partitions(self, func: object, *args: object, meta: object = None) -> None: ...
    def __array__(self) -> Array: return x


kde.pdf(Lazy()).compute(), kde.cdf(Lazy()).compute()
kde.grid().points.shape, round(kde.bandwidth, 2), kde.confidence_interval(method="percentile")
# Each of these must be an error, or else its comment is one.
parzen.KDE(x, kernel="gausian")  # type: ignore[arg-type]
parzen.KDE(x, "silvermann")  # type: ignore[arg-type]
parzen.KDE(x, boundary="mirror")  # type: ignore[arg-type]
parzen.KDE(x, transform="sqrt")  # type: ignore[arg-type]
parzen.moving_histogram(x, kernel="box")  # type: ignore[call-arg]
parzen.estimate(x, nan_policy="drop")  # type: ignore[call-overload]
kde.variance(1.0, "percentile")  # type: ignore[call-overload]
"""


def test_no_public_parameter_is_any():
    checked = 0
    for path in test_signatures.public_paths():
        public = test_signatures.find(path)
        if inspect.isclass(public) and not issubclass(public, tuple):
            public = vars(public).get("__init__")
        if callable(public):
            hints = get_type_hints(public)
            for name in set(inspect.signature(public).parameters) - {"self"}:
                assert hints[name] is not Any, f"{path}({name})"
                checked += 1
    assert checked >= 200


def test_the_literal_names_are_those_that_are_accepted():
    assert set(get_args(catalogue.KernelName)) == {*catalogue._DEFINITIONS, *catalogue._ALIASES}
    assert set(get_args(boundary.BoundaryName)) == {*boundary._METHODS, *boundary._ALIASES}
    assert set(get_args(methods.Selector)) == {*methods.METHODS, "ucv"}
    assert set(get_args(names.TransformName)) == {*definitions.KINDS, "auto"}


@pytest.mark.slow
def test_a_type_checker_knows_results_and_catches_misspelt_names(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    command = [sys.executable, "-m", "mypy", "--warn-unused-ignores", "program.py"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr

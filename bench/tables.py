"""The tables of `table_study`: real ones that packages ship, and random ones."""

from typing import NamedTuple

import numpy as np

import parzen

FOLDS = 5


class Table(NamedTuple):
    """n rows: `numbers` (n, d) that are measurements, and `codes` (n, c) of levels from 0."""

    numbers: np.ndarray
    codes: np.ndarray

    @classmethod
    def of(cls, numbers: np.ndarray, *categories: np.ndarray) -> "Table":
        codes = [np.unique(column, return_inverse=True)[1] for column in categories]
        return cls(np.asarray(numbers, float), np.array(codes, int).reshape(-1, len(numbers)).T)

    def take(self, rows: np.ndarray) -> "Table":
        return Table(self.numbers[rows], self.codes[rows])

    def columns(self) -> dict[str, np.ndarray]:
        """Return the columns by name, with the levels as text."""
        numbers = {f"x{j}": column for j, column in enumerate(self.numbers.T)}
        labels = np.char.add("level ", self.codes.T.astype(str))
        return numbers | {f"c{j}": column for j, column in enumerate(labels)}


class Fold(NamedTuple):
    """The training rows as `recorded` and as `jittered`, and the jittered `test` rows."""

    recorded: Table
    jittered: Table
    test: Table


def folds(table: Table) -> list[Fold]:
    """Split a table at random, so that each row is a test row once.

    A value is jittered uniformly over its rounding step, which is taken to be the median gap
    between the distinct values of its column. A spike on a tied value then gains nothing.
    """
    rng = np.random.default_rng(0)
    steps = [np.median(np.diff(np.unique(column))) for column in table.numbers.T]
    noise = rng.uniform(-0.5, 0.5, table.numbers.shape) * steps
    jittered = table._replace(numbers=table.numbers + noise)
    places = rng.permutation(len(noise)) % FOLDS
    tests = [places == fold for fold in range(FOLDS)]
    return [Fold(table.take(~test), jittered.take(~test), jittered.take(test)) for test in tests]


def _from_statsmodels(name: str, numbers: str, categories: str = "") -> Table:
    from statsmodels import datasets

    frame = getattr(datasets, name).load_pandas().data
    frame = frame[numbers.split() + categories.split()].dropna()
    return Table.of(frame[numbers.split()], *(frame[column] for column in categories.split()))


def continuous_tables() -> dict[str, Table]:
    from sklearn import datasets

    cells = datasets.load_breast_cancer().data
    # Of the diabetes data, sex has two values and the ratio of cholesterols is mostly whole.
    diabetes = np.delete(datasets.load_diabetes(scaled=False).data, [1, 7], axis=1)
    digits = datasets.load_digits().images[:, 2:6, 2:6].reshape(-1, 16)
    pixels = datasets.load_sample_image("china.jpg").reshape(-1, 3)
    schools = "LOWINC PERASIAN PERBLACK PERHISP PERMINTE AVYRSEXP AVSALK PERSPENK PTRATIO PCTAF"
    return {
        "Old Faithful": Table.of(parzen.datasets.faithful()),
        "food budgets (`engel`)": _from_statsmodels("engel", "income foodexp"),
        "counties (`cancer`)": _from_statsmodels("cancer", "cancer population"),
        "firms (`grunfeld`)": _from_statsmodels("grunfeld", "invest value capital"),
        "US economy (`macrodata`)": _from_statsmodels("macrodata", "infl unemp tbilrate"),
        "colours of `china.jpg`": Table.of(np.random.default_rng(0).choice(pixels, 2500, False)),
        "iris": Table.of(parzen.datasets.iris()),
        "journeys (`modechoice`)": _from_statsmodels("modechoice", "invc invt gc"),
        "`fertility`, by decade": _from_statsmodels("fertility", "1960 1970 1980 1990 2000 2010"),
        "diabetes": Table.of(diabetes),
        "schools (`star98`)": _from_statsmodels("star98", schools),
        "wine": Table.of(datasets.load_wine().data),
        "digits, central pixels": Table.of(digits),
        "breast cancer": Table.of(cells),
    }


def mixed_tables() -> dict[str, Table]:
    from sklearn import datasets

    iris, wine, cells = datasets.load_iris(), datasets.load_wine(), datasets.load_breast_cancer()
    diabetes = datasets.load_diabetes(scaled=False).data
    return {
        "transplants (`heart`)": _from_statsmodels("heart", "survival age", "censors"),
        "credit cards (`ccard`)": _from_statsmodels("ccard", "AVGEXP AGE INCOME", "OWNRENT"),
        "iris": Table.of(iris.data, iris.target),
        "firms (`grunfeld`)": _from_statsmodels("grunfeld", "invest value capital", "firm"),
        "wine": Table.of(wine.data, wine.target),
        "diabetes": Table.of(diabetes[:, [0, 2, 3, 4]], diabetes[:, 1]),
        "breast cancer, means": Table.of(cells.data[:, :10], cells.target),
        "journeys (`modechoice`)": _from_statsmodels("modechoice", "invc invt", "mode choice"),
        "voters (`anes96`)": _from_statsmodels("anes96", "age", "PID selfLR educ vote"),
        "marriages (`fair`)": _from_statsmodels(
            "fair", "", "rate_marriage age yrs_married children religious educ"
        ),
    }


def correlated_normal(n: int, d: int, rng: np.random.Generator) -> np.ndarray:
    """Draw from a normal with a random mean, and a random or a diagonal covariance."""
    factor = rng.standard_normal((d, d)) if rng.random() < 0.5 else np.eye(d)
    return rng.standard_normal((n, d)) @ factor + rng.normal(0, 8, d)


def skewed_clusters(n: int, d: int, rng: np.random.Generator) -> np.ndarray:
    """Draw from eight clusters, each of which is a random linear map of gamma variables."""
    labels = rng.choice(8, n, p=rng.dirichlet(np.full(8, 3.0)))
    x = rng.standard_gamma(3.0, (n, d))
    for label in range(8):
        factor = rng.standard_normal((d, d)) * rng.uniform(0.2, 1)
        x[labels == label] = x[labels == label] @ factor + rng.normal(0, 4, d)
    return x


def with_a_level(size: int, test_size: int, rng: np.random.Generator) -> tuple[Table, np.ndarray]:
    """Return a table in which level 0 has `size` rows, and further rows of that level.

    There are 2 to 20 levels and 1 to 4 columns of numbers. The levels can overlap or be far apart,
    can differ in shape, and can each have two modes.
    """
    d, count = rng.choice([1, 2, 4]), rng.choice([2, 3, 6, 20])
    others = rng.choice(count - 1, rng.choice([300, 2000]), p=rng.dirichlet(np.ones(count - 1)))
    levels = np.concatenate([np.zeros(test_size + size, int), others + 1])
    means = rng.normal(0, rng.choice([0.3, 1, 3, 10]), (count, d))
    factors = np.eye(d) + rng.normal(0, rng.choice([0, 0.3]), (count, d, d))
    between_modes = rng.normal(0, rng.choice([0, 3]), d)
    x = means[levels] + np.einsum("nij,nj->ni", factors[levels], rng.normal(size=(len(levels), d)))
    x += np.outer(rng.integers(0, 2, len(x)), between_modes)
    return Table.of(x[test_size:], levels[test_size:]), x[:test_size]

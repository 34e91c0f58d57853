"""`bounds`, `boundary` and `transform` as mappings from columns."""

import pickle

import numpy as np
import pytest
from entry_points import each
from numpy.testing import assert_allclose, assert_array_equal

import parzen
from parzen import KDE

pd = pytest.importorskip("pandas")
SAME = {
    "bounds": ({"bounds": {"tau": (0, None)}}, {"bounds": [None, (0, None), None]}),
    "positions": ({"bounds": {-1: (0, 24), 1: None}}, {"bounds": [None, None, (0, 24)]}),
    "boundary": (
        {"bounds": {"hour": (0, 24), "tau": (0, None)}, "boundary": {"hour": "periodic"}},
        {"bounds": [None, (0, None), (0, 24)], "boundary": ["reflect", "reflect", "periodic"]},
    ),
    "transform": ({"transform": {"tau": "log", "mu": None}}, {"transform": [None, "log", None]}),
    "empty": ({"bounds": {}, "boundary": {}, "transform": {}}, {}),
}


@pytest.fixture
def frame(rng):
    columns = rng.normal(size=200), rng.exponential(size=200), rng.uniform(0, 24, 200)
    return pd.DataFrame(dict(zip(["mu", "tau", "hour"], columns, strict=True)))


@pytest.mark.slow
@each("forms", SAME)
def test_a_mapping_is_the_list_in_the_order_of_the_columns(frame, forms):
    mapped, listed = (KDE(frame, **options) for options in forms)
    assert repr(mapped) == repr(listed)
    assert_array_equal(mapped.pdf(frame), listed.pdf(frame))
    assert_array_equal(*(parzen.select_bandwidth(frame, **options) for options in forms))


def test_one_column_and_a_batch_of_it(frame):
    options = {"bounds": {"tau": (0, 99)}, "transform": {"tau": "logit"}}
    assert KDE(frame["tau"], **options).transform_parameters == (0, 99)
    groups = frame["mu"] > 0
    expected = parzen.batch(frame["tau"], groups, bounds=(0, 99), transform="logit")
    assert_array_equal(parzen.batch(frame["tau"], groups, **options).density, expected.density)


def test_limits_of_a_grid(frame):
    kde = KDE(frame[["mu", "tau"]])
    assert_array_equal(
        kde.grid(9, limits={"tau": (1, 2)})[0], kde.grid(9, limits=[None, (1, 2)])[0]
    )


def test_times_and_units_are_read_in_their_own_column(frame):
    frame["hour"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(frame["hour"], unit="h")
    kde = KDE(frame, bounds={"hour": (pd.Timestamp("2020-01-01"), None)})
    assert kde.bounds[2] == (np.datetime64("2020-01-01"), None)


def test_a_stream_follows_the_names_in_any_order(frame):
    options = {"transform": {"tau": "log"}, "bounds": {"tau": (-1, None)}}
    parts = frame[["mu", "tau"]][:100], frame[["tau", "mu"]][100:]
    first, second = (parzen.Accumulator(**options).add(part) for part in parts)
    stream = pickle.loads(pickle.dumps(first + second))
    expected = KDE(frame[["mu", "tau"]], 0.3, **options).pdf([0.0, 1.0])
    assert_allclose(KDE(stream, 0.3).pdf([0.0, 1.0]), expected)
    assert_allclose(KDE(stream, 0.3, **options).pdf([0.0, 1.0]), expected)


@pytest.mark.parametrize("library", ["dask.dataframe", "xarray"])
def test_lazy_data(frame, library):
    module, two = pytest.importorskip(library), frame[["mu", "tau"]]
    pytest.importorskip("dask")
    lazy = module.DataArray(two).chunk(50) if library == "xarray" else module.from_pandas(two, 3)
    options = {"transform": {"tau": "log"}, "bounds": {"tau": (-1, None)}}
    assert_allclose(*(KDE(data, 0.3, **options).pdf([0.0, 1.0]) for data in (lazy, two)))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bounds": {"sigma": (0, None)}}, "bounds names 'sigma', which is not among the columns"),
        ({"transform": {"sigma": "log"}}, "transform names 'sigma'"),
        ({"boundary": {"sigma": "linear"}}, "boundary names 'sigma'"),
        ({"bounds": {"tau": (0, None), 1: (0, 9)}}, "each once"),
        ({"bounds": {"tau": 0}}, r"\(lower, upper\) pair"),
        ({"bounds": {"tau": (1, 0)}}, "lower < upper"),
        ({"boundary": {"hour": "periodic"}}, "needs both ends"),
        ({"transform": {"tau": "sqrt"}}, "transform must be one of"),
    ],
)
def test_bad_mappings_are_refused(frame, options, message):
    with pytest.raises(ValueError, match=message):
        KDE(frame, **options)

"""Damages valid dicts at random, and checks the densities that open in spite of that."""

import contextlib
import copy
import functools
import warnings

import numpy as np
from hypothesis import strategies as st
from stored_dicts import MAKERS, stored

import parzen
from parzen._data.targets import Points

JUNK = [
    None, True, False, 0, 1, -1, 2, 3, 0.5, 1e-3, 1e3, 5e-324, 1e-300, 1e300, 1.7e308, -1.7e308,
    2**31, 2**53, 2**63, 10**400, float("nan"), float("inf"), -float("inf"), "", "1", [], [[]], {},
    [None, None], [0, 1], (0.0, 1.0), b"x", 1j,
]  # fmt: skip
WORDS = """
    gaussian epanechnikov rectangular exponential cosine reflection renormalization linear periodic
    log logit probit asinh shifted_log sampling frequency analytic date duration UTC Asia/Tokyo ns
    as clusters replicates KDE ColumnDensity CompressedDensity NormalMixture Densities
    SphericalDensity deg
    TableDensity array records dict pandas polars arrow astropy object nullable plain bool string
    int8 uint64 float16 datetime64[W] timedelta64[ns]
    both groups numpy python Y 9999-12-31T23 0001-01-01 9223372036854775807
"""
FACTORS = [-1, 0, 1 + 1e-6, 0.5, 2, 1e-3, 1e3, 1e-9, 1e9, 1e-20, 1e20, 1e-150, 1e150, 1e-300, 1e300]


def _parts(value):
    if type(value) is dict:
        return list(value)
    return list(range(len(value))) if type(value) is list else []


@functools.cache
def _holders_of(key):
    """Return the paths, from the name of a fixture on, of all values that stand under a key."""

    def paths(value, path):
        for part in _parts(value)[: 2 if type(value) is list else None]:
            yield from [(*path, part)] if part == key else paths(value[part], (*path, part))

    return [path for name in MAKERS for path in paths(stored(name), (name,))]


def _each_number(value, change):
    if type(value) is list:
        return [_each_number(item, change) for item in value]
    return change(value) if type(value) in (int, float) and abs(value) < 1e308 else value


def _replacement(value, key, pick):
    """Return something to put in the place of a value. Most results still have the right type."""
    ways = ["junk", "scale", "scale", "shift"]
    if type(value) is list and value:
        ways += ["cut", "reverse", "repeat", "fill"]
    if type(value) is str:
        ways = ["junk", "word", "word", "word"]
    if type(key) is str and _holders_of(key):
        ways += ["borrow"] * 3
    match pick(ways):
        case "junk":
            return pick(JUNK)
        case "word":
            return pick(WORDS.split())
        case "scale":
            factor = pick(FACTORS)
            return _each_number(value, lambda x: x * factor)
        case "shift":
            step = pick(FACTORS)
            return _each_number(value, lambda x: x + step)
        case "cut":
            return value[: pick([1, len(value) // 2, len(value) - 1])]
        case "reverse":
            return value[::-1]
        case "repeat":
            return value + value[-1:]
        case "fill":
            return value[:1] * len(value)
    name, *path = pick(_holders_of(key))
    return functools.reduce(lambda holder, part: holder[part], path, stored(name))


def damaged(pick):
    """Return a stored dict with up to three changes. `pick` chooses one item of a list."""
    d = stored(pick(list(MAKERS)))
    for _ in range(pick([1, 1, 2, 3])):
        holder, key = d, pick(_parts(d)[::-1])
        while _parts(holder[key]) and pick([True, True, False]):
            holder, key = holder[key], pick(_parts(holder[key]))
        way = pick(["replace"] * 18 + ["delete", "add"])
        if way == "delete":
            del holder[key]
        elif way == "add" and type(holder) is dict:
            holder[pick(["extra", 0, None])] = 0
        else:
            # The copy keeps later changes away from `JUNK`.
            holder[key] = copy.deepcopy(_replacement(holder[key], key, pick))
    return d


@st.composite
def damaged_dicts(draw):
    return damaged(lambda items: items[draw(st.integers(0, len(items) - 1))])


def _are_numbers(values):
    return isinstance(values, float) or (type(values) is np.ndarray and values.dtype == float)


def _check_numbers(values, least=-np.inf):
    """Check that results are not NaN, and not below `least`. Times may be beyond their range."""
    assert not _are_numbers(values) or np.all(values >= least)


def _check_distribution(density):
    least = -np.inf if "linear" in density.to_dict().get("boundary", []) else -1e-9
    with refusals():
        _check_numbers(density.mean())
        _check_numbers(density.std(), 0)
    with refusals():
        _check_numbers(density.grid(8).density, least)
    if density.d == 1:
        quantiles = density.ppf([0.1, 0.5, 0.9])
        _check_numbers(quantiles)
        if _are_numbers(quantiles):
            assert (quantiles[1:] >= quantiles[:-1]).all()
            _check_numbers(np.diff(density.cdf(quantiles), prepend=0), least)
    with refusals():
        points = density.sample(6, rng=0)
        _check_numbers(points)
        if _are_numbers(points):
            _check_numbers(density.pdf(points), least)
        if isinstance(density, parzen.KDE):
            density.variance(points)
        if isinstance(density, parzen.KDE | parzen.SphericalDensity):
            density.leave_one_out()


def _check_table(density):
    joint, rng = density._joint, np.random.default_rng(0)
    rows = joint.draws(20, rng)
    assert np.isfinite(rows).all()
    assert (joint.logpdf(Points(np.vstack([rows, 0 * rows[0], rows[0] + 1e300]))) < np.inf).all()
    assert density.describe()
    with contextlib.suppress(ImportError):
        assert not np.isnan(density.logpdf(density.sample(6, rng=0))).any()
    if density.d > 1:
        assert np.isfinite(joint.conditional([0], rows[0, :1]).draws(6, rng)).all()


@contextlib.contextmanager
def refusals():
    """Let a method refuse, as it may for a fitted density, if parzen itself gives the way out."""
    try:
        yield
    except ValueError as error:
        assert "; " in str(error), error


def check_sane(density):
    """Call the main methods of a density, and check what must hold for any distribution."""
    assert repr(density)
    if isinstance(density, parzen.Densities):
        for label in density:
            check_sane(density[label])
    elif isinstance(density, parzen.NormalMixture):
        _check_numbers(density.pdf(density.sample(6, rng=0)), 0)
    elif isinstance(density, parzen.TableDensity):
        _check_table(density)
    else:
        _check_distribution(density)
    if isinstance(density, parzen.ColumnDensity):
        assert density.describe()


def open_or_refuse(d):
    """Return whether a dict opens. It must give a sane density, or an error that names a key."""
    try:
        density = parzen.from_dict(d)
    except ValueError as error:
        assert str(error).startswith(("the key '", "the dict ")), error
        return False
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of a coarse grid, few clusters, or overflow at 1e300
        check_sane(density)
    return True

"""A density that went through JSON is the same density, and stored dicts keep opening."""

import datetime
import enum
import json
import zoneinfo

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from stored_dicts import FOLDER, MAKERS, USABLE, WEIGHTS, X, dates, results, stored, through_json

import parzen
from parzen import KDE, Design, from_dict
from parzen._portable.document import VERSION


def assert_plain(value):
    assert value is None or type(value) in (dict, list, str, int, float, bool)
    if type(value) is dict:
        assert all(type(key) is str for key in value)
        value = [*value.values()]
    for item in value if type(value) is list else ():
        assert_plain(item)


def assert_round_trip(density):
    d = through_json(density)
    loaded = from_dict(d)
    assert type(loaded) is type(density) and repr(loaded) == repr(density)
    assert loaded.to_dict() == d
    np.testing.assert_array_equal(results(loaded), results(density))
    return loaded


@pytest.mark.slow
@pytest.mark.parametrize("name", MAKERS)
def test_every_kind_gives_the_same_results_to_the_last_bit(name):
    density = MAKERS[name]()
    assert_plain(density.to_dict())
    assert_round_trip(density)


@pytest.mark.slow
@pytest.mark.parametrize("version", range(1, VERSION + 1))
def test_stored_dicts_open_and_give_their_values(version):
    expected = stored("values", version)
    assert len(expected) + 1 == len([*FOLDER.glob(f"*-v{version}.json")])
    for name in filter(expected.__contains__, USABLE):
        found = results(from_dict(stored(name, version)))
        np.testing.assert_allclose(found, expected[name], rtol=1e-8, atol=1e-15, err_msg=name)


@pytest.mark.slow
def test_the_present_version_is_written_as_it_was_stored():
    """A key that is renamed or added must not change the format unnoticed."""
    for name in USABLE:
        assert from_dict(stored(name, VERSION)).to_dict() == stored(name, VERSION)


@pytest.mark.slow
def test_whole_numbers_may_be_written_either_way():
    """JavaScript writes 1.0 as 1, and other programs write 1 as 1.0."""

    def shortest(text):
        return int(float(text)) if float(text).is_integer() else float(text)

    for name in USABLE:
        text = json.dumps(stored(name))
        for d in (json.loads(text, parse_float=shortest), json.loads(text, parse_int=float)):
            assert from_dict(d).to_dict() == stored(name)


@st.composite
def estimates(draw):
    """Return a KDE with any options that combine, or one of its marginals or conditionals."""

    def one_of(*options):
        return draw(st.sampled_from(options))

    rng, d, n = np.random.default_rng(draw(st.integers(0, 999))), one_of(1, 1, 2, 2, 3), 40
    data = rng.beta(2, 3, (n, d)).astype(one_of("f8", "f4"))
    weighting = {
        "weights": one_of(None, rng.integers(0, 4, n), rng.random(n) * one_of(1, 1e-200, 1e200)),
        "weight_type": one_of("sampling", "sampling", "frequency", "analytic"),
    }
    options = {
        "bandwidth": one_of(0.4, "scott", "auto"),
        "kernel": one_of("gaussian", "gaussian", "biweight", "exponential"),
        "adaptive": one_of(False, True),
        "reduce_bias": one_of(False, False, True),
        "radial": one_of(False, False, True),
        "bounds": one_of(None, [(0, 1)] * d, [(0, None)] * d),
        "boundary": one_of("reflection", "reflection", "renormalization", "linear", "periodic"),
    }
    clusters, chains = Design(clusters=np.arange(n) // 4), Design(chains=2)
    replicates = Design(replicates=rng.random((n, 3)), replicate_scale=[1, 2, 3])
    try:
        match one_of("rows", "rows", "bins", "stream"):
            case "rows":
                options |= weighting
                options["transform"] = one_of(None, None, "log", "probit", "asinh", "shifted_log")
                options["design"] = one_of(None, clusters, chains, replicates)
            case "bins":
                data = parzen.linear_bin(data, 9, [(-0.05, 1.05)] * d, **weighting)
            case "stream":
                data = parzen.Accumulator(weighting["weight_type"]).add(data, weighting["weights"])
        kde = KDE(data, **options)
        if d > 1:
            match one_of("whole", "marginal", "reordered", "conditional"):
                case "marginal":
                    return kde.marginal(1)
                case "reordered":
                    return kde.marginal([1, 0])
                case "conditional":
                    return kde.conditional({0: 0.4})
    except ValueError:
        assume(False)
    return kde


def outcomes(kde):
    """Return the results of many methods, or the errors with which they refuse."""
    points = np.linspace(0.1, 0.9, 3 * kde.d).reshape(3, kde.d)
    calls = [
        lambda: kde.pdf(points), lambda: kde.variance(points), lambda: kde.sample(3, rng=0),
        lambda: kde.grid(4).density, kde.leave_one_out, kde.mean, lambda: kde.local_factors,
    ]  # fmt: skip
    found = [repr(kde)]
    for call in calls:
        try:
            found.append(call())
        except ValueError as error:
            found.append(str(error))
    return found


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::parzen.BandwidthWarning")
@settings(max_examples=60)
@given(estimates())
def test_options_compose(kde):
    np.testing.assert_equal(outcomes(from_dict(through_json(kde))), outcomes(kde))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("decimals", "options", "key"),
    [
        (17, {"transform": "log"}, "prebinning"),
        (2, {}, "prebinning"),
        (17, {"reduce_bias": True, "bandwidth": 0.2}, "moved"),
    ],
)
def test_a_large_sample_keeps_its_bins(rng, decimals, options, key):
    kde = KDE(rng.lognormal(2, 0.3, 2**18 + 1).round(decimals), **options)
    d = kde.to_dict()
    assert d[key] is not None
    np.testing.assert_array_equal(from_dict(d).grid().density, kde.grid().density)


@pytest.mark.slow
def test_a_compressed_estimate_of_a_million_rows_is_small(rng):
    small = KDE(rng.normal(size=10**6)).compress()
    assert len(json.dumps(small.to_dict())) <= 100_000


def test_a_dict_shares_nothing_with_its_density():
    kde, expected = KDE(X, 0.2, weights=X), KDE(X, 0.2, weights=X).to_dict()
    d = kde.to_dict()
    loaded = from_dict(d)
    assert d == expected
    for values in (d["sample"]["values"][0], d["sample"]["weights"], d["bounds"][0], d["boundary"]):
        values.clear()
    assert kde.to_dict() == loaded.to_dict() == expected


@pytest.mark.slow
def test_units_of_astropy_still_convert():
    units = pytest.importorskip("astropy.units")
    texts = ["min", "1e-17 erg / (Angstrom s cm2)", "m(1/2)", "mag(AB)", "%", "deg_C", "1 / s", ""]
    for unit in [*map(units.Unit, texts), units.imperial.mi]:
        kde = KDE(X * unit, 0.2)
        assert from_dict(through_json(kde)).pdf(3 * unit) == kde.pdf(3 * unit)
    assert from_dict(stored("kde-with-units")).pdf([120] * units.s) == KDE(X, 0.2).pdf([2.0])


@pytest.mark.slow
def test_units_of_pint_still_convert():
    quantity = pytest.importorskip("pint").Quantity
    for unit in ["kg * m**2 / s**3", "1 / s", "m**0.5", "degC", "percent", "square_foot", ""]:
        kde = KDE(quantity(X, unit), 0.2)
        found = from_dict(through_json(kde)).pdf(quantity(3.0, unit).to_base_units())
        assert found == pytest.approx(kde.pdf(3.0))


def test_names_are_kept():
    assert from_dict(stored("kde-matrix")).marginal("waiting").mean() > 40


def labels_of_every_type():
    paris = zoneinfo.ZoneInfo("Europe/Paris")
    india = datetime.timezone(datetime.timedelta(hours=5.5))
    labels = [
        "ü", np.str_("text"), 2**70, np.int8(-3), 0.1, np.float32(0.7), np.inf, -np.inf, True,
        np.False_, None, ("a", (2, 3.5)), datetime.date(1, 2, 3), datetime.datetime(2020, 1, 1, 5),
        datetime.datetime(2020, 7, 1, tzinfo=paris), datetime.datetime(2020, 8, 1, tzinfo=india),
        datetime.timedelta(-2, 0, 7), np.datetime64("2021-03"), np.datetime64("-0044-03-15"),
        np.datetime64(1, "ns"), np.timedelta64(2**62 + 1, "ns"), np.timedelta64(3, "15m"),
        enum.IntEnum("Level", {"HIGH": 9}).HIGH,
    ]  # fmt: skip
    pandas = pytest.importorskip("pandas")
    return [
        *labels, pandas.Timestamp("2022-01-01 00:00:00.000000001"), pandas.Timedelta(5, "D"),
        pandas.Timestamp("2022-10-30 02:30+01:00").tz_convert(paris), pandas.Interval(0, 1),
    ]  # fmt: skip


@pytest.mark.slow
def test_labels_come_back_equal_and_in_order():
    labels = labels_of_every_type()
    densities = parzen.estimate_each({label: WEIGHTS + k for k, label in enumerate(labels)})
    assert_plain(densities.to_dict())
    loaded = from_dict(through_json(densities))
    assert [*loaded] == labels
    assert [loaded[label].support[0] for label in labels] == [*range(len(labels))]


@pytest.mark.slow
def test_groups_keep_their_tables_and_failures():
    densities = MAKERS["densities-of-groups"]()
    loaded = from_dict(through_json(densities))
    assert loaded.summary().equals(densities.summary())
    assert loaded.to_frame().equals(densities.to_frame())
    assert (loaded.failures, loaded.skipped) == (densities.failures, ("text",))


def test_a_subclass_is_refused():
    class Uniform(parzen.Density):
        d = 1
        pdf = cdf = None

    namesake = type("KDE", (KDE,), {})(X, 0.2)
    mixture = type("Mine", (parzen.NormalMixture,), {})([1], [0], [1])
    for density in (Uniform(), namesake, mixture):
        with pytest.raises(TypeError, match="only parzen's own classes"):
            density.to_dict()


def test_what_the_format_cannot_hold_is_refused_when_it_is_written():
    class Summer(datetime.tzinfo):
        def utcoffset(self, date):
            return date and datetime.timedelta(hours=2)

    zoned = [date.replace(tzinfo=Summer()) for date in dates().tolist()]
    with pytest.raises(ValueError, match="time zone with a name or a fixed offset"):
        KDE(zoned, np.timedelta64(20, "s")).to_dict()
    with pytest.raises(ValueError, match="cannot write the label b'a'"):
        parzen.estimate_each({b"a": WEIGHTS}).to_dict()
    with pytest.raises(ValueError, match=r"cannot hold this KDE: the key 'bounds' .* use pickle"):
        KDE(X, 0.2, bounds=(0, 1.7e308)).to_dict()


def table_in(library, rng):
    """Return 60 rows with bounds, an atom, counts, dates, text, booleans and a constant."""
    x = rng.gamma(2, size=60)
    table = {"x": x.astype("f4"), "paid": np.where(x > 1, x * rng.random(60), 0.0)}
    table |= {"count": rng.integers(0, 3, 60).astype("u1"), "kind": np.where(x > 2, "a", "b")}
    table |= {"on": (18_000 + rng.integers(0, 900, 60)).astype("M8[D]"), "flag": x > 1.5}
    table["same"] = np.ones(60)
    if library == "dict":
        return table
    if library == "records":
        return np.rec.fromarrays([*table.values()], names=[*table])
    module = pytest.importorskip(library)
    return module.table(table) if library == "pyarrow" else module.DataFrame(table)


@pytest.mark.slow
@pytest.mark.parametrize("library", ["dict", "records", "pandas", "polars", "pyarrow"])
def test_a_fitted_table_scores_and_draws_the_same(library, rng):
    table = table_in(library, rng)
    whole = parzen.estimate(table)
    given = whole.conditional({"x": 2.0, "kind": "a"})
    for density in (whole, given, whole.marginal("same"), given.marginal("paid")):
        loaded = from_dict(through_json(density))
        draws, again = density.sample(50, rng=0), loaded.sample(50, rng=0)
        assert type(again) is type(draws) and repr(again) == repr(draws)
        np.testing.assert_allclose(loaded.logpdf(again), density.logpdf(draws), atol=1e-12)
        assert loaded.categories == density.categories and loaded.n == 60
    with pytest.raises(AttributeError, match="from a dict has none"):
        _ = from_dict(whole.to_dict()).row_scores


def test_a_table_stores_only_the_rows_that_have_kernels():
    plain, bent = MAKERS["table"]().to_dict()["mixtures"]
    assert (len(plain["rows"]), len(bent["rows"])) == (5, 10)


@pytest.mark.parametrize("radius", [1.1e-100, 6371.0088, 9e99])
@pytest.mark.parametrize("angle", [1.001e-12, 0.999e12])
def test_the_format_holds_every_size_of_sphere_and_kernel(radius, angle):
    assert_round_trip(parzen.spherical([[0, 0], [540, 90]], angle * radius, radius=radius))


def test_a_sphere_keeps_its_names_and_omitted_rows():
    density = MAKERS["spherical-of-a-frame"]()
    loaded = from_dict(through_json(density))
    swapped = pytest.importorskip("pandas").DataFrame({"lat": [60.0], "lon": [3.0]})
    assert loaded.pdf(swapped) == density.pdf([3, 60])
    assert np.flatnonzero(np.isnan(loaded.leave_one_out())).tolist() == [0, 1, 5, 10, 15, 20]
    np.testing.assert_array_equal(loaded.sample(5, rng=0), density.sample(5, rng=0))

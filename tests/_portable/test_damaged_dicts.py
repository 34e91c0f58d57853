"""A damaged dict gets a ValueError that names the key, or else opens as a sane density."""

import functools
import json
import re

import numpy as np
import pytest
from damage import JUNK, damaged_dicts, open_or_refuse
from hypothesis import given, settings
from stored_dicts import USABLE, X, stored

import parzen
from parzen import KDE, from_dict

DEEP = functools.reduce(lambda inner, _: [inner], range(5000), [])
ENDLESS = []
ENDLESS.append(ENDLESS)


def changed(name, path, value):
    """Return a stored dict with a value, or a function of the old one, at a path such as "a.0"."""
    d = stored(name)
    *steps, last = (int(step) if step.isdigit() else step for step in path.split("."))
    holder = functools.reduce(lambda holder, step: holder[step], steps, d)
    holder[last] = value(holder[last]) if callable(value) else value
    return d


def without_last(values):
    return values[:-1]


def reverse(values):
    return values[::-1]


# Each case has a stored dict, the path of a change, the new value, and a part of the error.
CASES = [
    ("kde", "format", "other", "'format' must be \"parzen\""),
    ("kde", "version", 2, "'version' is 2, and this release reads up to version 1; upgrade"),
    ("kde", "version", True, "'version' must be an integer"),
    ("kde", "kind", "Accumulator", "'kind' must be \"KDE\", "),
    ("kde", "kind", "os.system", "if a later release wrote it, upgrade parzen"),
    ("kde", "sample.extra", 0, "'sample' has the unknown key 'extra'"),
    ("kde", "sample", [], "'sample' must be a dict"),
    ("kde", "radial", 0, "'radial' must be a boolean, not 0"),
    ("kde", "kernel", "x" * 10**6, "'kernel' must be \"gaussian\", "),
    ("kde", "sample.values.0.3", "1.5", "'sample.values[0][3]' must be a number, not '1.5'"),
    ("kde", "sample.values.0.3", True, "'sample.values[0][3]' must be a number, not True"),
    ("kde", "sample.values.0.3", np.nan, "'sample.values[0][3]' must be a number, not nan"),
    ("kde", "sample.values.0.3", 10**5000, "not an integer of 16,610 bits"),
    ("kde", "sample.values", DEEP, "'sample.values[0][0]' must be a number, not a list"),
    ("kde", "sample.values", ENDLESS, "'sample.values[0][0]' must be a number, not a list"),
    ("kde", "sample.values.0", [], "'sample.values[0]' must have a length of at least 1"),
    ("kde", "sample.values.0", without_last, "'sample.total_weight' must be the sum"),
    ("kde", "sample.size", 25, "'sample.size' must be the number of observations"),
    ("kde", "bandwidths", [0.2, 0.2], "'bandwidths' has length 2, but 'columns' makes d = 1"),
    ("kde", "bandwidths.0", 0, "'bandwidths[0]' must be a number ≥ 1e-300"),
    ("kde", "bandwidths.0", 1e307, "'bandwidths' must keep every kernel within"),
    ("kde", "bounds.0", [2, None], "'sample.values' must lie within 'bounds[0]'"),
    ("kde", "bounds.0", [9, 0], "'bounds[0]' must have a lower end that is below"),
    ("kde", "bounds.0", [0, np.inf], "'bounds[0][1]' must be a number, not inf"),
    ("kde", "sensitivity", 0.5, "'sensitivity' must be null without 'local_factors'"),
    ("kde", "prebinning", 0.3, "'prebinning' must be 0, or a power of two"),
    ("kde-options", "sample.weights", without_last, "'sample.weights' has length 18"),
    ("kde-options", "sample.weights.0", -1, "'sample.weights[0]' must be a positive number"),
    ("kde-options", "sample.omitted_rows.4", 10**12, "'sample.omitted_rows' must be below"),
    ("kde-options", "sample.total_squared_weight", 1, "'sample.total_squared_weight' must be the"),
    ("kde-matrix", "sample.values.1", without_last, "'sample.values[1]' must have length 19"),
    ("kde-matrix", "correlation", [[1, 2], [2, 1]], "positive definite"),
    ("kde-matrix", "correlation", [[1, 0.5], [0, 1]], "'correlation' must be symmetric"),
    ("kde-matrix", "correlation", [[2, 0], [0, 2]], "'correlation' must have a diagonal of 1"),
    ("kde-matrix", "kernel", "biweight", "must be diagonal with the biweight product kernel"),
    ("kde-matrix", "columns.0.name", None, "'columns' must give a name to all columns or to none"),
    ("kde-periodic", "bounds.0.1", None, "'boundary' is not valid"),
    ("kde-periodic", "bandwidths.0", 1e6, "wrap the period"),
    ("kde-periodic", "bounds.0.1", 1e200, "'bandwidths' must be at least 1e-100 of the period"),
    ("kde-log", "transforms.0.parameters.1", 2, "'transforms[0].parameters' must have a sign"),
    ("kde-log", "bounds.0", [-2, -1], "'bounds[0]' must overlap the range"),
    ("kde-log", "bandwidths.0", 1e6, "'bandwidths' makes the dict oversized"),
    ("kde-marginal", "multipliers", [0] * 24, "'multipliers' must have a weighted mean"),
    ("kde-sharpened", "moved.values.0", without_last, "'moved.values[0]' has length 18"),
    ("kde-of-bins", "sample.bins.nodes.0", reverse, "'sample.bins.nodes[0]' must be in ascending"),
    ("kde-of-bins", "sample.bins.nodes.0.0", -9, "'sample.bins.nodes[0]' must be evenly spaced"),
    ("kde-of-bins", "sample.values.0", reverse, "must be the nodes that 'bins.occupied' lists"),
    ("kde-of-bins-2d", "sample.bins.nodes", [[*range(5000)]] * 2, "makes the dict oversized"),
    ("kde-of-clusters", "sample.design.clusters.0", 8, "'sample.design.clusters' must be below"),
    ("kde-of-clusters", "sample.design.strata.7", 2, "at least two clusters in each stratum"),
    ("kde-of-clusters", "sample.design.strata.7", 10**14, "'sample.design.strata' must count up"),
    ("kde-of-replicates", "sample.design.scales", without_last, "makes R = 3"),
    ("kde-in-a-zone", "columns.0.time.origin", 10**15, "must lie within the range of dates"),
    ("column", "curve.nodes", reverse, "'curve.nodes' must be in ascending order"),
    ("column", "curve.log_heights", without_last, "'curve.log_heights' has length"),
    ("column", "curve.support", [3, 4], "'curve.nodes' must lie within 'support'"),
    ("column", "curve.tail_power", 1, "'curve.tail_power' must be a number from 3.5"),
    ("column", "atoms.probabilities.0", 0.5, "'atoms.probabilities' must add up to 1"),
    ("column", "curve", None, "'continuous_share' must be positive with a 'curve'"),
    ("column-discrete", "atoms.values", reverse, "'atoms.values' must be in ascending order"),
    ("column-on-lattice", "curve", None, "'lattice' must be null without a 'curve'"),
    ("table", "fields", without_last, "'fields' has length 4, but 'columns' makes d = 5"),
    ("table", "columns.1.name", "other", "'fields[1].label' must be what the 'name'"),
    ("table", "fields.0.type", "datetime64[s]", "'fields[0].type' must agree with the 'time'"),
    ("table", "fields.0.type", "string", "'fields[0].categories' must be given for text"),
    ("table", "fields.3.categories", ["a", "a"], "'fields[3].categories' must be distinct"),
    ("table", "fields.3.categories", ["a"], "must have an entry for each of the atoms"),
    ("table", "fields.3.categories", ["a", 1], "must be strings in a column of text"),
    ("table", "fields.3.categories", ["a" * 10**5, *map(str, range(999))], "oversized"),
    ("table", "fields.4.categories", reverse, "must be [false, true] in a boolean column"),
    ("table", "axes.0.continuous.inner.0", 1, "'axes[0].continuous.inner[0]' must lie strictly"),
    ("table", "axes.1.continuous", None, "'axes[1].atom_levels' must have each level from 0"),
    ("table", "axes.2.atom_levels.4", 10**14, "'axes[2].atom_levels' must have each level"),
    ("table", "axes.2.atom_shares.4", 0.25, "must add up to 1 in each level, and not to 0.75"),
    ("table", "axes.3.borrowed", [0.5, 0.5], "'axes[3].borrowed' must add up to less than 1"),
    ("table", "axes.3.tolerances.0", 1, "if its axis has 'tolerances'"),
    ("table", "mixtures", without_last, "'mixtures' must add up to 1 in the weights"),
    ("table", "mixtures.0.scale.origin", without_last, "has length 1, but 'axes' makes g = 2"),
    ("table", "mixtures.0.scale.start.0", 1, "'mixtures[0].scale.stop' must be at least 'start'"),
    ("table", "mixtures.0.scale.spread.1", 1e307, "must keep every term within the range"),
    ("table", "mixtures.0.kernel_widths.0", 1, "'mixtures[0].kernel_widths' must be below 1"),
    ("table", "mixtures.0.row_levels.0.0", 2, "must be levels that their columns have"),
    ("table", "mixtures.0.clusters.0.covariance", [1, 1, 1], "must be positive definite"),
    ("table", "mixtures.0.clusters.0.covariance", [1, 0, 0], "must have variances of at least"),
    ("table", "mixtures.0.clusters.0.level_shares.0", 0, "must add up to 1 in each column"),
    ("table", "mixtures.0.clusters.0.members.0", 5, "must be below the length of 'rows'"),
    ("table", "mixtures.0.clusters.0.member_shares.0", 0, "member_shares' must add up to 1"),
    ("table-with-units", "mixtures.0.scale.origin.1", 1e19, "must lie within the range of dates"),
    ("compressed", "lattices.0.lengths.0", 2**50, "'lattices[0].lengths' must add up to the"),
    ("compressed", "lattices.0.counts.0", 1.5, "'lattices[0].counts[0]' must be an integer"),
    ("compressed", "lattices.0.steps", [[1e308]], "'lattices[0].steps' must give finite nodes"),
    ("compressed-adaptive", "lattices", without_last, "'total_count' must be the sum"),
    ("compressed-adaptive", "lattices.0.origin.0", 800, "must give local factors from"),
    ("compressed-bounded", "bounds.0", [50, 60], "'lattices[0]' must have no node over 10"),
    ("spherical", "columns.1.unit", "rad", "'columns' must have the unit \"deg\""),
    ("spherical", "sample.values", reverse, "'sample.values[1]' must be latitudes from -90 to 90"),
    ("spherical", "sample.values.0.0", 181, "'sample.values[0]' must be longitudes from -180"),
    ("spherical", "sample.values", without_last, "but 'columns' makes d = 2"),
    ("spherical", "sample", stored("kde-of-bins-2d")["sample"], "'sample.bins' must be null on"),
    ("spherical", "radius", 0, "'radius' must be a number from 1e-100"),
    ("spherical", "bandwidth", 1e-9, "'bandwidth' must be from 1e-12 to 1e+12 times 'radius'"),
    ("mixture", "weights.0", 0.6, "'weights' must add up to 1"),
    ("mixture-2d", "covariances.1", [[1, 2], [2, 1]], "'covariances[1]' is not valid"),
    ("densities", "entries", without_last, "'entries' must have length 2"),
    ("densities", "entries.1.label", "length", "'entries' must have distinct labels"),
    ("densities", "entries.1.label", DEEP, "nested too deeply"),
    ("densities", "entries.1.label", ENDLESS, "nested too deeply"),
    ("densities", "entries.1.density", stored("densities"), "'entries[1].density.kind' must be"),
    ("densities", "entries.1.density.size", 0, "'entries[1].density.size' must be an integer"),
    ("densities", "entries.1.density", None, "'entries[1].error' must be null if there is"),
    ("densities-of-groups", "categories.3.0.left", "a", "'categories[3][0]' is"),
    ("densities", "label_names", ["a", "b"], "'categories' has length 1"),
]  # fmt: skip


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "path", "value", "message"), CASES, ids=[f"{case[0]}:{case[1]}" for case in CASES]
)
def test_an_error_names_the_key_and_the_rule(name, path, value, message):
    with pytest.raises(ValueError, match=re.escape(message)) as caught:
        from_dict(changed(name, path, value))
    assert len(str(caught.value)) < 400


def dicts_in(value):
    if type(value) is dict:
        yield value
        value = [*value.values()]
    for item in value[:30] if type(value) is list else ():
        yield from dicts_in(item)


@pytest.mark.slow
def test_no_key_may_be_missing():
    for name in USABLE:
        d = stored(name)
        for holder in [*dicts_in(d)]:
            for key in [*holder]:
                value = holder.pop(key)
                with pytest.raises(ValueError, match=f"{key}' is missing"):
                    from_dict(d)
                holder[key] = value


def test_anything_but_a_dict_is_refused():
    for value in JUNK:
        with pytest.raises(ValueError, match=r"must be a dict|is missing|json\.loads"):
            from_dict(value)
    with pytest.raises(ValueError, match=r"pass json\.loads\(text\)"):
        from_dict(json.dumps(stored("kde")))


@pytest.mark.parametrize(
    "unit",
    [
        "9**9**9**9", "9 ** 99 ** 99", "9^9^9^9", "minute ** 999999999 / second ** 999999998",
        "(minute ** 99 * s) ** 99", "minute⁹⁹⁹⁹⁹⁹⁹⁹⁹", "cubic minute squared99999999",
        "m ** 9e9", "m ** 9 9999", "__import__('os')", "m\n", "m * " * 99 + "m",
    ],
)  # fmt: skip
def test_a_unit_that_is_costly_to_parse_is_refused(unit):
    with pytest.raises(ValueError, match=r"'columns\[0\]\.unit' must be a unit"):
        from_dict(changed("kde", "columns.0.unit", unit))


@pytest.mark.slow
@pytest.mark.parametrize(
    "zone", ["../zone", "/zone", "dateutil/zone", "tzlocal()", "Europe", "", "+25:00", "+05:30\n"]
)
def test_a_zone_must_be_a_listed_name_or_an_offset(zone):
    with pytest.raises(ValueError, match=r"time\.zone' must be a time zone"):
        from_dict(changed("kde-in-a-zone", "columns.0.time.zone", zone))


@pytest.mark.parametrize(
    ("text", "library"),
    [
        ("2020-02-30", "numpy"),
        ("9999-01-01T00:00:00.000000001", "numpy"),
        ("10000", "python"),
        ("10000", "pandas"),
    ],
)
def test_a_label_must_be_a_date_that_its_library_holds(text, library):
    if library == "pandas":
        pytest.importorskip("pandas")
    label = {"type": "date", "text": text, "zone": None, "library": library}
    with pytest.raises(ValueError, match=r"'entries\[1\]\.label\.text' is not valid"):
        from_dict(changed("densities", "entries.1.label", label))


def test_the_limit_of_size_can_be_changed():
    d = KDE(np.tile(X, 100), 0.2).to_dict()
    assert from_dict(d, max_values=2600).n == 2400
    with pytest.raises(ValueError, match=r"'sample\.values\[0\]' makes the dict oversized"):
        from_dict(d, max_values=2400)


def test_lists_that_share_their_entries_are_counted_before_they_are_read():
    d = parzen.NormalMixture([1], [0], [1]).to_dict()
    d |= {"means": [[0.0] * 10**5], "covariances": [[[0.0] * 10**5] * 10**5]}
    with pytest.raises(ValueError, match="'covariances' makes the dict oversized"):
        from_dict(d)


def test_the_terms_of_a_table_count():
    d = stored("table-of-one-column")
    d["mixtures"] = [mixture := d["mixtures"][0]]
    mixture |= {"kernel_widths": [0.5] * 1000, "clusters": mixture["clusters"][:1]}
    members = {"members": [0] * 10**5, "member_shares": [1e-5] * 10**5}
    mixture["clusters"][0] |= members | {"kernel_weights": [1e-3] * 1000}
    with pytest.raises(ValueError, match=r"clusters\[0\]' makes the dict oversized"):
        from_dict(d)


def test_the_labels_of_a_table_must_be_distinct():
    d = changed("table", "fields.1.label", "length")
    d["columns"][1]["name"] = "length"
    with pytest.raises(ValueError, match="'fields' must have distinct labels"):
        from_dict(d)


def test_the_container_of_a_table_must_hold_its_columns():
    pytest.importorskip("pandas")
    with pytest.raises(ValueError, match="'fields' must have types and labels that the 'cont"):
        from_dict(changed("table-of-a-frame", "container", "records"))


def test_a_sphere_has_two_columns():
    d = changed("spherical", "sample.values", without_last)
    with pytest.raises(ValueError, match="'columns' must have length 2, not 1"):
        from_dict(d | {"columns": d["columns"][:1]})


def test_the_images_of_a_radial_kernel_count():
    kde = KDE(np.full((1, 20), 0.5), 0.5, kernel="biweight", radial=True, bounds=[(0, 1)] * 20)
    with pytest.raises(ValueError, match="makes the dict oversized"):
        from_dict(kde.to_dict())


@pytest.mark.slow
@settings(max_examples=600)
@given(damaged_dicts())
def test_a_damaged_dict_is_refused_or_sane(d):
    open_or_refuse(d)

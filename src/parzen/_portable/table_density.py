"""The record of a `TableDensity`, and of the types of its columns."""

from __future__ import annotations

from typing import Any, get_args

import numpy as np

from .._density.joint.axis import Axis, continuous_columns
from .._density.joint.distribution import Joint
from .._input.dtypes import INTEGERS, TEXT, VALUE_TYPES, ColumnType, Storage
from .._input.labels import Columns
from .._input.layout import Container, Field, Layout
from .._input.times import DURATIONS
from .columns import COLUMN, check_range, each_column, joined_columns
from .document import public_class
from .joint_axes import AXES
from .joint_mixtures import MIXTURE, centre_range, checked_mixture, listed_mixture
from .labels import LABEL
from .place import Place
from .sample import SIZE
from .schema import Flag, Found, Key, ListOf, Nullable, Numbers, Record, one_of


def _check_categories(field: Field, at: Place) -> None:
    """Check that the levels of a categorical column are distinct values of its type."""
    levels = field.levels or ()
    if not field.type.has_labels:
        at.require(levels == (False, True), "be [false, true] in a boolean column")
    if field.type.values in TEXT:
        at.require([type(level) is str for level in levels], "be strings in a column of text")
        at.spend(len(levels) * max(map(len, levels)))  # NumPy pads each to the longest
    with at.blamed():
        codes = field.codes_of_distinct(field.level_array())
    at.require(codes == np.arange(len(levels)), "be distinct")
    if field.type.codes:
        at.require(len(levels) <= np.iinfo(field.type.codes).max + 1, "fit the type of 'codes'")


def _field(found: Found, at: Place) -> Field:
    own = ColumnType(found.type, found.storage, found.codes)
    levels = found.categories and tuple(found.categories)
    is_categorical = own.has_labels or own.values == "bool"
    rule = "be given for text, booleans and a column with 'codes', and otherwise null"
    (at / "categories").require(bool(levels) == is_categorical, rule)
    (at / "type").require(is_categorical or own.values != "object", "be of numbers or times")
    field = Field(found.label, own, levels, found.ordered, found.step or 0.0, found.origin)
    if not levels:
        return field
    _check_categories(field, at / "categories")
    values = field.level_array()
    # The type decides between 1 and 1.0, which are the same in JSON.
    return field._replace(levels=tuple(values.tolist())) if values.dtype.kind in "iuf" else field


_FIELD = Record(
    "field",
    Key("label", LABEL, "Its label, of which its `name` is the text. Null if it has no name."),
    Key(
        "type",
        one_of(VALUE_TYPES),
        'The type of its values. "object" stands for categories of any other type.',
        "type.values",
    ),
    Key(
        "storage",
        one_of(get_args(Storage)),
        "How it holds them: as its library does by default, as Python objects, or in pandas with "
        "a mask or an Arrow array.",
        "type.storage",
    ),
    Key(
        "codes",
        Nullable(one_of(INTEGERS)),
        "If it is stored as positions in a list of categories, the type of those positions.",
        "type.codes",
    ),
    Key(
        "categories",
        Nullable(ListOf(LABEL)),
        "The distinct labels of a categorical, text or boolean column.",
        "levels",
    ),
    Key("ordered", Flag(), "Whether the categories have an order."),
    Key(
        "step",
        Nullable(Numbers(positive=True)),
        "The step to which the data was rounded. Draws of integers and times are rounded to it.",
        lambda field: field.step or None,
    ),
    Key("origin", Numbers(), "One of the rounded values."),
    build=_field,
)


def _with_label(field: Field, name: str | None, at: Place) -> Field:
    """Check a field's label against its `name`, which also tells whether 1 stands for 1.0."""
    label = field.label
    if name is None:
        at.require(label is None, "be null if the columns have no names")
        return field
    forms = [label, int(label), float(label)] if type(label) in (int, float) else [label]
    named = [form for form in forms if str(form) == name and form == label]
    at.require(len(named), "be what the 'name' of its column writes as text")
    return field._replace(label=named[0])


def _check_column(field: Field, axis: Axis, column: Columns, at: Place) -> None:
    """Check that a field agrees with the `axis` and the `column` at its position."""
    encoding = column.time_encoding(0)
    if field.levels:
        rule = "have no 'categories' if its axis is continuous, or its column has a unit or times"
        at.require(not (axis.is_continuous or encoding or column.unit(0)), rule)
        are_codes = np.isin(axis.atoms, np.arange(len(field.levels)))
        (at / "categories").require(are_codes, "have an entry for each of the atoms of its axis")
        # A tolerance would let an unknown label, whose code is −1, pass as a category.
        at.require(axis.noise == 0, "have no 'categories' if its axis has 'tolerances'")
        return
    kinds = "iuf" if encoding is None else "m" if encoding.kind == DURATIONS else "M"
    rule = "agree with the 'time' of its column"
    (at / "type").require(np.dtype(field.type.values).kind in kinds, rule)


def _check_draws(density: Any, at: Place) -> None:
    """Check that the library of the table can hold its columns, unless that is not installed."""
    try:
        density.sample(1, rng=0)
    except ImportError:
        return
    except Exception as error:  # each library has errors of its own
        at.refuse(f"must have types and labels that the 'container' can hold: {error}")


def _table_density(found: Found, at: Place) -> Any:
    axes, columns = found.axes, joined_columns(found.columns, at / "columns")
    fields = []
    for index, (field, axis) in enumerate(zip(found.fields, axes, strict=True)):
        column, place = columns.take([index]), at / "fields" / index
        fields.append(_with_label(field, found.columns[index].name, place / "label"))
        _check_column(field, axis, column, place)
        if len(axis.atoms):
            check_range(axis.atoms[:1], axis.atoms[-1:], column, at / "axes" / index / "atoms")
    layout = Layout(found.container, tuple(fields), columns)
    (at / "fields").require(len(set(layout.labels)) == layout.d, "have distinct labels")

    mixtures = []
    for index, one in enumerate(found.mixtures):
        place = at / "mixtures" / index
        mixtures.append(checked_mixture(one, axes, place))
        lows, highs = centre_range(mixtures[-1])
        check_range(lows, highs, columns.take(continuous_columns(axes)), place)
    total = sum(mixture.weight for mixture in mixtures)
    (at / "mixtures").require_whole(total, " in the weights of all their clusters")

    density = public_class("TableDensity")._of(Joint(axes, tuple(mixtures)), layout, found.size)
    _check_draws(density, at / "fields")
    return density


TABLE_DENSITY = Record(
    "TableDensity",
    Key(
        "container",
        one_of(get_args(Container)),
        'The kind of table that `sample` returns. "records" is a structured array of NumPy.',
        "_layout.container",
    ),
    Key("columns", ListOf(COLUMN, "d"), "The columns of the data.", each_column),
    Key("fields", ListOf(_FIELD, "d"), "The type and the categories of each.", "_layout.fields"),
    Key("size", SIZE, "The number of observations, which is `TableDensity.n`.", "n"),
    Key("axes", AXES, "The values that each column can take.", "_joint.axes"),
    Key(
        "mixtures",
        ListOf(MIXTURE),
        "The mixtures whose sum is the density. The weights of all their clusters add up to 1.",
        lambda density: [listed_mixture(one) for one in density._joint.mixtures if one.weight],
    ),
    build=_table_density,
)

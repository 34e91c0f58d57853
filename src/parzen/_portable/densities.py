"""The record of a `Densities`."""

from __future__ import annotations

from typing import Any

from .._formats import State, versioned
from .column_density import COLUMN_DENSITY
from .document import Document, public_class
from .labels import LABEL
from .place import Place
from .schema import Found, Key, ListOf, Nullable, Numbers, Record, Text, one_of


def _entry(found: Found, at: Place) -> State:
    rule = "be null if there is a 'density', and otherwise a message"
    (at / "error").require(found.error is None if found.density else bool(found.error), rule)
    rule = "be positive if there is a 'density'"
    (at / "total_weight").require(found.total_weight > 0 or not found.density, rule)
    size = found.total_weight
    return {"label": found.label, "density": found.density, "size": size, "error": found.error}


_ENTRY = Record(
    "entry",
    Key("label", LABEL, "The label. If labels have p > 1 parts, it is a list of those."),
    Key("density", Nullable(Document(COLUMN_DENSITY)), "The estimate, unless it failed."),
    Key("total_weight", Numbers(low=0), "The total weight of its rows, or their number.", "size"),
    Key("error", Nullable(Text()), "Why the estimate failed, if it did."),
    build=_entry,
)


def _densities(found: Found, at: Place) -> Any:
    entries, parts = found.entries, len(found.label_names)
    (at / "entries").match_length(found.count, len(entries))
    (at / "label_names").require(parts > 1 or found.layout != "both", "have at least two parts")
    for index, entry in enumerate(entries):
        has_parts = parts == 1 or (type(entry["label"]) is tuple and len(entry["label"]) == parts)
        (at / "entries" / index / "label").require(has_parts, f"be a list of {parts} parts")
    state = versioned(
        entries=entries, layout=found.layout, skipped=found.skipped, names=tuple(found.label_names),
        categories=tuple(found.categories),
    )  # fmt: skip
    densities = object.__new__(public_class("Densities"))
    with (at / "entries").blamed():  # the times of two libraries can refuse to be compared
        densities.__setstate__(state)
        distinct = len(densities) + sum(label not in densities for label in densities.failures)
    (at / "entries").require(distinct == len(entries), "have distinct labels")
    return densities


DENSITIES = Record(
    "Densities",
    Key(
        "layout",
        one_of(["variables", "groups", "both"]),
        'What the labels stand for. With "both", the first part of a label is the variable.',
        "_contents.layout",
    ),
    Key(
        "label_names",
        ListOf(Text(), "p"),
        "The name of each part of a label, or an empty string.",
        "_contents.grouping.names",
    ),
    Key(
        "categories",
        ListOf(Nullable(ListOf(LABEL, least=0)), "p"),
        "For each part that was categorical, all of its categories in their own order.",
        "_contents.grouping.categories",
    ),
    Key(
        "count",
        Numbers(low=0, whole=True),
        "The number of entries.",
        lambda densities: len(densities._contents.entries),
    ),
    Key("entries", ListOf(_ENTRY, least=0), "The estimates, in order.", "_contents.entries"),
    Key("skipped", ListOf(LABEL, least=0), "The columns that held neither numbers nor times."),
    build=_densities,
)

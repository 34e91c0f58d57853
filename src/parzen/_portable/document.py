"""The outermost dict of a density: the name of the format, its version, and the density's kind."""

from __future__ import annotations

import sys
from collections.abc import Collection
from typing import Any

from .place import Place, shown
from .schema import Numbers, OneOf, Record, Type, one_of, value_of

FORMAT, VERSION = "parzen", 1


def public_class(kind: str) -> Any:
    """Return the class of a kind that the schema declares. The classes are in later layers."""
    return getattr(sys.modules["parzen"], kind)


class Document(Type):
    """A complete dict of one of some `kinds`. Each is a record with the name of a public class."""

    def __init__(self, *kinds: Record) -> None:
        self.kinds = OneOf("density", "kind", {kind.name: kind for kind in kinds}, self._kind_of)

    @property
    def description(self) -> str:
        return f"a complete dict of the kind {one_of(self.kinds.records).description}"

    @property
    def parts(self) -> Collection[Type]:
        return self.kinds.parts

    def _kind_of(self, density: object) -> str:
        name = type(density).__name__
        if name not in self.kinds.records or type(density) is not public_class(name):
            raise TypeError(
                f"to_dict writes only parzen's own classes, and not {name}, since from_dict "
                "imports no class that a dict names; use pickle, or store its parameters yourself"
            )
        return name

    def write(self, value: Any) -> Any:
        return {"format": FORMAT, "version": VERSION} | self.kinds.write(value)

    def read(self, given: Any, at: Place) -> Any:
        one_of([FORMAT]).read(value_of("format", given, at), at / "format")
        version = Numbers(low=1, whole=True).read(value_of("version", given, at), at / "version")
        if version > VERSION:
            problem = f"is {shown(version)}, and this release reads up to version {VERSION}"
            (at / "version").refuse(f"{problem}; upgrade parzen")
        kind = value_of("kind", given, at)
        if type(kind) is str and kind not in self.kinds.records:
            kinds = one_of(self.kinds.records).description
            problem = f"must be {kinds}, not {shown(kind)}"
            (at / "kind").refuse(f"{problem}; if a later release wrote it, upgrade parzen")
        # The named lengths of one density do not hold for another that it is stored with.
        return self.kinds.read(given, at._replace(lengths={}), ("format", "version"))

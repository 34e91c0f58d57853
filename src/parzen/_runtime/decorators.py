"""Decorators that the whole package uses."""

from collections.abc import Callable
from types import FunctionType
from typing import TYPE_CHECKING, Any, TypeVar, get_type_hints

Named = TypeVar("Named")

if TYPE_CHECKING:
    from functools import cached_property as cached_property
else:

    class cached_property:
        """A `functools.cached_property` without a lock.

        In Python 3.11 that holds one lock for all instances, so threads would queue behind it.
        Here two threads may both compute a value, and both get the one that is stored first.
        """

        def __init__(self, compute: Callable[[Any], Any]) -> None:
            self.compute, self.name, self.__doc__ = compute, compute.__name__, compute.__doc__

        def __get__(self, instance: Any, owner: type | None = None) -> Any:
            if instance is None:
                return self
            return instance.__dict__.setdefault(self.name, self.compute(instance))


def public(named: Named) -> Named:
    """Give a class or function its public path, so that a pickle names no private module."""
    if hasattr(named, "__dataclass_fields__"):
        # Postponed annotations are looked up in a class's module, which is about to change.
        named.__annotations__ = get_type_hints(named)
    for member in (named, *(v for v in vars(named).values() if isinstance(v, FunctionType))):
        member.__module__ = "parzen"
    return named

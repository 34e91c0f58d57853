"""Decorators that the whole package uses."""

from collections.abc import Callable
from types import FunctionType
from typing import TYPE_CHECKING, Any, NoReturn, TypeVar, get_type_hints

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


def immutable(cls: type[Named]) -> type[Named]:
    """Make a class refuse to set or delete attributes. Its own methods write to `vars(self)`."""
    problem = f"a {cls.__name__} cannot be changed"

    def __setattr__(self: object, name: str, value: object) -> NoReturn:
        raise AttributeError(f"{problem}, so {name!r} cannot be set")

    def __delattr__(self: object, name: str) -> NoReturn:
        raise AttributeError(f"{problem}, so {name!r} cannot be deleted")

    for method in (__setattr__, __delattr__):
        setattr(cls, method.__name__, method)
    return cls


def public(named: Named) -> Named:
    """Give a class or function its public path, so that a pickle names no private module."""
    if hasattr(named, "__dataclass_fields__"):
        # Postponed annotations are looked up in a class's module, which is about to change.
        named.__annotations__ = get_type_hints(named)
    for member in (named, *(v for v in vars(named).values() if isinstance(v, FunctionType))):
        member.__module__ = "parzen"
    return named

"""Named, typed fields for a model's parameters and state."""

import inspect
from collections.abc import Callable, Mapping
from functools import cache, wraps
from operator import itemgetter
from types import NoneType, UnionType
from typing import Any, ClassVar, Self, dataclass_transform, get_args, get_origin, get_type_hints

import numpy as np


@dataclass_transform(kw_only_default=True, frozen_default=True)
class Fields(dict[str, Any]):
    """Parameters or state whose entries are declared, and read as attributes.

    It is a dict, so it is stored and passed around like any other `Values`. A field may hold what
    those may, and also another `Fields`, a `NamedTuple` of numbers (which a kernel can take), a
    tuple, or a list or optional of one of these. Give every field by keyword; there are no
    defaults.

    >>> class State(Fields):
    ...     last_price: float
    ...     variance: float
    ...     renamed = {"last": "last_price"}
    >>> state = State.load({"last": 25.4, "variance": 0.3})
    >>> state.replace(variance=0.4)
    {'last_price': 25.4, 'variance': 0.4}
    >>> state.last_price
    25.4
    """

    renamed: ClassVar[Mapping[str, str]] = {}
    """For each key that an earlier release stored, the field's name now."""

    def __init_subclass__(cls) -> None:
        for name, kind in vars(cls).get("__annotations__", {}).items():
            if get_origin(kind) is ClassVar:
                continue
            if name in vars(cls) or hasattr(Fields, name):
                raise TypeError(f"{cls.__name__}.{name} has a default, or the name of a method")
            setattr(cls, name, property(itemgetter(name)))

    @classmethod
    def load(cls, stored: Mapping[str, Any]) -> Self:
        """This class from the plain dict that the store gives back. An instance is kept as it is.

        To read an older layout that `renamed` cannot describe, override this method.
        """
        if isinstance(stored, cls):
            return stored
        fields = cls(**{cls.renamed.get(key, key): value for key, value in stored.items()})
        for name, restore in _restorers(cls).items():
            if fields.get(name) is not None:
                fields[name] = restore(fields[name])
        return fields

    def replace(self, **changes: Any) -> Self:
        """A copy in which the given fields have new values."""
        return type(self)(**self | changes)


@cache
def fields_arguments(function: Callable[..., Any]) -> dict[int, type[Fields]]:
    """By position, the arguments of `function` that are annotated with a `Fields` class."""
    try:
        hints = get_type_hints(function)
    except Exception:  # A plugin may annotate with names that exist only for a type checker.
        return {}
    return {
        position: kind
        for position, name in enumerate(inspect.signature(function).parameters)
        for kind in (hints.get(name), *get_args(hints.get(name)))
        if isinstance(kind, type) and issubclass(kind, Fields)
    }


def loading_fields(function: Callable[..., Any]) -> Callable[..., Any]:
    """`function`, taking a plain dict wherever it declares a `Fields` class.

    The function loads its own arguments because the core is not its only caller: an ensemble
    keeps its members' states inside its own, and gets them back from the store as plain dicts.
    """
    declared = tuple(fields_arguments(function).items())
    if not declared:
        return function

    @wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        if keywords:
            bound = inspect.signature(function).bind(*arguments, **keywords)
            arguments, keywords = bound.args, bound.kwargs
        for position, kind in declared:
            given = arguments[position]
            if type(given) is not kind and given is not None:
                arguments = (*arguments[:position], kind.load(given), *arguments[position + 1 :])
        return function(*arguments, **keywords)

    return call


@cache
def _restorers(kind: type) -> dict[str, Callable[[Any], Any]]:
    """For each field whose type is lost in the store, the function that brings it back."""
    found = {name: _restorer(hint) for name, hint in get_type_hints(kind).items()}
    return {name: restore for name, restore in found.items() if restore}


def _restorer(hint: Any) -> Callable[[Any], Any] | None:
    origin, arguments = get_origin(hint), [one for one in get_args(hint) if one is not NoneType]
    if origin is UnionType and len(arguments) == 1:
        return _restorer(arguments[0])
    if origin is list and (restore := _restorer(arguments[0])):
        return lambda items: [None if item is None else restore(item) for item in items]
    if origin is tuple:
        return tuple
    if isinstance(hint, type) and issubclass(hint, Fields):
        return hint.load
    if isinstance(hint, type) and hasattr(hint, "_fields"):
        return lambda items: hint(*(items.tolist() if isinstance(items, np.ndarray) else items))
    return None

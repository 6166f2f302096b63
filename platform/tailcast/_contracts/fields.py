"""Named, typed fields for a model's parameters and state."""

import inspect
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache, wraps
from operator import itemgetter
from types import NoneType, SimpleNamespace, UnionType
from typing import (
    Any,
    ClassVar,
    Self,
    Union,
    dataclass_transform,
    get_args,
    get_origin,
    get_type_hints,
)

import numpy as np
from typing_extensions import Format, get_annotations

# How an argument of each kind is passed on, if not by its bare name.
_PASSED_AS: dict[object, str] = {
    inspect.Parameter.VAR_POSITIONAL: "*{0}",
    inspect.Parameter.KEYWORD_ONLY: "{0}={0}",
    inspect.Parameter.VAR_KEYWORD: "**{0}",
}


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
    >>> state.last_price, state.replace(variance=0.4).variance
    (25.4, 0.4)
    """

    renamed: ClassVar[Mapping[str, str]] = {}
    """For each key that an earlier release stored, the field's name now."""

    def __init_subclass__(cls) -> None:
        for name, kind in get_annotations(cls, format=Format.FORWARDREF).items():
            if get_origin(kind) is ClassVar:
                continue
            if name in vars(cls) or hasattr(Fields, name):
                raise TypeError(f"{cls.__name__}.{name} has a default, or the name of a method")
            setattr(cls, name, property(itemgetter(name)))

    @classmethod
    def load(cls, stored: Mapping[str, Any]) -> Self:
        """This class from the plain dict that the store gives back. An instance is kept as it is.

        An optional field that the dict lacks is None. To read an older layout that `renamed`
        cannot describe, override this method.
        """
        if isinstance(stored, cls):
            return stored
        fields = cls(**_optional_fields(cls))
        fields.update(stored)
        for old in cls.renamed.keys() & stored.keys():
            fields[cls.renamed[old]] = fields.pop(old)
        for name, restore in _restorers(cls).items():
            if fields.get(name) is not None:
                fields[name] = restore(fields[name])
        return fields

    def __missing__(self, key: str) -> Any:
        """A former key still reads its field."""
        if key not in self.renamed:
            raise KeyError(key)
        return self[self.renamed[key]]

    def replace(self, **changes: Any) -> Self:
        """A copy in which the given fields have new values."""
        changed = type(self)(self, **changes)
        if len(changed) > len(self):
            raise TypeError(
                f"{type(self).__name__} has no field {min(changes.keys() - self.keys())!r}"
            )
        return changed


@cache
def fields_arguments(function: Callable[..., Any]) -> dict[int, type[Fields]]:
    """By position, the arguments of `function` that are annotated with a `Fields` class."""
    found, scope = {}, getattr(inspect.unwrap(function), "__globals__", {})
    for position, argument in enumerate(inspect.signature(function).parameters.values()):
        # One at a time, as a plugin may annotate with names that exist only for a type checker.
        with suppress(Exception):
            annotated = SimpleNamespace(__annotations__={"hint": argument.annotation})
            hint = get_type_hints(annotated, scope)["hint"]
            for kind in (hint, *get_args(hint)):
                if isinstance(kind, type) and issubclass(kind, Fields):
                    found[position] = kind
    return found


def loading_fields(function: Callable[..., Any]) -> Callable[..., Any]:
    """`function`, taking a plain dict wherever it declares a `Fields` class.

    The function loads its own arguments because the core is not its only caller: an ensemble
    keeps its members' states inside its own, and gets them back from the store as plain dicts.
    """
    declared = fields_arguments(function)
    if not declared:
        return function
    # The wrapper is written out with the function's own arguments, as `dataclasses` writes its
    # methods. One that took *args and **kwargs would cost as much as a simple model's update.
    arguments = list(inspect.signature(function).parameters.values())
    bare = inspect.Signature([inspect.Parameter(one.name, one.kind) for one in arguments])
    lines, scope = [f"def call{bare}:"], dict[str, Any](_function=function)
    for position, kind in declared.items():
        name, scope[f"_kind{position}"] = arguments[position].name, kind
        lines.append(f"    if type({name}) is not _kind{position} and {name} is not None:")
        lines.append(f"        {name} = _kind{position}.load({name})")
    passed = (_PASSED_AS.get(one.kind, "{0}").format(one.name) for one in arguments)
    exec("\n".join([*lines, f"    return _function({', '.join(passed)})"]), scope)
    call = scope["call"]
    original = inspect.unwrap(function)  # The signature is that of the undecorated function too.
    call.__defaults__, call.__kwdefaults__ = original.__defaults__, original.__kwdefaults__
    return wraps(function)(call)


@cache
def _optional_fields(kind: type) -> dict[str, None]:
    return {name: None for name, hint in get_type_hints(kind).items() if NoneType in get_args(hint)}


@cache
def _restorers(kind: type) -> dict[str, Callable[[Any], Any]]:
    """For each field whose type is lost in the store, the function that brings it back."""
    found = {name: _restorer(hint) for name, hint in get_type_hints(kind).items()}
    return {name: restore for name, restore in found.items() if restore}


def _restorer(hint: Any) -> Callable[[Any], Any] | None:
    origin, arguments = get_origin(hint), [one for one in get_args(hint) if one is not NoneType]
    if origin in (UnionType, Union) and len(arguments) == 1:
        return _restorer(arguments[0])
    if origin is list and (restore := _restorer(arguments[0])):
        return lambda items: [None if item is None else restore(item) for item in items]
    if origin is tuple and arguments[1:] == [...] and (each := _restorer(arguments[0])):
        return lambda items: tuple(map(each, items))
    if origin is tuple:
        return tuple
    if isinstance(hint, type) and issubclass(hint, Fields):
        return hint.load
    if isinstance(hint, type) and hasattr(hint, "_fields"):
        return lambda items: hint(*(items.tolist() if isinstance(items, np.ndarray) else items))
    return None

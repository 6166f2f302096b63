"""Plain data to typed settings, with errors that name the key and suggest the fix."""

from collections.abc import Mapping
from typing import Any, TypeVar

import msgspec
from msgspec import inspect

from tailcast._base.errors import TailcastError, unknown

Settings = TypeVar("Settings", bound=msgspec.Struct)

_PLAIN_WORDS: dict[type, str] = {
    inspect.BoolType: "true or false",
    inspect.IntType: "a whole number",
    inspect.FloatType: "a number",
    inspect.StrType: "text",
    inspect.DateType: "a date such as 2024-03-01",
    inspect.DictType: "a table",
    inspect.StructType: "a table",
    inspect.ListType: "a list",
    inspect.VarTupleType: "a list",
    inspect.TupleType: "a list",
}
_LIMITS = {"ge": "at least", "gt": "above", "le": "at most", "lt": "below"}


def convert(
    data: Mapping[str, Any], kind: type[Settings], what: str, strict: bool = False
) -> Settings:
    """`data` as a `kind`. Errors call each key a `what`, such as "key" or "egarch option"."""
    try:
        return msgspec.convert(data, kind, strict=strict)
    except msgspec.ValidationError as error:
        raise _explain(data, kind, what, strict, error) from None


def _explain(
    data: Mapping[str, Any], kind: type[msgspec.Struct], what: str, strict: bool, error: Exception
) -> TailcastError:
    fields = {field.encode_name: field for field in msgspec.structs.fields(kind)}
    for key, value in data.items():
        if key not in fields:
            return unknown(what, key, fields)
        try:
            msgspec.convert(value, fields[key].type, strict=strict)
        except msgspec.ValidationError as cause:
            if isinstance(value, dict | list):
                return TailcastError(f"{what} {key!r}: {cause}".replace("`$", f"`{key}"))
            expected = in_words(inspect.type_info(fields[key].type))
            return TailcastError(f"{what} {key!r} must be {expected}, not {value!r}")
    if missing := [key for key, field in fields.items() if field.required and key not in data]:
        return TailcastError(f"the {what} {missing[0]!r} is required")
    return TailcastError(str(error))


def in_words(kind: inspect.Type) -> str:
    """What a setting of this type may be, for people."""
    if isinstance(kind, inspect.Metadata):
        return in_words(kind.type)
    if isinstance(kind, inspect.LiteralType):
        return "one of " + ", ".join(map(str, kind.values))
    if isinstance(kind, inspect.UnionType):
        stated = [one for one in kind.types if not isinstance(one, inspect.NoneType)]
        return " or ".join(map(in_words, stated))
    limits = [
        f"{words} {limit:g}"
        for attribute, words in _LIMITS.items()
        if (limit := getattr(kind, attribute, None)) is not None
    ]
    words = _PLAIN_WORDS.get(type(kind), "a value")
    return f"{words} ({' and '.join(limits)})" if limits else words

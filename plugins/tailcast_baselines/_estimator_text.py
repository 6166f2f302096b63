"""Making an estimator from text such as `sklearn.linear_model.Ridge(alpha=2.0)`.

The text is parsed and never run. It may hold literals, and calls of the libraries' classes or of
classes derived from them.
"""

import ast
from importlib import import_module
from typing import Any

from tailcast.plugin import TailcastError

_LIBRARIES = {"sklearn", "skbase", "sktime", "statsforecast"}


def estimator_from(text: str) -> Any:
    try:
        call = ast.parse(text.strip(), mode="eval").body
    except (SyntaxError, ValueError, RecursionError):
        call = None
    if not isinstance(call, ast.Call):
        raise TailcastError(
            f"the estimator must be a call such as sklearn.linear_model.Ridge(), not {text!r:.80}"
        )
    return _value(call)


def libraries_of(kind: type) -> set[str]:
    """The libraries that a class derives from."""
    return {base.__module__.partition(".")[0] for base in kind.__mro__} & _LIBRARIES


def _value(node: ast.expr) -> Any:
    match node:
        case ast.Call(function, arguments, keywords):
            named = {str(keyword.arg): _value(keyword.value) for keyword in keywords}
            return _class(ast.unparse(function))(*map(_value, arguments), **named)
        case ast.List(items):
            return [*map(_value, items)]
        case ast.Tuple(items):
            return (*map(_value, items),)
        case ast.Dict(keys, values) if all(keys):
            pairs = zip(keys, values, strict=True)
            return {_value(key): _value(value) for key, value in pairs if key}
    if (text := ast.unparse(node)) in ("inf", "-inf", "nan"):
        return float(text)
    try:
        return ast.literal_eval(node)
    except (ValueError, TypeError):
        raise TailcastError(
            f"an estimator's arguments may be literals or estimators, not {text:.80}"
        ) from None


def _class(path: str) -> type:
    module, _, name = path.rpartition(".")
    # Importing a package's `__main__` would run its program.
    if not module or not all(map(str.isidentifier, path.split("."))) or ".__" in path:
        raise TailcastError(
            f"name the class with its module, as sklearn.linear_model.Ridge, not {path:.80}"
        )
    try:
        kind = getattr(import_module(module), name)
    except (ImportError, AttributeError) as error:
        raise TailcastError(f"{path} cannot be imported: {error}") from None
    if not (isinstance(kind, type) and libraries_of(kind)):
        raise TailcastError(
            f"{path} is not a class of statsforecast, sktime or scikit-learn, or derived from one"
        )
    return kind

"""Another library's forecaster as the text from which the model `adapter` makes it again."""

import inspect
import sys
from typing import Any

import numpy as np

from tailcast._base.errors import TailcastError

ADAPTER = "adapter"


def is_estimator(model: object) -> bool:
    return callable(getattr(model, "fit", None))


def estimator_text(estimator: object) -> str:
    """The call that makes an unfitted copy of `estimator`. Default arguments are left out.

    >>> from sklearn.linear_model import Ridge
    >>> estimator_text(Ridge(alpha=2.0))
    'sklearn.linear_model.Ridge(alpha=2.0)'
    """
    if isinstance(estimator, type):
        raise TailcastError(f"give an instance, {estimator.__name__}(), and not the class")
    kind, arguments = type(estimator), []
    if hasattr(estimator, "get_params"):
        settings = estimator.get_params(deep=False)
    else:
        settings = _settings_from_attributes(estimator)
    declared = inspect.signature(kind).parameters
    for name, value in settings.items():
        default = declared[name].default if name in declared else inspect.Parameter.empty
        if type(value) is not type(default) or repr(value) != repr(default):
            arguments.append(f"{name}={_value_text(value, f'{name} of {kind.__name__}')}")
    return f"{_public_path(kind)}({', '.join(arguments)})"


def _settings_from_attributes(estimator: object) -> dict[str, Any]:
    """statsforecast's models keep each argument as an attribute of the same name."""
    declared = inspect.signature(type(estimator)).parameters
    for name, parameter in declared.items():
        if not hasattr(estimator, name) and parameter.kind != parameter.VAR_KEYWORD:
            path = _public_path(type(estimator))
            raise TailcastError(
                f"{path} does not keep its argument {name}, so write the call as text: "
                f'model="{ADAPTER}", options={{"estimator": "{path}({name}=…)"}}'
            )
    return {name: getattr(estimator, name) for name in declared if hasattr(estimator, name)}


def _value_text(value: Any, what: str) -> str:
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, float) and not np.isfinite(value):
        return str(value)
    if value is None or isinstance(value, bool | int | float | str):
        return repr(value)
    if isinstance(value, list):
        return f"[{', '.join(_value_text(one, what) for one in value)}]"
    if isinstance(value, tuple):
        return f"({_value_text(list(value), what)[1:-1]}{',' * (len(value) == 1)})"
    if isinstance(value, dict):
        pairs = (f"{_value_text(k, what)}: {_value_text(v, what)}" for k, v in value.items())
        return f"{{{', '.join(pairs)}}}"
    if callable(value) and not hasattr(value, "get_params"):
        raise TailcastError(
            f"the argument {what} is a function or class, which a job cannot store: "
            "set it in a subclass, in a module of your own"
        )
    return estimator_text(value)


def _public_path(kind: type) -> str:
    """The shortest path to the class. A library's private modules move between its releases."""
    parts = kind.__module__.split(".")
    for length in range(1, len(parts) + 1):
        module = ".".join(parts[:length])
        if getattr(sys.modules.get(module), "__dict__", {}).get(kind.__name__) is kind:
            return f"{module}.{kind.__name__}"
    raise TailcastError(f"{kind.__name__} cannot be imported: define it at the top of a module")

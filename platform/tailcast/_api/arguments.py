"""From the arguments of the Python functions to jobs."""

import inspect
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar, get_type_hints

from tailcast._api.estimators import ADAPTER, estimator_text, is_estimator
from tailcast._base.errors import TailcastError
from tailcast._base.validation import convert
from tailcast._config.arguments import JobArguments, Request, request_for
from tailcast._config.jobs import inputs_from
from tailcast._jobs.job import DEFAULT_MODEL, Settings, Use, default_of, read_settings, settings_for
from tailcast._jobs.values import as_list
from tailcast._reader.frame_shapes import as_pandas, as_typed
from tailcast._reader.frames import reading_of
from tailcast._reader.options import ReadingOptions
from tailcast._reader.reading import Reading

Names = str | Sequence[str] | None
ByName = Mapping[str, Any] | None
Function = TypeVar("Function", bound=Callable[..., Any])


def takes_settings(use: Use) -> Callable[[Function], Function]:
    """Show `**settings` as the arguments that they are, in the signature and the docstring."""

    def decorate(function: Function) -> Function:
        signature, kinds = inspect.signature(function), get_type_hints(Settings)
        *own, _ = signature.parameters.values()
        for name in settings_for(use):
            kind, default = inspect.Parameter.KEYWORD_ONLY, default_of(name)
            own.append(
                inspect.Parameter(name, kind, default=default, annotation=kinds.get(name, Any))
            )
        vars(function)["__signature__"] = signature.replace(parameters=own)
        lines = (f"{name}: {setting.help}" for name, setting in settings_for(use).items())
        text = inspect.cleandoc(function.__doc__ or "")
        function.__doc__ = text.replace("settings: Those of a job.", "\n    ".join(lines))
        return function

    return decorate


def request_of(
    use: Use,
    data: Any,
    target: Names,
    models: Any,
    inputs: ByName,
    options: ByName,
    settings: Mapping[str, Any],
    hours: str | None,
    repair: Names,
    each: str | None = None,
) -> tuple[Request, Reading]:
    """Only a backtest has several models. There, `options` are by model."""
    for name in (name for name in settings if name not in settings_for(use)):
        raise TypeError(f"{use}() got an unexpected keyword argument {name!r}")
    if not isinstance(inputs, Mapping | None):
        raise TailcastError('give `inputs` by role, such as {"future": "m1"}')
    if not isinstance(options, Mapping | None):
        raise TailcastError(f"give `options` by name, not {options!r:.60}")
    if not isinstance(each, str | None):
        raise TailcastError(f'`each` takes one pattern, such as "NG*", not {each!r}')
    labelled, names, by_label = _labelled(models), [], dict(options or {})
    if use != "backtest":
        if len(labelled) > 1:
            raise TailcastError("give one model; `backtest` compares several")
        by_label = {labelled[0][0] if labelled else DEFAULT_MODEL: by_label}
    for label, model in labelled:
        if is_estimator(model):
            by_label[label] = {**by_label.get(label, {}), "estimator": estimator_text(model)}
            model = ADAPTER
        names.append(model if label == model else f"{label}={model}")
    data = as_pandas(data)
    given = {role: inputs_from(role, as_typed(data, own)) for role, own in (inputs or {}).items()}
    fields = read_settings(settings, "argument") | {"hours": hours}
    targets = [*map(str, as_list(as_typed(data, target)))]
    kinds = convert({"repair": as_list(repair)}, ReadingOptions, "argument").repair
    reading = reading_of(data, hours=hours).repair(kinds)
    arguments = JobArguments(targets, names, given, by_label, fields, each)
    request = request_for(arguments, reading, split=use == "backtest")
    for message in reading.warnings(name for job in request.jobs for name in job.series()):
        warnings.warn(message, stacklevel=3)
    return request, reading


def workers_for(request: Request, wanted: int | None) -> int | None:
    """A class from a notebook or a script exists only in this process."""
    is_local = any("__main__." in str(job.options.get("estimator")) for job in request.jobs)
    return 1 if is_local else wanted


def _labelled(models: Any) -> list[tuple[str, Any]]:
    """Each model's label, with its name or the estimator."""
    if isinstance(models, Mapping):
        return [(str(label), model) for label, model in models.items()]
    labelled: list[tuple[str, Any]] = []
    for model in [models] if is_estimator(models) else as_list(models):
        if is_estimator(model):
            if type(model).__name__ in dict(labelled):
                raise TailcastError('tell estimators of one class apart, as model={"a": …, "b": …}')
            labelled.append((type(model).__name__, model))
        else:
            label, _, name = str(model).rpartition("=")
            labelled.append((label or name, name))
    return labelled

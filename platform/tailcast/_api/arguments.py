"""From the arguments of the Python functions to jobs."""

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from numbers import Integral
from typing import Any

import pandas as pd

from tailcast._api.estimators import ADAPTER, estimator_text, is_estimator
from tailcast._base.days import parse_date
from tailcast._base.errors import TailcastError
from tailcast._base.validation import convert
from tailcast._config.arguments import JobArguments, checked_combinations, checked_levels, jobs_for
from tailcast._config.closed_days import closed_days_from
from tailcast._config.jobs import inputs_from
from tailcast._contracts.loader import installed
from tailcast._engine.job import DEFAULT_MODEL, Job
from tailcast._reader.frame_shapes import as_typed
from tailcast._reader.frames import reading_of
from tailcast._reader.options import ReadingOptions
from tailcast._reader.reading import Reading

Names = str | Sequence[str] | None
Levels = float | Sequence[float] | None
Roll = str | date | os.PathLike[str] | None
ClosedDays = str | os.PathLike[str] | Iterable[date | str] | None
Settings = Mapping[str, Any] | None
Combinations = Mapping[str, Mapping[str, float]] | None

_WHOLE_NUMBERS = ("horizon", "seed", "refit_every", "refit_lag", "window")


@dataclass(frozen=True)
class Request:
    """The data and the jobs of one call."""

    reading: Reading
    jobs: list[Job]
    has_each: bool = False
    unreadable: dict[str, str] = field(default_factory=dict)
    """The series that `each` matches and that have no job, with the cause."""

    def workers(self, wanted: int | None) -> int | None:
        """A class from a notebook or a script exists only in this process."""
        is_local = any("__main__." in str(job.options.get("estimator")) for job in self.jobs)
        return 1 if is_local else wanted


def request_of(
    data: Any,
    target: Names,
    models: Any,
    inputs: Settings,
    options: Mapping[str, Mapping[str, Any]],
    fields: Mapping[str, Any],
    each: str | None = None,
    split: bool = False,
) -> Request:
    """`options` are by model, and `fields` are further fields of every job."""
    if not isinstance(inputs, Mapping | None):
        raise TailcastError('give `inputs` by role, such as {"future": "m1"}')
    if not isinstance(each, str | None):
        raise TailcastError(f'`each` takes one pattern, such as "NG*", not {each!r}')
    names, options = [], dict(options)
    for label, model in _labelled(models):
        if is_estimator(model):
            options[label] = {**options.get(label, {}), "estimator": estimator_text(model)}
            model = ADAPTER
        names.append(f"{label}={model}")
    given = {role: inputs_from(role, as_typed(data, own)) for role, own in (inputs or {}).items()}
    arguments = JobArguments(
        listed(as_typed(data, target)), names, given, options, job_fields(fields), each
    )
    reading = read(data, fields.get("hours"), fields.get("repair"))
    jobs = jobs_for(arguments, reading, installed().registry, split)
    for message in reading.warnings(name for job in jobs for name in job.series()):
        warnings.warn(message, stacklevel=3 if split else 4)
    return Request(reading, jobs, each is not None, arguments.unreadable(reading))


def read(data: Any, hours: str | None, repair: Names) -> Reading:
    kinds = convert({"repair": listed(repair)}, ReadingOptions, "argument").repair
    return reading_of(data, hours=hours).repair(kinds)


def request_of_one_model(
    data: Any,
    target: Names,
    model: Any,
    inputs: Settings,
    options: Settings,
    fields: Mapping[str, Any],
    each: str | None = None,
) -> Request:
    """As `request_of`, but `options` are those of the one model."""
    labelled = _labelled(model) or [(DEFAULT_MODEL, DEFAULT_MODEL)]
    if len(labelled) > 1:
        raise TailcastError("give one model; `backtest` compares several")
    by_model = {labelled[0][0]: dict(options or {})}
    return request_of(data, target, model, inputs, by_model, fields, each)


def job_fields(given: Mapping[str, Any]) -> dict[str, Any]:
    """Arguments in the types that a `Job` has."""
    fields = {name: value for name, value in given.items() if name != "repair"}
    for name in fields.keys() & _WHOLE_NUMBERS:
        if not isinstance(fields[name], Integral | None):
            raise TailcastError(f"{name} must be a whole number, not {fields[name]!r}")
        fields[name] = fields[name] and int(fields[name])
    if (roll := fields.get("roll")) is not None:
        fields["roll"] = f"{roll:%Y-%m-%d}" if isinstance(roll, date) else str(roll)
    if "closed_days" in fields:
        fields["closed_days"] = closed_days_from(fields["closed_days"])
    if "averages" in fields:
        fields["averages"] = tuple(listed(fields["averages"]))
    for side in fields.keys() & {"above", "below"}:
        fields[side] = checked_levels(side, _as_list(fields[side]))
    if "combinations" in fields:
        fields["combinations"] = checked_combinations(fields["combinations"] or {})
    return fields


def date_of(given: str | date | None, name: str) -> date | None:
    text = given if given is None else str(given)[:10]
    return parse_date(text, name, period_end=name == "end")


def listed(names: Any) -> list[str]:
    return [str(name) for name in _as_list(names)]


def _as_list(given: Any) -> list[Any]:
    if given is None:
        return []
    return list(given) if pd.api.types.is_list_like(given) and not is_estimator(given) else [given]


def _labelled(models: Any) -> list[tuple[str, Any]]:
    """Each model's label, with its name or the estimator."""
    if isinstance(models, Mapping):
        return [(str(label), model) for label, model in models.items()]
    labelled: list[tuple[str, Any]] = []
    for model in _as_list(models):
        if is_estimator(model):
            if type(model).__name__ in dict(labelled):
                raise TailcastError('tell estimators of one class apart, as model={"a": …, "b": …}')
            labelled.append((type(model).__name__, model))
        else:
            label, _, name = str(model).rpartition("=")
            labelled.append((label or name, name))
    return labelled

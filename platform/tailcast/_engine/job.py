"""What to forecast, from what, and on which schedule."""

from collections.abc import Collection, Iterator
from datetime import date
from typing import Any

import msgspec

from tailcast._base.delivery import periods_of, shared_bare_name
from tailcast._base.errors import TailcastError, listed, unknown
from tailcast._base.prices import LARGEST_VALUE
from tailcast._contracts.model import Model, Registry, takes_roll_option
from tailcast._engine.periods import fixed_dates
from tailcast._engine.rolls import NO_ROLL
from tailcast.calendars import calendar, roll_rule

DEFAULT_MODEL = "auto"
DEFAULT_REFIT_EVERY = 21
LONGEST_HORIZON = 1000
MOST_PERIODS = MOST_LEVELS = 24


class Input(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """A series that fills one of a model's roles."""

    series: str
    lag: int = 0
    """How many open days after its date a value is published."""


class Job(msgspec.Struct, frozen=True, omit_defaults=True):
    """A job's settings, as docs/configuration.md describes them.

    The store keeps a hash of their JSON, and rebuilds a job whose hash has changed. So a new field
    needs a default, and an old one keeps its name.
    """

    name: str
    model: str
    targets: tuple[str, ...]
    inputs: dict[str, tuple[Input, ...]] = {}
    options: dict[str, Any] = {}
    calendar: str | None = None
    calendars: dict[str, str] = {}
    open_days_only: bool | None = None
    horizon: int = 1
    start: date | None = None
    refit_every: int = DEFAULT_REFIT_EVERY
    refit_lag: int = 1
    window: int | None = None
    seed: int = 0
    paths: bool = False
    combinations: dict[str, dict[str, float]] = {}
    roll: str | None = None
    averages: tuple[str, ...] = ()
    above: tuple[float, ...] = ()
    below: tuple[float, ...] = ()
    hours: str | None = None
    closed_days: tuple[date, ...] = ()

    def sources(self) -> Iterator[tuple[str, Input]]:
        """Each input with its role."""
        return ((role, source) for role, sources in self.inputs.items() for source in sources)

    def series(self) -> list[str]:
        """Everything that the job reads."""
        return list(dict.fromkeys([*self.targets, *(s.series for _, s in self.sources())]))

    def series_and_combinations(self) -> tuple[str, ...]:
        """Everything that the job forecasts."""
        return (*self.targets, *self.combinations)


def calendar_note(job: Job, calendar_name: str) -> str:
    """What to tell the user of a job that names no calendar, and has taken this one."""
    taken = " ".join(word for word in calendar_name.split() if not word[0].isdigit())
    taken = taken.removesuffix(" less") + ", less the closed days given" * bool(job.closed_days)
    return f"took the calendar {taken}; `calendar` names another, and `closed_days` adds holidays"


def with_delivery_periods(job: Job, available: Collection[str]) -> Job:
    """The job with each bare name replaced by its periods among the `available` series.

    A series that has that very name comes first, unless the job's `hours` is each. In a
    combination, a bare name or a block of hours stands for the mean of its periods.
    """

    def expanded(name: str) -> list[str]:
        is_series = name in available and job.hours != "each"
        return [name] if is_series else periods_of(name, available) or [name]

    combinations = {}
    for name, stated in job.combinations.items():
        weights = combinations[name] = dict[str, float]()
        for series, weight in stated.items():
            for period in (periods := expanded(series)):
                weights[period] = weights.get(period, 0.0) + weight / len(periods)
    return msgspec.structs.replace(
        job,
        targets=tuple(period for name in job.targets for period in expanded(name)),
        inputs={
            role: tuple(
                Input(period, one.lag) for one in sources for period in expanded(one.series)
            )
            for role, sources in job.inputs.items()
        },
        calendars={p: market for name, market in job.calendars.items() for p in expanded(name)},
        combinations=combinations,
    )


def model_for(job: Job, registry: Registry) -> Model:
    """The job's model with its options. Raises `TailcastError` if the job does not suit it."""
    kind = registry.models.find(job.model)
    if kind.for_delivery_periods and shared_bare_name(job.targets):
        kind = registry.models.find(kind.for_delivery_periods)
    model = kind(**job.options)
    _check_schedule(job, model)
    _check_targets(job, model)
    _check_inputs(job, model)
    _check_roll(job, model)
    _check_periods_and_levels(job)
    return model


def _check_schedule(job: Job, model: Model) -> None:
    if not 1 <= job.horizon <= LONGEST_HORIZON:
        raise TailcastError(f"the horizon must be from 1 to {LONGEST_HORIZON}, not {job.horizon}")
    for key in ("refit_every", "refit_lag", "seed"):
        if getattr(job, key) < 0:
            raise TailcastError(f"{key} must be at least 0, not {getattr(job, key)}")
    if job.window is not None and job.window < model.min_history:
        raise TailcastError(
            f"the window of {job.window} is too short: {job.model} needs {model.min_history} prices"
        )
    for name in (job.calendar, *job.calendars.values()):
        if name is not None:
            calendar(name)


def _check_roll(job: Job, model: Model) -> None:
    if job.roll not in (None, NO_ROLL):
        roll_rule(job.roll)
    own = job.options.get("roll") if takes_roll_option(type(model)) else None
    if job.roll is not None and own not in (None, job.roll):
        raise TailcastError(
            f"the job's roll is {job.roll!r} and its model's is {own!r}: give only the job's"
        )


def _check_periods_and_levels(job: Job) -> None:
    for name in job.averages:
        fixed_dates(name)
    for level in (*job.above, *job.below):
        if not abs(level) <= LARGEST_VALUE:
            raise TailcastError(f"a level must be a number up to {LARGEST_VALUE:g}, not {level}")
    for key, most in (("averages", MOST_PERIODS), ("above", MOST_LEVELS), ("below", MOST_LEVELS)):
        given = getattr(job, key)
        if len(given) > most:
            raise TailcastError(f"`{key}` takes at most {most} values, not {len(given)}")
        for value in given:
            if given.count(value) > 1:
                raise TailcastError(f"`{key}` has {value} twice")


def _check_targets(job: Job, model: Model) -> None:
    if not job.targets or len(set(job.targets)) < len(job.targets):
        raise TailcastError(f"name each target once, not [{listed(job.targets)}]")
    if len(job.targets) > 1 and not model.joint:
        raise TailcastError(
            f"{job.model} forecasts one series, not {listed(job.targets)}: "
            "give it one target, or choose a joint model"
        )
    for name, weights in job.combinations.items():
        if name in job.targets or not weights:
            raise TailcastError(f"the combination {name!r} needs a name of its own, and weights")
    for series in (*job.calendars, *(s for weights in job.combinations.values() for s in weights)):
        if series not in job.targets:
            raise unknown("target", series, job.targets)


def _check_inputs(job: Job, model: Model) -> None:
    for role, sources in job.inputs.items():
        if role not in model.roles:
            raise unknown(f"{job.model} input role", role, model.roles)
        if not sources or (len(sources) > 1 and not model.roles[role].many):
            raise TailcastError(f"the role {role!r} takes one series, not {len(sources)}")
        for source in sources:
            if not 0 <= source.lag <= LONGEST_HORIZON:
                raise TailcastError(f"the lag of {source.series} must be from 0 to 1000")
            if model.roles[role].lead and source.lag == 0 and source.series in job.targets:
                raise TailcastError(
                    f"the role {role!r} is read a day ahead, so it cannot be the target itself"
                )
    for role, declared in model.roles.items():
        if declared.required and role not in job.inputs:
            raise TailcastError(f"{job.model} needs the input {role!r}: {declared.description}")

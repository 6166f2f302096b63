"""What each of a job's series is: its role, its delivery period and its place on a curve."""

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

import msgspec

from tailcast._base.delivery import delivery_period, periods_of
from tailcast._contracts.model import Model
from tailcast._jobs.job import Input, Job

# The inputs in these roles are contracts of the first target's curve.
_PLACES = {"future": 0, "next": 1}


class JobSeries(NamedTuple):
    """One series in one of its uses."""

    name: str
    bare: str
    minutes: int | None
    """For a delivery period, from midnight to its start."""
    curve: str = ""
    """If it may be a future, the name of its curve's first target."""
    place: int = 0
    """In the order of its curve, from 0 for the nearest contract."""
    role: str = ""
    """It is empty for a target."""
    column: int = 0
    """Its place among the targets, or the series of its role."""
    lead: int = 0
    lag: int = 0
    """That of the job or of the role, whichever is longer."""


def describe_series(job: Job, model: Model) -> list[JobSeries]:
    """The targets, and then the inputs."""
    front = job.targets[0]
    is_curve = model.takes_curve or _are_numbered(job.targets[:2])
    described = [
        JobSeries(name, *delivery_period(name), *((front, n) if is_curve else (name, 0)), column=n)
        for n, name in enumerate(job.targets)
    ]
    for role, sources in job.inputs.items():
        declared = model.roles[role]
        on_curve = (front, _PLACES[role]) if role in _PLACES else ("", 0)
        for column, (name, lag) in enumerate(map(msgspec.structs.astuple, sources)):
            timing = (int(declared.lead), max(lag, declared.lag))
            described += [JobSeries(name, *delivery_period(name), *on_curve, role, column, *timing)]
    return described


def _are_numbered(names: Sequence[str]) -> bool:
    """Whether they differ only in a number that counts up, as m1 and m2 do."""
    if not (first := re.fullmatch(r"(.*?)(\d+)(\D*)", names[0])):
        return False
    stem, number, ending = re.escape(first[1]), int(first[2]), re.escape(first[3])
    return all(re.fullmatch(f"{stem}0*{n}{ending}", name) for n, name in enumerate(names, number))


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

"""Jobs from the arguments that the file commands and the Python functions share."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import msgspec

from tailcast._base.delivery import stem_of
from tailcast._base.errors import TailcastError, listed, unknown
from tailcast._base.prices import PriceTable
from tailcast._contracts.loader import installed
from tailcast._jobs.job import DEFAULT_MODEL, Input, Job
from tailcast._jobs.series import with_delivery_periods
from tailcast._reader.reading import Reading

#: In a backtest of outside forecasts alone.
NO_MODEL = "none"


@dataclass(frozen=True)
class Request:
    """The prices and the jobs of one command or call."""

    table: PriceTable
    jobs: list[Job]
    settings: Mapping[str, Any] = field(default_factory=dict)
    """Those that were stated for every job."""
    scorers: dict[str, dict[str, Any]] = field(default_factory=dict)
    """Options by scorer."""
    has_each: bool = False
    """Whether a pattern chose the series."""
    unreadable: dict[str, str] = field(default_factory=dict)
    """The series that match it and have no job, with the cause."""
    disable: tuple[str, ...] = ()
    targets: Sequence[str] = ()
    """Those of a backtest without jobs."""


@dataclass(frozen=True)
class JobArguments:
    """What a user asked to forecast. Series are named as the user typed them."""

    targets: Sequence[str]
    models: Sequence[str] = ()
    """Each NAME or LABEL=NAME."""
    inputs: Mapping[str, Sequence[Input]] = field(default_factory=dict)
    options: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """By a model's label or name, or a scorer's."""
    settings: Mapping[str, Any] = field(default_factory=dict)
    """Further fields of every job, as `read_settings` gives them."""
    each: str | None = None
    """In place of `targets`, a pattern: each series that matches gets a job of its own."""

    def _matches(self, reading: Reading) -> list[str]:
        """The series that `each` matches, readable or not. Inputs are left out."""
        if self.each is None:
            return []
        if self.targets or self.settings.get("combinations"):
            raise TailcastError("`each` chooses the series: drop the target and any combination")
        named = (one.series for sources in self.inputs.values() for one in sources)
        used = [series for name in named for series in reading.columns(name)]
        return reading.matching(self.each, used)

    def readable(self, reading: Reading) -> list[str]:
        """The series that `each` matches and that can be read. Raises if there is none."""
        matches = self._matches(reading)
        return [name for name in matches if not reading.fault(name)] or [reading.column(matches[0])]

    def unreadable(self, reading: Reading) -> dict[str, str]:
        """The series that `each` matches and that get no job, with the cause."""
        return {name: fault for name in self._matches(reading) if (fault := reading.fault(name))}


def request_for(arguments: JobArguments, reading: Reading, split: bool = False) -> Request:
    """With `split`, as in a backtest, a model of one series gets a job for each target."""
    labels = [name for model in arguments.models for name in model.split("=")]
    known, options = installed().registry.scorers, dict(arguments.options)
    scorers = {n: dict(options.pop(n)) for n in [*options] if n in known and n not in labels}
    settings, each = arguments.settings, arguments.each
    if split and [*arguments.models] == [NO_MODEL]:
        if arguments.inputs or options:
            raise TailcastError("no model is run, so drop its inputs and options")
        names = reading.matching(each) if each else arguments.targets
        return Request(
            reading.table, [], settings, scorers, targets=names and reading.targets(names)
        )
    jobs = _jobs(replace(arguments, options=options), reading, split)
    if split:
        jobs = with_own_combinations(jobs)
    unreadable = arguments.unreadable(reading)
    return Request(reading.table, jobs, settings, scorers, each is not None, unreadable)


def _jobs(arguments: JobArguments, reading: Reading, split: bool) -> list[Job]:
    """A job for each model.

    With `each` every model has a job for each series. Unless they are `split` for a backtest, which
    compares them by label, they are called LABEL.SERIES as in a config.
    """
    labelled = _names_by_label(arguments.models or [DEFAULT_MODEL])
    classes = {label: installed().registry.models.find(name) for label, name in labelled.items()}
    _require_used("model", arguments.options, [*labelled, *labelled.values()])
    _require_used("input role", arguments.inputs, [r for c in classes.values() for r in c.roles])
    options = {
        label: {**arguments.options.get(name, {}), **arguments.options.get(label, {})}
        for label, name in labelled.items()
    }
    shared = dict(arguments.settings)
    # Models that are compared must see the same dates.
    if len(labelled) > 1 and any(c(**options[k]).open_days_only for k, c in classes.items()):
        shared.setdefault("open_days_only", True)
    given = {
        role: tuple(Input(name, one.lag) for one in sources for name in reading.columns(one.series))
        for role, sources in arguments.inputs.items()
    }
    used = [source.series for sources in given.values() for source in sources]
    if combinations := shared.get("combinations"):
        shared["combinations"] = {
            name: {reading.name_of(series): weight for series, weight in weights.items()}
            for name, weights in combinations.items()
        }
    if calendars := shared.get("calendars"):
        shared["calendars"] = {reading.name_of(name): own for name, own in calendars.items()}
    chosen = _targets(arguments, reading, used)
    jobs = []
    for label, model in classes.items():
        inputs = {role: sources for role, sources in given.items() if role in model.roles}
        groups = [tuple(chosen)]
        if arguments.each is not None or (split and not model.joint):
            groups = _apart(
                chosen, keeps_days=bool(model.for_delivery_periods) and not arguments.each
            )
        for targets in groups:
            name = label if split or arguments.each is None else f"{label}.{targets[0]}"
            job = Job(name, model.name, targets, inputs, options[label], **shared)
            jobs.append(with_delivery_periods(job, reading.table))
    return jobs


def _apart(targets: Sequence[str], keeps_days: bool) -> list[tuple[str, ...]]:
    """The targets of each job. If it `keeps_days`, the periods of one price stay together."""
    groups = defaultdict(list)
    for name in targets:
        groups[stem_of(name) if keeps_days else name].append(name)
    return [tuple(group) for group in groups.values()]


def with_own_combinations(jobs: Sequence[Job]) -> list[Job]:
    """Models of one series are compared on the legs alone, beside a joint one that has them all."""
    narrowed = [
        msgspec.structs.replace(
            job,
            combinations={n: w for n, w in job.combinations.items() if w.keys() <= {*job.targets}},
            calendars={name: own for name, own in job.calendars.items() if name in job.targets},
        )
        for job in jobs
    ]
    kept = {name for job in narrowed for name in job.combinations}
    for name in (name for job in jobs for name in job.combinations if name not in kept):
        raise TailcastError(
            f"no model here forecasts all the series of the combination {name!r} together: "
            "make them all targets, and choose a joint model such as spatial-t"
        )
    for name in jobs[0].calendars.keys() - {n for job in narrowed for n in job.calendars}:
        raise unknown("target", name, [n for job in jobs for n in job.targets])
    return narrowed


def _targets(arguments: JobArguments, reading: Reading, inputs: Sequence[str]) -> list[str]:
    """Those that `each` matches, or that are named, or that are combined, or else the price."""
    if arguments.each is not None:
        return arguments.readable(reading)
    weights = arguments.settings.get("combinations", {}).values()
    # A block of hours is forecast with the rest of its day.
    combined = dict.fromkeys(stem_of(reading.name_of(series)) for own in weights for series in own)
    return reading.targets(arguments.targets or list(combined), inputs)


def _names_by_label(models: Iterable[str]) -> dict[str, str]:
    labelled: dict[str, str] = {}
    for model in models:
        label, _, name = model.rpartition("=")
        if (label or name) in labelled:
            raise TailcastError(
                f"the model {label or name!r} is given twice: tell the two apart as LABEL={name}"
            )
        labelled[label or name] = name
    return labelled


def _require_used(what: str, given: Iterable[str], usable: Sequence[str]) -> None:
    for name in given:
        if name not in usable:
            choices = listed(dict.fromkeys(usable)) or "none"
            raise TailcastError(f"the {what} {name!r} is not among those of this run: {choices}")

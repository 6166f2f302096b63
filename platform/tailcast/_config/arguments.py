"""Jobs from the arguments that the file commands and the Python functions share."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from tailcast._base.delivery import stem_of
from tailcast._base.errors import TailcastError, listed
from tailcast._contracts.model import Registry
from tailcast._engine.job import DEFAULT_MODEL, Input, Job, with_delivery_periods
from tailcast._reader.reading import Reading

_LARGEST_WEIGHT = 1e12


@dataclass(frozen=True)
class JobArguments:
    """What a user asked to forecast. Series are named as the user typed them."""

    targets: Sequence[str]
    models: Sequence[str] = ()
    """Each NAME or LABEL=NAME."""
    inputs: Mapping[str, Sequence[Input]] = field(default_factory=dict)
    options: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """By a model's label or name."""
    shared: Mapping[str, Any] = field(default_factory=dict)
    """Further fields of every job."""
    each: str | None = None
    """In place of `targets`, a pattern: each series that matches gets a job of its own."""

    def _matches(self, reading: Reading) -> list[str]:
        """The series that `each` matches, readable or not. Inputs are left out."""
        if self.each is None:
            return []
        if self.targets or self.shared.get("combinations"):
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


def jobs_for(
    arguments: JobArguments, reading: Reading, registry: Registry, split: bool = False
) -> list[Job]:
    """A job for each model. With `split`, a model of one series gets a job for each target.

    With `each` every model has a job for each series. Unless they are `split` for a backtest, which
    compares them by label, they are called LABEL.SERIES as in a config.
    """
    labelled = _names_by_label(arguments.models or [DEFAULT_MODEL])
    classes = {label: registry.models.find(name) for label, name in labelled.items()}
    _require_used("model", arguments.options, [*labelled, *labelled.values()])
    _require_used("input role", arguments.inputs, [r for c in classes.values() for r in c.roles])
    options = {
        label: {**arguments.options.get(name, {}), **arguments.options.get(label, {})}
        for label, name in labelled.items()
    }
    shared = dict(arguments.shared)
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


def checked_combinations(given: Any) -> dict[str, dict[str, float]]:
    """Weights by combination and series, as plain numbers."""
    if not isinstance(given, Mapping) or not all(isinstance(w, Mapping) for w in given.values()):
        raise TailcastError('give `combinations` by name, as {"spread": {"gas": 1, "coal": -1}}')
    return {
        str(name): {str(series): _weight(series, weight) for series, weight in weights.items()}
        for name, weights in given.items()
    }


def checked_levels(name: str, given: Iterable[Any]) -> tuple[float, ...]:
    """Levels as plain numbers. `name` is the flag or argument that gave them."""
    levels = []
    for level in given:
        try:
            if isinstance(level, bool) or not math.isfinite(float(level)):
                raise ValueError
        except (TypeError, ValueError, OverflowError):
            raise TailcastError(f"{name} takes a number such as 3.5, not {level!r:.60}") from None
        levels.append(float(level))
    return tuple(levels)


def _weight(series: str, given: Any) -> float:
    with suppress(TypeError, ValueError):
        if abs(weight := float(given)) <= _LARGEST_WEIGHT:
            return weight
    raise TailcastError(
        f"the weight of {series} must be a number within ±{_LARGEST_WEIGHT:g}, not {given!r}"
    )


def _targets(arguments: JobArguments, reading: Reading, inputs: Sequence[str]) -> list[str]:
    """Those that `each` matches, or that are named, or that are combined, or else the price."""
    if arguments.each is not None:
        return arguments.readable(reading)
    weights = arguments.shared.get("combinations", {}).values()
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

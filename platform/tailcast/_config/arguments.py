"""Jobs from the arguments that the file commands and the Python functions share."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from tailcast._base.errors import TailcastError, listed
from tailcast._contracts.model import Registry
from tailcast._engine.job import DEFAULT_MODEL, Input, Job
from tailcast._reader.reading import Reading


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


def jobs_for(
    arguments: JobArguments, reading: Reading, registry: Registry, split: bool = False
) -> list[Job]:
    """A job for each model. With `split`, a model of one series gets a job for each target."""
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
        role: tuple(Input(reading.column(source.series), source.lag) for source in sources)
        for role, sources in arguments.inputs.items()
    }
    used = [source.series for sources in given.values() for source in sources]
    chosen = reading.targets(arguments.targets, used)
    jobs = []
    for label, model in classes.items():
        inputs = {role: sources for role, sources in given.items() if role in model.roles}
        apart = split and not model.joint
        for targets in [(name,) for name in chosen] if apart else [tuple(chosen)]:
            jobs.append(Job(label, model.name, targets, inputs, options[label], **shared))
    return jobs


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

"""Making a job's model, and checking that the two suit each other."""

from tailcast._base.errors import TailcastError, listed, unknown
from tailcast._contracts.model import Model, Registry, takes_roll_option
from tailcast._engine.periods import fixed_dates
from tailcast._engine.rolls import NO_ROLL
from tailcast._jobs.job import LONGEST_HORIZON, Job
from tailcast.calendars import calendar, roll_rule


def model_for(job: Job, registry: Registry) -> Model:
    """The job's model with its options. Raises `TailcastError` if the job does not suit it."""
    model = registry.model_for(job.model, job.targets)(**job.options)
    if job.window is not None and job.window < model.min_history:
        raise TailcastError(
            f"the window of {job.window} is too short: {job.model} needs {model.min_history} prices"
        )
    for name in (job.calendar, *job.calendars.values()):
        if name is not None:
            calendar(name)
    for name in job.averages:
        fixed_dates(name)
    _check_targets(job, model)
    _check_inputs(job, model)
    _check_roll(job, model)
    return model


def _check_roll(job: Job, model: Model) -> None:
    if job.roll not in (None, NO_ROLL):
        roll_rule(job.roll)
    own = job.options.get("roll") if takes_roll_option(type(model)) else None
    if job.roll is not None and own not in (None, job.roll):
        raise TailcastError(
            f"the job's roll is {job.roll!r} and its model's is {own!r}: give only the job's"
        )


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
            if source.lag < model.roles[role].lead and source.series in job.targets:
                raise TailcastError(
                    f"the role {role!r} is read ahead, so it cannot be the target itself"
                )
    for role, declared in model.roles.items():
        if declared.required and role not in job.inputs:
            raise TailcastError(f"{job.model} needs the input {role!r}: {declared.description}")

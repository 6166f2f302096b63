"""A job's turn, which has three steps:

    read (store -> `Turn`)  ->  `compute` (-> `TurnResult`)  ->  commit (`TurnResult` -> store)

Reading and committing belong to the driver: the service, the backtest or `forecast`. `compute`
runs all model code. It is a pure function, and its argument and result can be pickled, so it may
run in any process.
"""

import pickle
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from msgspec.structs import replace

from tailcast._base.activity import this_process
from tailcast._base.errors import TailcastError
from tailcast._base.prices import PriceTable
from tailcast._contracts.model import Model
from tailcast._engine.engine import Blocked, Engine
from tailcast._engine.findings import beyond_alarms, job_findings
from tailcast._engine.fitting import FitReport, FitRequest, FitTask
from tailcast._engine.forecast import CheckedForecast
from tailcast._engine.job import Job
from tailcast._engine.publishing import Publication, PublicationBuilder, PublishingInputs
from tailcast._engine.state import JobState


class DeferredState(NamedTuple):
    """A state to forecast from later, perhaps in another process."""

    rest: JobState
    model_state: bytes
    """Pickled at once, in case the model's next update changes it in place."""

    @classmethod
    def of(cls, state: JobState) -> "DeferredState":
        model_state = pickle.dumps(state.model_state, pickle.HIGHEST_PROTOCOL)
        return cls(replace(state, model_state=None), model_state)

    def restored(self) -> JobState:
        return replace(self.rest, model_state=pickle.loads(self.model_state))


@dataclass(slots=True)
class Turn:
    """All that `compute` is given."""

    job: Job
    state: JobState
    prices: PriceTable
    has_history: bool = True
    """Whether `prices` has all past prices too. If not, only those that new dates need."""
    final: bool = False
    """Whether no more prices will come, so that a date need not wait for a missing target."""
    max_dates: int | None = None
    """Stop after so many dates. Where a turn ends changes no forecast."""
    run_fits: bool = True
    """Whether to run a fit that falls due. If not, the turn ends there and asks for it."""
    finished_fit: FitReport | None = None
    """The fit that an earlier turn asked for."""
    wants_paths: bool = False
    defers_forecasts: bool = False
    """If so, the result has `states` in place of `forecasts`, for `forecast_from` to take."""
    deferred_as: type[DeferredState] = DeferredState
    publishing: PublishingInputs | None = None
    """If given, the result has documents to publish in place of `forecasts`."""
    disable: tuple[str, ...] = ()
    """The plugins and components that are switched off."""
    model: Model | None = None
    """The job's model, if the driver has made it already. It holds nothing but its options."""
    checks_health: bool = True
    """Whether to check the history at each fit. A backtest does that once, for its notes."""


@dataclass(slots=True)
class TurnResult:
    state: JobState
    ending: Literal["caught up", "max dates", "needs history", "needs fit"] = "caught up"
    dates_taken: int = 0
    fits: list[tuple[FitReport, bool]] = field(default_factory=list)
    """Each fit that fell due, and whether its parameters were taken."""
    wanted_fit: FitRequest | None = None
    """The fit that the job waits for or, if it has caught up, one that it will soon need."""
    forecasts: dict[int, CheckedForecast | str] = field(default_factory=dict)
    """By origin: the forecast, or why there is none."""
    states: list[DeferredState] = field(default_factory=list)
    publication: Publication | None = None


def compute(turn: Turn) -> TurnResult:
    """Take in the closed dates after `turn.state`, and forecast from each."""
    result = TurnResult(turn.state)
    for _ in compute_in_stages(turn, result):
        pass
    return result


def compute_in_stages(turn: Turn, result: TurnResult) -> Iterator[None]:
    """Fill in `result`, pausing between the stages of a date that is published.

    A driver with many turns can then take them through each stage together.
    """
    engine = Engine(turn.job, turn.disable, turn.model)
    builder = PublicationBuilder(engine, turn.publishing) if turn.publishing else None

    def get_fit(task: FitTask) -> FitReport | None:
        if turn.finished_fit and turn.finished_fit.through == task.request.through:
            return turn.finished_fit
        return task.run() if turn.run_fits else None

    for step in engine.advance(turn.state, turn.prices, turn.has_history, get_fit, turn.final):
        if isinstance(step, Blocked):
            result.ending = "needs fit" if step.fit else "needs history"
            result.wanted_fit = step.fit
            break
        if step.fit and turn.checks_health:
            aligner = engine.aligner(turn.prices, step.state.calendar)
            findings = job_findings(aligner, step.state.origin)
            step.state.findings = beyond_alarms(findings, step.state.suspects if builder else ())
        if builder:
            yield from builder.take_step(result.state, step)
        elif turn.defers_forecasts:
            result.states.append(turn.deferred_as.of(step.state))
        else:
            result.forecasts[step.state.origin] = forecast_from(
                engine, step.state, turn.wants_paths
            )
        if step.fit:
            result.fits.append((step.fit, step.fit.through == step.state.fitted_through))
        result.state = step.state
        result.dates_taken += 1
        this_process.made_progress()
        if result.dates_taken == turn.max_dates and not step.is_newest:
            result.ending = "max dates"
            break
    else:
        state = result.state
        if state.pending_refits:
            through, _ = state.pending_refits[0]
            result.wanted_fit = FitRequest.of(state, through)
        if builder:
            yield from builder.bring_up_to_date(state)
    result.publication = builder.publication if builder else None


def forecast_from(
    engine: Engine, state: JobState, wants_paths: bool = False
) -> CheckedForecast | str:
    """The forecast at `state`, or why there is none."""
    try:
        return engine.forecast(state, wants_paths)
    except TailcastError as error:
        return str(error)


def dates_within(seconds: float, dates_taken: int, seconds_taken: float) -> int:
    """A `max_dates` for which the next turn takes about `seconds`, judging by the last turn.

    It grows at most fourfold, since a few cheap dates say little about a refit among the next.
    """
    return max(1, int(dates_taken * min(seconds / max(seconds_taken, 1e-6), 4)))

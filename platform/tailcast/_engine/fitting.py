"""A fit as a piece of work that any process can do."""

import math
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from tailcast._base.days import BEFORE_ALL, month_number
from tailcast._base.errors import TailcastError, describe
from tailcast._base.serialisation import pack, unpack
from tailcast._contracts.history import History
from tailcast._contracts.loader import installed
from tailcast._contracts.model import Context, Model
from tailcast._contracts.results import Fit, Values
from tailcast._engine.rolls import JobRoll
from tailcast._engine.state import JobState
from tailcast.calendars import calendar, roll_rule

Operation = Literal["fit", "start", "update", "predict"]
_STREAMS = {"fit": 0, "start": 1, "update": 2, "predict": 3}


@dataclass(frozen=True, slots=True)
class ContextFactory:
    """Makes a job's contexts, with a random stream for each origin and operation."""

    seed: int
    disable: tuple[str, ...]

    def context(
        self, calendar_name: str, origin: int, operation: Operation, roll: JobRoll | None = None
    ) -> Context:
        seed = (self.seed, origin - BEFORE_ALL, _STREAMS[operation])
        market, registry = calendar(calendar_name), installed(self.disable).registry
        monthly_seed = (self.seed, month_number(origin), len(_STREAMS))
        if roll is None:
            return Context(market, registry, seed, monthly_seed=monthly_seed)
        rule = roll_rule(roll.rule)
        return Context(market, registry, seed, rule, roll.targets_roll, monthly_seed)


class FitRequest(NamedTuple):
    """A fit that a job wants. It has no prices, so that thousands can wait for a worker."""

    through: int
    """The last date to learn from."""
    calendar: str
    previous: Values | None
    """The parameters in use, to start the search from."""
    previous_through: int | None = None
    roll: JobRoll | None = None
    """In a request, the roll in use. In a `FitTask`, the roll to fit with."""

    @classmethod
    def of(cls, state: JobState, through: int) -> "FitRequest":
        return cls(through, state.calendar, state.parameters, state.fitted_through, state.roll)


@dataclass(frozen=True)
class FitReport:
    """The result of a `FitTask`. This is a stored format."""

    through: int
    parameters: Values | None
    """None if the fit is refused."""
    message: str = ""
    estimates: dict[str, float] = field(default_factory=dict)
    log_likelihood: float | None = None
    roll: JobRoll | None = None


@dataclass(frozen=True)
class FitTask:
    """A `FitRequest` with the model and the prices."""

    model: Model
    contexts: ContextFactory
    request: FitRequest
    history: History
    note: str
    """What the user should know about rows that `history` lacks."""

    @property
    def context(self) -> Context:
        return self.contexts.context(
            self.request.calendar, self.request.through, "fit", self.request.roll
        )

    def fit(self) -> Fit:
        fit = self.model.fit(self.history, self.request.previous, self.context)
        if not (isinstance(fit, Fit) and isinstance(fit.parameters, dict)):
            raise TailcastError(f"fit must return a Fit with a dict of parameters, not {fit!r:.80}")
        return fit

    def run(self) -> FitReport:
        """Fit, and report any failure instead of raising it."""
        try:
            fit = self.fit()
            if not fit.converged:
                return FitReport(self.request.through, None, f"it did not converge: {fit.message}")
            estimates = {str(name): float(value) for name, value in fit.estimates.items()}
            likelihood = None if fit.log_likelihood is None else float(fit.log_likelihood)
            if not math.isfinite(likelihood or 0.0):
                raise TailcastError(f"its log-likelihood is {likelihood}")
            message = "; ".join(filter(None, [self.note, fit.message]))
            # Every driver sees the parameters as they come back from the store.
            parameters = unpack(pack(fit.parameters))
        except (Exception, SystemExit) as error:
            return FitReport(self.request.through, None, describe(error))
        return FitReport(
            self.request.through, parameters, message, estimates, likelihood, self.request.roll
        )

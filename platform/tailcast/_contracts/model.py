"""What a forecasting model is, and what it is given besides its data."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from types import FunctionType, GenericAlias
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Literal, get_type_hints

import numpy as np

from tailcast._base.delivery import shared_bare_name
from tailcast._contracts.catalogue import Catalogue
from tailcast._contracts.component import Component, options_type
from tailcast._contracts.feed import Feed
from tailcast._contracts.fields import fields_arguments, loading_fields
from tailcast._contracts.history import Ahead, Day, History
from tailcast._contracts.results import Diagnosis, Fit, Parameters, Prediction, State, Values
from tailcast._contracts.scorer import Scorer
from tailcast._contracts.sink import Sink
from tailcast.calendars import Calendar, RollOption, RollRule


@dataclass(frozen=True)
class Role:
    """An input that a model can use, such as the coal price. A job says which series fills it."""

    description: str = ""
    required: bool = False
    """Whether a job must fill it."""
    many: bool = False
    """Whether it may take several series."""
    lead: int = False
    """For how many dates ahead it is known; `True` is 1. `predict` sees those values. The job waits
    for that of the first date, and revises its forecast when a later one comes."""
    carry: bool = True
    """Whether a date without a value shows the one before. If not, it shows NaN."""
    waits: bool = True
    """With a `lead`: if false, a job forecasts without a late value, and again once it comes."""
    lag: int = 0
    """The fewest open days after its date at which a value is used, whatever lag a job states."""
    max_age: int = 0
    """For so many days after its date a value still counts as current, as over a weekend."""


class Context:
    """What a model may use besides its data.

    Attributes:
        calendar: The open days of the job's market.
        registry: The installed components.
        roll: The rule by which the job's futures roll, or None if it has none or it is not known.
            It changes only with a fit. The series in the roles `future` and `next` follow it.
        targets_roll: Whether the targets follow it too.
        monthly_seed: For `numerics.shocks`: a seed that is the same at every origin in a calendar
            month. Forecasts then change from day to day with the data alone, and not by chance,
            and their shocks are drawn only once. Append 1, 2 and so on for independent sets.
    """

    __slots__ = ("_rng", "_seed", "calendar", "monthly_seed", "registry", "roll", "targets_roll")

    def __init__(
        self,
        calendar: Calendar,
        registry: "Registry",
        seed: Sequence[int],
        roll: RollRule | None = None,
        targets_roll: bool = True,
        monthly_seed: tuple[int, ...] | None = None,
    ) -> None:
        self.calendar = calendar
        self.registry = registry
        self.roll = roll
        self.targets_roll = roll is not None and targets_roll
        self.monthly_seed = monthly_seed or (*seed, 1)
        self._seed = seed
        self._rng: np.random.Generator | None = None

    def __copy__(self) -> "Context":
        # An ensemble copies it at each step, and `copy`'s own way takes several times as long.
        twin = object.__new__(type(self))
        for name in Context.__slots__:
            setattr(twin, name, getattr(self, name))
        return twin

    def options_for(self, model: type["Model"], stated: Mapping[str, Any]) -> Mapping[str, Any]:
        """The `stated` options, with the job's rule for a `roll` option that they leave out."""
        if self.roll is None or not takes_roll_option(model):
            return stated
        return {"roll": self.roll.name, **stated}

    @property
    def rng(self) -> np.random.Generator:
        """Seeded from the job's seed, the origin and the operation. Use no other generator."""
        if self._rng is None:  # Seeding takes longer than most updates.
            self._rng = np.random.default_rng(self._seed)
        return self._rng


if TYPE_CHECKING:

    class _TakesTypes(Generic[Parameters, State]): ...

else:
    # With the real `Generic` as a base, a plugin's `class M(Generic[T], Model)` could not be made.
    class _TakesTypes:
        __class_getitem__ = classmethod(GenericAlias)


class Model(Component, ABC, _TakesTypes[Parameters, State]):
    """A forecasting model: four pure functions of their arguments and `self.options`.

    `fit` estimates the parameters. `start` and `update` keep the state, which is all that `predict`
    needs to know of the past. Both are dicts. To have them as classes with named fields, derive
    those from `Fields`, and the model from `Model[MyParameters, MyState]`. An operation whose
    arguments are annotated with these classes is given them, also when they come from the store.

    Keep nothing on `self` and change no argument: the core stores parameters and state, and may
    call any operation in any process. Raise `TailcastError` for data that the model cannot take.
    """

    roles: ClassVar[Mapping[str, Role]] = {}
    """The inputs that it can use, by name."""
    joint: ClassVar[bool] = False
    """Whether it takes several targets. A joint model always gives paths."""
    state_version: ClassVar[int] = 1
    """Raise it when stored parameters or state change meaning; jobs are then rebuilt."""
    for_delivery_periods: ClassVar[str] = ""
    """The name of a joint model that takes its place if a job's targets are the hours of a day."""
    takes_curve: ClassVar[bool] = False
    """Whether its targets are the consecutive contracts of one futures curve, nearest first."""
    takes_stale_quotes: ClassVar[bool] = False
    """For `robust`: whether it gives an unchanged price a probability of its own."""
    member_paths: ClassVar[int | None] = None
    """How many `paths` are enough for its quantiles, as a minor member of an ensemble."""

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        for name in ("fit", "start", "update", "predict", "needs_refit"):
            if isinstance(operation := vars(cls).get(name), FunctionType):
                setattr(cls, name, loading_fields(operation))

    @abstractmethod
    def fit(
        self, history: History, previous: Parameters | None, context: Context
    ) -> Fit[Parameters]:
        """Estimate the parameters, starting from the `previous` ones if that helps."""

    @abstractmethod
    def start(
        self, parameters: Parameters, history: History, previous: State | None, context: Context
    ) -> State:
        """The state after the last day of `history`.

        After a refit, `previous` is the state on that same day under the old parameters.
        """

    @abstractmethod
    def update(self, parameters: Parameters, state: State, day: Day, context: Context) -> State:
        """The state one day later, in time and space that do not grow with the history."""

    @abstractmethod
    def predict(
        self, parameters: Parameters, state: State, ahead: Ahead, context: Context
    ) -> Prediction:
        """A distribution for each date ahead and each target."""

    def diagnose(self, fit: Fit[Parameters], history: History, context: Context) -> Diagnosis:
        """Standard errors, residuals and tests. Only `tailcast fit` asks, so they may be slow."""
        return Diagnosis()

    def needs_refit(self, parameters: Parameters, state: State) -> bool:
        """Whether the newest day has outdated the parameters, as a first negative price may.

        It is asked after each `update`. If so, the job refits before it forecasts from that day.
        """
        return False

    def ablations(self) -> Mapping[str, Mapping[str, Any]]:
        """For each part of the model that is in use, the options that switch it off."""
        return {}

    def suits(self, history: History) -> bool:
        """Whether an ensemble such as `auto` should use it here. A slow model should say no.

        In the service, a member is dropped if one call takes longer than `step_timeout`.
        """
        return True

    @classmethod
    def member_options(cls, stays_positive: bool) -> Mapping[str, Any]:
        """The options with which it joins an ensemble, for a price that `stays_positive` or not."""
        return {}

    def may_cross_zero(self, parameters: Parameters) -> bool:
        """For `robust`'s limits: whether a price that has been positive can take either sign."""
        return False

    def warm_up(self) -> None:
        """Import or compile what the first forecast would otherwise wait for."""

    def warm_up_later_kernels(self) -> None:
        """On a first run, a second process calls this while the first compiles the fit."""

    @property
    def on_rolls(self) -> Literal["ignores", "widens", "follows"]:
        """What it does with `context.roll`: nothing, widen the roll day's forecast, or follow the
        price to the new contract. Unless it follows, `auto` takes the rolls out for it."""
        return "follows" if "roll" in self.options.__struct_fields__ else "ignores"

    @property
    def min_history(self) -> int:
        """The fewest days that `fit` is given."""
        return 100

    @property
    def positive_only(self) -> str | None:
        """None if the model takes any price. Otherwise, what a user with other prices should do.

        Such a model is never shown a price of zero or less.
        """
        return None

    @property
    def open_days_only(self) -> bool:
        """Whether its jobs ignore, by default, prices dated on days the calendar is closed."""
        return False


@cache
def takes_roll_option(model: type[Model]) -> bool:
    """Whether the model has an option `roll` of the type `RollOption`."""
    return bool(get_type_hints(options_type(model), include_extras=True).get("roll") == RollOption)


def typed_parameters(model: Model, stored: Values) -> Values:
    """The parameters in the class that `model` declares, so that no operation has to load them."""
    declared = fields_arguments(type(model).predict)
    return declared[1].load(stored) if 1 in declared else stored


# It is defined here because it lists models, and every model is given it through its `Context`.
@dataclass(frozen=True, eq=False)
class Registry:
    """The installed components: four read-only mappings from name to class, in order of name."""

    models: Catalogue[Model] = field(default_factory=lambda: Catalogue("model"))
    feeds: Catalogue[Feed] = field(default_factory=lambda: Catalogue("feed"))
    scorers: Catalogue[Scorer] = field(default_factory=lambda: Catalogue("scorer"))
    sinks: Catalogue[Sink] = field(default_factory=lambda: Catalogue("sink"))

    def model_for(self, name: str, targets: Sequence[str]) -> type[Model]:
        """The model called `name`, or the one that it declares `for_delivery_periods`."""
        kind = self.models.find(name)
        hands_over = kind.for_delivery_periods and shared_bare_name(targets)
        return self.models.find(kind.for_delivery_periods) if hands_over else kind

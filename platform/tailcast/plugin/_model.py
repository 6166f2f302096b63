from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from tailcast.calendars import Calendar
from tailcast.plugin._component import Component
from tailcast.plugin._data import Ahead, Day, History
from tailcast.plugin._results import Diagnosis, Fit, Prediction, Values

if TYPE_CHECKING:
    from tailcast.plugin._registry import Registry


@dataclass(frozen=True)
class Role:
    """An input that a model can use."""

    description: str = ""
    required: bool = False
    many: bool = False
    """It may take several series."""
    lead: bool = False
    """It is known one day ahead: `predict` sees that value, and the forecast waits for it."""
    carry: bool = True
    """A date without a value shows the one before. If false, it shows NaN."""


class Context:
    """What a model may use besides its data: `calendar`, `registry` and `rng`."""

    __slots__ = ("_rng", "_seed", "calendar", "registry")

    def __init__(self, calendar: Calendar, registry: "Registry", seed: Sequence[int]) -> None:
        self.calendar = calendar
        self.registry = registry
        self._seed = seed
        self._rng: np.random.Generator | None = None

    @property
    def rng(self) -> np.random.Generator:
        """Seeded from the job's seed, the origin and the operation. Draw from nothing else."""
        if self._rng is None:  # Seeding takes longer than most updates.
            self._rng = np.random.default_rng(self._seed)
        return self._rng


class Model(Component, ABC):
    """A forecasting model: four pure functions of their arguments and `self.options`.

    Keep nothing on `self` and change no argument: the core stores parameters and state, and may
    call any operation in any process. Raise `TailcastError` for data that the model cannot take.
    """

    roles: ClassVar[Mapping[str, Role]] = {}
    joint: ClassVar[bool] = False
    """It takes several targets, and always gives paths."""
    state_version: ClassVar[int] = 1
    """Raise it when stored parameters or state change meaning; jobs are then rebuilt."""

    @abstractmethod
    def fit(self, history: History, previous: Values | None, context: Context) -> Fit:
        """Estimate the parameters, starting from the `previous` ones if that helps."""

    @abstractmethod
    def start(
        self, parameters: Values, history: History, previous: Values | None, context: Context
    ) -> Values:
        """The state after the last day of `history`.

        After a refit, `previous` is the state on that same day under the old parameters.
        """

    @abstractmethod
    def update(self, parameters: Values, state: Values, day: Day, context: Context) -> Values:
        """The state one day later, in time and space that do not grow with the history."""

    @abstractmethod
    def predict(
        self, parameters: Values, state: Values, ahead: Ahead, context: Context
    ) -> Prediction:
        """A distribution for each date ahead and each target."""

    def diagnose(self, fit: Fit, history: History, context: Context) -> Diagnosis:
        """Standard errors, residuals and tests. Only `tailcast fit` asks, so they may be slow."""
        return Diagnosis()

    def ablations(self) -> Mapping[str, Mapping[str, Any]]:
        """For each component in use, the options that switch it off."""
        return {}

    def suits(self, history: History) -> bool:
        """Whether an ensemble such as `auto` should use it here. A slow model should say no."""
        return True

    def warm_up(self) -> None:
        """Import or compile what the first forecast would otherwise wait for."""

    @property
    def min_history(self) -> int:
        """The fewest days that `fit` is given."""
        return 100

    @property
    def positive_only(self) -> str | None:
        """If the model takes only positive prices, the remedy for a user who has others.

        The model is then never shown such a price.
        """
        return None

    @property
    def open_days_only(self) -> bool:
        """Whether its jobs ignore, by default, prices dated on days the calendar is closed."""
        return False

from typing import Annotated

import numpy as np
from msgspec import Meta

from tailcast.calendars import RollOption, roll_rule
from tailcast.plugin import Days, Flags, Floats, History, Role, Values
from tailcast_statespace._fields import State
from tailcast_statespace._inputs import INPUTS
from tailcast_statespace._model import StateSpace
from tailcast_statespace._options import SharedOptions
from tailcast_statespace._sample import Form
from tailcast_statespace._seasonal import month_a_year_before


class MonthAheadOptions(SharedOptions, frozen=True):
    roll: RollOption = "month-start"
    rollover: Annotated[bool, Meta(description="Start a new contract from `next`")] = True
    risk: Annotated[bool, Meta(description="A risk premium that decays over the month")] = True
    first_day: Annotated[bool, Meta(description="Roll days have their own volatility")] = True

    def __post_init__(self) -> None:
        roll_rule(self.roll)


class MonthAhead(StateSpace):
    """Berrisch and Ziel's month-ahead model: a random walk that knows when its contract rolls.

        y(t) = φ₀ + Φ(t) + ψ s(t) + ζ′x(t−1) + ε(t)         ε(t) ~ skew-t(0, σ(t), ν, τ)
        Φ(t) = φ₁ next(t−1) on a contract's first day, else φ₁ y(t−1) + η D(t) / M(t)
        σ̃(t) = ω + (α + γ [ε(t−1) < 0]) |ε(t−1)| + β σ̃(t−1)
        σ(t) = δ σ̃(t) on a contract's first day, else σ̃(t)

    D counts the days since the last price and M the days in the month; s is the mean price in the
    same month a year before. In estimates φ₀ is `constant`, φ₁ is `last_price`, η is `risk`, ψ is
    `seasonal`, each ζ has its role's name, ν is `skew` and τ is `dof`.
    """

    name = "month-ahead"
    options: MonthAheadOptions
    roles = INPUTS | {"next": Role("The two-month-ahead price")}
    switches = ("rollover", "risk", "first_day")
    year_before = staticmethod(month_a_year_before)
    member_paths = 1000

    @classmethod
    def member_options(cls, stays_positive: bool) -> Values:
        return {"scale": "log" if stays_positive else "level"}

    @property
    def form(self) -> Form:
        return Form(has_level=False, elevation=self.options.first_day)

    def own_terms(
        self, last_price: Floats, next_price: Floats, before: Days, days: Days
    ) -> tuple[dict[str, Floats], Flags]:
        rolls = self._rolls(before, days)
        terms = {
            "constant": np.ones(len(days)),
            "last_price": np.where(rolls & self.options.rollover, next_price, last_price),
        }
        if self.options.risk:
            month = days.view("datetime64[D]").astype("datetime64[M]")
            length = (month + 1).astype("datetime64[D]") - month.astype("datetime64[D]")
            terms["risk"] = ~rolls * (days - before) / length.view(np.int64)
        return terms, rolls

    def next_price_ahead(self, state: State, before: Days, days: Days) -> Floats:
        # Today's spread says where the next contract starts, but nothing of those after it.
        next_price = super().next_price_ahead(state, before, days)
        if len(days) == 1:
            return next_price
        return np.where(np.cumsum(self._rolls(before, days)) <= 1, next_price, state.row[0])

    def suits(self, history: History) -> bool:
        return "next" in history.inputs

    def _rolls(self, before: Days, days: Days) -> Flags:
        """Whether each of `days` has a later front contract than the same entry of `before`."""
        front = roll_rule(self.options.roll).front
        return front(days.view("datetime64[D]")) > front(before.view("datetime64[D]"))

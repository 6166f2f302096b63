"""The members of `auto` together: moving them on, taking rolls out for them, and pooling them."""

import math
from dataclasses import replace
from datetime import date, timedelta

import numpy as np

from tailcast.distributions import LEVELS_WITH_TAILS, Quantiles, Scale
from tailcast.plugin import (
    Ahead,
    Context,
    Day,
    Floats,
    History,
    Prediction,
    TailcastError,
    Values,
    day_number,
)
from tailcast_auto import _pool
from tailcast_auto._fields import AutoParameters, AutoState
from tailcast_auto._member import Member
from tailcast_auto._membership import LINKED

#: The members are started on at least so many days, if the history has them, before they compete.
FEWEST_DAYS_TO_START = 100
# The next contract's price is not believed if it differs from the price by more than this factor.
_WIDEST_SPREAD = 2
_EPOCH = date(1970, 1, 1)


class Ensemble:
    """It is given screened prices only."""

    def __init__(self, parameters: AutoParameters, context: Context) -> None:
        self.members = [Member(stored, context) for stored in parameters.members]
        self._parameters = parameters
        self._is_linked = np.array([member.name == LINKED for member in self.members])
        self._linked_first = sorted(range(len(self.members)), key=lambda n: not self._is_linked[n])
        self._ignores_rolls = [n for n, one in enumerate(self.members) if not one.knows_rolls]
        self._roll = context.roll if context.targets_roll else None
        self._scale = Scale("log" if parameters.positive else "level")

    def histories(self, history: History) -> tuple[list[History], Floats]:
        """The history that each member sees, and each day's `AutoState.roll_offset`.

        The offset is zero on the last day of the fit, so that the members' parameters and states
        agree on the level of the series.
        """
        if self._roll is None:
            return [history] * len(self.members), np.zeros(len(history))
        prices, nexts = history.target, _next_prices(history)
        rolled = self._roll.rolls_between(history.dates[:-1], history.dates[1:]) > 0
        jumps = np.zeros(len(history))
        for row in np.flatnonzero(rolled):
            jumps[row + 1] = self._roll_jump(prices[row], nexts[row], prices[row + 1])
        offsets = jumps.cumsum()
        anchor = history.dates.view(np.int64).searchsorted(self._parameters.fitted_through, "right")
        offsets -= offsets[max(int(anchor) - 1, 0)]
        continuous = replace(history, targets=self._shifted(history.targets, -offsets[:, None]))
        return [history if one.knows_rolls else continuous for one in self.members], offsets

    def start(self, history: History, previous: AutoState | None) -> AutoState:
        """After a refit the pool stays. A first start learns it on the newest days."""
        is_off_scale = self._parameters.positive and history.target[-1] <= 0
        if self._parameters.positive:
            history = history[history.target > 0]
        histories, offsets = self.histories(history)
        days = history.dates.view(np.int64)
        earlier: list[Values | None]
        if previous is None:
            first = int(days.searchsorted(self._parameters.learns_from))
            first = min(max(first, FEWEST_DAYS_TO_START), len(history) - 1)
            pool, earlier = _pool.initial_pool(len(self.members)), [None] * len(self.members)
        else:
            first, pool, earlier = len(history) - 1, previous.pool, previous.member_states
        state = AutoState(
            day=int(days[first]),
            last_price=float(history.target[first]),
            last_next_quote=float(_next_quotes(history)[first]),
            last_next_price=float(_next_prices(history)[first]),
            is_off_scale=False,
            roll_offset=float(offsets[first]),
            pool=pool,
            member_states=[
                member.start(own[: first + 1], before)
                for member, own, before in zip(self.members, histories, earlier, strict=True)
            ],
        )
        for row in range(first + 1, len(history)):
            state = self.update(state, history.day(row))
        state = state.replace(is_off_scale=bool(is_off_scale))
        if previous is not None:
            return state
        # A member may have been unable to start from the little history before the first day.
        late = zip(self.members, histories, state.member_states, strict=True)
        return state.replace(member_states=[own or one.start(h, None) for one, h, own in late])

    def update(self, state: AutoState, day: Day) -> AutoState:
        """Learn from the members' forecasts of `day`, and then show it to them."""
        if day.target <= 0 and self._parameters.positive:
            return state.replace(is_off_scale=True)
        pool, offset = state.pool, state.roll_offset
        quantiles, predictions = self._quantiles(state, Ahead((day.date,), day.inputs))
        if any(predictions):
            pool = _pool.learn(pool, quantiles[0], float(self._scale.forward(day.target)))
        if self._has_rolled_by(state, day.date):
            offset += self._roll_jump(state.last_price, state.last_next_price, day.target)
        continuous = (
            Day(day.date, self._shifted(day.targets, -offset), day.inputs) if offset else day
        )
        quote = float(day.inputs["next"][0]) if "next" in day.inputs else math.nan
        return AutoState(
            day=day_number(day.date),
            last_price=day.target,
            last_next_quote=quote,
            last_next_price=math.nan if quote == state.last_next_quote else quote,
            is_off_scale=False,
            roll_offset=offset,
            pool=pool,
            member_states=[
                member.update(own, day if member.knows_rolls else continuous)
                for member, own in zip(self.members, state.member_states, strict=True)
            ],
        )

    def predict(self, state: AutoState, ahead: Ahead) -> Prediction:
        quantiles, predictions = self._quantiles(state, ahead)
        warnings = [
            f"{member.name} is left out: {member.fault or 'it failed on a recent price'}"
            for member, own in zip(self.members, state.member_states, strict=True)
            if member.fault or (own is None and member.parameters is not None)
        ]
        if not any(predictions):
            raise TailcastError("; ".join(["no member has a forecast", *warnings]))
        weights = self._weights_by_horizon(state.pool.weights, quantiles)
        found = _pool.pooled(weights, state.pool.tail_widening, quantiles)
        pooled = [Quantiles(LEVELS_WITH_TAILS, one) for one in self._scale.inverse(found.quantiles)]

        leading = predictions[found.leaders.item(-1)]
        warnings += leading.warnings if leading else []
        guides = [one.paths for one in (leading, *predictions) if one and one.paths is not None]
        # Of those with the most paths, the leader is preferred.
        paths = (
            _with_ranks_of(max(guides, key=len), pooled) if ahead.wants_paths and guides else None
        )
        shares = state.pool.weights * ~np.isnan(quantiles[0, :, 0])
        shares /= shares.sum()
        details = {
            f"weight:{m.name}": s for m, s in zip(self.members, shares.tolist(), strict=True)
        }
        return Prediction([[one] for one in pooled], paths, warnings, details)

    def _weights_by_horizon(self, weights: Floats, quantiles: Floats) -> Floats:
        """The weights are learned one day ahead, which says less and less about later days.

        So they give way to `linked`, which is calibrated for each horizon, if that has a forecast.
        They never do so entirely: members that do not revert allow for a level that moves away.
        """
        kept = np.arange(1, len(quantiles) + 1)[:, None] ** (-0.5 * self._has_linked(quantiles))
        return kept * weights + (1 - kept) * self._is_linked

    def _quantiles(self, state: AutoState, ahead: Ahead) -> tuple[Floats, list[Prediction | None]]:
        """Quantiles on the pool's scale, shape (horizons, members, levels), and the predictions."""
        prices = np.full((len(ahead.dates), len(self.members), len(LEVELS_WITH_TAILS)), np.nan)
        predictions: list[Prediction | None] = [None] * len(self.members)
        asked, (first_roll, jump, unknown_roll) = ahead, self._rolls_ahead(state, ahead)
        for number in self._linked_first:
            member = self.members[number]
            if found := member.predict(state.member_states[number], asked, state.last_price):
                prices[: len(asked.dates), number], predictions[number] = found
                if member.name == LINKED:
                    if not unknown_roll:
                        break
                    # The scenarios follow its paths, so the others need give none. And as only it
                    # allows for a roll of unknown size, from there on it forecasts alone.
                    asked = Ahead(ahead.dates[:unknown_roll], ahead.inputs, skips_paths=True)
        if self._parameters.positive:
            # A member may give a positive price a chance of being negative. The pool may not.
            prices = np.maximum(prices, 1e-9 * state.last_price)
        quantiles = self._scale.forward(prices)
        # The members that see no rolls are moved to the contract of each date.
        for number in self._ignores_rolls if state.roll_offset or jump else ():
            quantiles[:, number] += state.roll_offset
            if jump:
                quantiles[first_roll:, number] += jump
        return quantiles, predictions

    def _rolls_ahead(self, state: AutoState, ahead: Ahead) -> tuple[int, float, int]:
        """The dates before the first roll; its jump, if known; and those before an unknown one."""
        if self._roll is None or not self._has_rolled_by(state, ahead.dates[-1]):
            return len(ahead.dates), 0.0, len(ahead.dates)
        dates = np.array([state.day, *map(day_number, ahead.dates)]).view("datetime64[D]")
        first, second = self._roll.rolls_between(dates[:1], dates[1:]).searchsorted([1, 2]).tolist()
        jump = self._known_jump(state.last_price, state.last_next_price)
        return (first, 0.0, first) if jump is None else (first, jump, second)

    def _has_rolled_by(self, state: AutoState, later: date) -> bool:
        expiry = self._roll.expiry(_EPOCH + timedelta(state.day)) if self._roll else None
        return expiry is not None and later > expiry

    def _has_linked(self, quantiles: Floats) -> bool:
        first = self._linked_first[0]
        return self.members[first].name == LINKED and not math.isnan(quantiles.item(0, first, 0))

    def _known_jump(self, price: float, next_price: float) -> float | None:
        """From the price to the next contract's on the pool's scale, if that is given and sane."""
        if math.isnan(next_price):
            return None
        if (
            self._parameters.positive
            and not price / _WIDEST_SPREAD < next_price < price * _WIDEST_SPREAD
        ):
            return None
        return self._change(price, next_price)

    def _roll_jump(self, price: float, next_price: float, price_after: float) -> float:
        """Without the next contract's price, all of the day's change counts as the roll's."""
        jump = self._known_jump(price, next_price)
        return self._change(price, price_after) if jump is None else jump

    def _change(self, before: float, after: float) -> float:
        return float(self._scale.forward(after) - self._scale.forward(before))

    def _shifted(self, prices: Floats, offsets: Floats | float) -> Floats:
        return prices * np.exp(offsets) if self._parameters.positive else prices + offsets


def _next_quotes(history: History) -> Floats:
    return history.inputs["next"][:, 0] if "next" in history.inputs else history.target * np.nan


def _next_prices(history: History) -> Floats:
    quotes = _next_quotes(history)
    return np.where(np.diff(quotes, prepend=np.nan) == 0, np.nan, quotes)


def _with_ranks_of(guide: Floats, distributions: list[Quantiles]) -> Floats:
    """Paths that rise and fall with a member's, and have the pool's distribution on each day."""
    levels, paths = (np.arange(len(guide)) + 0.5) / len(guide), np.empty(guide.shape)
    for day, distribution in enumerate(distributions):
        prices, first, last = guide[:, day, 0], distribution.values[0], distribution.values[-1]
        # The exponential tails must not undo the member's limits, nor take a price below zero.
        lowest = min(first, prices.min()) if first <= 0 or prices.min() > 0 else first
        values = distribution.quantile(levels).clip(lowest, max(last, prices.max()))
        paths[prices.argsort(), day, 0] = values
    return paths

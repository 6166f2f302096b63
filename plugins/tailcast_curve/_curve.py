"""The fitted curve on one day: prices at any maturity, averages, and options."""

import math
import re
from datetime import date
from statistics import NormalDist
from typing import TYPE_CHECKING, Literal

import numpy as np

from tailcast.calendars import roll_rule
from tailcast.plugin import Dates, Floats, TailcastError, Values, lazy_import
from tailcast_curve._contracts import (
    WEEKDAYS_A_YEAR,
    YEAR,
    Integers,
    delivery_months,
    front_months,
    maturity,
)

if TYPE_CHECKING:
    from tailcast_curve import _filter, _waves
else:
    _filter = lazy_import("tailcast_curve._filter")
    _waves = lazy_import("tailcast_curve._waves")

_PERIOD = re.compile(r"(\d{4})(?:-(0[1-9]|1[0-2])|-?Q([1-4]))?")
# Each pass at least halves what is left of the gap to the quotes.
_PASSES = 45


class Curve:
    """A model's curve on the last day of its data. Only `fit_curve` makes one.

    With persistent errors it is continuous, and averages to each quote over its delivery month.
    """

    origin: date
    """The day whose prices it reflects."""

    def __init__(self, parameters: Values, state: Values, roll: str) -> None:
        self._dynamics, self._shocks, _, offsets = parameters["system"]
        self._state, _, self._volatility = state["filter"]
        self._waves = _waves.averaged(parameters["mean"]["waves"])[0]
        self._roll, self._today = roll, np.datetime64(state["day"], "D")
        self._first_offset = int(offsets[0])
        self._months = state["front"] + offsets[0] + np.arange(len(self._shocks))
        self._knots = self._error_knots()
        self.origin = date.fromisoformat(str(self._today))

    def __repr__(self) -> str:
        return f"<Curve of {self.origin}>"

    def price(self, delivery: date | str) -> float:
        """The forward price for delivery on one day."""
        return float(self._prices(np.array([self._coming(delivery, "delivery")]))[0])

    def average(self, period: str) -> float:
        """The mean over the days of a month (`2027-03`), quarter (`2027-Q2`) or year (`2027`)."""
        days = _days_of(_months_of(period))
        self._coming(days[0].item(), f"start of {period}")
        return float(self._prices(days).mean())

    def expiry(self, contract: str) -> date:
        """The last trading day of the future for a month such as `2027-03`, by the roll rule."""
        expiries = roll_rule(self._roll).expiries
        found = expiries[delivery_months(expiries) == _month_of(contract)]
        if not len(found):
            raise TailcastError(f"{self._roll} has no last trading day for the contract {contract}")
        last: date = found[0].item()
        return last

    def volatility(self, contract: str, expiry: date | str | None = None) -> float:
        """The yearly Black volatility of a month's future until `expiry`, or its last day."""
        years, variance = self._until(contract, expiry)
        return math.sqrt(variance / years) if years else 0.0

    def option(
        self,
        contract: str,
        strike: float,
        kind: Literal["call", "put"] = "call",
        *,
        expiry: date | str | None = None,
        rate: float = 0.0,
    ) -> float:
        """A European option on a month's future, by Black's formula with the model's variance.

        It expires with the future unless `expiry` is earlier. `rate` discounts continuously.
        """
        if kind not in ("call", "put"):
            raise TailcastError(f"the kind of option must be call or put, not {kind!r}")
        if not (0 < strike < math.inf and math.isfinite(rate)):
            raise TailcastError(
                f"give a positive strike and a finite rate, not {strike} and {rate}"
            )
        years, variance = self._until(contract, expiry)
        sign = 1 if kind == "call" else -1
        return math.exp(-rate * years) * _black(self.average(contract), strike, variance, sign)

    def _coming(self, when: date | str, what: str) -> np.datetime64:
        try:
            day = np.datetime64(date.fromisoformat(str(when)[:10]))
        except ValueError:
            raise TailcastError(f"the {what} {when!r} is not a date such as 2027-03-15") from None
        if day < self._today:
            raise TailcastError(f"the {what}, {day}, is before the curve's date, {self._today}")
        return day

    def _smooth(self, times: Floats) -> Floats:
        """The futures formula, in logs and without pricing errors."""
        taus = times - _years(self._today)
        weights = np.exp(-self._dynamics[_filter.KAPPA] * taus)
        fixed = [
            _waves.wave_sum(self._waves, time) + _filter.intercept(self._dynamics, tau, weight)
            for time, tau, weight in zip(times, taus, weights, strict=True)
        ]
        return np.asarray(fixed + weights * self._state[_filter.SHORT] + self._state[_filter.LONG])

    def _errors(self, knots: Floats, times: Floats) -> Floats:
        """Straight lines between the middles of the months, and level beyond them."""
        return np.interp(times, maturity(self._months), knots) if len(knots) else 0 * times

    def _prices(self, days: Dates) -> Floats:
        return np.exp(self._smooth(_years(days)) + self._errors(self._knots, _years(days)))

    def _error_knots(self) -> Floats:
        knots: Floats = self._state[_filter.ERRORS :]
        if len(knots):
            quotes, days = self._smooth(maturity(self._months)) + knots, _days_of(self._months)
            times, month = _years(days), days.astype("datetime64[M]").astype(int) - self._months[0]
            smooth = self._smooth(times)
            for _ in range(_PASSES):
                sums = np.bincount(month, np.exp(smooth + self._errors(knots, times)))
                knots = knots + quotes - np.log(sums / np.bincount(month))
        return knots

    def _until(self, contract: str, expiry: date | str | None) -> tuple[float, float]:
        """The years to an option's expiry, and the variance of the future's log price by then."""
        last = self.expiry(contract)
        end = self._coming(expiry or last, f"expiry for {contract}")
        if end > np.datetime64(last):
            raise TailcastError(f"the future for {contract} ends on {last}, before {end}")
        days = np.arange(self._today + 1, end + 1)
        variance = self._variance(_month_of(contract), days[np.is_busday(days)], end)
        return float(_years(end) - _years(self._today)), variance

    def _variance(self, month: int, days: Dates, end: np.datetime64) -> float:
        """Each trading day adds the variance of its shocks, as far as they last until `end`."""
        dynamics, kappa = self._dynamics, self._dynamics[_filter.KAPPA]
        fading = dynamics[_filter.PERSISTENCE] ** np.arange(len(days))
        scales = 1 + np.outer(self._volatility - 1, fading)
        midday = _years(days) - 0.5 / WEEKDAYS_A_YEAR
        short = dynamics[_filter.SIGMA] * np.exp(kappa * (midday - maturity(np.array(month))))
        long = dynamics[_filter.SIGMA_LONG]
        factors = short**2 + 2 * dynamics[_filter.RHO] * short * long + long**2
        yearly = scales[_filter.LEVEL] * factors
        if len(self._shocks):
            places = month - front_months(self._roll, days) - self._first_offset
            lasting = np.exp(2 * dynamics[_filter.REVERSION] * (_years(days) - _years(end)))
            yearly += lasting * (scales * self._shocks.diagonal().take(places, 1, mode="clip")).sum(
                0
            )
        return float(yearly.sum() / WEEKDAYS_A_YEAR)


def _black(future: float, strike: float, variance: float, sign: int) -> float:
    if not variance:
        return max(sign * (future - strike), 0.0)
    deviation, cdf = math.sqrt(variance), NormalDist().cdf
    upper = math.log(future / strike) / deviation + deviation / 2
    return sign * (future * cdf(sign * upper) - strike * cdf(sign * (upper - deviation)))


def _years(days: Dates | np.datetime64) -> Floats:
    return np.asarray(days.astype(np.int64) / YEAR)


def _months_of(period: str) -> Integers:
    found = _PERIOD.fullmatch(str(period).strip().upper())
    if not found:
        raise TailcastError(f"{period!r} is not a period such as 2027-03, 2027-Q2 or 2027")
    year, month, quarter = (int(part or 0) for part in found.groups())
    first, count = (month - 1, 1) if month else (3 * quarter - 3, 3) if quarter else (0, 12)
    return 12 * (year - 1970) + first + np.arange(count)


def _month_of(contract: str) -> int:
    months = _months_of(contract)
    if len(months) > 1:
        raise TailcastError(f"name a future by its month, such as 2027-03, not {contract!r}")
    return int(months[0])


def _days_of(months: Integers) -> Dates:
    first, stop = (months[[0, -1]] + [0, 1]).astype("datetime64[M]").astype("datetime64[D]")
    return np.arange(first, stop, dtype="datetime64[D]")

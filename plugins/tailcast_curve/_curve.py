"""The fitted curve on one day: prices at any maturity, averages, and options."""

import math
from datetime import date
from statistics import NormalDist
from typing import TYPE_CHECKING, Literal

import numpy as np

from tailcast.calendars import roll_rule
from tailcast.plugin import Dates, Floats, TailcastError, Values, lazy_import
from tailcast_curve import _delivery
from tailcast_curve._delivery import WEEKDAYS_A_YEAR, days_of, maturity, month_of, years_of
from tailcast_curve._parameters import Parameters, State

if TYPE_CHECKING:
    from tailcast_curve import _filter, _waves
else:
    _filter = lazy_import("tailcast_curve._filter")
    _waves = lazy_import("tailcast_curve._waves")

# Each pass at least halves what is left of the gap to the quotes.
_PASSES = 45


class Curve:
    """A fitted futures curve on the last day of its data. Only `fit_curve` makes one.

    Prices are in the units of the data. Dates may be given as text, such as `2027-03-15`, and none
    may be before `origin`. With persistent errors, the default, the curve is continuous and its
    average over each quoted delivery month equals the quote. `fit_curve` has an example.
    """

    origin: date
    """The day whose prices it reflects."""

    def __init__(self, parameters: Values, state: Values, roll: str) -> None:
        parameters, state = Parameters.load(parameters), State.load(state)
        self._dynamics, self._error_covariance, _, offsets = parameters.system
        self._state, _, self._volatility = state.filter
        self._waves = _waves.averaged(parameters.mean.waves)[0]
        self._roll, self._today = roll, np.datetime64(state.day, "D")
        self._first_offset = int(offsets[0])
        self._months = state.front + offsets[0] + np.arange(len(self._error_covariance))
        self._knots = self._error_knots()
        self.origin = date.fromisoformat(str(self._today))

    def __repr__(self) -> str:
        return f"<Curve of {self.origin}>"

    def price(self, delivery: date | str) -> float:
        """The forward price for delivery on the single day `delivery`."""
        return float(self._prices(np.array([self._future_day(delivery, "delivery")]))[0])

    def average(self, period: str) -> float:
        """The mean forward price over the days of `period`, which must not have begun.

        `period` is a month (`2027-03`), a quarter (`2027-Q2`) or a year (`2027`).
        """
        days = days_of(_delivery.months_of(period))
        self._future_day(days[0].item(), f"start of {period}")
        return float(self._prices(days).mean())

    def expiry(self, contract: str) -> date:
        """The last trading day of the future for the month `contract`, such as `2027-03`."""
        expiries = roll_rule(self._roll).expiries
        found = expiries[_delivery.delivery_months(expiries) == month_of(contract)]
        if not len(found):
            raise TailcastError(
                f"{roll_rule(self._roll)} has no last trading day for the contract {contract}"
            )
        last: date = found[0].item()
        return last

    def volatility(self, contract: str, expiry: date | str | None = None) -> float:
        """The Black volatility of a month's future, per √year: 0.4 means 40%.

        Args:
            contract: The delivery month, such as `2027-03`.
            expiry: The end of the period that it covers. By default the future's last trading day.
        """
        years, variance = self._time_and_variance(contract, expiry)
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
        """The value of a European option on a month's future, in the units of the prices.

        It is Black's formula, with the variance that the model expects until expiry.

        Args:
            contract: The delivery month, such as `2027-03`.
            strike: A positive price.
            kind: `call` or `put`.
            expiry: By default, and at the latest, the future's last trading day.
            rate: The yearly interest rate, compounded continuously: 0.03 means 3%.
        """
        if kind not in ("call", "put"):
            raise TailcastError(f"the kind of option must be call or put, not {kind!r}")
        if not (0 < strike < math.inf and math.isfinite(rate)):
            raise TailcastError(
                f"give a positive strike and a finite rate, not {strike} and {rate}"
            )
        years, variance = self._time_and_variance(contract, expiry)
        sign = 1 if kind == "call" else -1
        return math.exp(-rate * years) * _black(self.average(contract), strike, variance, sign)

    def _future_day(self, when: date | str, what: str) -> np.datetime64:
        """`when` as a day that is not in the past. `what` names it in an error."""
        try:
            day = np.datetime64(date.fromisoformat(str(when)[:10]))
        except ValueError:
            raise TailcastError(f"the {what} {when!r} is not a date such as 2027-03-15") from None
        if day < self._today:
            raise TailcastError(f"the {what}, {day}, is before the curve's date, {self._today}")
        return day

    def _model_logs(self, times: Floats) -> Floats:
        """The log prices for delivery at `times`, in years, without pricing errors."""
        taus = times - years_of(self._today)
        weights = np.exp(-self._dynamics.kappa * taus)
        fixed = [
            _waves.wave_sum(self._waves, time) + _filter.intercept(self._dynamics, tau, weight)
            for time, tau, weight in zip(times, taus, weights, strict=True)
        ]
        short, long = self._state[: _filter.ERRORS]
        return fixed + weights * short + long

    def _errors(self, knots: Floats, times: Floats) -> Floats:
        """The pricing errors at `times`: linear between mid-month `knots`, and flat beyond."""
        return np.interp(times, maturity(self._months), knots) if len(knots) else 0 * times

    def _prices(self, days: Dates) -> Floats:
        return np.exp(self._model_logs(years_of(days)) + self._errors(self._knots, years_of(days)))

    def _error_knots(self) -> Floats:
        """Mid-month errors, adjusted until each month averages to its filtered price."""
        knots: Floats = self._state[_filter.ERRORS :]
        if len(knots):
            quotes, days = self._model_logs(maturity(self._months)) + knots, days_of(self._months)
            times, month = (
                years_of(days),
                days.astype("datetime64[M]").astype(int) - self._months[0],
            )
            smooth = self._model_logs(times)
            for _ in range(_PASSES):
                sums = np.bincount(month, np.exp(smooth + self._errors(knots, times)))
                knots = knots + quotes - np.log(sums / np.bincount(month))
        return knots

    def _time_and_variance(self, contract: str, expiry: date | str | None) -> tuple[float, float]:
        """The years to an option's expiry, and the variance of the future's log price by then."""
        last = self.expiry(contract)
        end = self._future_day(expiry or last, f"expiry for {contract}")
        if end > np.datetime64(last):
            raise TailcastError(f"the future for {contract} ends on {last}, before {end}")
        days = np.arange(self._today + 1, end + 1)
        variance = self._variance(month_of(contract), days[np.is_busday(days)], end)
        return float(years_of(end) - years_of(self._today)), variance

    def _variance(self, month: int, days: Dates, end: np.datetime64) -> float:
        """The variance at `end` of a month's log price, from the shocks on trading `days`."""
        dynamics, times = self._dynamics, years_of(days)
        fading = dynamics.persistence ** np.arange(len(days))
        level_scale, _ = scales = 1 + np.outer(self._volatility - 1, fading)
        midday, long = times - 0.5 / WEEKDAYS_A_YEAR, dynamics.sigma_long
        short = dynamics.sigma * np.exp(dynamics.kappa * (midday - maturity(np.array(month))))
        yearly = level_scale * (short**2 + 2 * dynamics.rho * short * long + long**2)
        if len(self._error_covariance):
            places = month - _delivery.front_months(self._roll, days) - self._first_offset
            variances = self._error_covariance.diagonal().take(places, 1, mode="clip")
            lasting = np.exp(2 * dynamics.error_reversion * (times - years_of(end)))
            yearly += lasting * (scales * variances).sum(0)
        return float(yearly.sum() / WEEKDAYS_A_YEAR)


def _black(future: float, strike: float, variance: float, sign: int) -> float:
    """Black's formula without discounting. `sign` is 1 for a call and −1 for a put."""
    if not variance:
        return max(sign * (future - strike), 0.0)
    deviation, cdf = math.sqrt(variance), NormalDist().cdf
    upper = math.log(future / strike) / deviation + deviation / 2
    return sign * (future * cdf(sign * upper) - strike * cdf(sign * (upper - deviation)))

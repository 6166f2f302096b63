"""What the service of the mixed fault test should hold, worked out with a `Forecaster`."""

import warnings
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd

import tailcast
from support.harness import QUANTILES, job, observations, prices
from support.power import by_period, hourly_market

BEHIND_SECONDS = 2
_HISTORY, _POWER_DAYS, _DAYS = 100, 160, 4000
_DATES = pd.bdate_range("2001-01-01", periods=_DAYS)
_START = _DATES[_HISTORY - 1]
_POWER_DATES = pd.date_range(end=_START, periods=_HISTORY).union(
    pd.date_range(_START, periods=_POWER_DAYS - _HISTORY + 1)
)
_QUARTERS = ("15", "30", "45")
_STRAY = "price@08:05"
_HEAD = f"""
[[feeds]]
use = "moody"
[[sinks]]
use = "moody"
[workers]
count = 1
step_timeout = 2
[monitoring]
overdue_hours = inf
behind_seconds = {BEHIND_SECONDS}
stuck_seconds = 3
"""


@dataclass(frozen=True)
class Settings:
    """What differs between the configs."""

    horizon: int = 1
    has_extra_job: bool = False
    days: int | None = None

    @classmethod
    def drawn(cls, rng, days=None):
        return cls(rng.randint(1, 4), rng.random() < 0.5, days or rng.choice([None, None, 15, 40]))

    def jobs(self):
        """By name, each job's target, model and other settings."""
        jobs = {
            "gas": ("gas", "sums", {"horizon": 2, "refit_every": 30}),
            "coal": ("coal", "random-walk", {"horizon": self.horizon, "refit_every": 50}),
            # With a fit for each date, its forecast is that of a Forecaster which starts there.
            "power": ("price", "power", {"hours": "each", "refit_every": 1, "refit_lag": 0}),
        }
        extra = {"extra": ("gas", "random-walk", {"refit_every": 0})}
        return jobs | extra if self.has_extra_job else jobs

    def toml(self):
        text = _HEAD + (f"[retention]\ndays = {self.days}\n" if self.days else "")
        for name, (target, model, more) in self.jobs().items():
            lines = "\n".join(f"{key} = {value!r}" for key, value in more.items())
            text += job(name, target, model, lines, None if name == "power" else _START)
        return text


class Account:
    def __init__(self, seed):
        self.settings, self.has_quarters = Settings(), False
        self.prices = defaultdict(dict)
        """Those that were acknowledged and stand, by series and then by date."""
        self.may_forget_until = pd.Timestamp.min
        self._daily = {
            name: prices(_DAYS, seed + number, name, _DATES[0])
            for number, name in enumerate(["gas", "coal"])
        }
        market = hourly_market(_POWER_DAYS, seed, _POWER_DATES[0])
        self._hours = by_period(market[["price"]]).iloc[:, 8:12]
        self._expected, self._earlier_days = {}, None

    def acknowledge(self, listed):
        for one in listed:
            series, day = one["series"], pd.Timestamp(one["date"])
            if one["value"] is None:
                self.prices[series].pop(day, None)
            else:
                self.prices[series][day] = one["value"]
            self._expected.pop(series.partition("@")[0], None)

    def apply_retention(self, newest_origin):
        """The limit before the newest step counts too, as it may have been applied since."""
        for days in filter(None, [self._earlier_days, self.settings.days]):
            limit = newest_origin - pd.Timedelta(days=days)
            self.may_forget_until = max(self.may_forget_until, limit)
        self._earlier_days = self.settings.days

    def history(self):
        daily = pd.DataFrame(self._daily)
        return observations(daily[:_HISTORY]) + observations(self._hours[:_HISTORY])

    def next_prices(self, rng):
        names = rng.sample(sorted(self._daily), rng.choice([1, 2, 2]))
        return [
            _observation(name, day, self._daily[name][day])
            for name in names
            for day in [self._series(name).index[-1] + pd.offsets.BDay()]
        ]

    def correction(self, rng):
        """Of a recent date: a changed price, a late one, or now and then a misprint."""
        name, day = self._recent_date(rng)
        return [_observation(name, day, self._daily[name][day] * rng.choice([0.98, 1.01, 1, 100]))]

    def retraction(self, rng):
        name, day = self._recent_date(rng)
        return [_observation(name, day, None)] if day > _START else []

    def next_power_day(self):
        """The first date that lacks a period, or the last one again once the dates are used up."""
        hours = self._hours.iloc[self._next_power_row()]
        minutes = ("00", *_QUARTERS) if self.has_quarters else ("00",)
        return [
            _observation(name[:-2] + minute, hours.name, value + int(minute) / 100)
            for name, value in hours.items()
            for minute in minutes
        ]

    def stray_period(self, rng):
        """A time that is no delivery period of this market, or its retraction."""
        if days := [*self.prices[_STRAY]]:
            return [_observation(_STRAY, days[0], None)]
        day = self._hours.index[self._next_power_row() - rng.randrange(2)]
        return [_observation(_STRAY, day, 40.0)]

    def expected(self, name):
        """The origin and the quantiles of a job's newest forecast."""
        target, model, more = self.settings.jobs()[name]
        known, key = self._expected.setdefault(target, {}), f"{model} {more}"
        if key not in known:
            known[key] = self._forecast(target, model, more)
        return known[key]

    def agrees(self, name, document):
        origin, quantiles = self.expected(name)
        if not document or document["origin"] != f"{origin:%F}":
            return False
        found = np.array([entry["quantiles"] for entry in document["forecasts"]])
        return found.shape == quantiles.shape and np.allclose(found, quantiles, rtol=1e-9, atol=0)

    def _forecast(self, target, model, more):
        series = self._periods() if model == "power" else self._series(target)
        start = series.index[-1] if model == "power" else _START
        with warnings.catch_warnings(action="ignore"):
            forecaster = tailcast.Forecaster(series[:start], target, model=model, **more)
            if series.index[-1] > start:
                forecaster.update(series[series.index > start])
            frame = forecaster.forecast().sort_values(["horizon", "series"])
        return frame["origin"].iloc[0], frame[QUANTILES].to_numpy()

    def _series(self, name):
        return pd.Series(self.prices[name], name=name).sort_index().rename_axis("date")

    def _periods(self):
        names = sorted(name for name in self.prices if "@" in name and name != _STRAY)
        return pd.DataFrame({name: self._series(name) for name in names})

    def _next_power_row(self):
        return min(len(self.prices[self._hours.columns[0]]), _POWER_DAYS - 1)

    def _recent_date(self, rng):
        name = rng.choice(sorted(self._daily))
        return name, self._series(name).index[-1] - pd.offsets.BDay(rng.choice([0, 0, 1, 3, 12]))


def _observation(series, day, value):
    return {"series": series, "date": f"{day:%F}", "value": value and round(float(value), 4)}

"""Checking one outside forecaster's rows for one series, and dating them as a job's are dated.

A row that contradicts itself or another is an error, since the same mistake may flatter the rest.
One that merely cannot be scored is left out. Either way a message names it.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from tailcast._base.csv_columns import QUANTILE_COLUMNS
from tailcast._base.days import BEFORE_ALL, Days, Floats, to_date, to_dates
from tailcast._base.errors import TailcastError, listed
from tailcast._engine.observed import Observed
from tailcast._engine.periods import period_at
from tailcast._jobs.job import LONGEST_HORIZON
from tailcast._reader.forecasts import VALUE_COLUMNS

_MOST_NAMED = 5
_FEWEST_TO_SUSPECT = 20
_NOT_YET = "for a date after the last price"


@dataclass
class OutsideRows:
    """The `rows` of a `ForecastTable`, which `check` narrows to those that can be scored."""

    name: str
    rows: pd.DataFrame
    unit: str
    notes: list[str]

    def check(self, prices: tuple[Days, Floats], countings: list[Days], recount: bool) -> None:
        """Leave the rows in date order, each with its `horizon`, `date` and `actual`.

        `countings` are the sets of dates that a horizon may count, the usual one first. With
        `recount`, horizons are brought to that one, so that they match those of our own jobs.
        """
        self._check_values()
        self._check_direction()
        if "date" in self.rows:
            self._leave_out(self.rows["date"] > prices[0].max(initial=BEFORE_ALL), _NOT_YET)
        days = countings[0]
        if {"horizon", "date"} <= {*self.rows} and (own := self._counting(countings)) is not None:
            days = days if recount else own
        self._date(days)
        actual = pd.Series(prices[1], prices[0]).reindex(self.rows["date"]).to_numpy()
        self._set_outcomes(actual, "the price on the date", "for a date without a price")
        self._look_for_mistyped_dates()
        self._look_at_errors(prices)

    def check_averages(self, series: str, name: str, observed: Observed) -> None:
        """As `check`, for forecasts of the mean over the period `name`. Each gets its `first` date,
        and its last as `date`."""
        self._check_values()
        self._leave_out(~self.rows["origin"].isin(observed.days), "from an origin without a price")
        origins = self.rows["origin"].tolist()
        periods = [period_at(name, origin, observed.market)[1:] for origin in origins]
        first, last, last_open = np.array(periods, np.int64).reshape(-1, 3).T
        given = self.rows.filter(["first", "date"]).to_numpy().T
        remedy = "a period is counted from the origin, the date of the newest price that was used"
        is_outside = ((given < first) | (given > last)) & (given != origins)
        self._refuse(is_outside.any(axis=0), f"a date is outside {name}", remedy)
        horizons = _dates_between(observed.days, np.array(origins, np.int64), last)
        self.rows = self.rows.assign(first=first, date=last, horizon=horizons)
        self._leave_out(last_open <= origins, "for a period that was over")
        actual = np.array(
            [observed.average(series, name, one) for one in self.rows["origin"]], float
        )
        self._set_outcomes(actual, "the period's average", "for a period without an outcome")
        self._look_at_errors(observed.history(series))

    def _set_outcomes(self, actual: Floats, what: str, if_missing: str) -> None:
        if (differs := abs(self.rows.get("actual", actual) - actual) > 0.01 * abs(actual)).any():
            self._note(f"`actual` is not {what}, in {self._named(differs)}")
        self.rows = self.rows.assign(actual=actual)
        self._check_repeats()
        self._leave_out(self.rows["actual"].isna(), if_missing)
        self.rows = self.rows.sort_values(["origin", "horizon"])

    def _check_values(self) -> None:
        values = self.rows.filter(VALUE_COLUMNS).dropna(axis=1, how="all")
        quantiles = values.filter(QUANTILE_COLUMNS)
        needed = quantiles if quantiles.shape[1] else values.iloc[:, :1]
        crossed = (np.diff(quantiles.to_numpy(), axis=1) < 0).any(axis=1)
        self._refuse(crossed, "quantiles cross", "each must be at least the one before")
        gaps = listed(needed.columns[needed.isna().any()]) or "every column"
        self._leave_out(needed.isna().any(axis=1) | needed.empty, f"with a value missing in {gaps}")
        for name in values.columns.difference(needed.columns):
            if (missing := self.rows[name].isna()).any():
                self._note(f"left out `{name}`, as it is missing in {self._named(missing)}")
                self.rows = self.rows.drop(columns=name)

    def _check_direction(self) -> None:
        rows, reason = self.rows, "the origin is the date of the newest price that was used"
        if "date" in rows:
            self._refuse(rows["date"] <= rows["origin"], "the date is not after the origin", reason)
        if "horizon" in rows:
            wrong = ~rows["horizon"].isin(range(1, LONGEST_HORIZON + 1))
            fault = f"the horizon is not a whole number from 1 to {LONGEST_HORIZON}"
            self._refuse(wrong, fault, "1 is the first date after the origin")

    def _counting(self, countings: list[Days]) -> Days | None:
        """The dates that the horizons count, or None if that is every weekday or every day."""
        origins, dates, horizons = (self.rows[c].to_numpy() for c in ("origin", "date", "horizon"))
        counts = [_dates_between(days, origins, dates) for days in countings]
        counts += [np.busday_count(to_dates(origins + 1), to_dates(dates + 1)), dates - origins]
        # Rows from or for a closed day are left out whatever their horizon.
        scorable = np.isin(origins, countings[0]) & np.isin(dates, countings[0])
        disagree = [(count != horizons) & scorable for count in counts]
        # Of countings that fit equally well, take the one that has the most origins.
        lost = [int(np.sum(~np.isin(origins, days))) for days in countings]
        lost += [len(origins)] * 2
        best = min(range(len(counts)), key=lambda one: (disagree[one].sum(), lost[one]))
        remedy = "a horizon counts the dates that have a price; give only one of the two columns"
        self._refuse(disagree[best], "the horizon and the date disagree", remedy)
        return countings[best] if best < len(countings) else None

    def _date(self, days: Days) -> None:
        self._leave_out(~self.rows["origin"].isin(days), "from an origin without a price")
        origins = self.rows["origin"].to_numpy()
        if "date" not in self.rows:
            if len(origins) >= _FEWEST_TO_SUSPECT and _has_weekends(days) > _has_weekends(origins):
                self._note("horizons count weekends, as those have prices; `date` would settle it")
            places = days.searchsorted(origins) + self.rows["horizon"].to_numpy(int)
            self._leave_out(places >= len(days), _NOT_YET)
            self.rows = self.rows.assign(date=days[places[places < len(days)]])
            return
        self._leave_out(~self.rows["date"].isin(days), "for a date without a price")
        counted = _dates_between(days, self.rows["origin"].to_numpy(), self.rows["date"].to_numpy())
        limit = f"the longest horizon is {LONGEST_HORIZON}"
        self._refuse(counted > LONGEST_HORIZON, "the date is too far ahead", limit)
        if (changed := self.rows.get("horizon", counted) != counted).any():
            self._note(f"counted only dates with a price in the horizon of {self._named(changed)}")
        self.rows = self.rows.assign(horizon=counted)

    def _check_repeats(self) -> None:
        if self.rows.duplicated(["origin", "date"]).any():
            self._leave_out(self.rows.duplicated(), "as repeats")
            repeated = self.rows.duplicated(["origin", "date"], keep=False)
            self._refuse(repeated, "forecasts for one origin and date differ", "keep one of each")

    def _look_for_mistyped_dates(self) -> None:
        """Warn of a lone forecast that looks much further ahead than the rest."""
        horizons = self.rows["horizon"]
        usual = horizons[horizons.duplicated()]
        if len(usual) >= _FEWEST_TO_SUSPECT and (far := horizons > 2 * usual.max()).any():
            self._note(f"check the dates of {self._named(far)}, as the rest are far nearer")

    def _look_at_errors(self, prices: tuple[Days, Floats]) -> None:
        """Warn of errors so small that every row may be dated a day out, or so large that the
        forecasts may be in another unit."""
        rows = self.rows
        centre = rows.filter(["q50", "point", "mean"]).dropna(axis=1)
        if len(rows) >= _FEWEST_TO_SUSPECT and centre.shape[1]:
            last = pd.Series(prices[1], prices[0]).reindex(rows["origin"]).to_numpy()
            errors, moves = (abs(rows["actual"] - one).mean() for one in (centre.iloc[:, 0], last))
            if errors < 0.05 * moves:
                self._note("errors are under 5% of the price's moves: were the outcomes known?")
            elif errors > 20 * moves > 0:
                self._note("errors are over 20 times the price's moves: is the unit the same?")

    def _refuse(self, faulty: ArrayLike, fault: str, remedy: str) -> None:
        if np.any(faulty):
            raise TailcastError(
                f"the forecasts {self.name}: {fault} in {self._named(faulty)}: {remedy}"
            )

    def _leave_out(self, unusable: ArrayLike, reason: str) -> None:
        if count := int(np.count_nonzero(unusable)):
            forecasts = f"{count:,} forecast{'s' * (count > 1)}"
            self._note(f"left out {forecasts} {reason}: {self._named(unusable)}")
            self.rows = self.rows[~np.asarray(unusable)]

    def _note(self, text: str) -> None:
        self.notes.append(f"the forecasts {self.name}: {text}")

    def _named(self, chosen: ArrayLike) -> str:
        rows, names = self.rows[np.asarray(chosen)], []
        for line, row in rows.head(_MOST_NAMED).to_dict("index").items():
            when = row["period"] or (
                f"for {to_date(row['date'])}" if "date" in row else f"horizon {row['horizon']:g}"
            )
            names.append(f"{self.unit} {line} (origin {to_date(row['origin'])}, {when})")
        more = len(rows) - len(names)
        return ", ".join(names) + f" and {more:,} more" * (more > 0)


def _dates_between(days: Days, origins: Days, dates: Days) -> Days:
    return np.asarray(days.searchsorted(dates, "right") - days.searchsorted(origins, "right"))


def _has_weekends(days: Days) -> bool:
    return bool(np.mean(~np.is_busday(to_dates(days))) > 0.1)

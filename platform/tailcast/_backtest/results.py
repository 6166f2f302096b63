"""What a backtest hands back."""

import os
from collections.abc import Sequence
from functools import cached_property
from itertools import islice, permutations, product
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from tailcast._backtest import coverage
from tailcast._backtest.comparison import Comparison, comparisons, headline
from tailcast._backtest.csv_files import write_forecasts, write_table
from tailcast._backtest.job_results import ALL_PERCENTS, JobResults
from tailcast._backtest.notes import Details
from tailcast._backtest.ranking import SCALED, TITLES
from tailcast._backtest.verdict import verdict
from tailcast._backtest.whole_days import by_whole_days
from tailcast._base.csv_columns import QUANTILE_COLUMNS
from tailcast._base.errors import TailcastError, describe, unknown
from tailcast._base.prices import PriceTable
from tailcast._contracts.documents import ProbabilityEntry
from tailcast._contracts.scorer import Scorer
from tailcast._pictures.notebook import summary_html

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COMPARISON_COLUMNS = [
    "series", "horizon", "loss", "job", "against", "n", "difference", "statistic", "p_value",
    "ratio", "ratio_low", "ratio_high",
]  # fmt: skip
_TAIL_COLUMNS = [
    "job", "series", "horizon", "level", "n", "breaches", "expected", "kupiec_p",
    "christoffersen_p",
]  # fmt: skip
SHOWN_SCORES = [
    "job", "series", "horizon", "period", "n", "crps", "quantile_score", "mae", "rmse",
    "coverage_90",
]  # fmt: skip
_DAILY_HEAD = ["job", "model", "series", "origin", "horizon", "date"]
_AVERAGE_HEAD = ["job", "model", "series", "origin", "period", "first", "last"]
_ODDS_COLUMNS = ["job", "origin", *ProbabilityEntry.__struct_fields__, "was_on_date", "was_by_date"]
_LOSSES = ("crps", "absolute_error", "squared_error", "log_score", "energy", "variogram")


class BacktestResult:
    """Forecasts beside their outcomes, and what they show. Only `backtest` makes one.

    The tables are pandas DataFrames. Prices, and losses such as the CRPS, are in the data's units.
    """

    scores: pd.DataFrame
    """By job, series and horizon, on the origins that all jobs share."""
    notes: list[str]
    """Failures and warnings: read them before the scores."""

    def __init__(
        self,
        job_results: Sequence[JobResults],
        notes: list[str],
        details: Details,
        scorers: Sequence[Scorer],
        table: PriceTable,
        odds: Sequence[tuple[Any, ...]],
    ) -> None:
        self.notes, self._details, self._odds = notes, details, odds
        self._job_results = [one for one in job_results if len(one.forecasts)]
        if not (found := comparisons(self._job_results, table, self.notes)):
            causes = dict.fromkeys([*notes[:2], *notes[-1:]])  # The last is on shared origins.
            raise TailcastError(f"there is nothing to score: {'; '.join(causes)}")
        self._comparisons = [one for one in found if not one.period]
        self._of_averages = [one for one in found if one.period]
        self._reported = by_whole_days([*headline(self._comparisons), *self._of_averages])
        self._summaries = {
            results: self._summary(comparison, results, scorers)
            for comparison in dict.fromkeys([*found, *self._reported])
            for results in comparison.jobs
        }
        self.scores = _pinball_last([self._summaries[t] for c in self._comparisons for t in c.jobs])

    @cached_property
    def forecasts(self) -> pd.DataFrame:
        """A row for each forecast that has an outcome, with its mean and `q01` to `q99`.

        Outside forecasts have NaN for what they do not give.
        """
        return self._forecasts(_DAILY_HEAD)

    @cached_property
    def averages(self) -> pd.DataFrame:
        """A row for each forecast of a period's average that has an outcome.

        The columns are `job`, `model`, `series`, `origin`, `period`, `first`, `last`, `actual`,
        `mean` and `q01` to `q99`.
        """
        return self._forecasts(_AVERAGE_HEAD)

    @cached_property
    def probabilities(self) -> pd.DataFrame:
        """The odds that have an outcome, with the outcomes `was_on_date` and `was_by_date`."""
        frame = pd.DataFrame(self._odds, columns=_ODDS_COLUMNS)
        return frame.assign(**{key: pd.to_datetime(frame[key]) for key in ("origin", "date")})

    @cached_property
    def probability_scores(self) -> pd.DataFrame:
        """Brier scores, the odds' mean squared errors, by job, series, side, level and horizon."""
        odds = self.probabilities
        errors = {f"brier_{k}": (odds[k] - odds[f"was_{k}"]) ** 2 for k in ("on_date", "by_date")}
        groups = odds.assign(**errors).groupby(["job", "series", "side", "level", "horizon"])
        return groups.agg(n=("date", "size"), **{k: (k, "mean") for k in errors}).reset_index()

    @cached_property
    def average_scores(self) -> pd.DataFrame:
        """As `scores`, but by job, series and period.

        `calibration` is the verdict on a job's intervals. `ratio` and `p_value` compare its CRPS
        with the best job's.
        """
        return self._standings(self._of_averages)

    @cached_property
    def day_scores(self) -> pd.DataFrame:
        """As `average_scores`, but for all the delivery periods of an hourly price together.

        It has the horizons that the verdict speaks of, and is empty for daily prices.
        """
        return self._standings([one for one in self._reported if one.minutes and not one.period])

    @cached_property
    def losses(self) -> pd.DataFrame:
        """For each row of `forecasts`, every scorer's scores."""
        frames = [
            pd.DataFrame(_head(one, _DAILY_HEAD) | {name: v for (_, name), v in one.scores.items()})
            for one in self._job_results
            if not one.period
        ]
        return pd.concat(frames or [pd.DataFrame(columns=_DAILY_HEAD)], ignore_index=True)

    @cached_property
    def tails(self) -> pd.DataFrame:
        """Breaches of the 1, 5, 95 and 99% quantiles, with Kupiec's and Christoffersen's tests."""
        rows = [row for c in self._comparisons for t in c.jobs for row in c.tails(t)]
        return pd.DataFrame(rows, columns=_TAIL_COLUMNS)

    @cached_property
    def rankings(self) -> pd.DataFrame:
        """The jobs from best to worst on each loss that suits them, plain and scaled.

        `ratio`, its 95% interval and `p_value` compare a job with the best. `set_p_value` is its
        p-value in the model confidence set, and `calibration` the verdict on its intervals.
        """
        rows = []
        for comparison in headline(self._comparisons):
            findings = {
                job: coverage.overall(comparison.calibration(job)) for job in comparison.jobs
            }
            scaled = [ranking.scaled(comparison.volatility) for ranking in comparison.rankings]
            rows += [
                {"series": comparison.series, "horizon": comparison.horizon, "loss": ranking.loss}
                | {"quantiles": " ".join(f"q{percent:02}" for percent in ranking.percents)}
                | {"job": results.job.name, "n": len(results.forecasts), **standing._asdict()}
                | {"calibration": findings[results]}
                for ranking in (*comparison.rankings, *scaled)
                for results, standing in ranking.standings.items()
            ]
        return pd.DataFrame(rows)

    @cached_property
    def confidence_set(self) -> pd.DataFrame:
        """Each job's p-value by CRPS. Those above 0.1 form the 90% model confidence set."""
        rows = [
            (job.job.name, comparison.series, comparison.horizon, one.standings[job].set_p_value)
            for comparison in headline(self._comparisons)
            for one in comparison.rankings
            if one.loss == "crps"
            for job in one.losses
        ]
        return pd.DataFrame(rows, columns=["job", "series", "horizon", "p_value"])

    @property
    def verdict(self) -> str:
        """Which job is best and whether it is calibrated, in words."""
        return "\n".join(verdict(self._reported))

    def compare(self, loss: str = "crps") -> pd.DataFrame:
        """Diebold-Mariano tests of every pair of jobs. A negative statistic favours `job`.

        `loss` is any column of `losses`, such as `squared_error` or `pinball_05`. It may also be
        `quantile_score`, on the quantiles that a pair shares, or a scaled loss of `rankings`.
        """
        names = {name for results in self._job_results for _, name in results.scores}
        names |= {*TITLES, *(SCALED + name for name in TITLES)}
        if loss not in names:
            raise unknown("loss", loss, sorted(names))
        pairs = ((c, pair) for c in self._comparisons for pair in permutations(c.jobs, 2))
        rows = [comparison.compare(*pair, loss) for comparison, pair in pairs]
        return pd.DataFrame(list(filter(None, rows)), columns=_COMPARISON_COLUMNS)

    def write(self, folder: str | os.PathLike[str]) -> None:
        """Write the tables as CSV files, and `report.html`, into `folder`, making it if need be."""
        from tailcast._backtest.report import render

        folder = Path(folder)
        folder.mkdir(parents=True, exist_ok=True)
        write_forecasts(self.forecasts, folder / "forecasts.csv")
        for name, frame in {
            "scores": self.scores,
            "comparisons": self._against_best(),
            "rankings": self.rankings,
            "tails": self.tails,
            "confidence_set": self.confidence_set,
        }.items():
            write_table(frame, folder / f"{name}.csv")
        for name in (
            "averages",
            "average_scores",
            "day_scores",
            "probabilities",
            "probability_scores",
        ):
            if len(frame := getattr(self, name)):
                write_table(frame, folder / f"{name}.csv")
            else:  # An earlier backtest's would pass for this one's.
                (folder / f"{name}.csv").unlink(missing_ok=True)
        page = render(self._reported, self._summaries, self.notes, self._details)
        (folder / "report.html").write_text(page, encoding="utf-8")

    def plot(self) -> "Axes":
        """Draw the newest forecasts beside their outcomes, and each job's loss beyond the best's.

        Returns the first panel's axes.
        """
        from tailcast._backtest.charts import show_overview

        return show_overview(self._reported)

    def _repr_html_(self) -> str:
        shown = {(one.series, one.horizon) for one in headline(self._comparisons)}
        rows = [
            key in shown for key in zip(self.scores["series"], self.scores["horizon"], strict=True)
        ]
        scores = self.day_scores if len(self.day_scores) else self.scores[rows]
        scores = scores.filter(SHOWN_SCORES).dropna(axis=1, how="all")
        averages = self.average_scores.filter(SHOWN_SCORES)
        return summary_html(
            "Backtest", [scores, averages], [*self.verdict.splitlines(), *self.notes]
        )

    def _forecasts(self, head: Sequence[str]) -> pd.DataFrame:
        frames, numbers = [], ["actual", "mean", *QUANTILE_COLUMNS]
        for one in (one for one in self._job_results if bool(one.period) == ("period" in head)):
            values = np.column_stack([one.field("actual"), one.field("mean"), one.quantiles])
            frames += [pd.DataFrame(_head(one, head)).join(pd.DataFrame(values, columns=numbers))]
            if not np.isnan(one.field("point")).all():
                frames[-1]["point"] = one.field("point")
        return pd.concat(frames or [pd.DataFrame(columns=[*head, *numbers])], ignore_index=True)

    def _standings(self, chosen: Sequence[Comparison]) -> pd.DataFrame:
        rows = []
        for comparison in chosen:
            for results, standing in comparison.main.standings.items():
                finding = coverage.overall(comparison.calibration(results))
                added = {"ratio": standing.ratio, "p_value": standing.p_value}
                rows.append(self._summaries[results] | added | {"calibration": finding})
        return _pinball_last(rows)

    def _against_best(self) -> pd.DataFrame:
        """Each job against the best of those above it that have the same loss."""
        rows: list[dict[str, Any]] = []
        for comparison in headline(self._comparisons):
            partial = ["quantile_score"] * (comparison.shared_percents != ALL_PERCENTS)
            losses = (*_LOSSES, *partial, *(f"pinball_{percent:02}" for percent in ALL_PERCENTS))
            for (place, results), loss in product(enumerate(comparison.ranked), losses):
                above = comparison.ranked[:place]
                tests = (comparison.compare(results, rival, loss) for rival in above)
                rows += islice(filter(None, tests), 1)
        return pd.DataFrame(rows, columns=_COMPARISON_COLUMNS)

    def _summary(
        self, comparison: Comparison, results: JobResults, scorers: Sequence[Scorer]
    ) -> dict[str, Any]:
        row: dict[str, Any]
        row = {"job": results.job.name, "model": results.job.model, "series": comparison.series}
        row |= (
            {"period": comparison.period} if comparison.period else {"horizon": comparison.horizon}
        )
        # These three are promised, so they do not depend on which scorers are switched on.
        fixed = {
            "n": len(results.crps),
            "crps": results.crps.mean(),
            "mae": results.loss("absolute_error").mean(),
            "rmse": np.sqrt(results.loss("squared_error").mean()),
        }
        if (shared := comparison.shared_percents) not in ((), ALL_PERCENTS):
            fixed["quantile_score"] = results.loss("quantile_score", shared).mean()
        for percent in sorted(comparison.intervals - {90, 98}):
            fixed[f"coverage_{percent}"] = results.coverage(percent)
        added: dict[str, float] = {}
        for scorer in scorers:
            own = {n: v[~np.isnan(v)] for (s, n), v in results.scores.items() if s == scorer.name}
            if own := {name: values for name, values in own.items() if len(values)}:
                try:
                    added |= {
                        k: float(v) for k, v in scorer.summarise(own, comparison.horizon).items()
                    }
                except Exception as error:
                    note = f"the scorer {scorer.name} could not summarise: {describe(error)}"
                    self.notes += [note] * (note not in self.notes)
        return row | fixed | {k: v for k, v in added.items() if k not in row | fixed}


def _pinball_last(rows: Sequence[dict[str, Any]]) -> pd.DataFrame:
    scores = pd.DataFrame(rows) if rows else pd.DataFrame(columns=SHOWN_SCORES)
    return scores[sorted(scores, key=lambda name: name.startswith("pinball_"))]


def _head(results: JobResults, columns: Sequence[str]) -> dict[str, Any]:
    found = {"job": results.job.name, "model": results.job.model, "series": results.series()}
    found |= {"period": results.period, "horizon": results.field("horizon").astype(int)}
    fields = {"origin": "origin", "date": "date", "first": "first", "last": "date"}
    return {name: found[name] if name in found else results.dates(fields[name]) for name in columns}

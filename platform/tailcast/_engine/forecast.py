"""Checking a model's prediction, and turning it into the forecast that is published."""

import datetime
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from tailcast._base.days import Floats, to_date
from tailcast._base.errors import TailcastError, describe
from tailcast._base.notices import Notice, without_repeats
from tailcast._contracts.documents import ProbabilityEntry
from tailcast._contracts.history import Ahead
from tailcast._contracts.model import Context
from tailcast._contracts.results import Prediction, ScreenedPrice
from tailcast._engine.engine import Engine
from tailcast._engine.marginal import Marginal
from tailcast._engine.periods import late_starts
from tailcast._engine.quantities import Paths, Quantity
from tailcast._engine.rolls import JobRoll
from tailcast._engine.state import JobState
from tailcast._jobs.job import Job
from tailcast.calendars import calendar
from tailcast.distributions import LEVELS

_PATHS_OF_ONE_DAY = 10_000
_MOST_ALARMS = 3


class CheckedForecast(NamedTuple):
    """All of a job's forecasts from one origin, finite and in order."""

    origin: datetime.date
    fitted_through: datetime.date
    marginals: list[Marginal]
    """Of the targets, by horizon and then series."""
    paths: Floats | None
    """Prices by path, horizon and target, if the job wants them."""
    stale_inputs: list[str]
    notices: list[Notice]
    details: dict[str, float]
    roll: JobRoll | None
    calendar: str
    """The name of the calendar that dates the forecasts."""
    derived: Sequence[Marginal] = ()
    """Of the series that are derived from the paths, by horizon and then series."""
    averages: Sequence[Marginal] = ()
    """By period, then series."""
    probabilities: Sequence[ProbabilityEntry] = ()

    def all_warnings(self) -> list[str]:
        """The notices in words, followed by one for each stale input."""
        stale = (
            f"the input {s} has no value of its own for this origin" for s in self.stale_inputs
        )
        return [*(one.text for one in self.notices), *stale]

    def simulated(self) -> Paths:
        assert self.paths is not None
        dates = np.array(sorted({one.date for one in self.marginals}), "datetime64[D]")
        return Paths(dates, self.paths, [one.last for one in self.marginals if one.horizon == 1])


def forecast_at(engine: Engine, state: JobState, wants_paths: bool = False) -> CheckedForecast:
    """The forecast at `state`. Raises `TailcastError` if there is none fit to publish."""
    if state.parameters is None or state.model_state is None:
        raise TailcastError(state.failure)
    job, (horizons, left_out) = engine.job, horizons_at(engine, state)
    wants_paths = wants_paths or job.paths or len(job.targets) > 1
    wants_paths = wants_paths or any(horizon <= job.horizon for horizon in horizons.values())
    try:
        forecast = _checked(engine, state, *engine.predict(state, job.horizon, wants_paths))
        if horizons:
            forecast = _with_quantities(forecast, horizons, engine, state)
    except (Exception, SystemExit) as error:
        raise TailcastError(f"{job.model} could not predict: {describe(error)}") from error
    forecast.notices.extend(left_out)
    return forecast


def horizons_at(engine: Engine, state: JobState) -> tuple[dict[Quantity, int], list[Notice]]:
    """The horizon of each quantity that can be forecast, and why the others cannot."""
    horizons, left_out = {}, {}
    for quantity in engine.quantities.from_paths:
        try:
            horizons[quantity] = quantity.horizon(state)
        except TailcastError as error:
            left_out[Notice.of(str(error), "period left out")] = True
    return horizons, [*left_out]


def _with_quantities(
    forecast: CheckedForecast, horizons: dict[Quantity, int], engine: Engine, state: JobState
) -> CheckedForecast:
    """Those that end beyond the job's horizon get a longer simulation of their own, so that asking
    for them changes no other number."""
    job, notices, longer = engine.job, forecast.notices, None
    market, longest = calendar(state.calendar), max(horizons.values())
    periods = {
        one.period.name: one for one in state.open_periods if state.origin in one.origins[-1:]
    }
    notices += late_starts(periods.values(), market)
    if longest > job.horizon:
        try:
            ahead, prediction, context = engine.predict(state, longest, wants_paths=True)
            longer = _checked_paths(job, ahead, prediction, context)
            notices = without_repeats([*dict.fromkeys([*notices, *_of_model(job, prediction)])])
        except TailcastError as error:  # The daily forecast is sound all the same.
            cause = f"{job.model} could not simulate {longest} dates: {error}"
            for subject in dict.fromkeys(q.subject for q in horizons if horizons[q] > job.horizon):
                notices.append(Notice.of(f"{subject} is left out, as {cause}", "period left out"))
    dates = np.array(market.after(forecast.origin, longest), "datetime64[D]")
    made, odds = [*forecast.marginals], list[ProbabilityEntry]()
    for quantity, horizon in horizons.items():
        if (prices := forecast.paths if horizon <= job.horizon else longer) is not None:
            paths = Paths(dates, prices, state.last_prices, periods).first(horizon)
            for one in quantity.forecasts(paths, made):
                if isinstance(one, Marginal):
                    made.append(one)
                else:
                    odds.append(one)
    made = made[len(forecast.marginals) :]
    return forecast._replace(
        notices=notices,
        derived=sorted((one for one in made if not one.period), key=lambda one: one.horizon),
        averages=[one for one in made if one.period],
        probabilities=odds,
    )


def _checked(
    engine: Engine, state: JobState, ahead: Ahead, prediction: Prediction, context: Context
) -> CheckedForecast:
    """Raises `TailcastError`, with the cause, if `prediction` must not be published."""
    job, origin = engine.job, to_date(state.origin)
    if not isinstance(prediction, Prediction):
        raise TailcastError(f"predict must return a Prediction, not {prediction!r:.80}")
    if [len(row) for row in prediction.distributions] != [len(job.targets)] * len(ahead.dates):
        raise TailcastError(
            f"predict must give {len(ahead.dates)} lists, one for each date ahead, "
            f"of {len(job.targets)} distributions, one for each target"
        )
    expiry = context.roll.expiry(origin) if context.roll and context.targets_roll else None
    by_date = zip(ahead.dates, prediction.distributions, strict=True)
    marginals = [
        Marginal(
            name, horizon, when, last, float(one.mean()), one.quantile(LEVELS), one, None, expiry
        )
        for horizon, (when, row) in enumerate(by_date, 1)
        for name, last, one in zip(job.targets, state.last_prices, row, strict=True)
    ]
    if not _are_sound(marginals):  # They are checked together, which is much quicker.
        for one in (one for one in marginals if not _are_sound([one])):
            raise TailcastError(
                f"its quantiles of {one.series} for {one.date} are not finite and in order"
            )
    if prediction.points is not None:
        marginals = _with_points(marginals, prediction.points)
    assert state.fitted_through is not None
    return CheckedForecast(
        origin,
        to_date(state.fitted_through),
        marginals,
        _checked_paths(job, ahead, prediction, context) if ahead.wants_paths else None,
        state.stale_inputs,
        without_repeats([*_of_state(engine, state), *_of_model(job, prediction), *state.findings]),
        {str(k): float(v) for k, v in prediction.details.items() if math.isfinite(v)},
        state.roll,
        state.calendar,
    )


def _of_state(engine: Engine, state: JobState) -> Iterator[Notice]:
    alarms = [one.notice for one in state.suspects[: -_MOST_ALARMS - 1 : -1]]
    yield from (*alarms, *state.notices)
    for text in (*state.warnings, state.fit_warning):
        if text and all(text != one.text for one in alarms):
            yield Notice.of(text)
    if engine.job.roll is not None and state.roll and engine.model.on_rolls == "ignores":
        yield Notice.of(
            f"{engine.job.model} does not allow for rolls: `roll` only dates the expiry, and keeps "
            "a roll from being taken for a misprint"
        )


def _of_model(job: Job, prediction: Prediction) -> Iterator[Notice]:
    for one in filter(None, prediction.warnings):
        yield one.notice(job.targets) if isinstance(one, ScreenedPrice) else Notice.of(str(one))


def _are_sound(marginals: list[Marginal]) -> bool:
    quantiles, mean = [one.quantiles for one in marginals], sum(one.mean for one in marginals)
    if any(one.shape != LEVELS.shape for one in quantiles):
        return False
    table = np.array(quantiles)
    # NaN fails every comparison, and an infinite quantile leaves the sum infinite or NaN.
    is_ordered = np.count_nonzero(table[:, 1:] >= table[:, :-1]) == table.size - len(table)
    return is_ordered and math.isfinite(sum(table[:, :: len(LEVELS) - 1].ravel().tolist(), mean))


def _with_points(marginals: list[Marginal], points: Floats) -> list[Marginal]:
    if np.size(points) != len(marginals) or not np.isfinite(points).all():
        raise TailcastError("its points must be finite, and one for each horizon and series")
    pairs = zip(marginals, np.ravel(points).tolist(), strict=True)
    return [marginal._replace(point=point) for marginal, point in pairs]


def _checked_paths(job: Job, ahead: Ahead, prediction: Prediction, context: Context) -> Floats:
    """Prices by path, date and series. Raises `TailcastError` if the model gave none to use."""
    paths, dates = prediction.paths, len(ahead.dates)
    if paths is None and dates == len(job.targets) == 1:
        return prediction.distributions[0][0].sample((_PATHS_OF_ONE_DAY, 1, 1), context.rng)
    if paths is None or paths.shape[1:] != (dates, len(job.targets)) or not len(paths):
        raise TailcastError("it gave no paths by path, horizon and series, which this job needs")
    if not np.isfinite(paths).all():
        raise TailcastError("its paths are not all finite")
    return paths

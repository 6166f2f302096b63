"""Working out what is wrong with each job."""

import time
from collections import defaultdict

from tailcast._base.days import to_date, to_day
from tailcast._base.delivery import with_bare_names
from tailcast._base.errors import listed
from tailcast._base.secrets import hidden
from tailcast._config.config import Config
from tailcast._engine.state import JobState
from tailcast._monitor.health import TROUBLES, JobHealth
from tailcast._service.live_job import LiveJob
from tailcast._service.runner import JobRunner
from tailcast._store.alarms import Acknowledgements, broken_off_warning, set_aside_warning
from tailcast._store.connection import Connection
from tailcast._store.far_dates import FarDates, latest_plausible_day
from tailcast._store.track_records import TrackRecord
from tailcast._store.uploads import Uploads
from tailcast.calendars import calendar

_FIRST_FORECAST_SECONDS = 7200


class JobInspector:
    """Judges jobs as they are now. `started` is when the service was, in seconds since 1970."""

    def __init__(
        self, config: Config, runner: JobRunner, store: Connection, started: float
    ) -> None:
        self._config, self._runner, self._started, self._now = config, runner, started, time.time()
        self._acknowledged = Acknowledgements(store)
        self._broken_off = Uploads(store).broken_off()
        self._set_aside: defaultdict[str, list[str]] = defaultdict(list)
        for series, day in FarDates(store).alarms():
            self._set_aside[series].append(set_aside_warning(series, day))

    def health(self, live: LiveJob, record: TrackRecord | None) -> JobHealth:
        name, state, published = live.job.name, live.state, live.progress.newest_origin
        series = live.job.series()
        overdue_seconds, overdue = self._overdue(live, state, published)
        stale = state.stale_inputs if state and published is not None else []
        troubles = {
            "stalled": live.stalled or self._runner.refits.stalled(name),
            "failing": live.failure,
            "behind": self._behind(live),
            "missing-series": _missing_series(live, state),
            "overdue": overdue,
            "suspect": "; ".join(self._suspects(series, state)),
            "incomplete": "; ".join(broken_off_warning(s) for s in series if s in self._broken_off),
            "refit-refused": state.fit_warning * state.fit_refused if state else "",
            "stale-inputs": f"stale inputs: {', '.join(stale)}" * bool(stale),
            "waiting": "",
        }
        if uploading := self._runner.uploading.intersection(series):
            troubles["waiting"] = f"waiting for the last part of an upload of {min(uploading)}"
        elif live.awaited:
            troubles["waiting"] = (
                f"waiting for the next price of {listed(with_bare_names(live.awaited, series))}"
            )
        elif published is None and not any(troubles.values()):
            troubles["waiting"] = live.waiting or "starting"
        return JobHealth(
            name,
            live.job.model,
            None if published is None else to_date(published),
            {kind: hidden(troubles[kind]) for kind in TROUBLES if troubles[kind]},
            overdue_seconds,
            len(stale),
            *record or (),
        )

    def _overdue(
        self, live: LiveJob, state: JobState | None, published: int | None
    ) -> tuple[float, str]:
        """By how many seconds the job's next forecast is late, and that in words."""
        allowed = 3600 * self._config.overdue_hours(live.job)
        if published is None:
            late = self._now - self._started - max(allowed, _FIRST_FORECAST_SECONDS)
            words = f"the first forecast is overdue: {live.waiting}"
        elif state is not None:
            (due,) = calendar(state.calendar).after(to_date(published), 1)
            late, words = (
                self._now - 86_400 * to_day(due) - allowed,
                f"the forecast from {due} is overdue",
            )
            if not live.behind_since and state.origin == published:
                awaited = with_bare_names(live.awaited or live.job.targets, live.job.series())
                words += f": it waits for {listed(awaited)}"
        else:
            return 0.0, ""
        return max(late, 0), words * (late > 0)

    def _behind(self, live: LiveJob) -> str:
        since, limit = live.behind_since, self._config.monitoring.behind_seconds
        if since is None or live.stalled or (seconds := time.monotonic() - since) < limit:
            return ""
        if live.is_computing:
            cause = f"{live.job.model} is still running"
        elif self._runner.refits.is_awaited(live.job.name):
            cause = "it waits for its fit"
        else:
            cause = "it waits for a worker"
        return f"its prices have waited {seconds:.0f} s for a forecast: {cause}"

    def _suspects(self, series: list[str], state: JobState | None) -> list[str]:
        found = [warning for name in series for warning in self._set_aside.get(name, ())]
        if state is None:
            return found
        found += _leap_into_future(state)
        return found + [s.warning for s in state.suspects[::-1] if not self._acknowledged.covers(s)]


def _leap_into_future(state: JobState) -> list[str]:
    """A date that is mistyped by a few days is too near to be set aside, but holds `latest`."""
    if state.origin <= latest_plausible_day() or not state.earlier_origins:
        return []
    (due,) = calendar(state.calendar).after(to_date(state.earlier_origins[0]), 1)
    words = f"suspect date: the origin {to_date(state.origin)} is in the future, and skips {due}"
    return [words] * (to_day(due) < state.origin)


def _missing_series(live: LiveJob, state: JobState | None) -> str:
    """A series that the origin lacked, and the next date lacks too, has probably stopped."""
    if state is None or not live.awaited:
        return ""
    stopped = [s for s in live.awaited if s in state.missing_targets or s in state.stale_inputs]
    return f"forecasts come a date late, as {listed(stopped)} has stopped" * bool(stopped)

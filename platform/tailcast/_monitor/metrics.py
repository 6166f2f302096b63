"""The service's health as Prometheus reads it."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate

from prometheus_client.core import CounterMetricFamily as Counter
from prometheus_client.core import GaugeMetricFamily as Gauge
from prometheus_client.core import HistogramMetricFamily as Histogram
from prometheus_client.core import Metric

from tailcast._monitor.health import FeedHealth, Health, JobHealth, SinkHealth
from tailcast._service.reporting import Latency

_Samples = Iterable[tuple[str, float | None]]
#: By name: a metric's type, the field of a part's health that has its value, and its help text.
_Table = dict[str, tuple[type[Gauge | Counter], str, str]]

_OF_FEEDS: _Table = {
    "feed_silence_seconds": (Gauge, "silent_seconds", "Since the feed last delivered"),
    "feed_silent": (Gauge, "is_silent", "1 after more than silence_hours"),
    "observations": (Counter, "observations", "Prices taken"),
    "rejected_messages": (Counter, "rejected", "Messages refused"),
}
_OF_SINKS: _Table = {
    "outbox_backlog": (Gauge, "backlog", "Documents still to deliver"),
    "delivered": (Counter, "delivered", "Documents delivered"),
}
#: The help text of each gauge, by the field of `JobHealth` that it is named after.
_OF_JOBS = {
    "overdue_seconds": "How late the next forecast is, by the job's calendar",
    "stale_inputs": "Inputs that the newest forecast had to carry forward",
    "outcomes": "One-day-ahead outcomes behind the next two figures, at most 60",
    "crps_ratio": "CRPS over that of a random walk",
    "coverage_90": "The share of outcomes within the 90% interval",
}


@dataclass(frozen=True)
class Metrics:
    health: Health
    latency: Latency

    def collect(self) -> Iterator[Metric]:
        yield from self._of_service()
        for name, (family, field, about) in _OF_FEEDS.items():
            yield _labelled(family, name, about, "feed", _values(self.health.feeds, field))
        for name, (family, field, about) in _OF_SINKS.items():
            yield _labelled(family, name, about, "sink", _values(self.health.sinks, field))
        yield from self._of_jobs()

    def _of_service(self) -> Iterator[Metric]:
        health, latency = self.health, self.latency
        yield Gauge("tailcast_ready", "1 if prices and forecasts can flow", health.ready)
        yield Gauge("tailcast_standby", "1 while it waits to take over", health.standby)
        yield Gauge("tailcast_jobs", "Jobs that are configured", len(health.jobs))
        failing = [(part, 1) for part in health.problems]
        yield _labelled(Gauge, "problem", "1 for each part that is failing", "part", failing)
        failures = [("refused", health.fits_refused), ("lost", health.fits_lost)]
        yield _labelled(Counter, "refit_failures", "Fits that came to nothing", "cause", failures)
        yield Counter(
            "tailcast_turns_lost", "Turns whose worker was killed or died", health.turns_lost
        )
        yield Histogram(
            "tailcast_latency_seconds",
            "From a stored price to its stored forecast",
            [*zip([*map(str, latency.BOUNDS), "+Inf"], accumulate(latency.counts), strict=True)],
            latency.total,
        )

    def _of_jobs(self) -> Iterator[Metric]:
        jobs = self.health.jobs
        trouble = Gauge(
            "tailcast_job_trouble", "1 for each thing wrong with a job", labels=["job_name", "kind"]
        )
        for job in jobs:
            for kind in job.troubles:
                trouble.add_metric([job.name, kind], 1)
        yield trouble
        # Prometheus keeps the label `job` for itself.
        for field, about in _OF_JOBS.items():
            yield _labelled(Gauge, f"job_{field}", about, "job_name", _values(jobs, field))


def _values(parts: Sequence[FeedHealth | SinkHealth | JobHealth], field: str) -> _Samples:
    return ((part.name, getattr(part, field)) for part in parts)


def _labelled(
    family: type[Gauge | Counter], name: str, about: str, label: str, samples: _Samples
) -> Metric:
    metric = family(f"tailcast_{name}", about, labels=[label])
    for labelled, value in samples:
        if value is not None:
            metric.add_metric([labelled], float(value))
    return metric

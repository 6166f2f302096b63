"""The service's health as Prometheus reads it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import accumulate

from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    HistogramMetricFamily,
    Metric,
)

from tailcast._monitor.health import Health
from tailcast._service.reporting import Latency

Samples = Iterable[tuple[str, float | None]]


@dataclass(frozen=True)
class Metrics:
    health: Health
    latency: Latency

    def collect(self) -> Iterator[Metric]:
        yield from self._of_service()
        yield from self._of_feeds_and_sinks()
        yield from self._of_jobs()

    def _of_service(self) -> Iterator[Metric]:
        health, latency = self.health, self.latency
        yield GaugeMetricFamily(
            "tailcast_ready", "1 if prices and forecasts can flow", health.ready
        )
        yield GaugeMetricFamily("tailcast_standby", "1 while it waits to take over", health.standby)
        yield GaugeMetricFamily("tailcast_jobs", "Jobs that are configured", len(health.jobs))
        yield _gauge(
            "problem", "1 for each part that is failing", "part", ((p, 1) for p in health.problems)
        )
        failures = {"refused": health.fits_refused, "lost": health.fits_lost}
        yield _counter("refit_failures", "Fits that came to nothing", "cause", failures.items())
        yield CounterMetricFamily(
            "tailcast_turns_lost", "Turns whose worker was killed or died", health.turns_lost
        )
        yield HistogramMetricFamily(
            "tailcast_latency_seconds",
            "From a stored price to its stored forecast",
            [*zip([*map(str, latency.BOUNDS), "+Inf"], accumulate(latency.counts), strict=True)],
            latency.total,
        )

    def _of_feeds_and_sinks(self) -> Iterator[Metric]:
        feeds, sinks = self.health.feeds, self.health.sinks
        silences = ((feed.name, feed.silent_seconds) for feed in feeds)
        yield _gauge("feed_silence_seconds", "Since the feed last delivered", "feed", silences)
        silent = ((feed.name, feed.is_silent) for feed in feeds)
        yield _gauge("feed_silent", "1 after more than silence_hours", "feed", silent)
        yield _counter(
            "observations", "Prices taken", "feed", ((f.name, f.observations) for f in feeds)
        )
        yield _counter(
            "rejected_messages", "Messages refused", "feed", ((f.name, f.rejected) for f in feeds)
        )
        yield _gauge(
            "outbox_backlog",
            "Documents still to deliver",
            "sink",
            ((s.name, s.backlog) for s in sinks),
        )
        yield _counter(
            "delivered", "Documents delivered", "sink", ((s.name, s.delivered) for s in sinks)
        )

    def _of_jobs(self) -> Iterator[Metric]:
        jobs = self.health.jobs
        trouble = GaugeMetricFamily(
            "tailcast_job_trouble", "1 for each thing wrong with a job", labels=["job_name", "kind"]
        )
        for job in jobs:
            for kind in job.troubles:
                trouble.add_metric([job.name, kind], 1)
        yield trouble
        # Prometheus keeps the label `job` for itself.
        for name, about in {
            "overdue_seconds": "How late the next forecast is, by the job's calendar",
            "stale_inputs": "Inputs that the newest forecast had to carry forward",
            "outcomes": "One-day-ahead outcomes behind the next two figures, at most 60",
            "crps_ratio": "CRPS over that of a random walk",
            "coverage_90": "The share of outcomes within the 90% interval",
        }.items():
            yield _gauge(
                f"job_{name}", about, "job_name", ((j.name, getattr(j, name)) for j in jobs)
            )


def _gauge(name: str, about: str, label: str, samples: Samples) -> Metric:
    return _filled(GaugeMetricFamily(f"tailcast_{name}", about, labels=[label]), samples)


def _counter(name: str, about: str, label: str, samples: Samples) -> Metric:
    return _filled(CounterMetricFamily(f"tailcast_{name}", about, labels=[label]), samples)


def _filled(family: GaugeMetricFamily | CounterMetricFamily, samples: Samples) -> Metric:
    for label, value in samples:
        if value is not None:
            family.add_metric([label], float(value))
    return family

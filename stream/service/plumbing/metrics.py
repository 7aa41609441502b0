"""Prometheus metrics. Each worker reports its own partitions and sites."""

import time
from collections.abc import Iterable, Iterator, Mapping

from faust.types import TP
from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import GaugeMetricFamily, Metric

from state.status import SiteStatus
from state.webhook_queue import Backlog

_STEP_BUCKETS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5)


class Metrics:
    def __init__(self) -> None:
        self._registry = CollectorRegistry()
        ProcessCollector(registry=self._registry)
        self.step_seconds = Histogram(
            "gustline_step_seconds",
            "Time that an agent took for one step",
            ["agent"],
            buckets=_STEP_BUCKETS,
            registry=self._registry,
        )
        self.forecasts = self._counter("forecasts", "Forecasts published", "mode", ["normal"])
        self.alerts = self._counter("alerts", "Alert messages published", "status", ["raised"])
        self.rejected = self._counter("rejected", "Messages rejected", "topic", ["scada", "weather"])
        self.rerouted = self._counter("rerouted", "Messages moved to their site's partition", "topic", [])
        self.weather_polls = self._counter(
            "weather_polls", "Open-Meteo polls", "result", ["published", "failed"]
        )
        self.weather_failing = Gauge(
            "gustline_weather_failing", "Sites whose weather cannot be fetched", registry=self._registry
        )
        self.intake = self._counter("intake", "What intake has seen and handled", "kind", [])
        self.retrainings = self._counter(
            "retrainings", "Retrainings", "result", ["promoted", "kept", "failed"]
        )
        self.losses = self._counter(
            "losses", "Times that messages may have been lost", "cause", ["offset", "refused", "record"]
        )
        self.ready = Gauge("gustline_ready", "1 while /readyz answers 200", registry=self._registry)
        self.record_backlog = Gauge(
            "gustline_record_backlog_bytes", "What waits in Redis for the record", registry=self._registry
        )
        self.deadlines = Counter("gustline_deadlines", "Deadlines sent", registry=self._registry)

    def render(
        self,
        lag: Mapping[TP, int],
        statuses: Iterable[SiteStatus],
        stopped: Iterable[str],
        backlogs: Iterable[Backlog],
    ) -> bytes:
        gauges = _Gauges()
        gauges.add("partitions", "Partitions that this worker holds", len({tp.partition for tp in lag}))
        for (topic, partition), count in lag.items():
            gauges.add("consumer_lag", "Records not yet done", count, topic=topic, partition=str(partition))
        for status in statuses:
            _add_site(gauges, status)
        for site in stopped:
            gauges.add("site_stopped", _STOPPED, 1, site=site)
        for backlog in backlogs:
            name = backlog.subscription
            gauges.add("webhook_backlog", "Alerts that wait for delivery", backlog.waiting, subscription=name)
            gauges.add(
                "webhook_given_up", "Alerts that were not delivered", backlog.given_up, subscription=name
            )
        return generate_latest(self._registry) + generate_latest(gauges)

    def _counter(self, name: str, meaning: str, label: str, from_zero: Iterable[str]) -> Counter:
        """Prometheus sees no increase in the first value of a series, so some are there from the start."""
        counter = Counter(f"gustline_{name}", meaning, [label], registry=self._registry)
        for value in from_zero:
            counter.labels(value)
        return counter


_STOPPED = "1 if the site's state or model cannot be read"


class _Gauges:
    def __init__(self) -> None:
        self._families: dict[str, GaugeMetricFamily] = {}

    def add(self, name: str, meaning: str, value: float, **labels: str) -> None:
        if name not in self._families:
            self._families[name] = GaugeMetricFamily(f"gustline_{name}", meaning, labels=list(labels))
        self._families[name].add_metric(list(labels.values()), value)

    def collect(self) -> Iterator[Metric]:
        yield from self._families.values()


def _add_site(gauges: _Gauges, status: SiteStatus) -> None:
    site, now = status.name, time.time()
    gauges.add("site_stopped", _STOPPED, 0, site=site)
    gauges.add("site_live", "1 if the site's steps close at their deadlines", status.live, site=site)
    for feed, latest in (("scada", status.last_reading), ("weather", status.last_weather)):
        if latest is not None:
            gauges.add("feed_age_seconds", "Age of the newest input", now - latest, site=site, feed=feed)
    if status.clock is not None:
        gauges.add("forecast_age_seconds", "Time since the last step closed", now - status.clock, site=site)
    if status.mode not in (None, "normal"):
        gauges.add("site_fallback", "1 while the site is in a fallback", 1, site=site, mode=str(status.mode))
    for code in {finding["code"] for finding in status.findings}:
        gauges.add("site_finding", "1 while the finding holds", 1, site=site, code=code)
    for hours, score in status.scores.items():
        gauges.add("pinball", "Rolling pinball loss per unit", score.pinball, site=site, lead_h=str(hours))
        gauges.add(
            "coverage", "Rolling coverage of the 80% interval", score.coverage, site=site, lead_h=str(hours)
        )

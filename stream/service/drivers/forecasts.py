"""The driver of the forecast agent."""

import logging
import math
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime

from agents.clock import to_seconds
from agents.forecast_agent import SiteState, forecast_agent
from agents.intake.carrying import megawatts, with_past
from agents.intake.steps import Step
from agents.messages.base import published_decimals
from agents.messages.decoding import decode_event
from agents.messages.inputs import Deadline, Event, Readings, WeatherRun
from agents.messages.measurement import Measurement
from agents.settings import SiteSettings
from agents.stored import stored
from state.codec import Unreadable, encode
from state.journal import Entry
from state.status import SiteStatus
from state.store import Change, Envelope
from stream.links.topics import INPUTS
from stream.service.drivers.deadlines import Liveness
from stream.service.drivers.driver import Driver, Work
from stream.service.drivers.routing import Input
from stream.service.plumbing.lease import Lease
from stream.service.plumbing.sites import ServedSite

_log = logging.getLogger(__name__)

_LEADS_PER_COMMIT = 2400
"""Bounds what one event adds to a commit: about 1.5 MB of forecasts."""


@stored("served_site")
@dataclass(frozen=True)
class Served:
    """The agent's state, the settings that it is built on, and what the driver adds."""

    shape: str
    agent: SiteState = field(default_factory=SiteState)
    liveness: Liveness = field(default_factory=Liveness)


class ForecastDriver(Driver[Served, Event]):
    name = "forecast"
    topics = INPUTS
    kind = Served

    def decode(self, envelope: Envelope) -> Event:
        return decode_event(envelope.payload, "weather" if envelope.topic == "weather" else "scada")

    def receive(self, envelope: Envelope) -> Input[Event]:
        """A record's time is whatever its producer says, so readings are held against this clock."""
        event = self.decode(envelope)
        return Input(
            replace(envelope, sent_at=int(time.time())) if isinstance(event, Readings) else envelope, event
        )

    def begin(self, lease: Lease) -> None:
        super().begin(lease)
        self.runtime.sites.forget()

    def start(self, site: ServedSite, state: Served | None) -> Work[Served]:
        if state is not None and state.shape != site.shape:
            _log.warning("the site starts afresh with %s", site.shape, extra={"site": site.settings.name})
        if state is None or state.shape != site.shape:
            state = Served(site.shape)
        site = self.with_chosen_model(site, state.agent.clock)
        # Loading it now spares the first step the wait, and stops the site early if the file is damaged.
        site.model_at(site.catalogue.timeline[-1][0] if state.agent.clock is None else state.agent.clock + 1)
        return Work(site, state)

    def with_chosen_model(self, site: ServedSite, clock: int | None) -> ServedSite:
        if site.catalogue.chosen == site.catalogue.active:
            return site
        sites, name = self.runtime.sites, site.settings.name
        try:
            catalogue = sites.store.change(site.settings, lambda catalogue: catalogue.activated(clock))
        except OSError as error:
            _log.error(
                "the site keeps its model, as the switch cannot be stored: %s", error, extra={"site": name}
            )
            return site
        _log.info("the site switches model", extra={"site": name, "version": catalogue.active})
        return sites.get(name) or site

    def apply(self, work: Work[Served], event: Event, sent_at: int) -> Event | None:
        settings, before, started = work.site.settings, work.state, time.perf_counter()
        state, most_steps = (
            self._with_training(work.site, before.agent, event),
            _LEADS_PER_COMMIT // settings.leads,
        )
        outcome = forecast_agent(settings, work.site.model_at, state, event, sent_at, most_steps)
        liveness, clock = before.liveness, outcome.state.clock
        if clock is not None:
            next_deadline = clock + settings.step + self.runtime.config.deadline
            liveness = liveness.after_step(event, sent_at, next_deadline, time.time())
        elif isinstance(event, WeatherRun) and before.agent.last_weather is None:
            liveness = liveness.after_first_run(event, sent_at, time.time())
        work.state = Served(before.shape, outcome.state, liveness)
        work.outputs += outcome.forecasts
        work.outputs += _measurements(settings, outcome.steps)
        work.steps.update({end: (step.power, step.teaches) for end, step in outcome.steps.items()})
        work.runs += outcome.runs
        if outcome.forecasts:
            seconds = (time.perf_counter() - started) / len(outcome.forecasts)
            self.runtime.metrics.step_seconds.labels(self.name).observe(seconds)
        return outcome.rest

    def _with_training(self, site: ServedSite, state: SiteState, event: Event) -> SiteState:
        """A site's first step finds the readings and runs that its stored history has before it."""
        if state.clock is not None or not isinstance(event, Readings | Deadline):
            return state
        first = event.time if isinstance(event, Deadline) else min(one.time for one in event.readings)
        try:
            history = self.runtime.sites.store.history(site.settings.name)
        except Unreadable as error:
            _log.error("the site starts without its history: %s", error, extra={"site": site.settings.name})
            return state
        if history is None or history.step != site.settings.step:
            return state
        history = history.until(max(to_seconds(first), site.catalogue.timeline[0][0]))
        return replace(state, ledger=with_past(state.ledger, history))

    def notes(self, work: Work[Served]) -> tuple[bytes, str]:
        settings = work.site.settings
        keeps_history = settings.retrain != "never" and (work.steps or work.runs)
        entry = Entry(settings.step, work.steps, tuple(work.runs), megawatts(settings))
        return encode(entry) if keeps_history else b"", status_of(work.site, work.state).to_json()

    def committed(self, change: Change[Served]) -> None:
        before = change.base.state.agent.counts if change.base.state else {}
        for kind, count in change.state.agent.counts.items():
            if count > before.get(kind, 0):
                self.runtime.metrics.intake.labels(kind).inc(count - before.get(kind, 0))


def _measurements(settings: SiteSettings, steps: Mapping[int, Step]) -> Iterator[Measurement]:
    for end, step in steps.items():
        now, ceiling = datetime.now(UTC), step.ceiling
        yield Measurement.of(settings, end, now, step.measured, ceiling.available, ceiling.limit)


def status_of(site: ServedSite, served: Served) -> SiteStatus:
    settings, state = site.settings, served.agent
    last = state.ledger.steps.get(state.clock or 0, Step()).measured * settings.scale
    return SiteStatus(
        name=settings.name,
        unit=settings.unit,
        capacity=settings.scale,
        step_s=settings.step,
        clock=state.clock,
        last_reading=state.last_reading,
        last_weather=state.last_weather,
        mode=state.mode,
        model_version=site.catalogue.active,
        output=None if math.isnan(last) else round(last, published_decimals(settings.scale)),
        live=served.liveness.live,
        counts=state.counts,
        scores=state.scores,
        findings=[finding.as_json() for finding in state.findings],
    )

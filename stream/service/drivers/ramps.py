"""The driver of the ramp agent. It also passes each member's forecast on to its portfolios."""

import time
from typing import cast

from agents.messages.forecast import Forecast
from agents.portfolio.joining import contributions
from agents.ramp_agent import RampState, ramp_agent
from state.store import Envelope
from stream.links.connections import Topic
from stream.service.drivers.driver import Driver, Work
from stream.service.plumbing.outputs import output_in
from stream.service.plumbing.sites import ServedSite


class RampDriver(Driver[RampState, Forecast]):
    name = "ramp"
    topics: tuple[Topic, ...] = ("forecasts",)
    kind = RampState

    def decode(self, envelope: Envelope) -> Forecast:
        return cast(Forecast, output_in(envelope))

    def start(self, site: ServedSite, state: RampState | None) -> Work[RampState]:
        return Work(site, state or RampState())

    def apply(self, work: Work[RampState], event: Forecast, sent_at: int) -> None:
        model, started = work.site.model(event.model_version), time.perf_counter()
        work.state, messages = ramp_agent(work.site.settings, model.ramps, work.state, event)
        work.outputs += messages
        if messages:
            work.outputs += contributions(event, self.runtime.sites.member_of.get(event.site, ()))
            self.runtime.metrics.step_seconds.labels(self.name).observe(time.perf_counter() - started)

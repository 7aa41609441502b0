"""The driver of the portfolio agent. Members' forecasts reach it from the ramp driver, on a topic."""

import time
from collections import deque
from collections.abc import Collection
from datetime import UTC, datetime
from typing import Annotated

from pydantic import Field, TypeAdapter, ValidationError

from agents.clock import MINUTE, to_datetime
from agents.errors import GustlineError
from agents.messages.base import explain, published_decimals
from agents.messages.inputs import Deadline
from agents.messages.measurement import Measurement
from agents.portfolio.joining import Joining
from agents.portfolio.roster import METHOD
from agents.portfolio_agent import PortfolioState, portfolio_agent
from state.status import SiteStatus
from state.store import Envelope
from stream.links.connections import Topic
from stream.service.drivers.driver import Driver, Work
from stream.service.plumbing.lease import Lease
from stream.service.plumbing.rosters import Rosters
from stream.service.plumbing.runtime import Runtime
from stream.service.plumbing.sites import ServedSite

_JOINING: TypeAdapter[Joining] = TypeAdapter(Annotated[Joining, Field(discriminator="type")])
_LEADS_PER_COMMIT = 600


class PortfolioDriver(Driver[PortfolioState, Joining]):
    name = "portfolio"
    topics: tuple[Topic, ...] = ("members",)
    kind = PortfolioState

    def __init__(self, runtime: Runtime) -> None:
        super().__init__(runtime)
        self.rosters = Rosters(runtime.sites)

    def others(self) -> Collection[str]:
        return self.runtime.sites.farms

    def find(self, name: str) -> ServedSite | None:
        return self.rosters.get(name)

    def decode(self, envelope: Envelope) -> Joining:
        try:
            return _JOINING.validate_json(envelope.payload)
        except ValidationError as error:
            raise GustlineError(explain(error)) from error

    def start(self, site: ServedSite, state: PortfolioState | None) -> Work[PortfolioState]:
        return Work(site, state or PortfolioState())

    def apply(self, work: Work[PortfolioState], event: Joining, sent_at: int) -> Joining | None:
        settings, started = work.site.settings, time.perf_counter()
        most_steps = max(1, _LEADS_PER_COMMIT // settings.leads)
        joined = portfolio_agent(self.rosters[settings.name], work.state, event, most_steps)
        work.state = joined.state
        work.outputs += joined.messages
        work.outputs += [
            Measurement.of(settings, end, datetime.now(UTC), total) for end, total in joined.measured.items()
        ]
        if steps := sum(message.type == "forecast" for message in joined.messages):
            self.runtime.metrics.step_seconds.labels(self.name).observe(
                (time.perf_counter() - started) / steps
            )
        return event if joined.unfinished else None

    def notes(self, work: Work[PortfolioState]) -> tuple[bytes, str]:
        before, state = self.snapshots[work.site.settings.name].state, work.state
        # The status lists all members, so it is not written again for each one's forecast.
        only_waits = before and state is not before and state.members is before.members and not work.outputs
        return b"", "" if only_waits else self.status(work.site, state).to_json()

    def status(self, site: ServedSite, state: PortfolioState) -> SiteStatus:
        settings, (last_measured, output) = site.settings, state.past.last(state.join.clock, state.step)
        if output is not None:
            output = round(output * settings.scale, published_decimals(settings.scale))
        return SiteStatus(
            name=settings.name,
            unit=settings.unit,
            capacity=settings.scale,
            step_s=settings.step,
            clock=state.join.clock or None,
            last_reading=last_measured,
            mode=state.mode,
            model_version=METHOD,
            output=output,
            live=time.time() < state.join.clock + settings.step + 2 * self.runtime.config.deadline + MINUTE,
            scores=state.live_scores.by_lead,
            findings=[finding.as_json() for finding in state.findings],
            members=list(self.rosters[settings.name].members),
        )


class LivePortfolioDriver(PortfolioDriver):
    """A step waits for a while from its first member's forecast. The deadline then goes through the log."""

    most_held = 1000

    def begin(self, lease: Lease) -> None:
        super().begin(lease)
        self._first_seen: dict[str, deque[tuple[int, float]]] = {}

    async def tend(self) -> bool:
        await self._send_deadlines()
        return await super().tend()

    async def _send_deadlines(self) -> None:
        # A member without readings issues its forecast at its own deadline, and that takes time to come.
        patience = self.runtime.config.deadline + min(self.runtime.config.deadline, MINUTE)
        has_backlog, now, mail = self.runtime.health.has_backlog, time.monotonic(), []
        for name, (_, state) in self.running().items():
            waiting, clock = self._first_seen.setdefault(name, deque()), state.join.clock
            newest = min(int(state.join.reached.max(initial=0)), int(time.time()) // MINUTE * MINUTE)
            if newest > (waiting[-1][0] if waiting else clock):
                waiting.append((newest, now))
            overdue = 0
            while waiting and (
                waiting[0][0] <= clock or (now > waiting[0][1] + patience and not has_backlog)
            ):
                overdue = waiting.popleft()[0]
            if overdue > clock:
                deadline = Deadline(site=name, time=to_datetime(overdue))
                mail.append((name, Envelope("members", deadline.to_json())))
        if mail:
            await self.lease.confirm()
            await self.runtime.sender.send(mail)
            self.runtime.metrics.deadlines.inc(len(mail))

"""What live operation adds to the agents: deadlines and webhooks."""

import logging
import time
from collections.abc import Sequence

from agents.clock import to_datetime
from agents.errors import GustlineError
from agents.messages.inputs import Deadline
from agents.messages.ramps import Alert
from state.store import Envelope
from stream.links.connections import Topic
from stream.service.drivers.forecasts import ForecastDriver
from stream.service.plumbing.lease import Lease
from stream.service.plumbing.log import Record
from stream.service.plumbing.outputs import output_in
from stream.service.plumbing.runtime import Runtime
from stream.webhooks.dispatcher import Dispatcher

_log = logging.getLogger(__name__)

_LONGEST_SETTLING_S = 60


class LiveForecastDriver(ForecastDriver):
    """Deadlines go through the scada topic: they are in the log, and they queue behind any backlog."""

    most_held = 1000

    def __init__(self, runtime: Runtime) -> None:
        super().__init__(runtime)
        self._sent: dict[str, int] = {}
        self._settled_at = 0.0

    def begin(self, lease: Lease) -> None:
        super().begin(lease)
        self._sent = {}
        # After an outage, producers need a moment to send what they have kept.
        self._settled_at = time.monotonic() + min(self.runtime.config.deadline, _LONGEST_SETTLING_S)

    async def tend(self) -> bool:
        await self._send_deadlines()
        return await super().tend()

    async def _send_deadlines(self) -> None:
        # A backlog may hold readings that have yet to be moved to their site's partition.
        if time.monotonic() < self._settled_at or self.runtime.health.has_backlog:
            return
        now, wait, mail = time.time(), self.runtime.config.deadline, []
        for name, (site, served) in self.running().items():
            end = served.liveness.overdue(served.agent.clock, site.settings.step, wait, now)
            if end is not None and end > self._sent.get(name, 0):
                self._sent[name] = end
                deadline = Deadline(site=name, time=to_datetime(end))
                mail.append((name, Envelope("scada", deadline.to_json())))
        if mail:
            await self.lease.confirm()
            await self.runtime.sender.send(mail)
            self.runtime.metrics.deadlines.inc(len(mail))


class WebhookAgent:
    """Moves alerts from their topic to the queues of the subscriptions."""

    name = "webhook"
    topics: tuple[Topic, ...] = ("alerts",)

    def __init__(self, dispatcher: Dispatcher) -> None:
        self._dispatcher = dispatcher

    def begin(self, lease: Lease) -> None:
        """It caches nothing."""

    async def handle(self, records: Sequence[Record]) -> None:
        for record in records:
            try:
                alert = output_in(record.envelope)
            except GustlineError as error:
                _log.warning("the alerts topic holds something else: %s", error)
                continue
            if isinstance(alert, Alert):
                await self._dispatcher.accept(alert)

    async def tend(self) -> bool:
        """The dispatcher delivers by itself."""
        return False

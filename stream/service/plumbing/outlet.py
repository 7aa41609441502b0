"""Where an agent's outputs leave the worker: the archive, the record, the topics, the metrics and the log."""

import logging
import time
from collections.abc import Sequence

from agents.messages.forecast import Forecast
from agents.messages.ramps import Alert
from agents.messages.rejection import Rejection
from state.archive import Archive
from state.packing import Output as Archived
from state.spool import Spool
from state.store import Envelope
from stream.record.tables import MEASUREMENTS, TABLES
from stream.service.plumbing.metrics import Metrics
from stream.service.plumbing.outputs import Output
from stream.service.plumbing.sender import Addressed, Sender

_log = logging.getLogger(__name__)

_QUIET_S = 600
_MOST_LINES = 100


class Outlet:
    def __init__(self, archive: Archive, sender: Sender, metrics: Metrics, spool: Spool | None) -> None:
        self._archive, self._sender, self._metrics = archive, sender, metrics
        self._spool, self._spool_had_room = spool, True
        self._logged: set[tuple[str | None, str]] = set()
        self._logged_since = time.monotonic()

    async def send(self, outputs: Sequence[Output], mail: Sequence[Addressed]) -> None:
        """The outputs go to the archive, and their envelopes are among the mail."""
        await self._archive.add([one for one in outputs if isinstance(one, Archived)])
        # Mail that has been sent before is only being moved to its site's partition.
        await self.record([one for _, one in mail if one.topic in TABLES and one.sent_at is None])
        await self._sender.send([(site, one) for site, one in mail if one.topic != MEASUREMENTS.name])
        for output in outputs:
            if isinstance(output, Forecast):
                self._metrics.forecasts.labels(output.mode).inc()
            elif isinstance(output, Alert):
                self._metrics.alerts.labels(output.status).inc()
            elif isinstance(output, Rejection):
                self._metrics.rejected.labels(output.topic).inc()
                self._log_the_first(output)

    async def record(self, envelopes: Sequence[Envelope]) -> None:
        if self._spool is None or not envelopes:
            return
        had_room, self._spool_had_room = self._spool_had_room, await self._spool.add(envelopes)
        if not self._spool_had_room:
            self._metrics.losses.labels("record").inc()
            if had_room:
                _log.error("too much waits for the record, so new messages will be missing from it")

    def _log_the_first(self, rejection: Rejection) -> None:
        """A producer that is wrong once is usually wrong in every message."""
        if time.monotonic() - self._logged_since > _QUIET_S:
            self._logged, self._logged_since = set(), time.monotonic()
        site, topic = source = rejection.site, rejection.topic
        if source not in self._logged and len(self._logged) < _MOST_LINES:
            self._logged.add(source)
            _log.warning(
                "rejected a message: %s; `gustline watch rejected` shows any more",
                rejection.reason,
                extra={"site": site, "topic": topic},
            )

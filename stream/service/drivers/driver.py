"""Drives a pure agent for many sites: load, confirm, compute, commit, publish.

docs/reference/service.md says why this order loses nothing.
"""

import logging
import time
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Generic, NamedTuple

from agents.errors import GustlineError
from agents.intake.weather_book import Run
from agents.messages.forecast import Forecast
from agents.messages.ramps import Alert
from agents.messages.rejection import Rejection
from state.codec import Unreadable
from state.store import Change, Envelope, Snapshot, State, StateStore
from stream.links.connections import Topic
from stream.links.topics import home_partition
from stream.service.drivers.routing import Event, Input, Queues, rejection_of, route
from stream.service.plumbing.lease import Lease
from stream.service.plumbing.log import Record
from stream.service.plumbing.outputs import Output, envelope_of, output_in
from stream.service.plumbing.runtime import Runtime
from stream.service.plumbing.sender import Addressed
from stream.service.plumbing.sites import ServedSite

_log = logging.getLogger(__name__)

_ROUND_S = 0.25
"""A round stops taking input after this long, which bounds its outbox and how long a stop must wait."""
_REVIEW_EVERY_S = 5
_REVIEWED_AT_ONCE = 100
_REMOVED = "it is no longer in the configuration or the data folder"


@dataclass
class Work(Generic[State]):
    """What one round has made of a site so far. `steps` and `runs` are for its training history."""

    site: ServedSite
    state: State
    outputs: list[Output] = field(default_factory=list)
    steps: dict[int, tuple[float, bool]] = field(default_factory=dict)
    runs: list[Run] = field(default_factory=list)


_Outboxes = dict[str, tuple[tuple[Envelope, ...], list[Output]]]
"""By site: the envelopes as they were committed, and the messages in them."""


class _Done(NamedTuple, Generic[State]):
    change: Change[State]
    outputs: list[Output]
    taken: int


class Driver(ABC, Generic[State, Event]):
    """`snapshots` has the running sites as Redis has them, and `stopped` says why the others are not."""

    name: str
    topics: tuple[Topic, ...]
    kind: type[State]
    lease: Lease

    def __init__(self, runtime: Runtime) -> None:
        self.runtime = runtime
        self.store = StateStore(runtime.redis, runtime.servers.key_prefix, self.name, self.kind)
        self.snapshots: dict[str, Snapshot[State]] = {}
        self.stopped: dict[str, str] = {}
        self._seen: dict[str, ServedSite] = {}
        self._to_review: list[str] = []
        self._reviewed = 0.0

    @abstractmethod
    def decode(self, envelope: Envelope) -> Event:
        """Raises GustlineError with the reason to reject it."""

    @abstractmethod
    def start(self, site: ServedSite, state: State | None) -> Work[State]:
        """Raises Unreadable if the site cannot run."""

    @abstractmethod
    def apply(self, work: Work[State], event: Event, sent_at: int) -> None:
        """Leaves `work` as it was if it raises."""

    def pieces(self, envelope: Envelope, event: Event) -> list[Input[Event]]:
        """An input that is too much for one round may be cut up."""
        return [Input(envelope, event)]

    def notes(self, work: Work[State]) -> tuple[bytes, str]:
        """The journal entry and the status to commit along with the state."""
        return b"", ""

    def committed(self, change: Change[State]) -> None:
        """Called once Redis has the change."""

    def begin(self, lease: Lease) -> None:
        self.lease = lease
        self.snapshots, self.stopped, self._seen = {}, {}, {}
        self._to_review, self._reviewed = [], 0.0

    def running(self) -> dict[str, tuple[ServedSite, State]]:
        return {
            name: (site, snapshot.state)
            for name, snapshot in self.snapshots.items()
            if snapshot.state is not None and (site := self._seen.get(name))
        }

    async def handle(self, records: Sequence[Record]) -> None:
        routed = await self.runtime.compute(lambda: route(self.runtime, records, self._inputs))
        rejected = [(one.site or "", envelope_of(one)) for one in routed.rejections]
        await self.send(routed.rejections, routed.strays + rejected)
        await self._run(
            routed.queues, {name: self.stopped[name] for name in routed.queues if name in self.stopped}
        )

    async def tend(self) -> None:
        """Take up sites that are new, changed or stopped, whether or not they have input."""
        if not self._to_review and time.monotonic() - self._reviewed > _REVIEW_EVERY_S:
            # The list in Redis may have sites that were removed, or damaged, while no worker had them.
            names = set() if self._reviewed else await self.store.listed()
            names.update(await self.runtime.compute(self.runtime.sites.names), self.snapshots, self.stopped)
            partitions, count = self.lease.partitions, self.runtime.partitions
            self._to_review = sorted(name for name in names if home_partition(name, count) in partitions)
            self._reviewed = time.monotonic()
        some, self._to_review = self._to_review[:_REVIEWED_AT_ONCE], self._to_review[_REVIEWED_AT_ONCE:]
        if some:
            due = await self.runtime.compute(lambda: list(filter(self._needs_attention, some)))
            await self._run({name: [] for name in due}, {})

    def _inputs(self, envelope: Envelope) -> list[Input[Event]]:
        return self.pieces(envelope, self.decode(envelope))

    def _needs_attention(self, name: str) -> bool:
        try:
            return name not in self._seen or self.runtime.sites.get(name) is not self._seen[name]
        except Unreadable:
            return True

    async def _run(self, queues: Queues[Event], problems: dict[str, str]) -> None:
        """Work in rounds until every site has committed all of its input, or has had it held."""
        while queues:
            self.lease.check()
            await self._load([name for name in queues if name not in problems], queues, problems)
            done = await self.runtime.compute(lambda: self._compute(queues, problems))
            await self._stop(queues, problems)
            await self._publish(await self._commit(done, queues))
            self.runtime.health.progressed(f"the {self.name} agent")

    async def _load(self, names: list[str], queues: Queues[Event], problems: dict[str, str]) -> None:
        missing = [name for name in names if name not in self.snapshots]
        if not missing:
            return
        loaded = await self.store.load(missing)
        # Whoever takes these sites over later must change their versions, which makes our commits fail.
        await self.lease.confirm()
        outboxes = {}
        for name, snapshot in loaded.items():
            try:
                if isinstance(snapshot, Unreadable):
                    raise snapshot
                held = [Input(envelope, self.decode(envelope), True) for envelope in snapshot.held]
                outboxes[name] = (snapshot.outbox, [output_in(envelope) for envelope in snapshot.outbox])
            except GustlineError as error:
                problems[name] = str(error)
                continue
            self.snapshots[name] = Snapshot(snapshot.version, snapshot.state)
            queues[name] = held + [one for one in queues[name] if not one.was_held]
        await self._publish(outboxes)

    def _compute(self, queues: Queues[Event], problems: dict[str, str]) -> list[_Done[State]]:
        done, until = [], time.monotonic() + _ROUND_S
        for name in [name for name in queues if name not in problems]:
            try:
                if site := self.runtime.sites.get(name):
                    done.append(self._advance(site, queues[name], until))
                else:
                    problems[name] = _REMOVED
            except Unreadable as error:
                problems[name] = str(error)
            except Exception as error:
                if name not in self.stopped:
                    _log.exception("a site met an internal error", extra={"site": name})
                problems[name] = f"internal error: {error!r}"
            if time.monotonic() > until:
                break
        return done

    def _advance(self, site: ServedSite, queue: list[Input[Event]], until: float) -> _Done[State]:
        name = site.settings.name
        base = self.snapshots[name]
        work, taken = self.start(site, base.state), 0
        self._seen[name] = work.site
        for envelope, event, _ in queue:
            try:
                self.apply(work, event, envelope.sent_at or 0)
            except Unreadable:
                raise
            except Exception as error:
                work.outputs.append(rejection_of(envelope, name, error))
            taken += 1
            if time.monotonic() > until:
                break
        held_taken = sum(one.was_held for one in queue[:taken])
        outbox = tuple(map(envelope_of, work.outputs))
        return _Done(
            Change(name, base, work.state, outbox, held_taken, *self.notes(work)), work.outputs, taken
        )

    async def _commit(self, done: list[_Done[State]], queues: Queues[Event]) -> _Outboxes:
        """The input of a change that was refused stays in its queue, for the next round."""
        committed, outboxes = await self.store.commit([one.change for one in done]), {}
        for change, outputs, taken in done:
            name = change.site
            if name not in committed:
                _log.info("another worker has written this site; reading it again", extra={"site": name})
                del self.snapshots[name]
                continue
            self.snapshots[name], outboxes[name] = committed[name], (change.outbox, outputs)
            self.committed(change)
            if self.stopped.pop(name, None):
                _log.info("the site runs again", extra={"site": name})
            queues[name] = queues[name][taken:]
            if not queues[name]:
                del queues[name]
        return outboxes

    async def _stop(self, queues: Queues[Event], problems: dict[str, str]) -> None:
        """Put aside the input of sites that cannot run. Their state stays as it is."""
        if not problems:
            return
        inputs = {name: [one.envelope for one in queues.pop(name) if not one.was_held] for name in problems}
        removed = [name for name, problem in problems.items() if problem == _REMOVED]
        await self.store.hold(inputs, problems)
        await self.store.unlist(removed)
        for name, problem in problems.items():
            self.snapshots.pop(name, None)
            self._seen.pop(name, None)
            if self.stopped.pop(name, None) != problem:
                level = logging.WARNING if name in removed else logging.ERROR
                _log.log(
                    level, "the %s agent has stopped a site: %s", self.name, problem, extra={"site": name}
                )
            if name not in removed:
                self.stopped[name] = problem
        problems.clear()

    async def _publish(self, outboxes: _Outboxes) -> None:
        outputs = [output for _, its_outputs in outboxes.values() for output in its_outputs]
        if not outputs:
            return
        await self.send(
            outputs, [(name, one) for name, (envelopes, _) in outboxes.items() for one in envelopes]
        )
        await self.store.clear_outboxes(
            {name: self.snapshots[name].version for name, (envelopes, _) in outboxes.items() if envelopes}
        )

    async def send(self, outputs: Sequence[Output], mail: Sequence[Addressed]) -> None:
        """The outputs go to the archive, and their envelopes are among the mail."""
        await self.runtime.archive.add([one for one in outputs if not isinstance(one, Rejection)])
        await self.runtime.sender.send(mail)
        metrics = self.runtime.metrics
        for output in outputs:
            if isinstance(output, Forecast):
                metrics.forecasts.labels(output.mode).inc()
            elif isinstance(output, Alert):
                metrics.alerts.labels(output.status).inc()
            elif isinstance(output, Rejection):
                metrics.rejected.labels(output.topic).inc()

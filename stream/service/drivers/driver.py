"""Drives a pure agent for many sites: load, confirm, compute, commit, publish.

docs/reference/service.md says why this order loses nothing.
"""

import logging
import time
from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import islice
from typing import Any, Generic, NamedTuple

from agents.errors import GustlineError
from agents.intake.weather_book import Run
from agents.messages.rejection import Rejection
from state.codec import Unreadable
from state.store import Change, Envelope, Snapshot, State, StateStore
from stream.links.connections import Topic
from stream.links.topics import home_partition
from stream.service.drivers.routing import UNKNOWN_SITE, Event, Input, Queues, rejection_of, route
from stream.service.drivers.turns import take_turn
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
_CATCHING_UP_AT_ONCE = 4
_HELD_PAGE = 64
_REMOVED = "it is no longer in the configuration or the data folder"
_NO_ROOM = "the site is stopped, and as much of its input is held as may be"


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
    left: list[Input[Any]]


class Driver(ABC, Generic[State, Event]):
    """`snapshots` has the running sites as Redis has them, and `stopped` says why the others are not.

    A site with more to do than one commit takes has its input held, and catches up between the others' turns.
    New records wait only while it has more than `most_held`.
    """

    name: str
    topics: tuple[Topic, ...]
    kind: type[State]
    lease: Lease
    most_held = 0

    def __init__(self, runtime: Runtime) -> None:
        self.runtime = runtime
        self.store = StateStore(runtime.redis, runtime.servers.key_prefix, self.name, self.kind)
        self.snapshots: dict[str, Snapshot[State]] = {}
        self.stopped: dict[str, str] = {}
        self._seen: dict[str, ServedSite] = {}
        self._behind: Queues[Event] = {}
        self._to_review: list[str] = []
        self._reviewed = 0.0

    @abstractmethod
    def decode(self, envelope: Envelope) -> Event:
        """Raises GustlineError with the reason to reject it."""

    @abstractmethod
    def start(self, site: ServedSite, state: State | None) -> Work[State]:
        """Raises Unreadable if the site cannot run."""

    @abstractmethod
    def apply(self, work: Work[State], event: Event, sent_at: int) -> Event | None:
        """Returns the rest of an event that is too much for one commit. If it raises, `work` is intact."""

    def receive(self, envelope: Envelope) -> Input[Event]:
        """A record as it comes from its topic."""
        return Input(envelope, self.decode(envelope))

    def find(self, name: str) -> ServedSite | None:
        """The same object for as long as nothing about it changes. Raises Unreadable."""
        return self.runtime.sites.get(name)

    def others(self) -> Collection[str]:
        """The names that are another driver's: portfolios to that of a site, and the reverse."""
        return self.runtime.sites.portfolios

    def notes(self, work: Work[State]) -> tuple[bytes, str]:
        """The journal entry and the status to commit along with the state."""
        return b"", ""

    def committed(self, change: Change[State]) -> None:
        """Called once Redis has the change."""

    def begin(self, lease: Lease) -> None:
        self.lease = lease
        self.snapshots, self.stopped, self._seen, self._behind = {}, {}, {}, {}
        self._to_review, self._reviewed = [], 0.0

    def running(self) -> dict[str, tuple[ServedSite, State]]:
        return {
            name: (site, snapshot.state)
            for name, snapshot in self.snapshots.items()
            if snapshot.state is not None and (site := self._seen.get(name))
        }

    async def handle(self, records: Sequence[Record]) -> None:
        routed = await self.runtime.compute(lambda: route(self.runtime, records, self.receive, self.others))
        await self._reject(routed.rejections, routed.strays)
        await self._run(
            routed.queues, {name: self.stopped[name] for name in routed.queues if name in self.stopped}
        )

    async def tend(self) -> bool:
        """Take up sites that are new, changed, stopped or behind, whether or not they have input."""
        if not self._to_review and time.monotonic() - self._reviewed > _REVIEW_EVERY_S:
            # The list in Redis may have sites that were removed, or damaged, while no worker had them.
            names = set() if self._reviewed else await self.store.listed()
            names.update(await self.runtime.compute(self.runtime.sites.names), self.snapshots, self.stopped)
            names.difference_update(self.others())
            partitions, count = self.lease.partitions, self.runtime.partitions
            self._to_review = sorted(name for name in names if home_partition(name, count) in partitions)
            self._reviewed = time.monotonic()
        some, self._to_review = self._to_review[:_REVIEWED_AT_ONCE], self._to_review[_REVIEWED_AT_ONCE:]
        if some:
            due = await self.runtime.compute(lambda: list(filter(self._needs_attention, some)))
            await self._run({name: [] for name in due}, {})
        await self._run({name: [] for name in islice(self._behind, _CATCHING_UP_AT_ONCE)}, {})
        return bool(self._behind)

    def _needs_attention(self, name: str) -> bool:
        try:
            return name not in self._seen or self.find(name) is not self._seen[name]
        except Unreadable:
            return True

    async def _run(self, queues: Queues[Event], problems: dict[str, str]) -> None:
        """Work in rounds until every site has committed all of its input, or has had it held."""
        while queues:
            self.lease.check()
            await self._load([name for name in queues if name not in problems], problems)
            await self._take_up_held(queues, problems)
            done = await self.runtime.compute(lambda: self._compute(queues, problems))
            await self._stop(queues, problems)
            await self._publish(await self._commit(done, queues))
            self.runtime.health.progressed(f"the {self.name} agent")

    async def _load(self, names: list[str], problems: dict[str, str]) -> None:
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
                outboxes[name] = (snapshot.outbox, [output_in(envelope) for envelope in snapshot.outbox])
            except GustlineError as error:
                problems[name] = str(error)
                continue
            self.snapshots[name] = Snapshot(snapshot.version, snapshot.state, held=snapshot.held)
        await self._publish(outboxes)

    async def _take_up_held(self, queues: Queues[Event], problems: dict[str, str]) -> None:
        """Put the first of a site's held input at the head of its queue."""

        def inputs(envelopes: list[Envelope]) -> list[Input[Event]]:
            return [Input(envelope, self.decode(envelope), True) for envelope in envelopes]

        for name, queue in queues.items():
            if name in problems or not self.snapshots[name].held or (queue and queue[0].was_held):
                continue
            try:
                if not (page := self._behind.pop(name, [])):
                    # One is enough to see whether a stopped site can run again.
                    first = await self.store.first_held(name, 1 if name in self.stopped else _HELD_PAGE)
                    page = await self.runtime.compute(partial(inputs, first))
            except GustlineError as error:
                problems[name] = str(error)
                continue
            if not page:  # Somebody has deleted it.
                self.snapshots[name] = replace(self.snapshots[name], held=0)
            queue[:0] = page

    def _compute(self, queues: Queues[Event], problems: dict[str, str]) -> list[_Done[State]]:
        done, until = [], time.monotonic() + _ROUND_S
        for name in [name for name in queues if name not in problems]:
            try:
                if site := self.find(name):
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
        work = self.start(site, base.state)
        self._seen[name] = work.site
        held_taken, deferred, left = take_turn(queue, base.held, partial(self._apply, work), until)
        outbox = tuple(map(envelope_of, work.outputs))
        change = Change(name, base, work.state, outbox, held_taken, *self.notes(work), deferred)
        return _Done(change, work.outputs, left)

    def _apply(self, work: Work[State], one: Input[Event]) -> Event | None:
        try:
            return self.apply(work, one.event, one.envelope.sent_at or 0)
        except Unreadable:
            raise
        except Exception as error:
            work.outputs.append(rejection_of(one.envelope, work.site.settings.name, error))
            return None

    async def _commit(self, done: list[_Done[State]], queues: Queues[Event]) -> _Outboxes:
        """A site that has input left goes to the back of the line. That of a refused change is all left."""
        committed, outboxes = await self.store.commit([one.change for one in done]), {}
        for change, outputs, left in done:
            name = change.site
            queue = queues.pop(name)
            if name not in committed:
                _log.info("another worker has written this site; reading it again", extra={"site": name})
                del self.snapshots[name]
                queues[name] = [one for one in queue if not one.was_held]
                continue
            self.snapshots[name], outboxes[name] = committed[name], (change.outbox, outputs)
            self.committed(change)
            if self.stopped.pop(name, None):
                _log.info("the site runs again", extra={"site": name})
            if 0 < committed[name].held <= self.most_held:
                self._behind[name] = left
            elif left or committed[name].held:
                queues[name] = left
        return outboxes

    async def _stop(self, queues: Queues[Event], problems: dict[str, str]) -> None:
        """Put aside the input of sites that cannot run. Their state stays as it is."""
        if not problems:
            return
        inputs = {name: [one.envelope for one in queues.pop(name) if not one.was_held] for name in problems}
        removed = {name: inputs.pop(name) for name, problem in problems.items() if problem == _REMOVED}
        kept = await self.store.hold(inputs, problems)
        no_room = {
            name: envelopes[count:] for (name, envelopes), count in zip(inputs.items(), kept, strict=True)
        }
        await self._reject(
            [
                rejection_of(envelope, name, GustlineError(reason))
                for reason, refused in ((UNKNOWN_SITE, removed), (_NO_ROOM, no_room))
                for name, envelopes in refused.items()
                for envelope in envelopes
            ]
        )
        await self.store.unlist(removed)
        for name, problem in problems.items():
            for known in (self.snapshots, self._seen, self._behind):
                known.pop(name, None)
            if self.stopped.pop(name, None) != problem:
                level = logging.WARNING if name in removed else logging.ERROR
                _log.log(
                    level, "the %s agent has stopped a site: %s", self.name, problem, extra={"site": name}
                )
            if name not in removed:
                self.stopped[name] = problem
        problems.clear()

    async def _reject(self, rejections: Sequence[Rejection], strays: Sequence[Addressed] = ()) -> None:
        await self.send(rejections, [*strays, *((one.site or "", envelope_of(one)) for one in rejections)])

    async def _publish(self, outboxes: _Outboxes) -> None:
        outputs = [output for _, its_outputs in outboxes.values() for output in its_outputs]
        if not outputs:
            return
        envelopes = [envelope for its_envelopes, _ in outboxes.values() for envelope in its_envelopes]
        await self.send(outputs, [(one.site or "", its) for one, its in zip(outputs, envelopes, strict=True)])
        await self.store.clear_outboxes(
            {name: self.snapshots[name].version for name, (envelopes, _) in outboxes.items() if envelopes}
        )

    async def send(self, outputs: Sequence[Output], mail: Sequence[Addressed]) -> None:
        await self.runtime.outlet.send(outputs, mail)

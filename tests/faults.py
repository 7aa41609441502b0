"""Injects faults into workers on Apache Kafka and Redis, and compares their output with an unbroken run.

Each fault gets a burst of input of its own, and strikes at a seeded moment while that is being worked on.
"""

import asyncio
import hashlib
import json
import random
import signal
import time
from collections import Counter, defaultdict
from contextlib import AsyncExitStack, suppress
from dataclasses import dataclass, field

from aiokafka import AIOKafkaProducer
from aiokafka.errors import KafkaError
from redis.exceptions import RedisError

from agents.clock import HOUR, to_datetime
from agents.messages.inputs import Deadline, Readings, Schedule
from agents.portfolio.joining import contributions
from agents.portfolio.roster import portfolio_of
from agents.settings import PortfolioSettings
from state.models import ModelStore
from state.status import read_statuses
from stream.links.connections import Servers, kafka_options, redis_client
from stream.links.topics import admin_client, committed_offsets, ensure_topics, home_partition
from stream.replay import in_process
from stream.service.plumbing.log import read_log
from stream.service.plumbing.outputs import OUTPUT_TYPES, envelope_of
from tests.workers import (
    FIRST_ISSUE,
    WorkerProcess,
    eventually,
    site_events,
    site_named,
    topic_of,
    trained_model,
    write_config,
)

KINDS = ("kill", "join", "leave", "freeze", "broker", "redis", "backlog", "repeat", "misroute")
PARTITIONS = 6
SESSION_TIMEOUT = "3s"


@dataclass
class Report:
    """`recovery_s` runs from a fault until every site has caught up, by kind of fault."""

    expected: Counter = field(default_factory=Counter)
    missing: list = field(default_factory=list)
    differing: list = field(default_factory=list)
    unexpected: list = field(default_factory=list)
    repeats: int = 0
    recovery_s: dict = field(default_factory=lambda: defaultdict(list))
    stops: list = field(default_factory=list)
    unplanned_exits: list = field(default_factory=list)
    reported_losses: list = field(default_factory=list)
    leaders_lost: Counter = field(default_factory=Counter)


def untidy_events(settings, hours, seed, corrections):
    """A feed with gaps that deadlines close, late readings, schedules, and perhaps corrections."""
    chance, name, events = random.Random(seed), settings.name, []
    for at, event in site_events(settings, hours, seed):
        luck = chance.random() if isinstance(event, Readings) else 1
        if luck < 0.05:
            events.append((at, Deadline(site=name, time=to_datetime(at))))
        elif luck < 0.07:
            start, end = to_datetime(at + 3 * HOUR), to_datetime(at + 6 * HOUR)
            events.append((at, Schedule(site=name, name=f"works {at}", start=start, end=end, limit=20.0)))
        elif luck < 0.12 and corrections:
            wrong = event.readings[0].model_copy(update={"power": 25.0})
            events.append((at, Readings(site=name, readings=[wrong])))
        if not luck < 0.025:
            events.append((at, event))
    return events


def _digest(payload):
    return hashlib.sha256(payload).digest()


class FaultRun:
    def __init__(self, folder, kafka, redis, sites, faults, hours_per_fault, seed, say=lambda text: None):
        self.folder, self.kafka, self.redis, self.say = folder, kafka, redis, say
        self.servers = Servers(kafka.url, redis.url)
        self.chance, self.hours_per_fault = random.Random(seed), hours_per_fault
        rounds = [self.chance.sample(KINDS, len(KINDS)) for _ in range(faults // len(KINDS) + 1)]
        self.plan = [kind for kinds in rounds for kind in kinds][:faults]
        self.sites = [site_named(f"Simulated {number}") for number in range(sites)]
        # A reading that is moved between partitions may be repeated late, which would undo its correction.
        self.may_misroute = [site.name for site in self.sites[1::2]]
        hours = (faults + 1) * hours_per_fault
        self.events = {
            site.name: untidy_events(site, hours, seed + number, site.name not in self.may_misroute)
            for number, site in enumerate(self.sites)
        }
        # Their members are spread over the partitions, and so over the workers. Some are in both.
        names = [site.name for site in self.sites]
        self.portfolios = {"All": names, "Every other": names[::2]}
        assert all(
            len({home_partition(name, PARTITIONS) for name in its}) > 1 for its in self.portfolios.values()
        )
        self.config = write_config(
            folder, self.servers, self.portfolios, partitions=PARTITIONS, session_timeout=SESSION_TIMEOUT
        )
        self.workers, self.started, self.wrong_partition = [], [], {}
        self.sent_until = FIRST_ISSUE - 1000 * HOUR
        self.report = Report()
        self.nodes, self.restarting = getattr(kafka, "nodes", None), None

    async def run(self):
        store = ModelStore(self.folder)
        for site in self.sites:
            store.install(site, trained_model())
        expected = self._unbroken_run()
        await ensure_topics(self.servers, PARTITIONS, {"min.insync.replicas": "2"} if self.nodes else {})
        began = time.monotonic()
        async with AsyncExitStack() as self.stack:
            producer = AIOKafkaProducer(**kafka_options(self.servers.broker), enable_idempotence=True)
            self.producer = await self.stack.enter_async_context(producer)
            self.client = await self.stack.enter_async_context(redis_client(self.servers.redis))
            await self._have_workers(2)
            await self._send(self._next_burst())
            await self._caught_up()
            for number, kind in enumerate(self.plan, 1):
                await getattr(self, f"_{kind}")()
                await self._caught_up()
                self.report.recovery_s[kind].append(time.monotonic() - self.struck_at)
                self.say(
                    f"{time.monotonic() - began:5.0f} s  {number:3}/{len(self.plan)}  {kind:9} "
                    f"caught up in {self.report.recovery_s[kind][-1]:.1f} s"
                )
            if self.restarting:
                await self.restarting
            await eventually(self._all_is_committed, every_s=0.5)
        await self._compare(expected)
        self.report.reported_losses = [one for worker in self.started for one in worker.logged("partition ")]
        return self.report

    async def _kill(self):
        await self._have_workers(2)
        await self._mid_burst()
        self.workers.pop(self.chance.randrange(len(self.workers))).kill()

    async def _join(self):
        await self._have_workers(1)
        worker = self._start_worker()
        await eventually(lambda: worker.logged("joining"))
        # Faust asks to join a second later, and the others hear of it at their next heartbeat.
        await asyncio.sleep(self.chance.uniform(0.9, 1.6))
        self.struck_at = time.monotonic()
        await self._send(self._next_burst())
        await worker.ready()

    async def _leave(self):
        await self._have_workers(2)
        await self._mid_burst()
        self.report.stops.append(await self.workers.pop(self.chance.randrange(len(self.workers))).stop())

    async def _freeze(self):
        """It wakes when the others have its partitions, and have gone past the work in its hands."""
        await self._have_workers(2)
        burst = self._next_burst()
        await self._mid_burst(burst[: len(burst) // 2])
        frozen = self.chance.choice(self.workers).process
        frozen.send_signal(signal.SIGSTOP)
        await self._send(burst[len(burst) // 2 :])
        await self._caught_up()
        frozen.send_signal(signal.SIGCONT)

    async def _broker(self):
        await (self._lose_a_leader() if self.nodes else self._restart(self.kafka))

    async def _lose_a_leader(self):
        """The work goes on without it, and it comes back during the next faults."""
        if self.restarting:
            await self.restarting
        topics = await eventually(self._topics_in_sync, every_s=0.5)
        # The last holds the group's offsets, so its leader is the workers' coordinator.
        names = [self.servers.topic("scada"), self.servers.topic("forecasts"), "__consumer_offsets"]
        name = names[self.report.leaders_lost.total() % len(names)]
        number = home_partition(self.chance.choice(self.sites).name, PARTITIONS) % len(topics[name])
        node = self.nodes[next(one["leader"] for one in topics[name] if one["partition"] == number)]
        await self._mid_burst()
        node.kill()
        self.report.leaders_lost[name] += 1
        await self._caught_up()
        self.restarting = asyncio.create_task(asyncio.to_thread(node.start))

    async def _topics_in_sync(self):
        with suppress(KafkaError):
            async with admin_client(self.servers) as admin:
                topics = {one["topic"]: one["partitions"] for one in await admin.describe_topics()}
            return (
                all(len(one["isr"]) == 3 for partitions in topics.values() for one in partitions) and topics
            )

    async def _redis(self):
        await self._restart(self.redis)

    async def _restart(self, server):
        await self._mid_burst()
        server.kill()
        await asyncio.to_thread(server.start)

    async def _backlog(self):
        """The readings even come before their weather."""
        self.report.stops += await asyncio.gather(*(worker.stop() for worker in self.workers))
        self.workers = []
        burst = self._next_burst()
        for topic in ("scada", "weather"):
            await self._send([event for event in burst if topic_of(event) == topic])
        self.struck_at = time.monotonic()
        await self._have_workers(1)

    async def _repeat(self):
        burst = self._next_burst()
        await self._mid_burst(burst)
        await self._send(burst)

    async def _misroute(self):
        """From now on, one more site's producer picks the wrong partition. Half of them give no key."""
        if self.may_misroute:
            name = self.may_misroute.pop()
            wrong = (home_partition(name, PARTITIONS) + self.chance.randrange(1, PARTITIONS)) % PARTITIONS
            self.wrong_partition[name] = (wrong, name.encode() if len(self.wrong_partition) % 2 else None)
        await self._mid_burst()

    def _next_burst(self):
        start = self.sent_until
        self.sent_until = max(start, FIRST_ISSUE - HOUR) + self.hours_per_fault * HOUR
        timed = [
            one for events in self.events.values() for one in events if start < one[0] <= self.sent_until
        ]
        return [event for _, event in sorted(timed, key=lambda one: one[0])]

    async def _send(self, events):
        for topic in ("weather", "scada"):
            receipts = []
            for event in (event for event in events if topic_of(event) == topic):
                home = (home_partition(event.site, PARTITIONS), event.site.encode())
                partition, key = self.wrong_partition.get(event.site, home)
                payload = event.model_dump_json().encode()
                receipts.append(await self.producer.send(self.servers.topic(topic), payload, key, partition))
            await asyncio.gather(*receipts)

    async def _mid_burst(self, burst=None):
        """Returns a seeded moment after a worker's first commit of it."""
        before = await self._clocks()
        await self._send(burst or self._next_burst())

        async def has_begun():
            return await self._clocks() != before

        await eventually(has_begun, every_s=0.002)
        # Short delays are the likeliest, as they fall between a commit and its publishing.
        await asyncio.sleep(self.chance.random() ** 4 * 0.002 * len(self.sites) * self.hours_per_fault)
        self.struck_at = time.monotonic()

    async def _clocks(self):
        found = {one.name: one for one in await read_statuses(self.client, self.servers.key_prefix)}
        names = (*self.events, *self.portfolios)
        return [found[name].clock if name in found else None for name in names]

    async def _caught_up(self):
        async def is_so():
            for worker in [worker for worker in self.workers if worker.process.poll() is not None]:
                self.report.unplanned_exits.append(worker.log.read_text()[-300:])
                self.workers.remove(worker)
                self._start_worker()
            with suppress(RedisError):
                return set(await self._clocks()) == {self.sent_until}

        await eventually(is_so, every_s=0.1)

    def _start_worker(self):
        worker = self.stack.enter_context(
            WorkerProcess(self.config, self.folder / f"worker-{len(self.started) + 1}.log")
        )
        self.workers.append(worker)
        self.started.append(worker)
        return worker

    async def _have_workers(self, count):
        for worker in [self._start_worker() for _ in range(count - len(self.workers))]:
            await worker.ready()

    async def _all_is_committed(self):
        """Then the ramp and portfolio agents have finished too."""
        with suppress(KafkaError):
            offsets = await committed_offsets(self.servers, PARTITIONS)
            for topic in ("scada", "forecasts", "members"):
                for partition in range(PARTITIONS):
                    start = offsets.get((self.servers.topic(topic), partition), 0)
                    if [records async for records in read_log(self.servers, topic, partition, start)]:
                        return False
            return True

    def _unbroken_run(self):
        sites, expected = {site.name: site for site in self.sites}, {}
        outputs = [
            one
            for site in self.sites
            for one in in_process.run(site, [trained_model()], self.events[site.name])
        ]
        forecasts = sorted((one for one in outputs if one.type == "forecast"), key=lambda one: one.issue_time)
        for name, members in self.portfolios.items():
            portfolio = portfolio_of(PortfolioSettings(name=name, sites=members), sites)
            events = [(0, next(contributions(one, [name]))) for one in forecasts if one.site in members]
            outputs += in_process.run_portfolio(portfolio, events)
        for output in outputs:
            envelope = envelope_of(output)
            expected[output.id] = _digest(envelope.payload)
            self.report.expected[envelope.topic] += 1
        return expected

    async def _compare(self, expected):
        seen = set()
        for topic in OUTPUT_TYPES:
            for partition in range(PARTITIONS):
                async for records in read_log(self.servers, topic, partition):
                    for payload in (record.envelope.payload for record in records):
                        name = json.loads(payload)["id"]
                        self.report.repeats += name in seen
                        seen.add(name)
                        if name not in expected:
                            self.report.unexpected.append(name)
                        elif expected[name] != _digest(payload):
                            self.report.differing.append(name)
        self.report.missing = sorted(expected.keys() - seen)

"""Faust's Kafka consumer, changed in four ways.

Readings wait until their partition's weather has caught up. Offsets are those that the agents declare
durable: Faust's own would also cover records that it skipped during a rebalance. Records of aborted
transactions are not delivered. A log that has lost the place where reading was is read from its start.
"""

import asyncio
import logging
import time
from collections.abc import Callable, Coroutine, Mapping
from contextlib import suppress
from typing import Any, NamedTuple, TypeVar

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.coordinator.assignors.range import RangePartitionAssignor
from aiokafka.errors import ConsumerStoppedError, KafkaError, NoOffsetForPartitionError, OffsetOutOfRangeError
from aiokafka.structs import OffsetAndTimestamp
from faust.transport.drivers import aiokafka as faust_driver
from faust.types import TP

from stream.links.connections import Servers, kafka_options
from stream.links.topics import group_name

_log = logging.getLogger(__name__)
FAUST_LOG = logging.getLogger("faust.gustline")
"""Otherwise Faust's services would log as the modules that subclass them."""
_Result = TypeVar("_Result")

_FETCH_WAIT_MS = 100
_RECORDS_PER_FETCH = 500
_REQUEST_TIMEOUT_S = 15
_COMPARE_LOGS_EVERY_S = 1


class Assignment(NamedTuple):
    """`term` counts assignments, and each message carries it as its `generation_id`.

    `offsets` are where reading began, once that is known.
    """

    term: int
    offsets: dict[TP, int] | None


class Offsets(NamedTuple):
    """Each is the offset after a record. An open transaction keeps `readable` below `written`."""

    fetched: int
    position: int
    readable: int
    written: int


class Consumer(faust_driver.Consumer):
    """Its thread runs the Kafka client, so heartbeats go on while the worker is busy."""

    logger = FAUST_LOG
    _thread: "ConsumerThread"

    def __init__(
        self,
        servers: Servers,
        session_timeout: int,
        on_reset: Callable[[TP, int], None],
        *args: Any,
        **kwargs: Any,
    ) -> None:
        self.servers, self.session_timeout, self.on_reset = servers, session_timeout, on_reset
        super().__init__(*args, **kwargs)

    @property
    def assigned(self) -> Assignment:
        return self._thread.assigned

    async def commit_offsets(self, offsets: Mapping[TP, int]) -> None:
        """Raises KafkaError if the group has moved on without this worker."""
        await self._in_thread(self._thread.client.commit(_for_client(offsets)))

    async def backlog(self) -> dict[TP, Offsets]:
        return await self._in_thread(self._thread.backlog())

    def on_buffer_full(self, tp: TP) -> None:
        """A full queue holds up all partitions alike. Pausing some would let readings overtake weather."""

    def verify_event_path(self, now: float, tp: TP) -> None:
        """The worker watches its own progress."""

    async def _drain_messages(self, fetcher: Any) -> None:
        """Faust's own starts four tasks for each record, and drops those of a log that has begun anew."""
        try:
            while not (self.should_stop or fetcher.should_stop):
                await asyncio.sleep(0)
                if messages := [message async for _, message in self.getmany(timeout=1.0)]:
                    # A rebalance does not wait for room in the queues: all is read again after it.
                    await self.wait_first(self._deliver(messages), self.suspend_flow.wait())
        except (asyncio.CancelledError, ConsumerStoppedError):
            if not self.app.should_stop:
                raise

    async def _deliver(self, messages: list[Any]) -> None:
        for message in messages:
            await self.callback(message)

    def _new_consumer_thread(self) -> "ConsumerThread":
        return ConsumerThread(self, loop=self.loop, beacon=self.beacon)

    async def _in_thread(self, call: Coroutine[Any, Any, _Result]) -> _Result:
        try:
            return await asyncio.wrap_future(asyncio.run_coroutine_threadsafe(call, self._thread.thread_loop))
        except asyncio.CancelledError:
            if (task := asyncio.current_task()) and task.cancelling():
                raise
            # Left as it is, the end of the client's thread would pass for a request to stop.
            raise KafkaError("the client has stopped") from None


class ConsumerThread(faust_driver.AIOKafkaConsumerThread):
    logger = FAUST_LOG
    consumer: Consumer

    def __post_init__(self) -> None:
        super().__post_init__()
        self.assigned = Assignment(0, None)
        self._servers = self.consumer.servers
        self._waiting: dict[TopicPartition, list[Any]] = {}
        self._fetched: dict[TopicPartition, int] = {}
        self._weather_ends: dict[TopicPartition, int] = {}
        self._first_records: dict[TopicPartition, OffsetAndTimestamp] = {}
        self._compared_at = 0.0
        self._probe: AIOKafkaConsumer | None = None

    @property
    def client(self) -> AIOKafkaConsumer:
        return self._ensure_consumer()

    async def on_start(self) -> None:
        # On the client's own connection, a question would queue behind a fetch that waits for data.
        self._probe = AIOKafkaConsumer(**self._options())
        await self._probe.start()
        await super().on_start()

    async def on_thread_stop(self) -> None:
        # With the broker gone, aiokafka's `stop` lets out the cancellation of one of its own tasks.
        with suppress(asyncio.CancelledError):
            await super().on_thread_stop()
        with suppress(asyncio.CancelledError):
            if self._probe:
                await self._probe.stop()

    async def on_partitions_assigned(self, assigned: set[TP], generation_id: int = 0) -> None:
        # Kafka's generation starts again when a group is lost, so it cannot tell all old messages from new.
        term = self.app.consumer_generation_id = self.assigned.term + 1
        self.assigned = Assignment(term, None if assigned else {})
        self._forget()
        await super().on_partitions_assigned(assigned, term)

    async def seek_to_committed(self) -> Mapping[TP, int]:
        offsets: Mapping[TP, int] = await self.call_thread(self._rewind)
        return offsets

    async def backlog(self) -> dict[TP, Offsets]:
        ends = await self._end_offsets(list(self.client.assignment()))
        return {
            TP(*tp): Offsets(
                self._fetched.get(tp, 0),
                await self.client.position(tp),
                end,
                max(end, self.client.highwater(tp) or 0),
            )
            for tp, end in ends.items()
        }

    def _options(self) -> dict[str, Any]:
        timeout_s = max(_REQUEST_TIMEOUT_S, 2 * self.consumer.session_timeout)
        return kafka_options(self._servers.broker) | {
            "request_timeout_ms": timeout_s * 1000,
            "isolation_level": "read_committed",
        }

    def _create_worker_consumer(self, transport: Any) -> AIOKafkaConsumer:
        session_ms = self.consumer.session_timeout * 1000
        return AIOKafkaConsumer(
            **self._options(),
            group_id=group_name(self._servers),
            # The range assignor gives a worker the same partitions of every topic.
            partition_assignment_strategy=[RangePartitionAssignor],
            enable_auto_commit=False,
            auto_offset_reset="none",
            fetch_max_wait_ms=_FETCH_WAIT_MS,
            consumer_timeout_ms=20,
            session_timeout_ms=session_ms,
            heartbeat_interval_ms=min(session_ms // 4, 1000),
            rebalance_timeout_ms=12_000,
            max_poll_interval_ms=2**31 - 1,
        )

    async def _rewind(self) -> dict[TP, int]:
        """Faust drops what it fetched during a rebalance, so even a partition with no commit must go back."""
        term, partitions = self.assigned.term, list(self.client.assignment())
        committed = await asyncio.gather(*map(self.client.committed, partitions))
        offsets = {TP(*tp): offset or 0 for tp, offset in zip(partitions, committed, strict=True)}
        if term != self.assigned.term:
            return {}
        for tp, offset in _for_client(offsets).items():
            self.client.seek(tp, offset)
        self._forget()
        self.assigned = Assignment(term, offsets)
        return offsets

    def _forget(self) -> None:
        self._waiting.clear()
        self._fetched.clear()
        self._weather_ends.clear()

    async def _fetch_records(
        self, consumer: Any, active_partitions: set[TP], timeout: Any = None, max_records: Any = None
    ) -> Any:
        wanted = [
            tp for tp in _for_client(dict.fromkeys(active_partitions.copy(), 0)) if tp not in self._waiting
        ]
        if not self.consumer.flow_active or not wanted:
            await asyncio.sleep(_FETCH_WAIT_MS / 1000)
            return {}
        wait_ms = 20 if self._waiting else 2 * _FETCH_WAIT_MS
        fetched, outside = {}, {}
        try:
            fetched = await consumer.getmany(*wanted, timeout_ms=wait_ms, max_records=_RECORDS_PER_FETCH)
        except NoOffsetForPartitionError:
            pass  # `_rewind` gives it one.
        except OffsetOutOfRangeError as error:
            outside = error.args[0]
        self._waiting.update(fetched)
        self._fetched.update({tp: records[-1].offset + 1 for tp, records in fetched.items()})
        try:
            for tp in {*outside, *await self._replaced_logs()}:
                await self._read_from_start(tp, outside.get(tp))
            released = await self._in_order()
        except Exception as error:
            _log.warning("cannot tell where the partitions begin and end: %r", error)
            return {}
        return {tp: self._waiting.pop(tp) for tp in released if tp in self._waiting}

    async def _replaced_logs(self) -> list[TopicPartition]:
        """A topic that was created again may already have grown past the offset. Its first record tells."""
        if not self._probe or time.monotonic() - self._compared_at < _COMPARE_LOGS_EVERY_S:
            return []
        # Noted before the question, so that a worker that is paused during it asks again at once.
        self._compared_at, firsts = time.monotonic(), {}
        with suppress(KafkaError, TimeoutError):
            async with asyncio.timeout(_COMPARE_LOGS_EVERY_S):
                firsts = await self._probe.offsets_for_times(dict.fromkeys(self.client.assignment(), 0))
        replaced = []
        for tp, first in firsts.items():
            if first is None or first.timestamp < 0:  # The log is empty.
                continue
            known = self._first_records.get(tp) or first
            if first != known and first.offset <= known.offset:
                replaced.append(tp)
            else:
                self._first_records[tp] = first
        return replaced

    async def _read_from_start(self, tp: TopicPartition, outside: int | None) -> None:
        assert self._probe
        start = (await self._probe.beginning_offsets([tp]))[tp]
        if outside is not None and outside < start:
            cause = (
                f"has lost {start - outside:,} records that were never read, to its retention or a deletion"
            )
        else:
            cause = "was cut short or created again, and what had not been read of it is lost"
        _log.error("partition %d of %s %s; reading on from offset %d", tp.partition, tp.topic, cause, start)
        self.client.seek(tp, start)
        for known in (self._waiting, self._fetched, self._first_records):
            known.pop(tp, None)
        self._weather_ends.clear()
        self.parent_loop.call_soon_threadsafe(self.consumer.on_reset, TP(*tp), start)

    async def _in_order(self) -> list[TopicPartition]:
        """Readings may go once all weather that was in the log when they were fetched has gone before."""
        scada, weather = self._servers.topic("scada"), self._servers.topic("weather")
        released = [tp for tp in self._waiting if tp.topic != scada]
        weather_of = {tp: TopicPartition(weather, tp.partition) for tp in self._waiting if tp.topic == scada}
        ends = await self._end_offsets(
            [one for tp, one in weather_of.items() if tp not in self._weather_ends]
        )
        for tp, its_weather in weather_of.items():
            end = self._weather_ends.setdefault(tp, ends.get(its_weather, 0))
            if its_weather not in self._waiting and await self.client.position(its_weather) >= end:
                released.append(tp)
                del self._weather_ends[tp]
        return released

    async def _end_offsets(self, partitions: list[TopicPartition]) -> dict[TopicPartition, int]:
        """How far each can be read, which is up to any open transaction.

        The embedded broker answers with the start of its last batch, but its fetches tell the truth.
        """
        if not partitions or not self._probe:
            return {}
        ends = await self._probe.end_offsets(partitions)
        return {tp: max(end, self.client.last_stable_offset(tp) or 0) for tp, end in ends.items()}


def _for_client(offsets: Mapping[TP, int]) -> dict[TopicPartition, int]:
    return {TopicPartition(*tp): offset for tp, offset in offsets.items()}

"""Restores an emptied Redis by running the agents over the log again, without publishing."""

from base64 import b64decode
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress

from aiokafka import TopicPartition
from faust.types import TP

from agents.errors import GustlineError
from agents.messages.measurement import Measurement
from agents.messages.rejection import Rejection
from state.packing import Output as Archived
from state.store import initialise, is_initialised, rebuilding_key
from stream.config.loading import Config
from stream.links.connections import Servers, Topic
from stream.links.topics import committed_offsets
from stream.record.writer import RecordWriter, WriterBusy
from stream.service.drivers.forecasts import ForecastDriver
from stream.service.drivers.portfolios import PortfolioDriver
from stream.service.drivers.ramps import RampDriver
from stream.service.plumbing.lease import Lease
from stream.service.plumbing.log import Record, read_log
from stream.service.plumbing.outputs import Output, output_in
from stream.service.plumbing.runtime import Runtime, connected
from stream.service.plumbing.sender import Addressed
from stream.service.plumbing.sites import ServedSite
from stream.service.upkeep.rereading import Rereader


class _Silent:
    runtime: Runtime

    async def send(self, outputs: Sequence[Output], mail: Sequence[Addressed]) -> None:
        """All that the agents make now was published when they first made it."""
        _refill_record(self.runtime, [one for one in outputs if isinstance(one, Measurement)])


class _Ramps(_Silent, RampDriver):
    pass


class _Portfolios(_Silent, PortfolioDriver):
    pass


class _Forecasts(_Silent, ForecastDriver):
    def with_chosen_model(self, site: ServedSite, clock: int | None) -> ServedSite:
        """A switch that is still to come must not reach back into the past."""
        return site


async def rebuild_state(config: Config, servers: Servers) -> tuple[int, int]:
    """Returns the numbers of sites and of messages read."""
    async with connected(config, servers) as runtime:
        if await is_initialised(runtime.redis, servers.key_prefix):
            raise GustlineError("Redis has not been emptied, so there is nothing to rebuild")
        if not runtime.sites.names():
            raise GustlineError(f"there is no site in {config.data} or the configuration: give --data")
        await runtime.redis.set(rebuilding_key(servers.key_prefix), 1)
        await initialise(runtime.redis, servers.key_prefix)
        offsets = await committed_offsets(servers, runtime.partitions)
        sites, records = await _run_agents(runtime, offsets)
        await _refill_archive(runtime)
        if await committed_offsets(servers, runtime.partitions) != offsets:
            raise GustlineError("a worker was still running: stop it, and rebuild again")
        await runtime.redis.delete(rebuilding_key(servers.key_prefix))
        return sites, records


async def _run_agents(runtime: Runtime, offsets: Mapping[TopicPartition, int]) -> tuple[int, int]:
    """Up to the committed offsets, where the workers will go on."""
    forecasts, ramps, portfolios = _Forecasts(runtime), _Ramps(runtime), _Portfolios(runtime)
    turns: list[tuple[ForecastDriver | RampDriver | PortfolioDriver, Rereader]] = [
        (forecasts, await _surveyed(runtime, "weather", offsets)),
        (forecasts, await _surveyed(runtime, "scada", offsets)),
        (ramps, await _surveyed(runtime, "forecasts", offsets)),
        (portfolios, await _surveyed(runtime, "members", offsets)),
    ]
    rejected, sites, count = await _rejected(runtime), 0, 0
    for partition in range(runtime.partitions):
        lease = Lease(0, {}, _no_commit)
        for one in (forecasts, ramps, portfolios):
            one.begin(lease)
        for driver, reader in turns:
            async for records in reader.batches(partition):
                await driver.handle([record for record in records if not _strike(rejected, record)])
                count += len(records)
        sites += len(forecasts.snapshots)
    return sites, count


async def _rejected(runtime: Runtime) -> set[tuple[str, int]]:
    """What was refused may pass now: a reading is no longer in the future, or its site has been added."""
    return {
        (one.topic, hash(b64decode(one.payload_base64)))
        for partition in range(runtime.partitions)
        async for records in read_log(runtime.servers, "rejected", partition)
        for one in _outputs(records)
        if isinstance(one, Rejection)
    }


def _strike(rejected: set[tuple[str, int]], record: Record) -> bool:
    """Whether it was rejected. That holds for a message's first coming: it may have been sent again."""
    key = record.envelope.topic, hash(record.envelope.payload)
    found = key in rejected
    rejected.discard(key)
    return found


async def _refill_archive(runtime: Runtime) -> None:
    """From what was published, which is what the API must show, for the sites that there still are."""
    topics: tuple[Topic, ...] = ("forecasts", "ramps", "alerts")
    for topic in topics:
        reader = await _surveyed(runtime, topic)
        for partition in range(runtime.partitions):
            async for records in reader.batches(partition):
                outputs = [one for one in _outputs(records) if isinstance(one, Archived)]
                _refill_record(runtime, outputs)
                await runtime.archive.add(one for one in outputs if runtime.sites.knows(one.site))


def _refill_record(runtime: Runtime, outputs: Sequence[Output]) -> None:
    """What was waiting for the record has gone with Redis. A full disk must not keep the workers stopped."""
    if runtime.config.record_days:
        with suppress(OSError, WriterBusy):
            RecordWriter(runtime.config.data).fill_in(outputs)


async def _surveyed(
    runtime: Runtime, topic: Topic, offsets: Mapping[TopicPartition, int] | None = None
) -> Rereader:
    name = runtime.servers.topic(topic)
    ends = None if offsets is None else {tp.partition: end for tp, end in offsets.items() if tp.topic == name}
    reader = Rereader(runtime.servers, topic, runtime.partitions, ends)
    await reader.survey()
    return reader


def _outputs(records: Sequence[Record]) -> Iterator[Output]:
    for record in records:
        with suppress(GustlineError):
            yield output_in(record.envelope)


async def _no_commit(offsets: Mapping[TP, int]) -> None:
    pass

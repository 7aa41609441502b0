"""Restores an emptied Redis by running the agents over the log again, without publishing."""

from collections.abc import Mapping, Sequence
from contextlib import suppress

from aiokafka import TopicPartition
from faust.types import TP

from agents.errors import GustlineError
from agents.messages.rejection import Rejection
from state.store import initialise, is_initialised, rebuilding_key
from stream.config.loading import Config
from stream.links.connections import Servers, Topic
from stream.links.topics import committed_offsets
from stream.service.drivers.forecasts import ForecastDriver
from stream.service.drivers.ramps import RampDriver
from stream.service.plumbing.lease import Lease
from stream.service.plumbing.log import read_log
from stream.service.plumbing.outputs import Output, output_in
from stream.service.plumbing.runtime import Runtime, connected
from stream.service.plumbing.sender import Addressed
from stream.service.plumbing.sites import ServedSite


class _Silent:
    async def send(self, outputs: Sequence[Output], mail: Sequence[Addressed]) -> None:
        """All that the agents make now was published when they first made it."""


class _Ramps(_Silent, RampDriver):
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
        sites = records = 0
        for partition in range(runtime.partitions):
            its_sites, its_records = await _rebuild_partition(runtime, partition, offsets)
            sites, records = sites + its_sites, records + its_records
        await _refill_archive(runtime)
        if await committed_offsets(servers, runtime.partitions) != offsets:
            raise GustlineError("a worker was still running: stop it, and rebuild again")
        await runtime.redis.delete(rebuilding_key(servers.key_prefix))
        return sites, records


async def _rebuild_partition(
    runtime: Runtime, partition: int, offsets: Mapping[TopicPartition, int]
) -> tuple[int, int]:
    """Up to the committed offsets, where the workers will go on."""
    forecasts, ramps, count = _Forecasts(runtime), _Ramps(runtime), 0
    lease = Lease(0, {}, _no_commit)
    forecasts.begin(lease)
    ramps.begin(lease)
    turns: list[tuple[ForecastDriver | RampDriver, Topic]] = [
        (forecasts, "weather"),
        (forecasts, "scada"),
        (ramps, "forecasts"),
    ]
    for driver, topic in turns:
        end = offsets.get(TopicPartition(runtime.servers.topic(topic), partition), 0)
        async for records in read_log(runtime.servers, topic, partition, end=end):
            await driver.handle(records)
            count += len(records)
    return len(forecasts.snapshots), count


async def _refill_archive(runtime: Runtime) -> None:
    """From what was published, which is what the API must show."""
    topics: tuple[Topic, ...] = ("forecasts", "ramps", "alerts")
    for topic in topics:
        for partition in range(runtime.partitions):
            async for records in read_log(runtime.servers, topic, partition):
                outputs: list[Output] = []
                for record in records:
                    with suppress(GustlineError):
                        outputs.append(output_in(record.envelope))
                await runtime.archive.add([one for one in outputs if not isinstance(one, Rejection)])


async def _no_commit(offsets: Mapping[TP, int]) -> None:
    pass

"""State that Redis has lost is made again from the topics."""

import asyncio
import json

import httpx
import pytest
from aiokafka.admin import NewPartitions
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType

from agents.clock import DAY, HOUR, to_datetime
from agents.errors import GustlineError
from agents.messages.inputs import Schedule
from state.store import Emptied
from stream.links.connections import redis_client
from stream.links.topics import TOPICS, admin_client, home_partition
from stream.replay import in_process
from stream.service.plumbing.outputs import envelope_of
from stream.service.upkeep.rebuilding import rebuild_state
from stream.service.worker import running
from tests.servers import needs_kafka
from tests.stream.service.stories import (
    NORTH,
    ODD,
    PARTITIONS,
    assert_as_unbroken,
    messages,
    publish,
)
from tests.workers import (
    FIRST_ISSUE,
    eventually,
    published,
    send_raw,
    site_events,
    site_named,
    statuses,
    topic_of,
    trained_model,
)

pytestmark = pytest.mark.anyio

RAISED = 3


async def test_after_redis_is_emptied_the_procedure_restores_every_site(servers, config, store):
    events = {site: site_events(site, 40, seed) for seed, site in enumerate((NORTH, ODD))}
    async with running(config, servers) as worker, redis_client(servers.redis) as redis:
        for site in events:
            await publish(servers, events[site], stop=30)
            await messages(servers, "ramps", site.name, 30)
        before = await statuses(servers)
        with pytest.raises(GustlineError, match="nothing to rebuild"):
            await rebuild_state(config, servers)
        await redis.unlink(*await redis.keys(f"{servers.key_prefix}*"))
        with pytest.raises(Emptied):
            await worker.failure()
    with pytest.raises(Emptied, match="gustline rebuild"):
        await running(config, servers).__aenter__()

    count = len(await published(servers, "forecasts", PARTITIONS))
    assert (await rebuild_state(config, servers))[0] == 2
    assert len(await published(servers, "forecasts", PARTITIONS)) == count
    assert {name: (one.clock, one.scores) for name, one in (await statuses(servers)).items()} == {
        name: (one.clock, one.scores) for name, one in before.items()
    }
    async with running(config, servers) as worker, httpx.AsyncClient() as client:
        latest = await client.get(f"{worker.url}/api/forecasts/latest", params={"site": "north"}, timeout=60)
        assert (
            latest.json()["id"] == json.loads((await messages(servers, "forecasts", "north", 30))[-1])["id"]
        )
        for site in events:
            await publish(servers, events[site], first=30)
            await assert_as_unbroken(servers, site, events[site])


@needs_kafka
async def test_a_rebuild_follows_sites_that_have_moved_to_other_partitions(servers, config, store):
    old_home = home_partition("north", PARTITIONS)
    assert old_home != home_partition("north", RAISED)
    start, end = (to_datetime(FIRST_ISSUE + hour * HOUR) for hour in (20, 22))
    limit = Schedule(site="north", name="grid", start=start, end=end, limit=2.0)
    events = [(FIRST_ISSUE - 9 * HOUR, limit), *site_events(NORTH, 12)]
    async with running(config, servers):
        await publish(servers, events, stop=4)
        await messages(servers, "ramps", "north", 4)
    async with admin_client(servers) as admin:
        await admin.create_partitions({servers.topic(topic): NewPartitions(RAISED) for topic in TOPICS})
        await asyncio.sleep(0.5)
        resources = [
            ConfigResource(ConfigResourceType.TOPIC, servers.topic("forecasts"), {"retention.ms": None})
        ]
        assert str(35 * DAY * 1000) in str(await admin.describe_configs(resources))

    async def has_issued(count):
        return len(set(await published(servers, "ramps", RAISED))) == count

    async with running(config, servers):
        await publish(servers, site_events(site_named("added later"), 0))
        for at, event in events:
            # Its producer has not heard of the new partitions.
            if 4 <= (at - FIRST_ISSUE) / HOUR < 8:
                await send_raw(servers, topic_of(event), event.model_dump_json().encode(), b"north", old_home)
        await eventually(lambda: has_issued(8))
    counts = (await statuses(servers))["north"].counts
    store.install(site_named("added later"), trained_model())
    async with redis_client(servers.redis) as redis:
        await redis.unlink(*await redis.keys(f"{servers.key_prefix}*"))
    assert (await rebuild_state(config, servers))[0] == 1
    assert (await statuses(servers))["north"].counts == counts
    async with running(config, servers):
        await publish(servers, events, first=8)
        await eventually(lambda: has_issued(12))

    unbroken = {envelope_of(output).payload for output in in_process.run(NORTH, [trained_model()], events)}
    topics = ("forecasts", "ramps", "alerts")
    assert {one for topic in topics for one in await published(servers, topic, RAISED)} == unbroken

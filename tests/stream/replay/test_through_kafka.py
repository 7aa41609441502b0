import asyncio
from dataclasses import replace

from redis import Redis

from agents.clock import DAY, to_datetime
from agents.messages.inputs import Deadline
from stream.links.connections import redis_options
from stream.links.topics import admin_client
from stream.replay import in_process, through_kafka
from tests.workers import FIRST_ISSUE, site_events, site_named, trained_model


async def topics(servers):
    async with admin_client(servers) as admin:
        return [topic for topic in await admin.list_topics() if topic.startswith(servers.prefix)]


def test_it_gives_the_same_bytes_as_in_process_and_leaves_nothing_behind(servers):
    site = site_named("Simulated")
    models = [trained_model(), replace(trained_model(), version="later", trained_until=FIRST_ISSUE + 3 * DAY)]
    events = site_events(site, 6 * 24)
    events.insert(40, (events[40][0], Deadline(site=site.name, time=to_datetime(FIRST_ISSUE + 99 * DAY))))

    expected = list(in_process.run(site, models, events))
    found = list(through_kafka.run(site, models, iter(events), servers=servers))

    for kind in ("forecast", "ramps", "alert", "rejection"):
        wanted = [output.model_dump_json() for output in expected if output.type == kind]
        assert wanted and [output.model_dump_json() for output in found if output.type == kind] == wanted
    assert {one.model_version for one in found if one.type == "forecast"} == {one.version for one in models}
    assert asyncio.run(topics(servers)) == []
    with Redis(**redis_options(servers.redis)) as redis:
        assert redis.keys(f"{servers.prefix}*") == []

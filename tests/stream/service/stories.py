"""What the tests of a worker in this process share."""

import json

import httpx

from agents.clock import HOUR
from stream.links.publishing import publishing
from stream.replay import in_process
from stream.service.plumbing.outputs import envelope_of
from tests.workers import (
    FIRST_ISSUE,
    eventually,
    published,
    site_named,
    statuses,
    trained_model,
)

PARTITIONS = 2
NORTH, ODD = site_named("north"), site_named("../{a}:<b> Ö")


def configure_site(config, name, **keys):
    lines = [
        f"{key} = {json.dumps(value)}" for key, value in ({"name": name, "capacity_mw": 50} | keys).items()
    ]
    config.file.write_text("\n".join([config.file.read_text(), "[[sites]]", *lines]))


async def publish(servers, events, first=-1000, stop=1000):
    """Those of the hours from `first` up to `stop`."""
    async with publishing(servers) as publisher:
        await publisher.send_all(one for at, one in events if first <= (at - FIRST_ISSUE) / HOUR < stop)


async def messages(servers, topic, site, count):
    """Once that many different ones are there."""

    async def enough():
        payloads = list(dict.fromkeys(await published(servers, topic, PARTITIONS, site)))
        return len(payloads) >= count and payloads

    return await eventually(enough)


async def assert_as_unbroken(servers, site, events):
    envelopes = [envelope_of(output) for output in in_process.run(site, [trained_model()], events)]
    for topic in ("forecasts", "ramps", "alerts"):
        if expected := [envelope.payload for envelope in envelopes if envelope.topic == topic]:
            assert await messages(servers, topic, site.name, len(expected)) == expected


async def status_when(servers, site, holds):
    async def status():
        found = (await statuses(servers)).get(site)
        return found and holds(found) and found

    return await eventually(status)


async def metrics(worker):
    async with httpx.AsyncClient() as client:
        return (await client.get(f"{worker.url}/metrics", timeout=60)).text

"""Portfolios in a worker in this process, on real servers."""

import json
from functools import partial

import httpx
import pytest

from agents.clock import HOUR
from agents.errors import GustlineError
from state.models import ModelStore
from stream.config.loading import load_config
from stream.links.connections import redis_client
from stream.links.publishing import publishing
from stream.service.drivers import driver
from stream.service.upkeep.rebuilding import rebuild_state
from stream.service.worker import running
from tests.workers import (
    FIRST_ISSUE,
    eventually,
    published,
    site_events,
    site_named,
    statuses,
    trained_model,
    write_config,
)

pytestmark = pytest.mark.anyio

SITES = [site_named(name) for name in ("north", "south", "west")]
EVENTS = {site.name: site_events(site, 8, seed) for seed, site in enumerate(SITES)}


@pytest.fixture
def configure(servers, tmp_path, monkeypatch):
    monkeypatch.setattr(driver, "_REVIEW_EVERY_S", 0.2)
    for site in SITES:
        ModelStore(tmp_path).install(site, trained_model())
    write = partial(write_config, tmp_path, servers, partitions=2, session_timeout="3s")
    return lambda *members, **keys: load_config(write({"total": members}, **keys))


async def publish(servers, names, first, stop):
    async with publishing(servers) as publisher:
        for name in names:
            await publisher.send_all(
                one for at, one in EVENTS[name] if first <= (at - FIRST_ISSUE) / HOUR < stop
            )


async def forecasts(servers, count):
    async def enough():
        payloads = dict.fromkeys(await published(servers, "forecasts", 2, "total"))
        return len(payloads) >= count and list(map(json.loads, payloads))

    return await eventually(enough)


async def state_of_total(servers):
    async with redis_client(servers.redis) as redis:
        parts = await redis.hgetall(f"{servers.key_prefix}state:portfolio:total")
    return {path: part for path, part in parts.items() if path.startswith(b"$")}


async def test_a_portfolio_is_served_as_a_site_waits_only_so_long_and_is_rebuilt(servers, configure):
    async with running(configure("north", "south"), servers) as worker, httpx.AsyncClient() as client:

        async def get(route):
            return (await client.get(f"{worker.url}/api/{route}", timeout=60)).json()

        async def measurements():
            rows = await get("measurements?site=total&since=2024-01-01")
            return len(rows) == 3 and rows

        await publish(servers, ["north", "south"], -1000, 3)
        last = (await forecasts(servers, 3))[-1]
        readings = [
            one.readings[0]
            for name in ("north", "south")
            for at, one in EVENTS[name]
            if at == FIRST_ISSUE + 2 * HOUR
        ]
        total = pytest.approx(sum(one.power for one in readings), abs=0.01)
        assert (last["capacity"], last["members"]["late"], last["recent"][-1]) == (100, [], total)
        assert (await eventually(measurements))[-1]["power"] == total
        listed = {site["name"]: site for site in await get("sites")}
        assert (listed["total"]["members"], listed["north"]["members"]) == (["north", "south"], None)

        async with publishing(servers) as publisher:
            await publisher.send(EVENTS["north"][-1][1].model_copy(update={"site": "total"}))
        (rejected,) = await eventually(lambda: published(servers, "rejected", 2))
        assert "a portfolio takes no input" in json.loads(rejected)["reason"]

    config = configure("north", "south", deadline="1s")
    async with running(config, servers):
        await publish(servers, ["north"], 3, 5)
        assert (await forecasts(servers, 5))[-1]["members"]["late"] == ["south"]
    before = await state_of_total(servers)
    async with redis_client(servers.redis) as redis:
        await redis.delete(*await redis.keys(f"{servers.key_prefix}*"))
    await rebuild_state(config, servers)
    assert await state_of_total(servers) == before

    async def members():
        return (await statuses(servers))["total"].members == ["north", "west"]

    async with running(config, servers):
        configure("north", "west")
        await eventually(members)
        await publish(servers, ["north"], 5, 6)
        assert (await forecasts(servers, 6))[-1]["members"]["stand_ins"] == ["west"]


async def test_a_worker_does_not_start_with_a_member_that_is_no_site(servers, configure):
    with pytest.raises(GustlineError, match="'total' cannot hold 'nroth': there is no such site"):
        async with running(configure("nroth", "south"), servers):
            pass

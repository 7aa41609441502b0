import pytest

from agents.clock import HOUR
from agents.messages.forecast import Forecast
from agents.messages.ramps import Alert
from state.archive import LOG_START, SHORTEST_LOG, Archive
from stream.links.connections import redis_client
from tests.made_up_outputs import NOW, ODD_NAMES, alert, forecast, life, outlook

pytestmark = pytest.mark.anyio


@pytest.fixture
async def redis(servers):
    async with redis_client(servers.redis) as client:
        yield client


@pytest.fixture
def archive(redis, servers):
    return Archive(redis, servers.key_prefix)


def outputs(hours):
    for hour in hours:
        time = NOW + hour * HOUR
        yield from (forecast(issued=time), outlook(issued=time), alert(raised=time))
        yield alert(status="closed", turn=1, raised=time - HOUR)


async def snapshot(redis, servers):
    return {key: await redis.dump(key) async for key in redis.scan_iter(servers.key_prefix + "*")}


async def test_adding_again_changes_nothing_even_after_the_oldest_were_dropped(archive, redis, servers):
    await archive.add(outputs(range(40)))
    before = await snapshot(redis, servers)
    assert len(await archive.read(Alert, "north", limit=100)) < 80
    await archive.add(outputs(range(40)))
    assert await snapshot(redis, servers) == before


async def test_a_site_levels_off_below_half_of_its_200_kb(archive, redis, servers):
    used = []
    for hours in (range(60), range(60, 200)):
        await archive.add(outputs(hours))
        used.append(sum([await redis.memory_usage(key, samples=0) for key in await snapshot(redis, servers)]))
    assert used[1] < 1.1 * used[0]
    assert max(used) < 100_000
    assert len(await archive.log_after(LOG_START)) == SHORTEST_LOG
    kept = await archive.read(Forecast, "north", limit=100)
    assert [one.id for one in kept] == [
        forecast(issued=NOW + h * HOUR).id for h in range(200 - len(kept), 200)
    ]
    assert len(kept) >= 12


async def test_the_newest_is_kept_however_small_the_budget(redis, servers):
    archive = Archive(redis, servers.key_prefix, kilobytes=1)
    await archive.add([forecast(issued=NOW - HOUR), forecast(), alert(), alert(direction="down")])
    assert [one.id for one in await archive.read(Forecast, "north", limit=9)] == [forecast().id]
    assert len(await archive.read(Alert, "north", limit=9)) == 2


async def test_an_older_forecast_does_not_become_the_headline(archive):
    await archive.add([forecast(), forecast(issued=NOW - HOUR)])
    headline = (await archive.headlines())["north"]
    assert (headline.issue_time, headline.measured) == (NOW, forecast().recent[-1])


async def test_an_alert_is_open_until_it_ends_and_a_repeat_does_not_reopen_it(archive):
    raised, updated, closed = life()
    await archive.add([raised, updated])
    assert await archive.open_alerts() == [updated]
    await archive.add([closed, raised, updated])
    assert await archive.open_alerts() == []


async def test_sites_with_odd_names_stay_apart(archive):
    await archive.add(forecast(name) for name in ODD_NAMES)
    for name in ODD_NAMES:
        assert [one.site for one in await archive.read(Forecast, name, limit=9)] == [name]

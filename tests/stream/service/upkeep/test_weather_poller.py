import asyncio
import time

import pytest

from agents.clock import DAY, HOUR, to_datetime
from agents.errors import GustlineError
from agents.settings import SiteSettings
from state.status import read_statuses
from stream.config.open_meteo import OpenMeteoSettings
from stream.demo.simulation import simulate_farm
from stream.links.connections import redis_client
from stream.service.plumbing.metrics import Metrics
from stream.service.upkeep.weather_poller import WeatherPoller
from stream.sources.open_meteo import open_meteo
from tests.open_meteo_server import UNCOVERED_LATITUDE, OpenMeteoServer, error

pytestmark = pytest.mark.anyio

ISSUE = (int(time.time()) - 13 * HOUR) // (6 * HOUR) * 6 * HOUR


def site(name, latitude=54.0, model="ecmwf_ifs"):
    return SiteSettings(name=name, location=(latitude, -2), weather_models=[model])


class Workers:
    """Two pollers of one installation."""

    def __init__(self, server, api, redis, prefix):
        self.server, self._api, self._redis, self._prefix = server, api, redis, prefix
        self.sites, self.sent, self.metrics, self.broker_is_down = (
            [site("a"), site("b", 55)],
            [],
            Metrics(),
            False,
        )
        self._pollers = [
            WeatherPoller(redis, prefix, lambda: self.sites, self._send, self.metrics) for _ in "12"
        ]

    async def _send(self, events):
        if self.broker_is_down:
            raise GustlineError("the broker did not take a message")
        self.sent += events

    async def poll(self, count=2):
        """The sites for which a run was sent."""
        self.sent.clear()
        await asyncio.gather(*(poller.poll(self._api) for poller in self._pollers[:count]))
        return sorted(run.site for run in self.sent)

    async def problems(self):
        return {one.name: one.weather_problem for one in await read_statuses(self._redis, self._prefix)}


@pytest.fixture
async def workers(servers):
    with OpenMeteoServer(simulate_farm(3, start=ISSUE - DAY), ISSUE) as server:
        async with open_meteo(OpenMeteoSettings(url=server.url)) as api, redis_client(servers.redis) as redis:
            yield Workers(server, api, redis, servers.key_prefix)


async def test_each_run_is_published_once_in_one_call_when_it_has_settled(workers):
    assert await workers.poll() == ["a", "b"] and len(workers.server.calls) == 1
    run = workers.sent[0]
    assert (run.source, run.issue_time, run.valid_times[0]) == ("ecmwf_ifs", *[to_datetime(ISSUE)] * 2)
    assert run.available_at == to_datetime(ISSUE + 7 * HOUR)
    assert await workers.poll() == []

    workers.server.announce(ISSUE + 6 * HOUR, int(time.time()) - 60)
    assert await workers.poll() == []
    workers.server.announce(ISSUE + 6 * HOUR)
    assert await workers.poll() == ["a", "b"]
    workers.sites.append(site("c"))
    assert await workers.poll() == ["c"] and len(workers.server.calls) == 3


async def test_nothing_is_fetched_for_a_site_that_names_no_model(workers):
    workers.sites = [SiteSettings(name="a", location=(54, -2))]
    workers.server.is_down = True
    assert await workers.poll() == [] and await workers.problems() == {}


@pytest.mark.parametrize("what", ["api", "broker"])
async def test_an_outage_shows_until_it_is_over_and_loses_no_run(workers, what):
    workers.server.is_down, workers.broker_is_down = what == "api", what == "broker"
    assert await workers.poll(1) == []
    assert ("overloaded" if what == "api" else "broker") in (await workers.problems())["b"]
    assert b"gustline_weather_failing 2.0" in workers.metrics.render({}, [], [], [])
    workers.server.is_down = workers.broker_is_down = False
    assert await workers.poll(1) == ["a", "b"] and await workers.problems() == {}
    assert b"gustline_weather_failing 0.0" in workers.metrics.render({}, [], [], [])


async def test_at_a_rate_limit_every_worker_waits(workers):
    workers.server.failures.append(error(429, "Hourly API request limit exceeded"))
    assert await workers.poll() == await workers.poll() == []
    assert len(workers.server.calls) == 1 and "Hourly" in (await workers.problems())["a"]


async def test_a_place_that_is_not_covered_holds_up_no_other_and_is_not_asked_for_again(workers):
    workers.sites.append(site("pole", UNCOVERED_LATITUDE))
    assert await workers.poll(1) == ["a", "b"]
    workers.server.calls.clear()
    assert await workers.poll(1) == workers.server.calls == []
    assert list(await workers.problems()) == ["pole"]


async def test_an_answer_during_which_the_run_changed_is_not_given_the_old_issue_time(workers):
    class NewRunDuringCall(list):
        def append(self, query):
            workers.server.announce(ISSUE + 6 * HOUR)

    workers.server.calls = NewRunDuringCall()
    assert await workers.poll(1) == []
    assert await workers.poll(1) == ["a", "b"] and workers.sent[0].issue_time == to_datetime(ISSUE + 6 * HOUR)


async def test_an_ensemble_gives_its_spread(workers):
    workers.sites = [site("a", model="ecmwf_ifs025_ensemble")]
    await workers.poll()
    assert set(workers.sent[0].variables["spread_100m"]) == {1}

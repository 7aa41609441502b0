"""`gustline train`, `serve` and `models` as a user runs them, on simulated files."""

import signal
import socket

import httpx
import pytest

from agents.clock import HOUR, to_datetime
from stream.demo.simulation import simulate_farm
from stream.links.connections import Servers, broker_address, redis_address
from stream.links.embedded import running_servers
from stream.links.publishing import publishing
from tests.commands import gustline
from tests.workers import (
    FIRST_ISSUE,
    TRAINING_DAYS,
    WorkerProcess,
    eventually,
    site_events,
    site_named,
    write_config,
)

pytestmark = pytest.mark.anyio


def run(*arguments):
    done = gustline(None, *arguments)
    return done.returncode, done.stdout + done.stderr


async def get(url, **params):
    async with httpx.AsyncClient() as client:
        return await client.get(url, params=params, timeout=60)


async def forecast_issued(url, time):
    async def latest():
        answer = await get(f"{url}/api/forecasts/latest", site="north")
        return (
            answer.is_success
            and answer.json()["issue_time"][:19] == to_datetime(time).isoformat()[:19]
            and answer
        )

    return (await eventually(latest)).json()


async def test_train_serve_and_roll_back_on_the_embedded_servers(tmp_path):
    power = tmp_path / "power.csv"
    simulate_farm(TRAINING_DAYS).power.frame["power"].rename("power (MW)").to_csv(power)
    config = write_config(tmp_path, partitions=2)
    status, said = run("train", "--power", power, "--site", "north", "--capacity", "50MW", "--config", config)
    assert status == 0, said
    events = [event for _, event in site_events(site_named("north"), 3) if event.type == "readings"]

    with WorkerProcess(config, tmp_path / "first.log") as worker:
        url, servers = await worker.ready(), running_servers(tmp_path)
        assert worker.logged("using the embedded broker, whose log is not durable")
        async with publishing(servers) as publisher:
            await publisher.send_all(events[:-1])
        forecast = await forecast_issued(url, FIRST_ISSUE + HOUR)
        assert (forecast["unit"], forecast["capacity"]) == ("MW", 50) and forecast["model_version"] in said
        assert (await worker.stop())[0] == 0
    for address in (broker_address(servers.broker), redis_address(servers.redis)):
        with socket.socket() as probe:
            await eventually(lambda probe=probe, address=address: probe.connect_ex(address.hosts[0]))

    assert run("models", "rollback", "--site", "north", "--to", "generic", "--config", config)[0] == 0
    with WorkerProcess(config, tmp_path / "second.log") as worker:
        url = await worker.ready()
        async with publishing(running_servers(tmp_path)) as publisher:
            await publisher.send(events[-1])
        later = await forecast_issued(url, FIRST_ISSUE + 2 * HOUR)
        assert later["recent"][:-1] == forecast["recent"][1:] and later["model_version"] == "generic"
        worker.process.send_signal(signal.SIGINT)
        assert await worker.ended() == 0

    status, said = run("models", "list", "--config", config)
    assert status == 0 and forecast["model_version"] in said and "active  generic" in said
    status, said = run("train", "--power", power, "--site", "north", "--step", "30min", "--config", config)
    assert status == 1 and said.count("\n") == 1 and "has models for" in said


async def test_a_worker_that_makes_no_progress_fails_its_health_check_and_exits(
    servers, private_redis, tmp_path
):
    own = Servers(servers.broker, private_redis.url, servers.prefix)
    config = write_config(tmp_path, own, partitions=1, session_timeout="3s", stall_timeout="5s")
    with WorkerProcess(config, tmp_path / "worker.log") as worker:
        url = await worker.ready()
        private_redis.kill()

        async def complaint():
            answer = await get(f"{url}/healthz")
            return answer.status_code == 503 and answer.text

        assert "no progress" in await eventually(complaint)
        assert await worker.ended() == 1
        assert "stalled" in worker.log.read_text() and "Redis" in worker.log.read_text().splitlines()[-1]

"""Simulated sites and real workers, for the service's tests and benchmarks."""

import asyncio
import json
import signal
import subprocess
import time
from functools import cache

from aiokafka import AIOKafkaProducer

from agents.clock import DAY, HOUR
from agents.messages.inputs import WeatherRun
from agents.settings import SiteSettings
from agents.training import train
from state.status import read_statuses
from stream.demo.simulation import START, simulate_farm
from stream.links.connections import kafka_options, redis_client
from stream.links.topics import home_partition
from stream.service.plumbing.log import read_log
from stream.sources import feed
from tests.commands import GUSTLINE

TRAINING_DAYS = 18
FIRST_ISSUE = START + TRAINING_DAYS * DAY
PATIENCE_S = 240


def site_named(name, **settings):
    return SiteSettings(name=name, capacity_mw=50.0, **{"retrain": "never"} | settings)


def training_history(days=TRAINING_DAYS):
    """It ends at the first issue."""
    farm = simulate_farm(days, start=FIRST_ISSUE - days * DAY)
    return feed.history(site_named("any"), farm.power, [farm.weather], FIRST_ISSUE)


@cache
def trained_model(days=TRAINING_DAYS):
    """Simulated farms share their turbines and climate, so one model serves them all."""
    return train(site_named("any"), training_history(days))


def site_events(settings, hours, seed=0):
    """Timed events for that many issues, after three hours that come before the first."""
    farm = simulate_farm(TRAINING_DAYS + hours / 24 + 1, seed)
    until = FIRST_ISSUE + hours * HOUR
    return list(feed.events(settings, farm.power, [farm.weather], FIRST_ISSUE - 3 * HOUR, until))


def topic_of(event):
    return "weather" if isinstance(event, WeatherRun) else "scada"


async def send_raw(servers, topic, payload, key=None, partition=0):
    async with AIOKafkaProducer(**kafka_options(servers.broker)) as producer:
        await producer.send_and_wait(servers.topic(topic), payload, key, partition)


async def published(servers, topic, partitions=1, site=None):
    """The payloads on a topic, repeats included."""
    numbers = range(partitions) if site is None else [home_partition(site, partitions)]
    return [
        record.envelope.payload
        for number in numbers
        async for records in read_log(servers, topic, number)
        for record in records
        if site is None or record.key == site.encode()
    ]


async def statuses(servers):
    async with redis_client(servers.redis) as redis:
        return {status.name: status for status in await read_statuses(redis, servers.key_prefix)}


async def eventually(question, patience_s=PATIENCE_S, every_s=0.05):
    """The first true answer of a function, which may be a coroutine function."""
    until = time.monotonic() + patience_s
    while True:
        answer = question()
        if answer := await answer if asyncio.iscoroutine(answer) else answer:
            return answer
        if time.monotonic() > until:
            raise TimeoutError(f"still not so after {patience_s} s")
        await asyncio.sleep(every_s)


def write_config(folder, servers=None, portfolios=None, **keys):
    if servers:
        keys = {"broker": servers.broker, "redis": servers.redis, "prefix": servers.prefix} | keys
    lines = [f"{key} = {json.dumps(value)}" for key, value in ({"data": "."} | keys).items()]
    lines.append("http.port = 0")
    for name, sites in (portfolios or {}).items():
        lines += ["[[portfolios]]", f"name = {json.dumps(name)}", f"sites = {json.dumps(sites)}"]
    path = folder / "gustline.toml"
    path.write_text("\n".join([*lines, ""]))
    return path


class WorkerProcess:
    """`gustline serve`. As a context manager, it is killed at the end."""

    def __init__(self, config, log, command=GUSTLINE):
        self.log = log
        with log.open("wb") as file:
            self.process = subprocess.Popen([command, "serve", "--config", config], stderr=file, stdout=file)

    def logged(self, text):
        lines = self.log.read_text().splitlines(keepends=True)
        records = [json.loads(line) for line in lines if line.startswith("{") and line.endswith("\n")]
        return [record for record in records if record["message"].startswith(text)]

    async def ready(self):
        """The URL of its HTTP server."""
        await eventually(lambda: self.logged("ready") or self.process.poll() is not None)
        assert self.logged("ready"), self.log.read_text()
        return self.logged("ready")[0]["url"]

    async def ended(self):
        await eventually(lambda: self.process.poll() is not None, every_s=0.02)
        return self.process.returncode

    async def stop(self):
        """The exit status after SIGTERM, and the seconds that it took."""
        started = time.monotonic()
        self.process.send_signal(signal.SIGTERM)
        return await self.ended(), time.monotonic() - started

    def kill(self):
        self.process.kill()
        self.process.wait()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()

"""Whether a site's keys in Redis and the worker's memory level off over a year, with monthly retraining.

    python -m benchmarks.year [--months 12]

One simulated site is published a month at a time to a worker on an Apache Kafka and a Redis of the
benchmark's own. Sizes are taken on each month's last day, when the journal is at its longest, once all
that was committed has been published. Memory is taken then, and again once the record has been written.
"""

import argparse
import asyncio
from pathlib import Path
from tempfile import TemporaryDirectory

import httpx

from agents.clock import HOUR, format_time
from agents.ramp_agent import RampState
from agents.training import next_retraining
from benchmarks.fleet import redis_kilobytes, until_recorded
from state.models import ModelStore
from state.store import StateStore
from stream.links.connections import Servers, redis_client
from stream.links.publishing import publishing
from stream.service.drivers.forecasts import Served
from tests.servers import PrivateKafka, PrivateRedis
from tests.workers import (
    FIRST_ISSUE,
    WorkerProcess,
    eventually,
    site_events,
    site_named,
    trained_model,
    training_history,
    write_config,
)

SITE = site_named("Simulated", retrain="monthly")


async def metric(url, name):
    async with httpx.AsyncClient(trust_env=False) as client:
        lines = (await client.get(f"{url}/metrics", timeout=120)).text.splitlines()
    return sum(float(line.split()[-1]) for line in lines if line.startswith(name))


async def measure(folder, servers, months):
    store = ModelStore(folder)
    store.install(SITE, trained_model(), training_history())
    events = site_events(SITE, (months + 1) * 31 * 24)
    with WorkerProcess(write_config(folder, servers, partitions=1), folder / "worker.log") as worker:
        url, sent_until, month = await worker.ready(), 0, FIRST_ISSUE
        async with publishing(servers) as publisher, redis_client(servers.redis) as redis:

            async def is_at_rest():
                """An agent counts a step before its commit, and clears its outbox after it."""
                stores = [
                    StateStore(redis, servers.key_prefix, "forecast", Served),
                    StateStore(redis, servers.key_prefix, "ramp", RampState),
                ]
                forecasts, ramps = [(await one.load([SITE.name]))[SITE.name] for one in stores]
                is_committed = ramps.state and ramps.state.clock == sent_until
                return is_committed and not (forecasts.outbox or ramps.outbox)

            async def stream_until(end):
                nonlocal sent_until
                await publisher.send_all(event for time, event in events if sent_until < time <= end)
                sent_until, issues = end, (end - FIRST_ISSUE) // HOUR + 1

                async def is_done():
                    return await metric(url, 'gustline_step_seconds_count{agent="ramp"}') >= issues

                await eventually(is_done, every_s=1)
                await eventually(is_at_rest)

            for count in range(1, months + 1):
                month = next_retraining(SITE, month)
                await stream_until(month - HOUR)
                busy = await metric(url, "process_resident_memory_bytes") / 1e6
                await until_recorded(redis, servers.key_prefix)
                await asyncio.sleep(2)  # Freed memory goes back each second.
                memory = f"{busy:.0f}, then {await metric(url, 'process_resident_memory_bytes') / 1e6:.0f}"
                keys = len(await redis.keys(f"{servers.key_prefix}*"))
                sizes = await redis_kilobytes(redis, SITE.name)
                print(f"{format_time(month)[:10]}  worker {memory} MB  {keys} keys: {sizes}", flush=True)
                await stream_until(month)
                await eventually(lambda count=count: len(worker.logged("retrain")) >= count, 1800, every_s=1)
        print(*(record["message"] for record in worker.logged("retrain")), sep="\n")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--months", type=int, default=12)
    months = parser.parse_args().months
    with TemporaryDirectory() as name:
        folder = Path(name)
        with PrivateKafka(folder / "kafka") as kafka, PrivateRedis(folder / "redis") as redis:
            asyncio.run(measure(folder, Servers(kafka.url, redis.url), months))


if __name__ == "__main__":
    main()

"""A fleet that reports in the same second, through an Apache Kafka and a Redis of the benchmark's own.

    python -m benchmarks.fleet [--sites 1000] [--training-days 365] [--rounds 3] [--readings 300]

The sites are simulated, and share ten feeds. One model is trained; each site loads a copy of its own. A round
lasts from the first reading sent until a consumer has every site's ramp outlook, which is published with its
alerts. Latency is measured the same way, for single readings, with the whole fleet loaded.
"""

import argparse
import asyncio
import os
import statistics
import time
from collections import Counter
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

import httpx
import numpy as np
from aiokafka import AIOKafkaConsumer, TopicPartition

from agents.clock import HOUR
from state.models import ModelStore
from stream.links.connections import Servers, kafka_options, redis_client
from stream.links.publishing import publishing
from stream.links.topics import ensure_topics
from stream.replay import in_process
from tests.servers import PrivateKafka, PrivateRedis
from tests.workers import (
    FIRST_ISSUE,
    WorkerProcess,
    eventually,
    site_events,
    site_named,
    statuses,
    trained_model,
    write_config,
)

FEEDS = 10
PARTITIONS = 12
WARM_HOURS = 26
"""A site's state has its full size after a day."""


class Fleet:
    def __init__(self, sites, hours):
        self.sites = [site_named(f"Simulated {number}", retrain="monthly") for number in range(sites)]
        self.feeds = [site_events(site_named("feed"), hours, seed) for seed in range(FEEDS)]
        self.hours_sent = Counter()

    def next_hour(self, numbers):
        """The weather and the readings of each site's next issue."""
        events = []
        for number in numbers:
            hour = self.hours_sent[number]
            self.hours_sent[number] += 1
            first, last = FIRST_ISSUE + (hour - 1) * HOUR if hour else 0, FIRST_ISSUE + hour * HOUR
            name = {"site": self.sites[number].name}
            events += [
                one.model_copy(update=name) for at, one in self.feeds[number % FEEDS] if first < at <= last
            ]
        return [[one for one in events if one.type == kind] for kind in ("weather", "readings")]


def step_in_process(fleet, model):
    """CPU seconds for one hour of one site, with nothing stored or sent."""
    list(in_process.run(site_named("feed"), [model], fleet.feeds[0]))
    started = time.process_time()
    outputs = [one for events in fleet.feeds for one in in_process.run(site_named("feed"), [model], events)]
    return (time.process_time() - started) / sum(one.type == "forecast" for one in outputs)


async def metric(url, name):
    async with httpx.AsyncClient(trust_env=False) as client:
        lines = (await client.get(f"{url}/metrics", timeout=120)).text.splitlines()
    return sum(float(line.split()[-1]) for line in lines if line.startswith(name))


async def measure(folder, servers, flags):
    hours = WARM_HOURS + 2 * flags.rounds + 2 + flags.readings // flags.sites
    fleet, model, everyone = Fleet(flags.sites, hours), trained_model(flags.training_days), range(flags.sites)
    in_process_s = step_in_process(fleet, model) * flags.sites
    print(f"{flags.sites:,} sites, {os.cpu_count()} cores, load {os.getloadavg()[0]:.1f} at the start")
    print(f"in process, one core: {in_process_s:.2f} s for the fleet's hour", flush=True)

    await ensure_topics(servers, PARTITIONS)
    config, store = write_config(folder, servers), ModelStore(folder)
    async with (
        publishing(servers) as publisher,
        redis_client(servers.redis) as redis,
        AIOKafkaConsumer(**kafka_options(servers.broker), auto_offset_reset="earliest") as outlooks,
    ):
        outlooks.assign([TopicPartition(servers.topic("ramps"), number) for number in range(PARTITIONS)])

        async def hour_of(numbers):
            weather, readings = fleet.next_hour(numbers)
            await publisher.send_all(weather)
            started, waiting = time.perf_counter(), len(numbers)
            await publisher.send_all(readings)
            async with asyncio.timeout(600):
                while waiting > 0:
                    waiting -= sum(map(len, (await outlooks.getmany(timeout_ms=1000)).values()))
            return time.perf_counter() - started

        async def rounds(label, urls):
            cpu = sum([await metric(url, "process_cpu_seconds_total") for url in urls])
            seconds = [await hour_of(everyone) for _ in range(flags.rounds)]
            cpu = sum([await metric(url, "process_cpu_seconds_total") for url in urls]) - cpu
            median = statistics.median(seconds)
            print(
                f"{label}: {median:.2f} s (median; longest {max(seconds):.2f}), "
                f"{median / in_process_s:.2f} times in process; "
                f"the workers used {cpu / flags.rounds:.2f} s of CPU a round",
                flush=True,
            )

        async def has_loaded(urls):
            return sum([await sites_of(url) for url in urls]) == flags.sites

        with ExitStack() as workers:
            store.install(fleet.sites[0], model)
            first = await workers.enter_context(WorkerProcess(config, folder / "first.log")).ready()
            await hour_of([0])
            memory = await metric(first, "process_resident_memory_bytes")
            for site in fleet.sites[1:]:
                store.install(site, model)
            await hour_of(everyone[1:])
            for _ in range(WARM_HOURS - 1):
                await hour_of(everyone)

            received = (await redis.info("stats"))["total_net_input_bytes"]
            await rounds("one worker", [first])
            received = (await redis.info("stats"))["total_net_input_bytes"] - received
            memory = await metric(first, "process_resident_memory_bytes") - memory
            print(f"worker memory: {memory / (flags.sites - 1) / 1e6:.2f} MB a site, with its model")
            print(f"sent to Redis: {received / flags.rounds / flags.sites / 1e3:.1f} kB a step")
            print("Redis, one site:", await redis_kilobytes(redis, f"*:{fleet.sites[0].name}"))

            second = await workers.enter_context(WorkerProcess(config, folder / "second.log")).ready()
            await eventually(lambda: has_loaded([first, second]), every_s=1)
            await skip_repeats(outlooks)
            await hour_of(everyone)
            await rounds(
                f"two workers ({await sites_of(first)} and {await sites_of(second)} sites)", [first, second]
            )

            latencies = []
            for number in range(flags.readings):
                await asyncio.sleep(0.1)
                latencies.append(1000 * await hour_of([number % flags.sites]))
            middle, high, highest = np.percentile(latencies, [50, 99, 100])
            print(
                f"reading to alert, idle: median {middle:.0f} ms, p99 {high:.0f} ms, longest {highest:.0f} ms"
            )
            clocks = {name: status.clock for name, status in (await statuses(servers)).items()}
            assert clocks == {
                site.name: FIRST_ISSUE + (fleet.hours_sent[number] - 1) * HOUR
                for number, site in enumerate(fleet.sites)
            }


async def sites_of(url):
    async with httpx.AsyncClient(trust_env=False) as client:
        return (await client.get(f"{url}/metrics", timeout=120)).text.count("\ngustline_site_live{")


async def skip_repeats(outlooks):
    while await outlooks.getmany(timeout_ms=1000):
        pass


async def redis_kilobytes(redis, pattern):
    """By kind of key."""
    sizes = Counter()
    async for key in redis.scan_iter(pattern, count=1000):
        sizes[key.decode().split(":")[1]] += await redis.memory_usage(key, samples=0) or 0
    return ", ".join(f"{kind} {size / 1e3:.0f} kB" for kind, size in sorted(sizes.items()) if size >= 1000)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sites", type=int, default=1000)
    parser.add_argument("--training-days", type=int, default=365)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--readings", type=int, default=300, help="how many to measure latency with")
    flags = parser.parse_args()
    with TemporaryDirectory() as name:
        folder = Path(name)
        with PrivateKafka(folder / "kafka") as kafka, PrivateRedis(folder / "redis") as redis:
            asyncio.run(measure(folder, Servers(kafka.url, redis.url), flags))


if __name__ == "__main__":
    main()

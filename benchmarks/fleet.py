"""A fleet that reports in the same second, through an Apache Kafka and a Redis of the benchmark's own.

    python -m benchmarks.fleet [--sites 10000] [--workers 2] [--rounds 2] [--readings 100]

The sites are simulated, and share ten feeds. They form portfolios of 100, and a tenth of them one more. One
model is trained; each site loads a copy of its own. Each starts with the state and archive that a day of its
feed leaves. A first round, which is not timed, loads them.

A round lasts from the first reading sent until a consumer has the ramp outlook of every site and portfolio,
which is published with its alerts. Just before it, the same hour's steps are timed in process, in CPU time.
Latency is measured as a round is, for single readings.
"""

import argparse
import asyncio
import os
import time
from collections import Counter, defaultdict
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import httpx
import numpy as np
from aiokafka import AIOKafkaConsumer, TopicPartition

from agents.clock import HOUR
from agents.forecast_agent import SiteState, forecast_agent
from agents.portfolio.joining import contributions
from agents.portfolio.roster import portfolio_of
from agents.portfolio_agent import PortfolioState, portfolio_agent
from agents.ramp_agent import RampState, ramp_agent
from agents.settings import PortfolioSettings
from state.archive import Archive
from state.catalogue import shape
from state.codec import encode
from state.models import ModelStore
from state.spool import Spool
from state.store import Change, Snapshot, StateStore, initialise
from stream.links.connections import Servers, kafka_options, redis_client
from stream.links.publishing import publishing
from stream.links.topics import ensure_topics
from stream.service.drivers.forecasts import Served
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
GROUP = 100
PARTITIONS = 12
WARM_HOURS = 26
"""A state has its full size after a day."""


class Fleet:
    """The agents in process, with nothing stored or sent."""

    def __init__(self, sites, hours, model):
        self.model = model
        self.sites = [site_named(f"Simulated {number:06}", retrain="monthly") for number in range(sites)]
        self.feeds = [site_events(site_named("feed"), hours, seed) for seed in range(FEEDS)]
        groups = {f"Group {k // GROUP}": self.sites[k : k + GROUP] for k in range(0, sites, GROUP)}
        self.portfolios, self.member_of = {}, defaultdict(list)
        for name, members in (groups | {"Region": self.sites[: sites // 10]}).items():
            by_name = {site.name: site for site in members}
            self.portfolios[name] = portfolio_of(PortfolioSettings(name=name, sites=tuple(by_name)), by_name)
            for site in members:
                self.member_of[site.name].append(name)
        self.states = defaultdict(lambda: (SiteState(), RampState()))
        self.totals = defaultdict(PortfolioState)

    def events(self, number, hour):
        first, last = FIRST_ISSUE + (hour - 1) * HOUR if hour else 0, FIRST_ISSUE + hour * HOUR
        name = {"site": self.sites[number].name}
        return [
            (at, one.model_copy(update=name)) for at, one in self.feeds[number % FEEDS] if first < at <= last
        ]

    def step_site(self, number, events):
        site, (state, ramps), outputs = self.sites[number], self.states[number], []
        for at, event in events:
            outcome = forecast_agent(
                site, lambda now: self.model if now >= FIRST_ISSUE else None, state, event, at
            )
            state = outcome.state
            for forecast in outcome.forecasts:
                ramps, messages = ramp_agent(site, self.model.ramps, ramps, forecast)
                outputs += [forecast, *messages]
        self.states[number] = state, ramps
        return outputs

    def step_portfolios(self, forecast, names):
        for one in contributions(forecast, names):
            self.totals[one.site] = portfolio_agent(
                self.portfolios[one.site], self.totals[one.site], one
            ).state

    def warm_up(self):
        """A day of each feed, one group and the region, which the rest copy. Returns the feeds' outputs."""
        outputs, group = defaultdict(list), self.portfolios["Group 0"]
        for hour in range(WARM_HOURS):
            latest = [self.step_site(number, self.events(number, hour)) for number in range(FEEDS)]
            for number, site in enumerate(self.sites[: max(GROUP, len(self.sites) // 10)]):
                names = [name for name in self.member_of[site.name] if name in ("Group 0", "Region")]
                self.step_portfolios(latest[number % FEEDS][0].model_copy(update={"site": site.name}), names)
            for number, its in enumerate(latest):
                outputs[number] += its
        self.states.update({number: self.states[number % FEEDS] for number in range(len(self.sites))})
        state = self.totals["Group 0"]
        for name in self.portfolios.keys() - {"Region"}:
            members = self.portfolios[name].members
            renamed = dict(zip(group.members, members, strict=True))
            kept = {
                f"{key.split('/')[0]}/{renamed[key.split('/')[1]]}": one
                for key, one in state.join.kept.items()
            }
            self.totals[name] = replace(state, members=members, join=replace(state.join, kept=kept))
        return [one for its in outputs.values() for one in its]

    def cpu_seconds(self, hour):
        inputs = [self.events(number, hour) for number in range(len(self.sites))]
        started = time.thread_time()
        for number, events in enumerate(inputs):
            forecast = self.step_site(number, events)[0]
            self.step_portfolios(forecast, self.member_of[forecast.site])
        return time.thread_time() - started


def store_models(fleet, folder):
    """Links spare the disk, and the sync of each file."""
    store, first = ModelStore(folder), fleet.sites[0]
    store.install(first, fleet.model)
    catalogue, (model,) = store.catalogue(first.name), store.folder(first.name).glob("model-*")
    for site in fleet.sites[1:]:
        store.folder(site.name).mkdir()
        (store.folder(site.name) / model.name).hardlink_to(model)
        store.catalogue_path(site.name).write_bytes(
            encode(replace(catalogue, settings_json=site.model_dump_json()))
        )


async def store_states(fleet, outputs, redis, prefix):
    async def commit(agent, states):
        for name, state in states.items():
            await StateStore(redis, prefix, agent, type(state)).commit(
                [Change(name, Snapshot(0, None), state)]
            )

    firsts = {site.name: fleet.states[number] for number, site in enumerate(fleet.sites[:FEEDS])}
    await initialise(redis, prefix)
    await commit("forecast", {name: Served(shape(fleet.sites[0]), its[0]) for name, its in firsts.items()})
    await commit("ramp", {name: its[1] for name, its in firsts.items()})
    await commit("portfolio", fleet.totals)
    await Archive(redis, prefix).add(outputs)
    for number, name in enumerate(firsts):
        pipeline = redis.pipeline(transaction=False)
        for key in await redis.keys(f"*:{name}"):
            for site in fleet.sites[number + FEEDS :: FEEDS]:
                pipeline.copy(key, key.decode().replace(name, site.name))
        await pipeline.execute()


def cpu_seconds(process):
    fields = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def stolen_seconds():
    """The time for which a virtual machine's host has kept its cores from it."""
    return int(Path("/proc/stat").read_text().split()[8]) / os.sysconf("SC_CLK_TCK") / os.cpu_count()


def peak_gigabytes(process):
    return int(Path(f"/proc/{process.pid}/status").read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e9


async def sites_of(url):
    async with httpx.AsyncClient(trust_env=False) as client:
        return (await client.get(f"{url}/metrics", timeout=120)).text.count("\ngustline_site_live{")


async def until_recorded(redis, prefix):
    async def is_empty():
        return not await Spool(redis, prefix).size()

    await eventually(is_empty)


async def redis_kilobytes(redis, name):
    """By kind of key."""
    sizes = Counter()
    for key in await redis.keys(f"*:{name}"):
        sizes[key.decode().split(":")[1]] += await redis.memory_usage(key, samples=0) or 0
    return ", ".join(f"{kind} {size / 1e3:,.0f} kB" for kind, size in sorted(sizes.items()) if size >= 1000)


async def measure(folder, servers, server_processes, flags):
    began, count = time.monotonic(), flags.sites

    def say(text):
        print(f"{time.monotonic() - began:4.0f} s  {text}", flush=True)

    last_round = WARM_HOURS + flags.rounds
    fleet = Fleet(count, last_round + 2, trained_model(flags.training_days))
    machine = f"{os.cpu_count()} cores, load {os.getloadavg()[0]:.1f}"
    say(f"{count:,} sites, {len(fleet.portfolios)} portfolios, {machine}")
    await ensure_topics(servers, PARTITIONS)
    store_models(fleet, folder)
    config = write_config(folder, servers, {name: one.members for name, one in fleet.portfolios.items()})
    async with (
        publishing(servers) as publisher,
        redis_client(servers.redis) as redis,
        AIOKafkaConsumer(**kafka_options(servers.broker), auto_offset_reset="earliest") as outlooks,
    ):
        await store_states(fleet, fleet.warm_up(), redis, servers.key_prefix)
        fleet.cpu_seconds(WARM_HOURS)
        outlooks.assign([TopicPartition(servers.topic("ramps"), number) for number in range(PARTITIONS)])

        async def hour_of(numbers, hour, portfolios=()):
            events = [event for number in numbers for _, event in fleet.events(number, hour)]
            waiting = {name.encode() for name in (*(one.site for one in events), *portfolios)}
            await publisher.send_all(one for one in events if one.type == "weather")
            started = time.perf_counter()
            await publisher.send_all(one for one in events if one.type == "readings")
            async with asyncio.timeout(900):
                while waiting:
                    batches = (await outlooks.getmany(timeout_ms=1000)).values()
                    waiting -= {record.key for batch in batches for record in batch}
            return time.perf_counter() - started, len(events) > len(numbers)

        with ExitStack() as stack:
            workers = [
                stack.enter_context(WorkerProcess(config, folder / f"{k}.log")) for k in range(flags.workers)
            ]
            urls = [await worker.ready() for worker in workers]
            await hour_of(range(count), WARM_HOURS, fleet.portfolios)
            await until_recorded(redis, servers.key_prefix)
            say(f"loaded; the workers have {[await sites_of(url) for url in urls]} sites and portfolios")
            while await outlooks.getmany(timeout_ms=1000):
                pass  # Repeats from a rebalance.

            parts = {"workers": [one.process for one in workers]} | server_processes
            for hour in range(WARM_HOURS + 1, last_round + 1):
                in_process_s = await asyncio.to_thread(fleet.cpu_seconds, hour)
                before = {part: sum(map(cpu_seconds, its)) for part, its in parts.items()}
                received = (await redis.info("stats"))["total_net_input_bytes"]
                stolen = stolen_seconds()
                seconds, with_weather = await hour_of(range(count), hour, fleet.portfolios)
                published, stolen = time.perf_counter(), stolen_seconds() - stolen
                await until_recorded(redis, servers.key_prefix)
                received = (await redis.info("stats"))["total_net_input_bytes"] - received
                say(
                    f"a round{' with new weather' * with_weather}: {seconds:.1f} s, "
                    f"of which the host took {stolen:.1f}; "
                    f"{seconds / in_process_s:.2f} times the {in_process_s:.1f} s in process; "
                    f"all in the record {time.perf_counter() - published:.1f} s later"
                )
                used = {part: sum(map(cpu_seconds, its)) - before[part] for part, its in parts.items()}
                shares = ", ".join(f"{part} {1000 * cpu / count:.2f} ms" for part, cpu in used.items())
                say(f"  CPU a site: {shares}; sent to Redis: {received / count / 1e3:.1f} kB")

            peaks = {part: sum(map(peak_gigabytes, its)) for part, its in parts.items()}
            say("peak memory: " + ", ".join(f"{part} {peak:.2f} GB" for part, peak in peaks.items()))
            for name in (fleet.sites[0].name, "Group 0", "Region"):
                say(f"Redis, {name}: {await redis_kilobytes(redis, name)}")
            clocks = Counter(status.clock for status in (await statuses(servers)).values())
            assert clocks == {FIRST_ISSUE + last_round * HOUR: count + len(fleet.portfolios)}

            latencies = []
            for number in range(0, count, max(1, count // flags.readings)):
                await asyncio.sleep(0.1)
                latencies.append(1000 * (await hour_of([number], last_round + 1))[0])
            middle, high, highest = np.percentile(latencies, [50, 99, 100])
            say(
                f"reading to alert, idle: median {middle:.0f} ms, p99 {high:.0f} ms, longest {highest:.0f} ms"
            )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sites", type=int, default=10_000, help=f"a multiple of {GROUP}")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--rounds", type=int, default=2)
    parser.add_argument("--training-days", type=int, default=365)
    parser.add_argument("--readings", type=int, default=100, help="how many to measure latency with")
    flags = parser.parse_args()
    with TemporaryDirectory() as name:
        folder = Path(name)
        with PrivateKafka(folder / "kafka") as kafka, PrivateRedis(folder / "redis") as redis:
            processes = {"Redis": [redis], "Kafka": [kafka]}
            asyncio.run(measure(folder, Servers(kafka.url, redis.url), processes, flags))


if __name__ == "__main__":
    main()

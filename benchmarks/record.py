"""Whether the record equals the topics after a year with kills, its size, and how fast it gives bids.

    python -m benchmarks.record [--days 365] [--kills 6] [--horizon 48h]

One simulated site, whose feed has gaps, late and corrected readings, and schedules, goes through a worker on
an Apache Kafka and a Redis of the benchmark's own.
"""

import argparse
import asyncio
import statistics
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import httpx

from agents.clock import DAY, to_datetime
from agents.training import train
from state.models import ModelStore
from stream.links.connections import Servers
from stream.service.upkeep.recording import TIDY_EVERY_S
from tests.faults import untidy_events
from tests.recorded_run import compare, stream_with_kills
from tests.servers import PrivateKafka, PrivateRedis
from tests.workers import FIRST_ISSUE, site_named, training_history, write_config

REQUESTS = 9


async def time_bids(url, site, days):
    async with httpx.AsyncClient(base_url=url, timeout=60, trust_env=False) as api:
        for first, count in ((days // 2, 1), (1, days)):
            query = {"site": site.name, "day": f"{to_datetime(FIRST_ISSUE + first * DAY):%F}", "days": count}
            query |= {"timezone": "Europe/Berlin", "step": "15min", "format": "csv"}
            seconds = []
            for _ in range(REQUESTS):
                started = time.perf_counter()
                response = (await api.get("/api/day-ahead", params=query)).raise_for_status()
                seconds.append(time.perf_counter() - started)
            print(
                f"{count} day(s) of bids, {len(response.text.splitlines()) - 1:,} rows: "
                f"median {statistics.median(seconds):.3f} s, longest {max(seconds):.3f} s"
            )


async def measure(folder, servers, options):
    site = site_named("Simulated", horizon=options.horizon)
    ModelStore(folder).install(site, train(site, training_history()))
    config = write_config(folder, servers, partitions=1, session_timeout="3s")
    events = untidy_events(site, options.days * 24, seed=0, corrections=True)
    with await stream_with_kills(config, servers, site, events, options.kills) as worker:
        await asyncio.sleep(1.5 * TIDY_EVERY_S)
        await time_bids(await worker.ready(), site, options.days)
        await worker.stop()
    found = await compare(folder, servers, site)
    for table, rows in found.rows.items():
        sizes = [file.stat().st_size for file in folder.glob(f"record/{table}/*/*.parquet")]
        print(f"{table:13}{rows:9,} rows{len(sizes):4} files{sum(sizes) / 1e6:8.2f} MB")
    print(f"{options.kills} kills, {found.repeats} messages published twice, {len(found.wrong)} wrong")
    print(*found.wrong[:20], sep="\n")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--days", type=int, default=365)
    parser.add_argument("--kills", type=int, default=6)
    parser.add_argument("--horizon", default="48h")
    options = parser.parse_args()
    with TemporaryDirectory() as name:
        folder = Path(name)
        with PrivateKafka(folder / "kafka") as kafka, PrivateRedis(folder / "redis") as redis:
            asyncio.run(measure(folder, Servers(kafka.url, redis.url), options))


if __name__ == "__main__":
    main()

"""Faults of every kind, on three Apache Kafka brokers and a Redis of its own, against an unbroken run.

    python -m benchmarks.faults [--faults 120] [--sites 12] [--seed 1] [--keep FOLDER]

The sites are simulated. It exits with 1 if any output is missing, differs or should not be there.
"""

import argparse
import asyncio
import logging
import os
import statistics
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.faults import FaultRun
from tests.servers import PrivateCluster, PrivateRedis

HOURS_PER_FAULT = 6


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--faults", type=int, default=120)
    parser.add_argument("--sites", type=int, default=12)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--keep", type=Path, help="a new folder for the logs and data")
    flags = parser.parse_args()
    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)
    with TemporaryDirectory() as temporary:
        folder = flags.keep or Path(temporary)
        with PrivateCluster(folder / "kafka") as kafka, PrivateRedis(folder / "redis") as redis:
            run = FaultRun(folder, kafka, redis, flags.sites, flags.faults, HOURS_PER_FAULT, flags.seed, say)
            report = asyncio.run(run.run())

    print(f"\n{os.cpu_count()} cores, load {os.getloadavg()[2]:.1f}")
    print("fault      count  seconds to catch up: median  longest")
    for kind, seconds in sorted(report.recovery_s.items()):
        print(f"{kind:9} {len(seconds):6} {statistics.median(seconds):28.1f} {max(seconds):8.1f}")
    print("leaders lost:", ", ".join(f"{count} of {topic}" for topic, count in report.leaders_lost.items()))
    print("expected:", ", ".join(f"{count:,} {topic}" for topic, count in report.expected.items()))
    print(f"published again, with the same id: {report.repeats:,}")
    if report.stops:
        statuses, seconds = zip(*report.stops, strict=True)
        print(f"SIGTERM: {len(seconds)} stops, longest {max(seconds):.1f} s, exit statuses {set(statuses)}")
    print(
        f"workers that ended by themselves: {len(report.unplanned_exits)}", *report.unplanned_exits, sep="\n"
    )
    print(f"losses that workers reported: {len(report.reported_losses)}", *report.reported_losses, sep="\n")
    wrong = {"missing": report.missing, "differing": report.differing, "unexpected": report.unexpected}
    for name, ids in wrong.items():
        print(f"{name}: {len(ids)}", *ids[:5])
    sys.exit(any(wrong.values()))


def say(text):
    print(text, flush=True)


if __name__ == "__main__":
    main()

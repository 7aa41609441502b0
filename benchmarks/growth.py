"""How time and memory grow with ten times the sites, history, scenarios and horizon, on a simulated farm.

    python benchmarks/growth.py

Time is CPU time on one thread. Memory is the peak that Python and numpy allocate, from a second run.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import time
import tracemalloc
from unittest.mock import patch

from backtest import print_heading, print_row

from agents.clock import DAY
from agents.settings import SiteSettings
from agents.training import train
from stream.demo.simulation import simulate_farm
from stream.replay import in_process
from stream.sources import feed

FARM = simulate_farm(days=1000)
TRAINED_UNTIL = FARM.start + 100 * DAY


def site(**choices):
    return SiteSettings(name="simulated", capacity_mw=FARM.capacity_mw, **choices)


def training(days):
    return lambda: train(site(), feed.history(site(), FARM.power, [FARM.weather], FARM.start + days * DAY))


def stepping(sites=1, scenarios=1000, horizon="24h"):
    """Four days of steps, with the states of all sites alive at once."""
    settings = site(horizon=horizon)
    model = train(settings, feed.history(settings, FARM.power, [FARM.weather], TRAINED_UNTIL))
    events = list(feed.events(settings, FARM.power, [FARM.weather], TRAINED_UNTIL, TRAINED_UNTIL + 4 * DAY))

    def job():
        # The number of scenarios is not a setting.
        with patch("agents.ramp_agent.SCENARIOS", scenarios):
            for _ in zip(*(in_process.run(settings, [model], events) for _ in range(sites)), strict=True):
                pass

    job()
    return job


def measure(job):
    started = time.process_time()
    job()
    seconds = time.process_time() - started
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return seconds, peak


def main():
    print_heading("Ten times the", "Time (s)", "Growth", "Memory (MB)", "Growth")
    for name, small, large in (
        ("Sites, 5 to 50", stepping(sites=5), stepping(sites=50)),
        ("Training history, 100 to 1,000 days", training(100), training(1000)),
        ("Scenarios, 1,000 to 10,000", stepping(), stepping(scenarios=10_000)),
        ("Horizon, 7 to 70 h", stepping(horizon="7h"), stepping(horizon="70h")),
    ):
        pairs = zip(measure(small), measure(large), strict=True)
        cells = [(f"{before:.2f} to {after:.2f}", f"{after / before:.1f}x") for before, after in pairs]
        print_row(name, *cells[0], *cells[1])


if __name__ == "__main__":
    main()

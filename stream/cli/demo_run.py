"""The demo: train on simulated history, start the embedded servers and a worker, and feed them."""

import asyncio
import heapq
import signal
import time
from collections.abc import AsyncIterator, Iterator
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from rich.console import Console

from agents.clock import DAY, HOUR, to_seconds
from agents.messages.forecast import Forecast
from agents.messages.ramps import Alert
from agents.settings import SiteSettings
from agents.training import train
from state.models import ModelStore
from stream.cli.demo_screen import Screen
from stream.cli.display import SHOWN
from stream.config import Config
from stream.connections import Servers
from stream.feed import Timed, events, history
from stream.logs import configure_logs
from stream.publishing import publishing
from stream.servers.embedded import embedded_servers
from stream.servers.process import free_port
from stream.service.worker import running
from stream.simulation import SimulatedFarm, simulate_farm
from stream.watching import watching
from stream.web.settings import HttpSettings

CAPACITIES_MW = {"Simulated ridge": 50.0, "Simulated coast": 120.0, "Simulated plain": 24.0}
TRAINING_DAYS = 45
PAST_DAYS = 21
"""The stream starts this long ago. Once it has caught up, it goes on in real time."""
FUTURE_DAYS = 7
HOURS_WITHOUT_TERMINAL = 24

Farms = dict[SiteSettings, SimulatedFarm]


def run_demo(hours: int | None) -> None:
    console = Console(highlight=False)
    if hours is None and not console.is_terminal:
        hours = HOURS_WITHOUT_TERMINAL
    configure_logs("error")
    for ending in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(ending, lambda *_: signal.raise_signal(signal.SIGINT))

    start = (int(time.time()) // DAY - PAST_DAYS) * DAY
    with suppress(KeyboardInterrupt), TemporaryDirectory(prefix="gustline-demo-") as folder:
        console.print(f"Training on {TRAINING_DAYS} simulated days. The first run also compiles.")
        farms = _simulate(start)
        _train(farms, start, ModelStore(Path(folder)))
        console.print("Starting the embedded broker, Valkey and a Faust worker.")
        http = HttpSettings(port=free_port(HttpSettings().port))
        config = Config(data=Path(folder), partitions=1, session_timeout=4, http=http)
        with embedded_servers(config.data) as servers:
            last = start + (hours * HOUR if hours else (PAST_DAYS + FUTURE_DAYS) * DAY)
            asyncio.run(_stream(config, servers, farms, start, last, console))
    console.print("The servers have stopped. To try your own files: gustline replay --help")


def _simulate(start: int) -> Farms:
    days, first = TRAINING_DAYS + PAST_DAYS + FUTURE_DAYS, start - TRAINING_DAYS * DAY
    return {
        SiteSettings(name=name, capacity_mw=capacity, retrain="never"): simulate_farm(
            days, seed, first, capacity
        )
        for seed, (name, capacity) in enumerate(CAPACITIES_MW.items())
    }


def _train(farms: Farms, until: int, store: ModelStore) -> None:
    """The farms have the same turbines and climate, so the model of the first serves all."""
    settings, farm = next(iter(farms.items()))
    model = train(settings, history(settings, farm.power, [farm.weather], until))
    for settings in farms:
        store.install(settings, model)


def _events(farms: Farms, start: int, last: int) -> Iterator[Timed]:
    """A day of readings comes first, for the first forecast to start from."""
    feeds = [events(site, farm.power, [farm.weather], start - DAY, last + 1) for site, farm in farms.items()]
    return heapq.merge(*feeds, key=lambda timed: timed[0])


async def _stream(
    config: Config, servers: Servers, farms: Farms, start: int, last: int, console: Console
) -> None:
    speed = HOUR / 2 if console.is_terminal else 4 * HOUR
    async with (
        running(config, servers) as worker,
        watching(servers, "forecasts", "alerts") as payloads,
        publishing(servers) as publisher,
    ):
        with Screen(console, worker.url, [site.name for site in farms]) as screen:
            feeding = asyncio.create_task(publisher.send_paced(_events(farms, start, last), start, speed))
            showing = asyncio.create_task(_show(payloads, screen, len(farms), last))
            tasks = {feeding, showing, asyncio.create_task(worker.failure())}
            try:
                while not showing.done():
                    done, tasks = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
                    for task in done:
                        task.result()
            finally:
                for task in tasks:
                    task.cancel()


async def _show(payloads: AsyncIterator[bytes], screen: Screen, sites: int, last: int) -> None:
    """Until every site's last forecast has come."""
    finished = set()
    async for payload in payloads:
        message = SHOWN.validate_json(payload)
        if isinstance(message, Forecast | Alert):
            screen.show(message)
        if isinstance(message, Forecast) and to_seconds(message.issue_time) == last:
            finished.add(message.site)
            if len(finished) == sites:
                return

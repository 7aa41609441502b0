"""The demo: train on simulated history, start the embedded servers and a worker, and feed them."""

import asyncio
import heapq
import signal
import time
from collections.abc import Coroutine, Iterator
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from rich.console import Console

from agents.clock import DAY, HOUR, to_seconds
from agents.messages.forecast import Forecast
from agents.messages.ramps import Alert, RampOutlook
from agents.settings import PortfolioSettings, SiteSettings
from agents.training import train
from state.models import ModelStore
from stream.config.http import HttpSettings
from stream.config.loading import Config
from stream.demo.screen import Screen
from stream.demo.simulation import SimulatedFarm, simulate_farm
from stream.links.child_process import free_port
from stream.links.connections import Servers
from stream.links.embedded import embedded_servers
from stream.links.publishing import publishing
from stream.links.watching import watching
from stream.logs import configure_logs
from stream.replay import in_process
from stream.service.worker import running
from stream.sources.feed import Timed, events, history
from stream.terminal.messages import SHOWN

CAPACITIES_MW = {"Simulated coast": 120.0, "Simulated ridge": 50.0, "Simulated plain": 24.0}
"""In the order in which the weather reaches them."""
PORTFOLIO = PortfolioSettings(name="Simulated region", sites=tuple(CAPACITIES_MW))
TRAINING_DAYS = 45
PAST_DAYS = 21
"""The stream starts this long ago. Once it has caught up, it goes on in real time."""
FUTURE_DAYS = 7
HOURS_WITHOUT_TERMINAL = 24
_LAST_ALERTS_S = 0.5
"""The last alerts are sent with the last ramp outlooks, but on another topic."""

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
        config = Config(
            data=Path(folder), partitions=1, session_timeout=4, http=http, portfolios=(PORTFOLIO,)
        )
        with embedded_servers(config.data) as servers:
            last = start + (hours * HOUR if hours else (PAST_DAYS + FUTURE_DAYS) * DAY)
            asyncio.run(_stream(config, servers, farms, start, last, console))
    console.print("The servers have stopped. To try your own files: gustline replay --help")


def _simulate(start: int) -> Farms:
    days, first = TRAINING_DAYS + PAST_DAYS + FUTURE_DAYS, start - TRAINING_DAYS * DAY
    return {
        SiteSettings(name=name, capacity_mw=capacity, retrain="never"): simulate_farm(
            days, start=first, capacity_mw=capacity, downwind=place
        )
        for place, (name, capacity) in enumerate(CAPACITIES_MW.items())
    }


def _train(farms: Farms, until: int, store: ModelStore) -> None:
    """The farms have the same turbines and climate, so the model of the first serves all."""
    settings, farm = next(iter(farms.items()))
    model = train(settings, history(settings, farm.power, [farm.weather], until))
    for settings in farms:
        store.install(settings, model)
    # A few steps now, so that the stream does not stop later for the rest of the compiling.
    list(in_process.run(settings, [model], _events({settings: farms[settings]}, until, until + 2 * HOUR)))


def _events(farms: Farms, start: int, last: int) -> Iterator[Timed]:
    """A day of readings comes first, for the first forecast to start from."""
    feeds = [events(site, farm.power, [farm.weather], start - DAY, last + 1) for site, farm in farms.items()]
    return heapq.merge(*feeds, key=lambda timed: timed[0])


async def _stream(
    config: Config, servers: Servers, farms: Farms, start: int, last: int, console: Console
) -> None:
    speed = HOUR / 2 if console.is_terminal else 4 * HOUR
    names = [PORTFOLIO.name, *CAPACITIES_MW]
    unfinished = set(names)
    async with (
        running(config, servers) as worker,
        watching(servers, "forecasts", "ramps", "alerts") as payloads,
        publishing(servers) as publisher,
    ):

        async def feed() -> None:
            await publisher.send_paced(_events(farms, start, last), start, speed)
            while unfinished:
                await asyncio.sleep(0.1)
            await asyncio.sleep(_LAST_ALERTS_S)

        async def show(screen: Screen) -> None:
            async for payload in payloads:
                message = SHOWN.validate_json(payload)
                if isinstance(message, Forecast | Alert):
                    screen.show(message)
                elif isinstance(message, RampOutlook) and to_seconds(message.issue_time) == last:
                    unfinished.discard(message.site)

        with Screen(console, worker.url, names) as screen:
            await _until_one_ends(feed(), show(screen), worker.failure())


async def _until_one_ends(*jobs: Coroutine[None, None, None]) -> None:
    tasks = [asyncio.create_task(job) for job in jobs]
    try:
        await next(asyncio.as_completed(tasks))
    finally:
        for task in tasks:
            task.cancel()

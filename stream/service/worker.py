"""A worker from start to stop."""

import asyncio
import logging
from collections.abc import AsyncIterator, Callable, Collection, Sequence
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from functools import partial

from redis.exceptions import RedisError

from agents.errors import GustlineError
from state.archive import Archive
from state.status import read_statuses
from state.store import Emptied, initialise, is_initialised, rebuilding_key
from state.webhook_queue import WebhookQueue
from stream.config.loading import Config
from stream.links.connections import Servers, redis_client
from stream.links.publishing import publishing
from stream.links.topics import committed_offsets, group_name, home_partition
from stream.record.reader import RecordReader
from stream.service.drivers.forecasts import status_of
from stream.service.drivers.live import LiveForecastDriver, WebhookAgent
from stream.service.drivers.portfolios import LivePortfolioDriver
from stream.service.drivers.ramps import RampDriver
from stream.service.plumbing.app import Agent, App, Chore, faust_app
from stream.service.plumbing.runtime import REDIS_TIMEOUT_S, Runtime, connected
from stream.service.upkeep.monitor import Monitor
from stream.service.upkeep.recording import Scribe
from stream.service.upkeep.retraining import retrain_when_due
from stream.service.upkeep.weather_poller import poll_weather
from stream.web.app import create_app
from stream.web.backend import Backend
from stream.web.server import serving
from stream.webhooks.dispatcher import Dispatcher

_log = logging.getLogger(__name__)

_LEAVING_S = 2


@dataclass
class Worker:
    runtime: Runtime
    app: App
    tasks: list[asyncio.Task[None]]
    url: str = ""

    async def failure(self) -> None:
        """Waits for as long as the worker runs, and raises what ends it."""
        done, _ = await asyncio.wait(self.tasks, return_when=asyncio.FIRST_COMPLETED)
        task = done.pop()
        if self.app.crash_reason:
            raise GustlineError(f"reading from the broker has failed: {self.app.crash_reason!r}")
        if not task.cancelled():
            task.result()
        raise GustlineError(f"a part of the worker has ended: {task.get_coro()!r}")

    async def wait_until(self, condition: Callable[[], object]) -> None:
        while not condition():
            if any(task.done() for task in self.tasks):
                await self.failure()
            await asyncio.sleep(0.01)


@asynccontextmanager
async def running(config: Config, servers: Servers) -> AsyncIterator[Worker]:
    """A whole worker, with deadlines, retraining, webhooks and HTTP. The block starts once it is ready."""
    async with (
        connected(config, servers) as runtime,
        publishing(servers) as publisher,
        # However many requests wait for Redis, they take none of the agents' connections.
        redis_client(servers.redis, socket_timeout=REDIS_TIMEOUT_S) as web_redis,
    ):
        statuses = partial(read_statuses, web_redis, servers.key_prefix)
        forecasts, ramps = LiveForecastDriver(runtime), RampDriver(runtime)
        portfolios = LivePortfolioDriver(runtime)
        await runtime.compute(portfolios.rosters.check)
        dispatcher = Dispatcher(WebhookQueue(runtime.redis, servers.key_prefix), config.subscriptions)

        async def metrics() -> bytes:
            stopped = {*forecasts.stopped, *ramps.stopped, *portfolios.stopped}
            own = {name: status_of(*one) for name, one in forecasts.running().items()}
            own |= {name: portfolios.status(*one) for name, one in portfolios.running().items()}
            health, backlogs = runtime.health, []
            runtime.metrics.ready.set(is_ready := health.ready() is None)
            with suppress(RedisError, TimeoutError):
                async with asyncio.timeout(2):
                    backlogs = await dispatcher.backlogs()
                    if not is_ready:
                        # The agent may never have taken its sites up, and it is then that their ages matter.
                        held = {tp.partition for tp in health.lag}
                        stored = await statuses()
                        own |= {
                            one.name: one
                            for one in stored
                            if home_partition(one.name, runtime.partitions) in held
                        }
            shown = [status for name, status in own.items() if name not in stopped]
            return await asyncio.to_thread(runtime.metrics.render, health.lag, shown, stopped, backlogs)

        backend = Backend(
            archive=Archive(web_redis, servers.key_prefix),
            dispatcher=dispatcher,
            statuses=statuses,
            send=publisher.send,
            knows=runtime.sites.knows,
            live=runtime.health.live,
            ready=runtime.health.ready,
            metrics=metrics,
            deadline=config.deadline,
            record=RecordReader(config.data),
        )
        agents: list[Agent] = [forecasts, ramps, portfolios, WebhookAgent(dispatcher)]
        chores: list[Chore] = [dispatcher.run, partial(retrain_when_due, runtime, forecasts)]
        chores.append(partial(poll_weather, runtime, publisher))
        async with (
            Scribe(runtime).writing() as write_record,
            serving(create_app(config.http, backend), config.http) as url,
            running_agents(runtime, agents, [*chores, write_record]) as worker,
        ):
            worker.url = url
            yield worker


@asynccontextmanager
async def running_agents(
    runtime: Runtime, agents: Sequence[Agent], chores: Sequence[Chore] = ()
) -> AsyncIterator[Worker]:
    await _check_state(runtime)
    async with faust_app(runtime, agents) as app:
        parts: list[Chore] = [partial(_run_faust, app), *Monitor(runtime, app).chores, *app.feeders, *chores]
        worker = Worker(runtime, app, [asyncio.create_task(part()) for part in parts])
        try:
            await worker.wait_until(lambda: runtime.health.ready() is None)
            yield worker
        finally:
            await app.end_lease()
            await cancel(worker.tasks)
            runtime.health.unready = "stopping"
            await asyncio.wait([asyncio.create_task(app.stop())], timeout=_LEAVING_S)


async def cancel(tasks: Collection[asyncio.Task[None]]) -> None:
    """On Python 3.11, `wait_for` in the clients can swallow a cancellation, so it is repeated."""
    while running := [task for task in tasks if task.cancel()]:
        await asyncio.wait(running, timeout=0.1)
    await asyncio.gather(*tasks, return_exceptions=True)


async def _run_faust(app: App) -> None:
    _log.info("joining the group", extra={"group": group_name(app.runtime.servers)})
    await app.start()
    await app.wait_until_stopped()


async def _check_state(runtime: Runtime) -> None:
    """Going on from the committed offsets without the state would quietly give worse forecasts."""
    prefix = runtime.servers.key_prefix
    has_begun = await committed_offsets(runtime.servers, runtime.partitions)
    if not await is_initialised(runtime.redis, prefix):
        if has_begun or await runtime.redis.exists(rebuilding_key(prefix)):
            raise Emptied
        await initialise(runtime.redis, prefix)

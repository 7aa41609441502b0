"""Publishes each new run of the weather models that sites name. Workers take turns, by a lock in Redis."""

import asyncio
import logging
import time
from collections import defaultdict
from collections.abc import Awaitable, Callable, Iterable, Sequence
from contextlib import suppress
from typing import Any, cast

from redis.asyncio import Redis
from redis.exceptions import RedisError

from agents.clock import HOUR, MINUTE, format_time
from agents.errors import GustlineError
from agents.messages.inputs import Event
from agents.settings import Location, SiteSettings
from state.status import weather_problems_key, weather_sent_key
from stream.config.open_meteo import WeatherModel, weather_model
from stream.files.tables import WeatherTable
from stream.links.publishing import Publisher
from stream.service.plumbing.metrics import Metrics
from stream.service.plumbing.runtime import Runtime
from stream.sources import feed
from stream.sources.open_meteo import OpenMeteo, RefusedCall, RunTimes, open_meteo, places_at_once
from stream.sources.rate_limits import RateLimited

_log = logging.getLogger(__name__)

_TURN_S = 5 * MINUTE
"""Longer than the calls for one batch can take, with their waits."""
_REFUSED_FOR_S = HOUR


async def poll_weather(runtime: Runtime, publisher: Publisher) -> None:
    settings, prefix = runtime.config.open_meteo, runtime.servers.key_prefix
    poller = WeatherPoller(
        runtime.redis, prefix, runtime.sites.configured, publisher.send_all, runtime.metrics
    )
    async with open_meteo(settings) as api:
        while True:
            try:
                await poller.poll(api)
            except Exception as error:  # Whatever goes wrong here, the forecasts must go on.
                _log.warning("weather was not polled: %r", error)
            await asyncio.sleep(settings.poll)


class WeatherPoller:
    """A run is noted as sent once the broker has it. If a worker dies in between, intake drops the repeat."""

    def __init__(
        self,
        redis: Redis,
        prefix: str,
        sites: Callable[[], Iterable[SiteSettings]],
        send: Callable[[Iterable[Event]], Awaitable[None]],
        metrics: Metrics,
    ) -> None:
        self._redis: Any = redis
        self._sites, self._send, self._metrics = sites, send, metrics
        self._sent_key, self._problems_key = weather_sent_key(prefix), weather_problems_key(prefix)
        self._turn = redis.lock(f"{prefix}weather_turn", _TURN_S, blocking=False, thread_local=False)
        self._refused: dict[str, tuple[float, str]] = {}
        self._problems: dict[str, str] = {}

    async def poll(self, api: OpenMeteo) -> None:
        by_model: dict[WeatherModel, list[SiteSettings]] = defaultdict(list)
        for site in self._sites():
            for model in set(map(weather_model, site.weather_models)):
                by_model[model].append(site)
        if not by_model:
            await self._redis.delete(self._problems_key)
        elif await self._turn.acquire():
            await self._take_turn(api, by_model)
        self._metrics.weather_failing.set(await self._redis.hlen(self._problems_key))

    async def _take_turn(self, api: OpenMeteo, by_model: dict[WeatherModel, list[SiteSettings]]) -> None:
        self._problems, pause = {}, 0.0
        try:
            for model, sites in by_model.items():
                try:
                    await self._poll_model(api, model, sites)
                except GustlineError as error:
                    self._failed(model, sites, str(error))
                    if isinstance(error, RateLimited):
                        pause = error.wait_s
                        break
            pipeline = self._redis.pipeline().delete(self._problems_key)
            if self._problems:
                pipeline.hset(self._problems_key, mapping=self._problems)
            await pipeline.execute()
        finally:
            # The limits are shared, so the lock stays for as long as every worker must wait.
            with suppress(RedisError):
                await (self._turn.extend(pause, replace_ttl=True) if pause else self._turn.release())

    async def _poll_model(self, api: OpenMeteo, model: WeatherModel, sites: list[SiteSettings]) -> None:
        await self._turn.reacquire()
        run = await api.newest(model)
        if run is None or run.available_at > time.time():
            return
        due = []
        sent = await self._redis.hmget(self._sent_key, [_feed_name(site, model) for site in sites])
        for site, last in zip(sites, sent, strict=True):
            until, refusal = self._refused.get(_feed_name(site, model), (0, ""))
            if time.monotonic() < until:
                self._problems[site.name] = refusal
            elif run.issue_time > int(last or 0):
                due.append(site)
        for first in range(0, len(due), size := places_at_once(model)):
            await self._publish(api, model, run, due[first : first + size])

    async def _publish(
        self, api: OpenMeteo, model: WeatherModel, run: RunTimes, sites: Sequence[SiteSettings]
    ) -> None:
        await self._turn.reacquire()
        places = [cast(Location, site.location) for site in sites]
        try:
            frames = await api.newest_run(model, run, places, max(site.horizon for site in sites))
        except RefusedCall as error:
            if len(sites) == 1 or "location" not in str(error).lower():
                return self._refuse(model, sites, str(error))
            # One place that the model does not cover spoils the call for all.
            for half in (sites[::2], sites[1::2]):
                await self._publish(api, model, run, half)
            return None
        if await api.newest(model) != run:
            return None
        tables = {
            site: WeatherTable(model.name, frame)
            for site, frame in zip(sites, frames, strict=True)
            if len(frame)
        }
        if bare := [site for site in sites if site not in tables]:
            self._refuse(model, bare, "the model has no wind at the site's location")
        if tables:
            timed = (one for site, table in tables.items() for one in feed.events(site, None, [table]))
            await self._send(await asyncio.to_thread(lambda: [event for _, event in timed]))
            await self._redis.hset(
                self._sent_key, mapping={_feed_name(site, model): run.issue_time for site in tables}
            )
            self._metrics.weather_polls.labels("published").inc()
            about = {"model": model.name, "issue_time": format_time(run.issue_time), "sites": len(tables)}
            _log.info("published a weather run", extra=about)
        return None

    def _refuse(self, model: WeatherModel, sites: Sequence[SiteSettings], cause: str) -> None:
        """Asking again at every poll would use up the day's calls."""
        self._failed(model, sites, cause)
        for site in sites:
            self._refused[_feed_name(site, model)] = (
                time.monotonic() + _REFUSED_FOR_S,
                self._problems[site.name],
            )

    def _failed(self, model: WeatherModel, sites: Sequence[SiteSettings], cause: str) -> None:
        self._problems |= {site.name: f"{model.name}: {cause}" for site in sites}
        self._metrics.weather_polls.labels("failed").inc()
        _log.warning("weather was not fetched: %s", cause, extra={"model": model.name, "sites": len(sites)})


def _feed_name(site: SiteSettings, model: WeatherModel) -> str:
    """With the location, so that a site whose coordinates were wrong gets the run again."""
    return f"{model.name} {site.location}:{site.name}"

"""Retrains one site at a time, in a process of its own, while the worker goes on forecasting."""

import asyncio
import logging
import sys
import time
from collections.abc import Awaitable, Callable
from dataclasses import replace
from functools import partial

from redis.exceptions import RedisError

from agents.clock import DAY, HOUR
from agents.errors import GustlineError
from agents.forecast_agent import SiteState
from agents.point.fitting import LEAST_HISTORY
from agents.training import CHECKED, next_retraining
from state.codec import encode
from state.journal import forget_entries, read_journal
from stream.service.drivers.forecasts import ForecastDriver
from stream.service.plumbing.runtime import Runtime
from stream.service.plumbing.sites import ServedSite
from stream.service.upkeep.training_job import FILED, Job, Verdict

_log = logging.getLogger(__name__)

_NEW_SITE_TRIED_EVERY = 7 * DAY
_CHECKED_A_SECOND = 200
_RETRY_AFTER_S = HOUR
_LONGEST_JOB_S = 2 * HOUR


def is_due(site: ServedSite, state: SiteState) -> bool:
    """Time is the site's own clock, so history that is published retrains as it would have then."""
    settings, catalogue = site.settings, site.catalogue
    if state.clock is None or settings.retrain == "never" or catalogue.chosen != catalogue.active:
        return False
    if catalogue.versions:
        return state.clock >= (next_retraining(settings, catalogue.tried_until) or 0)
    has_history = state.counts.get("steps", 0) * settings.step > LEAST_HISTORY + CHECKED
    return has_history and state.clock >= catalogue.tried_until + _NEW_SITE_TRIED_EVERY


async def retrain_when_due(runtime: Runtime, driver: ForecastDriver) -> None:
    not_before: dict[str, float] = {}
    while True:
        await asyncio.sleep(1 + len(driver.snapshots) / _CHECKED_A_SECOND)
        for name in [name for name, (site, served) in driver.running().items() if is_due(site, served.agent)]:
            if time.monotonic() < not_before.get(name, 0):
                continue
            try:
                await _retrain_if_still_due(runtime, driver, name)
            except (GustlineError, OSError, RedisError) as error:
                _log.error("retraining failed: %s", str(error) or repr(error), extra={"site": name})
                runtime.metrics.retrainings.labels("failed").inc()
                not_before[name] = time.monotonic() + _RETRY_AFTER_S


async def _retrain_if_still_due(runtime: Runtime, driver: ForecastDriver, name: str) -> None:
    """While the site waited for its turn, it may have been retrained, or have passed to another worker."""
    site = await runtime.compute(lambda: runtime.sites.get(name))
    snapshot = driver.snapshots.get(name)
    if site and snapshot and snapshot.state and is_due(site, snapshot.state.agent):
        verdict = await _retrain(runtime, site, snapshot.state.agent.clock or 0)
        _log.info("retrained: %s", verdict.reason, extra={"site": name})
        runtime.metrics.retrainings.labels("promoted" if verdict.promoted else "kept").inc()


async def _retrain(runtime: Runtime, site: ServedSite, clock: int) -> Verdict:
    settings, store, prefix = site.settings, runtime.sites.store, runtime.servers.key_prefix
    entries = await read_journal(runtime.redis, prefix, settings.name)
    job = Job(data=store.data, settings=settings, incumbent=site.catalogue.active, until=clock)
    forget = partial(forget_entries, runtime.redis, prefix, settings.name, list(entries))
    verdict = await _run(job, encode(tuple(entries.values())), forget)
    if not await runtime.compute(lambda: runtime.sites.knows(settings.name)):
        return verdict  # It was removed meanwhile, and a change would bring its folder back.
    await asyncio.to_thread(
        store.change,
        settings,
        lambda catalogue: replace(catalogue, tried_until=max(catalogue.tried_until, clock)),
    )
    return verdict


async def _run(job: Job, entries: bytes, once_filed: Callable[[], Awaitable[None]]) -> Verdict:
    """The whole history is only ever in that process, so the worker's memory does not grow with it."""
    pipe = asyncio.subprocess.PIPE
    # -P keeps a folder named "stream" in the working directory from being taken for the package.
    process = await asyncio.create_subprocess_exec(
        *(sys.executable, "-P", "-m", "stream.service.upkeep.training_job", job.model_dump_json()),
        stdin=pipe,
        stdout=pipe,
        stderr=pipe,
        start_new_session=True,
    )
    try:
        assert process.stdin and process.stdout and process.stderr
        process.stdin.write(b"%d\n" % len(entries) + entries)
        errors = asyncio.create_task(process.stderr.read())
        async with asyncio.timeout(_LONGEST_JOB_S):
            if await process.stdout.readline() == f"{FILED}\n".encode():
                await once_filed()
            answer, status = await process.stdout.read(), await process.wait()
    finally:
        if process.returncode is None:
            process.kill()
            await process.wait()
    if status:
        cause = (await errors).decode(errors="replace").strip().rpartition("\n")[2]
        raise GustlineError(f"its process ended with status {status}: {cause}")
    return Verdict.model_validate_json(answer.splitlines()[-1])

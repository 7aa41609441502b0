"""A worker as the whole of a process, with the embedded servers if no others are named."""

import asyncio
import gc
import logging
import os
from contextlib import ExitStack, suppress

from aiokafka.errors import KafkaError

from agents.clock import DAY
from agents.errors import GustlineError
from stream.config.loading import Config
from stream.links.connections import Servers
from stream.links.embedded import embedded_servers
from stream.links.topics import RETENTION, kept_too_briefly
from stream.service.upkeep.process import Process
from stream.service.worker import cancel, running

_log = logging.getLogger(__name__)

_YOUNG_OBJECTS = 50_000
"""Between collections. At the default of 700, the states of all sites are gone over again and again."""
_EMBEDDED_SESSION_S = 2
"""The embedded broker takes half of the session timeout to admit a worker."""


def serve_until_stopped(config: Config, process: Process) -> None:
    with ExitStack() as stack:
        servers = config.servers
        if servers is None:
            servers = stack.enter_context(embedded_servers(config.data, config.prefix))
            _log.warning(
                "using the embedded broker, whose log is not durable: messages on the topics are lost when "
                "it stops. State and models are kept in the data folder.",
                extra={"broker": servers.broker, "redis": servers.redis, "data": config.data},
            )
            if "session_timeout" not in config.model_fields_set:
                config = config.model_copy(update={"session_timeout": _EMBEDDED_SESSION_S})
        # The libraries' objects live as long as the process, so the collector need not go over them again.
        gc.freeze()
        gc.set_threshold(_YOUNG_OBJECTS)
        asyncio.run(_until_stopped(config, servers, process))
    _log.info("stopped")


async def _until_stopped(config: Config, servers: Servers, process: Process) -> None:
    serving = asyncio.create_task(_serve(config, servers, process))
    while not serving.done() and not process.stopping.is_set():
        await asyncio.wait([serving], timeout=0.1)
    serving.cancel()
    await asyncio.wait([serving])
    # After a crash, some of Faust's tasks outlive one cancellation, and the loop would never close.
    await cancel(asyncio.all_tasks() - {asyncio.current_task()})
    if not serving.cancelled():
        serving.result()
    elif not process.stopping.is_set():
        raise GustlineError("the worker was cancelled from within; the log before this says where")


async def _serve(config: Config, servers: Servers, process: Process) -> None:
    async with running(config, servers) as worker:
        process.stalled = worker.runtime.health.live
        sites = len(worker.runtime.sites.names())
        _log.info("ready", extra={"url": worker.url, "sites": sites})
        if not sites:
            _log.warning("there is no site yet: add one with `gustline train`, or in the configuration")
        await _warn_of_surroundings(config, servers)
        await worker.failure()


async def _warn_of_surroundings(config: Config, servers: Servers) -> None:
    """Of what would otherwise show only at a retraining or a rebuild."""
    if config.data.exists() and not os.access(config.data, os.W_OK):
        _log.error("the data folder %s is not writable, so no site can be trained or retrained", config.data)
    if config.servers is not None:
        with suppress(KafkaError):
            for topic in await kept_too_briefly(servers):
                _log.warning("%s keeps less than the %d days that a rebuild needs", topic, RETENTION // DAY)

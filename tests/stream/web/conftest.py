"""The HTTP server on real Redis and Kafka, without a worker: tests write the outputs themselves."""

from contextlib import AsyncExitStack, ExitStack, asynccontextmanager

import httpx
import pytest
from anyio.from_thread import start_blocking_portal

from agents.clock import HOUR
from state.archive import Archive
from state.status import SiteStatus, read_statuses, status_key
from state.webhook_queue import WebhookQueue
from stream.config.http import HttpSettings
from stream.links.connections import redis_client
from stream.links.publishing import publishing
from stream.record.reader import RecordReader
from stream.service.plumbing.health import Health
from stream.web.app import create_app
from stream.web.backend import Backend
from stream.web.server import serving
from stream.webhooks.dispatcher import Dispatcher
from tests.made_up_outputs import NOW, record


class Web:
    """Runs in a thread of its own. `run` awaits a coroutine function there."""

    def __init__(self, portal, servers, data):
        self.run = portal.call
        self.servers = servers
        self.health = Health(stall_timeout=60, unready=None)
        self.redis = redis_client(servers.redis)
        self.archive = Archive(self.redis, servers.key_prefix)
        self.data = data
        self.queue = WebhookQueue(self.redis, servers.key_prefix)
        self._portal = portal
        self._names = set()
        self._serving = ExitStack()

    def start(self, subscriptions=(), **settings):
        server = self._server(HttpSettings(**{"port": 0} | settings), subscriptions)
        self.url = self._serving.enter_context(self._portal.wrap_async_context_manager(server))
        self.client = self._serving.enter_context(
            httpx.Client(base_url=self.url, timeout=30, trust_env=False)
        )
        return self.client

    def stop(self):
        self._serving.close()

    def add_sites(self, *names, **fields):
        usual = {"unit": "MW", "capacity": 20.0, "step_s": HOUR, "mode": "normal", "last_reading": NOW}
        statuses = {name: SiteStatus(name, **usual | fields).to_json() for name in names}
        self.run(lambda: self.redis.hset(status_key(self.servers.key_prefix), mapping=statuses))
        self._names.update(names)

    def issue(self, *messages):
        self.run(self.archive.add, messages)

    def record(self, *messages):
        record(self.data, messages)

    @asynccontextmanager
    async def _server(self, settings, subscriptions):
        async with AsyncExitStack() as stack:
            publisher = await stack.enter_async_context(publishing(self.servers))

            async def metrics():
                return b"gustline_partitions 12\n"

            backend = Backend(
                archive=self.archive,
                record=RecordReader(self.data),
                dispatcher=Dispatcher(self.queue, subscriptions),
                statuses=lambda: read_statuses(self.redis, self.servers.key_prefix),
                send=publisher.send,
                knows=self._names.__contains__,
                live=self.health.live,
                ready=self.health.ready,
                metrics=metrics,
            )
            yield await stack.enter_async_context(serving(create_app(settings, backend), settings))


@pytest.fixture
def web(servers, tmp_path):
    with start_blocking_portal() as portal:
        web = Web(portal, servers, tmp_path)
        web.add_sites("north")
        yield web
        web.stop()
        web.run(web.redis.aclose)


@pytest.fixture
def client(web):
    return web.start()

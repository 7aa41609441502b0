"""Runs the subscription and the subscriber in docs/guides/alerts.md."""

import asyncio
import os
import re
import sys
from pathlib import Path

import httpx
import pytest

from state.webhook_queue import WebhookQueue
from stream.config.loading import load_config
from stream.links.child_process import ServerProcess, free_port
from stream.links.connections import redis_client
from stream.webhooks.dispatcher import Dispatcher
from tests.made_up_outputs import life
from tests.receiver import SECRET

PAGE = Path(__file__).parents[3] / "docs" / "guides" / "alerts.md"


def example(language):
    return re.search(f"```{language}\n(.*?)```", PAGE.read_text("utf-8"), re.DOTALL)[1]


@pytest.mark.anyio
async def test_the_subscriber_prints_signed_alerts_and_no_others(servers, tmp_path, monkeypatch):
    port, log = free_port(), tmp_path / "subscriber.log"
    monkeypatch.setenv("WEBHOOK_SECRET", SECRET)
    monkeypatch.setenv("PORT", str(port))
    (tmp_path / "gustline.toml").write_text(example("toml").replace("9000", str(port)))
    subscriptions = load_config(tmp_path / "gustline.toml").subscriptions

    with ServerProcess("subscriber", [sys.executable, "-c", example("python")], port, log, dict(os.environ)):
        assert httpx.post(f"http://127.0.0.1:{port}/", json={"id": "unsigned"}).status_code == 401
        async with redis_client(servers.redis) as redis, asyncio.timeout(30):
            dispatcher = Dispatcher(WebhookQueue(redis, servers.key_prefix), subscriptions)
            for message in life():
                await dispatcher.accept(message)
            delivering = asyncio.create_task(dispatcher.run())
            while (await dispatcher.backlogs())[0].waiting:
                await asyncio.sleep(0.02)
            delivering.cancel()
            await asyncio.wait([delivering])

    printed = [line for line in log.read_text().splitlines() if line.startswith("north")]
    assert printed == [f"north {message.status} {message.text}" for message in life()]

import socket

import pytest

from agents.errors import GustlineError
from stream.links import probes
from stream.links.child_process import LOOPBACK, free_port
from stream.links.probes import check_broker, check_redis

pytestmark = pytest.mark.anyio

CHECKS = [(check_broker, "kafka://ann:hunter22@"), (check_redis, "redis://:hunter22@")]


@pytest.mark.parametrize(("check", "start"), CHECKS)
async def test_a_closed_port_is_named_without_the_password(check, start):
    port = free_port()
    with pytest.raises(GustlineError, match=f"://{LOOPBACK}:{port}: nothing is listening there$"):
        await check(f"{start}{LOOPBACK}:{port}")


@pytest.mark.parametrize(("check", "start"), CHECKS)
async def test_a_server_that_says_nothing_is_given_up(check, start, monkeypatch):
    monkeypatch.setattr(probes, "PATIENCE_S", 0.1)
    with socket.create_server((LOOPBACK, 0)) as silent, pytest.raises(GustlineError, match="no answer in"):
        await check(f"{start}{LOOPBACK}:{silent.getsockname()[1]}")


async def test_one_broker_of_several_is_enough(session_servers):
    scheme, _, hosts = session_servers.broker.rpartition("//")
    assert await check_broker(f"{scheme}//{LOOPBACK}:{free_port()},{hosts}".removeprefix("//")) is None

"""Real servers for tests and benchmarks."""

import asyncio
import os
import shutil
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import cache
from pathlib import Path
from uuid import uuid4

import pytest
from aiokafka.admin import AIOKafkaAdminClient
from redis import Redis

from agents.errors import GustlineError
from stream.links.child_process import LOOPBACK, ServerProcess, free_port
from stream.links.connections import Servers, kafka_options, redis_options
from stream.links.embedded import embedded_servers, programs
from stream.links.probes import check_broker, check_redis

START_KAFKA = Path(__file__).parents[1] / "deploy" / "kafka" / "start.sh"

needs_kafka = pytest.mark.skipif(
    "GUSTLINE_TEST_BROKER" not in os.environ, reason="the embedded broker lacks this part of Kafka"
)


class _Private(ServerProcess):
    """A server of one's own, with `url`. `start` returns when it answers; data survives `stop` and `kill`."""

    def start(self, timeout_s=120):
        super().start(timeout_s)
        deadline = time.monotonic() + timeout_s
        while True:
            try:
                return _run(self.check(self.url))
            except GustlineError:
                if not self.running or time.monotonic() > deadline:
                    self.kill()
                    raise
                time.sleep(0.1)


class PrivateKafka(_Private):
    check = staticmethod(check_broker)

    def __init__(self, folder, *settings, listeners=None, ports=None):
        """`listeners` adds a port for each security protocol that it names."""
        port, controller = ports or (free_port(), free_port())
        if listeners:
            urls = ",".join(
                f"{name}://{LOOPBACK}:{one}" for name, one in {"PLAINTEXT": port, **listeners}.items()
            )
            settings += (
                f"advertised.listeners={urls}",
                f"listeners={urls},CONTROLLER://{LOOPBACK}:{controller}",
            )
        command = [START_KAFKA, folder, str(port), str(controller), *settings]
        super().__init__("Apache Kafka", command, port, folder / "kafka.log", grace_s=15)
        self.url = f"kafka://{LOOPBACK}:{port}"


class PrivateCluster:
    """Three nodes, of which two must have a record before it is acknowledged. `nodes` is by their ids."""

    def __init__(self, folder):
        ports = {node: (free_port(), free_port()) for node in (1, 2, 3)}
        voters = ",".join(f"{node}@{LOOPBACK}:{controller}" for node, (_, controller) in ports.items())
        shared = [
            f"controller.quorum.voters={voters}",
            "min.insync.replicas=2",
            "offsets.topic.replication.factor=3",
        ]
        # Few threads, as all three share the cores of one machine.
        shared += ["num.network.threads=1", "num.io.threads=2", "background.threads=2"]
        self.nodes = {
            node: PrivateKafka(folder / str(node), f"node.id={node}", *shared, ports=its_ports)
            for node, its_ports in ports.items()
        }
        self.url = "kafka://" + ",".join(f"{LOOPBACK}:{port}" for port, _ in ports.values())

    def __enter__(self):
        # None is ready before it has a quorum.
        with ThreadPoolExecutor() as threads:
            list(threads.map(PrivateKafka.start, self.nodes.values()))
        return self

    def __exit__(self, *_):
        for node in self.nodes.values():
            node.kill()


class PrivateRedis(_Private):
    """Redis, or Valkey where Redis is not installed. Every write is on disk before it is answered."""

    check = staticmethod(check_redis)

    def __init__(self, folder, *settings):
        port = free_port()
        command = [shutil.which("redis-server") or programs()[1], "--bind", LOOPBACK, "--port", str(port)]
        command += ["--dir", folder, "--save", "", "--rdbcompression", "no"]
        command += ["--appendonly", "yes", "--appendfsync", "always", *settings]
        super().__init__("Redis", command, port, folder / "redis.log")
        self.url = f"redis://{LOOPBACK}:{port}"


@cache
def can_run_kafka():
    return subprocess.run([START_KAFKA, "--fetch"], capture_output=True).returncode == 0


@contextmanager
def shared_servers(folder):
    """The servers that the environment names, else containers where Docker runs, else the embedded ones."""
    broker, redis = os.environ.get("GUSTLINE_TEST_BROKER"), os.environ.get("GUSTLINE_TEST_REDIS")
    with ExitStack() as stack:
        if not (broker and redis):
            own = stack.enter_context(_containers() if _docker_runs() else embedded_servers(folder))
            broker, redis = broker or own.broker, redis or own.redis
        _run(check_broker(broker))
        _run(check_redis(redis))
        yield Servers(broker, redis)


@contextmanager
def fresh_prefix(servers):
    """The same servers under a new prefix. Topics and keys that start with it are deleted afterwards."""
    fresh = replace(servers, prefix=f"test-{uuid4().hex[:12]}")
    try:
        yield fresh
    finally:
        with Redis(**redis_options(fresh.redis)) as redis:
            if keys := list(redis.scan_iter(f"{fresh.prefix}*", count=1000)):
                redis.unlink(*keys)
        _run(_delete_topics(fresh))


async def _delete_topics(servers):
    admin = AIOKafkaAdminClient(**kafka_options(servers.broker))
    await admin.start()
    try:
        if topics := [topic for topic in await admin.list_topics() if topic.startswith(servers.prefix)]:
            await admin.delete_topics(topics)
    finally:
        await admin.close()


def _docker_runs():
    return shutil.which("docker") and subprocess.run(["docker", "info"], capture_output=True).returncode == 0


@contextmanager
def _containers():
    from testcontainers.kafka import KafkaContainer
    from testcontainers.redis import RedisContainer

    kafka = KafkaContainer().with_kraft().with_env("KAFKA_GROUP_MIN_SESSION_TIMEOUT_MS", "500")
    with kafka, RedisContainer("redis:7") as redis:
        redis_url = f"redis://{redis.get_container_host_ip()}:{redis.get_exposed_port(redis.port)}"
        yield Servers(kafka.get_bootstrap_server(), redis_url)


def _run(coroutine):
    """In a thread, as the caller's own may have an event loop running."""
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(asyncio.run, coroutine).result()

"""Fixtures for all tests. Their imports are inside them, so that tests with no server start quickly."""

import os

import pytest

pytest_plugins = ["tests.browser"]

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

# Whoever runs the tests may have a live installation named in their environment.
for variable in list(os.environ):
    if variable.startswith("GUSTLINE_") and not variable.startswith("GUSTLINE_TEST_"):
        del os.environ[variable]


def pytest_collection_modifyitems(items):
    """Files in reverse: the long fault and service tests start first, and short ones fill the end."""
    items.sort(key=lambda item: item.path, reverse=True)


@pytest.fixture
def own_cache(tmp_path_factory, monkeypatch):
    """Keeps decoded weather out of the cache of whoever runs the tests."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))


@pytest.fixture(scope="session")
def anyio_backend():
    """A test marked `pytest.mark.anyio` may be a coroutine."""
    return "asyncio"


@pytest.fixture(scope="session")
def session_servers(tmp_path_factory):
    from tests.servers import shared_servers

    with shared_servers(tmp_path_factory.mktemp("servers")) as servers:
        yield servers


@pytest.fixture
def servers(session_servers):
    """A real broker and Redis, under a prefix that no other test has."""
    from tests.servers import fresh_prefix

    with fresh_prefix(session_servers) as servers:
        yield servers


@pytest.fixture
def private_kafka(tmp_path):
    """An Apache Kafka that the test may stop, kill and start again."""
    from tests.servers import PrivateKafka, can_run_kafka

    if not can_run_kafka():
        pytest.skip("Apache Kafka needs Java and Maven")
    kafka = PrivateKafka(tmp_path / "kafka")
    kafka.start()
    yield kafka
    kafka.kill()


@pytest.fixture
def private_redis(tmp_path):
    """A Redis that the test may stop, kill and start again."""
    from tests.servers import PrivateRedis

    with PrivateRedis(tmp_path / "redis") as redis:
        yield redis

import pytest

from state.models import ModelStore
from stream.config.loading import load_config
from stream.service.drivers import driver
from tests.stream.service.stories import NORTH, ODD, PARTITIONS
from tests.workers import (
    trained_model,
    write_config,
)


@pytest.fixture
def config(servers, tmp_path, monkeypatch):
    monkeypatch.setattr(driver, "_REVIEW_EVERY_S", 0.2)
    return load_config(
        write_config(tmp_path, servers, partitions=PARTITIONS, session_timeout="3s", deadline="1s")
    )


@pytest.fixture
def store(config):
    store = ModelStore(config.data)
    for site in (NORTH, ODD):
        store.install(site, trained_model())
    return store

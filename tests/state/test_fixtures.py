"""What each released format stored must go on working. The site is simulated; see fixtures/make.py."""

import json
import shutil
from base64 import b64decode
from pathlib import Path

import numpy as np
import pytest

from agents.messages.forecast import Forecast
from state.codec import FORMAT_VERSION, decode
from state.journal import Entry, extended
from state.models import ModelStore
from stream.config.loading import Config
from stream.links.connections import redis_client
from stream.service.worker import running
from tests.workers import eventually, published, statuses

pytestmark = pytest.mark.anyio


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
async def test_a_worker_goes_on_from_what_was_stored(servers, tmp_path, version):
    data = shutil.copytree(Path(__file__).parent / "fixtures" / f"version-{version}", tmp_path / "data")
    stored, store = json.loads((data / "redis.json").read_text()), ModelStore(data)
    model = store.model("Simulated", store.catalogue("Simulated").active)
    async with redis_client(servers.redis) as redis:
        for key, fields in stored["hashes"].items():
            await redis.hset(
                servers.key_prefix + key, mapping={name: b64decode(one) for name, one in fields.items()}
            )
        await redis.rpush(f"{servers.key_prefix}held:forecast:Simulated", *map(b64decode, stored["held"]))
    clock = (await statuses(servers))["Simulated"].clock

    entries = [decode(b64decode(entry), Entry, "the journal") for entry in stored["journal"]]
    history = extended(store.history("Simulated"), entries, 3600)
    assert history.end == clock and history.teaches.mean() > 0.9

    async def went_on():
        assert (await statuses(servers))["Simulated"].problem is None
        assert not await published(servers, "rejected")
        return await published(servers, "ramps")

    async with running(Config(data=data, partitions=1, session_timeout=4, http={"port": 0}), servers):
        (outlook,) = await eventually(went_on)
    from_outbox, new = map(Forecast.model_validate_json, await published(servers, "forecasts"))
    assert [one.issue_time.timestamp() for one in (from_outbox, new)] == [clock, clock + 3600]
    assert (new.mode, new.model_version) == ("normal", model.version)
    assert json.loads(outlook)["id"] == new.id.replace("forecast", "ramps")
    np.testing.assert_allclose(new.point, stored["next_point"], atol=0.02 * new.capacity)

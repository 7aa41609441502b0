"""An upgrade in place, from all that a release left behind. See fixtures/record_release.py.

The site is simulated. Nothing here depends on the numbers in a new forecast.
"""

import gzip
import json
import shutil
from pathlib import Path

import httpx
import pytest
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition

from agents.clock import HOUR
from agents.messages.forecast import Forecast
from state.journal import extended, read_journal
from state.models import ModelStore
from stream.config.loading import Config
from stream.links.connections import kafka_options, redis_client
from stream.links.topics import ensure_topics, group_name
from stream.service.worker import running
from tests.workers import eventually, published, statuses

pytestmark = pytest.mark.anyio

SITE = "Simulated"
RELEASES = sorted((Path(__file__).parent / "fixtures").glob("release-*"))


def as_bytes(tree):
    return tree.encode("latin-1") if isinstance(tree, str) else list(map(as_bytes, tree))


async def restore(servers, left):
    async with redis_client(servers.redis) as redis:
        for name, (kind, content) in left["keys"].items():
            key, content = servers.key_prefix + name, as_bytes(content)
            if kind == "stream":
                for entry, fields in content:
                    await redis.execute_command("XADD", key, entry, *fields)
            elif kind == "string":
                await redis.set(key, content)
            elif kind == "hash":
                await redis.hset(key, items=content)
            else:
                await redis.execute_command("ZADD", key, *reversed(content))
    await ensure_topics(servers, 1)
    await send(servers, [(topic, one) for topic, payloads in left["topics"].items() for one in payloads])
    async with AIOKafkaConsumer(**kafka_options(servers.broker), group_id=group_name(servers)) as consumer:
        offsets = {TopicPartition(servers.topic(topic), 0): at for topic, at in left["offsets"].items()}
        consumer.assign(list(offsets))
        await consumer.commit(offsets)


async def send(servers, records):
    async with AIOKafkaProducer(**kafka_options(servers.broker)) as producer:
        for topic, payload in records:
            await producer.send_and_wait(servers.topic(topic), as_bytes(payload), SITE.encode())


@pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
async def test_state_models_and_topics_carry_on_with_the_open_alerts(servers, tmp_path, release):
    data = shutil.copytree(release, tmp_path / "data")
    left = json.loads(gzip.decompress((data / "servers.json.gz").read_bytes()))
    await restore(servers, left)
    before, old = (await statuses(servers))[SITE], left["topics"]
    last_told = {one["alert_id"]: one for one in map(json.loads, old["alerts"])}
    still_open = [one for one in last_told.values() if one["status"] in ("raised", "updated")]
    readings = [json.loads(payload) for topic, payload in left["next"] if topic == "scada"]

    async def new_on(topic):
        return list(dict.fromkeys((await published(servers, topic))[len(old[topic]) :]))

    async def has_gone_on():
        assert not await new_on("rejected") and (await statuses(servers))[SITE].problem is None
        return len(await new_on("ramps")) == len(readings)

    config = Config(data=data, partitions=1, session_timeout=4, http={"port": 0})
    async with running(config, servers) as worker, httpx.AsyncClient(timeout=60) as client:
        shown = (await client.get(f"{worker.url}/api/alerts/open")).json()
        assert still_open and {one["id"] for one in shown} == {one["id"] for one in still_open}
        await send(servers, left["next"])
        await eventually(has_gone_on)

    forecasts = list(map(Forecast.model_validate_json, await new_on("forecasts")))
    last = Forecast.model_validate_json(old["forecasts"][-1])
    assert [one.issue_time.timestamp() - before.clock for one in forecasts] == [
        HOUR * hours for hours in range(1, len(readings) + 1)
    ]
    assert {(one.mode, one.model_version) for one in forecasts} == {("normal", last.model_version)}
    assert forecasts[0].recent[-6:-1].tolist() == last.recent[-5:].tolist()
    assert any(one.limit is not None and one.limit.min() == 45 for one in forecasts)

    alerts = list(map(json.loads, await new_on("alerts")))
    for alert in still_open:
        later = [one["status"] for one in alerts if one["alert_id"] == alert["alert_id"]]
        assert later[-1] in ("closed", "cancelled") and "raised" not in later

    after = (await statuses(servers))[SITE]
    assert after.counts["readings"] == before.counts["readings"] + len(readings)
    assert not after.counts.get("repeated") and after.scores[1].weight > before.scores[1].weight
    async with redis_client(servers.redis) as redis:
        entries = await read_journal(redis, servers.key_prefix, SITE)
    history = extended(ModelStore(data).history(SITE), list(entries.values()), HOUR)
    assert history.end == after.clock and history.teaches.mean() > 0.9

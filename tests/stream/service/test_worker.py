"""A worker in this process, on real servers. Starting one takes seconds, so a test tells a whole story."""

import asyncio
import json
import shutil
import time
from base64 import b64decode

import httpx
import pytest
from aiokafka import AIOKafkaProducer
from aiokafka.admin import NewTopic

from agents.clock import DAY, HOUR, to_datetime
from agents.errors import GustlineError
from agents.messages.inputs import Deadline, Reading, Readings
from state.journal import journal_key
from state.models import ModelStore
from stream.config.subscriptions import Subscription
from stream.demo.simulation import simulate_farm
from stream.links.connections import kafka_options, redis_client
from stream.links.topics import admin_client, ensure_topics, home_partition
from stream.replay import in_process
from stream.service.worker import running
from stream.sources import feed
from tests.receiver import SECRET, Receiver
from tests.servers import needs_kafka
from tests.stream.service.stories import (
    NORTH,
    ODD,
    PARTITIONS,
    assert_as_unbroken,
    configure_site,
    messages,
    metrics,
    publish,
    status_when,
)
from tests.workers import (
    FIRST_ISSUE,
    eventually,
    published,
    send_raw,
    site_events,
    site_named,
    statuses,
    trained_model,
)

pytestmark = pytest.mark.anyio


async def test_bad_input_is_rejected_with_its_reason_and_stray_input_finds_its_way(servers, config, store):
    reading = {"time": "2024-01-01T00:00:00Z", "power": 1.0}
    bad = {
        b"\xff\x00": "not JSON",
        b"": "not JSON",
        b"[" * 100_000: "not JSON",
        b" " * 950_000: "the limit is 900,000",
        json.dumps({"site": "north", "readings": [reading | {"power": "high"}]}).encode(): "readings.0.power",
        json.dumps({"site": "nowhere", "readings": [reading]}).encode(): "unknown site",
        json.dumps(
            {"site": "north", "readings": [reading | {"time": "2999-01-01T00:00Z"}]}
        ).encode(): "future",
    }
    events = {site: site_events(site, 6, seed) for seed, site in enumerate((NORTH, ODD))}
    async with running(config, servers) as worker:
        for payload in bad:
            await send_raw(servers, "scada", payload or None, b"north", home_partition("north", PARTITIONS))
        await send_raw(servers, "forecasts", b"{}")
        await publish(servers, events[NORTH], stop=2)
        await messages(servers, "forecasts", "north", 2)
        async with redis_client(servers.redis) as redis:
            # As if a worker that had lost the site had just made its last commit.
            await redis.hincrby(f"{servers.key_prefix}state:forecast:north", "version")
        await publish(servers, events[NORTH], first=2)
        for _, event in events[ODD]:
            topic = "weather" if event.type == "weather" else "scada"
            wrong = 1 - home_partition(ODD.name, PARTITIONS)
            await send_raw(servers, topic, event.model_dump_json().encode(), None, wrong)

        for site in events:
            await assert_as_unbroken(servers, site, events[site])
        rejections = list(map(json.loads, await messages(servers, "rejected", None, len(bad) + 1)))
        assert 'gustline_rerouted_total{topic="scada"}' in await metrics(worker)

    reasons = {b64decode(one["payload_base64"])[:200]: one["reason"] for one in rejections}
    assert "Field required" in reasons.pop(b"{}")
    assert len(reasons) == len(bad)
    for payload, cause in bad.items():
        assert cause in reasons[payload[:200]]


async def test_a_backlog_of_readings_waits_for_its_weather(servers, config, store):
    events = site_events(NORTH, 30)
    await ensure_topics(servers, PARTITIONS)
    await publish(servers, sorted(events, key=lambda timed: timed[1].type == "weather"))
    async with running(config, servers):
        await assert_as_unbroken(servers, NORTH, events)


async def test_input_over_http_ends_in_webhooks(servers, config, store):
    now = int(time.time()) // HOUR * HOUR
    # A webhook is not sent for a ramp that is past, so this is a calm now, with a gale forecast.
    farm = simulate_farm(3, start=now - 3 * DAY)
    farm.power.frame.loc[:, "power"] = 0.0
    farm.weather.frame.loc[:, ["u_100m", "v_100m"]] = 0.0
    farm.weather.frame.loc[farm.weather.frame["valid_time"] > to_datetime(now + HOUR), "u_100m"] = 13.0
    events = list(feed.events(NORTH, farm.power, [farm.weather], now, now + 1))
    alerts = [one.id for one in in_process.run(NORTH, [trained_model()], events) if one.type == "alert"]

    with Receiver() as receiver:
        subscription = Subscription(name="all", url=receiver.url, secret=SECRET)
        config = config.model_copy(update={"subscriptions": (subscription,)})
        async with running(config, servers) as worker, httpx.AsyncClient(timeout=60) as client:
            for _, event in events:
                answer = await client.post(
                    f"{worker.url}/api/{event.type}", json=event.model_dump(mode="json")
                )
                answer.raise_for_status()
            await eventually(lambda: len(receiver.ids) >= len(alerts))
    assert alerts and receiver.ids == alerts
    assert (await statuses(servers))["north"].live


async def test_a_site_with_a_damaged_model_or_state_waits_and_loses_nothing(servers, config, store):
    events = {site: site_events(site, 9, seed) for seed, site in enumerate((NORTH, ODD))}
    (model,) = store.folder("north").glob("model-*")
    sound_model = model.read_bytes()
    model.write_bytes(sound_model[:-9])
    async with running(config, servers) as worker:
        for site in events:
            await publish(servers, events[site], stop=4)
        await messages(servers, "ramps", ODD.name, 4)
        status = await status_when(servers, "north", lambda status: status.problem)
        assert f"{model.name} is damaged" in status.problem and status.clock is None
        assert 'gustline_site_stopped{site="north"} 1.0' in await metrics(worker)
        assert model.read_bytes() == sound_model[:-9]
        model.write_bytes(sound_model)
        await messages(servers, "ramps", "north", 4)

    async with redis_client(servers.redis) as redis:
        key = f"{servers.key_prefix}state:forecast:{ODD.name}"
        sound_state = await redis.hgetall(key)
        newer = sound_state | {b"$": b"GUST\x02" + sound_state[b"$"][5:]}
        await redis.hset(key, mapping=newer)
        async with running(config, servers):
            for site in events:
                await publish(servers, events[site], first=4)
            await assert_as_unbroken(servers, NORTH, events[NORTH])
            await status_when(servers, ODD.name, lambda status: "newer Gustline" in (status.problem or ""))
            assert await redis.hgetall(key) == newer
            await redis.hset(key, mapping=sound_state)
            await assert_as_unbroken(servers, ODD, events[ODD])
        assert not await redis.keys(f"{servers.key_prefix}held:*")
    assert [status.problem for status in (await statuses(servers)).values()] == [None, None]


async def test_deadlines_close_the_steps_of_a_silent_site_but_never_those_of_history(servers, config):
    hour = int(time.time() - 2) // HOUR * HOUR
    await ensure_topics(servers, PARTITIONS)
    for name in ("silent", "history", "backlog"):
        configure_site(config, name)

    def readings(site, first, last):
        times = range(first, last + 1, HOUR)
        return Readings(
            site=site, readings=[Reading(time=to_datetime(at), power=at // HOUR % 40.0) for at in times]
        )

    async with AIOKafkaProducer(**kafka_options(servers.broker)) as producer:

        async def send(event, sent_at=None):
            payload, key = event.model_dump_json().encode(), event.site.encode()
            await producer.send_and_wait(
                servers.topic("scada"), payload, key, None, sent_at and sent_at * 1000
            )

        # Two sites were live five hours ago, when the worker went down. One has gone on sending.
        for name in ("silent", "backlog"):
            await send(Deadline(site=name, time=to_datetime(hour - 5 * HOUR)), hour - 5 * HOUR + 1)
        await send(readings("backlog", hour - 4 * HOUR, hour))
        await send(readings("history", hour - 3 * DAY, hour - 3 * HOUR))

    async with running(config, servers):
        silent = list(map(json.loads, await messages(servers, "forecasts", "silent", 6)))
        await status_when(servers, "history", lambda status: status.clock == hour - 3 * HOUR)
        await asyncio.sleep(1.5)
    found = await statuses(servers)
    assert [one["issue_time"][:19] for one in silent[:6]] == [
        to_datetime(hour - back * HOUR).isoformat()[:19] for back in range(5, -1, -1)
    ]
    assert (found["history"].clock, found["history"].live) == (hour - 3 * HOUR, False)
    assert found["backlog"].counts["readings"] == 5 and not found["backlog"].counts.get("late")


async def test_a_site_is_added_trained_rolled_back_and_removed_without_a_restart(servers, config, caplog):
    caplog.set_level("INFO", "stream.service.upkeep.retraining")
    site, store, trained = site_named("new", retrain="monthly"), ModelStore(config.data), 16 * 24
    events = site_events(site, trained + 4)
    async with running(config, servers), redis_client(servers.redis) as redis:
        # With this capacity, the generic power curve gives twice what the farm does.
        configure_site(config, "new", horizon="6h", capacity_mw=100)
        await publish(servers, events, stop=trained)
        await status_when(servers, "new", lambda status: status.clock == FIRST_ISSUE + (trained - 1) * HOUR)
        (verdict,) = await eventually(
            lambda: [text for text in caplog.messages if text.startswith("retrain")]
        )
        assert "takes over" in verdict
        version = (
            await status_when(servers, "new", lambda status: status.model_version != "generic")
        ).model_version
        await publish(servers, events, trained, trained + 2)
        await messages(servers, "forecasts", "new", 3 + trained + 2)

        store.change(store.catalogue("new").settings, lambda catalogue: catalogue.rolled_back("generic"))
        await publish(servers, events, first=trained + 2)
        forecasts = list(map(json.loads, await messages(servers, "forecasts", "new", 3 + trained + 4)))
        assert await redis.xlen(journal_key(servers.key_prefix, "new")) < 100

        promoted = store.catalogue("new").find(version)

        config.file.write_text("")
        shutil.rmtree(store.folder("new"))

        async def is_unlisted():
            return not await statuses(servers)

        await eventually(is_unlisted)

    assert len({one["issue_time"] for one in forecasts}) == len(forecasts) == 3 + trained + 4
    assert [one["model_version"] for one in forecasts[-5:]] == [
        "generic",
        version,
        version,
        "generic",
        "generic",
    ]
    assert [one["mode"] for one in forecasts[-5:-3]] == ["new_site", "normal"]
    assert promoted.held_out_loss <= promoted.incumbent_loss


@needs_kafka
async def test_aborted_transactions_are_not_read_and_their_markers_hold_nothing_up(servers, config, store):
    events = site_events(NORTH, 3)
    await ensure_topics(servers, PARTITIONS)
    async with AIOKafkaProducer(**kafka_options(servers.broker), transactional_id=servers.prefix) as producer:
        for _, event in events:
            topic = servers.topic("weather" if event.type == "weather" else "scada")
            async with producer.transaction():
                await producer.send(topic, event.model_dump_json().encode(), b"north")
            await producer.begin_transaction()
            await producer.send_and_wait(topic, b"aborted", b"north")
            await producer.abort_transaction()
    async with running(config, servers):
        await assert_as_unbroken(servers, NORTH, events)
    assert not await published(servers, "rejected", PARTITIONS)


async def test_topics_keep_the_partitions_that_they_have_but_must_agree(servers):
    async with admin_client(servers) as admin:
        await admin.create_topics([NewTopic(servers.topic("scada"), 3, 1)])
        await eventually(lambda: _is_listed(admin, servers.topic("scada")))
        assert await ensure_topics(servers, 12) == 3

        other = type(servers)(servers.broker, servers.redis, f"{servers.prefix}-other")
        await admin.create_topics(
            [NewTopic(other.topic("scada"), 3, 1), NewTopic(other.topic("weather"), 1, 1)]
        )
        await eventually(lambda: _is_listed(admin, other.topic("weather")))
        with pytest.raises(GustlineError, match=r"scada has 3, .*weather has 1"):
            await ensure_topics(other, 3)


async def _is_listed(admin, topic):
    return topic in await admin.list_topics()

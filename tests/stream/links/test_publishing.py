import asyncio
import time

import pytest
from aiokafka import AIOKafkaConsumer, TopicPartition

from agents.clock import HOUR, to_datetime
from agents.errors import GustlineError
from agents.messages.inputs import Deadline, WeatherRun
from agents.settings import SiteSettings
from stream.demo.simulation import simulate_farm
from stream.links.connections import kafka_options
from stream.links.publishing import publishing
from stream.links.topics import ensure_topics, home_partition
from stream.sources.feed import events

pytestmark = pytest.mark.anyio

SITE = SiteSettings(name="Nørre/Å", capacity_mw=50)
FARM = simulate_farm(2)
EVENTS = [event for _, event in events(SITE, FARM.power, [FARM.weather])]


async def test_events_arrive_in_order_on_their_sites_partition(servers):
    await ensure_topics(servers, 3)
    async with publishing(servers) as publisher:
        await publisher.send_all(EVENTS)

    for topic, kind in (("scada", "readings"), ("weather", "weather")):
        sent = [(SITE.name.encode(), one.model_dump_json().encode()) for one in EVENTS if one.type == kind]
        async with AIOKafkaConsumer(
            **kafka_options(servers.broker), auto_offset_reset="earliest"
        ) as consumer:
            consumer.assign([TopicPartition(servers.topic(topic), home_partition(SITE.name, 3))])
            records = [await asyncio.wait_for(consumer.getone(), 20) for _ in sent]
        assert [(record.key, record.value) for record in records] == sent


async def test_no_reading_is_sent_while_earlier_weather_is_unacknowledged(servers, monkeypatch):
    await ensure_topics(servers, 1)
    weather_receipts, overtaken = [], []
    async with publishing(servers) as publisher:
        send = publisher._producer.send

        async def observed(topic, *arguments):
            if topic == servers.topic("scada"):
                overtaken.append(not all(receipt.done() for receipt in weather_receipts))
                return await send(topic, *arguments)
            weather_receipts.append(await send(topic, *arguments))
            return weather_receipts[-1]

        monkeypatch.setattr(publisher._producer, "send", observed)
        await publisher.send_all(EVENTS)
    assert len(weather_receipts) > 5 and overtaken == [False] * 48


async def test_pacing_follows_its_speed_but_never_runs_ahead_of_the_real_clock(servers):
    await ensure_topics(servers, 1)
    event = Deadline(site="a", time=to_datetime(FARM.start))
    async with publishing(servers) as publisher:
        began = time.time()
        await publisher.send_paced([(FARM.start + HOUR, event)], FARM.start, speed=5 * HOUR)
        assert time.time() > began + 0.19

        soon = int(time.time()) + 1
        await publisher.send_paced([(soon, event)], soon, speed=HOUR)
        assert time.time() > soon - 0.01


async def test_a_message_too_large_for_kafka_is_refused(servers):
    times = [to_datetime(FARM.start + 60 * minute) for minute in range(5000)]
    variables = {f"speed_{height}m": [1 / 3] * 5000 for height in range(20)}
    async with publishing(servers) as publisher:
        with pytest.raises(GustlineError, match="over the limit of 900000"):
            await publisher.send(WeatherRun(site="a", valid_times=times, variables=variables))

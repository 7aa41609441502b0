"""What producers, brokers and operators do around one `gustline serve`, which the tests share.

Each test has sites of its own, all on one partition. Input is produced with librdkafka.
"""

import asyncio
import json
import signal
import time
from base64 import b64decode
from contextlib import ExitStack, contextmanager
from itertools import count

import httpx
import pytest
from confluent_kafka import Producer, TopicPartition
from confluent_kafka.admin import AdminClient, AlterConfigOpType, ConfigEntry, ConfigResource, NewTopic

from agents.clock import DAY, HOUR, MINUTE, to_datetime
from agents.messages.inputs import Reading, Readings, Schedule, WeatherRun
from state.archive import Archive
from state.models import ModelStore
from stream.links.connections import kafka_options, redis_client
from tests.commands import gustline
from tests.made_up_outputs import alert
from tests.receiver import SECRET, Receiver
from tests.servers import fresh_prefix, needs_kafka
from tests.workers import (
    FIRST_ISSUE,
    WorkerProcess,
    eventually,
    published,
    site_named,
    statuses,
    topic_of,
    trained_model,
    training_history,
    write_config,
)

pytestmark = pytest.mark.anyio


class Service:
    def __init__(self, servers, folder, stack):
        self.servers, self.folder, self.store = servers, folder, ModelStore(folder)
        self.receiver = stack.enter_context(Receiver())
        self.config = write_config(folder, servers, partitions=1)
        self.append(f'[[subscriptions]]\nname = "desk"\nurl = "{self.receiver.url}"\nsecret = "{SECRET}"')
        self.worker = stack.enter_context(WorkerProcess(self.config, folder / "worker.log"))
        self.brokers = {"bootstrap.servers": ",".join(kafka_options(servers.broker)["bootstrap_servers"])}
        self.admin = AdminClient(self.brokers | {"log_level": 0})

    def append(self, text):
        self.config.write_text(f"{self.config.read_text()}{text}\n")

    def add_site(self, name, **keys):
        keys = {"name": name, "capacity_mw": 50, "horizon": "6h"} | keys
        self.append("\n".join(["[[sites]]", *(f"{key} = {json.dumps(one)}" for key, one in keys.items())]))

    def produce(self, *events, stamp=0, padding=0, **options):
        producer, errors = Producer(self.brokers | {"linger.ms": 1000} | options), []
        for event in events:
            producer.produce(
                self.servers.topic(topic_of(event)),
                event.model_dump_json() + " " * padding,
                event.site,
                timestamp=int(stamp * 1000),
                on_delivery=lambda error, _: errors.append(error),
            )
        assert producer.flush(60) == 0 and not any(errors), errors

    @contextmanager
    def topic_set(self, topic, name, value):
        def alter(operation):
            entry = ConfigEntry(name, value, incremental_operation=operation)
            resource = ConfigResource("topic", self.servers.topic(topic), incremental_configs=[entry])
            self.admin.incremental_alter_configs([resource])[resource].result()
            time.sleep(0.3)  # The broker hears of it from the controller.

        alter(AlterConfigOpType.SET)
        try:
            yield
        finally:
            alter(AlterConfigOpType.DELETE)

    @contextmanager
    def frozen(self):
        self.worker.process.send_signal(signal.SIGSTOP)
        try:
            time.sleep(0.5)  # Until its last fetch has been answered.
            yield
        finally:
            self.worker.process.send_signal(signal.SIGCONT)

    async def messages(self, topic, site, count):
        """Once that many different ones are there."""

        async def enough():
            assert self.worker.process.poll() is None, self.worker.log.read_text()[-500:]
            payloads = dict.fromkeys(await published(self.servers, topic, site=site))
            return len(payloads) >= count and list(map(json.loads, payloads))

        return await eventually(enough, every_s=0.2)

    async def metrics(self):
        async with httpx.AsyncClient(timeout=60) as client:
            return (await client.get(f"{await self.worker.ready()}/metrics")).text


@pytest.fixture(scope="module")
def running_service(session_servers, tmp_path_factory):
    """Gives another service if a test has ended the last, so that each test fails for itself."""
    with ExitStack() as stack:
        services = []

        def get():
            if not services or services[-1].worker.process.poll() is not None:
                servers = stack.enter_context(fresh_prefix(session_servers))
                services.append(Service(servers, tmp_path_factory.mktemp("service"), stack))
            return services[-1]

        yield get


@pytest.fixture
async def service(running_service):
    service = running_service()
    await service.worker.ready()
    return service


def readings(site, *hours, power=None, start=FIRST_ISSUE):
    rows = [Reading(time=to_datetime(start + hour * HOUR), power=power or hour % 40 + 1.0) for hour in hours]
    return Readings(site=site, readings=rows)


@needs_kafka
async def test_every_codec_is_read_whether_the_producer_or_the_topic_chose_it(service):
    service.add_site("packed")
    for hour, codec in enumerate(["gzip", "snappy", "lz4", "zstd"]):
        # librdkafka compresses only what gets smaller.
        service.produce(readings("packed", hour), padding=1000, **{"compression.type": codec})
    with service.topic_set("scada", "compression.type", "lz4"):
        service.produce(readings("packed", 4))
    assert (await service.messages("forecasts", "packed", 5))[-1]["recent"][-5:] == [1, 2, 3, 4, 5]


async def test_a_long_gap_is_closed_in_many_commits_while_the_neighbour_goes_on(service):
    service.add_site("gap", step="5min", horizon="12h", target="speed")
    service.add_site("neighbour")
    service.produce(*(readings("gap", hour) for hour in (0, 12, 12.25)), readings("neighbour", 0))
    forecasts = await service.messages("forecasts", "gap", 148)

    assert [one["issue_time"][:16] for one in forecasts] == [
        to_datetime(FIRST_ISSUE + step * 5 * MINUTE).isoformat()[:16] for step in range(148)
    ]
    assert forecasts[-1]["recent"][-4:] == [13, None, None, 13.25]
    sites = [json.loads(one)["site"] for one in await published(service.servers, "forecasts")]
    assert sites[sites.index("neighbour") :].count("gap") > 100
    async with redis_client(service.servers.redis) as redis:
        assert int(await redis.hget(f"{service.servers.key_prefix}state:forecast:gap", "version")) >= 9
    assert "repeated" not in (await statuses(service.servers))["gap"].counts


@needs_kafka
async def test_a_batch_over_the_topics_limit_is_split_and_a_message_over_it_is_reported(service):
    service.add_site("short")
    service.add_site("long", horizon="72h")
    with service.topic_set("forecasts", "max.message.bytes", "15000"):
        service.produce(readings("long", 0), readings("short", *range(20)))
        assert len(await service.messages("forecasts", "short", 20)) == 20
    (rejection,) = await service.messages("rejected", "long", 1)
    assert "does not take this message" in rejection["reason"] and rejection["truncated"]
    assert b"long/forecast/" in b64decode(rejection["payload_base64"])
    assert 'gustline_losses_total{cause="refused"} 1.0' in await service.metrics()


@needs_kafka
async def test_an_open_transaction_on_the_weather_topic_holds_up_no_reading(service):
    service.add_site("patient")
    run = WeatherRun(site="patient", valid_times=[to_datetime(FIRST_ISSUE)], variables={"speed": [5.0]})
    options = {"transactional.id": service.servers.prefix, "transaction.timeout.ms": 600_000}
    producer = Producer(service.brokers | options)
    producer.init_transactions()
    producer.begin_transaction()
    producer.produce(service.servers.topic("weather"), run.model_dump_json(), "patient")
    producer.flush()
    try:
        service.produce(readings("patient", 0))
        await service.messages("forecasts", "patient", 1)
    finally:
        producer.abort_transaction()


async def test_a_stopped_site_holds_only_so_much_and_rejects_the_rest(service):
    service.store.install(site_named("stopped"), trained_model())
    (model,) = service.store.folder("stopped").glob("model-*")
    sound = model.read_bytes()
    model.write_bytes(sound[:-9])
    service.produce(*(readings("stopped", hour) for hour in range(20)), padding=850_000)

    rejections = await service.messages("rejected", "stopped", 2)
    assert all("the site is stopped" in one["reason"] for one in rejections)
    model.write_bytes(sound)
    assert (await service.messages("forecasts", "stopped", 18))[-1]["recent"][-18:] == list(range(1, 19))


@needs_kafka
async def test_a_producers_time_stamp_neither_moves_a_site_ahead_nor_rejects_a_reading(service):
    service.add_site("stamped")
    hour = int(time.time()) // HOUR * HOUR
    service.produce(readings("stamped", -1, start=hour), stamp=hour - 2 * HOUR)
    with service.topic_set("scada", "message.timestamp.after.max.ms", str(DAY * 1000)):
        service.produce(readings("stamped", 20, start=hour), stamp=hour + 20 * HOUR)
    service.produce(readings("stamped", 0, start=hour))

    (rejection,) = await service.messages("rejected", "stamped", 1)
    assert f"{to_datetime(hour + 20 * HOUR).isoformat()} is in the future" in rejection["reason"]
    assert (await service.messages("forecasts", "stamped", 2))[1]["recent"][-2:] == [40, 1]


async def test_megawatts_stay_megawatts_when_the_capacity_is_doubled(service):
    service.add_site("growing", capacity_mw=51)
    start, end = (to_datetime(FIRST_ISSUE + hour * HOUR) for hour in (2, 3))
    limit = Schedule(site="growing", name="grid", start=start, end=end, limit=2.0)
    service.produce(limit, readings("growing", 0, power=40.0))
    await service.messages("forecasts", "growing", 1)
    service.config.write_text(service.config.read_text().replace("capacity_mw = 51", "capacity_mw = 102"))
    service.add_site("herald")  # A site that is not known yet has the file read at once.
    service.produce(readings("herald", 0), readings("growing", 1, power=41.0))

    _, forecast = await service.messages("forecasts", "growing", 2)
    assert (forecast["capacity"], forecast["recent"][-2:], forecast["limit"][1]) == (102, [40, 41], 2)


async def test_a_site_starts_from_the_last_readings_and_runs_of_its_training(service):
    history = training_history()
    service.store.install(site_named("trained"), trained_model(), history)
    service.produce(readings("trained", 1, power=20.0))
    (forecast,) = await service.messages("forecasts", "trained", 1)
    assert forecast["mode"] == "normal"
    assert forecast["recent"] == pytest.approx([*(50 * history.power[-23:]), 20], abs=0.01)


async def test_a_damaged_history_does_not_keep_a_site_from_starting(service):
    service.store.install(site_named("forgetful"), trained_model())
    (service.store.folder("forgetful") / "history.gust").write_bytes(b"junk")
    service.produce(readings("forgetful", 1))
    await service.messages("forecasts", "forgetful", 1)
    assert service.worker.logged("the site starts without its history")


async def test_an_unknown_site_is_logged_once(service):
    service.produce(*(readings("unknown", hour) for hour in range(5)))
    await service.messages("rejected", "unknown", 5)
    service.produce(readings("unknown too", 0))
    await eventually(lambda: any(one["site"] == "unknown too" for one in service.worker.logged("rejected")))
    assert [one["site"] for one in service.worker.logged("rejected")].count("unknown") == 1


async def test_a_removed_site_has_its_alerts_ended_and_leaves_no_keys(service):
    name, kept = "old:farm/1", "old:farm"
    for site in (name, kept):
        service.store.install(site_named(site, retrain="monthly"), trained_model())
        service.produce(readings(site, 0))
        await service.messages("ramps", site, 1)
    raised = alert(name)
    async with redis_client(service.servers.redis) as redis:
        archive = Archive(redis, service.servers.key_prefix)
        await archive.add([raised])
        producer = Producer(service.brokers)
        producer.produce(service.servers.topic("alerts"), raised.model_dump_json(), name)
        producer.flush()
        await eventually(lambda: raised.id in service.receiver.ids)

        run = await asyncio.to_thread(gustline, service.folder, "remove", "--site", name)
        assert run.stdout.startswith(f"Removed {name}, and ended "), run.stderr
        keys = [key.decode() for key in await redis.keys(f"{service.servers.key_prefix}*")]
        assert not [key for key in keys if name in key] and len([key for key in keys if kept in key]) >= 5
        assert name not in {*await archive.headlines(), *(one.site for one in await archive.open_alerts())}

    last = {one["alert_id"]: one for one in await service.messages("alerts", name, 2)}
    assert {one["status"] for one in last.values()} == {"cancelled"}
    assert last[raised.alert_id]["id"] in service.receiver.ids
    assert not service.store.folder(name).exists() and name not in await statuses(service.servers)


@needs_kafka
async def test_records_that_were_deleted_unread_are_reported(service):
    service.add_site("expired")
    with service.frozen():
        service.produce(*(readings("expired", hour) for hour in range(3)))
        (deleted,) = service.admin.delete_records(
            [TopicPartition(service.servers.topic("scada"), 0, -1)]
        ).values()
        deleted.result()
    service.produce(readings("expired", 3))
    await service.messages("forecasts", "expired", 1)
    assert "has lost 3 records that were never read" in service.worker.log.read_text()
    assert 'gustline_losses_total{cause="offset"} 1.0' in await service.metrics()


@needs_kafka
async def test_a_topic_that_is_created_again_is_read_from_its_start_however_long_it_is(service):
    service.add_site("again")
    topic, hours, sent = service.servers.topic("scada"), count(), 1
    service.produce(readings("again", next(hours)))
    await service.messages("forecasts", "again", sent)
    # The first new log ends before the worker's offset, and the second after it.
    for length in (1, 12):
        await asyncio.sleep(1.5)
        reports = len(service.worker.logged("partition 0"))
        with service.frozen():
            service.admin.delete_topics([topic])[topic].result()
            service.admin.create_topics([NewTopic(topic, 1)])[topic].result()
            service.produce(*(readings("again", next(hours)) for _ in range(length)))
        sent += length
        await service.messages("forecasts", "again", sent)
        await eventually(lambda reports=reports: len(service.worker.logged("partition 0")) > reports)
    # Logs are compared once a second, so a new one's first records may be read after its others.
    service.produce(readings("again", next(hours)))
    sent += 1
    forecasts = await service.messages("forecasts", "again", sent)
    assert forecasts[-1]["recent"][-sent:] == list(range(1, sent + 1))
    assert "created again" in service.worker.logged("partition 0")[-1]["message"]

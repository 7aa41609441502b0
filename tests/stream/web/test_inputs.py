import asyncio
import json
import socket
from dataclasses import replace
from urllib.parse import urlsplit

import pytest
from aiokafka import AIOKafkaConsumer, TopicPartition

from agents.messages.base import MAX_MESSAGE_BYTES
from agents.messages.inputs import MAX_BATCH_LENGTH
from stream.links.connections import kafka_options
from stream.links.embedded import embedded_servers
from stream.links.topics import ensure_topics

TIME = "2026-03-01T12:00:00Z"
READING = {"time": TIME, "power": 4.2}
READINGS = {"site": "north", "readings": [READING]}
WEATHER = {"site": "north", "valid_times": [TIME], "variables": {"speed_100m": [9.5]}}
SCHEDULE = {"site": "north", "name": "crane", "start": TIME, "end": "2026-03-02T12:00:00Z", "available": 10}
JSON = {"content-type": "application/json"}


async def on_topic(servers, topic, count):
    partition = TopicPartition(servers.topic(topic), 0)
    async with AIOKafkaConsumer(**kafka_options(servers.broker)) as consumer, asyncio.timeout(20):
        consumer.assign([partition])
        consumer.seek(partition, 0)
        records = [await consumer.getone() for _ in range(count)]
    return [(record.key.decode(), json.loads(record.value)["type"]) for record in records]


def test_accepted_messages_are_on_their_topics_keyed_by_site(web, servers):
    web.run(ensure_topics, servers, 1)
    web.add_sites("Ærø/2")
    client = web.start()
    assert client.post("/api/readings", json=READINGS | {"site": "nowhere"}).status_code == 404
    for path, message in [
        ("readings", READINGS),
        ("weather", WEATHER),
        ("schedules", SCHEDULE | {"type": "schedule"}),
    ]:
        assert client.post(f"/api/{path}", json=message | {"site": "Ærø/2"}).status_code == 202
    assert web.run(on_topic, servers, "scada", 2) == [("Ærø/2", "readings"), ("Ærø/2", "schedule")]
    assert web.run(on_topic, servers, "weather", 1) == [("Ærø/2", "weather")]


def test_bad_messages_are_refused_with_their_cause(client):
    for path, message, cause in [
        ("readings", READINGS | {"readings": [{"time": TIME[:-1], "power": 1}]}, "readings.0.time"),
        ("readings", READINGS | {"readings": [{"time": TIME, "power": float("nan")}]}, "finite"),
        ("readings", READINGS | {"readings": [READING] * (MAX_BATCH_LENGTH + 1)}, "at most 5000"),
        ("readings", READINGS | {"site": "x" * 65}, "at most 64"),
        ("readings", {"site": "north", "type": "deadline", "time": TIME}, '"type": "readings"'),
        ("readings", [], "not a JSON object"),
        ("weather", WEATHER | {"variables": {"gust": [1]}}, "'gust' is not"),
        ("schedules", SCHEDULE, '"type": "schedule"'),
        ("schedules", SCHEDULE | {"type": "schedule", "end": TIME}, "end must be after start"),
    ]:
        response = client.post(f"/api/{path}", content=json.dumps(message), headers=JSON)
        assert response.status_code == 422 and cause in response.json()["detail"], cause
    assert client.post("/api/readings", content=json.dumps(READINGS)).status_code == 415


@pytest.mark.parametrize(
    "start_of_request",
    [
        b"Content-Length: 1000000000\r\n\r\n",
        b"Transfer-Encoding: chunked\r\n\r\n%x\r\n" % 10**9 + b" " * (MAX_MESSAGE_BYTES + 1),
    ],
    ids=["declared", "chunked"],
)
def test_a_body_that_is_too_long_is_refused_before_it_ends(web, client, start_of_request):
    address = urlsplit(web.url)
    with socket.create_connection((address.hostname, address.port), timeout=10) as connection:
        connection.sendall(
            b"POST /api/readings HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\n"
        )
        connection.sendall(start_of_request)
        assert connection.recv(4096).startswith(b"HTTP/1.1 413")


def test_nothing_is_accepted_while_the_broker_is_away(web, tmp_path, monkeypatch):
    monkeypatch.setattr("stream.links.publishing._TIMEOUT_MS", 1500)
    with embedded_servers(tmp_path) as own:
        web.servers = replace(web.servers, broker=own.broker)
        web.run(ensure_topics, web.servers, 1)
        client = web.start()
        assert client.post("/api/readings", json=READINGS).status_code == 202
    response = client.post("/api/readings", json=READINGS)
    assert response.status_code == 503 and "did not take" in response.json()["detail"]

import json
from contextlib import ExitStack, contextmanager
from itertools import islice

import httpx
import pytest

from agents.clock import HOUR
from state.archive import SHORTEST_LOG, Archive
from stream.links.connections import redis_client
from tests.made_up_outputs import NOW, alert, life


def parsed(lines):
    event = {}
    for line in lines:
        if line:
            field, _, value = line.partition(": ")
            event[field] = value
        else:
            yield event
            event = {}


@contextmanager
def listening(client, after=None, **filters):
    headers = {"last-event-id": after} if after else {}
    with client.stream("GET", "/api/alerts/stream", params=filters, headers=headers) as response:
        assert response.headers["content-type"].startswith("text/event-stream")
        yield parsed(response.iter_lines())


def next_ids(events, count):
    return [json.loads(event["data"])["id"] for event in islice((e for e in events if "data" in e), count)]


def test_a_new_listener_hears_only_what_comes_next(web, client):
    web.issue(alert("earlier"))
    with listening(client) as events:
        web.issue(*life(), *life(), alert("last"))
        assert next_ids(events, 4) == [message.id for message in (*life(), alert("last"))]


def test_a_listener_resumes_where_it_left_off_even_after_a_restart(web, client):
    raised, updated, closed = life()
    with listening(client) as events:
        before_any = next(events)["id"]
        web.issue(raised)
        after_raised = next(events)["id"]
        web.stop()
    web.issue(updated, closed)
    client = web.start()
    with listening(client, after_raised) as events:
        assert next_ids(events, 2) == [updated.id, closed.id]
    with listening(client, before_any) as events:
        assert next_ids(events, 3) == [raised.id, updated.id, closed.id]


def test_filters_follow_an_alert_to_its_end_across_a_reconnection(web, client):
    filters = {"sites": ["north", "a/b"], "direction": "up", "min_size": 0.3, "min_probability": 0.5}
    strong, faded = alert("north", "updated", 1), alert("north", "cancelled", 2, probability=0.1, size=0.1)
    with listening(client, **filters) as events:
        next(events)
        web.issue(alert(probability=0.4), *life("south"), *life(direction="down"), strong)
        heard = next(events)
    assert json.loads(heard["data"])["id"] == strong.id
    web.issue(*life(raised=NOW + HOUR, size=0.2), faded, alert("a/b"))
    with listening(client, heard["id"], **filters) as events:
        assert next_ids(events, 2) == [faded.id, alert("a/b").id]


def test_a_listener_is_told_when_it_may_have_missed_alerts(web, client):
    web.issue(alert("first"))
    place = str(web.run(web.archive.log_end))
    web.issue(*(alert(f"site {number}") for number in range(SHORTEST_LOG)))

    def first_kind(after):
        with listening(client, after) as events:
            return next(event["event"] for event in events if "data" in event)

    assert first_kind(place) == "alert"
    web.issue(alert("one too many"))
    assert first_kind(place) == "gap"
    assert first_kind("99999999999-1") == "gap"
    assert client.get("/api/alerts/stream", headers={"last-event-id": "soon"}).status_code == 422


def test_a_stream_ends_cleanly_when_the_server_stops(web, client):
    with httpx.Client(base_url=web.url) as own, listening(own) as events:
        next(events)
        web.stop()
        assert list(events) == []


@pytest.fixture
def own_redis(web, private_redis):
    """In place of the shared one."""
    web.run(web.redis.aclose)
    web.redis = redis_client(private_redis.url)
    web.archive = Archive(web.redis, web.servers.key_prefix)
    return private_redis


def test_a_listener_that_comes_while_redis_is_away_is_kept_until_it_is_back(web, own_redis):
    client = web.start()
    web.issue(alert("first"))
    place = str(web.run(web.archive.log_end))
    own_redis.kill()
    with listening(client, place) as resumed, listening(client) as new:
        own_redis.start()
        assert next(event["event"] for event in new if "data" in event) == "gap"
        web.issue(alert("second"))
        assert next_ids(resumed, 1) == next_ids(new, 1) == [alert("second").id]


def test_a_pause_of_redis_closes_no_stream_however_many_there_are(web, own_redis):
    web.start()
    with httpx.Client(base_url=web.url, timeout=60, limits=httpx.Limits()) as client, ExitStack() as stack:
        streams = [stack.enter_context(listening(client)) for _ in range(150)]
        web.run(web.redis.client_pause, 500)
        web.issue(alert())
        assert [next_ids(events, 1) for events in streams] == [[alert().id]] * 150

import json

import pytest

from agents.errors import GustlineError
from agents.messages.decoding import decode_event
from agents.messages.inputs import Readings

READING = {"time": "2024-03-01T01:00:00+01:00", "power": 3}
RUN = {"site": "a", "valid_times": ["2024-03-01T00:00:00Z"], "variables": {"speed": [4]}}


def encoded(**fields):
    return json.dumps(fields).encode()


def test_the_shortest_message_is_a_batch_of_readings_in_utc():
    event = decode_event(encoded(site="a", readings=[READING]), "scada")
    assert isinstance(event, Readings)
    assert event.readings[0].time.isoformat() == "2024-03-01T00:00:00+00:00"


@pytest.mark.parametrize(
    ("payload", "topic", "cause"),
    [
        (b"\xff\x00", "scada", "not JSON"),
        (b"[" * 5000, "scada", "not JSON"),
        (b"[1]", "scada", "not a JSON object"),
        (b" " * 900_001, "scada", "the limit is 900,000"),
        (encoded(site="a", type=["x"]), "scada", "one of readings"),
        (encoded(site="a" * 65, readings=[READING]), "scada", "site: .* at most 64"),
        (encoded(site="a\nb", readings=[READING]), "scada", "printable"),
        (encoded(site="a", schema_version=2, readings=[READING]), "scada", "schema_version"),
        (encoded(site="a", readings=[READING] * 5001), "scada", "at most 5000"),
        (encoded(site="a", readings=[READING | {"time": "2024-03-01T01:00"}]), "scada", "timezone"),
        (encoded(site="a", readings=[READING | {"power": float("inf")}]), "scada", "finite"),
        (encoded(site="a", readings=[READING | {"power": True}]), "scada", "readings.0.power"),
        (encoded(**RUN | {"variables": {"speed": [4, 5]}}), "weather", "2 values for 1 valid_times"),
        (encoded(**RUN | {"variables": {"wind": [4]}}), "weather", "not u, v, speed, direction"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_message_is_refused_with_its_cause(payload, topic, cause):
    with pytest.raises(GustlineError, match=cause):
        decode_event(payload, topic)

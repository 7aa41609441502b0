"""From readings posted to `gustline serve` to a webhook, through an outage of the receiver and a crash."""

import asyncio
import json
import time

import httpx

from agents.clock import HOUR, to_datetime
from stream.links.child_process import LOOPBACK, ServerProcess, free_port
from stream.links.watching import watching
from tests.commands import GUSTLINE
from tests.receiver import SECRET, Receiver

SITES = ["before the outage", "during/1", "during/2", "after the restart"]


def configuration(servers, receiver, port):
    return f"""
        broker = "{servers.broker}"
        redis = "{servers.redis}"
        prefix = "{servers.prefix}"
        data = "data"
        partitions = 1
        session_timeout = "3s"
        http.port = {port}
        subscriptions = [{{name = "desk", url = "{receiver.url}", secret = "{SECRET}"}}]
        sites = [{", ".join(f'{{name = "{site}", capacity_mw = 20}}' for site in SITES)}]
    """


def post_calm_before_a_gale(client, site):
    now = int(time.time()) // HOUR * HOUR
    hours = range(-6, 30)
    weather = {
        "available_at": to_datetime(now - HOUR).isoformat(),
        "valid_times": [to_datetime(now + hour * HOUR).isoformat() for hour in hours],
        "variables": {"speed_100m": [3.0 if hour < 3 else 15.0 for hour in hours]},
    }
    readings = {"readings": [{"time": to_datetime(now).isoformat(), "power": 0.2}]}
    for route, message in (("weather", weather), ("readings", readings)):
        assert client.post(f"/api/{route}", json={"site": site} | message).status_code == 202


async def alerts_on_topic(servers):
    """Up to the first of the last site: there is one partition."""
    found = {}
    async with asyncio.timeout(30), watching(servers, "alerts", from_start=True) as payloads:
        async for payload in payloads:
            alert = json.loads(payload)
            found[alert["id"]] = alert
            if alert["site"] == SITES[-1]:
                break
    return found


def test_every_alert_arrives_though_the_receiver_stops_and_the_service_is_killed(servers, tmp_path):
    port, receiver, file = free_port(), Receiver(), tmp_path / "gustline.toml"
    file.write_text(configuration(servers, receiver, port))
    command = [GUSTLINE, "serve", "--config", file]
    service = ServerProcess("gustline serve", command, port, tmp_path / "service.log")

    def until(condition):
        deadline = time.monotonic() + 120
        while not condition():
            assert service.running and time.monotonic() < deadline, service.log.read_text()
            time.sleep(0.1)

    def waiting():
        return client.get("/api/webhooks").json()[0]["waiting"]

    with receiver, service, httpx.Client(base_url=f"http://{LOOPBACK}:{port}", timeout=120) as client:
        post_calm_before_a_gale(client, SITES[0])
        until(lambda: receiver.received and not waiting())

        receiver.stop()
        for site in SITES[1:3]:
            post_calm_before_a_gale(client, site)
        until(lambda: waiting() >= 2 and "will retry" in service.log.read_text())
        service.kill()
        first_log = service.log.read_text()

        service.start()
        assert {alert["site"] for alert in receiver.received} == {SITES[0]}
        receiver.start()
        post_calm_before_a_gale(client, SITES[3])
        until(lambda: {alert["site"] for alert in receiver.received} == set(SITES) and not waiting())
        assert client.get("/api/webhooks").json()[0]["given_up"] == 0

    published = asyncio.run(alerts_on_topic(servers))
    assert len(published) >= len(SITES)
    assert published.items() <= {alert["id"]: alert for alert in receiver.received}.items()
    for secret in (SECRET, "part-of-the-url"):
        assert secret not in first_log + service.log.read_text()

import io
import time
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from redis.asyncio import Redis

from agents.clock import DAY, HOUR, MINUTE, to_datetime
from agents.scoring.live import RollingScore
from state.archive import Archive, Headline
from state.status import SiteStatus
from state.webhook_queue import GivenUp
from stream.config.subscriptions import Subscription
from stream.links.child_process import LOOPBACK, free_port
from stream.web.sites import site_health
from tests.made_up_outputs import NOW, ODD_NAMES, alert, forecast, life, outlook
from tests.receiver import SECRET, Receiver

NORTH = {"site": "north"}


def test_outputs_are_served_as_published_whatever_the_sites_name(web, client):
    web.add_sites(*ODD_NAMES)
    for name in ODD_NAMES:
        web.issue(forecast(name, NOW - HOUR), forecast(name), outlook(name), *life(name))
        query = {"site": name}
        assert client.get("/api/forecasts/latest", params=query).text == forecast(name).model_dump_json()
        assert client.get("/api/ramps/latest", params=query).text == outlook(name).model_dump_json()
        assert [one["id"] for one in client.get("/api/ramps", params=query).json()] == [outlook(name).id]
        assert client.get("/api/alerts", params=query).json() == [
            m.model_dump(mode="json") for m in life(name)
        ]


def test_past_forecasts_are_chosen_by_issue_time(web, client):
    times = [NOW - hours * HOUR for hours in (3, 2, 1, 0)]
    web.issue(*(forecast(issued=time) for time in times))

    def issued(**query):
        found = client.get("/api/forecasts", params=NORTH | query).json()
        return [pd.Timestamp(one["issue_time"]).timestamp() for one in found]

    assert issued() == times
    assert issued(limit=2) == times[2:]
    assert (
        issued(since=to_datetime(times[1]).isoformat(), until=f"{to_datetime(NOW):%Y-%m-%dT%H:%M}")
        == times[1:3]
    )
    assert issued(until="2001-01-01") == []


def test_csv_holds_every_number_and_no_formula(web, client):
    for name, cell in [("north", "north"), ("=1+1", "'=1+1"), ('@Ærø;=2,"x"', '\'@Ærø;=2,"x"')]:
        web.add_sites(name)
        web.issue(forecast(name, NOW - HOUR), forecast(name))
        response = client.get("/api/forecasts", params={"site": name, "format": "csv"})
        table = pd.read_csv(io.BytesIO(response.content), parse_dates=["issue_time", "valid_time"])
        assert list(table["site"]) == [cell] * 48
        assert table["valid_time"].iloc[24] == to_datetime(NOW + HOUR)
        np.testing.assert_allclose(table.loc[24:, "q01":"q99"], forecast().quantiles, rtol=1e-12)


def test_sites_show_their_feeds_and_scores(web, client):
    web.add_sites("south", mode="no_weather", counts={"late": 2}, scores={6: RollingScore(0.03, 0.79, 9)})
    web.issue(forecast("south"), alert("south"), alert("a site since removed"))
    north, south = client.get("/api/sites").json()
    assert (north["health"], north["issue_time"]) == ("waiting", None)
    assert (south["health"], south["mode"], south["counts"]) == ("current", "no_weather", {"late": 2})
    assert south["measured"] == forecast().recent[-1]
    assert client.get("/api/scores?site=south").json() == [{"lead_h": 6, "pinball": 0.03, "coverage": 0.79}]
    assert [one["id"] for one in client.get("/api/alerts/open").json()] == [alert("south").id]


def test_a_site_is_stale_once_a_forecast_is_overdue_and_none_is_coming():
    status, headline = SiteStatus("north", step_s=HOUR), Headline(NOW, 1.0, written_at=NOW)
    assert site_health(status, headline, NOW + 66 * MINUTE, 5 * MINUTE) == "current"
    assert site_health(status, headline, NOW + 68 * MINUTE, 5 * MINUTE) == "stale"
    assert site_health(status, headline._replace(written_at=NOW + DAY), NOW + DAY + 5, 0) == "catching_up"
    assert site_health(replace(status, problem="damaged"), headline, NOW, 0) == "stopped"


def test_given_up_webhooks_are_listed_without_their_url(web):
    client = web.start([Subscription(name="desk", url=Receiver().url, secret=SECRET)])

    async def give_up_on_the_first():
        for message in life():
            await web.queue.push("desk", message, wanted=True, now=0)
        delivery = await web.queue.claim("desk", time.time(), lease=1)
        await web.queue.give_up(
            delivery, GivenUp(time=to_datetime(NOW), reason="HTTP 500", alert=delivery.alert)
        )

    web.run(give_up_on_the_first)
    response = client.get("/api/webhooks")
    (desk,) = response.json()
    assert (desk["waiting"], desk["given_up"], desk["latest_given_up"][0]["reason"]) == (
        2,
        1,
        "HTTP 500",
    )
    assert "part-of-the-url" not in response.text


def test_a_bad_question_gets_its_cause(client):
    for path, status, cause in [
        ("forecasts?site=nowhere", 404, "no site named 'nowhere'"),
        ("forecasts/latest?site=north", 404, "yet"),
        ("forecasts", 422, "site: Field required"),
        ("forecasts?site=north&since=soon", 422, "since: "),
        ("forecasts?site=north&format=xls", 422, "'json' or 'csv'"),
        ("alerts?site=north&limit=1001", 422, "limit: "),
        ("alerts/stream?min_sise=0.3", 422, "min_sise: unknown parameter"),
    ]:
        response = client.get(f"/api/{path}")
        assert response.status_code == status and cause in response.json()["detail"], path


@pytest.mark.parametrize("path", ["sites", "forecasts?site=north"])
def test_without_redis_the_answer_is_to_try_later(web, path):
    web.archive = Archive(Redis(host=LOOPBACK, port=free_port(), retry=None), "")
    response = web.start().get(f"/api/{path}")
    assert (response.status_code, response.json()) == (503, {"detail": "Redis is not answering"})


def test_probes_say_what_is_wrong(web, client):
    web.health.unready = "starting"
    assert (client.get("/healthz").status_code, client.get("/readyz").status_code) == (200, 503)
    assert client.get("/readyz").text == "starting\n"

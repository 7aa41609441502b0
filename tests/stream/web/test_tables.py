import io
import json

import numpy as np
import pandas as pd
import pytest

from agents.clock import DAY, HOUR, to_datetime
from stream.record.writer import RecordWriter
from tests.commands import gustline
from tests.made_up_outputs import NOW, forecast, life, measurement, outlook

NORTH = {"site": "north"}


def at(text, zone="UTC"):
    return int(pd.Timestamp(text, tz=zone).timestamp())


def day_ahead(client, **query):
    response = client.get("/api/day-ahead", params=NORTH | query)
    assert response.status_code == 200, response.text
    return pd.DataFrame(response.json())


def test_the_routes_join_the_record_and_the_archive_and_page_back_to_the_end(web, client):
    issued = [forecast(issued=NOW - hours * HOUR) for hours in range(40, -1, -1)]
    web.record(*issued[:-2], outlook(issued=NOW - 90 * DAY), *life(raised=NOW - 90 * DAY))
    web.issue(*issued[-5:])
    found, query = [], NORTH | {"limit": 17}
    while page := client.get("/api/forecasts", params=query).json():
        found, query["until"] = page + found, page[0]["issue_time"]
    assert found == [json.loads(one.model_dump_json()) for one in issued]
    assert [len(client.get(f"/api/{path}", params=NORTH).json()) for path in ("ramps", "alerts")] == [1, 3]


def test_an_expired_period_is_told_from_an_empty_one(web, client):
    web.record(*(one(issued=at(day)) for day in ("2026-03-01", "2026-03-05") for one in (forecast, outlook)))
    RecordWriter(web.data).expire({"north": at("2026-03-03")}, 0)
    for path in ("forecasts", "ramps", "alerts", "measurements", "forecasts/at-lead"):
        gone = client.get(f"/api/{path}", params=NORTH | {"until": "2026-03-02"})
        assert gone.status_code == 410 and "starts at 2026-03-03" in gone.json()["detail"]
        partly = client.get(f"/api/{path}", params=NORTH | {"since": "2026-03-02"})
        assert partly.headers["gustline-expired-before"] == "2026-03-03T00:00:00Z"
        empty = client.get(f"/api/{path}", params=NORTH | {"since": "2026-04-01"})
        assert empty.json() == [] and "gustline-expired-before" not in empty.headers
    assert client.get("/api/day-ahead", params=NORTH | {"day": "2026-03-02"}).status_code == 410


def test_measurements_have_a_row_for_each_step_and_forecasts_one_at_a_lead(web, client):
    noon = at("2026-03-01 12:00")
    web.record(
        measurement(end=noon, share=0.25, available=0.5),
        measurement(end=noon + HOUR, share=np.nan),
        measurement(end=noon + 2 * HOUR),
        *(forecast(issued=noon + hours * HOUR) for hours in range(-4, 2)),
    )
    period = NORTH | {"since": "2026-03-01T13:00+01:00", "until": "2026-03-01T14:00"}
    assert client.get("/api/measurements", params=period | {"format": "csv"}).text.splitlines() == [
        "site,time,power,available,limit,unit",
        '"north","2026-03-01T12:00:00Z",5.0,10.0,"","MW"',
        '"north","2026-03-01T13:00:00Z","","","","MW"',
    ]
    rows = client.get("/api/forecasts/at-lead", params=period | {"lead": "3h", "quantiles": "5"}).json()
    assert [(row["valid_time"], row["q05"]) for row in rows] == [
        (f"2026-03-01T{12 + later}:00:00Z", forecast(issued=noon + (later - 3) * HOUR).quantiles[2, 4])
        for later in (0, 1)
    ]


@pytest.mark.parametrize(
    ("day", "zone", "hours"),
    [
        ("2026-03-29", "Europe/Berlin", 23),
        ("2026-10-25", "Europe/Berlin", 25),
        ("2026-10-26", "Europe/Berlin", 24),
        ("2026-09-06", "America/Santiago", 23),
    ],
)
def test_a_delivery_day_is_local_and_as_known_at_the_gate(web, client, day, zone, hours):
    gate = at(f"{pd.Timestamp(day) - pd.Timedelta(days=1):%F} 11:00", zone)
    web.record(*(forecast(issued=gate + later * HOUR, leads=48) for later in (-1, 0, 1)))
    expected = forecast(issued=gate, leads=48).quantiles[13 : 13 + hours]
    query = {"day": day, "timezone": zone, "gate": "11:30", "quantiles": "5,50"}
    rows = day_ahead(client, **query)
    assert rows[["q05", "q50"]].to_numpy().tolist() == expected[:, [4, 49]].tolist()
    assert set(rows["start"].str[:10]) == {day} and rows["start"].is_unique
    assert rows["end"].iloc[-1][11:16] == "00:00"
    assert day_ahead(client, **query, step="15min")["q50"].tolist() == expected[:, 49].repeat(4).tolist()


def test_intervals_that_straddle_steps_keep_the_energy(web, client):
    gate = at("2026-03-01 06:00")
    web.add_sites("fine")
    web.issue(hourly := forecast(issued=gate, leads=48))
    web.record(fine := forecast("fine", gate, leads=288, step=600))
    india = day_ahead(client, day="2026-03-02", timezone="Asia/Kolkata")
    assert india["start"][0] == "2026-03-02T00:00:00+05:30"
    np.testing.assert_allclose(india["point"], (hourly.point[12:36] + hourly.point[13:37]) / 2, atol=6e-4)
    quarters = day_ahead(client, site="fine", day="2026-03-02", step="15min")
    assert quarters["point"][0] == pytest.approx((2 * fine.point[108] + fine.point[109]) / 3, abs=6e-4)
    assert quarters["point"].mean() == pytest.approx(fine.point[108:252].mean(), abs=1e-3)


def test_a_day_that_cannot_be_given_says_why(web, client):
    web.record(forecast(issued=at("2026-10-24 10:00")), forecast(issued=at("2026-10-26 11:00"), leads=48))
    for query, status, cause in [
        ("day=2026-10-25&timezone=Europe/Berlin", 422, "24h ahead, but 2026-10-25 needs a horizon of 37h"),
        ("day=2026-10-25&gate=14:00", 422, "38h, or 34h from a forecast at the gate"),
        ("day=2026-10-24", 404, "from before the gate, 2026-10-23 12:00 UTC"),
        ("day=2026-11-24", 404, "no forecast for 2026-11-24"),
        ("timezone=../Mars", 422, "timezone: '../Mars' is not a zone"),
        ("tz=Europe/Berlin", 422, "tz: unknown parameter"),
        ("gate=noon", 422, "gate: "),
        ("quantiles=0.1,0.9", 422, "whole percentages"),
        ("step=7min", 422, "step: must be one of"),
        ("site=south", 422, "site: given more than once"),
    ]:
        response = client.get(f"/api/day-ahead?site=north&{query}")
        assert response.status_code == status and cause in response.json()["detail"], response.text
    some = client.get("/api/day-ahead?site=north&day=2026-10-24&days=4")
    assert (len(some.json()), some.headers["gustline-missing-days"]) == (24, "3")
    assert client.get("/api/forecasts?site=south&site=north").status_code == 422


def test_export_gives_what_the_routes_give(web, client):
    web.record(*(one for site in ("north", "Ærø") for one in (forecast(site, leads=72), measurement(site))))
    web.record(*life())
    day = f"{to_datetime(NOW + DAY):%F}"

    def export(*flags):
        return gustline(web.data, "export", *flags, "--site", "north", "--data", ".")

    export("day-ahead", "--day", day, "--gate", "23:00", "--step", "15min", "--out", "bid.csv")
    query = NORTH | {"day": day, "gate": "23:00", "step": "15min", "format": "csv"}
    assert (web.data / "bid.csv").read_bytes() == client.get("/api/day-ahead", params=query).content
    assert export("alerts").stdout == client.get("/api/alerts", params=NORTH).text + "\n"
    both = pd.read_csv(io.BytesIO(export("forecasts", "--site", "Ærø").stdout.encode()))
    assert both["site"].tolist() == ["Ærø"] * 72 + ["north"] * 72
    refused = export("measurements", "--site", "nort")
    assert refused.returncode == 1 and "nothing of a site named 'nort'" in refused.stderr

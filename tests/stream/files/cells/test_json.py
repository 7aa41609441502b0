"""Nested JSON in the shapes that providers use. The values are invented."""

import json

import pandas as pd
import pytest

RUN = "2024-05-14T00:00:00Z"
TIMES = [f"2024-05-14T0{hour}:00:00Z" for hour in (1, 2, 3)]
EPOCHS = [int(pd.Timestamp(time).timestamp()) for time in TIMES]

FORECASTS = {
    "units and the run above the rows": {
        "meta": {"updated_at": RUN, "units": {"wind_speed": "km/h", "air_temperature": "celsius"}},
        "timeseries": [{"time": t, "data": {"wind_speed": 36, "wind_from_direction": 90}} for t in TIMES],
    },
    "a unit beside each value": [
        {"issued": RUN, "time": t, "Wind": {"Speed": {"Value": 36, "Unit": "km/h", "UnitType": 7}, "deg": 90}}
        for t in TIMES
    ],
    "a series for each parameter": {
        "dateGenerated": RUN,
        "data": [
            {
                "parameter": name,
                "coordinates": [{"lat": 54, "dates": [{"date": t, "value": x} for t in TIMES]}],
            }
            for name, x in (("wind_speed:kmh", 36), ("wind_dir:d", 90), ("t_2m:C", 4))
        ],
    },
    "parameters in each row": {
        "referenceTime": RUN,
        "timeSeries": [
            {
                "validTime": t,
                "parameters": [
                    {"name": "ws", "unit": "m/s", "values": [10]},
                    {"name": "wd", "unit": "degree", "values": [90]},
                ],
            }
            for t in TIMES
        ],
    },
    "times apart from the values": {
        "reference_time": RUN,
        "timestamps": TIMES,
        "features": [{"ff": {"unit": "km h-1", "data": [36] * 3}, "dd": {"unit": "°", "data": [90] * 3}}],
    },
    "values that hold for hours": {
        "updateTime": RUN,
        "windSpeed": {"uom": "wmoUnit:km_h-1", "values": [{"validTime": f"{TIMES[0]}/PT3H", "value": 36}]},
        "windDirection": {"values": [{"validTime": f"{t}/PT1H", "value": 90} for t in TIMES]},
    },
    "hours beside minutes and days": {
        "model_run": RUN,
        "minutely": [{"dt": EPOCHS[0] + 60 * n, "precipitation": 0} for n in range(9)],
        "hourly": [
            {"dt": epoch, "wind_speed": 10, "wind_deg": 90, "weather": [{"id": 1}]} for epoch in EPOCHS
        ],
        "daily": [{"dt": EPOCHS[0] + 86400 * n, "wind_speed": 1} for n in range(7)],
    },
    "a run with local times": [
        {
            "issued": RUN,
            "forecast": [{"time": f"2024-05-14 0{n}:00+02:00", "ws": 10, "wd": 90} for n in (3, 4, 5)],
        }
    ],
}


@pytest.mark.parametrize("shape", FORECASTS)
def test_forecasts(weather, shape):
    (source,) = weather(json.dumps(FORECASTS[shape]))
    assert list(source.frame["valid_time"]) == list(pd.to_datetime(TIMES))
    assert set(source.frame["issue_time"]) == {pd.Timestamp(RUN)}
    assert source.frame[["speed", "direction"]].round(6).to_numpy().tolist() == [[10, 90]] * 3


@pytest.mark.parametrize(
    "document",
    [
        {"units": "MW", "history": {"start": TIMES[0], "last": TIMES[2], "interval": "1h", "data": [2] * 3}},
        {"unit": "kW", "series": [[1000 * epoch, 2000] for epoch in EPOCHS]},
        {"unit": "kW", **{name: [{"time": t, "power": 1000} for t in TIMES] for name in ("T1", "T2")}},
        {
            "unit": "MW",
            "time": TIMES,
            "types": [{"name": n, "data": [x] * 3} for n, x in (("Gas", 9), ("Wind", 2))],
        },
        {"timezone": "Europe/Berlin", "rows": [{"time": f"2024-05-14 0{n}:00", "MW": 2} for n in (3, 4, 5)]},
        {"columns": ["MW"], "index": TIMES, "data": [[2]] * 3},
    ],
)
def test_power(power, document):
    assert power(json.dumps(document)).frame["power"].to_dict() == dict.fromkeys(pd.to_datetime(TIMES), 2)

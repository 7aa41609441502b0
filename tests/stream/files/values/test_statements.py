"""What a file states of units, factors, zones and quality is followed, or else asked about."""

import pandas as pd
import pytest

from agents.errors import GustlineError


@pytest.mark.parametrize(
    ("titles", "header", "row"),
    [
        ("", "Energy (kWh x 1000)", "2"),
        ("", "energy_kwh_x1000", "2"),
        ("", "Output ('000 kW)", "2"),
        ("", "Output [10³ kW]", "2"),
        ("", "Leistung in Tsd. kW", "2"),
        ("", "出力(万kW)", "0.2"),
        ("", "Power (0.1 kW)", "20000"),
        ("", "WTG 10 kW", "2000"),
        ("", "Power (10 min avg) (kW)", "2000"),
        ("", "power,unit", "2,1000 kW"),
        ("Hill farm (50 MW)\nAll values in thousands of kWh", "output", "2"),
    ],
)
def test_factors_of_power(power, hourly, titles, header, row):
    assert power(hourly(f"time,{header}", row, titles=titles)).frame["power"].tolist() == pytest.approx(
        [2, 2]
    )


@pytest.mark.parametrize(
    ("titles", "header", "rows"),
    [
        ("", "Wind speed (0.1 m/s)", ["100"]),
        ("", "Wind speed (m/s x 10)", ["100"]),
        ("", "ws,units", ["19.4384,knots"]),
        ("", "wind,unit", ["36,km/h", "10,m/s"]),
        ("", "ws,wind_unit", ["36,km/h"]),
        ("", "temp,temp_unit,ws,ws_unit", ["3,C,36,kph"]),
        ("# FF : hourly mean wind (in 0.1 m/s)", "FF", ["100"]),
        ("Wind speed in km/h; power in kW", "ws", ["36"]),
    ],
)
def test_units_of_wind(weather, hourly, titles, header, rows):
    (source,) = weather(hourly(f"time,{header}", *rows, titles=titles))
    assert source.frame["speed"].tolist() == pytest.approx([10, 10], abs=1e-3)


@pytest.mark.parametrize(
    ("titles", "header"),
    [
        ("", "Power (kW x 10)"),
        ("", "Power (x1000)"),
        ("", "Output (50 MW)"),
        ("", "Energy (GJ)"),
        ("Unit: kW\nMultiplier: 40", "output"),
    ],
)
def test_an_unclear_unit_of_power_is_asked_for(power, hourly, titles, header):
    content = hourly(f"time,{header}", "0.5", titles=titles)
    with pytest.raises(GustlineError, match=r"is unclear.*--unit"):
        power(content)
    assert power(content, unit="40 kW").frame["power"].tolist() == [0.02, 0.02]


@pytest.mark.parametrize(
    ("header", "rows"),
    [("ws (km/d)", ["5"]), ("ws,units", ["5,metric"]), ("ws (m/s),unit", ["5,knots"]), ("ws", ["70"] * 24)],
)
def test_an_unclear_unit_of_wind_is_asked_for(weather, hourly, header, rows):
    content = hourly(f"time,{header}", *rows)
    with pytest.raises(GustlineError, match=r"is unclear|too fast for m/s"):
        weather(content)
    assert weather(content, unit="0.1 m/s")[0].frame["speed"][0] == pytest.approx(
        int(rows[0].split(",")[0]) / 10
    )


@pytest.mark.parametrize(
    ("titles", "header", "cells", "hours_ahead"),
    [
        ("Dates: 14May2024 - 15May2024 (last updated 15May2024 09:30) Pacific Time", "time", "", -7),
        ("Time zone: (UTC+01:00) Brussels, Copenhagen, Madrid, Paris", "time", "", 2),
        ("Time zone: (UTC) Dublin, Edinburgh, Lisbon, London", "time", "", 1),
        ("Time zone: (UTC-06:00) Central Time (US & Canada)", "time", "", -5),
        ("Time zone: W. Europe Standard Time", "time", "", 2),
        ("Time zone: UTC+1", "time", "", 1),
        ("Time zone,-7", "time", "", -7),
        ("SiteID,7,Site Timezone,-7,Data Timezone,0,Latitude,40", "time", "", 0),
        ("Est. output for the period", "time", "", 0),
        ("Time zone: Europe/Oslo", "Local time", "", 2),
        ("Exported 2024-06-01 10:00 CET\nPacific Wind Ltd", "time", "", 0),
        ("", "Time (Eastern Prevailing Time)", "", -4),
        ("", "time,timezone", "America/New_York,", -4),
        ("", "time,utc_offset", "+05:30,", 5.5),
    ],
)
def test_zones(power, hourly, titles, header, cells, hours_ahead):
    first = power(hourly(f"{header},MW", f"{cells}1", titles=titles)).frame.index[0]
    assert first == pd.Timestamp("2024-05-14 01:00Z") - pd.Timedelta(hours=hours_ahead)


@pytest.mark.parametrize(
    ("titles", "header"),
    [
        ("Time zone: Plant time", "time"),
        ("Time zone: (UTC+03:00) Atlantis", "time"),
        ("Time zone: Eastern Standard Time", "time"),
        ("", "Timestamp (CST)"),
        ("", "Local time"),
    ],
)
def test_an_unclear_zone_is_asked_for(power, hourly, titles, header):
    content = hourly(f"{header},MW", "1", titles=titles)
    with pytest.raises(GustlineError, match="give --timezone"):
        power(content)
    assert power(content, timezone="+01:00").frame.index[0] == pd.Timestamp("2024-05-14 00:00Z")


def test_the_flag_reaches_weather_only_if_its_own_zone_is_unclear(weather, hourly):
    for title, hour in [("Time zone: UTC", 1), ("Times are local time", 0)]:
        (source,) = weather(hourly("time,ws", "5", titles=title), timezone="+01:00")
        assert source.frame["valid_time"][0].hour == hour


@pytest.mark.parametrize("hours", [[0, 1, 2, 3], [0, 1, 3, 4]])
def test_the_night_of_spring_shows_what_standard_time_means(power, hours):
    rows = "".join(f"2024-03-10 0{hour}:00,1\n" for hour in hours)
    index = power("Time zone: Eastern Standard Time\ntime,MW\n" + rows).frame.index
    assert list(index) == list(pd.date_range(end="2024-03-10 08:00Z", periods=4, freq="h"))


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [
        ("Quality", "Good", "Bad"),
        ("Reading quality", "OK", "Error"),
        ("QualityFlag", "Good", "BadNoCommunication"),
        ("OPC quality", "192", "24"),
        ("valid", "True", "False"),
        ("Status", "Fault", "Invalid"),
    ],
)
def test_values_marked_bad_are_missing(power, hourly, name, good, bad):
    table = power(hourly(f"time,MW,{name}", f"1,{good}", f"0,{bad}", f"0,{good}", f"2,{good}"))
    assert (table.frame["power"].tolist(), table.skipped) == ([1, 0, 2], {"missing values": 1})


def test_a_quality_belongs_to_its_own_column(power, hourly):
    content = hourly("time,T1 (MW),T1 quality,T2 (MW),T2 quality", "1,Good,2,Good", "1,Good,0,Bad")
    assert power(content).frame["power"].tolist() == [3, 3]

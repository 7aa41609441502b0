import json

import pandas as pd
import pytest

from agents.errors import GustlineError
from stream.files.series.weather import read_weather, weather_beside_power
from stream.files.series.wind_names import wind_variable
from stream.files.tables import ReadOptions

A, B, C, D = (f"2024-05-14 0{hour}:00" for hour in range(4))


def clocks(source, column="valid_time"):
    return list(source.frame[column].dt.strftime("%H:%M"))


@pytest.mark.parametrize(
    ("name", "variable"),
    [
        ("U100", ("u", 100)),
        ("10v", ("v", 10)),
        ("100m_u_component_of_wind", ("u", 100)),
        ("UGRD:80 m above ground", ("u", 80)),
        ("u10 (m s-1)", ("u", 10)),
        ("WS50M", ("speed", 50)),
        ("Spd80mN (Metres/Second) (Avg)", ("speed", 80)),
        ("Wind speed 10min avg (m/s)", ("speed", None)),
        ("Wind speed at 262 ft (mph)", ("speed", 80)),
        ("windspeed_120m_icon_d2", ("speed", 120)),
        ("Windrichtung [°]", ("direction", None)),
        ("wind_from_direction", ("direction", None)),
        *((name, None) for name in ["SPD80MNSTD", "wind_gusts_10m", "ws_min", "Rotor speed", "u_850hPa"]),
        *((name, None) for name in ["direct_radiation", "Nacelle direction", "Grid voltage (V)", "t_2m"]),
    ],
)
def test_names_of_wind(name, variable):
    assert wind_variable(name) == variable


def test_components_go_before_speed_and_direction(weather):
    (source,) = weather("date,hors,u,v,ws,wd\n2024051400,1,3,4,5,37\n2024051400,2,NA,NA,NA,NA\n")
    assert source.frame.drop(columns=["issue_time", "valid_time"]).to_dict("list") == {"u": [3], "v": [4]}
    assert (source.source, clocks(source, "issue_time"), clocks(source)) == ("default", ["00:00"], ["01:00"])
    assert source.skipped == {"rows without wind": 1}


def test_directions_by_compass_or_towards(weather):
    assert weather(f"time,ws,wd\n{A},5,WSW\n{B},5,N\n")[0].frame["direction"].tolist() == [247.5, 0]
    assert weather(f"time,ws,wind_to_direction\n{A},5,90\n{B},5,270\n")[0].frame["direction"].tolist() == [
        270,
        90,
    ]


def test_available_at_and_leads_as_durations(weather):
    (source,) = weather(f"time,step,published,u,v\n{A},0 days 03:00:00,{C},1,1\n{A},PT4H,{C},1,1\n")
    assert (clocks(source), clocks(source, "available_at")) == (["03:00", "04:00"], ["02:00"] * 2)


def test_a_buoy_file_in_aligned_columns(weather):
    header = "#YY  MM DD hh mm WDIR WSPD GST\n#yr  mo dy hr mn degT m/s  m/s\n"
    (source,) = weather(header + "2024 05 14 00 00 200  5.0  7.0\n2024 05 14 00 10 999  6.0  8.0\n")
    assert source.frame[["speed", "direction"]].fillna(-1).to_numpy().tolist() == [[5, 200], [6, -1]]


def test_a_run_given_as_date_and_cycle(weather):
    (source,) = weather("date,cycle,fhr,u,v\n20240514,06,1,1,1\n20240514,06,2,1,1\n20240514,12,1,1,1\n")
    assert clocks(source) == ["07:00", "08:00", "13:00"]


def test_open_meteo_keeps_one_offset_through_a_clock_change(weather):
    times = ["2025-03-30T01:00", "2025-03-30T02:00", "2025-03-30T03:00"]
    as_json = {
        "utc_offset_seconds": 3600,
        "current": {"time": times[0], "wind_speed_10m": 1},
        "hourly_units": {"time": "iso8601", "wind_speed_10m": "kn"},
        "hourly": {"time": times, "wind_speed_10m": [3.6, 7.2, None]},
    }
    as_csv = (
        "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation\n"
        "48.1,7.3,210.0,3600,Europe/Paris,GMT+1\n\n"
        f"time,wind_speed_10m (kn)\n{times[0]},1\n\n"
        f"time,rain (mm),wind_speed_10m (kn)\n{times[0]},0,3.6\n{times[1]},0,7.2\n{times[2]},0,NaN\n\n"
        "time,wind_speed_10m_max (kn)\n2025-03-30,30\n2025-03-31,31\n"
    )
    for content in (json.dumps(as_json), as_csv):
        (source,) = weather(content, timezone="Asia/Tokyo")
        assert clocks(source) == ["00:00", "01:00"]
        assert source.frame["speed_10m"].tolist() == pytest.approx([1.852, 3.704])


def test_files_are_one_source_unless_they_cover_the_same_times(write):
    may = write(f"time,ws\n{A},1\n{B},2\n", "icon_1.csv")
    june = write(f"time,ws\n{B},2\n{C},3\n", "icon_2.csv")
    other = write(f"time,ws\n{A},5\n{B},6\n", "gfs.csv")
    sources = read_weather([may, other, june], ReadOptions())
    assert {s.source: s.frame["speed"].tolist() for s in sources} == {"icon_1": [1, 2, 3], "gfs": [5, 6]}


def test_each_place_is_a_source(weather, write):
    rows = [f"{time},{lat},{lon},{lat + lon}" for time in (A, B) for lat in (1, 2) for lon in (10, 20)]
    sources = weather("\n".join(["time,lat,lon,ws", *rows]))
    assert {s.source: s.frame["speed"].tolist() for s in sources}["lat 2 lon 10"] == [12, 12]
    assert len(sources) == 4
    one = write(f"zone,time,ws\n1,{A},1\n1,{B},2\n", "one.csv")
    two = write(f"zone,time,ws\n2,{C},1\n2,{D},2\n", "two.csv")
    assert [source.source for source in read_weather([one, two], ReadOptions())] == ["one", "two"]


def test_the_power_flags_do_not_break_the_weather(weather):
    flags = {"power_column": "P", "time_column": "Zeit", "unit": "kW", "label": "start"}
    (source,) = weather(f"time,ws\n{A},4\n{B},5\n", **flags)
    assert (clocks(source), source.frame["speed"].tolist()) == (["00:00", "01:00"], [4, 5])


@pytest.mark.parametrize(
    ("content", "first"),
    [
        (f"time,ws\n{C},4\n{D},5\n", "00:00"),
        (f"time (UTC),ws\n{C},4\n{D},5\n", "02:00"),
        (f"issued,lead,ws\n{A},2,4\n{A},3,5\n", "02:00"),
        (f"issued,lead,ws\n{C},2,4\n{C},3,5\n", "02:00"),
        ("time,ws\n2024-03-31 02:00,4\n2024-03-31 03:00,5\n", "02:00"),
    ],
)
def test_timezone_applies_unless_the_weather_is_plainly_in_utc(weather, content, first):
    assert clocks(weather(content, timezone="Europe/Paris")[0])[0] == first


def test_weather_beside_power(write):
    assert weather_beside_power([write(f"time,MW\n{A},1\n{B},2\n")], ReadOptions()) == []
    (source,) = weather_beside_power([write(f"time,MW,U10,V10\n{A},1,2,3\n{B},NA,4,5\n")], ReadOptions())
    assert source.frame["v_10m"].tolist() == [3, 5]


def test_overlapping_runs_without_issue_times_are_refused(weather):
    times = pd.date_range(A, periods=6, freq="h")
    rows = [f"{time},{run + 3}" for run in range(2) for time in times]
    with pytest.raises(GustlineError, match=r"line 2 and line 8.*issue time"):
        weather("\n".join(["time,ws", *rows]))


@pytest.mark.parametrize(
    ("name", "value"), [("windspeedKmph", 18), ("WindSpeedMPH", 11.185), ("windSpeedKnots", 9.719)]
)
def test_a_unit_may_be_joined_to_the_name(weather, name, value):
    (read,) = weather(f"time,{name}\n{A},{value}\n{B},{value}\n")
    assert read.frame["speed"].tolist() == pytest.approx([5, 5], abs=1e-3)


def test_beaufort_is_not_taken_for_a_speed(weather):
    with pytest.raises(GustlineError, match="wind force"):
        weather(f"time,wind speed (Bft)\n{A},3\n{B},4\n")


@pytest.mark.parametrize("header", ["forecast_made,time", "forecast_time,target_time"])
def test_the_valid_time_is_found_when_all_rows_have_one_lead(weather, header):
    (read,) = weather(f"{header},ws\n{A},{C},3\n{B},{D},4\n")
    assert read.frame["valid_time"].dt.hour.tolist() == [2, 3]


def test_the_keys_of_grib_give_runs(weather):
    rows = [f"20240514,{run},{lead},3,4\n" for run in (0, 1200) for lead in (0, 3)]
    (read,) = weather("dataDate,dataTime,stepRange,100u,100v\n" + "".join(rows))
    assert read.frame["issue_time"].dt.hour.tolist() == [0, 0, 12, 12]
    assert read.frame["valid_time"].dt.hour.tolist() == [0, 3, 12, 15]

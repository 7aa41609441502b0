"""Every column of wind is read: as a source, a member or an older run."""

import pandas as pd
import pytest

from agents.errors import GustlineError


def first_row(source):
    return source.frame.drop(columns=["issue_time", "valid_time"], errors="ignore").iloc[0].round(3).to_dict()


@pytest.mark.parametrize(
    ("header", "row", "expected"),
    [
        (
            "wind_speed_80m_icon_d2,wind_speed_80m_icon_eu,wind_direction_80m_icon_eu",
            "5,6,200",
            {"icon_d2": {"speed_80m": 5}, "icon_eu": {"speed_80m": 6, "direction_80m": 200}},
        ),
        ("gfs_u10,gfs_v10,ws10_ifs", "3,4,6", {"gfs": {"u_10m": 3, "v_10m": 4}, "ifs": {"speed_10m": 6}}),
        ("ws80_a,ws80_b,ws100_a,ws100_b", "5,,,6", {"a": {"speed_80m": 5}, "b": {"speed_100m": 6}}),
        ("wind_kph,wind_mph,wind_degree", "36,22,90", {"default": {"speed": 10, "direction": 90}}),
        ("ws_100_t-1,ws_100_t,ws_100_t+1", "5,5,5", {"default": {"speed_100m": 5}}),
        (
            "100_m_hws_mean_mps,100_m_hwd_mean_deg",
            "5,90",
            {"default": {"speed_100m": 5, "direction_100m": 90}},
        ),
        ("speed_100m,spread_100m", "5,1", {"default": {"speed_100m": 5, "spread_100m": 1}}),
        (
            "ws10,ws10_member01,ws10_member12,wd10,wd10_member01,wd10_member12",
            "4,5,6,90,90,90",
            {"default": {"speed_10m": 5, "direction_10m": 90, "spread_10m": 1}},
        ),
        # The members' mean vector is only 1 m/s long.
        ("u_m01,v_m01,u_m02,v_m02", "6,0,-4,0", {"default": {"speed": 5, "direction": 270, "spread": 1.414}}),
    ],
)
def test_columns(weather, hourly, header, row, expected):
    assert {s.source: first_row(s) for s in weather(hourly(f"time,{header}", row))} == expected


def test_members_in_rows_are_an_ensemble(weather):
    rows = [f"2024-05-14 00:00,{lead},{member},{member + 3}\n" for lead in (1, 2) for member in (1, 2, 3)]
    (source,) = weather("issued,lead,number,ws\n" + "".join(rows))
    assert (len(source.frame), first_row(source)) == (2, {"speed": 5, "spread": 1})


def test_previous_days_are_runs_of_that_age(weather, hourly):
    (source,) = weather(hourly("time,ws,ws_previous_day1,ws_previous_day2", "5,6,7"))
    ages = (source.frame["valid_time"] - source.frame["issue_time"]) / pd.Timedelta(days=1)
    assert set(zip(ages, source.frame["speed"], strict=True)) == {(0, 5), (1, 6), (2, 7)}


def test_leads_in_columns_are_not_passed_over(weather, hourly):
    with pytest.raises(GustlineError, match=r"'ws_t\+1' is the wind at another time"):
        weather(hourly("time,ws_t,ws_t+1", "1,7", "2,8", "3,9"))


def test_a_clock_is_no_source(weather):
    rows = [f"{day}.05.24;{clock};90;36\n" for day in (14, 15, 16) for clock in ("00:00", "12:00")]
    (source,) = weather("day;station time;dd;ff\n;;°;km/h\n" + "".join(rows))
    assert (len(source.frame), first_row(source)) == (6, {"speed": 10, "direction": 90})


@pytest.mark.parametrize("valid", [("45426.25", "45426.5"), ("6", "12")])
def test_day_numbers_or_leads_as_the_valid_time(weather, valid):
    (source,) = weather("ref_time,valid_time,ws\n" + "".join(f"2024-05-14 00:00,{v},5\n" for v in valid))
    assert list(source.frame["valid_time"]) == list(
        pd.to_datetime(["2024-05-14 06:00Z", "2024-05-14 12:00Z"])
    )


def test_an_issue_time_that_cannot_be_read_is_not_passed_over(weather, hourly):
    with pytest.raises(GustlineError, match="'noon' in 'issue_time' is not a time"):
        weather(hourly("valid_time,issue_time,ws", "noon,5"))


def test_wgrib2_rows_and_the_point_nearest_the_farm(weather):
    content = "".join(
        f'"2024-05-14 00:00:00","2024-05-14 0{hour}:00:00","{name}","{level}",{lon},54,{lon + extra}\n'
        for hour in (1, 2)
        for name, extra in (("UGRD", 0), ("VGRD", 1), ("TMP", 270))
        for level in ("80 m above ground", "850 mb")
        for lon in (8, 8.25)
    )
    assert [first_row(source)["u_80m"] for source in weather(content)] == [8, 8.25]
    (nearest,) = weather(content, location=(54, 8.2))
    assert first_row(nearest) == {"u_80m": 8.25, "v_80m": 9.25}
    with pytest.raises(GustlineError, match="outside the grid"):
        weather(content, location=(40, 3))

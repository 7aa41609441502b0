import pandas as pd
import pytest

from agents.errors import GustlineError


def ends(table):
    return list(table.frame.index.strftime("%Y-%m-%d %H:%M"))


def lines(header, stamps):
    return "\n".join([f"{header};MW", *(f"{stamp};{n + 2}" for n, stamp in enumerate(stamps))]) + "\n"


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("time", "2024-03-14T23:00:00.000Z", "2024-03-15T00:00:00.000Z"),
        ("time", "2024-03-14 18:00-05:00", "2024-03-14 19:00-05:00"),
        ("time", "2024-03-15 00:00 CET", "2024-03-15 01:00 CET"),
        ("time (UTC+05:30)", "2024-03-15 04:30", "2024-03-15 05:30"),
        ("time", "Thu Mar 14 23:00:00 2024", "Fri Mar 15 00:00:00 2024"),
        ("time", "14. März 2024 23:00 Uhr", "15. März 2024 00:00 Uhr"),
        ("time", "March 14th, 2024 11 p.m.", "March 15th, 2024 12 a.m."),
        ("time", "14MAR2024:23:00:00", "15MAR2024:00:00:00"),
        ("time", "14-Mar-24 23:00", "15-Mar-24"),
        ("time", "23:00 14/03/2024", "00:00 15/03/2024"),
        ("时间", "2024年3月14日 23:00", "2024年3月15日 0:00"),
        ("time", "20240314T230000Z", "20240315T000000Z"),
        ("time", "2024031423", "2024031424"),
        ("time", "1710457200000", "1710460800000"),
        ("time", "45365,958333333", "45366"),
        ("time", "2024-03-14 22:59:59.997", "2024-03-15 00:00:02"),
        ("time", "2024-03-14T22:00Z/2024-03-14T23:00Z", "2024-03-14T23:00Z/2024-03-15T00:00Z"),
        ("Interval start", "2024-03-14 22:00", "2024-03-14 23:00"),
        ("Date;Hours", "14-03-2024;22 - 23", "14-03-2024;23 - 00"),
        ("Datum;Anfang;Ende", "14.03.2024;22:00;23:00", "14.03.2024;23:00;00:00"),
        ("Date;HE", "03/14/2024;23", "03/14/2024;24"),
        ("Date;Time", "2024-03-14 00:00:00;23:00:00", "2024-03-15 00:00:00;00:00:00"),
        ("#YY;MM;DD;hh;mm", "2024;03;14;23;00", "2024;03;15;00;00"),
        ("local;time_utc", "2024-03-15 08:00;2024-03-14 23:00", "2024-03-15 09:00;2024-03-15 00:00"),
    ],
)
def test_forms_of_one_hour(power, header, first, second):
    assert ends(power(lines(header, [first, second]))) == ["2024-03-14 23:00", "2024-03-15 00:00"]


def test_the_order_of_day_and_month_comes_from_days_that_follow_each_other(power):
    day_first = power(lines("time", ["01/02/2024 23:00", "02/02/2024 00:00"]))
    month_first = power(lines("time", ["01/02/2024 23:00", "01/03/2024 00:00"]))
    assert (ends(day_first)[0], ends(month_first)[0]) == ("2024-02-01 23:00", "2024-01-02 23:00")


def test_a_single_ambiguous_day_needs_the_flag(power):
    text = lines("time", ["01/02/2024 10:00", "01/02/2024 11:00"])
    with pytest.raises(GustlineError, match="--date-order"):
        power(text)
    assert ends(power(text, date_order="mdy"))[0] == "2024-01-02 10:00"


def test_dates_that_a_spreadsheet_half_converted_are_mended(power):
    table = power(lines("time", ["2024-12-03 22:00", "2024-12-03 23:00", "13/03/2024 00:00"]))
    assert ends(table) == ["2024-03-12 22:00", "2024-03-12 23:00", "2024-03-13 00:00"]


@pytest.mark.parametrize(
    ("header", "day", "hours", "first"),
    [
        ("Date;Hour Ending", "2023-11-05", [1, 2, "2D", 3], "2023-11-05 06:00"),
        ("Date;Hour Ending", "2023-11-05", [1, 1, 2, 3], "2023-11-05 06:00"),
        ("Date;Hour Ending", "2023-03-12", [1, 2, 4, 5], "2023-03-12 07:00"),
        ("Date;Hour Ending", "2023-03-12", [1, 3, 4, 5], "2023-03-12 07:00"),
        ("Date;Hour", "2023-11-05", range(1, 26), "2023-11-05 06:00"),
        ("Date;Hour", "2023-03-12", range(1, 24), "2023-03-12 07:00"),
        ("Settlement Date;Settlement Period", "2023-11-05", range(1, 51), "2023-11-05 05:30"),
    ],
)
def test_market_hours_run_evenly_through_clock_changes(power, header, day, hours, first):
    table = power(lines(header, [f"{day};{hour}" for hour in hours]), timezone="America/Chicago")
    assert table.frame.index.equals(
        pd.date_range(first, periods=len(hours), freq=f"{table.step_s}s", tz="UTC").as_unit("s")
    )
    assert table.frame["power"].is_monotonic_increasing


AUTUMN = [f"2024-10-27 {clock}" for clock in ["01:30", "02:00", "02:30", "02:00", "02:30", "03:00"]]


def test_the_repeated_hour_of_a_file_with_the_newest_row_first(power):
    table = power(lines("time", AUTUMN[::-1]), timezone="europe/berlin")
    assert table.frame["power"].tolist() == [7, 6, 5, 4, 3, 2]


def test_copies_of_rows_do_not_become_the_repeated_hour(power):
    header, *rows = lines("time", AUTUMN).splitlines()
    table = power("\n".join([header, *(row for row in rows for _ in "12")]), timezone="Europe/Berlin")
    assert table.frame["power"].tolist() == [2, 3, 4, 5, 6, 7]
    assert table.skipped == {"repeated rows": 6}


def test_a_change_of_step_keeps_energy_right(power):
    hourly = [f"{time},4" for time in pd.date_range("2024-01-01 01:00", periods=24, freq="h")]
    quarters = [f"{time},1" for time in pd.date_range("2024-01-02 00:15", periods=48, freq="15min")]
    assert set(power("\n".join(["time,MWh", *hourly, *quarters])).frame["power"]) == {4}


@pytest.mark.parametrize(
    ("stamps", "flags", "message"),
    [
        (AUTUMN, {}, "line 3 and line 5.*--timezone"),
        (["2024-03-31 02:20", "2024-03-31 02:30"], {"timezone": "Europe/Berlin"}, "line 2.*does not exist"),
        (["2024-03-31 02:00", "2024-03-31 03:00"], {"timezone": "Europe/Berlin"}, "line 2.*does not exist"),
        (AUTUMN, {"timezone": "Mars/Olympus"}, "--timezone 'Mars/Olympus'"),
        (["2024-01-01 10:00 IST", "2024-01-01 11:00 IST"], {}, "'ist' is unclear; give --timezone"),
        ([f"2024-01-01 {hour % 12 + 1}:00" for hour in range(24)], {}, "12-hour clock"),
        (
            ["13/01/2024", "14/01/2024", "15/01/2024", "01/16/2024", "01/17/2024"],
            {},
            "line 5.*like the others",
        ),
        (AUTUMN, {"time_column": "when"}, "--time-column 'when'"),
    ],
)
def test_refusals(power, stamps, flags, message):
    with pytest.raises(GustlineError, match=message):
        power(lines("time", stamps), **flags)

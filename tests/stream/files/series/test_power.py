import gzip
import json

import pandas as pd
import pytest

from agents.errors import GustlineError
from stream.files.series.power import read_power
from stream.files.tables import ReadOptions

HOURS = [f"{time:%Y-%m-%d %H:%M}" for time in pd.date_range("2024-05-14", periods=48, freq="h")]
A, B, C = HOURS[:3]


def table(header, *rows, separator=","):
    return "\n".join(
        [header, *(f"{hour}{separator}{row}" for hour, row in zip(HOURS, rows, strict=False)), ""]
    )


def values(result):
    return pytest.approx(result.frame["power"].tolist())


@pytest.mark.parametrize(
    "content",
    [
        f"sep=;\ntime;Leistung [kW]\n{A};1.500,0\n{B};2.500,0\n",
        f"Report,2024-06-01\nUnit: kW\ntime,value\n{A},1500\n{B},2500\nTotal,4000\n",
        f'# A 6" pipe\n# Date and time,Power (kW),Power max (kW)\n{A},1500,9\n# pause\n{B},2500,9\n',
        f'"TOA5","mast","CR1000"\n"TIMESTAMP","RECORD","P_Avg"\n"TS","RN","kW"\n"","","Avg"\n"{A}",1,1500\n"{B}",2,2500',
        f"time,MW\n{A},1.5\ntime,MW\n{B},2.5\n",
        f"time,MW,Hz\n{A},1.5,50\n\nHz,time,MW\n50,{B},2.5\n",
        f",time,power_mw,\n0,{A},1.5,\n1,{B},2.5,\n",
        f"time              power (MW)\n{A}  1.5\n{B}  2.5\n",
        f"time,power\n{A},1500 kW\n{B},2500 kW\n",
        f"time,value,unit\n{A},1500,kW\n{B},2500,kW\n",
        f"time,Solar (MW),Wind forecast (MW),Wind (MW),Load (MW)\n{A},0,9,1.5,70\n{B},0,9,2.5,70\n",
        f"time,fuel,MW\n{A},Coal,9\n{A},Wind,1.5\n{B},Coal,9\n{B},Wind,2.5\n",
        f"time,WTG1 (MW),WTG2 (MW),Total (MW)\n{A},1,0.6,1.5\n{B},1,1.6,2.5\n",
        f",WTG1,,WTG2,\ntime,Power (kW),Speed,Power (kW),Speed\n{A},1000,7,500,6\n{B},2000,9,500,6\n",
        f"time,turbine,MW\n{A},a,1\n{A},b,0.5\n{A},Total,1.5\n{B},a,2\n{B},b,0.5\n{B},Total,2.5\n",
        f'time,MW,note\n{A},1.5,"two\nlines"\n{B},2.5,\n',
        f'# Time zone: UTC\n# time,"Speed, max",Power (kW),Energy (kWh)\n{A},9,1500,1\n{B},9,2500,2\n',
        f'"time,MW"\n"{A},1.5"\n"{B},2.5"\n',
        f"time,tag,value,unit\n{A},Power,1500,kW\n{A},Wind,7,m/s\n{B},Wind,8,m/s\n{B},Power,2500,kW\n",
        "Date,Time,MW\n14 May 2024,00:00,1.5\n,01:00,2.5\n",
        "time,Time Zone,MW\n2024-05-13 20:00,EDT,1.5\n2024-05-13 21:00,EDT,2.5\n",
        f"time,Power (k W)\n{A},1500\n{B},\uff12500\n",
        f"Время;Мощность, кВт\n{A};1500\n{B};2500\n".encode("cp1251"),
        f"时间,实际功率(MW),温度\n{A},1.5,3\n{B},2.5,4\n".encode("gbk"),
        json.dumps({"data": [{"time": A, "power": {"kw": 1500}}, {"time": B, "power": {"kw": 2500}}]}),
        json.dumps({"time": [A, B], "power_mw": [1.5, 2.5]}),
        pd.DataFrame({"time": pd.to_datetime([A, B]), "MW": [1.5, 2.5]}).to_json(date_format="iso"),
        pd.DataFrame(
            {"MW": [1.5, 2.5]}, pd.to_datetime([A, B], utc=True).tz_convert("Asia/Tokyo")
        ).to_parquet(),
    ],
    ids=lambda content: repr(content[:30]),
)
def test_layouts(power, content):
    result = power(content)
    assert values(result) == [1.5, 2.5]
    assert list(result.frame.index) == list(pd.to_datetime([A, B], utc=True))


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1.234", "987"], [1234, 987]),
        (["1.234", "0.987"], [1.234, 0.987]),
        (["1,234", "12,5"], [1.234, 12.5]),
        (["1,234", "1,234.5"], [1234, 1234.5]),
        (["1\u202f234,5", "\u22123", "(4)", "5-", "1,5E+2"], [1234.5, -3, -4, -5, 150]),
        (["3", "-99.99", "-99", "9999", "I/O Timeout", "inf", "3.4e38", "4"], [3, 4]),
        (["-120", "-99", "999", "1200"], [-120, -99, 999, 1200]),
    ],
)
def test_numbers(power, cells, expected):
    result = power(table("time;MW", *cells, separator=";"))
    assert values(result) == expected
    assert result.skipped.get("missing values", 0) == len(cells) - len(expected)


def test_a_comma_before_three_digits_needs_the_flag(power):
    text = table("time,MW", '"1,234"', '"2,345"')
    with pytest.raises(GustlineError, match=r"line 2: '1,234'.*--decimal"):
        power(text)
    assert values(power(text, decimal="point")) == [1234, 2345]
    assert values(power(text, decimal="comma")) == [1.234, 2.345]


def test_a_point_before_three_digits_needs_the_flag_among_semicolons(power):
    text = table("time;kW", "1.234", "2.345", separator=";")
    with pytest.raises(GustlineError, match="--decimal"):
        power(text)
    assert values(power(text, decimal="comma")) == [1.234, 2.345]


def test_shares_and_speeds(power):
    assert power(table("time,output", 0, 0.5)).unit == "pu"
    assert values(power(table("time,capacity factor (%)", 20, 50))) == [0.2, 0.5]
    speed = power(table("time,Wind speed (km/h),Gust (km/h),MW", "36,50,1", "18,50,1"), target="speed")
    assert (values(speed), speed.unit) == ([10, 5], "m/s")


def test_a_row_for_each_day(power):
    header = "Date," + ",".join(f"HE{hour}" for hour in range(1, 25))
    days = [f"2024-05-{14 + day}," + ",".join(str(24 * day + n) for n in range(24)) for day in range(2)]
    result = power("\n".join([header, *days]), unit="MW")
    assert values(result) == list(range(48))
    assert (result.frame.index[0], result.step_s) == (pd.Timestamp(B, tz="UTC"), 3600)


def test_rows_that_are_always_blank_do_not_set_the_step(power):
    assert power(table("time,MW", 1, "", 2, "", 3, "")).step_s == 7200


def test_a_meter_is_differenced(power):
    counts = [90_000 + sum(range(n + 1)) * 100 for n in range(30)]
    assert values(power(table("time,Energy (kWh)", *counts))) == [n / 10 for n in range(1, 30)]


def test_a_missing_turbine_is_not_a_ramp(power):
    result = power(table("time,T1 (MW),T2 (MW),T3 (MW)", "1,2,3", "1,2,", ",2,3", "1,,", "1,2,0"))
    assert values(result) == [6, 6, 6, 3]
    assert result.skipped["times at which most turbines are missing"] == 1


def test_a_missing_turbine_is_made_up_for_without_looking_ahead(power):
    one, other = (power(table("time,T1 (MW),T2 (MW)", "1,2", "1,", last)) for last in ("1,2", "9,1"))
    assert one.frame["power"].iloc[1] == other.frame["power"].iloc[1] == 3


def test_a_file_for_each_turbine_and_year(write):
    paths = [
        write("time,MW\n" + "".join(f"{hour},{turbine}\n" for hour in hours), f"turbine_{turbine}_{year}.csv")
        for turbine in (2, 3)
        for year, hours in enumerate([HOURS[:3], HOURS[3:6]])
    ]
    assert values(read_power(paths, ReadOptions())) == [5] * 6


def test_the_flag_takes_names_numbers_patterns_and_filters(power):
    text = f"time,zone,north (MW),south (MW)\n{A},1,1,2\n{A},2,10,20\n{B},1,3,4\n{B},2,30,40\n"
    assert values(power(text, power_column="NORTH,zone=2")) == [10, 30]
    assert values(power(text, power_column="4,zone=*")) == [22, 44]
    assert values(power(text, power_column="*th (MW),zone=1")) == [3, 7]


def test_a_filter_may_pick_a_tag(power):
    rows = [
        f"{time},{name},{value}\n"
        for time in (A, B)
        for name, value in [("Hill Energy", 1), ("Fen Energy", 2)]
    ]
    assert values(power("time,name,value\n" + "".join(rows), power_column="name=Fen Energy", unit="MW")) == [
        2,
        2,
    ]


def test_a_later_file_corrects_an_earlier_one(write):
    paths = [write(table("time,MW", 2, 3, 4), "old.csv"), write(f"time,kW\n{C},5000\n{HOURS[3]},6000\n")]
    result = read_power(paths, ReadOptions())
    assert values(result) == [2, 3, 5, 6]
    assert result.skipped == {"rows replaced by a later value": 1}


def test_only_plainly_named_ceilings_are_read(power):
    header = "time,Power (kW),Available capacity (MW),Export limit,Available power (kW),curtailment_kwh"
    frame = power(table(header, "900,8,5000,950,0", "800,6,4000,850,0")).frame
    assert frame.to_dict("list") == {"power": [0.9, 0.8], "available": [8, 6], "limit": [5, 4]}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("time,MW\n", "no rows"),
        (table("time,MW", 1), "only one time"),
        (table("time,MW", "NA", "NA"), "holds no"),
        (table("time,power", 900, 1200), "no unit.*--unit"),
        (table("time,farm1,farm2", "0.1,0.2", "0.3,0.4"), "any of 'farm1', 'farm2'.*--power-column"),
        (table("time,wind speed", 5, 6), "--target speed"),
        (table("time,MW", "1,5", "2,5"), "line 2: there are more cells"),
        (table("time,MW", 1, "2x", "3x", 4), "line 3: '2x'"),
        (table("time,MW", 1, '"2', *range(9)), "line 3.*quote"),
        (f"time,region,MW\n{A},N,1\n{A},S,2\n{B},N,3\n{B},S,4\n", "--power-column 'region=N'"),
        (f'{{"time": "{A}", "MW": 1}}\n{{"time": \n', "line 2.*not valid JSON"),
        (gzip.compress(b"time,MW\n" * 99, mtime=0)[:-9], "cut short"),
        (b"PAR1 and no more", "damaged Parquet"),
        (b"\xd0\xcf\x11\xe0 and no more", "workbook"),
        (bytes(range(256)) * 9, "is not CSV"),
        ("<!DOCTYPE html><p>Sign in", "web page"),
    ],
    ids=lambda value: repr(value[:20]),
)
def test_refusals_name_the_file_and_the_cause(power, content, message):
    with pytest.raises(GustlineError, match=f"export.csv.*{message}") as refusal:
        power(content)
    assert "\n" not in str(refusal.value)


def test_no_file_is_left_out_in_silence(write, tmp_path):
    good = write(table("time,MW", 1, 2))
    with pytest.raises(GustlineError, match=r"other\.csv"):
        read_power([good, write(table("time,price", 1, 2), "other.csv")], ReadOptions())
    with pytest.raises(GustlineError, match=r"cannot read .*absent\.csv"):
        read_power([good, tmp_path / "absent.csv"], ReadOptions())


@pytest.mark.parametrize(("name", "value"), [("Park total", 3), ("Average", 1.5), ("Grid meter", 2.9)])
def test_a_row_that_is_no_turbine_is_not_added_to_them(power, name, value):
    rows = [f"{time},{row}\n" for time in (A, B, C) for row in ("T1,1", "T2,2", f"{name},{value}")]
    assert power("time,turbine,MW\n" + "".join(rows)).frame["power"].tolist() == [3, 3, 3]


def test_turbines_whose_clocks_are_seconds_apart_are_summed(power):
    rows = [f"{time}:0{number},T{number},{number}\n" for time in (A, B, C) for number in (1, 2)]
    read = power("time,turbine,MW\n" + "".join(rows))
    assert (read.step_s, read.frame["power"].tolist()) == (3600, [3, 3, 3])


def test_turbines_of_different_farms_are_summed_only_on_request(power):
    rows = [f"{time},{farm},{farm}{n},1\n" for time in (A, B) for farm in "NS" for n in (1, 2)]
    content = "time,farm,turbine,MW\n" + "".join(rows)
    with pytest.raises(GustlineError, match="--power-column 'farm=N'"):
        power(content)
    assert power(content, power_column="farm=N").frame["power"].tolist() == [2, 2]
    assert power(content, power_column="farm=*").frame["power"].tolist() == [4, 4]


def test_a_load_factor_is_not_taken_for_megawatts(power):
    with pytest.raises(GustlineError, match="'Load factor' is a share of capacity"):
        power(f"time,Measured,Load factor\n{A},30,0.3\n{B},40,0.4\n", unit="MW")

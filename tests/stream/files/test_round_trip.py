"""A known series, written in random combinations of forms, must come back unchanged."""

import bz2
import csv
import gzip
import io
import json
import lzma
import random
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from stream.files.series.power import read_power
from stream.files.series.weather import read_weather
from stream.files.tables import ReadOptions

ZONES = ["Europe/Berlin", "America/Chicago", "Europe/London", "Australia/Sydney"]
BEFORE_CHANGES = {
    "Europe/Berlin": ["2024-03-30", "2024-10-26"],
    "America/Chicago": ["2024-03-09", "2024-11-02"],
    "Europe/London": ["2023-03-25", "2023-10-28"],
    "Australia/Sydney": ["2024-04-05", "2024-10-04"],
}
PATTERNS = [
    {"time": "%Y-%m-%d %H:%M:%S"},
    {"Timestamp": "%Y-%m-%dT%H:%M"},
    {"Zeitstempel": "%d.%m.%Y %H:%M"},
    {"Date/Time": "%m/%d/%Y %I:%M %p"},
    {"date": "%d/%m/%y %H:%M"},
    {"date": "%d-%b-%Y %H:%M:%S"},
    {"when": "%A, %B %d, %Y %H:%M"},
    {"date": "%Y%m%d%H%M"},
    {"Date": "%d/%m/%Y", "Time": "%H:%M"},
    {"Date": "%Y%m%d", "Time": "%H%M"},
    {"Year": "%Y", "Month": "%m", "Day": "%d", "Hour": "%H", "Minute": "%M"},
    {"Year": "%Y", "DOY": "%j", "HHMM": "%H%M"},
]
POWER_UNITS = {"MW": 1, "kW": 1e3, "W": 1e6, "MWh": 1, "kWh": 1e3}
SPEED_UNITS = {"m/s": 1, "km/h": 3.6, "mph": 2.2369362921, "knots": 1.9438444924}
PACKINGS = [bytes, bytes, gzip.compress, bz2.compress, lzma.compress]


def time_columns(chance, ends, step, zone):
    """Columns of text for the intervals that end at `ends`, and the flags that they call for."""
    local, starts = ends.tz_convert(zone), (ends - step).tz_convert(zone)
    flags = {} if zone == "UTC" else {"timezone": zone}
    match chance.choice(["pattern"] * 5 + ["start", "epoch", "offset", "interval", "24:00", "pair"]):
        case "pattern":
            return {name: local.strftime(form) for name, form in chance.choice(PATTERNS).items()}, flags
        case "start":
            return {"time": starts.strftime("%Y/%m/%d %H:%M")}, {**flags, "label": "start"}
        case "epoch":
            per_second = chance.choice([1, 1000])
            return {"time": [str(int(end.timestamp()) * per_second) for end in ends]}, flags
        case "offset":
            return {"time": [moment.isoformat() for moment in local]}, {}
        case "interval":
            return {"MTU": starts.strftime("%d.%m.%Y %H:%M - ") + local.strftime("%d.%m.%Y %H:%M")}, flags
        case "pair":
            return {"From": starts.strftime("%F %R"), "To": local.strftime("%F %R")}, flags
    clocks = (starts.tz_localize(None) + step).strftime("%H:%M").str.replace("00:00", "24:00")
    return {"Date": starts.strftime("%Y-%m-%d"), "Hour Ending": clocks}, flags


def number_writer(chance, separator):
    marks = chance.choice([(".", ""), (".", ","), (",", ""), (",", "."), (",", " "), (".", "'")])
    point, group = marks if separator else (".", "")
    blank = chance.choice(["", "NA", "-", "-999", "-9999", "#N/A", "null"])
    marked = str.maketrans({".": point, ",": group})
    return lambda value: blank if np.isnan(value) else f"{value:,.5f}".translate(marked)


def as_text(chance, header, rows, separator):
    out = io.StringIO()
    ending = chance.choice(["\n", "\r\n", "\r"])
    out.write(chance.choice(["", f"Éole wind farm{ending}Exported 2024-12-01{ending * 2}", f"# v2{ending}"]))
    quoting = chance.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    writer = csv.writer(out, delimiter=separator, lineterminator=ending, quoting=quoting)
    rows = list(rows)
    rows.insert(chance.randrange(len(rows)), chance.choice([[], [""] * len(header[0])]))
    writer.writerows([*header, *rows])
    return out.getvalue().encode(chance.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]))


def as_workbook(header, rows):
    book, out = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Notes on this export"])
    for half in (rows[:5], rows[5:]):
        sheet = book.create_sheet()
        for row in [["Farm report"], [], *header, *half]:
            sheet.append(row)
    book.save(out)
    return out.getvalue()


def zipped(data):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w") as archive:
        archive.writestr("data", data)
    return out.getvalue()


def save(chance, folder, times, values):
    """`values` maps (name, unit) to numbers. Returns the files."""
    kind = chance.choice(["text"] * 6 + ["xlsx", "parquet", "jsonl"])
    separator = chance.choice(",;\t|") if kind == "text" else None
    case = chance.choice([str, str.upper, str.lower])
    style = chance.choice(["{} ({})", "{} [{}]", "{}_{}"])
    names = [case(name) for name in [*times, *(style.format(*key) for key in values)]]
    header = [names]
    if kind in ("text", "xlsx") and chance.random() < 0.3:
        header = [[*times, *(name for name, _ in values)], [""] * len(times) + [unit for _, unit in values]]
    written = number_writer(chance, separator) if separator else lambda x: None if np.isnan(x) else float(x)
    columns = [*map(list, times.values()), *([written(x) for x in column] for column in values.values())]
    rows = [list(row) for row in zip(*columns, strict=True)]
    paths = []
    for number, part in enumerate(chance.choice([[rows], [rows], [rows[9:], rows[:9]]])):
        if kind == "text":
            data = as_text(chance, header, part, separator)
        elif kind == "xlsx":
            data = as_workbook(header, part)
        elif kind == "parquet":
            data = pd.DataFrame(part, columns=names).to_parquet()
        else:
            data = "\n".join(json.dumps(dict(zip(names, row, strict=True))) for row in part).encode()
        paths.append(folder / f"part{number}")
        paths[-1].write_bytes(chance.choice([*PACKINGS, zipped])(data))
    return paths


@pytest.mark.parametrize("seed", range(30))
def test_power_comes_back_unchanged(seed, tmp_path):
    chance, numbers = random.Random(seed), np.random.default_rng(seed)
    step = pd.Timedelta(minutes=chance.choice([10, 15, 30, 60]))
    zone = chance.choice(["UTC", *ZONES])
    first = chance.choice(BEFORE_CHANGES.get(zone, ["2023-12-30", "2024-02-28", "2024-05-03"]))
    ends = pd.date_range(first, periods=pd.Timedelta(days=3) // step, freq=step, tz="UTC")
    turbines = numbers.integers(0, 30_000, (chance.choice([1, 1, 3]), len(ends))) / 10_000 * 1.2
    turbines[:, numbers.choice(np.arange(10, len(ends)), 3)] = np.nan
    unit = chance.choice(list(POWER_UNITS))
    scale = POWER_UNITS[unit] * (step / pd.Timedelta(hours=1) if unit.endswith("h") else 1)
    times, flags = time_columns(chance, ends, step, zone)
    if len(turbines) == 1:
        values = {("Active power", unit): turbines[0] * scale, ("Temperature", "°C"): turbines[0] * 0 + 8}
    elif chance.random() < 0.5:
        values = {(f"WTG0{n} power", unit): series * scale for n, series in enumerate(turbines)}
    else:
        times = {name: np.repeat(list(column), 3).tolist() for name, column in times.items()}
        times["Turbine"] = ["Ada", "Bo", "Cy"] * len(ends)
        values = {("Output", unit): turbines.T.ravel() * scale}

    table = read_power(save(chance, tmp_path, times, values), ReadOptions(**flags))

    expected = pd.Series(turbines.sum(axis=0), ends).dropna()
    assert list(table.frame.index) == list(expected.index)
    np.testing.assert_allclose(table.frame["power"], expected, atol=2e-4)
    assert (table.unit, table.step_s) == ("MW", step.total_seconds())


@pytest.mark.parametrize("seed", range(12))
def test_weather_comes_back_unchanged(seed, tmp_path):
    chance, numbers = random.Random(seed), np.random.default_rng(seed)
    timing = chance.choice(["valid", "issue and lead", "issue and valid", "valid and lead"])
    runs, length = (1, 72) if timing == "valid" else (6, 18)
    issued = pd.date_range("2024-02-27", periods=runs, freq="12h", tz="UTC").repeat(length)
    leads = np.tile(np.arange(1, length + 1), runs)
    valid = issued + pd.to_timedelta(leads, "h")
    form = chance.choice(["%Y-%m-%dT%H:%MZ", "%d.%m.%Y %H:%M", "%Y%m%d%H", "%b %d, %Y %I:%M %p"])
    times = {}
    if "issue" in timing:
        times[chance.choice(["issue_time", "init", "Run time", "date"])] = issued.strftime(form)
    if "valid" in timing:
        times[chance.choice(["valid_time", "time"])] = valid.strftime(form)
    if "lead" in timing:
        times[chance.choice(["lead", "hors", "step"])] = leads.tolist()
    u, v = numbers.normal(0, 6, (2, len(valid)))
    unit, height = chance.choice(list(SPEED_UNITS)), chance.choice([10, 80, 120])
    if chance.random() < 0.5:
        values = {
            (f"u_{height}m", unit): u * SPEED_UNITS[unit],
            (f"v_{height}m", unit): v * SPEED_UNITS[unit],
        }
        expected = {f"u_{height}m": u, f"v_{height}m": v}
    else:
        speed, direction = np.hypot(u, v), np.degrees(np.arctan2(-u, -v)) % 360
        values = {
            (f"Wind speed at {height} m", unit): speed * SPEED_UNITS[unit],
            (f"Wind gusts at {height} m", unit): speed * 5,
            (f"Wind direction at {height} m", "deg"): direction,
        }
        expected = {f"speed_{height}m": speed, f"direction_{height}m": direction}

    (source,) = read_weather(save(chance, tmp_path, times, values), ReadOptions())

    frame = source.frame
    assert list(frame.pop("valid_time")) == list(valid)
    if timing != "valid":
        assert list(frame.pop("issue_time")) == list(issued)
    pd.testing.assert_frame_equal(frame, pd.DataFrame(expected), atol=1e-4)

"""Files that are cut, mangled or too large end in a reading or a one-line refusal."""

import bz2
import gzip
import io
import json
import lzma
import os
import random
import tarfile
import zipfile

import openpyxl
import pandas as pd
import pyarrow as pa
import pytest

from agents.errors import GustlineError
from stream.files.cells import limits
from stream.files.cells.loading import Unforeseen
from stream.files.diagnostics import summarise
from stream.files.tables import ReadOptions

CASES = int(os.environ.get("GUSTLINE_TEST_DAMAGED_FILES", 6))
TIMES = pd.date_range("2024-10-26 22:00", periods=8, freq="h")
STAMPS = list(TIMES.strftime("%Y-%m-%dT%H:%MZ"))
FRAME = pd.DataFrame({"time": TIMES, "power_kw": range(1000, 1800, 100), "ws_100m": 7.5})
CSV = FRAME.to_csv(index=False).encode()
SPLINTERS = [
    b'"',
    b",",
    b";",
    b"\n",
    b"\0",
    b"\xff",
    b"-",
    b"9" * 30,
    b"e999",
    b"[",
    b"{}",
    b"null",
    b"#",
    b" ",
]


def archive(members):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as packed:
        for name, content in members.items():
            packed.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return out.getvalue()


def tar():
    out, member = io.BytesIO(), tarfile.TarInfo("a.csv")
    member.size = len(CSV)
    with tarfile.open(fileobj=out, mode="w") as packed:
        packed.addfile(member, io.BytesIO(CSV))
    return out.getvalue()[:2048]


def workbook_parts(far_cell=None):
    book, out = openpyxl.Workbook(), io.BytesIO()
    for row in [list(FRAME), *FRAME.to_numpy().tolist()]:
        book.active.append(row)
    if far_cell:
        book.active[far_cell] = 1
    book.save(out)
    with zipfile.ZipFile(out) as packed:
        return {name: packed.read(name) for name in packed.namelist() if not name.startswith("docProps")}


def lines(header, *forms, times=STAMPS):
    return "\n".join([header, *(form.format(time) for time in times for form in forms), ""]).encode()


LOCAL = list(TIMES.strftime("%d.%m.%Y;%H:%M"))
VALUES = [{"validTime": f"{stamp}/PT1H", "value": 20.5} for stamp in STAMPS]
SAMPLES = {
    "csv": CSV,
    "long csv": lines("time,MW", "{},1.5", times=pd.date_range("2024-01-01", periods=450, freq="h")),
    "report": lines(
        "Zeitzone: MEZ\nEinheit: kWh x 1000\n\nDatum;Zeit;Ertrag;Quality", "{};1,5;Good", times=LOCAL
    ),
    "utf-16": CSV.decode().replace(",", "\t").encode("utf-16"),
    "turbines": lines("time,turbine,MW", "{},T1,1.5", "{},T2,2.5"),
    "tags": lines("time,tag,value,unit", "{},wind speed,7,kn", "{},wind direction,200,deg"),
    "runs": lines("issued,lead,member,u100,v100", "{},1,1,3,4", "{},1,2,4,3", "{},2,1,3,4"),
    "hours": lines("Date,Hour Ending,MWh", "2024-03-31,{},5", times=range(1, 24)),
    "json lines": FRAME.to_json(orient="records", lines=True, date_format="iso").encode(),
    "json columns": json.dumps({"utc_offset_seconds": 0, "hourly": {"time": STAMPS, "ws": [5] * 8}}).encode(),
    "json nested": json.dumps(
        {"updated": STAMPS[0], "windSpeed": {"uom": "km/h", "values": VALUES}}
    ).encode(),
    "json counted": json.dumps(
        {"unit": "MW", "start": STAMPS[0], "interval": "5m", "data": [1, 2, 3]}
    ).encode(),
    "parquet": FRAME.to_parquet(compression=None),
    "xlsx": archive(workbook_parts()),
    "gzip": gzip.compress(CSV, mtime=0),
    "bzip2": bz2.compress(CSV),
    "xz": lzma.compress(CSV),
    "zstd": pa.compress(CSV, "zstd", asbytes=True),
    "zip": archive({"a.csv": CSV}),
    "tar": tar(),
}


def damaged(chance, data):
    for _ in range(chance.choice([1, 1, 2, 5])):
        at = chance.randrange(len(data) + 1)
        until = at + chance.choice([1, 1, 3, 20])
        middle = chance.choice(
            [b"", chance.randbytes(until - at), chance.choice(SPLINTERS), data[at:until] * 2]
        )
        data = data[:at] if chance.random() < 0.2 else data[:at] + middle + data[until:]
    return data


def read_or_refuse(path):
    try:
        summaries = summarise([path], ReadOptions())
    except GustlineError as refusal:
        assert not isinstance(refusal, Unforeseen), path.read_bytes()[:600]
        assert path.name in str(refusal) and "\n" not in str(refusal)
    else:
        assert all(summary.rows > 0 and summary.min <= summary.max for summary in summaries)


@pytest.mark.parametrize("form", SAMPLES)
def test_damage_ends_in_a_reading_or_a_refusal(write, form):
    assert summarise([write(SAMPLES[form])], ReadOptions())[0].rows > 2
    for seed in range(CASES):
        read_or_refuse(write(damaged(random.Random(f"{form} {seed}"), SAMPLES[form])))


def test_damage_inside_a_workbook(write):
    parts, sheet = workbook_parts(), "xl/worksheets/sheet1.xml"
    for seed in range(CASES):
        read_or_refuse(write(archive(parts | {sheet: damaged(random.Random(seed), parts[sheet])})))


def packed(times):
    return gzip.compress(packed(times - 1)) if times else CSV


@pytest.mark.parametrize(
    ("content", "limit"),
    [
        (lambda: gzip.compress(b"0,0\n" * 600_000), "unpacks to more than 2 MB"),
        (lambda: archive({f"{n}.csv": b"0,0\n" * 200_000 for n in range(3)}), "unpacks to more than 2 MB"),
        (lambda: packed(5), "packed more than 4 times"),
        (lambda: b"[" * 100_000, "nested more than 32 deep"),
        (lambda: b'{"a":' * 40 + b"1" + b"}" * 40, "nested more than 32 deep"),
        (lambda: b"1," * 1_100_000, "1,000,000 bytes in a line"),
        (lambda: CSV + b"," * 30_000, "20,000 columns"),
        (lambda: archive(workbook_parts("XFD1048576")), "50,000,000 cells in a sheet"),
    ],
)
def test_limits_are_named(power, monkeypatch, content, limit):
    monkeypatch.setattr(limits, "_FREELY_UNPACKED", 2 * limits.MEGABYTE)
    with pytest.raises(GustlineError, match=f"export.csv.*{limit}"):
        power(content())


def test_packing_up_to_the_limit_is_read(power):
    assert len(power(packed(4)).frame) == len(TIMES)


def test_an_archive_of_an_unknown_version_is_refused(write):
    data = bytearray(SAMPLES["zip"])
    data[data.index(b"PK\x01\x02") + 6] = 235
    with pytest.raises(GustlineError, match="is damaged"):
        summarise([write(bytes(data))], ReadOptions())

import errno
import fcntl
import os
import threading
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

from agents.clock import DAY, HOUR, to_datetime
from agents.errors import GustlineError
from stream.record.reader import Expired, RecordReader
from stream.record.tables import ALERTS, FORECASTS, MEASUREMENTS, RAMPS
from stream.record.writer import RecordWriter, WriterBusy
from tests.made_up_outputs import ODD_NAMES, forecast, life, measurement, outlook, record

MARCH = 1772323200
"""The first moment of March 2026."""


def texts(messages):
    return [one.model_dump_json() for one in messages]


def files(data, table="forecasts"):
    return sorted(data.glob(f"record/{table}/*/*.parquet"))


def hourly(hours, site="north"):
    return [forecast(site, MARCH + hour * HOUR) for hour in hours]


def test_messages_come_back_byte_for_byte_whatever_the_site_and_horizon(tmp_path):
    limited = {"available": np.full(24, 15.0), "limit": np.linspace(1, 20, 24)}
    by_site = {
        name: {
            FORECASTS: [
                forecast(name, MARCH - HOUR, leads=1),
                forecast(name, MARCH).model_copy(update=limited),
                forecast(name, MARCH + HOUR, leads=288, step=300),
            ],
            RAMPS: [outlook(name, MARCH)],
            ALERTS: life(name, raised=MARCH - HOUR),
        }
        for name in ODD_NAMES
    }
    record(tmp_path, [one for tables in by_site.values() for some in tables.values() for one in some])
    for name, tables in by_site.items():
        for table, messages in tables.items():
            assert texts(RecordReader(tmp_path).messages(table, name)) == texts(messages)


def test_pandas_and_duckdb_find_each_row_once_however_often_it_came(tmp_path):
    for hours in ([-2, -1, -1], [-1, 0], [1], [0, 1, 2], [3], [-2, 4], [5]):
        record(tmp_path, hourly(hours) + hourly(hours, "south"))
    for count in (7, 2):
        assert len(files(tmp_path)) == count
        frame = pd.read_parquet(tmp_path / "record/forecasts")
        assert len(frame) == len(frame.drop_duplicates(["site", "issue_time", "valid_time"])) == 2 * 8 * 24
        query = f"select q10 from '{tmp_path}/record/forecasts/*/*.parquet' where id = ? order by valid_time"
        found = duckdb.execute(query, [hourly([0])[0].id]).fetchnumpy()["q10"]
        assert found.tolist() == hourly([0])[0].quantiles[:, 9].tolist()
        RecordWriter(tmp_path).merge()


def test_a_late_reading_corrects_its_row_and_a_stale_repeat_does_not(tmp_path):
    first, corrected = (
        measurement(end=MARCH, share=np.nan, recorded=MARCH),
        measurement(end=MARCH, share=0.615),
    )
    for batch in ([first, measurement("south", MARCH)], [corrected, measurement(end=MARCH + HOUR)], [first]):
        record(tmp_path, batch)
    frame = pd.read_parquet(tmp_path / "record/measurements")
    assert sorted(zip(frame["site"], frame["power"], strict=True)) == [
        ("north", 10),
        ("north", 12.3),
        ("south", 10),
    ]


@pytest.mark.parametrize("call", ["fsync", "replace", "unlink"])
def test_a_writer_that_dies_at_any_call_loses_and_repeats_nothing(tmp_path, monkeypatch, call):
    real, left = getattr(os, call), np.inf

    def dying(*arguments, **options):
        nonlocal left
        if (left := left - 1) < 0:
            raise OSError(errno.ENOSPC, "No space left on device")
        return real(*arguments, **options)

    def work(data):
        for hours in ([0], [1, 2], [2, 3], [4]):
            record(data, [outlook(issued=MARCH + hour * HOUR) for hour in hours])
        RecordWriter(data).merge()

    monkeypatch.setattr(os, call, dying)
    for survives in range(100):
        data, left = tmp_path / str(survives), survives
        try:
            work(data)
            break
        except OSError:
            left = np.inf
        times = RecordReader(data).rows(RAMPS, "north")["issue_time"].to_pylist()
        assert len(times) == len(set(times))
        work(data)
        assert list(pd.read_parquet(data / "record/ramps")["issue_time"].dt.hour) == [0, 1, 2, 3, 4]
    assert 5 <= survives < 99


def test_a_reader_sees_every_row_once_while_files_are_merged(tmp_path):
    written = 0

    def write():
        nonlocal written
        for hour in range(60):
            record(tmp_path, [measurement(end=MARCH + hour * HOUR)])
            written += 1
            RecordWriter(tmp_path).merge()

    writer = threading.Thread(target=write)
    writer.start()
    while writer.is_alive():
        least, times = written, RecordReader(tmp_path).rows(MEASUREMENTS, "north")["time"].to_pylist()
        assert times == [to_datetime(MARCH + hour * HOUR) for hour in range(max(least, len(times)))]
    assert written == 60


def test_a_second_writer_does_not_wait_for_the_first(tmp_path):
    record(tmp_path, hourly([0]))
    with (tmp_path / "record/.lock").open() as lock, pytest.raises(WriterBusy):
        fcntl.flock(lock, fcntl.LOCK_EX)
        record(tmp_path, hourly([1]))


def test_each_site_expires_by_its_own_time_and_readers_are_told(tmp_path):
    record(tmp_path, [one for site in ("north", "past", "gone") for one in hourly([-48, 0, 30, 50], site)])
    RecordWriter(tmp_path).expire({"north": MARCH + DAY, "past": MARCH - 9 * DAY}, MARCH + 2 * DAY)
    kept = pd.read_parquet(tmp_path / "record/forecasts").groupby("site")["issue_time"].nunique()
    assert dict(kept) == {"north": 2, "past": 4, "gone": 1}
    reader = RecordReader(tmp_path)
    assert reader.expired_before("north", MARCH, MARCH + DAY) == MARCH + DAY
    assert reader.expired_before("north", MARCH + DAY, MARCH + 2 * DAY) is None
    assert reader.expired_before("past", 0, 1) is None
    with pytest.raises(Expired, match="starts at 2026-03-02 00:00 UTC"):
        reader.expired_before("north", 0, MARCH)
    RecordWriter(tmp_path).expire({}, MARCH + 9 * DAY)
    assert list((tmp_path / "record/forecasts").iterdir()) == []


def test_the_newest_are_found_among_files_that_came_in_any_order(tmp_path):
    for hour in np.random.default_rng(0).permutation(24).tolist():
        record(tmp_path, [outlook(issued=MARCH + (hour - 6) * HOUR), outlook("south", MARCH + hour * DAY)])
    found = RecordReader(tmp_path).messages(RAMPS, "north", until=MARCH + 12 * HOUR, limit=14)
    assert [one.issue_time for one in found] == [to_datetime(MARCH + hour * HOUR) for hour in range(-2, 12)]


def test_a_file_from_before_a_field_was_added_is_read_and_merged(tmp_path):
    for hour in range(4):
        record(tmp_path, hourly([hour]))
    old = files(tmp_path)[0]
    pq.write_table(pq.read_table(old).drop_columns("limit"), old)
    RecordWriter(tmp_path).merge()
    assert texts(RecordReader(tmp_path).messages(FORECASTS, "north")) == texts(hourly(range(4)))


@pytest.mark.parametrize(
    "damage", [lambda whole: whole[:-20], lambda whole: whole[:4] + bytes(900) + whole[904:]]
)
def test_a_damaged_file_is_named_and_then_set_aside(tmp_path, damage):
    for hour in range(4):
        record(tmp_path, hourly([hour]))
    path: Path = files(tmp_path)[1]
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(GustlineError, match=f"{path.name} is damaged"):
        list(RecordReader(tmp_path).messages(FORECASTS, "north"))
    with pytest.raises(WriterBusy):
        RecordWriter(tmp_path).merge()
    assert texts(RecordReader(tmp_path).messages(FORECASTS, "north")) == texts(hourly([0, 2, 3]))
    assert path.with_name(f".{path.name}.damaged").exists()

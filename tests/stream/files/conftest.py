from itertools import cycle

import pandas as pd
import pytest

from stream.files.series.power import read_power
from stream.files.series.weather import read_weather
from stream.files.tables import ReadOptions


@pytest.fixture
def write(tmp_path):
    def write(content, name="export.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def power(write):
    """Reads text as a power file, with options named as the flags are."""
    return lambda content, **flags: read_power([write(content)], ReadOptions(**flags))


@pytest.fixture
def weather(write):
    return lambda content, **flags: read_weather([write(content)], ReadOptions(**flags))


@pytest.fixture
def hourly():
    """Text with a time before each row, hourly from 2024-05-14 01:00. A single row is written twice."""

    def hourly(header, *rows, titles=""):
        times = pd.date_range("2024-05-14 01:00", periods=max(len(rows), 2), freq="h")
        lines = [f"{time:%Y-%m-%d %H:%M},{row}" for time, row in zip(times, cycle(rows))]
        return "\n".join([*titles.splitlines(), header, *lines, ""])

    return hourly

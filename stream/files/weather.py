"""Reads wind forecasts from files."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from stream.files.tables import ReadOptions, WeatherTable


def read_weather(paths: Sequence[Path], options: ReadOptions) -> list[WeatherTable]:
    sources = []
    for path in paths:
        table = pd.read_csv(path).dropna()
        issued = pd.to_datetime(table["date"].astype(str), format="%Y%m%d%H", utc=True).dt.as_unit("s")
        valid = (issued + pd.to_timedelta(table["hors"], unit="h")).dt.as_unit("s")
        frame = pd.DataFrame({"issue_time": issued, "valid_time": valid, "u": table["u"], "v": table["v"]})
        sources.append(WeatherTable(path.stem if len(paths) > 1 else "default", frame.reset_index(drop=True)))
    return sources


def weather_beside_power(paths: Sequence[Path], options: ReadOptions) -> list[WeatherTable]:
    return []

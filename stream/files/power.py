"""Reads a series of power from files."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from stream.files.tables import PowerTable, ReadOptions


def read_power(paths: Sequence[Path], options: ReadOptions) -> PowerTable:
    table = pd.concat(map(pd.read_csv, paths))
    if "TIMESTAMP" in table:
        times = pd.to_datetime(table["TIMESTAMP"], format="%Y%m%d %H:%M", utc=True)
    else:
        times = pd.to_datetime(table["date"].astype(str), format="%Y%m%d%H", utc=True)
    power = table[options.power_column or "TARGETVAR"].to_numpy()
    frame = pd.DataFrame({"power": power}, index=pd.DatetimeIndex(times, name="time").as_unit("s"))
    return PowerTable(frame.dropna().sort_index(), "pu", 3600)

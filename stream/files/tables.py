"""What the reader is told, and what it returns."""

from dataclasses import dataclass, field
from typing import Literal

import pandas as pd


@dataclass(frozen=True)
class ReadOptions:
    """The flags that all file commands share."""

    power_column: str | None = None
    time_column: str | None = None
    unit: str | None = None
    timezone: str | None = None
    label: Literal["start", "end"] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    decimal: Literal["point", "comma"] | None = None
    target: Literal["power", "speed"] = "power"
    location: tuple[float, float] | None = None


@dataclass(frozen=True)
class PowerTable:
    """`frame` has a sorted, unique UTC index of interval ends, and no missing `power`.

    It also has `available` and `limit`, in the same unit, if the file does.
    `wind` names the weather variables that stand beside the power.
    """

    frame: pd.DataFrame
    unit: Literal["MW", "pu", "m/s"]
    step_s: int
    assumed: list[str] = field(default_factory=list)
    skipped: dict[str, int] = field(default_factory=dict)
    wind: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class WeatherTable:
    """One source. `frame` has `valid_time`, and `issue_time` and `available_at` if known, all UTC.

    Its other columns are named as the variables of a weather message. Rows are sorted and unique.
    """

    source: str
    frame: pd.DataFrame
    assumed: list[str] = field(default_factory=list)
    skipped: dict[str, int] = field(default_factory=dict)

"""How files were understood, and what is wrong with the series in them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from agents.arrays import Floats
from agents.clock import DAY, HOUR, to_datetime
from stream.files.cells.table import NothingToRead
from stream.files.series.power import read_power
from stream.files.series.repeats import REPEATED, REPLACED
from stream.files.series.spacing import distinct, usual_step
from stream.files.series.weather import NoWind, read_weather
from stream.files.series.wind_names import wind_variable
from stream.files.tables import PowerTable, ReadOptions, WeatherTable
from stream.files.text.units import unit_named
from stream.files.weather_files import files_named, has_grids, read_weather_files


@dataclass(frozen=True)
class Stretch:
    """The first and last of `readings` that are missing or, if there is a `value`, stuck at it."""

    first: str
    last: str
    readings: int
    value: float | None = None


@dataclass(frozen=True)
class Summary:
    """Of one series. For weather, the figures are those of the speed at the greatest height."""

    kind: Literal["power", "speed", "weather"]
    rows: int
    step_s: int | None
    unit: str
    mean: float
    min: float
    max: float
    first: str
    last: str
    repeats: int
    gaps: list[Stretch]
    frozen: list[Stretch]
    assumed: list[str]
    skipped: dict[str, int]
    source: str | None = None
    runs: int | None = None
    variables: list[str] = field(default_factory=list)


def summarise(paths: Sequence[Path], options: ReadOptions) -> list[Summary]:
    """One summary of the measured series or, if the files hold none, one for each weather source."""
    if any(map(has_grids, paths)):
        return [_of_weather(source) for source in read_weather_files(paths, options)]
    paths = [file for path in paths for file in files_named(path)]
    flagged = unit_named(options.unit) if options.unit else None
    is_about_wind = flagged is not None and flagged.kind == "speed"
    if options.power_column and (is_about_wind or wind_variable(options.power_column)):
        options = replace(options, target="speed")
    try:
        table = read_power(paths, options)
    except NothingToRead as no_power:
        if options.power_column or options.target == "speed" or (options.unit and not is_about_wind):
            raise
        try:
            return [_of_weather(source) for source in read_weather(paths, options)]
        except NothingToRead as no_weather:
            raise (no_power if isinstance(no_weather, NoWind) else no_weather) from None
    return [replace(_of_power(table), variables=table.wind)]


def _of_power(table: PowerTable) -> Summary:
    values = table.frame["power"].set_axis(table.frame.index.astype("int64"))
    summary = _summary("speed" if table.unit == "m/s" else "power", values, table.step_s, table.unit, table)
    # The capacity is not known here, and the greatest output stands in for it.
    full = 1.0 if table.unit == "pu" else 2 * values.max() if table.unit == "m/s" else values.max()
    return replace(summary, frozen=_frozen(values, table.step_s, full or 1.0))


def _of_weather(table: WeatherTable) -> Summary:
    frame, variables = table.frame, _variables(table)
    speeds = [name for name in variables if name.startswith(("speed", "u")) and frame[name].notna().any()]
    top = max(speeds, key=lambda name: int("0" + name.partition("_")[2].removesuffix("m")))
    speed = frame[top] if top.startswith("speed") else (frame[top] ** 2 + frame["v" + top[1:]] ** 2) ** 0.5
    speed = speed.set_axis(pd.Index(frame["valid_time"].astype("int64")))
    step = usual_step(speed.index.to_series())
    summary = _summary("weather", speed, step, "m/s", table)
    if "issue_time" in frame:
        summary = replace(summary, runs=frame["issue_time"].nunique())
    elif step:
        summary = replace(summary, frozen=_frozen(speed, step, 2 * speed.max() or 1.0))
    return replace(summary, source=table.source, variables=variables)


def _variables(table: WeatherTable) -> list[str]:
    return [name for name in table.frame.columns if name not in ("issue_time", "available_at", "valid_time")]


def _summary(
    kind: Literal["power", "speed", "weather"],
    values: "pd.Series[float]",
    step: int | None,
    unit: str,
    table: PowerTable | WeatherTable,
) -> Summary:
    times = distinct(values.index)
    return Summary(
        kind=kind,
        rows=len(values),
        step_s=step,
        unit=unit,
        mean=float(values.mean()),
        min=float(values.min()),
        max=float(values.max()),
        first=_iso(times[0]),
        last=_iso(times[-1]),
        repeats=table.skipped.get(REPEATED, 0) + table.skipped.get(REPLACED, 0),
        gaps=_gaps(times, step) if step else [],
        frozen=[],
        assumed=table.assumed,
        skipped=table.skipped,
    )


def _iso(seconds: float) -> str:
    return to_datetime(int(seconds)).strftime("%Y-%m-%dT%H:%M:%SZ")


def _gaps(times: Floats, step: int) -> list[Stretch]:
    apart = np.diff(times)
    return [
        Stretch(_iso(times[n] + step), _iso(times[n + 1] - step), round(apart[n] / step) - 1)
        for n in np.flatnonzero(apart >= 1.5 * step)
    ]


def _frozen(values: "pd.Series[float]", step: int, full: float) -> list[Stretch]:
    times, levels = values.index.to_numpy(), values.to_numpy()
    edges = np.flatnonzero(np.diff(np.r_[False, levels[1:] == levels[:-1], False]))
    starts, counts = edges[::2], edges[1::2] - edges[::2] + 1
    return [
        Stretch(_iso(times[start]), _iso(times[start + count - 1]), int(count), float(levels[start]))
        for start, count in zip(starts.tolist(), counts.tolist(), strict=True)
        if _is_frozen(levels[start] / full, count * step, count)
    ]


def _is_frozen(level: float, duration: int, readings: int) -> bool:
    """A farm does sit at zero or at full output for hours, but not at one exact value in between."""
    if 0.03 <= level <= 0.9:
        return (duration >= 5 * HOUR and readings >= 5) or (duration >= 2 * HOUR and readings >= 12)
    return duration >= 5 * DAY

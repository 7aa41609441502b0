"""The weather behind a forecast, as its message tells it."""

from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np

from agents.arrays import Floats, compiled
from agents.clock import to_datetime
from agents.intake.weather_book import RUNS_AVERAGED, SPEED, Run, U, V, from_hub, source_of
from agents.messages.forecast import RunUsed, SourceWind


def winds_ahead(
    runs: Iterable[Run], levels: tuple[str, ...], now: int, step: int, leads: int
) -> list[SourceWind]:
    """For each source among the model's `levels`, at its level nearest the hub. `runs` are those known."""
    first, last = now + step, now + step * leads
    covering = [run for run in runs if run.last_valid >= first and run.first_valid <= last]
    covering.sort(key=Run.freshness, reverse=True)
    winds: dict[str, SourceWind] = {}
    for level, source in _nearest_first(levels):
        if source not in winds and (its_runs := [run for run in covering if level in run.levels]):
            winds[source] = _wind(level, its_runs, first, step, leads)
    return [winds[source] for source in sorted(winds)]


@lru_cache(maxsize=256)
def _nearest_first(levels: tuple[str, ...]) -> list[tuple[str, str]]:
    return [(level, source_of(level)) for level in sorted(levels, key=from_hub)]


@lru_cache(maxsize=1024)
def _named(issued: int | None, available_at: int) -> RunUsed:
    """A run is named at every step for a day or two."""
    return RunUsed(
        issue_time=None if issued is None else to_datetime(issued), available_at=to_datetime(available_at)
    )


def _wind(level: str, runs: Sequence[Run], first: int, step: int, leads: int) -> SourceWind:
    wind, has_gaps = np.full((2, leads), np.nan), True
    spans: list[tuple[int, int]] = []
    used = []
    for run in runs:
        shift = (run.first_valid - first) // step
        start, end = max(shift, 0), min(shift + run.wind.shape[2], leads)
        if has_gaps:
            has_gaps = _fill(wind, run.wind[run.levels.index(level)], shift)
        elif sum(low <= start and end <= high for low, high in spans) >= RUNS_AVERAGED:
            continue
        spans.append((start, end))
        used.append(_named(run.issue_time, run.available_at))
    source, _, height = level.rpartition("/")
    return SourceWind(
        source=source,
        height_m=int(height.removesuffix("m")) if height else None,
        runs=used,
        speed=wind[0],
        direction=wind[1],
    )


@compiled
def _fill(wind: Floats, values: Floats, shift: int) -> bool:
    """Fill the gaps of [(speed, direction), lead] from a run, rounded. Returns whether any are left."""
    has_gaps = False
    for lead in range(wind.shape[1]):
        at = lead - shift
        if np.isnan(wind[0, lead]) and 0 <= at < values.shape[1]:
            speed, u, v = np.float64(values[SPEED, at]), np.float64(values[U, at]), np.float64(values[V, at])
            wind[0, lead], wind[1, lead] = (
                np.rint(speed * 10) / 10,
                np.rint(np.degrees(np.arctan2(u, v)) + 180) % 360,
            )
        has_gaps |= np.isnan(wind[0, lead])
    return has_gaps

"""A weather message becomes a run on the site's step grid."""

import numpy as np

from agents.arrays import Floats, Ints
from agents.clock import DAY, HOUR, MINUTE, to_seconds
from agents.errors import GustlineError
from agents.intake.weather_book import SPEED, Run
from agents.messages.inputs import WeatherRun

_LONGEST_GAP = 6 * HOUR
_LONGEST_LEAD = 7 * DAY
_FASTEST_WIND = 100.0
_CLOCK_SKEW = 10 * MINUTE


def run_on_grid(message: WeatherRun, step: int, sent_at: int) -> Run:
    """Interpolate speed, u, v and any spread at each height onto the ends of steps."""
    issue_time = to_seconds(message.issue_time) if message.issue_time else None
    available_at = to_seconds(message.available_at) if message.available_at else sent_at
    times = np.array([to_seconds(time) for time in message.valid_times])
    last = times[-1]
    if issue_time is not None:
        if issue_time > available_at + _CLOCK_SKEW:
            raise GustlineError("issue_time is after the time at which the run became available")
        last = min(last, issue_time + _LONGEST_LEAD)
    grid = np.arange(-(-times[0] // step) * step, last + 1, step)

    variables = {name: np.array(values, float) for name, values in message.variables.items()}
    levels = {}
    for height in sorted({name.partition("_")[2] for name in variables}):
        channels = _channels(variables, f"_{height}" if height else "", len(times))
        wind = np.array([_interpolate(grid, times, channel) for channel in channels], np.float32)
        if not np.isnan(wind[SPEED]).all():
            levels[f"{message.source}/{height}"] = wind
    if not levels:
        raise GustlineError("the run has no usable wind: give u and v, or speed, in m/s")
    first_valid, last_valid, wind = int(grid[0]), int(grid[-1]), np.stack(list(levels.values()))
    return Run(message.source, issue_time, available_at, first_valid, last_valid, tuple(levels), wind)


def is_repeat(run: Run, known: Run) -> bool:
    return (
        (run.first_valid, run.issue_time, run.levels) == (known.first_valid, known.issue_time, known.levels)
        and known.available_at <= run.available_at
        and np.array_equal(run.wind, known.wind, equal_nan=True)
    )


def _channels(variables: dict[str, Floats], suffix: str, length: int) -> Floats:
    """Speed, u and v, and then the spread if the run has one at any height."""
    missing = np.full(length, np.nan)
    u, v, speed, direction = (
        variables.get(name + suffix, missing) for name in ("u", "v", "speed", "direction")
    )
    has_vector = ~np.isnan(u + v)
    angle = np.radians(direction)
    with np.errstate(over="ignore"):
        wind = np.where(
            has_vector, [np.hypot(u, v), u, v], [speed, -speed * np.sin(angle), -speed * np.cos(angle)]
        )
    if any(name.startswith("spread") for name in variables):
        spread = variables.get("spread" + suffix, missing)
        wind = np.vstack((wind, np.where((spread >= 0) & (spread < _FASTEST_WIND), spread, np.nan)))
    return np.where((wind[SPEED] >= 0) & (wind[SPEED] < _FASTEST_WIND), wind, np.nan)


def _interpolate(grid: Ints, times: Ints, values: Floats) -> Floats:
    known = ~np.isnan(values)
    if known.all() and np.array_equal(grid, times):
        return values
    if not known.any():
        return np.full(len(grid), np.nan)
    times = times[known]
    filled = np.interp(grid, times, values[known], left=np.nan, right=np.nan)
    after = np.searchsorted(times, grid).clip(max=len(times) - 1)
    in_long_gap = (times[after] != grid) & (times[after] - times[after - 1] > _LONGEST_GAP)
    return np.where(in_long_gap, np.nan, filled)

"""A point-in-time book of weather runs: what was known of the wind at each issue time."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from agents.arrays import Floats, Ints, compiled
from agents.clock import HOUR
from agents.stored import stored

SPEED, U, V, ENSEMBLE_SPREAD, EARLIER_SPEED, AGE = range(6)
"""Channels of `wind_as_of`: m/s from the newest run; mean speed of the runs that cover the time
(the newest and up to two before it); and hours from the newest run's issue to the valid time."""

MAX_REACH = 24 * HOUR
"""How far before the issue time, and past the horizon, a model may look at the weather."""

RUNS_AVERAGED = 3
_HUB_HEIGHT_M = 100
_SHEAR = 1 / 7
"""The exponent of the power law of wind speed with height, over open land."""


@stored("run")
@dataclass(frozen=True)
class Run:
    """A weather run on a site's step grid. `wind` is [level, (speed, u, v), step], NaN where unknown.

    A level is one height of one source, named as in "ecmwf/100m". An ensemble has a fourth
    channel: the standard deviation of its members' speeds.
    """

    source: str
    issue_time: int | None
    available_at: int
    first_valid: int
    last_valid: int
    levels: tuple[str, ...]
    wind: Floats
    divided_by: float = 1.0
    """The factor of the unit that the run came in, if that was not m/s."""
    filled: bool = False
    """Whether filler values were taken out of it."""

    @property
    def suspect(self) -> bool:
        return self.filled or self.divided_by != 1

    def freshness(self) -> tuple[int, int, int]:
        return self.issue_time or self.available_at, self.available_at, self.first_valid

    @property
    def key(self) -> str:
        """Equal for a run and its repeat. A correction has a later `available_at`, so it stands beside it."""
        return f"{self.source}/{self.issue_time or self.first_valid}/{self.available_at}"


def source_of(level: str) -> str:
    """
    >>> source_of("ecmwf/ifs/100m")
    'ecmwf/ifs'
    """
    return level.rpartition("/")[0]


def level_names(runs: Iterable[Run]) -> tuple[str, ...]:
    return tuple(sorted({level for run in runs for level in run.levels}))


def wind_as_of(
    runs: Iterable[Run], levels: Sequence[str], issue_times: Ints, step: int, first: int, last: int
) -> Floats:
    """Wind from `first` to `last` steps after each issue time, using only runs available by then.

    Issue times must increase. Returns [issue, level, channel, offset], NaN where no run has a value.
    """
    wind = np.full((len(issue_times), len(levels), AGE + 1, last - first + 1), np.nan, np.float32)
    counts = np.zeros((len(issue_times), len(levels), last - first + 1), np.int8)
    place = {level: index for index, level in enumerate(levels)}
    for run in sorted(runs, key=Run.freshness, reverse=True):
        issued = -1 if run.issue_time is None else run.issue_time
        for row, level in enumerate(run.levels):
            if level in place:
                timing = (issued, run.available_at, run.first_valid, step, first)
                _fill_from_run(wind, counts, place[level], run.wind[row], issue_times, timing)
    return wind


def hub_speed(levels: Sequence[str], speeds: Floats) -> Floats:
    """From [level, ...] in m/s: the level nearest the hub that has each value, by the power law."""
    hub = np.full(speeds.shape[1:], np.nan, np.float32)
    for index in sorted(range(len(levels)), key=lambda index: from_hub(levels[index])):
        np.copyto(
            hub, speeds[index] * (_HUB_HEIGHT_M / _height(levels[index])) ** _SHEAR, where=np.isnan(hub)
        )
    return hub


def from_hub(level: str) -> int:
    """In metres."""
    return abs(_height(level) - _HUB_HEIGHT_M)


def _height(level: str) -> int:
    """A level of unknown height is taken to be at the hub."""
    return max(int(level.rpartition("/")[2].removesuffix("m") or _HUB_HEIGHT_M), 1)


@compiled
def _fill_from_run(
    wind: Floats, counts: Ints, level: int, values: Floats, issue_times: Ints, timing: tuple[int, ...]
) -> None:
    issued, available_at, first_valid, step, first = timing
    length, width = values.shape[1], wind.shape[3]
    for issue in range(np.searchsorted(issue_times, available_at), len(issue_times)):
        shift = (issue_times[issue] - first_valid) // step + first
        if shift >= length:
            break
        for offset in range(max(0, -shift), min(width, length - shift)):
            speed, seen = values[SPEED, shift + offset], counts[issue, level, offset]
            if np.isnan(speed) or seen >= RUNS_AVERAGED:
                continue
            cell = wind[issue, level, :, offset]
            if seen == 0:
                for channel in range(len(values)):
                    cell[channel] = values[channel, shift + offset]
                cell[EARLIER_SPEED] = speed
                cell[AGE] = 0 if issued < 0 else (first_valid + (shift + offset) * step - issued) / HOUR
            else:
                cell[EARLIER_SPEED] += (speed - cell[EARLIER_SPEED]) / (seen + 1)
            counts[issue, level, offset] = seen + 1

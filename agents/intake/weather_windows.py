"""All the weather that a forecast may use, hour by hour around its issue time."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from agents.arrays import Floats, Ints, compiled
from agents.clock import HOUR
from agents.intake.weather_book import ENSEMBLE_SPREAD, Run, wind_as_of

PAST = 12
"""Hours before the issue time over which the weather is compared with the measurements."""
AROUND = 4
"""Hours either side of a valid time whose expected power the pool sees."""
MARGIN = 9
"""Hours either side of an hour whose wind describes it."""

_LONGEST_WINDOW = 12 * HOUR


@dataclass(frozen=True)
class WeatherWindows:
    """Issue times between which no run arrived share one window, which saves most of the work.

    `wind` is [window, level, channel, hour], as `wind_as_of` gives it. Its hour `MARGIN` is at `start`.
    """

    levels: tuple[str, ...]
    of_issue: Ints
    start: Ints
    wind: Floats

    @property
    def times(self) -> Ints:
        """[window, hour], without the margins."""
        hours: Ints = np.arange(self.wind.shape[3] - 2 * MARGIN)
        return self.start[:, None] + HOUR * hours

    @property
    def ensemble_spread(self) -> Floats:
        """[window, hour] in m/s, without the margins: of the first level that has one, or else NaN."""
        spreads = self.wind[:, :, ENSEMBLE_SPREAD, MARGIN:-MARGIN]
        if len(self.levels) == 1:
            return spreads[:, 0]
        return np.take_along_axis(spreads, np.isfinite(spreads).argmax(axis=1)[:, None], axis=1)[:, 0]


def window_numbers(runs: Sequence[Run], issue_times: Ints) -> Ints:
    """Which window each of the increasing issue times has, counting from 0."""
    if len(issue_times) == 1:
        return np.zeros(1, np.int64)
    arrived = np.searchsorted(sorted(run.available_at for run in runs), issue_times, side="right")
    changes = np.diff(arrived + issue_times // _LONGEST_WINDOW) > 0
    return np.concatenate(([0], np.cumsum(changes)))


def weather_windows(
    runs: Sequence[Run], levels: Sequence[str], issue_times: Ints, step: int, horizon: int
) -> WeatherWindows:
    """All the weather that forecasts from `issue_times` up to `horizon` seconds ahead may use."""
    of_issue = window_numbers(runs, issue_times)
    opened, start, longest = _openings(issue_times, of_issue)
    ahead, per_hour = (longest + horizon) // HOUR + 1, HOUR // step
    first, last = -(PAST + MARGIN + 1) * per_hour, (ahead + AROUND + MARGIN) * per_hour
    wind = wind_as_of(runs, levels, opened, step, first, last)
    hours = (last - first) // per_hour
    hourly = np.empty((*wind.shape[:3], hours), np.float32)
    for window, time in enumerate(opened.tolist()):
        hourly[window] = wind[window, :, :, per_hour - time % HOUR // step :: per_hour][..., :hours]
    return WeatherWindows(tuple(levels), of_issue, start, hourly)


@compiled
def _openings(issue_times: Ints, of_issue: Ints) -> tuple[Ints, Ints, int]:
    """Each window's first issue time and start, and how long after its first whole hour any is still used."""
    opened, start, longest = np.empty(of_issue[-1] + 1, np.int64), np.empty(of_issue[-1] + 1, np.int64), 0
    for issue, time in enumerate(issue_times):
        window = of_issue[issue]
        if issue == 0 or window != of_issue[issue - 1]:
            opened[window], start[window] = time, time - time % HOUR - PAST * HOUR
        longest = max(longest, time - start[window] - PAST * HOUR)
    return opened, start, longest

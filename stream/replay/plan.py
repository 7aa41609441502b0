"""What a replay will do, checked before any time is spent on it."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from agents.clock import DAY, format_duration, format_time
from agents.errors import GustlineError
from agents.intake.history import History, as_measured, as_ramps_are_measured
from agents.pandas_times import seconds
from agents.settings import SiteSettings
from agents.training import next_retraining
from stream.files.tables import PowerTable, WeatherTable
from stream.report.comparison import Supplier
from stream.sources import feed

_SUSPECT_GAP = 90 * DAY


@dataclass(frozen=True)
class Plan:
    """Forecasts are issued from `start` up to but not including `until`.

    `measured` and `for_ramps` run on to the last forecast's horizon. They are for scoring only.
    A period of the record has no `power` or `weather`.
    """

    settings: SiteSettings
    power: PowerTable | None
    weather: Sequence[WeatherTable]
    start: int
    until: int
    measured: History
    for_ramps: History
    counts: dict[str, int]
    supplier: Supplier | None = None

    def __post_init__(self) -> None:
        if self.supplier:
            self.supplier.within(self.settings, self.start, self.until)

    @property
    def issues(self) -> int:
        return len(range(self.start, self.until, self.settings.step))

    @property
    def trainings(self) -> list[int]:
        times = [self.start]
        while (due := next_retraining(self.settings, times[-1])) and due < self.until:
            times.append(due)
        return times

    @property
    def weather_known_in_advance(self) -> bool:
        return any("issue_time" not in table.frame for table in self.weather)


def plan_replay(
    settings: SiteSettings, power: PowerTable, weather: Sequence[WeatherTable], start: int, until: int | None
) -> Plan:
    if start % settings.step:
        raise GustlineError(f"--train-until must be at the end of a {format_duration(settings.step)} step")
    if until is not None and until <= start:
        raise GustlineError("--until must be after --train-until")
    last_scored = None if until is None else until + settings.horizon
    if last_scored and last_scored >= power.frame.index[-1].timestamp():
        last_scored = None
    intake = feed.taken_in(settings, power, weather, last_scored)
    measured = as_measured(intake.changed_steps, settings.step)
    times = measured.times[~np.isnan(measured.power)]
    if not len(times):
        raise GustlineError("the readings to replay are all missing or out of range: see `gustline inspect`")
    weather_ends = [_overlap_end(table, int(times[0]), start) for table in weather]
    if until is None:
        _refuse_long_gap(times[times >= start].tolist())
    # With --until, weather alone can carry a replay past the last reading.
    until = min(until, max([measured.end, *weather_ends]) + 1) if until else measured.end + 1
    if not times[0] < start < until:
        first, last = seconds(power.frame.index[[0, -1]]).tolist()
        if first < start <= times[0]:
            raise GustlineError(
                f"the readings before {format_time(int(times[0]))} are all missing or out of range, "
                "so --train-until must be later"
            )
        raise GustlineError(
            f"--train-until must be inside the readings, {format_time(first)} to {format_time(last)}"
        )
    for_ramps = as_ramps_are_measured(intake.changed_steps, settings.step)
    return Plan(settings, power, weather, start, until, measured, for_ramps, dict(+intake.counts))


def _overlap_end(table: WeatherTable, first_reading: int, start: int) -> int:
    valid = seconds(table.frame["valid_time"])
    if first_reading < start and not ((valid >= first_reading) & (valid <= start)).any():
        raise GustlineError(
            f"the weather runs from {format_time(valid.min())} to {format_time(valid.max())}, "
            "so it covers none of the readings before --train-until"
        )
    return int(valid.max())


def _refuse_long_gap(times: list[int]) -> None:
    """A stray time stamp years ahead would otherwise be replayed to, step by step."""
    for before, after in pairwise(times):
        if after - before > _SUSPECT_GAP:
            raise GustlineError(
                f"there is no reading from {format_time(before)} to {format_time(after)}: "
                "say where to stop with --until"
            )

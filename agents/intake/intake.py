"""Takes a site's events in any order, and closes its steps in order.

A step closes when a reading reaches its end, when a later one arrives, or at a deadline. A reading for
a closed step corrects that step for later forecasts; what was issued stays as it is.
"""

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np

from agents.clock import DAY, MINUTE, to_datetime, to_seconds
from agents.errors import GustlineError
from agents.intake import steps
from agents.intake.carrying import ledger_in_capacity, megawatts
from agents.intake.ceilings import NO_CEILING, Ceiling, Restriction, scheduled_ceiling, share_of
from agents.intake.history import RECENT, History
from agents.intake.ledger import Ledger
from agents.intake.screening import screened
from agents.intake.steps import GRID_TOLERANCE, Sample, Step, step_end
from agents.intake.weather_book import MAX_REACH, Run
from agents.intake.weather_runs import is_repeat, run_on_grid
from agents.messages.inputs import Deadline, Event, Reading, Readings, Schedule, WeatherRun
from agents.settings import SiteSettings

CLOCK_SKEW = 10 * MINUTE
"""How far a reading's time may lie after the time at which it was sent."""
LONGEST_CATCH_UP = 7 * DAY
"""After a longer silence, only this much of it is closed step by step."""
MAX_RUNS = 20_000
MAX_SCHEDULES = 200

_DOUBTED_JUMP = DAY
_SAMPLES_KEPT = 1500
_SAMPLES_PER_STEP = 3600
_MISSING = Step()


class _NoRoom(Exception):
    """As many steps have been closed as were allowed."""


class Intake:
    """A working copy of a ledger. The ledger that it starts from is never changed.

    It closes at most `most_steps`. `rest` is then what remains of the event, to be taken next.
    """

    def __init__(self, settings: SiteSettings, ledger: Ledger, most_steps: float = math.inf) -> None:
        ledger = ledger_in_capacity(ledger, megawatts(settings))
        self.settings = settings
        self.rest: Event | None = None
        self._room = most_steps
        self.clock = ledger.clock
        self.steps = dict(ledger.steps)
        self.restrictions = dict(ledger.restrictions)
        self.reported, self.reported_at = ledger.reported, ledger.reported_at
        self.limited_since = ledger.limited_since
        self.counts = Counter(ledger.counts)
        self.changed_steps: dict[int, Step] = {}
        self.new_runs: list[Run] = []
        self._runs = dict(ledger.runs)
        self._samples = dict(ledger.samples)
        self._edited: dict[int, dict[int, Sample]] = {}
        self._sealed = ledger.sealed
        self._doubted = None if ledger.doubted is None else _sample(ledger.doubted.tolist())
        self._last_reading = ledger.last_reading

    def take(self, event: Event, sent_at: int) -> Iterator[int]:
        """Yield the end of each step that the event closes, with intake as it stood at that moment."""
        match event:
            case Readings():
                yield from self._take_readings(event, sent_at)
            case Deadline():
                time = to_seconds(event.time)
                if time > sent_at + CLOCK_SKEW:
                    raise GustlineError("the deadline is in the future")
                try:
                    yield from self._close_until(time - time % self.settings.step)
                except _NoRoom:
                    self.rest = event
            case Schedule():
                self._take_schedule(event)
            case WeatherRun():
                step = self.settings.step
                self._take_run(screened(run_on_grid(event, step, sent_at), self._runs.values(), step))

    def recent_history(self, time: int) -> History:
        """All that a forecast issued at `time` may know."""
        step = self.settings.step
        start = time - RECENT + step
        recent = [self.steps.get(end, _MISSING) for end in range(start, time + 1, step)]
        power, teaches = np.array([one.power for one in recent]), np.array([one.teaches for one in recent])
        return History(start, step, power, teaches, self._runs_known_at(time))

    def ledger(self) -> Ledger:
        self._file_samples()
        return Ledger(
            clock=self.clock,
            steps=self.steps,
            samples=self._samples,
            sealed=self._sealed,
            doubted=None if self._doubted is None else np.array(self._doubted),
            reported=self.reported,
            reported_at=self.reported_at,
            limited_since=self.limited_since,
            last_reading=self._last_reading,
            restrictions=self.restrictions,
            runs=self._runs,
            counts=dict(self.counts),
            capacity_mw=megawatts(self.settings),
        )

    def _take_readings(self, batch: Readings, sent_at: int) -> Iterator[int]:
        readings = sorted(batch.readings, key=lambda reading: to_seconds(reading.time))
        samples = list(map(self._per_unit, readings))
        if samples[0].time > sent_at + CLOCK_SKEW:
            raise GustlineError(f"the reading at {to_datetime(samples[0].time).isoformat()} is in the future")
        for index, sample in enumerate(samples):
            try:
                yield from self._take_if_believed(sample, sent_at)
            except _NoRoom:
                self.rest = batch.model_copy(update={"readings": readings[index:]})
                return

    def _take_if_believed(self, sample: Sample, sent_at: int) -> Iterator[int]:
        if sample.time > sent_at + CLOCK_SKEW:
            self.counts["future"] += 1
        elif self._doubted and 0 < sample.time - self._doubted.time <= _DOUBTED_JUMP:
            yield from self._take_sample(self._doubted)
            self._doubted = None
            self.counts["future"] -= 1
            yield from self._take_sample(sample)
        elif self.clock is None or sample.time <= self.clock + _DOUBTED_JUMP:
            yield from self._take_sample(sample)
        else:
            self.counts["future"] += 1
            self._doubted = sample

    def _per_unit(self, reading: Reading) -> Sample:
        scale = self.settings.scale
        power = math.nan if reading.power is None else reading.power / scale
        available, limit = share_of(reading.available, scale), share_of(reading.limit, scale)
        return Sample(to_seconds(reading.time), power, available, limit)

    def _take_sample(self, sample: Sample) -> Iterator[int]:
        step = self.settings.step
        end = step_end(sample.time, step)
        if self.clock is None:
            self.clock = end - step
        if end > self.clock:
            yield from self._close_until(end - step)
            self._need_room()
            self._doubted = None
        if not self._record(sample, end):
            return
        if end <= self.clock:
            self._settle(end)
        elif sample.time >= end - GRID_TOLERANCE:
            yield from self._close_until(end)

    def _record(self, sample: Sample, end: int) -> bool:
        """Put a sample with its step, count what is odd about it, and say whether it is news."""
        if end <= self._sealed:
            self.counts["too_late"] += 1
            return False
        samples = self._samples_of(end)
        known = samples.get(sample.time)
        if known and np.array_equal(known, sample, equal_nan=True):
            self.counts["repeated"] += 1
            return False
        if not known and len(samples) >= _SAMPLES_PER_STEP:
            self.counts["too_many"] += 1
            return False
        samples[sample.time] = sample
        self._edited[end] = samples

        self.counts["readings"] += 1
        if known:
            self.counts["corrected"] += 1
        elif self.clock is not None and end <= self.clock:
            self.counts["late"] += 1
        elif sample.time < (self._last_reading or 0):
            self.counts["out_of_order"] += 1
        if 0 < abs(sample.time - end) <= GRID_TOLERANCE:
            self.counts["off_grid"] += 1
        if fault := steps.fault_of(sample.power):
            self.counts[fault] += 1
        if sample.time >= (self._last_reading or 0):
            self._last_reading = sample.time
            if self.reported.limit == 1:
                self.limited_since = end
            self.reported, self.reported_at = Ceiling(sample.available, sample.limit), end
        return True

    def _samples_of(self, end: int) -> dict[int, Sample]:
        if end in self._edited:
            return self._edited[end]
        rows = self._samples[end].tolist() if end in self._samples else []
        return {int(row[0]): _sample(row) for row in rows}

    def _file_samples(self) -> None:
        for end, samples in self._edited.items():
            self._samples[end] = np.array(sorted(samples.values()))
        self._edited.clear()

    def _close_until(self, time: int) -> Iterator[int]:
        step = self.settings.step
        first = time if self.clock is None else max(self.clock + step, time - LONGEST_CATCH_UP)
        for end in range(first, time + 1, step):
            self._need_room()
            self._room -= 1
            self.clock = end
            self.counts["spike"] += self._settle(end)
            closed = self.steps[end]
            self.counts["steps"] += 1
            self.counts["missing_steps"] += math.isnan(closed.measured)
            self.counts["restricted_steps"] += closed.ceiling != NO_CEILING
            self._forget_before(end)
            yield end

    def _need_room(self) -> None:
        if self._room < 1:
            raise _NoRoom

    def _settle(self, end: int) -> int:
        """Work out a step from its samples. Returns how many of them were spikes."""
        step = self.settings.step
        samples = sorted(self._samples_of(end).values())
        ceiling = scheduled_ceiling(self.restrictions.values(), end, step)
        ceiling = ceiling.lowered_by(steps.reported_ceiling(samples))
        plausible = steps.plausible(samples)
        good = steps.without_spikes(plausible)
        self.steps[end] = self.changed_steps[end] = steps.average(good, ceiling)
        return len(plausible) - len(good)

    def _runs_known_at(self, time: int) -> tuple[Run, ...]:
        return tuple(run for run in self._runs.values() if run.available_at <= time)

    def _forget_before(self, time: int) -> None:
        self._file_samples()
        self._sealed = max(self._sealed, time - RECENT)
        kept = 0
        for end in sorted(self._samples, reverse=True):
            kept += len(self._samples[end])
            if kept > _SAMPLES_KEPT and end < time:
                self._sealed = max(self._sealed, end)
                break
        self._samples = {end: rows for end, rows in self._samples.items() if end > self._sealed}
        self.steps = {end: step for end, step in self.steps.items() if end > time - RECENT}
        self._runs = {key: run for key, run in self._runs.items() if run.last_valid >= time - MAX_REACH}
        self.restrictions = {name: one for name, one in self.restrictions.items() if one.end > time - RECENT}
        if self.reported_at <= time - RECENT:
            self.reported = NO_CEILING

    def _take_schedule(self, schedule: Schedule) -> None:
        scale = self.settings.scale
        ceiling = Ceiling(share_of(schedule.available, scale), share_of(schedule.limit, scale))
        self.restrictions.pop(schedule.name, None)
        if ceiling == NO_CEILING:
            return
        if len(self.restrictions) >= MAX_SCHEDULES:
            raise GustlineError(f"the site already has {MAX_SCHEDULES} schedules that have not ended")
        start, end = to_seconds(schedule.start), to_seconds(schedule.end)
        self.restrictions[schedule.name] = Restriction(start, end, ceiling)

    def _take_run(self, run: Run) -> None:
        if self.clock is not None and run.last_valid < self.clock - MAX_REACH:
            self.counts["stale_runs"] += 1
        elif any(
            known.first_valid == run.first_valid and is_repeat(run, known) for known in self._runs.values()
        ):
            self.counts["repeated_runs"] += 1
        elif len(self._runs) >= MAX_RUNS:
            raise GustlineError(f"the site already holds {MAX_RUNS:,} weather runs that wait for readings")
        else:
            self.counts["runs"] += 1
            self.counts["suspect_runs"] += run.suspect
            self._runs[run.key] = run
            self.new_runs.append(run)


def _sample(row: list[float]) -> Sample:
    return Sample(int(row[0]), *row[1:])

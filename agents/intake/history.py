"""A site's past, in the one form that both training and the live step read."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from agents.arrays import Flags, Floats, Ints, compiled
from agents.clock import HOUR
from agents.intake.steps import Step
from agents.intake.weather_book import Run
from agents.stored import stored

RECENT = 24 * HOUR
"""How much measured power the live step holds."""

_JUMP_IN_SERVICE = 0.1
_SCORED_DECIMALS = 9
"""A change of exactly a ramp's threshold must count alike, whatever units its readings went through."""


@stored("history")
@dataclass(frozen=True)
class History:
    """`power[k]` is the step that ends at `start + k * step`, per unit of the capacity in service.

    It is NaN where missing, bad or curtailed. `teaches[k]` is false there and under any limit:
    such steps are never a target of training.
    """

    start: int
    step: int
    power: Floats
    teaches: Flags
    runs: tuple[Run, ...]
    capacity_mw: float | None = None
    """What the shares of a stored history are of, if that is known."""

    @property
    def end(self) -> int:
        """When the last step ends."""
        return self.start + (len(self.power) - 1) * self.step

    @property
    def times(self) -> Ints:
        return self.start + np.arange(len(self.power)) * self.step

    def until(self, time: int) -> Self:
        """What was known at `time`."""
        count = max(0, (time - self.start) // self.step + 1)
        runs = tuple(run for run in self.runs if run.available_at <= time)
        return replace(self, power=self.power[:count], teaches=self.teaches[:count], runs=runs)

    def after(self, time: int) -> Self:
        """Without the steps that end by `time`, and the runs that cover only those."""
        count = max(0, (time - self.start) // self.step + 1)
        start = self.start + count * self.step
        runs = tuple(run for run in self.runs if run.last_valid >= start) if count else self.runs
        return replace(self, start=start, power=self.power[count:], teaches=self.teaches[count:], runs=runs)

    def recent(self, issue_times: Ints, count: int) -> Floats:
        """[issue, step]: the last `count` steps, ending at each issue time."""
        return _windows(self.power, self.start, self.step, issue_times, 1 - count, count)

    def outcomes(self, issue_times: Ints, leads: int) -> Floats:
        """[issue, lead]: what followed each issue time, NaN where it must not teach."""
        return _windows(
            np.where(self.teaches, self.power, np.nan), self.start, self.step, issue_times, 1, leads
        )


@compiled
def _windows(values: Floats, start: int, step: int, times: Ints, first: int, count: int) -> Floats:
    """[time, step]: `count` values, from `first` steps after each time. NaN beyond the history."""
    windows = np.full((len(times), count), np.nan)
    for row, time in enumerate(times):
        shift = (time - start) // step + first
        for column in range(max(0, -shift), min(count, len(values) - shift)):
            windows[row, column] = values[shift + column]
    return windows


def history_of(steps: Mapping[int, Step], runs: Iterable[Run], step: int) -> History:
    """A history from steps keyed by their ends. Steps that are absent are missing."""
    start, every = _every_step(steps, step)
    power, teaches = np.array([one.power for one in every]), np.array([one.teaches for one in every], bool)
    return History(start, step, power, teaches, tuple(runs))


def as_measured(steps: Mapping[int, Step], step: int) -> History:
    """What forecasts are scored against: every plausible reading, whatever held the farm down."""
    start, every = _every_step(steps, step)
    power = np.round([one.measured for one in every], _SCORED_DECIMALS)
    return History(start, step, power, np.isfinite(power), ())


def as_ramps_are_measured(steps: Mapping[int, Step], step: int) -> History:
    """As measured, with a gap where a limit binds or the part in service jumps: that is no ramp."""
    start, every = _every_step(steps, step)
    power = np.round([np.nan if one.curtailed else one.measured for one in every], _SCORED_DECIMALS)
    available = np.array([one.ceiling.available for one in every])
    power[1:][np.abs(np.diff(available)) > _JUMP_IN_SERVICE] = np.nan
    return History(start, step, power, np.isfinite(power), ())


def _every_step(steps: Mapping[int, Step], step: int) -> tuple[int, list[Step]]:
    start, missing = min(steps, default=0), Step()
    return start, [steps.get(end, missing) for end in range(start, max(steps, default=-1) + 1, step)]

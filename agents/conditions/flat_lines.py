"""Finds power that has stopped moving against the weather: a trip, curtailment or a stuck feed."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from agents.arrays import Floats, compiled
from agents.clock import DAY, HOUR
from agents.conditions.holds import Hold
from agents.intake.history import RECENT
from agents.kernels import order_statistic
from agents.stored import stored

LOOK_BACK = 12 * HOUR

_STOPPED, _LOW, _HIGH = 0.02, 0.04, 0.85
"""Shares of full output. Below `_LOW` and above `_HIGH`, a farm is often flat of its own accord."""
_CONVINCING = 12.5
"""Evidence of a line, in nats."""
_PER_REPEAT = 3.5
_PER_EXACT_HOUR = 1.2
"""Even a coarse meter seldom gives one value for half a day."""
_PER_DISAGREEMENT = 6.0
_SUSPECT = (0.5, 0.85)
_AT_LOW, _AT_HIGH = 0.4, 0.65
"""By how much the weather must disagree there."""
_LONGEST_CALM = 5 * DAY
_LONGEST_GAP = 6 * HOUR


@stored("movement")
@dataclass(frozen=True)
class Movement:
    """At middling output: a step's median change per unit, and how often a new value is repeated exactly."""

    change: float
    repeats: float = 0.0

    @classmethod
    def usual(cls, step: int) -> Self:
        return cls(0.06 * math.sqrt(step / HOUR))

    @classmethod
    def of(cls, power: Floats, full: float, step: int) -> Self:
        change = np.abs(np.diff(power))
        moving = (change[:-1] > 0) & (np.abs(power[1:-1] / full - 0.5) < 0.3) & np.isfinite(change[1:])
        if moving.sum() < 50:
            return cls(full * cls.usual(step).change)
        return cls(float(np.median(change[1:][moving])), float(np.mean(change[1:][moving] == 0)))


@stored("flat_line")
@dataclass(frozen=True)
class FlatLine:
    """From the step that ends at `first` to that at `last`. `exact` says that no reading differed at all."""

    first: int
    last: int
    level: float
    exact: bool
    ended: bool = False

    @property
    def is_output(self) -> bool:
        """Whether it surely is what running turbines give, as at the full output of a derated farm."""
        return not self.exact and self.level > _STOPPED

    def hold(self, now: int, leads: Floats) -> Hold:
        """Exact repeats may be a stuck feed. That is less likely at zero, as a stopped farm has them too."""
        real = 0.97 if not self.exact else 0.82 if self.level <= _STOPPED else 0.65
        return Hold.lasting(self.level, now - self.first, leads, real)


def suspected_trip(power: Floats, expected: Floats, full: float, leads: Floats) -> Hold | None:
    """For a stop that is too like a calm to be called a flat line, and too odd to be dismissed."""
    if not power[-1] <= _STOPPED * full:
        return None
    now, step = len(power) - 1, int(leads[0])
    start, oddness = _stop(power / full, expected / full, now, step)
    real = float(np.interp(oddness, _SUSPECT, (0, 0.8)))
    return Hold.lasting(0.0, (now - start) * step, leads, real) if real else None


def flat_levels(power: Floats, expected: Floats, step: int, full: float, movement: Movement) -> Floats:
    """For each step, the level of the flat line that it is part of, or NaN. `expected` is NaN if unknown."""
    return (
        _scan(power / full, expected / full, 0, np.nan, step, movement.change / full, movement.repeats) * full
    )


def follow_flat_line(
    line: FlatLine | None,
    now: int,
    power: Floats,
    expected: Floats,
    step: int,
    full: float,
    movement: Movement,
) -> FlatLine | None:
    """The latest line, after the step that ends at `now`. It is remembered while its readings are."""
    if line and now - line.last > (RECENT if line.ended else _LONGEST_GAP):
        line = None
    if math.isnan(power[-1]):
        return line
    level = line.level / full if line and not line.ended else np.nan
    found = _scan(
        power / full, expected / full, len(power) - 1, level, step, movement.change / full, movement.repeats
    )
    if line and found[-1] == level:
        return replace(line, last=now, exact=line.exact and abs(power[-1] - line.level) < 1e-9)
    if math.isnan(found[-1]):
        return line and replace(line, ended=True)
    start = int(np.isfinite(found).argmax())
    exact = np.nanmin(power[start:]) == np.nanmax(power[start:])
    return FlatLine(now - (len(power) - 1 - start) * step, now, float(found[-1] * full), bool(exact))


@compiled
def _scan(
    output: Floats, expected: Floats, first: int, level: float, step: int, change: float, repeats: float
) -> Floats:
    """In shares of full output, from step `first` on, at which a line at `level` may already stand."""
    levels = np.full(len(output), np.nan)
    same_since = first
    for now in range(first, len(output)):
        if output[now] != output[same_since]:
            same_since = now
        if np.isnan(output[now]):
            continue
        stays = (
            output[now] <= _STOPPED if level <= _STOPPED else abs(output[now] - level) <= 0.3 * change + 1e-9
        )
        start = now
        if not stays:
            if (now - same_since) * step >= _LONGEST_CALM:
                start = same_since
            elif output[now] <= _STOPPED:
                start, oddness = _stop(output, expected, now, step)
                start = start if oddness >= 1 else now + 1
            else:
                start = _start_of_line(output, expected, now, step, change, repeats)
            level = _median(output[start : now + 1]) if start <= now else np.nan
        levels[start : now + 1] = level
    return levels


@compiled
def _median(output: Floats) -> float:
    known, count = np.empty(len(output)), 0
    for value in output:
        known[count], count = value, count + (not np.isnan(value))
    return (order_statistic(known[:count], (count - 1) // 2) + order_statistic(known[:count], count // 2)) / 2


@compiled
def _stop(output: Floats, expected: Floats, now: int, step: int) -> tuple[int, float]:
    """Its start, and how unlike a calm it is: the wind blows, power fell at once, much energy is missing."""
    start, missing = now + 1, 0.0
    while start > max(0, now + 1 - LOOK_BACK // step) and not output[start - 1] > _STOPPED:
        start -= 1
        if not np.isnan(output[start] + expected[start]):
            missing += expected[start] * step / HOUR
    # A trip that comes part way through a step takes two steps to show in full.
    fall = 0.0
    for before in output[max(0, start - 2) : start]:
        fall = before if before > fall else fall
    blowing = 0.75 * fall if np.isnan(expected[now]) else expected[now]
    return start, blowing + 0.8 * fall + missing / 12


@compiled
def _start_of_line(
    output: Floats, expected: Floats, now: int, step: int, change: float, repeats: float
) -> int:
    """Of the stretch that is least like the farm's usual movement, if that convinces. Else `now` + 1."""
    level = low = high = output[now]
    disagreement = 0.0 if np.isnan(expected[now]) else abs(expected[now] - level)
    if disagreement < (_AT_LOW if level <= _LOW else _AT_HIGH if level >= _HIGH else 0):
        return now + 1
    middling = min(max(level, _LOW), _HIGH)
    usual = 2 * change * np.sqrt(middling * (1 - middling))
    # Short steps are less independent of each other.
    worth, most = (step / HOUR) ** 0.35, min(_PER_REPEAT, -np.log(repeats + 1e-9))
    best, start, count = _CONVINCING - _PER_DISAGREEMENT * disagreement, now + 1, 0
    for earlier in range(now - 1, max(-1, now - LOOK_BACK // step), -1):
        if np.isnan(output[earlier]):
            continue
        low, high, count = min(low, output[earlier]), max(high, output[earlier]), count + 1
        if high - low > usual:
            break
        evidence = count * worth * min(most, np.log((usual + 1e-9) / (high - low + 1e-12)))
        if high == low:
            evidence = max(evidence, count * step / HOUR * _PER_EXACT_HOUR)
        if evidence >= best:
            best, start = evidence, earlier
    return start

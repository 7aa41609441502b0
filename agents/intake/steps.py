"""Quality control of readings, and their mean over a step. Power is per unit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from agents.clock import MINUTE
from agents.intake.ceilings import NO_CEILING, Ceiling
from agents.stored import stored

GRID_TOLERANCE = 15
"""Seconds by which a time stamp may miss the end of a step and still count as that end."""

_OWN_USE = -0.05
_OVERSHOOT = 1.2
_WRONG_UNIT = 5.0
_SPIKE = 0.6
_SPIKE_NEIGHBOURS_AGREE = 0.1
_SPIKE_SPAN = 20 * MINUTE + 2 * GRID_TOLERANCE
_FEWEST_IN_SERVICE = 0.2
_AT_LIMIT = 0.9


class Sample(NamedTuple):
    time: int
    power: float
    available: float
    limit: float


@stored("step", retired=("flat_seconds", "flat_readings", "frozen"))
@dataclass(frozen=True)
class Step:
    """`measured` is NaN if the step has no good reading."""

    measured: float = math.nan
    ceiling: Ceiling = NO_CEILING

    @property
    def curtailed(self) -> bool:
        return self.ceiling.is_limited and self.measured >= _AT_LIMIT * self.ceiling.limit

    @cached_property
    def power(self) -> float:
        """What the wind gave, as a share of the capacity in service; NaN if that cannot be told."""
        if self.curtailed or self.ceiling.available < _FEWEST_IN_SERVICE:
            return math.nan
        return min(self.measured / self.ceiling.available, 1.0)

    @cached_property
    def teaches(self) -> bool:
        """Under a limit only the light winds would teach, which would bias the models."""
        return not self.ceiling.is_limited and not math.isnan(self.power)


def step_end(time: int, step: int) -> int:
    """The end of the step that a reading belongs to.

    >>> step_end(3000, 3600), step_end(3604, 3600), step_end(4200, 3600)
    (3600, 3600, 7200)
    """
    return -((GRID_TOLERANCE - time) // step) * step


def fault_of(power: float) -> str | None:
    """What is wrong with a reading taken alone. Own use counts as zero; the others are not used."""
    if math.isnan(power):
        return "empty"
    if abs(power) > _WRONG_UNIT:
        return "wrong_unit"
    if not _OWN_USE <= power <= _OVERSHOOT:
        return "spike"
    return "own_use" if power < 0 else None


def plausible(samples: Sequence[Sample]) -> list[Sample]:
    faults = [fault_of(sample.power) for sample in samples]
    # Among readings in the wrong unit, the small ones look right but are not.
    if "wrong_unit" in faults:
        return []
    return [sample for sample, fault in zip(samples, faults, strict=True) if fault in (None, "own_use")]


def without_spikes(samples: Sequence[Sample]) -> list[Sample]:
    """Drop a reading that leaps away from two neighbours which agree, minutes apart."""
    spikes = {
        sample.time
        for before, sample, after in zip(samples, samples[1:], samples[2:], strict=False)
        if abs(sample.power - before.power) > _SPIKE
        and abs(after.power - before.power) < _SPIKE_NEIGHBOURS_AGREE
        and after.time - before.time <= _SPIKE_SPAN
    }
    return [sample for sample in samples if sample.time not in spikes]


def reported_ceiling(samples: Sequence[Sample]) -> Ceiling:
    if not samples:
        return NO_CEILING
    available = math.fsum(sample.available for sample in samples) / len(samples)
    return Ceiling(available, min(sample.limit for sample in samples))


def average(samples: Sequence[Sample], ceiling: Ceiling) -> Step:
    """The step made by good samples."""
    values = [min(max(sample.power, 0.0), 1.0) for sample in samples]
    if not values:
        return Step(ceiling=ceiling)
    # A sum may round, and a flat line must stay exactly flat.
    return Step(values[0] if min(values) == max(values) else math.fsum(values) / len(values), ceiling)

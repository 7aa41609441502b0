"""Outages and curtailment: what holds a farm below what the wind would give."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np

from agents.arrays import Floats, Ints
from agents.stored import stored

_AS_GOOD_AS_ALL = 0.995


@stored("ceiling")
@dataclass(frozen=True)
class Ceiling:
    """Shares of capacity: the part in service, and the curtailment limit."""

    available: float = 1.0
    limit: float = 1.0

    def lowered_by(self, other: Self) -> Self:
        return type(self)(min(self.available, other.available), min(self.limit, other.limit))


NO_CEILING = Ceiling()


@stored("restriction")
@dataclass(frozen=True)
class Restriction:
    """A scheduled ceiling."""

    start: int
    end: int
    ceiling: Ceiling


def share_of(value: float | None, capacity: float) -> float:
    return 1.0 if value is None or value >= _AS_GOOD_AS_ALL * capacity else value / capacity


def scheduled_ceiling(restrictions: Iterable[Restriction], end: int, step: int) -> Ceiling:
    """The lowest ceiling that touches the step which ends at `end`."""
    ceiling = NO_CEILING
    for restriction in restrictions:
        if restriction.start < end and restriction.end > end - step:
            ceiling = ceiling.lowered_by(restriction.ceiling)
    return ceiling


def ceilings_ahead(
    restrictions: Iterable[Restriction], reported: Ceiling, reported_at: int, ends: Ints, step: int
) -> tuple[Floats, Floats]:
    """Availability and limit for the steps that end at `ends`.

    What the readings last reported holds on, unless a schedule accounts for it and so says when it ends.
    """
    restrictions = tuple(restrictions)
    announced = scheduled_ceiling(restrictions, reported_at, step)
    available = np.full(len(ends), 1.0 if announced.available < 1 else reported.available)
    limit = np.full(len(ends), 1.0 if announced.limit < 1 else reported.limit)
    for restriction in restrictions:
        touched = (restriction.start < ends) & (restriction.end > ends - step)
        available[touched] = np.minimum(available[touched], restriction.ceiling.available)
        limit[touched] = np.minimum(limit[touched], restriction.ceiling.limit)
    return available, limit

"""Outages and curtailment: what holds a farm below what the wind would give."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np

from agents.arrays import Floats, Ints
from agents.stored import stored

_AS_GOOD_AS_ALL = 0.995
_GENEROUS = 0.9


@stored("ceiling")
@dataclass(frozen=True)
class Ceiling:
    """Shares of capacity: the part in service, and the curtailment limit."""

    available: float = 1.0
    limit: float = 1.0

    @property
    def is_limited(self) -> bool:
        """A limit near what is in service, such as a grid connection's, is part of how the farm runs."""
        return self.limit < _GENEROUS * self.available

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
    """The mean availability and the lowest limit in the step that ends at `end`, as for its readings."""
    start = end - step
    touching = [one for one in restrictions if one.start < end and one.end > start]
    if not touching:
        return NO_CEILING
    changes = {time for one in touching for time in (one.start, one.end) if start < time < end}
    limit = min(one.ceiling.limit for one in touching)
    if not changes:
        return Ceiling(_available_at(touching, start), limit)
    spans = pairwise([start, *sorted(changes), end])
    return Ceiling(
        sum(_available_at(touching, since) * (until - since) for since, until in spans) / step, limit
    )


def _available_at(restrictions: Iterable[Restriction], time: int) -> float:
    return min((one.ceiling.available for one in restrictions if one.start <= time < one.end), default=1.0)


def unannounced(
    restrictions: Iterable[Restriction], reported: Ceiling, reported_at: int, step: int
) -> Ceiling:
    """What the readings last reported, less what a schedule accounts for and so says the end of."""
    announced = scheduled_ceiling(restrictions, reported_at, step)
    return Ceiling(
        1.0 if announced.available < 1 else reported.available, 1.0 if announced.limit < 1 else reported.limit
    )


def ceilings_ahead(
    restrictions: Collection[Restriction], standing: Ceiling, ends: Ints, step: int
) -> tuple[Floats, Floats]:
    """Availability and limit for the steps that end at `ends`, with `standing` holding throughout."""
    available, limit = np.full(len(ends), standing.available), np.full(len(ends), standing.limit)
    if not restrictions:
        return available, limit
    touched = np.zeros(len(ends), dtype=bool)
    for restriction in restrictions:
        touched |= (restriction.start < ends) & (restriction.end > ends - step)
    for lead in np.flatnonzero(touched):
        scheduled = scheduled_ceiling(restrictions, int(ends[lead]), step)
        available[lead] = min(available[lead], scheduled.available)
        limit[lead] = min(limit[lead], scheduled.limit)
    return available, limit

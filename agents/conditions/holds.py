"""A farm that may be held below what the wind gives: by a trip, a limit or a storm.

A hold is the distribution of a ceiling at each lead. A scenario keeps one rank in that distribution at all
leads, so it stays held until the hold ends, and does not flicker.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from agents.arrays import LEVELS, Floats
from agents.clock import HOUR

_HEAD_START = 2 * HOUR
_ENDING = 0.6
"""The exponent of the Pareto law of durations: what has lasted long is likely to last longer."""
_WIND_LASTS = 6 * HOUR
"""A farm at its ceiling has wind to spare, which fades with this time constant."""


@dataclass(frozen=True)
class Hold:
    """`chance[lead, k]` is that of a ceiling at or below `levels[k]`, which increase.

    Under a ceiling, power is kept up to `floor[lead]`, or to the ceiling if that is lower.
    """

    levels: Floats
    chance: Floats
    floor: Floats

    @classmethod
    def lasting(cls, level: float, age: int, leads: Floats, real: float = 1.0, reached: bool = True) -> Self:
        """A ceiling that has stood for `age` seconds, and is `real` with that probability."""
        chance = real * (1 + leads / (age + _HEAD_START)) ** -_ENDING
        return cls(
            np.array([level]), chance[:, None], reached * level * np.exp(-((leads / _WIND_LASTS) ** 2))
        )

    def scaled(self, share: float) -> Self:
        return type(self)(self.levels * share, self.chance, self.floor * share)

    def together_with(self, other: Self) -> Self:
        """The lower of two independent ceilings."""
        levels = np.union1d(self.levels, other.levels)
        chance = 1 - (1 - self._chance_at(levels)) * (1 - other._chance_at(levels))
        return type(self)(levels, chance, np.maximum(self.floor, other.floor))

    def quantiles(self, free: Floats) -> Floats:
        """[lead, 99] of the mixture, from those of a farm that is not held."""
        mixed = free.copy()
        shares = np.diff(self.chance, prepend=0, append=1) / len(LEVELS)
        for lead in np.flatnonzero(self.chance[:, -1] > 0):
            held = np.minimum(np.maximum(free[lead], self.floor[lead]), self.levels[:, None])
            values = np.append(held, free[lead])
            order = np.argsort(values, kind="stable")
            reached = shares[lead].repeat(len(LEVELS))[order].cumsum()
            mixed[lead] = values[order[np.searchsorted(reached, LEVELS)]]
        return mixed

    def paths(self, free: Floats, ranks: Floats) -> Floats:
        """[lead, scenario], from free paths and each scenario's rank between 0 and 1."""
        state = (ranks >= self.chance[:, :, None]).sum(axis=1)
        held = np.minimum(np.maximum(free, self.floor[:, None]), np.append(self.levels, 0)[state])
        return np.where(state < len(self.levels), held, free)

    def _chance_at(self, levels: Floats) -> Floats:
        return np.pad(self.chance, ((0, 0), (1, 0)))[:, np.searchsorted(self.levels, levels, side="right")]

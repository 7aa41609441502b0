"""The two forecasts that any method must beat. Both are fitted on the steps up to the first issue."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from agents.arrays import LEVELS, Floats, Ints
from agents.intake.history import History


@dataclass(frozen=True)
class Baselines:
    last_known: History
    changes: Floats
    """[lead, 99]: quantiles of the change in power over each lead."""
    climate: Floats

    @classmethod
    def fit(cls, measured: History, start: int, leads: int) -> Self:
        past = measured.until(start)
        power = np.where(past.teaches, past.power, np.nan)
        changes = [_quantiles(power[lead:] - power[:-lead]) for lead in range(1, leads + 1)]
        known = np.where(np.isnan(measured.power), 0, np.arange(len(measured.power)))
        filled = measured.power[np.maximum.accumulate(known)]
        last_known = History(measured.start, measured.step, filled, measured.teaches, ())
        return cls(last_known, np.array(changes), _quantiles(power))

    def persistence(self, issue_times: Ints) -> tuple[Floats, Floats]:
        """Power stays at its last known value, give or take the changes seen before."""
        last = self.last_known.recent(issue_times, 1)
        return last.repeat(len(self.changes), axis=1), (last[:, :, None] + self.changes).clip(0, 1)

    def climatology(self, issue_times: Ints) -> tuple[Floats, Floats]:
        """Power is distributed as it was before, whatever the time. The point is its median."""
        quantiles = np.broadcast_to(self.climate, (len(issue_times), *self.changes.shape))
        return quantiles[:, :, 49], quantiles


def _quantiles(values: Floats) -> Floats:
    known = values[~np.isnan(values)]
    return np.quantile(known, LEVELS) if len(known) else np.zeros(len(LEVELS))

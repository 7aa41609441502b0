"""Shifts the risk table by how many more ramps have come lately than it said, for each direction."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from agents.arrays import Floats
from agents.clock import HOUR
from agents.messages.ramps import Risk
from agents.ramps.model import RampModel
from agents.ramps.risk import exceeded, largest_changes, risk_grid
from agents.ramps.situation import Situation
from agents.settings import SiteSettings
from agents.stored import stored

_KEPT = 1 - 1 / 300
"""From one judged hour to the next."""
_PRIOR = 100.0
"""The variance that no bias at all counts for: about twelve days of tables at a typical farm."""


@stored("risk_bias")
@dataclass(frozen=True)
class RiskBias:
    """Arrays are [(count, variance), direction], summed over the table's cells.

    `pending` has the ramps that each hour's table expected before its shift. `sums` has the fading surplus.
    """

    sums: Floats = field(default_factory=lambda: np.zeros((2, 2)))
    pending: dict[int, Floats] = field(default_factory=dict)

    @property
    def shift(self) -> Floats:
        """In log-odds: one step of Newton's method."""
        return np.asarray(self.sums[0] / (self.sums[1] + _PRIOR))


def judged(settings: SiteSettings, bias: RiskBias, situation: Situation) -> RiskBias:
    """The table whose window has just ended. One with a gap in its window teaches nothing."""
    grid = risk_grid(settings)
    issued, power = situation.time - grid.window * settings.step, situation.recent[-grid.window - 1 :]
    said, sums = bias.pending.get(issued), bias.sums
    if said is not None and len(power) > grid.window and not np.isnan(power.sum()):
        came = exceeded(largest_changes(power[:, None], grid), grid).reshape(2, -1).sum(axis=1)
        sums = _KEPT * sums + (came - said[0], said[1])
    return RiskBias(sums, {time: one for time, one in bias.pending.items() if time > issued})


def shifted(model: RampModel, bias: RiskBias) -> RampModel:
    weights = model.risk_weights.copy()
    weights[..., 0] += bias.shift[:, None, None]
    return replace(model, risk_weights=weights)


def noted(bias: RiskBias, now: int, table: Sequence[Risk]) -> RiskBias:
    """One table an hour is kept, as more would repeat each other."""
    if now % HOUR:
        return bias
    chances = np.array([cell.probability for cell in table]).reshape(2, -1)
    variance = (chances - chances**2).sum(axis=1)
    said = np.array([chances.sum(axis=1) - variance * bias.shift, variance])
    return RiskBias(bias.sums, bias.pending | {now: said})

"""Quantiles for a site with too little history to fit any."""

from dataclasses import dataclass

import numpy as np

from agents.arrays import LEVELS, Floats
from agents.quantiles.context import Context, tidy
from agents.stored import stored

_LOGISTIC = np.log(LEVELS / (1 - LEVELS))


@stored("generic_quantiles")
@dataclass(frozen=True)
class GenericQuantiles:
    """Logistic errors whose scale grows with the lead towards `scale`, per unit."""

    scale: float = 0.11

    def quantiles(self, context: Context) -> Floats:
        growth = np.where(context.no_power, 1, np.sqrt(1 - np.exp(-context.lead_h / 6)))
        scale = self.scale * growth * np.where(context.no_weather, 1.5, 1)
        return tidy(context.point[:, None] + scale[:, None] * _LOGISTIC)

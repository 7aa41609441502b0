"""Quantiles for a site, or a fault, with too little history to fit any."""

from dataclasses import dataclass

import numpy as np

from agents.arrays import Floats
from agents.quantiles import members
from agents.quantiles.context import Context, tidy
from agents.stored import stored

_MEMORY_H = 8
"""The time in which a measurement loses most of its value."""

_WITH_WEATHER = 0.7
"""The share of the spread that a weather forecast leaves unexplained."""


@stored("generic_quantiles")
@dataclass(frozen=True)
class GenericQuantiles:
    """Half beta and half Laplace, widening with the lead towards `scale`.

    That is the standard deviation of the target itself, per unit. The default is a typical wind farm's.
    """

    scale: float = 0.3

    def quantiles(self, context: Context) -> Floats:
        growth = np.where(context.no_power, 1, np.sqrt(1 - np.exp(-context.lead_h / _MEMORY_H)))
        sigma = self.scale * growth * np.where(context.no_weather, 1, _WITH_WEATHER)
        bounded = members.member_quantiles(members.beta(), context.point, sigma)
        return tidy((bounded + members.member_quantiles(members.laplace(), context.point, sigma)) / 2)

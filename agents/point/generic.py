"""A power curve for a site that has no history to fit one to."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from agents.arrays import Floats
from agents.intake.weather_book import SPEED, Run, level_names
from agents.point.curve import EXPECTED, no_hourly_power
from agents.point.wind import MARGIN, WeatherWindows, Wind
from agents.settings import TOP_SPEED, Target
from agents.stored import stored

HUB_HEIGHT_M = 100
_SHEAR = 1 / 7
"""The exponent of the power law of wind speed with height, over open land."""

_SPEEDS = (0, 2.5, 4, 6, 8, 10, 12, 14, 22, 28)
_POWERS = (0, 0, 0.04, 0.17, 0.41, 0.68, 0.86, 0.92, 0.92, 0)
"""A whole farm, per unit: rounder than one turbine's curve, and less wakes and other losses."""


@stored("generic_curve")
@dataclass(frozen=True)
class GenericCurve:
    """Uses whatever weather comes. A level of unknown height is taken to be at hub height."""

    target: Target

    def levels_among(self, runs: Sequence[Run]) -> tuple[str, ...]:
        return level_names(runs)

    def hourly_power(self, windows: WeatherWindows) -> Floats:
        """[window, hour, channel], from the level nearest the hub that has each hour."""
        hourly = no_hourly_power(windows)
        heights = np.array([_height(level) for level in windows.levels])
        speed = hourly[..., Wind.SPEED]
        for level in np.argsort(np.abs(heights - HUB_HEIGHT_M), kind="stable"):
            at_hub = windows.wind[:, level, SPEED, MARGIN:-MARGIN] * (HUB_HEIGHT_M / heights[level]) ** _SHEAR
            np.copyto(speed, at_hub, where=np.isnan(speed))
        hourly[..., EXPECTED] = (
            speed / TOP_SPEED if self.target == "speed" else np.interp(speed, _SPEEDS, _POWERS)
        )
        return hourly


def _height(level: str) -> int:
    match = re.search(r"/(\d+)m$", level)
    return max(int(match[1]), 1) if match else HUB_HEIGHT_M

"""A power curve for a site that has no history to fit one to."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from agents.arrays import Floats
from agents.intake.weather_book import SPEED, Run, hub_speed, level_names
from agents.intake.weather_windows import MARGIN, WeatherWindows
from agents.point.curve import EXPECTED, no_hourly_power
from agents.point.wind import Wind
from agents.settings import TOP_SPEED, Target
from agents.stored import stored

_SPEEDS = (0, 2.5, 4, 6, 8, 10, 12, 14)
_POWERS = (0, 0, 0.04, 0.17, 0.41, 0.68, 0.86, 0.92)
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
        speed = hub_speed(windows.levels, windows.wind[:, :, SPEED, MARGIN:-MARGIN].swapaxes(0, 1))
        hourly[..., Wind.SPEED] = speed
        hourly[..., EXPECTED] = (
            speed / TOP_SPEED if self.target == "speed" else np.interp(speed, _SPEEDS, _POWERS)
        )
        return hourly

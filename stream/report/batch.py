"""Forecasts stacked into arrays, so that they are written and scored many at a time."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from agents.arrays import Floats, Ints
from agents.clock import to_seconds
from agents.messages.forecast import Forecast


@dataclass(frozen=True)
class Batch:
    """`point` is [issue, lead] and `quantiles` is [issue, lead, 99], in the site's unit."""

    issue_times: Ints
    point: Floats
    quantiles: Floats
    models: list[list[str]]
    modes: list[str]
    conditions: list[list[str]]
    model_versions: list[str]

    @classmethod
    def of(cls, forecasts: Sequence[Forecast]) -> Self:
        return cls(
            np.array([to_seconds(forecast.issue_time) for forecast in forecasts]),
            np.array([forecast.point for forecast in forecasts]),
            np.array([forecast.quantiles for forecast in forecasts]),
            [forecast.model for forecast in forecasts],
            [forecast.mode for forecast in forecasts],
            [forecast.conditions for forecast in forecasts],
            [forecast.model_version for forecast in forecasts],
        )

"""What every quantile method is told, and what it must answer."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Protocol, Self

import numpy as np

from agents.arrays import Flags, Floats, Ints

MISSING_CASES = 4


@dataclass(frozen=True)
class Context:
    """One row for each forecast of one lead. Power is per unit. Only `point` must be finite.

    For fitting, each point forecast comes from models that did not see the step it forecasts.
    """

    issue_time: Ints
    lead_h: Floats
    point: Floats
    disagreement: Floats
    """Standard deviation of the pool's forecasts."""
    latest: Floats
    """The last measurement."""
    volatility: Floats
    """Mean absolute change between the last few measurements."""
    last_error: Floats
    """The measurement at the issue time less the baseline's one-step forecast of it."""
    no_power: Flags
    no_weather: Flags
    inputs: Floats
    """[row, input]: a handful of raw explanatory variables, the most telling first."""
    features: Floats
    """[row, feature]: whatever else may tell how uncertain a forecast is."""

    @property
    def missing(self) -> Ints:
        """0 with all inputs, 1 without power, 2 without weather, 3 without either."""
        return np.asarray(self.no_power + 2 * self.no_weather, np.int64)

    def __len__(self) -> int:
        return len(self.point)

    def take(self, rows: Flags | Ints | slice) -> Self:
        return replace(self, **{field.name: getattr(self, field.name)[rows] for field in fields(self)})


class QuantileModel(Protocol):
    """A fitted method. Each is a `@stored` frozen dataclass."""

    def quantiles(self, context: Context) -> Floats:
        """[row, 99]: ordered, finite and within 0 and 1."""


Fit = Callable[[Context, Floats], QuantileModel]
"""Takes the rows and what was then measured, all finite."""


def tidy(quantiles: Floats) -> Floats:
    """Sort each row and clip it to 0 and 1. Neither can raise the pinball loss."""
    return np.sort(quantiles, axis=1).clip(0, 1)


def evenly(count: int, most: int) -> Ints:
    """At most `most` of `count` rows, in order and spread over all of them.

    Steps of the golden ratio cannot fall into the rhythm of the leads or the hours of the day.
    """
    if count <= most:
        return np.arange(count)
    return np.unique((np.arange(most) * (np.sqrt(5) - 1) / 2 % 1 * count).astype(np.int64))

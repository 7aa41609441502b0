"""A site's fitted point forecast: the weather's power curve, then the pool."""

from dataclasses import dataclass

import numpy as np

from agents.arrays import Floats, Ints
from agents.intake.history import History
from agents.methods import Choice
from agents.point.curve import Curve, no_hourly_power
from agents.point.features import Issues, Rows, recent_steps
from agents.point.generic import GenericCurve
from agents.point.pool import Pool
from agents.point.wind import WeatherWindows, weather_windows
from agents.settings import SiteSettings
from agents.stored import stored

_HANDICAP = 1.05
"""Beside the blend, a single model's error counts this many times over in the ranking."""


@stored("point_model")
@dataclass(frozen=True)
class PointModel:
    """`best` is the index of the member that did best in training. A new site has no pool."""

    choice: Choice
    mean_power: float
    curve: Curve | GenericCurve | None
    pool: Pool | None = None
    best: int = 0

    @property
    def names(self) -> tuple[str, ...]:
        """The models that the point forecast is chosen from."""
        if self.pool is None:
            return ("persistence" if self.choice == "persistence" else "generic",)
        return (*self.pool.names, "blend") if self.choice in ("selector", "blend") else self.pool.names

    @property
    def first(self) -> int:
        """The index of the model that is used until the selector knows better."""
        return len(self.names) - 1 if self.choice in ("selector", "blend") else self.best

    @property
    def selects(self) -> bool:
        return self.choice in ("selector", "q-learning")

    @property
    def handicap(self) -> Floats:
        return np.array([1.0 if name == "blend" else _HANDICAP for name in self.names])

    def issues(self, settings: SiteSettings, history: History, issue_times: Ints) -> Issues:
        """What was known at each of the increasing issue times."""
        runs = history.runs if self.curve else ()
        levels = self.curve.levels_among(runs) if self.curve else ()
        windows = weather_windows(runs, levels, issue_times, settings.step, settings.horizon)
        hourly = self.curve.hourly_power(windows) if self.curve and levels else no_hourly_power(windows)
        return issues_of(settings, history, issue_times, windows, hourly, self.mean_power)

    def forecasts(self, rows: Rows, departures: Floats | None = None) -> Floats:
        """[row, model], in the order of `names`. Training passes the members' out-of-fold `departures`."""
        if self.pool is None:
            alone = rows.persistence if self.choice == "persistence" else rows.baseline
            return alone.astype(np.float64).clip(0, 1)[:, None]
        if departures is None:
            departures = self.pool.predict(rows.inputs)
        if "blend" in self.names:
            departures = np.column_stack((departures, departures @ self.pool.weights))
        return (rows.baseline[:, None] + departures).clip(0, 1)


def issues_of(
    settings: SiteSettings,
    history: History,
    issue_times: Ints,
    windows: WeatherWindows,
    hourly: Floats,
    mean_power: float,
) -> Issues:
    """Join the weather to the readings. This is the only way in for them, and weather-only shuts it."""
    count = recent_steps(settings.step)
    if settings.weather_only:
        recent = np.full((len(issue_times), count), np.nan)
    else:
        recent = history.recent(issue_times, count).astype(np.float64)
    return Issues(issue_times, settings.step, recent, windows, hourly, mean_power)

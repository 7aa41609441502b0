"""A site's fitted point forecast: the weather's power curve, then the pool."""

from dataclasses import dataclass

import numpy as np

from agents.arrays import Floats, Ints
from agents.intake.history import History
from agents.intake.weather_windows import WeatherWindows, weather_windows
from agents.methods import Choice
from agents.point.curve import Curve, no_hourly_power
from agents.point.generic import GenericCurve
from agents.point.pool import Pool
from agents.point.rows import Issues, Rows, recent_steps
from agents.settings import SiteSettings
from agents.stored import stored


@stored("point_model")
@dataclass(frozen=True)
class PointModel:
    """`best` is the index of the member that did best in training. A new site has no pool.

    With a `direct` model, `weights` is the blend of the pool's members and that.
    """

    choice: Choice
    mean_power: float
    curve: Curve | GenericCurve | None
    pool: Pool | None = None
    best: int = 0
    direct: Pool | None = None
    weights: Floats | None = None

    @property
    def names(self) -> tuple[str, ...]:
        """The columns of `forecasts`."""
        if self.pool is None:
            return ("persistence" if self.choice == "persistence" else "generic",)
        members = self.pool.names + (self.direct.names if self.direct else ())
        return (*members, "blend") if self.choice in ("selector", "blend") else members

    @property
    def first(self) -> int:
        """The index of the model that is used until the selector knows better."""
        return len(self.names) - 1 if self.choice in ("selector", "blend") else self.best

    @property
    def selects(self) -> bool:
        return self.choice in ("selector", "q-learning")

    def windows(self, settings: SiteSettings, history: History, issue_times: Ints) -> WeatherWindows:
        runs = history.runs if self.curve else ()
        levels = self.curve.levels_among(runs) if self.curve else ()
        return weather_windows(runs, levels, issue_times, settings.step, settings.horizon)

    def hourly_power(self, windows: WeatherWindows) -> Floats:
        return self.curve.hourly_power(windows) if self.curve and windows.levels else no_hourly_power(windows)

    def issues(self, settings: SiteSettings, history: History, issue_times: Ints) -> Issues:
        """What was known at each of the increasing issue times."""
        windows = self.windows(settings, history, issue_times)
        return issues_of(settings, history, issue_times, windows, self.hourly_power(windows), self.mean_power)

    def forecasts(self, rows: Rows, members: Floats | None = None) -> Floats:
        """[row, model], in the order of `names`. Training passes the `members`' out-of-fold forecasts."""
        if self.pool is None:
            alone = rows.persistence if self.choice == "persistence" else rows.baseline
            return alone.astype(np.float64).clip(0, 1)[:, None]
        if members is None:
            members = joined(
                rows, self.pool.predict(rows.inputs), self.direct.predict(rows.raw) if self.direct else None
            )
        if self.choice in ("selector", "blend"):
            members = np.column_stack(
                (members, members @ (self.pool.weights if self.weights is None else self.weights))
            )
        return members.clip(0, 1)


def joined(rows: Rows, of_pool: Floats, of_direct: Floats | None) -> Floats:
    """[row, member] of power, from what each kind of member says that its starting point misses."""
    members = rows.baseline[:, None] + of_pool
    return (
        members if of_direct is None else np.column_stack((members, rows.faded_reading[:, None] + of_direct))
    )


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
        recent = history.recent(issue_times, count)
    return Issues(issue_times, settings.step, recent, windows, hourly, mean_power)

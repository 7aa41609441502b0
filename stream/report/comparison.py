"""Another supplier's forecast beside Gustline's: for the same intervals, and from no later a moment."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from agents.arrays import Flags, Floats
from agents.clock import DAY, HOUR, format_duration, format_time
from agents.errors import GustlineError
from agents.intake.history import History
from agents.settings import SiteSettings
from stream.files.series.supplier import SupplierTable, value_columns
from stream.report.batch import Batch
from stream.report.wording import BANDS_H, Json

_LARGEST_SHARE = 1.2
_SMALLEST_PEAK = 0.02


@dataclass(frozen=True)
class Supplier:
    """In shares of capacity, on intervals that are whole steps of the site.

    A row's `issue_time` is that of the Gustline forecast which it meets. `lead` is set if the file had none.
    """

    frame: pd.DataFrame
    levels: list[int]
    interval: int
    lead: int | None
    assumed: list[str]

    @classmethod
    def of(cls, table: SupplierTable, settings: SiteSettings, lead: int | None) -> Self:
        frame, step, values = table.frame.copy(), settings.step, value_columns(table.levels)
        frame[values] /= _scale(table, settings)
        interval = math.lcm(step, table.step_s)
        if interval > DAY or (frame["valid_time"] % min(step, table.step_s)).any():
            raise GustlineError(
                f"its intervals of {format_duration(table.step_s)} do not line up with the site's steps"
            )
        if "issue_time" in frame and lead:
            raise GustlineError("it has issue times, so leave out --compare-lead")
        if interval > table.step_s:
            frame["valid_time"] += -frame["valid_time"] % interval
            parts = frame.groupby([name for name in frame.columns if name not in values])
            frame = parts.mean()[parts.size() == interval // table.step_s].reset_index()
        if "issue_time" not in frame:
            lead = lead or min(DAY, settings.horizon)
            frame["issue_time"] = frame["valid_time"] - lead
        frame["issue_time"] -= frame["issue_time"] % step
        # Of several issues within one of the site's steps, the first had the least head start.
        frame = frame.drop_duplicates(["issue_time", "valid_time"])
        return cls(frame, table.levels, interval, lead, table.assumed)

    def within(self, settings: SiteSettings, start: int, until: int) -> pd.DataFrame:
        """The rows that a forecast issued in the period would cover."""
        issued, valid = self.frame["issue_time"], self.frame["valid_time"]
        if not (in_period := issued.between(start, until - 1)).any():
            raise GustlineError(
                f"--compare: its forecasts are for {format_time(valid.min())} to {format_time(valid.max())}, "
                f"and none was issued from {format_time(start)} to {format_time(until)}"
            )
        if not (reached := in_period & (valid - issued).between(self.interval, settings.horizon)).any():
            raise GustlineError(
                f"--compare: its leads are {format_duration(max(0, (valid - issued).min()))} to "
                f"{format_duration(max(0, (valid - issued).max()))}, which the site's horizon of "
                f"{format_duration(settings.horizon)} does not cover"
            )
        return self.frame[reached]


class Comparison:
    """`theirs` and `ours` are [row, (point, *levels)]; ours is NaN until its forecast has been added."""

    def __init__(
        self, supplier: Supplier, settings: SiteSettings, measured: History, start: int, until: int
    ) -> None:
        self._supplier, self._settings = supplier, settings
        rows, steps = supplier.within(settings, start, until), supplier.interval // settings.step
        self._offered = int(supplier.frame["issue_time"].between(start, until - 1).sum())
        self.issued, self.valid = rows["issue_time"].to_numpy(), rows["valid_time"].to_numpy()
        self.theirs: Floats = rows[value_columns(supplier.levels)].to_numpy()
        self.ours = np.full_like(self.theirs, np.nan)
        self.measured: Floats = measured.outcomes(self.valid - supplier.interval, steps).mean(axis=1)
        self._leads = ((self.valid - self.issued) // settings.step)[:, None] - np.arange(1, steps + 1)

    @property
    def paired(self) -> Flags:
        return np.isfinite(self.ours[:, 0] + self.measured)

    def add(self, batch: Batch) -> None:
        rows = np.flatnonzero(np.isin(self.issued, batch.issue_times))
        at = np.searchsorted(batch.issue_times, self.issued[rows])[:, None], self._leads[rows]
        quantiles = batch.quantiles[:, :, np.array(self._supplier.levels, int) - 1]
        self.ours[rows] = np.dstack([batch.point, quantiles])[at].mean(axis=1) / self._settings.scale

    def scores(self) -> Json:
        paired, hours = self.paired, (self.valid - self.issued) / HOUR
        bands = [paired & (low < hours) & (hours <= high) for low, high in BANDS_H]
        gains = np.abs(self.theirs[:, 0] - self.measured) - np.abs(self.ours[:, 0] - self.measured)
        by_day = pd.Series(gains[paired]).groupby((self.valid[paired] - 1) // DAY).sum()
        return {
            "interval_s": self._supplier.interval,
            "assumed_lead_h": self._supplier.lead and self._supplier.lead / HOUR,
            "quantiles": self._supplier.levels,
            "unpaired": self._offered - int(paired.sum()),
            "days": len(by_day),
            "days_better": int((by_day > 1e-9).sum()),
            "overall": self._pooled(paired, hours) if paired.any() else None,
            "bands": [self._pooled(rows, hours) for rows in bands if rows.any()],
            "assumed": self._supplier.assumed,
        }

    def _pooled(self, rows: Flags, hours: Floats) -> Json:
        first, last = (round(float(pick(hours[rows])), 4) for pick in (np.min, np.max))
        pooled: Json = {"first_lead_h": first, "last_lead_h": last, "count": int(rows.sum())}
        levels = np.array(self._supplier.levels) / 100
        for name, forecasts in (("gustline", self.ours), ("supplier", self.theirs)):
            errors = forecasts[rows] - self.measured[rows, None]
            point, spread = errors[:, 0], errors[:, 1:]
            means = {"nmae": np.abs(point).mean(), "nrmse": np.sqrt((point**2).mean()), "bias": point.mean()}
            if len(levels):
                means["pinball"] = (spread * ((spread > 0) - levels)).mean()
            pooled[name] = {"pinball": None} | {key: round(100 * float(one), 4) for key, one in means.items()}
        return pooled


def _scale(table: SupplierTable, settings: SiteSettings) -> float:
    if table.unit not in (settings.unit, "pu"):
        raise GustlineError(f"it is in {table.unit}, but the site is in {settings.unit}")
    scale = settings.scale if table.unit == settings.unit else 1.0
    peak, is_long = table.frame["point"].quantile(0.99), np.ptp(table.frame["valid_time"]) >= 7 * DAY
    if peak > _LARGEST_SHARE * scale or (is_long and peak < _SMALLEST_PEAK * scale):
        raise GustlineError(
            f"it reaches {peak:.4g} {table.unit}, which does not fit {scale:g}: check --compare-unit"
        )
    return scale

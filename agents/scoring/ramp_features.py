"""How well events' intervals hold the start, duration, magnitude and rate of real ramps (eq. 34-36)."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from agents.arrays import Floats
from agents.clock import DAY, HOUR
from agents.intake.history import History
from agents.pandas_times import seconds
from agents.ramps.measured import ramps_during
from agents.ramps.situation import reach
from agents.scoring.quantiles import COVERAGES
from agents.settings import SiteSettings

NOMINAL = 0.8
"""The coverage of the interval that an event states."""
FEATURES = ("start", "duration", "magnitude", "rate")
WIND_CLASSES = {"light": 0.02, "gentle": 0.35, "strong": 0.9, "gale": np.inf}
"""The paper's classes end at 3, 8 and 14 m/s. These are the shares of capacity that a farm gives there."""
TIMES_OF_DAY = ("00-06", "06-12", "12-18", "18-24")
SLACK = 1e-3
"""Published numbers are rounded."""


def compare_events(settings: SiteSettings, history: History, events: pd.DataFrame) -> pd.DataFrame:
    """Each event beside the measured ramp, if any, that it overlaps most. Times in hours, sizes per unit."""
    issued, hours = seconds(events["issue_time"]), settings.step / HOUR
    table = pd.DataFrame({"probability": events["probability"].to_numpy(float)})
    for side, quantile in (("low", "q10"), ("median", "q50"), ("high", "q90")):
        table[f"start_{side}"] = (seconds(events[f"start_{quantile}"]) - issued) / HOUR
        table[f"duration_{side}"] = events[f"duration_h_{quantile}"].to_numpy(float)
        for feature in ("magnitude", "rate"):
            table[f"{feature}_{side}"] = events[f"{feature}_{quantile}"].to_numpy(float) / settings.scale

    measured = history.outcomes(issued - settings.step, reach(settings) + 1)
    first, length = (np.rint(table[f"{name}_median"] / hours).to_numpy(int) for name in ("start", "duration"))
    signs = np.where(events["direction"] == "up", 1, -1)
    start, duration, magnitude = ramps_during(measured, settings, signs, first, first + length)
    table = table.assign(
        came=np.isfinite(start),
        start=start * hours,
        duration=duration * hours,
        magnitude=magnitude,
        rate=magnitude / (duration * hours),
        wind=np.searchsorted(list(WIND_CLASSES.values()), measured[:, 0]),
        time_of_day=seconds(events["start_q50"]) % DAY * len(TIMES_OF_DAY) // DAY,
    )
    return table.iloc[np.flatnonzero(np.isfinite(measured.sum(axis=1)))]


def score_features(came: pd.DataFrame) -> dict[str, Any]:
    """Over the events whose ramp came: by power at the issue time, and by the UTC hour of the start."""
    return {
        "all": _score(came),
        "by_wind": {name: _score(came[came["wind"] == k]) for k, name in enumerate(WIND_CLASSES)},
        "by_time_of_day": {
            name: _score(came[came["time_of_day"] == k]) for k, name in enumerate(TIMES_OF_DAY)
        },
    }


def score_interval(low: Floats, high: Floats, real: Floats) -> dict[str, float | None]:
    """PICP, ACE, mean width, and the interval score: the width plus 2 / alpha times any miss."""
    if not len(real):
        return dict.fromkeys(("picp", "ace", "width", "interval_score"))
    miss = _miss(low, high, real)
    picp, width = float((miss <= SLACK).mean()), float((high - low).mean())
    score = width + 2 / (1 - NOMINAL) * float(miss.mean())
    return {"picp": picp, "ace": picp - NOMINAL, "width": width, "interval_score": score}


def score_levels(low: Floats, median: Floats, high: Floats, real: Floats) -> dict[str, list[float] | None]:
    """PICP and ACE at each of COVERAGES.

    The paper's intervals are normal (eq. 30-31). So are these, with each half scaled to the stated quantile.
    """
    if not len(real):
        return dict.fromkeys(("picp_by_level", "ace_by_level"))
    nominal = np.array(COVERAGES) / 100
    stretch = ndtri((1 + nominal[:, None]) / 2) / ndtri((1 + NOMINAL) / 2)
    miss = _miss(median + stretch * (low - median), median + stretch * (high - median), real)
    picp = (miss <= SLACK).mean(axis=1)
    return {"picp_by_level": picp.tolist(), "ace_by_level": (picp - nominal).tolist()}


def _miss(low: Floats, high: Floats, real: Floats) -> Floats:
    return np.asarray(np.maximum(low - real, 0) + np.maximum(real - high, 0))


def _score(rows: pd.DataFrame) -> dict[str, Any]:
    scores: dict[str, Any] = {"cases": len(rows)}
    for feature in FEATURES:
        low, median, high, real = (rows[feature + end].to_numpy() for end in ("_low", "_median", "_high", ""))
        scores[feature] = score_interval(low, high, real) | score_levels(low, median, high, real)
    return scores

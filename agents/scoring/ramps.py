"""Verification of ramp forecasts against measured power. docs/methods/ramps.md explains each score."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from agents.arrays import Flags, Floats, Ints
from agents.clock import HOUR
from agents.intake.history import History
from agents.messages.ramps import Alert
from agents.pandas_times import seconds
from agents.ramps.risk import RiskGrid, exceeded, largest_changes
from agents.ramps.situation import tolerance
from agents.scoring.alerts import calls_of, point_forecast_calls, score_alerts
from agents.scoring.ramp_features import compare_events, score_features
from agents.settings import SiteSettings

RELIABILITY_BINS = 10


def verify_ramps(
    settings: SiteSettings,
    history: History,
    risk: pd.DataFrame,
    events: pd.DataFrame,
    alerts: Sequence[Alert],
    issue_times: Ints,
    point: Floats,
) -> dict[str, Any]:
    """The ramp part of scores.json. A score that is undefined is None.

    `history` includes the training period, which gives the climatology. `risk` and `events` hold the
    rows of `agents.ramps.rows`, and `point` [issue, lead] is per unit.
    """
    ours = score_alerts(settings, history, issue_times, calls_of(alerts))
    baseline = point_forecast_calls(settings, history, issue_times, point)
    theirs = score_alerts(settings, history, issue_times, baseline)
    compared = compare_events(settings, history, events)
    scores = {
        "risk": score_risk(history, risk),
        "alerts": ours,
        "point_forecast_alerts": theirs,
        "csi_ratio": ours["csi"] / theirs["csi"] if theirs["csi"] else None,
        "tolerance_h": tolerance(settings) / HOUR,
        "events": score_probabilities(compared["probability"].to_numpy(), compared["came"].to_numpy(bool)),
        "features": score_features(compared[compared["came"]]),
    }
    return {name: _rounded(value) for name, value in scores.items()}


def score_risk(history: History, risk: pd.DataFrame) -> list[dict[str, Any]]:
    """One entry for each cell of the table. Windows with a gap are left out."""
    if risk.empty:
        return []
    cell = ["direction", "threshold", "duration_h", "window_h"]
    earlier = history.times < seconds(risk["issue_time"]).min()
    scores = []
    for _, rows in risk.groupby(cell, sort=False, observed=True):
        described = rows[cell].head(1).to_dict("records")[0]
        known, follows = _ramp_follows(history, *described.values())
        at = (seconds(rows["issue_time"]) - history.start) // history.step
        scored = np.isin(at, np.flatnonzero(known))
        climatology = float(follows[known & earlier].mean()) if (known & earlier).any() else None
        chances = rows["probability"].to_numpy()[scored]
        score = score_probabilities(chances, follows[at[scored]], climatology)
        scores.append({str(name): value for name, value in described.items()} | score)
    return scores


def score_probabilities(
    probability: Floats, happened: Flags, climatology: float | None = None
) -> dict[str, Any]:
    """Skill is against always saying `climatology`, or without one the rate of these very cases."""
    if not len(happened):
        undefined = dict.fromkeys(("rate", "mean_probability", "brier", "brier_skill", "bias"))
        return {"cases": 0, **undefined, "reliability": []}
    rate, brier = happened.mean(), ((probability - happened) ** 2).mean()
    reference = ((happened - (rate if climatology is None else climatology)) ** 2).mean()
    bins = np.minimum(probability * RELIABILITY_BINS, RELIABILITY_BINS - 1).astype(int)
    return {
        "cases": len(happened),
        "rate": rate,
        "mean_probability": probability.mean(),
        "brier": brier,
        "brier_skill": 1 - brier / reference if reference and 0 < rate < 1 else None,
        "bias": probability.mean() - rate,
        "reliability": [
            {
                "probability": probability[inside].mean(),
                "rate": happened[inside].mean(),
                "cases": int(inside.sum()),
            }
            for inside in (bins == index for index in np.unique(bins))
        ],
    }


def _ramp_follows(
    history: History, direction: str, threshold: float, duration_h: float, window_h: float
) -> tuple[Flags, Flags]:
    """For each step of the history: whether its window was measured, and whether it held such a change."""
    window, duration = (round(hours * HOUR / history.step) for hours in (window_h, duration_h))
    power = np.append(np.where(history.teaches, history.power, np.nan), np.full(window, np.nan))
    paths = np.lib.stride_tricks.sliding_window_view(power, window + 1).T
    grid = RiskGrid(window, np.array([duration]), np.array([threshold]))
    return np.isfinite(paths.sum(axis=0)), exceeded(largest_changes(paths, grid), grid)[
        int(direction == "down"), 0, 0
    ]


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _rounded(item) for name, item in value.items()}
    if isinstance(value, list):
        return [_rounded(item) for item in value]
    return round(float(value), 4) if isinstance(value, float | np.floating) else value

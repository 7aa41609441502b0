"""Made-up forecasts, outlooks and alerts, for tests of what stores and delivers them."""

import time

import numpy as np
from scipy.special import expit, ndtri

from agents.arrays import LEVELS
from agents.clock import HOUR, to_datetime
from agents.messages.base import message_id
from agents.messages.forecast import Forecast
from agents.messages.measurement import Measurement
from agents.messages.ramps import Alert, RampOutlook
from agents.settings import SiteSettings
from stream.record.tables import TABLES
from stream.record.writer import RecordWriter

NOW = int(time.time()) // HOUR * HOUR
ODD_NAMES = ["a/b", "..", "=1+1", "Ærø {x}: 50% & more?", "<img src=x onerror=boom()>"]


def forecast(site="north", issued=NOW, capacity=20.0, decimals=3, leads=24, step=HOUR):
    random = np.random.default_rng(issued)
    level = random.normal(0, 0.3, 24 + leads).cumsum()
    spread = np.linspace(0.2, 1, leads)[:, None] * ndtri(LEVELS)
    quantiles = (capacity * expit(level[24:, None] + spread)).round(decimals)
    recent = (capacity * expit(level[:24])).round(decimals)
    recent[5] = np.nan
    return Forecast(
        site=site,
        id=message_id(site, "forecast", issued),
        issue_time=to_datetime(issued),
        step_s=step,
        unit="MW",
        capacity=capacity,
        model_version="test",
        mode="normal",
        point=quantiles[:, 49],
        quantiles=quantiles,
        model=["blend"] * leads,
        recent=recent,
    )


def outlook(site="north", issued=NOW):
    risk = [
        {"direction": way, "threshold": size, "duration_h": hours, "window_h": 6, "probability": chance}
        for way, largest in (("up", 0.6), ("down", 0.12))
        for size in (0.15, 0.3)
        for hours in (1, 3)
        for chance in [round(largest * 0.15 / size * hours / 3, 3)]
    ]
    return RampOutlook(
        site=site,
        id=message_id(site, "ramps", issued),
        issue_time=to_datetime(issued),
        step_s=HOUR,
        risk=risk,
        events=[],
        scenarios=np.random.default_rng(issued).uniform(0, 20, (10, 7)).round(3),
    )


def alert(
    site="north", status="raised", turn=0, raised=NOW, direction="up", probability=0.6, size=0.3, start=None
):
    """Message number `turn` of the alert that was raised at `raised`."""
    alert_id = message_id(site, f"ramp-{direction}", raised)
    start = to_datetime(raised + 3 * HOUR if start is None else start)
    return Alert(
        site=site,
        id=f"{alert_id}/{turn}",
        alert_id=alert_id,
        status=status,
        issue_time=to_datetime(raised + turn * HOUR),
        severity="major",
        text=f"{site}: ramp {direction} of {20 * size:.1f} MW {status}.",
        unit="MW",
        capacity=20,
        ramp={
            "direction": direction,
            "probability": probability,
            "timing_probability": probability / 2,
            "start": {"q10": start, "q50": start, "q90": start},
            "duration_h": {"q10": 1, "q50": 1, "q90": 1},
            "magnitude": {"q10": 10 * size, "q50": 20 * size, "q90": 30 * size},
            "rate": {"q10": 1, "q50": 2, "q90": 3},
        },
    )


def life(site="north", **fields):
    return [
        alert(site, status, turn, **fields) for turn, status in enumerate(["raised", "updated", "closed"])
    ]


def measurement(site="north", end=NOW, share=0.5, recorded=NOW, **ceilings):
    settings = SiteSettings(name=site, capacity_mw=20)
    return Measurement.of(settings, end, to_datetime(recorded), share, **ceilings)


def record(data, messages):
    for table in TABLES.values():
        if lines := [one.model_dump_json() for one in messages if isinstance(one, table.message)]:
            RecordWriter(data).add(table, "\n".join(lines).encode())

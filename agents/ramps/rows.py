"""A ramp outlook as rows of ramp_risk.parquet and ramp_events.parquet."""

from agents.messages.ramps import RampOutlook

FEATURES = ("start", "duration_h", "magnitude", "rate")
QUANTILES = ("q10", "q50", "q90")
RISK_COLUMNS = ("site", "issue_time", "direction", "threshold", "duration_h", "window_h", "probability")
EVENT_COLUMNS = (
    "site",
    "issue_time",
    "direction",
    "probability",
    "timing_probability",
    *(f"{feature}_{quantile}" for feature in FEATURES for quantile in QUANTILES),
)


def risk_rows(outlook: RampOutlook) -> list[tuple[object, ...]]:
    issued = (outlook.site, outlook.issue_time)
    return [
        (*issued, risk.direction, risk.threshold, risk.duration_h, risk.window_h, risk.probability)
        for risk in outlook.risk
    ]


def event_rows(outlook: RampOutlook) -> list[tuple[object, ...]]:
    rows: list[tuple[object, ...]] = []
    for event in outlook.events:
        spreads = (event.start, event.duration_h, event.magnitude, event.rate)
        quantiles = (value for spread in spreads for value in (spread.q10, spread.q50, spread.q90))
        chances = (event.probability, event.timing_probability)
        rows.append((outlook.site, outlook.issue_time, event.direction, *chances, *quantiles))
    return rows

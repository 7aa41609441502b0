"""scores.json: the replay's forecasts against the baselines, on the same time stamps."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict
from itertools import chain
from typing import Any

import numpy as np

from agents.clock import DAY, HOUR, format_duration, to_datetime
from agents.conditions.findings import OF_THE_DAY, Finding, lasting
from agents.intake.steps import GRID_TOLERANCE
from agents.pandas_times import seconds
from agents.portfolio.roster import METHOD
from agents.scoring.baselines import Baselines
from agents.scoring.quantiles import COVERAGES, Tally, tally
from agents.training import WEATHER_UNUSED, SiteModel
from stream.files.tables import PowerTable, WeatherTable
from stream.replay.plan import Plan
from stream.report.batch import Batch
from stream.report.comparison import Comparison
from stream.report.wording import BANDS_H, Json

KNOWN_IN_ADVANCE = (
    "The weather has no issue times, so it counts as known in advance. If it is reanalysis or "
    "measured wind, these scores are better than a real forecast would be."
)
AVAILABLE_AT_ONCE = (
    "Weather runs count as available at their issue time, though real ones come hours later. "
    "Give --weather-delay, or an available_at column, for scores that you can expect live."
)
FEW_BEFORE = (
    "Little was measured before the first forecast, so persistence and climatology had little to learn "
    "from, and are too easy to beat. Start the period later."
)

_SHORT_TEST = 7 * DAY
_FORECASTERS = ("gustline", "persistence", "climatology")


class Scorecard:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._baselines = Baselines.fit(plan.measured, plan.start, plan.settings.leads)
        self._tallies = dict.fromkeys(_FORECASTERS, Tally.empty(plan.settings.leads))
        self.comparison = None
        if plan.supplier:
            self.comparison = Comparison(plan.supplier, plan.settings, plan.measured, plan.start, plan.until)
        self._versions: dict[str, None] = {}
        self._modes: Counter[str] = Counter()
        self._times_of: dict[str, list[int]] = {code: [] for code in OF_THE_DAY}

    def add(self, batch: Batch) -> None:
        settings = self._plan.settings
        observed = self._plan.measured.outcomes(batch.issue_times, settings.leads)
        forecasts = (
            (batch.point / settings.scale, batch.quantiles / settings.scale),
            self._baselines.persistence(batch.issue_times),
            self._baselines.climatology(batch.issue_times),
        )
        for name, (point, quantiles) in zip(_FORECASTERS, forecasts, strict=True):
            self._tallies[name] += tally(point, quantiles, observed)
        if self.comparison:
            self.comparison.add(batch)
        self._versions |= dict.fromkeys(batch.model_versions)
        self._modes.update(batch.modes)
        for time, codes in zip(batch.issue_times.tolist(), batch.conditions, strict=True):
            for code in self._times_of.keys() & codes:
                self._times_of[code].append(time)

    def scores(self, models: Sequence[SiteModel], ramps: Json | None, rejections: Counter[str]) -> Json:
        plan, settings = self._plan, self._plan.settings
        per_hour, leads = HOUR // settings.step, settings.leads
        bands = [(low * per_hour + 1, min(high * per_hour, leads)) for low, high in BANDS_H]
        tables: dict[str, PowerTable | WeatherTable] = {"Power": plan.power} if plan.power else {}
        tables |= {f"Weather ({table.source})": table for table in plan.weather}
        return {
            "site": settings.name,
            "unit": settings.unit,
            "capacity": settings.scale,
            "method": settings.method,
            "first_issue": to_datetime(plan.start).isoformat(),
            "issues": self._modes.total(),
            "model_versions": list(self._versions),
            "weather_known_in_advance": plan.weather_known_in_advance,
            "caveats": _caveats(plan, models),
            "findings": [finding.as_json() for finding in self._findings(models)],
            "coverages": COVERAGES,
            "overall": self._pooled(1, leads),
            "bands": [self._pooled(first, last) for first, last in bands if first <= last],
            "leads": [self._pooled(lead, lead) for lead in range(1, leads + 1)],
            "modes": dict(self._modes),
            "ramps": ramps,
            "supplier": self.comparison and self.comparison.scores(),
            "data": {
                "assumed": [f"{name}: {note}" for name, table in tables.items() for note in table.assumed],
                "skipped": {
                    f"{name}: {why}": count
                    for name, table in tables.items()
                    for why, count in table.skipped.items()
                },
                "intake": plan.counts
                | ({"frozen_steps": flat} if (flat := len(self._times_of["flat_line"])) else {}),
                "rejected": dict(rejections),
            },
        }

    def _findings(self, models: Sequence[SiteModel]) -> list[Finding]:
        """Those of the latest training that had each, then the conditions of the forecasts."""
        of_training: dict[str, list[Finding]] = {}
        for model in models:
            found = lasting(model.findings)
            of_training |= {one.code: [other for other in found if other.code == one.code] for one in found}
        step, of_members = self._plan.settings.step, self._plan.settings.method == METHOD
        of_days = [
            Finding.at(code, np.array(times), step, of_members)
            for code, times in self._times_of.items()
            if times
        ]
        return [*chain.from_iterable(of_training.values()), *of_days]

    def _pooled(self, first: int, last: int) -> Json:
        hours = self._plan.settings.step / HOUR
        pooled: Json = {"first_lead_h": round(first * hours, 4), "last_lead_h": round(last * hours, 4)}
        for name, sums in self._tallies.items():
            scores = asdict(sums.scores(first, last))
            if self._plan.settings.target != "speed":
                scores["mape"] = math.nan  # Power is near 0 too often for an error relative to it.
            pooled[name] = {key: _rounded(value) for key, value in scores.items() if key != "below"}
        return pooled


def _caveats(plan: Plan, models: Sequence[SiteModel]) -> list[str]:
    caveats = [KNOWN_IN_ADVANCE] if plan.weather_known_in_advance else []
    if any("issue_time" in table.frame and "available_at" not in table.frame for table in plan.weather):
        caveats.append(AVAILABLE_AT_ONCE)
    if plan.weather:
        caveats += [WEATHER_UNUSED + model.version for model in models if not model.uses_weather]
    step = plan.settings.step
    early = int(np.median(-seconds(plan.power.frame.index) % step)) if plan.power else 0
    if plan.power and plan.power.step_s == step and early > GRID_TOLERANCE:
        caveats.append(
            f"Readings end {format_duration(early)} before the steps that they count for, "
            "so each forecast is for an interval that ends that much before its valid time."
        )
    times = plan.measured.times[np.isfinite(plan.measured.power)]
    if (times <= plan.start).sum() * step < _SHORT_TEST / 2:
        caveats.append(FEW_BEFORE)
    if 0 < ((times > plan.start) & (times <= plan.until)).sum() * step < _SHORT_TEST:
        caveats.append("The test has less than a week of measurements, so these scores owe much to chance.")
    return caveats


def _rounded(value: Any) -> Any:
    if isinstance(value, list):
        return [_rounded(item) for item in value]
    return None if math.isnan(value) else round(value, 4)

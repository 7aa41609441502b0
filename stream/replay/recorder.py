"""Turns the stream of a replay's messages, or the record's, into its output files."""

import json
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from agents.arrays import Floats, Ints
from agents.messages.forecast import Forecast
from agents.messages.ramps import Alert, RampOutlook
from agents.ramps.rows import EVENT_COLUMNS, RISK_COLUMNS, event_rows, risk_rows
from agents.scoring.alerts import judged
from agents.scoring.ramps import verify_ramps
from agents.training import SiteModel
from stream.replay.forecast_file import forecast_rows, open_forecast_file
from stream.replay.in_process import Output
from stream.replay.plan import Plan
from stream.replay.scorecard import Scorecard
from stream.report.batch import Batch
from stream.report.report import report
from stream.report.timeline import Timeline
from stream.report.wording import Json

_ROWS_PER_BATCH = 12_000
_RAMP_TYPES = {
    **dict.fromkeys(("site", "direction"), "str"),
    **dict.fromkeys(("issue_time", "start_q10", "start_q50", "start_q90"), "datetime64[us, UTC]"),
}


class Recorder:
    """Holds one batch of forecasts at a time, and of the rest only what the scores and report need."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._scorecard = Scorecard(plan)
        self._timeline = Timeline(plan.settings)
        self._points: list[tuple[Ints, Floats]] = []
        self._risk: list[tuple[Any, ...]] = []
        self._events: list[tuple[Any, ...]] = []
        self._alerts: list[Alert] = []
        self._rejections: Counter[str] = Counter()

    def record(self, outputs: Iterable[Output], models: Sequence[SiteModel], folder: Path) -> Json:
        settings = self._plan.settings
        forecasts = self._forecasts_among(outputs)
        with open_forecast_file(folder / "forecasts.parquet") as file:
            while some := list(islice(forecasts, _ROWS_PER_BATCH // settings.leads)):
                batch = Batch.of(some)
                file.write_table(forecast_rows(settings, batch))
                self._scorecard.add(batch)
                self._timeline.add(batch)
                self._points.append((batch.issue_times, batch.point / settings.scale))
        ramps = self._record_ramps(folder)
        scores = self._scorecard.scores(models, ramps, self._rejections)
        (folder / "scores.json").write_text(json.dumps(scores, indent=1, allow_nan=False), encoding="utf-8")
        issue_times = np.concatenate([times for times, _ in self._points])
        marks = judged(settings, self._plan.for_ramps, issue_times, self._alerts)
        page = report(scores, self._timeline, self._plan.measured, marks, self._scorecard.comparison)
        (folder / "report.html").write_text(page, encoding="utf-8")
        return scores

    def _forecasts_among(self, outputs: Iterable[Output]) -> Iterator[Forecast]:
        """Pass the forecasts on, and keep the other messages."""
        for output in outputs:
            match output:
                case Forecast():
                    yield output
                case RampOutlook():
                    self._risk += risk_rows(output)
                    self._events += event_rows(output)
                case Alert():
                    self._alerts.append(output)
                case _:
                    self._rejections[output.reason] += 1

    def _record_ramps(self, folder: Path) -> Json | None:
        settings = self._plan.settings
        risk = _typed_frame(self._risk, RISK_COLUMNS)
        events = _typed_frame(self._events, EVENT_COLUMNS)
        risk.to_parquet(folder / "ramp_risk.parquet")
        events.to_parquet(folder / "ramp_events.parquet")
        lines = "".join(alert.to_json().decode() + "\n" for alert in self._alerts)
        (folder / "alerts.jsonl").write_text(lines, encoding="utf-8")
        if risk.empty:
            return None
        issue_times, point = (np.concatenate(part) for part in zip(*self._points, strict=True))
        return verify_ramps(settings, self._plan.for_ramps, risk, events, self._alerts, issue_times, point)


def _typed_frame(rows: list[tuple[Any, ...]], columns: Sequence[str]) -> pd.DataFrame:
    """With no rows to tell them from, Parquet would give the columns no types."""
    types = {name: _RAMP_TYPES.get(name, "float64") for name in columns}
    return pd.DataFrame(rows, columns=list(columns)).astype(types)

"""A live period of the record, put in the terms of a replay, so that both are scored by the same code."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from agents.clock import format_time, to_seconds
from agents.errors import GustlineError
from agents.intake.carrying import history_in_capacity, megawatts
from agents.intake.ceilings import Ceiling, share_of
from agents.intake.history import History, as_measured, as_ramps_are_measured
from agents.intake.steps import Step
from agents.settings import SiteSettings
from stream.record.reader import RecordReader
from stream.record.tables import ALERTS, FORECASTS, MEASUREMENTS, RAMPS, seconds_in
from stream.replay.in_process import Output
from stream.replay.plan import Plan


def recorded_settings(record: RecordReader, known: SiteSettings, since: int, until: int) -> SiteSettings:
    """`known`, with the step, horizon and capacity that the period's forecasts had."""
    rows = record.rows(
        FORECASTS, known.name, since, until, ["issue_time", "lead", "step_s", "unit", "capacity"]
    )
    if not len(rows):
        raise GustlineError(f"the record has no forecast of {known.name!r} in that period")
    starts = np.flatnonzero(rows["lead"].to_numpy() == 1)
    shapes = (
        rows.take(starts).to_pandas().assign(lead=np.diff(starts, append=len(rows))).set_index("issue_time")
    )
    if len(distinct := shapes.drop_duplicates()) > 1:
        raise GustlineError(
            f"the site's step, horizon or capacity changed at {format_time(to_seconds(distinct.index[1]))}: "
            "report the periods before and after apart"
        )
    leads, step, unit, capacity = distinct.to_numpy(object)[0]
    shape = {"step": step, "horizon": leads * step, "target": "speed" if unit == "m/s" else "power"}
    return known.model_copy(update=shape | {"capacity_mw": capacity if unit == "MW" else None})


def plan_recorded(
    record: RecordReader, settings: SiteSettings, since: int, until: int, trained_on: History | None
) -> Plan:
    """`trained_on` stands in for the steps before the record's first, from which the baselines learn."""
    issued = record.rows(FORECASTS, settings.name, since, until, ["issue_time"], FORECASTS.once)
    start, last = seconds_in(issued["issue_time"])[[0, -1]].tolist()
    steps: dict[int, Step] = {}
    if trained_on and trained_on.step == settings.step:
        past = history_in_capacity(trained_on, megawatts(settings)).until(start)
        steps.update(zip(past.times.tolist(), map(Step, past.power.tolist()), strict=True))
    rows, scale = record.rows(MEASUREMENTS, settings.name, until=last + settings.horizon + 1), settings.scale
    for row in rows.select(["time", "power", "available", "limit", "unit", "step_s"]).to_pylist():
        if row["power"] is not None and (row["unit"], row["step_s"]) == (settings.unit, settings.step):
            ceiling = Ceiling(share_of(row["available"], scale), share_of(row["limit"], scale))
            steps[to_seconds(row["time"])] = Step(row["power"] / scale, ceiling)
    steps.setdefault(start, Step())
    measured, for_ramps = as_measured(steps, settings.step), as_ramps_are_measured(steps, settings.step)
    return Plan(settings, None, (), start, last + 1, measured, for_ramps, {})


def recorded_outputs(record: RecordReader, plan: Plan) -> Iterator[Output]:
    period = plan.settings.name, plan.start, plan.until
    return chain(
        record.messages(FORECASTS, *period), record.messages(RAMPS, *period), record.messages(ALERTS, *period)
    )

"""The ramps of a measured series, as a table and as a page."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from agents.alerts.wording import direction, span
from agents.arrays import Floats, Ints
from agents.clock import DAY, HOUR, format_duration, to_datetime
from agents.errors import GustlineError
from agents.intake.ceilings import Ceiling
from agents.intake.steps import Step, fault_of, step_end
from agents.pandas_times import seconds
from agents.ramps.measured import Measured, measured_ramps
from agents.settings import RampSettings
from stream.files.tables import PowerTable
from stream.report.page import DIRECTION_COLOURS, GREY, chart, heading, page, paragraph, table

FIRST_VIEW = 500
"""Steps shown when the plot opens."""
LARGEST_LISTED = 50


@dataclass(frozen=True)
class RampSurvey:
    """`power` is per unit at `times`, with a NaN for each gap. `capacity_mw` is None for power per unit."""

    settings: RampSettings
    step: int
    capacity_mw: float | None
    times: Ints
    power: Floats
    ramps: list[Measured]
    notes: list[str]

    @property
    def header(self) -> list[str]:
        in_mw = ["MW", "MW/h"] if self.capacity_mw else []
        return ["Start (UTC)", "End (UTC)", "Direction", "Duration", "Of capacity", "Per hour", *in_mw]

    def rows(self) -> list[list[str]]:
        return [self._row(ramp) for ramp in self.ramps]

    def summary(self) -> str:
        rises = sum(ramp.sign > 0 for ramp in self.ramps)
        days = np.isfinite(self.power).sum() * self.step / DAY
        within = f" within {span(self.settings.longest)}" if self.settings.longest else ""
        return (
            f"{len(self.ramps)} ramp{'' if len(self.ramps) == 1 else 's'} ({rises} up, "
            f"{len(self.ramps) - rises} down) of at least {self.settings.threshold * 100:g}% of capacity"
            f"{within}, in {days:.1f} days of {format_duration(self.step)} steps."
        )

    def page(self, title: str) -> str:
        parts = [paragraph(self.summary()), paragraph(" ".join(self.notes), "note")]
        parts.append(chart(self._series_figure(), 480))
        if self.ramps:
            largest = sorted(self.ramps, key=lambda ramp: -ramp.magnitude)[:LARGEST_LISTED]
            parts += [heading("Size and duration"), chart(self._size_figure())]
            parts += [heading("The largest"), table(self.header, map(self._row, largest))]
        return page(title, parts)

    def _row(self, ramp: Measured) -> list[str]:
        rate = ramp.magnitude * HOUR / (ramp.end - ramp.start)
        row = [f"{to_datetime(time):%Y-%m-%d %H:%M}" for time in (ramp.start, ramp.end)]
        row += [direction(ramp.sign), span(ramp.end - ramp.start), f"{ramp.magnitude:.0%}", f"{rate:.0%}"]
        if self.capacity_mw:
            row += [f"{share * self.capacity_mw:.2f}" for share in (ramp.magnitude, rate)]
        return row

    def _series_figure(self) -> go.Figure:
        # Plotly reads numbers on a date axis as milliseconds, and packs them far better than text.
        x, y = self.times * 1000.0, (self.power * (self.capacity_mw or 100)).astype(np.float32)
        figure = go.Figure(go.Scatter(x=x, y=y, name="Power", mode="lines", line={"color": GREY, "width": 1}))
        for sign in (1, -1):
            ends = np.array([(ramp.start, ramp.end, ramp.end) for ramp in self.ramps if ramp.sign == sign])
            at = np.searchsorted(self.times, ends.ravel())
            heights = np.where(np.arange(len(at)) % 3 == 2, np.nan, y[at])
            line = {"color": DIRECTION_COLOURS[direction(sign)], "width": 3}
            figure.add_scatter(x=x[at], y=heights, name=f"Ramp {direction(sign)}", mode="lines", line=line)
        shown = [to_datetime(time) for time in self.times[:FIRST_VIEW][[0, -1]]]
        figure.update_xaxes(type="date", range=shown, rangeslider={"visible": True})
        return figure.update_yaxes(title="MW" if self.capacity_mw else "% of capacity")

    def _size_figure(self) -> go.Figure:
        figure = go.Figure()
        for sign in (1, -1):
            ramps = [ramp for ramp in self.ramps if ramp.sign == sign]
            figure.add_scatter(
                x=[round((ramp.end - ramp.start) / HOUR, 2) for ramp in ramps],
                y=[round(sign * ramp.magnitude * 100, 1) for ramp in ramps],
                text=[f"{to_datetime(ramp.start):%Y-%m-%d %H:%M}" for ramp in ramps],
                name=f"Ramp {direction(sign)}",
                mode="markers",
                marker={"color": DIRECTION_COLOURS[direction(sign)], "opacity": 0.4},
            )
        return figure.update_layout(xaxis_title="Duration (h)", yaxis_title="Change (% of capacity)")


def survey_ramps(
    settings: RampSettings, power: PowerTable, capacity_mw: float | None, step: int
) -> RampSurvey:
    """Readings are checked and averaged as in intake, with outages divided out and curtailment left out."""
    notes = list(power.assumed)
    if power.unit == "MW" and capacity_mw is None:
        capacity_mw = float(power.frame["power"].quantile(0.999, interpolation="higher"))
        if capacity_mw <= 0:
            raise GustlineError("power is hardly ever above zero, so it needs --capacity")
        notes.append(
            f"The highest readings suggest a capacity of {capacity_mw:.4g} MW; --capacity changes that."
        )
    shares = power.frame.reindex(columns=["power", "available", "limit"])
    if power.unit == "MW" and capacity_mw:
        shares = shares / capacity_mw
    good = np.array([fault_of(share) in (None, "own_use") for share in shares["power"]])
    if good.mean() < 0.9:
        raise GustlineError(
            "over a tenth of the readings do not fit the capacity: check --capacity and --unit"
        )
    if not good.all():
        notes.append(f"{(~good).sum()} readings far below zero or above capacity were left out.")

    ends = np.array([step_end(time, step) for time in seconds(shares.index[good]).tolist()])
    steps = (
        shares[good]
        .fillna(1)
        .clip(0, 1)
        .groupby(ends)
        .agg({"power": "mean", "available": "mean", "limit": "min"})
    )
    values = [
        Step(measured, Ceiling(available, limit)).power for measured, available, limit in steps.to_numpy()
    ]
    series = pd.Series(values, steps.index).reindex(np.union1d(ends, ends[ends < ends[-1]] + step))
    times, level = series.index.to_numpy(), series.to_numpy()
    return RampSurvey(
        settings, step, capacity_mw, times, level, measured_ramps(settings, step, times, level), notes
    )

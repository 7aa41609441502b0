"""The report's pictures."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import plotly.graph_objects as go

from agents.arrays import Floats, Ints
from agents.clock import DAY, HOUR, format_duration, to_datetime, to_seconds
from agents.intake.history import History
from agents.messages.ramps import Alert
from stream.report.comparison import Comparison
from stream.report.page import BLUE, DIRECTION_COLOURS, GREY, INK, ORANGE
from stream.report.timeline import Timeline
from stream.report.wording import Json, error_unit, in_error_unit

Judged = Sequence[tuple[Alert, bool]]
"""Alerts as they were raised, and whether each is a hit."""

_FORECASTERS = {"gustline": BLUE, "persistence": ORANGE, "climatology": GREY}
_FIRST_VIEW = 10 * DAY
_ALERT_HOVER = "%{customdata[0]:.0f}% chance, size %{customdata[1]:.2f}, raised %{customdata[2]}"
_DASHED = {"color": GREY, "dash": "dot", "width": 1}


def fan_chart(scores: Json, timeline: Timeline, measured: History, alerts: Judged) -> go.Figure:
    """Forecasts at one lead against what was measured, with a button for each lead."""
    issue_times, fans = timeline.fans()
    capacity, shown = scores["capacity"], min(1, len(timeline.leads) - 1)
    figure = go.Figure()
    for index, lead in enumerate(timeline.leads):
        for trace in _fan(issue_times + lead, fans[:, index]):
            figure.add_trace(trace.update(visible=index == shown, meta=index))
    first, last = min(timeline.choices), max(timeline.choices) + DAY + timeline.leads[-1]
    hours = np.arange(first, last, HOUR)
    power = measured.outcomes(hours - measured.step, 1)[:, 0] * capacity
    figure.add_scatter(
        x=_ms(hours), y=power.astype(np.float32), name="Measured", line={"color": INK, "width": 1.5}
    )
    figure.add_traces(_alert_marks(alerts, capacity))
    buttons = [
        {
            "label": f"{format_duration(lead)} ahead",
            "method": "restyle",
            "args": [{"visible": [trace.meta in (None, index) for trace in figure.data]}],
        }
        for index, lead in enumerate(timeline.leads)
    ]
    menu = {
        "type": "buttons",
        "direction": "right",
        "x": 0,
        "xanchor": "left",
        "y": 1.02,
        "yanchor": "bottom",
    }
    return figure.update_layout(
        updatemenus=[menu | {"buttons": buttons, "active": shown}],
        xaxis=_time_axis(first, last),
        yaxis=_power_axis(scores),
        legend={"traceorder": "normal"},
        margin={"t": 72},
    )


def beside_supplier(scores: Json, comparison: Comparison) -> go.Figure:
    """For each interval that both forecast, the pair that was issued last."""
    rows = np.flatnonzero(comparison.paired)[::-1]
    times, latest = np.unique(comparison.valid[rows], return_index=True)
    every = np.arange(times[0], times[-1] + 1, np.gcd.reduce(np.diff(times), initial=HOUR))
    figure = go.Figure()
    for name, shares, colour in (
        ("Your supplier", comparison.theirs[:, 0], ORANGE),
        ("Gustline", comparison.ours[:, 0], BLUE),
        ("Measured", comparison.measured, INK),
    ):
        power = np.full(len(every), np.nan, np.float32)
        power[np.searchsorted(every, times)] = shares[rows[latest]] * scores["capacity"]
        figure.add_scatter(x=_ms(every), y=power, name=name, line={"color": colour, "width": 1.5})
    return figure.update_layout(xaxis=_time_axis(every[0], every[-1]), yaxis=_power_axis(scores))


def _time_axis(first: int, last: int) -> Json:
    view = [to_datetime(first), to_datetime(min(last, first + _FIRST_VIEW))]
    return {"type": "date", "range": view, "rangeslider": {"visible": True, "thickness": 0.08}}


def _power_axis(scores: Json) -> Json:
    return {"title": {"pu": "Share of capacity"}.get(scores["unit"], scores["unit"]), "hoverformat": ".2f"}


def by_lead(scores: Json, score: str, title: str) -> go.Figure:
    figure = go.Figure(layout={"xaxis_title": "Lead (h)", "yaxis_title": f"{title} ({error_unit(scores)})"})
    hours = [lead["last_lead_h"] for lead in scores["leads"]]
    mode = "lines" if len(hours) > 1 else "markers"
    for name, colour in _FORECASTERS.items():
        errors = [in_error_unit(scores, lead[name][score]) for lead in scores["leads"]]
        figure.add_scatter(x=hours, y=errors, name=name.capitalize(), mode=mode, line_color=colour)
    return figure.update_yaxes(rangemode="tozero")


def reliability(scores: Json) -> go.Figure:
    figure = _by_coverage(scores, "coverage", "Measurements inside (%)")
    return figure.add_scatter(x=[0, 100], y=[0, 100], name="Ideal", mode="lines", line=_DASHED)


def sharpness(scores: Json) -> go.Figure:
    figure = _by_coverage(scores, "sharpness", f"Mean width ({error_unit(scores)})")
    figure.for_each_trace(lambda trace: trace.update(y=[in_error_unit(scores, width) for width in trace.y]))
    return figure.update_yaxes(rangemode="tozero")


def selector_choices(timeline: Timeline) -> go.Figure:
    days = sorted(timeline.choices)
    figure = go.Figure(layout={"yaxis_title": "Choices of the day (%)", "xaxis_type": "date"})
    for model, _ in sum(timeline.choices.values(), Counter()).most_common():
        shares = [100 * timeline.choices[day][model] / timeline.choices[day].total() for day in days]
        whole_day = {"offset": 0, "width": 1000 * DAY, "marker_line_width": 0}
        figure.add_bar(x=_ms(np.array(days)), y=np.round(shares, 1), name=model, **whole_day)
    return figure.update_layout(barmode="stack", bargap=0, showlegend=True, legend={"traceorder": "normal"})


def risk_reliability(risk: Sequence[Json]) -> go.Figure:
    """All rows of the risk table pooled, by direction."""
    figure = go.Figure(
        layout={"xaxis_title": "Forecast chance of a ramp", "yaxis_title": "How often it came"}
    )
    for direction, colour in DIRECTION_COLOURS.items():
        points = [point for row in risk if row["direction"] == direction for point in row["reliability"]]
        chance, rate, cases = (
            np.array([point[key] for point in points], float) for key in ("probability", "rate", "cases")
        )
        bins = np.minimum(chance * 10, 9).astype(int)
        total = np.bincount(bins, cases)
        x, y = (np.bincount(bins, values * cases)[total > 0] / total[total > 0] for values in (chance, rate))
        figure.add_scatter(x=x, y=y, name=direction.capitalize(), line_color=colour)
    return figure.add_scatter(x=[0, 1], y=[0, 1], name="Ideal", mode="lines", line=_DASHED)


def _by_coverage(scores: Json, score: str, title: str) -> go.Figure:
    figure = go.Figure(layout={"xaxis_title": "Central interval (%)", "yaxis_title": title})
    for name, colour in _FORECASTERS.items():
        values = scores["overall"][name][score]
        figure.add_scatter(x=list(scores["coverages"]), y=values, name=name.capitalize(), line_color=colour)
    return figure


def _fan(times: Ints, quantiles: Floats) -> list[go.Scatter]:
    x = _ms(times)
    low, lower, median, upper, high = quantiles.T
    traces = []
    for name, bottom, top, opacity in (
        ("90% interval", low, high, 0.16),
        ("50% interval", lower, upper, 0.28),
    ):
        edge = {"x": x, "mode": "lines", "line_width": 0, "name": name, "legendgroup": name}
        traces.append(go.Scatter(y=bottom, showlegend=False, **edge))
        traces.append(go.Scatter(y=top, fill="tonexty", fillcolor=f"rgba(33,102,172,{opacity})", **edge))
    return [
        *traces,
        go.Scatter(x=x, y=median, name="Median", mode="lines", line={"color": BLUE, "width": 1.5}),
    ]


def _alert_marks(alerts: Judged, capacity: float) -> list[go.Scatter]:
    """A triangle at each alert's likely start: filled if it is a hit."""
    came = {alert.alert_id for alert, is_hit in alerts if is_hit}
    traces = []
    for direction, colour in DIRECTION_COLOURS.items():
        raised = [alert for alert, _ in alerts if alert.ramp.direction == direction]
        symbols = [f"triangle-{direction}{'' if alert.alert_id in came else '-open'}" for alert in raised]
        traces.append(
            go.Scatter(
                x=[1000 * to_seconds(alert.ramp.start.q50) for alert in raised],
                y=[capacity * (1.09 if direction == "up" else 1.04)] * len(raised),
                customdata=[
                    [
                        100 * alert.ramp.probability,
                        alert.ramp.magnitude.q50,
                        f"{alert.issue_time:%d %b %H:%M}",
                    ]
                    for alert in raised
                ],
                hovertemplate=_ALERT_HOVER,
                name=f"Alert: {direction}",
                mode="markers",
                marker={"symbol": symbols, "color": colour, "size": 10},
            )
        )
    return traces


def _ms(times: Ints) -> Floats:
    """Plotly reads numbers on a date axis as milliseconds, and packs them tighter than text."""
    return times * 1000.0

"""report.html: the verdict first, then the evidence."""

from collections.abc import Iterator

from agents.intake.history import History
from agents.portfolio.roster import METHOD
from stream.report import figures
from stream.report.comparison import Comparison
from stream.report.page import chart, heading, page, paragraph, side_by_side, table
from stream.report.timeline import Timeline
from stream.report.wording import (
    Json,
    alert_summary,
    error_unit,
    finding_lines,
    number,
    score_rows,
    supplier_rows,
    supplier_verdict,
    verdict,
)

_INTAKE_PROBLEMS = {
    "missing_steps": "Steps with no usable reading",
    "suspect_runs": "Weather runs with filler values (left out), or in another unit (converted)",
    "restricted_steps": "Steps under an outage or curtailment",
    "spike": "Spikes (not used)",
    "wrong_unit": "Readings that look like another unit (not used)",
    "future": "Stray time stamps far ahead (not used)",
    "too_many": "Readings beyond 3,600 in a step (not used)",
    "own_use": "Small negative readings (counted as zero)",
    "off_grid": "Time stamps a few seconds off the grid",
    "rejected": "Weather runs with no usable wind or impossible times",
}


def report(
    scores: Json, timeline: Timeline, measured: History, alerts: figures.Judged, comparison: Comparison | None
) -> str:
    better, sentence = verdict(scores)
    parts = [
        paragraph(sentence, "good" if better else "bad"),
        *(paragraph(caveat, "warning") for caveat in (*finding_lines(scores), *scores["caveats"])),
        paragraph(
            f"{scores['issues']:,} forecasts from {scores['first_issue'][:10]} by the method "
            f"{scores['method']}, each made with only what was known at its issue time. Times are UTC.",
            "note",
        ),
        *_supplier(scores, comparison),
        heading("Forecasts, measurements and alerts"),
        paragraph(
            "Drag the bar below the chart to move through time. A triangle marks an alert's likely start; "
            "it is filled if it scores as a hit: raised in time, with its start and size about right.",
            "note",
        ),
        chart(figures.fan_chart(scores, timeline, measured, alerts), height=540),
        *_skill(scores),
        *_choices(scores, timeline),
        *_ramps(scores),
        *_data_problems(scores),
    ]
    return page(f"Gustline report: {scores['site']}", parts)


def _choices(scores: Json, timeline: Timeline) -> Iterator[str]:
    if scores["method"] != METHOD:  # A portfolio has no selector.
        yield heading("The selector's choices")
        yield chart(figures.selector_choices(timeline), height=280)


def _supplier(scores: Json, comparison: Comparison | None) -> Iterator[str]:
    better, sentences = supplier_verdict(scores)
    if comparison is None or sentences is None:
        return
    compared = scores["supplier"]
    yield heading("Against your supplier")
    yield paragraph(sentences, "good" if better else "bad")
    if compared["overall"]:
        left_out = f" Left out for both, as beyond the horizon or not measured: {compared['unpaired']:,}."
        yield paragraph(
            f"In {error_unit(scores)}. Each of the supplier's values meets the last Gustline forecast issued "
            f"no later.{left_out if compared['unpaired'] else ''}",
            "note",
        )
        yield table(*supplier_rows(scores))
        yield chart(figures.beside_supplier(scores, comparison), height=400)
    yield paragraph(" ".join(compared["assumed"]), "note")


def _skill(scores: Json) -> Iterator[str]:
    if not scores["overall"]["gustline"]["count"]:
        return
    yield heading("Skill by lead")
    yield paragraph(
        f"In {error_unit(scores)}; lower is better. Pinball loss judges all 99 quantiles, and MAE the point "
        "forecast. Persistence keeps the last measurement; climatology knows only the training period.",
        "note",
    )
    yield side_by_side(
        chart(figures.by_lead(scores, "pinball", "Pinball")), chart(figures.by_lead(scores, "nmae", "MAE"))
    )
    yield table(*score_rows(scores))
    yield heading("Reliability and sharpness")
    yield paragraph("A good interval holds as many measurements as it claims, and is narrow.", "note")
    yield side_by_side(chart(figures.reliability(scores)), chart(figures.sharpness(scores)))


def _ramps(scores: Json) -> Iterator[str]:
    ramps = scores["ramps"]
    if not ramps or not scores["overall"]["gustline"]["count"]:
        return
    yield heading("Ramps")
    yield paragraph(alert_summary(scores) or "No ramp alert was raised for a time that was measured.")
    yield table(
        [
            "Alerts from",
            "Raised",
            "Detected",
            "False alarms",
            "CSI",
            "CSI, any size",
            "Early",
            "On time",
            "Late",
        ],
        [
            [
                name,
                row["alerts"],
                number(row["detection_rate"], ".0%"),
                number(row["false_alarm_ratio"], ".0%"),
                number(row["csi"], ".2f"),
                number(row["csi_any_size"], ".2f"),
                *(number(row[timing], "g") for timing in ("early", "on_time", "late")),
            ]
            for name, row in (
                ("Scenarios", ramps["alerts"]),
                ("The point forecast alone", ramps["point_forecast_alerts"]),
            )
        ],
    )
    yield paragraph(
        "Brier skill of the risk table is 0 for climatology and 1 for a perfect forecast.", "note"
    )
    risk_table = table(
        ["Ramp", "How often", "Mean forecast", "Brier skill"],
        [
            [
                f"{row['direction'].capitalize()} {row['threshold']:.0%} in {row['duration_h']:g} h",
                number(row["rate"], ".1%"),
                number(row["mean_probability"], ".1%"),
                number(row["brier_skill"], ".2f"),
            ]
            for row in ramps["risk"]
        ],
    )
    yield side_by_side(risk_table, chart(figures.risk_reliability(ramps["risk"]), height=440))


def _data_problems(scores: Json) -> Iterator[str]:
    data = scores["data"]
    problems = [
        *((f"Finding: {finding['code']} (see above)", 1) for finding in scores["findings"]),
        *((f"{why} (skipped)", count) for why, count in data["skipped"].items()),
        *((text, data["intake"].get(name, 0)) for name, text in _INTAKE_PROBLEMS.items()),
        *(
            (f"Forecasts in fallback: {mode}", count)
            for mode, count in scores["modes"].items()
            if mode != "normal"
        ),
    ]
    rows = [(text, f"{count:,}") for text, count in problems if count]
    yield heading("Data problems")
    yield table(["Problem, training period included", "Count"], rows) if rows else paragraph("None found.")
    if data["assumed"]:
        yield heading("How the files were read")
    yield from (paragraph(note, "note") for note in data["assumed"])

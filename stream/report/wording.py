"""The scores in words and rows, the same in the terminal and in the report."""

from typing import Any

from agents.conditions.findings import as_line

Json = dict[str, Any]
"""scores.json, or a part of it."""

BANDS_H = ((0, 6), (6, 24), (24, 48), (48, 72))

_LEADS_SHOWN_H = (1, 2, 3, 6, 12, 24, 48, 72)
_INTERVAL = 80
_ENOUGH_DAYS = 30
_BASELINES = ("persistence", "climatology")


def verdict(scores: Json) -> tuple[bool, str]:
    """Whether the forecasts beat persistence and climatology, and a sentence that says by how much."""
    overall = scores["overall"]
    ours = overall["gustline"]
    if not ours["count"]:
        return False, "There are no measurements to score these forecasts against."
    if not all(overall[name]["pinball"] for name in _BASELINES):
        return False, "The measurements never change, so persistence cannot be beaten."
    gains = {name: 1 - ours["pinball"] / overall[name]["pinball"] for name in _BASELINES}
    unbeaten = [name for name, gain in gains.items() if gain <= 0]
    headline = f"No better than {' or '.join(unbeaten)}" if unbeaten else f"Better than {' and '.join(gains)}"
    margins = (
        f"{abs(gain):.0%} {'lower' if gain > 0 else 'higher'} than {name}'s" for name, gain in gains.items()
    )
    sentence = (
        f"{headline}: over leads of {leads_of(overall)}, pinball loss is {' and '.join(margins)}. "
        f"The mean error is {error_of(scores, ours['nmae'])} {error_unit(scores)}, and "
        f"the {_INTERVAL}% interval held {coverage_of(scores, ours)} of the measurements."
    )
    if codes := dict.fromkeys(finding["code"] for finding in scores["findings"]):
        sentence += f" Findings: {', '.join(codes)}."
    return not unbeaten, sentence.replace(" % of", "% of")


def supplier_verdict(scores: Json) -> tuple[bool, str | None]:
    """Whether the point forecast beat the supplier's, and sentences on how that was judged."""
    if not (compared := scores["supplier"]):
        return False, None
    if not (overall := compared["overall"]):
        return False, "No interval has your supplier's forecast, Gustline's and a measurement."
    ours, theirs = (overall[name]["nmae"] for name in ("gustline", "supplier"))
    sentences = [
        f"{'Better' if ours < theirs else 'No better'} than your supplier: the mean error is "
        f"{error_of(scores, ours)} against {error_of(scores, theirs)} {error_unit(scores)}, over "
        f"{overall['count']:,} forecasts at leads of {leads_of(overall)}.",
        f"Gustline was closer on {compared['days_better']:,} of {compared['days']:,} days.",
    ]
    if lead := compared["assumed_lead_h"]:
        sentences.append(
            f"The supplier's file has no issue times, so it counts as made {_lead(lead)} ahead; "
            "--compare-lead changes that."
        )
    if compared["days"] < _ENOUGH_DAYS:
        sentences.append("With less than a month, this owes much to chance.")
    return ours < theirs, " ".join(sentences).replace(" % of", "% of")


def supplier_rows(scores: Json) -> tuple[list[str], list[list[str]]]:
    """A header, and a row for each band of leads."""
    compared, titles = scores["supplier"], {"nmae": "MAE", "nrmse": "RMSE", "bias": "Bias"}
    titles |= {"pinball": "Pinball"} if compared["quantiles"] else {}
    header = ["Lead", "Forecasts", *(one for title in titles.values() for one in (title, "supplier"))]
    bands = compared["bands"] + [compared["overall"]] * (len(compared["bands"]) > 1)
    return header, [
        [leads_of(band), f"{band['count']:,}"]
        + [error_of(scores, band[name][score]) for score in titles for name in ("gustline", "supplier")]
        for band in bands
    ]


def finding_lines(scores: Json) -> list[str]:
    return [as_line(finding) for finding in scores["findings"]]


def score_rows(scores: Json) -> tuple[list[str], list[list[str]]]:
    """A header, and a row for some leads and for each band of leads."""
    leads = scores["leads"]
    shown = [lead for lead in leads if lead is leads[0] or lead["last_lead_h"] in _LEADS_SHOWN_H]
    bands = [band for band in scores["bands"] if band["first_lead_h"] < band["last_lead_h"]]
    header = ["Lead", "Pinball", "persist.", "climate", "MAE", "persist.", "climate", "In 80%"]
    rows = [
        [
            leads_of(pooled),
            *(
                error_of(scores, pooled[name][score])
                for score in ("pinball", "nmae")
                for name in ("gustline", "persistence", "climatology")
            ),
            coverage_of(scores, pooled["gustline"]),
        ]
        for pooled in shown + bands
    ]
    return header, rows


def error_unit(scores: Json) -> str:
    return "m/s" if scores["unit"] == "m/s" else "% of capacity"


def in_error_unit(scores: Json, percent: float | None) -> float | None:
    """Wind speed has no capacity, so its errors are shown in m/s."""
    return percent * scores["capacity"] / 100 if percent and scores["unit"] == "m/s" else percent


def error_of(scores: Json, percent: float | None) -> str:
    return number(in_error_unit(scores, percent), ".2f")


def alert_summary(scores: Json) -> str | None:
    alerts = scores["ramps"] and scores["ramps"]["alerts"]
    if not alerts or not alerts["alerts"]:
        return None
    if alerts["median_warning_h"] is None:
        return (
            f"Ramp alerts: {alerts['alerts']:,} raised, {alerts['ramps']:,} ramps measured, none warned of."
        )
    return (
        f"{alerts['alerts']:,} ramp alerts warned of {number(alerts['detection_rate'], '.0%')} of the "
        f"{alerts['ramps']:,} measured ramps, a median of {number(alerts['median_warning_h'], '.1f')} h "
        f"ahead; {number(alerts['false_alarm_ratio'], '.0%')} were false alarms."
    )


def number(value: Any, form: str) -> str:
    return "-" if value is None else format(value, form)


def leads_of(pooled: Json) -> str:
    first, last = pooled["first_lead_h"], pooled["last_lead_h"]
    if first == last:
        return _lead(first)
    return f"{first:g}-{last:g} h" if first == int(first) else f"{_lead(first)}-{_lead(last)}"


def _lead(hours: float) -> str:
    whole, minutes = divmod(round(hours * 60), 60)
    return " ".join(f"{count} {unit}" for count, unit in ((whole, "h"), (minutes, "min")) if count)


def coverage_of(scores: Json, ours: Json) -> str:
    covered = ours["coverage"][list(scores["coverages"]).index(_INTERVAL)]
    return "-" if covered is None else f"{covered:.0f}%"

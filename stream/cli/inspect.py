"""gustline inspect: how a file is understood, and what is wrong with it."""

import json
import textwrap
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from agents.clock import format_duration
from stream.cli.flags import options

if TYPE_CHECKING:
    from stream.files.diagnostics import Stretch, Summary

_STRETCHES_SHOWN = 5
_WIDTH = 100


def inspect(
    files: Annotated[list[Path], Argument(metavar="FILE...", help="Power, wind speed or weather.")],
    as_json: Annotated[bool, Option("--json", help="Print JSON, with every gap and frozen stretch.")] = False,
    power_column: options.PowerColumn = None,
    time_column: options.TimeColumn = None,
    unit: options.Unit = None,
    timezone: options.Timezone = None,
    label: options.LabelFlag = None,
    date_order: options.DateOrderFlag = None,
    decimal: options.DecimalFlag = None,
    target: options.TargetFlag = "power",
    location: options.LocationFlag = None,
) -> None:
    """Show how a file is understood, and its gaps, repeats and frozen stretches."""
    from stream.cli.flags.parsing import parse_location
    from stream.files.diagnostics import summarise
    from stream.files.tables import ReadOptions

    place = parse_location(location)
    how = ReadOptions(power_column, time_column, unit, timezone, label, date_order, decimal, target, place)
    first, *others = summarise(files, how)
    if as_json:
        print(json.dumps({**asdict(first), "other_sources": [asdict(other) for other in others]}, indent=2))
    else:
        print("\n\n".join("\n".join(_described(summary)) for summary in (first, *others)))


def _described(summary: "Summary") -> list[str]:
    unit = "per unit" if summary.unit == "pu" else summary.unit
    title = {"power": "Power", "speed": "Wind speed", "weather": f"Weather source {summary.source!r}"}
    every = f", every {format_duration(summary.step_s)}" if summary.step_s else ""
    runs = f" in {summary.runs:,} runs" if summary.runs else ""
    facts = {
        "Rows": [f"{summary.rows:,}{runs}{every}"],
        "Period": [f"{_time(summary.first)} to {_time(summary.last)} UTC"],
        "Values": [f"mean {summary.mean:.6g}, from {summary.min:.6g} to {summary.max:.6g} {unit}"],
        "Wind": _wind(summary),
        "Gaps": _stretches(summary.gaps, "missing"),
        "Repeats": [f"{summary.repeats:,} dropped" if summary.repeats else "none"],
        "Frozen": [] if summary.runs else _stretches(summary.frozen, "stuck"),
        "Skipped": [f"{reason}: {count:,}" for reason, count in summary.skipped.items()] or ["nothing"],
        "Read as": summary.assumed,
    }
    lines = [title[summary.kind]]
    for name, texts in facts.items():
        for number, text in enumerate(texts):
            heading = f"  {name if number == 0 else '':<9}"
            lines += textwrap.wrap(
                text, _WIDTH, initial_indent=heading, subsequent_indent=" " * 13, break_on_hyphens=False
            )
    return lines


def _wind(summary: "Summary") -> list[str]:
    if not summary.variables:
        return []
    names = ", ".join(summary.variables)
    if summary.kind == "weather":
        return [f"{names} (the values above are the speed at the top)"]
    return [f"{names} beside the power. If they are forecasts, pass this file as --weather too."]


def _stretches(stretches: list["Stretch"], state: str) -> list[str]:
    if not stretches:
        return ["none"]
    longest = sorted(stretches, key=lambda stretch: -stretch.readings)[:_STRETCHES_SHOWN]
    total = sum(stretch.readings for stretch in stretches)
    lines = [f"{len(stretches):,} ({total:,} {state})" + ("; the longest:" if longest[1:] else ":")]
    for stretch in longest:
        level = "" if stretch.value is None else f" at {stretch.value:.6g}"
        lines.append(f"{_time(stretch.first)} to {_time(stretch.last)}: {stretch.readings:,} {state}{level}")
    return lines


def _time(iso: str) -> str:
    return iso.replace("T", " ").removesuffix("Z").removesuffix(":00")

"""gustline ramps: list and plot the ramps of a measured series."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from agents.errors import GustlineError
from stream.cli.flags import options


def ramps(
    file: Annotated[Path, Argument(metavar="FILE", help="Measured power.")],
    capacity: options.Capacity = None,
    threshold: Annotated[str, Option(metavar="SHARE", help="The smallest ramp, of capacity.")] = "15%",
    door: Annotated[str, Option(metavar="SHARE", help="Smaller wiggles are smoothed away.")] = "2.5%",
    longest: Annotated[str | None, Option(metavar="DURATION", help="The longest ramp, as in 4h.")] = None,
    step: Annotated[
        str | None, Option(metavar="DURATION", help="Average to this step first. Default: the file's own.")
    ] = None,
    out: Annotated[Path, Option(metavar="FILE", help="Where the plot goes.")] = Path("ramps.html"),
    power_column: options.PowerColumn = None,
    time_column: options.TimeColumn = None,
    unit: options.Unit = None,
    timezone: options.Timezone = None,
    label: options.LabelFlag = None,
    date_order: options.DateOrderFlag = None,
    decimal: options.DecimalFlag = None,
) -> None:
    """List and plot the ramps of a measured series."""
    from pydantic import ValidationError

    from agents.messages.base import explain
    from agents.settings import RampSettings
    from stream.cli.flags.parsing import parse_capacity
    from stream.files.series.power import read_power
    from stream.files.tables import ReadOptions
    from stream.report.measured_ramps import survey_ramps

    try:
        settings = RampSettings.model_validate(
            {"threshold": _share("threshold", threshold), "door": _share("door", door), "longest": longest}
        )
    except ValidationError as error:
        raise GustlineError(f"--{explain(error)}") from error
    if out.resolve() == file.resolve():
        raise GustlineError("--out names the file that is being read")
    capacity_mw = None if capacity is None else parse_capacity(capacity)
    how = ReadOptions(power_column, time_column, unit, timezone, label, date_order, decimal)
    power = read_power([file], how)
    survey = survey_ramps(settings, power, capacity_mw, _step(step, power.step_s, settings.longest))
    out.parent.mkdir(parents=True, exist_ok=True)
    out.write_text(survey.page(f"Ramps in {file.name}"), encoding="utf-8")

    rows = [survey.header, *survey.rows()]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    if survey.ramps:
        for row in rows:
            print("  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True)))
        print()
    print(survey.summary(), *survey.notes, f"Plot: {out}", sep="\n")


def _share(flag: str, text: str) -> float:
    try:
        share = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        share = 0
    if not 0 < share <= 1:
        raise GustlineError(f"--{flag}: {text!r} is not a share of capacity, such as 15% or 0.15")
    return share


def _step(text: str | None, interval: int, longest: int | None) -> int:
    from agents.clock import MINUTE, format_duration, parse_duration

    try:
        step = max(interval, MINUTE) if text is None else parse_duration(text)
    except ValueError as error:
        raise GustlineError(f"--step: {error}") from None
    if step < max(interval, MINUTE):
        raise GustlineError(f"--step: this file needs at least {format_duration(max(interval, MINUTE))}")
    if longest and longest < step:
        raise GustlineError(f"--longest: a ramp lasts at least one step, which is {format_duration(step)}")
    return step

"""The flags that set another supplier's forecast beside Gustline's."""

import re
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Option

from agents.errors import GustlineError

if TYPE_CHECKING:
    from agents.settings import SiteSettings
    from stream.files.tables import ReadOptions
    from stream.report.comparison import Supplier

Files = Annotated[
    list[Path] | None,
    Option("--compare", metavar="FILE", help="Another supplier's forecast, to score on the same hours."),
]
Lead = Annotated[
    str | None, Option(metavar="24h", help="How far ahead it was made, if it has no issue times.")
]
Column = Annotated[str | None, Option(metavar="NAME", help="Its column with the forecast.")]
Unit = Annotated[str | None, Option(metavar="UNIT", help="Its unit, if it names none.")]
Timezone = Annotated[str | None, Option(metavar="ZONE", help="Its zone, if it names none.")]
Label = Annotated[Literal["start", "end"] | None, Option(help="Which end of an interval its times are.")]


def read_compared(
    settings: "SiteSettings",
    options: "ReadOptions",
    files: list[Path] | None,
    lead: str | None,
    column: str | None,
    unit: str | None,
    timezone: str | None,
    label: Literal["start", "end"] | None,
) -> "Supplier | None":
    """Zone, label, date order and decimal mark default to those of `options`."""
    from agents.clock import parse_duration
    from stream.cli.flags.reading import note
    from stream.files.series.supplier import read_supplier
    from stream.report.comparison import Supplier

    if not files:
        if any((lead, column, unit, timezone, label)):
            raise GustlineError("the --compare-… flags need --compare FILE")
        return None
    try:
        seconds = None if lead is None else parse_duration(lead)
    except ValueError as error:
        raise GustlineError(f"--compare-lead: {error}") from None
    if seconds == 0:
        raise GustlineError("--compare-lead must be above zero")
    options = replace(options, power_column=column, time_column=None, unit=unit)
    options = replace(options, timezone=timezone or options.timezone, label=label or options.label)
    try:
        table = read_supplier(files, options)
        supplier = Supplier.of(
            replace(table, assumed=list(map(_own_flags, table.assumed))), settings, seconds
        )
    except GustlineError as error:
        raise GustlineError(f"--compare: {_own_flags(str(error))}") from error
    note(f"Supplier: {len(table.frame):,} rows.")
    for line in (*supplier.assumed, *(f"skipped {count:,}: {why}" for why, count in table.skipped.items())):
        note(f"  {line}")
    return supplier


def _own_flags(advice: str) -> str:
    return re.sub(r"--(?:power-)?(column|unit|timezone|label)\b", r"--compare-\1", advice)

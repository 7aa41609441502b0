"""gustline export"""

import sys
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Argument, Option

from agents.errors import GustlineError
from stream.cli.flags import installation

if TYPE_CHECKING:
    from stream.record.formats import Row
    from stream.record.reader import RecordReader

What = Literal["forecasts", "measurements", "ramps", "alerts", "day-ahead"]


def export(
    what: Annotated[What, Argument(help="What to give.")],
    site: Annotated[list[str], Option(metavar="NAME", help="The site's name. Repeat it for several.")],
    since: Annotated[str | None, Option(metavar="TIME", help="The first time. In UTC.")] = None,
    until: Annotated[str | None, Option(metavar="TIME", help="Stop before this time.")] = None,
    day: Annotated[str | None, Option(metavar="DATE", help="The delivery day. Default: tomorrow.")] = None,
    days: Annotated[int | None, Option(metavar="N", help="How many delivery days. Default: 1.")] = None,
    timezone: Annotated[str | None, Option(metavar="ZONE", help="Of the day and gate. Default: UTC.")] = None,
    gate: Annotated[str | None, Option(metavar="HH:MM", help="On the day before. Default: 12:00.")] = None,
    step: Annotated[str | None, Option(metavar="15min", help="Of the day. Default: the site's.")] = None,
    quantiles: Annotated[str | None, Option(metavar="LIST", help="Of the day. Default: 10,50,90.")] = None,
    format: Annotated[
        Literal["csv", "json"] | None, Option(help="Default: csv, but json for ramps, alerts or FILE.json.")
    ] = None,
    out: Annotated[Path | None, Option(metavar="FILE", help="Default: standard output.")] = None,
    data: installation.DataFolder = None,
    config: installation.ConfigFile = None,
) -> None:
    """Write past forecasts, measurements, ramps or alerts, or a day-ahead bid, from the record."""
    from stream.cli.flags.periods import open_record, recorded_period
    from stream.config.loading import load_client_config
    from stream.record import formats, questions
    from stream.record.tables import TABLES

    of_day = {"day": day, "days": days, "timezone": timezone, "gate": gate, "step": step}
    of_day["quantiles"] = quantiles
    for flag, value in ({"since": since, "until": until} if what == "day-ahead" else of_day).items():
        if value is not None:
            raise GustlineError(f"--{flag} does not go with {what}: see `gustline export --help`")
    only_json = what in ("ramps", "alerts")
    if only_json and format == "csv":
        raise GustlineError(f"{what} are nested, so they come as JSON only")
    format = format or ("json" if only_json or (out and out.suffix.lower() == ".json") else "csv")
    sites = list(dict.fromkeys(site))
    record = open_record(load_client_config(config, data=data).data, sites)

    items: Iterable[Any]
    if what == "day-ahead":
        items = list(_delivery_days(record, sites, of_day))
        columns = list(items[0])
    else:
        periods = [(name, *recorded_period(record, name, since, until)) for name in sites]
        if what == "measurements":
            columns = questions.MEASUREMENT_COLUMNS
            items = chain.from_iterable(questions.measurements(record, *one) for one in periods)
        else:
            columns = formats.FORECAST_COLUMNS
            items = chain.from_iterable(record.messages(TABLES[what], *one) for one in periods)
            items = formats.rows_by_lead(items) if format == "csv" else items
    if format == "csv":
        _write(formats.as_csv(columns, items, sites), out)
    else:
        _write(chain(formats.as_json(items), [b"\n"]), out)


def _delivery_days(record: "RecordReader", sites: list[str], flags: dict[str, Any]) -> Iterator["Row"]:
    from pydantic import ValidationError

    from agents.messages.base import explain
    from stream.record.day_ahead import day_ahead
    from stream.record.questions import DayAheadQuestion

    try:
        asked = DayAheadQuestion(**{name: value for name, value in flags.items() if value is not None})
    except ValidationError as error:
        raise GustlineError(f"--{explain(error)}") from None
    for site in sites:
        rows, missing = day_ahead(record, site, asked.delivery())
        if missing:
            first = next(iter(missing.values()))
            print(f"{len(missing):,} day(s) of {site} are left out. The first: {first}", file=sys.stderr)
        yield from rows


def _write(parts: Iterable[bytes], out: Path | None) -> None:
    """A file appears only when it is whole, as a program may be waiting to send it on."""
    if out is None:
        sys.stdout.buffer.writelines(parts)
        return
    # A link, a device or a pipe must be written to, not replaced.
    in_place = out.is_symlink() or (out.exists() and not out.is_file())
    draft = out if in_place else out.with_name(f".{out.name}.draft")
    try:
        with draft.open("wb") as file:
            file.writelines(parts)
        if not in_place:
            draft.replace(out)
    except OSError as error:
        raise GustlineError(f"--out: cannot write {out}: {error.strerror}") from error
    finally:
        if not in_place and draft.exists():
            draft.unlink()

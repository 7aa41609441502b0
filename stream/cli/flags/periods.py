"""The record that a command reads, and the period that its flags choose."""

import sys
from collections.abc import Iterable
from pathlib import Path

from agents.clock import format_time
from agents.errors import GustlineError
from stream.cli.flags.parsing import parse_time
from stream.record.folder import END_OF_TIME
from stream.record.reader import RecordReader


def open_record(data: Path, sites: Iterable[str]) -> RecordReader:
    record = RecordReader(data)
    if not record.folder.path.is_dir():
        raise GustlineError(f"there is no record in {data}: run `gustline serve` on it, or give --data")
    for site in sites:
        if not record.knows(site):
            raise GustlineError(f"the record in {data} has nothing of a site named {site!r}")
    return record


def recorded_period(record: RecordReader, site: str, since: str | None, until: str | None) -> tuple[int, int]:
    """Says so if a part of it has expired."""
    first = 0 if since is None else parse_time("--since", since)
    end = END_OF_TIME if until is None else parse_time("--until", until)
    if end <= first:
        raise GustlineError("--until must be after --since")
    if (start := record.expired_before(site, first, end)) is not None:
        print(f"The record of {site} has expired before {format_time(start)}.", file=sys.stderr)
    return first, end

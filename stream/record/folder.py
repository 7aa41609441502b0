"""The record's files: TABLE/MONTH/FIRST-LAST_FROM-TO.parquet.

FIRST and LAST bound the times in a file. FROM and TO number the writes to its month that it holds, so a
merged file replaces its parts the moment that it appears, whether or not they have been deleted yet.
"""

import json
import os
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.dataset as ds
import pyarrow.parquet as pq

from agents.clock import to_datetime
from agents.errors import GustlineError
from stream.record.tables import RecordTable, seconds_in

END_OF_TIME = 2**37

_NAME = re.compile(r"(\d{8}T\d{4})-(\d{8}T\d{4})_(\d+)-(\d+)\.parquet")
_ROWS_PER_GROUP = 8192
"""Files are sorted by site, so a reader of one site skips the other groups."""


class DamagedFile(GustlineError):
    def __init__(self, path: Path) -> None:
        super().__init__(f"the record's file {path} is damaged: restore it, or delete it")
        self.path = path


class Piece(NamedTuple):
    path: Path
    first: str
    last: str
    writes: tuple[int, int]


def stamp(seconds: int) -> str:
    """As in the names of files. These sort as their times do."""
    return f"{to_datetime(min(max(seconds, 0), END_OF_TIME)):%Y%m%dT%H%M}"


class RecordFolder:
    def __init__(self, data: Path) -> None:
        self.path = data / "record"

    def months(self, table: RecordTable[Any]) -> list[Path]:
        return sorted((self.path / table.name).glob("[0-9][0-9][0-9][0-9]-[0-9][0-9]"))

    def pieces(self, table: RecordTable[Any], since: int = 0, until: int = END_OF_TIME) -> Iterator[Piece]:
        """The files that may hold such times, those that end last first."""
        first, last = stamp(since), stamp(until - 1)
        for month in reversed(self.months(table)):
            if first[:6] <= month.name.replace("-", "") <= last[:6]:
                found = (one for one in pieces_in(month)[0] if one.last >= first and one.first <= last)
                yield from sorted(found, key=lambda one: (one.last, one.writes), reverse=True)

    def expiries(self) -> dict[str, int]:
        """For each site that has lost rows to their age, the time from which it has them all."""
        path = self.path / "expired.json"
        try:
            return dict(json.loads(path.read_bytes()))
        except (FileNotFoundError, NotADirectoryError):
            return {}
        except (ValueError, TypeError):
            raise DamagedFile(path) from None

    def note_expiries(self, times: dict[str, int]) -> None:
        text = json.dumps(self.expiries() | times).encode()
        _replace(self.path / "expired.json", lambda file: file.write(text))


def pieces_in(month: Path) -> tuple[list[Piece], list[Piece]]:
    """The files that count, in the order of their writing, and those that a merged one has replaced."""
    names, again = None, _names_in(month)
    while names != again:  # A listing during a merge could miss both the old files and the new.
        names, again = again, _names_in(month)
    named = filter(None, map(_NAME.fullmatch, again))
    found = [Piece(month / name[0], name[1], name[2], (int(name[3]), int(name[4]))) for name in named]
    current: list[Piece] = []
    replaced: list[Piece] = []
    for piece in sorted(found, key=lambda one: (one.writes[0], -one.writes[1])):
        (replaced if current and piece.writes[1] <= current[-1].writes[1] else current).append(piece)
    return current, replaced


def read(
    table: RecordTable[Any],
    pieces: Sequence[Piece],
    columns: Sequence[str] | None = None,
    where: pc.Expression | None = None,
) -> pa.Table:
    """Raises FileNotFoundError if a file has been merged away since it was listed."""
    try:
        files = ds.dataset([str(piece.path) for piece in pieces], table.schema, "parquet")
        return files.to_table(columns and list(columns), where)
    except (pa.ArrowInvalid, OSError) as error:
        if not _is_damage(error):
            raise
        if len(pieces) == 1:
            raise DamagedFile(pieces[0].path) from error
    # One at a time, which also finds the culprit.
    return pa.concat_tables(read(table, [piece], columns, where) for piece in pieces)


def unpacked_bytes(piece: Piece) -> int:
    try:
        footer = pq.read_metadata(piece.path)
    except (pa.ArrowInvalid, OSError) as error:
        if not _is_damage(error):
            raise
        raise DamagedFile(piece.path) from error
    return sum(footer.row_group(number).total_byte_size for number in range(footer.num_row_groups))


def write_piece(table: RecordTable[Any], month: Path, writes: tuple[int, int], rows: pa.Table) -> None:
    times = seconds_in(rows[table.time])
    name = f"{stamp(times.min())}-{stamp(times.max())}_{writes[0]}-{writes[1]}.parquet"
    month.mkdir(parents=True, exist_ok=True)
    write(table, month / name, rows)


def write(table: RecordTable[Any], path: Path, rows: pa.Table) -> None:
    ordered = rows.sort_by([("site", "ascending"), (table.time, "ascending")])
    # A dictionary of numbers that hardly repeat costs time and saves nothing.
    repeating = [field.name for field in rows.schema if field.type != pa.float64()]
    options = {"use_dictionary": repeating, "write_statistics": ["site", table.time], "store_schema": False}
    _replace(path, lambda file: pq.write_table(ordered, file, _ROWS_PER_GROUP, compression="zstd", **options))


def _is_damage(error: Exception) -> bool:
    """Arrow raises OSError for bad content too, but without the system's number."""
    return not isinstance(error, FileNotFoundError) and not getattr(error, "errno", None)


def _names_in(folder: Path) -> set[str]:
    with suppress(FileNotFoundError):
        return set(os.listdir(folder))  # noqa: PTH208
    return set()


def _replace(path: Path, fill: Callable[[IO[bytes]], object]) -> None:
    """Readers see the old file or the new, even after a power cut. pandas and DuckDB pass over the draft."""
    draft = path.with_name(".draft")
    try:
        with draft.open("wb") as file:
            fill(file)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)

"""Adds rows to the record, merges its small files, and drops what has expired.

Every step replaces one file atomically and can be done again, so a writer may be killed at any moment.
"""

import fcntl
import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import reduce
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from agents.arrays import Flags
from stream.record.folder import (
    DamagedFile,
    Piece,
    RecordFolder,
    pieces_in,
    read,
    unpacked_bytes,
    write,
    write_piece,
)
from stream.record.tables import TABLES, RecordTable, seconds_in

_log = logging.getLogger(__name__)

_USUAL_COMPRESSION = 4
_MOST_LOOSE_FILES = 3
"""The newest files wait for each other, or each one would have its month written anew."""


class WriterBusy(Exception):
    """Another process is writing. Try again later."""


class _Limits(NamedTuple):
    kept_from: Mapping[str, int]
    otherwise: int

    def exclude(self, table: RecordTable[Any], rows: pa.Table) -> Flags:
        sites, times = pa.array(list(self.kept_from), pa.string()), [*self.kept_from.values(), self.otherwise]
        place = pc.index_in(rows["site"], sites).fill_null(-1).to_numpy()
        return np.asarray(seconds_in(rows[table.time]) < np.array(times)[place])


class RecordWriter:
    """Its methods raise WriterBusy, or OSError if the disk refuses."""

    def __init__(self, data: Path) -> None:
        self._folder = RecordFolder(data)
        self._last_keys: dict[str, dict[tuple[Piece, int], pa.Array]] = {}
        self._expired: _Limits | None = None
        """The last limits, until a row comes that they exclude."""

    def fill_in(self, messages: Sequence[object]) -> None:
        """Add those of the messages that belong in the record, and revise no row that it has."""
        for table in TABLES.values():
            if lines := [one.to_json() for one in messages if isinstance(one, table.message)]:
                self.add(table, b"\n".join(lines), revises=False)

    def add(self, table: RecordTable[Any], lines: bytes, revises: bool = True) -> None:
        """Messages of any sites, as lines of JSON. One that the record has already changes nothing."""
        with self._alone():
            parsed = _distinct(table, table.parse(lines))
            if self._expired and self._expired.exclude(table, parsed).any():
                self._expired = None
            months = seconds_in(parsed[table.time]).astype("datetime64[s]").astype("datetime64[M]")
            for month in np.unique(months):
                folder = self._folder.path / table.name / str(month)
                self._add(table, folder, parsed.filter(months == month), revises)

    def merge(self) -> None:
        with self._alone():
            for table in TABLES.values():
                months = self._folder.months(table)
                for month in months:
                    *closed, newest = _groups(_cleared(month), table.full_bytes)
                    may_wait = month == months[-1] and len(newest) <= _MOST_LOOSE_FILES
                    for group in closed if may_wait else [*closed, newest]:
                        if len(group) > 1:
                            writes = group[0].writes[0], group[-1].writes[1]
                            write_piece(table, month, writes, read(table, group))
                            _cleared(month)

    def expire(self, kept_from: Mapping[str, int], otherwise: int) -> None:
        """Drop each site's rows before its time in `kept_from`, and those of others before `otherwise`."""
        limits, latest = _Limits(dict(kept_from), otherwise), max([*kept_from.values(), otherwise])
        if limits == self._expired:
            return
        expired: set[str] = set()
        with self._alone():
            try:
                for table in TABLES.values():
                    for month in self._folder.months(table):
                        _cleared(month)
                    # Oldest first: those are deleted whole, which works on a full disk.
                    for piece in reversed(list(self._folder.pieces(table, until=latest))):
                        keys = read(table, [piece], ["site", table.time])
                        is_old = limits.exclude(table, keys)
                        _drop(table, piece, is_old)
                        expired.update(keys["site"].filter(is_old).unique().to_pylist())
            finally:
                if expired:
                    self._folder.note_expiries({site: kept_from.get(site, otherwise) for site in expired})
        self._expired = limits

    def _add(self, table: RecordTable[Any], month: Path, parsed: pa.Table, revises: bool) -> None:
        written, times = _cleared(month), seconds_in(parsed[table.time])
        keys, repeats = _keys(table, parsed), []
        for piece, its_keys in self._keys_around(table, int(times.min()), int(times.max())):
            is_known = pc.is_in(keys, its_keys)
            if pc.any(is_known).as_py():
                repeats.append(is_known)
                if revises and table.revision:
                    revised = pa.concat_tables([read(table, [piece]), table.rows(parsed.filter(is_known))])
                    write(table, piece.path, _distinct(table, revised))
        if repeats:
            parsed = parsed.filter(pc.invert(reduce(pc.or_, repeats)))
        if len(parsed):
            number = written[-1].writes[1] + 1 if written else 1
            write_piece(table, month, (number, number), table.rows(parsed))

    def _keys_around(self, table: RecordTable[Any], first: int, last: int) -> list[tuple[Piece, pa.Array]]:
        """A step of many sites comes in many batches, which would each read all the files of the others."""
        before, found = self._last_keys.get(table.name, {}), {}
        for piece in self._folder.pieces(table, first, last + 1):
            version = piece, piece.path.stat().st_mtime_ns
            if version not in before:
                before[version] = _keys(table, read(table, [piece], table.key, table.once)).combine_chunks()
            found[version] = before[version]
        self._last_keys[table.name] = found
        return [(piece, keys) for (piece, _), keys in found.items()]

    @contextmanager
    def _alone(self) -> Iterator[None]:
        """The lock is not waited for, as its holder may be frozen."""
        self._folder.path.mkdir(parents=True, exist_ok=True)
        with (self._folder.path / ".lock").open("a") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise WriterBusy from None
            try:
                yield
            except DamagedFile as error:
                # It would stop all later writing, and every reader of its table.
                aside = error.path.rename(error.path.with_name(f".{error.path.name}.damaged"))
                _log.error("a file of the record is damaged, and has been set aside as %s", aside)
                raise WriterBusy from error


def _keys(table: RecordTable[Any], rows: pa.Table) -> pa.ChunkedArray:
    columns = (rows[name] for name in table.key)
    # Writing times as text is slow.
    plain = (one.cast(pa.int64()) if pa.types.is_timestamp(one.type) else one for one in columns)
    return pc.binary_join_element_wise(*(one.cast(pa.string()) for one in plain), "/")


def _distinct(table: RecordTable[Any], parsed: pa.Table) -> pa.Table:
    if table.revision:
        parsed = parsed.sort_by([(table.revision, "descending")])
    keys = _keys(table, parsed)
    firsts = pc.index_in(keys.unique(), keys.combine_chunks())
    return parsed if len(firsts) == len(parsed) else parsed.take(firsts)


def _cleared(month: Path) -> list[Piece]:
    """The files that count, once those that were merged are gone."""
    current, replaced = pieces_in(month)
    for piece in replaced:
        piece.path.unlink()
    return current


def _groups(pieces: Sequence[Piece], full_bytes: int) -> list[list[Piece]]:
    """Runs of files that together are no more than a full one. Half full is full enough."""
    groups: list[list[Piece]] = [[]]
    room = full_bytes
    for piece in pieces:
        size = piece.path.stat().st_size
        if 2 * size <= full_bytes:
            # A calm compresses so well that a file of the usual size would not fit in memory.
            size = max(size, unpacked_bytes(piece) // _USUAL_COMPRESSION)
        size = full_bytes if 2 * size > full_bytes else size
        if size > room:
            groups.append([])
            room = full_bytes
        groups[-1].append(piece)
        room -= size
    return groups


def _drop(table: RecordTable[Any], piece: Piece, rows: Flags) -> None:
    if rows.all():
        piece.path.unlink()
        with suppress(OSError):
            piece.path.parent.rmdir()
    elif rows.any():
        write(table, piece.path, read(table, [piece]).filter(~rows))

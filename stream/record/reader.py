"""Reads one site's part of the record. It takes no lock, and needs no server."""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

import pyarrow as pa
import pyarrow.compute as pc

from agents.clock import format_time, to_seconds
from agents.errors import GustlineError
from state.packing import Kind
from stream.record.folder import END_OF_TIME, RecordFolder, read, stamp
from stream.record.tables import FORECASTS, MEASUREMENTS, RecordTable, moment, seconds_in

_Result = TypeVar("_Result")

_FILES_AT_ONCE = 8
_MESSAGES_AT_ONCE = 100
_ATTEMPTS = 5


class Expired(GustlineError):
    """All of a period is older than the record keeps."""


class RecordReader:
    """Periods run from `since` to just before `until`."""

    def __init__(self, data: Path) -> None:
        self.folder = RecordFolder(data)

    def knows(self, site: str) -> bool:
        newest = _steadily(lambda: self._issue_times(FORECASTS, site, 0, END_OF_TIME, 1))
        return bool(newest or site in self.folder.expiries() or len(self.rows(MEASUREMENTS, site)))

    def expired_before(self, site: str, since: int, until: int) -> int | None:
        """Where the record now starts, if part of the period has expired. Raises Expired if all of it has.

        A period that ends just there is not refused: that is how paging back ends.
        """
        start = self.folder.expiries().get(site)
        if start is not None and until < start:
            raise Expired(f"that period has expired: the record of {site!r} starts at {format_time(start)}")
        return start if start is not None and since < start else None

    def rows(
        self,
        table: RecordTable[Any],
        site: str,
        since: int = 0,
        until: int = END_OF_TIME,
        columns: Sequence[str] | None = None,
        where: pc.Expression | None = None,
    ) -> pa.Table:
        """Oldest first. `columns` must include the table's time."""
        wanted = _within(table, site, since, until)
        wanted = wanted if where is None else wanted & where
        found = _steadily(
            lambda: read(table, list(self.folder.pieces(table, since, until))[::-1], columns, wanted)
        )
        return found.sort_by(table.time)

    def messages(
        self,
        table: RecordTable[Kind],
        site: str,
        since: int = 0,
        until: int = END_OF_TIME,
        limit: int | None = None,
        fresh: Sequence[Kind] = (),
    ) -> Iterator[Kind]:
        """The newest `limit`, oldest first, as they were published. `fresh` may not be in the files yet."""
        times = _steadily(lambda: self._issue_times(table, site, since, until, limit))
        times |= {one.id: to_seconds(one.issue_time) for one in fresh}
        ids, at_hand = sorted(times, key=times.__getitem__)[-(limit or 0) :], {one.id: one for one in fresh}

        def a_few_at_a_time() -> Iterator[Kind]:
            for start in range(0, len(ids), _MESSAGES_AT_ONCE):
                some, found = ids[start : start + _MESSAGES_AT_ONCE], dict(at_hand)
                if stored := [times[one] for one in some if one not in at_hand]:
                    rows = self.rows(table, site, stored[0], stored[-1] + 1)
                    found |= {one.id: one for one in table.messages(rows)}
                yield from (found[one] for one in some if one in found)

        return a_few_at_a_time()

    def _issue_times(
        self, table: RecordTable[Any], site: str, since: int, until: int, limit: int | None
    ) -> dict[str, int]:
        """By id. Older files are opened only until the newest `limit` are certain."""
        times: dict[str, int] = {}
        pieces, wanted = self.folder.pieces(table, since, until), _within(table, site, since, until)
        while some := list(islice(pieces, _FILES_AT_ONCE)):
            if limit and len(times) >= limit and stamp(sorted(times.values())[-limit]) > some[0].last:
                break
            found = read(table, some[::-1], ["id", table.time], wanted & table.once)
            older = zip(found["id"].to_pylist(), seconds_in(found[table.time]).tolist(), strict=True)
            times = dict(older) | times
        return times


def _within(table: RecordTable[Any], site: str, since: int, until: int) -> pc.Expression:
    time = pc.field(table.time)
    return (pc.field("site") == site) & (time >= moment(since)) & (time < moment(until))


def _steadily(list_and_read: Callable[[], _Result]) -> _Result:
    """A file may be merged away between its listing and its reading."""
    attempts = _ATTEMPTS
    while True:
        try:
            return list_and_read()
        except OSError as error:
            attempts -= 1
            if not attempts:
                raise GustlineError(f"cannot read the record: {error}") from error

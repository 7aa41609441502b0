"""Which files of a folder are new or have changed, and are no longer being written."""

import hashlib
import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from state import files
from state.codec import Unreadable
from stream.files.weather_files import files_in

SETTLED_S = 2
"""A file is read once it has not changed for this long."""
FINISHED_S = 30
"""And after this long, a last line without an ending is taken to be whole."""

_OF_LINES = (".csv", ".tsv", ".txt", ".dat", ".jsonl", ".ndjson")

Stamp = tuple[int, int, int]


@dataclass(frozen=True)
class Arrival:
    """`lines` is what to read in place of the file, if its last line may be unfinished."""

    path: Path
    stamp: Stamp
    lines: bytes | None = None


@dataclass
class _Waiting:
    stamp: Stamp
    since: float
    offered_at: float
    is_offered: bool = False


class Arrivals:
    """The folder `memory` holds each file's stamp, and a digest of each reading and run sent from it."""

    def __init__(self, folder: Path, memory: Path) -> None:
        self._folder, self._memory = folder, memory
        self._waiting: dict[Path, _Waiting] = {}
        self.done: dict[Path, Stamp | None] = {}
        memory.mkdir(parents=True, exist_ok=True)

    def ready(self, now: float) -> list[Arrival]:
        """Oldest first. An arrival comes again until it is `settle`d."""
        stamps = {path: stamp for path in files_in(self._folder) if (stamp := _stamp(path))}
        for gone in self.done.keys() - stamps.keys():
            del self.done[gone]
            self._waiting.pop(gone, None)
            self._record(gone).unlink(missing_ok=True)
        for path in stamps.keys() - self.done.keys():
            self.done[path] = self._remembered(path)[0]
        changed = sorted(
            (path for path in stamps if stamps[path] != self.done[path]), key=lambda p: stamps[p][1]
        )
        return [arrival for path in changed if (arrival := self._offer(path, stamps[path], now))]

    def sent_from(self, path: Path) -> set[int]:
        return set(self._remembered(path)[1])

    def settle(self, arrival: Arrival, digests: set[int] | None) -> None:
        """Without digests the file was bad. That is not remembered, so a restart tries it again."""
        is_whole = arrival.lines is None
        if is_whole:
            self.done[arrival.path] = arrival.stamp
            del self._waiting[arrival.path]
        else:
            self._waiting[arrival.path].is_offered = True
        if digests is not None:
            files.write(self._record(arrival.path), (arrival.stamp if is_whole else None, tuple(digests)))

    def _offer(self, path: Path, stamp: Stamp, now: float) -> Arrival | None:
        waiting = self._waiting.setdefault(path, _Waiting(stamp, min(now, stamp[2] / 1e9), now))
        if waiting.stamp != stamp:
            waiting.stamp, waiting.since, waiting.is_offered = stamp, now, False
        quiet_s = now - waiting.since
        if quiet_s >= FINISHED_S:
            return Arrival(path, stamp)
        if path.suffix.lower() not in _OF_LINES:
            return Arrival(path, stamp) if quiet_s >= SETTLED_S and stamp[0] else None
        # A logger may write so often that its file never settles.
        if waiting.is_offered or (quiet_s < SETTLED_S and now - waiting.offered_at < FINISHED_S):
            return None
        waiting.offered_at = now
        try:
            content = path.read_bytes()
        except OSError:
            return Arrival(path, stamp)
        end = max(content.rfind(b"\n"), content.rfind(b"\r")) + 1
        end += content[end : end + 1] == b"\0"  # UTF-16
        return Arrival(
            path, stamp, None if 0 < end == len(content) and quiet_s >= SETTLED_S else content[:end]
        )

    def _record(self, path: Path) -> Path:
        name = os.fsencode(path.relative_to(self._folder))
        return self._memory / f"{hashlib.sha256(name).hexdigest()[:24]}.gust"

    def _remembered(self, path: Path) -> tuple[Stamp | None, tuple[int, ...]]:
        try:
            stamp, digests = files.read(self._record(path), tuple)
        except Unreadable:
            return None, ()
        return stamp, digests


def has_changed(arrival: Arrival) -> bool:
    """Since it was offered, so that what was read of it cannot be trusted."""
    return arrival.lines is None and _stamp(arrival.path) != arrival.stamp


def _stamp(path: Path) -> Stamp | None:
    """The last part changes even when an upload keeps the file's old time."""
    with suppress(OSError):
        found = path.stat()
        return found.st_size, found.st_mtime_ns, found.st_ctime_ns
    return None

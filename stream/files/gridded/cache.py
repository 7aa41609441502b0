"""What was taken from each file, so that it is decoded once. A cache that cannot be used is done without."""

import os
import sqlite3
import time
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

import numpy as np

from agents.clock import DAY
from agents.settings import Location
from state.codec import Unreadable, decode, encode
from stream.files.gridded.samples import SAMPLE, Extract
from stream.files.notes import Notes

_FILE = "gustline/gridded-1.sqlite"
"""Raise the number with any change to what the readers take from a file."""
_KEPT = 180 * DAY


class ExtractCache:
    def __init__(self, location: Location | None) -> None:
        self._location = str(location)
        self._database = sqlite3.connect(":memory:")
        with suppress(OSError, RuntimeError, sqlite3.Error):
            file = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", _FILE)
            file.parent.mkdir(parents=True, exist_ok=True)
            self._database = sqlite3.connect(file, isolation_level=None)
            self._database.executescript(
                f"""
                PRAGMA synchronous = OFF;
                CREATE TABLE IF NOT EXISTS extracts (key PRIMARY KEY, written, extract);
                DELETE FROM extracts WHERE written < {time.time() - _KEPT};
                """
            )

    def key(self, path: Path) -> str:
        found = path.stat()
        return ascii(
            (str(path.resolve()), found.st_size, found.st_mtime_ns, found.st_ctime_ns, self._location)
        )

    def get(self, key: str) -> Extract | None:
        with suppress(sqlite3.Error, Unreadable):
            for (blob,) in self._database.execute("SELECT extract FROM extracts WHERE key = ?", [key]):
                models, assumed, outside = decode(blob, tuple, _FILE)
                samples = {model: [np.frombuffer(raw, SAMPLE)] for model, raw in models.items()}
                return Extract(defaultdict(list, samples), Notes(list(assumed)), outside)
        return None

    def put(self, key: str, extract: Extract) -> None:
        models = {
            model: b"".join(part.tobytes() for part in parts) for model, parts in extract.models.items()
        }
        blob = encode((models, tuple(extract.notes.assumed), extract.outside))
        with suppress(sqlite3.Error):
            self._database.execute("REPLACE INTO extracts VALUES (?, ?, ?)", [key, time.time(), blob])

    def close(self) -> None:
        self._database.close()

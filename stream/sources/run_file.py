"""The CSV file that `gustline fetch` writes. On disk it always holds whole runs, however the command ends."""

import time
from pathlib import Path

import pandas as pd

from agents.errors import GustlineError
from agents.pandas_times import seconds
from agents.settings import Location
from stream.files.series.places import FETCHED_MODEL
from stream.files.series.weather import TIME_COLUMNS

_SAVE_EVERY_S = 2
_WORK_PER_SAVING = 10
"""The file is written whole each time, so a large one is saved less often."""


class RunFile:
    """`known` has the model and issue time of each run that it held at the start."""

    def __init__(self, path: Path, place: Location) -> None:
        self._path, self._place = path, {"latitude": round(place[0], 4), "longitude": round(place[1], 4)}
        self._rows, self._unsaved = pd.DataFrame(), list[pd.DataFrame]()
        self._save_at = time.monotonic() + _SAVE_EVERY_S
        self.known: set[tuple[str, int]] = set()
        if not path.parent.is_dir():
            raise GustlineError(f"--out: there is no folder {path.parent}")
        if path.exists() and path.stat().st_size:
            self._load()

    def add(self, model: str, run: pd.DataFrame) -> None:
        times = {name: run[name].dt.strftime("%Y-%m-%dT%H:%MZ") for name in TIME_COLUMNS}
        labels = pd.DataFrame({FETCHED_MODEL: model, **self._place}, run.index)
        self._unsaved.append(labels.join(run.assign(**times)))
        if time.monotonic() > self._save_at:
            self.save()

    def save(self) -> None:
        if not self._unsaved:
            return
        began = time.monotonic()
        self._rows, self._unsaved = pd.concat([self._rows, *self._unsaved]), []
        draft = self._path.with_name(self._path.name + ".draft")
        self._rows.to_csv(draft, index=False)
        draft.replace(self._path)
        self._save_at = time.monotonic() + max(_SAVE_EVERY_S, _WORK_PER_SAVING * (time.monotonic() - began))

    def _load(self) -> None:
        try:
            self._rows = rows = pd.read_csv(self._path)
            issued = seconds(pd.to_datetime(rows["issue_time"], utc=True, format="ISO8601"))
            self.known = set(zip(rows[FETCHED_MODEL], issued.tolist(), strict=True))
            is_elsewhere = (rows[list(self._place)] != pd.Series(self._place)).any(axis=None)
        except (KeyError, ValueError):
            raise GustlineError(
                f"{self._path} is not as `gustline fetch` writes it: give another --out"
            ) from None
        if is_elsewhere:
            raise GustlineError(f"{self._path} holds the weather of another location: give another --out")

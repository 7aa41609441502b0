"""The files that arrive in a folder become a site's events, each of them once."""

import hashlib
from collections.abc import Awaitable, Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from agents.clock import DAY
from agents.errors import GustlineError
from agents.messages.base import Part
from agents.messages.inputs import Event
from agents.settings import SiteSettings
from stream.files.cells.table import NothingToRead
from stream.files.gridded.containers import is_gridded
from stream.files.gridded.reading import describes_grid, extract_from
from stream.files.gridded.samples import Quantity
from stream.files.gridded.sources import sources_in
from stream.files.series.power import read_power
from stream.files.series.weather import weather_beside_power
from stream.files.tables import PowerTable, ReadOptions, WeatherTable
from stream.files.weather_files import read_weather_files
from stream.sources import feed
from stream.sources.arrivals import Arrival, Arrivals, Stamp, has_changed

_MOST_ALIKE = 12
_LONGEST_HEADER = 4096


@dataclass
class WatchedFolder:
    """`sources` are those that the site's model knows. `check` refuses power that cannot be the site's."""

    arrivals: Arrivals
    settings: SiteSettings
    options: ReadOptions
    weather_delay: int | None
    sources: Collection[str]
    check: Callable[[PowerTable], None]
    tell: Callable[[str], None]
    _told: set[str] = field(default_factory=set)

    async def deliver(self, now: float, send: Callable[[list[Event]], Awaitable[None]]) -> list[feed.Timed]:
        """Send what is new, in the order of its times. If `send` raises, it all comes again the next time."""
        ready = self.arrivals.ready(now)
        grids = [arrival for arrival in ready if is_gridded(arrival.path)]
        timed, bad = self._from_grids([arrival.path for arrival in grids]) if grids else ([], {})
        digests: dict[Arrival, set[int]] = {arrival: set() for arrival in grids}
        whole = {path: stamp for path, stamp in self.arrivals.done.items() if stamp}
        whole |= {arrival.path: arrival.stamp for arrival in ready if arrival.lines is None}
        known: set[int] = set()
        for arrival in (arrival for arrival in ready if arrival not in digests):
            try:
                found, alike = self._from_table(arrival, whole)
            except Exception as error:  # No file, however strange, may end the watch.
                bad[arrival.path] = str(error) or repr(error)
            else:
                if not has_changed(arrival):
                    known.update(*map(self.arrivals.sent_from, (arrival.path, *alike)))
                    new, digests[arrival] = _unsent(found, known)
                    timed += new
                    known |= digests[arrival]
        timed.sort(key=lambda one: (one[0], one[1].type != "weather"))
        if timed:
            await send([event for _, event in timed])
        for arrival in (arrival for arrival in ready if not has_changed(arrival)):
            if (cause := bad.get(arrival.path)) and arrival.lines is None:
                named = cause if str(arrival.path) in cause else f"{arrival.path}: {cause}"
                self.tell(f"Passed over until it changes: {named}")
            self.arrivals.settle(arrival, None if cause else digests.get(arrival))
        return timed

    def _from_table(self, arrival: Arrival, whole: dict[Path, Stamp]) -> tuple[list[feed.Timed], list[Path]]:
        """And the files that it was read with: one row tells neither its interval nor its date order."""
        with TemporaryDirectory() as folder:
            path, alike = arrival.path, []
            if arrival.lines is not None:
                (path := Path(folder, path.name)).write_bytes(arrival.lines)
            try:
                power = self._power_in(path)
            except GustlineError as alone:
                alike = _alike(arrival, whole)
                try:
                    power = read_power([*alike, path], self.options)
                except GustlineError:
                    raise alone from None
            if power:
                self.check(power)
                self._tell_once(power.assumed)
                return list(feed.events(self.settings, power, [])), alike
            tables = read_weather_files([path], self.options)
        return self._runs(self._named(table, arrival.path) for table in tables), []

    def _power_in(self, path: Path) -> PowerTable | None:
        """None for weather. The wind beside power is measured, and is never sent as a forecast."""
        if self.settings.target == "speed":
            is_run = any("issue_time" in table.frame for table in weather_beside_power([path], self.options))
            return None if is_run else read_power([path], self.options)
        try:
            return read_power([path], self.options)
        except GustlineError:
            if _holds_no_power(path, self.options) and weather_beside_power([path], self.options):
                return None
            raise

    def _from_grids(self, paths: Sequence[Path]) -> tuple[list[feed.Timed], dict[Path, str]]:
        """A run may come as a file for each step or field, so each run that has grown is sent whole again."""
        done = {path: stamp for path, stamp in self.arrivals.done.items() if stamp}
        companions = [path for path in done if describes_grid(path)]
        try:
            new, bad = extract_from([*paths, *companions], self.options.location)
            issues = [
                issue for parts in new.models.values() for part in parts for issue in set(part["issue"])
            ]
            since = min(path.stat().st_mtime for path in paths) - DAY
            earlier = [path for path, stamp in done.items() if stamp[1] / 1e9 > since and is_gridded(path)]
            whole, _ = extract_from([*earlier, *companions, *paths], self.options.location)
            for model, parts in whole.models.items():
                samples = np.concatenate(parts)
                is_wanted = np.isin(samples["issue"], issues) | (samples["quantity"] == Quantity.LEVEL_FLOOR)
                whole.models[model] = [samples[is_wanted]]
            timed = self._runs(sources_in(whole))
        except (GustlineError, OSError, ValueError) as error:
            return [], dict.fromkeys(paths, str(error))
        if not issues:
            cause = new.outside or "there is no wind in it"
            return [], {path: cause for path in paths if not describes_grid(path)} | bad
        return timed, bad

    def _named(self, table: WeatherTable, path: Path) -> WeatherTable:
        """Several tables trained on are named after their files, while one alone is read as `default`."""
        in_path = [source for source in self.sources if source in f"{path.parent.name}/{path.name}"]
        is_stranger = table.source == "default" and table.source not in self.sources
        return replace(table, source=max(in_path, key=len)) if is_stranger and in_path else table

    def _runs(self, tables: Iterable[WeatherTable]) -> list[feed.Timed]:
        tables = [feed.delayed(table, self.weather_delay) for table in tables]
        for table in tables:
            self._tell_once(table.assumed)
        if tables and self.sources and not any(table.source in self.sources for table in tables):
            known = ", ".join(map(repr, sorted(self.sources)))
            self._tell_once(
                [f"The site was trained on {known}, and uses {tables[0].source!r} only once retrained."]
            )
        return list(feed.events(self.settings, None, tables))

    def _tell_once(self, sentences: Iterable[str]) -> None:
        for sentence in sentences:
            if sentence not in self._told:
                self._told.add(sentence)
                self.tell(f"  {sentence}")


def _holds_no_power(path: Path, options: ReadOptions) -> bool:
    """Whatever the flags, which are meant for the files that do."""
    try:
        read_power([path], replace(options, power_column=None, time_column=None, unit=None, timezone=None))
    except GustlineError as error:
        return isinstance(error, NothingToRead)
    return False


def _alike(arrival: Arrival, whole: dict[Path, Stamp]) -> list[Path]:
    """Of the files that came at about the same time, those that start with the same line."""

    def first_line(path: Path) -> bytes:
        with path.open("rb") as file:
            return file.readline(_LONGEST_HEADER)

    others = sorted(whole.keys() - {arrival.path}, key=lambda path: abs(whole[path][1] - arrival.stamp[1]))
    alike = [path for path in others[:_MOST_ALIKE] if first_line(path) == first_line(arrival.path)]
    return sorted(alike, key=lambda path: whole[path][1])


def _unsent(timed: list[feed.Timed], known: set[int]) -> tuple[list[feed.Timed], set[int]]:
    """The runs and readings whose digests are not known, and the digests of all."""
    new, digests = [], set[int]()
    for time, event in timed:
        parts = {_digest(part): part for part in (event.readings if event.type == "readings" else [event])}
        digests.update(parts)
        if unknown := [part for digest, part in parts.items() if digest not in known]:
            new.append(
                (time, event.model_copy(update={"readings": unknown}) if event.type == "readings" else event)
            )
    return new, digests


def _digest(part: Part) -> int:
    return int.from_bytes(hashlib.blake2b(part.model_dump_json().encode(), digest_size=8).digest())

"""What `--weather` takes: files, patterns and folders, of tables or of grids."""

import glob
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from agents.errors import GustlineError
from stream.files.gridded.containers import is_gridded
from stream.files.gridded.reading import read_gridded
from stream.files.series.weather import read_weather
from stream.files.tables import ReadOptions, WeatherTable

_NOT_DATA = re.compile(
    r"(?i)^[.~]|~$|\.(part|partial|filepart|crdownload|tmp|temp|draft|swp|lock|idx|index|md5|sha\d*|md|log)$"
)


def read_weather_files(given: Sequence[Path], options: ReadOptions) -> list[WeatherTable]:
    grids: list[Path] = []
    others: list[Path] = []
    left_out = 0
    for path in given:
        files = files_named(path)
        gridded = list(filter(is_gridded, files))
        grids += gridded
        others += [] if gridded else files
        left_out += len(files) - len(gridded) if gridded else 0
    sources = [
        *(read_gridded(grids, options.location) if grids else []),
        *(read_weather(others, options) if others else []),
    ]
    if left_out:
        sources[0] = replace(sources[0], skipped=sources[0].skipped | {"files beside the grids": left_out})
    return sources


def has_grids(path: Path) -> bool:
    return any(map(is_gridded, files_named(path)))


def files_in(folder: Path) -> list[Path]:
    """At any depth, without hidden files, uploads in progress, indexes and checksums."""
    return sorted(
        path
        for path in folder.rglob("*")
        if not any(map(_NOT_DATA.search, path.relative_to(folder).parts)) and path.is_file()
    )


def files_named(path: Path) -> list[Path]:
    if path.is_dir():
        files = files_in(path)
    elif path.exists() or not re.search(r"[*?[]", str(path)):
        return [path]
    else:
        matches = map(Path, sorted(glob.glob(str(path), recursive=True)))  # noqa: PTH207  It may be absolute.
        files = [file for match in matches if not _NOT_DATA.search(match.name) for file in files_named(match)]
    if not files:
        raise GustlineError(f"there is no file in {path}")
    return list(dict.fromkeys(files))

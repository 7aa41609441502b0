"""Any number of GRIB and NetCDF files become weather sources."""

import re
from collections.abc import Callable, Sequence
from contextlib import closing
from functools import cache
from pathlib import Path

import numpy as np

from agents.errors import GustlineError
from agents.settings import Location
from stream.files.gridded.cache import ExtractCache
from stream.files.gridded.containers import format_of, unpacked
from stream.files.gridded.points import NoGridReadable
from stream.files.gridded.samples import Extract
from stream.files.gridded.sources import sources_in
from stream.files.tables import WeatherTable
from stream.progress import progress

Decoder = Callable[[Path, Extract], None]


def read_gridded(paths: Sequence[Path], location: Location | None) -> list[WeatherTable]:
    """For each weather model, its point nearest to `location`; and then the points around."""
    extract, refusals = extract_from(paths, location)
    for refusal in list(refusals.values())[:3]:
        extract.notes.assume(f"Passed over {refusal}.")
    extract.notes.skip("files that cannot be read", len(refusals))
    if tables := sources_in(extract):
        return tables
    name = str(paths[0]) if len(paths) == 1 else f"{paths[0]}, like the {len(paths) - 1:,} other files,"
    if refusals or extract.outside:
        raise GustlineError(next(iter(refusals.values()), f"{paths[0]}: {extract.outside}"))
    left_out = "".join(f" {sentence}" for sentence in extract.notes.assumed if "left out" in sentence)
    raise GustlineError(f"{name} has no wind (u and v, or speed) within 200 m of the ground.{left_out}")


def describes_grid(path: Path) -> bool:
    """ICON's coordinates and the heights of its levels come in files of their own."""
    return bool(re.search(r"(?i)(?<![a-z])(clat|clon|hhl)(?![a-z])", path.name))


def extract_from(paths: Sequence[Path], location: Location | None) -> tuple[Extract, dict[Path, str]]:
    """And why each file that cannot be read was refused."""
    companions = [path for path in paths if describes_grid(path) and "hhl" not in path.name.lower()]
    decoder = cache(lambda kind: _decoder(kind, location, companions))
    refusals = {}
    with closing(ExtractCache(location)) as known:
        keys = {path: known.key(path) for path in paths}
        extracts = {path: known.get(key) for path, key in keys.items()}
        for path in progress([path for path in keys if extracts[path] is None], "Decoding weather files"):
            try:
                extracts[path] = extract = _decoded(path, decoder)
                known.put(keys[path], extract)
            except NoGridReadable:
                raise
            except (GustlineError, OSError) as error:
                cause = str(getattr(error, "strerror", None) or error)
                refusals[path] = cause if str(path) in cause else f"{path}: {cause}"
    whole = Extract()
    for extract in filter(None, extracts.values()):
        whole.join(extract)
    return whole, refusals


def _decoded(path: Path, decoder: Callable[[str | None], Decoder]) -> Extract:
    extract, count = Extract(), 0
    for member in unpacked(path):
        decoder(format_of(member))(member, extract)
        count += 1
    if not count:
        raise GustlineError("its content is neither GRIB nor NetCDF")
    for model, parts in extract.models.items():
        extract.models[model] = [np.concatenate(parts)]
    return extract


def _decoder(kind: str | None, location: Location | None, companions: Sequence[Path]) -> Decoder:
    try:
        if kind == "grib":
            from stream.files.gridded.grib import GribReader

            return GribReader(location, companions).read
        from stream.files.gridded.netcdf import NetcdfReader
    except (ImportError, RuntimeError) as error:  # ecCodes raises the second if it lacks its library.
        raise NoGridReadable(
            "GRIB and NetCDF need the extra `grib`: in Gustline's folder, run pip install '.[grib]'"
        ) from error
    return NetcdfReader(location).read

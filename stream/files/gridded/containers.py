"""Tells gridded files from others, also where they are packed."""

import re
import tarfile
import zipfile
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Literal

from stream.files.cells.unpacking import unpack

_HEAD = 2048
_SUFFIX = re.compile(r"(?i)\.(gri?b[12]?|nc[34]?|netcdf)(\.(bz2|gz|xz|zst|zip|tar))*$")


def format_of(path: Path) -> Literal["grib", "netcdf"] | None:
    """Of a file that is not packed. GRIB may follow the header of a bulletin."""
    with path.open("rb") as file:
        head = file.read(_HEAD)
    if head.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")):
        return "netcdf"
    is_archive = head.startswith(b"PK") or head[257:262] == b"ustar"
    return "grib" if re.search(rb"(?s)GRIB...[\x01\x02]", head) and not is_archive else None


def is_gridded(path: Path) -> bool:
    """By content. A packed file goes by its name or those in it, as unpacking thousands would take long."""
    if not path.is_file():
        return False
    try:
        if _SUFFIX.search(path.name) or format_of(path):
            return True
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                return any(map(_SUFFIX.search, archive.namelist()))
        with tarfile.open(path) as tar:
            return any(_SUFFIX.search(member.name) for member in tar)
    except (OSError, EOFError, zipfile.BadZipFile, tarfile.TarError):
        return False


def unpacked(path: Path) -> Iterator[Path]:
    """The file, or each gridded file in it, which is there until the next is asked for."""
    if format_of(path):
        yield path
        return
    with TemporaryDirectory() as folder:
        for number, (name, content) in enumerate(unpack(path)):
            member = Path(folder, f"{number}_{Path(name).name}")
            member.write_bytes(content)
            if format_of(member):
                yield member
            member.unlink()

"""Tells gridded files from others, also where they are packed."""

import bz2
import gzip
import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Literal

from stream.files.cells.unpacking import unpack

_HEAD = 2048
_DAMAGE = (
    RuntimeError,
    OSError,
    EOFError,
    ValueError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
    tarfile.TarError,
)
_SUFFIX = re.compile(r"(?i)\.(gri?b[12]?|nc[34]?|netcdf)(\.(bz2|gz|xz|zst|zip|tar))*$")


def format_of(path: Path, opened: Callable[..., Any] = open) -> Literal["grib", "netcdf"] | None:
    """GRIB may follow the header of a bulletin."""
    with opened(path, "rb") as file:
        head = file.read(_HEAD)
    if head.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")):
        return "netcdf"
    is_packed = head.startswith((b"PK", b"\x1f\x8b")) or head[257:262] == b"ustar"
    return "grib" if re.search(rb"(?s)GRIB...[\x01\x02]", head) and not is_packed else None


def is_gridded(path: Path) -> bool:
    """The name is asked first, as unpacking thousands of files would take long."""
    if not path.is_file():
        return False
    if _SUFFIX.search(path.name):
        return True
    for opened in (open, gzip.open, bz2.open):
        with suppress(*_DAMAGE):
            if format_of(path, opened):
                return True
    with suppress(*_DAMAGE), zipfile.ZipFile(path) as archive:
        return any(map(_SUFFIX.search, archive.namelist()))
    with suppress(*_DAMAGE), tarfile.open(path) as tar:
        return any(_SUFFIX.search(member.name) for member in tar)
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

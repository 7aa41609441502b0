"""From a path to bytes, through any compression, and from bytes to text."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, Any

import charset_normalizer
import pyarrow as pa

from agents.errors import GustlineError
from stream.files.cells import limits
from stream.files.notes import Notes, quoted
from stream.files.text import words

_DAMAGE = (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError, pa.ArrowException)
_DECOMPRESSORS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
    b"\x28\xb5\x2f\xfd": lambda file: pa.input_stream(file, compression="zstd"),
}
_PIECE = 16 * limits.MEGABYTE
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_OTHER_SCRIPTS = ["cp1251", "gb18030", "cp932", "cp1253", "cp949", "big5"]
_HEADER_WORDS = (words.TIME, words.POWER, words.WIND, words.WIND_SPEED)


def unpack(path: Path) -> list[tuple[str, bytes]]:
    """The name and content of the file, or of each file in it. Formats are known by content, not name."""
    try:
        limits.refuse_beyond(str(path), path.stat().st_size, limits.LARGEST_FILE, "bytes")
        data = path.read_bytes()
    except OSError as error:
        raise GustlineError(f"cannot read {path}: {error.strerror}") from error
    try:
        return list(_Unpacker(path, limits.most_unpacked(len(data))).contents(str(path), data, 0))
    except (*_DAMAGE, zipfile.BadZipFile, tarfile.TarError) as error:
        raise GustlineError(f"{path} is damaged, cut short or encrypted: {quoted(error)}") from error


@dataclass
class _Unpacker:
    """All that comes out of one file counts against `most` bytes."""

    path: Path
    most: int
    unpacked: int = 0

    def contents(self, name: str, data: bytes, depth: int) -> Iterator[tuple[str, bytes]]:
        size = len(data) if depth else 0
        self.unpacked -= size  # A layer that is unpacked further counts as what comes out of it.
        members = self._members(name, data)
        if members is None:
            self.unpacked += size
            yield name, data
            return
        if depth == limits.DEEPEST_PACKING:
            raise GustlineError(f"{name} is packed more than {depth} times over; unpack it first")
        for member, content in sorted(members.items()):
            if member == name or not PurePosixPath(member).name.startswith("."):
                yield from self.contents(member, content, depth + 1)

    def _members(self, name: str, data: bytes) -> dict[str, bytes] | None:
        for magic, opened in _DECOMPRESSORS.items():
            if data.startswith(magic):
                return {name: self._read(opened(io.BytesIO(data)))}
        if data[257:262] == b"ustar":
            with tarfile.open(fileobj=io.BytesIO(data)) as tar:
                self._check(sum(item.size for item in tar))
                files = {f"{name}/{item.name}": tar.extractfile(item) for item in tar if item.isfile()}
                return {member: self._read(file) for member, file in files.items() if file}
        if data.startswith(b"PK\x03\x04"):
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                items = [item for item in archive.infolist() if not item.is_dir()]
                self._check(sum(item.file_size for item in items))
                if not {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
                    return {f"{name}/{item.filename}": self._read(archive.open(item)) for item in items}
        return None

    def _read(self, file: IO[bytes]) -> bytes:
        content = io.BytesIO()
        with file:
            while piece := file.read(_PIECE):
                self._check(len(piece))
                self.unpacked += content.write(piece)
        return content.getvalue()

    def _check(self, more: int) -> None:
        if self.unpacked + more > self.most:
            raise GustlineError(
                f"{self.path} unpacks to more than {self.most // limits.MEGABYTE:,} MB, which is the "
                "reader's limit for a file of its size; unpack it first, and split what is too large"
            )


def as_utf8(name: str, data: bytes, notes: Notes) -> bytes:
    """Text with plain line endings, and without the marks that joined or padded files carry."""
    encoding = _encoding(data, notes)
    if encoding != "utf-8":
        data = data.decode(encoding, errors="replace").encode()
    for mark in (codecs.BOM_UTF8, b"\0", b"\x1a"):
        data = data.replace(mark, b"") if mark[:1] in data else data
    if len(re.findall(rb"[\x01-\x08\x0e-\x19]", data[:4000])) > 10:
        raise GustlineError(f"{name} is not CSV, Excel, Parquet or JSON; export it as one of those")
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data


def _encoding(data: bytes, notes: Notes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    start = data[:2000]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        if not data.isascii():
            data.decode("utf-8")
    except UnicodeDecodeError:
        encoding = _code_page(data)
        notes.assume(f"The text is not UTF-8, and was read as {encoding}.")
        return encoding
    return "utf-8"


def _code_page(data: bytes) -> str:
    """The code page under which the text has words that headers use or, failing that, a detector's guess."""
    lines = [line for line in data[:100_000].splitlines() if not line.isascii()][:50]
    # A detector is unreliable on a few accents among digits, so it only sees words of other scripts.
    foreign = re.findall(rb"[\x80-\xff]{4,}|(?:[\x81-\x9f][\x40-\xfc]){2,}", b" ".join(lines))
    if not foreign:
        return "cp1252"
    for encoding in _OTHER_SCRIPTS:
        text = b" ".join(lines).decode(encoding, errors="replace")
        script = re.sub(r"[\x00-\x7f]+", " ", text)
        if "\ufffd" not in text and any(kind.within(script) for kind in _HEADER_WORDS):
            return encoding
    guess = charset_normalizer.from_bytes(b" ".join(lines), cp_isolation=_OTHER_SCRIPTS).best()
    guess = guess or charset_normalizer.from_bytes(b" ".join(foreign), cp_isolation=_OTHER_SCRIPTS).best()
    return guess.encoding if guess else "cp1252"

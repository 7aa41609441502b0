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
from pathlib import Path, PurePosixPath

import charset_normalizer
import pyarrow as pa

from agents.errors import GustlineError
from stream.files.notes import Notes

_DEEPEST_NESTING = 4
_DAMAGE = (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError)
_DECOMPRESSORS: dict[bytes, Callable[[bytes], bytes]] = {
    b"\x1f\x8b": gzip.decompress,
    b"BZh": bz2.decompress,
    b"\xfd7zXZ": lzma.decompress,
    b"\x28\xb5\x2f\xfd": lambda data: pa.input_stream(pa.py_buffer(data), compression="zstd").read(),
}
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_OTHER_SCRIPTS = ["cp1251", "gb18030", "cp932", "cp1253", "cp949", "big5"]


def unpack(path: Path) -> list[tuple[str, bytes]]:
    """The name and content of the file, or of each file in it. Formats are known by content, not name."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise GustlineError(f"cannot read {path}: {error.strerror}") from error
    try:
        return list(_contents(str(path), data, _DEEPEST_NESTING))
    except (*_DAMAGE, zipfile.BadZipFile, tarfile.TarError) as error:
        raise GustlineError(f"{path} is damaged, cut short or encrypted: {error}") from error


def _contents(name: str, data: bytes, depth: int) -> Iterator[tuple[str, bytes]]:
    if depth == 0:
        raise GustlineError(f"{name} is packed too many times over; unpack it first")
    for magic, decompress in _DECOMPRESSORS.items():
        if data.startswith(magic):
            yield from _contents(name, decompress(data), depth - 1)
            return
    members = _archive_members(data)
    if members is None:
        yield name, data
        return
    for member, content in sorted(members.items()):
        if not PurePosixPath(member).name.startswith("."):
            yield from _contents(f"{name}/{member}", content, depth - 1)


def _archive_members(data: bytes) -> dict[str, bytes] | None:
    if data[257:262] == b"ustar":
        with tarfile.open(fileobj=io.BytesIO(data)) as tar:
            files = {member.name: tar.extractfile(member) for member in tar if member.isfile()}
            return {name: file.read() for name, file in files.items() if file}
    if data.startswith(b"PK\x03\x04"):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            is_workbook = {"[Content_Types].xml", "mimetype"} & set(archive.namelist())
            if not is_workbook:
                return {item.filename: archive.read(item) for item in archive.infolist() if not item.is_dir()}
    return None


def decode(name: str, data: bytes, notes: Notes) -> str:
    """Text with plain line endings, and without the marks that joined or padded files carry."""
    text = data.decode(_encoding(data, notes), errors="replace")
    text = text.replace("\ufeff", "").replace("\0", "").replace("\x1a", "")
    if len(re.findall(r"[\x01-\x08\x0e-\x19]", text[:4000])) > 10:
        raise GustlineError(f"{name} is not CSV, Excel, Parquet or JSON; export it as one of those")
    return re.sub(r"\r+\n", "\n", text).replace("\r", "\n")


def _encoding(data: bytes, notes: Notes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    start = data[:2000]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        encoding = _code_page(data)
        notes.assume(f"The text is not UTF-8, and was read as {encoding}.")
        return encoding
    return "utf-8"


def _code_page(data: bytes) -> str:
    # A detector is unreliable on a few accents among digits, so it only sees words of other scripts.
    words = re.findall(rb"[\x80-\xff]{4,}|(?:[\x81-\x9f][\x40-\xfc]){2,}", data[:100_000])
    guess = charset_normalizer.from_bytes(b" ".join(words), cp_isolation=_OTHER_SCRIPTS).best()
    return guess.encoding if words and guess else "cp1252"

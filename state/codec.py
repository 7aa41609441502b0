"""The one stored format: a checksummed header, a JSON tree, and the raw bytes of its arrays."""

import math
import pkgutil
import struct
import zlib
from importlib import import_module
from typing import Any, TypeVar

import numpy as np
from pydantic_core import from_json, to_json

import agents
from agents.errors import GustlineError
from agents.stored import RETIRED_FIELDS, STORED_CLASSES

FORMAT_VERSION = 1
PLAIN = (type(None), bool, int, float, str)

_MAGIC = b"GUST"
_HEADER = struct.Struct("<4sHII")  # Magic, format version, CRC-32 of the rest, length of the JSON.
_NUMBER_KINDS = "biuf"
_names: dict[type, str] = {}

_Value = TypeVar("_Value")


class Unreadable(GustlineError):
    """Something stored is damaged, or was written by a newer Gustline. It is left as it is."""


def encode(value: object) -> bytes:
    raw = bytearray()
    tree = to_json(_pack(value, raw), inf_nan_mode="constants")
    return b"".join(
        (_HEADER.pack(_MAGIC, FORMAT_VERSION, zlib.crc32(raw, zlib.crc32(tree)), len(tree)), tree, raw)
    )


def decode(blob: bytes, expected: type[_Value], source: str) -> _Value:
    """`source` names the blob in errors."""
    if len(blob) < _HEADER.size or not blob.startswith(_MAGIC):
        raise damaged(source, "it is not in Gustline's format")
    _, version, checksum, length = _HEADER.unpack_from(blob)
    if version > FORMAT_VERSION:
        raise newer(source, f"format {version}")
    body = memoryview(blob)[_HEADER.size :]
    if version < 1 or zlib.crc32(body) != checksum:
        raise damaged(source, "its checksum is wrong")
    try:
        value = _unpack(from_json(bytes(body[:length])), body[length:], source)
    except (ValueError, TypeError, KeyError) as error:
        raise damaged(source, str(error)) from error
    if not isinstance(value, expected):
        raise damaged(source, f"it holds a {type(value).__name__}")
    return value


def damaged(source: str, cause: str) -> Unreadable:
    return Unreadable(f"{source} is damaged: {cause}")


def newer(source: str, novelty: str) -> Unreadable:
    return Unreadable(f"{source} was written by a newer Gustline ({novelty}): upgrade to read it")


def stored_name(cls: type) -> str | None:
    if len(_names) != len(STORED_CLASSES):
        _names.update({known: name for name, known in STORED_CLASSES.items()})
    return _names.get(cls)


def fields_of(value: Any) -> dict[str, Any]:
    return {name: getattr(value, name) for name in value.__dataclass_fields__}


def instantiate(name: str, fields: dict[str, Any], source: str) -> object:
    """A field that was added since the value was stored takes its default."""
    if name not in STORED_CLASSES:
        # The modules of optional methods are imported only when they are needed.
        for module in pkgutil.walk_packages(agents.__path__, "agents."):
            import_module(module.name)
    cls: Any = STORED_CLASSES.get(name)
    if cls is None:
        raise newer(source, f"it holds a {name!r}")
    if retired := RETIRED_FIELDS[name]:
        fields = {key: value for key, value in fields.items() if key not in retired}
    if unknown := fields.keys() - cls.__dataclass_fields__.keys():
        raise newer(source, f"its {name!r} has {min(unknown)!r}")
    try:
        return cls(**fields)
    except TypeError as error:
        raise damaged(source, str(error)) from error


def _pack(value: Any, raw: bytearray) -> Any:
    """Number types and memory order are kept, so that arithmetic gives the same bits after a restart."""
    kind, start = type(value), len(raw)
    if kind in PLAIN:
        return value
    if kind is tuple:
        return [item if type(item) in PLAIN else _pack(item, raw) for item in value]
    if kind is dict:
        return {"dict": [[_pack(key, raw), _pack(item, raw)] for key, item in value.items()]}
    if kind is bytes:
        raw += value
        return {"bytes": [start, len(value)]}
    if kind is np.ndarray and value.dtype.kind in _NUMBER_KINDS:
        order = "F" if np.isfortran(value) else "C"
        raw += value.tobytes(order)
        return {"array": [start, value.dtype.str, value.shape, order]}
    if isinstance(value, np.generic) and value.dtype.kind in _NUMBER_KINDS:
        return {"number": [value.dtype.str, value.item()]}
    if name := stored_name(kind):
        return {"class": [name, {key: _pack(item, raw) for key, item in fields_of(value).items()}]}
    raise TypeError(f"a {kind.__name__} cannot be stored")


def _unpack(tree: Any, raw: memoryview, source: str) -> Any:
    if isinstance(tree, list):
        return tuple(_unpack(item, raw, source) for item in tree)
    if not isinstance(tree, dict):
        return tree
    ((tag, content),) = tree.items()
    match tag:
        case "dict":
            return {_unpack(key, raw, source): _unpack(item, raw, source) for key, item in content}
        case "bytes":
            start, length = content
            return bytes(raw[start : start + length])
        case "array":
            start, dtype, shape, order = content
            flat = np.frombuffer(raw, dtype, math.prod(shape), start)
            return flat.reshape(shape, order=order).copy(order)
        case "number":
            return np.dtype(content[0]).type(content[1])
        case "class":
            name, fields = content
            return instantiate(
                name, {key: _unpack(item, raw, source) for key, item in fields.items()}, source
            )
    raise newer(source, f"it holds a {tag!r}")

"""A state as many small parts, so that a step writes only those that it changed.

Stored classes are split by field, and dicts of anything but plain values by entry. States are immutable,
so a part that is the same object as before has not changed.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from agents.stored import stored
from state.codec import PLAIN, damaged, decode, encode, fields_of, instantiate, stored_name

ROOT = "$"

_ABSENT = object()


@stored("branch")
@dataclass(frozen=True)
class _Branch:
    """A stored class with its plain fields, or a dict if there is no `name`. Children are listed in order."""

    name: str | None
    plain: dict[str, Any]
    children: tuple[str | int, ...]


def difference(old: object | None, new: object) -> tuple[dict[str, bytes], list[str]]:
    """The parts to write and the parts to delete, by path."""
    before: dict[str, object] = {}
    after: dict[str, object] = {}
    _split(_ABSENT if old is None else old, new, ROOT, before, after)
    written = {
        path: encode(part) for path, part in after.items() if _differs(before.get(path, _ABSENT), part)
    }
    return written, [path for path in before if path not in after]


def assemble(parts: Mapping[str, bytes], source: str, path: str = ROOT) -> object:
    if path not in parts:
        raise damaged(source, f"its part {path} is missing")
    part = decode(parts[path], object, source)
    if not isinstance(part, _Branch):
        return part
    children: dict[Any, object] = {key: assemble(parts, source, f"{path}/{key}") for key in part.children}
    return children if part.name is None else instantiate(part.name, part.plain | children, source)


def _split(old: Any, new: Any, path: str, before: dict[str, object], after: dict[str, object]) -> None:
    """Add the parts of both values, but for those that they share."""
    if old is new:
        return
    old_fields, old_entries = _open(old, path, before)
    new_fields, new_entries = _open(new, path, after)
    for key in new_fields | old_fields:
        _split(old_fields.get(key, _ABSENT), new_fields.get(key, _ABSENT), f"{path}/{key}", before, after)
    for parts, own, others in ((before, old_entries, new_entries), (after, new_entries, old_entries)):
        for key, entry in own.items():
            if entry is not others.get(key, _ABSENT):
                parts[f"{path}/{key}"] = entry


def _open(value: Any, path: str, parts: dict[str, object]) -> tuple[dict[str, Any], dict[Any, Any]]:
    """Add the value's own part. Returns its children: fields to split further, or entries to keep whole."""
    if name := stored_name(type(value)):
        fields = fields_of(value)
        children = {key: fields.pop(key) for key in tuple(fields) if type(fields[key]) not in PLAIN}
        parts[path] = _Branch(name, fields, tuple(children))
        return children, {}
    if type(value) is dict and type(next(iter(value.values()), ())) not in PLAIN:
        parts[path] = _Branch(None, {}, tuple(value))
        return {}, value
    if value is not _ABSENT:
        parts[path] = value
    return {}, {}


def _differs(before: object, after: object) -> bool:
    return before is not after and not (type(before) is type(after) is _Branch and before == after)

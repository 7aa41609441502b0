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


@stored("branch")
@dataclass(frozen=True)
class _Branch:
    """A stored class with its plain fields, or a dict if there is no `name`. Children are listed in order."""

    name: str | None
    plain: dict[str, Any]
    children: tuple[str | int, ...]


def difference(old: object | None, new: object) -> tuple[dict[str, bytes], list[str]]:
    """The parts to write and the parts to delete, by path."""
    if new is old:
        return {}, []
    before, after = {} if old is None else _split(old, ROOT, {}), _split(new, ROOT, {})
    written = {
        path: encode(part)
        for path, part in after.items()
        if path not in before or _differs(before[path], part)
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


def _split(value: Any, path: str, parts: dict[str, object]) -> dict[str, object]:
    if name := stored_name(type(value)):
        fields = fields_of(value)
        plain = {key: item for key, item in fields.items() if type(item) in PLAIN}
        children = tuple(key for key in fields if key not in plain)
        parts[path] = _Branch(name, plain, children)
        for key in children:
            _split(fields[key], f"{path}/{key}", parts)
    elif type(value) is dict and type(next(iter(value.values()), ())) not in PLAIN:
        parts[path] = _Branch(None, {}, tuple(value))
        parts.update({f"{path}/{key}": entry for key, entry in value.items()})
    else:
        parts[path] = value
    return parts


def _differs(before: object, after: object) -> bool:
    return before is not after and not (type(before) is type(after) is _Branch and before == after)

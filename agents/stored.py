"""Marks the frozen dataclasses that go into model files and Redis.

A field holds None, a bool, number or string, a numpy array, another stored class, or a tuple or
dict (with str or int keys) of those. The name given here and the field names are the stored format.
"""

from collections.abc import Callable
from typing import TypeVar

_Class = TypeVar("_Class", bound=type)

STORED_CLASSES: dict[str, type] = {}
RETIRED_FIELDS: dict[str, tuple[str, ...]] = {}


def stored(name: str, retired: tuple[str, ...] = ()) -> Callable[[_Class], _Class]:
    """`retired` names fields that a release wrote, and that are dropped on reading."""

    def register(cls: _Class) -> _Class:
        if name in STORED_CLASSES:
            raise ValueError(f"two stored classes are named {name!r}")
        STORED_CLASSES[name], RETIRED_FIELDS[name] = cls, retired
        return cls

    return register

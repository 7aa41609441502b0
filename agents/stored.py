"""Marks the frozen dataclasses that go into model files and Redis.

A field holds None, a bool, number or string, a numpy array, another stored class, or a tuple or
dict (with str or int keys) of those. The name given here and the field names are the stored format.
"""

from collections.abc import Callable
from typing import TypeVar

_Class = TypeVar("_Class", bound=type)

STORED_CLASSES: dict[str, type] = {}


def stored(name: str) -> Callable[[_Class], _Class]:
    def register(cls: _Class) -> _Class:
        if name in STORED_CLASSES:
            raise ValueError(f"two stored classes are named {name!r}")
        STORED_CLASSES[name] = cls
        return cls

    return register

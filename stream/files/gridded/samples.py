"""All that is kept of a field: when and what it is, and its values at a few points."""

from collections import defaultdict
from dataclasses import dataclass, field
from enum import IntEnum, auto

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stream.files.gridded.points import POINTS, Pick
from stream.files.notes import Notes

HIGHEST_M = 200
NO_ISSUE = -1
NO_HEIGHT = 0
MEAN = -1
"""The member that is an ensemble's published mean."""

SAMPLE = np.dtype(
    [
        ("issue", "i8"),
        ("valid", "i8"),
        ("member", "i2"),
        ("quantity", "i1"),
        ("height", "i2"),
        ("values", "f4", len(POINTS)),
        ("turn", "f4", len(POINTS)),
    ]
)
"""`height` is in metres or, below zero, a model's level counted from the ground. `turn` is that of `Pick`."""
Samples = NDArray[np.void]


class Quantity(IntEnum):
    U = auto()
    V = auto()
    SPEED = auto()
    DIRECTION = auto()
    U_SPREAD = auto()
    V_SPREAD = auto()
    SPEED_SPREAD = auto()
    LEVEL_FLOOR = auto()
    """The height above the sea of the bottom of a model's level."""


SPREAD_OF = {
    Quantity.U: Quantity.U_SPREAD,
    Quantity.V: Quantity.V_SPREAD,
    Quantity.SPEED: Quantity.SPEED_SPREAD,
}


@dataclass
class Extract:
    """The samples of one or more files, by weather model. `outside` tells of a grid that misses the farm."""

    models: defaultdict[str, list[Samples]] = field(default_factory=lambda: defaultdict(list))
    notes: Notes = field(default_factory=Notes)
    outside: str = ""

    def add(self, maker: str, pick: Pick, values: ArrayLike, along_grid: bool, **labels: ArrayLike) -> None:
        """`values` is [field, wanted point], and `labels` are the other parts of `SAMPLE`."""
        values = np.atleast_2d(values)
        samples = np.zeros(len(values), SAMPLE)
        for name, label in labels.items():
            samples[name] = label
        samples["values"] = np.nan
        samples["values"][:, pick.index >= 0] = values
        samples["turn"] = pick.turn * along_grid
        self.models[f"{maker} {pick.spacing_km} km" if pick.spacing_km else maker].append(samples)
        if pick.remark:
            self.notes.assume(pick.remark)

    def join(self, other: "Extract") -> None:
        for model, parts in other.models.items():
            self.models[model] += parts
        self.notes.add(other.notes)
        self.outside = self.outside or other.outside

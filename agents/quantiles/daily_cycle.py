"""The part of recent errors that comes back at the same time each day.

Breezes and night jets move with the seasons and the weather model's faults, faster than training follows.
An error is a lean: by how much the log-odds of the levels should have been raised.
"""

import numpy as np

from agents.arrays import Floats, compiled
from agents.clock import DAY

_HARMONICS = 4
TERMS = 1 + 2 * _HARMONICS
"""Of a cycle: the fading count of its hours, then the fading sums of lean times each sine and cosine."""

_KEPT = 1 - 1 / (20 * 24)
_PRIOR_HOURS = 10 * 24
"""No cycle at all counts for this long."""


@compiled
def note_lean(cycle: Floats, time: int, lean: float) -> None:
    cycle *= _KEPT
    cycle[0] += 1
    for term in range(1, TERMS):
        cycle[term] += lean * _wave(term, time)


@compiled
def lean_at(cycle: Floats, time: int) -> float:
    lean = 0.0
    for term in range(1, TERMS):
        lean += cycle[term] * _wave(term, time)
    return float(2 * lean / (cycle[0] + _PRIOR_HOURS))


@compiled
def _wave(term: int, time: int) -> float:
    angle = 2 * np.pi * ((term + 1) // 2) * (time % DAY) / DAY
    return float(np.sin(angle) if term % 2 else np.cos(angle))

"""Which stretches of the training period are held out together."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from agents.arrays import Ints
from agents.clock import DAY

COUNT = 3
_LONGEST_BLOCK = 15 * DAY
_FEWEST_ROUNDS = 2


@dataclass(frozen=True)
class Folds:
    """Blocks of time, each long enough to hide a weather system, dealt to the folds in turn."""

    edges: Ints

    @classmethod
    def over(cls, times: Ints, step: int) -> Self:
        """Blocks with equally many of the measured `times`, so that gaps leave no fold empty."""
        rounds = max(_FEWEST_ROUNDS, len(times) * step // (_LONGEST_BLOCK * COUNT))
        blocks = rounds * COUNT
        return cls(times[np.arange(1, blocks) * len(times) // blocks])

    def of(self, times: Ints) -> Ints:
        return np.searchsorted(self.edges, times, side="right") % COUNT

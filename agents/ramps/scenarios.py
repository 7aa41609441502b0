"""Power scenarios by inverse transform through a Gaussian copula (ramp paper II-C)."""

import hashlib
import math
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISeedSequence

from agents.arrays import LEVELS, Floats, compiled
from agents.conditions.holds import Hold
from agents.messages.forecast import PossibleHold

SCENARIOS = 1000

_TAIL_FROM = 4
"""Beyond q01 and q99 the tails are exponential, with the scale that q05 and q95 imply."""


def _place(level: float) -> float:
    """Among the 99 quantiles. Beyond them, a place is as wide as the `_TAIL_FROM` outermost together."""
    if level > 0.5:
        return len(LEVELS) - 1 - _place(1 - level)
    return 100 * level - 1 if level >= 0.01 else math.log(100 * level) / math.log(_TAIL_FROM + 1)


# A table of the normal CDF (eq. 24) is much quicker than erf.
_WIDEST_SCORE = 4.5
_PLACES = np.array([_place(NormalDist().cdf(score)) for score in np.linspace(-1, 1, 3601) * _WIDEST_SCORE])


class _Digest(ISeedSequence):
    """Seeds straight from a hash, as NumPy's own mixing takes as long as drawing the scenarios."""

    def __init__(self, text: str) -> None:
        self._hash = hashlib.shake_128(text.encode())

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Any:
        return np.frombuffer(self._hash.digest(n_words * np.dtype(dtype).itemsize), dtype)


def seeded(site: str, time: int) -> np.random.Generator:
    seed: Any = _Digest(f"{site}/{time}")  # NumPy's stubs omit this documented kind of seed.
    return np.random.Generator(np.random.PCG64(seed))


def normal_scores(factor: Floats, count: int, random: np.random.Generator) -> Floats:
    """[lead, scenario], correlated by a Cholesky factor. Mirrored pairs cancel part of the sampling noise."""
    half = count // 2
    scores = np.empty((len(factor), 2 * half))
    np.matmul(factor, random.standard_normal((len(factor), half)), out=scores[:, :half])
    np.negative(scores[:, :half], out=scores[:, half:])
    return scores


def draw_scenarios(start: float, quantiles: Floats, scores: Floats) -> Floats:
    """[step, scenario]. Step 0 is the last measurement; without one, each scenario starts level."""
    paths = np.empty((len(scores) + 1, scores.shape[1]))
    _inverse_transform(np.array(quantiles, dtype=np.float64, order="C"), scores, _PLACES, paths)
    paths[0] = paths[1] if np.isnan(start) else start
    return paths


def held_scenarios(held: PossibleHold, capacity: float, scores: Floats, ranks: Floats) -> Floats:
    """[lead, scenario]: each is a free one beneath a ceiling of its own, which its rank picks."""
    leads = len(scores)
    hold = Hold(held.levels / capacity, held.probability[:leads], held.floor[:leads] / capacity)
    return hold.paths(draw_scenarios(0.0, held.free[:leads] / capacity, scores)[1:], ranks)


@compiled
def _inverse_transform(quantiles: Floats, scores: Floats, places: Floats, paths: Floats) -> None:
    last, top = len(places) - 1, quantiles.shape[1] - 1
    for lead in range(scores.shape[0]):
        row = quantiles[lead]
        for scenario in range(scores.shape[1]):
            entry = (scores[lead, scenario] + _WIDEST_SCORE) * (last / (2 * _WIDEST_SCORE)) + 0.5
            place = places[min(max(int(entry), 0), last)]
            if place < 0:
                value = max(row[0] + place * (row[_TAIL_FROM] - row[0]), 0.0)
            elif place >= top:
                value = min(row[top] + (place - top) * (row[top] - row[top - _TAIL_FROM]), 1.0)
            else:
                below = int(place)
                value = row[below] + (place - below) * (row[below + 1] - row[below])
            paths[lead + 1, scenario] = value

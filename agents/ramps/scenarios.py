"""Power scenarios by inverse transform through a Gaussian copula (ramp paper II-C)."""

import hashlib
from statistics import NormalDist

import numpy as np

from agents.arrays import LEVELS, Floats, compiled

SCENARIOS = 1000

# A table of the normal CDF (eq. 24), in places among the 99 quantiles, is much quicker than erf.
_WIDEST_SCORE = 2.5
_SCORES = np.linspace(-_WIDEST_SCORE, _WIDEST_SCORE, 2001)
_PLACES = np.interp([NormalDist().cdf(score) for score in _SCORES], LEVELS, np.arange(len(LEVELS)))


def seeded(site: str, time: int) -> np.random.Generator:
    digest = hashlib.blake2b(f"{site}/{time}".encode(), digest_size=8).digest()
    return np.random.default_rng(int.from_bytes(digest))


def normal_scores(factor: Floats, count: int, random: np.random.Generator) -> Floats:
    """[lead, scenario], correlated by a Cholesky factor. Mirrored pairs cancel part of the sampling noise."""
    half = factor @ random.standard_normal((len(factor), count // 2))
    return np.concatenate([half, -half], axis=1)


def draw_scenarios(start: float, quantiles: Floats, scores: Floats) -> Floats:
    """[step, scenario]. Step 0 is the last measurement; without one, each scenario starts level."""
    paths = np.empty((len(scores) + 1, scores.shape[1]))
    _inverse_transform(np.array(quantiles, dtype=np.float64, order="C"), scores, _PLACES, paths)
    paths[0] = paths[1] if np.isnan(start) else start
    return paths


@compiled
def _inverse_transform(quantiles: Floats, scores: Floats, places: Floats, paths: Floats) -> None:
    last = len(places) - 1
    for lead in range(scores.shape[0]):
        for scenario in range(scores.shape[1]):
            entry = (scores[lead, scenario] + _WIDEST_SCORE) * (last / (2 * _WIDEST_SCORE)) + 0.5
            place = places[min(max(int(entry), 0), last)]
            below = min(int(place), quantiles.shape[1] - 2)
            low, high = quantiles[lead, below], quantiles[lead, below + 1]
            paths[lead + 1, scenario] = low + (place - below) * (high - low)

"""A distribution as a table of its values at evenly spaced normal scores, in 16 bits.

That is a tenth of the size of 99 quantiles as text, and a score finds its value without a search.
"""

import numpy as np
from scipy.special import ndtr, ndtri

from agents.arrays import Floats, Ints
from agents.ramps.scenarios import draw_scenarios

WIDEST, SPACING = 3.0, 0.2
SCORES = np.linspace(-WIDEST, WIDEST, round(2 * WIDEST / SPACING) + 1)
FULL = 65535
"""Stands for capacity."""
ENTRY = np.dtype("<u2")

_EDGES = np.concatenate([[0], ndtr(SCORES[:-1] + SPACING / 2), [1]])
_MIDDLE, _ONE_SIGMA = len(SCORES) // 2, round(1 / SPACING)


def whole(shares: Floats) -> Ints:
    return np.rint(shares * FULL).astype(ENTRY)


def table_of(quantiles: Floats) -> Ints:
    """[lead, score], from [lead, 99] per unit."""
    return whole(draw_scenarios(0.0, quantiles, np.tile(SCORES, (len(quantiles), 1)))[1:])


def spread(tables: Ints) -> Floats:
    """The standard deviation per unit that each of `tables` [..., score] would have if it were normal."""
    return (tables[..., _MIDDLE + _ONE_SIGMA] - tables[..., _MIDDLE - _ONE_SIGMA]) / (2 * FULL)


def scores_in(tables: Ints, shares: Floats) -> Floats:
    """The normal score of each share in its row of `tables`; NaN for NaN.

    A tie, as at zero power, takes its middle rank: a random rank would pass for independent error.
    """
    values, rows = np.rint(shares * FULL), np.arange(len(tables))
    below, up_to = (tables < values[:, None]).sum(axis=1), (tables <= values[:, None]).sum(axis=1)
    upper = below.clip(1, len(SCORES) - 1)
    low, high = tables[rows, upper - 1].astype(float), tables[rows, upper].astype(float)
    between = SCORES[upper - 1] + SPACING * ((values - low) / np.maximum(high - low, 1)).clip(0, 1)
    tied: Floats = ndtri((_EDGES[below] + _EDGES[up_to]) / 2)
    return np.where(up_to > below, tied, between)

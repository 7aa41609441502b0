"""The chance that forecast wind stops the turbines: a prior over the cut-out, and what a site has shown.

As the wind passes the cut-out, the share of the farm that runs falls from all to none. The real wind differs
from the forecast, so that share is uncertain.
"""

from functools import cache

import numpy as np
from scipy.special import ndtr

from agents.arrays import Flags, Floats, Ints
from agents.clock import DAY
from agents.conditions.holds import Hold

CEILINGS: Floats = np.arange(10) / 10
SPEEDS: Floats = np.arange(1.0, 61.0)
"""At hub height, in m/s."""
LIKELY = 0.1
"""The chance of losing half the farm from which wind counts as a storm."""

_HALF = 5
_NEGLIGIBLE = 0.02
_CUT_OUTS = np.array([*range(14, 46), 200.0])
_SHARPNESS = (0.35, 1.0)
_FORECAST_ERROR, _FADE_OUT = 0.1, 0.3
"""At a sharpness of 1, as shares of the speed: its error, and the span over which the farm stops."""
_STOPPED, _REDUCED = 0.15, 0.65
_IN_STRONG_WIND = np.array([0.03, 0.2])
"""How often any farm is stopped, and at most reduced, in strong wind that is no storm."""
_HOURS_PER_DAY = 3
"""The hours of a day are no more evidence than this many."""


def storm_table(cut_out: float | None = None) -> Floats:
    """[speed, ceiling]: the chance of a ceiling at or below each, without any history."""
    return _prior_table() if cut_out is None else _given_table(cut_out)


def fit_storm_table(times: Ints, speed: Floats, output: Floats) -> Floats:
    """From hours whose wind should give full output, with the shares of full output that they gave."""
    tables, prior = _candidates()
    reduced = tables[:, :, [1, 6]][:, np.searchsorted(SPEEDS, speed - 0.5).clip(max=len(SPEEDS) - 1)]
    chances = np.diff(1 - (1 - reduced) * (1 - _IN_STRONG_WIND), prepend=0, append=1)
    seen = chances[:, np.arange(len(speed)), np.searchsorted([_STOPPED, _REDUCED], output)]
    _, day, hours = np.unique(times // DAY, return_inverse=True, return_counts=True)
    evidence = np.log(seen + 0.01) @ np.minimum(_HOURS_PER_DAY / hours[day], 0.5)
    weights = prior * np.exp(evidence - evidence.max())
    return np.tensordot(weights / weights.sum(), tables, 1).astype(np.float32)


def is_storm(table: Floats, speed: Floats) -> Flags:
    return np.interp(speed, SPEEDS, table[:, _HALF]) >= LIKELY


def storm_hold(table: Floats, speed: Floats) -> Hold | None:
    """For the speeds of the leads, NaN where unknown."""
    possible = np.interp(speed, SPEEDS, table[:, _HALF]) >= _NEGLIGIBLE
    if not possible.any():
        return None
    chance = np.column_stack([np.interp(speed, SPEEDS, column) for column in table.T])
    return Hold(CEILINGS, np.where(possible[:, None], chance, 0), np.zeros(len(speed)))


def is_cut_back(table: Floats, speed: Floats, output: Floats) -> Flags:
    """Whether a storm accounts for a low output."""
    return is_storm(table, speed) & (output < _REDUCED)


def _table(cut_out: float, sharpness: float) -> Floats:
    beyond = np.log(SPEEDS / cut_out)[:, None] / sharpness
    return np.asarray(ndtr((beyond + _FADE_OUT * (CEILINGS + 0.05 - 0.5)) / _FORECAST_ERROR))


@cache
def _given_table(cut_out: float) -> Floats:
    return np.asarray(np.mean([_table(cut_out, sharpness) for sharpness in _SHARPNESS], axis=0))


@cache
def _candidates() -> tuple[Floats, Floats]:
    """Most turbines stop near 25 m/s. Some ride through, and some forecasts run far below the hub's wind."""
    usual = np.exp(-0.5 * ((_CUT_OUTS - 25) / 2.2) ** 2)
    prior = 0.6 * usual / usual.sum() + np.where(_CUT_OUTS < 25, 0.004, 0.008)
    prior[-1] = 0.2
    tables = np.array([_table(cut_out, sharpness) for cut_out in _CUT_OUTS for sharpness in _SHARPNESS])
    return tables, prior.repeat(len(_SHARPNESS))


@cache
def _prior_table() -> Floats:
    tables, prior = _candidates()
    return np.tensordot(prior / prior.sum(), tables, 1)
